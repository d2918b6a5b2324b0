//! Improves a slowly fading channel's estimate with the data symbols, once they are roughly known.
//!
//! The twelve data symbols carry twice the energy of six DMRS. What the estimate fails to predict of
//! them is matched to each antenna's signal, smoothed across frequency, and weighed against the DMRS.

use super::channel::Channel;
use super::observation::Observation;
use super::ramp::Ramp;
use super::smoother::Smoother;
use crate::dsp::vector::{C8, F8, LANES, energy, pack, vectorised};
use crate::phy::front_end::row_len;
use crate::phy::mapper::ResourceGrid;
use crate::phy::{Estimator, Link};

pub struct Refiner {
    link: Link,
    smoother: Smoother,
    ramp: Ramp,
    observation: Observation,
    /// One row for each transmit antenna.
    sent: Vec<C8>,
    /// One row for each path: the channel, the matched residual, and the correction so far.
    paths: Vec<C8>,
    matched: Vec<C8>,
    applied: Vec<C8>,
    row: Vec<C8>,
}

impl Refiner {
    pub fn new(link: &Link, transmit_antennas: usize, receive_antennas: usize) -> Self {
        let rows = |count: usize| vec![C8::ZERO; count * row_len(link.subcarriers())];
        let paths = rows(transmit_antennas * receive_antennas);
        Self {
            link: link.clone(),
            smoother: Smoother::new(Estimator::Wiener, link.subcarriers(), 1),
            ramp: Ramp::new(link),
            observation: Observation::new(link.subcarriers()),
            sent: rows(transmit_antennas),
            matched: paths.clone(),
            applied: paths.clone(),
            paths,
            row: rows(1),
        }
    }

    /// Starts on a new subframe.
    pub fn reset(&mut self, channel: &Channel) {
        self.applied.fill(C8::ZERO);
        self.ramp.set(f64::from(channel.delay));
    }

    /// `received` is indexed `[data symbol][receive antenna][lanes]`. `variance` is the variance of the
    /// symbols that `sent` was made from.
    pub fn process(
        &mut self,
        received: &[C8],
        sent: &ResourceGrid,
        variance: f32,
        channel: &mut Channel,
    ) {
        let (len, antennas) = (self.row.len(), channel.antennas);
        vectorised(
            #[inline(always)]
            || self.match_residual(received, sent, channel),
        );
        // Energies on a subcarrier of one antenna.
        let from_dmrs = channel.slots as f32 / antennas as f32;
        let from_data = energy(sent.elements()) / (antennas * self.link.subcarriers()) as f32;
        let rows = self
            .matched
            .chunks_exact_mut(len)
            .zip(self.applied.chunks_exact_mut(len));
        for (path, (matched, applied)) in rows.enumerate() {
            let (signal, noise) = (
                channel.signal[path / antennas],
                channel.noise[path / antennas],
            );
            let trust = noise / (noise + signal * variance);
            let total = from_dmrs + trust * from_data;
            let filter = self.smoother.filter(channel.spread, total * signal / noise);
            vectorised(
                #[inline(always)]
                || {
                    for (i, (&x, turn)) in matched.iter().zip(&self.ramp.row).enumerate() {
                        self.observation.set(i * LANES, turn.conj_mul(x));
                    }
                    let (re, im) = self.observation.parts();
                    filter.process(0, re, im, &mut self.row);
                    let (gain, recall) = (F8::splat(trust / total), F8::splat(from_dmrs / total));
                    for (((step, applied), &x), &turn) in matched
                        .iter_mut()
                        .zip(applied)
                        .zip(&self.row)
                        .zip(&self.ramp.row)
                    {
                        *step = x * turn * gain - *applied * recall;
                        *applied += *step;
                    }
                },
            );
        }
        channel.add(&self.matched);
    }

    #[inline(always)]
    fn match_residual(&mut self, received: &[C8], sent: &ResourceGrid, channel: &Channel) {
        let (len, antenna_len) = (self.row.len(), self.sent.len());
        let symbols = received.chunks_exact(self.paths.len() / channel.antennas);
        self.matched.fill(C8::ZERO);
        for (index, (received, &symbol)) in symbols
            .zip(self.link.numerology().data_symbols())
            .enumerate()
        {
            channel.at(symbol, &mut self.paths);
            for (antenna, row) in self.sent.chunks_exact_mut(len).enumerate() {
                pack(sent.symbol(antenna, index), row);
            }
            let antennas = self
                .paths
                .chunks_exact(antenna_len)
                .zip(self.matched.chunks_exact_mut(antenna_len));
            for ((paths, matched), received) in antennas.zip(received.chunks_exact(len)) {
                self.row.copy_from_slice(received);
                for (path, sent) in paths.chunks_exact(len).zip(self.sent.chunks_exact(len)) {
                    for ((residual, &h), &x) in self.row.iter_mut().zip(path).zip(sent) {
                        *residual = *residual - h * x;
                    }
                }
                for (matched, sent) in matched
                    .chunks_exact_mut(len)
                    .zip(self.sent.chunks_exact(len))
                {
                    for ((sum, x), &residual) in matched.iter_mut().zip(sent).zip(&self.row) {
                        *sum += x.conj_mul(residual);
                    }
                }
            }
        }
    }
}

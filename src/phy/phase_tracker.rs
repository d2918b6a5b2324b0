//! Follows phase noise within a subframe, from soft decisions on its data.
//!
//! A phase φ(t) turns each symbol by its mean (the common phase error), and leaks each subcarrier
//! into those beside it by its harmonics. Both are fitted by least squares to what the decisions say
//! was sent, and taken out of the subcarriers, so that it works with every diversity code.

use std::array::from_fn;

use super::detect::Estimates;
use super::estimate::Channel;
use super::front_end::row_len;
use super::mapper::{Mapper, ResourceGrid};
use super::slot::SYMBOLS;
use super::{Link, qam};
use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, C8, F8, LANES, pack, unpack, vectorised};

/// The harmonics that are followed: up to 45 kHz, which is most of a synthesiser's noise.
const HARMONICS: usize = 3;

/// Of exp(jφ) − 1 in one symbol: the mean, then each harmonic. Those below 0 Hz are their mirrors.
type Harmonics = [Sample; HARMONICS + 1];

pub struct PhaseTracker {
    link: Link,
    mapper: Mapper,
    /// Each QAM symbol's mean and its reals' variances, and what the antennas send for the means.
    means: Buffer,
    variances: Vec<f32>,
    sent: ResourceGrid,
    paths: Vec<C8>,
    row: Vec<C8>,
    expected: Vec<C8>,
    /// A row with silence on both sides.
    padded: Buffer,
}

impl PhaseTracker {
    pub fn new(link: &Link, scheme: usize, receive_antennas: usize) -> Self {
        let mapper = Mapper::new(link, scheme);
        let (len, symbols) = (
            row_len(link.subcarriers()),
            link.format(scheme).qam_symbols(),
        );
        Self {
            link: link.clone(),
            means: Buffer::new(symbols),
            variances: vec![0.0; 2 * symbols],
            sent: mapper.grid(),
            mapper,
            paths: vec![C8::ZERO; receive_antennas * link.schemes()[scheme].ports() * len],
            row: vec![C8::ZERO; len],
            expected: vec![C8::ZERO; len],
            padded: Buffer::new(len * LANES + 2 * HARMONICS),
        }
    }

    /// Corrects `rows`, indexed `[data symbol][receive antenna][lanes]`, which gave `estimates`.
    /// `extrinsic` is the decoder's soft bits, and their counts to the natural-log unit.
    pub fn process(
        &mut self,
        rows: &mut [C8],
        channel: &Channel,
        estimates: &Estimates,
        extrinsic: (&[i16], f32),
    ) {
        let (symbols, precision) = (&estimates.symbols, &estimates.precision);
        qam::posterior(
            self.link.modulation(),
            symbols,
            precision,
            extrinsic,
            &mut self.means,
            &mut self.variances,
        );
        self.mapper.map_symbols(&self.means, &mut self.sent);
        let len = self.paths.len() / channel.antennas;
        let mut phases = [Harmonics::default(); SYMBOLS];
        let mut noise = 0.0;
        for (symbol, (rows, phase)) in rows.chunks_exact(len).zip(&mut phases).enumerate() {
            let (below, above) = vectorised(
                #[inline(always)]
                || self.fit(symbol, rows, channel),
            );
            // A real φ makes the two sides mirror each other. What does not is the fit's noise.
            *phase = from_fn(|order| (above[order] - below[order].conj()) / 2.0);
            noise += (1..=HARMONICS)
                .map(|order| (above[order] - phase[order]).norm_sqr())
                .sum::<f32>()
                / HARMONICS as f32;
        }
        let wiener_gains: [f32; HARMONICS + 1] = from_fn(|order| {
            let power: f32 = phases.iter().map(|phase| phase[order].norm_sqr()).sum();
            (1.0 - noise / power).max(0.0)
        });
        for (rows, phase) in rows.chunks_exact_mut(len).zip(phases) {
            let phase = from_fn(|order| phase[order] * wiener_gains[order]);
            for row in rows.chunks_exact_mut(self.row.len()) {
                vectorised(
                    #[inline(always)]
                    || self.derotate(row, phase),
                );
            }
        }
    }

    /// How much of what was expected lies 0, 1, 2… subcarriers below its place, and above it.
    #[inline(always)]
    fn fit(&mut self, symbol: usize, rows: &[C8], channel: &Channel) -> (Harmonics, Harmonics) {
        let len = self.row.len();
        channel.at(
            self.link.numerology().data_symbols()[symbol],
            &mut self.paths,
        );
        let (mut sums, mut energy) = ([C8::ZERO; 2 * HARMONICS + 1], F8::ZERO);
        let antennas = rows
            .chunks_exact(len)
            .zip(self.paths.chunks_exact(channel.antennas * len));
        for ((received, paths), noise) in antennas.zip(channel.noise) {
            self.expected.fill(C8::ZERO);
            for (tx, path) in paths.chunks_exact(len).enumerate() {
                pack(self.sent.symbol(tx, symbol), &mut self.row);
                for ((y, &h), &x) in self.expected.iter_mut().zip(path).zip(&self.row) {
                    *y += h * x;
                }
            }
            for ((error, &y), &expected) in self.row.iter_mut().zip(received).zip(&self.expected) {
                *error = (y - expected) * F8::splat(noise.recip());
                energy += expected.norm_sqr() * F8::splat(noise.recip());
            }
            unpack(&self.row, &mut self.padded[HARMONICS..][..len * LANES]);
            for (shift, sum) in sums.iter_mut().enumerate() {
                for (i, expected) in self.expected.iter().enumerate() {
                    *sum += expected.conj_mul(C8::load(&self.padded[shift + i * LANES..]));
                }
            }
        }
        let shares = sums.map(|sum| sum.sum() / energy.sum().max(1e-30));
        (
            from_fn(|order| shares[HARMONICS - order]),
            from_fn(|order| shares[HARMONICS + order]),
        )
    }

    #[inline(always)]
    fn derotate(&mut self, row: &mut [C8], phase: Harmonics) {
        unpack(row, &mut self.padded[HARMONICS..][..row.len() * LANES]);
        let common = C8::splat(Sample::cis(-phase[0].im));
        for (i, y) in row.iter_mut().enumerate() {
            let k = HARMONICS + i * LANES;
            for (order, &share) in phase.iter().enumerate().skip(1) {
                *y = *y - C8::load(&self.padded[k - order..]) * C8::splat(share)
                    + C8::load(&self.padded[k + order..]) * C8::splat(share.conj());
            }
            *y = *y * common;
        }
        // What lies past the subcarriers stays zero.
        for k in self.link.subcarriers()..row.len() * LANES {
            row[k / LANES].set(k % LANES, Sample::ZERO);
        }
    }
}

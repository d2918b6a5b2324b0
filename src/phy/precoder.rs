//! What a transmitter does to its subcarriers that a receiver takes for part of the channel:
//! frequency-domain spectrum shaping (FDSS), and cyclic delay diversity (CDD).
//!
//! A diversity code and its DMRS are made for ports. Each antenna sends one port, and antennas that
//! share a port differ only by a cyclic delay.

use std::f64::consts::TAU;

use super::Scheme;
use super::numerology::Numerology;
use crate::dsp::mixer::mix;
use crate::dsp::{Sample, phasor};
use crate::error::{Error, Result};

#[derive(Debug)]
pub struct Precoder {
    subcarriers: usize,
    /// Each subcarrier's gain, and its inverse. Both are empty without shaping.
    pub shaping: Vec<f32>,
    pub unshaping: Vec<f32>,
    /// Each antenna's port, and its gain on each subcarrier unless it sends that port as it is.
    antennas: Vec<(usize, Option<Vec<Sample>>)>,
}

impl Precoder {
    pub fn new(numerology: &Numerology, scheme: &Scheme, shaping: f64) -> Result<Self> {
        let subcarriers = numerology.subcarriers;
        let prefix = numerology.prefix_len(1) as f64 / numerology.sample_rate();
        let antenna = |antenna: usize| {
            let (port, delay) = (scheme.port(antenna), scheme.delay(antenna, prefix));
            if delay > prefix {
                let problem = format!(
                    "the delay of antenna {} must lie within the prefix, {:.2} us",
                    antenna + 1,
                    (prefix * 1e8).floor() / 100.0
                );
                return Err(Error::setting("scheme", scheme.name(), problem));
            }
            let sharers = (0..scheme.antennas()).filter(|&other| scheme.port(other) == port);
            let gain = (sharers.count() as f32).sqrt().recip();
            let turn = |k| phasor(-numerology.subcarrier_hz(k) * delay) * gain;
            let is_plain = gain == 1.0 && delay == 0.0;
            Ok((
                port,
                (!is_plain).then(|| (0..subcarriers).map(turn).collect()),
            ))
        };
        let weight = |k: usize| {
            let turns = (k as f64 - (subcarriers - 1) as f64 / 2.0) / subcarriers as f64;
            let mean_square = 1.0 + 2.0 * shaping * shaping;
            ((1.0 + 2.0 * shaping * (TAU * turns).cos()) / mean_square.sqrt()) as f32
        };
        let shaped = if shaping == 0.0 { 0 } else { subcarriers };
        Ok(Self {
            subcarriers,
            shaping: (0..shaped).map(weight).collect(),
            unshaping: (0..shaped).map(|k| weight(k).recip()).collect(),
            antennas: (0..scheme.antennas()).map(antenna).collect::<Result<_>>()?,
        })
    }

    pub fn port(&self, antenna: usize) -> usize {
        self.antennas[antenna].0
    }

    /// What an antenna sends for its port's `symbol`, which has been shaped already.
    pub fn delayed<'a>(
        &self,
        antenna: usize,
        symbol: &'a [Sample],
        scratch: &'a mut [Sample],
    ) -> &'a [Sample] {
        let Some(gains) = &self.antennas[antenna].1 else {
            return symbol;
        };
        mix(symbol, Sample::ZERO, gains, scratch);
        scratch
    }

    /// The gain on each subcarrier from an antenna's port to that antenna, shaping included.
    pub fn response(&self, antenna: usize) -> Vec<Sample> {
        let plain = || vec![Sample::ONE; self.subcarriers];
        let mut gains = self.antennas[antenna].1.clone().unwrap_or_else(plain);
        weigh(&mut gains, &self.shaping);
        gains
    }
}

/// Multiplies each subcarrier of some symbols by its gain. No gains leave them as they are.
pub fn weigh(symbols: &mut [Sample], gains: &[f32]) {
    if gains.is_empty() {
        return;
    }
    for symbol in symbols.chunks_exact_mut(gains.len()) {
        symbol
            .iter_mut()
            .zip(gains)
            .for_each(|(x, gain)| *x *= gain);
    }
}

//! Signals to measure, made without the transmitter.

use rustfft::FftPlanner;

use super::{noise, uniform};
use crate::dsp::precise::energy;
use crate::dsp::{Sample, from_db, phasor};

/// `samples` with their mean power set to `dbfs`.
pub fn at_level(samples: &[Sample], dbfs: f64) -> Vec<Sample> {
    let gain = (from_db(dbfs) * samples.len() as f64 / energy(samples)).sqrt() as f32;
    samples.iter().map(|x| x * gain).collect()
}

/// Keeps the middle `occupancy` of the band.
pub fn filtered(samples: &[Sample], occupancy: f64) -> Vec<Sample> {
    let (mut values, len) = (samples.to_vec(), samples.len());
    let mut planner = FftPlanner::new();
    planner.plan_fft_forward(len).process(&mut values);
    let edge = (occupancy * len as f64 / 2.0) as usize;
    values[edge..len - edge].fill(Sample::ZERO);
    planner.plan_fft_inverse(len).process(&mut values);
    values.iter().map(|x| x / len as f32).collect()
}

/// Gaussian like OFDM, in the middle `occupancy` of the band.
pub fn band_noise(len: usize, occupancy: f64, seed: u64) -> Vec<Sample> {
    filtered(&noise(len, 1.0, seed), occupancy)
}

/// QPSK at one sample for each symbol, which is white.
pub fn qpsk(len: usize, seed: u64) -> Vec<Sample> {
    let mut uniform = uniform(seed);
    (0..len)
        .map(|_| phasor((uniform() * 4.0).floor() / 4.0))
        .collect()
}

/// QPSK with sinc pulses, like SC-FDMA, in half of the band.
pub fn single_carrier(len: usize, seed: u64) -> Vec<Sample> {
    let pulses = qpsk(len / 2, seed)
        .into_iter()
        .flat_map(|x| [x, Sample::ZERO]);
    filtered(&pulses.collect::<Vec<_>>(), 0.5)
}

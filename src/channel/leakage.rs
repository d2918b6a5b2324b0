//! A transmitter's unmodulated carrier.

use super::settings::Signal;
use crate::dsp::{Sample, Stage, from_db, phasor};
use crate::error::Result;

/// Adds a constant on each transmit antenna.
pub struct CarrierLeakage(Vec<Sample>);

impl CarrierLeakage {
    /// The phases are a Zadoff–Chu sequence, whose sum has the sum of its powers. So the level holds
    /// through cables, as it does on average through fading.
    pub fn new(dbc: f64, signal: &Signal) -> Self {
        let count = signal.tx;
        let amplitude = (signal.nominal_power * from_db(dbc) / count as f64).sqrt() as f32;
        let turns = |n: usize| (n * (n + count % 2)) as f64 / (2 * count) as f64;
        Self((0..count).map(|n| phasor(turns(n)) * amplitude).collect())
    }
}

impl Stage for CarrierLeakage {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        for (samples, leakage) in antennas.iter_mut().zip(&self.0) {
            samples.iter_mut().for_each(|sample| *sample += leakage);
        }
        Ok(())
    }
}

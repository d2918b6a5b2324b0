//! What the transmitter's own hardware does to the signal before it reaches the air.

use super::settings::{ChannelSettings, Signal};
use crate::dsp::{Sample, Stage, from_db, phasor};
use crate::error::Result;
use crate::rf::AmplifierStage;

/// The most samples that an amplifier holds back.
const AMPLIFIER_LAG: usize = 64;

/// Each antenna's amplifier, and then its carrier leakage.
pub struct TxFaults {
    /// One for each antenna, or none. So is `leakage`.
    amplifiers: Vec<AmplifierStage>,
    leakage: Vec<Sample>,
    input: Vec<Sample>,
}

impl TxFaults {
    /// `None` for a faultless transmitter. The settings must have passed their check.
    pub fn new(settings: &ChannelSettings, signal: &Signal) -> Option<Self> {
        let amplifier = |antenna| {
            let own = settings.amplifier.as_ref()?.on(antenna);
            Some(AmplifierStage::at_rate(&own, Some(signal.sample_rate)))
        };
        let amplifiers: Vec<_> = (0..signal.tx).filter_map(amplifier).collect();
        let dbc = settings.impairments.leakage_dbc;
        (!amplifiers.is_empty() || dbc.is_some()).then(|| Self {
            amplifiers,
            leakage: dbc.map_or(Vec::new(), |dbc| carrier_leakage(dbc, signal)),
            input: Vec::new(),
        })
    }

    fn leak(&self, antenna: usize, samples: &mut [Sample]) {
        if let Some(leakage) = self.leakage.get(antenna) {
            samples.iter_mut().for_each(|sample| *sample += leakage);
        }
    }
}

impl Stage for TxFaults {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        for (antenna, samples) in antennas.iter_mut().enumerate() {
            if let Some(amplifier) = self.amplifiers.get_mut(antenna) {
                self.input.clear();
                self.input.append(samples);
                amplifier.process(&self.input, samples);
            }
            self.leak(antenna, samples);
        }
        Ok(())
    }

    fn flush(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        for (antenna, samples) in antennas.iter_mut().enumerate().take(self.amplifiers.len()) {
            let done = samples.len();
            self.amplifiers[antenna].flush(samples);
            self.leak(antenna, &mut samples[done..]);
        }
        Ok(())
    }

    fn latency(&self) -> usize {
        AMPLIFIER_LAG * usize::from(!self.amplifiers.is_empty())
    }
}

/// Each transmit antenna's constant.
///
/// The phases are a Zadoff–Chu sequence, whose sum has the sum of its powers. So the level holds
/// through cables, as it does on average through fading.
fn carrier_leakage(dbc: f64, signal: &Signal) -> Vec<Sample> {
    let count = signal.tx;
    let amplitude = (signal.nominal_power * from_db(dbc) / count as f64).sqrt() as f32;
    let turns = |n: usize| (n * (n + count % 2)) as f64 / (2 * count) as f64;
    (0..count).map(|n| phasor(turns(n)) * amplitude).collect()
}

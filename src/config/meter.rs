//! The settings of the meter.

use super::settings::Config;
use crate::error::{Result, check_range};
use crate::meter::{EverySample, Gate, MAX_OVERSAMPLE, MeterSettings, RfChannel, Symbols};

impl Config {
    /// What the flags alone say; the caller adds what it knows of the signal.
    pub fn meter_settings(&self) -> Result<MeterSettings> {
        let oversample = self.count("oversample").unwrap_or_default();
        check_range("oversample", oversample, 1, MAX_OVERSAMPLE)?;
        Ok(MeterSettings {
            oversample,
            gate: match (self.number("gate"), self.text("gate")) {
                (Some(dbfs), _) => Gate::Level(dbfs),
                (_, Some("off")) => Gate::Off,
                _ => Gate::Auto,
            },
            symbols: match self.text("symbols") {
                Some("data") => Symbols::Data,
                Some("dmrs") => Symbols::Dmrs,
                _ => Symbols::All,
            },
            sample_rate: self.number("sample-rate"),
            channel: self.number("bandwidth").map(|mhz| RfChannel::of_standard(self.standard(), mhz)),
            power_offset: self.number("power-offset"),
            amplifier: self.amplifier()?,
            every_sample: self.every_sample(),
            ..MeterSettings::default()
        })
    }

    /// A figure that is judged rests on every sample.
    fn every_sample(&self) -> EverySample {
        if self.is_given("baseline") {
            return EverySample::ALL;
        }
        EverySample {
            levels: self.is_given("max-papr"),
            spectrum: self.is_given("min-aclr") || self.is_given("mask"),
            evm: self.is_given("max-evm") || self.compares_every_subframe(),
        }
    }
}

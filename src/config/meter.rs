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
            channel: self
                .number("bandwidth")
                .map(|mhz| RfChannel::of_standard(self.standard(), mhz)),
            offset_hz: self.offset_hz(),
            power_offset: self.number("power-offset"),
            amplifier: self.amplifier()?,
            every_sample: self.every_sample(),
            ..MeterSettings::default()
        })
    }

    /// The same for a signal at this rate.
    pub(super) fn meter_at(&self, sample_rate: Option<f64>) -> Result<MeterSettings> {
        let mut meter = self.meter_settings()?;
        meter.sample_rate = sample_rate;
        let is_empty = meter.channel.is_some_and(|own| own.spacing_hz <= 0.0);
        self.refuse_if(is_empty, "bandwidth", "must be more than 0 MHz")?;
        Ok(meter)
    }

    /// How far the channel of a signal that is not ours lies above the centre of its samples.
    pub(super) fn offset_hz(&self) -> f64 {
        let listens = !self.sends()
            && (!self.arguments.is_empty() || matches!(self.device_name(), Ok(Some(_))));
        let offset = listens.then(|| self.number("offset"));
        offset.flatten().unwrap_or_default()
    }

    pub(super) fn check_offset(&self, sample_rate: Option<f64>) -> Result<()> {
        match (self.offset_hz(), sample_rate) {
            (0.0, _) => Ok(()),
            (hz, Some(rate)) => check_range("offset", hz, -rate / 2.0, rate / 2.0),
            _ => Err(self.refuse("offset", "needs the signal's --sample-rate")),
        }
    }

    /// The seconds to leave out at the start of a recording or a stream.
    pub(super) fn skip(&self) -> f64 {
        self.number("skip").unwrap_or_default()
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

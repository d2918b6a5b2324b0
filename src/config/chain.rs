//! The transmit chain, from the settings: a recording's level and crest reduction, and `--dpd`.

use super::device::DeviceName;
use super::key::Command;
use super::settings::{Config, Layer, chosen};
use crate::channel::Signal;
use crate::dsp::{Sample, from_db};
use crate::error::{Result, check_range};
use crate::meter::{MeterSettings, RfChannel};
use crate::phy::Crest;
use crate::radio::{Converter, Source};
use crate::rf::{Band, Clipping, Predistorters, TRAINING_SAMPLES, loudest};
use crate::run::Pipeline;
use crate::run::measure::{
    EXCERPT_SAMPLES, EmulatedCoupler, Excerpt, Material, Predistortion, Preview, Rehearsal,
    band_of, channel_of,
};
use crate::stream::{Chain, Training};

/// The defaults for a recording are those of our own signal: the paper's level and one pass, or
/// three passes at the EVM that the tuned method spends on 16QAM.
const PAPER_LIMIT_DB: f64 = 4.0;
const TUNED_PASSES: usize = 3;
const TUNED_EVM: f64 = 0.061;

impl Config {
    /// Whether a flag or the API gave the key. Nothing else may clip a recording or change its level.
    fn is_typed(&self, key: &str) -> bool {
        self.layer(key) >= Some(Layer::Flag)
    }

    fn recording_crest(&self) -> Option<Crest> {
        let method = self.is_typed("cf").then(|| chosen!(self, "cf", Crest));
        method.flatten().filter(|&method| method != Crest::Off)
    }

    /// Whether a recording goes through any stage of the chain.
    pub(super) fn changes_recording(&self) -> bool {
        self.recording_crest().is_some() || self.is_typed("backoff") || self.asks_predistortion()
    }

    /// Whether the loop is closed through a radio.
    pub(super) fn adapts(&self, device: Option<&DeviceName>) -> bool {
        let learns =
            self.command() == Command::Dpd || self.peek_texts("dpd").any(|name| name == "auto");
        learns && device == Some(&DeviceName::Radio)
    }

    /// The channel of `--bandwidth`, if anything but the default gave it.
    pub(super) fn given_channel(&self) -> Result<Option<RfChannel>> {
        match self
            .number("bandwidth")
            .filter(|_| self.is_given("bandwidth"))
        {
            Some(..=0.0) => Err(self.refuse("bandwidth", "must be more than 0 MHz")),
            mhz => Ok(mhz.map(RfChannel::of_bandwidth)),
        }
    }

    /// A recording with the chain's first stages, and an excerpt of the result if anything needs
    /// one. `again` opens the recording once more, unless it can be read only once.
    pub(super) fn shaped(
        &self,
        source: Box<dyn Source>,
        again: impl FnOnce() -> Result<Option<Box<dyn Source>>>,
        meter: &mut MeterSettings,
    ) -> Result<(Box<dyn Source>, Chain, Option<Material>)> {
        let is_examined = self.command() == Command::Dpd
            || self.is_given("mask")
            || self.is_given("find-backoff");
        if !(self.changes_recording() || is_examined) {
            return Ok((source, Chain::default(), None));
        }
        let (preview, source) = match again()? {
            Some(mut copy) => (
                Preview::of(&mut *copy, meter.gate, EXCERPT_SAMPLES)?,
                source,
            ),
            None => Preview::of_start(source, meter.gate)?,
        };
        let (channels, rate) = (&preview.stretch.channels, meter.sample_rate);
        let measured = band_of(channels);
        if let (None, Some((band, rate))) = (self.given_channel()?, measured.zip(rate)) {
            meter.channel = Some(channel_of(band, rate));
        }
        let mut chain = Chain::default();
        if self.is_typed("backoff") {
            let backoff = self.number("backoff").unwrap_or_default();
            check_range("backoff", backoff, 0.0, 100.0)?;
            let gain = (from_db(-backoff) / preview.powers.iter().sum::<f64>()).sqrt() as f32;
            let silent = || {
                self.refuse(
                    "backoff",
                    "the recording is silent, so it has no level to set",
                )
            };
            chain.gain = Some(
                Some(gain)
                    .filter(|gain| gain.is_normal())
                    .ok_or_else(silent)?,
            );
        }
        if let Some(method) = self.recording_crest() {
            // A recording's own bandwidth is its cell's, of which it may fill little.
            let given = self
                .given_channel()?
                .filter(|_| self.layer("bandwidth") != Some(Layer::Recording));
            let given = given.zip(rate).map(|(channel, rate)| Band {
                centre: 0.0,
                width: (channel.measure_hz / rate).min(1.0),
            });
            let unknown = || {
                self.refuse(
                    "cf",
                    "the recording is too short or silent to show its band",
                )
            };
            chain.clippings = self.clippings(
                method,
                given.or(measured).ok_or_else(unknown)?,
                &preview,
                &chain,
            )?;
        }
        let excerpt = Excerpt::of_recording(channels, &chain, meter);
        Ok((source, chain, Some(Material::Recording(excerpt))))
    }

    /// Each channel's crest reduction, after the gain of `chain`.
    fn clippings(
        &self,
        method: Crest,
        band: Band,
        preview: &Preview,
        chain: &Chain,
    ) -> Result<Vec<Option<Clipping>>> {
        let is_own = |key: &&str| self.layer(key) != Some(Layer::Recording);
        let limit_db = Some("cf-limit")
            .filter(is_own)
            .and_then(|key| self.number(key));
        let passes = Some("cf-passes")
            .filter(is_own)
            .and_then(|key| self.count(key));
        let listed = Some("cf-on")
            .filter(is_own)
            .and_then(|key| self.text(key))
            .unwrap_or_default();
        let listed: Vec<usize> = listed
            .split(',')
            .filter_map(|number| number.parse().ok())
            .collect();
        limit_db
            .map(|db| check_range("cf-limit", db, 0.0, 20.0))
            .transpose()?;
        passes
            .map(|passes| check_range("cf-passes", passes, 1, 100))
            .transpose()?;
        (listed.iter())
            .try_for_each(|&number| check_range("cf-on", number, 1, preview.powers.len()))?;

        let is_tuned = method == Crest::Tuned;
        let clipping = |(n, samples): (usize, &Vec<Sample>)| {
            let power = preview.powers[n] * f64::from(chain.gain.unwrap_or(1.0)).powi(2);
            if power == 0.0 || !(listed.is_empty() || listed.contains(&(n + 1))) {
                return None;
            }
            let [trial, _] = chain.shape(n, loudest(samples, TRAINING_SAMPLES));
            let mut clipping = Clipping {
                band,
                power,
                limit_db: limit_db.unwrap_or(PAPER_LIMIT_DB),
                passes: passes.unwrap_or(if is_tuned { TUNED_PASSES } else { 1 }),
                boosts: is_tuned,
                make_up: 1.0,
            };
            if is_tuned && limit_db.is_none() {
                clipping = clipping.spending(TUNED_EVM, &trial);
            }
            tracing::info!(
                "channel {} is clipped {:.2} dB over its mean",
                n + 1,
                clipping.limit_db
            );
            Some(clipping.restoring(&trial))
        };
        Ok(preview
            .stretch
            .channels
            .iter()
            .enumerate()
            .map(clipping)
            .collect())
    }

    /// Gives the transmitter of a `pipeline` its predistortion, and what its mask needs.
    pub(super) fn complete_chain(
        &self,
        pipeline: &mut Pipeline,
        material: Option<Material>,
        device: Option<&DeviceName>,
    ) -> Result<()> {
        let converter = pipeline.converter()?;
        let sending = pipeline.sending.as_mut().expect("it sends");
        let (rate, antennas) = (sending.meter.sample_rate, sending.antennas);
        self.check_amplifier(rate, antennas)?;
        let Some(material) = material else {
            return Ok(());
        };
        let mut predistorters = match self.predistortion(rate, antennas)? {
            _ if self.adapts(device) => {
                sending.adaptation = Some(Training {
                    width: self.roomy_band(&material.excerpt(TRAINING_SAMPLES))?.width,
                    may_repeat: matches!(material, Material::Recording(_)),
                    result: None,
                });
                Some(Predistorters::default())
            }
            Some(Predistortion::Auto) if self.is_given("transmit") && self.sends() => {
                let excerpt = material.excerpt(TRAINING_SAMPLES);
                Some(
                    self.emulated_coupler(&excerpt)?
                        .learn(&excerpt.samples)?
                        .predistorters(),
                )
            }
            predistortion => self.predistorters(predistortion, &material)?,
        };
        // After an emulated channel the device holds what is received, not what leaves.
        let converter = match sending.is_mixed() {
            true => Converter::IDEAL,
            false => converter,
        };
        if converter.saturation().is_some() {
            predistorters = predistorters.map(Predistorters::within_full_scale);
        }
        sending.chain.predistorters.clone_from(&predistorters);
        sending.rehearsal = Some(Rehearsal {
            material,
            predistorters,
            converter,
            masking: self.masking(rate)?,
        });
        Ok(())
    }

    /// The predistorters of `--dpd`, where `auto` learns them from `--pa` itself.
    pub(super) fn predistorters(
        &self,
        predistortion: Option<Predistortion>,
        material: &Material,
    ) -> Result<Option<Predistorters>> {
        Ok(match predistortion {
            None => None,
            Some(Predistortion::Given(predistorters)) => Some(predistorters),
            Some(Predistortion::Auto) => {
                let (amplifier, excerpt) = (
                    self.amplifier_to_learn()?,
                    material.excerpt(TRAINING_SAMPLES),
                );
                self.roomy_band(&excerpt)?;
                Some(Predistorters::undoing(
                    &amplifier,
                    excerpt.meter.sample_rate,
                    &excerpt.samples,
                ))
            }
        })
    }

    /// `--pa` behind a coupler that has the noise and the other faults of the channel's settings.
    pub(super) fn emulated_coupler(&self, excerpt: &Excerpt) -> Result<EmulatedCoupler> {
        let (amplifier, band) = (self.amplifier_to_learn()?, self.roomy_band(excerpt)?);
        let sample_rate = excerpt.meter.sample_rate.expect("what is sent has a rate");
        let power = |samples: &Vec<Sample>| {
            let stretch = loudest(samples, TRAINING_SAMPLES);
            f64::from(crate::dsp::vector::energy(stretch)) / stretch.len() as f64
        };
        Ok(EmulatedCoupler {
            amplifier,
            channel: self.channel_settings()?,
            signal: Signal {
                sample_rate,
                tx: excerpt.samples.len(),
                rx: excerpt.samples.len(),
                nominal_power: excerpt.samples.iter().map(power).sum(),
                occupied_hz: band.width * sample_rate,
            },
            seed: self.integer("seed").unwrap_or_default(),
        })
    }

    /// The band of a signal to learn on, which must leave room for the correction.
    pub(super) fn roomy_band(&self, excerpt: &Excerpt) -> Result<Band> {
        let is_long = excerpt.samples.iter().all(|samples| samples.len() >= 3000);
        let band = band_of(&excerpt.samples)
            .filter(|_| is_long)
            .ok_or_else(|| {
                crate::error::Error::Input(
                    "the signal is silent or too short to learn a predistorter on".into(),
                )
            });
        let band = band?;
        band.check_room(excerpt.meter.sample_rate)?;
        Ok(band)
    }
}

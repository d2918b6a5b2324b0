//! What an amplifier is: its response to a steady tone, and its memory.

use std::sync::Arc;

use num_complex::Complex64;

use super::GainCurve;
use super::polynomial::Polynomial;
use super::select::Thoroughness;
use super::supply::Supply;
use crate::dsp::{Sample, from_db, to_db};
use crate::error::{Error, Result};

/// The longest echo in samples, which keeps the filters within the meter's margins.
pub(super) const LONGEST_ECHO: f64 = 15.0;
/// A fit says little about the gain of the faintest samples, so its small-signal gain is read at
/// this share of the highest amplitude.
const SMALL_SIGNAL: f64 = 0.15;
/// A curve that ends flatter than this has shown where it saturates.
const SATURATED_SLOPE: f32 = 0.5;

/// An amplifier on each antenna, whose small-signal gain is 1. Cheap to clone.
#[derive(Debug, Clone, PartialEq)]
pub struct Amplifier {
    /// One for all antennas, or one for each.
    stages: Arc<[(GainCurve, Memory)]>,
    /// The one that this value stands for.
    antenna: usize,
    /// For a fitted model, the rate of the samples that it was fitted on, if that was known.
    sample_rate: Option<f64>,
    supply: Supply,
}

/// How the output depends on other samples than the present one.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Memory {
    None,
    /// A Wiener–Hammerstein model: an echo of this many seconds before the curve, and one after.
    Echoes(f64),
    Fitted(FittedAmplifier),
}

/// A memory polynomial that was fitted to one amplifier.
#[derive(Debug, Clone, PartialEq)]
pub struct FittedAmplifier {
    pub(super) polynomial: Polynomial,
    /// The middle of the band that it was fitted on, in cycles a sample.
    pub(super) centre: f64,
}

impl FittedAmplifier {
    pub fn terms(&self) -> usize {
        self.polynomial.terms().len()
    }

    /// The input level in dBFS at which a tone's gain has fallen by 1 dB, if the fit saw that.
    pub fn compression_point_dbfs(&self) -> Option<f64> {
        const STEPS: u32 = 2000;
        let top = f64::from(self.polynomial.bound().top);
        let gain = self.tone_gain();
        let compressed = gain(SMALL_SIGNAL * top).norm_sqr() * from_db(-1.0);
        let amplitudes = (0..=STEPS).map(|step| top * f64::from(step) / f64::from(STEPS));
        amplitudes
            .filter(|&amplitude| amplitude > SMALL_SIGNAL * top)
            .find(|&amplitude| gain(amplitude).norm_sqr() <= compressed)
            .map(|amplitude| to_db(amplitude * amplitude))
    }

    pub(super) fn has_seen_saturation(&self) -> bool {
        self.polynomial.bound().slope < SATURATED_SLOPE
    }

    /// The gain on a steady tone in the band's middle, against the tone's amplitude.
    pub(super) fn tone_gain(&self) -> impl Fn(f64) -> Complex64 + use<> {
        self.polynomial.tone_gain(self.centre)
    }

    /// The most power that a tone comes out with. For an amplifier that the fit never saw
    /// saturate, it is too low.
    pub fn saturation_dbfs(&self) -> f64 {
        to_db(self.saturation().powi(2))
    }

    /// The most amplitude that a tone comes out with.
    pub(super) fn saturation(&self) -> f64 {
        let top = f64::from(self.polynomial.bound().top);
        let gain = self.tone_gain();
        let inputs = (1..=400).map(|step| top * f64::from(step) / 100.0);
        let outputs = inputs.map(|input| input * gain(input).norm());
        outputs.fold(f64::from(f32::EPSILON) * top, f64::max)
    }
}

impl From<GainCurve> for Amplifier {
    fn from(curve: GainCurve) -> Self {
        Self::with_echoes(curve, 0.0)
    }
}

impl Amplifier {
    /// `curve` between two echoes, each this many seconds late. With 0 it has no memory.
    pub fn with_echoes(curve: GainCurve, seconds: f64) -> Self {
        let memory = match seconds > 0.0 {
            true => Memory::Echoes(seconds),
            false => Memory::None,
        };
        Self {
            stages: [(curve, memory)].into(),
            antenna: 0,
            sample_rate: None,
            supply: Supply::ClassB,
        }
    }

    pub fn with_supply(self, supply: Supply) -> Self {
        Self { supply, ..self }
    }

    /// One model for all antennas, or one for each. Panics if there is none.
    pub fn fitted(models: &[FittedAmplifier], sample_rate: Option<f64>) -> Self {
        assert!(!models.is_empty());
        let stage = |model: &FittedAmplifier| {
            let gain = model.tone_gain();
            let curve = GainCurve::new(model.saturation().powi(2), |power| gain(power.sqrt()));
            (curve, Memory::Fitted(model.clone()))
        };
        Self {
            stages: models.iter().map(stage).collect(),
            antenna: 0,
            sample_rate,
            supply: Supply::ClassB,
        }
    }

    /// The same where some antennas have no model. They are taken to be like the first that has.
    pub(super) fn of_models(
        models: &[Option<FittedAmplifier>],
        sample_rate: Option<f64>,
    ) -> Option<Self> {
        let first = models.iter().flatten().next()?;
        let models: Vec<_> = models
            .iter()
            .map(|model| model.as_ref().unwrap_or(first).clone())
            .collect();
        Some(Self::fitted(&models, sample_rate))
    }

    /// The amplifier on one antenna, counted from 0. Until this is called, it is the first's.
    pub fn on(&self, antenna: usize) -> Self {
        Self {
            antenna: antenna % self.stages.len(),
            ..self.clone()
        }
    }

    /// Refuses a signal that the model was not made for.
    pub fn check(&self, sample_rate: Option<f64>, antennas: usize) -> Result<()> {
        match (self.memory(), sample_rate) {
            (Memory::None, _) => Ok(()),
            (Memory::Echoes(_), None) => Err(Error::Input(
                "--pa has a memory in nanoseconds, so it needs the signal's --sample-rate".into(),
            )),
            (Memory::Echoes(seconds), Some(rate)) if seconds * rate > LONGEST_ECHO => {
                Err(Error::Input(format!(
                    "--pa has a memory of {:.0} ns, but at {} MS/s it can be at most memory={}",
                    seconds * 1e9,
                    rate / 1e6,
                    (LONGEST_ECHO / rate * 1e11).floor() / 100.0
                )))
            }
            (Memory::Echoes(_), _) => Ok(()),
            // It also runs at any lower rate.
            (Memory::Fitted(_), _) => check_fit(
                "the model of --pa",
                (
                    (self.sample_rate).filter(|&own| sample_rate.is_none_or(|rate| rate > own)),
                    self.stages.len(),
                ),
                (sample_rate, antennas),
            ),
        }
    }

    /// Its gain on a steady tone, against input power.
    pub fn curve(&self) -> &GainCurve {
        &self.stages[self.antenna].0
    }

    /// The most power that a tone comes out with, where full scale is 1.
    pub fn saturation_power(&self) -> f64 {
        self.curve().saturation_power()
    }

    /// Its mean output power over the mean power from its supply, with this `drive` at its input.
    /// `None` if that is silent. It takes each sample as a steady tone, and so leaves memory out.
    pub fn efficiency(&self, drive: &[Sample]) -> Option<f64> {
        self.supply.efficiency(self.curve(), drive)
    }

    /// What its efficiency rests on.
    pub fn supply(&self) -> &Supply {
        &self.supply
    }

    /// How far to search for the terms of its model or its predistorter.
    pub fn thoroughness(&self) -> Thoroughness {
        match self.memory() {
            Memory::Fitted(_) => Thoroughness::Full,
            _ => Thoroughness::Quick,
        }
    }

    /// Text that differs between amplifiers that differ, for telling stored results apart.
    pub fn fingerprint(&self) -> String {
        let mut probe: Vec<_> = (0..80)
            .map(|db| Sample::from(10f32.powf(1.0 - db as f32 / 20.0)))
            .collect();
        self.curve().apply(&mut probe);
        let memories = self.stages.iter().map(|(_, memory)| match memory {
            Memory::None => String::new(),
            Memory::Echoes(seconds) => format!(" {seconds:e}"),
            Memory::Fitted(model) => format!(" {}", model.polynomial.fingerprint()),
        });
        format!("{:.4?}{}", Some(probe), memories.collect::<String>())
    }

    pub(super) fn sample_rate(&self) -> Option<f64> {
        self.sample_rate
    }

    pub(super) fn memory(&self) -> &Memory {
        &self.stages[self.antenna].1
    }
}

/// A radio's clock divider may miss the rate that was asked for by a few parts in a million.
pub(super) fn is_same_rate(rate: f64, other: f64) -> bool {
    (rate / other - 1.0).abs() < 1e-4
}

/// Refuses a signal whose sample rate or count of antennas is not what `name` was learnt with.
pub(super) fn check_fit(
    name: &str,
    (own_rate, own_antennas): (Option<f64>, usize),
    (rate, antennas): (Option<f64>, usize),
) -> Result<()> {
    let fits = |own: &f64| rate.is_some_and(|rate| is_same_rate(rate, *own));
    if let Some(own) = own_rate.filter(|own| !fits(own)) {
        let signal = match rate {
            Some(rate) => format!("the signal is at {} MS/s", rate / 1e6),
            None => "the signal's rate is unknown".into(),
        };
        let own = own / 1e6;
        return Err(Error::Input(format!(
            "{name} was made for {own} MS/s, and {signal}; use --sample-rate {own}M, or learn it \
             again at the signal's rate"
        )));
    }
    if own_antennas != 1 && own_antennas < antennas {
        return Err(Error::Input(format!(
            "{name} was made for {own_antennas} antennas, and the signal has {antennas}; learn it \
             again with them all"
        )));
    }
    Ok(())
}

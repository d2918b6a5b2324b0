//! The file that holds each antenna's amplifier model and predistorter.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::amplifier::{Amplifier, FittedAmplifier};
use super::band::Band;
use super::basis::{Bound, MOST_ORDER, REACH, Term};
use super::invert::DRIVE_MARGIN;
use super::polynomial::Polynomial;
use super::predistorter::{Predistorter, Predistorters};
use super::validity::{RadioSetUp, Validity};
use crate::dsp::{Sample, from_db};
use crate::error::{Error, Result};
use crate::text;

const FORMAT: &str = "lowcrest-dpd";
const VERSION: u64 = 2;
const MOST_BYTES: u64 = 4 << 20;
const MOST_TERMS: usize = 1000;
const MOST_ANTENNAS: usize = 64;
/// Amplitudes whose squares single precision holds with room to spare.
const AMPLITUDES: std::ops::RangeInclusive<f32> = 1e-9..=1e9;
const MOST_COEFFICIENT: f32 = 1e4;
/// A predistorter has a gain of about 1 at some level. Drift and ripple add less than this.
const MOST_LEAST_GAIN_DB: f64 = 3.0;

/// What `lowcrest dpd` learnt. An antenna that nothing was learnt for has `None`.
#[derive(Debug, Clone, PartialEq)]
pub struct ModelFile {
    pub amplifiers: Vec<Option<FittedAmplifier>>,
    /// These also hold the sample rate of both.
    pub predistorters: Predistorters,
}

impl Predistorters {
    /// Text that differs between predistorters that differ, for telling stored results apart.
    pub fn fingerprint(&self) -> String {
        let stored = self
            .antennas
            .iter()
            .map(|p| p.as_ref().map(StoredPredistorter::of));
        serde_json::json!(stored.collect::<Vec<_>>()).to_string()
    }
}

#[derive(Serialize, Deserialize)]
struct StoredModels {
    format: String,
    version: u64,
    sample_rate: Option<f64>,
    radio: Option<RadioSetUp>,
    antennas: Vec<StoredAntenna>,
}

#[derive(Serialize, Deserialize)]
struct StoredAntenna {
    amplifier: Option<StoredPolynomial>,
    predistorter: Option<StoredPredistorter>,
    /// Version 1 lacks it.
    valid: Option<Validity>,
}

#[derive(Serialize, Deserialize)]
struct StoredPredistorter {
    ceiling: f32,
    #[serde(flatten)]
    polynomial: StoredPolynomial,
}

#[derive(Serialize, Deserialize)]
struct StoredPolynomial {
    centre: f64,
    top: f32,
    limit: f32,
    slope: f32,
    /// Delay, the envelope's delay, order, and the coefficient's real and imaginary parts.
    terms: Vec<(i32, i32, usize, f32, f32)>,
}

impl ModelFile {
    pub fn to_json(&self) -> String {
        let antenna = |(n, model): (usize, &Option<FittedAmplifier>)| StoredAntenna {
            amplifier: (model.as_ref()).map(|m| StoredPolynomial::of(&m.polynomial, m.centre)),
            predistorter: self.predistorters.on(n).map(StoredPredistorter::of),
            valid: self.predistorters.on(n).map(|own| own.valid),
        };
        let stored = StoredModels {
            format: FORMAT.into(),
            version: VERSION,
            sample_rate: self.predistorters.sample_rate,
            radio: self.predistorters.radio.clone(),
            antennas: self.amplifiers.iter().enumerate().map(antenna).collect(),
        };
        serde_json::to_string(&stored).expect("it holds only numbers and text") + "\n"
    }

    fn read(path: &Path) -> Result<Self> {
        Self::from_json(&text::read(path, MOST_BYTES)?).map_err(|cause| refusal(path, &cause))
    }

    /// The amplifiers in a file, for `--pa model:FILE`.
    pub fn read_amplifier(path: &Path) -> Result<Amplifier> {
        let file = Self::read(path)?;
        Amplifier::of_models(&file.amplifiers, file.predistorters.sample_rate)
            .ok_or_else(|| refusal(path, "holds no amplifier"))
    }

    /// The predistorters in a file, for `--dpd FILE`.
    pub fn read_predistorters(path: &Path) -> Result<Predistorters> {
        let predistorters = Self::read(path)?.predistorters;
        let gains = predistorters
            .antennas
            .iter()
            .flatten()
            .map(Predistorter::least_gain_db);
        match gains.reduce(f64::max) {
            None => Err(refusal(path, "holds no predistorter")),
            Some(..=MOST_LEAST_GAIN_DB) => Ok(predistorters),
            Some(db) => Err(refusal(
                path,
                &format!(
                    "holds a predistorter that raises every level by {db:.1} dB or more, as no sound one does"
                ),
            )),
        }
    }

    pub(super) fn from_json(json: &str) -> std::result::Result<Self, String> {
        let damaged = |error| format!("is damaged: {}", text::excerpt(&format!("{error}")));
        let value: serde_json::Value = serde_json::from_str(json).map_err(damaged)?;
        if value["format"] != FORMAT {
            return Err("is not a file of amplifier models".into());
        }
        if let Some(version) = value["version"]
            .as_u64()
            .filter(|v| !(1..=VERSION).contains(v))
        {
            return Err(format!(
                "has version {version}, and this lowcrest reads 1 to {VERSION}"
            ));
        }
        let stored: StoredModels = serde_json::from_value(value).map_err(damaged)?;
        if stored.sample_rate.is_some_and(|rate| rate <= 0.0) {
            return Err("has a sample rate that is not above 0".into());
        }
        if stored.antennas.len() > MOST_ANTENNAS {
            return Err(format!("has more than {MOST_ANTENNAS} antennas"));
        }
        let (mut amplifiers, mut antennas) = (Vec::new(), Vec::new());
        for antenna in stored.antennas {
            let amplifier = antenna.amplifier.map(|m| m.amplifier()).transpose()?;
            let predistorter = antenna.predistorter.map(|own| {
                own.checked(
                    antenna
                        .valid
                        .unwrap_or_else(|| own.likely_validity(amplifier.as_ref())),
                )
            });
            antennas.push(predistorter.transpose()?);
            amplifiers.push(amplifier);
        }
        Ok(Self {
            amplifiers,
            predistorters: Predistorters {
                sample_rate: stored.sample_rate,
                radio: stored.radio,
                antennas,
            },
        })
    }
}

fn refusal(path: &Path, cause: &str) -> Error {
    let name = text::excerpt(&path.display().to_string());
    Error::Input(format!(
        "{name} {cause}; make one with `lowcrest dpd --save`"
    ))
}

impl StoredPredistorter {
    fn of(predistorter: &Predistorter) -> Self {
        Self {
            ceiling: predistorter.ceiling,
            polynomial: StoredPolynomial::of(&predistorter.polynomial, predistorter.centre),
        }
    }

    /// What a file of version 1 shows of it: the widest band that it can have been learnt on, and
    /// the drive that its `amplifier`, or else its ceiling, was made for.
    fn likely_validity(&self, amplifier: Option<&FittedAmplifier>) -> Validity {
        /// A signal's mean lies about this far under the limit of its predistorter.
        const HEADROOM_DB: f64 = 10.0;
        let power = f64::from(self.polynomial.limit).powi(2) * from_db(-HEADROOM_DB);
        Validity {
            least_power: Validity::least_under(power),
            width: Band::widest_with_room(self.polynomial.centre),
            reach: amplifier.map_or(Some(self.ceiling / DRIVE_MARGIN), FittedAmplifier::reach),
        }
    }

    fn checked(&self, valid: Validity) -> std::result::Result<Predistorter, String> {
        let polynomial = self.polynomial.checked()?;
        if !(0.0..=1.0).contains(&valid.width)
            || valid
                .reach
                .is_some_and(|reach| !reach.is_normal() || reach < 0.0)
        {
            return Err("has a width or a reach that is out of range".into());
        }
        if !AMPLITUDES.contains(&self.ceiling) {
            return Err("has a ceiling that is out of range".into());
        }
        Ok(Predistorter {
            polynomial,
            valid,
            ceiling: self.ceiling,
            centre: self.polynomial.centre,
        })
    }
}

impl StoredPolynomial {
    fn of(polynomial: &Polynomial, centre: f64) -> Self {
        let Bound { top, limit, slope } = polynomial.bound();
        let row = |(t, c): &(Term, Sample)| (t.delay, t.envelope, t.order, c.re, c.im);
        Self {
            centre,
            top,
            limit,
            slope,
            terms: polynomial.terms().iter().map(row).collect(),
        }
    }

    fn amplifier(&self) -> std::result::Result<FittedAmplifier, String> {
        Ok(FittedAmplifier {
            polynomial: self.checked()?,
            centre: self.centre,
        })
    }

    fn checked(&self) -> std::result::Result<Polynomial, String> {
        let (top, limit, slope) = (self.top, self.limit, self.slope);
        let is_bounded = AMPLITUDES.contains(&top) && AMPLITUDES.contains(&limit) && limit <= top;
        if !(is_bounded && (0.0..=1.0).contains(&slope) && self.centre.abs() <= 0.5) {
            return Err("has a top, limit, slope or centre that is out of range".into());
        }
        let term = |&(delay, envelope, order, re, im): &(i32, i32, usize, f32, f32)| {
            let term = Term {
                delay,
                envelope,
                order,
            };
            (term, Sample::new(re, im))
        };
        let terms: Vec<_> = self.terms.iter().map(term).collect();
        let is_valid = |(term, c): &(Term, Sample)| term.is_valid() && c.norm() <= MOST_COEFFICIENT;
        if !((1..=MOST_TERMS).contains(&terms.len()) && terms.iter().all(is_valid)) {
            return Err(format!(
                "must have 1 to {MOST_TERMS} terms, with delays within ±{REACH}, orders up to \
                 {MOST_ORDER} and coefficients up to {MOST_COEFFICIENT}"
            ));
        }
        Ok(Polynomial::new(Bound { top, limit, slope }, terms))
    }
}

//! The file that holds each antenna's amplifier model and predistorter.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::amplifier::{Amplifier, FittedAmplifier};
use super::basis::{Bound, MOST_ORDER, REACH, Term};
use super::polynomial::Polynomial;
use super::predistorter::{Predistorter, Predistorters};
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::text;

const FORMAT: &str = "lowcrest-dpd";
const VERSION: u64 = 1;
const MOST_BYTES: u64 = 4 << 20;
const MOST_TERMS: usize = 1000;
const MOST_ANTENNAS: usize = 64;
/// Amplitudes whose squares single precision holds with room to spare.
const AMPLITUDES: std::ops::RangeInclusive<f32> = 1e-9..=1e9;
const MOST_COEFFICIENT: f32 = 1e4;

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
    antennas: Vec<StoredAntenna>,
}

#[derive(Serialize, Deserialize)]
struct StoredAntenna {
    amplifier: Option<StoredPolynomial>,
    predistorter: Option<StoredPredistorter>,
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
        };
        let stored = StoredModels {
            format: FORMAT.into(),
            version: VERSION,
            sample_rate: self.predistorters.sample_rate,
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
        match predistorters.antennas.iter().any(Option::is_some) {
            true => Ok(predistorters),
            false => Err(refusal(path, "holds no predistorter")),
        }
    }

    pub(super) fn from_json(json: &str) -> std::result::Result<Self, String> {
        let damaged = |error| format!("is damaged: {}", text::excerpt(&format!("{error}")));
        let value: serde_json::Value = serde_json::from_str(json).map_err(damaged)?;
        if value["format"] != FORMAT {
            return Err("is not a file of amplifier models".into());
        }
        if let Some(version) = value["version"].as_u64().filter(|&v| v != VERSION) {
            return Err(format!(
                "has version {version}, and this lowcrest reads {VERSION}"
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
            amplifiers.push(antenna.amplifier.map(|m| m.amplifier()).transpose()?);
            antennas.push(antenna.predistorter.map(|p| p.checked()).transpose()?);
        }
        Ok(Self {
            amplifiers,
            predistorters: Predistorters {
                sample_rate: stored.sample_rate,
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

    fn checked(&self) -> std::result::Result<Predistorter, String> {
        if !AMPLITUDES.contains(&self.ceiling) {
            return Err("has a ceiling that is out of range".into());
        }
        Ok(Predistorter {
            polynomial: self.polynomial.checked()?,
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

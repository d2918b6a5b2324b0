//! The outcome of the mask's tests.

use serde::Serialize;

use crate::dsp::to_db;

/// One test of one antenna.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct MaskTest {
    pub name: &'static str,
    /// These three are `None` if it does not apply, or could not be measured.
    pub value: Option<f64>,
    pub limit: Option<f64>,
    /// How far it is on the right side of the limit, in its `unit`.
    pub margin: Option<f64>,
    pub pass: bool,
    pub unit: &'static str,
    /// Where it was worst, or why there is no value.
    pub note: String,
    /// Where the spectrum lies over the emission mask, in Hz and dBFS/Hz.
    #[serde(skip)]
    pub breaches: Vec<(f64, f64)>,
}

impl MaskTest {
    pub(super) fn of(name: &'static str, unit: &'static str, outcome: Outcome) -> Self {
        let (figures, pass, note) = match outcome {
            Ok(found) if found.margin.is_finite() => {
                let figures = [found.value, found.limit, found.margin];
                (Some(figures), found.margin >= 0.0, found.note)
            }
            Ok(_) => (None, false, "the signal is too damaged to measure".into()),
            Err(NoValue::Unmeasured(why)) => (None, false, why),
            Err(NoValue::Inapplicable(why)) => (None, true, why.into()),
        };
        let [value, limit, margin] = [0, 1, 2].map(|n| figures.map(|figures| figures[n]));
        Self {
            name,
            value,
            limit,
            margin,
            pass,
            unit,
            note,
            breaches: Vec::new(),
        }
    }

    /// Its name among a report's `checks`.
    pub fn check_name(&self) -> String {
        format!("mask-{}", self.name)
    }

    /// The margin in dB, by which tests are ranked. Without a value it is infinite either way.
    pub fn margin_db(&self) -> f64 {
        match (self.value.zip(self.limit), self.margin) {
            (_, Some(margin)) if self.unit.starts_with("dB") => margin,
            (Some((value, limit)), _) => 2.0 * to_db(limit / value),
            _ if self.pass => f64::INFINITY,
            _ => f64::NEG_INFINITY,
        }
    }
}

/// How one antenna fared.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(transparent)]
pub struct MaskReport {
    pub tests: Vec<MaskTest>,
    /// The emission mask as a line to draw on the spectrum.
    #[serde(skip)]
    pub outline: Vec<(f64, f64)>,
}

/// How a transmitter fared.
#[derive(Debug, Clone, PartialEq)]
pub struct MaskVerdict {
    /// `None` for a silent one.
    pub antennas: Vec<Option<MaskReport>>,
    /// The sum over the antennas.
    pub power_dbm: f64,
}

impl MaskVerdict {
    /// The test with the least margin, on any antenna.
    pub fn binding(&self) -> Option<&MaskTest> {
        let reports = self.antennas.iter().flatten();
        let tests = reports.flat_map(|report| &report.tests);
        tests.min_by(|a, b| a.margin_db().total_cmp(&b.margin_db()))
    }
}

pub(super) type Outcome = Result<Finding, NoValue>;

pub(super) enum NoValue {
    Inapplicable(&'static str),
    Unmeasured(String),
}

/// A figure beside its limit.
pub(super) struct Finding {
    value: f64,
    limit: f64,
    pub margin: f64,
    note: String,
}

impl Finding {
    pub fn at_most(value: f64, limit: f64) -> Self {
        Self {
            value,
            limit,
            margin: limit - value,
            note: String::new(),
        }
    }

    pub fn at_least(value: f64, limit: f64) -> Self {
        Self {
            margin: value - limit,
            ..Self::at_most(value, limit)
        }
    }

    pub fn noted(self, note: String) -> Self {
        Self { note, ..self }
    }

    /// The one with the least margin, and what came with it. No margin at all is the least.
    pub fn worst<T>(findings: impl IntoIterator<Item = (Self, T)>) -> Option<(Self, T)> {
        let rank = |found: &Self| found.margin.max(f64::NEG_INFINITY);
        (findings.into_iter()).min_by(|a, b| rank(&a.0).total_cmp(&rank(&b.0)))
    }
}

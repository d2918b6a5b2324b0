//! The verdicts of `--mask`: for each of its tests, that of the worst antenna.

use serde::{Deserialize, Serialize};

use super::curves::Trace;
use super::sweep::joined;
use crate::meter::MaskReport;

/// An entry of `checks`. A test without a value passes only if it does not apply.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MaskCheck {
    pub(super) name: String,
    value: Option<f64>,
    limit: Option<f64>,
    pub pass: bool,
    margin: Option<f64>,
    unit: String,
    note: String,
}

impl MaskCheck {
    /// One for each test that the `traces` were put to.
    pub(super) fn each(traces: &[Trace]) -> Vec<Self> {
        let masked = traces
            .iter()
            .map(|trace| Some((trace.label(), trace.mask.as_ref()?)));
        Self::of(&masked.flatten().collect::<Vec<_>>())
    }

    /// One for each test of these named `antennas`.
    pub fn of(antennas: &[(String, &MaskReport)]) -> Vec<Self> {
        let check = |n: usize| {
            let tests = antennas
                .iter()
                .map(|(name, report)| (name, &report.tests[n]));
            let (name, test) = tests.min_by(|a, b| a.1.margin_db().total_cmp(&b.1.margin_db()))?;
            let is_named = antennas.len() > 1 && test.margin.is_some();
            Some(Self {
                name: test.check_name(),
                value: test.value,
                limit: test.limit,
                pass: test.pass,
                margin: test.margin,
                unit: test.unit.into(),
                note: joined(if is_named { name } else { "" }, &test.note),
            })
        };
        let count = antennas.first().map_or(0, |(_, report)| report.tests.len());
        (0..count).filter_map(check).collect()
    }

    /// Each test's worst among these named `points`.
    pub(super) fn worst(points: &[(String, &[Self])]) -> Vec<Self> {
        let rank = |check: &Self| {
            let unmeasured = if check.pass { f64::MAX } else { f64::MIN };
            (check.pass, check.margin.unwrap_or(unmeasured))
        };
        let worst = |first: &Self| {
            let own = points.iter().filter_map(|(name, checks)| {
                Some((name, checks.iter().find(|own| own.name == first.name)?))
            });
            let (name, check) = own.reduce(|a, b| if rank(b.1) < rank(a.1) { b } else { a })?;
            Some(Self {
                note: joined(name, &check.note),
                ..check.clone()
            })
        };
        let tests = points.iter().take(1).flat_map(|(_, checks)| *checks);
        tests.filter_map(worst).collect()
    }

    /// The outcome in a line.
    pub fn verdict(&self) -> String {
        let (name, unit) = (
            self.name.replacen("mask-", "--mask, ", 1),
            self.unit.as_str(),
        );
        let (Some(value), Some(limit), Some(margin)) = (self.value, self.limit, self.margin) else {
            let outcome = match self.pass {
                true => "does not apply, since",
                false => "not met; it could not be measured, since",
            };
            return format!("{name}: {outcome} {}", self.note);
        };
        let outcome = if margin >= 0.0 { "met" } else { "not met" };
        let margin_unit = if unit.starts_with("dB") { "dB" } else { unit };
        let mut line = format!(
            "{name}: {outcome}, with {value:.2} {unit} against {limit:.2}; margin {margin:.2} {margin_unit}"
        );
        if !self.note.is_empty() {
            line += &format!(" ({})", self.note);
        }
        line
    }
}

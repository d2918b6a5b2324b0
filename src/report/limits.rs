//! The limits. Each is judged on the worst figure of its kind, and passes only on evidence.

use serde::Serialize;

use super::evidence::{Evidence, Figure, Metric};
use crate::meter::{CcdfLevels, Shares};

/// The place of 1e-4 among the CCDF's levels.
pub const PAPR_LEVEL: usize = 3;
/// A verdict mentions the gate once that leaves out this share of the samples.
const NOTABLY_GATED: f64 = 1e-3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quantity {
    Bler,
    Underruns,
    Evm,
    Aclr,
    /// At this place among the CCDF's levels.
    Papr(usize),
}

#[derive(Debug, Clone, Copy)]
pub struct Limit {
    /// Its flag, without the dashes.
    pub name: &'static str,
    pub quantity: Quantity,
    pub value: f64,
}

/// One limit and how it fared. A figure that was not measured fails.
#[derive(Debug, Clone, Serialize)]
pub struct Check {
    pub name: String,
    pub value: Option<f64>,
    pub limit: f64,
    pub pass: bool,
    /// The outcome in a line.
    #[serde(skip)]
    pub verdict: String,
    /// In a sweep, how each point fared.
    #[serde(skip)]
    pub by_point: Vec<(String, Check)>,
}

impl Limit {
    /// The figure, if it is of this limit's kind.
    fn read(&self, figure: Figure) -> Option<Option<f64>> {
        match (self.quantity, figure) {
            (Quantity::Bler, Figure::Bler(value, _))
            | (Quantity::Evm, Figure::Evm(value))
            | (Quantity::Aclr, Figure::Aclr(value)) => Some(value),
            (Quantity::Underruns, Figure::Underruns(count)) => Some(count.map(|n| n as f64)),
            (Quantity::Papr(level), Figure::Papr(levels, _)) => Some(levels.0[level]),
            _ => None,
        }
    }

    /// Every one of the `points` must have the figure.
    pub fn judge(&self, points: &[Evidence]) -> Check {
        let mut check = self.judge_worst(points);
        for point in points.iter().filter(|point| !point.label().is_empty()) {
            let alone = self.judge_worst(std::slice::from_ref(point));
            check.by_point.push((point.label().into(), alone));
        }
        check
    }

    /// With the decimals that its kind deserves, or as many as tell it from the limit.
    fn rounded(&self, value: f64) -> f64 {
        let usual = match self.quantity {
            // Three significant digits.
            Quantity::Bler => 2 - value.max(1e-12).log10().floor() as i32,
            _ => 2,
        };
        let at = |decimals| (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals);
        let is_fair = |shown: &f64| shown.total_cmp(&self.value) == value.total_cmp(&self.value);
        (usual..15).map(at).find(is_fair).unwrap_or(value)
    }

    fn judge_worst(&self, points: &[Evidence]) -> Check {
        let mut figures = Vec::new();
        for point in points {
            let before = figures.len();
            for metric in &point.metrics {
                let value = self.read(metric.figure);
                figures.extend(value.map(|value| (value, point.name_of(metric), Some(metric))));
            }
            if figures.len() == before {
                figures.push((None, point.label().into(), None));
            }
        }
        let is_least = self.quantity == Quantity::Aclr;
        let sign = if is_least { -1.0 } else { 1.0 };
        let badness = |value: Option<f64>| match value {
            Some(value) if !value.is_nan() => sign * value,
            _ => f64::INFINITY,
        };
        let is_one_of_many = figures.len() > 1;
        let worst =
            (figures.into_iter().rev()).max_by(|a, b| badness(a.0).total_cmp(&badness(b.0)));
        let (value, name, metric) = worst.unwrap_or_default();
        let pass = badness(value) <= sign * self.value;
        let mut verdict = format!("--{} {}", self.name, self.value);
        if let Quantity::Papr(level) = self.quantity
            && level != PAPR_LEVEL
        {
            verdict += &format!("@{}", CcdfLevels::NAMES[level]);
        }
        verdict += &match value.map(|value| self.rounded(value)) {
            Some(value) if pass => format!(": met, with {value}"),
            Some(value) if is_least => format!(": not met, with {value}"),
            Some(value) => format!(": exceeded, with {value}"),
            None => ": could not be measured".into(),
        };
        if is_one_of_many {
            verdict += &format!(" ({name})");
        }
        verdict += &basis(value, metric);
        Check {
            name: self.name.into(),
            value,
            limit: self.value,
            pass,
            verdict,
            by_point: Vec::new(),
        }
    }
}

/// What a verdict adds about the samples that its figure rests on, or lacks.
fn basis(value: Option<f64>, metric: Option<&Metric>) -> String {
    let share = metric.map_or(1.0, |metric| metric.share);
    match (value, metric.map(|metric| metric.figure)) {
        (None, Some(Figure::Papr(..))) if share < 1.0 => format!(
            "; the meter kept up only {}, and the peaks may lie in the rest, so measure a \
             recording or lower the sample rate",
            Shares::words(share)
        ),
        (None, Some(Figure::Papr(..))) => "; it needs a signal with 10 samples above that level, \
             so run for longer or give a larger share after @"
            .into(),
        (None, _) => " in this run".into(),
        (_, Some(Figure::Papr(_, Some(active)))) if active < 1.0 - NOTABLY_GATED => format!(
            "; {:.1}% of the samples were left out as idle",
            100.0 * (1.0 - active)
        ),
        _ if share < 1.0 => format!(", {}", Shares::words(share)),
        _ => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peak_limit_needs_every_sample_and_other_limits_quote_their_share() {
        let judge = |quantity, peak| {
            let mut antenna = crate::meter::Antenna::default();
            let report = &mut antenna.report;
            (report.mean_dbfs, report.aclr_db) = (Some(-12.0), Some(40.0));
            report.sample_ccdf_db = CcdfLevels([Some(7.0); 6]);
            report.shares = Shares {
                peak,
                metered: 0.03,
            };
            let mut evidence = Evidence::default();
            evidence.add_antennas("", "", &[antenna], |_| true);
            let (name, value) = ("limit", 9.0);
            Limit {
                name,
                quantity,
                value,
            }
            .judge(&[evidence])
        };
        let whole = judge(Quantity::Papr(PAPR_LEVEL), 1.0);
        assert!(whole.pass && whole.verdict.ends_with("met, with 7"));
        let partial = judge(Quantity::Papr(PAPR_LEVEL), 0.99999);
        assert_eq!((partial.pass, partial.value), (false, None));
        assert!(partial.verdict.contains("could not be measured"));
        assert!(partial.verdict.contains("on 99.9% of the samples"));
        let aclr = judge(Quantity::Aclr, 1.0);
        assert!(aclr.pass && aclr.verdict.ends_with("with 40, on 3% of the samples"));
    }

    #[test]
    fn the_worst_figure_is_judged_and_a_missing_one_fails() {
        let papr = |rare| Figure::Papr(CcdfLevels([None, None, Some(6.5), rare, None, None]), None);
        let mut full = Evidence::default();
        for figure in [
            papr(Some(7.5)),
            papr(None),
            Figure::Aclr(Some(40.0)),
            Figure::Aclr(Some(36.0)),
            Figure::Bler(Some(0.0), 9),
            Figure::Underruns(None),
        ] {
            full.add("", "", figure);
        }
        for (quantity, limit, value, pass) in [
            (Quantity::Papr(2), 6.5, Some(6.5), true),
            (Quantity::Papr(2), 6.0, Some(6.5), false),
            (Quantity::Papr(3), 9.0, None, false),
            (Quantity::Aclr, 38.0, Some(36.0), false),
            (Quantity::Aclr, 30.0, Some(36.0), true),
            (Quantity::Bler, 0.0, Some(0.0), true),
            (Quantity::Underruns, 5.0, None, false),
            (Quantity::Evm, 5.0, None, false),
        ] {
            let limit = Limit {
                name: "",
                quantity,
                value: limit,
            };
            let check = limit.judge(&[full.clone()]);
            assert_eq!((check.value, check.pass), (value, pass), "{limit:?}");
            assert!(
                !limit.judge(&[full.clone(), Evidence::default()]).pass && !limit.judge(&[]).pass
            );
        }
    }
}

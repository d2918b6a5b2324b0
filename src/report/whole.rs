//! A job's whole report: what it found, and what wraps that in every command.

use std::time::Duration;

use serde::Serialize;
use serde_json::json;

use super::baseline::BaselineReport;
use super::curves::{self, Trace};
use super::dpd::DpdReport;
use super::evidence::Evidence;
use super::failures::{Failures, Request};
use super::limits::Check;
use super::link::{LinkDescription, LinkReport};
use super::listings::Listing;
use super::mask::MaskCheck;
use super::measurement::Measurement;
use super::sweep::{Keys, SweepReport};
use crate::error::Error;
use crate::plot::{grid_to_svg, panels_to_svg};
use crate::rf::PredistorterStatus;
use crate::stream::{Ending, Snapshot};

/// The version of the report's layout.
const VERSION: u32 = 1;

/// The result of a job that ran, well or badly.
#[derive(Debug, Default, Serialize)]
pub struct Report {
    version: u32,
    pub command: &'static str,
    pub settings: Keys,
    /// Those that were changed while it ran, as they stood at its end.
    #[serde(skip_serializing_if = "Keys::is_empty")]
    pub changed: Keys,
    #[serde(flatten)]
    pub findings: Findings,
    /// Each antenna's, if there is any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub predistortion: Vec<PredistorterStatus>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub interrupted: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub checks: Vec<Check>,
    /// In the JSON, these follow the other checks.
    #[serde(skip)]
    pub mask: Vec<MaskCheck>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<BaselineReport>,
    /// Why the run failed, apart from the checks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<String>,
    pub timing: Timing,
    /// Whether the input was at fault, which makes a failure's exit status 2.
    #[serde(skip)]
    pub is_bad_input: bool,
    /// A thread or a device failed, so its figures are not those of the run that was asked for.
    #[serde(skip)]
    pub is_broken: bool,
    /// Failures that `--max-bler` excuses.
    #[serde(skip)]
    pub lost_blocks: Vec<String>,
    /// How the run fell short of its set length. Limits on a part of it prove nothing.
    #[serde(skip)]
    pub shortfall: Option<String>,
    /// The last words of the text, such as where the files went.
    #[serde(skip)]
    pub remark: String,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Findings {
    Link(Box<LinkReport>),
    Measurement(Box<Measurement>),
    Dpd(Box<DpdReport>),
    Sweep(Box<SweepReport>),
    Listing {
        #[serde(skip_serializing_if = "Option::is_none")]
        link: Option<LinkDescription>,
        #[serde(flatten)]
        listing: Option<Listing>,
    },
}

impl Default for Findings {
    /// Nothing at all.
    fn default() -> Self {
        Self::Listing {
            link: None,
            listing: None,
        }
    }
}

/// What may differ from run to run.
#[derive(Debug, Default, Serialize)]
pub struct Timing {
    pub wall_s: f64,
    pub tx_cpu_us_per_subframe: Option<f64>,
    pub rx_cpu_us_per_subframe: Option<f64>,
    pub peak_fraction: Option<f64>,
    pub metered_fraction: Option<f64>,
    pub rx_threads: Option<usize>,
    pub latency_median_ms: Option<f64>,
    pub latency_worst_ms: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channel_cpu_us_per_subframe: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subframes_per_core_second: Option<f64>,
}

impl Timing {
    pub fn each_us(cpu: Duration, subframes: u64) -> Option<f64> {
        (subframes > 0 && !cpu.is_zero()).then(|| cpu.as_secs_f64() * 1e6 / subframes as f64)
    }

    pub fn of(snapshot: &Snapshot) -> Self {
        let (tx, rx) = (snapshot.tx, snapshot.rx);
        let shares = snapshot.shares();
        let latency = rx.and_then(|rx| rx.latency);
        Self {
            tx_cpu_us_per_subframe: tx.and_then(|tx| Self::each_us(tx.cpu, tx.subframes)),
            rx_cpu_us_per_subframe: rx.and_then(|rx| Self::each_us(rx.cpu, rx.heard)),
            peak_fraction: shares.map(|shares| shares.peak),
            metered_fraction: shares.map(|shares| shares.metered),
            rx_threads: rx.map(|rx| rx.threads),
            latency_median_ms: latency.map(|latency| latency.median_ms),
            latency_worst_ms: latency.map(|latency| latency.worst_ms),
            ..Self::default()
        }
    }
}

impl Report {
    /// The first of the `errors` is the cause.
    pub fn new(findings: Findings, errors: &[Error]) -> Self {
        Self {
            version: VERSION,
            findings,
            errors: errors.iter().map(Error::to_string).collect(),
            is_bad_input: errors.first().is_some_and(|error| error.exit_status() == 2),
            ..Self::default()
        }
    }

    pub fn of_link(link: LinkReport, ending: &Ending, request: &Request) -> Self {
        let failures = Failures::of(ending, request);
        let mut report = Self::new(Findings::Link(Box::new(link)), &ending.errors);
        report.errors.extend(failures.certain);
        (report.lost_blocks, report.is_broken) = (failures.lost_blocks, !ending.errors.is_empty());
        report.predistortion = ending.snapshot.predistortion.clone();
        report.shortfall = request.shortfall(&ending.snapshot);
        report.timing = Timing::of(&ending.snapshot);
        report
    }

    /// Whether each limit and each test of the mask passed, and its outcome in a line.
    pub(super) fn verdicts(&self) -> impl Iterator<Item = (bool, String)> {
        let limits = self
            .checks
            .iter()
            .map(|own| (own.pass, own.verdict.clone()));
        limits.chain(self.mask.iter().map(|own| (own.pass, own.verdict())))
    }

    /// Every reason why it did not pass.
    pub fn failures(&self) -> Vec<String> {
        let unmet = self
            .verdicts()
            .filter_map(|(pass, line)| (!pass).then_some(line));
        self.errors.iter().cloned().chain(unmet).collect()
    }

    /// A later key replaces an earlier one here, as the stored settings of a merged sweep do.
    pub fn to_value(&self) -> serde_json::Value {
        let mut value = serde_json::to_value(self).expect("a report's keys are strings");
        if !self.mask.is_empty() {
            let limits = self.checks.iter().map(|check| json!(check));
            let tests = self.mask.iter().map(|check| json!(check));
            value["checks"] = limits.chain(tests).collect();
        }
        value
    }

    pub fn json(&self) -> String {
        format!("{:#}\n", self.to_value())
    }
}

impl Findings {
    /// One for the run, or one for each point.
    pub(super) fn evidence(&self) -> Vec<Evidence> {
        match self {
            Self::Link(report) => vec![report.evidence()],
            Self::Measurement(measurement) => vec![measurement.evidence()],
            Self::Dpd(report) => vec![report.evidence()],
            Self::Sweep(sweep) => sweep.evidence(),
            Self::Listing {
                listing: Some(Listing::Schemes(schemes)),
                ..
            } => {
                let mut evidence = Evidence::default();
                for (index, scheme) in schemes.iter().enumerate() {
                    let (name, path) =
                        (format!("{}, ", scheme.scheme), format!("/schemes/{index}"));
                    evidence.add_antennas(&name, &path, &scheme.antennas, |_| false);
                }
                vec![evidence]
            }
            Self::Listing { .. } => Vec::new(),
        }
    }

    /// The meters' curves, each under the label of its `point`.
    pub fn traces(&self, point: &str) -> Vec<Trace> {
        match self {
            Self::Link(report) => Trace::at(point, report.traces()),
            Self::Dpd(report) => Trace::at(point, report.traces()),
            Self::Measurement(found) => {
                let twins = Trace::unclipped(&found.antennas).filter(|_| point.is_empty());
                Trace::at(point, found.traces().chain(twins).collect())
            }
            Self::Sweep(sweep) => sweep.traces.clone(),
            Self::Listing { .. } => Vec::new(),
        }
    }

    /// The verdict of each of the mask's tests.
    pub(super) fn mask_checks(&self) -> Vec<MaskCheck> {
        match self {
            Self::Sweep(sweep) => sweep.mask_checks(),
            Self::Link(report) => MaskCheck::each(&Trace::each("", &report.sent)),
            _ => MaskCheck::each(&self.traces("")),
        }
    }

    /// The file of `--am-table`.
    pub fn am_table(&self) -> Option<Vec<u8>> {
        curves::am_table(&self.traces(""))
    }

    /// The file of `--ccdf`.
    pub(super) fn ccdf_csv(&self) -> Option<Vec<u8>> {
        match (self, self.traces("")) {
            (Self::Sweep(sweep), _) if sweep.state.sweep.measure.is_ccdf() => Some(sweep.csv()),
            (_, traces) => (!traces.is_empty()).then(|| curves::ccdf_csv(&traces)),
        }
    }

    /// The SVG document of `--plot`.
    pub fn plot(&self) -> Option<String> {
        let traces = self.traces("");
        let charts = || (!traces.is_empty()).then(|| curves::charts(&traces));
        match self {
            Self::Link(link) if link.snapshot.panels.is_some() => {
                let received = link.snapshot.panels.as_ref()?.get().charts();
                Some(grid_to_svg(
                    &[charts().unwrap_or_default(), received].concat(),
                ))
            }
            Self::Dpd(report) => Some(grid_to_svg(&report.charts())),
            Self::Sweep(sweep) => sweep.plot(),
            _ => charts().map(|charts| panels_to_svg(&charts)),
        }
    }
}

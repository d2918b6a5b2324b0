//! Reports for people.

mod baseline;
mod coverage;
mod dpd;
mod error_rates;
mod layout;
mod link;
mod listings;
mod measurement;
mod sweep;

pub use layout::{figure, percent};

use super::whole::{Findings, Report};

/// The whole report, ending in a newline.
pub fn text(report: &Report) -> String {
    let findings = match &report.findings {
        Findings::Link(report) => link::text(report),
        Findings::Measurement(found) => measurement::text(found),
        Findings::Dpd(found) => dpd::text(found),
        Findings::Sweep(report) => sweep::text(report),
        Findings::Listing { link, listing } => listings::text(link.as_ref(), listing.as_ref()),
    };
    let findings = findings + &dpd::predistortion(&report.predistortion);
    let verdicts = report
        .checks
        .iter()
        .map(|check| format!("{}\n", check.verdict))
        .chain(report.mask.iter().map(|check| check.verdict() + "\n"));
    let baseline = report.baseline.as_ref().map(baseline::text);
    findings + &report.remark + &baseline.unwrap_or_default() + &verdicts.collect::<String>()
}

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
    findings(report) + &verdicts(report, |_| true)
}

/// The same for a front end that shows the [failures](Report::failures) by themselves.
pub fn without_failures(report: &Report) -> String {
    findings(report) + &verdicts(report, |pass| pass)
}

fn verdicts(report: &Report, is_shown: fn(bool) -> bool) -> String {
    let shown = report.verdicts().filter(|(pass, _)| is_shown(*pass));
    shown.map(|(_, line)| line + "\n").collect()
}

/// All but the verdicts.
pub(super) fn findings(report: &Report) -> String {
    let findings = match &report.findings {
        Findings::Link(report) => link::text(report),
        Findings::Measurement(found) => measurement::text(found),
        Findings::Dpd(found) => dpd::text(found),
        Findings::Sweep(report) => sweep::text(report),
        Findings::Listing { link, listing } => listings::text(link.as_ref(), listing.as_ref()),
    };
    let mut findings = findings + &dpd::predistortion(&report.predistortion);
    if !report.changed.is_empty() {
        let changed = super::sweep::label(&report.changed);
        findings +=
            &format!("Changed during the run: {changed}. The meters cover the time since.\n");
    }
    let baseline = report.baseline.as_ref().map(baseline::text);
    findings + &report.remark + &baseline.unwrap_or_default()
}

//! Reports that a CI service shows: JUnit's XML, and Markdown for a job's page.

mod junit;
mod markdown;

pub use junit::junit;
pub use markdown::markdown;

use super::sweep::label;
use super::whole::{Findings, Report};

/// One check at one point, or over the whole run.
struct Case {
    /// Empty for the whole run.
    point: String,
    name: String,
    pass: bool,
    verdict: String,
}

/// A case for each check and point, and one named `run` that holds every other failure.
fn cases(report: &Report) -> Vec<Case> {
    let case = |point: &str, name: &str, pass, verdict: &str| Case {
        point: point.into(),
        name: name.into(),
        pass,
        verdict: verdict.into(),
    };
    let mut cases = vec![case(
        "",
        "run",
        report.errors.is_empty(),
        &report.errors.join("\n"),
    )];
    for check in &report.checks {
        let each = check
            .by_point
            .iter()
            .map(|(point, own)| (point.as_str(), own));
        let whole = check.by_point.is_empty().then_some(("", check));
        cases.extend(
            each.chain(whole)
                .map(|(point, own)| case(point, &own.name, own.pass, &own.verdict)),
        );
    }
    let masks = match &report.findings {
        Findings::Sweep(sweep) if !report.mask.is_empty() => (sweep.state.outcomes.iter())
            .map(|(&index, own)| (label(&sweep.state.sweep.points[index].settings), &own.mask))
            .collect(),
        _ => vec![(String::new(), &report.mask)],
    };
    for (point, tests) in masks {
        cases.extend(
            tests
                .iter()
                .map(|test| case(&point, &test.name, test.pass, &test.verdict())),
        );
    }
    cases
}

/// Neither format can hold control characters, which a user's file names may have.
fn printable(text: &str) -> String {
    let is_banned = |c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(is_banned, " ")
}

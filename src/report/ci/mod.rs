//! Reports that a CI service shows: JUnit's XML, and Markdown for a job's page.

mod junit;
mod markdown;

pub use junit::junit;
pub use markdown::markdown;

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
    let mut cases = Vec::new();
    let mut add = |point: &str, name: &str, pass, verdict: String| {
        let (point, name) = (point.into(), name.into());
        cases.push(Case {
            point,
            name,
            pass,
            verdict,
        });
    };
    add(
        "",
        "run",
        report.errors.is_empty(),
        report.errors.join("\n"),
    );
    for check in &report.checks {
        if check.by_point.is_empty() {
            add("", &check.name, check.pass, check.verdict.clone());
        }
        for (point, own) in &check.by_point {
            add(point, &own.name, own.pass, own.verdict.clone());
        }
    }
    let masks = match &report.findings {
        Findings::Sweep(sweep) if !report.mask.is_empty() => sweep.masks(),
        _ => vec![(String::new(), &report.mask[..])],
    };
    for (point, tests) in masks {
        for test in tests {
            add(&point, &test.name, test.pass, test.verdict());
        }
    }
    cases
}

/// Neither format can hold control characters, which a user's file names may have.
fn printable(text: &str) -> String {
    let is_banned = |c: char| c.is_control() && c != '\n' || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(is_banned, " ")
}

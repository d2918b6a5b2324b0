//! A summary in Markdown. Whatever may hold a user's text is set as code, where no markup acts.

use super::{cases, printable};
use crate::report::{Report, text};

/// A large sweep lists only this many cases, with those that failed first.
const MOST_CASES: usize = 100;

pub fn markdown(report: &Report) -> String {
    let mut cases = cases(report);
    cases.retain(|case| !case.verdict.is_empty());
    cases.sort_by_key(|case| case.pass);
    let has_passed = cases.iter().all(|case| case.pass);
    let outcome = if has_passed { "passed" } else { "failed" };
    let mut page = format!("## lowcrest {}: {outcome}\n\n", report.command);
    for case in cases.iter().take(MOST_CASES) {
        let mark = if case.pass { "Passed" } else { "**Failed**" };
        let at = match case.point.as_str() {
            "" => String::new(),
            point => format!(" at {}", code(point)),
        };
        for line in case.verdict.lines() {
            page += &format!("- {mark}{at}: {}\n", code(line));
        }
    }
    if let more @ 1.. = cases.len().saturating_sub(MOST_CASES) {
        page += &format!("- and {more} more\n");
    }
    let findings = printable(&text::findings(report));
    let fence = fence(&findings, 3);
    page + &format!("\n{fence}text\n{}\n{fence}\n", findings.trim_end())
}

fn code(text: &str) -> String {
    let (text, fence) = (printable(text).replace('\n', " "), fence(text, 1));
    format!("{fence} {text} {fence}")
}

/// More backticks than `text` has in a row, so that it cannot end its own code.
fn fence(text: &str, least: usize) -> String {
    let longest = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    "`".repeat(least.max(longest + 1))
}

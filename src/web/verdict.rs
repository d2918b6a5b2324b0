//! A report's checks and errors, as the page lists them.

use serde_json::{Value, json};

use crate::report::{Judge, Quantity, Report};

/// Each check of `report`, with its margin and its line of text. `passed` is null until `is_final`.
pub fn verdict(report: &Report, judge: &Judge, is_final: bool) -> Value {
    let limits = report.checks.iter().map(|check| {
        let limit = judge.limits.iter().find(|limit| limit.name == check.name);
        let side = if check.pass { 1.0 } else { -1.0 };
        let mut row = json!(check);
        let value = limit.and(check.value);
        row["margin"] = json!(value.map(|value| side * (check.limit - value).abs()));
        row["unit"] = json!(limit.map_or("", |limit| unit(limit.quantity)));
        row["text"] = json!(check.verdict);
        row
    });
    let tests = report.mask.iter().map(|check| {
        let mut row = json!(check);
        row["text"] = json!(check.verdict());
        row
    });
    let untested = (judge.has_mask && report.mask.is_empty() && !is_final).then(
        || json!({"name": "mask", "pass": false, "unit": "", "text": "--mask: not tested yet"}),
    );
    json!({
        "passed": is_final.then(|| report.failures().is_empty()),
        "errors": report.errors,
        "checks": limits.chain(tests).chain(untested).collect::<Value>(),
    })
}

/// That of a run that failed before it had anything to report.
pub fn failure(cause: &str) -> Value {
    json!({"passed": false, "errors": [cause], "checks": []})
}

fn unit(quantity: Quantity) -> &'static str {
    match quantity {
        Quantity::Bler | Quantity::Underruns => "",
        Quantity::Evm => "%",
        Quantity::Aclr | Quantity::Papr(_) => "dB",
    }
}

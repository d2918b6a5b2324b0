//! The differences from a baseline, for people.

use serde_json::Value;

use super::layout::{figure, table};
use crate::report::baseline::BaselineReport;
use crate::report::sweep::plain;
use crate::text::excerpt;

pub fn text(comparison: &BaselineReport) -> String {
    let mut rows = vec![
        ["Against the baseline", "before", "now", "change", ""]
            .map(String::from)
            .to_vec(),
    ];
    for difference in &comparison.differences {
        let (before, now) = (difference.before, difference.now);
        let decimals = if difference.name.ends_with("BLER") {
            4
        } else {
            2
        };
        let figures =
            [Some(before), now, now.map(|now| now - before)].map(|value| figure(value, decimals));
        let mark = if difference.is_worse { "worse" } else { "" };
        rows.push([&[difference.name.clone()][..], &figures, &[mark.into()]].concat());
    }
    let mut text = format!("\n{}", table(&rows));
    let shown = |value: &Value| {
        if value.is_null() {
            "not set".into()
        } else {
            excerpt(&plain(value))
        }
    };
    for setting in &comparison.settings {
        let (key, before, now) = (
            excerpt(&setting.key),
            shown(&setting.before),
            shown(&setting.now),
        );
        text += &format!("--{key} differs: {before} in the baseline, {now} now\n");
    }
    text
}

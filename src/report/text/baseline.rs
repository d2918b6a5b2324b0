//! The differences from a baseline, for people.

use serde_json::Value;

use super::layout::{Table, figure};
use crate::report::baseline::BaselineReport;
use crate::report::sweep::plain;
use crate::text::excerpt;

pub fn text(comparison: &BaselineReport) -> String {
    let mut table = Table::with_header("Against the baseline", ["before", "now", "change"]);
    for difference in &comparison.differences {
        let (name, before, now) = (&difference.name, difference.before, difference.now);
        let decimals = if name.ends_with("BLER") { 4 } else { 2 };
        let figures =
            [Some(before), now, now.map(|now| now - before)].map(|value| figure(value, decimals));
        let mark = difference.is_worse.then(|| "worse".into());
        table.row(name, figures.into_iter().chain(mark));
    }
    let mut text = format!("\n{table}");
    let shown = |value: &Value| match value {
        Value::Null => "not set".into(),
        value => excerpt(&plain(value)),
    };
    for setting in &comparison.settings {
        let (key, [before, now]) = (
            excerpt(&setting.key),
            [&setting.before, &setting.now].map(shown),
        );
        text += &format!("--{key} differs: {before} in the baseline, {now} now\n");
    }
    text
}

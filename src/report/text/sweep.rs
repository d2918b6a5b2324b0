//! A sweep's report for people.

use std::collections::BTreeSet;

use serde_json::Value;

use super::layout::{figure, table};
use super::{coverage, error_rates};
use crate::report::sweep::antennas::{self, COLUMNS};
use crate::report::sweep::{Measure, SweepReport, SweepState, label};

pub fn text(report: &SweepReport) -> String {
    let (state, sweep) = (&report.state, &report.state.sweep);
    let lines = sweep.title.lines().chain(sweep.notes.lines());
    let heading: String = lines
        .map(|line| line.replace(char::is_control, " ") + "\n")
        .collect();
    match sweep.measure {
        // The merge reports for all the shards.
        _ if state.shard.count > 1 => String::new(),
        Measure::Meter => meter(state),
        Measure::Coverage => format!("{heading}\n{}", coverage::ranking(state)),
        measure if measure.is_ccdf() => format!("{heading}\n{}", ccdfs(state)),
        _ => format!("{heading}\n{}", error_rates::tables(state)),
    }
}

/// The figures that any antenna has, and each note once.
fn meter(state: &SweepState) -> String {
    let antennas = antennas::rows(state);
    let columns: Vec<_> = (0..COLUMNS.len())
        .filter(|&n| antennas.iter().any(|row| !row.cells[n].is_null()))
        .collect();
    let headings = ["", "antenna"]
        .into_iter()
        .chain(columns.iter().map(|&n| COLUMNS[n].1));
    let mut rows = vec![headings.map(String::from).collect::<Vec<_>>()];
    for row in &antennas {
        let parts = [label(row.settings), row.group.into()].into_iter();
        let name: Vec<_> = parts
            .filter(|part| !part.is_empty() && row.antenna == 1)
            .collect();
        let cells = columns.iter().map(|&n| match &row.cells[n] {
            Value::String(text) => text.clone(),
            value => figure(value.as_f64(), COLUMNS[n].2),
        });
        rows.push(
            [name.join(", "), row.antenna.to_string()]
                .into_iter()
                .chain(cells)
                .collect(),
        );
    }
    let notes = state
        .outcomes
        .values()
        .filter_map(|outcome| outcome.figures.get("note")?.as_str());
    let notes = notes
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(|note| format!("\n{note}\n"));
    table(&rows) + &notes.collect::<String>()
}

fn ccdfs(state: &SweepState) -> String {
    const SHARES: [&str; 4] = ["1e-2", "1e-3", "1e-4", "1e-5"];
    let sweep = &state.sweep;
    let key = if sweep.measure == Measure::SymbolCcdf {
        "symbol_ccdf_db"
    } else {
        "sample_ccdf_db"
    };
    let mut rows = vec![
        ["dB over the mean at", "antenna"]
            .into_iter()
            .chain(SHARES)
            .map(String::from)
            .collect(),
    ];
    for (&index, outcome) in &state.outcomes {
        let antenna = outcome.ccdf.as_ref().map_or(1, |(antenna, _)| *antenna);
        let level = |share| {
            outcome.figures.get("antennas")?[antenna.saturating_sub(1)][key][share].as_f64()
        };
        let names = [
            sweep.curves[sweep.points[index].curve].label(),
            antenna.to_string(),
        ];
        rows.push(
            names
                .into_iter()
                .chain(SHARES.map(|share| figure(level(share), 2)))
                .collect(),
        );
    }
    table(&rows)
}

//! A sweep's report for people.

use std::collections::BTreeSet;
use std::iter::once;

use serde_json::Value;

use super::layout::{Table, figure};
use super::{coverage, error_rates};
use crate::report::sweep::antennas::{self, AntennaRow, COLUMNS};
use crate::report::sweep::{Measure, SweepReport, SweepState, joined, label};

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
    let (rows, mut table) = (antennas::rows(state), Table::default());
    let name = |row: &AntennaRow| match row.antenna {
        1 => joined(&label(row.settings), row.group),
        _ => String::new(),
    };
    table.column("", rows.iter().map(name));
    table.column("antenna", rows.iter().map(|row| row.antenna.to_string()));
    for (n, (_, heading, decimals, _)) in COLUMNS.into_iter().enumerate() {
        let cells = rows.iter().map(|row| match &row.cells[n] {
            Value::String(text) => text.clone(),
            value => figure(value.as_f64(), decimals),
        });
        if rows.iter().any(|row| !row.cells[n].is_null()) {
            table.column(heading, cells);
        }
    }
    let notes = (state.outcomes.values()).filter_map(|own| own.figures.get("note")?.as_str());
    let notes = BTreeSet::from_iter(notes).into_iter();
    notes.fold(table.to_string(), |text, note| format!("{text}\n{note}\n"))
}

fn ccdfs(state: &SweepState) -> Table {
    const SHARES: [&str; 4] = ["1e-2", "1e-3", "1e-4", "1e-5"];
    let key = match state.sweep.measure {
        Measure::SymbolCcdf => "symbol_ccdf_db",
        _ => "sample_ccdf_db",
    };
    let mut table = Table::with_header("dB over the mean at", once("antenna").chain(SHARES));
    for (&index, outcome) in &state.outcomes {
        let antenna = outcome.ccdf.as_ref().map_or(1, |(antenna, _)| *antenna);
        let level = |share| {
            outcome.figures.get("antennas")?[antenna.saturating_sub(1)][key][share].as_f64()
        };
        let cells = once(antenna.to_string()).chain(SHARES.map(|share| figure(level(share), 2)));
        table.row(&state.curve(index).label(), cells);
    }
    table
}

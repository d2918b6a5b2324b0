//! The ranking of `coverage` for people.

use std::iter::once;

use super::layout::{Table, figure};
use crate::report::sweep::SweepState;
use crate::report::sweep::charts::grouped;
use crate::report::sweep::coverage::{Candidate, CoverageFigures, candidates, rank};

/// A longer ranking is left to the CSV and JSON.
const MOST_ROWS: usize = 60;

/// A column's heading in two lines, and its cell. One that is empty in every row is left out.
type Column = ([&'static str; 2], fn(&Candidate) -> String);

#[rustfmt::skip]
const COLUMNS: [Column; 11] = [
    (["net gain", "dB"], |own| signed(own.gains.net_gain_db)),
    (["from", "power"], |own| signed(own.gains.power_gain_db)),
    (["of that,", "more PAs"], |own| signed(own.gains.amplifiers_gain_db.filter(|&db| db != 0.0))),
    (["from", "SNR"], |own| signed(own.gains.snr_gain_db)),
    (["power", "dBm"], |own| figure(own.figures.power_dbm, 1)),
    (["SNR", "dB"], |own| figure(own.figures.snr_db, 1)),
    (["MPR", "dB"], |own| figure(own.figures.mpr_db, 1)),
    (["allowed", "MPR"], |own| figure(Some(own.figures.allowed_mpr_db), 1)),
    (["stopped", "by"], |own| own.figures.binding.replace("mask-", "")),
    (["efficiency", "%"], |own| figure(own.figures.efficiency.map(|share| 100.0 * share), 0)),
    (["supply", "W"], |own| figure(own.figures.supply_watts, 2)),
];

fn signed(db: Option<f64>) -> String {
    let sign = if db > Some(0.05) { "+" } else { "" };
    format!("{sign}{}", figure(db, 1))
}

pub fn ranking(state: &SweepState) -> String {
    let all = candidates(state);
    let cases = grouped(all.iter().map(|own| (&own.case, own))).into_iter();
    let tables: Vec<_> = cases.map(|(case, own)| of_case(case, own)).collect();
    let mut text = tables.join("\n") + "\n";
    let others = all.iter().filter(|own| !own.is_reference);
    let intervals = others.filter_map(|own| own.gains.net_gain_interval_db);
    let errors = intervals.map(|[low, high]| (high - low) / 2.0);
    if let Some(db) = errors.reduce(f64::max) {
        text += &format!(
            "Net gain is more power, plus less SNR needed. Each is good to ±{db:.1} dB (95%).\n"
        );
    }
    let any = |test: fn(&CoverageFigures) -> bool| all.iter().any(|own| test(&own.figures));
    if any(|own| !own.not_standard.is_empty()) {
        text += "* No standard allows it yet.\n";
    }
    if any(|own| !own.not_decodable.is_empty()) {
        text += "† A standard receiver cannot decode it.\n";
    }
    if any(|own| own.power_dbm.is_none()) {
        text += "Where no power is given, the signal breaks that limit at every drive.\n";
    }
    if any(|own| own.snr_db.is_some()) && any(|own| own.snr_db.is_none() && own.power_dbm.is_some())
    {
        text += "Where no SNR is given, none is enough.\n";
    }
    if any(|own| !own.is_supply_measured) {
        text += "Efficiency and supply are those of an ideal class-B amplifier.\n";
    }
    text
}

fn of_case(case: &str, mut candidates: Vec<&Candidate>) -> String {
    rank(&mut candidates);
    let shown = || candidates.iter().copied().take(MOST_ROWS);
    let mut table = Table::default();
    table.column("", once(case.into()).chain(shown().map(marked_name)));
    for ([above, below], cell) in COLUMNS {
        if candidates.iter().any(|own| cell(own) != "-") {
            table.column(above, once(below.into()).chain(shown().map(cell)));
        }
    }
    match candidates.len() {
        ..=MOST_ROWS => table.to_string(),
        count => format!("{table}--json and --results give all {count} points.\n"),
    }
}

fn marked_name(own: &Candidate) -> String {
    let marks = [
        (!own.figures.not_standard.is_empty()).then_some(" *"),
        (!own.figures.not_decodable.is_empty()).then_some("†"),
        own.is_reference.then_some(" (reference)"),
    ];
    own.name.clone() + &marks.into_iter().flatten().collect::<String>()
}

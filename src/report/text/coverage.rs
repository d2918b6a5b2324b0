//! The ranking of `coverage` for people.

use super::layout::{figure, table};
use crate::report::sweep::SweepState;
use crate::report::sweep::charts::grouped;
use crate::report::sweep::coverage::{Candidate, candidates, rank};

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
    let sign = if db.is_some_and(|db| db > 0.05) {
        "+"
    } else {
        ""
    };
    format!("{sign}{}", figure(db, 1))
}

pub fn ranking(state: &SweepState) -> String {
    let all = candidates(state);
    let cases = grouped(all.iter().map(|own| (&own.case, own))).into_iter();
    let tables: Vec<_> = cases.map(|(case, own)| of_case(case, own)).collect();
    let errors = all
        .iter()
        .filter(|own| !own.is_reference)
        .filter_map(|own| own.gains.net_gain_interval_db)
        .map(|[low, high]| (high - low) / 2.0);
    let any = |test: fn(&Candidate) -> bool| all.iter().any(test);
    let has_snr = any(|own| own.figures.snr_db.is_some());
    let notes = [
        errors.reduce(f64::max).map(|db| {
            format!(
                "Net gain is more power, plus less SNR needed. Each is good to ±{db:.1} dB (95%)."
            )
        }),
        any(|own| !own.figures.not_standard.is_empty())
            .then(|| "* No standard allows it yet.".into()),
        any(|own| !own.figures.not_decodable.is_empty())
            .then(|| "† A standard receiver cannot decode it.".into()),
        any(|own| own.figures.power_dbm.is_none()).then(|| {
            "Where no power is given, the signal breaks that limit at every drive.".into()
        }),
        (has_snr && any(|own| own.figures.snr_db.is_none() && own.figures.power_dbm.is_some()))
            .then(|| "Where no SNR is given, none is enough.".into()),
        any(|own| !own.figures.is_supply_measured)
            .then(|| "Efficiency and supply are those of an ideal class-B amplifier.".into()),
    ];
    tables.join("\n")
        + "\n"
        + &notes
            .into_iter()
            .flatten()
            .map(|note| note + "\n")
            .collect::<String>()
}

fn of_case(case: &str, mut candidates: Vec<&Candidate>) -> String {
    rank(&mut candidates);
    let columns: Vec<_> = COLUMNS
        .iter()
        .filter(|(_, cell)| candidates.iter().any(|own| cell(own) != "-"))
        .collect();
    let heading = |line: usize, first: &str| {
        [first]
            .into_iter()
            .chain(columns.iter().map(|(words, _)| words[line]))
            .map(String::from)
            .collect()
    };
    let mut rows = vec![heading(0, ""), heading(1, case)];
    for own in candidates.iter().take(MOST_ROWS) {
        let marks = [
            (" *", !own.figures.not_standard.is_empty()),
            ("†", !own.figures.not_decodable.is_empty()),
            (" (reference)", own.is_reference),
        ];
        let name = marks
            .iter()
            .filter(|(_, applies)| *applies)
            .fold(own.name.clone(), |name, (mark, _)| name + mark);
        rows.push(
            [name]
                .into_iter()
                .chain(columns.iter().map(|(_, cell)| cell(own)))
                .collect(),
        );
    }
    match candidates.len() {
        ..=MOST_ROWS => table(&rows),
        count => table(&rows) + &format!("--json and --results give all {count} points.\n"),
    }
}

//! A sweep's error rates for people.

use super::layout::{figure, table};
use crate::report::sweep::{Measure, Outcome, SweepState, Target, plain};

/// A longer table is left to the CSV and JSON.
const MOST_ROWS: usize = 100;

pub fn tables(state: &SweepState) -> String {
    let points = match state.sweep.points.len() {
        ..=MOST_ROWS => points(state),
        count => format!("--json and --results give all {count} points.\n"),
    };
    let crossings = (state.sweep.curves.len() <= MOST_ROWS)
        .then(|| crossings(state))
        .flatten();
    [points]
        .into_iter()
        .chain(crossings)
        .collect::<Vec<_>>()
        .join("\n")
}

/// What the sweep's standard calls the times that it counts.
fn blocks(state: &SweepState) -> &'static str {
    match state.sweep.settings.get("standard") {
        Some(standard) if standard == "nr" => "slots",
        _ => "subframes",
    }
}

fn points(state: &SweepState) -> String {
    let sweep = &state.sweep;
    let x = if sweep.x == "snr" { "SNR dB" } else { &sweep.x };
    let header = [
        "",
        x,
        blocks(state),
        "BER",
        "95% interval",
        "BLER",
        "95% interval",
        "Mb/s",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    rows[0].extend(state.is_live().then(|| "measured SNR".into()));
    let mut last_curve = None;
    for (index, (point, counts)) in state.points().enumerate() {
        let live = point.run.map(|_| state.outcomes.get(&index));
        let is_first = last_curve.replace(point.curve) != Some(point.curve);
        let label = is_first.then(|| sweep.curves[point.curve].label());
        let x = point
            .settings
            .get(&sweep.x)
            .map_or_else(|| figure(point.snr_db, 1), plain);
        let mut row = vec![label.unwrap_or_default(), x, counts.blocks.to_string()];
        for estimate in [
            counts
                .ber(point.tbs)
                .filter(|_| live.flatten().is_none_or(Outcome::has_ber)),
            counts.bler(),
        ] {
            row.extend(estimate.map_or(["-".into(), "-".into()], |e| {
                [
                    ratio(e.value, 2),
                    format!("{} to {}", ratio(e.low, 1), ratio(e.high, 1)),
                ]
            }));
        }
        row.push(figure(point.throughput(counts).map(|e| e.value), 3));
        row.extend(live.map(|own| figure(own.and_then(|own| own.snr_db), 1)));
        rows.push(row);
    }
    table(&rows)
}

fn ratio(value: f64, decimals: usize) -> String {
    match value {
        0.0 | 1.0 => value.to_string(),
        0.1.. => format!("{value:.0$}", decimals + 1),
        _ => format!("{value:.decimals$e}"),
    }
}

/// The SNR at each target of the sweep's measure, and at 1e-3 or 1% of the others.
fn crossings(state: &SweepState) -> Option<String> {
    let sweep = &state.sweep;
    let is_shown = |target: Target| match (sweep.measure, target) {
        (Measure::Throughput, Target::Throughput(_)) | (Measure::Ber, Target::Ber(_)) => true,
        (Measure::Bler, Target::Bler(_) | Target::Ber(1e-3)) => true,
        (_, target) => target == Target::Bler(0.01) && sweep.measure != Measure::BestThroughput,
    };
    let curves = 0..sweep.curves.len();
    let (mut columns, mut has_bracket) = (Vec::new(), false);
    for (name, target) in Target::ALL
        .into_iter()
        .filter(|(_, target)| is_shown(*target))
    {
        let snrs: Vec<_> = curves
            .clone()
            .map(|curve| state.snr_at(curve, target))
            .collect();
        let name = name
            .replace('_', " ")
            .replace("ber", "BER")
            .replace("bler", "BLER");
        let cells = snrs.iter().enumerate().map(|(curve, &snr)| {
            let bracket = state.bracket(curve, target);
            has_bracket |= bracket.is_some();
            placed(snr, bracket)
        });
        let cells: Vec<_> = cells.collect();
        columns.extend(snrs.iter().any(Option::is_some).then_some((name, cells)));
    }
    if columns.is_empty() {
        return None;
    }
    let rises: Vec<_> = state
        .peaks
        .iter()
        .map(|peaks| figure(peaks.papr_rise_db, 2))
        .collect();
    columns.extend((!rises.is_empty()).then(|| ("(PAPR rise, not added)".into(), rises)));
    let mut rows = vec![vec!["SNR in dB for".to_string()]];
    rows.extend(sweep.curves.iter().map(|curve| vec![curve.label()]));
    for (name, values) in columns {
        let cells = [name].into_iter().chain(values);
        rows.iter_mut()
            .zip(cells)
            .for_each(|(row, cell)| row.push(cell));
    }
    let note = format!(
        "A range means that the steps were too coarse; take smaller ones, or more {}.\n",
        blocks(state)
    );
    Some(table(&rows) + if has_bracket { note.as_str() } else { "" })
}

/// An SNR, or the two that it lies between.
fn placed(snr_db: Option<f64>, bracket: Option<[f64; 2]>) -> String {
    match bracket {
        Some([low, high]) => format!("{} to {}", plain(&low.into()), plain(&high.into())),
        None => figure(snr_db, 2),
    }
}

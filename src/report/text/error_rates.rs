//! A sweep's error rates for people.

use super::layout::{Table, figure};
use crate::report::sweep::{Curve, Measure, Outcome, SweepState, Target, plain};

/// A longer table is left to the CSV and JSON.
const MOST_ROWS: usize = 100;

pub fn tables(state: &SweepState) -> String {
    let points = match state.sweep.points.len() {
        ..=MOST_ROWS => points(state),
        count => format!("--json and --results give all {count} points.\n"),
    };
    match (state.sweep.curves.len() <= MOST_ROWS).then(|| crossings(state)) {
        Some(Some(crossings)) => format!("{points}\n{crossings}"),
        _ => points,
    }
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
    let interval = "95% interval";
    let header = [x, blocks(state), "BER", interval, "BLER", interval, "Mb/s"];
    let measured = state.is_live().then_some("measured SNR");
    let mut table = Table::with_header("", header.into_iter().chain(measured));
    let mut last_curve = None;
    for (index, (point, counts)) in state.points().enumerate() {
        let live = point.run.map(|_| state.outcomes.get(&index));
        let is_first = last_curve.replace(point.curve) != Some(point.curve);
        let label = is_first.then(|| sweep.curves[point.curve].label());
        let x = point.settings.get(&sweep.x).map(plain);
        let x = x.unwrap_or_else(|| figure(point.snr_db, 1));
        let mut row = vec![x, counts.blocks.to_string()];
        let has_ber = live.flatten().is_none_or(Outcome::has_ber);
        for estimate in [counts.ber(point.tbs).filter(|_| has_ber), counts.bler()] {
            row.extend(estimate.map_or(["-".into(), "-".into()], |e| {
                let interval = format!("{} to {}", ratio(e.low, 1), ratio(e.high, 1));
                [ratio(e.value, 2), interval]
            }));
        }
        row.push(figure(point.throughput(counts).map(|e| e.value), 3));
        row.extend(live.map(|own| figure(own.and_then(|own| own.snr_db), 1)));
        table.row(&label.unwrap_or_default(), row);
    }
    table.to_string()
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
    let curves = || 0..sweep.curves.len();
    let (mut table, mut has_snr, mut has_bracket) = (Table::default(), false, false);
    table.column("SNR in dB for", sweep.curves.iter().map(Curve::label));
    for (key, target) in Target::ALL {
        if !is_shown(target) || curves().all(|curve| state.snr_at(curve, target).is_none()) {
            continue;
        }
        let name = key.replace("ber", "BER").replace("bler", "BLER");
        let cells = curves().map(|curve| match state.bracket(curve, target) {
            Some([low, high]) => {
                has_bracket = true;
                format!("{} to {}", plain(&low.into()), plain(&high.into()))
            }
            None => figure(state.snr_at(curve, target), 2),
        });
        table.column(&name.replace('_', " "), cells);
        has_snr = true;
    }
    if !state.peaks.is_empty() {
        let rises = state.peaks.iter().map(|own| figure(own.papr_rise_db, 2));
        table.column("(PAPR rise, not added)", rises);
    }
    let note = format!(
        "A range means that the steps were too coarse; take smaller ones, or more {}.\n",
        blocks(state)
    );
    has_snr.then(|| table.to_string() + if has_bracket { note.as_str() } else { "" })
}

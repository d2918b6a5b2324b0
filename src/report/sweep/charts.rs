//! The results as plots.

use super::counts::Estimate;
use super::{Keys, Measure, SweepState, budget, label};
use crate::plot::{Chart, Series, Style, panels_to_svg};

/// Error bars are left out of a panel with more curves than this, which they would hide.
const MOST_WITH_BARS: usize = 8;
/// The keys that link adaptation chooses.
const ADAPTED: [&str; 3] = ["mcs", "modulation", "code-rate"];

/// One measure as an SVG document, with a panel for each case.
pub fn draw(state: &SweepState, measure: Measure) -> String {
    panels_to_svg(&panels(state, measure))
}

pub fn panels(state: &SweepState, measure: Measure) -> Vec<Chart> {
    if measure == Measure::Budget {
        return budget_panels(state);
    }
    let sweep = &state.sweep;
    let name = |keys: &Keys| {
        let mut keys = keys.clone();
        keys.retain(|key, _| {
            measure != Measure::BestThroughput || !ADAPTED.contains(&key.as_str())
        });
        label(&keys)
    };
    let log_y = matches!(measure, Measure::Ber | Measure::Bler);
    let curves = sweep.curves.iter().enumerate();
    let panels =
        grouped(curves.map(|(index, curve)| (name(&curve.case), (name(&curve.settings), index))));
    let panel = |(case, curves): (String, Vec<(String, usize)>)| {
        let curves = grouped(curves.into_iter());
        let has_bars = curves.len() <= MOST_WITH_BARS && measure != Measure::BestThroughput;
        let series = curves.into_iter().map(|(label, curves)| {
            let points = envelope(state, &curves, measure);
            let label = match state.along(curves[0]).first() {
                Some((_, point, _)) if label.is_empty() => point.scheme.clone(),
                _ => label,
            };
            // A logarithmic axis cannot show such a curve.
            let is_clean = log_y && points.iter().all(|(_, y)| y.value == 0.0);
            Series {
                label: label + if is_clean { " (no errors)" } else { "" },
                points: points.iter().map(|(x, y)| (*x, y.value)).collect(),
                errors: points
                    .iter()
                    .filter(|_| has_bars)
                    .map(|(_, y)| (y.low, y.high))
                    .collect(),
                style: Style::Marked,
            }
        });
        Chart {
            title: panel_title(&sweep.title, &case),
            x_label: x_label(state),
            y_label: match measure {
                Measure::Ber => "Bit error ratio",
                Measure::Bler => "Block error ratio",
                _ => "Throughput (Mb/s)",
            }
            .into(),
            log_y,
            series: series.collect(),
            ..Chart::default()
        }
    };
    panels.into_iter().map(panel).collect()
}

pub fn panel_title(title: &str, case: &str) -> String {
    match case {
        "" => title.into(),
        case => format!("{title} ({case})"),
    }
}

/// The highest of the curves at each place.
fn envelope(state: &SweepState, curves: &[usize], measure: Measure) -> Vec<(f64, Estimate)> {
    let mut points = Vec::new();
    for &curve in curves {
        let penalty = state.peaks.get(curve).and_then(|peaks| peaks.papr_rise_db);
        for (x, point, counts) in state.along(curve) {
            let y = match measure {
                Measure::Ber => counts.ber(point.tbs),
                Measure::Bler => counts.bler(),
                _ => point.throughput(counts),
            };
            points.extend(y.map(|y| (x + penalty.unwrap_or(0.0), y)));
        }
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.value.total_cmp(&a.1.value)));
    points.dedup_by_key(|point| point.0);
    points
}

fn x_label(state: &SweepState) -> String {
    let is_penalised = state.peaks.iter().any(|peaks| peaks.papr_rise_db.is_some());
    match state.sweep.x.as_str() {
        "snr" if is_penalised => "SNR plus the rise in PAPR (dB)".into(),
        "snr" => "SNR (dB)".into(),
        "cf-limit" => "Clipping limit (dB)".into(),
        key @ ("backoff" | "tx-gain" | "rx-gain") => format!("{key} (dB)"),
        key @ ("doppler" | "cfo" | "frequency") => format!("{key} (Hz)"),
        key @ "bandwidth" => format!("{key} (MHz)"),
        key => key.into(),
    }
}

/// A panel for each mask, with a row for each scheme and a kind of dot for each case.
fn budget_panels(state: &SweepState) -> Vec<Chart> {
    let rows = budget(state);
    let schemes = grouped(rows.iter().map(|row| (row.label.clone(), ())));
    let names: Vec<String> = schemes.into_iter().map(|(name, _)| name).collect();
    let masks = grouped(rows.iter().map(|row| (row.aclr_mask_db, row)));
    let panels = masks.into_iter().map(|(mask, rows)| {
        let dots = rows.into_iter().filter_map(|row| {
            let place = names.iter().position(|name| *name == row.label)?;
            Some((row.case.clone(), (row.total_db?, place as f64)))
        });
        let series = grouped(dots).into_iter();
        Chart {
            title: format!("{}: {mask} dB ACLR", state.sweep.title),
            x_label: "Output back-off plus SNR for 1% BLER (dB); less is better".into(),
            y_names: names.clone(),
            series: series
                .map(|(case, dots)| Series::new(case, dots, Style::Dots))
                .collect(),
            ..Chart::default()
        }
    });
    panels.collect()
}

/// The values of each key, in the order in which the keys first appear.
pub fn grouped<K: PartialEq, V>(pairs: impl Iterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let mut groups: Vec<(K, Vec<V>)> = Vec::new();
    for (key, value) in pairs {
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}

//! The results as plots.

use super::counts::Estimate;
use super::{Keys, Measure, Outcome, SweepState, label};
use crate::plot::{Chart, Series, Style};

/// Error bars are left out of a panel with more curves than this, which they would hide.
const MOST_WITH_BARS: usize = 8;
/// The keys that link adaptation chooses.
const ADAPTED: [&str; 3] = ["mcs", "modulation", "code-rate"];

/// One measure of errors, with a panel for each case.
pub fn panels(state: &SweepState, measure: Measure) -> Vec<Chart> {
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
            let label = state.name_of(curves[0], label);
            // A logarithmic axis cannot show such a curve.
            let is_clean = log_y && points.iter().all(|(_, y)| y.value == 0.0);
            let label = label + if is_clean { " (no errors)" } else { "" };
            let bars = points.iter().filter(|_| has_bars);
            Series {
                label,
                points: points.iter().map(|(x, y)| (*x, y.value)).collect(),
                errors: bars.map(|(_, y)| (y.low, y.high)).collect(),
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

/// A live link's BLER against the SNR that it measured, and the simulator's at that SNR.
pub fn against_measured_snr(state: &SweepState) -> Chart {
    let (sweep, mut series) = (&state.sweep, Vec::new());
    for (index, curve) in sweep.curves.iter().enumerate() {
        let mut own: Vec<_> = state.outcomes.iter().collect();
        own.retain(|(point, _)| sweep.points[**point].curve == index);
        let line = |label: String, style, bler: fn(&Outcome) -> Option<f64>| {
            let points = own
                .iter()
                .filter_map(|(_, live)| live.snr_db.zip(bler(live)));
            let mut line = Series::new(label, points.collect(), style);
            line.points.sort_by(|a, b| a.0.total_cmp(&b.0));
            line
        };
        let label = state.name_of(index, curve.label());
        let twin = line(format!("{label}, simulated"), Style::Guide, |own| {
            own.simulated_bler
        });
        series.push(line(label, Style::Marked, |own| {
            Some(own.counts.bler()?.value)
        }));
        series.extend((!twin.points.is_empty()).then_some(twin));
    }
    Chart {
        title: "BLER against the measured SNR".into(),
        x_label: "Measured SNR (dB)".into(),
        y_label: "Block error ratio".into(),
        log_y: true,
        series,
        ..Chart::default()
    }
}

/// Each point's CCDF, with a panel for each case.
pub fn ccdf_panels(state: &SweepState) -> Vec<Chart> {
    let sweep = &state.sweep;
    let series = state.outcomes.iter().filter_map(|(&index, outcome)| {
        let (curve, (_, ccdf)) = (state.curve(index), outcome.ccdf.clone()?);
        let series = Series::new(label(&curve.settings), ccdf, Style::Line);
        Some((label(&curve.case), series))
    });
    let panel = |(case, series): (String, Vec<Series>)| Chart {
        title: panel_title(&sweep.title, &case),
        x_label: "Level over the mean power (dB)".into(),
        y_label: match sweep.measure {
            Measure::SymbolCcdf => "Share of symbols that peak above it".into(),
            _ => "Share of samples above it".into(),
        },
        log_y: true,
        series,
        ..Chart::default()
    };
    grouped(series).into_iter().map(panel).collect()
}

impl SweepState {
    /// A curve's `label`, or its scheme if that is empty.
    pub fn name_of(&self, curve: usize, label: String) -> String {
        match self.sweep.points.iter().find(|point| point.curve == curve) {
            Some(point) if label.is_empty() => point.scheme.clone(),
            _ => label,
        }
    }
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

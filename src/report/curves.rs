//! The meter's curves as CSV and SVG files.

use super::sweep::{csv_of, joined};
use crate::meter::{Antenna, Ccdf, Curves, MaskReport, Transfer, TransferPoint, gaussian_ccdf};
use crate::plot::{Chart, Series, Style};
use crate::text::output::csv_text;

const CCDF_COLUMNS: [&str; 7] = [
    "level_db",
    "sample_ccdf",
    "symbol_ccdf",
    "gaussian_ccdf",
    "antenna",
    "signal",
    "version",
];
/// The version of those columns.
const VERSION: u32 = 1;
/// The spectrum is drawn down to this far under its top.
const SPECTRUM_DEPTH_DB: f64 = 100.0;

/// One antenna's curves.
#[derive(Debug, Clone, Default)]
pub struct Trace {
    /// What tells this signal from the others, such as its scheme. It may be empty.
    pub signal: String,
    /// From 1.
    pub antenna: usize,
    pub curves: Curves,
    pub transfer: Option<Transfer>,
    pub mask: Option<MaskReport>,
}

impl Trace {
    /// A trace for each antenna of one signal.
    pub fn each(signal: &str, antennas: &[Antenna]) -> Vec<Self> {
        let trace = |(antenna, number): (&Antenna, usize)| Self {
            signal: signal.into(),
            antenna: number,
            curves: antenna.curves.clone(),
            transfer: antenna.transfer.clone(),
            mask: antenna.mask.clone(),
        };
        antennas.iter().zip(1..).map(trace).collect()
    }

    /// The `traces` under the label of their `point` too, if it has one.
    pub fn at(point: &str, mut traces: Vec<Self>) -> Vec<Self> {
        for trace in &mut traces {
            trace.signal = joined(point, &trace.signal);
        }
        traces
    }

    /// The antennas that have crest reduction, as they would be without it.
    pub fn unclipped(antennas: &[Antenna]) -> impl Iterator<Item = Self> {
        antennas.iter().zip(1..).filter_map(|(antenna, number)| {
            Some(Self {
                signal: "unclipped".into(),
                antenna: number,
                curves: antenna.unclipped_curves.clone()?,
                ..Self::default()
            })
        })
    }

    pub(super) fn label(&self) -> String {
        joined(&self.signal, &format!("antenna {}", self.antenna))
    }
}

/// The first AM/AM and AM/PM curves among the traces, as `--pa table:FILE` reads them.
pub fn am_table(traces: &[Trace]) -> Option<Vec<u8>> {
    let transfer = traces.iter().find_map(|trace| trace.transfer.as_ref())?;
    let row =
        |p: &TransferPoint| [p.input_dbfs, p.output_dbfs, p.phase_deg].map(|x| format!("{x:.3}"));
    let header = ["input_dbfs", "output_dbfs", "phase_deg"];
    Some(csv_of(header, transfer.am_am.iter().map(row)))
}

pub fn ccdf_csv(traces: &[Trace]) -> Vec<u8> {
    let rows = traces.iter().flat_map(|trace| {
        let Curves { sample, symbol, .. } = &trace.curves;
        sample.curve().into_iter().map(move |(db, share)| {
            let symbols = (symbol.count() > 0).then(|| format!("{:.4e}", symbol.share_above(db)));
            [
                format!("{db:.3}"),
                format!("{share:.4e}"),
                symbols.unwrap_or_default(),
                format!("{:.4e}", gaussian_ccdf(db)),
                trace.antenna.to_string(),
                csv_text(&trace.signal).into(),
                VERSION.to_string(),
            ]
        })
    });
    csv_of(CCDF_COLUMNS, rows)
}

/// Every chart that has something to show. The sample CCDF always stands first.
pub fn charts(traces: &[Trace]) -> Vec<Chart> {
    let mut sample = ccdf_chart(traces, "samples", |curves| &curves.sample);
    let gaussian = (0..=260).map(|step| f64::from(step) / 20.0);
    let gaussian = gaussian.map(|db| (db, gaussian_ccdf(db))).collect();
    (sample.series).push(Series::new("Gaussian noise", gaussian, Style::Guide));
    let mut others = vec![
        ccdf_chart(traces, "symbols' peaks", |curves| &curves.symbol),
        spectrum_chart(traces),
    ];
    others.extend(transfer_charts(traces));
    others.retain(|chart| chart.series.iter().any(|series| !series.points.is_empty()));
    others.insert(0, sample);
    others
}

fn lines(traces: &[Trace], points: impl Fn(&Trace) -> Vec<(f64, f64)>) -> Vec<Series> {
    let line = |trace: &Trace| Series::new(trace.label(), points(trace), Style::Line);
    traces.iter().map(line).collect()
}

fn ccdf_chart(traces: &[Trace], of: &str, ccdf: impl Fn(&Curves) -> &Ccdf) -> Chart {
    let most = traces.iter().map(|trace| ccdf(&trace.curves).count()).max();
    Chart {
        title: format!("CCDF of the {of}"),
        x_label: "Level over the mean power (dB)".into(),
        y_label: format!("Share of {of} above the level"),
        log_y: true,
        y_range: Some(((most.unwrap_or(0).max(10) as f64).recip().max(1e-6), 1.0)),
        series: lines(traces, |trace| ccdf(&trace.curves).curve()),
        ..Chart::default()
    }
}

pub(super) fn spectrum_chart(traces: &[Trace]) -> Chart {
    let mut series = lines(traces, |trace| trace.curves.spectrum.curve());
    let points = || series.iter().flat_map(|series| &series.points);
    let top = points().fold(f64::MIN, |top, point| top.max(point.1));
    let (x_unit, scale, y_unit) = match points().fold(0.0, |edge, point| point.0.abs().max(edge)) {
        ..=2.0 => ("× the sample rate", 1.0, "dBFS per sample rate"),
        ..1e6 => ("kHz", 1e3, "dBFS/Hz"),
        _ => ("MHz", 1e6, "dBFS/Hz"),
    };
    if let Some(trace) = traces.iter().find(|trace| trace.mask.is_some()) {
        let outline = trace.mask.iter().flat_map(|mask| mask.outline.clone());
        let label = format!("mask of {}", trace.label());
        series.push(Series::new(label, outline.collect(), Style::Guide));
    }
    for point in series.iter_mut().flat_map(|series| &mut series.points) {
        *point = (point.0 / scale, point.1.max(top - SPECTRUM_DEPTH_DB));
    }
    Chart {
        title: "Spectrum".into(),
        x_label: format!("Frequency ({x_unit})"),
        y_label: format!("Power density ({y_unit})"),
        series,
        ..Chart::default()
    }
}

pub(super) fn transfer_charts(traces: &[Trace]) -> [Chart; 3] {
    let chart = |title: &str, y_label: &str, y: fn(&TransferPoint) -> f64| {
        let mut series = lines(traces, |trace| {
            let points = trace.transfer.iter().flat_map(|transfer| &transfer.am_am);
            points.map(|point| (point.input_dbfs, y(point))).collect()
        });
        series.retain(|series| !series.points.is_empty());
        Chart {
            title: title.into(),
            x_label: "Input power (dBFS)".into(),
            y_label: y_label.into(),
            y_range: roomy_range(&series),
            series,
            ..Chart::default()
        }
    };
    let mut am_am = chart("AM/AM", "Output power (dBFS)", |point| point.output_dbfs);
    if let Some(transfer) = traces.iter().find_map(|trace| trace.transfer.as_ref()) {
        let gain = small_signal(&transfer.am_am, |p| p.output_dbfs - p.input_dbfs);
        let linear = (transfer.am_am.iter()).map(|p| (p.input_dbfs, p.input_dbfs + gain));
        (am_am.series).push(Series::new("linear", linear.collect(), Style::Guide));
    }
    [
        am_am,
        chart("Gain", "Gain (dB)", |p| p.output_dbfs - p.input_dbfs),
        chart("AM/PM", "Phase shift (degrees)", |point| point.phase_deg),
    ]
}

/// A linear path must look flat, not like its noise magnified.
pub(super) fn roomy_range(series: &[Series]) -> Option<(f64, f64)> {
    let points = series.iter().flat_map(|series| &series.points);
    let spans = points.map(|point| (point.1 - 0.5, point.1 + 0.5));
    spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The mean `value` of the weakest quarter of a transfer curve's `points`.
pub(super) fn small_signal<T>(points: &[T], value: impl Fn(&T) -> f64) -> f64 {
    let weakest = &points[..points.len().div_ceil(4)];
    weakest.iter().map(value).sum::<f64>() / weakest.len() as f64
}

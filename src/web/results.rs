//! A report's own text and charts, so that the page shows whatever a report does.

use serde_json::{Value, json};

use crate::plot::{Chart, Series, Style};
use crate::report::text::text;
use crate::report::{Findings, Report};

/// More would stall a browser, and could not be told apart.
const MOST_CHARTS: usize = 24;
const MOST_SERIES: usize = 64;
const MOST_POINTS: usize = 2048;

/// The charts are those that no other view draws: a sweep's, and those of `dpd`.
pub fn results(report: &Report) -> Value {
    let charts = match &report.findings {
        Findings::Sweep(sweep) => sweep.panels(),
        Findings::Dpd(learnt) => learnt.charts(),
        _ => Vec::new(),
    };
    json!({
        "text": text(report),
        "charts": charts.iter().take(MOST_CHARTS).map(chart).collect::<Value>(),
        "complete": charts.len() <= MOST_CHARTS && charts.iter().all(|own| own.series.len() <= MOST_SERIES),
    })
}

fn chart(chart: &Chart) -> Value {
    json!({
        "title": chart.title,
        "x_label": chart.x_label,
        "y_label": chart.y_label,
        "log_y": chart.log_y,
        "y_range": chart.y_range,
        "y_names": chart.y_names,
        "series": chart.series.iter().take(MOST_SERIES).map(series).collect::<Value>(),
    })
}

fn series(series: &Series) -> Value {
    let style = match series.style {
        Style::Line => "line",
        Style::Marked => "marked",
        Style::Dots | Style::Cloud => "dots",
        Style::Guide => "guide",
    };
    let stride = match series.style {
        Style::Line => series.points.len().div_ceil(MOST_POINTS).max(1),
        _ => 1,
    };
    let points = series.points.iter().step_by(stride);
    let points: Vec<_> = points
        .filter(|(x, y)| x.is_finite() && y.is_finite())
        .collect();
    json!({"label": series.label, "style": style, "points": points})
}

//! The panels as charts, for `--plot`.

use super::panels::{Panels, XyPairs};
use crate::plot::{Chart, Series, Style};

/// How far under its top each kind of chart reaches, in dB.
const RESPONSE_DEPTH: f64 = 50.0;
const DELAY_DEPTH: f64 = 50.0;
const SPECTRUM_DEPTH: f64 = 100.0;
/// A flat response is drawn on at least this many dB, so that it looks flat.
const LEAST_SPAN: f64 = 6.0;

impl Panels {
    /// Every panel. Without a signal, the spectrum is all that there is to draw.
    pub fn charts(&self) -> Vec<Chart> {
        let block = self.block_name;
        let spectrum = Chart {
            title: "Received spectrum".into(),
            y_label: "Power density (dBFS/Hz)".into(),
            ..over_frequency(levels(by_antenna(self.spectra()), SPECTRUM_DEPTH))
        };
        if self.subframes == 0 {
            let title = format!("Received spectrum (no {block} was found)");
            return vec![Chart { title, ..spectrum }];
        }
        let constellation = Chart {
            title: "Constellation".into(),
            x_label: "In phase".into(),
            y_label: "Quadrature".into(),
            y_range: Some((-1.5, 1.5)),
            square: true,
            series: vec![Series::new("", self.constellation(), Style::Cloud)],
            ..Chart::default()
        };
        let response = |title: String, paths| Chart {
            title,
            y_label: "Gain (dB)".into(),
            ..over_frequency(levels(by_path(paths), RESPONSE_DEPTH))
        };
        let mean_title = format!("Frequency response, mean of {} {block}s", self.subframes);
        vec![
            constellation,
            spectrum,
            over_frequency(evm("subcarrier", self.evm_by_subcarrier(), Style::Line)),
            Chart {
                x_label: format!("Symbol in the {block} (the DMRS has no EVM)"),
                ..evm("symbol", self.evm_by_symbol(), Style::Marked)
            },
            response(mean_title, self.mean_responses()),
            response(
                format!("Frequency response, last {block}"),
                self.last_responses(),
            ),
            Chart {
                title: "Delay profile".into(),
                x_label: "Delay from the receiver's timing (µs)".into(),
                y_label: "Power under the strongest echo (dB)".into(),
                ..levels(by_antenna(self.delay_profiles()), DELAY_DEPTH)
            },
        ]
    }
}

fn by_antenna(curves: Vec<XyPairs>) -> Vec<Series> {
    let line = |(curve, rx)| Series::new(format!("RX {rx}"), curve, Style::Line);
    curves.into_iter().zip(1..).map(line).collect()
}

fn by_path(curves: Vec<Vec<XyPairs>>) -> Vec<Series> {
    let paths = curves.into_iter().zip(1..).flat_map(|(row, rx)| {
        let line =
            move |(curve, tx)| Series::new(format!("TX {tx} to RX {rx}"), curve, Style::Line);
        row.into_iter().zip(1..).map(line)
    });
    paths.collect()
}

fn evm(by: &str, curve: XyPairs, style: Style) -> Chart {
    let top = curve.iter().fold(0.1, |top, point| point.1.max(top));
    Chart {
        title: format!("EVM by {by}"),
        y_label: "EVM (%)".into(),
        y_range: Some((0.0, 1.1 * top)),
        series: vec![Series::new("", curve, style)],
        ..Chart::default()
    }
}

/// Curves in dB. What lies deeper than `depth` runs along the bottom.
fn levels(mut series: Vec<Series>, depth: f64) -> Chart {
    let values = || series.iter().flat_map(|s| &s.points).map(|point| point.1);
    let ends = values().reduce(f64::min).zip(values().reduce(f64::max));
    let y_range = ends.map(|(low, high)| {
        let margin = (LEAST_SPAN - (high - low)).max(0.0) / 2.0;
        (low.max(high - depth) - margin, high + margin)
    });
    let floor = y_range.map_or(0.0, |(low, _)| low);
    for point in series.iter_mut().flat_map(|series| &mut series.points) {
        point.1 = point.1.max(floor);
    }
    Chart {
        y_range,
        series,
        ..Chart::default()
    }
}

fn over_frequency(mut chart: Chart) -> Chart {
    for point in chart.series.iter_mut().flat_map(|s| &mut s.points) {
        point.0 /= 1e6;
    }
    chart.x_label = "Frequency from the carrier (MHz)".into();
    chart
}

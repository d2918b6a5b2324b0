//! The report of an experiment that measures CCDFs.

use serde::Serialize;

use super::antenna::Antenna;
use super::link::LinkDescription;
use crate::meter::Ccdf;
use crate::plot::{Chart, Series, Style, panels_to_svg};
use crate::report::sweep::{self as sim, Curve, Keys, charts::grouped, label};

/// A curve ends where fewer values than this lie above it.
const FEWEST_ABOVE: f64 = 10.0;

#[derive(Debug, Serialize)]
pub struct CcdfReport {
    pub version: u32,
    pub settings: Keys,
    pub title: String,
    pub link: LinkDescription,
    pub points: Vec<CcdfCurve>,
    #[serde(skip)]
    pub notes: String,
    /// The curves are of each symbol's peak, and not of every sample.
    #[serde(skip)]
    pub of_symbols: bool,
}

/// One curve's signal.
#[derive(Debug, Serialize)]
pub struct CcdfCurve {
    pub settings: Keys,
    pub scheme: String,
    pub antennas: Vec<Antenna>,
    #[serde(skip)]
    pub curve: Curve,
    /// The antenna that is drawn, from 1, and its CCDF.
    #[serde(skip)]
    pub drawn: (usize, Ccdf),
}

impl CcdfCurve {
    fn points(&self) -> Vec<(f64, f64)> {
        let least = FEWEST_ABOVE / self.drawn.1.count() as f64;
        let points = self.drawn.1.curve().into_iter();
        points.filter(|&(_, share)| share >= least).collect()
    }
}

impl CcdfReport {
    pub fn csv(&self) -> Vec<u8> {
        #[derive(Serialize)]
        struct CcdfRow {
            label: String,
            antenna: usize,
            level_db: f64,
            share_above: f64,
        }
        sim::csv(self.points.iter().flat_map(|signal| {
            signal
                .points()
                .into_iter()
                .map(|(level_db, share_above)| CcdfRow {
                    label: signal.curve.label(),
                    antenna: signal.drawn.0,
                    level_db: (level_db * 1e4).round() / 1e4,
                    share_above,
                })
        }))
    }

    pub fn svg(&self) -> String {
        let series = |signal: &CcdfCurve| {
            Series::new(label(&signal.curve.settings), signal.points(), Style::Line)
        };
        let cases = grouped(
            self.points
                .iter()
                .map(|signal| (label(&signal.curve.case), series(signal))),
        );
        let panel = |(case, series): (String, Vec<Series>)| Chart {
            title: sim::charts::panel_title(&self.title, &case),
            x_label: "Level over the mean power (dB)".into(),
            y_label: match self.of_symbols {
                true => "Share of symbols that peak above it".into(),
                false => "Share of samples above it".into(),
            },
            log_y: true,
            series,
            ..Chart::default()
        };
        panels_to_svg(&cases.into_iter().map(panel).collect::<Vec<_>>())
    }
}

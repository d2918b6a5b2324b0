//! The report of `dpd`.

use serde::Serialize;

use super::curves::{self, Trace};
use super::evidence::Evidence;
use super::link::LinkDescription;
use crate::meter::Antenna;
use crate::plot::{Chart, Series, Style};
use crate::rf::AmplifierFit;

/// What was learnt of an amplifier, and what its predistorter is worth.
#[derive(Debug, Serialize)]
pub struct DpdReport {
    /// Where the figures come from, in a line or two.
    #[serde(skip)]
    pub title: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link: Option<LinkDescription>,
    pub amplifier: AmplifierReport,
}

#[derive(Debug, Serialize)]
pub struct AmplifierReport {
    /// That of the antenna whose model fits worst.
    #[serde(flatten)]
    pub worst: ModelFigures,
    /// An antenna that nothing was learnt for has `None`.
    pub antennas: Vec<Option<ModelFigures>>,
    pub before: Performance,
    /// `None` if there is no predistorter.
    pub after: Option<Performance>,
}

/// One antenna's model.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct ModelFigures {
    pub nmse_db: f64,
    pub terms: usize,
    pub p1db_dbfs: Option<f64>,
    pub saturation_dbfs: f64,
}

impl ModelFigures {
    pub fn of(fit: &AmplifierFit) -> Self {
        Self {
            nmse_db: fit.nmse_db,
            terms: fit.model.terms(),
            p1db_dbfs: fit.model.compression_point_dbfs(),
            saturation_dbfs: fit.model.saturation_dbfs(),
        }
    }
}

/// The antennas without predistortion, or with it.
#[derive(Debug, Default, Serialize)]
pub struct Performance {
    pub antennas: Vec<Antenna>,
    pub required_backoff_db: Option<f64>,
}

impl DpdReport {
    /// The limits judge the predistorted signal.
    pub(super) fn evidence(&self) -> Evidence {
        let mut evidence = Evidence::default();
        if let Some(after) = &self.amplifier.after {
            evidence.add_antennas("", "/amplifier/after", &after.antennas, |_| false);
        }
        evidence
    }

    pub(super) fn traces(&self) -> Vec<Trace> {
        let AmplifierReport { before, after, .. } = &self.amplifier;
        let mut traces = Trace::each("before", &before.antennas);
        traces.extend(
            after
                .iter()
                .flat_map(|own| Trace::each("after", &own.antennas)),
        );
        traces
    }

    /// The spectra, then AM/AM with the compression points, gain and AM/PM.
    pub fn charts(&self) -> Vec<Chart> {
        let traces = self.traces();
        let [mut am_am, gain, mut am_pm] = curves::transfer_charts(&traces);
        let models = self.amplifier.antennas.iter().flatten();
        let levels = models.filter_map(|model| model.p1db_dbfs);
        let points: Vec<_> = levels.map(|dbfs| (dbfs, dbfs - 1.0)).collect();
        if !points.is_empty() {
            (am_am.series).push(Series::new("1 dB compression point", points, Style::Dots));
        }
        // The phase is drawn from that of small signals, as the gain is.
        for series in &mut am_pm.series {
            let origin = curves::small_signal(&series.points, |point| point.1);
            series.points.iter_mut().for_each(|point| point.1 -= origin);
        }
        am_pm.y_range = curves::roomy_range(&am_pm.series);
        let spectra = close_up(curves::spectrum_chart(&traces));
        vec![spectra, am_am, gain, am_pm]
    }
}

/// The part of a chart of spectra that shows the signal and its shoulders.
fn close_up(mut chart: Chart) -> Chart {
    /// The signal is what lies within this much of the top, and the chart goes this far down.
    const SIGNAL_DB: f64 = 10.0;
    const DEPTH_DB: f64 = 80.0;
    /// Fifth-order products reach five times as far as the signal, and the mask six.
    const REACH: f64 = 6.0;
    let mut spectra: Vec<_> = chart.series.iter_mut().collect();
    spectra.retain(|series| series.style == Style::Line);
    let points = || spectra.iter().flat_map(|series| &series.points);
    let top = points().fold(f64::MIN, |top, point| top.max(point.1));
    let signal = points().filter(|point| point.1 > top - SIGNAL_DB);
    let edge = signal.fold(0.0, |edge, point| point.0.abs().max(edge));
    for series in spectra {
        series.points.retain(|point| point.0.abs() <= REACH * edge);
        (series.points.iter_mut()).for_each(|point| point.1 = point.1.max(top - DEPTH_DB));
    }
    chart
}

//! The figures of a report that a limit or a baseline may judge.

use serde::{Deserialize, Serialize};

use super::sweep::{Keys, joined};
use crate::meter::{Antenna, CcdfLevels, Shares};

/// One figure. `None` means that it should have been measured, and was not.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Figure {
    /// With the blocks that it rests on.
    Bler(Option<f64>, u64),
    Snr(Option<f64>),
    /// The mean dBFS at this receive antenna, from 0.
    Level(usize, Option<f64>),
    Evm(Option<f64>),
    Aclr(Option<f64>),
    /// With the share of the samples that passed the gate.
    Papr(CcdfLevels, Option<f64>),
    Underruns(Option<u64>),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Metric {
    /// Whose figure it is, such as "sfbc, antenna 2".
    pub name: String,
    /// The JSON pointer of the object that holds it.
    pub path: String,
    pub figure: Figure,
    /// The share of the samples that the figure rests on.
    pub share: f64,
}

/// All the figures of one run, or of one point of a sweep.
#[derive(Debug, Clone, Default)]
pub struct Evidence {
    /// The point's label and swept settings.
    pub point: Option<(String, Keys)>,
    pub metrics: Vec<Metric>,
}

impl Evidence {
    pub fn add(&mut self, name: &str, path: &str, figure: Figure) {
        self.add_on_share(name, path, figure, 1.0);
    }

    fn add_on_share(&mut self, name: &str, path: &str, figure: Figure, share: f64) {
        self.metrics.push(Metric {
            name: name.into(),
            path: path.into(),
            figure,
            share,
        });
    }

    /// Adds the `antennas` of the object at `path`. A silent one counts only if it `must_send`.
    pub fn add_antennas(
        &mut self,
        prefix: &str,
        path: &str,
        antennas: &[Antenna],
        must_send: impl Fn(usize) -> bool,
    ) {
        for (index, antenna) in antennas.iter().enumerate() {
            let report = &antenna.report;
            if report.mean_dbfs.is_none() && !must_send(index + 1) {
                continue;
            }
            let name = format!("{prefix}antenna {}", index + 1);
            let path = format!("{path}/antennas/{index}");
            let Shares { peak, metered } = report.shares;
            // The highest peaks may lie in samples that the meter never saw.
            let levels = match peak < 1.0 {
                true => CcdfLevels::default(),
                false => report.sample_ccdf_db,
            };
            let papr = Figure::Papr(levels, report.active_fraction);
            self.add_on_share(&name, &path, papr, peak);
            // A search is judged at the back-off that it found.
            let (path, evm, aclr) = match &antenna.backoff {
                Some(point) => (path + "/backoff", point.evm_percent, point.aclr_db),
                None => (path, report.evm_percent, report.aclr_db),
            };
            self.add_on_share(&name, &path, Figure::Evm(evm), metered);
            self.add_on_share(&name, &path, Figure::Aclr(aclr), metered);
        }
    }

    /// That of its point. It is empty if there is none.
    pub fn label(&self) -> &str {
        self.point.as_ref().map_or("", |(label, _)| label)
    }

    /// A metric's name, after that of its point.
    pub fn name_of(&self, metric: &Metric) -> String {
        joined(self.label(), &metric.name)
    }
}

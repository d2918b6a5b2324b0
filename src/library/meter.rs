//! The PAPR of any signal.

use crate::dsp::Sample;
use crate::meter::{self, AntennaReport, Ccdf, MeterSettings};

/// Measures one antenna's signal as its amplifier sees it: interpolated 4×, with idle gaps left
/// out. Its memory does not grow with the signal.
pub struct Meter(meter::Meter);

impl Default for Meter {
    fn default() -> Self {
        Self(meter::Meter::new(&MeterSettings::default()))
    }
}

impl Meter {
    /// Takes the next samples, however many. NaNs and infinities are left out.
    pub fn process(&mut self, samples: &[Sample]) {
        self.0.process(samples);
    }

    /// The levels of all the samples.
    pub fn finish(mut self) -> Levels {
        self.0.finish();
        Levels {
            report: self.0.report(),
            ccdf: self.0.curves().sample,
        }
    }
}

/// What a [`Meter`] found. A figure is `None` if there was too little signal to measure it.
#[derive(Debug, Clone)]
pub struct Levels {
    report: AntennaReport,
    ccdf: Ccdf,
}

impl Levels {
    /// The mean power, where a magnitude of 1 is 0 dBFS.
    pub fn mean_dbfs(&self) -> Option<f64> {
        self.report.mean_dbfs
    }

    /// The highest power over the mean.
    pub fn peak_db(&self) -> Option<f64> {
        self.report.peak_db
    }

    /// The level over the mean that this share of the samples exceed, if at least ten do.
    pub fn ccdf_db(&self, share: f64) -> Option<f64> {
        self.ccdf.level_db(share)
    }

    /// The cubic metric, with a slope of 1.56.
    pub fn cubic_metric_db(&self) -> Option<f64> {
        self.report.cubic_metric_db
    }
}

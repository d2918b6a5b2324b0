//! The PAPR, ACLR and EVM of any signal.

use crate::dsp::Sample;
use crate::error::{Error, Result, check_range};
use crate::meter::{self, AntennaReport, Ccdf, MeterSettings, RfChannel};

/// Measures one antenna's signal as its amplifier sees it: interpolated 4×, with idle gaps left
/// out. Its memory does not grow with the signal.
pub struct Meter(meter::Meter);

impl Default for Meter {
    fn default() -> Self {
        Self(meter::Meter::new(&MeterSettings::default()))
    }
}

impl Meter {
    /// One that measures ACLR too, for a channel of this bandwidth about 0 Hz. The samples must
    /// span both of its neighbours.
    ///
    /// # Errors
    /// Unless the rate and the bandwidth are above 0.
    pub fn in_channel(sample_rate: f64, bandwidth_mhz: f64) -> Result<Self> {
        check_range("sample-rate", sample_rate, 1.0, 1e12)?;
        check_range("bandwidth", bandwidth_mhz, 1e-6, 1e6)?;
        Ok(Self(meter::Meter::new(&MeterSettings {
            sample_rate: Some(sample_rate),
            channel: Some(RfChannel::of_bandwidth(bandwidth_mhz)),
            ..MeterSettings::default()
        })))
    }

    /// As [`process`](Self::process), with the samples as they should be, for the EVM. Only a
    /// complex gain is taken out, so the two must be aligned.
    ///
    /// # Errors
    /// Unless both have one length.
    pub fn compare(&mut self, samples: &[Sample], reference: &[Sample]) -> Result<()> {
        if samples.len() != reference.len() {
            return Err(Error::Input(
                "the reference must be as long as the samples".into(),
            ));
        }
        self.0.process_subframe(samples, Some(reference), true);
        Ok(())
    }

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

    /// The worse side's adjacent channel leakage ratio, from a meter [in a channel](Meter::in_channel).
    pub fn aclr_db(&self) -> Option<f64> {
        self.report.aclr_db
    }

    /// The error of the samples that were [compared](Meter::compare).
    pub fn evm_percent(&self) -> Option<f64> {
        self.report.evm_percent
    }

    /// The cubic metric, with a slope of 1.56.
    pub fn cubic_metric_db(&self) -> Option<f64> {
        self.report.cubic_metric_db
    }
}

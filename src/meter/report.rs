//! What a meter reads. A figure that could not be measured is `None`.

use serde::ser::{Serialize, Serializer};

use super::{Bursts, Ccdf, Spectrum};
use crate::dsp::to_db;

/// One antenna's figures. Levels in dB are over its mean power.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct AntennaReport {
    /// The mean power of the samples that passed the gate.
    pub mean_dbfs: Option<f64>,
    /// The highest power after interpolation.
    pub peak_db: Option<f64>,
    /// The levels that given shares of the interpolated samples exceed.
    pub sample_ccdf_db: CcdfLevels,
    /// The levels that given shares of the symbols' peaks exceed.
    pub symbol_ccdf_db: CcdfLevels,
    /// Against the reference signal, or else the amplifier model's input, after one complex gain.
    pub evm_percent: Option<f64>,
    /// The worse side's adjacent channel leakage ratio.
    pub aclr_db: Option<f64>,
    /// The ratio for the channel below.
    pub aclr_lower_db: Option<f64>,
    /// The ratio for the channel above.
    pub aclr_upper_db: Option<f64>,
    /// With a slope of 1.56, and not rounded.
    pub cubic_metric_db: Option<f64>,
    /// Samples whose I or Q reached the converter's or the format's limit.
    pub saturated: u64,
    /// The share of the samples that passed the gate.
    pub active_fraction: Option<f64>,
    /// The level under which the gate left samples out, unless it left out only silence.
    pub gate_dbfs: Option<f64>,
    /// Samples that passed the gate, before interpolation.
    pub samples: u64,
    /// The stretches that passed the gate.
    pub bursts: Option<Bursts>,
    /// A DC offset's power over that of the rest. It counts in the levels, but not in the gate or
    /// the ACLR.
    pub dc_db: Option<f64>,
    /// How long a transient at the start lasts, at most.
    pub startup_samples: Option<u64>,
    /// How far a change of level lifts the loudest stretch over the mean, if by 1 dB or more. It
    /// inflates the peak and the CCDF by as much.
    pub level_rise_db: Option<f64>,
    /// The mean power, given a power offset.
    pub mean_dbm: Option<f64>,
    /// The highest power, given a power offset.
    pub peak_dbm: Option<f64>,
    /// EVM and ACLR before the amplifier model.
    pub amplifier_input: Option<InputReport>,
    /// The levels after the amplifier model.
    pub amplifier_output: Option<OutputReport>,
    /// How much of the signal the figures rest on. The report gives it under `timing`.
    #[serde(skip)]
    pub shares: Shares,
}

impl AntennaReport {
    /// Leaves out the peaks, unless every sample was seen.
    pub(crate) fn without_unseen_peaks(mut self) -> Self {
        if self.shares.peak < 1.0 {
            (self.peak_db, self.peak_dbm, self.bursts) = (None, None, None);
        }
        self
    }

    /// What may make its figures mislead, in words.
    pub(crate) fn remarks(&self, sample_rate: Option<f64>) -> Vec<String> {
        /// Less DC moves a peak by under 0.5 dB.
        const NOTABLE_DC_DB: f64 = -20.0;
        /// From this mean on, an amplifier is little but a limiter.
        const OVERDRIVE_DB: f64 = 3.0;
        let mut remarks = Vec::new();
        if let Some((input_dbfs, output)) = self.mean_dbfs.zip(self.amplifier_output.as_ref()) {
            let db = input_dbfs - (output.mean_dbfs + output.backoff_db);
            if db > OVERDRIVE_DB {
                remarks.push(format!(
                    "drives --pa with a mean {db:.1} dB over its saturation; set its level with a \
                     --backoff such as 12"
                ));
            }
        }
        if let Some(samples) = self.startup_samples {
            let skip = match sample_rate {
                Some(rate) => format!("--skip {}us", (samples as f64 / rate * 1e6).ceil()),
                None => "--skip, with --sample-rate,".into(),
            };
            remarks.push(format!(
                "starts with a transient, whose peak is 3 dB or more over any after sample \
                 {samples}; {skip} leaves it out"
            ));
        } else if let Some(db) = self.level_rise_db {
            remarks.push(format!(
                "has a change of level, which inflates the whole run's PAPR by up to {db:.1} dB; \
                 --log gives each second's own"
            ));
        }
        if let Some(db) = self.dc_db.filter(|&db| db > NOTABLE_DC_DB) {
            let side = if db < 0.0 { "under" } else { "over" };
            remarks.push(format!(
                "has a DC offset {:.1} dB {side} the signal; it counts in the levels and the PAPR, \
                 but not in the gate or the ACLR",
                db.abs()
            ));
        }
        remarks
    }
}

/// The shares of a signal's samples that were measured.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shares {
    /// For the mean, the peak, saturation and the rare levels.
    pub peak: f64,
    /// For every figure.
    pub metered: f64,
}

impl Default for Shares {
    fn default() -> Self {
        Self {
            peak: 1.0,
            metered: 1.0,
        }
    }
}

impl Shares {
    /// The least of each share, if there are any reports.
    pub fn least<'a>(reports: impl IntoIterator<Item = &'a AntennaReport>) -> Option<Self> {
        let shares = reports.into_iter().map(|report| report.shares);
        shares.reduce(|a, b| Self {
            peak: a.peak.min(b.peak),
            metered: a.metered.min(b.metered),
        })
    }

    /// The percentage of the samples that the peak rests on, unless it is all of them.
    pub fn seen_percent(&self) -> Option<f64> {
        (self.peak < 1.0).then(|| percent(self.peak))
    }

    /// Words to put beside a peak, if it may have been missed.
    pub fn caveat(&self) -> Option<String> {
        (self.peak < 1.0).then(|| Self::words(self.peak))
    }

    /// Such as "on 42.5% of the samples".
    pub fn words(share: f64) -> String {
        format!("on {}% of the samples", percent(share))
    }
}

/// A ratio in dB, unless it could not be measured.
pub(super) fn finite_db(ratio: f64) -> Option<f64> {
    Some(to_db(ratio)).filter(|db| db.is_finite())
}

/// Rounded down to a tenth, so that only all is 100.
fn percent(share: f64) -> f64 {
    (share * 1e3).floor() / 10.0
}

/// The quality of the signal that an amplifier model is given. Each figure is as in
/// [`AntennaReport`], where it is that of the output.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct InputReport {
    /// Against the reference signal, if there is one.
    pub evm_percent: Option<f64>,
    /// The worse side's.
    pub aclr_db: Option<f64>,
    /// For the channel below.
    pub aclr_lower_db: Option<f64>,
    /// For the channel above.
    pub aclr_upper_db: Option<f64>,
}

/// The levels at an amplifier model's output.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct OutputReport {
    /// The mean power.
    pub mean_dbfs: f64,
    /// How far the mean power lies under saturation.
    pub backoff_db: f64,
    /// The highest power over the mean.
    pub peak_db: Option<f64>,
    /// The levels that given shares of the samples exceed.
    pub sample_ccdf_db: CcdfLevels,
}

/// The levels in dB at shares of 1e-1, 1e-2 and so on to 1e-6.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct CcdfLevels(pub [Option<f64>; 6]);

impl CcdfLevels {
    /// Each share as the reports write it.
    pub const NAMES: [&str; 6] = ["1e-1", "1e-2", "1e-3", "1e-4", "1e-5", "1e-6"];

    pub(super) fn of(ccdf: &Ccdf) -> Self {
        Self([1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6].map(|share| ccdf.level_db(share)))
    }
}

impl<'de> serde::Deserialize<'de> for CcdfLevels {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let levels = std::collections::BTreeMap::<String, Option<f64>>::deserialize(deserializer)?;
        Ok(Self(
            Self::NAMES.map(|name| levels.get(name).copied().flatten()),
        ))
    }
}

impl Serialize for CcdfLevels {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Self::NAMES.iter().zip(&self.0))
    }
}

/// One antenna's distributions in full.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Curves {
    /// Of the interpolated samples.
    pub sample: Ccdf,
    /// Of each symbol's peak.
    pub symbol: Ccdf,
    /// After the amplifier model, if there is one.
    pub spectrum: Spectrum,
    pub amplifier: Option<AmplifierCurves>,
}

/// What [`Curves`] lacks of the two sides of an amplifier model.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct AmplifierCurves {
    pub input_spectrum: Spectrum,
    /// Of the output's interpolated samples.
    pub output_sample: Ccdf,
    /// AM/AM and AM/PM from the input to the output, in rows of input dBFS,
    /// output dBFS and phase in degrees.
    pub transfer: Vec<[f64; 3]>,
}

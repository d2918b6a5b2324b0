//! One antenna: what its meter reads, and what the tests of its signal add to that.

use std::mem::replace;

use serde::{Serialize, Serializer};

use super::{
    AmplifierCurves, AntennaReport, Curves, InputReport, MaskReport, Meter, OutputReport, Recent,
    Transfer,
};
use crate::dsp::to_db;

/// Few enough to read, and narrow enough for a spur to stand out of a signal's skirts.
const BANDS: usize = 32;
/// Under this, in dBc, there is only rounding.
const FLOOR_DBC: f64 = -150.0;

/// An entry of a report's `antennas`.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Antenna {
    #[serde(flatten)]
    pub report: AntennaReport,
    #[serde(rename = "spectrum", serialize_with = "coarse_spectrum")]
    pub curves: Curves,
    /// The same signal without crest reduction, if it has any.
    pub unclipped: Option<AntennaReport>,
    /// The transmit antenna, from 1, whose signal a monitor channel carries.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx_antenna: Option<usize>,
    #[serde(flatten)]
    pub transfer: Option<Transfer>,
    /// The result of `--find-backoff`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backoff: Option<OperatingPoint>,
    /// The results of `--mask`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mask: Option<MaskReport>,
    #[serde(skip)]
    pub unclipped_curves: Option<Curves>,
    /// The highest peak since the reading before, in dB over the mean.
    #[serde(skip)]
    pub recent_peak_db: Option<f64>,
    #[serde(skip)]
    pub recent: Recent,
}

/// An amplifier's output at the hardest drive that meets the limits.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct OperatingPoint {
    /// How far the mean output power lies under saturation.
    pub output_backoff_db: f64,
    /// How far the mean input power lies under saturation, before any predistorter.
    pub input_backoff_db: f64,
    pub aclr_db: Option<f64>,
    pub evm_percent: Option<f64>,
    /// If not, no back-off meets the limits, and this is the lightest drive that was tried.
    pub meets_limits: bool,
    /// The check that fails at a harder drive.
    pub binding: Option<String>,
}

impl Antenna {
    /// Reads a meter.
    pub fn of(meter: &mut Meter) -> Self {
        let curves = meter.curves();
        Self {
            report: meter.report_on(&curves),
            curves,
            recent_peak_db: meter.take_recent_peak_db(),
            recent: meter.take_recent(),
            ..Self::default()
        }
    }

    /// Makes this the reading of an amplifier's input, whose `output` gives all but the levels.
    pub fn add_output(&mut self, output: Self, saturation_dbfs: f64) {
        self.recent.aclr_db = output.recent.aclr_db;
        let (report, after) = (&mut self.report, output.report);
        report.amplifier_input = Some(InputReport {
            evm_percent: replace(&mut report.evm_percent, after.evm_percent),
            aclr_db: replace(&mut report.aclr_db, after.aclr_db),
            aclr_lower_db: replace(&mut report.aclr_lower_db, after.aclr_lower_db),
            aclr_upper_db: replace(&mut report.aclr_upper_db, after.aclr_upper_db),
        });
        report.amplifier_output = after.mean_dbfs.map(|mean_dbfs| OutputReport {
            mean_dbfs,
            backoff_db: saturation_dbfs - mean_dbfs,
            peak_db: after.peak_db,
            sample_ccdf_db: after.sample_ccdf_db,
        });
        self.curves.amplifier = Some(AmplifierCurves {
            input_spectrum: replace(&mut self.curves.spectrum, output.curves.spectrum),
            output_sample: output.curves.sample,
            transfer: Vec::new(),
        });
    }

    /// Takes all that follows the amplifier from the same signal at another drive.
    pub fn take_output_of(&mut self, other: Self) {
        let (own, new) = (&mut self.report, other.report);
        (own.evm_percent, own.aclr_db, own.amplifier_output) =
            (new.evm_percent, new.aclr_db, new.amplifier_output);
        (own.aclr_lower_db, own.aclr_upper_db) = (new.aclr_lower_db, new.aclr_upper_db);
        (self.curves.spectrum, self.curves.amplifier) =
            (other.curves.spectrum, other.curves.amplifier);
        self.mask = other.mask;
    }

    /// Adds the comparison with a reference, whose EVM becomes the antenna's.
    pub fn set_transfer(&mut self, transfer: Transfer) {
        self.report.evm_percent = transfer.evm_percent;
        self.transfer = Some(transfer);
    }
}

/// The share of the power in each of some equal bands, from the lowest frequency up.
fn coarse_spectrum<S: Serializer>(curves: &Curves, serializer: S) -> Result<S::Ok, S::Error> {
    let (bins, total): (Vec<_>, _) = (curves.spectrum.bins().collect(), curves.spectrum.power());
    let each = bins.len() / BANDS;
    let spectrum = (each > 0 && total > 0.0).then(|| {
        let dbc =
            |band: &[(f64, f64)]| to_db(band.iter().map(|(_, power)| power).sum::<f64>() / total);
        let bands = bins
            .chunks(each)
            .map(|band| (100.0 * dbc(band).max(FLOOR_DBC)).round() / 100.0);
        serde_json::json!({ "band_hz": bins[each].0 - bins[0].0, "dbc": bands.collect::<Vec<_>>() })
    });
    spectrum.serialize(serializer)
}

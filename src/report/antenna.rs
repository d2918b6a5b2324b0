//! One antenna, as every report gives it.

use serde::Serialize;

use crate::meter::{AntennaReport, Curves, MaskReport, Transfer};
use crate::stream::Reading;

/// An entry of a report's `antennas`.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Antenna {
    #[serde(flatten)]
    pub report: AntennaReport,
    #[serde(skip)]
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
    pub(crate) unclipped_curves: Option<Curves>,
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

    pub fn of(report: AntennaReport, curves: Curves) -> Self {
        Self {
            report,
            curves,
            ..Self::default()
        }
    }

    pub fn each(readings: &[Reading]) -> Vec<Self> {
        let antenna = |reading: &Reading| {
            let (unclipped, unclipped_curves) = reading.unclipped.clone().unzip();
            Self {
                report: reading.report.clone(),
                curves: reading.curves.clone(),
                unclipped,
                unclipped_curves,
                ..Self::default()
            }
        };
        readings.iter().map(antenna).collect()
    }

    /// Adds the comparison with a reference, whose EVM becomes the antenna's.
    pub fn set_transfer(&mut self, transfer: Transfer) {
        self.report.evm_percent = transfer.evm_percent;
        self.transfer = Some(transfer);
    }
}

//! The figures of the last second: what the meter's sums have gained since a mark.

use super::CcdfLevels;
use super::class_table::Rows;
use super::levels::LevelMark;

/// One second's figures, as in [`AntennaReport`](super::AntennaReport). Until a second has passed,
/// they cover all that there is.
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize)]
pub struct Recent {
    /// When they end, in seconds of signal.
    pub until_s: f64,
    pub mean_dbfs: Option<f64>,
    pub peak_db: Option<f64>,
    pub sample_ccdf_db: CcdfLevels,
    pub cubic_metric_db: Option<f64>,
    pub aclr_db: Option<f64>,
}

/// The start of the present second. The default is the start of the measurement.
#[derive(Default)]
pub struct Mark {
    pub levels: LevelMark,
    pub spectrum: Rows<f64>,
    /// The highest power since.
    pub peak: f32,
    /// The second that ended here.
    pub last: Option<Recent>,
}

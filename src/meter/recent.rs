//! The figures of the last second: what the meter's sums have gained since a mark.

use std::ops::Sub;

use super::CcdfLevels;
use super::gate::CLASSES;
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

/// A copy of a table that has a row for each of the gate's classes, without those never used.
#[derive(Default)]
pub struct Rows<T>(Vec<Vec<T>>);

impl<T: Copy + Default + Sub<Output = T>> Rows<T> {
    pub fn of(table: &[T], used: &[bool; CLASSES]) -> Self {
        let rows = table.chunks(table.len() / CLASSES).zip(used);
        let copy = |(row, &used): (&[T], &bool)| if used { row.to_vec() } else { Vec::new() };
        Self(rows.map(copy).collect())
    }

    /// What one row of the `table` has gained.
    pub fn since(&self, class: usize, table: &[T]) -> impl Iterator<Item = T> {
        let len = table.len() / CLASSES;
        let earlier = self.0.get(class).map_or(&[][..], Vec::as_slice);
        let row = table[class * len..][..len].iter().enumerate();
        row.map(move |(n, &now)| now - earlier.get(n).copied().unwrap_or_default())
    }
}

//! The meter's main figures in a sweep, as a table with a row for each antenna of each point.

use serde_json::Value;

use super::{Keys, SweepState, list_at};

/// Where a point may hold antennas, and what they are then called.
const GROUPS: [(&str, &str); 6] = [
    ("/reference/antennas", "reference"),
    ("/antennas", ""),
    ("/tx/antennas", ""),
    ("/monitor/antennas", "monitor"),
    ("/amplifier/before/antennas", "before"),
    ("/amplifier/after/antennas", "after"),
];

/// Each column's key, its heading and decimals for people, and its place in an antenna's figures.
#[rustfmt::skip]
pub const COLUMNS: [(&str, &str, usize, &str); 11] = [
    ("tx_antenna", "carries", 0, "/tx_antenna"),
    ("mean_dbfs", "mean dBFS", 2, "/mean_dbfs"),
    ("ccdf_1e-3_db", "1e-3 dB", 2, "/sample_ccdf_db/1e-3"),
    ("ccdf_1e-4_db", "1e-4 dB", 2, "/sample_ccdf_db/1e-4"),
    ("peak_db", "peak dB", 2, "/peak_db"),
    ("cubic_metric_db", "CM dB", 2, "/cubic_metric_db"),
    ("evm_percent", "EVM %", 2, "/evm_percent"),
    ("aclr_db", "ACLR dB", 1, "/aclr_db"),
    ("gain_db", "gain dB", 2, "/gain_db"),
    ("output_backoff_db", "least back-off dB", 2, "/backoff/output_backoff_db"),
    ("binding", "binds", 0, "/backoff/binding"),
];

pub struct AntennaRow<'a> {
    pub settings: &'a Keys,
    /// Empty for the signal itself.
    pub group: &'static str,
    /// From 1.
    pub antenna: usize,
    /// One for each of the [`COLUMNS`].
    pub cells: [Value; COLUMNS.len()],
}

pub fn rows(state: &SweepState) -> Vec<AntennaRow<'_>> {
    let mut rows = Vec::new();
    for (&index, outcome) in &state.outcomes {
        let figures = Value::Object(outcome.figures.clone());
        for (path, group) in GROUPS {
            for (figures, antenna) in list_at(&figures, path).iter().zip(1..) {
                let has_no_backoff = figures["backoff"]["meets_limits"] == false;
                let cells = COLUMNS.map(|(key, .., path)| match key {
                    "output_backoff_db" if has_no_backoff => Value::Null,
                    _ => figures.pointer(path).cloned().into(),
                });
                rows.push(AntennaRow {
                    settings: &state.sweep.points[index].settings,
                    group,
                    antenna,
                    cells,
                });
            }
        }
    }
    rows
}

impl AntennaRow<'_> {
    pub(super) fn keys(self) -> Keys {
        let mut keys = self.settings.clone();
        keys.insert("signal".into(), self.group.into());
        keys.insert("antenna".into(), self.antenna.into());
        keys.extend(
            COLUMNS
                .map(|(key, ..)| key.into())
                .into_iter()
                .zip(self.cells),
        );
        keys
    }
}

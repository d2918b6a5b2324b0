//! What probing a radio finds out.

use std::collections::BTreeMap;

use serde::Serialize;

/// One radio, or one joined set, and whether it can run the link.
#[derive(Debug, Serialize)]
pub struct Survey {
    pub radios: Vec<Description>,
    /// Why it cannot.
    pub problem: Option<String>,
    /// What may still go wrong, which only streaming would show.
    pub cautions: Vec<String>,
}

/// A radio as its driver describes it.
#[derive(Debug, Serialize)]
pub struct Description {
    /// The value for `--device`.
    pub device: String,
    pub driver: String,
    pub hardware: String,
    /// Serial number, firmware and FPGA versions, as far as the driver gives them.
    pub info: BTreeMap<String, String>,
    pub clock_sources: Vec<String>,
    pub time_sources: Vec<String>,
    pub tx: Side,
    pub rx: Side,
}

/// One direction of a radio. Ranges are the first channel's, from lowest to highest.
#[derive(Debug, Serialize)]
pub struct Side {
    pub channels: usize,
    pub ports: Vec<String>,
    pub frequency_hz: Option<[f64; 2]>,
    pub gain_db: Option<[f64; 2]>,
}

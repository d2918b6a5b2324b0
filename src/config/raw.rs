//! The settings for reading a recording.

use std::path::PathBuf;

use super::settings::Config;
use crate::error::Result;
use crate::radio::recording::{RawOptions, SampleFormat, SignalRole};

impl Config {
    pub fn raw_options(&self) -> Result<RawOptions> {
        let mut devices = self.peek_texts("device");
        let device = devices.find_map(|name| name.strip_prefix("file:"));
        let measured = self.arguments.first().map(String::as_str).or(device);
        Ok(RawOptions {
            format: self.parsed("format", SampleFormat::parse)?,
            channels: self.count("channels"),
            full_scale: self.number("full-scale"),
            skip_bytes: self.integer("skip-bytes"),
            swap_iq: self.switch("swap-iq"),
            sample_rate: self.number("sample-rate"),
            array: self.string("array"),
            role: match self.path("reference") {
                Some(_) => SignalRole::Measured,
                None => SignalRole::Alone,
            },
            measured: measured.map(PathBuf::from),
            reference: self.path("reference"),
        })
    }
}

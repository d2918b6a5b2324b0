//! The settings of the channel emulator.

use super::settings::{Config, chosen};
use crate::channel::{ChannelSettings, Correlation, Impairments, Profile};
use crate::error::Result;

impl Config {
    /// Without `channel`, noise makes it `awgn`, and anything else leaves it `none`.
    pub fn channel_settings(&self) -> Result<ChannelSettings> {
        let snr = self.number("snr");
        let plain = snr.map_or(Profile::None, |_| Profile::Awgn);
        let correlation = self.text("correlation").map(Correlation::parse);
        let impairments = self.text("impair").map(Impairments::parse);
        Ok(ChannelSettings {
            profile: chosen!(self, "channel", Profile).unwrap_or(plain),
            doppler: self.number("doppler").unwrap_or_default(),
            snr,
            cfo: self.number("cfo").unwrap_or_default(),
            ppm: self.number("ppm").unwrap_or_default(),
            correlation: correlation.transpose()?.unwrap_or_default(),
            dc: self.number("dc"),
            impairments: impairments.transpose()?.unwrap_or_default(),
        })
    }
}

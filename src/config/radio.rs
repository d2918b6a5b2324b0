//! The settings of a radio.

use super::settings::{Config, Layer};
use crate::error::Result;
use crate::radio::soapy::{RadioSettings, RxChannels};
use crate::run::{Control, receive_from};
use crate::scenario::Input;
use crate::stream::Medium;

impl Config {
    /// Opens the radio that `--play` names, which only receives.
    pub(super) fn played_radio(&self, control: &Control) -> Result<Input> {
        let spec = self.text("play").expect("it was given");
        let Some(sample_rate) = self.number("sample-rate") else {
            return Err(self.refuse("play", "needs --sample-rate"));
        };
        let mut settings = RadioSettings {
            devices: vec![spec.trim_start_matches("soapy:").into()],
            rx_channels: RxChannels::Exactly(self.count("channels").unwrap_or(1)),
            tx_gain: Vec::new(),
            ..self.radio_settings(sample_rate, 0, false)
        };
        // A profile describes the radio that sends, if that is another.
        let is_another = |device: &&str| device.starts_with("soapy:") && *device != spec;
        if self.texts("device").iter().any(is_another) {
            let is_own = |key| self.layer(key) != Some(Layer::Profile);
            settings.rx_gain.retain(|_| is_own("rx-gain"));
            settings.rx_port.take_if(|_| !is_own("rx-port"));
            settings.clock_source.take_if(|_| !is_own("clock-source"));
            settings.time_source.take_if(|_| !is_own("time-source"));
        }
        self.shared_input(spec.into(), || {
            let source = receive_from(&settings, control)?;
            Ok(Input::live(spec, source, Medium::Radio, None))
        })
    }

    /// For the `soapy:` devices, of which there may be none.
    pub fn radio_settings(
        &self,
        sample_rate: f64,
        tx_channels: usize,
        receive: bool,
    ) -> RadioSettings {
        let devices = self.texts("device").into_iter();
        RadioSettings {
            devices: devices
                .filter_map(|d| Some(d.strip_prefix("soapy:")?.into()))
                .collect(),
            device_args: self.string("device-args"),
            stream_args: self.string("stream-args"),
            buffer: self.number("buffer"),
            frequency: self.number("frequency"),
            sample_rate,
            tx_channels,
            rx_channels: match (receive, self.count("rx-antennas")) {
                (false, _) => RxChannels::None,
                (true, Some(antennas)) => RxChannels::Exactly(antennas),
                (true, None) => RxChannels::All,
            },
            tx_gain: self.numbers("tx-gain"),
            rx_gain: self.numbers("rx-gain"),
            auto_rx_gain: self.texts("rx-gain").contains(&"auto"),
            tx_port: self.string("tx-port"),
            rx_port: self.string("rx-port"),
            clock_source: self.string("clock-source"),
            time_source: self.string("time-source"),
            fast: self.switch("fast"),
        }
    }
}

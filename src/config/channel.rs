//! The settings of the channel emulator.

use super::device::DeviceName;
use super::settings::{Config, chosen};
use crate::channel::{ChannelSettings, Correlation, Impairments, Profile};
use crate::error::Result;
use crate::phy::MAX_ANTENNAS;
use crate::scenario::{Channel, Input, Scenario, Stages, Task};
use crate::text::excerpt;

impl Config {
    /// Without `channel`, noise makes it `awgn`, and anything else leaves it `none`.
    pub fn channel_settings(&self) -> Result<ChannelSettings> {
        let snr = self.number("snr");
        let plain = snr.map_or(Profile::None, |_| Profile::Awgn);
        let correlation = self.parsed("correlation", Correlation::parse)?;
        let impairments = self.parsed("impair", Impairments::parse)?;
        Ok(ChannelSettings {
            profile: chosen!(self, "channel", Profile).unwrap_or(plain),
            doppler: self.number("doppler").unwrap_or_default(),
            snr,
            cfo: self.number("cfo").unwrap_or_default(),
            ppm: self.number("ppm").unwrap_or_default(),
            correlation: correlation.unwrap_or_default(),
            dc: self.number("dc"),
            impairments: impairments.unwrap_or_default(),
        })
    }

    /// Splits the emulation into the transmitter's own faults, and what follows the antennas.
    pub(super) fn add_channel(
        &mut self,
        scenario: &mut Scenario,
        device: Option<&DeviceName>,
        listens: bool,
    ) -> Result<()> {
        let mut settings = self.channel_settings()?;
        let is_radio = device.is_some_and(DeviceName::is_external);
        let is_coupler = self.task() == Task::Learn && !is_radio;
        let mut conditions = Vec::from_iter(settings.describe().filter(|_| !is_coupler));
        let model = self.text("pa").filter(|model| *model != "none");
        conditions.extend(model.map(|model| format!("amplifier {}", excerpt(model))));
        scenario.conditions = (!conditions.is_empty()).then(|| conditions.join(", "));

        let is_relay = scenario.input().is_some_and(Input::is_live);
        if let Some(DeviceName::Zmq { addresses, .. }) = device {
            self.set_default("rx-antennas", addresses.len().min(MAX_ANTENNAS));
        } else if is_relay {
            self.set_default("rx-antennas", scenario.stages.antennas());
        }
        // On a radio, `none` leaves the mixing to the cables or the air.
        let is_left_to_radio = is_radio && settings.profile == Profile::None;
        let mixes = self.text("channel").is_some() && !is_coupler && !is_left_to_radio;
        let is_emulated = mixes || !is_coupler && settings.changes_each_antenna();
        if scenario.own_link().is_none() && is_emulated {
            // The noise of a recording is set by the link that the settings describe.
            let link = self.link_with(|own| (own.sample_rate, own.taper) = (None, 0))?;
            let (signal, described) = (&mut scenario.stages.signal, Stages::of_link(&link).signal);
            signal.nominal_power = described.nominal_power;
            signal.occupied_hz = match is_relay && !self.is_any_given(&["bandwidth", "rb"]) {
                true => signal.sample_rate,
                false => described.occupied_hz.min(signal.sample_rate),
            };
        }
        if mixes || listens || is_coupler {
            scenario.stages.faults.leakage_dbc = settings.impairments.leakage_dbc.take();
        } else {
            scenario.stages.faults = std::mem::take(&mut settings.impairments);
        }
        let mut rx_antennas = None;
        if mixes {
            rx_antennas = Some(self.receiver_settings()?.antennas);
        }
        if let Some(antennas) = rx_antennas.filter(|_| !is_radio && !self.decodes()) {
            self.set_default("rx-antennas", antennas);
        }
        let is_used = mixes || is_coupler || settings.changes_each_antenna();
        scenario.channel = is_used.then_some(Channel {
            settings,
            rx_antennas,
        });
        Ok(())
    }
}

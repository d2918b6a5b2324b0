//! A scenario that sends: its signal, its channel and its device.

use super::device::DeviceName;
use super::settings::Config;
use crate::error::Result;
use crate::meter::MeterSettings;
use crate::phy::{Crest, MAX_ANTENNAS};
use crate::radio::loop_file::LoopOptions;
use crate::radio::zmq::SinkOptions;
use crate::run::Control;
use crate::scenario::{Device, Payload, Scenario, Signal, Stages, Task};
use crate::stream::{Framing, Pacing, own_signal};

/// Subframes in which a live link repeats its end marker.
const TAIL: u64 = 20;
/// A user's amplifier gets our own signal at this many times the cell's rate, or more.
const USERS_OVERSAMPLING: f64 = 4.0;
/// The taper of `coverage`, as a share of a symbol: about 1 µs at 15 kHz. Hard edges would
/// otherwise set the emissions, and hide what each method does to them.
const FAIR_TAPER: usize = 64;

impl Config {
    pub(super) fn sending(
        &mut self,
        device: Option<&DeviceName>,
        control: &Control,
    ) -> Result<Scenario> {
        let mut scenario = match self.is_given("play") {
            true => self.played(control)?,
            false => self.own(device)?,
        };
        if self.switch("transmit") {
            scenario.probes.received = Some(MeterSettings {
                amplifier: None,
                ..self.meter_settings()?
            });
        }
        let listens =
            self.decodes() || scenario.probes.received.is_some() || self.closes_loop(device);
        self.add_channel(&mut scenario, device, listens)?;
        let signal = scenario.channel_signal();
        // Datagrams go on coming, and the next receiver can take them.
        let needs_reader = self
            .text("input")
            .is_some_and(|name| !name.starts_with("udp:"));
        let loop_options = || LoopOptions {
            sample_rate: signal.sample_rate,
            channels: signal.rx,
            settings: scenario.files.stream.settings.clone().unwrap_or_default(),
            fast: self.switch("fast"),
            depth_ms: self.number("buffer"),
            force: self.switch("force"),
            needs_reader,
        };
        scenario.device = match device {
            Some(DeviceName::Radio) => {
                Device::Radio(self.radio_settings(signal.sample_rate, signal.rx, listens))
            }
            Some(DeviceName::File(_)) if listens => {
                let problem =
                    "a recording cannot send and receive at once; use --record to keep the samples";
                return Err(self.refuse("device", problem));
            }
            Some(DeviceName::File(path)) => Device::File(path.clone()),
            Some(DeviceName::Loop(path)) => Device::Loop(Some(path.clone()), loop_options()),
            Some(DeviceName::Zmq { addresses, .. }) if addresses.len() != signal.rx => {
                let (channels, given) = (signal.rx, addresses.len());
                let problem = format!(
                    "needs an address for each of the signal's {channels} channels, and has {given}; list them as in \
                     zmq:2000,2001, or change --scheme or --rx-antennas"
                );
                return Err(self.refuse("device", problem));
            }
            Some(zmq @ DeviceName::Zmq { addresses, back }) => {
                let is_circle = self.is_given("play") && self.played_name()? == *zmq;
                let problem = "would relay its own output; give --device other addresses";
                self.refuse_if(is_circle, "play", problem)?;
                let problem = "a second zmq: device returns the signal, and nothing listens here";
                self.refuse_if(back.is_some() && !listens, "device", problem)?;
                scenario.probes.sent.saturation = None;
                let options = SinkOptions {
                    addresses: addresses.clone(),
                    sample_rate: signal.sample_rate,
                    idle_timeout: self.duration("idle-timeout"),
                    needs_reader,
                };
                Device::Zmq(options, back.clone())
            }
            None if listens && !self.simulates() => Device::Loop(None, loop_options()),
            None => Device::Nowhere {
                paced: self.is_given("web") && !self.simulates() && !self.switch("fast"),
            },
        };
        Ok(scenario)
    }

    pub(super) fn framing(&self) -> Framing {
        match self.text("framing") {
            Some("raw") => Framing::Raw,
            _ => Framing::Packets,
        }
    }

    fn own(&mut self, device: Option<&DeviceName>) -> Result<Scenario> {
        self.make_room(device)?;
        if device == Some(&DeviceName::Radio) && !self.is_given("taper") {
            self.set_default("taper", self.radio_taper()?);
        }
        let (link, mut stored) = (self.link()?, self.for_recording()?);
        // Subframes of filler before a payload. A radio's receiver may need time to settle.
        let lead_in = match device {
            Some(DeviceName::File(_)) => 0,
            Some(DeviceName::Radio) => 200,
            _ => 40,
        };
        let payload = self.text("input").map(|input| Payload {
            input: input.into(),
            framing: self.framing(),
            pacing: Pacing {
                lead_in,
                tail: if lead_in > 0 { TAIL } else { 0 },
                paced: lead_in > 0 && !self.switch("fast"),
                idle_timeout: self.duration("idle-timeout"),
            },
        });
        if payload.is_none() {
            stored.shift_remove("framing");
        }
        let stages = Stages::of_link(&link);
        let meter = own_signal(self.meter_settings()?, &link);
        let source = Signal::Own {
            link,
            first_subframe: self.first_subframe(),
            payload,
        };
        let mut scenario = Scenario::new(self.task(), Some(source), stages);
        (scenario.probes.sent, scenario.files.stream.settings) = (meter, Some(stored));
        Ok(scenario)
    }

    /// The samples of taper with which any allocation meets the emission mask. Hard edges miss it by
    /// up to 7 dB, and a longer taper would cost EVM in the standard's early window.
    fn radio_taper(&self) -> Result<usize> {
        let link = self.link_with(|own| own.cf = Some(Crest::Off))?;
        let cell_fft = link.with(|own| own.sample_rate = None)?.fft_size();
        let at_cell_rate = match (cell_fft, link.rb()) {
            (..=128, _) => 2,
            // One block at the channel's edge has the highest density beside the mask.
            (_, 1) => 8,
            _ => 4,
        };
        Ok((at_cell_rate * link.fft_size()).div_ceil(cell_fft))
    }

    /// Raises our own signal's sample rate until it spans what a mask measures, and what a user's
    /// amplifier adds. A radio's converter interpolates by itself, and a predistorter has its rate.
    fn make_room(&mut self, device: Option<&DeviceName>) -> Result<()> {
        let has_users_amplifier = self.user_stage("pa").is_some();
        let mask = match self.task() {
            Task::Simulate => None,
            _ => self.mask()?,
        };
        if mask.is_none() && !has_users_amplifier {
            return Ok(());
        }
        let link = self.link_with(|own| own.cf = Some(Crest::Off))?;
        let mut needed = mask.map_or(1.0, |mask| mask.least_sample_rate() / link.sample_rate());
        if has_users_amplifier {
            needed = needed.max(USERS_OVERSAMPLING);
        }
        let is_file = |name| !matches!(name, "off" | "auto");
        let has_rate = self.is_given("sample-rate") || self.text("dpd").is_some_and(is_file);
        let factor = match has_rate || device == Some(&DeviceName::Radio) {
            true => 1,
            false => (needed.ceil() as usize).next_power_of_two(),
        };
        self.set_default("sample-rate", link.sample_rate() * factor as f64);
        match self.count("taper").filter(|_| self.is_given("taper")) {
            // It was meant at the cell's own rate.
            Some(samples) if factor > 1 => self.set("taper", &(samples * factor).to_string())?,
            None if self.task() == Task::Cover => {
                self.set_default("taper", link.fft_size() * factor / FAIR_TAPER)
            }
            _ => {}
        }
        Ok(())
    }

    /// `--sample-rate` is the device's here, and a raw file's too since it has none of its own.
    fn played(&mut self, control: &Control) -> Result<Scenario> {
        let mut input = match self.played_name()? {
            DeviceName::File(path) => {
                self.open_recording(&path, &self.raw_options()?.for_playing())?
            }
            device => match self.inlet(&device, &control.monitor)? {
                Some(input) => input,
                None => self.played_radio(control)?,
            },
        };
        self.leave_signal_alone();
        self.recorded.centre_hz = input.frequency;
        self.apply_recording(input.link.as_ref(), &input.name)?;
        input.skip = self.skip();
        input.rate = self.number("sample-rate").or(input.info().sample_rate);
        let (rate, channels) = (input.rate, input.info().channels);
        let problem = "does not give its sample rate; add --sample-rate";
        self.refuse_if(rate.is_none(), "play", problem)?;
        let problem = format!("has {channels} channels, and a link has at most {MAX_ANTENNAS}");
        self.refuse_if(channels > MAX_ANTENNAS, "play", &problem)?;
        let problem = "must be a file here, since it is read again to compare";
        let is_read_twice = self.switch("transmit") && input.is_stream();
        self.refuse_if(is_read_twice, "play", problem)?;

        let (mut stages, mut stored) = (Stages::of_recording(rate, channels), input.link.clone());
        // A run's length is counted in blocks, and NR at 30 kHz has two in a millisecond.
        let per_ms = (1e-3 / self.subframe_seconds()).round() as usize;
        stages.block_len = stages.block_len.div_ceil(per_ms.max(1));
        if let Some((link, backoff)) = stored.as_mut().zip(self.json("backoff")) {
            link.insert("backoff".into(), backoff);
        }
        let mut scenario = Scenario::new(self.task(), Some(Signal::Played(input)), stages);
        scenario.probes.uplink = self.uplink(rate, stored.is_some());
        scenario.probes.sent = MeterSettings {
            generated: true,
            saturation: Some(1.0),
            ..self.meter_at(rate)?
        };
        scenario.files.stream.settings = stored;
        Ok(scenario)
    }

    /// Only a flag, or the library, may clip someone else's signal or change its level.
    pub(super) fn leave_signal_alone(&mut self) {
        let is_clipped = self.is_typed("cf");
        for key in ["backoff", "cf", "cf-limit", "cf-passes", "cf-on"] {
            let is_wanted = self.is_typed(key) || is_clipped && key != "backoff";
            if self.is_given(key) && !is_wanted {
                self.restore_default(key);
            }
        }
    }
}

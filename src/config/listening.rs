//! A scenario that only listens: to a recording, a pipe, a loop file or a radio.

use super::device::DeviceName;
use super::settings::Config;
use crate::error::{Error, Result};
use crate::meter::{MeterSettings, Symbols};
use crate::phy::{Link, LinkSettings};
use crate::run::Control;
use crate::scenario::{Device, Input, Scenario, Signal, Stages, Task};

/// The share of its output's rate within which the resampler is surely flat.
const RESAMPLER_PASSBAND: f64 = 0.75;

impl Config {
    pub(super) fn listening(&mut self, name: &DeviceName, control: &Control) -> Result<Scenario> {
        if self.decodes() {
            self.receiver_settings()?.check_streaming()?;
            let feedback = (!matches!(name, DeviceName::File(_))).then(|| self.text("feedback"));
            feedback
                .flatten()
                .map(|address| control.listen(address))
                .transpose()?;
        } else {
            self.leave_signal_alone();
        }
        let mut input = self.inlet(name, &control.monitor)?;
        input.iter_mut().for_each(|input| input.skip = self.skip());
        let reference = self
            .path("reference")
            .map(|path| self.open_recording(path, &self.raw_options()?.for_reference()));
        let reference = reference.transpose()?;
        if let Some(input) = &input {
            // What went into an amplifier says best what the signal is.
            let of_reference = reference
                .as_ref()
                .and_then(|own| own.link.as_ref())
                .filter(|_| self.task() == Task::Learn);
            self.recorded.centre_hz = input.frequency;
            self.apply_recording(of_reference.or(input.link.as_ref()), &input.name)?;
        }
        let uplink = match (self.decodes(), &mut input) {
            (true, Some(input)) => Some(self.fit_link_to(input)?),
            (true, None) => Some(self.link()?),
            (false, Some(input)) => self.uplink(input.info().sample_rate, input.link.is_some()),
            (false, None) => self.uplink(self.number("sample-rate"), false),
        };
        let stored = self.decodes() || input.as_ref().is_some_and(|input| input.link.is_some());
        let (mut stages, device) = match input {
            Some(input) => (
                Stages::of_recording(input.info().sample_rate, input.info().channels),
                Device::Input(input),
            ),
            None => {
                let rate = match self.number("sample-rate") {
                    Some(rate) => rate,
                    None => self.link()?.sample_rate(),
                };
                (
                    Stages::of_recording(Some(rate), 1),
                    Device::Radio(self.radio_settings(rate, 0, true)),
                )
            }
        };
        if let Some(link) = uplink.as_ref().filter(|_| self.decodes()) {
            stages = Stages::of_recording(Some(link.sample_rate()), stages.antennas());
            stages.block_len = link.subframe_len();
        }
        let (rate, channels) = (stages.sample_rate, stages.antennas());
        self.check_offset(rate)?;
        let mut scenario = self.bare_scenario(None, stages, device);
        scenario.files.stream.settings = stored.then(|| self.for_recording()).transpose()?;
        if let Some(own @ 2..) = reference
            .as_ref()
            .map(|own| own.info().channels)
            .filter(|&own| own < channels)
        {
            let problem = format!(
                "has {own} channels; it needs one, or one for each of the {channels} measured"
            );
            return Err(self.refuse("reference", problem));
        }
        match self.task() {
            Task::Learn => {
                let rate = rate.or(reference.as_ref().and_then(|own| own.info().sample_rate));
                let meter = self.meter_at(rate)?;
                let channel = meter
                    .channel
                    .filter(|_| rate.is_some() && self.is_given("bandwidth"));
                scenario.probes.sent = MeterSettings {
                    channel,
                    amplifier: None,
                    ..meter
                };
                scenario.stages = Stages::of_recording(rate, channels);
            }
            Task::Link if !self.is_given("web") => {}
            _ => scenario.probes.received = Some(self.meter_at(rate)?),
        }
        (scenario.probes.uplink, scenario.probes.reference) = (uplink, reference);
        if let Some(key) = self.first_stage().filter(|_| self.task() == Task::Measure) {
            self.pass_through_chain(&mut scenario, key)?;
        }
        Ok(scenario)
    }

    /// Makes a measured signal the source of the chain, whose first stage is that of `key`.
    fn pass_through_chain(&mut self, scenario: &mut Scenario, key: &str) -> Result<()> {
        let (Device::Input(input), None) = (&scenario.device, &scenario.probes.reference) else {
            return Err(self.refuse(
                key,
                "cannot change a signal that comes from a radio or is compared with --reference",
            ));
        };
        scenario.probes.sent = scenario.probes.received.take().expect("it is measured");
        if scenario.probes.sent.symbols != Symbols::All {
            return Err(self.refuse("symbols", format!("cannot go with --{key} on a recording")));
        }
        scenario.source = Some(Signal::Played(input.clone()));
        scenario.device = Device::Nowhere { paced: false };
        self.add_channel(scenario, None, false)
    }

    /// The link that the settings describe at this rate, if the signal `is_ours` or one is needed.
    pub(super) fn uplink(&self, sample_rate: Option<f64>, is_ours: bool) -> Option<Link> {
        let is_needed = is_ours
            || self.is_given("mask")
            || self.peek_texts("symbols").any(|which| which != "all");
        let settings = is_needed.then(|| self.link_settings().ok()).flatten()?;
        Link::new(LinkSettings {
            sample_rate,
            ..settings
        })
        .ok()
    }

    /// The link for a recording or a loop file, which is then read at that link's rate.
    fn fit_link_to(&self, input: &mut Input) -> Result<Link> {
        let at_rate = |sample_rate| {
            Link::new(LinkSettings {
                sample_rate,
                ..self.link_settings()?
            })
        };
        let rate = input.info().sample_rate;
        if let Ok(link) = at_rate(rate) {
            return Ok(link);
        }
        let link = at_rate(None)?;
        let rate = rate.expect("without a rate both links are the same");
        let edges = [0, link.subcarriers() - 1].map(|k| link.subcarrier_hz(k).abs());
        let needed = 2.0 * edges[0].max(edges[1]);
        if rate < needed {
            return Err(Error::Input(format!(
                "{} has {} MS/s, too few for a signal {:.2} MHz wide; check --bandwidth (now {}), --rb and --sample-rate",
                self.text("device").unwrap_or_default(),
                rate / 1e6,
                needed / 1e6,
                link.settings().bandwidth,
            )));
        }
        // The receiver removes a radio's faults before it shifts, so an offset is kept until then.
        let receiver = self.receiver_settings()?;
        receiver.check_offset(rate)?;
        let reach = (needed + 2.0 * receiver.offset.abs()) / RESAMPLER_PASSBAND;
        let link = match receiver.offset != 0.0 && reach > link.sample_rate() {
            true => at_rate(Some(link.least_sample_rate(reach)))?,
            false => link,
        };
        tracing::info!(
            "resampling from {} to {} MS/s",
            rate / 1e6,
            link.sample_rate() / 1e6
        );
        input.rate = Some(link.sample_rate());
        Ok(link)
    }
}

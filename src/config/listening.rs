//! A scenario that only listens: to a recording, a pipe, a loop file or a radio.

use super::device::DeviceName;
use super::settings::Config;
use crate::error::{Error, Result};
use crate::meter::Symbols;
use crate::phy::Link;
use crate::run::Control;
use crate::scenario::{Device, Input, Scenario, Signal, Stages, Task};

/// The share of its output's rate within which the resampler is surely flat.
const RESAMPLER_PASSBAND: f64 = 0.75;

impl Config {
    pub(super) fn listening(&mut self, name: &DeviceName, control: &Control) -> Result<Scenario> {
        if self.decodes() {
            self.receiver_settings()?.check_streaming()?;
            if !matches!(name, DeviceName::File(_))
                && let Some(address) = self.text("feedback")
            {
                control.listen(address)?;
            }
        } else {
            self.leave_signal_alone();
        }
        let mut input = self.inlet(name, &control.monitor)?;
        input.iter_mut().for_each(|input| input.skip = self.skip());
        let reference = match self.path("reference") {
            Some(path) => Some(self.open_recording(&path, &self.raw_options()?.for_reference())?),
            None => None,
        };
        if let Some(input) = &input {
            // What went into an amplifier says best what the signal is.
            let original = reference.as_ref().filter(|_| self.task() == Task::Learn);
            let of_reference = original.and_then(|own| own.link.as_ref());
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
        let (rate, channels, device) = match input {
            Some(own) => (
                own.info().sample_rate,
                own.info().channels,
                Device::Input(own),
            ),
            None => {
                let rate = match self.number("sample-rate") {
                    Some(rate) => rate,
                    None => self.link()?.sample_rate(),
                };
                let radio = self.radio_settings(rate, 0, true);
                (Some(rate), 1, Device::Radio(radio))
            }
        };
        let decoded = uplink.as_ref().filter(|_| self.decodes());
        let rate = decoded.map(Link::sample_rate).or(rate);
        let mut stages = Stages::of_recording(rate, channels);
        stages.block_len = decoded.map_or(stages.block_len, Link::subframe_len);
        self.check_offset(rate)?;
        let mut scenario = Scenario::new(self.task(), None, stages);
        scenario.device = device;
        scenario.files.stream.settings = stored.then(|| self.for_recording()).transpose()?;
        let own = reference.as_ref().map_or(1, |own| own.info().channels);
        if (2..channels).contains(&own) {
            let problem = format!(
                "has {own} channels; it needs one, or one for each of the {channels} measured"
            );
            return Err(self.refuse("reference", problem));
        }
        match self.task() {
            Task::Learn => {
                let rate = rate.or(reference.as_ref().and_then(|own| own.info().sample_rate));
                let mut meter = self.meter_at(rate)?;
                if rate.is_none() || !self.is_given("bandwidth") {
                    meter.channel = None;
                }
                meter.amplifier = None;
                scenario.probes.sent = meter;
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
        let link = is_needed.then(|| self.link_with(|own| own.sample_rate = sample_rate));
        link?.ok()
    }

    /// The link for a recording or a loop file, which is then read at that link's rate.
    fn fit_link_to(&self, input: &mut Input) -> Result<Link> {
        let at_rate = |sample_rate| self.link_with(|own| own.sample_rate = sample_rate);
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
        let [from, to] = [rate, link.sample_rate()].map(|hz| hz / 1e6);
        tracing::info!("resampling from {from} to {to} MS/s");
        input.rate = Some(link.sample_rate());
        Ok(link)
    }
}

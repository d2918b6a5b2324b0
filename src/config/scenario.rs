//! One point's settings as a checked [`Scenario`].

use std::time::Duration;

use super::device::DeviceName;
use super::settings::Config;
use crate::error::{Error, Result};
use crate::meter::Mask;
use crate::radio::Converter;
use crate::radio::recording::{Destination, SampleFormat};
use crate::run::Control;
use crate::scenario::{Device, Length, Limits, Scenario, Task};
use crate::stream::ReadSize;

/// The default of `buffer`, in ms: on a radio, and the most in a loop file.
const RADIO_BUFFER_MS: f64 = 100.0;
const LOOP_BUFFER_MS: f64 = 200.0;

const WAYS_TO_LEARN: &str = "`dpd` learns from two recordings (`dpd OUTPUT --reference INPUT`), from a model \
    (`dpd --pa MODEL`) or through a coupler (`dpd --radio NAME --frequency HZ`)";

impl Config {
    /// It opens the recordings that it reads, since they may carry settings, and changes no file.
    pub(super) fn scenario(&mut self, control: &Control) -> Result<Scenario> {
        let device = self.named_device()?;
        self.check_roles(device.as_ref())?;
        self.complete_preset(device.as_ref())?;
        let mut scenario = match &device {
            Some(name) if self.only_listens() => self.listening(name, control)?,
            device => self.sending(device.as_ref(), control)?,
        };
        if self.decodes() {
            self.add_receiver(&mut scenario)?;
        }
        self.add_limits(&mut scenario)?;
        self.add_length(&mut scenario)?;
        self.add_files(&mut scenario)?;
        self.add_stages(&mut scenario, device.as_ref())?;
        self.add_grants(&mut scenario)?;
        scenario.check().map_err(|error| self.explain(error))?;
        Ok(scenario)
    }

    /// Refuses keys that need another signal, or another device, than this run has.
    fn check_roles(&self, device: Option<&DeviceName>) -> Result<()> {
        let (task, listens, sends) = (self.task(), self.only_listens(), self.sends());
        if task == Task::Learn {
            let has_model = self.text("pa").is_some_and(|model| model != "none");
            let is_known = match device {
                Some(DeviceName::File(_)) => listens,
                Some(device) => device.is_external(),
                None => has_model,
            };
            if !is_known || listens != self.is_given("reference") {
                return Err(Error::Input(WAYS_TO_LEARN.into()));
            }
            let problem = format!("cannot go with two recordings; {WAYS_TO_LEARN}");
            let sources = ["pa", "device", "radio", "play"];
            let stages = ["through", "on-samples", "on-subcarriers"];
            for key in sources.into_iter().chain(stages) {
                self.refuse_if(listens && self.is_typed(key), key, &problem)?;
            }
            return Ok(());
        }
        if task == Task::Link && device.is_none() && !(sends && self.decodes()) {
            return Err(Error::Input(format!(
                "`{}` needs --device file:PATH, loop:PATH, soapy:ARGS or zmq:URL, or --radio NAME",
                self.command().name()
            )));
        }
        #[rustfmt::skip]
        let rules = [
            ("play", listens, "needs --transmit; to measure a recording, write `papr FILE`"),
            ("play", self.is_given("input"), "cannot go with --input; keep one of them"),
            ("reference", !listens, "needs a recording to compare with, as in `papr OUTPUT --reference INPUT`"),
            ("am-table", !sends && !self.is_given("reference"), "needs --transmit or --reference FILE"),
            ("record", !sends && !listens, "needs a device; `tx --device file:PATH` records our own signal"),
        ];
        for (key, is_wrong, problem) in rules {
            self.refuse_if(is_wrong && self.is_given(key), key, problem)?;
        }
        Ok(())
    }

    pub(super) fn mask(&self) -> Result<Option<Mask>> {
        let Some(name) = self.text("mask") else {
            return Ok(None);
        };
        let own = Mask::name_of(self.standard());
        if name != own {
            let standard = self.standard().name();
            let problem =
                format!("is not for --standard {standard}; the nearest valid value is {own}");
            return Err(self.refuse("mask", problem));
        }
        let mut mask = Mask::named(name, self.number("bandwidth").unwrap_or_default())?;
        (mask.frequency_hz, mask.power_offset) =
            (self.number("frequency"), self.number("power-offset"));
        mask.offset_hz = self.offset_hz();
        Ok(Some(mask))
    }

    fn add_limits(&self, scenario: &mut Scenario) -> Result<()> {
        let lacks_rate = self.is_given("mask") && scenario.stages.sample_rate.is_none();
        self.refuse_if(lacks_rate, "mask", "needs the signal's --sample-rate")?;
        if self.is_typed("max-underruns") {
            let keeps_time = matches!(scenario.device, Device::Loop(..) | Device::Radio(_));
            let problem = "needs a radio or a loop file to send on, since nothing else can run dry";
            self.refuse_if(!keeps_time || !self.sends(), "max-underruns", problem)?;
        }
        if self.is_typed("max-bler") && self.task() == Task::Cover {
            let problem = "needs a channel, since --channel none finds the power alone";
            self.refuse_if(self.peek_texts("channel").eq(["none"]), "max-bler", problem)?;
        }
        scenario.limits = Limits {
            mask: self.mask()?,
            min_aclr_db: self.number("min-aclr"),
            max_evm_percent: self.number("max-evm"),
            max_bler: self.number("max-bler"),
            finds_backoff: self.switch("find-backoff"),
        };
        Ok(())
    }

    fn add_length(&self, scenario: &mut Scenario) -> Result<()> {
        let (stages, mut subframes) = (&scenario.stages, self.subframe_limit());
        if stages.sample_rate.is_none() {
            let name = scenario.input().map_or("", |input| &input.name);
            let problem =
                format!("needs the sample rate, which {name} does not give; add --sample-rate");
            for key in ["subframes", "duration", "record", "skip"] {
                self.refuse_if(self.is_given(key), key, &problem)?;
            }
        }
        let samples_in = |seconds: f64| (seconds * stages.signal.sample_rate).round() as u64;
        let samples = match (&scenario.source, &scenario.receiver) {
            // A receiver counts subframes from its first lock, and time from its first sample.
            (None, Some(_)) => {
                subframes = self.integer("subframes");
                self.number("duration").map(samples_in)
            }
            (None, None) => subframes.map(|n| samples_in(n as f64 * self.subframe_seconds())),
            _ => subframes.map(|n| n.saturating_mul(stages.block_len as u64)),
        };
        let buffer_ms = match &scenario.device {
            Device::Radio(_) => self.number("buffer").unwrap_or(RADIO_BUFFER_MS),
            Device::Loop(_, options) => options.depth_ms.unwrap_or(LOOP_BUFFER_MS),
            _ => LOOP_BUFFER_MS,
        };
        let counts_errors = scenario.receiver.is_some() && scenario.task != Task::Cover;
        scenario.length = Length {
            skip: match (&scenario.source, &scenario.device) {
                (None, Device::Radio(_)) => self.skip(),
                _ => 0.0,
            },
            subframes,
            samples,
            min_errors: counts_errors
                .then(|| self.integer("min-errors"))
                .flatten()
                .filter(|&errors| errors > 0),
            read_size: match (self.count("read-size"), self.text("read-size")) {
                (Some(size), _) => ReadSize::Fixed(size),
                (_, Some(_)) => ReadSize::Random(self.integer("seed").unwrap_or_default()),
                _ => ReadSize::Block,
            },
            buffer: Duration::from_secs_f64(buffer_ms / 1e3),
        };
        Ok(())
    }

    /// The recordings are checked, but not made.
    fn add_files(&self, scenario: &mut Scenario) -> Result<()> {
        let channels = scenario.channel_signal().rx;
        let is_mixed = scenario.mixed_onto().is_some();
        let files = &mut scenario.files;
        files.record = self.path("record");
        files.log = self.path("log");
        files.dump = self.path("dump");
        files.am_table = self.path("am-table");
        files.save = self.path("save");
        let stream = &mut files.stream;
        (stream.sample_rate, stream.channels) = (scenario.stages.signal.sample_rate, channels);
        // A sweep knows which of its points' files are its own.
        stream.force = self.switch("force") || self.is_point;
        let sent = match &scenario.device {
            Device::File(path) => Some(path),
            _ => None,
        };
        for path in sent.into_iter().chain(&files.record) {
            stream.format = self.parsed("format", SampleFormat::parse)?;
            stream.full_scale = self.number("full-scale");
            let destination = Destination::of(path, stream)?;
            destination.check(stream.force)?;
            if destination.raw_format().is_none() {
                stream.frequency = self.number("frequency");
            }
        }
        if let Some(path) = sent
            && let Some(command) = self.reading_command(path, stream)?
        {
            tracing::info!("these samples carry no settings; read them with: {command}");
        }
        // After a channel that mixes, the device holds what is received, not what leaves.
        match &scenario.device {
            Device::File(path) if !is_mixed => {
                scenario.stages.converter = Destination::of(path, stream)?.converter()
            }
            Device::Radio(_) if !is_mixed && scenario.source.is_some() => {
                scenario.stages.converter = Converter::RADIO
            }
            _ => {}
        }
        Ok(())
    }
}

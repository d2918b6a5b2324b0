//! The jobs of `loopback`, `tx` and `rx`.

use std::path::Path;
use std::time::Duration;

use super::device::DeviceName;
use super::key::Command;
use super::settings::{Config, Layer};
use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::phy::{Link, LinkSettings};
use crate::radio::{Resampled, Source};
use crate::report::{LinkReport, Report, Request};
use crate::run::{Delivery, Device, Job, LinkJob, Listening, Pipeline, Receiving};
use crate::stream::{
    Collector, Ending, FeedbackLine, Framing, Output, RunControl, RxFigures, Snapshot,
};

/// How long a radio with `--subframes` waits for a signal that does not come, or has gone.
const RADIO_PATIENCE: Duration = Duration::from_secs(5);
/// The share of its output's rate within which the resampler is surely flat.
const RESAMPLER_PASSBAND: f64 = 0.75;

impl Config {
    pub(super) fn link_job(&mut self, monitor: &RunControl) -> Result<Box<dyn Job>> {
        self.refuse_sweeps()?;
        let device = self.device_name()?;
        self.default_length(device.as_ref());
        self.default_framing()?;
        match (self.command(), &device) {
            (Command::Tx | Command::Rx, None) => Err(self.no_device()),
            (Command::Rx, Some(device)) => match self.rx_job(device, monitor) {
                Err(error @ Error::Run(_)) if matches!(device, DeviceName::Loop(_)) => {
                    self.heard_nothing(error)
                }
                job => Ok(Box::new(job?)),
            },
            _ => Ok(Box::new(self.sending_job(device.as_ref())?)),
        }
    }

    pub(super) fn sending_job(&mut self, device: Option<&DeviceName>) -> Result<LinkJob> {
        self.default_channel(device);
        let is_loopback = self.command() == Command::Loopback;
        let receiving = is_loopback
            .then(|| self.receiving(self.link()?))
            .transpose()?;
        let mut pipeline = self.sending_pipeline(device, receiving.map(Listening::Decode))?;
        self.grant_sending(&mut pipeline)?;
        if let Device::File(path) = &pipeline.device
            && let Some(command) = self.reading_command(path, &pipeline.stream)?
        {
            tracing::info!("these samples carry no settings; read them with: {command}");
        }
        let is_ours = self.is_given("play") && pipeline.stream.settings.is_some();
        let amplifier = self.text("pa").map(|model| format!("amplifier {model}"));
        let channel: Vec<String> = self
            .channel_settings()?
            .describe()
            .into_iter()
            .chain(amplifier)
            .collect();
        let request = Request {
            sent_framing: self.is_given("input").then(|| self.framing()),
            is_input_a_file: self.path("input").is_some_and(Path::is_file),
            played: self
                .is_given("play")
                .then(|| self.subframe_limit())
                .flatten(),
            lead_in: Self::lead_in(device),
            ..Request::default()
        };
        Ok(LinkJob {
            // A played recording has no figures for each scheme of a list.
            played_link: is_ours
                .then(|| self.link().ok())
                .flatten()
                .filter(|link| link.schemes().len() == 1),
            rx_antennas: self.text("channel").and_then(|_| self.count("rx-antennas")),
            channel: (!channel.is_empty()).then(|| channel.join(", ")),
            ..Self::plain_job(pipeline, request)
        })
    }

    fn plain_job(pipeline: Pipeline, request: Request) -> LinkJob {
        let is_paced = match &pipeline.device {
            Device::Loop(_, options) => !options.fast,
            Device::Radio(radio) => !radio.fast,
            _ => false,
        };
        LinkJob {
            pipeline,
            request,
            played_link: None,
            rx_antennas: None,
            channel: None,
            is_paced,
        }
    }

    fn rx_job(&mut self, name: &DeviceName, monitor: &RunControl) -> Result<LinkJob> {
        self.receiver_settings()?.check_streaming()?;
        // It listens before any wait for the transmitter, so that no grant is lost.
        let feedback = (!matches!(name, DeviceName::File(_)))
            .then(|| self.text("feedback"))
            .flatten();
        let line = feedback
            .map(|address| FeedbackLine::socket(address, true))
            .transpose()?;
        let inlet = self.inlet(name, monitor, |config| Ok(config.link()?.sample_rate()))?;
        let (link, device) = match inlet.device {
            Device::Stored(source, medium) => {
                let (link, source) = self.at_link_rate(source)?;
                (link, Device::Stored(source, medium))
            }
            radio => (self.link()?, radio),
        };
        let (sample_rate, limit) = (link.sample_rate(), self.integer("subframes"));
        let mut receiving = Receiving {
            limit,
            idle_timeout: self.duration("idle-timeout"),
            ..self.receiving(link)?
        };
        if self.is_given("web") {
            receiving.meter = Some(MeterSettings {
                sample_rate: Some(sample_rate),
                ..self.meter_settings()?
            });
        }
        if *name == DeviceName::Radio {
            receiving.ends_with_payload = self
                .text("output")
                .is_some_and(|name| !name.starts_with("udp:"));
            if let Some(limit) = limit.filter(|_| !self.switch("bursts")) {
                let patience = RADIO_PATIENCE.max(Duration::from_millis(limit));
                receiving.lock_timeout.get_or_insert(patience);
                receiving.idle_timeout.get_or_insert(patience);
            }
        }
        let parts = (None, device, Some(Listening::Decode(receiving)));
        let mut pipeline = self.pipeline(parts, sample_rate, Some(self.for_recording()?))?;
        let seconds = self.number("duration");
        pipeline.read_limit = seconds.map(|seconds| (seconds * sample_rate).round() as u64);
        pipeline.warnings.extend(inlet.warnings);
        self.grant_receiving(&mut pipeline, line, inlet.grants)?;
        let heard = seconds.map(|seconds| (seconds * 1e3) as u64);
        Ok(Self::plain_job(
            pipeline,
            Request {
                subframes: limit,
                heard,
                bursts: self.switch("bursts"),
                ..Request::default()
            },
        ))
    }

    /// A receiver with no end of its own.
    fn receiving(&self, link: Link) -> Result<Receiving> {
        let (mut settings, output) = (self.receiver_settings()?, self.text("output"));
        settings.detail = ["plot", "dump", "web"].iter().any(|key| self.is_given(key));
        settings.check_streaming()?;
        settings.check_offset(link.sample_rate())?;
        output.map(Output::check).transpose()?;
        let delivery = (output.is_some() || self.is_given("input")).then(|| {
            Ok(Delivery {
                collector: Collector::new(
                    &link,
                    Some(self.framing()).filter(|&framing| {
                        framing == Framing::Raw || self.layer("framing") > Some(Layer::Recording)
                    }),
                )?,
                output: output.map(String::from),
                force: self.switch("force"),
            })
        });
        Ok(Receiving {
            delivery: delivery.transpose()?,
            link,
            settings,
            has_antennas: self.is_given("rx-antennas"),
            threads: self.count("threads"),
            follower: None,
            limit: None,
            lock_timeout: self.duration("lock-timeout"),
            idle_timeout: None,
            ends_with_payload: false,
            meter: None,
            dump: self
                .path("dump")
                .map(|path| (path.into(), self.switch("force"))),
        })
    }

    /// The link for a recording or a loop file, and the source at that link's rate.
    fn at_link_rate(&self, source: Box<dyn Source>) -> Result<(Link, Box<dyn Source>)> {
        let at_rate = |sample_rate| {
            Link::new(LinkSettings {
                sample_rate,
                ..self.link_settings()?
            })
        };
        let rate = source.info().sample_rate;
        if let Ok(link) = at_rate(rate) {
            return Ok((link, source));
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
            true => at_rate(Some(Link::least_sample_rate(reach)))?,
            false => link,
        };
        tracing::info!(
            "resampling from {} to {} MS/s",
            rate / 1e6,
            link.sample_rate() / 1e6
        );
        let resampled = Resampled::new(source, link.sample_rate())?;
        Ok((link, Box::new(resampled)))
    }

    /// The report of a receiver whose transmitter never came.
    fn heard_nothing(&self, error: Error) -> Result<Box<dyn Job>> {
        let snapshot = Snapshot {
            link: Some(self.link()?),
            rx: Some(RxFigures::new(self.receiver_settings()?.antennas)),
            ..Snapshot::default()
        };
        let ending = Ending {
            snapshot,
            errors: vec![error],
            interrupted: true,
        };
        Ok(Box::new(Report::of_link(
            LinkReport::new(&ending, None),
            &ending,
            &Request::default(),
        )))
    }
}

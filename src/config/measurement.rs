//! The job of `papr`.

use std::path::Path;

use crossbeam_channel::{Sender, bounded};

use super::device::{DeviceName, Inlet};
use super::settings::{Config, Layer};
use crate::error::{Error, Result, check_range};
use crate::meter::{Frame, MeterSettings, Symbols};
use crate::phy::Link;
use crate::radio::Source;
use crate::run::measure::{
    self, BackoffSearch, COMPARED, Capture, Counted, EXCERPT_SAMPLES, Heard, Listener, OwnSignal,
    Shifted,
};
use crate::run::{
    Device, Listening, MeasurementJob, Metered, Pipeline, Programme, Sending, Stored,
};
use crate::stream::RunControl;
use crate::text::excerpt;

/// A recording of unknown rate goes through the chain in blocks as long as this would give.
const NOMINAL_RATE: f64 = 7.68e6;

impl Config {
    /// The recording or device to measure; `None` is our own signal.
    pub(super) fn measured_device(&self) -> Result<Option<DeviceName>> {
        match &self.arguments[..] {
            [] => self.device_name(),
            [file] if self.layer("device") == Some(Layer::Flag) || self.sends() => {
                Err(Error::Input(format!(
                    "{file} cannot go with --device or --transmit; measure the recording or the device"
                )))
            }
            [file] => Ok(Some(DeviceName::File(file.into()))),
            [.., last] => Err(Error::Input(format!(
                "`papr` measures one recording; to compare with another, write --reference {last}"
            ))),
        }
    }

    pub(super) fn measurement_job(&mut self, monitor: &RunControl) -> Result<MeasurementJob> {
        let (device, limits) = (self.measured_device()?, self.backoff_limits()?);
        if self.is_given("play") && device.is_some() && !self.sends() {
            return Err(self.refuse(
                "play",
                "needs --transmit; to measure a recording, write `papr FILE`",
            ));
        }
        if self.is_given("am-table") && !self.sends() && !self.is_given("reference") {
            return Err(self.refuse("am-table", "needs --transmit or --reference FILE"));
        }
        let (report, heard) = bounded(1);
        let (pipeline, metered) = match &device {
            Some(device) if !self.sends() => self.received(device, report, monitor)?,
            _ => self.sent(device.as_ref(), report)?,
        };
        let (rate, antennas) = match (&metered, &pipeline.sending) {
            (_, Some(sending)) => (sending.meter.sample_rate, sending.antennas),
            (Metered::Received { meter, .. }, _) => (meter.sample_rate, pipeline.stream.channels),
            _ => unreachable!("what is not received is sent"),
        };
        self.check_amplifier(rate, antennas)?;
        let search = limits
            .map(|limits| self.backoff_search(limits, rate, antennas))
            .transpose()?;
        // The search would predistort a signal that the chain has not.
        let search = search.map(|search| BackoffSearch {
            predistortion: search.predistortion.filter(|_| pipeline.sending.is_some()),
            ..search
        });
        let is_amplified = self.amplifier()?.is_some();
        Ok(MeasurementJob {
            pipeline,
            heard,
            metered,
            search,
            masking: self.masking(rate)?,
            is_amplified,
        })
    }

    pub(super) fn own_signal(&self, link: Link, subframes: u64) -> Result<OwnSignal> {
        let first_subframe = self.first_subframe() as u64;
        Ok(OwnSignal {
            link,
            meter: self.meter_settings()?,
            first_subframe,
            subframes,
        })
    }

    /// Our own signal or that of `--play`, which with `--transmit` is sent and heard again.
    fn sent(
        &mut self,
        device: Option<&DeviceName>,
        report: Sender<Heard>,
    ) -> Result<(Pipeline, Metered)> {
        if self.is_given("reference") {
            let problem =
                "needs a recording to compare with, as in `papr OUTPUT --reference INPUT`";
            return Err(self.refuse("reference", problem));
        }
        if self.is_given("record") && !self.sends() {
            return Err(self.refuse(
                "record",
                "needs a device; `tx --device file:PATH` records our own signal",
            ));
        }
        let meter = self.meter_settings()?;
        let listening = self.sends().then(|| {
            self.default_channel(device);
            Listening::Meter(Listener {
                meter: MeterSettings {
                    amplifier: None,
                    ..meter
                },
                frame_offset: 0,
                capture: Some(measure::coupler_capture),
                report,
            })
        });
        let mut pipeline = self.sending_pipeline(device, listening)?;
        // A recording's channel is known only once it has been opened.
        if let (Some(Listening::Meter(listener)), Some(sending)) =
            (&mut pipeline.listening, &pipeline.sending)
        {
            listener.meter.channel = sending.meter.channel;
        }
        let Some(path) = self.path("play") else {
            let own = self.own_signal(self.link()?, self.subframe_limit().unwrap_or(u64::MAX))?;
            return Ok((pipeline, Metered::Own(own)));
        };
        let (name, again) = (
            excerpt(&path.display().to_string()),
            self.played_again(pipeline.stream.sample_rate)?,
        );
        if again.is_none() && self.sends() {
            return Err(self.refuse(
                "play",
                "must be a file here, since it is read again to compare",
            ));
        }
        Ok((pipeline, Metered::Played { name, again }))
    }

    /// The device to measure. A stored signal is moved to the centre of its samples.
    fn centred_inlet(&mut self, device: &DeviceName, monitor: &RunControl) -> Result<Inlet> {
        let mut inlet = self.inlet(device, monitor, |config| {
            match config.number("sample-rate") {
                Some(rate) => Ok(rate),
                None => Ok(config.link()?.sample_rate()),
            }
        })?;
        inlet.device = match inlet.device {
            Device::Stored(source, medium) if self.is_given("offset") => {
                let rate = source.info().sample_rate;
                let rate =
                    rate.ok_or_else(|| self.refuse("offset", "needs the signal's --sample-rate"))?;
                let hz = self.number("offset").unwrap_or_default();
                check_range("offset", hz, -rate / 2.0, rate / 2.0)?;
                Device::Stored(Box::new(Shifted::new(source, hz / rate)), medium)
            }
            device => device,
        };
        Ok(inlet)
    }

    /// The pipeline that meters a stored signal after the transmit chain, and sends it nowhere.
    fn through_chain(
        &self,
        (device, source): (&DeviceName, Box<dyn Source>),
        meter: &mut MeterSettings,
        report: Sender<Heard>,
        monitor: &RunControl,
    ) -> Result<Pipeline> {
        if meter.symbols != Symbols::All {
            return Err(self.refuse(
                "symbols",
                "cannot go with --cf, --backoff or --dpd on a recording",
            ));
        }
        let again = || match device {
            DeviceName::File(path) if !is_stream(path) => {
                match self.clone().centred_inlet(device, monitor)?.device {
                    Device::Stored(source, _) => Ok(Some(source)),
                    _ => Ok(None),
                }
            }
            _ => Ok(None),
        };
        let shape = (
            meter.sample_rate.unwrap_or(NOMINAL_RATE),
            source.info().channels,
        );
        let (source, chain, material) = self.shaped(source, again, meter)?;
        let programme = Programme::Played(Box::new(Counted::new(source, report)));
        let sending = Sending {
            chain,
            ..self.sending(programme, shape, meter.clone())
        };
        let mut pipeline = self.pipeline(
            (Some(sending), Device::Nowhere { paced: false }, None),
            shape.0,
            None,
        )?;
        self.complete_chain(&mut pipeline, material, None)?;
        Ok(pipeline)
    }

    /// Anyone's signal, from a recording or a device.
    fn received(
        &mut self,
        device: &DeviceName,
        report: Sender<Heard>,
        monitor: &RunControl,
    ) -> Result<(Pipeline, Metered)> {
        let inlet = self.centred_inlet(device, monitor)?;
        let (sample_rate, channels) = match &inlet.device {
            Device::Stored(source, _) => (source.info().sample_rate, source.info().channels),
            Device::Radio(radio) => (Some(radio.sample_rate), 1),
            _ => unreachable!("an inlet is stored or a radio"),
        };
        let name = match device {
            DeviceName::File(path) | DeviceName::Loop(path) => excerpt(&path.display().to_string()),
            DeviceName::Radio => "the radio".into(),
        };
        let mut meter = MeterSettings {
            sample_rate,
            ..self.meter_settings()?
        };
        if meter
            .channel
            .is_some_and(|channel| channel.spacing_hz <= 0.0)
        {
            return Err(self.refuse("bandwidth", "must be more than 0 MHz"));
        }
        let mut needs_rate = ["subframes", "duration", "record"].into_iter();
        if let Some(key) = needs_rate.find(|key| self.is_given(key) && sample_rate.is_none()) {
            return Err(self.refuse(
                key,
                format!("needs the sample rate, which {name} does not give; add --sample-rate"),
            ));
        }
        let reference = self.reference(channels)?;
        let rate = sample_rate.unwrap_or_default();
        let mut pipeline = match inlet.device {
            Device::Stored(source, _) if reference.is_none() && self.changes_recording() => {
                self.through_chain((device, source), &mut meter, report, monitor)?
            }
            heard => {
                let timing = self.symbol_timing(device, inlet.link.is_some(), meter.symbols)?;
                let (frame, frame_offset) = timing.unzip();
                meter.frame = frame;
                let listener = Listener {
                    meter: meter.clone(),
                    frame_offset: frame_offset.unwrap_or_default(),
                    capture: match (
                        &reference,
                        self.switch("find-backoff") || self.is_given("mask"),
                    ) {
                        (Some(_), _) => Some(|channels| Capture::new(channels, COMPARED, 0)),
                        (_, true) => Some(|channels| Capture::new(channels, EXCERPT_SAMPLES, 0)),
                        _ => None,
                    },
                    report,
                };
                let link = inlet.link.map(|_| self.for_recording()).transpose()?;
                self.pipeline((None, heard, Some(Listening::Meter(listener))), rate, link)?
            }
        };
        pipeline.read_limit = self
            .subframe_limit()
            .map(|ms| (ms as f64 * rate / 1e3).ceil() as u64);
        pipeline.warnings.extend(inlet.warnings);
        Ok((
            pipeline,
            Metered::Received {
                name,
                meter,
                reference,
            },
        ))
    }

    /// The recording of `--reference`, for a signal of these channels.
    pub(super) fn reference(&self, channels: usize) -> Result<Option<Stored>> {
        let Some(path) = self.path("reference") else {
            return Ok(None);
        };
        let stored = self.open_recording(path, &self.raw_options()?.for_reference())?;
        let info = stored.source.info();
        let problem = match info.channels {
            own @ 2.. if own < channels => {
                format!(
                    "has {own} channels; it needs one, or one for each of the {channels} measured"
                )
            }
            _ => return Ok(Some(stored)),
        };
        Err(self.refuse("reference", problem))
    }

    /// Where a recording's symbols lie, if it is ours or they are needed.
    fn symbol_timing(
        &self,
        device: &DeviceName,
        is_ours: bool,
        symbols: Symbols,
    ) -> Result<Option<(Frame, u64)>> {
        let is_needed = symbols != Symbols::All;
        let decode = |path| {
            let mut source = self.open_recording(path, &self.raw_options()?)?.source;
            let sample_rate = source.info().sample_rate.or(self.number("sample-rate"));
            let link = Link::new(crate::phy::LinkSettings {
                sample_rate,
                ..self.link_settings()?
            })?;
            measure::symbol_timing(&link, self.receiver_settings()?, &mut *source)
        };
        let found = match device {
            DeviceName::File(path) if (is_ours || is_needed) && !is_stream(path) => decode(path),
            _ => Ok(None),
        };
        match found {
            Ok(None) if is_needed => Err(self.refuse(
                "symbols",
                "needs the symbols' timing, which comes from decoding a recording with the link's \
                 settings; check them with `rx`, or use --symbols all",
            )),
            Err(_) if !is_needed => Ok(None),
            found => found,
        }
    }
}

/// Whether it can be read only once.
pub fn is_stream(path: &Path) -> bool {
    path == "-" || path.exists() && !path.is_file() && !path.is_dir()
}

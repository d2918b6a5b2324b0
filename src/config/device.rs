//! The device that the settings name, and the pipeline around it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::settings::Config;
use crate::error::{Error, Result};
use crate::radio::loop_file::{self, LoopOptions};
use crate::radio::recording::{
    self, Destination, RawOptions, SampleFormat, StoredLink, WriterOptions,
};
use crate::run::{Device, Listening, Pipeline, Sending, Stored};
use crate::stream::{GrantRow, Medium, ReadSize, RunControl};
use crate::text;

/// The default of `buffer`, in ms: on a radio, and the most in a loop file.
const RADIO_BUFFER_MS: f64 = 100.0;
const LOOP_BUFFER_MS: f64 = 200.0;

/// What `--device` names.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DeviceName {
    File(PathBuf),
    Loop(PathBuf),
    /// One radio or several, as the settings have them.
    Radio,
}

impl DeviceName {
    fn parse(spec: &str) -> std::result::Result<Self, String> {
        match spec.split_once(':') {
            Some(("soapy", _)) => Ok(Self::Radio),
            Some((kind @ ("file" | "loop"), "")) => Err(format!("needs a path after {kind}:")),
            Some(("file", path)) => Ok(Self::File(path.into())),
            Some(("loop", path)) => Ok(Self::Loop(path.into())),
            other => {
                let kind =
                    other.and_then(|(kind, _)| text::nearest(kind, ["file", "loop", "soapy"]));
                let nearest = match (kind, other) {
                    (Some(kind), Some((_, rest))) => format!("{kind}:{rest}"),
                    _ if spec.contains('=') => format!("soapy:{spec}"),
                    _ => format!("file:{spec}"),
                };
                Err(format!(
                    "must be file:PATH, loop:PATH or soapy:ARGS; the nearest is {nearest}"
                ))
            }
        }
    }
}

/// A device that is only listened to.
pub struct Inlet {
    pub device: Device,
    /// The link settings that it carries, if it is ours.
    pub link: Option<StoredLink>,
    pub grants: Vec<GrantRow>,
    pub warnings: Option<recording::Warnings>,
}

impl Config {
    pub(super) fn device_name(&self) -> Result<Option<DeviceName>> {
        let devices: std::result::Result<Vec<_>, String> = self
            .texts("device")
            .into_iter()
            .map(DeviceName::parse)
            .collect();
        let mut devices = devices.map_err(|problem| self.refuse("device", problem))?;
        if devices.len() > 1 && devices.iter().any(|device| *device != DeviceName::Radio) {
            return Err(self.refuse(
                "device",
                "only soapy: radios can be joined; give one device",
            ));
        }
        Ok(devices.pop())
    }

    /// For a command that cannot run without a device.
    pub(super) fn no_device(&self) -> Error {
        Error::Input(format!(
            "`{}` needs --device file:PATH, loop:PATH or soapy:ARGS, or --radio NAME",
            self.command().name()
        ))
    }

    pub(super) fn open_recording(&self, path: &Path, options: &RawOptions) -> Result<Stored> {
        if let Some(samples) = path.to_str().and_then(|name| self.samples.get(name)) {
            let source = Box::new(samples.source(self.number("sample-rate"))?);
            return Ok(Stored {
                source,
                link: None,
                warnings: None,
                grants: Vec::new(),
            });
        }
        let reader = recording::open(path, options)?;
        Ok(Stored {
            link: reader.settings(),
            grants: reader.grants()?,
            warnings: Some(reader.warnings()),
            source: Box::new(reader),
        })
    }

    /// Opens a recording, or waits for a transmitter on a loop file, and takes its link settings.
    ///
    /// A radio is opened only when the job runs, at the rate that `radio_rate` gives.
    pub(super) fn inlet(
        &mut self,
        name: &DeviceName,
        monitor: &RunControl,
        radio_rate: impl FnOnce(&Self) -> Result<f64>,
    ) -> Result<Inlet> {
        let (stored, path, medium) = match name {
            DeviceName::Radio => {
                let device = Device::Radio(self.radio_settings(radio_rate(self)?, 0, true));
                return Ok(Inlet {
                    device,
                    link: None,
                    warnings: None,
                    grants: Vec::new(),
                });
            }
            DeviceName::File(path) => (
                self.open_recording(path, &self.raw_options()?)?,
                path,
                Medium::Recording,
            ),
            DeviceName::Loop(path) => {
                let _wait = monitor.wait_for(format!(
                    "waiting for a transmitter on loop:{}",
                    path.display()
                ));
                let reader = loop_file::Reader::open(
                    path,
                    self.duration("lock-timeout"),
                    monitor.stop_flag(),
                )?;
                let link = reader.settings();
                (
                    Stored {
                        source: Box::new(reader),
                        link,
                        warnings: None,
                        grants: Vec::new(),
                    },
                    path,
                    Medium::Loop,
                )
            }
        };
        self.apply_recording(stored.link.as_ref(), &path.display().to_string())?;
        let Stored {
            source,
            link,
            grants,
            warnings,
        } = stored;
        Ok(Inlet {
            device: Device::Stored(source, medium),
            link,
            grants,
            warnings,
        })
    }

    /// The device to send on, and to listen to as well if `listens`.
    pub(super) fn outlet(
        &self,
        name: Option<&DeviceName>,
        sending: &Sending,
        link: Option<&StoredLink>,
        listens: bool,
    ) -> Result<Device> {
        let (sample_rate, channels) = (sending.sample_rate, sending.channels());
        let path = match name {
            Some(DeviceName::Radio) => {
                return Ok(Device::Radio(self.radio_settings(
                    sample_rate,
                    channels,
                    listens,
                )));
            }
            Some(DeviceName::File(_)) if listens => {
                let problem =
                    "a recording cannot send and receive at once; use --record to keep the samples";
                return Err(self.refuse("device", problem));
            }
            Some(DeviceName::File(path)) => return Ok(Device::File(path.clone())),
            Some(DeviceName::Loop(path)) => Some(path.clone()),
            None => None,
        };
        let options = LoopOptions {
            sample_rate,
            channels,
            settings: link.cloned().unwrap_or_default(),
            fast: self.switch("fast"),
            depth_ms: self.number("buffer"),
            force: self.switch("force"),
            // Datagrams go on coming, and the next receiver can take them.
            needs_reader: self
                .text("input")
                .is_some_and(|name| !name.starts_with("udp:")),
        };
        Ok(Device::Loop(path, options))
    }

    /// A pipeline at `sample_rate` whose recordings carry `link`. They are checked, but not made.
    pub(super) fn pipeline(
        &self,
        (sending, device, listening): (Option<Sending>, Device, Option<Listening>),
        sample_rate: f64,
        link: Option<StoredLink>,
    ) -> Result<Pipeline> {
        let record = self.path("record").map(PathBuf::from);
        let mut stream = WriterOptions {
            sample_rate,
            channels: match &device {
                Device::Stored(source, _) => source.info().channels,
                _ => sending.as_ref().map_or(1, Sending::channels),
            },
            settings: link,
            force: self.switch("force"),
            ..WriterOptions::default()
        };
        let file = if let Device::File(path) = &device {
            Some(path)
        } else {
            None
        };
        for path in file.into_iter().chain(&record) {
            stream.format = self.text("format").map(SampleFormat::parse).transpose()?;
            stream.full_scale = self.number("full-scale");
            let destination = Destination::of(path, &stream)?;
            destination.check(stream.force)?;
            if destination.raw_format().is_none() {
                stream.frequency = self.number("frequency");
            }
        }
        let buffer_ms = match &device {
            Device::Radio(_) => self.number("buffer").unwrap_or(RADIO_BUFFER_MS),
            Device::Loop(_, options) => options.depth_ms.unwrap_or(LOOP_BUFFER_MS),
            _ => LOOP_BUFFER_MS,
        };
        Ok(Pipeline {
            device,
            sending,
            listening,
            stream,
            record,
            grant_log: Default::default(),
            log: self.path("log").map(PathBuf::from),
            read_size: match (self.count("read-size"), self.text("read-size")) {
                (Some(size), _) => ReadSize::Fixed(size),
                (_, Some(_)) => ReadSize::Random(self.integer("seed").unwrap_or_default()),
                _ => ReadSize::Block,
            },
            read_limit: None,
            buffer: Duration::from_secs_f64(buffer_ms / 1e3),
            mask: self.masking(Some(sample_rate))?.map(|masking| masking.mask),
            warnings: Vec::new(),
        })
    }
}

//! The device that the settings name, and the opening of one that is read.

use std::path::{Path, PathBuf};
use std::sync::PoisonError;

use super::settings::{Config, Layer};
use crate::error::{Error, Result};
use crate::radio::loop_file;
use crate::radio::recording::RawOptions;
use crate::scenario::{Input, Task};
use crate::stream::{Medium, RunControl};
use crate::text;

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

    /// The same, or the recording that follows the command.
    pub(super) fn named_device(&self) -> Result<Option<DeviceName>> {
        match &self.arguments[..] {
            [] => self.device_name(),
            _ if self.task() == Task::Link || self.simulates() => self.device_name(),
            [file]
                if self.task() == Task::Measure
                    && (self.layer("device") == Some(Layer::Flag) || self.sends()) =>
            {
                Err(Error::Input(format!(
                    "{file} cannot go with --device or --transmit; measure the recording or the device"
                )))
            }
            [file] => Ok(Some(DeviceName::File(file.into()))),
            [.., last] => Err(Error::Input(format!(
                "it takes one recording; to compare with another, write --reference {last}"
            ))),
        }
    }

    /// A link's recording becomes its device.
    pub(super) fn take_argument(&mut self) -> Result<()> {
        if let (Task::Link, [file]) = (self.task(), &self.arguments[..]) {
            if self.layer("device") == Some(Layer::Flag) {
                return Err(self.refuse("device", format!("{file} is named too; keep one of them")));
            }
            let device = format!("file:{}", file.strip_prefix("file:").unwrap_or(file));
            self.apply("device", &[device], Layer::Flag.into())?;
        }
        Ok(())
    }

    /// What `open` gives, unless another point of the sweep has opened the same already.
    fn shared_input(&self, name: String, open: impl FnOnce() -> Result<Input>) -> Result<Input> {
        let mut inputs = self.inputs.lock().unwrap_or_else(PoisonError::into_inner);
        let input = inputs.remove(&name).map_or_else(open, Ok)?;
        Ok(inputs.entry(name).or_insert(input).clone())
    }

    pub(super) fn open_recording(&self, path: &Path, options: &RawOptions) -> Result<Input> {
        match path
            .to_str()
            .and_then(|name| Some((name, self.samples.get(name)?)))
        {
            Some((name, samples)) => Input::in_memory(name, samples, self.number("sample-rate")),
            None => self.shared_input(format!("{path:?} {options:?}"), || {
                Input::recording(path, options)
            }),
        }
    }

    /// Opens a recording, or waits for a transmitter on a loop file. A radio is opened by its run.
    pub(super) fn inlet(&self, name: &DeviceName, monitor: &RunControl) -> Result<Option<Input>> {
        match name {
            DeviceName::Radio => Ok(None),
            DeviceName::File(path) => self.open_recording(path, &self.raw_options()?).map(Some),
            DeviceName::Loop(path) => {
                let name = path.display().to_string();
                let _wait = monitor.wait_for(format!("waiting for a transmitter on loop:{name}"));
                let open = || {
                    let reader = loop_file::Reader::open(
                        path,
                        self.duration("lock-timeout"),
                        monitor.stop_flag(),
                    )?;
                    let link = reader.settings();
                    Ok(Input::live(&name, Box::new(reader), Medium::Loop, link))
                };
                self.shared_input(name.clone(), open).map(Some)
            }
        }
    }
}

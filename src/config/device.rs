//! The device that the settings name, and the opening of one that is read.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::settings::{Config, Layer};
use crate::error::{Error, Result, lock};
use crate::radio::loop_file;
use crate::radio::recording::RawOptions;
use crate::radio::zmq::{Address, ZmqSource};
use crate::scenario::{Input, Task};
use crate::stream::{Medium, RunControl};
use crate::text;

/// How long a receiver with `--subframes` waits for more over ZeroMQ, whose streams have no end.
const ZMQ_PATIENCE: Duration = Duration::from_secs(3);
const KINDS: [&str; 4] = ["file", "loop", "soapy", "zmq"];

/// What `--device` names.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DeviceName {
    File(PathBuf),
    Loop(PathBuf),
    /// One radio or several, as the settings have them.
    Radio,
    Zmq {
        /// One for each channel.
        addresses: Vec<Address>,
        /// From a second `--device`: where a peer returns what was sent.
        back: Option<Vec<Address>>,
    },
}

impl DeviceName {
    fn parse(spec: &str) -> std::result::Result<Self, String> {
        match spec.split_once(':') {
            Some(("soapy", _)) => Ok(Self::Radio),
            Some(("zmq", urls)) => Ok(Self::Zmq {
                addresses: Address::list(urls)?,
                back: None,
            }),
            Some((kind @ ("file" | "loop"), "")) => Err(format!("needs a path after {kind}:")),
            Some(("file", path)) => Ok(Self::File(path.into())),
            Some(("loop", path)) => Ok(Self::Loop(path.into())),
            other => {
                let kind = other.and_then(|(kind, _)| text::nearest(kind, KINDS));
                let nearest = match (kind, other) {
                    (_, Some(("tcp" | "ipc", _))) => format!("zmq:{spec}"),
                    (Some(kind), Some((_, rest))) => format!("{kind}:{rest}"),
                    _ if spec.contains('=') => format!("soapy:{spec}"),
                    _ => format!("file:{spec}"),
                };
                Err(format!(
                    "must be file:PATH, loop:PATH, soapy:ARGS or zmq:URL; the nearest is {nearest}"
                ))
            }
        }
    }

    /// Whether what is sent comes back through something that is not ours.
    pub(super) fn is_external(&self) -> bool {
        matches!(self, Self::Radio | Self::Zmq { back: Some(_), .. })
    }
}

impl Config {
    pub(super) fn device_name(&self) -> Result<Option<DeviceName>> {
        let parse = |spec| DeviceName::parse(spec).map_err(|why| self.refuse("device", why));
        let devices = self.texts("device").into_iter().map(parse);
        let mut devices = devices.collect::<Result<Vec<_>>>()?;
        if let [
            DeviceName::Zmq { back, .. },
            DeviceName::Zmq { addresses, .. },
        ] = &mut devices[..]
            && self.sends()
        {
            *back = Some(std::mem::take(addresses));
            devices.pop();
        }
        let has_others = devices.iter().any(|device| *device != DeviceName::Radio);
        let problem = "only soapy: radios can be joined; give one device";
        self.refuse_if(devices.len() > 1 && has_others, "device", problem)?;
        Ok(devices.pop())
    }

    /// Whether `--device` or `--play` names a device of this kind.
    pub(super) fn uses(&self, kind: &str) -> bool {
        let mut specs = self.peek_texts("device").chain(self.peek_texts("play"));
        specs.any(|spec| spec.split_once(':').is_some_and(|(own, _)| own == kind))
    }

    /// What `--play` names. Anything but a device is a recording.
    pub(super) fn played_name(&self) -> Result<DeviceName> {
        let spec = self.text("play").expect("it was given");
        match spec.split_once(':') {
            Some((kind, _)) if KINDS.contains(&kind) => {
                DeviceName::parse(spec).map_err(|problem| self.refuse("play", problem))
            }
            _ => Ok(DeviceName::File(spec.into())),
        }
    }

    /// What `--device` names, or the recording that follows the command.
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
    pub(super) fn shared_input(
        &self,
        name: String,
        open: impl FnOnce() -> Result<Input>,
    ) -> Result<Input> {
        let mut inputs = lock(&self.inputs);
        let input = inputs.remove(&name).map_or_else(open, Ok)?;
        Ok(inputs.entry(name).or_insert(input).clone())
    }

    pub(super) fn open_recording(&self, path: &Path, options: &RawOptions) -> Result<Input> {
        let name = path.to_string_lossy();
        if let Some(samples) = self.samples.get(&*name) {
            return Input::in_memory(&name, samples, self.number("sample-rate"));
        }
        let open = || Input::recording(path, options);
        self.shared_input(format!("{path:?} {options:?}"), open)
    }

    /// Opens a recording or a socket, or waits for a transmitter on a loop file. A radio is opened by its run.
    pub(super) fn inlet(&self, name: &DeviceName, monitor: &RunControl) -> Result<Option<Input>> {
        match name {
            DeviceName::Radio => Ok(None),
            DeviceName::Zmq { addresses, .. } => {
                let patience =
                    (self.decodes() && self.is_given("subframes")).then_some(ZMQ_PATIENCE);
                let name = addresses[0].to_string();
                let idle_timeout = self.duration("idle-timeout").or(patience);
                let open = || {
                    let source =
                        ZmqSource::new(addresses, self.number("sample-rate"), idle_timeout)?;
                    Ok(Input::live(&name, Box::new(source), Medium::Loop, None))
                };
                self.shared_input(name.clone(), open).map(Some)
            }
            DeviceName::File(path) => self.open_recording(path, &self.raw_options()?).map(Some),
            DeviceName::Loop(path) => {
                let name = path.display().to_string();
                let _wait = monitor.wait_for(format!("waiting for a transmitter on loop:{name}"));
                let (path, stop) = (path.clone(), monitor.stop_flag());
                let patience = self.duration("lock-timeout");
                let reader = move || loop_file::Reader::open(&path, patience, stop.clone());
                let open = || {
                    let first = reader()?;
                    let link = first.settings();
                    let mut input = Input::live(&name, Box::new(first), Medium::Loop, link);
                    if self.has_peer() {
                        input.next = Some(Arc::new(move || Ok(Box::new(reader()?))));
                    }
                    Ok(input)
                };
                self.shared_input(name.clone(), open).map(Some)
            }
        }
    }
}

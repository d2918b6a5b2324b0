//! One open radio: what kind it is, which antennas it carries, and how its errors read.

use std::fmt::Display;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use soapysdr::{Args, Device, Direction, ErrorCode};

use super::family::Family;
use super::guard::{Guard, UNPLUGGED_ADVICE};
use super::{images, messages, usb};
use crate::error::{Error, Result};
use crate::radio::soapy::settings::DeviceArgs;

/// A radio's part of the link in one direction.
#[derive(Debug, Clone, Default)]
pub struct ChannelShare {
    /// The link's antennas on this radio's first channels.
    pub antennas: Range<usize>,
    /// Channels in the stream. One beyond the antennas is a spare: silent, or discarded.
    pub channels: usize,
}

#[derive(Clone)]
pub struct RadioUnit {
    pub device: Device,
    /// The arguments that name it to the user, and those with which it was opened.
    pub args: DeviceArgs,
    pub opening_args: DeviceArgs,
    pub family: Family,
    /// Its model and serial number.
    pub hardware: String,
    pub serial: Option<String>,
    /// It is reached through SoapyRemote.
    pub is_remote: bool,
    /// It has 12-bit converters, and is known to be connected by USB 2.
    pub is_on_usb_2: bool,
    /// Each stream's share of the kernel's memory for USB transfers, in bytes.
    pub usb_bytes: u64,
    pub tx: ChannelShare,
    pub rx: ChannelShare,
    failure: Arc<OnceLock<Error>>,
    guard: Guard,
}

impl RadioUnit {
    /// `found` is what a search said of it, or empty.
    pub fn open(
        args: DeviceArgs,
        opening_args: DeviceArgs,
        found: &DeviceArgs,
        usb_bytes: u64,
        guard: &Guard,
    ) -> Result<Self> {
        messages::listen();
        let device = Device::new(to_soapy(&opening_args));
        let device = device.map_err(|error| cannot_open(&args, &describe(&error)))?;
        let hardware = device.hardware_key().unwrap_or_default();
        let family = Family::of(&device.driver_key().unwrap_or_default(), &hardware);
        let serial = found.get("serial").filter(|s| !s.is_empty()).cloned();
        let is_remote = found.contains_key("remote");
        let is_on_usb_2 = match family {
            Family::B200 | Family::BladeRf | Family::Lime => {
                messages::said_usb_2()
                    || !is_remote && serial.as_deref().is_some_and(usb::is_on_usb_2)
            }
            // Its kin with Ethernet share its driver.
            Family::Pluto => found.get("uri").is_some_and(|uri| uri.starts_with("usb:")),
            _ => false,
        };
        Ok(Self {
            device,
            args,
            opening_args,
            family,
            hardware,
            serial,
            is_remote,
            is_on_usb_2,
            usb_bytes,
            tx: ChannelShare::default(),
            rx: ChannelShare::default(),
            failure: Arc::default(),
            guard: guard.clone(),
        })
    }

    pub fn name(&self) -> String {
        device_name(&self.args)
    }

    /// Whether the driver is SoapyBladeRF 0.4.1, whose two channels overflow, stall and run at the
    /// wrong time. Version 0.4.2 added this clock source as it mended them.
    pub fn is_old_bladerf(&self) -> bool {
        let sources = || self.device.list_clock_sources().unwrap_or_default();
        self.family == Family::BladeRf && !sources().iter().any(|source| source == "ref_in")
    }

    /// The timeout of one read or write, in microseconds.
    pub fn timeout_us(&self) -> i64 {
        match self.family {
            // libbladeRF forgets what a call has already moved when it times out.
            Family::BladeRf => 500_000,
            _ => 100_000,
        }
    }

    /// How long a read or write has waited for the radio. Any more was a pause of our own.
    pub fn waited_since(&self, called: Instant) -> Duration {
        let timeout = Duration::from_micros(self.timeout_us() as u64);
        called.elapsed().min(timeout)
    }

    pub fn share(&self, direction: Direction) -> &ChannelShare {
        match direction {
            Direction::Tx => &self.tx,
            Direction::Rx => &self.rx,
        }
    }

    /// Every channel that streams, the transmitter's first.
    pub fn channels(&self) -> impl Iterator<Item = (Direction, usize)> {
        [Direction::Tx, Direction::Rx]
            .into_iter()
            .flat_map(|d| (0..self.share(d).channels).map(move |channel| (d, channel)))
    }

    /// Makes a driver call for every channel that streams.
    pub fn set_each(
        &self,
        doing: &str,
        set: impl Fn(&Device, Direction, usize) -> DriverResult<()>,
    ) -> Result<()> {
        let mut channels = self.channels();
        self.call(
            doing,
            channels.try_for_each(|(d, n)| set(&self.device, d, n)),
        )
    }

    /// Passes on a driver call's result, naming the operation if it failed.
    pub fn call<T>(&self, doing: &str, result: DriverResult<T>) -> Result<T> {
        result.map_err(|error| self.fail(format_args!("{doing} failed: {}", describe(&error))))
    }

    /// The error for a radio that works, but cannot do what was asked.
    pub fn refuse(&self, problem: impl Display) -> Error {
        Error::Run(format!("{}: {problem}", self.name()))
    }

    /// The error for a radio that stopped working. The first one stands for any that follow.
    /// The radio is never released, since a driver may hang or crash on one that was unplugged.
    fn fail(&self, problem: impl Display) -> Error {
        let first = self.failure.get_or_init(|| {
            std::mem::forget((self.device.clone(), self.guard.clone()));
            self.refuse(problem)
        });
        first.clone()
    }

    /// The same, for one that has stopped answering.
    pub fn lost(&self, problem: impl Display) -> Error {
        self.fail(format_args!("{problem}. {UNPLUGGED_ADVICE}"))
    }

    pub fn has_failed(&self) -> bool {
        self.failure.get().is_some() || self.guard.has_tripped()
    }

    /// The error of a radio that has failed.
    pub fn is_working(&self) -> Result<()> {
        match self.has_failed() {
            true => Err(self.lost("its driver gave up")),
            false => Ok(()),
        }
    }

    /// Ties a stream to this radio's fate.
    pub fn hold<T>(&self, stream: T) -> Held<T> {
        Held {
            stream: Some(stream),
            unit: self.clone(),
        }
    }
}

/// A driver's stream, which is closed when dropped unless its radio has failed.
pub struct Held<T> {
    stream: Option<T>,
    unit: RadioUnit,
}

impl<T> Held<T> {
    pub fn get(&mut self) -> &mut T {
        self.stream.as_mut().expect("only drop takes the stream")
    }
}

impl<T> Drop for Held<T> {
    fn drop(&mut self) {
        if self.unit.has_failed() {
            std::mem::forget(self.stream.take());
        }
    }
}

fn cannot_open(args: &DeviceArgs, cause: &str) -> Error {
    let name = device_name(args);
    // Without its firmware UHD does not list a B210, and only its log says why.
    if messages::is_about_missing_image(cause)
        || cause.contains("No devices found") && messages::said_images_are_missing()
    {
        return Error::Input(format!("cannot open {name}: {}", images::MISSING_ADVICE));
    }
    // libusb's word for a device that has gone.
    if cause.contains("NO_DEVICE") {
        return Error::Run(format!("cannot open {name}: {cause}. {UNPLUGGED_ADVICE}"));
    }
    Error::Input(format!(
        "cannot open {name}: {cause}. Check that the radio is plugged in and not in use, and that \
         its SoapySDR module is installed; `lowcrest devices` lists the radios found"
    ))
}

pub type DriverResult<T> = std::result::Result<T, soapysdr::Error>;

/// A driver's error in words. An exception has a message; a plain return code has none.
pub fn describe(error: &soapysdr::Error) -> String {
    match (error.code, error.message.trim()) {
        (code, "") => format!("{code:?}"),
        (ErrorCode::Other, message) => message.into(),
        (code, message) => format!("{code:?}, {message}"),
    }
}

/// The arguments as `--device` takes them, the driver first.
pub fn device_name(args: &DeviceArgs) -> String {
    let mut items: Vec<_> = args.iter().collect();
    items.sort_by_key(|(key, _)| *key != "driver");
    let items: Vec<String> = items.iter().map(|(k, v)| format!("{k}={v}")).collect();
    format!("soapy:{}", items.join(","))
}

pub fn to_soapy(args: &DeviceArgs) -> Args {
    args.iter().map(|(k, v)| (k.as_str(), v.as_str())).collect()
}

pub fn from_soapy(args: &Args) -> DeviceArgs {
    args.iter().map(|(k, v)| (k.into(), v.into())).collect()
}

/// The prefix of a direction's flags.
pub fn prefix(direction: Direction) -> &'static str {
    match direction {
        Direction::Tx => "tx",
        Direction::Rx => "rx",
    }
}

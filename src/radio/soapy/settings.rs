//! What the user asks of a radio, and the checks that need no radio.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::radio::Tuning;

/// The most antennas that a link has each way.
pub const MOST_CHANNELS: usize = 4;

/// The B210's highest master clock with two channels, in Hz.
pub const B210_CLOCK: f64 = 30.72e6;

/// How late the computer may be, in ms, unless the user says otherwise.
const BUFFER_MS: f64 = 100.0;

/// Stream arguments that count buffers or their size. Drivers read rubbish in one as zero, or crash.
const SIZE_KEYS: [&str; 7] = [
    "buffers",
    "bufflen",
    "buflen",
    "transfers",
    "bufferLength",
    "num_recv_frames",
    "num_send_frames",
];

/// A SoapySDR argument list.
pub type DeviceArgs = BTreeMap<String, String>;

/// How many channels to receive on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum RxChannels {
    #[default]
    None,
    Exactly(usize),
    /// The most of 1, 2 and 4 that the radios have.
    All,
}

impl RxChannels {
    /// Their number, on radios that have at `most` so many.
    pub(super) fn count(self, most: usize) -> usize {
        match self {
            Self::None => 0,
            Self::Exactly(channels) => channels,
            Self::All => most,
        }
    }
}

/// Everything needed to open and tune a radio.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RadioSettings {
    /// Each radio's arguments, without `soapy:`. Antennas fill the radios in this order.
    pub devices: Vec<String>,
    /// Arguments for every radio whose own do not set them.
    pub device_args: Option<String>,
    /// Arguments for every stream, which override those that `buffer` gives.
    pub stream_args: Option<String>,
    /// The signal that the driver should hold each way, in ms.
    pub buffer: Option<f64>,
    /// The carrier, in Hz.
    pub frequency: Option<f64>,
    pub sample_rate: f64,
    /// Zero for a radio that only receives.
    pub tx_channels: usize,
    pub rx_channels: RxChannels,
    /// In dB: one for all channels or one each. Empty means the lowest.
    pub tx_gain: Vec<f64>,
    /// In dB: one for all channels or one each. Empty means the middle of the range.
    pub rx_gain: Vec<f64>,
    /// Each run first finds the receive gains, starting from those in force.
    pub auto_rx_gain: bool,
    pub tx_port: Option<String>,
    pub rx_port: Option<String>,
    pub clock_source: Option<String>,
    pub time_source: Option<String>,
    /// Lets a simulated radio run as fast as it can.
    pub fast: bool,
}

impl RadioSettings {
    /// Refuses what is wrong whatever the radio, so that none is opened for it.
    pub fn check(&self) -> Result<()> {
        self.args()?;
        self.own_stream_args()?;
        let Some(frequency) = self.frequency else {
            return Err(Error::Input(
                "a radio needs --frequency, such as --frequency 915M; there is no default, \
                 since you may transmit only where you are permitted to"
                    .into(),
            ));
        };
        check_frequency(frequency)?;
        check_gain_count("tx-gain", &self.tx_gain, self.tx_channels)?;
        if self.auto_rx_gain && !self.rx_gain.is_empty() {
            let problem = "it sets every input's gain, so give either auto alone or numbers";
            return Err(Error::setting("rx-gain", "auto", problem));
        }
        // Only the open radios can say how many all of them are.
        check_gain_count("rx-gain", &self.rx_gain, self.rx_channels.count(0))
    }

    /// The retuning that takes a radio from `earlier` to these settings, if one can.
    pub fn retuning_from(&self, earlier: &Self) -> Option<Tuning> {
        // A retuning cannot ask for the default gain, since a gain that it leaves out stays.
        let fixed_part = |settings: &Self| {
            let rest = Self {
                frequency: None,
                tx_gain: Vec::new(),
                rx_gain: Vec::new(),
                ..settings.clone()
            };
            let given = [&settings.tx_gain, &settings.rx_gain].map(|gains| !gains.is_empty());
            (rest, given, settings.frequency.is_some())
        };
        (fixed_part(self) == fixed_part(earlier)).then(|| Tuning {
            frequency: self.frequency,
            tx_gain: self.tx_gain.clone(),
            rx_gain: self.rx_gain.clone(),
        })
    }

    /// The signal that the driver should hold each way, in ms.
    pub fn buffer_ms(&self) -> f64 {
        self.buffer.unwrap_or(BUFFER_MS)
    }

    /// The stream arguments that the user gave.
    pub(super) fn own_stream_args(&self) -> Result<DeviceArgs> {
        let text = self.stream_args.as_deref().unwrap_or_default();
        let refuse = |problem| Error::setting("stream-args", text.escape_debug(), problem);
        let args = parse_args(text).map_err(refuse)?;
        let is_bad = |key: &&str| {
            args.get(*key)
                .is_some_and(|n| !matches!(n.parse::<i32>(), Ok(1..)))
        };
        match SIZE_KEYS.into_iter().find(is_bad) {
            Some(key) => Err(refuse(format!("{key} must be a whole number above 0"))),
            None => Ok(args),
        }
    }

    /// Each radio's full arguments.
    pub(super) fn args(&self) -> Result<Vec<DeviceArgs>> {
        if self.devices.len() > MOST_CHANNELS {
            let given = format!("(given {} times)", self.devices.len());
            let problem = format!("at most {MOST_CHANNELS} radios can be joined");
            return Err(Error::setting("device", given, problem));
        }
        let text = self.device_args.as_deref().unwrap_or_default();
        let mut common = parse_args(text)
            .map_err(|problem| Error::setting("device-args", text.escape_debug(), problem))?;
        fit_b210_clock(&mut common, self.sample_rate);
        let with_common = |text: &String| {
            let refuse = |problem: String| {
                Error::setting("device", format!("soapy:{}", text.escape_debug()), problem)
            };
            let mut args = common.clone();
            let own = parse_args(text).map_err(refuse)?;
            if own.is_empty() {
                return Err(refuse(
                    "name the radio, as in soapy:driver=uhd; `lowcrest devices` lists them".into(),
                ));
            }
            args.extend(own);
            Ok(args)
        };
        self.devices.iter().map(with_common).collect()
    }
}

pub fn check_frequency(hz: f64) -> Result<()> {
    if hz > 0.0 {
        return Ok(());
    }
    let problem = "must be above 0 Hz, such as 915M";
    Err(Error::setting("frequency", hz, problem))
}

/// Refuses a list of gains that is neither one value nor one for each channel.
pub fn check_gain_count(key: &str, gains: &[f64], channels: usize) -> Result<()> {
    if gains.len() <= 1 || channels == 0 || gains.len() == channels {
        return Ok(());
    }
    let given: Vec<String> = gains.iter().map(f64::to_string).collect();
    let problem = format!("give one value, or one for each of the {channels} channels");
    Err(Error::setting(key, given.join(","), problem))
}

/// Parses `key=value,…`. The `soapysdr` crate would drop an item with no `=`, and panic on a NUL.
fn parse_args(text: &str) -> std::result::Result<DeviceArgs, String> {
    if text.contains(char::is_control) {
        return Err("remove the control character".into());
    }
    let items = text.split(',').map(str::trim).filter(|i| !i.is_empty());
    items
        .map(|item| match item.split_once('=') {
            Some((key, value)) if !key.trim().is_empty() => {
                Ok((key.trim().into(), value.trim().into()))
            }
            _ => Err(format!(
                "`{item}` is not key=value; write a list such as driver=uhd,serial=30AD2C5"
            )),
        })
        .collect()
}

/// Lowers the B210 profiles' clock to a multiple of the sample rate, where it is not one.
fn fit_b210_clock(args: &mut DeviceArgs, sample_rate: f64) {
    if let Some(clock) = args.get_mut("master_clock_rate")
        && clock.parse() == Ok(B210_CLOCK)
        && B210_CLOCK % sample_rate > 0.0
    {
        *clock = b210_clock(sample_rate).to_string();
    }
}

/// The highest multiple of the sample rate that a B210's two channels can run on, or else the rate.
pub fn b210_clock(sample_rate: f64) -> f64 {
    sample_rate * (B210_CLOCK / sample_rate).floor().max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(device: &str, sample_rate: f64) -> RadioSettings {
        RadioSettings {
            devices: vec![device.into()],
            device_args: Some("master_clock_rate=30.72e6, num_recv_frames=64".into()),
            frequency: Some(915e6),
            sample_rate,
            tx_channels: 2,
            ..RadioSettings::default()
        }
    }

    fn clock(device: &str, sample_rate: f64) -> String {
        settings(device, sample_rate).args().unwrap()[0]["master_clock_rate"].clone()
    }

    #[test]
    fn the_profile_clock_follows_the_rate_but_the_users_own_does_not() {
        assert_eq!(clock("driver=uhd", 7.68e6), "30.72e6");
        assert_eq!(clock("driver=uhd", 23.04e6), "23040000");
        assert_eq!(clock("driver=uhd", 5.76e6), "28800000");
        let forced = "driver=uhd,master_clock_rate=30.72e6";
        assert_eq!(clock(forced, 23.04e6), "30.72e6");
    }

    #[test]
    fn arguments_that_the_crate_would_lose_are_refused() {
        for (device, cause) in [
            ("driver=uhd,b200", "`b200` is not key=value"),
            ("=uhd", "is not key=value"),
            ("driver=u\0hd", "control character"),
            (" , ", "name the radio"),
        ] {
            let error = settings(device, 7.68e6).check().unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
            assert_eq!(error.exit_status(), 2);
        }
    }

    #[test]
    fn gains_are_one_or_one_each() {
        let mut settings = settings("driver=uhd", 7.68e6);
        settings.tx_gain = vec![1.0, 2.0];
        assert_eq!(settings.check(), Ok(()));
        settings.tx_gain.push(3.0);
        let message = settings.check().unwrap_err().to_string();
        assert!(message.starts_with("--tx-gain 1,2,3"), "{message}");
    }
}

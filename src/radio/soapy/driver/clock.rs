//! The radios' time, and its exact conversion to samples.

use std::time::{Duration, Instant};

use super::family::Family;
use super::unit::{DriverResult, RadioUnit};
use crate::error::Result;
use crate::radio::soapy::settings::RadioSettings;

pub const MILLISECOND_NS: i64 = 1_000_000;
const SECOND_NS: i128 = 1_000_000_000;

/// How far ahead a receiver is told to start, in milliseconds. A USRP needs 100.
pub const START_LEAD_MS: i64 = 120;

/// A sample rate in whole hertz, so that times come from counts with one rounding.
#[derive(Debug, Clone, Copy)]
pub struct Rate(u64);

impl Rate {
    pub fn new(hz: f64) -> Self {
        Self((hz.round() as u64).max(1))
    }

    pub fn hz(self) -> f64 {
        self.0 as f64
    }

    pub fn samples_in_ms(self, ms: u64) -> u64 {
        (self.0 * ms).div_ceil(1000)
    }

    pub fn samples_between(self, from_ns: i64, to_ns: i64) -> i128 {
        let ns = i128::from(to_ns) - i128::from(from_ns);
        (ns * i128::from(self.0) + SECOND_NS / 2).div_euclid(SECOND_NS)
    }

    /// The time of sample `index` in a stream that started at `start_ns`.
    pub fn time_of(self, start_ns: i64, index: u64) -> i64 {
        let hz = i128::from(self.0);
        start_ns.saturating_add(((i128::from(index) * SECOND_NS + hz / 2) / hz) as i64)
    }
}

/// The first radio's clock, which joined radios share.
#[derive(Clone)]
pub struct RadioClock {
    unit: RadioUnit,
    pub rate: Rate,
    /// Streams start at a set time and every write is stamped.
    pub timed: bool,
    /// Samples keep real time, which a simulated radio need not.
    pub paced: bool,
}

impl RadioClock {
    pub fn new(units: &[RadioUnit], settings: &RadioSettings) -> Self {
        let unit = units[0].clone();
        let timed = match unit.family {
            Family::B200 | Family::N3xx => true,
            // With two channels it ignores stamps, and with one it has nothing to align.
            Family::BladeRf => false,
            // Its time is only its driver's count of samples.
            Family::RtlSdr => false,
            _ => unit.device.has_hardware_time(None).unwrap_or(false),
        };
        Self {
            unit,
            rate: Rate::new(settings.sample_rate),
            timed,
            paced: !settings.fast,
        }
    }

    pub fn now_ns(&self) -> Result<i64> {
        self.unit
            .call("reading the time", self.unit.device.get_hardware_time(None))
    }

    /// A whole millisecond, and so a whole sample, at least `lead_ms` ahead. `None` if untimed.
    pub fn ahead_ns(&self, lead_ms: i64) -> Result<Option<i64>> {
        self.unit
            .call("reading the time", self.try_ahead_ns(lead_ms))
    }

    /// The same, for a caller that has its own error to report.
    pub fn try_ahead_ns(&self, lead_ms: i64) -> DriverResult<Option<i64>> {
        if !self.timed {
            return Ok(None);
        }
        let now_ns = self.unit.device.get_hardware_time(None)?;
        let now_ms = now_ns.div_euclid(MILLISECOND_NS);
        Ok(Some((now_ms + 1 + lead_ms).saturating_mul(MILLISECOND_NS)))
    }

    /// Whether a reception's sample count is known to be its time since the start.
    pub fn is_exact(&self) -> bool {
        self.unit.family.is_uhd()
    }

    /// Whether time passes by itself. A simulated radio's may pass only as it streams.
    pub fn runs_by_itself(&self) -> bool {
        const PAUSE: Duration = Duration::from_millis(4);
        let read = || self.unit.device.get_hardware_time(None).ok();
        let start = Instant::now();
        let before = read();
        std::thread::sleep(PAUSE);
        let passed = read()
            .zip(before)
            .map(|(a, b)| Duration::from_nanos(a.abs_diff(b)));
        passed.is_some_and(|passed| (PAUSE / 2..start.elapsed() * 2).contains(&passed))
    }
}

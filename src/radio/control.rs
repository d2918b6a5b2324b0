//! What opening a radio gives: a control, which retunes it and hands out the streams of each run.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::device::{Sink, Source};
use crate::error::Result;

/// The time left for a receiver's DC and image corrections to follow a new gain or frequency.
/// It is a margin, not a measurement; the drivers themselves wait for the synthesisers to lock.
pub const SETTLING: Duration = Duration::from_millis(20);

/// A change of settings. Whatever it leaves out stays as it is.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Tuning {
    /// The carrier of both directions, in Hz.
    pub frequency: Option<f64>,
    /// In dB: one value for all antennas, or one for each.
    pub tx_gain: Vec<f64>,
    pub rx_gain: Vec<f64>,
}

/// Which radio made a stream, and how it was set.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Provenance {
    /// Each radio's model, such as `B210`, and its serial number if the driver gives one.
    pub radios: Vec<(String, Option<String>)>,
    /// The carrier that was tuned, in Hz.
    pub frequency: f64,
    /// Each channel's gain in dB, as it was set.
    pub tx_gain_db: Vec<f64>,
    pub rx_gain_db: Vec<f64>,
}

/// One radio, or several joined, ready to stream. Streaming starts at the first read or write.
pub struct Radio {
    pub sink: Option<Box<dyn Sink>>,
    /// Beside a sink, it ends by itself once it has heard all that the sink sent.
    pub source: Option<Box<dyn Source>>,
    /// How the radios were set when these streams were made.
    pub provenance: Provenance,
    /// The signal that the driver queues for the transmitter, in ms; zero if that is unknown.
    pub tx_held_ms: f64,
}

/// Keeps radios open from one run to the next, until it and their streams have been dropped.
/// Any thread may call it, while the radios stream or between runs.
pub trait RadioControl: Send + Sync {
    /// Fresh streams, once the last run's have been dropped. It waits for the last retuning to
    /// settle, and joined radios agree on their time again, which takes up to two seconds.
    /// Setting `stop` cuts short a wait for a radio that takes no samples.
    fn next_run(&self, stop: Arc<AtomicBool>) -> Result<Radio>;

    /// The lowest and highest gain that every input has at the present frequency, in dB, if the
    /// driver gives a range.
    fn rx_gain_range(&self) -> Result<Option<[f64; 2]>>;

    /// Refuses what [`Self::retune`] would refuse, and changes nothing.
    fn check(&self, tuning: &Tuning) -> Result<()>;

    /// Applies all of `tuning`, or none of it if any is out of range. The transmit gain never
    /// rises unless `tuning` says so, and a lower one is in force before the frequency moves.
    /// A receiver must then skip what waits in its buffers, and [`SETTLING`] more.
    fn retune(&self, tuning: &Tuning) -> Result<()>;

    /// The radios and their present settings.
    fn provenance(&self) -> Provenance;
}

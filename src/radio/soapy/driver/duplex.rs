//! What the two directions of one radio tell each other, so that the receiver hears the whole burst.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use super::clock::RadioClock;

/// How far a receiver in step stays behind the last sample written.
const MARGIN: u64 = 256;
/// How often one direction looks at the other, and how long a read waits for room.
const NAP: Duration = Duration::from_micros(200);
const LONGEST_WAIT: Duration = Duration::from_millis(150);

/// Where the transmission ends, in the receiver's sample indices.
#[derive(Debug, Clone, Copy)]
pub struct BurstEnd {
    /// The receiver has heard all the signal here, as far as can be known.
    pub signal: u64,
    /// It need not listen past here.
    pub listening: u64,
}

/// Positions are the receiver's sample indices.
#[derive(Default)]
pub struct Duplex {
    /// The radio's time passes only as samples are read, so reading ahead of the
    /// transmitter would make it late.
    in_step: bool,
    /// Set once the receiver is active: the time of its index 0, if the radio keeps time.
    pub rx_start_ns: OnceLock<Option<i64>>,
    pub received: AtomicU64,
    /// The receiver is between reads, and will be back.
    pub receiver_busy: AtomicBool,
    /// The receiver has failed or been closed.
    pub receiver_ended: AtomicBool,
    pub sent: AtomicU64,
    /// Writes of which the radio took nothing.
    pub refused_writes: AtomicU64,
    pub ending: OnceLock<BurstEnd>,
}

impl Duplex {
    pub fn new(clock: &RadioClock) -> Self {
        Self {
            // A real bladeRF's or LimeSDR's time stands still too until it streams.
            in_step: (clock.is_exact() || !clock.paced) && !clock.runs_by_itself(),
            ..Self::default()
        }
    }

    /// Waits for the receiver's first samples, however late, so that it hears the whole burst.
    /// A receiver that gets none gives up by itself. Returns the time of its index 0.
    pub fn wait_for_receiver(&self, stop: &AtomicBool) -> Option<i64> {
        let is_over = || self.receiver_ended.load(Relaxed) || stop.load(Relaxed);
        while self.received.load(Relaxed) == 0 && !is_over() {
            std::thread::sleep(NAP);
        }
        self.rx_start_ns.get().copied().flatten()
    }

    /// Whether it is the receiver, not the radio, that holds the transmitter up.
    pub fn waits_for_receiver(&self) -> bool {
        self.in_step && self.receiver_busy.load(Relaxed)
    }

    /// How many samples may be read from `index` on; none, if that stays so for a while.
    pub fn wait_for_room(&self, index: u64) -> u64 {
        let refused = self.refused_writes.load(Relaxed);
        let room = || {
            if !self.in_step || index == 0 || self.ending.get().is_some() {
                return Some(u64::MAX);
            }
            match self.sent.load(Relaxed).saturating_sub(index + MARGIN) {
                // A radio that takes nothing more is waiting for its time to pass.
                0 => (self.refused_writes.load(Relaxed) > refused).then_some(u64::MAX),
                room => Some(room),
            }
        };
        let start = Instant::now();
        loop {
            match room() {
                None if start.elapsed() < LONGEST_WAIT => std::thread::sleep(NAP),
                room => return room.unwrap_or(0),
            }
        }
    }
}

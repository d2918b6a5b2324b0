//! The time from a block entering the transmitter to its leaving the receiver, in one process.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

/// Blocks that can be on their way at once, as a power of two.
const SLOT_BITS: u32 = 14;
/// The low bits of a slot hold the time in µs; the rest tell blocks apart.
const TIME_MASK: u64 = (1 << 40) - 1;
const BIN_US: u64 = 100;
const BINS: usize = 50_000;

/// When each block was sent, found again by its first bytes.
#[derive(Clone)]
pub struct Latency {
    slots: Arc<[AtomicU64]>,
    epoch: Instant,
}

#[derive(Debug, Clone, Copy)]
pub struct LatencyFigures {
    pub median_ms: f64,
    pub worst_ms: f64,
}

impl Default for Latency {
    fn default() -> Self {
        Self {
            slots: (0..1 << SLOT_BITS).map(|_| AtomicU64::new(0)).collect(),
            epoch: Instant::now(),
        }
    }
}

impl Latency {
    /// The block's slot, and the tag that marks the slot as this block's.
    fn slot(&self, block: &[u8]) -> (&AtomicU64, u64) {
        let mix =
            |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = block.iter().take(16).fold(1, mix);
        let tag = (hash << SLOT_BITS | 1 << 40) & !TIME_MASK;
        (&self.slots[(hash >> (64 - SLOT_BITS)) as usize], tag)
    }

    fn now(&self) -> u64 {
        self.epoch.elapsed().as_micros() as u64 & TIME_MASK
    }

    pub(super) fn stamp(&self, block: &[u8]) {
        let (slot, tag) = self.slot(block);
        slot.store(tag | self.now(), Ordering::Relaxed);
    }
}

/// The receiver's side: a histogram of the delays.
pub(super) struct Delays {
    latency: Latency,
    bins: Vec<u64>,
    worst_us: u64,
}

impl Delays {
    pub fn new(latency: Latency) -> Self {
        Self {
            latency,
            bins: vec![0; BINS],
            worst_us: 0,
        }
    }

    pub fn add(&mut self, block: &[u8]) {
        let (slot, tag) = self.latency.slot(block);
        let stamp = slot.load(Ordering::Relaxed);
        if stamp & !TIME_MASK == tag {
            slot.store(0, Ordering::Relaxed);
            let delay_us = self.latency.now().wrapping_sub(stamp) & TIME_MASK;
            self.bins[((delay_us / BIN_US) as usize).min(BINS - 1)] += 1;
            self.worst_us = self.worst_us.max(delay_us);
        }
    }

    pub fn figures(&self) -> Option<LatencyFigures> {
        let total: u64 = self.bins.iter().sum();
        let mut below = 0;
        let median = self.bins.iter().position(|count| {
            below += count;
            2 * below > total
        })?;
        Some(LatencyFigures {
            median_ms: (median as u64 * BIN_US) as f64 / 1e3,
            worst_ms: self.worst_us as f64 / 1e3,
        })
    }
}

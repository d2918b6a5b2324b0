//! The test pattern. Each block starts with a counter, which seeds the rest of it.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::phy::Link;

/// Makes the blocks.
#[derive(Debug, Clone, Copy)]
pub struct Pattern {
    /// The counter's size: four, unless a block is too small to spare them.
    counter_bytes: usize,
}

impl Pattern {
    pub fn new(link: &Link) -> Self {
        let counter_bytes = (super::smallest_block(link) / 2).clamp(1, 4);
        Self { counter_bytes }
    }

    fn wrap(self, counter: u64) -> u64 {
        counter & ((1 << (8 * self.counter_bytes)) - 1)
    }

    pub fn fill(self, counter: u64, block: &mut [u8]) {
        let (head, rest) = block.split_at_mut(self.counter_bytes);
        head.copy_from_slice(&counter.to_be_bytes()[8 - self.counter_bytes..]);
        Xoshiro256PlusPlus::seed_from_u64(self.wrap(counter)).fill_bytes(rest);
    }

    fn counter(self, block: &[u8]) -> u64 {
        let head = block[..self.counter_bytes].iter();
        head.fold(0, |counter, &byte| counter << 8 | u64::from(byte))
    }
}

/// Counts bit errors and missing blocks, from wherever in the stream it joins.
pub struct PatternChecker {
    pattern: Pattern,
    expected: Vec<u8>,
    /// The counter of the last good block, if that was the pattern.
    last_good: Option<u64>,
    /// Blocks that were the pattern, and good blocks that were not.
    matches: u64,
    strangers: u64,
    missing: u64,
}

impl PatternChecker {
    pub fn new(link: &Link) -> Self {
        Self {
            pattern: Pattern::new(link),
            expected: vec![0; link.max_payload_bytes()],
            last_good: None,
            matches: 0,
            strangers: 0,
            missing: 0,
        }
    }

    /// The block's wrong bits, if it can be told which block of the pattern it is.
    ///
    /// `since_good` counts the subframes since the last block whose CRC passed.
    pub fn check(&mut self, block: &[u8], crc_ok: bool, since_good: Option<u64>) -> Option<u64> {
        let counter = self.pattern.counter(block);
        let errors = self.errors(counter, block);
        if crc_ok {
            let last = std::mem::replace(&mut self.last_good, (errors == 0).then_some(counter));
            if errors > 0 {
                self.strangers += 1;
                return None;
            }
            self.matches += 1;
            // A counter that runs backwards is a transmitter that started again.
            let skipped = last.map_or(0, |last| self.pattern.wrap(counter.wrapping_sub(last + 1)));
            self.missing += if skipped < 1 << 31 { skipped } else { 0 };
            return Some(0);
        }
        // A damaged counter gives half the bits wrong, so the block's place in time comes first.
        let bits = 8 * block.len() as u64;
        let by_own_counter = (bits >= 64 && errors < bits / 4).then_some(errors);
        self.matches += u64::from(by_own_counter.is_some());
        let by_time = self
            .last_good
            .zip(since_good)
            .map(|(last, since)| self.errors(last + since, block));
        by_time.into_iter().chain(by_own_counter).min()
    }

    fn errors(&mut self, counter: u64, block: &[u8]) -> u64 {
        let expected = &mut self.expected[..block.len()];
        self.pattern.fill(counter, expected);
        if expected == block {
            return 0;
        }
        let differences = expected
            .iter()
            .zip(block)
            .map(|(a, b)| (a ^ b).count_ones());
        differences.sum::<u32>().into()
    }

    /// `None` unless the stream is the test pattern.
    pub fn missing_blocks(&self) -> Option<u64> {
        (self.matches > self.strangers).then_some(self.missing)
    }
}

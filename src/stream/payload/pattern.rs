//! The test pattern. Each block starts with a counter, which seeds the rest of it.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::phy::Link;

/// Makes the blocks.
#[derive(Debug, Clone, Copy, Default)]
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
#[derive(Default)]
pub struct PatternChecker {
    pattern: Pattern,
    expected: Vec<u8>,
    /// The counter of the last good block, if that was the pattern.
    last_good: Option<u64>,
    /// Blocks that were the pattern, and good blocks that were not.
    matches: u64,
    strangers: u64,
    /// How far the last good block lay behind the newest, in a stretch that came twice.
    behind: u64,
    missing: u64,
    /// Missing blocks that left no gap in time, and blocks that came again.
    pub unnoticed: u64,
    pub duplicates: u64,
}

impl PatternChecker {
    pub fn new(link: &Link) -> Self {
        Self {
            pattern: Pattern::new(link),
            expected: vec![0; link.max_payload_bytes()],
            ..Self::default()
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
            if let Some((last, elapsed)) = last.zip(since_good) {
                self.place(counter, last, elapsed);
            }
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

    /// Counts what is missing or repeated, when `counter` comes `elapsed` subframes after `last`.
    fn place(&mut self, counter: u64, last: u64, elapsed: u64) {
        // A short counter wraps, so the step is the one nearest to the time that has passed.
        let spare_bits = 64 - 8 * self.pattern.counter_bytes;
        let surplus = (counter.wrapping_sub(last + elapsed) << spare_bits) as i64 >> spare_bits;
        let step = elapsed as i64 + surplus;
        // A transmitter that started again in the pause cannot have got further than this.
        if step <= 0 && counter + 1 < elapsed {
            return self.behind = 0;
        }
        let ahead = step - self.behind as i64;
        self.behind = ahead.min(0).unsigned_abs();
        if ahead <= 0 {
            return self.duplicates += 1;
        }
        self.missing += ahead as u64 - 1;
        self.unnoticed += (ahead as u64).saturating_sub(elapsed.max(1));
    }

    /// For a block of any size, without counting it.
    pub fn is_pattern(&mut self, block: &[u8]) -> bool {
        let fits = (self.pattern.counter_bytes + 1..=self.expected.len()).contains(&block.len());
        fits && self.errors(self.pattern.counter(block), block) == 0
    }

    /// Whether the last good block was the pattern.
    pub fn is_matching(&self) -> bool {
        self.last_good.is_some()
    }

    fn errors(&mut self, counter: u64, block: &[u8]) -> u64 {
        let expected = &mut self.expected[..block.len()];
        self.pattern.fill(counter, expected);
        if expected == block {
            return 0;
        }
        let differences = expected.iter().zip(block).map(|(a, b)| a ^ b);
        differences.map(u8::count_ones).sum::<u32>().into()
    }

    /// `None` unless the stream is the test pattern.
    pub fn missing_blocks(&self) -> Option<u64> {
        (self.matches > self.strangers).then_some(self.missing)
    }
}

//! How a point's blocks are cut into batches, and dealt to shards.

use super::Counts;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Blocks in a batch: the unit of work, of early stopping and of resuming.
const BATCH: u64 = 20;
/// Link adaptation starts anew with each batch, and needs this long for its start not to count.
const ADAPTIVE_BATCH: u64 = 500;
pub const MOST_SHARDS: u64 = 10_000;

/// When a point ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    pub blocks: u64,
    /// End with the first batch that brings the block errors to this many.
    pub min_errors: Option<u64>,
    /// Whether the MCS adapts.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_adaptive: bool,
}

impl Extent {
    fn batch(&self) -> u64 {
        if self.is_adaptive {
            ADAPTIVE_BATCH
        } else {
            BATCH
        }
    }
}

/// Part `number` of `count` of a sweep, counting from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub number: u64,
    pub count: u64,
}

/// The batches of one point that one shard runs: `first`, `first + stride` and so on.
#[derive(Debug, Clone, Copy)]
pub struct ShardShare {
    extent: Extent,
    first: u64,
    stride: u64,
    batches: u64,
}

/// The first batches of a share, and their sum.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub batches: u64,
    pub counts: Counts,
}

impl Shard {
    pub const WHOLE: Self = Self {
        number: 1,
        count: 1,
    };

    /// Reads `K/N`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (number, count) = text.split_once('/').unwrap_or_default();
        let (Ok(number), Ok(count)) = (number.trim().parse(), count.trim().parse()) else {
            return Err("must be K/N, such as 2/8 for the second of eight parts".into());
        };
        Self { number, count }.checked()
    }

    pub fn checked(self) -> Result<Self, String> {
        let Self { number, count } = self;
        if !(1..=MOST_SHARDS).contains(&count) {
            return Err(format!("N must be 1 to {MOST_SHARDS}"));
        }
        match number.clamp(1, count) {
            nearest if nearest == number => Ok(self),
            nearest => Err(format!(
                "K must be 1 to N; the nearest valid value is {nearest}/{count}"
            )),
        }
    }

    /// Whether the run with this number, from 0, is this shard's.
    pub fn has_run(self, run: usize) -> bool {
        run as u64 % self.count == self.number - 1
    }

    /// This shard's part of the point at `index`.
    ///
    /// A point that may stop early needs its batches in order, so one shard takes them all.
    pub fn share(self, index: usize, extent: Extent) -> ShardShare {
        let turn = (self.number - 1 + self.count - index as u64 % self.count) % self.count;
        let all = extent.blocks.div_ceil(extent.batch());
        let (first, stride) = match extent.min_errors {
            Some(_) => (if turn == 0 { 0 } else { all }, 1),
            None => (turn, self.count),
        };
        ShardShare {
            extent,
            first,
            stride,
            batches: all.saturating_sub(first).div_ceil(stride),
        }
    }
}

impl ShardShare {
    pub fn batches(&self) -> u64 {
        self.batches
    }

    /// The numbers of the blocks in the share's `batch`th batch.
    pub fn blocks(&self, batch: u64) -> Range<u64> {
        let start = (self.first + batch * self.stride) * self.extent.batch();
        start..self.extent.blocks.min(start + self.extent.batch())
    }

    /// How many blocks the first `batches` hold, if the share has that many.
    pub(super) fn blocks_in(&self, batches: u64) -> Option<u64> {
        match batches {
            0 => Some(0),
            _ if batches > self.batches => None,
            _ => {
                Some((batches - 1) * self.extent.batch() + self.blocks(batches - 1).count() as u64)
            }
        }
    }

    pub fn is_done(&self, progress: &Progress) -> bool {
        let enough = |errors| progress.counts.block_errors >= errors;
        progress.batches == self.batches || self.extent.min_errors.is_some_and(enough)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_run_every_block_once() {
        for (blocks, count, index) in [(1, 3, 2), (205, 1, 0), (205, 4, 7), (60, 50, 3)] {
            for min_errors in [None, Some(5)] {
                let extent = Extent {
                    blocks,
                    min_errors,
                    is_adaptive: count == 3,
                };
                let shares = (1..=count).map(|number| Shard { number, count }.share(index, extent));
                let mut run: Vec<u64> = shares
                    .flat_map(|share| (0..share.batches()).flat_map(move |b| share.blocks(b)))
                    .collect();
                run.sort_unstable();
                assert_eq!(run, Vec::from_iter(0..blocks));
            }
        }
    }
}

//! Cuts a code block into equal windows that are decoded side by side, one to a lane.
//!
//! Bit k lies in lane k ÷ L of row k mod L. The interleaver is free of contention: the bits of one
//! row stay together, so it comes down to a new row and a shuffle of its lanes.

use super::{STREAMS, place_among, qpp};
use crate::dsp::vector::{SHORTS, ShortShuffle};

/// The most windows.
pub const LANES: usize = SHORTS;
/// The values that a transposition takes from each lane.
pub const TILE: usize = 8;

/// One value for each window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(32))]
pub struct Row(pub [i16; LANES]);

// SAFETY: a row is 32 bytes of integers with no padding, so every bit pattern is valid.
unsafe impl bytemuck::Zeroable for Row {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Row {}

/// Where a row of the first code goes in the second code's order.
#[derive(Clone, Copy, Default)]
pub struct Move {
    pub row: u16,
    /// Indices into [`Windows::shuffles`], for the way there and the way back.
    pub onward: u8,
    pub back: u8,
}

pub struct Windows {
    /// Lanes in use: 16, or 8 for the short blocks that 16 does not divide.
    pub count: usize,
    /// Trellis steps in each, L.
    pub steps: usize,
    pub moves: Vec<Move>,
    /// The distinct shuffles, which are few.
    pub shuffles: Vec<ShortShuffle>,
}

impl Windows {
    pub fn new(block_bits: usize) -> Self {
        let count = if block_bits.is_multiple_of(LANES) {
            LANES
        } else {
            LANES / 2
        };
        let steps = block_bits / count;
        let permutation = qpp::permutation(block_bits);
        let mut shuffles = Vec::new();
        let mut index_of = |sources| place_among(&mut shuffles, ShortShuffle::new(sources)) as u8;
        let mut moves = vec![Move::default(); steps];
        for step in 0..steps {
            let [mut onward, mut back] = [std::array::from_fn(|lane| lane); 2];
            for lane in 0..count {
                let source = usize::from(permutation[lane * steps + step]) / steps;
                (onward[lane], back[source]) = (source, lane);
            }
            let row = usize::from(permutation[step]) % steps;
            moves[row] = Move {
                row: step as u16,
                onward: index_of(onward),
                back: index_of(back),
            };
        }
        Self {
            count,
            steps,
            moves,
            shuffles,
        }
    }

    /// Rows of a block's soft bits: L for each stream, then one for the tails.
    pub fn rows(&self) -> usize {
        STREAMS * self.steps + 1
    }

    /// Where the bit at `place` in a stream lies among those rows' values.
    pub fn slot(&self, stream: usize, place: usize) -> u16 {
        let slot = match place.checked_sub(self.count * self.steps) {
            None => (stream * self.steps + place % self.steps) * LANES + place / self.steps,
            Some(tail) => STREAMS * self.steps * LANES + STREAMS * tail + stream,
        };
        slot as u16
    }
}

//! The parity-check matrix: a base graph whose edges are Z × Z identity matrices, each rotated.

use std::ops::Range;

use super::MOST_SHORT_BITS;
use super::tables::{BASE_GRAPH_1, BASE_GRAPH_2, Entry};
use crate::fec::Format;
use crate::fec::combining::Stretch;
use crate::fec::crc::CRC_BITS;

/// The largest lifting size, Z.
pub const MOST_LIFTING: usize = 384;
/// The first columns, which are never sent.
pub const PUNCTURED_COLUMNS: usize = 2;
/// The dense rows that every rate uses. Each later row adds one column of parity.
pub const CORE_ROWS: usize = 4;
/// The most edges in a row.
pub const MOST_DEGREE: usize = 19;
/// Each set of lifting sizes is one of these times the powers of two, TS 38.212 table 5.3.2-1.
const SETS: [usize; 8] = [2, 3, 5, 7, 9, 11, 13, 15];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BaseGraph {
    One,
    Two,
}

impl BaseGraph {
    /// TS 38.212 §6.2.2.
    pub fn of(format: &Format) -> Self {
        let (bits, rate) = (
            8 * format.payload_bytes,
            f64::from(format.target_rate) / 2048.0,
        );
        if bits <= 292 || (bits <= MOST_SHORT_BITS && rate <= 0.67) || rate <= 0.25 {
            Self::Two
        } else {
            Self::One
        }
    }

    pub fn systematic_columns(self) -> usize {
        match self {
            Self::One => 22,
            Self::Two => 10,
        }
    }

    pub fn columns(self) -> usize {
        match self {
            Self::One => 68,
            Self::Two => 52,
        }
    }

    /// The column at which a redundancy version starts, from TS 38.212 table 5.4.2.1-2.
    pub fn first_column(self, rv: u8) -> usize {
        let starts = match self {
            Self::One => [0, 17, 33, 56],
            Self::Two => [0, 13, 25, 43],
        };
        PUNCTURED_COLUMNS + starts[usize::from(rv)]
    }

    /// The number of code blocks, C, for a transport block of so many bytes with its CRC.
    pub fn block_count(self, bytes: usize) -> usize {
        let most = self.systematic_columns() * MOST_LIFTING;
        if 8 * bytes <= most {
            1
        } else {
            (8 * bytes).div_ceil(most - CRC_BITS)
        }
    }

    /// The lifting size for code blocks of `bits`, TS 38.212 §5.2.2.
    pub fn lifting(self, bits: usize) -> usize {
        let columns = match (self, bits) {
            (Self::Two, ..=192) => 6,
            (Self::Two, ..=560) => 8,
            (Self::Two, ..=640) => 9,
            _ => self.systematic_columns(),
        };
        let least = bits.div_ceil(columns);
        let sizes = SETS.map(|first| first * least.div_ceil(first).next_power_of_two());
        sizes.into_iter().fold(MOST_LIFTING, usize::min)
    }

    fn entries(self) -> &'static [Entry] {
        match self {
            Self::One => &BASE_GRAPH_1,
            Self::Two => &BASE_GRAPH_2,
        }
    }
}

/// Check i of its row takes bit (i + `shift`) mod Z of its column.
#[derive(Clone, Copy)]
pub struct Edge {
    pub column: usize,
    pub shift: usize,
}

/// The matrix for code blocks of one length.
pub struct Graph {
    pub base: BaseGraph,
    /// Z.
    pub lifting: usize,
    /// K′: the block with its CRC. Filler zeros, which are not sent, complete the systematic columns.
    pub block_bits: usize,
    /// Each row's edges, by rising column, but for those to columns of nothing but filler.
    pub rows: Vec<Vec<Edge>>,
}

impl Graph {
    pub fn new(base: BaseGraph, block_bits: usize) -> Self {
        let lifting = base.lifting(block_bits);
        let odd_part = lifting >> lifting.trailing_zeros();
        // The sets are in the order of their odd parts: 1, 3, 5 and so on.
        let set = odd_part / 2;
        let filler = block_bits.div_ceil(lifting)..base.systematic_columns();
        let edge = |(_, column, shifts): &Entry| Edge {
            column: usize::from(*column),
            shift: usize::from(shifts[set]) % lifting,
        };
        let row = |entries: &[Entry]| {
            entries
                .iter()
                .map(edge)
                .filter(|edge| !filler.contains(&edge.column))
                .collect()
        };
        Self {
            base,
            lifting,
            block_bits,
            rows: base
                .entries()
                .chunk_by(|a, b| a.0 == b.0)
                .map(row)
                .collect(),
        }
    }

    /// K: where the parity starts.
    pub fn systematic_bits(&self) -> usize {
        self.base.systematic_columns() * self.lifting
    }

    /// The bits of all columns, sent or not.
    pub fn bits(&self) -> usize {
        self.base.columns() * self.lifting
    }

    /// The bits that can be sent before any is repeated.
    pub fn sendable_bits(&self) -> usize {
        self.block_bits - PUNCTURED_COLUMNS * self.lifting + self.bits() - self.systematic_bits()
    }

    /// Rate matching, TS 38.212 §5.4.2.1: each stretch of the columns' bits that a redundancy version
    /// sends, with its place in `sent`.
    pub fn runs(&self, rv: u8, mut sent: Range<usize>) -> impl Iterator<Item = Stretch> {
        let mut at = self.base.first_column(rv) * self.lifting;
        std::iter::from_fn(move || {
            if at == self.bits() {
                at = PUNCTURED_COLUMNS * self.lifting;
            }
            let end = if at < self.block_bits {
                self.block_bits
            } else {
                at = at.max(self.systematic_bits());
                self.bits()
            };
            let count = sent.len().min(end - at);
            (at, sent.start) = (at + count, sent.start + count);
            (count > 0).then(|| (at - count..at, sent.start - count..sent.start))
        })
    }
}

//! The circular buffer of TS 36.212 §5.1.4.1, with no limit on the receiver's soft buffer.
//!
//! The three sub-block interleavers are taken as one matrix of 32 columns. Its first R rows hold
//! the systematic bits. The next 2R alternate between the parity streams, so that reading down a
//! column interlaces them.

use std::ops::Range;

use super::TAIL_BITS;
use super::segmentation::Shape;
use crate::fec::combining::Stretch;

pub const COLUMNS: usize = 32;

/// Bits that follow each other both in the circular buffer and down a column.
#[derive(Clone)]
pub struct BitRun {
    pub column: usize,
    pub rows: Range<usize>,
}

/// The order in which a code block's bits are sent, with dummy and filler bits left out.
#[derive(Clone)]
pub struct CircularBuffer {
    pub shape: Shape,
    /// R.
    pub stream_rows: usize,
    runs: Vec<BitRun>,
    len: usize,
    /// Where each redundancy version starts.
    starts: [usize; 4],
}

impl CircularBuffer {
    pub fn new(shape: Shape) -> Self {
        let rows = (shape.bits + TAIL_BITS).div_ceil(COLUMNS);
        let mut buffer = Self {
            shape,
            stream_rows: rows,
            runs: Vec::new(),
            len: 0,
            starts: [0; 4],
        };
        let mut position = 0;
        for part in [0..rows, rows..3 * rows] {
            // Table 5.1.4-1 is the bit reversal.
            for column in (0..COLUMNS as u8).map(|i| usize::from(i.reverse_bits() >> 3)) {
                for row in part.clone() {
                    if buffer.bit_at(row, column).is_some() {
                        buffer.append(row, column);
                    }
                    position += 1;
                    // k0 = R·(2·⌈Ncb / 8R⌉·rv + 2), and Ncb = 96R.
                    if let Some(rv) = (0..4).find(|rv| position == rows * (24 * rv + 2)) {
                        buffer.starts[rv] = buffer.len;
                    }
                }
            }
        }
        buffer
    }

    fn append(&mut self, row: usize, column: usize) {
        match self.runs.last_mut() {
            Some(run) if run.column == column && run.rows.end == row => run.rows.end += 1,
            _ => self.runs.push(BitRun {
                column,
                rows: row..row + 1,
            }),
        }
        self.len += 1;
    }

    /// The stream that a row holds, and the place in it of the row's first bit. That is negative
    /// where dummy bits lead.
    #[inline(always)]
    pub fn row_start(&self, row: usize) -> (usize, isize) {
        let (stream, row) = match row.checked_sub(self.stream_rows) {
            None => (0, row),
            Some(parity_row) => (1 + parity_row % 2, parity_row / 2),
        };
        let dummies = COLUMNS * self.stream_rows - (self.shape.bits + TAIL_BITS);
        // The second parity stream is read one place ahead.
        (
            stream,
            (COLUMNS * row + stream / 2) as isize - dummies as isize,
        )
    }

    /// The stream and the place in it of an entry of the matrix, unless it is never sent.
    fn bit_at(&self, row: usize, column: usize) -> Option<(usize, usize)> {
        let (stream, start) = self.row_start(row);
        let first = if stream == 2 {
            0
        } else {
            self.shape.filler_bits
        };
        let place = column.checked_add_signed(start)?;
        (first..self.shape.bits + TAIL_BITS)
            .contains(&place)
            .then_some((stream, place))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Its runs, once round from its start.
    pub fn runs(&self) -> impl Iterator<Item = BitRun> {
        self.runs.iter().cloned()
    }

    /// The stream and place of each bit, once round the buffer.
    pub fn bits(&self) -> impl Iterator<Item = (usize, usize)> {
        let bits_of = move |run: &BitRun| {
            let column = run.column;
            run.rows
                .clone()
                .filter_map(move |row| self.bit_at(row, column))
        };
        self.runs.iter().flat_map(bits_of)
    }

    /// The `count` bits that a redundancy version sends, as runs.
    pub fn sent_runs(&self, rv: u8, count: usize) -> impl Iterator<Item = BitRun> {
        let (mut skip, mut left) = (self.starts[usize::from(rv)], count);
        self.runs.iter().cycle().map_while(move |run| {
            if left == 0 {
                return None;
            }
            let skipped = skip.min(run.rows.len());
            let taken = left.min(run.rows.len() - skipped);
            (skip, left) = (skip - skipped, left - taken);
            let first = run.rows.start + skipped;
            Some(BitRun {
                column: run.column,
                rows: first..first + taken,
            })
        })
    }

    /// The same as pairs of equal ranges, one of the buffer and one out of `sent`.
    pub fn laps(&self, rv: u8, mut sent: Range<usize>) -> impl Iterator<Item = Stretch> + use<> {
        let (mut start, len) = (self.starts[usize::from(rv)], self.len);
        std::iter::from_fn(move || {
            if sent.is_empty() {
                return None;
            }
            let count = sent.len().min(len - start);
            let lap = (start..start + count, sent.start..sent.start + count);
            (start, sent.start) = (0, sent.start + count);
            Some(lap)
        })
    }
}

//! Moves a code block's soft bits from the circular buffer's order into the decoder's windows.
//!
//! Both steps are transpositions: the sub-block interleavers' columns become the three streams, and
//! each stream's windows become lanes. That is faster than placing each bit by a table.

use std::array::from_fn;

use super::rate_matching::{BitRun, COLUMNS, CircularBuffer};
use super::segmentation::Shape;
use super::windows::{LANES, Row, TILE, Windows};
use super::{MAX_BLOCK_BITS, STREAMS, TAIL_BITS};
use crate::dsp::vector::{Shorts, Simd, with_lanes};
use crate::fec::soft::SOFT_LIMIT;

/// The tiles down a column of the largest block.
const MOST_TILES: usize = (STREAMS * (MAX_BLOCK_BITS + TAIL_BITS).div_ceil(COLUMNS)).div_ceil(TILE);
/// A stream with room for the dummy bits before it, and for a row that runs past its end.
const STREAM_ROOM: usize = COLUMNS + MAX_BLOCK_BITS + 2 * COLUMNS;
/// Rows that only fill a column's last tile go here.
const DISCARD: usize = STREAMS * STREAM_ROOM;
/// Lanes that a short block leaves idle read from here, which is never written.
const SILENCE: usize = DISCARD + COLUMNS;

pub struct Deinterleaver {
    columns: Box<[[[i16; TILE]; MOST_TILES]; COLUMNS]>,
    streams: Vec<i16>,
}

/// What a [`Deinterleaver`] needs to know of blocks of one shape.
pub struct BlockLayout {
    shape: Shape,
    /// Where each row of the interleavers' matrix lies among the streams.
    rows: Vec<[u16; TILE]>,
    /// Where each window starts there, for each stream.
    windows: [[usize; LANES]; STREAMS],
    steps: usize,
}

/// Where a stream's first bit lies.
fn first(stream: usize) -> usize {
    stream * STREAM_ROOM + COLUMNS
}

impl BlockLayout {
    pub fn new(buffer: &CircularBuffer, windows: &Windows) -> Self {
        let rows = STREAMS * buffer.stream_rows;
        let place = |row: usize| {
            let (stream, start) = buffer.row_start(row);
            (if row < rows {
                first(stream).wrapping_add_signed(start)
            } else {
                DISCARD
            }) as u16
        };
        let start = |stream: usize, lane: usize| match lane < windows.count {
            true => first(stream) + lane * windows.steps,
            false => SILENCE,
        };
        Self {
            shape: buffer.shape,
            rows: (0..rows)
                .step_by(TILE)
                .map(|row| from_fn(|i| place(row + i)))
                .collect(),
            windows: from_fn(|stream| from_fn(|lane| start(stream, lane))),
            steps: windows.steps,
        }
    }
}

impl Deinterleaver {
    pub fn new() -> Self {
        Self {
            columns: Box::new([[[0; TILE]; MOST_TILES]; COLUMNS]),
            streams: vec![0; SILENCE + MAX_BLOCK_BITS / LANES],
        }
    }

    /// Lays `soft`, which fills `runs` in turn, out in `channel` as [`Windows::slot`] says.
    /// `channel` needs a tile of rows to spare.
    pub fn process(
        &mut self,
        layout: &BlockLayout,
        runs: impl Iterator<Item = BitRun>,
        mut soft: &[i16],
        channel: &mut [Row],
    ) {
        for column in self.columns.iter_mut() {
            column[..layout.rows.len()].fill([0; TILE]);
        }
        for run in runs {
            let bits;
            (bits, soft) = soft.split_at(run.rows.len());
            self.columns[run.column].as_flattened_mut()[run.rows].copy_from_slice(bits);
        }
        with_lanes!(|simd| self.transpose(simd, layout, channel));
    }

    #[inline(always)]
    fn transpose(&mut self, simd: impl Simd, layout: &BlockLayout, channel: &mut [Row]) {
        let Self { columns, streams } = self;
        let (streams, columns) = (&mut streams[..], &**columns);
        let BlockLayout { shape, steps, .. } = *layout;
        for (tile, rows) in (0..MOST_TILES).zip(&layout.rows) {
            for (half, columns) in columns.as_chunks::<LANES>().0.iter().enumerate() {
                let found = simd.transpose_shorts(
                    #[inline(always)]
                    |lane| &columns[lane][tile],
                );
                for (&row, found) in rows.iter().zip(found) {
                    let at = usize::from(row) + half * LANES;
                    streams[at..at + LANES].copy_from_slice(&found.lanes());
                }
            }
        }
        // Zeros fed to an encoder at rest give zero parity too.
        for stream in 0..2 {
            streams[first(stream)..][..shape.filler_bits].fill(SOFT_LIMIT);
        }
        let tiles = steps.div_ceil(TILE);
        for (stream, starts) in layout.windows.iter().enumerate() {
            let lanes = starts.map(|start| &streams[start..].as_chunks::<TILE>().0[..tiles]);
            // A last tile that is too long is overwritten by what follows it.
            let out = &mut channel[stream * steps..].as_chunks_mut::<TILE>().0[..tiles];
            for (tile, out) in out.iter_mut().enumerate() {
                let found = simd.transpose_shorts(
                    #[inline(always)]
                    |lane| &lanes[lane][tile],
                );
                for (row, found) in out.iter_mut().zip(found) {
                    row.0 = found.lanes();
                }
            }
        }
        let tails = &mut channel[STREAMS * steps].0[..STREAMS * TAIL_BITS];
        for (i, tail) in tails.iter_mut().enumerate() {
            *tail = streams[first(i % STREAMS) + shape.bits + i / STREAMS];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::qpp;
    use super::*;
    use crate::dsp::vector::portable;

    #[test]
    fn every_bit_reaches_its_slot_at_every_block_size() {
        let mut deinterleaver = Deinterleaver::new();
        for (index, bits) in qpp::block_sizes().rev().enumerate() {
            let shape = Shape {
                bits,
                filler_bits: 8 * (index % 3),
            };
            let (buffer, windows) = (&CircularBuffer::new(shape), &Windows::new(bits));
            let (rv, count) = ((index % 4) as u8, buffer.len() * (1 + index % 5) / 5);
            let soft: Vec<_> = (1..=count as i16).collect();
            let slots: Vec<_> = buffer
                .bits()
                .map(|(stream, k)| windows.slot(stream, k))
                .collect();
            let mut expected = vec![0; windows.rows() * LANES];
            for (stream, k) in (0..shape.filler_bits).flat_map(|k| [(0, k), (1, k)]) {
                expected[usize::from(windows.slot(stream, k))] = SOFT_LIMIT;
            }
            for (held, sent) in buffer.laps(rv, 0..count) {
                for (&slot, &soft) in slots[held].iter().zip(&soft[sent]) {
                    expected[usize::from(slot)] = soft;
                }
            }
            let mut check = || {
                let mut channel = vec![Row([7; LANES]); windows.rows() + TILE];
                let layout = &BlockLayout::new(buffer, windows);
                deinterleaver.process(layout, buffer.sent_runs(rv, count), &soft, &mut channel);
                let used = expected.len() - (LANES - STREAMS * TAIL_BITS);
                let found: &[i16] = bytemuck::cast_slice(&channel);
                assert!(found[..used] == expected[..used], "K = {bits}");
            };
            check();
            portable(check);
        }
    }
}

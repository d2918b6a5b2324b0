//! Encodes one code block and selects its bits, a word at a time: TS 36.212 §5.1.3.2 and §5.1.4.1.

use super::bit_interleaver::BitInterleaver;
use super::bit_matrix::{BitLine, WORDS, transpose_words};
use super::rate_matching::{COLUMNS, CircularBuffer};
use super::segmentation::Shape;
use super::{MAX_BLOCK_BITS, STREAMS};
use crate::dsp::vector::vectorised;
use crate::fec::bits::BitWriter;

/// Room for the dummy bits before a stream.
const LEAD_BYTES: usize = 8;
/// A stream with its lead, its tail and a spare word.
const STREAM_BYTES: usize = LEAD_BYTES + MAX_BLOCK_BITS / 8 + 16;

/// The tables for blocks of one shape.
pub struct EncoderPlan {
    pub buffer: CircularBuffer,
    interleaver: BitInterleaver,
}

impl EncoderPlan {
    pub fn new(shape: Shape) -> Self {
        Self {
            buffer: CircularBuffer::new(shape),
            interleaver: BitInterleaver::new(shape.bits),
        }
    }
}

pub struct BlockEncoder {
    streams: [[u8; STREAM_BYTES]; STREAMS],
    /// The interleaver matrix, row after row.
    rows: [u32; 32 * WORDS],
    /// The same as a bit string, column after column, between two spare lines.
    columns: [BitLine; COLUMNS + 2],
}

impl BlockEncoder {
    pub fn new() -> Self {
        Self {
            streams: [[0; STREAM_BYTES]; STREAMS],
            rows: [0; 32 * WORDS],
            columns: [[0; WORDS]; COLUMNS + 2],
        }
    }

    /// Appends `count` bits of redundancy version `rv` of `block`, which includes its filler.
    pub fn encode(
        &mut self,
        plan: &EncoderPlan,
        block: &[u8],
        rv: u8,
        count: usize,
        out: &mut BitWriter,
    ) {
        vectorised(
            #[inline(always)]
            || {
                self.fill_streams(plan, block);
                self.fill_columns(&plan.buffer);
                let columns = bytemuck::cast_slice(&self.columns);
                for run in plan.buffer.sent_runs(rv, count) {
                    out.copy(
                        columns,
                        (1 + run.column) * 32 * WORDS + run.rows.start,
                        run.rows.len(),
                    );
                }
            },
        );
    }

    #[inline(always)]
    fn fill_streams(&mut self, plan: &EncoderPlan, block: &[u8]) {
        let len = block.len();
        let [systematic, first, second] = self.streams.each_mut().map(|s| &mut s[LEAD_BYTES..]);
        systematic[..len].copy_from_slice(block);
        first[..len].copy_from_slice(block);
        plan.interleaver.interleave(block, second);

        // §5.1.3.2.2 deals the twelve tail bits out to the streams in turn.
        let tails = [
            replace_with_parity(first, len),
            replace_with_parity(second, len),
        ];
        for (index, stream) in [systematic, first, second].into_iter().enumerate() {
            let dealt = tails.as_flattened()[index..].iter().step_by(STREAMS);
            stream[len] = dealt.fold(0, |nibble, bit| nibble << 1 | bit) << 4;
        }
    }

    #[inline(always)]
    fn fill_columns(&mut self, buffer: &CircularBuffer) {
        let count = buffer.stream_rows;
        let stream_rows = |first_row| {
            let (stream, start) = buffer.row_start(first_row);
            let start = (8 * LEAD_BYTES).wrapping_add_signed(start);
            let words = self.streams[stream].as_chunks().0;
            let (words, shift) = (&words[start / 32..][..=count], start % 32);
            words.iter().zip(&words[1..]).map(move |(&this, &next)| {
                u32::from_be_bytes(this) << shift | u32::from_be_bytes(next) >> 1 >> (31 - shift)
            })
        };
        let (systematic, parity) = self.rows.split_at_mut(count);
        for (row, bits) in systematic.iter_mut().zip(stream_rows(0)) {
            *row = bits;
        }
        let interlaced = stream_rows(count).zip(stream_rows(count + 1));
        for (pair, bits) in parity.as_chunks_mut().0.iter_mut().zip(interlaced) {
            *pair = <[u32; 2]>::from(bits);
        }

        let columns = &mut self.columns[1..=COLUMNS];
        let squares = &self.rows.as_chunks::<32>().0[..(STREAMS * count).div_ceil(32).min(WORDS)];
        for (word, square) in squares.iter().enumerate() {
            for (line, &row) in columns.iter_mut().zip(square) {
                line[word] = row;
            }
        }
        transpose_words(columns);
        for word in columns.as_flattened_mut() {
            *word = word.to_be();
        }
    }
}

/// Runs a constituent encoder over the first `len` bytes, and returns its tail: x, z, x, z, x, z.
///
/// The feedback 1 + D² + D³ divides 1 + D⁷. So with s the running sum of the input with a stride
/// of 7, the register is fed s·(1 + D² + D³ + D⁴), and the parity is the input plus
/// s·(D + D² + D³ + D⁶). Only the last seven bits of s pass from word to word.
#[inline(always)]
fn replace_with_parity(stream: &mut [u8], len: usize) -> [u8; 6] {
    const EVERY_SEVENTH: u64 = 0x0102_0408_1020_4081;
    let words = &mut stream.as_chunks_mut().0[..len.div_ceil(8)];
    // The first is the sum before the block.
    let sums = &mut [0; MAX_BLOCK_BITS / 64 + 1][..=words.len()];
    for (sum, &word) in sums[1..].iter_mut().zip(&*words) {
        *sum = [7, 14, 28, 56]
            .iter()
            .fold(u64::from_be_bytes(word), |sum, stride| sum ^ sum >> stride);
    }
    let mut carried: u64 = 0;
    for sum in &mut sums[1..] {
        *sum ^= carried.wrapping_mul(EVERY_SEVENTH << 1) | carried >> 6;
        carried = *sum & 0x7f;
    }
    for ((word, &sum), &before) in words.iter_mut().zip(&sums[1..]).zip(&*sums) {
        let delayed = |by: u32| sum >> by | before << (64 - by);
        *word = (u64::from_be_bytes(*word) ^ delayed(1) ^ delayed(2) ^ delayed(3) ^ delayed(6))
            .to_be_bytes();
    }
    let sum = (sums[words.len()] >> (8 * (8 * words.len() - len))) as u8;
    let state = sum ^ sum >> 2 ^ sum >> 3 ^ sum >> 4;
    let [newest, middle, oldest] = [state & 1, state >> 1 & 1, state >> 2 & 1];
    [
        middle ^ oldest,
        newest ^ oldest,
        newest ^ middle,
        middle,
        newest,
        newest,
    ]
}

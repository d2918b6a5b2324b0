//! Encodes one code block and selects its bits, a word at a time: TS 36.212 §5.1.3.2 and §5.1.4.1.

use super::bit_interleaver::BitInterleaver;
use super::bit_matrix::{Line, WORDS, transpose_words};
use super::rate_matching::{COLUMNS, CircularBuffer};
use super::segmentation::Shape;
use super::{MAX_BLOCK_BITS, STREAMS};
use crate::dsp::simd::vectorised;
use crate::fec::bits::{self, Writer};

/// Room for the dummy bits before a stream.
const LEAD_BYTES: usize = 8;
/// A stream with its lead, its tail and a spare word.
const STREAM_BYTES: usize = LEAD_BYTES + MAX_BLOCK_BITS / 8 + 16;

/// The tables for blocks of one shape.
pub struct EncoderPlan {
    pub shape: Shape,
    pub buffer: CircularBuffer,
    interleaver: BitInterleaver,
}

impl EncoderPlan {
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            buffer: CircularBuffer::new(shape),
            interleaver: BitInterleaver::new(shape.bits),
        }
    }
}

pub struct BlockEncoder {
    streams: [[u8; STREAM_BYTES]; STREAMS],
    /// The interleaver matrix as a bit string, column after column.
    columns: [Line; COLUMNS],
}

impl BlockEncoder {
    pub fn new() -> Self {
        Self {
            streams: [[0; STREAM_BYTES]; STREAMS],
            columns: [[0; WORDS]; COLUMNS],
        }
    }

    /// Appends `count` bits of redundancy version `rv` of `block`, which includes its filler.
    pub fn encode(
        &mut self,
        plan: &EncoderPlan,
        block: &[u8],
        rv: u8,
        count: usize,
        out: &mut Writer,
    ) {
        vectorised(
            #[inline(always)]
            || {
                self.fill_streams(plan, block);
                self.fill_columns(&plan.buffer);
                let columns = bytemuck::bytes_of(&self.columns);
                for run in plan.buffer.sent_runs(rv, count) {
                    out.copy(
                        columns,
                        run.column * 32 * WORDS + run.rows.start,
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
        let rows = buffer.stream_rows;
        for (first, stride) in [(0, 1), (rows, 2), (rows + 1, 2)] {
            let (stream, start) = buffer.row_start(first);
            let start = (8 * LEAD_BYTES).wrapping_add_signed(start);
            let words = self.streams[stream][start / 8..].windows(8).step_by(4);
            for (index, word) in words.take(rows).enumerate() {
                let row = first + stride * index;
                self.columns[row % 32][row / 32] = (bits::read(word, start % 8) >> 32) as u32;
            }
        }
        transpose_words(&mut self.columns);
        for word in self.columns.as_flattened_mut() {
            *word = word.to_be();
        }
    }
}

/// Runs a constituent encoder over the first `len` bytes, and returns its tail: x, z, x, z, x, z.
///
/// The feedback 1 + D² + D³ has period 7, so dividing by it is dividing by 1 + D⁷, a running sum
/// with a stride of 7, and multiplying by 1 + D² + D³ + D⁴.
#[inline(always)]
fn replace_with_parity(stream: &mut [u8], len: usize) -> [u8; 6] {
    const EVERY_SEVENTH: u64 = 0x0102_0408_1020_4081;
    let delayed = |word: u64, before: u64, by: u32| word >> by | before << (64 - by);
    let (mut last_sum, mut last_register) = (0, 0);
    for bytes in &mut stream.as_chunks_mut().0[..len.div_ceil(8)] {
        let mut sum = u64::from_be_bytes(*bytes);
        for stride in [7, 14, 28, 56] {
            sum ^= sum >> stride;
        }
        let carried: u64 = last_sum & 0x7f;
        sum ^= carried.wrapping_mul(EVERY_SEVENTH << 1) | carried >> 6;
        let register =
            sum ^ delayed(sum, last_sum, 2) ^ delayed(sum, last_sum, 3) ^ delayed(sum, last_sum, 4);
        let parity =
            register ^ delayed(register, last_register, 1) ^ delayed(register, last_register, 3);
        *bytes = parity.to_be_bytes();
        (last_sum, last_register) = (sum, register);
    }
    let state = (last_register >> (8 * (len.next_multiple_of(8) - len))) as u8;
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

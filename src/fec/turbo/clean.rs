//! Reads a code block that arrived without errors, at a fraction of the cost of an iteration.
//!
//! Redundancy version 0 leaves out every sixteenth systematic bit, and the first parity bits that
//! it sends are those of just these steps. Following the first encoder's state gives them back.

use super::MAX_BLOCK_BITS;
use super::rate_matching::{COLUMNS, CircularBuffer};
use crate::dsp::vector::vectorised;
use crate::fec::bits::BitWriter;

/// A soft bit under this many nats is wrong one time in eight or more.
const WEAK_NATS: f32 = 2.0;
/// With more of them, the block is unlikely to be clean.
const MOST_WEAK_BITS: u16 = 8;
const MAX_ROWS: usize = MAX_BLOCK_BITS / COLUMNS + 1;
const HALF: usize = COLUMNS / 2;

/// The state of a constituent encoder, newest bit highest, after `count` bits of `input`.
const fn state_after(mut state: u8, input: u16, mut count: u32) -> u8 {
    while count > 0 {
        count -= 1;
        state = ((input >> count) as u8 ^ state >> 1 ^ state) << 2 & 4 | state >> 1;
    }
    state
}

/// A step's input bit differs from its parity bit by this.
const fn input_less_parity(state: u8) -> u16 {
    (state >> 2 ^ state >> 1) as u16 & 1
}

/// The encoder is linear. These are the shares, in its state after half a row, of that half's two
/// bytes and of the state before it, when the first bit is given by its parity.
const SHARES: ([[u8; 256]; 2], u64) = {
    let (mut of_bytes, mut of_states) = ([[0; 256]; 2], 0);
    let mut value = 0;
    while value < 256 {
        of_bytes[0][value] = 8 * state_after(0, (value as u16) << 8, 16);
        of_bytes[1][value] = 8 * state_after(0, value as u16, 16);
        if value < 8 {
            let share = state_after(value as u8, input_less_parity(value as u8) << 15, 16);
            of_states |= (8 * share as u64) << (8 * value);
        }
        value += 1;
    }
    (of_bytes, of_states)
};

/// Writes the block that the signs of `soft`, from redundancy version 0, spell out, for its CRC to
/// judge. Returns false at once if they are too few or too weak.
pub fn read(buffer: &CircularBuffer, soft: &[i16], per_nat: f32, block: BitWriter) -> bool {
    let rows = buffer.stream_rows;
    // Up to the end of the first two columns of parity.
    let wanted = || {
        let runs = buffer.sent_runs(0, buffer.len());
        runs.take_while(|run| run.rows.start < rows || run.column % HALF == 0)
    };
    let Some(mut soft) = soft.get(..wanted().map(|run| run.rows.len()).sum()) else {
        return false;
    };
    vectorised(
        #[inline(always)]
        || {
            let weak = (WEAK_NATS * per_nat) as u16;
            let is_weak = |soft: &i16| u16::from(soft.unsigned_abs() <= weak);
            if soft.iter().map(is_weak).fold(0, u16::wrapping_add) > MOST_WEAK_BITS {
                return false;
            }
            let mut halves = [[0; MAX_ROWS]; 2];
            for run in wanted() {
                let bits;
                (bits, soft) = soft.split_at(run.rows.len());
                let (words, shift) = (&mut halves[run.column / HALF], run.column % HALF);
                let mark = |(word, &soft): (&mut u16, &i16)| {
                    *word |= (soft.wrapping_sub(1) as u16 & 0x8000) >> shift
                };
                match run.rows.start.checked_sub(rows) {
                    None => words[run.rows].iter_mut().zip(bits).for_each(mark),
                    Some(first) => {
                        let pairs = bits[first % 2..].chunks(2).map(|pair| &pair[0]);
                        words[first.div_ceil(2)..]
                            .iter_mut()
                            .zip(pairs)
                            .for_each(mark);
                    }
                }
            }
            restore(&halves, rows, buffer.row_start(0).1.unsigned_abs(), block);
            true
        },
    )
}

/// Turns the first bit of each half row from parity into input, and drops the leading dummy bits.
#[inline(always)]
fn restore(halves: &[[u16; MAX_ROWS]; 2], rows: usize, mut dummies: usize, mut block: BitWriter) {
    let (of_bytes, of_states) = &SHARES;
    // Held times eight, as the shift that finds its share.
    let mut state = 0;
    for (&left, &right) in halves[0].iter().zip(&halves[1]).take(rows) {
        let mut row = 0;
        for half in [left, right] {
            row = row << HALF | u64::from(half ^ input_less_parity(state >> 3) << 15);
            let [high, low] = half.to_be_bytes().map(usize::from);
            state = (of_states >> state) as u8 ^ (of_bytes[0][high] ^ of_bytes[1][low]);
        }
        block.push(row << (64 - COLUMNS + dummies), COLUMNS - dummies);
        dummies = 0;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::super::block_encoder::{BlockEncoder, EncoderPlan};
    use super::super::qpp;
    use super::super::segmentation::Shape;
    use super::*;
    use crate::dsp::vector::portable;
    use crate::fec::bits;

    // The decoder would hide a fault here, by iterating instead.
    #[test]
    fn reads_blocks_of_every_size_unless_they_are_weak_or_short() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for size in qpp::block_sizes() {
            let filler = random.random_range(0..8.min(size / 16));
            let plan = EncoderPlan::new(Shape {
                bits: size,
                filler_bits: 8 * filler,
            });
            let mut block = vec![0; size / 8];
            random.fill(&mut block[filler..]);
            let count = size + size / 16 + 16;
            let mut sent = bits::buffer(count);
            BlockEncoder::new().encode(&plan, &block, 0, count, &mut BitWriter::new(&mut sent));
            let sent = sent.into_iter().flat_map(bits::unpack).take(count);
            let soft: Vec<_> = sent.map(|bit| 30 - 60 * i16::from(bit)).collect();

            let attempt = |soft: &[i16], per_nat| {
                let mut found = bits::buffer(size + 4);
                read(&plan.buffer, soft, per_nat, BitWriter::new(&mut found))
                    .then(|| found[..size / 8].to_vec())
            };
            assert_eq!(attempt(&soft, 10.0).as_ref(), Some(&block), "K = {size}");
            assert_eq!(portable(|| attempt(&soft, 10.0)), Some(block), "K = {size}");
            assert_eq!(attempt(&soft, 20.0), None);
            assert_eq!(attempt(&soft[..size - 8 * filler], 10.0), None);
        }
    }
}

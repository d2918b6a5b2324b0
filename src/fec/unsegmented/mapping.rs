//! Rate matching and interleaving, as one table: which coded bit each place of the codeword sends.

use super::trellis::{MEMORY, OUTPUTS};
use crate::fec::channel_interleaver::sent_position;
use crate::fec::scrambling::packed_gold_sequence;
use crate::fec::{Code, Format};

/// The transport block's bits, and the tail of a code that has one.
pub fn steps(format: &Format) -> usize {
    let has_tail = format.code == Code::Convolutional;
    8 * format.transport_block_bytes() + if has_tail { MEMORY } else { 0 }
}

/// The coded bits before rate matching.
pub fn mother_bits(format: &Format) -> usize {
    steps(format)
        * if format.code == Code::None {
            1
        } else {
            OUTPUTS
        }
}

/// Output i of step n is coded bit 3n + i. With no code, the bits are the transport block's.
pub fn sources(format: &Format) -> Vec<u32> {
    let (steps, count) = (steps(format), format.coded_bits());
    match format.code {
        Code::TailBiting => circular_buffer(steps)
            .into_iter()
            .cycle()
            .take(count)
            .collect(),
        Code::Wimax => wimax_interleaved(format, &matched_from_half_rate(steps, count)),
        Code::Convolutional => shuffled(matched_from_half_rate(steps, count)),
        Code::None | Code::Turbo | Code::Ldpc => (0..steps as u32).cycle().take(count).collect(),
    }
}

/// TS 36.212 §5.1.4.2: each output through its sub-block interleaver, one after the other.
fn circular_buffer(steps: usize) -> Vec<u32> {
    const COLUMNS: usize = 32;
    let padded = steps.next_multiple_of(COLUMNS);
    let mut buffer = Vec::with_capacity(OUTPUTS * steps);
    for output in 0..OUTPUTS {
        // Table 5.1.4-2 is the bit reversal, with the odd columns first.
        for column in (0..COLUMNS as u8).map(|i| usize::from(i.reverse_bits() >> 3 ^ 1)) {
            let kept = (column..padded)
                .step_by(COLUMNS)
                .filter_map(|i| i.checked_sub(padded - steps));
            buffer.extend(kept.map(|step| (OUTPUTS * step + output) as u32));
        }
    }
    buffer
}

/// Spreads `count` bits evenly over the steps of a code with outputs X and Y.
///
/// A step with room for one bit sends Y, which alone determines the input. Sending X instead makes
/// the code catastrophic at many rates, so it is kept to those that need it: IEEE 802.16's patterns
/// at 3/4 and 5/6, and 9/10, whose period divides that of Y's generator.
fn matched_from_half_rate(steps: usize, count: usize) -> Vec<u32> {
    let coded_bit = |step: usize, output: usize| (OUTPUTS * step + output) as u32;
    if count >= 2 * steps {
        let repeated = (0..count as u64).map(|i| (i * 2 * steps as u64 / count as u64) as usize);
        return repeated.map(|bit| coded_bit(bit / 2, bit % 2)).collect();
    }
    let period = steps as f64 / (count as f64 - steps as f64);
    let x_every = [(3.0, 2), (5.0, 2), (9.0, 4)]
        .into_iter()
        .find(|(special, _)| (period - special).abs() < 0.1)
        .map_or(usize::MAX, |(_, every)| every);
    let mut sources = Vec::with_capacity(count);
    let mut singles = 0;
    for step in 0..steps {
        let sent_by_now = ((step as u64 + 1) * count as u64).div_ceil(steps as u64) as usize;
        match sent_by_now - sources.len() {
            0 => {}
            1 => {
                singles += 1;
                sources.push(coded_bit(step, usize::from(singles % x_every != 0)));
            }
            _ => {
                singles = 0;
                sources.extend([coded_bit(step, 0), coded_bit(step, 1)]);
            }
        }
    }
    sources
}

/// IEEE 802.16's two permutations over each data symbol, with the paper's 18 columns. They take the
/// place of the PUSCH channel interleaver, so the table undoes that.
fn wimax_interleaved(format: &Format, coded: &[u32]) -> Vec<u32> {
    const COLUMNS: usize = 18;
    let symbol_bits = format.symbol_len * format.bits_per_qam;
    // Neighbours go to distant subcarriers. Where 18 does not divide the bits, the last row is short.
    let mut order: Vec<usize> = (0..COLUMNS)
        .flat_map(|column| (column..symbol_bits).step_by(COLUMNS))
        .collect();
    // Then they take turns at the stronger and weaker bits of the constellation.
    for group in order.chunks_exact_mut(format.bits_per_qam / 2) {
        group.rotate_left(group[0] % COLUMNS % group.len());
    }
    let source = |position| {
        let sent = sent_position(format, position);
        let place = sent % symbol_bits;
        coded[sent - place + order[place]]
    };
    (0..coded.len()).map(source).collect()
}

/// A Fisher–Yates shuffle. It draws on the Gold sequence, which no library update can change.
fn shuffled(mut sources: Vec<u32>) -> Vec<u32> {
    const SEED: u32 = 171_133;
    let random = packed_gold_sequence(SEED, 32 * sources.len());
    for (last, &draw) in (0..sources.len()).rev().zip(random.as_chunks().0) {
        let other = (u64::from(u32::from_be_bytes(draw)) * (last as u64 + 1)) >> 32;
        sources.swap(last, other as usize);
    }
    sources
}

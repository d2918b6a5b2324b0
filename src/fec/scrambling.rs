//! The Gold sequence of TS 36.211 §7.2 and PUSCH scrambling, §5.3.1 and TS 38.211 §6.3.1.1.

use super::bits::{self, BitWriter};
use super::interleaver::Interleaver;
use super::{Code, Format};
use crate::dsp::vector::{Shorts, Simd, with_lanes};

const SUBFRAMES: u32 = 10;

/// The first `bits` of the Gold sequence, one to a byte.
pub fn gold_sequence(c_init: u32, bits: usize) -> Vec<u8> {
    let packed = packed_gold_sequence(c_init, bits);
    packed
        .into_iter()
        .flat_map(bits::unpack)
        .take(bits)
        .collect()
}

/// The same as a packed string.
pub fn packed_gold_sequence(c_init: u32, len: usize) -> Vec<u8> {
    const SKIPPED_BITS: usize = 1600;
    // No tap is within 16 places of the register's input, so it can take 16 steps at once.
    let (mut x1, mut x2) = (1u32, c_init & 0x7fff_ffff);
    let next_bytes = || {
        let output = (x1 ^ x2) as u16;
        x1 = x1 >> 16 | ((x1 ^ x1 >> 3) & 0xffff) << 15;
        x2 = x2 >> 16 | ((x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3) & 0xffff) << 15;
        output.reverse_bits().to_be_bytes()
    };
    let mut packed = bits::buffer(len);
    let sequence = std::iter::repeat_with(next_bytes).flatten();
    for (byte, value) in packed.iter_mut().zip(sequence.skip(SKIPPED_BITS / 8)) {
        *byte = value;
    }
    packed
}

/// The scrambling sequences, moved ahead of the interleaver so that they apply to the codeword in
/// its own order.
pub struct Scrambler {
    /// One for each of LTE's subframes. NR's is the same in every slot.
    sequences: Vec<Vec<u8>>,
}

impl Scrambler {
    pub fn new(format: &Format, interleaver: &dyn Interleaver) -> Self {
        let (rnti, cell_id) = (u32::from(format.rnti), u32::from(format.cell_id));
        let sequence = |c_init| {
            let as_sent = packed_gold_sequence(c_init, format.coded_bits());
            let mut sequence = bits::buffer(format.coded_bits());
            interleaver.undo(&as_sent, BitWriter::new(&mut sequence));
            sequence
        };
        let sequences = match format.code {
            Code::Ldpc => vec![sequence((rnti << 15) + cell_id)],
            _ => (0..SUBFRAMES)
                .map(|number| sequence((rnti << 14) + (number << 9) + cell_id))
                .collect(),
        };
        Self { sequences }
    }

    fn sequence(&self, subframe_number: usize) -> &[u8] {
        &self.sequences[subframe_number % self.sequences.len()]
    }

    /// Scrambles a packed codeword.
    pub fn scramble(&self, subframe_number: usize, codeword: &mut [u8]) {
        for (byte, mask) in codeword.iter_mut().zip(self.sequence(subframe_number)) {
            *byte ^= mask;
        }
    }

    /// Negates the soft bits that scrambling inverts, and holds them within ±`limit`.
    /// There must be whole vectors of them.
    pub fn flip(&self, subframe_number: usize, soft: &mut [i16], limit: i16) {
        let masks = self.sequence(subframe_number).as_chunks().0;
        with_lanes!(|simd| flip(simd, masks, soft, limit));
    }
}

#[inline(always)]
fn flip(simd: impl Simd, masks: &[[u8; 2]], soft: &mut [i16], limit: i16) {
    let own_bit = simd.shorts(&std::array::from_fn(|lane| 1 << (lane ^ 7)));
    let (highest, lowest) = (simd.shorts(&[limit; _]), simd.shorts(&[-limit; _]));
    for (soft, &mask) in soft.as_chunks_mut().0.iter_mut().zip(masks) {
        let bits = simd.shorts(&[i16::from_le_bytes(mask); _]).and(own_bit);
        let negate = bits.equals(own_bit);
        *soft = simd
            .shorts(soft)
            .min(highest)
            .max(lowest)
            .xor(negate)
            .sub(negate)
            .lanes();
    }
}

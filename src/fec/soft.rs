//! Soft bits: log-likelihood ratios in 16 bits, positive for a 0.

use super::bits;

/// The largest soft bit that a decoder takes in.
pub const SOFT_LIMIT: i16 = 511;
/// The largest that it gives out.
pub const CERTAIN: i16 = 2047;

/// A subframe's soft bits as the demapper leaves them, still scrambled.
#[derive(Clone, Copy, Debug)]
pub struct Soft<'a> {
    /// In bit-pair planes: bit b of QAM symbol q, of Q, is at (b / 2)·2Q + 2q + b % 2.
    /// With one bit to a symbol they are simply in order.
    /// Values are cut to ±511, and a mean magnitude of 8 to 100 decodes best.
    pub bits: &'a [i16],
    /// Counts to a natural-log unit.
    pub per_nat: f32,
}

impl Soft<'_> {
    /// A scale that keeps sums finite even when the noise was measured as zero or not at all.
    pub(super) fn usable_per_nat(&self) -> f32 {
        if self.per_nat.is_nan() {
            1.0
        } else {
            self.per_nat.clamp(1e-12, 1e12)
        }
    }
}

/// One transmission, descrambled and in the codeword's order.
pub struct Reception {
    pub bits: Vec<i16>,
    pub per_nat: f32,
    pub rv: u8,
}

/// The counts to a nat that suit 16-bit max-log decoding of `nats`, whose zeros were never sent.
#[inline(always)]
pub fn fitting_scale(nats: &[f32]) -> f32 {
    const MEAN_COUNTS: f32 = 48.0;
    // Separate sums, so that the loop is vectorised.
    let (mut sums, mut sent) = ([0f32; 8], [0f32; 8]);
    let mut add = |values: &[f32]| {
        for ((sum, sent), value) in sums.iter_mut().zip(&mut sent).zip(values) {
            *sum += value.abs();
            *sent += if *value == 0.0 { 0.0 } else { 1.0 };
        }
    };
    let (eights, rest) = nats.as_chunks::<8>();
    eights.iter().for_each(|eight| add(eight));
    add(rest);
    let (sum, sent): (f32, f32) = (sums.iter().sum(), sent.iter().sum());
    if sum > 0.0 {
        MEAN_COUNTS * sent / sum
    } else {
        1.0
    }
}

/// The nearest count within ±`limit`.
#[inline(always)]
pub fn quantise(value: f32, limit: i16) -> i16 {
    // Adding 1.5 × 2²³ leaves the rounded value in the low bits; a cast would not be vectorised.
    let limit = f32::from(limit);
    (value.max(-limit).min(limit) + 12_582_912.0).to_bits() as i16
}

/// Fills `soft` with the packed `bits`, as certain.
pub fn certain(bits: &[u8], soft: &mut [i16]) {
    let certain = |byte| bits::unpack(byte).map(|bit| CERTAIN - 2 * CERTAIN * i16::from(bit));
    let (eights, rest) = soft.as_chunks_mut();
    rest.copy_from_slice(&certain(bits[eights.len()])[..rest.len()]);
    for (eight, &byte) in eights.iter_mut().zip(bits) {
        *eight = certain(byte);
    }
}

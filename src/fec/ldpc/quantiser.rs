//! Brings 16-bit soft bits to the block decoder's 8.
//!
//! Belief propagation needs their true scale, and the demapper's is used where it is plausible. But
//! a noise estimate can miss distortion or be absent, so the soft bits' own sizes bound it.

use std::f32::consts::SQRT_2;

use super::block_decoder::COUNTS_PER_NAT;
use crate::dsp::vector::{SHORTS, Shorts, Simd, with_lanes};

/// The largest soft bit from the channel. The checks can still overturn it.
const CHANNEL_LIMIT: i16 = 90;
/// Near its threshold a block has more soft bits under this than it has parity bits.
const SURE_NATS: f32 = 8.0;
/// The range of the input's counts to a nat that the multiplier can serve.
const SCALES: [f32; 2] = [0.25, 256.0];

#[derive(Clone, Copy)]
pub struct Quantiser {
    /// Output counts to 256 input counts. It is odd, so that rounding favours neither sign.
    multiplier: i16,
}

impl Quantiser {
    /// For the `soft` bits of a block of `block_bits`, said to have `per_nat` counts to a nat.
    pub fn new(soft: &[i16], per_nat: f32, block_bits: usize) -> Self {
        let [least, most] = SCALES;
        let mut per_nat = per_nat.clamp(least, most);
        let rate = block_bits as f32 / soft.len().max(block_bits) as f32;
        // In white noise, a block that can decode has more soft bits over this than it has data bits.
        let useful_nats = 1.0 + 1.5 * rate;
        while per_nat > least && share_over(soft, useful_nats * per_nat) < rate {
            per_nat /= SQRT_2;
        }
        while per_nat < most && share_over(soft, SURE_NATS * per_nat) > rate {
            per_nat *= SQRT_2;
        }
        Self {
            multiplier: (256.0 * COUNTS_PER_NAT / per_nat) as i16 | 1,
        }
    }

    /// Input counts to an output count.
    pub fn step(self) -> f32 {
        256.0 / f32::from(self.multiplier)
    }

    #[inline(always)]
    pub fn apply(self, soft: &[i16], out: &mut [i8]) {
        let limit = 256 * CHANNEL_LIMIT / self.multiplier;
        for (out, &soft) in out.iter_mut().zip(soft) {
            let scaled = soft.min(limit).max(-limit).wrapping_mul(self.multiplier);
            *out = (scaled.wrapping_add(128) >> 8) as i8;
        }
    }
}

/// The share of the soft bits that are over `size`, from a few thousand of them. With too few to
/// tell it is NaN, which leaves the scale alone.
fn share_over(soft: &[i16], size: f32) -> f32 {
    let runs = soft
        .as_chunks()
        .0
        .as_chunks::<4>()
        .0
        .iter()
        .step_by(1 + soft.len() / 4096);
    let all = 4 * SHORTS * runs.len();
    let counts = with_lanes!(|simd| {
        let (size, mut counts) = (simd.shorts(&[size as i16; _]), simd.shorts(&[0; _]));
        for run in runs {
            for soft in run {
                counts = counts.sub(simd.shorts(soft).abs().exceeds(size));
            }
        }
        counts.lanes()
    });
    f32::from(counts.iter().sum::<i16>()) / all as f32
}

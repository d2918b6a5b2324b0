//! A receiver's DC offset, as the gate needs it: before the samples are classed.
//!
//! It is the mean of the quietest stretch that is only white noise about a constant. A narrow
//! signal may look constant for a while too, but what is left of it is smooth, not white.

use super::chunk::{CHUNK, Chunk, MARGIN};
use super::floor::EXCERPT;
use super::kernels::SEGMENT;
use crate::dsp::Sample;
use crate::dsp::vector::energy;

/// The steps between the samples of white noise have twice its power. Those of noise in a quarter
/// of the band have about this share of it.
const LEAST_STEP_POWER: f32 = 0.25;
/// Rounding may leave this share of a constant's power as its variance.
const ROUNDING: f32 = 2e-6;
/// A mean that differs from the DC by under this share of its power is the same DC, drifting.
const SAME_DC: f32 = 0.01;
/// A level about the DC counts as at least this share of the DC's power, 33 dB down, so that the
/// histogram of its class still spans its samples.
pub const LEAST_LEVEL: f32 = 1.0 / 2048.0;

#[derive(Debug, Clone, Copy)]
pub struct DcTracker {
    /// 0 unless it is stronger than the noise.
    pub dc: Sample,
    /// The power of the quietest such stretch, with its DC.
    pub quietest: f32,
}

impl DcTracker {
    pub const NONE: Self = Self {
        dc: Sample::ZERO,
        quietest: f32::INFINITY,
    };

    /// Looks at the quietest part of a chunk and its later margin, whose segments have these `powers`.
    #[inline(always)]
    pub fn update(&mut self, chunk: &Chunk, powers: &[f32]) {
        let parts = powers.as_chunks::<{ EXCERPT / SEGMENT }>().0;
        let parts = &parts[..chunk.known.min(CHUNK + MARGIN) / EXCERPT];
        let power = |n: usize| parts[n].iter().sum::<f32>() * SEGMENT as f32 / EXCERPT as f32;
        let Some(quietest) = (0..parts.len()).min_by_key(|&n| power(n).to_bits()) else {
            return;
        };
        // A burst may cancel some of a strong DC, and so be quieter than the gap that follows it.
        for n in [quietest, parts.len() - 1] {
            if self.examine(chunk.excerpt(n * EXCERPT, 0), power(n)) {
                break;
            }
        }
    }

    /// Takes `samples` of this `power`, and says whether a louder part is of no interest.
    #[inline(always)]
    fn examine(&mut self, samples: &[Sample; EXCERPT], power: f32) -> bool {
        let is_quieter = power < self.quietest / 2.0;
        if !is_quieter && self.dc == Sample::ZERO {
            return true;
        }
        // Side by side, so that the sums are vectorised.
        let mut sums = [Sample::ZERO; 8];
        for part in samples.as_chunks::<8>().0 {
            sums.iter_mut().zip(part).for_each(|(sum, x)| *sum += x);
        }
        let mean = sums.iter().sum::<Sample>() / EXCERPT as f32;
        let variance = power * (1.0 - ROUNDING) - mean.norm_sqr();
        let steps: [Sample; EXCERPT - 1] = std::array::from_fn(|n| samples[n + 1] - samples[n]);
        let is_white = energy(&steps) / steps.len() as f32 >= LEAST_STEP_POWER * variance;
        let is_same = (mean - self.dc).norm_sqr() < SAME_DC * self.dc.norm_sqr();
        if is_white && (is_quieter || is_same) {
            self.quietest = self.quietest.min(power);
            self.dc = mean * f32::from(mean.norm_sqr() > power / 2.0);
        }
        is_white
    }
}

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
        let levels = parts.iter().map(|part| part.iter().sum::<f32>());
        let Some((n, sum)) = levels.enumerate().min_by_key(|(_, sum)| sum.to_bits()) else {
            return;
        };
        let power = sum * SEGMENT as f32 / EXCERPT as f32;
        let is_quieter = power < self.quietest / 2.0;
        if !is_quieter && self.dc == Sample::ZERO {
            return;
        }
        let samples = chunk.excerpt::<EXCERPT>(n * EXCERPT, 0);
        let mean = samples.iter().sum::<Sample>() / EXCERPT as f32;
        let variance = energy(&samples.map(|x| x - mean));
        let steps: [Sample; EXCERPT - 1] = std::array::from_fn(|n| samples[n + 1] - samples[n]);
        // A constant's mean is not exact, and leaves a variance but no steps.
        let is_white = energy(&steps) >= LEAST_STEP_POWER * variance || energy(&steps) == 0.0;
        let is_same = (mean - self.dc).norm_sqr() < SAME_DC * self.dc.norm_sqr();
        if is_white && (is_quieter || is_same) {
            self.quietest = self.quietest.min(power);
            self.dc = mean * f32::from(mean.norm_sqr() > power / 2.0);
        }
    }
}

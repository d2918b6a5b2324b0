//! An oscillator's phase noise, as a function of the seed and the sample index.
//!
//! The phase is a first-order Gauss–Markov process, the usual model of a locked oscillator: its
//! spectrum is flat up to a corner, and falls as 1/f² above. It is worked out at knots, as white
//! noise through that filter's impulse response, and moves linearly between them.

use std::f64::consts::TAU;

use super::random::{derive_seed, rayleigh, rotation};
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;

/// Knots in a period of the corner frequency. The 1/f² slope holds to about ten times the corner.
const KNOTS_PER_PERIOD: f64 = 32.0;
/// The impulse response has then fallen by 80 dB.
const TAPS: usize = 48;
/// Samples worked on at a time.
const RUN: usize = 1024;

pub(super) struct PhaseNoise {
    /// Samples between knots.
    spacing: u64,
    /// In turns, the oldest first.
    response: [f32; TAPS],
}

impl PhaseNoise {
    pub fn new(rms_degrees: f64, corner_hz: f64, sample_rate: f64) -> Self {
        let spacing = (sample_rate / (KNOTS_PER_PERIOD * corner_hz)).ceil();
        let pole = (-TAU * corner_hz * spacing / sample_rate).exp();
        // A straight line between two knots varies less than they do.
        let kept = 1.0 - (1.0 - pole) * (1.0 - spacing.powi(-2)) / 3.0;
        let gain = rms_degrees / 360.0 * ((1.0 - pole * pole) / kept).sqrt();
        Self {
            spacing: spacing as u64,
            response: std::array::from_fn(|n| (gain * pole.powi((TAPS - 1 - n) as i32)) as f32),
        }
    }

    /// Turns samples that start at `index`.
    pub fn apply(&self, samples: &mut [Sample], seed: u64, index: u64) {
        let mut white = [0.0; RUN + TAPS + 1];
        for (run, start) in samples.chunks_mut(RUN).zip((index..).step_by(RUN)) {
            let first = start / self.spacing;
            let knots = ((start + run.len() as u64 - 1) / self.spacing - first) as usize + 2;
            let white = &mut white[..knots + TAPS - 1];
            for (value, knot) in white.iter_mut().zip(first..) {
                let word = derive_seed(seed, knot);
                let gaussian = rotation(word as u32).re * rayleigh((word >> 32) as u32);
                *value = std::f32::consts::SQRT_2 * gaussian;
            }
            vectorised(
                #[inline(always)]
                || self.turn(run, white, start % self.spacing),
            );
        }
    }

    /// `samples` start `past` samples after the knot whose noise `white` starts with.
    #[inline(always)]
    fn turn(&self, mut samples: &mut [Sample], white: &[f32], mut past: u64) {
        let phase = |white: &[f32]| white.iter().zip(&self.response).map(|(x, h)| x * h).sum();
        let mut early: f32 = phase(white);
        for white in white[1..].windows(TAPS) {
            let late: f32 = phase(white);
            let slope = (late - early) / self.spacing as f32;
            let len = samples.len().min((self.spacing - past) as usize);
            let (now, later) = samples.split_at_mut(len);
            for (sample, place) in now.iter_mut().zip(past as i32..) {
                // In units of 2⁻²⁴ turn, which leave room for many whole turns.
                let angle = ((early + slope * place as f32) * 16_777_216.0) as i32;
                *sample *= rotation((angle as u32) << 8);
            }
            (samples, early, past) = (later, late, 0);
        }
    }
}

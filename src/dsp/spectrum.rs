//! Windowed transforms, and the power spectrum by Welch's method.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::Sample;
use super::fft::Transform;
use super::vector::Buffer;

/// The weights that fade a segment in and out.
#[derive(Debug, Clone, Copy)]
pub enum Window {
    Hann,
    /// Its half-overlapped squares sum to 1, so every sample weighs the same in Welch's method.
    Vorbis,
    /// Its sidelobes lie 92 dB down, so that a strong tone hides nothing beside it.
    BlackmanHarris,
}

impl Window {
    /// The weight `along` its length, from 0 to 1.
    pub fn at(self, along: f64) -> f64 {
        let hann = (PI * along).sin().powi(2);
        let cos = |turns: f64| (TAU * turns * along).cos();
        match self {
            Self::Hann => hann,
            Self::Vorbis => (FRAC_PI_2 * hann).sin(),
            Self::BlackmanHarris => {
                0.35875 - 0.48829 * cos(1.0) + 0.14128 * cos(2.0) - 0.01168 * cos(3.0)
            }
        }
    }
}

/// The transform of a windowed segment, scaled so that the bins' powers sum to its mean power.
pub struct WindowedFft {
    fft: Transform,
    /// Each weight twice, for I and Q.
    weights: Vec<f32>,
    /// The last segment's, from 0 Hz up and then from the lowest frequency up.
    pub bins: Buffer,
}

impl WindowedFft {
    pub fn new(window: Window, len: usize) -> Self {
        let weight = |n: usize| window.at((n as f64 + 0.5) / len as f64);
        let shape: Vec<f64> = (0..len).map(weight).collect();
        let norm = (len as f64 * shape.iter().map(|w| w * w).sum::<f64>()).sqrt();
        Self {
            fft: Transform::forward(len),
            weights: shape.iter().flat_map(|w| [(w / norm) as f32; 2]).collect(),
            bins: Buffer::new(len),
        }
    }

    #[inline(always)]
    pub fn transform(&mut self, segment: &[Sample]) -> &[Sample] {
        let reals: &[f32] = bytemuck::cast_slice(segment);
        let weighted: &mut [f32] = bytemuck::cast_slice_mut(&mut self.bins);
        for ((y, x), weight) in weighted.iter_mut().zip(reals).zip(&self.weights) {
            *y = x * weight;
        }
        self.in_place()
    }

    /// Transforms whatever `bins` holds, with no window and no scaling.
    #[inline(always)]
    pub fn in_place(&mut self) -> &[Sample] {
        self.fft.process(&mut self.bins);
        &self.bins
    }

    /// Each bin's mean power over the `segments`, from the lowest frequency up.
    pub fn welch<'a>(&mut self, segments: impl Iterator<Item = &'a [Sample]>) -> Vec<f64> {
        let (mut powers, mut count) = (vec![0.0; self.bins.len()], 0.0f64);
        for segment in segments {
            for (power, bin) in powers.iter_mut().zip(self.transform(segment)) {
                *power += f64::from(bin.norm_sqr());
            }
            count += 1.0;
        }
        powers.iter_mut().for_each(|power| *power /= count.max(1.0));
        powers.rotate_left(self.bins.len() / 2);
        powers
    }
}

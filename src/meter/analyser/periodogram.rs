//! The received spectrum, by Welch's method.

use std::f64::consts::TAU;

use super::panels::Powers;
use crate::dsp::Sample;
use crate::dsp::fft::Transform;

const BINS: usize = 1024;
/// After this many segments the curve is steady to 0.2 dB, and one in each millisecond will do.
const SETTLED: u64 = 500;
/// Blackman–Harris, whose sidelobes lie 92 dB down, so that a strong tone hides nothing beside it.
const WINDOW_TERMS: [f64; 4] = [0.35875, -0.48829, 0.14128, -0.01168];

pub(super) struct InputSpectrum {
    fft: Transform,
    /// Scaled so that a bin's power is a density in 1 Hz.
    window: Vec<f32>,
    sample_rate: f64,
    /// Each antenna's part of the next segment.
    held: Vec<Vec<Sample>>,
    segments: u64,
    /// Samples to pass over before the next segment.
    skip: usize,
}

impl InputSpectrum {
    pub fn new(antennas: usize, sample_rate: f64) -> Self {
        let fft = Transform::forward(BINS);
        let shape = |n: usize| -> f64 {
            let terms = WINDOW_TERMS.iter().enumerate();
            (terms.map(|(k, a)| a * (TAU * (k * n) as f64 / BINS as f64).cos())).sum()
        };
        let energy: f64 = (0..BINS).map(|n| shape(n).powi(2)).sum();
        let window = (0..BINS).map(|n| (shape(n) / (energy * sample_rate).sqrt()) as f32);
        Self {
            window: window.collect(),
            sample_rate,
            held: (0..antennas).map(|_| Vec::with_capacity(BINS)).collect(),
            fft,
            segments: 0,
            skip: 0,
        }
    }

    pub fn empty_sums(&self) -> Powers {
        let hz = |bin: usize| (bin as f64 / BINS as f64 - 0.5) * self.sample_rate;
        Powers::new(self.held.len(), (0..BINS).map(hz))
    }

    pub fn reset(&mut self) {
        self.held.iter_mut().for_each(Vec::clear);
        (self.segments, self.skip) = (0, 0);
    }

    pub fn add(&mut self, channels: &[Vec<Sample>], sums: &mut Powers) {
        let mut at = self.skip;
        while at < channels[0].len() {
            let len = (BINS - self.held[0].len()).min(channels[0].len() - at);
            for (held, channel) in self.held.iter_mut().zip(channels) {
                held.extend_from_slice(&channel[at..at + len]);
            }
            at += len;
            if self.held[0].len() == BINS {
                self.transform(sums);
                // A segment and this gap exceed a subframe, so the segments visit all its symbols.
                at += usize::from(self.segments > SETTLED) * (self.sample_rate / 1e3) as usize + 1;
            }
        }
        self.skip = at - channels[0].len();
    }

    fn transform(&mut self, sums: &mut Powers) {
        self.segments += 1;
        for (antenna, held) in self.held.iter_mut().enumerate() {
            (held.iter_mut().zip(&self.window)).for_each(|(x, weight)| *x *= weight);
            self.fft.process(held);
            let (upper, lower) = held.split_at(BINS / 2);
            sums.add_row(antenna, lower.iter().chain(upper).map(Sample::norm_sqr));
            held.clear();
        }
    }
}

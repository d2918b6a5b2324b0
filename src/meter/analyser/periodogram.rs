//! The received spectrum, by Welch's method.

use super::panels::Powers;
use crate::dsp::Sample;
use crate::dsp::spectrum::{Window, WindowedFft};

const BINS: usize = 1024;
/// After this many segments the curve is steady to 0.2 dB, and one in each millisecond will do.
const SETTLED: u64 = 500;

pub(super) struct InputSpectrum {
    fft: WindowedFft,
    sample_rate: f64,
    /// Each antenna's part of the next segment.
    held: Vec<Vec<Sample>>,
    segments: u64,
    /// Samples to pass over before the next segment.
    skip: usize,
}

impl InputSpectrum {
    pub fn new(antennas: usize, sample_rate: f64) -> Self {
        Self {
            sample_rate,
            held: (0..antennas).map(|_| Vec::with_capacity(BINS)).collect(),
            fft: WindowedFft::new(Window::BlackmanHarris, BINS),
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
            let (upper, lower) = self.fft.transform(held).split_at(BINS / 2);
            let density = |bin: &Sample| bin.norm_sqr() * (BINS as f64 / self.sample_rate) as f32;
            sums.add_row(antenna, lower.iter().chain(upper).map(density));
            held.clear();
        }
    }
}

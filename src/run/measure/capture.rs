//! Keeps one unbroken stretch of a stream, for the measurements that need the samples themselves.

use crate::dsp::Sample;
use crate::radio::SampleBlock;

/// Samples kept over all channels: 32 MB.
const MOST_SAMPLES: usize = 1 << 22;
/// A stretch with this many times the energy of the kept one shows that the signal came later.
const STRONGER: f64 = 2.0;

/// Picks a stretch in which the signal is on.
pub struct Capture {
    len: usize,
    filling: SampleBlock,
    kept: SampleBlock,
    kept_energy: f64,
    /// Stretches to pass over once the signal is on, and how many of them are still to come.
    settling: usize,
    settling_left: usize,
}

impl Capture {
    /// Keeps up to `len` samples on each channel, after `settling` such stretches of signal.
    pub fn new(channels: usize, len: usize, settling: usize) -> Self {
        let len = len.min(MOST_SAMPLES / channels);
        Self {
            len,
            filling: SampleBlock::new(channels, len),
            kept: SampleBlock::new(channels, len),
            kept_energy: 0.0,
            settling,
            settling_left: 0,
        }
    }

    /// Forgets what it has kept.
    pub fn reset(&mut self) {
        self.filling.resize(0);
        self.kept.resize(0);
        self.kept_energy = 0.0;
    }

    pub fn add(&mut self, block: &SampleBlock) {
        if block.gap {
            self.judge();
        }
        let mut at = 0;
        while at < block.len() {
            if self.filling.is_empty() {
                self.filling.index = block.index + at as u64;
            }
            let end = block.len().min(at + self.len - self.filling.len());
            for (filling, samples) in self.filling.channels.iter_mut().zip(&block.channels) {
                filling.extend_from_slice(&samples[at..end]);
            }
            if self.filling.len() == self.len {
                self.judge();
            }
            at = end;
        }
    }

    /// The stretch that is filling if it has `len` samples, and else the one that is kept.
    pub fn newest(&self, len: usize) -> &SampleBlock {
        if self.filling.len() >= len {
            &self.filling
        } else {
            &self.kept
        }
    }

    pub fn finish(mut self) -> SampleBlock {
        self.judge();
        self.kept
    }

    fn judge(&mut self) {
        let chunks = self.filling.channels.iter().flat_map(|c| c.chunks(4096));
        let energy = |chunk: &[Sample]| f64::from(crate::dsp::vector::energy(chunk));
        let energy: f64 = chunks.map(energy).sum();
        let is_onset = energy > STRONGER * self.kept_energy;
        let is_settling = self.settling_left > 0 && energy > 0.8 * self.kept_energy;
        if is_onset || is_settling {
            self.settling_left = if is_onset {
                self.settling
            } else {
                self.settling_left - 1
            };
            self.kept_energy = energy;
            std::mem::swap(&mut self.kept, &mut self.filling);
        }
        self.filling.resize(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(settling: usize, levels: &[f32]) -> (u64, usize) {
        let mut capture = Capture::new(1, 100, settling);
        for (&level, n) in levels.iter().zip(0..) {
            capture.add(&SampleBlock {
                channels: vec![vec![Sample::from(level); 50]],
                index: 50 * n,
                gap: level < 0.0,
                end: false,
            });
        }
        let kept = capture.finish();
        (kept.index, kept.len())
    }

    #[test]
    fn keeps_an_unbroken_stretch_of_the_signal() {
        let late = [0.01, 0.01, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0];
        assert_eq!(kept(0, &late), (100, 100));
        assert_eq!(kept(1, &late), (200, 100));
        assert_eq!(kept(9, &late), (300, 100));
        assert_eq!(kept(0, &[1.0]), (0, 50));
        assert_eq!(kept(0, &[0.9, -1.0, 1.0]), (50, 100));
    }
}

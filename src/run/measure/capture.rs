//! Keeps one unbroken stretch of a stream, for the measurements that need the samples themselves.

use std::sync::{Arc, Mutex};

use crate::dsp::Sample;
use crate::error::{Result, lock};
use crate::radio::{Read, SampleBlock, Source};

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
    fn reset(&mut self) {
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
            let end = block.len().min(at + self.len - self.filling.len());
            self.filling.append(block, at..end);
            if self.filling.len() == self.len {
                self.judge();
            }
            at = end;
        }
    }

    /// A copy of `len` unbroken samples, which end `margin` before the newest that it can give.
    fn newest(&self, len: usize, margin: usize) -> Option<SampleBlock> {
        let is_enough = self.filling.len() >= len + margin;
        let stretch = if is_enough { &self.filling } else { &self.kept };
        let end = stretch.len().checked_sub(margin).filter(|&end| end > 0)?;
        Some(stretch.part(end.saturating_sub(len)..end))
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
            self.settling_left = match is_onset {
                true => self.settling,
                false => self.settling_left - 1,
            };
            self.kept_energy = energy;
            std::mem::swap(&mut self.kept, &mut self.filling);
        }
        self.filling.resize(0);
    }
}

/// A capture that one thread fills while others look at it. Once it is finished, it keeps no more.
#[derive(Clone)]
pub struct Probe(Arc<Mutex<Option<Capture>>>);

impl Probe {
    pub fn new(capture: Capture) -> Self {
        Self(Arc::new(Mutex::new(Some(capture))))
    }

    pub fn add(&self, block: &SampleBlock) {
        lock(&self.0).iter_mut().for_each(|own| own.add(block));
    }

    pub fn reset(&self) {
        lock(&self.0).iter_mut().for_each(Capture::reset);
    }

    pub fn newest(&self, len: usize, margin: usize) -> Option<SampleBlock> {
        lock(&self.0).as_ref()?.newest(len, margin)
    }

    pub fn finish(&self) -> SampleBlock {
        let capture = lock(&self.0).take();
        capture.map(Capture::finish).unwrap_or_default()
    }
}

/// Reads the next block of a recording. False at its end.
pub(super) fn read_next(recording: &mut dyn Source, block: &mut SampleBlock) -> Result<bool> {
    loop {
        match recording.read(block, 1 << 14)? {
            Read::Waiting => {}
            read => return Ok(read == Read::Samples),
        }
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

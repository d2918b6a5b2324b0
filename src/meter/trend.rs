//! How the level changes over a run: a transient at its start, or a louder stretch within it.
//! Either would inflate the PAPR of the whole.

use super::chunk::CHUNK;

/// A start-up transient peaks this many times (3 dB) over everything after it.
const TRANSIENT: f32 = 2.0;
/// It lies in the first of this many parts of the run, and in its first 2²² samples.
const PARTS: u64 = 8;
const LAST_OCTAVE: usize = 12;
/// The chunks whose mean is a level.
const BLOCK: u32 = 8;
/// A level counts only for what it has over this many of its standard errors.
const CHANCE: f64 = 5.0;

#[derive(Debug, Clone, Default)]
pub struct Trend {
    chunks: u64,
    /// The highest power in the first chunk, the second, the next two, the next four and so on,
    /// and the gate's highest class there. The last holds all the rest.
    octaves: [(f32, usize); LAST_OCTAVE + 2],
    /// The steady chunks in a row that are not yet a block, and the sum of their powers.
    block: (u32, f64),
    loudest_block: f64,
    /// The last chunk's power if it was steady, and the sums of such neighbours' steps and powers.
    last: Option<f64>,
    steps: f64,
    powers: f64,
}

impl Trend {
    /// Takes a chunk's `peak` and highest `class`, and its `power` unless a burst ends in it.
    #[inline(always)]
    pub fn add(&mut self, peak: f32, class: usize, power: Option<f64>) {
        let octave = (u64::BITS - self.chunks.leading_zeros()) as usize;
        let top = &mut self.octaves[octave.min(LAST_OCTAVE + 1)];
        *top = (top.0.max(peak), top.1.max(class));
        self.chunks += 1;
        if let Some((last, power)) = std::mem::replace(&mut self.last, power).zip(power) {
            self.steps += (power - last).abs();
            self.powers += (power + last) / 2.0;
        }
        self.block = power.map_or((0, 0.0), |power| (self.block.0 + 1, self.block.1 + power));
        if self.block.0 == BLOCK {
            let (_, sum) = std::mem::take(&mut self.block);
            self.loudest_block = self.loudest_block.max(sum / f64::from(BLOCK));
        }
    }

    /// The samples that a transient at the start lasts, at most. What follows it must be a signal,
    /// from the class `threshold` up: a burst and then a gap is no transient.
    pub fn startup_samples(&self, threshold: usize) -> Option<u64> {
        let after = |octave: usize| {
            let rest = self.octaves[octave + 1..].iter();
            rest.fold((0f32, 0), |a, b| (a.0.max(b.0), a.1.max(b.1)))
        };
        let last = ((self.chunks / PARTS).checked_ilog2()? as usize).min(LAST_OCTAVE);
        let (usual, class) = after(last);
        let is_loud = |octave: &usize| self.octaves[*octave].0 > TRANSIENT * usual;
        let loud = (0..=last)
            .rfind(is_loud)
            .filter(|_| class >= threshold.max(1))?;
        // Its tail lasts longer than its peak shows.
        Some((2 * CHUNK as u64) << loud)
    }

    /// The loudest level over the run's `mean`, if chance cannot explain it.
    pub fn rise(&self, mean: f64) -> Option<f64> {
        // The mean step between Gaussian values is 2/√π of their deviation.
        let deviation = self.steps / self.powers * std::f64::consts::PI.sqrt() / 2.0;
        let ratio = self.loudest_block / mean;
        (ratio > 1.0 + CHANCE * deviation / f64::from(BLOCK).sqrt()).then_some(ratio)
    }
}

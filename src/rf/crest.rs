//! Crest reduction for any waveform: clipping, and filtering the excess to the occupied band.
//!
//! It knows nothing of symbols, so it works on overlapping blocks, and fades from one block's
//! correction into the next.

use std::f64::consts::FRAC_PI_2;

use super::band::Band;
use super::fit::{energy, gain_under};
use crate::dsp::fft::Transform;
use crate::dsp::{Sample, from_db};

/// A block holds at least this many bins in the band, within these lengths.
const BAND_BINS: f64 = 1024.0;
const BLOCKS: [usize; 2] = [2048, 1 << 16];
/// The filter falls to nothing over this share of the band at each edge, so that it rings for far
/// less than a guard.
const ROLL_OFF: f64 = 0.04;
/// The guard at each end of a block, and the fade inside it, are this fraction of it.
const GUARDS: usize = 12;
/// Peaks are looked for at this many times the band's width, or more.
const OVERSAMPLING: f64 = 3.5;
/// The most that the filtered excess is scaled up, for a peak that is one sample wide.
const MOST_BOOST: f32 = 4.0;

/// How one waveform is clipped.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Clipping {
    pub band: Band,
    /// The waveform's mean power, and the clipping level over that.
    pub power: f64,
    pub limit_db: f64,
    pub passes: usize,
    /// Scales the filtered excess up so that it cancels the peaks in full, as `--cf tuned` does.
    pub boosts: bool,
    /// The gain that restores the mean power.
    pub make_up: f32,
}

impl Clipping {
    /// The same with the limit at which a `trial` stretch of the waveform has this `evm`, a ratio.
    pub fn spending(mut self, evm: f64, trial: &[Sample]) -> Self {
        let (mut low, mut high) = (0.5, 16.5);
        while high - low > 0.04 {
            self.limit_db = (low + high) / 2.0;
            let clipped = self.apply(trial);
            let gain = gain_under(f64::INFINITY, trial, &clipped).norm_sqr();
            match energy(&clipped) / (gain * energy(trial)) - 1.0 > evm * evm {
                true => low = self.limit_db,
                false => high = self.limit_db,
            }
        }
        self.limit_db = (high * 100.0).round() / 100.0;
        self
    }

    /// The same with the gain that restores the power of a `trial` stretch of the waveform.
    pub fn restoring(mut self, trial: &[Sample]) -> Self {
        let gain = (energy(trial) / energy(&self.apply(trial))).sqrt() as f32;
        self.make_up *= if gain.is_normal() { gain } else { 1.0 };
        self
    }

    /// The result for `samples` between two silences.
    pub fn apply(&self, samples: &[Sample]) -> Vec<Sample> {
        let (mut stage, mut output) = (ClippingStage::new(self), Vec::new());
        stage.process(samples, &mut output);
        stage.flush(&mut output);
        output
    }
}

/// Clips one antenna's stream, with no shift in time. It holds back up to a block.
pub struct ClippingStage {
    clipping: Clipping,
    guard: usize,
    /// Forward over a block, then inverse and forward over its oversampled points, then inverse
    /// over the block.
    transforms: [Transform; 4],
    /// Each bin in the band: its place in a block and among the points, and the filter's gain.
    bins: Vec<(usize, usize, f32)>,
    /// `guard` samples that have been given out, then those that have not.
    held: Vec<Sample>,
    spectrum: Vec<Sample>,
    correction: Vec<Sample>,
    points: Vec<Sample>,
    /// The rising fade, and the end of the last block's correction.
    rise: Vec<f32>,
    tail: Vec<Sample>,
}

impl ClippingStage {
    /// The most samples that it holds back.
    pub fn held(&self) -> usize {
        self.spectrum.len()
    }

    pub fn new(clipping: &Clipping) -> Self {
        let Band { centre, width } = clipping.band;
        let len = ((BAND_BINS / width) as usize).clamp(BLOCKS[0], BLOCKS[1]);
        let len = len.next_power_of_two();
        let points = len * ((OVERSAMPLING * width).ceil() as usize).next_power_of_two();
        let transforms = [
            Transform::forward(len),
            Transform::inverse(points),
            Transform::forward(points),
            Transform::inverse(len),
        ];
        let rise = |along: f64| (FRAC_PI_2 * along.clamp(0.0, 1.0)).sin().powi(2) as f32;
        let bin = |k: isize| {
            let inside = 0.5 - (k as f64 / len as f64 - centre).abs() / width;
            let [narrow, wide] = [len, points].map(|len| k.rem_euclid(len as isize) as usize);
            (inside > 0.0).then(|| (narrow, wide, rise(inside / ROLL_OFF)))
        };
        let (half, guard) = (len as isize / 2, len / GUARDS);
        let mut held = Vec::with_capacity(len);
        held.resize(guard, Sample::ZERO);
        Self {
            clipping: *clipping,
            guard,
            transforms,
            bins: (-half..half).filter_map(bin).collect(),
            held,
            spectrum: vec![Sample::ZERO; len],
            correction: vec![Sample::ZERO; len],
            points: vec![Sample::ZERO; points],
            rise: (0..guard).map(|n| rise(n as f64 / guard as f64)).collect(),
            tail: Vec::with_capacity(guard),
        }
    }

    pub fn process(&mut self, mut input: &[Sample], output: &mut Vec<Sample>) {
        let len = self.spectrum.len();
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(len - self.held.len()));
            self.held.extend_from_slice(now);
            input = later;
            if self.held.len() == len {
                self.clip_block(output);
            }
        }
    }

    /// Appends the samples held back, and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<Sample>) {
        let end = output.len() + self.held.len() - self.guard;
        while output.len() < end {
            self.held.resize(self.spectrum.len(), Sample::ZERO);
            self.clip_block(output);
        }
        output.truncate(end);
        self.held.clear();
        self.held.resize(self.guard, Sample::ZERO);
        self.tail.clear();
    }

    fn clip_block(&mut self, output: &mut Vec<Sample>) {
        self.find_correction();
        let (guard, end) = (self.guard, self.held.len() - 2 * self.guard);
        let fading = self.correction[guard..].iter_mut().zip(&self.tail);
        for ((new, old), rise) in fading.zip(&self.rise) {
            *new = *new * rise + old * (1.0 - rise);
        }
        let pairs = self.held[guard..end].iter().zip(&self.correction[guard..]);
        output.extend(pairs.map(|(x, correction)| (x - correction) * self.clipping.make_up));
        self.tail.clear();
        self.tail.extend(&self.correction[end..end + guard]);
        self.held.drain(..end - guard);
    }

    /// Finds what to take off the block in `held`.
    fn find_correction(&mut self) {
        let [to_bins, to_points, from_points, from_bins] = &mut self.transforms;
        let (len, points) = (self.spectrum.len(), self.points.len());
        let ceiling = (self.clipping.power * from_db(self.clipping.limit_db)) as f32;
        for (bin, x) in self.spectrum.iter_mut().zip(&self.held) {
            *bin = x / len as f32;
        }
        to_bins.process(&mut self.spectrum);
        self.correction.fill(Sample::ZERO);
        for _ in 0..self.clipping.passes {
            let (positive, negative) = self.spectrum.split_at(len / 2);
            self.points[..len / 2].copy_from_slice(positive);
            self.points[len / 2..points - len / 2].fill(Sample::ZERO);
            self.points[points - len / 2..].copy_from_slice(negative);
            to_points.process(&mut self.points);
            let whole = keep_excess(&mut self.points, ceiling);
            if !whole.is_normal() {
                break;
            }
            from_points.process(&mut self.points);
            let kept = |&(_, k, gain): &(usize, usize, f32)| self.points[k].norm_sqr() * gain;
            let boost = match self.clipping.boosts {
                true => whole * points as f32 / self.bins.iter().map(kept).sum::<f32>(),
                false => 1.0,
            };
            let scale = boost.min(MOST_BOOST) / points as f32;
            for &(narrow, wide, gain) in &self.bins {
                let excess = self.points[wide] * (gain * scale);
                self.spectrum[narrow] -= excess;
                self.correction[narrow] += excess;
            }
        }
        from_bins.process(&mut self.correction);
    }
}

/// Leaves the part of each sample that lies above the power `ceiling`, and gives its energy.
fn keep_excess(samples: &mut [Sample], ceiling: f32) -> f32 {
    let mut energy = 0.0;
    for x in samples {
        if x.norm_sqr() > ceiling {
            *x *= 1.0 - (ceiling / x.norm_sqr()).sqrt();
            energy += x.norm_sqr();
        } else {
            *x = Sample::ZERO;
        }
    }
    energy
}

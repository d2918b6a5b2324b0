//! Crest reduction for any waveform: clipping, and filtering the excess to the occupied band.
//!
//! It knows nothing of symbols, so it works on overlapping blocks, and fades from one block's
//! correction into the next.

use std::f64::consts::FRAC_PI_2;

use super::band::Band;
use super::clipping_level::clipping_level_db;
use super::filter::Filter;
use crate::dsp::fft::Transform;
use crate::dsp::vector::energy;
use crate::dsp::{Sample, from_db};

/// A block holds at least this many bins in the band, within these lengths.
const BAND_BINS: f64 = 1024.0;
const BLOCKS: [usize; 2] = [2048, 1 << 16];
/// The filter falls to nothing over this share of the band at each edge, and at least that of
/// `BAND_BINS`, so that it rings for far less than a guard.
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
        let evm_at = |limit_db| Self { limit_db, ..self }.apply(trial).1.evm();
        self.limit_db = clipping_level_db(evm, evm_at);
        self
    }

    /// The same with the gain that restores the power of a `trial` stretch of the waveform.
    pub fn restoring(mut self, trial: &[Sample]) -> Self {
        self.make_up = self.apply(trial).1.make_up();
        self
    }

    /// The result for `samples` between two silences, and what was done to them.
    pub(super) fn apply(&self, samples: &[Sample]) -> (Vec<Sample>, Effect) {
        let (mut stage, mut output) = (ClippingStage::new(self), Vec::new());
        stage.process(samples, &mut output);
        stage.flush(&mut output);
        (output, stage.effect)
    }
}

/// What clipping has done to some samples, before the make-up gain.
#[derive(Debug, Clone, Copy, Default)]
pub struct Effect {
    /// The energies of the input and of what was taken off it, and their correlation.
    input: f64,
    taken: f64,
    cross: f64,
}

impl Effect {
    /// After one gain, as a ratio.
    pub fn evm(self) -> f64 {
        let loss = self.cross / self.input;
        (self.taken / self.input - loss * loss).max(0.0).sqrt() / (1.0 - loss)
    }

    /// The gain that restores the mean power.
    pub fn make_up(self) -> f32 {
        let gain = (self.input / (self.input - 2.0 * self.cross + self.taken)).sqrt() as f32;
        if gain.is_normal() { gain } else { 1.0 }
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
    /// If the band is found anew for each block, that block's spectrum. Else it is empty.
    powers: Vec<f64>,
    /// `guard` samples that have been given out, then those that have not.
    held: Vec<Sample>,
    spectrum: Vec<Sample>,
    correction: Vec<Sample>,
    points: Vec<Sample>,
    /// The rising fade, and the end of the last block's correction.
    rise: Vec<f32>,
    tail: Vec<Sample>,
    /// The make-up gain at the end of the last block.
    make_up: f32,
    effect: Effect,
}

fn rise(along: f64) -> f32 {
    match along {
        1.0.. => 1.0,
        _ => (FRAC_PI_2 * along.max(0.0)).sin().powi(2) as f32,
    }
}

impl ClippingStage {
    pub fn new(clipping: &Clipping) -> Self {
        Self::with_blocks(clipping, BLOCKS[1])
    }

    /// One that holds back fewer than `most` samples, and with `finds_band` keeps each block's
    /// correction to the band that the block fills.
    pub(super) fn live(clipping: &Clipping, finds_band: bool, most: usize) -> Self {
        let mut stage = match finds_band {
            // The band may be narrow, yet the peaks must be found in a wide one.
            true => Self::of_len(clipping, 1 << most.min(4 * BLOCKS[0]).ilog2()),
            false => Self::with_blocks(clipping, most),
        };
        if finds_band {
            stage.powers.resize(stage.spectrum.len(), 0.0);
        }
        stage
    }

    fn with_blocks(clipping: &Clipping, most: usize) -> Self {
        let len = ((BAND_BINS / clipping.band.width) as usize).clamp(BLOCKS[0], BLOCKS[1]);
        Self::of_len(clipping, len.next_power_of_two().min(1 << most.ilog2()))
    }

    fn of_len(clipping: &Clipping, len: usize) -> Self {
        let width = clipping.band.width;
        let points = len * ((OVERSAMPLING * width).ceil() as usize).next_power_of_two();
        let transforms = [
            Transform::forward(len),
            Transform::inverse(points),
            Transform::forward(points),
            Transform::inverse(len),
        ];
        let guard = len / GUARDS;
        let mut held = Vec::with_capacity(len);
        held.resize(guard, Sample::ZERO);
        let mut stage = Self {
            clipping: *clipping,
            guard,
            transforms,
            bins: Vec::with_capacity(len),
            powers: Vec::new(),
            held,
            spectrum: vec![Sample::ZERO; len],
            correction: vec![Sample::ZERO; len],
            points: vec![Sample::ZERO; points],
            rise: (0..guard).map(|n| rise(n as f64 / guard as f64)).collect(),
            tail: Vec::with_capacity(guard),
            make_up: clipping.make_up,
            effect: Effect::default(),
        };
        stage.set_band(clipping.band);
        stage
    }

    fn set_band(&mut self, Band { centre, width }: Band) {
        let (len, points) = (self.spectrum.len(), self.points.len());
        let roll_off = (ROLL_OFF * width.max(BAND_BINS / len as f64)).min(width / 2.0);
        let bin = |k: isize| {
            let inside = width / 2.0 - (k as f64 / len as f64 - centre).abs();
            let [narrow, wide] = [len, points].map(|len| k as usize & (len - 1));
            (inside > 0.0).then(|| (narrow, wide, rise(inside / roll_off)))
        };
        self.bins.clear();
        self.bins
            .extend((-(len as isize) / 2..len as isize / 2).filter_map(bin));
    }

    pub fn clipping(&self) -> &Clipping {
        &self.clipping
    }

    /// Changes the level and the make-up gain from the next block on.
    pub fn set_level(&mut self, limit_db: f64, make_up: f32) {
        (self.clipping.limit_db, self.clipping.make_up) = (limit_db, make_up);
    }

    /// What it has done since the last time, once that is to this many samples at the mean power.
    pub(super) fn take_effect(&mut self, samples: f64) -> Option<Effect> {
        (self.effect.input >= samples * self.clipping.power)
            .then(|| std::mem::take(&mut self.effect))
    }

    /// The samples that complete the next block.
    pub(super) fn room(&self) -> usize {
        self.spectrum.len() - self.held.len()
    }

    fn clip_block(&mut self, output: &mut Vec<Sample>) {
        self.find_correction();
        let (guard, end) = (self.guard, self.held.len() - 2 * self.guard);
        let fading = self.correction[guard..].iter_mut().zip(&self.tail);
        for ((new, old), rise) in fading.zip(&self.rise) {
            *new = *new * rise + old * (1.0 - rise);
        }
        let pairs = self.held[guard..end].iter().zip(&self.correction[guard..]);
        let (input, taken) = (&self.held[guard..end], &self.correction[guard..end]);
        let cross: f32 = pairs.clone().map(|(x, taken)| (x * taken.conj()).re).sum();
        if cross.is_finite() {
            self.effect.input += f64::from(energy(input));
            self.effect.taken += f64::from(energy(taken));
            self.effect.cross += f64::from(cross);
        }
        let first = std::mem::replace(&mut self.make_up, self.clipping.make_up);
        let slope = (self.make_up - first) / input.len() as f32;
        let made_up = |(n, (x, taken)): (usize, (&Sample, &Sample))| {
            (x - taken) * (first + slope * n as i32 as f32)
        };
        output.extend(pairs.enumerate().map(made_up));
        self.tail.clear();
        self.tail.extend(&self.correction[end..end + guard]);
        self.held.drain(..end - guard);
    }

    /// Finds what to take off the block in `held`.
    fn find_correction(&mut self) {
        let (len, points) = (self.spectrum.len(), self.points.len());
        let ceiling = (self.clipping.power * from_db(self.clipping.limit_db)) as f32;
        for (bin, x) in self.spectrum.iter_mut().zip(&self.held) {
            *bin = x / len as f32;
        }
        self.transforms[0].process(&mut self.spectrum);
        let lowest_up = self.spectrum[len / 2..].iter().chain(&self.spectrum);
        (self.powers.iter_mut().zip(lowest_up)).for_each(|(power, x)| *power = x.norm_sqr().into());
        if let Some(band) = Band::of_spectrum(&self.powers) {
            self.set_band(band);
        }
        let [_, to_points, from_points, from_bins] = &mut self.transforms;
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

impl Filter for ClippingStage {
    fn process(&mut self, mut input: &[Sample], output: &mut Vec<Sample>) {
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(self.room()));
            self.held.extend_from_slice(now);
            input = later;
            if self.room() == 0 {
                self.clip_block(output);
            }
        }
    }

    /// Appends the samples held back, and starts afresh.
    fn flush(&mut self, output: &mut Vec<Sample>) {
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

    fn latency(&self) -> usize {
        self.spectrum.len() - self.guard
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

//! Tells idle gaps from signal, in one pass.
//!
//! A recording may open with a gap, so the threshold is not known until the end. Each short
//! segment is therefore put in a class by its level, every statistic is kept for each class, and
//! the threshold picks among the classes when the meter is read. Levels are taken about any DC
//! offset, and a segment that holds a burst's edge is split there.

use std::ops::Range;

use super::Gate;
use super::chunk::{CHUNK, Chunk, MARGIN};
use super::dc::{DcTracker, LEAST_LEVEL};
use super::edges::{Side, Surroundings};
use super::floor::EXCERPT;
use super::kernels::{SEGMENT, highest, segment_powers};
use super::threshold::{Census, FLOOR_DEPTH};
use crate::dsp::vector::{energy, sum};
use crate::dsp::{Sample, from_db, to_db};

const SEGMENTS: usize = CHUNK / SEGMENT;
/// A dip shorter than this many segments is the envelope's own, not a gap. A lone rise that is
/// shorter is a glitch, not a burst.
pub const SHORTEST_GAP: usize = MARGIN / SEGMENT;
/// In place of the class of a segment that is idle for certain, or lies past the chunk's end.
const IDLE: i32 = -1;

/// Each class spans an octave of power. Class 0 is silence.
pub const CLASSES: usize = 144;
/// Class c starts at a power of 2^(c + `LOWEST_OCTAVE`).
pub const LOWEST_OCTAVE: i32 = -80;
/// A chunk that spans more classes may hold both a burst and a gap.
const STEADY_CLASSES: usize = 5;

#[inline(always)]
pub fn class_of(power: f32) -> usize {
    let octave = (power.to_bits() >> 23) as i32 - 127;
    (octave - LOWEST_OCTAVE).clamp(0, CLASSES as i32 - 1) as usize
}

/// Classes the segments of a signal, and finds the threshold.
pub struct Classifier {
    gate: Gate,
    /// The power under which a segment is idle for certain.
    least: f32,
    /// The mean power and the class of each segment of the chunk, and the classes that occur.
    powers: [f32; SEGMENTS],
    classes: [i32; SEGMENTS],
    present: Range<i32>,
    /// Each sample's class, if a segment has been split.
    split: Vec<i32>,
    power: f32,
    loudest: f32,
    census: Census,
    /// `None` for a signal that no receiver has touched.
    tracker: Option<DcTracker>,
    /// The chunk and its margins without the DC, if there is any.
    centred: Box<[Sample; CHUNK + 2 * MARGIN]>,
}

impl Classifier {
    pub fn new(gate: Gate, may_have_dc: bool) -> Self {
        Self {
            gate,
            least: match gate {
                Gate::Level(dbfs) => from_db(dbfs) as f32,
                Gate::Auto | Gate::Off => 0.0,
            },
            powers: [0.0; SEGMENTS],
            classes: [IDLE; SEGMENTS],
            present: 0..0,
            split: Vec::with_capacity(CHUNK),
            power: 0.0,
            loudest: 0.0,
            census: Census::new(),
            tracker: may_have_dc.then_some(DcTracker::NONE),
            centred: Box::new([Sample::ZERO; CHUNK + 2 * MARGIN]),
        }
    }

    /// Classes a chunk's segments.
    #[inline(always)]
    pub fn classify(&mut self, chunk: &Chunk) {
        let mut powers = powers_of(chunk.excerpt(0, MARGIN), 0.0);
        self.powers
            .copy_from_slice(&powers[SHORTEST_GAP..][..SEGMENTS]);
        self.loudest = highest(&powers[SHORTEST_GAP - 1..][..SEGMENTS + 2]);
        if let Some(tracker) = &mut self.tracker {
            tracker.update(chunk, &powers[SHORTEST_GAP..]);
        }
        let dc = self.dc();
        if dc != Sample::ZERO {
            *self.centred = *chunk.excerpt(0, MARGIN);
            let run = &mut self.centred[MARGIN.saturating_sub(chunk.past)..MARGIN + chunk.known];
            run.iter_mut().for_each(|x| *x -= dc);
            powers = powers_of(&self.centred, LEAST_LEVEL * dc.norm_sqr());
        }
        // The lowest of the highs over a segment fills short dips, and leaves a gap's edges alone.
        let highs = sliding::<{ SEGMENTS + SHORTEST_GAP }>(&powers[1..], higher);
        let levels = match self.gate {
            // The interpolator rings beside a burst, so a segment there needs its class.
            Gate::Off => sliding::<SEGMENTS>(&highs, higher),
            Gate::Auto | Gate::Level(_) => sliding(&highs, lower),
        };
        let segments = chunk.len.div_ceil(SEGMENT);
        self.present = classes_of(&levels, self.least, segments, &mut self.classes);
        if self.gate == Gate::Auto {
            let lasting = sliding::<SEGMENTS>(&powers[SHORTEST_GAP..], lower);
            for class in self.present.clone() {
                let (_, energy) = sum_in(class, &self.classes, 0..SEGMENTS, &lasting);
                self.census.energy[class as usize] += f64::from(energy);
            }
            let mut classes = [IDLE; SEGMENTS];
            for class in classes_of(&highs[SHORTEST_GAP - 1..], 0.0, segments, &mut classes) {
                let count: u32 = classes.iter().map(|&c| u32::from(c == class)).sum();
                self.census.counts[class as usize] += u64::from(count);
            }
            self.offer_excerpts(chunk);
        }
        self.split.clear();
        // An edge has a gap of its own classes beside it, unless that lies in a margin.
        let ends = [
            highs[SHORTEST_GAP - 2],
            highest(&powers[SHORTEST_GAP + SEGMENTS..]),
        ];
        let (low, high) = (self.present.start as usize, self.present.end as usize);
        let is_far = |level: f32| class_of(level) + FLOOR_DEPTH < high;
        if self.gate != Gate::Off
            && (low + FLOOR_DEPTH < high || ends.into_iter().any(is_far) || self.least > 0.0)
        {
            self.split_at_edges(chunk, &powers);
        }
        self.power = sum(&self.powers) * SEGMENT as f32 / chunk.len as f32;
    }

    /// The DC that levels are taken about. A threshold that is given counts all the power.
    fn dc(&self) -> Sample {
        let tracker = self.tracker.filter(|_| self.gate == Gate::Auto);
        tracker.map_or(Sample::ZERO, |tracker| tracker.dc)
    }

    /// Whether a constant of this `power` may lie under all of the signal.
    pub fn allows_dc(&self, power: f64) -> bool {
        (self.tracker).is_some_and(|tracker| f64::from(tracker.quietest) > power / 2.0)
    }

    /// The class of a periodogram's `samples`, which have these `bins`.
    #[inline(always)]
    pub fn class_of_periodogram(&self, samples: &[Sample; CHUNK], bins: &[Sample]) -> usize {
        class_of(match self.dc() {
            Sample::ZERO => energy(bins),
            dc => energy(&samples.map(|x| x - dc)) / CHUNK as f32 + LEAST_LEVEL * dc.norm_sqr(),
        })
    }

    fn split_at_edges(&mut self, chunk: &Chunk, powers: &[f32; SEGMENTS + 2 * SHORTEST_GAP]) {
        let samples = match self.dc() {
            Sample::ZERO => chunk.excerpt(0, MARGIN),
            _ => &*self.centred,
        };
        let around = Surroundings { samples, powers };
        let class = |level: f32| match level >= self.least {
            true => class_of(level) as i32,
            false => IDLE,
        };
        for segment in 0..chunk.len.div_ceil(SEGMENT) {
            // What lies past an end of the run is no gap.
            let start = segment * SEGMENT;
            let before = around
                .edge(segment, Side::Before)
                .filter(|_| start + chunk.past > 0);
            let after = around
                .edge(segment, Side::After)
                .filter(|_| start + SEGMENT < chunk.known);
            let edges = [&before, &after].into_iter().flatten();
            let Some(burst) = edges.map(|edge| class(edge.burst)).max() else {
                continue;
            };
            if self.split.is_empty() {
                self.split
                    .extend((0..CHUNK).map(|n| self.classes[n / SEGMENT]));
            }
            let own = &mut self.split[start..][..SEGMENT];
            own.fill(burst.max(self.classes[segment]));
            if let Some(edge) = after {
                own[SEGMENT - edge.idle..].fill(class(edge.gap));
            }
            if let Some(edge) = before {
                own[..edge.idle].fill(class(edge.gap));
                if let Some(power) = around.pulse(segment, &edge) {
                    let pulses = &mut self.census.pulses[class_of(edge.burst)];
                    *pulses = (pulses.0 + 1, pulses.1 + f64::from(power));
                }
            }
        }
    }

    /// The chunk's highest class.
    pub fn top_class(&self) -> usize {
        (self.present.end - 1).max(0) as usize
    }

    /// Whether the chunk lies within one burst or one gap.
    pub fn is_steady(&self) -> bool {
        let has_idle = || self.least > 0.0 && self.classes.contains(&IDLE);
        self.split.is_empty()
            && self.present.len() <= STEADY_CLASSES
            && (self.present.is_empty() || !has_idle())
    }

    /// The most energy in one segment of the chunk, or next to it.
    pub fn most_energy(&self) -> f32 {
        self.loudest * SEGMENT as f32
    }

    /// The chunk's mean power.
    pub fn power(&self) -> f32 {
        self.power
    }

    #[inline(always)]
    fn offer_excerpts(&mut self, chunk: &Chunk) {
        let excerpts = self.classes.as_chunks::<{ EXCERPT / SEGMENT }>().0;
        for (n, classes) in excerpts[..chunk.len / EXCERPT].iter().enumerate() {
            let is_steady = || classes.iter().all(|class| class.abs_diff(classes[0]) <= 1);
            let excerpt = chunk.excerpt(n * EXCERPT, 0);
            self.census
                .characters
                .offer(classes[0] as usize, excerpt, is_steady);
        }
    }

    /// The class of one of the chunk's samples, unless it is idle for certain.
    #[inline(always)]
    pub fn class_at(&self, sample: usize) -> Option<usize> {
        let of_segment = &self.classes[sample / SEGMENT];
        usize::try_from(*self.split.get(sample).unwrap_or(of_segment)).ok()
    }

    /// The parts of `span` that keep to one class, but for those that are idle for certain.
    #[inline(always)]
    pub fn runs(&self, span: &Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let (classes, unit) = match self.split.is_empty() {
            true => (&self.classes[..], SEGMENT),
            false => (&self.split[..], 1),
        };
        let mut at = span.start / unit;
        let classes = &classes[at..span.end.div_ceil(unit)];
        classes.chunk_by(|a, b| a == b).filter_map(move |alike| {
            let start = span.start.max(at * unit);
            at += alike.len();
            let class = usize::try_from(alike[0]).ok()?;
            Some((class, start..span.end.min(at * unit)))
        })
    }

    /// Tells `add` the class, the count and the energy of the samples in `span`, in some parts.
    #[inline(always)]
    pub fn tally(
        &self,
        chunk: &Chunk,
        span: &Range<usize>,
        mut add: impl FnMut(usize, usize, f64),
    ) {
        if !self.split.is_empty() {
            for (class, run) in self.runs(span) {
                add(class, run.len(), energy(&chunk.with_margin(0)[run]).into());
            }
            return;
        }
        let start = span.start.next_multiple_of(SEGMENT).min(span.end);
        let end = start.max(span.end / SEGMENT * SEGMENT);
        for class in self.present.clone() {
            let segments = start / SEGMENT..end / SEGMENT;
            if let (count @ 1.., power) = sum_in(class, &self.classes, segments, &self.powers) {
                let energy = f64::from(power) * SEGMENT as f64;
                add(class as usize, count * SEGMENT, energy);
            }
        }
        for part in [span.start..start, end..span.end] {
            if !part.is_empty()
                && let Some(class) = self.class_at(part.start)
            {
                let samples = &chunk.with_margin(0)[part];
                let energy: f32 = samples.iter().map(|x| x.norm_sqr()).sum();
                add(class, samples.len(), energy.into());
            }
        }
    }

    /// The lowest class that counts as signal.
    pub fn threshold(&self) -> usize {
        match self.gate {
            Gate::Auto => self.census.valley(self.dc()).unwrap_or(1),
            Gate::Off | Gate::Level(_) => 0,
        }
    }

    /// The same for the spectrum, whose frames `classify` has not sifted.
    pub fn lowest_active_class(&self) -> usize {
        match self.gate {
            Gate::Level(dbfs) => class_of(from_db(dbfs) as f32),
            Gate::Auto | Gate::Off => self.threshold(),
        }
    }

    /// The level under which samples are left out, unless that is only silence.
    pub fn threshold_dbfs(&self) -> Option<f64> {
        let start_dbfs = |class| to_db(2f64.powi(class as i32 + LOWEST_OCTAVE));
        match self.gate {
            Gate::Auto => self.census.valley(self.dc()).map(start_dbfs),
            Gate::Off => None,
            Gate::Level(dbfs) => Some(dbfs),
        }
    }
}

/// Each segment's mean power, and `more`.
#[inline(always)]
fn powers_of(
    samples: &[Sample; CHUNK + 2 * MARGIN],
    more: f32,
) -> [f32; SEGMENTS + 2 * SHORTEST_GAP] {
    let mut powers = [0.0; SEGMENTS + 2 * SHORTEST_GAP];
    let (parts, _) = powers.as_chunks_mut();
    for (powers, samples) in parts.iter_mut().zip(samples.as_chunks().0) {
        *powers = segment_powers(samples).map(|power| power + more);
    }
    powers
}

#[inline(always)]
fn higher(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
fn lower(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The `pick` of each `SHORTEST_GAP` values in a row.
#[inline(always)]
fn sliding<const N: usize>(values: &[f32], pick: impl Fn(f32, f32) -> f32) -> [f32; N] {
    let values = &values[..N + SHORTEST_GAP - 1];
    let mut picks = [0.0; N];
    for (n, picked) in picks.iter_mut().enumerate() {
        *picked = values[n];
        for later in 1..SHORTEST_GAP {
            *picked = pick(*picked, values[n + later]);
        }
    }
    picks
}

/// Classes the first `len` levels that reach `least`, and returns the range of their classes.
#[inline(always)]
fn classes_of(levels: &[f32], least: f32, len: usize, classes: &mut [i32; SEGMENTS]) -> Range<i32> {
    let (mut low, mut high) = (u32::MAX, IDLE);
    for ((class, &level), n) in classes.iter_mut().zip(&levels[..SEGMENTS]).zip(0..) {
        let is_active = (level >= least) & (n < len as i32);
        *class = if is_active {
            class_of(level) as i32
        } else {
            IDLE
        };
        (low, high) = (low.min(class.cast_unsigned()), high.max(*class));
    }
    low.cast_signed().max(0)..high + 1
}

/// How many of these segments are in `class`, and the sum of their `values`.
#[inline(always)]
fn sum_in(
    class: i32,
    classes: &[i32; SEGMENTS],
    segments: Range<usize>,
    values: &[f32; SEGMENTS],
) -> (usize, f32) {
    let (start, end) = (segments.start as i32, segments.end as i32);
    let (mut count, mut chosen) = (0, [0.0; SEGMENTS]);
    for (((chosen, &other), &value), n) in chosen.iter_mut().zip(classes).zip(values).zip(0..) {
        let is_in = (other == class) & (n >= start) & (n < end);
        count += u32::from(is_in);
        *chosen = if is_in { value } else { 0.0 };
    }
    (count as usize, sum(&chosen))
}

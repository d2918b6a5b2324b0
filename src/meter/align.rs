//! Finds the delay and the carrier offset between a signal and the reference that it came from.

mod clock;

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex64;

use crate::dsp::Sample;
use crate::dsp::correlation::{Correlation, padded_fft};
use crate::dsp::fft::Transform;
use crate::dsp::precise::{dot, narrow, peak, wide};
use crate::dsp::vector::tone;
pub use clock::{clock_error, resampled};

/// Samples left out at each end, where a fractional delay needs samples that we lack.
const EDGE: usize = 32;
/// Under this share of the mean power, a signal is idle.
const IDLE: f64 = 0.01;
const MOST_STEPS: usize = 8;
/// The reference must explain this share of the power, and this many samples' worth of it.
const LEAST_MATCH: f64 = 0.1;
const LEAST_MATCHED_SAMPLES: f64 = 50.0;

/// The stretch that two signals share, lined up sample for sample.
pub struct Aligned {
    /// With the carrier offset taken out.
    pub measured: Vec<Sample>,
    /// Delayed by the fraction of a sample.
    pub reference: Vec<Sample>,
    /// Where that stretch starts in each.
    pub measured_start: usize,
    pub reference_start: usize,
    /// How much later the measured signal is, in samples.
    pub delay: f64,
    /// In cycles a sample.
    pub frequency: f64,
}

impl Aligned {
    /// The least-squares gain from the reference to the measured signal.
    pub fn gain(&self) -> Complex64 {
        dot(&self.measured, &self.reference) / dot(&self.reference, &self.reference).re
    }

    /// Corrects the carrier offset for AM/PM, which turns the phase too wherever the level changes
    /// with time. Only samples of one level are compared with each other.
    pub fn refine_frequency(&mut self) {
        const LEVELS: usize = 32;
        let peak = peak(&self.reference);
        let level =
            |r: &Sample| ((r.norm_sqr().sqrt() / peak * LEVELS as f32) as usize).min(LEVELS - 1);
        // For each level, the sums of y · r* and of |r|², each alone and times n, and of |r|² n².
        let mut sums = [([Complex64::ZERO; 2], [0.0f64; 3]); LEVELS];
        for (n, (y, r)) in self.measured.iter().zip(&self.reference).enumerate() {
            let (n, product, power) = (n as f64, wide(y) * wide(r).conj(), wide(r).norm_sqr());
            let (products, powers) = &mut sums[level(r)];
            *products = [products[0] + product, products[1] + product * n];
            *powers = [
                powers[0] + power,
                powers[1] + power * n,
                powers[2] + power * n * n,
            ];
        }
        let (mut turn, mut spread) = (0.0, 0.0);
        for (products, powers) in sums
            .iter()
            .filter(|(products, _)| products[0].norm_sqr() > 0.0)
        {
            turn += (products[1] / products[0]).im * powers[0];
            spread += powers[2] - powers[1] * powers[1] / powers[0];
        }
        let more = turn / spread / TAU;
        if more.is_finite() {
            self.measured = turned(&self.measured, 0.0, -more);
            self.frequency += more;
        }
    }

    /// Takes the receiver's DC out of the measured signal.
    pub fn remove_dc(&mut self) {
        // It has been turned along with the carrier offset.
        let mut leak = vec![Sample::ZERO; self.measured.len()];
        tone(0.0, -self.frequency, &mut leak);
        let dc = dot(&self.measured, &leak) - self.gain() * dot(&self.reference, &leak);
        let dc = narrow(dc / leak.len() as f64);
        (self.measured.iter_mut().zip(&leak)).for_each(|(y, leak)| *y -= leak * dc);
    }
}

/// `None` if the signals are not alike at any delay. They must share a sample clock.
pub fn align(measured: &[Sample], reference: &[Sample]) -> Option<Aligned> {
    let on = while_on(measured)?;
    let measured = &measured[on.clone()];
    let bins = (measured.len() + reference.len()).next_power_of_two();
    let [first, second] = likely_lags(measured, reference).map(|lag| {
        let shared = shared_span(measured.len(), reference.len(), lag);
        let start = shared.start.saturating_add_signed(lag).min(measured.len());
        let measured = &measured[start..][..shared.len()];
        let (frequency, strength) = best_frequency(measured, &reference[shared.clone()], bins);
        (strength, lag, frequency, measured, shared)
    });

    let (strength, lag, frequency, measured, shared) = match second.0 > first.0 {
        true => second,
        false => first,
    };
    let known = &reference[shared.clone()];
    let matched = strength / (dot(measured, measured).re * dot(known, known).re);
    if !(matched >= LEAST_MATCH && matched * shared.len() as f64 >= LEAST_MATCHED_SAMPLES) {
        return None;
    }
    let mut aligned = refine(measured, reference, shared, frequency);
    let lag = lag + on.start as isize;
    aligned.delay += lag as f64;
    aligned.measured_start = aligned.measured_start.saturating_add_signed(lag);
    Some(aligned)
}

/// The best lag of the samples, which a carrier offset spoils, and that of their envelopes, which
/// a constant one spoils.
fn likely_lags(measured: &[Sample], reference: &[Sample]) -> [isize; 2] {
    [
        best_lag(measured.iter().copied(), reference.iter().copied()),
        best_lag(
            varying(measured.iter().map(|y| y.norm())),
            varying(reference.iter().map(|r| r.norm())),
        ),
    ]
}

/// The samples between any idle start and end, where an amplifier may have been switched off.
fn while_on(samples: &[Sample]) -> Option<Range<usize>> {
    let least = IDLE * dot(samples, samples).re / samples.len() as f64;
    let is_on = |part: &[Sample]| dot(part, part).re > least * part.len() as f64;
    let first = samples.chunks(EDGE).position(is_on)?;
    let last = samples.chunks(EDGE).rposition(is_on)?;
    Some(first * EDGE..samples.len().min((last + 1) * EDGE))
}

/// How many points later the `measured` envelope is than the `reference` one. Being blind to
/// phase, this can search a long stretch at a low rate.
pub fn envelope_lag(measured: &[f32], reference: &[f32]) -> isize {
    best_lag(
        varying(measured.iter().copied()),
        varying(reference.iter().copied()),
    )
}

/// The part of the reference that is also in the measured signal, at this lag.
fn shared_span(measured: usize, reference: usize, lag: isize) -> Range<usize> {
    let start = (-lag).max(0) as usize + EDGE;
    let end = reference.min(measured.saturating_add_signed(-lag));
    start.min(reference)..end.saturating_sub(EDGE).max(start.min(reference))
}

/// Levels without their mean.
fn varying(
    levels: impl ExactSizeIterator<Item = f32> + Clone,
) -> impl ExactSizeIterator<Item = Sample> {
    let mean = levels.clone().map(f64::from).sum::<f64>() / levels.len() as f64;
    levels.map(move |level| Sample::from(level - mean as f32))
}

/// `samples` times a tone that starts at `phase` and advances by `step`, both in turns.
pub fn turned(samples: &[Sample], phase: f64, step: f64) -> Vec<Sample> {
    let mut products = vec![Sample::ZERO; samples.len()];
    tone(phase, step, &mut products);
    (products.iter_mut().zip(samples)).for_each(|(turn, x)| *turn *= x);
    products
}

/// Gauss–Newton steps on the fraction of the delay and on the frequency.
fn refine(
    measured: &[Sample],
    reference: &[Sample],
    shared: Range<usize>,
    mut frequency: f64,
) -> Aligned {
    const CONTEXT: usize = 4096;
    let from = shared.start.saturating_sub(CONTEXT);
    let context = &reference[from..reference.len().min(shared.end + CONTEXT)];
    let bins = context.len().next_power_of_two();
    let spectrum = padded_fft(context.iter().map(|x| x / bins as f32), bins);
    let samples_of = |mut spectrum: Vec<Sample>| {
        Transform::inverse(bins).process(&mut spectrum);
        spectrum[shared.start - from..][..shared.len()].to_vec()
    };
    let middle = shared.len() as f64 / 2.0;
    let mut delay = 0.0;
    let mut steps = 0;
    loop {
        steps += 1;
        let measured = turned(measured, 0.0, -frequency);
        let (positive, negative) = spectrum.split_at(spectrum.len() / 2);
        let step = -delay / spectrum.len() as f64;
        let late = [
            turned(positive, 0.0, step),
            turned(negative, delay / 2.0, step),
        ]
        .concat();
        let rising = |(bin, x): (usize, &Sample)| {
            x * Sample::new(0.0, (-TAU * bin_frequency(bin, bins)) as f32)
        };
        let slope = samples_of(late.iter().enumerate().map(rising).collect());
        let delayed = samples_of(late);
        let gain = dot(&measured, &delayed) / dot(&delayed, &delayed).re;
        // How far to go along a direction, once the gain has taken its share of that direction.
        let distance = |direction: Vec<Sample>| {
            let along = dot(&direction, &delayed);
            let energy = dot(&delayed, &delayed).re;
            let pull = dot(&measured, &direction) / gain - along.conj();
            let size = dot(&direction, &direction).re;
            let free = size - along.norm_sqr() / energy;
            // A tone's delay cannot be told from its phase.
            if free > 1e-4 * size {
                pull.re / free
            } else {
                0.0
            }
        };

        let turn = |(r, n): (&Sample, u32)| r * Sample::new(0.0, (f64::from(n) - middle) as f32);
        let more_delay = distance(slope);
        let more_frequency = distance(delayed.iter().zip(0..).map(turn).collect()) / TAU;
        let settled = more_delay.abs() < 1e-4 && (more_frequency * middle).abs() < 1e-5;
        if settled || steps == MOST_STEPS {
            return Aligned {
                measured,
                reference: delayed,
                measured_start: shared.start,
                reference_start: shared.start,
                delay,
                frequency,
            };
        }
        delay += more_delay;
        frequency += more_frequency;
    }
}

/// A bin's frequency in cycles a sample.
fn bin_frequency(bin: usize, bins: usize) -> f64 {
    let turns = bin as f64 / bins as f64;
    turns - turns.round()
}

/// The lag of the cross-correlation's peak.
fn best_lag(
    measured: impl ExactSizeIterator<Item = Sample>,
    reference: impl ExactSizeIterator<Item = Sample>,
) -> isize {
    let mut correlation = Correlation::new(measured.len(), reference.len());
    correlation.add(measured, reference);
    correlation.best_lag()
}

/// The carrier offset that makes the two most alike, among so many `bins`, and their squared
/// correlation there.
fn best_frequency(measured: &[Sample], reference: &[Sample], bins: usize) -> (f64, f64) {
    let beat = padded_fft(
        measured.iter().zip(reference).map(|(y, r)| y * r.conj()),
        bins,
    );
    let powers = beat.iter().map(|x| wide(x).norm_sqr()).enumerate();
    let (bin, strength) = powers.fold(
        (0, 0.0),
        |best, next| if next.1 > best.1 { next } else { best },
    );
    (bin_frequency(bin, bins), strength)
}

#[cfg(test)]
pub(super) mod tests {
    use crate::dsp::{Sample, phasor};
    use crate::meter::tests::uniform;

    /// Random tones within ±`edge` cycles a sample, which can be read at any instant.
    pub fn multitone(tones: usize, edge: f64, seed: u64) -> impl Fn(f64) -> Sample {
        let mut uniform = uniform(seed);
        let tones: Vec<_> = (0..tones)
            .map(|_| (edge * (2.0 * uniform() - 1.0), uniform()))
            .collect();
        move |t| tones.iter().map(|(f, at)| phasor(f * t + at) * 0.03).sum()
    }

    pub fn sampled(len: u32, signal: impl Fn(f64) -> Sample) -> Vec<Sample> {
        (0..len).map(|n| signal(n.into())).collect()
    }
}

//! Finds the error between the sample clocks of a signal and its reference, from the way in which
//! their delay drifts.

use std::ops::Range;

use super::{EDGE, align, likely_lags, shared_span};
use crate::dsp::Sample;
use crate::dsp::precise::{dot, narrow};
use crate::dsp::resample::Resampler;
use crate::rf::linear_part;

/// The largest error that is looked for: two oscillators of 50 ppm each.
const MOST_ERROR: f64 = 100e-6;
/// The delay is measured at this many places,
const PLACES: usize = 16;
/// over at most this many samples, in which it drifts by 0.4 of one at worst,
const LONGEST: usize = 4096;
/// and at least this many.
const SHORTEST: usize = 512;
/// A drift of less than this, in samples, distorts a signal of any width by under −60 dB.
const LEAST_DRIFT: f64 = 1e-3;
/// A drift of this many samples is no amplifier's doing.
const PLAIN_DRIFT: f64 = 1.0;
/// A slope must be this many standard errors, and a place this many off the line to be dropped.
const SIGNIFICANT: f64 = 4.0;

/// The delay around one sample of the measured signal.
#[derive(Clone, Copy)]
struct Delay {
    at: f64,
    samples: f64,
    /// In proportion to the inverse of its variance.
    weight: f64,
}

/// A least-squares line through delays.
struct Line {
    slope: f64,
    intercept: f64,
    /// The standard error of the slope, if there were enough delays to tell.
    doubt: Option<f64>,
    /// Samples from the first delay to the last.
    span: f64,
}

/// How much faster the clock of `measured` ran than that of `reference`, as a fraction: 0 if they
/// shared one. `None` if the signals are not alike, or too short to tell.
pub fn clock_error(measured: &[Sample], reference: &[Sample]) -> Option<f64> {
    let mut lags = likely_lags(measured, reference).to_vec();
    lags.dedup_by(|a, b| a.abs_diff(*b) < EDGE);
    let each = lags.into_iter().map(|lag| delays(measured, reference, lag));
    let line = Line::through(each.max_by_key(Vec::len)?)?;
    let drift = line.slope.abs() * line.span;
    let least = SIGNIFICANT * line.doubt.unwrap_or(0.0);
    if drift < LEAST_DRIFT || !(least..2.0 * MOST_ERROR).contains(&line.slope.abs()) {
        return Some(0.0);
    }
    // Each delay was blurred by the drift within it, so what is left is measured again.
    let mut ratio = (1.0 - line.slope).recip();
    let retimed = resampled(&[reference.to_vec()], 0, ratio).1.remove(0);
    let lag = (line.intercept * ratio).round() as isize;
    let rest = Line::through(delays(measured, &retimed, lag));
    ratio /= 1.0 - rest.map_or(0.0, |line| line.slope);
    // An amplifier's delay depends on the frequency, so a signal that changes seems to drift too.
    let is_plain = drift > PLAIN_DRIFT && line.doubt.is_some();
    let helps = || unexplained(measured, &retimed) < 0.99 * unexplained(measured, reference);
    Some(if is_plain || helps() {
        ratio - 1.0
    } else {
        0.0
    })
}

/// `channels`, which start at `index`, with `ratio` samples for each of theirs; and the new index.
pub fn resampled(channels: &[Vec<Sample>], index: u64, ratio: f64) -> (u64, Vec<Vec<Sample>>) {
    /// The resampler counts millihertz, so at this rate it has twelve digits.
    const RATE: f64 = 1e9;
    let mut resampler = Resampler::new(RATE, RATE * ratio, channels.len());
    resampler.restart(index);
    resampler.push(channels);
    resampler.flush();
    let (index, mut out) = (resampler.next_index(), vec![Vec::new(); channels.len()]);
    resampler.pull(&mut out, (channels[0].len() as f64 * ratio).ceil() as usize);
    (index, out)
}

/// The delay at places spread over what the signals share, given a `lag` that is right at one.
fn delays(measured: &[Sample], reference: &[Sample], lag: isize) -> Vec<Delay> {
    let shared = shared_span(measured.len(), reference.len(), lag);
    let margin = 2 * EDGE + (MOST_ERROR * shared.len() as f64) as usize;
    let slot = (shared.len() / PLACES).max(SHORTEST);
    let len = slot.min(LONGEST);
    let energy = |span: &Range<usize>| dot(&reference[span.clone()], &reference[span.clone()]).re;
    let delay = |start: usize| {
        // The signal may come in bursts.
        let spans = (start..=start + slot - len)
            .step_by(len / 2)
            .map(|at| at..at + len);
        let (_, span) = spans
            .map(|span| (energy(&span), span))
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        let from = span.start.saturating_sub(margin);
        let known = &reference[from..reference.len().min(span.end + margin)];
        let first = span.start.checked_add_signed(lag)?;
        let mut aligned = align(measured.get(first..first + len)?, known)?;
        aligned.remove_dc();
        let (heard, known) = (&aligned.measured, &aligned.reference);
        let power = dot(known, known).re;
        let moments = known
            .iter()
            .zip(0..)
            .map(|(x, n)| f64::from(x.norm_sqr()) * f64::from(n));
        let signal = aligned.gain().norm_sqr() * power;
        let error = (dot(heard, heard).re - signal).max(1e-9 * signal);
        Some(Delay {
            at: (first + aligned.measured_start) as f64 + moments.sum::<f64>() / power,
            samples: aligned.delay + first as f64 - from as f64,
            weight: heard.len() as f64 * signal / error,
        })
    };
    let starts = (0..shared.len() / slot).map(|n| shared.start + n * slot);
    starts.filter_map(delay).collect()
}

impl Line {
    fn through(mut delays: Vec<Delay>) -> Option<Self> {
        // Theil and Sen's line, which a few false matches cannot move, shows those up.
        let pairs = (0..delays.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let slope = median(pairs.map(|(a, b)| {
            (delays[a].samples - delays[b].samples) / (delays[a].at - delays[b].at)
        }))?;
        let level = |delay: &Delay| delay.samples - slope * delay.at;
        let middle = median(delays.iter().map(level))?;
        // The median distance is 0.67 standard deviations.
        let spread = median(delays.iter().map(|delay| (level(delay) - middle).abs()))? / 0.67;
        delays.retain(|delay| (level(delay) - middle).abs() <= SIGNIFICANT * spread + LEAST_DRIFT);

        let sum = |of: &dyn Fn(&Delay) -> f64| delays.iter().map(|d| d.weight * of(d)).sum::<f64>();
        let total = sum(&|_| 1.0);
        let (at, samples) = (sum(&|d| d.at) / total, sum(&|d| d.samples) / total);
        let reach = sum(&|d| (d.at - at).powi(2));
        let slope = sum(&|d| (d.at - at) * (d.samples - samples)) / reach;
        let scatter = sum(&|d| (d.samples - samples - slope * (d.at - at)).powi(2));
        let freedom = delays.len().checked_sub(2).filter(|&freedom| freedom >= 2);
        slope.is_finite().then(|| Self {
            slope,
            intercept: samples - slope * at,
            doubt: freedom.map(|freedom| (scatter / freedom as f64 / reach).sqrt()),
            span: delays[delays.len() - 1].at - delays[0].at,
        })
    }
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// The share of the power of `measured` that no linear filter of `reference` gives.
fn unexplained(measured: &[Sample], reference: &[Sample]) -> f64 {
    let Some(mut aligned) = align(measured, reference) else {
        return 1.0;
    };
    aligned.remove_dc();
    let inverse = narrow(aligned.gain().inv());
    let heard: Vec<Sample> = aligned.measured.iter().map(|y| y * inverse).collect();
    let linear = linear_part(&aligned.reference, &heard).unwrap_or(aligned.reference);
    let error: Vec<Sample> = heard.iter().zip(linear).map(|(y, x)| y - x).collect();
    dot(&error, &error).re / dot(&heard, &heard).re
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::meter::align::tests::{multitone, sampled};
    use crate::meter::tests::noise;

    #[test]
    fn follows_a_drift_through_noise_a_carrier_offset_and_bursts() {
        let tones = multitone(40, 0.35, 1);
        for (ppm, duty) in [
            (50.0, 1.0),
            (-95.0, 1.0),
            (0.5, 1.0),
            (0.0, 1.0),
            (20.0, 0.15),
        ] {
            let signal = |t: f64| tones(t) * f32::from((t / 14_000.0).rem_euclid(1.0) < duty);
            let heard = sampled(60_000, |n| {
                signal(n / (1.0 + ppm * 1e-6) - 700.3) * phasor(0.013 * n)
            });
            let noisy = heard
                .iter()
                .zip(noise(heard.len(), 4e-5, 2))
                .map(|(y, n)| y + n);
            let found = clock_error(&noisy.collect::<Vec<_>>(), &sampled(60_000, signal)).unwrap();
            assert!((found * 1e6 - ppm).abs() < 0.05, "{ppm}: {found}");
            assert_eq!(found == 0.0, ppm == 0.0);
        }
        assert_eq!(
            clock_error(&noise(9000, 1.0, 3), &noise(9000, 1.0, 4)),
            None
        );
        assert_eq!(clock_error(&[], &[]), None);
    }

    #[test]
    fn an_echo_on_a_signal_that_moves_is_no_drift() {
        let tones = multitone(40, 0.05, 1);
        let reference = sampled(60_000, |t| tones(t) * phasor(2e-6 * t * t));
        let echoed: Vec<_> = reference.windows(3).map(|x| x[2] + x[0] * 0.1).collect();
        assert_eq!(clock_error(&echoed, &reference), Some(0.0));
    }
}

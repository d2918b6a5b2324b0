//! Changes the sample rate by any ratio, with a polyphase windowed sinc.
//!
//! The response is flat to 0.45 of the lower rate, which holds an LTE signal sampled at its
//! channel bandwidth, and errors lie over 62 dB down. Output k is the signal at exactly
//! k ÷ the output rate: there is no delay, and no drift however long the stream.

use super::Sample;
use super::interpolate::windowed_sinc;
use super::vector::{Reals, Simd, with_lanes};

/// The filter's length, in samples at the lower rate.
const SPAN: usize = 56;
/// Filters for each sample at the lower rate. The nearest is used, which errs by −68 dB at worst.
const PHASES: u64 = 2048;
/// Floats summed side by side: two vectors' worth, to hide the latency of addition.
const LANES: usize = 16;

/// Resamples several channels in step.
pub struct Resampler {
    /// Each output moves on by `from / to` input samples, in lowest terms.
    from: u64,
    to: u64,
    taps: usize,
    phases: u64,
    /// `phases + 1` filters, with each tap twice: once for I and once for Q.
    filters: Vec<f32>,
    /// The input from the next output's first tap on.
    history: Vec<Vec<Sample>>,
    /// The next output lies this many `to`ths of a sample after the middle tap.
    fraction: u64,
    next_index: u64,
}

impl Resampler {
    /// The rates are in Hz, and count to the nearest millihertz.
    pub fn new(from_rate: f64, to_rate: f64, channels: usize) -> Self {
        let [from, to] = [from_rate, to_rate].map(|rate| (rate * 1e3).round() as u64);
        let common = gcd(from, to);
        let (from, to) = (from / common, to / common);
        let stretch = (from_rate / to_rate).max(1.0);
        let taps = ((SPAN as f64 * stretch).ceil() as usize).next_multiple_of(LANES / 2);
        let phases = to.min((PHASES as f64 / stretch).ceil() as u64);
        let filters = (0..=phases)
            .flat_map(|phase| filter(taps, stretch, phase as f64 / phases as f64))
            .flat_map(|tap| [tap, tap])
            .collect();
        let history = vec![Vec::new(); channels];
        let mut resampler = Self {
            from,
            to,
            taps,
            phases,
            filters,
            history,
            fraction: 0,
            next_index: 0,
        };
        resampler.restart(0);
        resampler
    }

    /// Begins a new run of input, whose first sample has the index `input_index`.
    pub fn restart(&mut self, input_index: u64) {
        let (from, to) = (u128::from(self.from), u128::from(self.to));
        let start = u128::from(input_index) * to;
        let next_index = start.div_ceil(from);
        let ahead = (next_index * from - start) as u64;
        (self.next_index, self.fraction) = (next_index as u64, ahead % self.to);
        for history in &mut self.history {
            history.clear();
            history.resize(self.taps / 2 - 1 - (ahead / self.to) as usize, Sample::ZERO);
        }
    }

    /// The index of the next output sample.
    pub fn next_index(&self) -> u64 {
        self.next_index
    }

    /// Input samples that give about `outputs` output samples.
    pub fn inputs_for(&self, outputs: usize) -> usize {
        (outputs as f64 * self.from as f64 / self.to as f64).ceil() as usize
    }

    /// Adds input. Room is allocated only for a longer block than any before.
    pub fn push(&mut self, channels: &[Vec<Sample>]) {
        for (history, channel) in self.history.iter_mut().zip(channels) {
            let room = channel.len() + 2 * self.taps;
            history.reserve(room.saturating_sub(history.len()));
            history.extend(channel);
        }
    }

    /// Ends the run, so that `pull` gives the outputs up to its last sample.
    pub fn flush(&mut self) {
        for history in &mut self.history {
            history.resize(history.len() + self.taps / 2, Sample::ZERO);
        }
    }

    /// Replaces each channel of `out` with up to `most` samples, and returns their number.
    pub fn pull(&mut self, out: &mut [Vec<Sample>], most: usize) -> usize {
        let (whole, part) = ((self.from / self.to) as usize, self.from % self.to);
        // Phases for each step of `fraction`, with 64 bits after the point.
        let to_phase = (u128::from(self.phases) << 64) / u128::from(self.to);
        let taps = self.taps;
        let mut end = (0, self.fraction);
        for (history, out) in self.history.iter_mut().zip(out.iter_mut()) {
            let (mut at, mut fraction) = (0, self.fraction);
            out.clear();
            with_lanes!(
                |simd| while out.len() < most && at + taps <= history.len() {
                    let phase = ((u128::from(fraction) * to_phase + (1 << 63)) >> 64) as usize;
                    let filter = &self.filters[2 * taps * phase..][..2 * taps];
                    out.push(dot(simd, &history[at..at + taps], filter));
                    fraction += part;
                    let carry = fraction >= self.to;
                    fraction -= if carry { self.to } else { 0 };
                    at += whole + usize::from(carry);
                }
            );
            history.drain(..at);
            end = (out.len(), fraction);
        }
        self.fraction = end.1;
        self.next_index += end.0 as u64;
        end.0
    }
}

#[inline(always)]
fn dot(simd: impl Simd, samples: &[Sample], filter: &[f32]) -> Sample {
    let samples = samples.as_chunks().0.as_chunks().0;
    let (mut low, mut high) = (simd.splat(0.0), simd.splat(0.0));
    for ([first, second], [early, late]) in samples.iter().zip(filter.as_chunks().0.as_chunks().0) {
        low = low + simd.pairs(first) * simd.reals(early);
        high = high + simd.pairs(second) * simd.reals(late);
    }
    (low + high).sum_pairs()
}

/// The taps for an output `delay` of a sample after the middle one, with a gain of 1.
fn filter(taps: usize, stretch: f64, delay: f64) -> Vec<f32> {
    let middle = (taps / 2 - 1) as f64 + delay;
    let tap = |k: usize| windowed_sinc((k as f64 - middle) / stretch, SPAN / 2);
    let taps: Vec<f64> = (0..taps).map(tap).collect();
    let gain: f64 = taps.iter().sum();
    taps.iter().map(|tap| (tap / gain) as f32).collect()
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{phasor, to_db, vector};

    /// Resamples a tone that starts at input index `first`, and gives the first output's index.
    fn resample_tone(hz: f64, from: f64, to: f64, first: u64, block: usize) -> (u64, Vec<Sample>) {
        let mut resampler = Resampler::new(from, to, 1);
        resampler.restart(first);
        let start = resampler.next_index();
        let tone: Vec<_> = (0..20_000)
            .map(|n| phasor(hz * (first + n) as f64 / from))
            .collect();
        let (mut all, mut out) = (Vec::new(), [Vec::new()]);
        for piece in tone.chunks(block).map(Some).chain([None]) {
            match piece {
                Some(piece) => resampler.push(&[piece.to_vec()]),
                None => resampler.flush(),
            }
            while resampler.pull(&mut out, block) > 0 {
                all.extend(&out[0]);
            }
        }
        (start, all)
    }

    /// The mean squared distance from `wanted`, away from the ends, in dB.
    fn error_db(samples: &[Sample], wanted: impl Fn(u64) -> Sample) -> f64 {
        let inner = 100..samples.len() - 100;
        let error = |k: usize| f64::from((samples[k] - wanted(k as u64)).norm_sqr());
        to_db(inner.clone().map(error).sum::<f64>() / inner.len() as f64)
    }

    #[test]
    fn tones_match_their_formula_at_any_ratio_and_index() {
        for (from, to) in [
            (20e6, 30.72e6),
            (25e6, 7.68e6),
            (100e6, 1.92e6),
            (20_000_123.4, 30.72e6),
        ] {
            for (share, first) in [(0.0, 0), (0.2, 7), (-0.45, 1 << 33)] {
                let hz = share * f64::min(from, to);
                let (start, out) = resample_tone(hz, from, to, first, 4096);
                assert!((out.len() as f64 - 20_000.0 * to / from).abs() <= 1.0);
                let error = error_db(&out, |k| phasor(hz * (start + k) as f64 / to));
                assert!(error < -62.0, "{from} to {to} at {hz} Hz: {error} dB");
            }
        }
    }

    #[test]
    fn what_would_fold_into_the_band_is_removed() {
        for hz in [4.23e6, -6e6, 12e6] {
            let (_, out) = resample_tone(hz, 25e6, 7.68e6, 0, 4096);
            assert!(error_db(&out, |_| Sample::ZERO) < -65.0, "{hz}");
        }
    }

    #[test]
    fn block_size_and_instruction_set_change_nothing() {
        let run = |block| resample_tone(1e6, 25e6, 30.72e6, 0, block);
        assert_eq!(run(1), run(4096));
        assert_eq!(vector::portable(|| run(254)), run(4096));
    }
}

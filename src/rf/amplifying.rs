//! Runs an amplifier on a window of a signal, between the samples too.
//!
//! Only what the amplifier adds goes through the filters, so a signal that it leaves alone comes
//! out unchanged, even at the edges of the sampled band.

use super::amplifier::{Amplifier, LONGEST_ECHO, Memory};
use super::basis::{Basis, REACH};
use super::overlap::{CHUNK, Overlap};
use crate::dsp::Sample;
use crate::dsp::interpolate::{Interpolator, windowed_sinc};
use crate::dsp::simd::vectorised;

const FACTOR: usize = Amplifying::FACTOR;
/// The decimator reads this many samples to either side.
const DECIMATOR_REACH: usize = Interpolator::SHORT;
/// Its length in floats.
const TAPS: usize = 2 * 2 * DECIMATOR_REACH * FACTOR;
/// The echoes before and after the curve, as mismatched networks give them: some 15 dB down, and
/// complex, so that the two neighbouring channels differ.
const ECHOES: [Sample; 2] = [Sample::new(0.15, 0.05), Sample::new(-0.1, 0.05)];

/// An amplifier's work space. It keeps nothing from one window to the next.
pub struct Amplifying {
    amplifier: Amplifier,
    interpolator: Interpolator,
    /// Each tap twice, for I and Q.
    taps: [f32; TAPS],
    /// How many points late each echo is.
    echo: f32,
    margin: usize,
    basis: Basis,
    /// A fitted model's output, with the interpolator's margins.
    modelled: Vec<Sample>,
    samples: Vec<Sample>,
    /// These two have `spare` points on each side.
    points: Vec<Sample>,
    distortion: Vec<Sample>,
    spare: usize,
}

impl Amplifying {
    /// Points for each sample.
    pub const FACTOR: usize = 4;

    /// For windows of up to `most` samples, and an interpolator of this `reach`.
    ///
    /// The amplifier must have passed its [check](Amplifier::check) for this `sample_rate`.
    pub fn new(amplifier: &Amplifier, sample_rate: Option<f64>, reach: usize, most: usize) -> Self {
        let tap = |i: usize| {
            let t = (i / 2) as f64 / FACTOR as f64 - DECIMATOR_REACH as f64;
            windowed_sinc(t, DECIMATOR_REACH) as f32 / FACTOR as f32
        };
        let (echo, spare, margin) = match amplifier.memory() {
            Memory::None => (0.0, DECIMATOR_REACH, 0),
            Memory::Echoes(seconds) => {
                let samples = (seconds * sample_rate.unwrap_or(0.0)).min(LONGEST_ECHO);
                (samples, DECIMATOR_REACH + 2 * (samples as usize + 1), 0)
            }
            Memory::Fitted(_) => (0.0, 0, REACH),
        };
        let points = (most + 2 * spare) * FACTOR;
        Self {
            amplifier: amplifier.clone(),
            interpolator: Interpolator::new(FACTOR, reach),
            taps: std::array::from_fn(tap),
            echo: echo as f32 * FACTOR as f32,
            margin: margin + spare + reach,
            basis: Basis::new(),
            modelled: Vec::with_capacity(most + 2 * reach),
            samples: Vec::with_capacity(most),
            points: Vec::with_capacity(points),
            distortion: Vec::with_capacity(points),
            spare: spare * FACTOR,
        }
    }

    /// The samples that a window needs on each side: 112 at most.
    pub fn margin(&self) -> usize {
        self.margin
    }

    /// Amplifies all of `window` but its margins.
    pub fn run(&mut self, window: &[Sample]) {
        self.run_in_band(window);
        if let Memory::Fitted(_) = self.amplifier.memory() {
            let points = self.samples.len() * FACTOR;
            self.points.resize(points, Sample::ZERO);
            self.distortion.resize(points, Sample::ZERO);
            self.interpolator.process(&self.modelled, &mut self.points);
            for (y, x) in self.modelled.iter_mut().zip(&window[REACH..]) {
                *y -= x;
            }
            (self.interpolator).process(&self.modelled, &mut self.distortion);
        }
    }

    /// The output, filtered to the sampled band.
    pub fn samples(&self) -> &[Sample] {
        &self.samples
    }

    /// The whole output, at `FACTOR` times the rate.
    pub fn points(&self) -> &[Sample] {
        &self.points[self.spare..self.points.len() - self.spare]
    }

    /// The output less the input, at `FACTOR` times the rate.
    pub fn distortion(&self) -> &[Sample] {
        &self.distortion[self.spare..self.distortion.len() - self.spare]
    }

    /// As [`run`](Self::run), for a caller who wants only the samples.
    fn run_in_band(&mut self, window: &[Sample]) {
        let (len, reach) = (window.len() - 2 * self.margin, self.interpolator.reach());
        self.samples.clear();
        if let Memory::Fitted(model) = self.amplifier.memory() {
            // It was fitted at the samples' own rate, and knows nothing outside their band.
            self.modelled.clear();
            (model.polynomial).run(&mut self.basis, window, &mut self.modelled);
            return self.samples.extend(&self.modelled[reach..][..len]);
        }
        let points = len * FACTOR + 2 * self.spare;
        self.distortion.resize(points, Sample::ZERO);
        self.interpolator.process(window, &mut self.distortion);
        self.points.clone_from(&self.distortion);
        self.add_echo(ECHOES[0]);
        self.amplifier.curve().apply(&mut self.points);
        self.add_echo(ECHOES[1]);
        vectorised(
            #[inline(always)]
            || self.add_distortion(&window[self.margin..][..len]),
        );
    }

    /// Adds an echo to the points, keeping the gain at 0 Hz. It is interpolated linearly.
    fn add_echo(&mut self, strength: Sample) {
        if self.echo == 0.0 {
            return;
        }
        let (whole, fraction) = (self.echo as usize, self.echo.fract());
        let direct = (strength + 1.0).inv();
        let [early, late] = [1.0 - fraction, fraction].map(|share| strength * direct * share);
        let points = &mut self.points;
        for n in (whole + 1..points.len()).rev() {
            points[n] =
                points[n] * direct + points[n - whole] * early + points[n - whole - 1] * late;
        }
    }

    /// Turns the interpolated input into the distortion, and adds its in-band part to `input`.
    #[inline(always)]
    fn add_distortion(&mut self, input: &[Sample]) {
        for (x, y) in self.distortion.iter_mut().zip(&self.points) {
            *x = y - *x;
        }
        let first = self.spare - DECIMATOR_REACH * FACTOR;
        let floats: &[f32] = bytemuck::cast_slice(&self.distortion[first..]);
        for (n, x) in input.iter().enumerate() {
            let span = floats[2 * FACTOR * n..][..TAPS].as_chunks::<16>().0;
            let mut sums = [0.0; 16];
            for (values, taps) in span.iter().zip(self.taps.as_chunks::<16>().0) {
                for ((sum, value), tap) in sums.iter_mut().zip(values).zip(taps) {
                    *sum += value * tap;
                }
            }
            let sums = bytemuck::cast::<_, [Sample; 8]>(sums);
            self.samples.push(x + sums.iter().sum::<Sample>());
        }
    }
}

/// An amplifier on a stream, then a filter to the sampled band.
pub struct AmplifierStage {
    amplifying: Amplifying,
    overlap: Overlap,
}

impl AmplifierStage {
    /// The amplifier must have passed its [check](Amplifier::check) for this `sample_rate`.
    pub fn at_rate(amplifier: &Amplifier, sample_rate: Option<f64>) -> Self {
        let amplifying = Amplifying::new(amplifier, sample_rate, Interpolator::SHORT, CHUNK);
        Self {
            overlap: Overlap::new(amplifying.margin),
            amplifying,
        }
    }

    /// Appends the amplified samples to `output`, but for the last 64 at most, which it holds back.
    pub fn process(&mut self, input: &[Sample], output: &mut Vec<Sample>) {
        (self.overlap).process(input, appending(&mut self.amplifying, output));
    }

    /// Appends the samples held back, and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<Sample>) {
        self.overlap.flush(appending(&mut self.amplifying, output));
    }

    /// The response to `samples` between two silences.
    pub fn apply(&mut self, samples: &[Sample]) -> Vec<Sample> {
        let mut output = Vec::with_capacity(samples.len());
        self.process(samples, &mut output);
        self.flush(&mut output);
        output
    }
}

fn appending(amplifying: &mut Amplifying, output: &mut Vec<Sample>) -> impl FnMut(&[Sample]) {
    |window| {
        amplifying.run_in_band(window);
        output.extend_from_slice(&amplifying.samples);
    }
}

//! Runs an amplifier on a window of a signal, between the samples too.
//!
//! Only what the amplifier adds goes through the filters, so a signal that it leaves alone comes
//! out unchanged, even at the edges of the sampled band.

use std::ops::Range;

use super::GainCurve;
use super::amplifier::{Amplifier, LONGEST_ECHO, Memory, is_same_rate};
use super::basis::{Basis, REACH};
use super::filter::Filter;
use super::overlap::{CHUNK, Overlap};
use super::oversampled::{FACTOR, HalfBands, Oversampled};
use super::polynomial::Polynomial;
use super::retimed::{Copies, Retimed};
use crate::dsp::Sample;
use crate::dsp::interpolate::Interpolator;
use crate::dsp::vector::{Complexes, Simd, vectorised, with_lanes};

/// The echoes before and after the curve, as mismatched networks give them: some 15 dB down, and
/// complex, so that the two neighbouring channels differ.
const ECHOES: [Sample; 2] = [Sample::new(0.15, 0.05), Sample::new(-0.1, 0.05)];

/// An echo that keeps the gain at 0 Hz. It is interpolated linearly between two points.
struct Echo {
    points_late: usize,
    /// The gains of the present point and of those two.
    gains: [Sample; 3],
}

impl Echo {
    fn new(strength: Sample, samples_late: f64) -> Self {
        let points = samples_late as f32 * FACTOR as f32;
        let direct = (strength + 1.0).inv();
        let echo = |share: f32| strength * direct * share;
        Self {
            points_late: points as usize,
            gains: [direct, echo(1.0 - points.fract()), echo(points.fract())],
        }
    }

    /// The samples that it reads back.
    fn reach(&self) -> usize {
        self.points_late / FACTOR + 1
    }

    #[inline(always)]
    fn output<S: Simd>(&self, simd: S, input: &Oversampled, point: usize) -> Complexes<S::Reals> {
        let ([direct, early, late], echoed) = (self.gains, point - self.points_late);
        let sum = input.get(simd, point) * simd.broadcast(direct);
        let sum = input.get(simd, echoed).mul_add(simd.broadcast(early), sum);
        (input.get(simd, echoed - 1)).mul_add(simd.broadcast(late), sum)
    }
}

/// An amplifier as it runs at one sample rate.
enum Model {
    Curve(GainCurve),
    /// With the points between the curve and the second echo.
    Echoes(GainCurve, [Echo; 2], Box<Oversampled>),
    /// At the rate that it was fitted at, so it knows nothing outside the sampled band. With its
    /// output, which has the filters' margins.
    Fitted(Polynomial, Basis, Vec<Sample>),
    Retimed(Retimed),
}

impl Model {
    /// The samples that it reads on each side.
    fn reach(&self) -> usize {
        match self {
            Self::Curve(_) => 0,
            Self::Echoes(_, [before, after], _) => before.reach() + after.reach(),
            Self::Fitted(..) => REACH,
            Self::Retimed(model) => model.reach(),
        }
    }
}

/// An amplifier's work space. It keeps nothing from one window to the next.
pub struct Amplifying {
    model: Model,
    up: HalfBands,
    down: HalfBands,
    margin: usize,
    input: Oversampled,
    /// The output less the input.
    added: Oversampled,
    samples: Vec<Sample>,
}

impl Amplifying {
    /// Points for each sample.
    pub const FACTOR: usize = FACTOR;

    /// For windows of up to `most` samples, and an interpolator of this `reach`.
    ///
    /// The amplifier must have passed its [check](Amplifier::check) for this `sample_rate`.
    pub fn new(amplifier: &Amplifier, sample_rate: Option<f64>, reach: usize, most: usize) -> Self {
        let (up, down) = (HalfBands::new(reach), HalfBands::new(Interpolator::SHORT));
        let longest = most + 2 * (up.reach() + REACH + 2 + down.reach());
        let curve = amplifier.curve().clone();
        let model = match (amplifier.memory(), sample_rate.zip(amplifier.sample_rate())) {
            (Memory::None, _) => Model::Curve(curve),
            (Memory::Echoes(seconds), _) => {
                let samples = (seconds * sample_rate.unwrap_or(0.0)).min(LONGEST_ECHO);
                let echoes = ECHOES.map(|strength| Echo::new(strength, samples));
                Model::Echoes(curve, echoes, Box::new(Oversampled::new(longest)))
            }
            (Memory::Fitted(model), Some((rate, own))) if !is_same_rate(rate, own) => {
                Model::Retimed(Retimed::new(&model.polynomial, (rate / own).min(1.0)))
            }
            (Memory::Fitted(model), _) => {
                let output = Vec::with_capacity(longest);
                Model::Fitted(model.polynomial.clone(), Basis::new(), output)
            }
        };
        let decimator = match model {
            Model::Fitted(..) => 0,
            _ => down.reach(),
        };
        Self {
            margin: up.reach() + model.reach() + decimator,
            model,
            up,
            down,
            input: Oversampled::new(longest),
            added: Oversampled::new(longest),
            samples: Vec::with_capacity(most),
        }
    }

    /// The samples that a window needs on each side: 120 at most.
    pub fn margin(&self) -> usize {
        self.margin
    }

    /// Amplifies all of `window` but its margins. At `FACTOR` times the rate, it sets `points` to
    /// the output and `distortion` to that less the input. It returns the output in the sampled band.
    pub fn run(
        &mut self,
        window: &[Sample],
        points: &mut Vec<Sample>,
        distortion: &mut Vec<Sample>,
    ) -> &[Sample] {
        let mut samples = std::mem::take(&mut self.samples);
        samples.clear();
        self.distort(window);
        let mut span = self.margin..window.len() - self.margin;
        if let Model::Fitted(_, _, output) = &mut self.model {
            span = span.start - REACH..span.end - REACH;
            samples.extend(&output[span.clone()]);
            let input = &window[REACH..window.len() - REACH];
            output.iter_mut().zip(input).for_each(|(y, x)| *y -= x);
            interpolate(&mut self.input, &self.up, input);
            interpolate(&mut self.added, &self.up, output);
        }
        vectorised(
            #[inline(always)]
            || {
                self.input.add(&self.added);
                self.added.read(span.clone(), distortion);
                self.input.read(span, points);
            },
        );
        if samples.is_empty() {
            self.append_samples(window, &mut samples);
        }
        self.samples = samples;
        &self.samples
    }

    /// Runs the model on a `window`.
    fn distort(&mut self, window: &[Sample]) {
        if let Model::Fitted(polynomial, basis, output) = &mut self.model {
            output.clear();
            return polynomial.run(basis, window, output);
        }
        interpolate(&mut self.input, &self.up, window);
        let inner = |margin: usize| -> Range<usize> { margin..window.len() - margin };
        let (up, input, added) = (self.up.reach(), &self.input, &mut self.added);
        let span = inner(up + self.model.reach());
        with_lanes!(|simd| match &mut self.model {
            Model::Curve(curve) => added.distort(simd, curve, input, span),
            Model::Echoes(curve, [before, after], bent) => {
                let wide = inner(up + before.reach());
                bent.fill(
                    wide.clone(),
                    #[inline(always)]
                    |point| before.output(simd, input, point),
                );
                added.distort(simd, curve, bent, wide);
                bent.add(added);
                added.fill(
                    span,
                    #[inline(always)]
                    |point| after.output(simd, bent, point) - input.get(simd, point),
                );
            }
            Model::Retimed(model) => {
                let mut copies = Copies::new();
                added.fill(
                    span,
                    #[inline(always)]
                    |point| {
                        model.output(simd, (input, point), &mut copies) - input.get(simd, point)
                    },
                );
            }
            Model::Fitted(..) => {}
        });
    }

    /// Appends the output in the sampled band, for the `window` that was last distorted.
    fn append_samples(&mut self, window: &[Sample], samples: &mut Vec<Sample>) {
        let (start, len) = (samples.len(), window.len() - 2 * self.margin);
        if let Model::Fitted(_, _, output) = &self.model {
            return samples.extend(&output[self.margin - REACH..][..len]);
        }
        samples.extend_from_slice(&window[self.margin..][..len]);
        let (added, samples) = (&mut self.added, &mut samples[start..]);
        with_lanes!(|simd| added.decimate_onto(simd, &self.down, self.margin, samples));
    }
}

fn interpolate(points: &mut Oversampled, filters: &HalfBands, window: &[Sample]) {
    with_lanes!(|simd| points.interpolate(simd, filters, window));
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

    /// The response to `samples` between two silences.
    pub fn apply(&mut self, samples: &[Sample]) -> Vec<Sample> {
        let mut output = Vec::with_capacity(samples.len());
        self.process(samples, &mut output);
        self.flush(&mut output);
        output
    }
}

impl Filter for AmplifierStage {
    fn process(&mut self, input: &[Sample], output: &mut Vec<Sample>) {
        (self.overlap).process(input, appending(&mut self.amplifying, output));
    }

    fn flush(&mut self, output: &mut Vec<Sample>) {
        self.overlap.flush(appending(&mut self.amplifying, output));
    }

    /// 38 without memory, and 72 at most.
    fn latency(&self) -> usize {
        self.amplifying.margin
    }
}

fn appending(amplifying: &mut Amplifying, output: &mut Vec<Sample>) -> impl FnMut(&[Sample]) {
    |window| {
        amplifying.distort(window);
        amplifying.append_samples(window, output);
    }
}

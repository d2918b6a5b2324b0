//! The generalised memory polynomial, which models an amplifier or undoes one.
//!
//! The output is the sum over its terms of c · x[n − delay] · T(|x[n − envelope]|). T is a
//! Chebyshev polynomial over the amplitudes from 0 to `top`: unlike plain powers, these keep a fit
//! well conditioned in single precision.

use num_complex::Complex64;

use super::basis::{BLOCK, Basis, Bound, MOST_ORDER, REACH, STRIDE, Term, VECTORS};
use crate::dsp::Sample;
use crate::dsp::precise::wide;
use crate::dsp::vector::{Complexes, LANES, Portable, Simd, unrolled, with_lanes};

/// A bounded nonlinear filter.
#[derive(Debug, Clone, PartialEq)]
pub struct Polynomial {
    bound: Bound,
    terms: Vec<(Term, Sample)>,
    taps: Vec<DelayGain>,
}

/// The terms of one delay: together they are a gain on that sample.
#[derive(Debug, Clone, PartialEq)]
struct DelayGain {
    /// Where its I and Q start in the basis.
    signal: [usize; 2],
    linear: Sample,
    /// Where each other term's polynomial starts, and its coefficient.
    nonlinear: Vec<(usize, Sample)>,
}

impl Polynomial {
    /// Panics unless every term is [valid](Term::is_valid).
    pub fn new(bound: Bound, mut terms: Vec<(Term, Sample)>) -> Self {
        assert!(terms.iter().all(|(term, _)| term.is_valid()));
        terms.sort_by_key(|(term, _)| *term);
        let tap = |terms: &[(Term, Sample)]| DelayGain {
            signal: terms[0].0.signal_starts(),
            linear: (terms.iter().filter(|(term, _)| term.order == 0))
                .map(|(_, c)| c)
                .sum(),
            nonlinear: (terms.iter().filter(|(term, _)| term.order > 0))
                .map(|(term, c)| (term.envelope_start(), *c))
                .collect(),
        };
        let taps = terms.chunk_by(|a, b| a.0.delay == b.0.delay).map(tap);
        Self {
            bound,
            taps: taps.collect(),
            terms,
        }
    }

    pub fn bound(&self) -> Bound {
        self.bound
    }

    pub fn terms(&self) -> &[(Term, Sample)] {
        &self.terms
    }

    /// The same terms behind another bound.
    pub fn bounded(&self, bound: Bound) -> Self {
        Self {
            bound,
            ..self.clone()
        }
    }

    /// The polynomial that treats a signal as this one treats `gain` times that signal.
    pub fn behind(&self, gain: f32) -> Self {
        let bound = Bound {
            top: self.bound.top / gain,
            limit: self.bound.limit / gain,
            ..self.bound
        };
        let terms = self.terms.iter().map(|(term, c)| (*term, c * gain));
        Self::new(bound, terms.collect())
    }

    /// The gain on a steady tone at `frequency` cycles a sample, against the tone's amplitude.
    pub fn tone_gain(&self, frequency: f64) -> impl Fn(f64) -> Complex64 + use<> {
        let mut orders = [Complex64::ZERO; MOST_ORDER + 1];
        for (term, c) in &self.terms {
            let turn = Complex64::cis(-std::f64::consts::TAU * frequency * f64::from(term.delay));
            orders[term.order] += wide(c) * turn;
        }
        let bound = self.bound;
        move |amplitude| {
            let t = 2.0 * amplitude.min(bound.limit.into()) / f64::from(bound.top) - 1.0;
            let (mut before, mut value, mut sum) = (t, 1.0, Complex64::ZERO);
            for c in orders {
                sum += c * value;
                (before, value) = (value, 2.0 * t * value - before);
            }
            // A tone too faint for single precision is far under the bound.
            let x = (amplitude as f32).max(1e-18);
            let (bounded, _) = bound.apply(Portable, Portable.broadcast(x.into()));
            sum * f64::from(bounded.samples()[0].re / x)
        }
    }

    /// Text that differs between polynomials that differ.
    pub fn fingerprint(&self) -> String {
        let part = |(term, c): &(Term, Sample)| {
            format!(" {} {} {} {c}", term.delay, term.envelope, term.order)
        };
        let Bound { top, limit, slope } = self.bound;
        let terms: String = self.terms.iter().map(part).collect();
        format!("{top} {limit} {slope}{terms}")
    }

    /// The response to `samples` between two silences.
    pub fn apply(&self, samples: &[Sample]) -> Vec<Sample> {
        let silence = [Sample::ZERO; REACH];
        let mut output = Vec::with_capacity(samples.len());
        let padded = [&silence, samples, &silence].concat();
        self.run(&mut Basis::new(), &padded, &mut output);
        output
    }

    /// Appends the response to all of `input` but the `REACH` samples on each side.
    pub fn run(&self, basis: &mut Basis, input: &[Sample], output: &mut Vec<Sample>) {
        let needs = Basis::needs(self.terms.iter().map(|(term, _)| *term));
        for start in (0..input.len() - 2 * REACH).step_by(BLOCK) {
            let input = &input[start..input.len().min(start + BLOCK + 2 * REACH)];
            with_lanes!(|simd| {
                basis.load(simd, input, self.bound, needs);
                self.sum(simd, basis, input.len() - 2 * REACH, output);
            });
        }
    }

    #[inline(always)]
    fn sum<S: Simd>(&self, simd: S, basis: &Basis, len: usize, output: &mut Vec<Sample>) {
        for n in 0..len.div_ceil(STRIDE) {
            let (rows, mut sums) = (basis.stride(n), [simd.zero(); VECTORS]);
            for tap in &self.taps {
                let mut gains = [simd.broadcast(tap.linear); VECTORS];
                for &(start, c) in &tap.nonlinear {
                    let c = simd.broadcast(c);
                    unrolled!(v in 0..VECTORS => {
                        gains[v] = c.scale_add(rows.vector(simd, start, v), gains[v]);
                    });
                }
                let [i, q] = tap.signal;
                unrolled!(v in 0..VECTORS => {
                    let x = Complexes::new(rows.vector(simd, i, v), rows.vector(simd, q, v));
                    sums[v] = x.mul_add(gains[v], sums[v]);
                });
            }
            let mut samples = [[Sample::ZERO; LANES]; VECTORS];
            unrolled!(v in 0..VECTORS => samples[v] = sums[v].samples());
            match len - n * STRIDE {
                STRIDE.. => output.extend_from_slice(samples.as_flattened()),
                left => output.extend_from_slice(&samples.as_flattened()[..left]),
            }
        }
    }
}

//! A fitted amplifier on a signal of a lower sample rate than its own.
//!
//! Its delays keep their length in seconds, and so fall between the signal's points. Each delayed
//! copy of the signal is interpolated, and the terms are then summed as they were fitted.

use std::array::from_fn;

use super::basis::{Bound, MOST_ORDER, REACH, Term};
use super::oversampled::{FACTOR, Oversampled};
use super::polynomial::Polynomial;
use crate::dsp::Sample;
use crate::dsp::vector::{C8, Complexes, F8, Reals, Simd};

/// Lagrange's interpolator through this many points errs by −80 dB on a signal that fills its band.
const POINTS: usize = 6;

/// The signal at one of the polynomial's delays.
struct Delayed {
    /// Its place among the delays from −`REACH` up.
    slot: usize,
    /// The first point that it reads, from the present one, and each point's weight.
    first: isize,
    weights: [f32; POINTS],
    /// The highest order of its envelope that any term reads.
    order: usize,
}

/// The delayed copies of one vector of points: each bounded, and its envelope's polynomials.
pub struct Copies([(C8, [F8; MOST_ORDER + 1]); 2 * REACH + 1]);

impl Copies {
    #[inline(always)]
    pub fn new() -> Self {
        Self([(C8::ZERO, [F8::splat(1.0); MOST_ORDER + 1]); 2 * REACH + 1])
    }
}

pub struct Retimed {
    bound: Bound,
    terms: Vec<(Term, Sample)>,
    delays: Vec<Delayed>,
}

fn slot(delay: i32) -> usize {
    (delay + REACH as i32) as usize
}

impl Retimed {
    /// `ratio` is the signal's sample rate over the polynomial's, and 1 at most.
    pub fn new(polynomial: &Polynomial, ratio: f64) -> Self {
        let terms = polynomial.terms();
        let delayed = |delay: i32| {
            let reads = terms
                .iter()
                .filter_map(|(term, _)| match term.envelope == delay {
                    true => Some(term.order),
                    false => (term.delay == delay).then_some(0),
                });
            let at = -f64::from(delay) * ratio * FACTOR as f64;
            let first = at.floor() - (POINTS / 2 - 1) as f64;
            let weight = |k: usize| {
                let others = (0..POINTS).filter(|&j| j != k);
                let factor = |j: usize| (at - first - j as f64) / (k as f64 - j as f64);
                others.map(factor).product::<f64>() as f32
            };
            reads.max().map(|order| Delayed {
                slot: slot(delay),
                first: first as isize,
                weights: from_fn(weight),
                order,
            })
        };
        Self {
            bound: polynomial.bound(),
            terms: terms.to_vec(),
            delays: (-(REACH as i32)..=REACH as i32)
                .filter_map(delayed)
                .collect(),
        }
    }

    /// The samples that it reads on each side.
    pub fn reach(&self) -> usize {
        let ends = self
            .delays
            .iter()
            .map(|d| (-d.first).max(d.first + POINTS as isize));
        (ends.max().unwrap_or(0) as usize).div_ceil(FACTOR)
    }

    /// The output at a vector of points.
    #[inline(always)]
    pub fn output<S: Simd>(
        &self,
        simd: S,
        (input, point): (&Oversampled, usize),
        Copies(copies): &mut Copies,
    ) -> Complexes<S::Reals> {
        for delayed in &self.delays {
            let (first, mut x) = (point.wrapping_add_signed(delayed.first), simd.zero());
            for (k, &weight) in delayed.weights.iter().enumerate() {
                x = input.get(simd, first + k).scale_add(simd.splat(weight), x);
            }
            let (x, t) = self.bound.apply(simd, x);
            let (signal, orders) = &mut copies[delayed.slot];
            *signal = x.lanes();
            let (mut before, mut value) = (simd.splat(1.0), t);
            for order in &mut orders[1..=delayed.order] {
                *order = value.lanes();
                (before, value) = (value, (t + t).mul_sub(value, before));
            }
        }
        let mut sum = simd.zero();
        for terms in self.terms.chunk_by(|a, b| a.0.delay == b.0.delay) {
            let mut gain = simd.zero();
            for (term, c) in terms {
                let envelope = simd.reals(&copies[slot(term.envelope)].1[term.order].0);
                gain = simd.broadcast(*c).scale_add(envelope, gain);
            }
            sum = simd
                .load(&copies[slot(terms[0].0.delay)].0)
                .mul_add(gain, sum);
        }
        sum
    }
}

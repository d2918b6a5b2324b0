//! What a memory polynomial's terms are made of: the bounded signal, and polynomials of its envelope.

use crate::dsp::Sample;
use crate::dsp::vector::{C8, Complexes, LANES, Reals, Simd, unrolled};

/// The furthest that a term may look ahead or back, in samples.
pub const REACH: usize = 32;
pub const MOST_ORDER: usize = 12;
/// Samples worked on at once, so that the basis stays in the first-level cache.
pub const BLOCK: usize = 256;
/// Vectors summed at once: with I and Q, enough chains of multiply-adds to fill the processor.
pub const VECTORS: usize = 4;
pub const STRIDE: usize = VECTORS * LANES;
/// The length of a row: I, Q, then the polynomial of each order from 1.
const ROW: usize = BLOCK + 2 * REACH;
/// A power of two that every place in the rows lies under. Masking a place with it costs less than
/// checking its bounds.
const PLACES: usize = ((2 + MOST_ORDER) * ROW).next_power_of_two();
/// How far past its limit an amplitude is still followed, as a share of that limit: 2 dB.
pub const OVERREACH: f32 = 0.25;

/// x[n − `delay`] times the Chebyshev polynomial of this `order` in |x[n − `envelope`]|.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term {
    pub delay: i32,
    pub envelope: i32,
    pub order: usize,
}

impl Term {
    /// The sample itself.
    pub const DIRECT: Self = Self::linear(0);

    pub const fn linear(delay: i32) -> Self {
        Self {
            delay,
            envelope: delay,
            order: 0,
        }
    }

    pub fn is_valid(self) -> bool {
        self.reach() <= REACH && self.order <= MOST_ORDER
    }

    fn reach(self) -> usize {
        self.delay.unsigned_abs().max(self.envelope.unsigned_abs()) as usize
    }

    /// Where its I and Q start among a basis's values.
    pub fn signal_starts(self) -> [usize; 2] {
        [0, 1].map(|row| start(row, self.delay))
    }

    /// Where its polynomial starts, if its order is 1 or more.
    pub fn envelope_start(self) -> usize {
        start(1 + self.order, self.envelope)
    }
}

fn start(row: usize, delay: i32) -> usize {
    row * ROW + (REACH as i32 - delay) as usize
}

/// Keeps a polynomial to the amplitudes that it was fitted on, past which it would run wild.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bound {
    /// The amplitude at the end of the polynomials' span.
    pub top: f32,
    /// The amplitude at which the input is limited: `top` or less.
    pub limit: f32,
    /// The slope, from 0 to 1, with which the amplitude goes on past `limit` before it levels off.
    pub slope: f32,
}

impl Bound {
    /// A hard limit.
    pub fn at(top: f32) -> Self {
        Self {
            top,
            limit: top,
            slope: 0.0,
        }
    }

    /// The bounded samples, and their amplitudes on the polynomials' span of −1 to 1.
    #[inline(always)]
    pub fn apply<S: Simd>(
        self,
        simd: S,
        x: Complexes<S::Reals>,
    ) -> (Complexes<S::Reals>, S::Reals) {
        let one = simd.splat(1.0);
        let power = x.norm_sqr().max(simd.splat(f32::MIN_POSITIVE));
        let inverse = power.inverse_sqrt();
        let amplitude = power * inverse;
        let mut share = -(inverse * simd.splat(-self.limit)).max(-one);
        let t = (amplitude * share).mul_sub(simd.splat(2.0 / self.top), one);
        if self.slope > 0.0 {
            let over = (amplitude - simd.splat(self.limit)).max(simd.splat(0.0));
            // The curve is flat long before this, past which its square would overflow.
            let over = -(over * simd.splat(-1.0 / (self.limit * OVERREACH))).max(simd.splat(-1e6));
            let more = over * over.mul_add(over, one).inverse_sqrt();
            share = share * more.mul_add(simd.splat(self.slope * OVERREACH), one);
        }
        (x.scale(share), t)
    }
}

/// How much of a basis some terms read.
#[derive(Debug, Clone, Copy)]
pub struct Needs {
    reach: usize,
    order: usize,
}

#[derive(Clone, Copy)]
pub struct StrideRows<'a>(&'a [f32; PLACES + STRIDE]);

impl StrideRows<'_> {
    /// Vector `v` from where a term starts.
    #[inline(always)]
    pub fn vector<S: Simd>(self, simd: S, start: usize, v: usize) -> S::Reals {
        let values = self.0[start % PLACES + v * LANES..].first_chunk();
        simd.reals(values.expect("a stride has no more vectors"))
    }
}

/// The rows for one block of a signal, as floats that start on a cache line.
pub struct Basis(Vec<C8>);

impl Basis {
    pub fn new() -> Self {
        Self(vec![C8::ZERO; (PLACES + BLOCK + STRIDE) / (2 * LANES)])
    }

    pub fn needs(terms: impl Iterator<Item = Term>) -> Needs {
        terms.fold(Needs { reach: 0, order: 1 }, |needs, term| Needs {
            reach: needs.reach.max(term.reach().next_multiple_of(LANES)),
            order: needs.order.max(term.order),
        })
    }

    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(&self.0)
    }

    /// The rows as the `n`th stride of a block sees them.
    #[inline(always)]
    pub fn stride(&self, n: usize) -> StrideRows<'_> {
        let rows = self.values()[n * STRIDE..].first_chunk();
        StrideRows(rows.expect("a block has no more strides"))
    }

    /// Takes up to `BLOCK` samples, with `REACH` more on each side.
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, input: &[Sample], bound: Bound, needs: Needs) {
        let values: &mut [f32] = bytemuck::cast_slice_mut(&mut self.0);
        let rows = values.as_chunks_mut::<LANES>().0.as_chunks_mut();
        let [i, q, orders @ ..]: &mut [[[f32; LANES]; ROW / LANES]] = rows.0 else {
            unreachable!("there are rows for I and Q");
        };
        let (first, higher) = orders[..needs.order].split_at_mut(1);
        let (whole, rest) = input.as_chunks::<LANES>();
        let mut last = [Sample::ZERO; LANES];
        last[..rest.len()].copy_from_slice(rest);
        let spare = (REACH - needs.reach) / LANES;
        let vectors = spare..(input.len().div_ceil(LANES) - spare).min(ROW / LANES);
        for v in vectors.clone() {
            let (x, t) = bound.apply(simd, simd.samples(whole.get(v).unwrap_or(&last)));
            (i[v], q[v], first[0][v]) = (x.re.lanes().0, x.im.lanes().0, t.lanes().0);
        }
        // T(k + 1) = 2t · T(k) − T(k − 1), on several vectors at once to hide each step's latency.
        for start in vectors.step_by(VECTORS) {
            let start = start.min(ROW / LANES - VECTORS);
            let mut before = [simd.splat(1.0); VECTORS];
            let (mut values, mut twice) = (before, before);
            unrolled!(v in 0..VECTORS => {
                values[v] = simd.reals(&first[0][start + v]);
                twice[v] = values[v] + values[v];
            });
            for row in &mut *higher {
                unrolled!(v in 0..VECTORS => {
                    (before[v], values[v]) = (values[v], twice[v].mul_sub(values[v], before[v]));
                    row[start + v] = values[v].lanes().0;
                });
            }
        }
    }
}

//! Forward DFTs of 2, 3, 4, 5, 6 and 8 points, each on eight lanes at once.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::dsp::vector::{Complexes, Reals, Simd};

/// Of a third of a turn, and of one and two fifths.
const SIN_THIRD: f32 = 0.866_025_4;
const COS_FIFTHS: [f32; 2] = [0.309_017, -0.809_017];
const SIN_FIFTHS: [f32; 2] = [0.951_056_54, 0.587_785_24];

/// In place, and in natural order.
#[inline(always)]
pub fn butterfly<S: Simd, const RADIX: usize>(simd: S, points: &mut [Complexes<S::Reals>; RADIX]) {
    match &mut points[..] {
        [_] => {}
        [a, b] => (*a, *b) = (*a + *b, *a - *b),
        [a, b, c] => [*a, *b, *c] = three(simd, [*a, *b, *c]),
        [a, b, c, d] => [*a, *b, *c, *d] = four([*a, *b, *c, *d]),
        [a, b, c, d, e] => [*a, *b, *c, *d, *e] = five(simd, [*a, *b, *c, *d, *e]),
        [a, b, c, d, e, f] => {
            // Two and three share no factor, so Good's order of the points needs no twiddles.
            let (x, y) = (three(simd, [*a, *c, *e]), three(simd, [*d, *f, *b]));
            (*a, *d) = (x[0] + y[0], x[0] - y[0]);
            (*e, *b) = (x[1] + y[1], x[1] - y[1]);
            (*c, *f) = (x[2] + y[2], x[2] - y[2]);
        }
        [a, b, c, d, e, f, g, h] => {
            let differences = [*a - *e, *b - *f, *c - *g, *d - *h];
            [*a, *c, *e, *g] = four([*a + *e, *b + *f, *c + *g, *d + *h]);
            [*b, *d, *f, *h] = odd_of_eight(simd, differences);
        }
        _ => unreachable!("no plan has this radix"),
    }
}

/// a − jb and a + jb.
#[inline(always)]
fn minus_and_plus_j<R: Reals>(a: Complexes<R>, b: Complexes<R>) -> [Complexes<R>; 2] {
    [
        Complexes::new(a.re + b.im, a.im - b.re),
        Complexes::new(a.re - b.im, a.im + b.re),
    ]
}

#[inline(always)]
fn three<S: Simd>(simd: S, [a, b, c]: [Complexes<S::Reals>; 3]) -> [Complexes<S::Reals>; 3] {
    let middle = (b + c).scale_add(simd.splat(-0.5), a);
    let [first, second] = minus_and_plus_j(middle, (b - c).scale(simd.splat(SIN_THIRD)));
    [a + (b + c), first, second]
}

#[inline(always)]
pub fn four<R: Reals>([a, b, c, d]: [Complexes<R>; 4]) -> [Complexes<R>; 4] {
    let [first, third] = minus_and_plus_j(a - c, b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

/// The odd outputs of eight points, from the first four less the last four.
#[inline(always)]
pub fn odd_of_eight<S: Simd>(
    simd: S,
    [a, b, c, d]: [Complexes<S::Reals>; 4],
) -> [Complexes<S::Reals>; 4] {
    let (plus, minus) = (simd.splat(FRAC_1_SQRT_2), simd.splat(-FRAC_1_SQRT_2));
    let [behind, ahead] = minus_and_plus_j(a, c);
    let [first, second] = minus_and_plus_j(b - d, b + d);
    [
        first.scale_add(plus, behind),
        second.scale_add(minus, ahead),
        first.scale_add(minus, behind),
        second.scale_add(plus, ahead),
    ]
}

#[inline(always)]
fn five<S: Simd>(simd: S, [a, b, c, d, e]: [Complexes<S::Reals>; 5]) -> [Complexes<S::Reals>; 5] {
    let (cos_1, cos_2) = (simd.splat(COS_FIFTHS[0]), simd.splat(COS_FIFTHS[1]));
    let (sin_1, sin_2) = (simd.splat(SIN_FIFTHS[0]), simd.splat(SIN_FIFTHS[1]));
    let (outer, inner, outer_gap, inner_gap) = (b + e, c + d, b - e, c - d);
    let [first, fourth] = minus_and_plus_j(
        inner.scale_add(cos_2, outer.scale_add(cos_1, a)),
        inner_gap.scale_add(sin_2, outer_gap.scale(sin_1)),
    );
    let [second, third] = minus_and_plus_j(
        inner.scale_add(cos_1, outer.scale_add(cos_2, a)),
        inner_gap.scale_add(-sin_1, outer_gap.scale(sin_2)),
    );
    [a + outer + inner, first, second, third, fourth]
}

//! The normal equations of a least-squares fit, summed block by block in bounded memory.

use nalgebra::DMatrix;
use num_complex::Complex64;

use super::basis::{BLOCK, Basis, Bound, REACH, Term};
use crate::dsp::Sample;
use crate::dsp::precise::wide;
use crate::dsp::vector::{C8, F8, LANES, Simd, unrolled, with_lanes};

/// The longest weighting filter, less its first tap.
pub const WEIGHTING_ORDER: usize = LANES;
/// A block's first samples only fill that filter.
const ROWS: usize = BLOCK - WEIGHTING_ORDER;
/// One block in this many is held out.
const HELD_OUT: usize = 5;

/// One term's values, or the target's, over a block.
type Column = [C8; ROWS / LANES];

/// What a fit is to reproduce.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub input: &'a [Sample],
    pub target: &'a [Sample],
    pub bound: Bound,
    /// What each sample's error is multiplied by, if they differ.
    pub weights: Option<&'a [f32]>,
    /// The filter through which the error is measured, after a first tap of 1.
    pub weighting: &'a [Sample],
}

/// The products of every pair of columns: the terms, then the target less the first term.
///
/// The first term is the input itself, so a ridge pulls the fit towards changing nothing.
pub struct Gram {
    pub fitted: DMatrix<Complex64>,
    /// The same over the samples that are kept from the fit, to judge it.
    pub held_out: DMatrix<Complex64>,
}

impl Gram {
    /// Panics unless the first term is [`Term::DIRECT`].
    pub fn new(problem: Problem, terms: &[Term]) -> Self {
        assert_eq!(terms[0], Term::DIRECT);
        let needs = Basis::needs(terms.iter().copied());
        let size = terms.len() + 1;
        let mut columns = vec![[C8::ZERO; ROWS / LANES]; size.next_multiple_of(2)];
        let mut sums = [(); 2].map(|()| DMatrix::zeros(columns.len(), columns.len()));
        let mut basis = Basis::new();
        let windows = problem.input.windows(BLOCK + 2 * REACH).step_by(ROWS);
        // The highest peak anchors the polynomials' ends, so it is never held out.
        let power = |n: &usize| problem.input[*n].norm_sqr();
        let peak = (0..problem.input.len()).max_by(|a, b| power(a).total_cmp(&power(b)));
        let peak_block = peak.unwrap_or(0).saturating_sub(REACH + WEIGHTING_ORDER) / ROWS;
        for (block, window) in windows.enumerate() {
            let is_held_out = block % HELD_OUT == (peak_block + 2) % HELD_OUT;
            let target = &problem.target[block * ROWS + REACH..][..BLOCK];
            let weights = problem
                .weights
                .map(|weights| &weights[block * ROWS + REACH..]);
            with_lanes!(|simd| {
                basis.load(simd, window, problem.bound, needs);
                for (term, column) in terms.iter().zip(&mut columns) {
                    weigh(
                        simd,
                        values(&basis, *term),
                        weights,
                        problem.weighting,
                        column,
                    );
                }
                let mut rest = values(&basis, Term::DIRECT);
                for (n, y) in target.iter().enumerate() {
                    (rest[0][n], rest[1][n]) = (y.re - rest[0][n], y.im - rest[1][n]);
                }
                weigh(
                    simd,
                    rest,
                    weights,
                    problem.weighting,
                    &mut columns[terms.len()],
                );
                add_products(simd, &columns, &mut sums[usize::from(is_held_out)]);
            });
        }
        let [fitted, held_out] = sums.map(|lower: DMatrix<Complex64>| {
            DMatrix::from_fn(size, size, |i, j| match i >= j {
                true => lower[(i, j)],
                false => lower[(j, i)].conj(),
            })
        });
        Self { fitted, held_out }
    }
}

/// A term's I and Q over the block in `basis`.
#[inline(always)]
fn values(basis: &Basis, term: Term) -> [[f32; BLOCK]; 2] {
    let mut parts = [[0.0; BLOCK]; 2];
    for (part, start) in parts.iter_mut().zip(term.signal_starts()) {
        part.copy_from_slice(&basis.values()[start..][..BLOCK]);
        if term.order > 0 {
            for (x, t) in part
                .iter_mut()
                .zip(&basis.values()[term.envelope_start()..])
            {
                *x *= t;
            }
        }
    }
    parts
}

#[inline(always)]
fn weigh(
    simd: impl Simd,
    mut values: [[f32; BLOCK]; 2],
    weights: Option<&[f32]>,
    taps: &[Sample],
    column: &mut Column,
) {
    for part in &mut values {
        for (x, weight) in part.iter_mut().zip(weights.unwrap_or_default()) {
            *x *= weight;
        }
    }
    for (n, weighed) in column.iter_mut().enumerate() {
        let at = WEIGHTING_ORDER + n * LANES;
        let mut sum = simd.load(&lanes_at(&values, at));
        for (k, tap) in taps.iter().enumerate() {
            sum = (simd.load(&lanes_at(&values, at - k - 1))).mul_add(simd.broadcast(*tap), sum);
        }
        *weighed = sum.lanes();
    }
}

#[inline(always)]
fn lanes_at([re, im]: &[[f32; BLOCK]; 2], at: usize) -> C8 {
    C8 {
        re: F8::load(&re[at..]),
        im: F8::load(&im[at..]),
    }
}

/// Adds the lower triangle, two columns by two so that each load serves twice. A block is short
/// enough for single precision.
#[inline(always)]
fn add_products(simd: impl Simd, columns: &[Column], sums: &mut DMatrix<Complex64>) {
    let pairs = columns.as_chunks::<2>().0;
    for (j, right) in pairs.iter().enumerate() {
        for (i, left) in pairs.iter().enumerate().skip(j) {
            let mut tile = [simd.zero(); 4];
            for n in 0..ROWS / LANES {
                unrolled!(k in 0..4 => {
                    tile[k] = (simd.load(&left[k % 2][n])).conj_mul_add(simd.load(&right[k / 2][n]), tile[k]);
                });
            }
            unrolled!(k in 0..4 => {
                sums[(2 * i + k % 2, 2 * j + k / 2)] += wide(&tile[k].lanes().sum());
            });
        }
    }
}

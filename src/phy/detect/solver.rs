//! Solves (H*H + ridge) x = H*y for a span of symbols, by the cheapest method that its code allows.

use super::complex::ComplexSolver;
use super::general::GeneralSolver;
use super::span::{Mix, SolverShape, Span};
use crate::dsp::Sample;
use crate::dsp::vector::{C8, LANES, Reals, Simd, sum, vectorised, with_lanes};
use crate::phy::scheme::Mapping;

pub struct Solver {
    shape: SolverShape,
    method: SolverMethod,
}

enum SolverMethod {
    /// One antenna sends each input as it is.
    Direct,
    Pair(Box<ComplexSolver<2>>),
    Quad(Box<ComplexSolver<4>>),
    General(Box<GeneralSolver>),
}

impl Solver {
    pub fn new(mapping: &Mapping, shape: SolverShape) -> Self {
        let method = if mapping.is_plain() {
            SolverMethod::Direct
        } else if let Some(solver) = ComplexSolver::new(mapping, shape) {
            SolverMethod::Pair(Box::new(solver))
        } else if let Some(solver) = ComplexSolver::new(mapping, shape) {
            SolverMethod::Quad(Box::new(solver))
        } else {
            SolverMethod::General(Box::new(GeneralSolver::new(mapping, shape)))
        };
        Self { shape, method }
    }

    /// Prepares for spans that have these terms.
    pub fn load(&mut self, terms: &[C8]) {
        match &mut self.method {
            SolverMethod::Pair(solver) => solver.load(terms),
            SolverMethod::Quad(solver) => solver.load(terms),
            SolverMethod::Direct | SolverMethod::General(_) => {}
        }
    }

    /// Gives the solution as `values`, and the sum of the inverse's diagonal over each of the span's
    /// DFTs. Without spreading, `errors` gets that diagonal itself.
    pub fn solve(&mut self, span: &Span, values: &mut [Sample], errors: &mut [f32]) -> [f32; 2] {
        match &mut self.method {
            SolverMethod::Pair(solver) => return solver.solve(span, values, errors),
            SolverMethod::Quad(solver) => return solver.solve(span, values, errors),
            SolverMethod::General(solver) => solver.solve(span, values, errors),
            SolverMethod::Direct => {
                with_lanes!(|simd| solve_direct(simd, self.shape, span, values, errors))
            }
        }
        let mut dfts = errors.chunks_exact(self.shape.dft_size);
        vectorised(
            #[inline(always)]
            || {
                [
                    sum(dfts.next().unwrap_or(&[])),
                    sum(dfts.next().unwrap_or(&[])),
                ]
            },
        )
    }
}

/// Maximal-ratio combining. It takes three vectors at a time, of which every row has a whole number.
#[inline(always)]
fn solve_direct<S: Simd>(
    simd: S,
    shape: SolverShape,
    span: &Span,
    values: &mut [Sample],
    errors: &mut [f32],
) {
    const RUN: usize = 3;
    let (antennas, runs) = (shape.receive_antennas, shape.row_len / RUN);
    debug_assert!(shape.row_len.is_multiple_of(RUN));
    let mix = Mix::new(span, [0], antennas * shape.row_len);
    let (terms, rows) = (
        span.terms.as_chunks::<RUN>().0,
        span.rows.as_chunks::<RUN>().0,
    );
    let values = values.as_chunks_mut::<LANES>().0.as_chunks_mut::<RUN>().0;
    let errors = errors.as_chunks_mut::<LANES>().0.as_chunks_mut::<RUN>().0;
    for (run, (values, errors)) in values.iter_mut().zip(errors).enumerate() {
        let (mut powers, mut outputs) = ([simd.splat(span.ridges[0]); RUN], [simd.zero(); RUN]);
        for (rx, &weight) in span.weights[0][..antennas].iter().enumerate() {
            let (at, mut paths) = (rx * runs + run, [simd.zero(); RUN]);
            for &(term, [share]) in mix.parts() {
                for (path, term) in paths.iter_mut().zip(&terms[term * antennas * runs + at]) {
                    *path = simd.load(term).scale_add(simd.splat(share), *path);
                }
            }
            for (i, received) in rows[at].iter().enumerate() {
                let weighted = paths[i].scale(simd.splat(weight));
                powers[i] = weighted.dot_add(paths[i], powers[i]);
                outputs[i] = weighted.conj_mul_add(simd.load(received), outputs[i]);
            }
        }
        for i in 0..RUN {
            let error = simd.splat(1.0) / powers[i];
            (values[i], errors[i]) = (outputs[i].scale(error).samples(), error.lanes().0);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::dsp::vector::portable;
    use crate::phy::front_end::row_len;
    use crate::phy::{Link, LinkSettings, Scheme};

    // The general one solves a real system by another method, and conjugates nothing.
    #[test]
    fn the_fast_solvers_agree_with_the_general_one() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for name in ["siso", "stbc", "sfbc", "sc-sfbc", "super-block", "qo-sfbc"] {
            let schemes = vec![Scheme::named(name).unwrap()];
            let link = Link::new(LinkSettings {
                bandwidth: 3.0,
                schemes,
                ..LinkSettings::default()
            })
            .unwrap();
            let (mapping, row_len) = (link.layout(0).main(), row_len(link.subcarriers()));
            let shape = SolverShape {
                receive_antennas: 2,
                row_len,
                dft_size: mapping.symbol_len(),
                terms: 2,
                spread: false,
            };
            let mut noise = |count: usize| {
                let mut rows = vec![C8::ZERO; count * row_len];
                bytemuck::cast_slice_mut(&mut rows).fill_with(|| random.random_range(-1f32..1.0));
                rows
            };
            let span = Span {
                rows: &noise(2 * mapping.symbols),
                terms: &noise(2 * 2 * mapping.antennas()),
                shares: [from_fn(|term| 1.0 - term as f32 / 3.0), [0.6; _]],
                weights: [[3.0, 9.0], [5.0, 2.0]].map(|weights| from_fn(|rx| weights[rx % 2])),
                ridges: [1.0, if mapping.symbols == 2 { 2.5 } else { 1.0 }],
            };
            let solve = |mut solver: Solver| {
                let len = mapping.symbols * row_len * LANES;
                let (mut values, mut errors) = (vec![Sample::ZERO; len], vec![0.0; len]);
                solver.load(span.terms);
                let sums = solver.solve(&span, &mut values, &mut errors);
                let inputs = mapping.symbols * shape.dft_size;
                let means = sums.map(|sum| sum / shape.dft_size as f32);
                let values = bytemuck::cast_slice(&values[..inputs]);
                [values, &errors[..inputs], &means[..mapping.symbols]].concat()
            };
            let method = SolverMethod::General(Box::new(GeneralSolver::new(mapping, shape)));
            let expected = solve(Solver { shape, method });
            let fast = || Solver::new(mapping, shape);
            assert!(!matches!(fast().method, SolverMethod::General(_)), "{name}");
            for found in [solve(fast()), portable(|| solve(fast()))] {
                assert!(
                    found
                        .iter()
                        .zip(&expected)
                        .all(|(x, y)| (x - y).abs() < 1e-4),
                    "{name}"
                );
            }
        }
    }
}

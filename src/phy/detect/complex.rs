//! The solver for codes that are complex linear after [`Conjugation`], wherever their elements lie.
//!
//! The channel and the rows are first sorted by group, so that eight groups are solved at once.

use std::array::from_fn;

use super::batch::{Inputs, complex_lanes, lanes};
use super::conjugation::{Conjugation, sender};
use super::hermitian::NormalEquations;
use super::span::{MOST_BRANCHES, Mix, SolverShape, Span};
use crate::dsp::Sample;
use crate::dsp::shuffle::Shuffle;
use crate::dsp::vector::{C8, Complexes, LANES, Reals, Simd, unrolled, with_lanes};

use crate::phy::scheme::{Group, Mapping};

/// For groups of `N` inputs on `N` elements.
pub struct ComplexSolver<const N: usize> {
    shape: SolverShape,
    conjugation: Conjugation<N>,
    /// Of one receive antenna's paths in a term.
    paths_len: usize,
    /// For each batch of eight groups.
    inputs: Vec<[Inputs; N]>,
    /// Indexed `[batch][element][input]`.
    gains: Vec<[[C8; N]; N]>,
    sort_paths: Shuffle,
    sort_rows: Shuffle,
    restore: Shuffle,
    /// With the code's gains and conjugation, indexed `[term][receive antenna][batch]`.
    terms: Vec<[[C8; N]; N]>,
    /// Indexed `[receive antenna][batch]`.
    rows: Vec<[C8; N]>,
    /// Each batch's inputs, and their errors as real parts.
    solved: Vec<[C8; N]>,
    errors: Vec<[C8; N]>,
    restored: Vec<C8>,
}

impl<const N: usize> ComplexSolver<N> {
    /// `None` unless every group is of such a code.
    pub fn new(mapping: &Mapping, shape: SolverShape) -> Option<Self> {
        let conjugation = Conjugation::<N>::find(mapping)?;
        // Neighbours in a batch make for short shuffles.
        let mut groups = mapping.groups.clone();
        groups.sort_by_key(|group| group.elements[0]);
        let batches = || groups.chunks(LANES);
        let place = |row: usize, element: usize| {
            row * shape.row_len * LANES + element % mapping.subcarriers
        };
        let paths = |groups| {
            (0..N * N).map(move |path| {
                let (element, input) = (path / N, path % N);
                lanes(groups, |g| {
                    place(sender(g, element, input).0, g.elements[element])
                })
            })
        };
        let gains = |groups| {
            from_fn(|element| {
                from_fn(|input| complex_lanes(groups, |g| sender(g, element, input).1))
            })
        };
        let rows = |groups| {
            let row = |element: usize| conjugation.symbols[element] * shape.receive_antennas;
            from_fn::<_, N, _>(|element| {
                lanes(groups, |g| place(row(element), g.elements[element]))
            })
        };
        let inputs =
            |groups: &[Group]| from_fn(|i| Inputs::new(mapping, shape.dft_size, groups, i));
        let mut solved_at = vec![0; (N * groups.len()).next_multiple_of(LANES)];
        for (index, group) in groups.iter().enumerate() {
            for (input, &position) in group.inputs.iter().enumerate() {
                solved_at[position] = (N * (index / LANES) + input) * LANES + index % LANES;
            }
        }
        let count = batches().len();
        Some(Self {
            shape,
            paths_len: mapping.antennas() * shape.row_len,
            inputs: batches().map(inputs).collect(),
            gains: batches().map(gains).collect(),
            sort_paths: Shuffle::new(batches().flat_map(paths)),
            sort_rows: Shuffle::new(batches().flat_map(rows)),
            restore: Shuffle::new(solved_at.as_chunks().0.iter().copied()),
            terms: vec![[[C8::ZERO; N]; N]; shape.terms * shape.receive_antennas * count],
            rows: vec![[C8::ZERO; N]; shape.receive_antennas * count],
            solved: vec![[C8::ZERO; N]; count],
            errors: vec![[C8::ZERO; N]; if shape.spread { 0 } else { count }],
            restored: vec![C8::ZERO; solved_at.len() / LANES],
            conjugation,
        })
    }

    /// Sorts the channel, which serves until the next call.
    pub fn load(&mut self, terms: &[C8]) {
        let sorted = self.terms.chunks_exact_mut(self.gains.len());
        let signs = self.conjugation.elements.map(imaginary_sign);
        for (paths, sorted) in terms.chunks_exact(self.paths_len).zip(sorted) {
            self.sort_paths
                .apply(paths, sorted.as_flattened_mut().as_flattened_mut());
            with_lanes!(
                |simd| for (batch, gains) in sorted.iter_mut().zip(&self.gains) {
                    for ((paths, gains), sign) in batch.iter_mut().zip(gains).zip(signs) {
                        for (path, gain) in paths.iter_mut().zip(gains) {
                            let Complexes { re, im } = simd.load(path) * simd.load(gain);
                            *path = Complexes::new(re, im * simd.splat(sign)).lanes();
                        }
                    }
                }
            );
        }
    }

    /// As [`Solver::solve`](super::solver::Solver::solve).
    pub fn solve(&mut self, span: &Span, values: &mut [Sample], errors: &mut [f32]) -> [f32; 2] {
        for (rx, sorted) in self.rows.chunks_exact_mut(self.gains.len()).enumerate() {
            let row = &span.rows[rx * self.shape.row_len..];
            self.sort_rows.apply(row, sorted.as_flattened_mut());
        }
        let sums = with_lanes!(|simd| self.solve_sorted(simd, span));
        self.restore
            .apply(self.solved.as_flattened(), &mut self.restored);
        with_lanes!(|simd| {
            for (values, restored) in values.as_chunks_mut().0.iter_mut().zip(&self.restored) {
                *values = simd.load(restored).samples();
            }
        });
        if !self.shape.spread {
            self.restore
                .apply(self.errors.as_flattened(), &mut self.restored);
            for (errors, restored) in errors.as_chunks_mut().0.iter_mut().zip(&self.restored) {
                *errors = restored.re.0;
            }
        }
        sums
    }

    #[inline(always)]
    fn solve_sorted<S: Simd>(&mut self, simd: S, span: &Span) -> [f32; 2] {
        let (antennas, symbols) = (self.shape.receive_antennas, self.conjugation.symbols);
        let mix = Mix::new(span, symbols, antennas * self.paths_len);
        // What brings each element's noise to 1, and what also conjugates it.
        let whitening: [[[f32; 2]; N]; MOST_BRANCHES] = from_fn(|rx| {
            from_fn(|element| {
                let gain = span.weights[symbols[element]][rx].sqrt();
                [
                    gain,
                    gain * imaginary_sign(self.conjugation.elements[element]),
                ]
            })
        });
        let signs = self.conjugation.inputs.map(imaginary_sign);
        let (terms, rows) = (&self.terms[..], &self.rows[..]);
        let mut sums = [simd.splat(0.0); 2];
        for (batch, (inputs, solved)) in self.inputs.iter().zip(&mut self.solved).enumerate() {
            let mut equations = NormalEquations::<S, N>::new(simd);
            for (rx, whitening) in whitening[..antennas].iter().enumerate() {
                let at = rx * self.inputs.len() + batch;
                unrolled!(element in 0..N => {
                    let [re, im] = whitening[element];
                    let (re, im, mut gains) = (simd.splat(re), simd.splat(im), [simd.zero(); N]);
                    for (term, shares) in mix.parts() {
                        let share = simd.splat(shares[element]) * re;
                        for (gain, path) in gains.iter_mut().zip(&terms[term * rows.len() + at][element]) {
                            *gain = simd.load(path).scale_add(share, *gain);
                        }
                    }
                    let received = simd.load(&rows[at][element]);
                    equations.add(gains, Complexes::new(received.re * re, received.im * im));
                });
            }
            let mut ridges = [simd.splat(0.0); N];
            for (ridge, input) in ridges.iter_mut().zip(inputs) {
                *ridge = simd.reals(&input.pick(span.ridges).0);
            }
            let (values, errors) = equations.solve(ridges);
            unrolled!(i in 0..N => {
                solved[i] = Complexes::new(values[i].re, values[i].im * simd.splat(signs[i])).lanes();
                for (sum, members) in sums.iter_mut().zip(&inputs[i].members) {
                    *sum = errors[i].mul_add(simd.reals(&members.0), *sum);
                }
                if let Some(kept) = self.errors.get_mut(batch) {
                    kept[i].re = errors[i].lanes();
                }
            });
        }
        [sums[0].lanes().sum(), sums[1].lanes().sum()]
    }
}

fn imaginary_sign(conjugated: bool) -> f32 {
    if conjugated { -1.0 } else { 1.0 }
}

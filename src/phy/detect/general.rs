//! The solver for any block code: a real system in the inputs' real and imaginary parts.

use super::batch::Inputs;
use super::matched::{Matched, Places};
use super::span::{SolverShape, Span};
use crate::dsp::Sample;
use crate::dsp::vector::{C8, F8, LANES, vectorised};
use crate::phy::scheme::{Cell, Group, Mapping};

/// A value that the system needs: an entry of H*H between two cells, or of H*y for one.
struct SystemEntry {
    element: usize,
    entry: usize,
    row: Cell,
    column: Option<Cell>,
    gain: Sample,
}

pub struct GeneralSolver {
    shape: SolverShape,
    symbols: usize,
    matched: Matched,
    terms: Vec<SystemEntry>,
    /// For each eight groups, the places of every term, and the inputs.
    batches: Vec<(Vec<Places>, Vec<Inputs>)>,
    /// The augmented matrix, row by row.
    system: Vec<F8>,
    size: usize,
}

impl GeneralSolver {
    /// Every group must have the cells of the first.
    pub fn new(mapping: &Mapping, shape: SolverShape) -> Self {
        let matched = Matched::new(mapping, shape.row_len);
        let code = &mapping.groups[0];
        debug_assert!(mapping.groups.iter().all(|group| group.cells == code.cells));
        let mut terms = Vec::new();
        for element in 0..code.elements.len() {
            let active = || {
                code.cells
                    .iter()
                    .map(|row| row[element])
                    .enumerate()
                    .filter(|(_, cell)| cell.is_active())
            };
            for (a, row) in active() {
                terms.push(SystemEntry {
                    element,
                    entry: a,
                    row,
                    column: None,
                    gain: row.gain.conj(),
                });
                for (b, column) in active().filter(|&(b, _)| b >= a) {
                    // The matrix is added to its transpose afterwards, which counts the diagonal twice.
                    let gain = row.gain.conj() * column.gain * if a == b { 0.5 } else { 1.0 };
                    terms.push(SystemEntry {
                        element,
                        entry: matched.gram_entry(a, b),
                        row,
                        column: Some(column),
                        gain,
                    });
                }
            }
        }
        let batch = |groups: &[Group]| {
            let places = terms.iter().map(|term| {
                matched.places(groups, |group| (group.elements[term.element], term.entry))
            });
            (
                places.collect(),
                (0..code.inputs.len())
                    .map(|input| Inputs::new(mapping, shape.dft_size, groups, input))
                    .collect(),
            )
        };
        let size = 2 * code.inputs.len();
        Self {
            batches: mapping.groups.chunks(LANES).map(batch).collect(),
            shape,
            symbols: mapping.symbols,
            matched,
            terms,
            system: vec![F8::ZERO; size * (size + 1)],
            size,
        }
    }

    pub fn solve(&mut self, span: &Span, values: &mut [Sample], errors: &mut [f32]) {
        for symbol in 0..self.symbols {
            self.matched
                .combine(span, symbol, self.shape.receive_antennas);
        }
        vectorised(
            #[inline(always)]
            || self.solve_matched(span.ridges, values, errors),
        );
    }

    #[inline(always)]
    fn solve_matched(&mut self, ridges: [f32; 2], values: &mut [Sample], errors: &mut [f32]) {
        let (size, system, matched) = (self.size, &mut self.system[..], &self.matched);
        let at = |row: usize, column: usize| row * (size + 1) + column;
        for (places, inputs) in &self.batches {
            system.fill(F8::ZERO);
            for (term, places) in self.terms.iter().zip(places) {
                let value = matched.complex(places) * C8::splat(term.gain);
                let (i, row_sign) = (2 * term.row.input, F8::splat(term.row.imaginary_sign()));
                let j = term.column.map_or(size, |column| 2 * column.input);
                system[at(i, j)] += value.re;
                system[at(i + 1, j)] += value.im * row_sign;
                if let Some(column) = term.column {
                    let sign = F8::splat(column.imaginary_sign());
                    system[at(i, j + 1)] += -value.im * sign;
                    system[at(i + 1, j + 1)] += value.re * row_sign * sign;
                }
            }
            for i in 0..size {
                for j in 0..=i {
                    let sum = system[at(i, j)] + system[at(j, i)];
                    (system[at(i, j)], system[at(j, i)]) = (sum, sum);
                }
                system[at(i, i)] += inputs[i / 2].pick(ridges);
            }
            invert(system, size, ridges[0].min(ridges[1]));
            for (input, i) in inputs.iter().zip((0..).step_by(2)) {
                let value = C8 {
                    re: system[at(i, size)],
                    im: system[at(i + 1, size)],
                };
                input.store(
                    value,
                    (system[at(i, i)] + system[at(i + 1, i + 1)]) * F8::splat(0.5),
                    values,
                    errors,
                );
            }
        }
    }
}

/// Gauss–Jordan in place: leaves the inverse, and the solution in the last column.
#[inline(always)]
fn invert(system: &mut [F8], size: usize, least_pivot: f32) {
    for p in 0..size {
        let (above, rest) = system.split_at_mut(p * (size + 1));
        let (pivot_row, below) = rest.split_at_mut(size + 1);
        let scale = F8::splat(1.0) / pivot_row[p].max(F8::splat(least_pivot));
        pivot_row[p] = F8::splat(1.0);
        for x in pivot_row.iter_mut() {
            *x = *x * scale;
        }
        for rows in [above, below] {
            for row in rows.chunks_exact_mut(size + 1) {
                let factor = std::mem::take(&mut row[p]);
                for (x, &pivot) in row.iter_mut().zip(&*pivot_row) {
                    *x = *x - factor * pivot;
                }
            }
        }
    }
}

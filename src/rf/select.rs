//! Picks a polynomial's terms one by one, and its size on samples that were held out.
//!
//! This is forward selection by orthogonal least squares: a Cholesky factorisation that pivots on
//! the term which takes most off the error for what it costs to run.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::basis::Term;
use super::normal::Gram;
use crate::dsp::precise::narrow;
use crate::dsp::{Sample, from_db};

/// What a new delay costs to run, where one more term on a delay costs 1.
const DELAY_COST: f64 = 2.5;
/// Further terms must take this much off the held-out error.
const WORTHWHILE_DB: f64 = 0.02;
/// An error this far under the signal is not worth a term.
const NEGLIGIBLE_DB: f64 = -70.0;
/// The terms without memory carry the curve and are seldom led astray, so their ridge is this
/// much weaker.
const CURVE_RIDGE: f64 = 0.01;

/// How much of a polynomial to search for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Thoroughness {
    /// A few tens of milliseconds, for a closed loop.
    Quick,
    /// Also long memory, which wide signals meet.
    Full,
}

impl Thoroughness {
    /// The terms to choose from, the direct one first.
    pub(super) fn candidates(self) -> Vec<Term> {
        let mut terms = vec![Term::DIRECT];
        let mut add = |delay, envelope, highest| {
            let term = |order| Term {
                delay,
                envelope,
                order,
            };
            terms.extend((1..=highest).map(term).chain([Term::linear(delay)]));
        };
        add(0, 0, 11);
        for (lag, highest) in [(-2, 5), (-1, 3), (1, 5), (2, 5), (4, 2)] {
            add(lag, lag, highest);
            add(lag, 0, highest);
            add(0, lag, highest);
        }
        for lag in [-12, -8, -6, -4, -3, 3, 6, 8, 12] {
            add(lag, lag, 0);
            add(0, lag, i32::from(lag > 0) as usize);
        }
        if self == Self::Full {
            (-16..=31).for_each(|lag| add(lag, lag, 0));
            (-6..=24).for_each(|lag| add(lag, lag, if lag.abs() <= 6 { 4 } else { 2 }));
            (-6..=30).step_by(2).for_each(|lag| add(0, lag, 1));
            for delay in -2..=3 {
                for lag in [-3, -2, -1, 1, 2, 3] {
                    add(delay, delay + lag, 3);
                }
            }
        }
        terms.sort_by_key(|&term| (term != Term::DIRECT, term));
        terms.dedup();
        terms
    }
}

/// Normal equations with a ridge, and the terms that their columns stand for.
pub struct Regression<'a> {
    equations: &'a Gram,
    terms: &'a [Term],
    /// The fitted samples' matrix, with the ridge on its diagonal.
    matrix: DMatrix<Complex64>,
}

impl<'a> Regression<'a> {
    /// The `ridge` is a share of the input's energy.
    pub fn new(equations: &'a Gram, terms: &'a [Term], ridge: f64) -> Self {
        // Below this, the rounding of the sums would decide the fit.
        const LEAST_RIDGE: f64 = 3e-7;
        let mut matrix = equations.fitted.clone();
        let energy = matrix[(0, 0)].re.max(f64::MIN_POSITIVE);
        for (k, term) in terms.iter().enumerate() {
            let share = match (term.delay, term.envelope) {
                (0, 0) => ridge * CURVE_RIDGE,
                _ => ridge,
            };
            matrix[(k, k)] += share.max(LEAST_RIDGE) * energy;
        }
        Self {
            equations,
            terms,
            matrix,
        }
    }

    /// The columns that serve best on the held-out samples, among those that `budget` pays for.
    pub fn select(&self, budget: f64) -> Vec<usize> {
        let (target, matrix) = (self.terms.len(), &self.matrix);
        let mut chosen: Vec<usize> = Vec::new();
        // The factor's columns, and what they leave of the diagonal and of the target's column.
        let mut factor: Vec<DVector<Complex64>> = Vec::new();
        let mut energies: Vec<f64> = (0..target).map(|k| matrix[(k, k)].re).collect();
        let mut pulls = matrix.column(target).clone_owned();
        let (mut errors, mut spent, mut next) = (Vec::new(), 0.0, Some(0));
        while let Some(pivot) = next {
            spent += self.cost(pivot, &chosen);
            chosen.push(pivot);
            let mut column = matrix.column(pivot).clone_owned();
            for earlier in &factor {
                column.axpy(-earlier[pivot].conj(), earlier, Complex64::ONE);
            }
            column.unscale_mut(energies[pivot].sqrt());
            pulls.axpy(-column[target].conj(), &column, Complex64::ONE);
            for (energy, part) in energies.iter_mut().zip(column.iter()) {
                *energy -= part.norm_sqr();
            }
            factor.push(column);
            errors.push(self.held_out_error(&chosen, &back_substitute(&factor, &chosen, target)));

            let merit = |k: usize| {
                let is_open = energies[k] > 1e-9 * matrix[(k, k)].re && !chosen.contains(&k);
                let cost = self.cost(k, &chosen);
                (is_open && spent + cost <= budget)
                    .then(|| (k, pulls[k].norm_sqr() / energies[k] / cost))
            };
            let best = (0..target)
                .filter_map(merit)
                .max_by(|a, b| a.1.total_cmp(&b.1));
            next = best.map(|(k, _)| k);
        }
        let least = errors.iter().copied().fold(f64::INFINITY, f64::min);
        let enough = (least * from_db(WORTHWHILE_DB)).max(from_db(NEGLIGIBLE_DB));
        let last = errors.iter().position(|&error| error <= enough);
        chosen.truncate(last.unwrap_or(0) + 1);
        chosen
    }

    fn cost(&self, column: usize, chosen: &[usize]) -> f64 {
        let term = self.terms[column];
        let is_new = chosen.iter().all(|&k| self.terms[k].delay != term.delay);
        // A linear term on a delay that is there already is free, but must not always come first.
        let own = if term.order > 0 { 1.0 } else { 0.1 };
        own + if is_new { DELAY_COST } else { 0.0 }
    }

    /// The terms of the `chosen` columns with their coefficients, and the held-out error.
    pub fn solve(&self, chosen: &[usize]) -> (Vec<(Term, Sample)>, f64) {
        let rows = self.matrix.select_rows(chosen);
        let pulls = rows.column(self.terms.len()).clone_owned();
        let solution = match rows.select_columns(chosen).cholesky() {
            Some(factor) => factor.solve(&pulls),
            None => DVector::zeros(chosen.len()),
        };
        let term = |(&k, c): (&usize, &Complex64)| (self.terms[k], narrow(c + f64::from(k == 0)));
        let terms = chosen.iter().zip(solution.iter()).map(term).collect();
        (terms, self.held_out_error(chosen, solution.as_slice()))
    }

    /// The error's energy over the target's, on the held-out samples.
    fn held_out_error(&self, chosen: &[usize], solution: &[Complex64]) -> f64 {
        let (sums, target) = (&self.equations.held_out, self.terms.len());
        let mut error = sums[(target, target)].re;
        for (&j, c) in chosen.iter().zip(solution) {
            let column = sums.column(j);
            let products = chosen
                .iter()
                .zip(solution)
                .map(|(&i, d)| d.conj() * column[i]);
            error += ((products.sum::<Complex64>() - 2.0 * column[target]) * c).re;
        }
        let whole = sums[(target, target)].re + 2.0 * sums[(0, target)].re + sums[(0, 0)].re;
        // The sums' rounding hides anything smaller.
        (error / whole).clamp(1e-9, f64::INFINITY)
    }
}

/// The coefficients of the `chosen` columns, from the factor so far.
fn back_substitute(
    factor: &[DVector<Complex64>],
    chosen: &[usize],
    target: usize,
) -> Vec<Complex64> {
    let mut solution = vec![Complex64::ZERO; chosen.len()];
    for (k, column) in factor.iter().enumerate().rev() {
        let later = (k + 1..chosen.len()).map(|j| column[chosen[j]].conj() * solution[j]);
        solution[k] = (column[target].conj() - later.sum::<Complex64>()) / column[chosen[k]];
    }
    solution
}

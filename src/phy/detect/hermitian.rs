//! The normal equations of eight groups, solved by an LDL* factorisation.

use crate::dsp::vector::{Complexes, Reals, Simd, unrolled};

/// A pivot under this share of its diagonal entry is only rounding error.
const LEAST_PIVOT_SHARE: f32 = 1e-7;

/// H*H and H*y, in `N` unknowns.
pub struct NormalEquations<S: Simd, const N: usize> {
    simd: S,
    pub diagonal: [S::Reals; N],
    /// Only the entries above the diagonal are used.
    pub upper: [[Complexes<S::Reals>; N]; N],
    pub outputs: [Complexes<S::Reals>; N],
}

impl<S: Simd, const N: usize> NormalEquations<S, N> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self {
            simd,
            diagonal: [simd.splat(0.0); N],
            upper: [[simd.zero(); N]; N],
            outputs: [simd.zero(); N],
        }
    }

    /// Adds an element that was `received` through these `gains` on the unknowns, in unit noise.
    #[inline(always)]
    pub fn add(&mut self, gains: [Complexes<S::Reals>; N], received: Complexes<S::Reals>) {
        unrolled!(i in 0..N => {
            self.diagonal[i] = gains[i].dot_add(gains[i], self.diagonal[i]);
            self.outputs[i] = gains[i].conj_mul_add(received, self.outputs[i]);
            for j in i + 1..N {
                self.upper[i][j] = gains[i].conj_mul_add(gains[j], self.upper[i][j]);
            }
        });
    }

    /// Gives the unknowns, and the diagonal of the inverse.
    #[inline(always)]
    pub fn solve(self, ridges: [S::Reals; N]) -> ([Complexes<S::Reals>; N], [S::Reals; N]) {
        let Self {
            simd,
            diagonal,
            mut upper,
            mut outputs,
        } = self;
        let (mut pivots, mut inverses) = (diagonal, diagonal);
        // Elimination leaves minus U above the diagonal, where the matrix is U*DU.
        unrolled!(p in 0..N => {
            let least = diagonal[p] * simd.splat(LEAST_PIVOT_SHARE);
            inverses[p] = simd.splat(1.0) / (pivots[p].max(least) + ridges[p]);
            let row = upper[p];
            for i in p + 1..N {
                let factor = row[i].scale(-inverses[p]);
                upper[p][i] = factor;
                pivots[i] = factor.dot_add(row[i], pivots[i]);
                outputs[i] = factor.conj_mul_add(outputs[p], outputs[i]);
                for j in i + 1..N {
                    upper[i][j] = factor.conj_mul_add(row[j], upper[i][j]);
                }
            }
        });
        // Substitution, from the last row up, turns that into the inverse of U.
        let mut errors = inverses;
        unrolled!(step in 0..N => {
            let p = N - 1 - step;
            let row = upper[p];
            outputs[p] = outputs[p].scale(inverses[p]);
            for i in p + 1..N {
                outputs[p] = row[i].mul_add(outputs[i], outputs[p]);
                #[expect(clippy::needless_range_loop, reason = "it reads one row and writes another")]
                for j in i + 1..N {
                    upper[p][j] = row[i].mul_add(upper[i][j], upper[p][j]);
                }
                errors[p] = upper[p][i].norm_sqr().mul_add(inverses[i], errors[p]);
            }
        });
        (outputs, errors)
    }
}

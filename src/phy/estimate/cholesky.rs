//! Solves the symmetric systems that design a Wiener filter.

use crate::dsp::vector::vectorised;

/// The Cholesky factor of the covariance of `n` observations in white `noise`. `correlation` is asked
/// for a later one and an earlier one.
pub fn factor(n: usize, correlation: impl Fn(usize, usize) -> f64, noise: f64) -> Vec<f64> {
    let mut factor = vec![0.0; n * n];
    for row in 0..n {
        for column in 0..=row {
            let known: f64 = (0..column)
                .map(|k| factor[row * n + k] * factor[column * n + k])
                .sum();
            let rest = correlation(row, column) - known;
            factor[row * n + column] = if row == column {
                (rest + noise).sqrt()
            } else {
                rest / factor[column * n + column]
            };
        }
    }
    factor
}

/// Replaces right-hand sides with their solutions. Each is a column of `x`, which has `width` of them.
pub fn solve(factor: &[f64], x: &mut [f64], width: usize) {
    let n = x.len() / width;
    vectorised(
        #[inline(always)]
        || {
            for row in 0..n {
                let (earlier, rest) = x.split_at_mut(row * width);
                let (own, factor) = (&mut rest[..width], &factor[row * n..]);
                for (earlier, &a) in earlier.chunks_exact(width).zip(factor) {
                    subtract(own, a, earlier);
                }
                own.iter_mut().for_each(|x| *x /= factor[row]);
            }
            for row in (0..n).rev() {
                let (earlier, rest) = x.split_at_mut(row * width);
                let (own, factor) = (&mut rest[..width], &factor[row * n..]);
                own.iter_mut().for_each(|x| *x /= factor[row]);
                for (earlier, &a) in earlier.chunks_exact_mut(width).zip(factor) {
                    subtract(earlier, a, own);
                }
            }
        },
    );
}

#[inline(always)]
fn subtract(from: &mut [f64], times: f64, row: &[f64]) {
    from.iter_mut().zip(row).for_each(|(y, x)| *y -= times * x);
}

//! Solves the symmetric systems that design a Wiener filter.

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

/// Replaces a right-hand side with the solution.
pub fn solve(factor: &[f64], x: &mut [f64]) {
    let n = x.len();
    for row in 0..n {
        let known: f64 = factor[row * n..][..row]
            .iter()
            .zip(&*x)
            .map(|(a, b)| a * b)
            .sum();
        x[row] = (x[row] - known) / factor[row * n + row];
    }
    for row in (0..n).rev() {
        x[row] /= factor[row * n + row];
        let (before, rest) = x.split_at_mut(row);
        before
            .iter_mut()
            .zip(&factor[row * n..])
            .for_each(|(x, a)| *x -= a * rest[0]);
    }
}

//! Solves the small symmetric systems of a Wiener filter, without allocating.

/// Replaces the lower triangle of an `n` × `n` positive definite matrix with its Cholesky factor.
pub fn factor(matrix: &mut [f64], n: usize) {
    for row in 0..n {
        for column in 0..=row {
            let known: f64 = (0..column)
                .map(|k| matrix[row * n + k] * matrix[column * n + k])
                .sum();
            let rest = matrix[row * n + column] - known;
            matrix[row * n + column] = if row == column {
                rest.sqrt()
            } else {
                rest / matrix[column * n + column]
            };
        }
    }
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

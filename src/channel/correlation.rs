//! Correlation between antennas, TS 36.141 annex B.5.2.

use nalgebra::DMatrix;

use crate::error::{Error, Result};

/// How alike the fading of neighbouring antennas is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Correlation {
    /// Independent fading on every path.
    #[default]
    Low,
    /// 0.9 across the receive antennas and 0.3 across the transmit antennas.
    Medium,
    /// 0.9 at both ends.
    High,
    /// This much, from 0 to 1, between the outermost antennas at both ends.
    Coefficient(f64),
}

/// The standard's addition to the diagonal, which keeps the matrix positive definite.
const LOADING: f64 = 1e-4;

impl Correlation {
    /// Reads `low`, `medium`, `high` or a coefficient.
    pub fn parse(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "low" => Ok(Self::Low),
            "medium" => Ok(Self::Medium),
            "high" => Ok(Self::High),
            other => crate::text::number(other, "")
                .map(Self::Coefficient)
                .map_err(|_| {
                    let problem = "must be low, medium, high, or a coefficient from 0 to 1";
                    Error::setting("correlation", text, problem)
                }),
        }
    }

    /// The lower-triangular matrix, by rows, that correlates independent path gains.
    ///
    /// Path `r * tx + t` runs from transmit antenna `t` to receive antenna `r`.
    pub(super) fn mixing(self, rx: usize, tx: usize) -> Option<Vec<f32>> {
        let (alpha, beta) = match self {
            Self::Low => return None,
            Self::Medium => (0.9, 0.3),
            Self::High => (0.9, 0.9),
            Self::Coefficient(rho) => (rho, rho),
        };
        let kronecker = DMatrix::from_fn(rx * tx, rx * tx, |i, j| {
            let across = between(alpha, (i / tx).abs_diff(j / tx), rx)
                * between(beta, (i % tx).abs_diff(j % tx), tx);
            if i == j {
                1.0
            } else {
                across / (1.0 + LOADING)
            }
        });
        let factor = kronecker.cholesky().expect("it is positive definite");
        // nalgebra stores by columns.
        Some(factor.l().transpose().iter().map(|&x| x as f32).collect())
    }
}

/// The correlation of two antennas `apart` places from each other, when the outermost have `rho`.
fn between(rho: f64, apart: usize, antennas: usize) -> f64 {
    if apart == 0 {
        return 1.0;
    }
    rho.powf((apart as f64 / (antennas - 1) as f64).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_antennas_get_the_standard_row() {
        let mixing = Correlation::High.mixing(4, 4).unwrap();
        assert!(mixing.iter().all(|x| x.is_finite()));
        // The first row of the 4×4 high-correlation matrix, as the standard rounds it.
        for (path, expected) in [1.0, 0.9882, 0.9541, 0.8999, 0.9882, 0.9767]
            .iter()
            .enumerate()
        {
            assert!((mixing[path * 16] * mixing[0] - expected).abs() < 2e-4);
        }
    }
}

//! Cuts a stream into stretches of steady power, by binary segmentation.
//!
//! It works on the mean powers of short cells, which it takes to follow a gamma distribution. The
//! likelihood-ratio test of two means is then their deviance over the cells' relative variance.

/// A change is real if its test statistic is over this: 5.5 standard deviations.
const SIGNIFICANT: f64 = 30.0;
/// A smaller change, 0.7 dB, is left to a slow gain.
const LEAST_STEP: f64 = 1.175;
/// Cells this far (20 dB) under the loudest lie between pulses.
const GAP: f64 = 0.01;

/// Cells in a row.
#[derive(Debug, Clone, Copy, Default)]
pub struct Stretch {
    pub cells: f64,
    pub power: f64,
    /// Of one cell's power over the mean, raised for what neighbours have in common.
    pub variance: f64,
}

impl Stretch {
    fn of(cells: impl Iterator<Item = f64> + Clone) -> Self {
        let count = cells.clone().count() as f64;
        let power = cells.clone().sum::<f64>() / count;
        let (mut squares, mut products, mut last) = (f64::MIN_POSITIVE, 0.0, 0.0);
        for error in cells.map(|cell| cell / power - 1.0) {
            (squares, products, last) = (squares + error * error, products + error * last, error);
        }
        let correlation = (products / squares).clamp(0.0, 0.9);
        Self {
            cells: count,
            power,
            variance: squares / count * (1.0 + correlation) / (1.0 - correlation),
        }
    }

    /// Those of `cells` in which a signal is on, or `None` if they are silent.
    pub fn while_on(cells: &[f64]) -> Option<Self> {
        // A burst may fill only part of its first and last cell.
        let (inner, share) = match cells {
            [_, inner @ .., _] if !inner.is_empty() => (inner, GAP),
            _ => (cells, 1.0),
        };
        let least = share * inner.iter().copied().fold(0.0, f64::max);
        (least > 0.0).then(|| Self::of(inner.iter().copied().filter(|&cell| cell >= least)))
    }

    /// Whether chance cannot explain its distance from a signal of this `power` and `variance`.
    pub fn differs_from(self, power: f64, variance: f64) -> bool {
        let ratio = self.power / power;
        is_step(ratio) && 2.0 * self.cells * (ratio - 1.0 - ratio.ln()) > SIGNIFICANT * variance
    }
}

fn is_step(ratio: f64) -> bool {
    ratio.max(ratio.recip()) > LEAST_STEP
}

/// How many of `cells` come before the first change of power.
pub fn steady_len(mut cells: &[f64]) -> usize {
    // Silence counts as 90 dB down, which keeps the logarithms finite.
    let floor = 1e-9 * cells.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    loop {
        let total: f64 = cells.iter().map(|cell| cell + floor).sum();
        let cost = |sum: f64, len: usize| len as f64 * (sum.max(floor) / len as f64).ln();
        let (mut sum, mut best) = (0.0, (cost(total, cells.len()), 0));
        for len in 1..cells.len() {
            sum += cells[len - 1] + floor;
            let both = cost(sum, len) + cost(total - sum, cells.len() - len);
            best = if both < best.0 { (both, len) } else { best };
        }
        if best.1 == 0 {
            return cells.len();
        }
        let [before, after] = [&cells[..best.1], &cells[best.1..]]
            .map(|side| Stretch::of(side.iter().map(|cell| cell + floor)));
        let variance =
            (before.variance * before.cells + after.variance * after.cells) / cells.len() as f64;
        let deviance = 2.0 * (cost(total, cells.len()) - best.0);
        if !(is_step(after.power / before.power) && deviance > SIGNIFICANT * variance) {
            return cells.len();
        }
        cells = &cells[..best.1];
    }
}

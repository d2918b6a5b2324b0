//! The SNR at which a simulated link has a given BLER.
//!
//! Bisection finds it roughly. Then ever more blocks are sent a little under and a little over
//! it, and a straight line through the logits of their error ratios places it.

use std::ops::Range;

use crate::error::Result;
use crate::run::simulator::{BATCH, Trial};
use crate::stream::RunControl;

/// The SNRs that are searched, in dB, and how finely at first.
const SNRS_DB: (f64, f64) = (-25.0, 55.0);
const ROUGH_DB: f64 = 0.7;
/// The half-width of the 95% interval that is aimed at. A difference of two then has 0.2 dB.
const ERROR_DB: f64 = 0.14;
/// An interval from fewer errors than about this is itself too uncertain to stop on.
const LEAST_WEIGHT: f64 = 25.0;
/// The two SNRs lie this far from the target in logits: at 0.6 and 1.6 times its BLER.
const SPREAD: f64 = 0.5;
/// The normal quantile of a two-sided 95% interval.
const Z: f64 = 1.96;

pub struct Threshold {
    pub snr_db: f64,
    /// The half-width of its 95% interval, unless the blocks were too few for one.
    pub error_db: Option<f64>,
    pub blocks: u64,
}

/// `None` if no SNR is enough, or the run is stopped. Every search meets the same blocks.
pub fn find(
    trial: &Trial,
    bler: f64,
    most_blocks: u64,
    monitor: &RunControl,
) -> Result<Option<Threshold>> {
    search(bler, most_blocks, |snr_db, blocks| {
        let mut trial = trial.clone();
        trial.channel.snr = Some(snr_db);
        let counts = trial.count(blocks, |_| monitor.is_stopping())?;
        Ok((!monitor.is_stopping()).then_some(counts.block_errors))
    })
}

fn search(
    bler: f64,
    most_blocks: u64,
    mut errors_in: impl FnMut(f64, Range<u64>) -> Result<Option<u64>>,
) -> Result<Option<Threshold>> {
    let (mut low, mut high) = SNRS_DB;
    while high - low > ROUGH_DB {
        let middle = (low + high) / 2.0;
        let Some(errors) = errors_in(middle, 0..BATCH)? else {
            return Ok(None);
        };
        match errors as f64 > bler * BATCH as f64 {
            true => low = middle,
            false => high = middle,
        }
    }
    let mut found = Threshold {
        snr_db: high,
        error_db: None,
        blocks: 0,
    };
    let (target, mut step_db, mut seen) = (logit(bler.clamp(1e-6, 0.99)), ROUGH_DB, Vec::new());
    while found.blocks + 2 <= most_blocks && found.snr_db < SNRS_DB.1 {
        let count = (found.blocks / 4)
            .max((4.0 / bler.max(1e-3)) as u64)
            .min((most_blocks - found.blocks) / 2);
        for snr_db in [found.snr_db - step_db, found.snr_db + step_db] {
            let Some(errors) = errors_in(snr_db, found.blocks..found.blocks + count)? else {
                return Ok(None);
            };
            // Half an error more each way keeps the logit finite.
            let ratio = (errors as f64 + 0.5) / (count as f64 + 1.0);
            seen.push(Observation {
                snr_db,
                logit: logit(ratio) - target,
                weight: count as f64 * ratio * (1.0 - ratio),
            });
            found.blocks += count;
        }
        let Some(line) = Line::through(&seen) else {
            // Chance has hidden the slope, so the next two lie further apart, and towards the target.
            found.snr_db += step_db * seen[seen.len() - 1].logit.signum();
            step_db = (2.0 * step_db).min(4.0);
            continue;
        };
        let reach_db = 3.0 * step_db;
        found.snr_db = line
            .root_db
            .clamp(found.snr_db - reach_db, found.snr_db + reach_db);
        (found.error_db, step_db) = (Some(line.error_db), (SPREAD / line.fall).clamp(0.05, 4.0));
        if line.error_db <= ERROR_DB && line.weight >= LEAST_WEIGHT {
            break;
        }
    }
    Ok((found.snr_db < SNRS_DB.1).then_some(found))
}

fn logit(ratio: f64) -> f64 {
    (ratio / (1.0 - ratio)).ln()
}

struct Observation {
    snr_db: f64,
    /// Over the target's.
    logit: f64,
    /// The inverse of its variance.
    weight: f64,
}

/// A weighted least-squares line (Berkson's minimum logit chi-square).
struct Line {
    root_db: f64,
    error_db: f64,
    /// In logits a dB.
    fall: f64,
    weight: f64,
}

impl Line {
    /// `None` unless it falls. The curve is straight only near the target, so only the latest
    /// observations count, which lie there and hold two thirds of the blocks.
    fn through(seen: &[Observation]) -> Option<Self> {
        let seen = &seen[seen.len().saturating_sub(6)..];
        let sum = |term: &dyn Fn(&Observation) -> f64| {
            seen.iter().map(|own| own.weight * term(own)).sum::<f64>()
        };
        let weight = sum(&|_| 1.0);
        let snr_db = sum(&|own| own.snr_db) / weight;
        let logit = sum(&|own| own.logit) / weight;
        let spread = sum(&|own| (own.snr_db - snr_db).powi(2));
        let fall = -sum(&|own| (own.snr_db - snr_db) * own.logit) / spread;
        let error_db = Z * (1.0 / weight + (logit / fall).powi(2) / spread).sqrt() / fall;
        (fall > 0.0).then_some(Self {
            root_db: snr_db + logit / fall,
            error_db,
            fall,
            weight,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::derive_seed;

    /// Searches a link on which each block fails with the probability that `bler` gives.
    fn searched(seed: u64, target: f64, bler: impl Fn(f64) -> f64) -> Option<Threshold> {
        let fails =
            |snr_db, block| (derive_seed(seed, block) as f64) < bler(snr_db) * 2f64.powi(64);
        let errors = |snr_db, blocks: Range<u64>| blocks.filter(|&n| fails(snr_db, n)).count();
        search(target, 200_000, |db, all| Ok(Some(errors(db, all) as u64))).unwrap()
    }

    #[test]
    fn the_interval_covers_the_threshold_of_a_waterfall_and_of_rayleigh_fading() {
        let waterfall = |snr_db: f64| libm::erfc((snr_db - 3.0) / 0.3) / 2.0;
        let outage = |snr_db: f64| 1.0 - (-10f64.powf(-snr_db / 10.0)).exp();
        let cases: [(&dyn Fn(f64) -> f64, f64); 2] = [
            (&waterfall, 3.0 + 0.3 * 0.9062),
            (&outage, -10.0 * (-(0.9f64.ln())).log10()),
        ];
        for (bler, truth_db) in cases {
            let found: Vec<_> = (0..100)
                .map(|seed| searched(seed, 0.1, bler).unwrap())
                .collect();
            assert!(found.iter().all(|own| own.error_db.unwrap() <= ERROR_DB));
            let covered = found
                .iter()
                .filter(|own| (own.snr_db - truth_db).abs() <= own.error_db.unwrap());
            assert!(covered.count() >= 88, "{truth_db}");
        }
    }

    #[test]
    fn a_floor_of_errors_has_no_threshold() {
        assert!(searched(1, 0.1, |_| 0.3).is_none());
    }
}

//! Which figures a baseline compares, and when each is worse.

use serde::Deserialize;
use serde_json::Value;

use super::Difference;
use crate::dsp::to_db;
use crate::meter::CcdfLevels;
use crate::report::evidence::Figure;
use crate::report::limits::PAPR_LEVEL;

/// More block errors are beyond chance if an unchanged link would give them this rarely.
const CHANCE: f64 = 0.01;
/// The same chance for a normal variable, in standard deviations.
const CHANCE_DEVIATIONS: f64 = 2.326;
/// Beyond these only rounding and the receiver's own floor are measured, so a change there is none.
const BEST_DB: f64 = 80.0;
const BEST_EVM_PERCENT: f64 = 0.3;
/// A band this far under the strongest lies outside the signal, in dB.
const OUTSIDE_DB: f64 = 15.0;
/// So narrow a band of a short run varies by up to this much, in dB.
const BAND_SPREAD_DB: f64 = 1.0;

/// Compares one object of a report, such as an antenna, with the baseline's.
pub(super) struct Comparison<'a> {
    /// Whose figures they are.
    pub name: String,
    pub old: &'a Value,
    pub new: &'a Value,
    pub tolerance_db: f64,
}

impl Comparison<'_> {
    /// That of `figure`, and of those that go with it. Any that the baseline lacks is left out.
    pub fn differences(&self, figure: Figure) -> Vec<Difference> {
        let old = self.old;
        let lower = |before: f64, now: f64| before.min(BEST_DB) - now > self.tolerance_db;
        let higher = |before: f64, now: f64| {
            2.0 * to_db(now / before.max(BEST_EVM_PERCENT)) > self.tolerance_db
        };
        let all = match figure {
            Figure::Bler(now, blocks) => {
                let before = (&old["bler"], old["subframes"].as_f64());
                let bler = self.error_ratio("BLER", before, (now, blocks as f64));
                vec![bler, self.first_bler(), self.throughput()]
            }
            Figure::Snr(now) => vec![self.compare("SNR dB", &old["snr_db"], now, lower)],
            Figure::Level(antenna, now) => {
                let name = format!("antenna {} level dBFS", antenna + 1);
                vec![self.level(&name, &old["levels_dbfs"][antenna], now)]
            }
            Figure::Aclr(now) => vec![self.compare("ACLR dB", &old["aclr_db"], now, lower)],
            Figure::Evm(now) => vec![self.compare("EVM %", &old["evm_percent"], now, higher)],
            Figure::Papr(levels, _) => {
                let now = self.new["mean_dbfs"].as_f64();
                let mean = self.level("mean dBFS", &old["mean_dbfs"], now);
                vec![self.papr(levels), mean, self.outside()]
            }
            Figure::Underruns(_) => Vec::new(),
        };
        all.into_iter().flatten().collect()
    }

    fn compare(
        &self,
        figure: &str,
        before: &Value,
        now: Option<f64>,
        is_worse: impl Fn(f64, f64) -> bool,
    ) -> Option<Difference> {
        let before = before.as_f64()?;
        Some(Difference {
            name: format!("{} {figure}", self.name).trim().into(),
            before,
            now,
            is_worse: now.is_none_or(|now| is_worse(before, now)),
        })
    }

    /// A level is wrong in either direction: too much drives an amplifier harder.
    fn level(&self, figure: &str, before: &Value, now: Option<f64>) -> Option<Difference> {
        self.compare(figure, before, now, |before, now| {
            (now - before).abs() > self.tolerance_db
        })
    }

    /// Each ratio comes with the blocks that it rests on.
    fn error_ratio(
        &self,
        figure: &str,
        old: (&Value, Option<f64>),
        (now, blocks): (Option<f64>, f64),
    ) -> Option<Difference> {
        let old_blocks = old.1?;
        self.compare(figure, old.0, now, |before, now| {
            chance_of_rise((before, old_blocks), (now, blocks)) < CHANCE
        })
    }

    fn first_bler(&self) -> Option<Difference> {
        let (old, new) = (&self.old["harq"], &self.new["harq"]);
        let first_tries = |harq: &Value| {
            Some(harq["transmissions"].as_f64()? - harq["retransmissions"].as_f64()?)
        };
        let now = (new["first_bler"].as_f64(), first_tries(new)?);
        let before = (&old["first_bler"], first_tries(old));
        self.error_ratio("first-try BLER", before, now)
    }

    /// It must fall by more than the tolerance, and by more than chance explains.
    fn throughput(&self) -> Option<Difference> {
        // The relative variance of a binomial count: the blocks that arrived, among the tries.
        let variance = |link: &Value| {
            let blocks = link["subframes"].as_f64()?;
            let tries = link["harq"]["transmissions"]
                .as_f64()
                .or(link["transmissions"].as_f64());
            let arrived = blocks * (1.0 - link["bler"].as_f64()?);
            Some((arrived.max(1.0).recip() - tries.unwrap_or(blocks).recip()).max(0.0))
        };
        let both = [self.old, self.new].into_iter().filter_map(variance);
        let by_chance = CHANCE_DEVIATIONS * both.sum::<f64>().sqrt();
        let [before, now] = [self.old, self.new].map(|link| &link["throughput_mbps"]);
        self.compare("throughput Mb/s", before, now.as_f64(), |before, now| {
            to_db(before / now) > self.tolerance_db && (before / now).ln() > by_chance
        })
    }

    /// At the usual level, or the rarest that both runs were long enough for.
    fn papr(&self, levels: CcdfLevels) -> Option<Difference> {
        let before = |level: usize| &self.old["sample_ccdf_db"][CcdfLevels::NAMES[level]];
        let is_in_both = |&level: &usize| before(level).is_number() && levels.0[level].is_some();
        let level = (0..=PAPR_LEVEL).rfind(is_in_both).unwrap_or(0);
        let name = format!("PAPR dB at {}", CcdfLevels::NAMES[level]);
        self.compare(&name, before(level), levels.0[level], |before, now| {
            now - before > self.tolerance_db
        })
    }

    /// The band outside the baseline's signal that has risen most.
    fn outside(&self) -> Option<Difference> {
        let (old, new) = (&self.old["spectrum"], &self.new["spectrum"]);
        let band_hz = old["band_hz"]
            .as_f64()
            .filter(|_| old["band_hz"] == new["band_hz"])?;
        let levels = |spectrum: &Value| Vec::<f64>::deserialize(&spectrum["dbc"]).ok();
        let (before, now) = (levels(old)?, levels(new)?);
        let edge = before.iter().copied().reduce(f64::max)? - OUTSIDE_DB;
        let rise = |band: usize| now[band] - before[band].max(-BEST_DB);
        let outside = (0..before.len().min(now.len())).filter(|&band| before[band] < edge);
        let band = outside.max_by(|&a, &b| rise(a).total_cmp(&rise(b)))?;
        let hz = (band as f64 + 0.5 - before.len() as f64 / 2.0) * band_hz;
        let name = match band_hz < 1.0 {
            true => format!("spectrum dBc at {hz:+.3} of the rate"),
            false => format!("spectrum dBc at {:+.3} MHz", hz / 1e6),
        };
        self.compare(&name, &old["dbc"][band], Some(now[band]), |_, _| {
            rise(band) > self.tolerance_db + BAND_SPREAD_DB
        })
    }
}

/// Fisher's exact test, one-sided: the chance that at least so many of all the errors fall in the
/// new run, if both runs had one error ratio. Each is given as its ratio and its blocks.
fn chance_of_rise((old_ratio, old): (f64, f64), (new_ratio, new): (f64, f64)) -> f64 {
    let new_errors = (new_ratio * new).round();
    let errors = new_errors + (old_ratio * old).round();
    let ways =
        |n: f64, k: f64| libm::lgamma(n + 1.0) - libm::lgamma(k + 1.0) - libm::lgamma(n - k + 1.0);
    let term = |k: u64| {
        (ways(new, k as f64) + ways(old, errors - k as f64) - ways(old + new, errors)).exp()
    };
    match new_ratio > old_ratio {
        // Past the mean the terms only shrink.
        true => (new_errors as u64..=errors.min(new) as u64)
            .map(term)
            .take_while(|&p| p > 1e-15)
            .sum(),
        false => 1.0,
    }
}

#[cfg(test)]
mod tests {
    use super::chance_of_rise;

    #[test]
    fn the_chance_is_that_of_fishers_exact_test() {
        // Fisher's tea tasting: three of four cups right, and all four.
        assert!((chance_of_rise((0.25, 4.0), (0.75, 4.0)) - 17.0 / 70.0).abs() < 1e-9);
        assert!((chance_of_rise((0.0, 4.0), (1.0, 4.0)) - 1.0 / 70.0).abs() < 1e-9);
        assert_eq!(chance_of_rise((0.5, 100.0), (0.4, 100.0)), 1.0);
    }
}

//! `--baseline`: compares a report with an earlier one.

use std::path::Path;

use serde::Serialize;
use serde_json::Value;

use super::evidence::{Evidence, Figure, Metric};
use super::limits::{Check, PAPR_LEVEL};
use crate::error::{Error, Result};
use crate::meter::CcdfLevels;
use crate::text;

/// The newest layout of a report that can be read.
const NEWEST_VERSION: u64 = 1;
const LARGEST_FILE: u64 = 256 << 20;
/// More block errors are beyond chance if an unchanged link would give them this rarely.
const CHANCE: f64 = 0.01;
/// Beyond these only rounding and the receiver's own floor are measured, so a change there is none.
const BEST_DB: f64 = 80.0;
const BEST_EVM_PERCENT: f64 = 0.3;

#[derive(Debug)]
pub struct Baseline {
    name: String,
    report: Value,
    tolerance_db: f64,
}

/// A report's `baseline`.
#[derive(Debug, Serialize)]
pub struct BaselineReport {
    pub file: String,
    pub differences: Vec<Difference>,
    pub settings: Vec<ChangedSetting>,
}

#[derive(Debug, Serialize)]
pub struct Difference {
    /// Whose figure it is, and which.
    pub name: String,
    pub before: f64,
    pub now: Option<f64>,
    pub is_worse: bool,
}

#[derive(Debug, Serialize)]
pub struct ChangedSetting {
    pub key: String,
    pub before: Value,
    pub now: Value,
}

impl Baseline {
    /// Reads a report of `command`. It is only ever compared with, and sets nothing.
    pub fn read(path: &Path, command: &str, tolerance_db: f64) -> Result<Self> {
        let name = path.display().to_string();
        let refuse = |problem: String| Error::setting("baseline", &name, problem);
        let fix = format!("write one with `lowcrest {command} --report FILE`");
        let report: Value = serde_json::from_str(&text::read(path, LARGEST_FILE)?)
            .map_err(|error| refuse(format!("is no JSON report ({error}); {fix}")))?;
        // The `results.json` of a sweep names no command.
        let of = report["command"]
            .as_str()
            .or(report.get("points").map(|_| command));
        match (report["version"].as_u64(), of) {
            (None, _) | (_, None) => Err(refuse(format!("is no report of lowcrest; {fix}"))),
            (Some(version), _) if version > NEWEST_VERSION => Err(refuse(format!(
                "has version {version}, from a newer lowcrest; this one reads up to version {NEWEST_VERSION}"
            ))),
            (_, Some(other)) if other != command => Err(refuse(format!(
                "is a report of `{}`; {fix}",
                text::excerpt(other)
            ))),
            _ => Ok(Self {
                name,
                report,
                tolerance_db,
            }),
        }
    }

    /// `now` is the new report as JSON, whose `points` these are.
    pub fn compare(&self, points: &[Evidence], now: &Value) -> (BaselineReport, Check) {
        let (mut differences, mut unmatched) = (Vec::new(), 0);
        for point in points {
            let Some((old, new)) = place_of(point, &self.report).zip(place_of(point, now)) else {
                unmatched += 1;
                continue;
            };
            let each = point.metrics.iter().filter_map(|metric| {
                self.difference(point, metric, same_object(&metric.path, new, old)?)
            });
            differences.extend(each.chain(fallen_silent(old, new)));
        }
        let worse: Vec<&str> = differences
            .iter()
            .filter(|d| d.is_worse)
            .map(|d| d.name.as_str())
            .collect();
        let verdict = match (differences.len(), &worse[..]) {
            (0, _) => "could not be compared, since it has none of this run's figures".into(),
            (_, []) if unmatched > 0 => format!(
                "could not be compared, since it lacks {unmatched} of this run's {} points",
                points.len()
            ),
            (all, []) => format!("met, with none of {all} figures worse"),
            (all, [first, ..]) => format!(
                "exceeded, with {} of {all} figures worse, such as {first}",
                worse.len()
            ),
        };
        let check = Check {
            name: "baseline".into(),
            value: (!differences.is_empty()).then_some(worse.len() as f64),
            limit: 0.0,
            pass: !differences.is_empty() && worse.is_empty() && unmatched == 0,
            verdict: format!("--baseline {}: {verdict}", self.name),
        };
        let settings = changed_settings(&self.report["settings"], &now["settings"]);
        (
            BaselineReport {
                file: self.name.clone(),
                differences,
                settings,
            },
            check,
        )
    }

    /// `None` if the baseline lacks the figure.
    fn difference(&self, point: &Evidence, metric: &Metric, old: &Value) -> Option<Difference> {
        let by_more = |db: f64| db > self.tolerance_db;
        let lower = |before: f64, now: f64| by_more(before.min(BEST_DB) - now);
        let compare = |figure: &str,
                       before: &Value,
                       now: Option<f64>,
                       is_worse: &dyn Fn(f64, f64) -> bool| {
            let before = before.as_f64()?;
            let name = format!("{} {figure}", point.name_of(metric)).trim().into();
            Some(Difference {
                name,
                before,
                now,
                is_worse: now.is_none_or(|now| is_worse(before, now)),
            })
        };
        match metric.figure {
            Figure::Bler(now, blocks) => {
                let old_blocks = old["subframes"].as_f64()?;
                compare("BLER", &old["bler"], now, &|before, now| {
                    chance_of_rise((before, old_blocks), (now, blocks as f64)) < CHANCE
                })
            }
            Figure::Snr(now) => compare("SNR dB", &old["snr_db"], now, &lower),
            Figure::Aclr(now) => compare("ACLR dB", &old["aclr_db"], now, &lower),
            Figure::Evm(now) => compare("EVM %", &old["evm_percent"], now, &|before, now| {
                by_more(20.0 * (now / before.max(BEST_EVM_PERCENT)).log10())
            }),
            Figure::Papr(levels, _) => {
                // The usual level, or the rarest that both runs were long enough for.
                let before = |level: usize| &old["sample_ccdf_db"][CcdfLevels::NAMES[level]];
                let is_in_both =
                    |&level: &usize| before(level).is_number() && levels.0[level].is_some();
                let level = (0..=PAPR_LEVEL).rfind(is_in_both).unwrap_or(0);
                let name = format!("PAPR dB at {}", CcdfLevels::NAMES[level]);
                compare(&name, before(level), levels.0[level], &|before, now| {
                    by_more(now - before)
                })
            }
            Figure::Underruns(_) => None,
        }
    }
}

/// The object of a report that holds this point's figures.
fn place_of<'a>(point: &Evidence, report: &'a Value) -> Option<&'a Value> {
    let Some((_, settings)) = &point.point else {
        return Some(report);
    };
    let mut points = report["points"].as_array()?.iter();
    points.find(|other| other["settings"].as_object() == Some(settings))
}

/// What `old` holds for the object at `path` of `new`. Schemes go by name, and not by their order.
fn same_object<'a>(path: &str, new: &Value, old: &'a Value) -> Option<&'a Value> {
    let Some(rest) = path.strip_prefix("/schemes/") else {
        return old.pointer(path);
    };
    let (index, rest) = rest.split_at(rest.find('/')?);
    let name = &new["schemes"][index.parse::<usize>().ok()?]["scheme"];
    old["schemes"]
        .as_array()?
        .iter()
        .find(|other| other["scheme"] == *name)?
        .pointer(rest)
}

/// A silent antenna has no figures to compare, but is worse than one that had a signal.
fn fallen_silent<'a>(old: &'a Value, new: &'a Value) -> impl Iterator<Item = Difference> + 'a {
    let antennas = |report: &'a Value, path| {
        report
            .pointer(path)
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
    };
    ["/antennas", "/monitor/antennas", "/tx/antennas"]
        .into_iter()
        .flat_map(move |path| {
            let pairs = antennas(old, path).zip(antennas(new, path)).zip(1..);
            pairs
                .filter(|((_, new), _)| new["mean_dbfs"].is_null())
                .filter_map(|((old, _), number)| {
                    let name = format!("antenna {number} mean dBFS");
                    Some(Difference {
                        name,
                        before: old["mean_dbfs"].as_f64()?,
                        now: None,
                        is_worse: true,
                    })
                })
        })
}

fn changed_settings(before: &Value, now: &Value) -> Vec<ChangedSetting> {
    let mut keys: Vec<&String> = [before, now]
        .iter()
        .filter_map(|all| all.as_object())
        .flat_map(|all| all.keys())
        .collect();
    keys.sort();
    keys.dedup();
    let changed = keys.into_iter().filter(|&key| before[key] != now[key]);
    changed
        .map(|key| ChangedSetting {
            key: key.clone(),
            before: before[key].clone(),
            now: now[key].clone(),
        })
        .collect()
}

/// Fisher's exact test, one-sided: the chance that at least so many of all the errors fall in the
/// new run, if both runs had one error ratio. Each is given as its ratio and its blocks.
fn chance_of_rise((old_ratio, old): (f64, f64), (new_ratio, new): (f64, f64)) -> f64 {
    let (new_errors, errors) = (
        (new_ratio * new).round(),
        (old_ratio * old).round() + (new_ratio * new).round(),
    );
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

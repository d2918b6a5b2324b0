//! `--baseline`: compares a report with an earlier one.

mod figures;

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;
use serde_json::Value;

use self::figures::Comparison;
use super::evidence::Evidence;
use super::limits::Check;
use super::sweep::list_at;
use crate::error::{Error, Result};
use crate::text;

/// The newest layout of a report that can be read.
const NEWEST_VERSION: u64 = 1;
const LARGEST_FILE: u64 = 64 << 20;
/// Each value takes some 100 bytes once it is read, however short its text, and each object 400.
const MOST_VALUES: usize = 2_000_000;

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
        let json = text::read(path, LARGEST_FILE)?;
        if json.matches(',').count() + 4 * json.matches(['[', '{']).count() > MOST_VALUES {
            return Err(refuse(format!(
                "is too large, with over {MOST_VALUES} values; {fix}"
            )));
        }
        let report: Value = serde_json::from_str(&json)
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
        let (mut differences, mut unmatched, mut by_point) = (Vec::new(), 0, Vec::new());
        for point in points {
            let own = self.differences(point, now);
            let lacking = usize::from(own.is_none());
            let own = own.unwrap_or_default();
            if !point.label().is_empty() {
                by_point.push((point.label().into(), self.check(&own, lacking, 1)));
            }
            differences.extend(own);
            unmatched += lacking;
        }
        let check = Check {
            by_point,
            ..self.check(&differences, unmatched, points.len())
        };
        let report = BaselineReport {
            file: self.name.clone(),
            differences,
            settings: changed_settings(&self.report["settings"], &now["settings"]),
        };
        (report, check)
    }

    /// `None` if the baseline lacks the point.
    fn differences(&self, point: &Evidence, now: &Value) -> Option<Vec<Difference>> {
        let (old, new) = place_of(point, &self.report).zip(place_of(point, now))?;
        let each = point.metrics.iter().filter_map(|metric| {
            let comparison = Comparison {
                name: point.name_of(metric),
                old: same_object(&metric.path, new, old)?,
                new: new.pointer(&metric.path)?,
                tolerance_db: self.tolerance_db,
            };
            Some(comparison.differences(metric.figure))
        });
        Some(each.flatten().chain(fallen_silent(old, new)).collect())
    }

    fn check(&self, differences: &[Difference], unmatched: usize, points: usize) -> Check {
        let worse: Vec<_> = differences.iter().filter(|own| own.is_worse).collect();
        let verdict = match (differences.len(), &worse[..]) {
            (0, _) => "could not be compared, since it has none of this run's figures".into(),
            (_, []) if unmatched > 0 => format!(
                "could not be compared, since it lacks {unmatched} of this run's {points} points"
            ),
            (all, []) => format!("met, with none of {all} figures worse"),
            (all, [first, ..]) => format!(
                "exceeded, with {} of {all} figures worse, such as {}",
                worse.len(),
                first.name
            ),
        };
        Check {
            name: "baseline".into(),
            value: (!differences.is_empty()).then_some(worse.len() as f64),
            limit: 0.0,
            pass: !differences.is_empty() && worse.is_empty() && unmatched == 0,
            verdict: format!("--baseline {}: {verdict}", self.name),
            by_point: Vec::new(),
        }
    }
}

/// The object of a report that holds this point's figures.
fn place_of<'a>(point: &Evidence, report: &'a Value) -> Option<&'a Value> {
    let Some((_, settings)) = &point.point else {
        return Some(report);
    };
    let mut points = list_at(report, "/points").iter();
    points.find(|other| other["settings"].as_object() == Some(settings))
}

/// What `old` holds for the object at `path` of `new`. Schemes go by name, and not by their order.
fn same_object<'a>(path: &str, new: &Value, old: &'a Value) -> Option<&'a Value> {
    let Some(rest) = path.strip_prefix("/schemes/") else {
        return old.pointer(path);
    };
    let (index, rest) = rest.split_at(rest.find('/')?);
    let name = &new["schemes"][index.parse::<usize>().ok()?]["scheme"];
    let mut schemes = old["schemes"].as_array()?.iter();
    schemes.find(|own| own["scheme"] == *name)?.pointer(rest)
}

/// A silent antenna has no figures to compare, but is worse than one that had a signal.
fn fallen_silent(old: &Value, new: &Value) -> Vec<Difference> {
    let mut differences = Vec::new();
    for path in ["/antennas", "/monitor/antennas", "/tx/antennas"] {
        for ((old, new), number) in list_at(old, path).iter().zip(list_at(new, path)).zip(1..) {
            let before = old["mean_dbfs"].as_f64();
            if let (Some(before), Value::Null) = (before, &new["mean_dbfs"]) {
                differences.push(Difference {
                    name: format!("antenna {number} mean dBFS"),
                    before,
                    now: None,
                    is_worse: true,
                });
            }
        }
    }
    differences
}

fn changed_settings(before: &Value, now: &Value) -> Vec<ChangedSetting> {
    let both = [before, now].into_iter().filter_map(Value::as_object);
    let mut keys: BTreeSet<&String> = both.flat_map(|all| all.keys()).collect();
    keys.retain(|&key| before[key] != now[key]);
    let changed = |key: &String| ChangedSetting {
        key: key.clone(),
        before: before[key].clone(),
        now: now[key].clone(),
    };
    keys.into_iter().map(changed).collect()
}

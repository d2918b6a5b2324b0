//! Expands lists and ranges into points, and groups the points into curves.

use super::experiment::Experiment;
use super::settings::Config;
use super::table;
use super::value::Value as Setting;
use crate::error::{Error, Result};
use crate::report::sweep::{Curve, Keys};
use serde_json::Value;
use std::collections::{HashMap, HashSet};

/// The most points for the simulator, and for jobs whose whole reports are kept.
const MOST_POINTS: usize = 10_000;
const MOST_JOBS: usize = 1000;
/// Keys that may differ between points without making another curve.
const BOOKKEEPING: [&str; 3] = ["subframes", "min-errors", "scheme-file"];

/// Every point of a sweep, curve by curve.
pub struct Grid {
    pub points: Vec<GridPoint>,
    pub curves: Vec<Curve>,
    /// The key along the horizontal axis, if the curves have one.
    pub x: Option<&'static str>,
}

pub struct GridPoint {
    /// With one value for each key.
    pub settings: Config,
    /// The values of the keys that differ between points.
    pub swept: Keys,
    pub curve: usize,
}

impl Grid {
    /// Without an axis, each point is a curve of its own.
    pub fn new(experiment: &Experiment, base: &Config, has_axis: bool) -> Result<Self> {
        check_count(experiment, base)?;
        let (points, maps) = distinct_points(experiment, base)?;
        let varies = |name: &&str| maps.iter().any(|map| map.get(*name) != maps[0].get(*name));
        let mut varied: Vec<&'static str> =
            table::keys().map(|key| key.name).filter(varies).collect();
        varied.retain(|name| !BOOKKEEPING.contains(name));
        // Labels read best with the scheme first.
        varied.sort_by_key(|&name| name != "scheme");
        let is_numeric = |name: &&str| {
            let is_number = |own: &Config| own.json(name).is_some_and(|value| value.is_number());
            points.iter().all(is_number)
        };
        let mut axes = experiment.x.into_iter().chain(["snr"]);
        let x = axes
            .find(|x| varied.contains(x))
            .or_else(|| varied.iter().copied().rfind(is_numeric))
            .filter(|_| has_axis);

        let (mut curves, mut known) = (Vec::new(), HashMap::new());
        let mut place = |(settings, map): (Config, Keys)| {
            let pair = |name: &str| (name.to_string(), map.get(name).cloned().unwrap_or_default());
            let apart = varied.iter().copied().filter(|&name| Some(name) != x);
            let identity = Value::Object(apart.clone().map(pair).collect()).to_string();
            let curve = *known.entry(identity).or_insert_with(|| {
                let given = apart.filter(|name| settings.is_given(name)).map(pair);
                let (case, settings) = given.partition(|(name, _)| experiment.is_case_key(name));
                curves.push(Curve { settings, case });
                curves.len() - 1
            });
            let swept = varied.iter().copied().map(pair).collect();
            GridPoint {
                settings,
                swept,
                curve,
            }
        };
        let mut points: Vec<_> = points.into_iter().zip(maps).map(&mut place).collect();
        points.sort_by_key(|point| point.curve);
        Ok(Self { points, curves, x })
    }
}

/// Refuses a sweep that has too many points, before any is made.
fn check_count(experiment: &Experiment, base: &Config) -> Result<()> {
    let most = match base.simulates() {
        true => MOST_POINTS,
        false => MOST_JOBS,
    };
    let mut total = 0.0;
    for variant in experiment.variants(base) {
        let (mut count, mut sizes) = (1.0, Vec::new());
        for (name, values) in variant?.sweeps() {
            count *= values.len() as f64;
            sizes.push(format!("{} of --{name}", values.len()));
        }
        total += count;
        if total > most as f64 {
            if base.is_given("experiment") {
                sizes.push("the experiment's curves".into());
            }
            return Err(Error::Input(format!(
                "the sweep is too large: at least {total} points ({}), and it may have at most {most}; take larger steps or fewer lists",
                sizes.join(" × ")
            )));
        }
    }
    Ok(())
}

/// Each point once, though a flag may have made two curves alike, and its settings as JSON.
fn distinct_points(experiment: &Experiment, base: &Config) -> Result<(Vec<Config>, Vec<Keys>)> {
    let (mut points, mut maps, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    for variant in experiment.variants(base) {
        let variant = variant?;
        let is_triangle = variant.peek("rb").len() > 1 && variant.peek("rb-start").len() > 1;
        expand(&mut variant.clone(), &variant.sweeps(), &mut |point| {
            let map = point.to_json();
            if !(is_triangle && lies_outside_triangle(point))
                && seen.insert(Value::Object(map.clone()).to_string())
            {
                points.push(point.clone());
                maps.push(map);
            }
        });
    }
    let problem = "no allocation of --rb fits the carrier from any of these";
    base.refuse_if(points.is_empty(), "rb-start", problem)?;
    Ok((points, maps))
}

/// Lists of sizes and of places make a triangle of allocations: those that exist and fit.
fn lies_outside_triangle(point: &Config) -> bool {
    let link = point.link_with(|own| *own = own.clone().without_peak_reduction());
    matches!(link, Err(Error::Setting { key, .. }) if key.starts_with("rb"))
}

fn expand(settings: &mut Config, sweeps: &[(&str, &[Setting])], visit: &mut dyn FnMut(&Config)) {
    let Some(((name, values), rest)) = sweeps.split_first() else {
        return visit(settings);
    };
    for value in *values {
        settings.choose(name, value);
        expand(settings, rest, visit);
    }
}

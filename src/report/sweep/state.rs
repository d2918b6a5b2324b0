//! A sweep as its result files describe it: enough to report on it without its settings.

use super::{Counts, Extent, Outcome, Progress, Shard, ShardShare};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::{BTreeMap, BTreeSet};

/// Settings by key.
pub type Keys = Map<String, Value>;

/// What a sweep measures and plots.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Measure {
    Ber,
    /// A stored budget is such a sweep, with back-offs among its [`Peaks`].
    #[serde(alias = "budget")]
    Bler,
    Throughput,
    /// The highest throughput that any modulation and code rate gives.
    BestThroughput,
    /// The meter's figures for every antenna.
    Meter,
    /// One antenna's CCDF: of its samples, or of its symbols' peaks.
    SampleCcdf,
    SymbolCcdf,
    /// The most power within the limits, and the SNR that is then needed.
    Coverage,
}

impl Measure {
    pub fn counts_errors(self) -> bool {
        matches!(
            self,
            Self::Ber | Self::Bler | Self::Throughput | Self::BestThroughput
        )
    }

    pub fn is_ccdf(self) -> bool {
        matches!(self, Self::SampleCcdf | Self::SymbolCcdf)
    }
}

/// What is to be measured. Every shard has the same.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Sweep {
    pub title: String,
    pub notes: String,
    pub measure: Measure,
    /// The key along the horizontal axis.
    pub x: String,
    pub settings: Keys,
    /// The first point's link, as reports give it.
    pub link: Value,
    pub curves: Vec<Curve>,
    pub points: Vec<SweepPoint>,
    /// A hash of every point's settings, with the contents of the files that they name.
    pub fingerprint: String,
}

/// The points that differ only along the horizontal axis.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    /// What sets it apart from other curves, with the keys that its experiment's case sets apart.
    pub settings: Keys,
    pub case: Keys,
}

/// One point's place in the sweep.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SweepPoint {
    pub curve: usize,
    /// The values of the keys that are swept.
    pub settings: Keys,
    pub scheme: String,
    pub snr_db: Option<f64>,
    /// Payload bits in a block.
    pub tbs: u64,
    pub extent: Extent,
    /// The length of a subframe in ms.
    #[serde(default = "one")]
    pub subframe_ms: f64,
    /// The number of the run that measures it whole. Without one it is simulated in batches.
    #[serde(default)]
    pub run: Option<usize>,
}

fn one() -> f64 {
    1.0
}

/// What a curve's signal costs at the amplifier, if its experiment asks.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Peaks {
    /// The worst antenna's sample CCDF at 1e-4, over that of `siso`.
    pub papr_rise_db: Option<f64>,
    /// In a stored budget, each ACLR mask in dB and the least output back-off that meets it.
    pub backoff_db: Vec<(f64, Option<f64>)>,
}

/// How far one shard of a sweep has come.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SweepState {
    pub shard: Shard,
    pub sweep: Sweep,
    /// For each curve, or empty. Only the first shard measures them.
    pub peaks: Vec<Peaks>,
    /// For each point.
    pub progress: Vec<Progress>,
    /// What runs have found, by point. A simulated point has one only if its transmitter is judged.
    #[serde(default)]
    pub outcomes: BTreeMap<usize, Outcome>,
    /// The points' own files, which the sweep may write again.
    #[serde(default)]
    pub files: BTreeSet<String>,
}

impl Curve {
    /// Every key that sets it apart.
    pub fn keys(&self) -> Keys {
        let mut keys = self.settings.clone();
        keys.extend(self.case.clone());
        keys
    }

    pub fn label(&self) -> String {
        label(&self.keys())
    }
}

/// Settings in a few words, such as "sfbc-cf, 2 rx, cf-passes 3".
pub fn label(keys: &Keys) -> String {
    let part = |(key, value): (&String, &Value)| {
        let text = plain(value);
        Some(match (key.as_str(), value) {
            (_, Value::Null | Value::Bool(false)) => return None,
            (_, Value::Bool(true)) => key.clone(),
            ("code", _) if text == "none" => "uncoded".into(),
            (
                "scheme" | "channel" | "modulation" | "code" | "waveform" | "detector"
                | "estimator",
                _,
            ) => text,
            ("rx-antennas", _) => format!("{text} rx"),
            ("rb", _) => format!("{text} RB"),
            ("bandwidth", _) => format!("{text} MHz"),
            ("doppler", _) => format!("{text} Hz"),
            ("snr", _) => format!("SNR {text} dB"),
            ("code-rate", _) => format!("rate {text}"),
            _ => format!("{key} {text}"),
        })
    };
    keys.iter().filter_map(part).collect::<Vec<_>>().join(", ")
}

/// Two labels as one. Either may be empty.
pub fn joined(first: &str, second: &str) -> String {
    let comma = !first.is_empty() && !second.is_empty();
    [first, second].join(if comma { ", " } else { "" })
}

/// A setting's value for people, with at most four decimals.
pub fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => {
            ((number.as_f64().unwrap_or_default() * 1e4).round() / 1e4).to_string()
        }
        other => other.to_string(),
    }
}

impl SweepState {
    pub fn new(sweep: Sweep, shard: Shard) -> Self {
        Self {
            shard,
            peaks: Vec::new(),
            outcomes: BTreeMap::new(),
            files: BTreeSet::new(),
            progress: vec![Progress::default(); sweep.points.len()],
            sweep,
        }
    }

    /// That of the point at `index`.
    pub fn curve(&self, index: usize) -> &Curve {
        &self.sweep.curves[self.sweep.points[index].curve]
    }

    /// This shard's part of a point that is simulated.
    pub fn share(&self, index: usize) -> ShardShare {
        self.shard.share(index, self.sweep.points[index].extent)
    }

    /// The steps of a point that this shard has made, and all that are its own.
    pub fn steps(&self, index: usize) -> (u64, u64) {
        let (share, progress) = (self.share(index), &self.progress[index]);
        match self.sweep.points[index].run {
            Some(run) if self.shard.has_run(run) => (self.outcomes.contains_key(&index).into(), 1),
            Some(_) => (0, 0),
            None if share.is_done(progress) => (share.batches(), share.batches()),
            None => (progress.batches, share.batches()),
        }
    }

    /// The same over all the points.
    pub fn position(&self) -> (u64, u64) {
        let steps = (0..self.progress.len()).map(|index| self.steps(index));
        steps.fold((0, 0), |sum, own| (sum.0 + own.0, sum.1 + own.1))
    }

    pub fn is_done(&self) -> bool {
        let (done, all) = self.position();
        done == all
    }

    /// Whether some point is a live link's.
    pub fn is_live(&self) -> bool {
        self.sweep.points.iter().any(|point| point.run.is_some())
    }

    /// Each point and its counts. A live link's has the block size and the SNR that it found.
    pub fn points(&self) -> impl Iterator<Item = (SweepPoint, &Counts)> {
        (0..self.progress.len()).map(|index| self.point(index))
    }

    pub(super) fn point(&self, index: usize) -> (SweepPoint, &Counts) {
        let mut point = self.sweep.points[index].clone();
        let Some(live) = self.outcomes.get(&index).filter(|_| point.run.is_some()) else {
            return (point, &self.progress[index].counts);
        };
        point.tbs = live.tbs.unwrap_or(point.tbs);
        point.snr_db = point.snr_db.or(live.snr_db);
        (point, &live.counts)
    }

    /// Adds another shard's results.
    pub fn absorb(&mut self, other: Self) {
        self.peaks.extend(other.peaks);
        self.outcomes.extend(other.outcomes);
        for (sum, part) in self.progress.iter_mut().zip(&other.progress) {
            sum.batches += part.batches;
            sum.counts.add(&part.counts);
        }
    }

    /// Whether the parts fit each other, as they do unless a file has been edited.
    pub fn is_sound(&self) -> bool {
        let Sweep { curves, points, .. } = &self.sweep;
        let is_plausible = |point: &SweepPoint| {
            point.curve < curves.len()
                && point.extent.blocks <= super::MOST_BLOCKS
                && point.tbs < super::MOST_BITS
        };
        let adds_up = |(index, progress): (usize, &Progress)| {
            let blocks = self.share(index).blocks_in(progress.batches);
            blocks.is_some_and(|blocks| progress.counts.could_be(blocks, points[index].tbs))
        };
        self.shard.checked().is_ok()
            && self.progress.len() == points.len()
            && (self.peaks.is_empty()
                || (self.shard.number == 1 && self.peaks.len() == curves.len()))
            && points.iter().all(is_plausible)
            && self.progress.iter().enumerate().all(adds_up)
            && self.outcomes.keys().all(|&index| index < points.len())
            && self.outcomes.values().all(Outcome::is_sound)
    }
}

//! A sweep as its result files describe it: enough to report on it without its settings.

use super::{Counts, Extent, Progress, Shard, ShardShare};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Settings by key.
pub type Keys = Map<String, Value>;

/// What an experiment plots.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Measure {
    Ber,
    Bler,
    Throughput,
    /// The highest throughput that any modulation and code rate gives.
    BestThroughput,
    /// The amplifier's back-off plus the SNR for a BLER of 1%.
    Budget,
}

/// What is to be simulated. Every shard has the same.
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
}

/// What a curve's signal costs at the amplifier, if its experiment asks.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Peaks {
    /// The worst antenna's sample CCDF at 1e-4, over that of `siso`.
    pub papr_rise_db: Option<f64>,
    /// Each ACLR mask in dB, and the least output back-off that meets it.
    pub backoff_db: Vec<(f64, Option<f64>)>,
}

/// How far one shard of a sweep has come.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SweepState {
    pub shard: Shard,
    pub sweep: Sweep,
    /// For each curve, or empty. Only the first shard measures them.
    pub peaks: Vec<Peaks>,
    /// For each point.
    pub progress: Vec<Progress>,
}

impl Curve {
    /// Every key that sets it apart.
    pub fn keys(&self) -> Keys {
        self.settings
            .clone()
            .into_iter()
            .chain(self.case.clone())
            .collect()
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
            progress: vec![Progress::default(); sweep.points.len()],
            sweep,
        }
    }

    pub fn shares(&self) -> Vec<ShardShare> {
        let points = self.sweep.points.iter().enumerate();
        points
            .map(|(index, point)| self.shard.share(index, point.extent))
            .collect()
    }

    pub fn is_done(&self) -> bool {
        let shares = self.shares();
        shares
            .iter()
            .zip(&self.progress)
            .all(|(share, progress)| share.is_done(progress))
    }

    pub fn points(&self) -> impl Iterator<Item = (&SweepPoint, &Counts)> {
        self.sweep
            .points
            .iter()
            .zip(self.progress.iter().map(|progress| &progress.counts))
    }

    /// Adds another shard's counts.
    pub fn absorb(&mut self, other: Self) {
        self.peaks.extend(other.peaks);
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
                && point.tbs < 1 << 17
        };
        let adds_up = |((share, progress), point): ((&ShardShare, &Progress), &SweepPoint)| {
            let blocks = share.blocks_in(progress.batches);
            blocks.is_some_and(|blocks| progress.counts.could_be(blocks, point.tbs))
        };
        self.shard.checked().is_ok()
            && self.progress.len() == points.len()
            && (self.peaks.is_empty()
                || (self.shard.number == 1 && self.peaks.len() == curves.len()))
            && points.iter().all(is_plausible)
            && self
                .shares()
                .iter()
                .zip(&self.progress)
                .zip(points)
                .all(adds_up)
    }
}

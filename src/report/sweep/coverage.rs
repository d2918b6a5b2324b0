//! The figures of `coverage`: each point's own, its gains over the reference, and their plots.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::charts::{grouped, panel_title};
use super::{Keys, SweepState, label};
use crate::dsp::to_db;
use crate::plot::{Chart, Series, Style};

/// The MPR of an allocation is drawn in steps of this many dB.
const MPR_STEP_DB: f64 = 0.5;

/// What the two searches found. The power's figures are `None` if no drive meets the limits, and
/// the SNR's if there is no channel or no SNR is enough.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CoverageFigures {
    /// The `--cf-limit`, `--backoff` and `--snr` that repeat the point.
    pub cf_limit_db: Option<f64>,
    pub backoff_db: Option<f64>,
    pub sim_snr_db: Option<f64>,
    pub amplifiers: usize,
    /// That of the amplifier that is furthest from its saturation.
    pub output_backoff_db: Option<f64>,
    /// The mean output of all the amplifiers, in dBFS and in dBm.
    pub output_dbfs: Option<f64>,
    pub power_dbm: Option<f64>,
    /// The dBm of 0 dBFS.
    pub power_offset_db: f64,
    pub mpr_db: Option<f64>,
    pub allowed_mpr_db: f64,
    /// The check that fails at any more power, or `saturation`.
    pub binding: String,
    /// For the target BLER, against the amplifiers' output.
    pub snr_db: Option<f64>,
    /// The half-width of its 95% interval, and the subframes behind that.
    pub snr_error_db: Option<f64>,
    pub subframes: u64,
    pub efficiency: Option<f64>,
    pub supply_watts: Option<f64>,
    /// The efficiency is from the amplifier's table, and not from a class-B model.
    pub is_supply_measured: bool,
    /// The features that no standard allows yet, and those that a standard receiver cannot decode.
    pub not_standard: Vec<String>,
    pub not_decodable: Vec<String>,
}

/// A point against its reference: the first point, or in an experiment the first of its case.
#[derive(Debug, Default, Serialize)]
pub struct Gains {
    pub power_gain_db: Option<f64>,
    /// The part of that which more amplifiers give by their number alone.
    pub amplifiers_gain_db: Option<f64>,
    pub snr_gain_db: Option<f64>,
    pub net_gain_db: Option<f64>,
    /// The ends of its 95% interval.
    pub net_gain_interval_db: Option<[f64; 2]>,
}

pub struct Candidate {
    pub case: String,
    pub name: String,
    pub figures: CoverageFigures,
    pub gains: Gains,
    pub is_reference: bool,
    /// Its `rb_start` and `rb`.
    pub allocation: Option<(f64, f64)>,
}

fn figures(state: &SweepState, index: usize) -> Option<CoverageFigures> {
    CoverageFigures::deserialize(&state.outcomes.get(&index)?.figures).ok()
}

fn candidate(state: &SweepState, index: usize) -> Option<Candidate> {
    let curve = state.curve(index);
    let first = (0..=index).find(|&other| state.curve(other).case == curve.case)?;
    let own = figures(state, index)?;
    let reference = figures(state, first).unwrap_or_default();
    let less = |a: Option<f64>, b: Option<f64>| Some(a? - b?);
    let power_gain_db = less(own.power_dbm, reference.power_dbm);
    let snr_gain_db = less(reference.snr_db, own.snr_db);
    let net_gain_db = (power_gain_db.zip(snr_gain_db)).map(|(power, snr)| power + snr);
    let interval = |gain: f64| {
        let error = own.snr_error_db?.hypot(reference.snr_error_db?);
        let error = if first == index { 0.0 } else { error };
        Some([gain - error, gain + error])
    };
    let more_amplifiers = own.amplifiers as f64 / reference.amplifiers as f64;
    let link = state.outcomes[&index].figures.get("link");
    Some(Candidate {
        case: label(&curve.case),
        name: state.name_of(state.sweep.points[index].curve, label(&curve.settings)),
        gains: Gains {
            power_gain_db,
            amplifiers_gain_db: power_gain_db.map(|_| to_db(more_amplifiers)),
            snr_gain_db,
            net_gain_db,
            net_gain_interval_db: net_gain_db.and_then(interval),
        },
        figures: own,
        is_reference: first == index,
        allocation: link.and_then(|link| link["rb_start"].as_f64().zip(link["rb"].as_f64())),
    })
}

/// The points that have run, in order.
pub fn candidates(state: &SweepState) -> Vec<Candidate> {
    let done = state.outcomes.keys();
    done.filter_map(|&index| candidate(state, index)).collect()
}

/// Adds to a point's `keys` its gains, and to its settings the clipping level that was picked.
pub(super) fn complete(state: &SweepState, index: usize, keys: &mut Keys) {
    let Some(Candidate { figures, gains, .. }) = candidate(state, index) else {
        return;
    };
    if let Some(db) = figures.cf_limit_db {
        keys["settings"]["cf-limit"] = json!(db);
    }
    keys.extend(super::fields(gains));
}

/// The triangles if allocations were swept, and else the gains, with a panel for each case.
pub(super) fn panels(state: &SweepState) -> Vec<Chart> {
    let (sweep, all) = (&state.sweep, candidates(state));
    let swept = &sweep.points[0].settings;
    if !swept.contains_key("rb") || !swept.contains_key("rb-start") {
        let cases = grouped(all.iter().map(|own| (&own.case, own))).into_iter();
        let panels = cases.map(|(case, own)| gains(panel_title(&sweep.title, case), own));
        return panels.collect();
    }
    let signal = |&index: &usize| {
        let mut keys = state.curve(index).keys();
        keys.retain(|key, _| !key.starts_with("rb"));
        label(&keys)
    };
    let signals = grouped(state.outcomes.keys().map(signal).zip(&all)).into_iter();
    signals
        .flat_map(|(signal, own)| triangles(&panel_title(&sweep.title, &signal), own))
        .collect()
}

/// The best comes first: by net gain, or where there is no channel by power.
pub fn rank(candidates: &mut [&Candidate]) {
    let merit = |own: &Candidate| {
        [own.gains.net_gain_db, own.figures.power_dbm].map(|db| db.unwrap_or(f64::MIN))
    };
    candidates.sort_by(|a, b| merit(b).partial_cmp(&merit(a)).unwrap_or(Ordering::Equal));
}

fn gains(title: String, mut candidates: Vec<&Candidate>) -> Chart {
    rank(&mut candidates);
    let dots = |name: &str, gain: fn(&Gains) -> Option<f64>| {
        let rows = candidates.iter().zip(0..);
        let rows = rows.filter_map(|(own, row)| Some((gain(&own.gains)?, f64::from(row))));
        Series::new(name, rows.collect(), Style::Dots)
    };
    let mut series = vec![
        dots("net gain", |own| own.net_gain_db),
        dots("from power", |own| own.power_gain_db),
        dots("from SNR", |own| own.snr_gain_db),
    ];
    series.retain(|own| !own.points.is_empty());
    Chart {
        title,
        x_label: "Gain over the reference (dB)".into(),
        y_names: candidates.iter().map(|own| own.name.clone()).collect(),
        series,
        ..Chart::default()
    }
}

/// 3GPP's triangle of allocations, once by MPR and once by the limit that binds.
fn triangles(title: &str, mut candidates: Vec<&Candidate>) -> [Chart; 2] {
    let mpr = |own: &Candidate| own.figures.mpr_db.unwrap_or(f64::MAX);
    candidates.sort_by(|a, b| mpr(a).total_cmp(&mpr(b)));
    let chart = |what: &str, kind: fn(&CoverageFigures) -> String| {
        let dot = |own: &&Candidate| Some((kind(&own.figures), own.allocation?));
        let kinds = grouped(candidates.iter().filter_map(dot)).into_iter();
        let series = kinds.map(|(name, dots)| Series::new(name, dots, Style::Dots));
        Chart {
            title: format!("{what}: {title}"),
            x_label: "Lowest resource block".into(),
            y_label: "Resource blocks".into(),
            series: series.collect(),
            ..Chart::default()
        }
    };
    let step = |own: &CoverageFigures| match own.mpr_db {
        Some(db) => format!("up to {} dB", (db / MPR_STEP_DB).ceil() * MPR_STEP_DB + 0.0),
        None => "no power will do".into(),
    };
    [
        chart("MPR", step),
        chart("Binding limit", |own| own.binding.clone()),
    ]
}

//! The results as JSON and CSV.

use serde::Serialize;
use serde_json::{Value, json};

use super::VERSION;
use super::counts::Estimate;
use super::figures::{Target, budget};
use super::{Counts, Keys, Measure, Shard, SweepPoint, SweepState, coverage};
use crate::text::output::csv_text;

/// A sweep's report. Equal counts give equal bytes, however the sweep was run.
#[derive(Serialize)]
pub struct Results<'a> {
    version: u32,
    settings: &'a Keys,
    title: &'a str,
    link: &'a Value,
    complete: bool,
    pub points: Vec<Keys>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    curves: Vec<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    budget: Vec<Value>,
}

impl<'a> Results<'a> {
    pub fn of(state: &'a SweepState) -> Self {
        let sweep = &state.sweep;
        let has_curves = sweep.measure.counts_errors();
        let curves = sweep.curves.iter().enumerate().filter(|_| has_curves);
        let curves = curves.map(|(index, curve)| {
            let (mut at, mut between) = (Keys::new(), Keys::new());
            for (key, target) in Target::ALL {
                at.insert(key.into(), json!(state.snr_at(index, target)));
                between.extend(
                    state
                        .bracket(index, target)
                        .map(|snrs| (key.into(), json!(snrs))),
                );
            }
            json!({
                "label": curve.label(),
                "settings": curve.keys(),
                "snr_db_at": at,
                // The two SNRs around each target that the steps were too coarse to place.
                "snr_db_between": between,
                "papr_rise_db": state.peaks.get(index).and_then(|peaks| peaks.papr_rise_db),
            })
        });
        Self {
            version: VERSION,
            settings: &sweep.settings,
            title: &sweep.title,
            link: &sweep.link,
            complete: state.shard == Shard::WHOLE && state.is_done(),
            points: points(state),
            curves: curves.collect(),
            budget: budget(state),
        }
    }
}

/// Each point's settings and figures. Unless errors are counted, one that has not run is left out.
fn points(state: &SweepState) -> Vec<Keys> {
    let measure = state.sweep.measure;
    let point = |(index, (point, counts)): (usize, (SweepPoint, &Counts))| {
        let outcome = state.outcomes.get(&index);
        let mut keys = fields(
            json!({"settings": point.settings, "curve": point.curve, "scheme": point.scheme}),
        );
        match measure.counts_errors() {
            true => keys.extend(error_rates(&point, counts)),
            false => drop(outcome?),
        }
        keys.extend(outcome.iter().flat_map(|outcome| outcome.figures.clone()));
        if let Some(live) = outcome.filter(|_| measure.counts_errors() && point.run.is_some()) {
            keys.insert("simulated_bler".into(), live.simulated_bler.into());
        }
        if measure == Measure::Coverage {
            coverage::complete(state, index, &mut keys);
        }
        Some(keys)
    };
    state.points().enumerate().filter_map(point).collect()
}

/// The counts, and each ratio with the ends of its interval.
fn error_rates(point: &SweepPoint, counts: &Counts) -> Keys {
    let mut keys = fields(json!({
        "snr_db": point.snr_db,
        "tbs": point.tbs,
        "subframes": counts.blocks,
        "transmissions": counts.transmissions,
        "bits": counts.bits(point.tbs),
        "bit_errors": counts.bit_errors,
        "block_errors": counts.block_errors,
    }));
    for (name, estimate) in [
        ("ber", counts.ber(point.tbs)),
        ("bler", counts.bler()),
        ("throughput_mbps", point.throughput(counts)),
    ] {
        let part = |part: fn(Estimate) -> f64| estimate.map(part).into();
        keys.insert(name.into(), part(|e| e.value));
        keys.insert(format!("{name}_ci_low"), part(|e| e.low));
        keys.insert(format!("{name}_ci_high"), part(|e| e.high));
    }
    keys
}

/// A point as a row of a table: its swept settings, then those of its figures that fit a cell.
pub fn row(point: &Keys) -> Keys {
    let mut row = point["settings"].as_object().cloned().unwrap_or_default();
    if point.contains_key("snr_db") {
        row.shift_remove("snr");
    }
    let cells = point
        .iter()
        .filter(|(_, value)| !value.is_object() && !value.is_array());
    row.extend(cells.map(|(key, value)| (key.clone(), value.clone())));
    row
}

pub fn fields(row: impl Serialize) -> Keys {
    match serde_json::to_value(row) {
        Ok(Value::Object(fields)) => fields,
        _ => unreachable!("a row is a structure"),
    }
}

/// Rows as a table with a column for each of their keys, and the format's version in the last.
pub fn csv(rows: impl IntoIterator<Item = impl Serialize>) -> Vec<u8> {
    let rows: Vec<Keys> = rows.into_iter().map(fields).collect();
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => csv_text(text).into_owned(),
        other => other.to_string(),
    };
    let mut header = Keys::new();
    rows.iter().for_each(|row| header.extend(row.clone()));
    let cells = |row: &Keys| {
        let cells = header
            .keys()
            .map(|key| row.get(key).map(cell).unwrap_or_default());
        Vec::from_iter(cells.chain([VERSION.to_string()]))
    };
    let names = header.keys().map(|key| csv_text(key).into_owned());
    csv_of(names.chain(["version".into()]), rows.iter().map(cells))
}

/// A CSV file of cells that are ready to be written.
pub fn csv_of(
    header: impl IntoIterator<Item: AsRef<[u8]>>,
    mut rows: impl Iterator<Item: IntoIterator<Item = String>>,
) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let header = writer.write_record(header);
    let written = header.and(rows.try_for_each(|row| writer.write_record(row)));
    written.expect("each row fits the header");
    writer.into_inner().expect("memory takes any row")
}

/// The array at a JSON pointer. It is empty if there is none.
pub fn list_at<'a>(value: &'a Value, path: &str) -> &'a [Value] {
    let list = value.pointer(path).and_then(Value::as_array);
    list.map_or(&[], Vec::as_slice)
}

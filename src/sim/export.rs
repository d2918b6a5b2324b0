//! The results as JSON and CSV.

use super::counts::Estimate;
use super::store::VERSION;
use super::{Counts, Keys, Shard, Spot, State, Target, budget};
use crate::text::output::csv_text;
use serde_json::{Value, json};

/// The report's objects. Equal counts give equal bytes, however the sweep was run.
pub fn report(state: &State) -> Keys {
    let sweep = &state.sweep;
    let points = state.points().map(|(point, counts)| {
        let mut object = Keys::from_iter([("settings".into(), json!(point.settings))]);
        object.extend(row(point, counts));
        object
    });
    let curves = sweep.curves.iter().enumerate().map(|(index, curve)| {
        let snr_at =
            Target::ALL.map(|(key, target)| (key.into(), json!(state.snr_at(index, target))));
        json!({
            "label": curve.label(),
            "settings": curve.keys(),
            "snr_db_at": Keys::from_iter(snr_at),
            "papr_rise_db": state.peaks.get(index).and_then(|peaks| peaks.papr_rise_db),
        })
    });
    let mut objects = keys([
        ("version", json!(VERSION)),
        ("settings", json!(sweep.settings)),
        ("title", json!(sweep.title)),
        ("link", sweep.link.clone()),
        (
            "complete",
            json!(state.shard == Shard::WHOLE && state.is_done()),
        ),
        ("points", points.collect()),
        ("curves", curves.collect()),
    ]);
    let budget = budget(state);
    if !budget.is_empty() {
        objects.insert("budget".into(), json!(budget));
    }
    objects
}

/// An object with these keys, in order.
pub fn keys<const N: usize>(pairs: [(&str, Value); N]) -> Keys {
    pairs
        .into_iter()
        .map(|(key, value)| (key.into(), value))
        .collect()
}

fn row(point: &Spot, counts: &Counts) -> Keys {
    let mut row = keys([
        ("curve", json!(point.curve)),
        ("scheme", json!(point.scheme)),
        ("snr_db", json!(point.snr_db)),
        ("tbs", json!(point.tbs)),
        ("subframes", json!(counts.blocks)),
        ("transmissions", json!(counts.transmissions)),
        ("bits", json!(counts.blocks * point.tbs)),
        ("bit_errors", json!(counts.bit_errors)),
        ("block_errors", json!(counts.block_errors)),
    ]);
    let estimates = [
        ("ber", counts.ber(point.tbs)),
        ("bler", counts.bler()),
        ("throughput_mbps", point.throughput(counts)),
    ];
    for (name, estimate) in estimates {
        let part = |part: fn(Estimate) -> f64| json!(estimate.map(part));
        row.insert(name.into(), part(|e| e.value));
        row.insert(format!("{name}_ci_low"), part(|e| e.low));
        row.insert(format!("{name}_ci_high"), part(|e| e.high));
    }
    row
}

impl State {
    /// A row for each point: the swept settings, then the figures.
    pub fn rows(&self) -> Vec<Keys> {
        let flat = |(point, counts): (&Spot, &Counts)| {
            let mut flat = point.settings.clone();
            flat.shift_remove("snr");
            flat.extend(row(point, counts));
            flat
        };
        self.points().map(flat).collect()
    }
}

/// Rows with the same keys as a table, with the format's version in the last column.
pub fn csv(rows: &[Keys]) -> Vec<u8> {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => csv_text(text).into_owned(),
        other => other.to_string(),
    };
    let mut writer = csv::WriterBuilder::new()
        .flexible(true)
        .from_writer(Vec::new());
    let mut write = |mut cells: Vec<String>, last: String| {
        cells.push(last);
        writer.write_record(cells).expect("memory takes any row");
    };
    let header = rows.iter().take(1).flat_map(Keys::keys);
    write(
        header.map(|key| csv_text(key).into_owned()).collect(),
        "version".into(),
    );
    for row in rows {
        write(row.values().map(cell).collect(), VERSION.to_string());
    }
    writer.into_inner().expect("memory takes any row")
}

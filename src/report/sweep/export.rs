//! The results as JSON and CSV.

use serde::Serialize;
use serde_json::Value;

use super::VERSION;
use super::counts::Estimate;
use super::figures::{BudgetRow, Target, budget};
use super::{Counts, Keys, Shard, SweepPoint, SweepState};
use crate::text::output::csv_text;

/// A sweep's report. Equal counts give equal bytes, however the sweep was run.
#[derive(Serialize)]
pub struct Results<'a> {
    version: u32,
    settings: &'a Keys,
    title: &'a str,
    link: &'a Value,
    complete: bool,
    points: Vec<PointResults<'a>>,
    curves: Vec<CurveResults>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    budget: Vec<BudgetRow>,
}

#[derive(Serialize)]
struct PointResults<'a> {
    settings: &'a Keys,
    curve: usize,
    scheme: &'a str,
    snr_db: Option<f64>,
    tbs: u64,
    subframes: u64,
    transmissions: u64,
    bits: u64,
    bit_errors: u64,
    block_errors: u64,
    /// Each ratio, and the ends of its interval.
    #[serde(flatten)]
    estimates: Keys,
}

#[derive(Serialize)]
struct CurveResults {
    label: String,
    settings: Keys,
    snr_db_at: Keys,
    /// For each of those that the steps were too coarse to place, the two SNRs around it.
    snr_db_between: Keys,
    papr_rise_db: Option<f64>,
}

impl<'a> Results<'a> {
    pub fn of(state: &'a SweepState) -> Self {
        let sweep = &state.sweep;
        let curves = sweep
            .curves
            .iter()
            .enumerate()
            .map(|(index, curve)| CurveResults {
                label: curve.label(),
                settings: curve.keys(),
                snr_db_at: Keys::from_iter(
                    Target::ALL
                        .map(|(key, target)| (key.into(), state.snr_at(index, target).into())),
                ),
                snr_db_between: (Target::ALL.into_iter())
                    .filter_map(|(key, target)| {
                        Some((key.into(), state.bracket(index, target)?.to_vec().into()))
                    })
                    .collect(),
                papr_rise_db: state.peaks.get(index).and_then(|peaks| peaks.papr_rise_db),
            });
        Self {
            version: VERSION,
            settings: &sweep.settings,
            title: &sweep.title,
            link: &sweep.link,
            complete: state.shard == Shard::WHOLE && state.is_done(),
            points: state.points().map(PointResults::of).collect(),
            curves: curves.collect(),
            budget: budget(state),
        }
    }

    /// Adds more keys to each point, in place of any of the same names among its ratios.
    pub fn extend_points(&mut self, extras: impl Iterator<Item = Keys>) {
        for (point, extra) in self.points.iter_mut().zip(extras) {
            point.estimates.extend(extra);
        }
    }

    /// A row for each point: the swept settings, then the figures.
    pub fn csv(&self) -> Vec<u8> {
        csv(self.points.iter().map(|point| {
            let mut row = point.settings.clone();
            row.shift_remove("snr");
            row.extend(
                fields(point)
                    .into_iter()
                    .filter(|(_, value)| !value.is_object()),
            );
            row
        }))
    }
}

impl<'a> PointResults<'a> {
    fn of((point, counts): (&'a SweepPoint, &Counts)) -> Self {
        let mut estimates = Keys::new();
        for (name, estimate) in [
            ("ber", counts.ber(point.tbs)),
            ("bler", counts.bler()),
            ("throughput_mbps", point.throughput(counts)),
        ] {
            let part = |part: fn(Estimate) -> f64| estimate.map(part).into();
            estimates.insert(name.into(), part(|e| e.value));
            estimates.insert(format!("{name}_ci_low"), part(|e| e.low));
            estimates.insert(format!("{name}_ci_high"), part(|e| e.high));
        }
        Self {
            settings: &point.settings,
            curve: point.curve,
            scheme: &point.scheme,
            snr_db: point.snr_db,
            tbs: point.tbs,
            subframes: counts.blocks,
            transmissions: counts.transmissions,
            bits: counts.bits(point.tbs),
            bit_errors: counts.bit_errors,
            block_errors: counts.block_errors,
            estimates,
        }
    }
}

fn fields(row: impl Serialize) -> Keys {
    match serde_json::to_value(row) {
        Ok(Value::Object(fields)) => fields,
        _ => unreachable!("a row is a structure"),
    }
}

/// Rows with the same keys as a table, with the format's version in the last column.
pub fn csv(rows: impl IntoIterator<Item = impl Serialize>) -> Vec<u8> {
    let rows: Vec<Keys> = rows.into_iter().map(fields).collect();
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
    for row in &rows {
        write(row.values().map(cell).collect(), VERSION.to_string());
    }
    writer.into_inner().expect("memory takes any row")
}

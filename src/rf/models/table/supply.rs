//! What an amplifier drew from its supply, by whichever columns a table has for it.

use super::CurvePoint;
use super::headings::{Heading, TableColumns, has_word};
use crate::dsp::from_db;
use crate::rf::SupplyRow;

/// For a `sweep` of points, each with its row of the table. The output is taken to be in dBm.
pub fn read(
    header: &[String],
    columns: &TableColumns,
    sweep: &[(CurvePoint, Vec<f64>)],
    doubts: &mut Vec<String>,
) -> Vec<SupplyRow> {
    let watts = |dbm: f64| from_db(dbm) / 1e3;
    let with_unit = |row: &[f64], column: usize| match &header[column] {
        name if has_word(name, &["dbm"]) => watts(row[column]),
        name if has_word(name, &["mw", "ma", "mv"]) => row[column] / 1e3,
        _ => row[column],
    };
    let [power, current, voltage, drain, added] = [
        Heading::SupplyPower,
        Heading::Current,
        Heading::Voltage,
        Heading::Efficiency,
        Heading::Pae,
    ]
    .map(|heading| columns.find(heading));
    // A spreadsheet saves a percentage as 40 or as 0.4, whatever its heading says.
    let whole = drain.or(added).map_or(1.0, |column| {
        match sweep.iter().any(|(_, row)| row[column] > 1.0) {
            true => 100.0,
            false => 1.0,
        }
    });
    // An input in dBFS says nothing of the power that it adds.
    let has_input_power = columns
        .input
        .is_none_or(|column| header.get(column).is_some_and(|name| name.contains("dbm")));
    let supply_row = |(point, row): &(CurvePoint, Vec<f64>)| {
        let output_watts = watts(point.output_db);
        let input_watts = if has_input_power {
            watts(point.input_db)
        } else {
            0.0
        };
        let supply_watts = match (power, current.zip(voltage), drain, added) {
            (Some(power), ..) => with_unit(row, power),
            (_, Some((current, voltage)), ..) => with_unit(row, current) * with_unit(row, voltage),
            (.., Some(drain), _) => output_watts / (row[drain] / whole),
            (.., added) => (output_watts - input_watts) / (row[added?] / whole),
        };
        Some(SupplyRow {
            input_dbfs: point.input_db,
            output_watts,
            supply_watts,
        })
    };
    let mut rows: Vec<SupplyRow> = sweep.iter().filter_map(supply_row).collect();
    if rows.is_empty() && current.is_some() {
        doubts.push("its supply current gives no efficiency without a column Vdd".into());
    }
    if rows
        .iter()
        .any(|row| row.supply_watts > 0.0 && row.output_watts > row.supply_watts)
    {
        doubts.push("its supply is not used: it gives less than the output, read as dBm".into());
        rows.clear();
    }
    rows
}

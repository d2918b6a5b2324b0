//! The report of `papr` for people.

use super::layout::{FigureRow, Table};
use crate::meter::{Antenna, CcdfLevels, OperatingPoint};
use crate::report::measurement::Measurement;

/// The rows above the CCDFs' levels.
#[rustfmt::skip]
const POWERS: [FigureRow<Antenna>; 6] = [
    ("Carries antenna", 0, |a| Some(a.tx_antenna? as f64)),
    ("Mean power (dBFS)", 2, |a| a.report.mean_dbfs),
    ("Mean power (dBm)", 2, |a| a.report.mean_dbm),
    ("Peak power (dBm)", 2, |a| a.report.peak_dbm),
    ("Peak over mean (dB)", 2, |a| a.report.peak_db),
    ("  of only this % of the samples", 1, |a| a.report.shares.seen_percent()),
];

#[rustfmt::skip]
const LEVELS: [FigureRow<Antenna>; 8] = [
    ("Cubic metric (dB)", 2, |a| a.report.cubic_metric_db),
    ("Saturated samples", 0, |a| Some(a.report.saturated as f64)),
    ("Active time (%)", 1, |a| Some(100.0 * a.report.active_fraction?)),
    ("Gate (dBFS)", 1, |a| a.report.gate_dbfs),
    ("Bursts", 0, |a| Some(a.report.bursts.filter(|own| own.count > 1)?.count as f64)),
    ("  worst peak over its mean (dB)", 2, |a| a.report.bursts.filter(|own| own.count > 1)?.peak_db),
    ("PAPR inflated by level changes (dB)", 1, |a| a.report.level_rise_db),
    ("DC over the signal (dB)", 1, |a| a.report.dc_db),
];

#[rustfmt::skip]
const DISTORTION: [FigureRow<Antenna>; 14] = [
    ("Amplifier: output back-off (dB)", 2, |a| Some(a.report.amplifier_output.as_ref()?.backoff_db)),
    ("Amplifier: peak over mean (dB)", 2, |a| a.report.amplifier_output.as_ref()?.peak_db),
    ("EVM (%)", 2, |a| a.report.evm_percent),
    ("Equalised EVM (%)", 2, |a| a.transfer.as_ref()?.equalised_evm_percent),
    ("ACLR below (dB)", 1, |a| a.report.aclr_lower_db),
    ("ACLR above (dB)", 1, |a| a.report.aclr_upper_db),
    ("Gain (dB)", 2, |a| Some(a.transfer.as_ref()?.gain_db)),
    ("Delay (samples)", 2, |a| Some(a.transfer.as_ref()?.delay_samples)),
    ("Delay (µs)", 3, |a| a.transfer.as_ref()?.delay_us),
    ("Crosstalk (dB)", 1, |a| a.transfer.as_ref()?.crosstalk_db),
    ("Carrier offset (Hz)", 1, |a| a.transfer.as_ref()?.cfo_hz),
    ("Clock error (ppm)", 2, |a| a.transfer.as_ref()?.clock_ppm),
    ("Least output back-off (dB)", 2, |a| Some(least_backoff(a)?.output_backoff_db)),
    ("  input back-off there (dB)", 2, |a| Some(least_backoff(a)?.input_backoff_db)),
];

pub(super) fn least_backoff(antenna: &Antenna) -> Option<&OperatingPoint> {
    antenna.backoff.as_ref().filter(|point| point.meets_limits)
}

pub fn text(measurement: &Measurement) -> String {
    let mut text = format!("{}\n\n{}", measurement.title, figures(measurement));
    if let Some(db) = measurement.required_backoff_db {
        let points = measurement.antennas.iter().flat_map(|own| &own.backoff);
        let binding = points
            .filter(|point| point.output_backoff_db == db)
            .find_map(|point| point.binding.as_ref());
        let binding = binding.map_or(String::new(), |check| {
            format!("; the limit that binds is {check}")
        });
        text += &format!("\nThe worst antenna needs {db:.2} dB of output back-off{binding}.\n");
    }
    if let Some(note) = &measurement.note {
        text += &format!("\n{note}\n");
    }
    text
}

/// Every figure that was measured, with a column for each antenna of each group.
fn figures(measurement: &Measurement) -> Table {
    let (mut headings, mut columns) = (Vec::new(), Vec::new());
    for (name, antennas) in measurement.groups() {
        let name = if name.is_empty() { "antenna" } else { name };
        for (antenna, number) in antennas.iter().zip(1..) {
            headings.push(format!("{name} {number}"));
            columns.push(antenna.clone());
            if let Some(report) = antenna.unclipped.clone() {
                headings.push(format!("{number} unclipped"));
                columns.push(Antenna {
                    report,
                    ..Antenna::default()
                });
            }
        }
    }
    let reports = || columns.iter().map(|own| &own.report);
    let mut table = Table::with_header("", headings);
    table.figures(&POWERS, &columns);
    for (n, share) in CcdfLevels::NAMES.iter().enumerate() {
        let levels = reports().map(|report| report.sample_ccdf_db.0[n]);
        table.measured(&format!("Sample CCDF at {share} (dB)"), 2, levels);
    }
    for (n, share) in CcdfLevels::NAMES.iter().enumerate() {
        let levels = reports().map(|report| report.symbol_ccdf_db.0[n]);
        table.measured(&format!("Symbol CCDF at {share} (dB)"), 2, levels);
    }
    table.figures(&LEVELS, &columns);
    table.figures(&DISTORTION, &columns);
    table
}

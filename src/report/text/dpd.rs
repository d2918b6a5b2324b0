//! The report of `dpd` for people, and the state of any run's predistortion.

use super::layout::{FigureRow, Table, figure};
use super::measurement::least_backoff;
use crate::meter::Antenna;
use crate::report::dpd::{DpdReport, ModelFigures};
use crate::rf::PredistorterStatus;

#[rustfmt::skip]
const MODEL: [FigureRow<Option<ModelFigures>>; 4] = [
    ("Model's NMSE on held-out samples (dB)", 1, |m| Some(m.as_ref()?.nmse_db)),
    ("Model's terms", 0, |m| Some(m.as_ref()?.terms as f64)),
    ("1 dB compression, at the input (dBFS)", 2, |m| m.as_ref()?.p1db_dbfs),
    ("Saturation, at a gain of 1 (dBFS)", 2, |m| Some(m.as_ref()?.saturation_dbfs)),
];

#[rustfmt::skip]
const PATH: [FigureRow<Antenna>; 5] = [
    ("Gain (dB)", 2, |a| Some(a.transfer.as_ref()?.gain_db)),
    ("Delay (samples)", 2, |a| Some(a.transfer.as_ref()?.delay_samples)),
    ("Carrier offset (Hz)", 1, |a| a.transfer.as_ref()?.cfo_hz),
    ("Clock error (ppm)", 2, |a| a.transfer.as_ref()?.clock_ppm),
    ("Crosstalk (dB)", 1, |a| a.transfer.as_ref()?.crosstalk_db),
];

#[rustfmt::skip]
const PERFORMANCE: [FigureRow<Antenna>; 6] = [
    ("ACLR (dB)", 1, |a| a.report.aclr_db),
    ("EVM (%)", 2, |a| a.report.evm_percent),
    ("Output back-off (dB)", 2, |a| Some(a.report.amplifier_output.as_ref()?.backoff_db)),
    ("Output power, at a gain of 1 (dBFS)", 2, |a| Some(a.report.amplifier_output.as_ref()?.mean_dbfs)),
    ("Drive's peak (dBFS)", 2, |a| Some(a.report.mean_dbfs? + a.report.peak_db?)),
    ("Least output back-off (dB)", 2, |a| Some(least_backoff(a)?.output_backoff_db)),
];

pub fn text(report: &DpdReport) -> String {
    let amplifier = &report.amplifier;
    let (before, after) = (&amplifier.before, amplifier.after.as_ref());
    let names = (1..=before.antennas.len()).map(|number| format!("antenna {number}"));
    let mut models = Table::with_header("", names);
    models.figures(&MODEL, &amplifier.antennas);
    models.figures(&PATH, &before.antennas);
    let (mut names, mut columns) = (Vec::new(), Vec::new());
    for n in 0..before.antennas.len() {
        let after = after.map(|after| ("after", after));
        for (name, stage) in [("before", before)].into_iter().chain(after) {
            names.push(match amplifier.antennas.len() {
                1 => name.into(),
                _ => format!("{name}, {}", n + 1),
            });
            columns.push(stage.antennas[n].clone());
        }
    }
    let mut stages = Table::with_header("", names);
    stages.figures(&PERFORMANCE, &columns);
    let mut text = format!("{}\n\n{models}\n{stages}", report.title);
    if let Some(db) = after.and_then(|after| after.required_backoff_db) {
        let before = figure(before.required_backoff_db, 2);
        text += &format!(
            "\nThe worst antenna needs {db:.2} dB of output back-off, and {before} without predistortion.\n"
        );
    }
    text + "\n"
}

/// A line for each antenna.
pub fn predistortion(antennas: &[PredistorterStatus]) -> String {
    let line = |(status, number): (&PredistorterStatus, usize)| {
        let mut line = format!("Predistortion on antenna {number}: ");
        line += &match status.terms {
            Some(terms) => format!(
                "{terms} terms; the signal is limited at {} dBFS, and the drive's ceiling is {} dBFS",
                figure(status.limit_dbfs, 2),
                figure(status.ceiling_dbfs, 2)
            ),
            None => "none".into(),
        };
        if status.updates > 0 {
            line += &format!("; updates {}, undone {}", status.updates, status.undone);
        }
        if let Some(cause) = &status.frozen {
            line += &format!("; learning is frozen, since {cause}");
        }
        line + "\n"
    };
    antennas.iter().zip(1..).map(line).collect()
}

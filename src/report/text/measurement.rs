//! The report of `papr` for people.

use super::layout::{figure, table};
use crate::meter::{AntennaReport, CcdfLevels, OutputReport, Transfer};
use crate::report::antenna::{Antenna, OperatingPoint};
use crate::report::measurement::Measurement;

/// A column of the table.
struct TableColumn<'a> {
    heading: String,
    report: &'a AntennaReport,
    tx_antenna: Option<usize>,
    transfer: Option<&'a Transfer>,
    backoff: Option<&'a OperatingPoint>,
}

pub fn text(measurement: &Measurement) -> String {
    let mut text = format!(
        "{}\n\n{}",
        measurement.title,
        figures(&measurement.groups())
    );
    if let Some(db) = measurement.required_backoff_db {
        let points = measurement
            .antennas
            .iter()
            .filter_map(|antenna| antenna.backoff.as_ref());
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

/// Every figure that was measured, with a column for each antenna of each named group.
fn figures(groups: &[(&str, &[Antenna])]) -> String {
    let mut columns = Vec::new();
    for (name, antennas) in groups {
        for (antenna, number) in antennas.iter().zip(1..) {
            columns.push(TableColumn {
                heading: format!("{name} {number}"),
                report: &antenna.report,
                tx_antenna: antenna.tx_antenna,
                transfer: antenna.transfer.as_ref(),
                backoff: antenna.backoff.as_ref().filter(|point| point.meets_limits),
            });
            columns.extend(antenna.unclipped.iter().map(|report| TableColumn {
                heading: format!("{number} unclipped"),
                report,
                tx_antenna: None,
                transfer: None,
                backoff: None,
            }));
        }
    }
    let headings = columns.iter().map(|column| column.heading.clone());
    let mut sheet = Sheet {
        rows: vec![[String::new()].into_iter().chain(headings).collect()],
        columns: &columns,
    };
    sheet.levels();
    sheet.distortion();
    table(&sheet.rows)
}

struct Sheet<'a> {
    rows: Vec<Vec<String>>,
    columns: &'a [TableColumn<'a>],
}

impl Sheet<'_> {
    /// Adds a row, unless it would be empty.
    fn row(&mut self, name: &str, decimals: usize, value: impl Fn(&TableColumn) -> Option<f64>) {
        if self.columns.iter().any(|column| value(column).is_some()) {
            let cells = (self.columns.iter()).map(|column| figure(value(column), decimals));
            self.rows
                .push([name.into()].into_iter().chain(cells).collect());
        }
    }

    fn levels(&mut self) {
        self.row("Carries antenna", 0, |c| Some(c.tx_antenna? as f64));
        self.row("Mean power (dBFS)", 2, |c| c.report.mean_dbfs);
        self.row("Mean power (dBm)", 2, |c| c.report.mean_dbm);
        self.row("Peak power (dBm)", 2, |c| c.report.peak_dbm);
        self.row("Peak over mean (dB)", 2, |c| c.report.peak_db);
        self.row("  of only this % of the samples", 1, |c| {
            c.report.shares.seen_percent()
        });
        for (n, share) in CcdfLevels::NAMES.iter().enumerate() {
            let name = format!("Sample CCDF at {share} (dB)");
            self.row(&name, 2, |c| c.report.sample_ccdf_db.0[n]);
        }
        for (n, share) in CcdfLevels::NAMES.iter().enumerate() {
            let name = format!("Symbol CCDF at {share} (dB)");
            self.row(&name, 2, |c| c.report.symbol_ccdf_db.0[n]);
        }
        self.row("Cubic metric (dB)", 2, |c| c.report.cubic_metric_db);
        self.row("Saturated samples", 0, |c| Some(c.report.saturated as f64));
        self.row("Active time (%)", 1, |c| {
            Some(100.0 * c.report.active_fraction?)
        });
        self.row("Gate (dBFS)", 1, |c| c.report.gate_dbfs);
        let bursts = |c: &TableColumn| c.report.bursts.filter(|bursts| bursts.count > 1);
        self.row("Bursts", 0, |c| Some(bursts(c)?.count as f64));
        self.row("  worst peak over its mean (dB)", 2, |c| bursts(c)?.peak_db);
        self.row("PAPR inflated by level changes (dB)", 1, |c| {
            c.report.level_rise_db
        });
        self.row("DC over the signal (dB)", 1, |c| c.report.dc_db);
    }

    fn distortion(&mut self) {
        fn output<'a>(column: &TableColumn<'a>) -> Option<&'a OutputReport> {
            column.report.amplifier_output.as_ref()
        }
        self.row("Amplifier: output back-off (dB)", 2, |c| {
            Some(output(c)?.backoff_db)
        });
        self.row("Amplifier: peak over mean (dB)", 2, |c| output(c)?.peak_db);
        self.row("EVM (%)", 2, |c| c.report.evm_percent);
        self.row("Equalised EVM (%)", 2, |c| {
            c.transfer?.equalised_evm_percent
        });
        self.row("ACLR below (dB)", 1, |c| c.report.aclr_lower_db);
        self.row("ACLR above (dB)", 1, |c| c.report.aclr_upper_db);
        self.row("Gain (dB)", 2, |c| Some(c.transfer?.gain_db));
        self.row("Delay (samples)", 2, |c| Some(c.transfer?.delay_samples));
        self.row("Delay (µs)", 3, |c| c.transfer?.delay_us);
        self.row("Crosstalk (dB)", 1, |c| c.transfer?.crosstalk_db);
        self.row("Carrier offset (Hz)", 1, |c| c.transfer?.cfo_hz);
        self.row("Clock error (ppm)", 2, |c| c.transfer?.clock_ppm);
        self.row("Least output back-off (dB)", 2, |c| {
            Some(c.backoff?.output_backoff_db)
        });
        self.row("  input back-off there (dB)", 2, |c| {
            Some(c.backoff?.input_backoff_db)
        });
    }
}

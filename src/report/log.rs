//! The CSV file of `--log`: a row for each second of signal.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::meter::Antenna;
use crate::phy::Link;
use crate::stream::{BlockCounts, RxFigures, Snapshot};
use crate::text::output::{create, csv_text, write_failed};

const VERSION: u32 = 1;
const MOST_WAIT_S: f64 = 0.4;

/// The antennas that have columns: those that send, those decoded, and those only metered.
#[derive(Debug, Clone, Copy, Default)]
pub struct Columns {
    pub sent: usize,
    pub decoded: usize,
    pub received: usize,
    /// The receiver follows grants.
    pub is_granted: bool,
    /// The entries of a link's list of schemes. Each has rows of its own.
    pub schemes: usize,
}

pub struct Log {
    file: File,
    path: PathBuf,
    columns: Columns,
    /// The time of the last row, and the receiver's counts for each entry then.
    last: (f64, Vec<BlockCounts>),
}

impl Log {
    pub fn create(path: &Path, force: bool, columns: Columns) -> Result<Self> {
        let mut log = Self {
            file: create(path, force)?,
            path: path.into(),
            columns,
            last: (0.0, vec![BlockCounts::default(); columns.schemes.max(1)]),
        };
        let cells = log.cells(&Snapshot::default(), 0, "");
        log.write(cells.into_iter().map(|(name, _)| name).collect())?;
        Ok(log)
    }

    pub fn update(&mut self, snapshot: &Snapshot) -> Result<()> {
        let due = self.last.0.floor() + 1.0;
        // A meter may lag a little, and its second is worth a short wait.
        let mut readings = snapshot.sent.iter().chain(snapshot.received.iter());
        let has_come = readings.all(|reading| reading.recent.until_s >= due);
        let wait = if has_come { 0.0 } else { MOST_WAIT_S };
        match seconds(snapshot) >= due + wait {
            true => self.add_row(snapshot),
            false => Ok(()),
        }
    }

    /// Adds what is left, if that is most of a second or all that there was.
    pub fn finish(&mut self, snapshot: &Snapshot) -> Result<()> {
        match self.last.0 == 0.0 || seconds(snapshot) >= self.last.0 + 0.5 {
            true => self.add_row(snapshot),
            false => Ok(()),
        }
    }

    fn add_row(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.last.0 = seconds(snapshot);
        let entries = snapshot.entries();
        for entry in 0..self.last.1.len() {
            let own = entries.get(entry).filter(|_| self.columns.schemes > 1);
            let (name, own) = own.map_or(("", snapshot), |(scheme, own)| (scheme.name(), own));
            let cells = self.cells(own, entry, name);
            self.last.1[entry] = own.rx.unwrap_or_default().counts;
            self.write(cells.into_iter().map(|(_, value)| value).collect())?;
        }
        Ok(())
    }

    fn write(&mut self, cells: Vec<String>) -> Result<()> {
        let written = self.file.write_all((cells.join(",") + "\n").as_bytes());
        written.map_err(|error| write_failed(self.path.display(), &error))
    }

    /// Each column's name and value. Counts are totals, and ratios and quality cover the last second.
    /// A meter's figures cover the whole run, unless they are `recent`.
    fn cells(&self, snapshot: &Snapshot, entry: usize, scheme: &str) -> Vec<(String, String)> {
        let mut cells = Vec::new();
        let mut add = |name: &str, value: String| cells.push((name.to_string(), value));
        let count = |count: Option<u64>| count.map(|count| count.to_string()).unwrap_or_default();
        // The time is that of the whole link.
        add("time_s", level(Some(self.last.0)));
        if self.columns.sent > 0 {
            add("tx_subframes", count(snapshot.tx.map(|tx| tx.subframes)));
            add("underruns", count(snapshot.tx_faults.underruns));
        }
        if self.columns.decoded > 0 {
            let rx = snapshot.rx.unwrap_or(RxFigures::new(self.columns.decoded));
            let recent = rx.counts.since(&self.last.1[entry]);
            let ratio = |ratio: Option<f64>| ratio.map_or(String::new(), |x| format!("{x:.3e}"));
            add("state", rx.recent_state.name().into());
            add("subframes", count(Some(rx.counts.subframes)));
            add("crc_ok", count(Some(rx.counts.crc_ok)));
            add("overflows", count(rx.faults.overflows));
            add("acquisitions", count(Some(rx.acquisitions)));
            add("bler", ratio(recent.bler()));
            add("ber", ratio(recent.ber()));
            add("throughput_mbps", level(recent.throughput_mbps()));
            add("snr_db", level(recent.quality.snr_db()));
            add("evm_percent", level(recent.quality.evm_percent()));
            add("cfo_hz", level(recent.quality.cfo_hz()));
            for (antenna, dbfs) in (1..).zip(rx.levels_dbfs()) {
                add(&format!("rx{antenna}_level_dbfs"), level(dbfs));
            }
        }
        let none = Antenna::default();
        for (side, antennas, readings) in [
            ("tx", self.columns.sent, &snapshot.sent),
            ("rx", self.columns.received, &snapshot.received),
        ] {
            for antenna in 0..antennas {
                let Antenna { report, recent, .. } = readings.get(antenna).unwrap_or(&none);
                for (name, value) in [
                    ("mean_dbfs", report.mean_dbfs),
                    ("peak_db", report.peak_db),
                    ("ccdf_1e-4_db", report.sample_ccdf_db.0[3]),
                    ("cubic_metric_db", report.cubic_metric_db),
                    ("evm_percent", report.evm_percent),
                    ("aclr_db", report.aclr_db),
                    ("recent_mean_dbfs", recent.mean_dbfs),
                    ("recent_peak_db", recent.peak_db),
                    ("recent_ccdf_1e-4_db", recent.sample_ccdf_db.0[3]),
                    ("recent_cubic_metric_db", recent.cubic_metric_db),
                    ("recent_aclr_db", recent.aclr_db),
                ] {
                    add(&format!("{side}{}_{name}", antenna + 1), level(value));
                }
            }
        }
        if self.columns.sent + self.columns.received > 0 {
            // Rounded down, so that only all is 1.
            let share = snapshot.shares().map(|own| (own.peak * 1e3).floor() / 1e3);
            add("peak_fraction", level(share));
        }
        if self.columns.is_granted {
            let harq = snapshot.rx.and_then(|rx| rx.counts.harq);
            add("mcs", count(harq.and_then(|harq| harq.mcs).map(u64::from)));
            let retransmissions = harq.map(|harq| harq.retransmissions());
            add("retransmissions", count(retransmissions));
        }
        if self.columns.schemes > 1 {
            add("scheme", csv_text(scheme).into());
        }
        add("version", VERSION.to_string());
        cells
    }
}

/// The signal that has passed, by the clock of whatever receives it.
fn seconds(snapshot: &Snapshot) -> f64 {
    match (&snapshot.rx, &snapshot.tx) {
        (Some(rx), _) => rx.heard_s(),
        (None, Some(tx)) if snapshot.received.is_empty() => {
            tx.subframes as f64 * snapshot.link.as_ref().map_or(1e-3, Link::subframe_seconds)
        }
        _ => snapshot.received_s,
    }
}

/// Empty if it was not measured.
fn level(value: Option<f64>) -> String {
    value.map(|value| format!("{value:.3}")).unwrap_or_default()
}

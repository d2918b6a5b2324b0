//! All that `papr` finds out about one antenna.

use serde::Serialize;

use super::Trace;
use crate::meter::{AntennaReport, Curves, OperatingPoint, Transfer};
use crate::stream::Reading;

/// An entry of a report's `antennas`.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Antenna {
    #[serde(flatten)]
    pub report: AntennaReport,
    #[serde(skip)]
    pub curves: Curves,
    /// The same signal without crest reduction, if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unclipped: Option<AntennaReport>,
    /// The transmit antenna, from 1, whose signal a monitor channel carries.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx_antenna: Option<usize>,
    #[serde(flatten)]
    pub transfer: Option<Transfer>,
    /// The result of `--find-backoff`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backoff: Option<OperatingPoint>,
    #[serde(skip)]
    unclipped_curves: Option<Curves>,
}

impl Antenna {
    pub fn each(readings: &[Reading]) -> Vec<Self> {
        let antenna = |reading: &Reading| {
            let (unclipped, unclipped_curves) = reading.unclipped.clone().unzip();
            Self {
                report: reading.report.clone(),
                curves: reading.curves.clone(),
                unclipped,
                unclipped_curves,
                ..Self::default()
            }
        };
        readings.iter().map(antenna).collect()
    }

    /// Adds the comparison with a reference, whose EVM becomes the antenna's.
    pub fn set_transfer(&mut self, transfer: Transfer) {
        self.report.evm_percent = transfer.evm_percent;
        self.transfer = Some(transfer);
    }
}

/// The antennas' curves, for export.
pub fn traces(signal: &str, antennas: &[Antenna]) -> Vec<Trace> {
    let trace = |(antenna, number): (&Antenna, usize)| Trace {
        signal: signal.into(),
        antenna: number,
        curves: antenna.curves.clone(),
        transfer: antenna.transfer.clone(),
    };
    antennas.iter().zip(1..).map(trace).collect()
}

/// The curves of the antennas that have crest reduction, as they would be without it.
pub fn unclipped_traces(antennas: &[Antenna]) -> Vec<Trace> {
    let trace = |(antenna, number): (&Antenna, usize)| {
        Some(Trace {
            signal: "unclipped".into(),
            antenna: number,
            curves: antenna.unclipped_curves.clone()?,
            transfer: None,
        })
    };
    antennas.iter().zip(1..).filter_map(trace).collect()
}

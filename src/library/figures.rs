//! A report's main figures, with types. Each has the name of its JSON key.

use serde::Deserialize;

use crate::meter::CcdfLevels;

/// The figures of a run, or of one point of a sweep. What was not measured is `None` or empty.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Figures {
    /// In a sweep, the point's diversity code.
    pub scheme: Option<String>,
    /// The signal that was measured.
    pub antennas: Vec<AntennaFigures>,
    /// A link's transmitter.
    pub tx: Option<TxFigures>,
    /// A link's receiver.
    pub rx: Option<RxFigures>,
    /// The least output back-off that meets the limits, in dB.
    pub required_backoff_db: Option<f64>,
    /// A point's SNR: the one that was set, or in `coverage` the one that is needed.
    pub snr_db: Option<f64>,
    /// A point's block error ratio.
    pub bler: Option<f64>,
    /// A point's bit error ratio.
    pub ber: Option<f64>,
    /// A point's good payload, in Mb/s.
    pub throughput_mbps: Option<f64>,
    /// The most power within the limits.
    pub power_dbm: Option<f64>,
    /// How far that lies under the power class.
    pub mpr_db: Option<f64>,
    /// The check that stops any more.
    pub binding: Option<String>,
    /// The gain in power over the first point, plus the gain in SNR.
    pub net_gain_db: Option<f64>,
    /// Each limit, and each test of the mask.
    pub checks: Vec<Check>,
    /// A sweep's points.
    pub points: Vec<Figures>,
}

/// One antenna's figures.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AntennaFigures {
    /// The mean power while the signal is on.
    pub mean_dbfs: Option<f64>,
    /// The highest power over the mean.
    pub peak_db: Option<f64>,
    /// With a slope of 1.56.
    pub cubic_metric_db: Option<f64>,
    /// After any amplifier.
    pub evm_percent: Option<f64>,
    /// After any amplifier, on the worse side.
    pub aclr_db: Option<f64>,
    sample_ccdf_db: CcdfLevels,
}

impl AntennaFigures {
    /// The level over the mean that one sample in 10 to the power of `decades` exceeds, for 1 to 6.
    pub fn ccdf_db(&self, decades: usize) -> Option<f64> {
        *self.sample_ccdf_db.0.get(decades.checked_sub(1)?)?
    }
}

/// What a link sent.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TxFigures {
    /// Those that carried a block.
    pub subframes: u64,
    /// Times that the device ran dry, if it can tell.
    pub underruns: Option<u64>,
    /// Each antenna's meter.
    pub antennas: Vec<AntennaFigures>,
}

/// What a link received.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RxFigures {
    /// The blocks that count.
    pub subframes: u64,
    /// Those whose CRC passed.
    pub crc_ok: u64,
    /// The block error ratio.
    pub bler: Option<f64>,
    /// The bit error ratio, with the test pattern.
    pub ber: Option<f64>,
    /// Good payload, in Mb/s.
    pub throughput_mbps: Option<f64>,
    /// Es/N0 for each receive antenna and subcarrier.
    pub snr_db: Option<f64>,
    /// Of the equalised symbols.
    pub evm_percent: Option<f64>,
    /// The likely causes of a failure.
    pub advice: Vec<String>,
}

/// How a limit fared.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Check {
    /// Its flag, such as `max-bler`, or a test such as `mask-aclr`.
    pub name: String,
    /// The worst figure.
    pub value: Option<f64>,
    /// What that had to meet.
    pub limit: Option<f64>,
    /// A limit whose figure is missing does not pass.
    pub pass: bool,
}

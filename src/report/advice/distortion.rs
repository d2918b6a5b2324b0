//! Blames the transmitter, where its own meter shows more error than the MCS can bear.

use crate::dsp::from_db;
use crate::meter::AntennaReport;
use crate::stream::Snapshot;

/// The transmitter is at fault once it takes this share of the noise that the MCS can bear.
const HARMFUL_SHARE: f64 = 0.5;

/// `None` if the transmitter is sound, or is not in view.
pub fn about_distortion(snapshot: &Snapshot, needed_sinr_db: f64) -> Option<String> {
    let evm = |report: &AntennaReport| report.evm_percent.unwrap_or(0.0);
    let worst = (snapshot.sent.iter()).max_by(|a, b| evm(&a.report).total_cmp(&evm(&b.report)))?;
    let (percent, bearable) = (evm(&worst.report), 100.0 / from_db(needed_sinr_db).sqrt());
    if percent.powi(2) < HARMFUL_SHARE * bearable.powi(2) {
        return None;
    }
    let input = worst.report.amplifier_input.as_ref();
    let is_amplifier =
        input.is_some_and(|input| 2.0 * input.evm_percent.unwrap_or(0.0).powi(2) < percent.powi(2));
    let cause = match snapshot.tx?.through {
        _ if is_amplifier => "the amplifier distorts it: raise --backoff, or use --dpd",
        _ if snapshot.tx_faults.clamped_samples > 0 => "the converter clamps it: raise --backoff",
        Some(_) => "the command of --through, or a stage before it, distorts it",
        None if worst.unclipped.is_some() => "the clipping is too hard: raise --cf-limit",
        None => "a stage of the transmitter distorts it",
    };
    Some(format!(
        "the signal leaves with an EVM of {percent:.1}%, and this MCS bears about {bearable:.1}% with no noise at all; {cause}"
    ))
}

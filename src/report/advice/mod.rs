//! What to check next, from what a link measured.

mod causes;
mod distortion;

use crate::meter::analyser::DeadAntennas;
use crate::phy::Link;
use crate::stream::{Medium, RxFigures, RxState, Snapshot};

/// Below this a converter's own noise starts to count, in dBFS.
const WEAK_DBFS: f64 = -60.0;

/// Most pressing first. What is lost after a run `broke` follows from its error, so gets none.
pub fn advice(snapshot: &Snapshot, broke: bool) -> Vec<String> {
    let mut advice = Vec::new();
    let (medium, is_radio) = (snapshot.medium, snapshot.medium == Medium::Radio);
    if let (Some(rx), Some(link)) = (&snapshot.rx, &snapshot.link)
        && !(broke && is_radio && rx.heard == 0)
    {
        advice.extend(causes::causes(snapshot, rx, link));
        // An emulated channel fades too, but has no cable to check.
        if is_radio || snapshot.tx.is_none() {
            about_antennas(rx, link, is_radio, &mut advice);
        }
    }
    let rx_faults = snapshot.rx.map(|rx| rx.faults).unwrap_or_default();
    let tx_faults = snapshot.tx_faults;
    let overflows = rx_faults.overflows.filter(|_| medium != Medium::Recording);
    if !broke && tx_faults.underruns.max(tx_faults.late).max(overflows) > Some(0) {
        let build = if cfg!(debug_assertions) {
            "build with --release, "
        } else {
            ""
        };
        advice.push(format!(
            "the computer fell behind the samples: {build}close other programs, raise --buffer or lower --bandwidth"
        ));
    }
    if tx_faults.clamped_samples > 0 {
        let count = tx_faults.clamped_samples;
        advice.push(format!(
            "{count} samples were clamped at full scale: raise --backoff"
        ));
    }
    if let count @ 1.. = tx_faults.unrecorded_samples + rx_faults.unrecorded_samples
        && !broke
    {
        advice.push(format!(
            "the disk fell behind, and the recording lacks {count} samples: try --format ci16_le"
        ));
    }
    advice
}

fn about_antennas(rx: &RxFigures, link: &Link, is_radio: bool, advice: &mut Vec<String>) {
    let quality = &rx.counts.quality;
    let prefix_us = 1e6 * link.prefix_len(1) as f64 / link.sample_rate();
    let samples = rx.heard * link.subframe_len() as u64;
    for (antenna, (clipped, level)) in (1..).zip(rx.clipped.iter().zip(rx.levels_dbfs())) {
        if *clipped > samples / 100_000 {
            advice.push(format!(
                "receive antenna {antenna} clipped {clipped} samples: lower --rx-gain or add attenuation"
            ));
        } else if is_radio && rx.state != RxState::Ok && level.is_none_or(|dbfs| dbfs < WEAK_DBFS) {
            advice.push(format!(
                "receive antenna {antenna} is under {WEAK_DBFS} dBFS: raise --rx-gain"
            ));
        }
    }
    let gains = quality.path_gain_db(rx.antennas, link.ports());
    let dead = DeadAntennas::find(&gains, quality.snr_db());
    let muted = &link.settings().mute;
    for tx in dead.tx.iter().filter(|tx| !muted.contains(tx)) {
        advice.push(format!(
            "transmit antenna {tx} is hardly heard: check its cable, port and gain"
        ));
    }
    for antenna in 1..=rx.antennas {
        let delays = quality.delay_us(antenna - 1).zip(quality.delay_us(0));
        let offset = delays.map(|(own, first)| own - first);
        if dead.rx.contains(&antenna) {
            advice.push(format!(
                "receive antenna {antenna} hardly hears the signal: check its cable, port and gain, and that the radio's channels are in step"
            ));
        } else if let Some(offset) = offset.filter(|offset| offset.abs() > prefix_us) {
            advice.push(format!(
                "receive antenna {antenna} is {offset:.1} µs out of step with antenna 1: restart the radio, and check its time source"
            ));
        }
    }
}

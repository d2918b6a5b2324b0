//! The JSON objects of a link's report.

use std::time::Duration;

use serde_json::{Value, json};

use crate::cli::report::{Outcome, link_object};
use crate::phy::Link;
use crate::stream::{Counts, PayloadFigures, RxFigures, Snapshot, TxFigures};

/// With both ends in view, every subframe that was sent counts, whether or not it was noticed.
pub fn count_against_sent(snapshot: &mut Snapshot) {
    if let (Some(tx), Some(rx)) = (&snapshot.tx, &mut snapshot.rx) {
        rx.counts.subframes = tx.subframes;
        for (counts, sent) in rx.by_scheme.iter_mut().zip(tx.by_scheme) {
            counts.subframes = sent;
        }
    }
}

/// `rx_antennas` are the receiver's, or those that a transmitter's channel stands for.
pub fn outcome(snapshot: &Snapshot, rx_antennas: Option<usize>) -> Outcome {
    let mut outcome = Outcome::default();
    let link = snapshot.link.as_ref();
    outcome.insert("link", link.map(|link| link_object(link, rx_antennas)));
    let each_us = |cpu: Duration, subframes: u64| {
        (subframes > 0 && !cpu.is_zero()).then(|| cpu.as_secs_f64() * 1e6 / subframes as f64)
    };
    if let Some(tx) = &snapshot.tx {
        outcome.insert("tx", tx_object(snapshot, tx));
        outcome.insert_timing("tx_cpu_us_per_subframe", each_us(tx.cpu, tx.subframes));
        outcome.insert_timing("metered_fraction", tx.metered as f64 / tx.subframes as f64);
    }
    if let (Some(rx), Some(link)) = (&snapshot.rx, link) {
        outcome.insert("rx", rx_object(link, rx));
        outcome.insert_timing("rx_cpu_us_per_subframe", each_us(rx.cpu, rx.heard));
        outcome.insert_timing("rx_threads", rx.threads);
        outcome.insert_timing(
            "latency_median_ms",
            rx.latency.map(|latency| latency.median_ms),
        );
        outcome.insert_timing(
            "latency_worst_ms",
            rx.latency.map(|latency| latency.worst_ms),
        );
    }
    if let Some(link) = link.filter(|link| link.schemes().len() > 1) {
        let schemes = (0..link.schemes().len()).map(|index| scheme_object(snapshot, link, index));
        outcome.insert("schemes", schemes.collect::<Vec<_>>());
    }
    outcome
}

fn tx_object(snapshot: &Snapshot, tx: &TxFigures) -> Value {
    let antennas = snapshot.sent.iter().map(|reading| {
        let mut antenna = json!(reading.report);
        antenna["unclipped"] = json!(reading.unclipped.as_ref().map(|(report, _)| json!({
            "peak_db": report.peak_db,
            "sample_ccdf_db": report.sample_ccdf_db,
            "cubic_metric_db": report.cubic_metric_db,
        })));
        antenna
    });
    let faults = snapshot.tx_faults;
    json!({
        "subframes": tx.subframes,
        "underruns": faults.underruns,
        "late": faults.late,
        "clamped_samples": faults.clamped_samples,
        "unrecorded_samples": faults.unrecorded_samples,
        "payload_bytes": tx.payload_bytes,
        "dropped_datagrams": tx.dropped_datagrams,
        "antennas": antennas.collect::<Vec<_>>(),
    })
}

/// The figures that a whole link and each of its schemes have.
fn counts_object(counts: &Counts, rx_antennas: usize, tx_antennas: usize) -> Value {
    let quality = &counts.quality;
    let antennas = 0..rx_antennas;
    json!({
        "subframes": counts.subframes,
        "crc_ok": counts.crc_ok,
        "bler": counts.bler(),
        "ber": counts.ber(),
        "snr_db": quality.snr_db(),
        "evm_percent": quality.evm_percent(),
        "cfo_hz": quality.cfo_hz(),
        "throughput_mbps": counts.throughput_mbps(),
        "antenna_snr_db": antennas.clone().map(|rx| quality.antenna_snr_db(rx)).collect::<Vec<_>>(),
        "delays_us": antennas.map(|rx| quality.delay_us(rx)).collect::<Vec<_>>(),
        "path_gain_db": quality.path_gain_db(rx_antennas, tx_antennas),
    })
}

fn rx_object(link: &Link, rx: &RxFigures) -> Value {
    let parts = [
        json!({ "state": rx.state.name() }),
        counts_object(&rx.counts, rx.antennas, link.tx_antennas()),
        json!({
            "levels_dbfs": rx.levels_dbfs(),
            "clipped_samples": rx.clipped[..rx.antennas],
            "overflows": rx.faults.overflows,
            "lost_samples": rx.faults.lost_samples,
            "invalid_samples": rx.faults.invalid_samples,
            "unrecorded_samples": rx.faults.unrecorded_samples,
            "acquisitions": rx.acquisitions,
            "missing_blocks": rx.missing_blocks,
            "payload": rx.payload.as_ref().map(payload_object),
        }),
    ];
    let fields = parts.iter().filter_map(Value::as_object).flatten();
    fields
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect()
}

fn payload_object(payload: &PayloadFigures) -> Value {
    let has_packets = payload.packets > 0;
    let gaps = payload.first_gaps.iter().filter(|(_, bytes)| *bytes > 0);
    json!({
        "bytes": payload.bytes,
        "lost_bytes": has_packets.then_some(payload.lost_bytes),
        "gaps": has_packets.then_some(payload.gaps),
        "first_gaps": gaps.map(|(offset, bytes)| json!({"offset": offset, "bytes": bytes})).collect::<Vec<_>>(),
        "ended": has_packets.then_some(payload.ended),
    })
}

fn scheme_object(snapshot: &Snapshot, link: &Link, index: usize) -> Value {
    let scheme = &link.schemes()[index];
    json!({
        "scheme": scheme.name(),
        "tbs": 8 * link.payload_bytes(index),
        "tx": snapshot.tx.map(|tx| json!({
            "subframes": tx.by_scheme[index],
            "antennas": snapshot.sent_by_scheme.get(index).map(|readings| readings.iter().map(|reading| &reading.report).collect::<Vec<_>>()),
        })),
        "rx": snapshot.rx.map(|rx| counts_object(&rx.by_scheme[index], rx.antennas, scheme.antennas())),
    })
}

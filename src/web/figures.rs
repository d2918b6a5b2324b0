//! A snapshot as JSON, thinned to what a screen can show. Counters run from the last reset.

use serde_json::{Value, json};

use crate::dsp::{from_db, to_db};
use crate::meter::{Ccdf, Spectrum};
use crate::phy::Link;
use crate::stream::{Monitor, Reading, RxFigures, Snapshot, Totals, crest_in_force};

const VERSION: u32 = 1;
const SPECTRUM_POINTS: usize = 512;

pub fn figures(monitor: &Monitor) -> Value {
    let snapshot = monitor.snapshot();
    let link = snapshot.link.as_ref();
    let crest = link.filter(|_| monitor.can_set_crest()).map(crest_in_force);
    json!({
        "version": VERSION,
        "elapsed_s": round(snapshot.elapsed_s, 3),
        "resets": snapshot.resets,
        "link": link.map(describe),
        "crest": crest.map(|(method, limit_db)| json!({ "method": method.name(), "limit_db": limit_db })),
        "tx": transmitter(&snapshot),
        "rx": snapshot.rx.as_ref().map(|rx| receiver(rx, link, &snapshot.at_reset)),
        "monitor": snapshot.received.iter().map(antenna).collect::<Value>(),
        "monitor_overflows": since(snapshot.received_overflows, snapshot.at_reset.received_overflows),
    })
}

fn describe(link: &Link) -> Value {
    let schemes: Vec<&str> = link.schemes().iter().map(|scheme| scheme.name()).collect();
    json!({
        "scheme": schemes.join(","),
        "bandwidth": link.settings().bandwidth,
        "sample_rate": link.sample_rate(),
        "rb": link.rb(),
        "modulation": link.modulation().name(),
        "tx_antennas": link.tx_antennas(),
    })
}

fn transmitter(snapshot: &Snapshot) -> Option<Value> {
    let (now, before) = (snapshot.tx_faults, snapshot.at_reset.tx_faults);
    Some(json!({
        "subframes": snapshot.tx?.subframes.saturating_sub(snapshot.at_reset.tx_subframes),
        "underruns": since(now.underruns, before.underruns),
        "late": since(now.late, before.late),
        "antennas": snapshot.sent.iter().map(antenna).collect::<Value>(),
    }))
}

fn receiver(rx: &RxFigures, link: Option<&Link>, at_reset: &Totals) -> Value {
    let counts = rx.counts.since(&at_reset.rx);
    let points = rx
        .constellation
        .iter()
        .filter(|x| x.is_finite() && x.norm_sqr() > 0.0);
    json!({
        "state": rx.recent_state.name(),
        "subframes": counts.subframes,
        "crc_ok": counts.crc_ok,
        "bler": counts.bler(),
        "ber": counts.ber(),
        "throughput_mbps": counts.throughput_mbps(),
        "overflows": since(rx.faults.overflows, at_reset.rx_faults.overflows),
        "acquisitions": rx.acquisitions,
        "snr_db": rx.recent.snr_db(),
        "evm_percent": rx.recent.evm_percent(),
        "cfo_hz": rx.recent.cfo_hz(),
        "levels_dbfs": rx.levels_dbfs(),
        "path_gain_db": rx.recent.path_gain_db(rx.antennas, link.map_or(0, Link::tx_antennas)),
        "constellation": points.map(|x| json!([round(x.re.into(), 3), round(x.im.into(), 3)])).collect::<Value>(),
    })
}

/// The keys of a report's antenna, and its curves.
fn antenna(reading: &Reading) -> Value {
    let mut antenna = json!(reading.report);
    antenna["recent_peak_db"] = json!(reading.recent_peak_db);
    antenna["ccdf"] = ccdf(&reading.curves.sample);
    antenna["spectrum"] = spectrum(&reading.curves.spectrum);
    antenna["unclipped"] = json!(reading.unclipped.as_ref().map(|(report, curves)| json!({
        "peak_db": report.peak_db,
        "sample_ccdf_db": report.sample_ccdf_db,
        "ccdf": ccdf(&curves.sample),
    })));
    antenna
}

fn ccdf(ccdf: &Ccdf) -> Value {
    let point = |(db, share): (f64, f64)| {
        let digits = 3 - share.max(1e-15).log10().floor() as i32;
        json!([round(db, 2), round(share, digits)])
    };
    ccdf.curve().into_iter().map(point).collect()
}

/// Averages neighbouring bins in power, which keeps the density true.
fn spectrum(spectrum: &Spectrum) -> Value {
    let bins = spectrum.curve();
    let point = |group: &[(f64, f64)]| {
        let count = group.len() as f64;
        let hz = group.iter().map(|bin| bin.0).sum::<f64>() / count;
        let density = group.iter().map(|bin| from_db(bin.1)).sum::<f64>() / count;
        density
            .is_normal()
            .then(|| json!([hz as f32, round(to_db(density), 1)]))
    };
    let groups = bins.chunks(bins.len().div_ceil(SPECTRUM_POINTS).max(1));
    groups.filter_map(point).collect()
}

fn since(now: Option<u64>, before: Option<u64>) -> Option<u64> {
    Some(now?.saturating_sub(before.unwrap_or(0)))
}

fn round(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale
}

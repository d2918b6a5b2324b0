//! A moment of a run as JSON. Counters run from the last reset.

use serde_json::{Value, json};

use super::curves::round;
use super::recent::{Stopped, lasting_paths};
use super::signals::Signals;
use crate::meter::analyser::DeadAntennas;
use crate::phy::{Crest, Link};
use crate::report::advice;
use crate::report::sweep::{Keys, fields};
use crate::run::Control;
use crate::stream::{BlockCounts, HarqFigures, Quality, RunControl, RxFigures, Snapshot};

const VERSION: u32 = 1;
/// Until it has heard this many subframes, a receiver may simply not have locked yet.
const SETTLING: u64 = 300;

/// What a snapshot does not say of itself.
#[derive(Default)]
pub struct Circumstances<'a> {
    pub run: Option<&'a str>,
    pub ended: bool,
    pub stopped: Stopped,
    pub signals: Signals,
    /// The receiver's sums at the time from which its paths are averaged, if that is not the start.
    pub paths_since: Option<Quality>,
}

/// The figures of a run that no page follows.
pub fn figures(control: &Control) -> Value {
    let snapshot = control.monitor.snapshot();
    let now = Circumstances {
        signals: Signals::of(None, &snapshot),
        ..Circumstances::default()
    };
    figures_in(control, &snapshot, now)
}

pub fn figures_in(control: &Control, totals: &Snapshot, now: Circumstances) -> Value {
    let paths = lasting_paths(totals, now.paths_since, now.ended);
    let mut present = since_reset(totals.clone());
    match &mut present.rx {
        Some(rx) if now.ended => rx.recent = rx.counts.quality,
        Some(rx) => rx.state = now.stopped.state(rx.recent_state),
        None => {}
    }
    let (monitor, link) = (&control.monitor, present.link.as_ref());
    let is_steerable = control.refuse_in_sweep().is_ok();
    json!({
        "version": VERSION,
        "run": now.run,
        "waiting": monitor.waiting().filter(|_| !now.ended).as_deref().map(awaited),
        "ended": now.ended,
        "elapsed_s": round(present.elapsed_s, 3),
        "resets": present.resets,
        "advice": present_advice(present.clone(), &paths, &now),
        "link": link.map(|link| describe(link, present.is_adaptive())),
        "crest": crest(monitor).filter(|_| is_steerable),
        "dpd": (is_steerable && !present.predistortion.is_empty()).then(|| json!({"on": present.is_predistorting})),
        "tx": transmitter(&present, &now.signals),
        "rx": present.rx.map(|rx| receiver(&rx, link, &paths, &now)),
        "schemes": schemes(&present, &now.signals),
        "monitor": now.signals.received,
        "monitor_overflows": present.received_overflows,
        "monitor_stale": now.stopped.metering,
        "measured_amplifiers": now.signals.amplifiers,
    })
}

/// What a step of the run waits for. A step that names nothing is opening or writing something.
fn awaited(step: &str) -> &str {
    step.strip_prefix("waiting for ")
        .unwrap_or("a device or a pipe")
}

fn since_reset(mut now: Snapshot) -> Snapshot {
    let Some(then) = now.at_reset.take() else {
        return now;
    };
    let restart = |count: &mut Option<u64>, before: Option<u64>| {
        *count = count.map(|count| count.saturating_sub(before.unwrap_or(0)));
    };
    let (faults, before) = (&mut now.tx_faults, then.tx_faults);
    restart(&mut faults.underruns, before.underruns);
    restart(&mut faults.late, before.late);
    faults.clamped_samples -= before.clamped_samples.min(faults.clamped_samples);
    restart(&mut now.received_overflows, then.received_overflows);
    if let Some((tx, before)) = now.tx.as_mut().zip(then.tx) {
        tx.subframes = tx.subframes.saturating_sub(before.subframes);
    }
    if let Some((rx, before)) = now.rx.as_mut().zip(then.rx.as_ref()) {
        rx.counts = rx.counts.since(&before.counts);
        for (counts, before) in rx.by_scheme.iter_mut().zip(&before.by_scheme) {
            *counts = counts.since(before);
        }
        restart(&mut rx.faults.overflows, before.faults.overflows);
    }
    now
}

fn present_advice(mut present: Snapshot, paths: &Quality, now: &Circumstances) -> Vec<String> {
    let is_settled = |rx: &RxFigures| rx.heard >= SETTLING || now.ended || now.stopped.samples;
    present.rx = present.rx.filter(is_settled);
    if let Some(rx) = &mut present.rx {
        rx.counts.quality.take_paths_of(paths);
    }
    advice(&present, false)
}

fn describe(link: &Link, is_adaptive: bool) -> Value {
    let schemes: Vec<&str> = link.schemes().iter().map(|scheme| scheme.name()).collect();
    let settings = link.settings();
    let follows_mcs = !is_adaptive && settings.modulation.is_none() && settings.code_rate.is_none();
    json!({
        "scheme": schemes.join(","),
        "bandwidth": settings.bandwidth,
        "sample_rate": link.sample_rate(),
        "rb": link.rb(),
        "mcs": follows_mcs.then_some(settings.mcs),
        "modulation": if is_adaptive { "adaptive" } else { link.modulation().name() },
        "tx_antennas": link.tx_antennas(),
        "block": settings.standard.block_name(),
    })
}

fn crest(monitor: &RunControl) -> Option<Value> {
    let (method, limit_db) = monitor.crest()?;
    let limits = Crest::ALL.map(|method| (method.name(), monitor.last_limit_db(method)));
    Some(json!({
        "method": method.name(),
        "limit_db": limit_db,
        "last_limits_db": Value::from_iter(limits),
    }))
}

fn transmitter(present: &Snapshot, signals: &Signals) -> Option<Value> {
    Some(json!({
        "subframes": present.tx?.subframes,
        "underruns": present.tx_faults.underruns,
        "late": present.tx_faults.late,
        "mcs": present.tx?.mcs,
        "antennas": signals.sent,
    }))
}

/// The counts that a whole link and each entry of its list have.
fn blocks(counts: &BlockCounts) -> Keys {
    fields(json!({
        "subframes": counts.subframes,
        "crc_ok": counts.crc_ok,
        "bler": counts.bler(),
        "ber": counts.ber(),
        "good_bits": counts.good_bits,
        "air_s": counts.air_subframes() as f64 * counts.subframe_s,
        "throughput_mbps": counts.throughput_mbps(),
        "snr_db": counts.quality.snr_db(),
        "evm_percent": counts.quality.evm_percent(),
    }))
}

fn schemes(present: &Snapshot, signals: &Signals) -> Value {
    let entries = present.entries().into_iter().enumerate();
    let entries = entries.map(|(n, (scheme, own))| {
        json!({
            "scheme": scheme.name(),
            "antennas": signals.by_scheme.get(n).map_or(&[][..], Vec::as_slice),
            "rx": own.rx.map(|rx| blocks(&rx.counts)),
        })
    });
    entries.collect()
}

fn receiver(rx: &RxFigures, link: Option<&Link>, paths: &Quality, now: &Circumstances) -> Keys {
    let gains = |quality: &Quality| quality.path_gain_db(rx.antennas, link.map_or(0, Link::ports));
    let points = rx.constellation.points.iter();
    let points = points.filter(|x| x.is_finite() && x.norm_sqr() > 0.0);
    let points = points.map(|x| [x.re, x.im].map(|part| round(part.into(), 3)));
    let harq = |harq: HarqFigures| json!({"mcs": harq.mcs, "retransmissions": harq.retransmissions(), "first_bler": harq.first_bler()});
    let mut figures = blocks(&rx.counts);
    figures.extend(fields(json!({
        "state": rx.state.name(),
        "stale": now.stopped.signal,
        "harq": rx.counts.harq.map(harq),
        "overflows": rx.faults.overflows,
        "acquisitions": rx.acquisitions,
        "snr_db": rx.recent.snr_db(),
        "evm_percent": rx.recent.evm_percent(),
        "cfo_hz": rx.recent.cfo_hz(),
        "levels_dbfs": rx.levels_dbfs(),
        "path_gain_db": gains(&rx.recent),
        "dead_antennas": DeadAntennas::find(&gains(paths), paths.snr_db()),
        "impairments": rx.impairments,
        "constellation": Vec::from_iter(points),
    })));
    figures
}

//! A moment of a run as JSON. Counters run from the last reset.

use serde_json::{Value, json};

use super::curves::round;
use super::recent::{Stopped, lasting_paths};
use super::signals::Signals;
use crate::meter::analyser::DeadAntennas;
use crate::phy::{Crest, Link};
use crate::report::LinkReport;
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
    let signals = Signals::of(None, &snapshot);
    figures_in(
        control,
        &snapshot,
        Circumstances {
            signals,
            ..Circumstances::default()
        },
    )
}

pub fn figures_in(control: &Control, snapshot: &Snapshot, now: Circumstances) -> Value {
    let (monitor, link) = (&control.monitor, snapshot.link.as_ref());
    let paths = lasting_paths(snapshot, now.paths_since, now.ended);
    let present = snapshot.rx.map(|rx| present(rx, snapshot, &now));
    let is_steerable = control.refuse_in_sweep().is_ok();
    json!({
        "version": VERSION,
        "run": now.run,
        "waiting": monitor.waiting().filter(|_| !now.ended).as_deref().map(awaited),
        "ended": now.ended,
        "elapsed_s": round(snapshot.elapsed_s, 3),
        "resets": snapshot.resets,
        "advice": present_advice(snapshot, present, &paths, &now),
        "link": link.map(|link| describe(link, snapshot.is_adaptive())),
        "crest": crest(monitor).filter(|_| is_steerable),
        "dpd": (is_steerable && !snapshot.predistortion.is_empty()).then(|| json!({"on": snapshot.is_predistorting})),
        "tx": transmitter(snapshot, &now.signals),
        "rx": present.map(|rx| receiver(&rx, snapshot, &paths, &now)),
        "schemes": link.map(|link| schemes(link, present.as_ref(), &now.signals)).unwrap_or_default(),
        "monitor": now.signals.received,
        "monitor_overflows": since(snapshot.received_overflows, snapshot.at_reset.received_overflows),
        "monitor_stale": now.stopped.metering,
        "measured_amplifiers": now.signals.amplifiers,
    })
}

/// What a step of the run waits for. A step that names nothing is opening or writing something.
fn awaited(step: &str) -> &str {
    step.strip_prefix("waiting for ")
        .unwrap_or("a device or a pipe")
}

/// The receiver's figures with its present state, and its counts since the last reset.
fn present(mut rx: RxFigures, snapshot: &Snapshot, now: &Circumstances) -> RxFigures {
    if let Some(before) = &snapshot.at_reset.rx {
        rx.counts = rx.counts.since(&before.counts);
        for (counts, before) in rx.by_scheme.iter_mut().zip(&before.by_scheme) {
            *counts = counts.since(before);
        }
        rx.faults.overflows = since(rx.faults.overflows, before.faults.overflows);
        if let Some((harq, before)) = rx.harq.as_mut().zip(before.harq) {
            harq.transmissions -= before.transmissions;
            harq.first_tries -= before.first_tries;
            harq.first_failures -= before.first_failures;
        }
    }
    match now.ended {
        true => rx.recent = rx.counts.quality,
        false => rx.state = now.stopped.state(rx.recent_state),
    }
    rx
}

fn present_advice(
    snapshot: &Snapshot,
    rx: Option<RxFigures>,
    paths: &Quality,
    now: &Circumstances,
) -> Vec<String> {
    let is_settled = |rx: &RxFigures| rx.heard >= SETTLING || now.ended || now.stopped.samples;
    let mut present = Snapshot {
        rx: rx.filter(is_settled),
        ..snapshot.clone()
    };
    if let Some(rx) = &mut present.rx {
        rx.counts.quality.take_paths_of(paths);
    }
    let (faults, before) = (&mut present.tx_faults, snapshot.at_reset.tx_faults);
    faults.underruns = since(faults.underruns, before.underruns);
    faults.late = since(faults.late, before.late);
    faults.clamped_samples = faults
        .clamped_samples
        .saturating_sub(before.clamped_samples);
    LinkReport::so_far(present).advice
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

fn transmitter(snapshot: &Snapshot, signals: &Signals) -> Option<Value> {
    let (tx, now, before) = (
        snapshot.tx?,
        snapshot.tx_faults,
        snapshot.at_reset.tx_faults,
    );
    Some(json!({
        "subframes": tx.subframes.saturating_sub(snapshot.at_reset.tx_subframes),
        "underruns": since(now.underruns, before.underruns),
        "late": since(now.late, before.late),
        "mcs": tx.mcs,
        "antennas": signals.sent,
    }))
}

/// The counts that a whole link and each entry of its list have.
fn blocks(counts: &BlockCounts, link: Option<&Link>) -> Value {
    let air_s = (counts.subframes + counts.extra_subframes) as f64
        * link.map_or(0.0, Link::subframe_seconds);
    json!({
        "subframes": counts.subframes,
        "crc_ok": counts.crc_ok,
        "bler": counts.bler(),
        "ber": counts.ber(),
        "good_bits": counts.good_bits,
        "air_s": air_s,
        "throughput_mbps": (air_s > 0.0).then(|| counts.good_bits as f64 / air_s / 1e6),
        "snr_db": counts.quality.snr_db(),
        "evm_percent": counts.quality.evm_percent(),
    })
}

/// Each entry of a list, or none.
fn schemes(link: &Link, rx: Option<&RxFigures>, signals: &Signals) -> Vec<Value> {
    let entries = link
        .schemes()
        .iter()
        .enumerate()
        .filter(|_| link.schemes().len() > 1);
    let entries = entries.map(|(n, scheme)| {
        json!({
            "scheme": scheme.name(),
            "antennas": signals.by_scheme.get(n).map_or(&[][..], Vec::as_slice),
            "rx": rx.map(|rx| blocks(&rx.by_scheme[n], Some(link))),
        })
    });
    entries.collect()
}

fn receiver(rx: &RxFigures, snapshot: &Snapshot, paths: &Quality, now: &Circumstances) -> Value {
    let link = snapshot.link.as_ref();
    let gains = |quality: &Quality| quality.path_gain_db(rx.antennas, link.map_or(0, Link::ports));
    let points = rx.constellation.iter();
    let points = points.filter(|x| x.is_finite() && x.norm_sqr() > 0.0);
    let harq = |harq: HarqFigures| json!({"mcs": harq.mcs, "retransmissions": harq.retransmissions(), "first_bler": harq.first_bler()});
    let mut figures = blocks(&rx.counts, link);
    for (key, value) in [
        ("state", json!(rx.state.name())),
        ("stale", json!(now.stopped.signal)),
        ("harq", json!(rx.harq.map(harq))),
        ("overflows", json!(rx.faults.overflows)),
        ("acquisitions", json!(rx.acquisitions)),
        ("snr_db", json!(rx.recent.snr_db())),
        ("evm_percent", json!(rx.recent.evm_percent())),
        ("cfo_hz", json!(rx.recent.cfo_hz())),
        ("levels_dbfs", json!(rx.levels_dbfs())),
        ("path_gain_db", json!(gains(&rx.recent))),
        (
            "dead_antennas",
            json!(DeadAntennas::find(&gains(paths), paths.snr_db())),
        ),
        ("impairments", json!(rx.impairments)),
        (
            "constellation",
            points
                .map(|x| json!([round(x.re.into(), 3), round(x.im.into(), 3)]))
                .collect(),
        ),
    ] {
        figures[key] = value;
    }
    figures
}

fn since(now: Option<u64>, before: Option<u64>) -> Option<u64> {
    Some(now?.saturating_sub(before.unwrap_or(0)))
}

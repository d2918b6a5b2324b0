//! A moment of a run as JSON. Counters run from the last reset.

use serde_json::{Value, json};

use super::curves::{ccdf, round, spectrum};
use super::recent::Stopped;
use crate::meter::analyser::DeadAntennas;
use crate::phy::{Crest, Link};
use crate::report::{Antenna, LinkReport, Measurement};
use crate::stream::{Ending, Reading, RunControl, RxFigures, Snapshot, crest_in_force};

const VERSION: u32 = 1;
/// Until it has heard this many subframes, a receiver may simply not have locked yet.
const SETTLING: u64 = 300;

/// What a snapshot does not say of itself.
#[derive(Default)]
pub struct Circumstances<'a> {
    pub run: Option<&'a str>,
    pub ended: bool,
    pub stopped: Stopped,
    /// From [`measured_amplifiers`], once the run has ended.
    pub amplifiers: &'a [Value],
}

/// The figures of a run that no page follows.
pub fn figures(monitor: &RunControl) -> Value {
    figures_in(monitor, &monitor.snapshot(), &Circumstances::default())
}

pub fn figures_in(monitor: &RunControl, snapshot: &Snapshot, now: &Circumstances) -> Value {
    let link = snapshot.link.as_ref();
    let present = snapshot.rx.map(|rx| present(rx, snapshot, now));
    json!({
        "version": VERSION,
        "run": now.run,
        "waiting": monitor.waiting().filter(|_| !now.ended).as_deref().map(awaited),
        "ended": now.ended,
        "elapsed_s": round(snapshot.elapsed_s, 3),
        "resets": snapshot.resets,
        "advice": present_advice(snapshot, present, now),
        "link": link.map(|link| describe(link, snapshot.is_adaptive())),
        "crest": link.filter(|_| monitor.can_set_crest()).map(|link| crest(monitor, link)),
        "dpd": (!snapshot.predistortion.is_empty()).then(|| json!({"on": snapshot.is_predistorting})),
        "tx": transmitter(snapshot),
        "rx": present.map(|rx| receiver(&rx, snapshot, now)),
        "monitor": antennas(&snapshot.received, snapshot),
        "monitor_overflows": since(snapshot.received_overflows, snapshot.at_reset.received_overflows),
        "monitor_stale": now.stopped.metering,
        "measured_amplifiers": now.amplifiers,
    })
}

/// What a step of the run waits for. A step that names nothing is opening or writing something.
fn awaited(step: &str) -> &str {
    step.strip_prefix("waiting for ")
        .unwrap_or("a device or a pipe")
}

/// The receiver's figures with its present state, and its counts since the last reset.
fn present(mut rx: RxFigures, snapshot: &Snapshot, now: &Circumstances) -> RxFigures {
    let before = &snapshot.at_reset;
    rx.counts = rx.counts.since(&before.rx);
    rx.faults.overflows = since(rx.faults.overflows, before.rx_faults.overflows);
    match now.ended {
        true => rx.recent = rx.counts.quality,
        false => rx.state = now.stopped.state(rx.recent_state),
    }
    rx
}

fn present_advice(snapshot: &Snapshot, rx: Option<RxFigures>, now: &Circumstances) -> Vec<String> {
    let is_settled = |rx: &RxFigures| rx.heard >= SETTLING || now.ended || now.stopped.samples;
    let mut present = Snapshot {
        rx: rx.filter(is_settled),
        ..snapshot.clone()
    };
    let (faults, before) = (&mut present.tx_faults, snapshot.at_reset.tx_faults);
    faults.underruns = since(faults.underruns, before.underruns);
    faults.late = since(faults.late, before.late);
    faults.clamped_samples = faults
        .clamped_samples
        .saturating_sub(before.clamped_samples);
    report_so_far(present).advice
}

/// The report of a run that ended well at this moment.
pub fn report_so_far(snapshot: Snapshot) -> LinkReport {
    let ending = Ending {
        snapshot,
        errors: Vec::new(),
        interrupted: false,
    };
    LinkReport::new(&ending, None)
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
    })
}

fn crest(monitor: &RunControl, link: &Link) -> Value {
    let (method, limit_db) = crest_in_force(link);
    let limits = Crest::ALL.map(|method| (method.name(), monitor.last_limit_db(method)));
    json!({
        "method": method.name(),
        "limit_db": limit_db,
        "last_limits_db": Value::from_iter(limits),
    })
}

fn transmitter(snapshot: &Snapshot) -> Option<Value> {
    let (now, before) = (snapshot.tx_faults, snapshot.at_reset.tx_faults);
    Some(json!({
        "subframes": snapshot.tx?.subframes.saturating_sub(snapshot.at_reset.tx_subframes),
        "underruns": since(now.underruns, before.underruns),
        "late": since(now.late, before.late),
        "antennas": antennas(&snapshot.sent, snapshot),
    }))
}

fn receiver(rx: &RxFigures, snapshot: &Snapshot, now: &Circumstances) -> Value {
    let tx_antennas = snapshot.link.as_ref().map_or(0, Link::ports);
    let gains = rx.recent.path_gain_db(rx.antennas, tx_antennas);
    let points = rx.constellation.iter();
    let points = points.filter(|x| x.is_finite() && x.norm_sqr() > 0.0);
    json!({
        "state": rx.state.name(),
        "stale": now.stopped.signal,
        "subframes": rx.counts.subframes,
        "crc_ok": rx.counts.crc_ok,
        "bler": rx.counts.bler(),
        "ber": rx.counts.ber(),
        "throughput_mbps": rx.counts.throughput_mbps(),
        "harq": rx.harq.map(|harq| json!({
            "mcs": harq.mcs,
            "retransmissions": harq.retransmissions(),
            "first_bler": harq.first_bler(),
        })),
        "overflows": rx.faults.overflows,
        "acquisitions": rx.acquisitions,
        "snr_db": rx.recent.snr_db(),
        "evm_percent": rx.recent.evm_percent(),
        "cfo_hz": rx.recent.cfo_hz(),
        "levels_dbfs": rx.levels_dbfs(),
        "path_gain_db": gains,
        "dead_antennas": DeadAntennas::find(&gains, rx.recent.snr_db()),
        "impairments": rx.impairments,
        "constellation": points.map(|x| json!([round(x.re.into(), 3), round(x.im.into(), 3)])).collect::<Value>(),
    })
}

/// Each of the `readings`, with the run's mask on its spectrum.
fn antennas(readings: &[Reading], snapshot: &Snapshot) -> Value {
    let masked = |reading: &Reading| {
        let mut antenna = antenna(reading);
        if let Some(mask) = &snapshot.mask {
            antenna["mask"] = super::curves::points(&mask.outline(&reading.curves.spectrum), 1);
        }
        antenna
    };
    readings.iter().map(masked).collect()
}

/// The keys of a report's antenna, and its curves.
fn antenna(reading: &Reading) -> Value {
    let mut antenna = json!(reading.report);
    antenna["recent_peak_db"] = json!(reading.recent_peak_db);
    antenna["ccdf"] = ccdf(&reading.curves.sample);
    antenna["spectrum"] = spectrum(&reading.curves.spectrum.curve());
    antenna["peak_fraction"] = json!(reading.report.shares.peak);
    antenna["mask"] = json!([]);
    antenna["amplifier"] = json!(reading.curves.amplifier.as_ref().map(|curves| json!({
        "input_spectrum": spectrum(&curves.input_spectrum.curve()),
        "output_ccdf": ccdf(&curves.output_sample),
        "transfer": transfer(curves.transfer.iter().copied()),
    })));
    antenna["unclipped"] = json!(reading.unclipped.as_ref().map(|(report, curves)| json!({
        "peak_db": report.peak_db,
        "sample_ccdf_db": report.sample_ccdf_db,
        "ccdf": ccdf(&curves.sample),
    })));
    antenna
}

/// Each real amplifier whose output was compared with its input: a reference, or what we sent.
pub fn measured_amplifiers(measurement: &Measurement) -> Vec<Value> {
    let (inputs, outputs) = match (&measurement.reference, &measurement.monitor) {
        (Some(reference), _) => (&reference.antennas, &measurement.antennas),
        (_, Some(monitor)) => (&measurement.antennas, &monitor.antennas),
        _ => return Vec::new(),
    };
    let shown = |signal: &Antenna| {
        antenna(&Reading {
            report: signal.report.clone(),
            curves: signal.curves.clone(),
            ..Reading::default()
        })
    };
    let pair = |(output, channel): (&Antenna, usize)| {
        let number = output.tx_antenna.unwrap_or(channel);
        let points = output.transfer.as_ref()?.am_am.iter();
        let rows = points.map(|p| [p.input_dbfs, p.output_dbfs, p.phase_deg]);
        Some(json!({
            "antenna": number,
            "input": shown(inputs.get(number - 1)?),
            "output": shown(output),
            "transfer": transfer(rows),
        }))
    };
    outputs.iter().zip(1..).filter_map(pair).collect()
}

fn transfer(rows: impl Iterator<Item = [f64; 3]>) -> Value {
    rows.map(|row| json!(row.map(|x| round(x, 3)))).collect()
}

fn since(now: Option<u64>, before: Option<u64>) -> Option<u64> {
    Some(now?.saturating_sub(before.unwrap_or(0)))
}

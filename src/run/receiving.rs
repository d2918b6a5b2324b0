//! What becomes of the samples that a run's device gives: they are decoded, or metered.

use std::path::PathBuf;

use crossbeam_channel::Sender;

use super::calibration::Calibrated;
use super::measure::{
    COMPARED, Capture, EXCERPT_SAMPLES, Heard, Listener, Probe, coupler_capture, symbol_timing,
};
use crate::error::{Error, Result};
use crate::meter::analyser::Dump;
use crate::meter::{Frame, MeterSettings, Symbols};
use crate::phy::{MAX_ANTENNAS, ReceiverSettings};
use crate::scenario::{Device, Receiver, Scenario};
use crate::stream::{Collector, Follower, Intake, Latency, Output, RxPlan, Session};

/// The antennas that a receiver uses on a device with this many channels: the first of them.
pub(super) fn antennas(receiver: &Receiver, channels: usize) -> Result<usize> {
    let wanted = receiver.settings.antennas;
    let most = 1 << channels.clamp(1, MAX_ANTENNAS).ilog2();
    if receiver.has_antennas && wanted > channels {
        let plural = if channels == 1 { "" } else { "s" };
        let problem =
            format!("the device has {channels} channel{plural}; the nearest valid value is {most}");
        return Err(Error::setting("rx-antennas", wanted, problem));
    }
    Ok(if receiver.has_antennas { wanted } else { most })
}

/// Adds the receiver's threads. This creates the files of `--output` and `--dump`.
pub(super) fn decode(
    scenario: &Scenario,
    session: &mut Session,
    intake: Intake,
    follower: Option<Follower>,
    latency: Option<Latency>,
) -> Result<()> {
    let receiver = scenario.receiver.as_ref().expect("the run decodes");
    let (info, force, link) = (intake.info(), scenario.files.stream.force, &receiver.link);
    let antennas = antennas(receiver, info.channels)?;
    let create = |path: &PathBuf| Dump::create(path, force, link, antennas);
    let dump = scenario.files.dump.as_ref().map(create).transpose()?;
    let mut collector = None;
    if let Some(delivery) = &receiver.delivery {
        let collector = collector.insert(Collector::new(link, delivery.framing)?);
        if let Some(name) = &delivery.output {
            collector.deliver_to(Output::open(session, name, force)?);
        }
    }
    let is_alone = scenario.source.is_none();
    let ends_itself = is_alone && scenario.campaign_point().is_none();
    let meter = scenario.probes.received.clone();
    let meter = meter.filter(|_| info.channels <= MAX_ANTENNAS);
    session.receive(RxPlan {
        threads: receiver.threads.unwrap_or(threads(!is_alone, info.paced)),
        link: link.clone(),
        settings: ReceiverSettings {
            antennas,
            granted: follower.is_some(),
            ..receiver.settings.clone()
        },
        follower,
        intake,
        collector,
        limit: scenario.length.subframes.filter(|_| ends_itself),
        lock_timeout: receiver.lock_timeout,
        idle_timeout: receiver.idle_timeout,
        ends_with_payload: receiver.ends_with_payload,
        meter: meter.map(|meter| MeterSettings {
            saturation: info.saturation,
            ..meter
        }),
        dump,
        latency,
    });
    Ok(())
}

/// One core is left for the rest of the run, and one more for a loopback's transmitter. A paced
/// link has a second thread all the same, for the moments when one falls behind.
fn threads(is_loopback: bool, paced: bool) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let least = if paced { cores.min(2) } else { 1 };
    cores
        .saturating_sub(1 + usize::from(is_loopback))
        .max(least)
}

/// What meters a device's `channels`, and keeps as much of them as later measurements need.
pub(super) fn listener(
    run: &Calibrated,
    meter: &MeterSettings,
    channels: usize,
    report: Sender<Heard>,
) -> Result<Listener> {
    let (scenario, mut meter) = (run.scenario, meter.clone());
    let capture = match (&scenario.source, &scenario.probes.reference) {
        (Some(_), _) => {
            meter.channel = run.meter.channel;
            Some(coupler_capture(channels))
        }
        (_, Some(_)) => Some(Capture::new(channels, COMPARED, 0)),
        _ => (scenario.limits.finds_backoff || scenario.limits.mask.is_some())
            .then(|| Capture::new(channels, EXCERPT_SAMPLES, 0)),
    };
    let (frame, frame_offset) = frame_of(scenario, &meter)?.unzip();
    Ok(Listener {
        meter: MeterSettings { frame, ..meter },
        frame_offset: frame_offset.unwrap_or_default(),
        capture: capture.map(Probe::new),
        report,
    })
}

/// Where a recording's symbols lie, if it is ours or they are needed.
fn frame_of(scenario: &Scenario, meter: &MeterSettings) -> Result<Option<(Frame, u64)>> {
    let symbols = meter.symbols;
    let is_needed = symbols != Symbols::All && scenario.source.is_none();
    let found = match (&scenario.device, &scenario.probes.uplink) {
        (Device::Input(input), Some(link))
            if (is_needed || input.link.is_some()) && !input.is_stream() =>
        {
            let settings = ReceiverSettings {
                offset: meter.offset_hz,
                ..ReceiverSettings::default()
            };
            symbol_timing(link, settings, &mut *input.preview(0)?)
        }
        _ => Ok(None),
    };
    match found {
        Ok(None) if is_needed => Err(Error::setting(
            "symbols",
            format!("{symbols:?}").to_lowercase(),
            "needs the symbols' timing, which comes from decoding a recording with the link's \
             settings; check them with `rx`, or use --symbols all",
        )),
        Err(_) if !is_needed => Ok(None),
        found => found,
    }
}

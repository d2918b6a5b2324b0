//! The one way in which a scenario streams: a transmitter, a device and a listener, any of them absent.

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};

use crossbeam_channel::bounded;

use super::calibration::{Calibrated, roomy_band};
use super::control::Control;
use super::device::{self, Ends};
use super::masking::MaskPoint;
use super::measure::Heard;
use super::receiving;
use super::sending::Sending;
use crate::error::Result;
use crate::meter::Antenna;
use crate::radio::Skipped;
use crate::radio::recording::{self, GrantLog, Warnings, WriterOptions};
use crate::radio::{Read, SampleBlock, Sink, Source};
use crate::report::{Columns, Log};
use crate::rf::TRAINING_SAMPLES;
use crate::scenario::{Device, Scenario, Task, Trainer};
use crate::stream::{
    Ending, FeedbackLine, Follower, GrantPlan, Intake, IntakePlan, Latency, Medium, Recorded,
    Rounds, Session, Snapshot, Training,
};

/// A slow recording's 1 ms would be too short a block to read quickly.
const SHORTEST_READ: usize = 1920;
/// Subframes kept ready for a device that has a buffer of its own.
const SHORT_QUEUE: usize = 3;

/// What is left once every thread has ended.
pub struct Streamed {
    pub ending: Ending,
    /// From the meter on the device, if there was one.
    pub heard: Option<Heard>,
    /// From a closed loop that ran only to learn.
    pub rounds: Option<Rounds>,
    /// A stretch of what was sent, for the mask.
    sent: Option<SampleBlock>,
}

impl Streamed {
    /// Tests the `antennas` that sent this stream against the mask, if there is one.
    pub fn test_mask(&mut self, run: &Calibrated, antennas: &mut [Antenna]) {
        if let Some((point, sent)) = MaskPoint::sent(run).zip(self.sent.take()) {
            point.test(antennas, &sent);
        }
    }
}

/// Streams until every thread has ended. Whatever can still be refused comes before any file.
pub fn stream(run: &Calibrated, control: &Control) -> Result<Streamed> {
    let (scenario, monitor) = (run.scenario, &control.monitor);
    let (medium, length) = (scenario.device.medium(), scenario.length);
    let block_len = run.stages.block_len;
    let mut session = Session::new(monitor, medium, length.buffer);
    let mut stream = WriterOptions {
        stop: session.abort_flag(),
        ..scenario.files.stream.clone()
    };
    let opening = monitor.wait_for("a device or a pipe was still being opened");
    let is_on_air = medium == Medium::Radio && scenario.device.is_paced();
    monitor.show(|now| now.mask = scenario.limits.mask.clone());

    let ((learnt, rounds), (report, heard)) = (bounded(1), bounded(1));
    let (mut tap, mut learner) = (None, None);
    if let Some(Trainer::Radio) = scenario.calibration.trainer {
        let training = Training {
            width: roomy_band(&run.wanted(TRAINING_SAMPLES)?, run.stages.sample_rate)?.width,
            may_repeat: scenario.own_link().is_none(),
            result: (scenario.task == Task::Learn).then_some(learnt),
        };
        let shape = (stream.sample_rate, run.stages.antennas());
        (tap, learner) = Some(training.prepare(shape, length.buffer, is_on_air)).unzip();
    }
    let grant_log = Arc::default();
    let (grants, follower) = grant_ends(scenario, &grant_log, control)?;
    let latency = (scenario.source.is_some() && scenario.receiver.is_some()).then(Latency::default);
    let mut sending = Sending::open(run, &session, grants, (latency.clone(), tap))?;
    let (probe, played) = sending
        .as_mut()
        .map(|own| (own.probe.take(), own.warnings.take()))
        .unwrap_or_default();
    let Ends {
        mut sink,
        mut source,
        radio,
        warnings,
    } = device::open(scenario, &stream, control)?;

    let is_read = scenario.receiver.is_some() || scenario.probes.received.is_some();
    if let Some(learner) = learner {
        source = source.map(|source| learner.start(&mut session, source));
        if let Some(source) = source.take_if(|_| !is_read) {
            drain(&mut session, source, block_len);
        }
    }
    let decoded = scenario.receiver.as_ref().map(|own| &own.link);
    let link = scenario.own_link().or(decoded);
    let mut columns = Columns {
        is_granted: follower.is_some(),
        schemes: link.map_or(0, |link| link.schemes().len()),
        ..Columns::default()
    };
    if let Some(source) = &source {
        stream.channels = source.info().channels;
    }
    let mut listener = None;
    match (&scenario.receiver, &scenario.probes.received) {
        (Some(receiver), _) => columns.decoded = receiving::antennas(receiver, stream.channels)?,
        (_, Some(meter)) => {
            columns.received = stream.channels;
            listener = Some(receiving::listener(run, meter, stream.channels, report)?);
        }
        _ => {}
    }
    let kept = listener.as_ref().and_then(|own| own.capture.as_ref());
    control.interim.show_stream(run, probe.as_ref(), kept);
    let recording = scenario.files.record.as_ref().map(|path| {
        let writer = recording::Writer::create(path, stream.clone())?;
        writer.grants().map(|log| grant_log.set(log));
        Ok(Box::new(match &radio {
            Some((provenance, _)) => writer.with_provenance(provenance),
            None => writer,
        }) as Box<dyn Sink>)
    });
    let mut recording = recording.transpose()?;
    if let Some(source) = source.filter(|_| is_read) {
        let plan = IntakePlan {
            source: Skipped::after(source, length.skip),
            is_radio: medium == Medium::Radio,
            block_len: block_len.max(SHORTEST_READ),
            read_size: length.read_size,
            limit: length
                .samples
                .filter(|_| sending.is_none() && scenario.campaign_point().is_none()),
            recording: recording.take(),
        };
        let intake = Intake::new(&mut session, plan);
        match listener {
            Some(listener) => listener.start(&mut session, intake),
            None => receiving::decode(scenario, &mut session, intake, follower, latency)?,
        }
    }
    if let Some(file) = recording {
        let shape = (stream.channels, block_len);
        sink = sink.map(|sink| Box::new(Recorded::new(&mut session, sink, file, shape)) as _);
    }
    if let Some((sending, sink)) = sending.zip(sink) {
        columns.sent = run.stages.antennas();
        let held_s = radio.as_ref().map_or(0.0, |(_, held_ms)| held_ms / 1e3);
        let wanted_s = match is_on_air {
            true => length.buffer.as_secs_f64(),
            false => 0.0,
        };
        let queue = ((wanted_s - held_s) * stream.sample_rate / block_len as f64).ceil() as usize;
        sending.start(&mut session, sink, queue.max(SHORT_QUEUE));
    }
    let mut log = None;
    if let Some(path) = &scenario.files.log {
        log = Some(Log::create(path, stream.force, columns)?);
        monitor.watch();
    }
    drop(opening);

    let mut ending = session.run(|snapshot| {
        if has_errors(snapshot, length.min_errors) {
            monitor.stop_flag().store(true, Ordering::Relaxed);
        }
        log.as_mut().map_or(Ok(()), |log| log.update(snapshot))
    });
    if let Some(Err(error)) = log.map(|mut log| log.finish(&ending.snapshot))
        && !ending.errors.contains(&error)
    {
        ending.errors.push(error);
    }
    ending.snapshot.radio = radio.map(|(provenance, _)| provenance);
    played.iter().chain(&warnings).for_each(Warnings::warn);
    remark(scenario, &ending.snapshot);
    Ok(Streamed {
        ending,
        heard: heard.try_recv().ok(),
        rounds: rounds.try_recv().ok(),
        sent: probe.map(|probe| probe.finish()),
    })
}

/// Warns of what may make the meters' figures mislead, in a signal that is not our own.
fn remark(scenario: &Scenario, snapshot: &Snapshot) {
    let readings = match scenario.own_link().is_none() && !snapshot.sent.is_empty() {
        true => &snapshot.sent,
        false => &snapshot.received,
    };
    for (reading, number) in readings.iter().zip(1..) {
        for remark in reading.report.remarks(scenario.stages.sample_rate) {
            tracing::warn!("channel {number} {remark}");
        }
    }
}

/// Whether each scheme of the link has had this many block errors.
fn has_errors(snapshot: &Snapshot, least: Option<u64>) -> bool {
    let (Some(least), Some(rx), Some(link)) = (least, &snapshot.rx, &snapshot.link) else {
        return false;
    };
    let schemes = match link.schemes().len() {
        1 => std::slice::from_ref(&rx.counts),
        count => &rx.by_scheme[..count],
    };
    schemes
        .iter()
        .all(|counts| counts.subframes.saturating_sub(counts.crc_ok) >= least)
}

/// The transmitter's end of the grants and the receiver's, where this run has them. A recording
/// keeps them in the `log`.
fn grant_ends(
    scenario: &Scenario,
    log: &Arc<OnceLock<GrantLog>>,
    control: &Control,
) -> Result<(Option<GrantPlan>, Option<Follower>)> {
    let Some(grants) = &scenario.grants else {
        return Ok((None, None));
    };
    let (mut near, mut far) = match (&grants.feedback, &scenario.source, scenario.input()) {
        (Some(address), Some(_), _) => (Some(FeedbackLine::socket(address, false)?), None),
        (Some(address), None, _) => (None, Some(control.feedback_line(address)?)),
        (None, None, Some(input)) => (None, Some(FeedbackLine::Stored(input.grants.to_vec()))),
        _ => Some(FeedbackLine::pair()).unzip(),
    };
    if let Some((line, point)) = near.as_mut().or(far.as_mut()).zip(grants.point) {
        line.join(point, grants.patience, &control.monitor)?;
    }
    let is_unpaced = matches!(&scenario.device, Device::Loop(_, options) if options.fast);
    let plan = near.map(|line| GrantPlan {
        line,
        tries: grants.tries,
        is_adaptive: grants.is_adaptive,
        patience: grants.patience,
        lockstep: is_unpaced.then_some((1, 1.0 + 1e-6 * scenario.channel_settings().ppm)),
        log: far.as_ref().map_or(log.clone(), |_| Arc::default()),
    });
    let follower = far
        .zip(scenario.receiver.as_ref())
        .map(|(line, receiver)| Follower::new(line, &receiver.link, log.clone()));
    Ok((plan, follower))
}

/// Adds a thread that reads a radio for its learner alone.
fn drain(session: &mut Session, mut source: Box<dyn Source>, len: usize) {
    session.spawn("reader", move |context| {
        let mut block = SampleBlock::new(source.info().channels, len);
        while !context.is_stopping() && source.read(&mut block, len)? != Read::End {}
        Ok(())
    });
}

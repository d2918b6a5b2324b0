//! The one way in which a job streams: a transmitter, a device and a listener, any of them absent.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::control::Control;
use super::device::{Device, Ends, GainProbe};
use super::receiving::Receiving;
use super::sending::Sending;
use crate::error::Result;
use crate::meter::Mask;
use crate::radio::recording::{self, Destination, GrantLog, Warnings, WriterOptions};
use crate::radio::{Converter, Read, SampleBlock, Sink, Source};
use crate::report::{Columns, Log};
use crate::run::measure::{Listener, Rehearsal};
use crate::stream::{Ending, Intake, IntakePlan, Latency, Medium, ReadSize, Recorded, Session};

/// A slow recording's 1 ms would be too short a block to read quickly.
const SHORTEST_READ: usize = 1920;
/// Subframes kept ready for a device that has a buffer of its own.
const SHORT_QUEUE: usize = 3;

/// What becomes of the samples that a device gives.
#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub enum Listening {
    Decode(Receiving),
    Meter(Listener),
}

pub struct Pipeline {
    pub device: Device,
    pub sending: Option<Sending>,
    pub listening: Option<Listening>,
    /// The rate, channels and settings of what is sent or recorded, and how files are written.
    pub stream: WriterOptions,
    pub record: Option<PathBuf>,
    /// Takes the place where that recording keeps a link's grants.
    pub grant_log: Arc<OnceLock<GrantLog>>,
    pub log: Option<PathBuf>,
    pub read_size: ReadSize,
    /// The most samples to read.
    pub read_limit: Option<u64>,
    /// How late either end may be.
    pub buffer: Duration,
    /// The mask that the live page draws.
    pub mask: Option<Mask>,
    /// About the recordings that are read.
    pub warnings: Vec<Warnings>,
}

impl Pipeline {
    /// What the device does to the samples that it is sent.
    pub fn converter(&self) -> Result<Converter> {
        Ok(match &self.device {
            Device::File(path) => Destination::of(path, &self.stream)?.converter(),
            Device::Radio(_) => Converter::RADIO,
            _ => Converter::IDEAL,
        })
    }

    pub(super) fn take_rehearsal(&mut self) -> Option<Rehearsal> {
        self.sending.as_mut()?.rehearsal.take()
    }

    /// Streams until every thread has ended. Whatever can still be refused comes before any file.
    pub(super) fn run(mut self, control: &Control) -> Result<Ending> {
        let (monitor, medium) = (&control.monitor, self.device.medium());
        let mut session = Session::new(monitor, medium, self.buffer);
        self.stream.stop = session.abort_flag();
        let opening = monitor.wait_for("a device or a pipe was still being opened");
        let converter = self.converter()?;
        let is_on_air = matches!(&self.device, Device::Radio(radio) if !radio.fast);
        monitor.show_mask(self.mask);
        let (tap, learner) = (self.sending.as_mut())
            .and_then(|sending| {
                let shape = (sending.sample_rate, sending.antennas);
                Some(
                    sending
                        .adaptation
                        .take()?
                        .prepare(shape, self.buffer, is_on_air),
                )
            })
            .unzip();
        let is_loopback = matches!(
            (&self.sending, &self.listening),
            (Some(_), Some(Listening::Decode(_)))
        );
        let latency = is_loopback.then(Latency::default);
        let probe = self.sending.as_ref().and_then(GainProbe::of);
        let sending = (self.sending).map(|sending| sending.open(monitor, latency.clone(), tap));
        let sending = sending.transpose()?;
        let Ends {
            mut sink,
            mut source,
            radio,
        } = self
            .device
            .open(&self.stream, self.listening.is_some(), probe, control)?;

        if let Some(learner) = learner {
            source = source.map(|source| learner.start(&mut session, source));
            if let Some(source) = source.take_if(|_| self.listening.is_none()) {
                drain(&mut session, source, self.stream.sample_rate);
            }
        }
        let mut columns = Columns::default();
        let block_len = Sending::block_len(self.stream.sample_rate);
        if let Some(source) = &source {
            self.stream.channels = source.info().channels;
        }
        match &mut self.listening {
            Some(Listening::Decode(receiving)) => {
                columns.is_granted = receiving.follower.is_some();
                columns.decoded = receiving.fit(self.stream.channels)?;
            }
            Some(Listening::Meter(_)) => columns.received = self.stream.channels,
            None => {}
        }
        let create = |path: PathBuf| {
            let writer = recording::Writer::create(&path, self.stream.clone())?;
            writer.grants().map(|log| self.grant_log.set(log));
            Ok(Box::new(match &radio {
                Some((provenance, _)) => writer.with_provenance(provenance),
                None => writer,
            }) as Box<dyn Sink>)
        };
        let mut recording = self.record.map(create).transpose()?;
        if let Some((source, listening)) = source.zip(self.listening) {
            let plan = IntakePlan {
                source,
                is_radio: medium == Medium::Radio,
                block_len: block_len.max(SHORTEST_READ),
                read_size: self.read_size,
                limit: self.read_limit,
                recording: recording.take(),
            };
            let intake = Intake::new(&mut session, plan);
            match listening {
                Listening::Decode(receiving) => receiving.start(&mut session, intake, latency)?,
                Listening::Meter(listener) => listener.start(&mut session, intake),
            }
        }
        if let Some(file) = recording {
            let shape = (self.stream.channels, block_len);
            sink = sink.map(|sink| Box::new(Recorded::new(&mut session, sink, file, shape)) as _);
        }
        if let Some((sending, sink)) = sending.zip(sink) {
            columns.sent = sending.antennas();
            let held_ms = radio.as_ref().map_or(0.0, |(_, held_ms)| *held_ms) as usize;
            let wanted = if is_on_air {
                self.buffer.as_millis() as usize
            } else {
                0
            };
            let queue = wanted.saturating_sub(held_ms).max(SHORT_QUEUE);
            sending.start(&mut session, sink, converter, queue);
        }
        let create = |path: PathBuf| Log::create(&path, self.stream.force, columns);
        let mut log = self.log.map(create).transpose()?;
        log.iter().for_each(|_| monitor.watch());
        drop(opening);

        let mut ending =
            session.run(|snapshot| log.as_mut().map_or(Ok(()), |log| log.update(snapshot)));
        if let Some(Err(error)) = log.map(|mut log| log.finish(&ending.snapshot))
            && !ending.errors.contains(&error)
        {
            ending.errors.push(error);
        }
        ending.snapshot.radio = radio.map(|(provenance, _)| provenance);
        self.warnings.iter().for_each(Warnings::warn);
        Ok(ending)
    }
}

/// Adds a thread that reads a radio for its learner alone.
fn drain(session: &mut Session, mut source: Box<dyn Source>, sample_rate: f64) {
    session.spawn("reader", move |context| {
        let len = Sending::block_len(sample_rate);
        let mut block = SampleBlock::new(source.info().channels, len);
        while !context.is_stopping() && source.read(&mut block, len)? != Read::End {}
        Ok(())
    });
}

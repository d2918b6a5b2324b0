//! The thread that meters each channel of a recording or a device.

use std::time::{Duration, Instant};

use crossbeam_channel::Sender;

use super::capture::Probe;
use crate::error::Result;
use crate::meter::{Antenna, MeterSettings};
use crate::radio::{Faults, Read, SampleBlock};
use crate::stream::{Context, Intake, Meters, Session};

const SHOW_EVERY: Duration = Duration::from_millis(100);

/// How to listen.
pub struct Listener {
    /// The source's own rate and saturation replace those here.
    pub meter: MeterSettings,
    /// How far into a subframe the first sample lies, if the `meter` has a frame.
    pub frame_offset: u64,
    /// Set if samples are to be kept.
    pub capture: Option<Probe>,
    /// It reports here once, as it ends.
    pub report: Sender<Heard>,
}

/// What is left once the stream has ended, beside the session's readings.
#[derive(Default)]
pub struct Heard {
    pub samples: u64,
    pub faults: Faults,
    pub capture: SampleBlock,
}

impl Listener {
    /// Adds the thread to the session.
    pub fn start(self, session: &mut Session, intake: Intake) {
        let info = intake.info();
        let meter = MeterSettings {
            sample_rate: info.sample_rate,
            saturation: info.saturation,
            ..self.meter.paced(info.paced)
        };
        let mut thread = ListenThread {
            intake,
            meters: Meters::new(&meter, info.channels, self.frame_offset),
            capture: self.capture,
            samples: 0,
        };
        session.spawn("listen", move |context| {
            let result = thread.listen(&context);
            thread.show(&context, Meters::finish);
            let capture = thread.capture.as_ref().map(Probe::finish);
            let _ = self.report.send(Heard {
                samples: thread.samples,
                faults: thread.intake.faults(),
                capture: capture.unwrap_or_default(),
            });
            result
        });
    }
}

impl Heard {
    /// Warns of whatever makes the figures doubtful.
    pub fn warn(&self, readings: &[Antenna]) {
        for (reading, number) in readings.iter().zip(1..) {
            let report = &reading.report;
            if report.saturated > 0 {
                tracing::warn!(
                    "channel {number}: {} samples are at full scale, so the receiver clips and \
                     the PAPR reads too low; lower its gain or add attenuation",
                    report.saturated
                );
            }
            if report.aclr_db.is_some_and(|db| db < 3.0) {
                tracing::warn!(
                    "channel {number} does not lie within --bandwidth about 0 Hz, so its ACLR \
                     means little"
                );
            }
            if report.mean_dbfs.is_none() {
                tracing::warn!("channel {number} is silent, or all of it is under --gate");
            }
        }
        if let Some(overflows @ 1..) = self.faults.overflows {
            tracing::warn!("samples were lost {overflows} times; the figures cover the rest");
        }
        if self.faults.unrecorded_samples > 0 {
            let count = self.faults.unrecorded_samples;
            tracing::warn!("the disk fell behind, so --record lacks {count} samples");
        }
    }
}

/// The samples that a device has lost. An overflow of unknown size counts as a block.
fn lost_since(before: Faults, now: Faults, block_len: u64) -> u64 {
    match now.lost_samples - before.lost_samples {
        0 if now.overflows > before.overflows => block_len,
        lost => lost,
    }
}

struct ListenThread {
    intake: Intake,
    meters: Meters,
    capture: Option<Probe>,
    samples: u64,
}

impl ListenThread {
    fn listen(&mut self, context: &Context) -> Result<()> {
        let mut block = self.intake.block();
        let block_len = block.channels.first().map_or(1, Vec::capacity) as u64;
        let (mut resets, mut shown) = (0, (Instant::now(), 0.0));
        while !context.is_stopping() {
            let before = self.intake.faults();
            match self.intake.read(&mut block)? {
                Read::Samples => {
                    self.capture.iter().for_each(|capture| capture.add(&block));
                    if self.intake.faults().invalid_samples > before.invalid_samples {
                        block.expose_invalid();
                    }
                    self.meters.add(&block);
                    self.samples += block.len() as u64;
                }
                Read::Waiting => {}
                Read::End => break,
            }
            if self.intake.info().paced {
                self.meters
                    .miss(lost_since(before, self.intake.faults(), block_len));
            }
            if std::mem::replace(&mut resets, context.monitor.resets()) != resets {
                self.meters.reset();
                self.capture.iter().for_each(Probe::reset);
            }
            let second = self.seconds().floor();
            let is_due = shown.0.elapsed() >= SHOW_EVERY || second > shown.1;
            if is_due && context.monitor.is_watched() {
                shown = (Instant::now(), second);
                self.show(context, Meters::read);
            }
        }
        Ok(())
    }

    fn seconds(&self) -> f64 {
        let rate = self.intake.info().sample_rate;
        rate.map_or(0.0, |rate| self.samples as f64 / rate)
    }

    fn show(&mut self, context: &Context, read: fn(&mut Meters) -> Vec<Antenna>) {
        let (readings, overflows) = (read(&mut self.meters), self.intake.faults().overflows);
        (context.monitor).show_received(readings, self.seconds(), overflows);
    }
}

//! What a transmitter sends: our own subframes or a recording, and whatever wraps them.

use crossbeam_channel::{Receiver, bounded};

use super::cpu::timed;
use super::figures::TxFigures;
use super::grants::{GrantPlan, Scheduler};
use super::latency::Latency;
use super::modem::Modem;
use super::payload::{Fill, Sender};
use super::run_control::RunControl;
use super::session::Context;
use crate::dsp::{Sample, Stage};
use crate::error::Result;
use crate::phy::{Link, MAX_ANTENNAS, TransportFormat};
use crate::radio::{Faults, Read, SampleBlock, Source};

/// The source of a transmitter's blocks.
pub trait TxSource: Send {
    /// Makes the next block, and says how. False once there are no more.
    fn next(
        &mut self,
        block: &mut SampleBlock,
        label: &mut Label,
        context: &Context,
    ) -> Result<bool>;
    /// Brings the totals up to date.
    fn count(&self, figures: &mut TxFigures);
}

/// How a block was made, so that the meter knows what it should have been.
#[derive(Debug, Clone, Default)]
pub struct Label {
    pub payload: Vec<u8>,
    pub making: Making,
    /// A recording's samples before any stage changed them. Empty if none did.
    pub original: Vec<Vec<Sample>>,
    /// The amplifier's input. Empty unless the block is its output.
    pub drive: Vec<Vec<Sample>>,
    /// It is only silence or padding.
    pub is_unmetered: bool,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Making {
    pub number: usize,
    /// Its grant's format, on a link that has grants.
    pub format: Option<TransportFormat>,
    pub clipped: [bool; MAX_ANTENNAS],
    /// A later stage changed the modulator's samples.
    pub is_altered: bool,
    /// Changes of the crest reduction so far.
    pub changes: u64,
}

/// Our own subframes.
pub struct Modulated {
    link: Link,
    modem: Modem,
    /// Replacements, with other crest reduction, and how many have come.
    modems: Receiver<Modem>,
    changes: u64,
    /// A user's stage on the subcarriers.
    stage: Option<Box<dyn Stage>>,
    sender: Sender,
    scheduler: Option<Scheduler>,
    number: usize,
    /// Subframes still allowed.
    left: u64,
    latency: Option<Latency>,
    figures: TxFigures,
}

impl Modulated {
    pub fn new(
        monitor: &RunControl,
        link: Link,
        stage: Option<Box<dyn Stage>>,
        sender: Sender,
        (first_subframe, limit): (usize, Option<u64>),
        latency: Option<Latency>,
    ) -> Self {
        let (changes, modems) = bounded(8);
        monitor.set_link(&link);
        monitor.connect(changes);
        Self {
            modem: Modem::new(&link),
            modems,
            changes: 0,
            stage,
            link,
            sender,
            scheduler: None,
            number: first_subframe,
            left: limit.unwrap_or(u64::MAX),
            latency,
            figures: TxFigures::default(),
        }
    }

    /// Adds retransmission, and link adaptation if the plan has it.
    pub fn granted(mut self, plan: GrantPlan) -> Self {
        self.figures.is_adaptive = plan.is_adaptive;
        if plan.is_adaptive {
            self.modem.transmitter.prepare_all();
        }
        let is_persistent = !self.sender.is_pattern();
        self.scheduler = Some(Scheduler::new(plan, &self.link, is_persistent, self.left));
        self
    }

    /// Fills the next subframe's payload, and gives its grant's format if it has one.
    fn fill(
        &mut self,
        payload: &mut Vec<u8>,
        context: &Context,
    ) -> Result<(Fill, Option<TransportFormat>)> {
        if let Some(scheduler) = &mut self.scheduler {
            let source = (&mut self.sender, self.latency.as_ref());
            // The abort keeps the device from waiting for a receiver that is not there.
            let format = (scheduler.next(source, self.number, payload, context))
                .inspect_err(|_| context.abort())?;
            return Ok((format.map_or(Fill::Done, |_| Fill::Payload), format));
        }
        if self.left == 0 {
            return Ok((Fill::Done, None));
        }
        payload.resize(self.link.payload_bytes(self.number), 0);
        let fill = self.sender.fill(payload, self.left, context)?;
        self.left -= 1;
        if let (Fill::Payload, Some(latency)) = (fill, &self.latency) {
            latency.stamp(payload);
        }
        Ok((fill, None))
    }
}

impl TxSource for Modulated {
    fn next(
        &mut self,
        block: &mut SampleBlock,
        label: &mut Label,
        context: &Context,
    ) -> Result<bool> {
        if let Ok(modem) = self.modems.try_recv() {
            self.modem = modem;
            self.changes += 1;
        }
        let (number, payload) = (self.number, &mut label.payload);
        let (fill, format) = self.fill(payload, context)?;
        self.number = (number + 1) % self.link.subframes_per_frame();
        label.is_unmetered = fill == Fill::Silence;
        if matches!(fill, Fill::Done | Fill::Silence) {
            block.resize(0);
            block.resize(self.link.subframe_len());
            return Ok(fill == Fill::Silence);
        }
        let transmitter = &mut self.modem.transmitter;
        timed(&mut self.figures.cpu, || {
            let stage = self.stage.as_mut().map(|stage| &mut **stage as _);
            let transmitter = transmitter.switch_to(format);
            transmitter.transmit_through(stage, number, payload, &mut block.channels)
        })?;
        self.figures.subframes += 1;
        self.figures.mcs = format.and_then(|format| format.mcs).or(self.figures.mcs);
        self.figures.by_scheme[self.link.scheme_index(number)] += 1;
        label.making = Making {
            number,
            format,
            clipped: self.modem.clipped,
            is_altered: self.stage.is_some(),
            changes: self.changes,
        };
        Ok(true)
    }

    fn count(&self, figures: &mut TxFigures) {
        *figures = self.figures;
        self.sender.count(figures);
    }
}

/// A recording, or a device's samples as they come.
pub struct Played {
    source: Box<dyn Source>,
    block_len: usize,
    samples: u64,
    limit: u64,
    faults: Faults,
}

impl Played {
    /// It ends after `limit` samples.
    pub fn new(source: Box<dyn Source>, block_len: usize, limit: Option<u64>) -> Self {
        Self {
            faults: source.faults(),
            source,
            block_len,
            samples: 0,
            limit: limit.unwrap_or(u64::MAX),
        }
    }
}

impl TxSource for Played {
    fn next(&mut self, block: &mut SampleBlock, _: &mut Label, context: &Context) -> Result<bool> {
        let most = (self.limit - self.samples).min(self.block_len as u64) as usize;
        let mut read = Read::Waiting;
        while read == Read::Waiting && !context.is_stopping() && most > 0 {
            read = self.source.read(block, most)?;
        }
        if read == Read::Samples {
            self.samples += block.len() as u64;
        }
        self.faults = self.source.faults();
        Ok(read == Read::Samples)
    }

    fn count(&self, figures: &mut TxFigures) {
        figures.subframes = self.samples.div_ceil(self.block_len as u64);
        figures.played = Some((self.samples, self.faults));
    }
}

//! Feeds a command the transmitter's blocks, and cuts what it returns into blocks again.

use std::collections::VecDeque;
use std::time::Instant;

use super::command::{Coprocess, UserCommand};
use super::delay;
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::radio::SampleBlock;
use crate::stream::figures::{ThroughFigures, TxFigures};
use crate::stream::session::Context;
use crate::stream::tx_source::{Label, TxSource};
use crate::text::cause;

/// The longest delay that is looked for, in blocks. After ten, the subframe numbers repeat.
const LONGEST_DELAY: usize = 8;
/// The most blocks that a command may hold, which bounds our memory: 20 s of signal.
const MOST_HELD: usize = 20_000;
/// A last block that the delay has cost more than one sample in this many is left out.
const NEGLIGIBLE: usize = 200;
/// A delay further than this from a whole sample adds to the EVM.
const WHOLE_WITHIN: f64 = 0.05;

pub struct Through {
    inner: Box<dyn TxSource>,
    command: UserCommand,
    process: Coprocess,
    /// The first block that was sent, and the latest.
    first: Vec<Vec<Sample>>,
    latest: SampleBlock,
    block_len: usize,
    /// Interleaved samples that the command has yet to take, and those that it has returned.
    outgoing: Vec<u8>,
    incoming: Vec<u8>,
    returned_bytes: u64,
    /// Of the blocks that are with the command, oldest first.
    labels: VecDeque<Label>,
    is_all_made: bool,
    /// The numbers of the last subframes, if the delay kept them back.
    kept_back: Vec<usize>,
    figures: ThroughFigures,
}

impl Through {
    pub fn start(
        inner: Box<dyn TxSource>,
        command: UserCommand,
        sample_rate: f64,
        (channels, block_len): (usize, usize),
    ) -> Result<Self> {
        let process = Coprocess::start(&command.line, sample_rate, channels);
        Ok(Self {
            process: process
                .map_err(|error| failure(format!("cannot be started: {}", cause(&error))))?,
            inner,
            command,
            first: Vec::new(),
            latest: SampleBlock::new(channels, block_len),
            block_len,
            outgoing: Vec::new(),
            incoming: Vec::new(),
            returned_bytes: 0,
            labels: VecDeque::new(),
            is_all_made: false,
            kept_back: Vec::new(),
            figures: ThroughFigures::default(),
        })
    }

    /// The bytes of one sample on every channel.
    fn frame(&self) -> usize {
        self.latest.channels.len() * size_of::<Sample>()
    }

    /// Moves bytes both ways until `samples` have come back, or the command has ended.
    fn pump(&mut self, samples: usize, context: &Context) -> Result<()> {
        let mut moved_at = Instant::now();
        while !context.is_aborted()
            && (self.labels.is_empty() || self.incoming.len() / self.frame() < samples)
        {
            let mut moved = self.process.read(&mut self.incoming);
            self.returned_bytes += moved as u64;
            self.figures.returned_samples = self.returned_bytes / self.frame() as u64;
            if self.figures.returned_samples
                > self.figures.sent_samples + (2 * LONGEST_DELAY * self.block_len) as u64
            {
                return Err(self.miscount());
            }
            if !self.process.gives_output() {
                // It may have ended on the very last sample, before its input did.
                if !self.is_all_made && self.process.takes_input() {
                    self.make_block(context)?;
                }
                self.process.close_input();
                if self.process.status().is_some() {
                    break;
                }
            } else if self.outgoing.is_empty() && self.process.takes_input() {
                self.make_block(context)?;
                moved += 1;
            }
            let taken = self.process.write(&self.outgoing);
            self.outgoing.drain(..taken);
            if moved + taken > 0 {
                moved_at = Instant::now();
            } else if moved_at.elapsed() > self.command.patience {
                let ThroughFigures {
                    sent_samples,
                    returned_samples,
                    ..
                } = self.figures;
                return Err(failure(format!(
                    "stalled for {} s, after it had returned {returned_samples} of {sent_samples} samples; if it only needs longer, raise --idle-timeout",
                    self.command.patience.as_secs_f64()
                )));
            } else {
                self.process.wait();
            }
        }
        Ok(())
    }

    fn make_block(&mut self, context: &Context) -> Result<()> {
        let mut label = Label::default();
        if !self.inner.next(&mut self.latest, &mut label, context)? {
            self.is_all_made = true;
            self.process.close_input();
            return Ok(());
        }
        if self.labels.len() == MOST_HELD {
            return Err(failure(format!(
                "holds back more than {MOST_HELD} subframes; it must return samples as it goes"
            )));
        }
        if self.first.is_empty() {
            self.first.clone_from(&self.latest.channels);
        }
        let (frame, channels) = (self.frame(), &self.latest.channels);
        self.outgoing.clear();
        self.outgoing.resize(self.latest.len() * frame, 0);
        for (place, samples) in (0..).step_by(size_of::<Sample>()).zip(channels) {
            for (bytes, sample) in self.outgoing.chunks_exact_mut(frame).zip(samples) {
                bytes[place..][..4].copy_from_slice(&sample.re.to_le_bytes());
                bytes[place + 4..][..4].copy_from_slice(&sample.im.to_le_bytes());
            }
        }
        self.figures.sent_samples += self.latest.len() as u64;
        label.making.is_altered = true;
        self.labels.push_back(label);
        Ok(())
    }

    /// Copies the first `len` samples that have come back, with zeros for any that have not.
    fn peek(&self, block: &mut SampleBlock, len: usize) -> Result<()> {
        block.resize(0);
        for frame in self.incoming.chunks_exact(self.frame()).take(len) {
            for (channel, value) in block
                .channels
                .iter_mut()
                .zip(frame.as_chunks::<4>().0.chunks(2))
            {
                channel.push(Sample::new(
                    f32::from_le_bytes(value[0]),
                    f32::from_le_bytes(value[1]),
                ));
            }
        }
        block.resize(len);
        match block
            .channels
            .iter()
            .flatten()
            .all(|sample| sample.is_finite())
        {
            true => Ok(()),
            false => Err(failure(
                "returned a NaN or an infinity; it must write cf32_le".into(),
            )),
        }
    }

    /// Takes the delay out, so that each block that comes back is the one that its label describes.
    fn align(&mut self, context: &Context) -> Result<()> {
        let span = (LONGEST_DELAY + 1) * self.block_len;
        self.pump(span, context)?;
        let mut head = SampleBlock::new(self.latest.channels.len(), span);
        self.peek(&mut head, span.min(self.incoming.len() / self.frame()))?;
        let found = (!self.first.is_empty() && !head.is_empty())
            .then(|| delay::find(&self.first, &head.channels));
        let Some(delay) = found.flatten() else {
            return Ok(());
        };
        if (delay - delay.round()).abs() > WHOLE_WITHIN {
            tracing::warn!(
                "the command of --through delays by about {delay:.1} samples; the fraction counts as EVM, so give a filter an odd length"
            );
        }
        let (whole, frame) = (delay.round() as i64, self.frame());
        let (dropped, added) = (
            whole.max(0) as usize * frame,
            (-whole).max(0) as usize * frame,
        );
        self.incoming
            .splice(..dropped.min(self.incoming.len()), vec![0; added]);
        self.figures.delay_samples = Some(whole);
        Ok(())
    }

    /// Judges a command that has nothing more to give.
    fn conclude(&mut self, context: &Context) -> Result<()> {
        self.pump(usize::MAX, context)?;
        let ThroughFigures {
            sent_samples,
            returned_samples,
            delay_samples,
        } = self.figures;
        // A filter's tail is twice its delay long.
        let tail = 2 * delay_samples.unwrap_or(0).max(0) as u64;
        let is_whole = (sent_samples..=sent_samples + tail).contains(&returned_samples);
        match self.process.status() {
            None => Err(failure("was still running when the run was stopped".into())),
            Some(status) if !status.success() => Err(failure(format!("failed ({status})"))),
            Some(_) if !self.is_all_made && returned_samples <= sent_samples => Err(failure(
                format!("ended early: it returned only {returned_samples} samples on each channel"),
            )),
            Some(_) if !is_whole || !self.is_all_made => Err(self.miscount()),
            Some(_) => Ok(()),
        }
    }

    fn miscount(&self) -> Error {
        let ThroughFigures {
            sent_samples,
            returned_samples,
            ..
        } = self.figures;
        let fault = if returned_samples < sent_samples {
            "dropped"
        } else {
            "added or repeated"
        };
        failure(format!(
            "{fault} samples: it was given {sent_samples} on each channel, and returned {returned_samples}"
        ))
    }
}

fn failure(what: String) -> Error {
    Error::Run(format!("the command of --through {what}"))
}

impl TxSource for Through {
    fn next(
        &mut self,
        block: &mut SampleBlock,
        label: &mut Label,
        context: &Context,
    ) -> Result<bool> {
        if self.first.is_empty() {
            self.align(context)?;
        }
        self.pump(self.block_len, context)?;
        let lacking = self
            .block_len
            .saturating_sub(self.incoming.len() / self.frame());
        let is_usable = lacking <= self.block_len / NEGLIGIBLE;
        let Some(next) = self.labels.pop_front_if(|_| is_usable) else {
            self.conclude(context)?;
            self.kept_back
                .extend(self.labels.iter().map(|label| label.making.number));
            return Ok(false);
        };
        self.peek(block, self.block_len)?;
        self.incoming
            .drain(..self.incoming.len().min(self.block_len * self.frame()));
        *label = Label {
            is_unmetered: next.is_unmetered || lacking > 0,
            ..next
        };
        Ok(true)
    }

    fn count(&self, figures: &mut TxFigures) {
        self.inner.count(figures);
        let schemes = figures
            .by_scheme
            .iter()
            .filter(|&&sent| sent > 0)
            .count()
            .max(1);
        for number in &self.kept_back {
            figures.subframes = figures.subframes.saturating_sub(1);
            figures.by_scheme[number % schemes] =
                figures.by_scheme[number % schemes].saturating_sub(1);
        }
        figures.through = Some(self.figures);
    }
}

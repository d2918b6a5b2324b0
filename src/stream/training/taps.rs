//! The learner's taps on the two streams. They copy only what it has asked for, into its buffers.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::rounds::SentStretch;
use crate::dsp::Sample;
use crate::dsp::vector::{energy, vectorised};
use crate::error::{Result, lock};
use crate::radio::{Faults, Read, SampleBlock, Source, StreamInfo};
use crate::rf::Predistorters;
use crate::stream::ring::PATIENCE;
use crate::stream::session::Context;

/// What the two taps and the learner share. Nobody holds its lock for longer than a copy takes.
#[derive(Clone, Default)]
pub(super) struct Exchange(Arc<(Mutex<Tapped>, Condvar)>);

#[derive(Default)]
pub(super) struct Tapped {
    /// The energy of all antennas in each step of the latest drive, and the steps before those.
    pub envelope: VecDeque<f32>,
    pub forgotten_steps: u64,
    pub update: Option<Predistorters>,
    pub sent: Option<SentOrder>,
    pub heard: Option<HeardOrder>,
    /// The indices of the next samples to be sent and to be received.
    pub sent_samples: u64,
    pub received: u64,
    /// The learner is working, and an unpaced transmitter should wait for it.
    pub is_busy: bool,
    pub has_ended: bool,
}

/// A stretch of the transmitter's that the learner has asked for.
pub(super) struct SentOrder {
    pub stretch: SentStretch,
    pub len: usize,
    /// What to add to its first index, to get the first that is wanted from the receiver.
    pub offset: i64,
}

/// The same for the receiver.
pub(super) struct HeardOrder {
    pub block: SampleBlock,
    pub len: usize,
    pub start: Start,
    /// Some of it was lost, or had passed already.
    pub is_missed: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    Now,
    At(u64),
    /// The transmitter will say.
    Unknown,
}

impl Exchange {
    pub fn lock(&self) -> MutexGuard<'_, Tapped> {
        lock(&self.0.0)
    }

    pub fn notify(&self) {
        self.0.1.notify_all();
    }

    /// Waits until `is_done`. `None` if the run ends first.
    pub fn wait(
        &self,
        context: &Context,
        is_done: impl Fn(&Tapped) -> bool,
    ) -> Option<MutexGuard<'_, Tapped>> {
        let mut state = self.lock();
        while !is_done(&state) {
            if state.has_ended || context.is_stopping() {
                return None;
            }
            let woken = self.0.1.wait_timeout(state, PATIENCE / 5);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        Some(state)
    }

    fn end(&self) {
        self.lock().has_ended = true;
        self.notify();
    }
}

/// The end in the transmit chain.
pub struct DriveTap {
    pub(super) exchange: Exchange,
    /// Samples in each step of the envelope, and the steps that are kept.
    pub(super) step: usize,
    pub(super) kept_steps: usize,
    pub(super) is_paced: bool,
    /// The energy of the samples in a step that is not yet whole.
    pub(super) partial: f32,
}

impl DriveTap {
    pub(in crate::stream) fn take_update(&self) -> Option<Predistorters> {
        self.exchange.lock().update.take()
    }

    /// Takes a block that is about to be sent. Only one that `is_typical` may be learnt from.
    pub(in crate::stream) fn offer<'a>(
        &mut self,
        wanted: impl Iterator<Item = &'a [Sample]>,
        drive: &'a SampleBlock,
        is_typical: bool,
        context: &Context,
    ) {
        if !self.is_paced {
            drop(self.exchange.wait(context, |state| !state.is_busy));
        }
        let (mut guard, mut at) = (self.exchange.lock(), 0);
        let state = &mut *guard;
        while at < drive.len() {
            let left = self.step - ((state.sent_samples + at as u64) % self.step as u64) as usize;
            let end = drive.len().min(at + left);
            self.partial += power_of_all(&drive.channels, at..end);
            if end == at + left {
                if state.envelope.len() == self.kept_steps {
                    state.envelope.pop_front();
                    state.forgotten_steps += 1;
                }
                state.envelope.push_back(std::mem::take(&mut self.partial));
            }
            at = end;
        }
        if let (Some(sent), Some(heard)) = (&mut state.sent, &mut state.heard) {
            let (stretch, len) = (&mut sent.stretch, sent.len);
            let taken = stretch.drive[0].len();
            heard.is_missed |= !is_typical && (1..len).contains(&taken);
            if is_typical && taken == 0 {
                stretch.index = state.sent_samples;
                heard.start = Start::At(state.sent_samples.saturating_add_signed(sent.offset));
            }
            if is_typical {
                let more = drive.len().min(len - taken);
                let drives = drive.channels.iter().map(Vec::as_slice);
                let kept = stretch.wanted.iter_mut().zip(wanted);
                for (kept, samples) in kept.chain(stretch.drive.iter_mut().zip(drives)) {
                    kept.extend_from_slice(&samples[..more]);
                }
            }
        }
        state.sent_samples += drive.len() as u64;
    }
}

impl Drop for DriveTap {
    fn drop(&mut self) {
        self.exchange.end();
    }
}

/// The energy of all the channels together over a span.
pub(super) fn power_of_all(channels: &[Vec<Sample>], span: std::ops::Range<usize>) -> f32 {
    vectorised(
        #[inline(always)]
        || {
            let mut sum = 0.0;
            for samples in channels {
                sum += energy(&samples[span.clone()]);
            }
            sum
        },
    )
}

/// A radio's receiver, with the learner's tap on it.
pub(super) struct CouplerTap {
    pub source: Box<dyn Source>,
    pub exchange: Exchange,
}

impl Source for CouplerTap {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        let read = self.source.read(block, most)?;
        if read == Read::Samples {
            let mut state = self.exchange.lock();
            state.received = block.index + block.len() as u64;
            if state.heard.as_mut().is_some_and(|order| order.take(block)) {
                self.exchange.notify();
            }
        }
        Ok(read)
    }

    fn backlog(&self) -> u64 {
        self.source.backlog()
    }

    fn faults(&self) -> Faults {
        self.source.faults()
    }
}

impl Drop for CouplerTap {
    fn drop(&mut self) {
        self.exchange.end();
    }
}

impl HeardOrder {
    pub fn is_over(&self) -> bool {
        self.is_missed || self.block.len() == self.len
    }

    /// Copies what it wants of a block, and says whether that was the last.
    fn take(&mut self, block: &SampleBlock) -> bool {
        let start = match self.start {
            _ if self.is_over() => return false,
            Start::Unknown => return false,
            Start::Now => block.index,
            Start::At(index) => index,
        };
        self.start = Start::At(start);
        let skip = (start + self.block.len() as u64).checked_sub(block.index);
        match skip.filter(|_| !block.gap || self.block.is_empty()) {
            None => self.is_missed = true,
            Some(skip) => {
                let from = skip.min(block.len() as u64) as usize;
                let to = block.len().min(from + self.len - self.block.len());
                self.block.append(block, from..to);
            }
        }
        self.is_over()
    }
}

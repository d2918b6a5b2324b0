//! Runs a source's blocks through a chain, and probes the places that the meter and a learner need.

use std::collections::VecDeque;

use crossbeam_channel::{Receiver, Sender};

use super::chain::{Chain, Place};
use super::figures::TxFigures;
use super::session::Context;
use super::through::ThroughCounts;
use super::training::DriveTap;
use super::tx_source::{Label, TxSource};
use crate::dsp::{Sample, Stage};
use crate::error::Result;
use crate::radio::SampleBlock;
use crate::rf::{Predistorters, Switch};

/// A last block that a delay has cost more than one sample in this many is left out.
const NEGLIGIBLE: usize = 200;

/// How the samples that leave the chain are cut into blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    /// As they came, since each is a subframe of a link with this many schemes.
    Subframes(usize),
    /// As they came, and with the samples that they came from, since those cannot be made again.
    Blocks,
    /// The same, but as soon as any are ready: a live source may wait for them before it goes on.
    AtOnce,
}

/// The handles of a chain's stages.
#[derive(Default)]
pub struct Steering {
    pub switch: Switch,
    /// A closed loop's tap, and the way by which its predistorters reach their stage.
    pub learner: Option<(DriveTap, Sender<Predistorters>)>,
    pub through: Option<ThroughCounts>,
    /// Replacements for a played signal's clipper. `None` switches it off.
    pub clippers: Option<Receiver<Option<Box<dyn Stage>>>>,
}

/// A source after a chain. Its blocks keep their labels and their place in time, so it reads ahead
/// by as much as the stages hold back.
pub struct Chained {
    source: Box<dyn TxSource>,
    chain: Chain,
    cut: Cut,
    steering: Steering,
    /// What has left each probed place, from the start of the first pending block.
    probes: Vec<(Place, SampleQueue)>,
    output: SampleQueue,
    input: SampleBlock,
    /// The signal before and after the predistorter, for a learner.
    wanted: SampleBlock,
    predistorted: SampleBlock,
    /// The length and label of each block that has been taken in but not given out.
    pending: VecDeque<(usize, Label)>,
    spare: Vec<Label>,
    /// How many of those were taken in before the predistorters last changed.
    stale: usize,
    was_on: bool,
    switchings: u64,
    has_ended: bool,
}

impl Chained {
    pub fn new(
        source: Box<dyn TxSource>,
        chain: Chain,
        (antennas, cut): (usize, Cut),
        steering: Steering,
    ) -> Self {
        let is_played = !matches!(cut, Cut::Subframes(_));
        let is_probed = |place: &Place| match place {
            Place::Level => {
                is_played && (chain.has(..Place::Amplifier) || steering.clippers.is_some())
            }
            Place::Samples | Place::Predistorter => steering.learner.is_some(),
            Place::Modulator => chain.has(Place::Amplifier..),
            _ => false,
        };
        let queue = || SampleQueue(vec![Vec::new(); antennas]);
        let block = || SampleBlock::new(antennas, 0);
        let probed = Place::ALL.into_iter().filter(is_probed);
        let probes = probed.map(|place| (place, queue())).collect();
        Self {
            probes,
            source,
            chain,
            cut,
            steering,
            output: queue(),
            input: block(),
            wanted: block(),
            predistorted: block(),
            pending: VecDeque::new(),
            spare: Vec::new(),
            stale: 0,
            was_on: true,
            switchings: 0,
            has_ended: false,
        }
    }

    /// Passes the source's next block through the stages, or at its end empties them.
    fn take_in(&mut self, context: &Context) -> Result<()> {
        let mut label = self.spare.pop().unwrap_or_default();
        label.making = Default::default();
        self.has_ended = !self.source.next(&mut self.input, &mut label, context)?;
        let is_on = self.steering.switch.is_on();
        // The meters start afresh at the first block that the switch has reached.
        self.switchings += u64::from(std::mem::replace(&mut self.was_on, is_on) != is_on);
        if self.has_ended {
            self.input.resize(0);
        } else {
            label.making.is_altered |= self.chain.has(..Place::Amplifier);
            label.making.changes += self.switchings;
            self.pending.push_back((self.input.len(), label));
        }
        let updated = self.steering.learner.as_ref();
        let updated = updated.and_then(|(tap, stage)| Some(stage.send(tap.take_update()?)));
        if updated.is_some() || !is_on {
            self.stale = self.pending.len();
        }
        let clippers = self.steering.clippers.iter();
        let clipper = clippers.flat_map(Receiver::try_iter).last();
        let antennas = &mut self.input.channels;
        for place in Place::ALL {
            let is_replaced = place == Place::Crest && clipper.is_some();
            self.chain
                .run(place..=place, antennas, self.has_ended || is_replaced)?;
            let probes = self.probes.iter_mut().filter(|(own, _)| *own == place);
            probes.for_each(|(_, probe)| probe.push(antennas));
        }
        self.output.push(antennas);
        if let Some(clipper) = clipper {
            self.chain.remove(Place::Crest);
            clipper
                .into_iter()
                .for_each(|stage| self.chain.push(Place::Crest, stage));
            self.switchings += 1;
        }
        Ok(())
    }

    /// The length of the next block, once it may leave.
    fn ready(&self) -> Option<usize> {
        let (len, held) = (self.pending.front()?.0, self.output.len());
        match self.cut {
            _ if held >= len => Some(len),
            Cut::AtOnce => (held > 0).then_some(held),
            _ => (self.has_ended && len - held <= len / NEGLIGIBLE).then_some(len),
        }
    }
}

impl TxSource for Chained {
    fn next(
        &mut self,
        block: &mut SampleBlock,
        label: &mut Label,
        context: &Context,
    ) -> Result<bool> {
        while self.ready().is_none() && !self.has_ended && !context.is_aborted() {
            self.take_in(context)?;
        }
        let Some(len) = self.ready() else {
            return Ok(false);
        };
        let (left, first) = &mut self.pending[0];
        (label.making, label.is_unmetered) =
            (first.making, first.is_unmetered || self.output.len() < len);
        std::mem::swap(&mut label.payload, &mut first.payload);
        *left -= len;
        let is_typical = self.stale == 0 && !label.is_unmetered;
        if let Some((_, done)) = self.pending.pop_front_if(|(left, _)| *left == 0) {
            self.spare.push(done);
            self.stale = self.stale.saturating_sub(1);
        }
        self.output.take(len, &mut block.channels);
        for (place, probe) in &mut self.probes {
            let taken = match place {
                Place::Level => &mut label.original,
                Place::Samples => &mut self.wanted.channels,
                Place::Predistorter => &mut self.predistorted.channels,
                _ => &mut label.drive,
            };
            probe.take(len, taken);
        }
        if let Some((tap, _)) = &mut self.steering.learner {
            let wanted = self.wanted.channels.iter().map(Vec::as_slice);
            tap.offer(wanted, &self.predistorted, is_typical, context);
        }
        Ok(true)
    }

    fn count(&self, figures: &mut TxFigures) {
        self.source.count(figures);
        figures.through = self.steering.through.as_ref().map(ThroughCounts::get);
        // What a delay has kept back at the end was never sent.
        if let (true, Cut::Subframes(schemes)) =
            (self.has_ended && self.ready().is_none(), self.cut)
        {
            for (_, label) in self.pending.iter().filter(|(_, label)| !label.is_unmetered) {
                let of_scheme = &mut figures.by_scheme[label.making.number % schemes];
                *of_scheme = of_scheme.saturating_sub(1);
                figures.subframes = figures.subframes.saturating_sub(1);
            }
        }
    }
}

/// Each antenna's samples, first in and first out.
struct SampleQueue(Vec<Vec<Sample>>);

impl SampleQueue {
    fn len(&self) -> usize {
        self.0[0].len()
    }

    fn push(&mut self, antennas: &[Vec<Sample>]) {
        for (queue, samples) in self.0.iter_mut().zip(antennas) {
            queue.extend_from_slice(samples);
        }
    }

    /// Replaces `antennas` with the first `len` samples, and zeros for any that it lacks.
    fn take(&mut self, len: usize, antennas: &mut Vec<Vec<Sample>>) {
        antennas.resize_with(self.0.len(), Vec::new);
        for (queue, samples) in self.0.iter_mut().zip(antennas) {
            samples.clear();
            let held = queue.len();
            // Whichever part is the shorter is copied.
            if held <= 2 * len {
                std::mem::swap(queue, samples);
                queue.extend_from_slice(&samples[len.min(held)..]);
            } else {
                samples.extend(queue.drain(..len));
            }
            samples.resize(len, Sample::ZERO);
        }
    }
}

//! The transmit chain's stages that work on any waveform: level, crest reduction, predistortion.

use std::collections::VecDeque;

use super::figures::TxFigures;
use super::session::Context;
use super::training::DriveTap;
use super::tx_source::{Label, TxSource};
use crate::dsp::Sample;
use crate::error::Result;
use crate::radio::SampleBlock;
use crate::rf::{
    Clipping, ClippingStage, PredistorterStage, PredistorterStatus, Predistorters, Switch,
};

/// What is done to a signal on its way to the converter. The default is nothing.
#[derive(Debug, Clone, Default)]
pub struct Chain {
    /// What a recording's amplitudes are multiplied by.
    pub gain: Option<f32>,
    /// Each antenna's crest reduction after that, if any has some.
    pub clippings: Vec<Option<Clipping>>,
    pub predistorters: Option<Predistorters>,
}

impl Chain {
    pub fn is_empty(&self) -> bool {
        self.gain.is_none() && self.clippings.is_empty() && self.predistorters.is_none()
    }

    /// One antenna's `samples` at their new level, and then after crest reduction.
    pub fn shape(&self, antenna: usize, samples: &[Sample]) -> [Vec<Sample>; 2] {
        let level: Vec<_> = samples
            .iter()
            .map(|x| x * self.gain.unwrap_or(1.0))
            .collect();
        let clipping = self.clippings.get(antenna).and_then(Option::as_ref);
        let clipped = clipping.map_or_else(|| level.clone(), |clipping| clipping.apply(&level));
        [level, clipped]
    }

    /// Each antenna's predistortion, if there is any.
    pub fn status(&self, antennas: usize) -> Vec<PredistorterStatus> {
        let of = |all: &Predistorters| {
            (0..antennas)
                .map(|n| PredistorterStatus::of(all.on(n)))
                .collect()
        };
        self.predistorters.as_ref().map_or_else(Vec::new, of)
    }
}

/// A supply after a chain. Its blocks keep their lengths, their labels and their place in time, so
/// it reads ahead by as much as the stages hold back.
pub struct Chained {
    supply: Box<dyn TxSource>,
    chain: Chain,
    antennas: Vec<AntennaStages>,
    switch: Switch,
    tap: Option<DriveTap>,
    /// Nothing can make a recording's samples again, so its labels carry them.
    is_recording: bool,
    input: SampleBlock,
    /// The length and label of each block that has been taken in but not given out.
    pending: VecDeque<(usize, Label)>,
    spare: Vec<Label>,
    /// How many of those were taken in before the predistorters last changed.
    stale: usize,
    has_ended: bool,
}

struct AntennaStages {
    clipper: Option<ClippingStage>,
    clipped: Vec<Sample>,
    predistorter: PredistorterStage,
    /// From the start of the first pending block: the drive, and for a learner what it came from.
    drive: Vec<Sample>,
    wanted: Vec<Sample>,
}

impl Chained {
    /// With a `tap`, a learner replaces the chain's predistorters as it goes.
    pub fn new(
        supply: Box<dyn TxSource>,
        chain: Chain,
        (antennas, is_recording): (usize, bool),
        switch: Switch,
        tap: Option<DriveTap>,
    ) -> Self {
        let stages = |antenna: usize| AntennaStages {
            clipper: (chain.clippings.get(antenna).and_then(Option::as_ref))
                .map(ClippingStage::new),
            clipped: Vec::new(),
            predistorter: PredistorterStage::new(),
            drive: Vec::new(),
            wanted: Vec::new(),
        };
        Self {
            supply,
            antennas: (0..antennas).map(stages).collect(),
            chain,
            switch,
            tap,
            is_recording,
            input: SampleBlock::new(antennas, 0),
            pending: VecDeque::new(),
            spare: Vec::new(),
            stale: 0,
            has_ended: false,
        }
    }

    /// Passes the supply's next block through the stages, or at its end empties them.
    fn take_in(&mut self, context: &Context) -> Result<()> {
        let mut label = self.spare.pop().unwrap_or_default();
        self.has_ended = !self.supply.next(&mut self.input, &mut label, context)?;
        if self.has_ended {
            self.input.resize(0);
        } else {
            if let Some(gain) = self.chain.gain {
                (self.input.channels.iter_mut().flatten()).for_each(|x| *x *= gain);
            }
            if self.is_recording {
                label.original.clone_from(&self.input.channels);
            }
            label.making.is_altered = true;
            self.pending.push_back((self.input.len(), label));
        }
        let is_on = self.switch.is_on();
        let update = self.tap.as_ref().and_then(DriveTap::take_update);
        if update.is_some() || !is_on {
            self.stale = self.pending.len();
        }
        if update.is_some() {
            self.chain.predistorters = update;
        }
        let predistorters = self.chain.predistorters.as_ref().filter(|_| is_on);
        for ((stages, input), n) in self.antennas.iter_mut().zip(&self.input.channels).zip(0..) {
            let mut wanted = input;
            if let Some(clipper) = &mut stages.clipper {
                stages.clipped.clear();
                match self.has_ended {
                    true => clipper.flush(&mut stages.clipped),
                    false => clipper.process(input, &mut stages.clipped),
                }
                wanted = &stages.clipped;
            }
            if self.tap.is_some() {
                stages.wanted.extend_from_slice(wanted);
            }
            let predistorter = predistorters.and_then(|all| all.on(n));
            (stages.predistorter).process(predistorter, wanted, &mut stages.drive);
            if self.has_ended {
                stages.predistorter.flush(predistorter, &mut stages.drive);
            }
        }
        Ok(())
    }

    fn is_ready(&self) -> bool {
        let is_whole = |len: usize| self.antennas.iter().all(|stages| stages.drive.len() >= len);
        self.pending.front().is_some_and(|(len, _)| is_whole(*len))
    }
}

impl TxSource for Chained {
    fn next(
        &mut self,
        block: &mut SampleBlock,
        label: &mut Label,
        context: &Context,
    ) -> Result<bool> {
        while !self.is_ready() && !self.has_ended {
            self.take_in(context)?;
        }
        let Some((len, next)) = self.pending.pop_front() else {
            return Ok(false);
        };
        self.spare.push(std::mem::replace(label, next));
        for (stages, channel) in self.antennas.iter_mut().zip(&mut block.channels) {
            channel.clear();
            channel.extend_from_slice(&stages.drive[..len]);
            stages.drive.drain(..len);
        }
        if let Some(tap) = &mut self.tap {
            let wanted = self.antennas.iter().map(|stages| &stages.wanted[..len]);
            tap.offer(
                wanted,
                block,
                self.stale == 0 && !label.is_unmetered,
                context,
            );
            (self.antennas.iter_mut()).for_each(|stages| drop(stages.wanted.drain(..len)));
        }
        self.stale = self.stale.saturating_sub(1);
        Ok(true)
    }

    fn count(&self, figures: &mut TxFigures) {
        self.supply.count(figures);
    }
}

//! A transmit chain: a list of stages, each at its place between the source and the air.

use std::ops::RangeBounds;

use crate::dsp::{Sample, Stage};
use crate::error::{Error, Result};

/// The places of a chain, in the order in which samples pass them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    /// A played signal's gain. What leaves it is the reference for EVM.
    Level,
    /// A played signal's clipper. Our own is clipped symbol by symbol, as it is made.
    Crest,
    /// A user's stage. What leaves it is what the predistorter aims at.
    Samples,
    Predistorter,
    Through,
    /// The faults of the transmitter's analogue part. What leaves it drives the amplifier.
    Modulator,
    Amplifier,
}

impl Place {
    pub const ALL: [Self; 7] = [
        Self::Level,
        Self::Crest,
        Self::Samples,
        Self::Predistorter,
        Self::Through,
        Self::Modulator,
        Self::Amplifier,
    ];
}

/// Stages in the order of their places.
#[derive(Default)]
pub struct Chain(Vec<(Place, Box<dyn Stage>)>);

impl Chain {
    /// Adds a stage after any others at its place.
    pub fn push(&mut self, place: Place, stage: Box<dyn Stage>) {
        let at = self.0.partition_point(|(other, _)| *other <= place);
        self.0.insert(at, (place, stage));
    }

    pub fn remove(&mut self, place: Place) {
        self.0.retain(|(other, _)| *other != place);
    }

    pub fn has(&self, places: impl RangeBounds<Place>) -> bool {
        self.0.iter().any(|(place, _)| places.contains(place))
    }

    /// The most samples that it holds back.
    pub fn latency(&self) -> usize {
        self.0.iter().map(|(_, stage)| stage.latency()).sum()
    }

    /// Passes samples through the stages at `places`. After the `last`, they hold nothing back.
    pub fn run(
        &mut self,
        places: impl RangeBounds<Place>,
        antennas: &mut [Vec<Sample>],
        last: bool,
    ) -> Result<()> {
        let stages = self.0.iter_mut();
        for (_, stage) in stages.filter(|(place, _)| places.contains(place)) {
            stage.process(antennas)?;
            if last {
                stage.flush(antennas)?;
            }
            if antennas.iter().any(|own| own.len() != antennas[0].len()) {
                let cause = "a stage gave its antennas different numbers of samples";
                return Err(Error::Run(cause.into()));
            }
        }
        Ok(())
    }

    /// Replaces a signal between two silences with its response, of the same length.
    pub fn apply(
        &mut self,
        places: impl RangeBounds<Place>,
        antennas: &mut [Vec<Sample>],
    ) -> Result<()> {
        let len = antennas.first().map_or(0, Vec::len);
        // A user's command may delay the signal, and gives back only as much as it was given.
        if self.has(Place::Through..=Place::Through) && places.contains(&Place::Through) {
            resize(antennas, len + len.min(1 << 15));
        }
        self.run(places, antennas, true)?;
        resize(antennas, len);
        Ok(())
    }
}

fn resize(antennas: &mut [Vec<Sample>], len: usize) {
    for samples in antennas {
        samples.resize(len, Sample::ZERO);
    }
}

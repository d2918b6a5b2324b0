//! What a transmitter sends, in a form that can be run through again away from the stream.

use super::excerpt::{EXCERPT_SAMPLES, Excerpt};
use super::masking::Masking;
use super::own::OwnSignal;
use crate::radio::Converter;
use crate::report::Antenna;
use crate::rf::Predistorters;

/// A signal before any predistorter.
#[derive(Clone)]
pub enum Material {
    Own(OwnSignal),
    Recording(Excerpt),
}

impl Material {
    /// About `most` samples of our own signal, or all that is at hand of a recording.
    pub fn excerpt(&self, most: usize) -> Excerpt {
        match self {
            Self::Own(own) => own.excerpt(most),
            Self::Recording(excerpt) => excerpt.clone(),
        }
    }
}

/// A signal with the stages that follow it, and any mask that it must meet.
pub struct Rehearsal {
    pub material: Material,
    pub predistorters: Option<Predistorters>,
    pub converter: Converter,
    pub masking: Option<Masking>,
}

impl Rehearsal {
    /// Tests the `antennas` that sent this signal against the mask, if there is one.
    pub fn test(&self, antennas: &mut [Antenna]) {
        if let Some(masking) = &self.masking {
            let stages = (self.predistorters.as_ref(), self.converter);
            masking.test_sent(antennas, &self.material.excerpt(EXCERPT_SAMPLES), stages);
        }
    }
}

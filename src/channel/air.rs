//! Everything from the transmit antennas to the receiver's samples.
//!
//! It works on any stretch of a stream. The [`Emulator`](super::Emulator) takes it along a
//! continuous one, and the [`BlockChannel`](super::BlockChannel) to the spans that a simulator reads.

use super::clock::Clock;
use super::fading::Average;
use super::front_end::{FrontEnd, Seeds};
use super::neighbours::Neighbour;
use super::propagation::Propagation;
use super::random::derive_seed;
use super::{ChannelSettings, Signal};
use crate::dsp::Sample;
use crate::error::Result;

/// Fading, neighbours, clock offset and the receiver's front end, in that order.
pub(super) struct Air {
    pub propagation: Propagation,
    neighbours: Vec<Neighbour>,
    pub clock: Option<Clock>,
    pub front_end: FrontEnd,
    seeds: Seeds,
}

impl Air {
    /// Fails if a setting is out of range.
    pub fn new(settings: &ChannelSettings, signal: &Signal, average: Average) -> Result<Self> {
        settings.check(signal)?;
        let interferers = settings.impairments.interferers.iter();
        Ok(Self {
            propagation: Propagation::new(settings, signal, average),
            neighbours: interferers
                .filter_map(|i| Neighbour::new(i, signal))
                .collect(),
            clock: Clock::new(settings.ppm, signal),
            front_end: FrontEnd::new(settings, signal),
            seeds: Seeds::default(),
        })
    }

    /// Starts a new fading process and new noise.
    pub fn draw(&mut self, seed: u64) {
        self.seeds = Seeds::new(seed);
        self.propagation.draw(self.seeds.fading);
    }

    /// Writes the `len` samples that reach the antennas to `out[..][to]`, for those sent from
    /// `sent[..][from]`. `index` is the stream index of both.
    pub fn propagate(
        &mut self,
        index: u64,
        len: usize,
        (sent, from): (&[Vec<Sample>], usize),
        (out, to): (&mut [Vec<Sample>], usize),
    ) {
        let (seed, scale, mut done) = (self.seeds.neighbours, self.front_end.scale, 0);
        while done < len {
            let (index, to) = (index + done as u64, to + done);
            let len = self.propagation.block_len(index).min(len - done);
            (self.propagation).apply(index, len, (sent, from + done), (out, to));
            for (neighbour, number) in self.neighbours.iter_mut().zip(0..) {
                neighbour.add(derive_seed(seed, number), scale, index, len, (out, to));
            }
            done += len;
        }
    }

    /// Passes one antenna's samples, which start at `index`, through its front end. They start
    /// `age` samples after the instant at which the carrier's phase is right.
    pub fn receive(&self, samples: &mut [Sample], antenna: usize, index: u64, age: i64) {
        self.front_end.rotate(samples, age);
        self.front_end.receive(samples, &self.seeds, antenna, index);
    }
}

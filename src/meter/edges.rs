//! Finds to the sample where a burst rises from a gap, or falls into one.

use super::chunk::{CHUNK, MARGIN};
use super::kernels::{SEGMENT, highest};
use crate::dsp::Sample;

/// The segments on each side of a chunk.
const AROUND: usize = MARGIN / SEGMENT;
/// A burst lies this many times (12 dB) over its gap.
const LEAST_STEP: f32 = 16.0;
/// A sample of this many times the gap's power is in the burst. In noise, under one in 20,000 is.
const ON: f32 = 10.0;
/// The gap's last segment has at most this many times the power of the rest, or it holds the edge.
const FLAT: f32 = 2.0;

/// A chunk with its margins.
pub struct Surroundings<'a> {
    pub samples: &'a [Sample; CHUNK + 2 * MARGIN],
    /// Of each segment.
    pub powers: &'a [f32; CHUNK / SEGMENT + 2 * AROUND],
}

/// The side of a segment on which a gap lies.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Before,
    After,
}

/// Where a burst meets a gap, within one segment.
pub struct Edge {
    /// The segment's samples that belong to the gap, from its side.
    pub idle: usize,
    /// The power of the gap, and of the burst next to it.
    pub gap: f32,
    pub burst: f32,
}

impl Surroundings<'_> {
    /// The edge in one of the chunk's segments, with the gap on this `side`.
    #[inline(always)]
    pub fn edge(&self, segment: usize, side: Side) -> Option<Edge> {
        let (powers, at) = (self.powers, AROUND + segment);
        let (nearest, rest, inner) = match side {
            Side::Before => (at - 1, at - AROUND..at - 1, at + 1),
            Side::After => (at + 1, at + 2..at + AROUND + 1, at - 1),
        };
        let burst = powers[at].max(powers[inner]);
        if burst <= LEAST_STEP * powers[nearest] {
            return None;
        }
        let rest = highest(&powers[rest]);
        let gap = rest.max(powers[nearest]);
        if burst <= LEAST_STEP * gap || powers[nearest] > FLAT * rest {
            return None;
        }
        let mut samples = self.samples[at * SEGMENT..][..SEGMENT].iter();
        let is_on = |x: &Sample| x.norm_sqr() > ON * gap;
        let idle = match side {
            Side::Before => samples.position(is_on),
            Side::After => samples.rev().position(is_on),
        };
        idle.map(|idle| Edge { idle, gap, burst })
    }

    /// The sum of the segments' powers from a rising `edge` on, if it starts more than a glitch.
    pub fn pulse(&self, segment: usize, edge: &Edge) -> Option<f32> {
        /// Of this many samples, all but a quarter must be on.
        const SHORTEST: usize = 8;
        let samples = &self.samples[MARGIN + segment * SEGMENT + edge.idle..][..SHORTEST];
        let on = samples.iter().filter(|x| x.norm_sqr() > ON * edge.gap);
        let powers = &self.powers[AROUND + segment..][..AROUND];
        (on.count() >= SHORTEST * 3 / 4).then(|| powers.iter().sum())
    }
}

//! Finds the few places where a chunk may have a peak, with a short filter on every sample.
//!
//! The filter errs only on what lies near the band's edges. That part is measured too, in each
//! stretch, and sets the margin there. So a signal that fills its band gets a wider one.

use std::ops::Range;

use super::chunk::Chunk;
use super::kernels::{
    SCREEN_BEFORE, SCREEN_FULL_SCALE, SCREEN_INPUT, SCREEN_ROUNDING, STRETCH, STRETCHES, Screening,
    highest, over, screen,
};
use crate::dsp::vector::Buffer;

/// An estimate's amplitude is at least this share of the truth: twice the filter's ripple.
const ON_GRID: f32 = 0.994;
/// The same where points lie between the screen's four: up to an eighth of a sample from them.
const OFF_GRID: f32 = 0.965;
/// The margin, as a share of the largest I or Q near the band's edges. In white noise it lets about
/// one in 2,000 of the points over the 1e-3 level slip through, and none over the 1e-4 level.
const EDGE_MARGIN: f32 = 0.6;

/// The estimates for one chunk.
pub struct Screen {
    least_share: f32,
    /// The estimates are those of the samples times this.
    scale: f32,
    room: Buffer,
    found: [Screening; STRETCHES],
}

impl Screen {
    /// For peaks that are then interpolated by `factor`.
    pub fn new(factor: usize) -> Self {
        Self {
            least_share: if 4 % factor == 0 { ON_GRID } else { OFF_GRID },
            scale: 1.0,
            room: Buffer::new(SCREEN_INPUT / 2),
            found: [Screening::NONE; STRETCHES],
        }
    }

    /// Screens a chunk in which no segment has more than this `energy`, nor any next to it.
    pub fn run(&mut self, chunk: &Chunk, energy: f32) {
        self.scale = SCREEN_FULL_SCALE / energy.max(f32::MIN_POSITIVE).sqrt();
        screen(
            chunk.excerpt(0, SCREEN_BEFORE),
            self.scale,
            &mut self.room,
            &mut self.found,
        );
    }

    /// The largest I or Q near the band's edges in a stretch.
    pub fn at_edges(&self, stretch: usize) -> f32 {
        self.found[stretch].at_edges / self.scale
    }

    /// The sample of `span` with the highest estimate.
    #[inline(always)]
    pub fn likeliest_peak(&self, span: &Range<usize>) -> usize {
        let mut best = (0.0, span.start / STRETCH);
        for n in stretches(span) {
            let part = within(span, n);
            let highest = match part.len() {
                STRETCH => self.found[n].highest,
                _ => highest(&self.found[n].powers[part]),
            };
            if highest > best.0 {
                best = (highest, n);
            }
        }
        let (highest, n) = best;
        let bits = over(&self.found[n].powers, highest.next_down()) & mask(within(span, n));
        n * STRETCH + bits.trailing_zeros() as usize
    }

    /// Lists the samples of `span` that may reach `power`, or whose later points may.
    #[inline(always)]
    pub fn find(&self, span: &Range<usize>, power: f32, found: &mut Vec<u16>) {
        found.clear();
        let amplitude = power.sqrt() * self.scale * self.least_share - SCREEN_ROUNDING;
        let (mut limits, mut passing) = ([0.0; STRETCHES], 0u32);
        for n in stretches(span) {
            let least = amplitude - EDGE_MARGIN * self.found[n].at_edges;
            // With its sign, so that a margin wider than the amplitude lets every sample through.
            limits[n] = least * least.abs();
            passing |= u32::from(self.found[n].highest > limits[n]) << n;
        }
        while passing != 0 {
            let n = passing.trailing_zeros() as usize;
            let mut bits = over(&self.found[n].powers, limits[n]) & mask(within(span, n));
            while bits != 0 {
                found.push((n * STRETCH) as u16 + bits.trailing_zeros() as u16);
                bits &= bits - 1;
            }
            passing &= passing - 1;
        }
    }
}

/// The stretches that `span` touches.
pub fn stretches(span: &Range<usize>) -> Range<usize> {
    span.start / STRETCH..span.end.div_ceil(STRETCH)
}

/// The part of `span` that lies in one of its stretches, from that stretch's start.
fn within(span: &Range<usize>, stretch: usize) -> Range<usize> {
    let start = stretch * STRETCH;
    span.start.saturating_sub(start)..STRETCH.min(span.end - start)
}

fn mask(bits: Range<usize>) -> u128 {
    u128::MAX >> (STRETCH - bits.len()) << bits.start
}

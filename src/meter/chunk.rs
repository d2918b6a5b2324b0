//! Cuts a stream into fixed chunks, so that the caller's block sizes change nothing.

use std::ops::Range;

use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, vectorised};

/// Samples measured at once.
pub const CHUNK: usize = 1024;
/// Samples kept before a chunk, for the periodogram that overlaps the last one.
pub const HISTORY: usize = CHUNK / 2;
/// Samples that the gate and the filters may read on each side of a chunk.
pub const MARGIN: usize = 128;
const HELD: usize = HISTORY + CHUNK + MARGIN;
/// I and Q outside this range would overflow a power or make it denormal.
const USABLE: Range<f32> = 1e-15..1e9;

/// A chunk and the samples around it, which are zeros beyond the ends of an unbroken run.
#[derive(Clone, Copy)]
pub struct Chunk<'a> {
    held: &'a [Sample; HELD],
    /// Of the first sample, from some subframe's start.
    pub index: u64,
    /// Samples of the run before the first one, `HISTORY` at most.
    pub past: usize,
    /// Samples of the run from the first one on, the margin included.
    pub known: usize,
    /// `CHUNK`, or fewer at the end of a run.
    pub len: usize,
}

impl<'a> Chunk<'a> {
    /// The samples, with `margin` more on each side.
    #[inline(always)]
    pub fn with_margin(&self, margin: usize) -> &'a [Sample] {
        &self.held[HISTORY - margin..HISTORY + self.len + margin]
    }

    /// `N` samples, from `before` samples before the chunk's sample `at`.
    #[inline(always)]
    pub fn excerpt<const N: usize>(&self, at: usize, before: usize) -> &'a [Sample; N] {
        let rest = &self.held[HISTORY + at - before..];
        rest.first_chunk().expect("it ends within the margin")
    }

    /// The samples whose filter of this `reach` keeps within the run.
    pub fn clear_of_ends(&self, reach: usize) -> Range<usize> {
        let start = reach.saturating_sub(self.past).min(self.len);
        start..self.known.saturating_sub(reach).clamp(start, self.len)
    }
}

/// Holds samples until they make a chunk, and counts the saturated ones.
pub struct Chunker {
    /// `HISTORY` samples that have been measured, then `waiting` that have not.
    /// They start at `start`, and move to the front only when the room after them runs out.
    held: Buffer,
    start: usize,
    waiting: usize,
    past: usize,
    index: u64,
    saturation: f32,
    pub saturated: u64,
}

impl Chunker {
    pub fn new(saturation: Option<f32>) -> Self {
        Self {
            held: Buffer::new(HELD + CHUNK),
            start: 0,
            waiting: 0,
            past: 0,
            index: 0,
            saturation: saturation.unwrap_or(f32::INFINITY),
            saturated: 0,
        }
    }

    /// Samples that have been taken, but not yet measured.
    pub fn waiting(&self) -> usize {
        self.waiting
    }

    pub fn is_full(&self) -> bool {
        HISTORY + self.waiting == HELD
    }

    /// The index that the next sample will have.
    pub fn next_index(&self) -> u64 {
        self.index + self.waiting as u64
    }

    /// Takes samples until it is full or meets one that is not finite, and returns how many.
    pub fn fill(&mut self, samples: &[Sample]) -> usize {
        let room = &mut self.held[self.start..][HISTORY + self.waiting..HELD];
        let mut len = samples.len().min(room.len());
        let largest = vectorised(
            #[inline(always)]
            || copy_without_denormals(&samples[..len], room),
        );
        if largest >= self.saturation.min(USABLE.end).to_bits() {
            if largest >= f32::INFINITY.to_bits() {
                len = samples.iter().take_while(|x| x.is_finite()).count();
            }
            self.saturated += vectorised(
                #[inline(always)]
                || clamp(&mut room[..len], self.saturation),
            );
        }
        self.waiting += len;
        len
    }

    /// The next chunk. Unless the chunker is full, the run ends with the samples that it has.
    pub fn chunk(&mut self) -> Chunk<'_> {
        if !self.is_full() {
            self.held[self.start..][HISTORY + self.waiting..HELD].fill(Sample::ZERO);
        }
        Chunk {
            held: self.held[self.start..]
                .first_chunk()
                .expect("there is room"),
            index: self.index,
            past: self.past,
            known: self.waiting,
            len: self.waiting.min(CHUNK),
        }
    }

    /// Drops the chunk that has been measured.
    pub fn advance(&mut self) {
        let len = self.waiting.min(CHUNK);
        self.start += CHUNK;
        if self.start + HELD > self.held.len() {
            self.held.copy_within(self.start.., 0);
            self.start = 0;
        }
        self.waiting -= len;
        self.index += len as u64;
        self.past = HISTORY;
    }

    /// Starts a new run, and drops any samples that are waiting.
    pub fn restart_at(&mut self, index: u64) {
        self.held[..HISTORY].fill(Sample::ZERO);
        (self.start, self.waiting, self.past, self.index) = (0, 0, 0, index);
    }
}

/// Returns the bits of the largest size of an I or Q, which sort as sizes do, with NaNs last.
#[inline(always)]
fn copy_without_denormals(from: &[Sample], to: &mut [Sample]) -> u32 {
    let from: &[i32] = bytemuck::cast_slice(from);
    let to: &mut [i32] = bytemuck::cast_slice_mut(to);
    let least = USABLE.start.to_bits().cast_signed();
    let mut largest = 0;
    for (to, &bits) in to.iter_mut().zip(from) {
        let size = bits & i32::MAX;
        largest = size.max(largest);
        *to = if size > least { bits } else { 0 };
    }
    largest.cast_unsigned()
}

/// Brings I and Q into the usable range, and counts the samples that are saturated.
#[inline(always)]
fn clamp(samples: &mut [Sample], saturation: f32) -> u64 {
    for x in bytemuck::cast_slice_mut::<_, f32>(samples) {
        *x = x.clamp(-USABLE.end, USABLE.end);
    }
    let is_saturated = |x: &Sample| (x.re.abs() >= saturation) | (x.im.abs() >= saturation);
    let count: u32 = samples.iter().map(|x| u32::from(is_saturated(x))).sum();
    count.into()
}

//! The last few subframes of samples, by their index in the stream.

use std::ops::Range;

use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, vectorised};
use crate::phy::conditioning::SampleStore;
use crate::phy::front_end::Samples;

/// Anything larger is no sample, and would overflow when squared and summed.
const LARGEST_VALUE: f32 = 1e9;

/// A ring whose start is repeated after its end, so that any symbol lies in one piece.
pub struct History {
    rings: Vec<Buffer>,
    capacity: usize,
    /// The longest piece, and how far before `first` and after `end` pieces read as zeros.
    margin: usize,
    /// The unbroken run of samples that has been written.
    pub first: i64,
    pub end: i64,
}

impl History {
    pub fn new(antennas: usize, holds: usize, margin: usize) -> Self {
        let capacity = holds + 2 * margin;
        Self {
            rings: (0..antennas)
                .map(|_| Buffer::new(capacity + margin))
                .collect(),
            capacity,
            margin,
            first: 0,
            end: 0,
        }
    }

    /// Forgets everything. The next sample has this index.
    pub fn restart(&mut self, index: i64) {
        self.silence_margin(index - self.margin as i64);
        (self.first, self.end) = (index, index);
    }

    /// Ends the run with silence.
    pub fn close(&mut self) {
        self.silence_margin(self.end);
    }

    fn silence_margin(&mut self, start: i64) {
        let silence = |_, _, out: &mut [Sample]| out.fill(Sample::ZERO);
        self.write(0..self.rings.len(), start, self.margin, silence);
    }

    /// Appends as much of `channels[..][from..]` as leaves the sample `oldest` in place.
    pub fn push(&mut self, channels: &[impl AsRef<[Sample]>], from: usize, oldest: i64) -> usize {
        let room = (oldest + (self.capacity - 2 * self.margin) as i64 - self.end).max(0);
        let len = (channels[0].as_ref().len() - from).min(room as usize);
        self.write(0..self.rings.len(), self.end, len, |antenna, done, out| {
            let values: &[f32] = bytemuck::cast_slice(&channels[antenna].as_ref()[from + done..]);
            vectorised(
                #[inline(always)]
                || {
                    for (y, &x) in bytemuck::cast_slice_mut::<_, f32>(out)
                        .iter_mut()
                        .zip(values)
                    {
                        *y = if x.abs() < LARGEST_VALUE { x } else { 0.0 };
                    }
                },
            );
        });
        self.end += len as i64;
        len
    }

    /// `fill(antenna, done, out)` gives the samples that follow the first `done`.
    fn write(
        &mut self,
        antennas: Range<usize>,
        start: i64,
        len: usize,
        fill: impl Fn(usize, usize, &mut [Sample]),
    ) {
        let mut done = 0;
        while done < len {
            let at = (start + done as i64).rem_euclid(self.capacity as i64) as usize;
            let end = self.capacity.min(at + len - done);
            for antenna in antennas.clone() {
                let ring = &mut self.rings[antenna];
                fill(antenna, done, &mut ring[at..end]);
                if at < self.margin {
                    ring.copy_within(at..end.min(self.margin), self.capacity + at);
                }
            }
            done += end - at;
        }
    }

    /// The written samples among `len` from `start`, in pieces, each with its offset from `start`.
    pub fn pieces(
        &self,
        antenna: usize,
        start: i64,
        len: usize,
    ) -> impl Iterator<Item = (usize, &[Sample])> {
        let end = self.end.min(start + len as i64);
        let piece = move |at: i64| {
            (
                (at - start) as usize,
                self.get(antenna, at, self.margin.min((end - at) as usize)),
            )
        };
        (start.max(self.first)..end).step_by(self.margin).map(piece)
    }
}

impl SampleStore for History {
    fn end(&self) -> i64 {
        self.end
    }

    fn read(&self, antenna: usize, start: i64, out: &mut [Sample]) {
        if start < self.first || start + out.len() as i64 > self.end {
            out.fill(Sample::ZERO);
        }
        for (offset, piece) in self.pieces(antenna, start, out.len()) {
            out[offset..][..piece.len()].copy_from_slice(piece);
        }
    }

    fn overwrite(&mut self, antenna: usize, start: i64, samples: &[Sample]) {
        let first = start.max(self.first);
        let len = (self.end.min(start + samples.len() as i64) - first).max(0) as usize;
        self.write(antenna..antenna + 1, first, len, |_, done, out| {
            out.copy_from_slice(&samples[(first - start) as usize + done..][..out.len()]);
        });
    }
}

impl Samples for History {
    fn get(&self, antenna: usize, start: i64, len: usize) -> &[Sample] {
        &self.rings[antenna][start.rem_euclid(self.capacity as i64) as usize..][..len]
    }
}

//! What the streaming runtime needs from any device.

use super::converter::all_within;
use crate::dsp::Sample;
use crate::error::Result;

/// What a NaN or an infinity is read as: zero, with a sign by which it can be found again.
pub(super) const ZEROED: f32 = -0.0;

/// Zeroes each sample that holds a NaN or an infinity, and counts them.
pub(super) fn zero_invalid(samples: &mut [Sample]) -> u64 {
    if all_within(samples, f32::MAX) {
        return 0;
    }
    let invalid = samples.iter_mut().filter(|sample| !sample.is_finite());
    invalid.fold(0, |count, sample| {
        *sample = Sample::new(ZEROED, 0.0);
        count + 1
    })
}

/// A run of samples on every channel, so that antennas cannot slip apart.
#[derive(Debug, Clone, Default)]
pub struct SampleBlock {
    /// One vector for each channel, all of one length.
    pub channels: Vec<Vec<Sample>>,
    /// The first sample's index in the stream. Lost samples of known number advance it.
    pub index: u64,
    /// Samples were lost just before this block.
    pub gap: bool,
    /// Nothing follows this block.
    pub end: bool,
}

impl SampleBlock {
    /// An empty block that can hold `capacity` samples on each channel without allocating.
    pub fn new(channels: usize, capacity: usize) -> Self {
        Self {
            channels: (0..channels)
                .map(|_| Vec::with_capacity(capacity))
                .collect(),
            ..Self::default()
        }
    }

    /// Samples on each channel.
    pub fn len(&self) -> usize {
        self.channels.first().map_or(0, Vec::len)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Sets every channel's length, filling any new room with zeros.
    pub fn resize(&mut self, len: usize) {
        for channel in &mut self.channels {
            channel.resize(len, Sample::ZERO);
        }
    }

    /// Appends a `span` of another block. An empty one starts where that does.
    pub fn append(&mut self, other: &Self, span: std::ops::Range<usize>) {
        if self.is_empty() {
            self.index = other.index + span.start as u64;
        }
        for (kept, samples) in self.channels.iter_mut().zip(&other.channels) {
            kept.extend_from_slice(&samples[span.clone()]);
        }
    }

    pub fn part(&self, span: std::ops::Range<usize>) -> Self {
        let mut part = Self::new(self.channels.len(), span.len());
        part.append(self, span);
        part
    }

    /// Makes NaNs of the invalid samples that were read as zero, so that a meter leaves them out.
    /// Call it only if reading this block raised [`Faults::invalid_samples`].
    pub fn expose_invalid(&mut self) {
        for sample in self.channels.iter_mut().flatten() {
            if sample.re.to_bits() == ZEROED.to_bits() && sample.im == 0.0 {
                sample.re = f32::NAN;
            }
        }
    }
}

/// The shape of a stream.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StreamInfo {
    /// In Hz; a raw file does not say.
    pub sample_rate: Option<f64>,
    pub channels: usize,
    /// Whether samples run on a clock, and are lost if they are not moved in time.
    pub paced: bool,
    /// The I or Q value at which the converter or the integer format saturates, if one does.
    pub saturation: Option<f32>,
}

/// What a device has lost so far. `None` means that it cannot tell.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Faults {
    /// Times that the transmitter ran dry.
    pub underruns: Option<u64>,
    /// Bursts that reached the radio after their time.
    pub late: Option<u64>,
    /// Times that received samples were lost.
    pub overflows: Option<u64>,
    /// Received samples lost on each channel, where their number is known.
    pub lost_samples: u64,
    /// The silence, in samples, by which the transmitter's restarts put off the rest of its signal.
    pub skipped_samples: u64,
    /// Transmit samples that were clamped to the converter's range.
    pub clamped_samples: u64,
    /// NaNs and infinities that were read as zero.
    pub invalid_samples: u64,
    /// Samples left out of a recording, because the disk fell behind the clock.
    pub unrecorded_samples: u64,
}

/// The outcome of one read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Read {
    /// The block holds at least one sample.
    Samples,
    /// Nothing came in about 100 ms; the caller may check its stop flag and try again.
    Waiting,
    /// The stream has ended.
    End,
}

/// Where received samples come from.
pub trait Source: Send {
    fn info(&self) -> StreamInfo;
    /// Replaces the contents of `block` with at most `most` samples on each channel.
    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read>;

    /// Samples that a paced stream is known to have ready.
    fn backlog(&self) -> u64 {
        0
    }
    fn faults(&self) -> Faults;
}

/// Where transmitted samples go.
pub trait Sink: Send {
    /// Whether samples run on a clock.
    fn paced(&self) -> bool;
    /// Whether a receiver is listening, as far as the device can tell.
    fn has_reader(&mut self) -> bool {
        true
    }
    /// Sends the whole block, waiting for room. A transmitter's block is one subframe.
    fn write(&mut self, block: &SampleBlock) -> Result<()>;
    /// Sends what is buffered and ends the stream. Call it once, after an error too.
    fn finish(&mut self) -> Result<()>;
    fn faults(&self) -> Faults;
}

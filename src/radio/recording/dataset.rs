//! Interleaved binary samples in a file, a part of a file, or a pipe.

use std::collections::VecDeque;
use std::io;

use super::body::{Body, Damage};
use super::bytes::ByteSource;
use super::format::{Component, SampleFormat};
use super::rails::Rails;
use super::signature::{START_BYTES, recognise};
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;
use crate::error::{Error, Result};

/// Values converted at a time; few enough to stay in the cache until they are sorted by channel.
const CHUNK_VALUES: usize = 1 << 15;

/// Bytes that are not samples, in front of sample `at`.
#[derive(Debug, Clone, Copy)]
pub struct ChunkHeader {
    pub at: u64,
    pub bytes: u64,
}

pub struct Dataset {
    input: ByteSource,
    pub format: SampleFormat,
    channels: usize,
    /// In order.
    pub headers: VecDeque<ChunkHeader>,
    /// For a pipe, whose first bytes could not be looked at when it was opened.
    pub refuses_containers: bool,
    frames_read: u64,
    /// The start of a frame whose end has not arrived.
    held: Vec<u8>,
    bytes: Vec<u8>,
    values: Vec<f32>,
    ended: bool,
    rails: Option<Rails>,
}

impl Body for Dataset {
    fn channels(&self) -> usize {
        self.channels
    }

    fn saturation(&self) -> Option<f32> {
        self.format.saturation()
    }

    fn is_bounded(&self) -> bool {
        self.format.is_bounded()
    }

    fn frames_left(&self) -> Option<u64> {
        let (mut bytes, size) = (self.input.left?, self.frame_bytes() as u64);
        let mut at = self.frames_read;
        for header in &self.headers {
            if header.at - at >= bytes / size {
                break;
            }
            bytes = (bytes - (header.at - at) * size).saturating_sub(header.bytes);
            at = header.at;
        }
        Some(at - self.frames_read + bytes / size)
    }

    fn read(&mut self, channels: &mut [Vec<Sample>]) -> Result<(usize, bool)> {
        let count = self.fill(channels).map_err(|error| {
            let (name, cause) = (&self.input.name, crate::text::cause(&error));
            let message = format!("cannot read {name}: {cause}");
            match error.kind() {
                io::ErrorKind::InvalidData => Error::Input(message),
                _ => Error::Run(message),
            }
        })?;
        // A pipe shows only at its end that it has brought less than its header states.
        if let (0, true, Some(left @ 1..)) = (count, self.ended, self.input.left)
            && self.input.is_pipe()
        {
            let name = &self.input.name;
            return Err(Error::Run(format!("{name}: {}", cut_off_by(left))));
        }
        Ok((count, self.ended))
    }

    fn damage(&self) -> Damage {
        let stray_bytes = if self.ended { self.held.len() } else { 0 };
        Damage {
            stray_bytes: stray_bytes as u64,
            at_rails: self.rails.map_or(0, |rails| rails.samples),
            rail_bits: self.rails.map_or(0, |rails| rails.bits),
            ..Damage::default()
        }
    }
}

impl Dataset {
    pub fn new(input: ByteSource, format: SampleFormat, channels: usize) -> Self {
        let has_room =
            format.component == Component::I16 && !format.big_endian && format.has_natural_scale();
        Self {
            input,
            format,
            channels,
            headers: VecDeque::new(),
            refuses_containers: false,
            frames_read: 0,
            held: Vec::with_capacity(channels * format.values() * format.value_bytes()),
            bytes: vec![0; CHUNK_VALUES * format.value_bytes()],
            values: vec![0.0; CHUNK_VALUES],
            ended: false,
            rails: has_room.then(Rails::new),
        }
    }

    fn frame_bytes(&self) -> usize {
        self.channels * self.format.values() * self.format.value_bytes()
    }

    fn fill(&mut self, channels: &mut [Vec<Sample>]) -> io::Result<usize> {
        let (wanted, width) = (channels[0].len(), self.channels * self.format.values());
        let mut done = 0;
        while done < wanted && !self.ended {
            while let Some(header) = self.headers.pop_front_if(|h| h.at == self.frames_read) {
                self.input.skip(header.bytes)?;
            }
            let to_header = self
                .headers
                .front()
                .map_or(u64::MAX, |h| h.at - self.frames_read);
            let asked = to_header.min((wanted - done).min(CHUNK_VALUES / width) as u64) as usize;
            let frames = if let ([only], true) = (&mut *channels, self.format.complex) {
                self.read_values(bytemuck::cast_slice_mut(&mut only[done..done + asked]))?
            } else {
                let mut values = std::mem::take(&mut self.values);
                let frames = self.read_values(&mut values[..asked * width]);
                self.values = values;
                let frames = frames?;
                deinterleave(
                    &self.values[..frames * width],
                    self.format.complex,
                    channels,
                    done,
                );
                frames
            };
            done += frames;
            self.frames_read += frames as u64;
            if frames < asked {
                break;
            }
        }
        Ok(done)
    }

    /// Reads whole frames into `values`, and returns their number.
    fn read_values(&mut self, values: &mut [f32]) -> io::Result<usize> {
        let (format, frame_bytes) = (self.format, self.frame_bytes());
        let bytes = match format.is_native() {
            true => bytemuck::cast_slice_mut(values),
            false => &mut self.bytes[..values.len() * format.value_bytes()],
        };
        let held = self.held.len();
        bytes[..held].copy_from_slice(&self.held);
        let (count, ended) = self.input.read_ready(&mut bytes[held..])?;
        if count > 0
            && std::mem::take(&mut self.refuses_containers)
            && let Some(kind) = recognise(&bytes[..count.min(START_BYTES as usize)])
        {
            let cause = format!(
                "it is {}, and a pipe must carry raw samples; name the file instead, or give --skip-bytes",
                kind.description()
            );
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
        }
        let frames = (held + count) / frame_bytes;
        self.ended = ended;
        self.held.clear();
        self.held.extend(&bytes[frames * frame_bytes..held + count]);
        let values = &mut values[..frames * frame_bytes / format.value_bytes()];
        if !format.is_native() {
            format.decode(&self.bytes, values);
        }
        if let Some(rails) = &mut self.rails {
            rails.watch(&self.bytes[..frames * frame_bytes], format.values());
        }
        Ok(frames)
    }
}

/// What to say of a file that lacks so many `bytes`.
pub fn cut_off_by(bytes: u64) -> String {
    format!("the file is cut off: {bytes} bytes of samples are missing")
}

/// Sorts frames into `channels`, from sample `at` on.
pub fn deinterleave(values: &[f32], complex: bool, channels: &mut [Vec<Sample>], at: usize) {
    // With the count known, the compiler moves whole vectors.
    #[inline(always)]
    fn fixed<const N: usize>(values: &[f32], channels: &mut [Vec<Sample>], at: usize) {
        let frames = bytemuck::cast_slice::<_, [u8; 8]>(values)
            .as_chunks::<N>()
            .0;
        for (number, channel) in channels[..N].iter_mut().enumerate() {
            let samples = bytemuck::cast_slice_mut::<_, [u8; 8]>(&mut channel[at..]);
            for (sample, frame) in samples.iter_mut().zip(frames) {
                *sample = u64::from_ne_bytes(frame[number]).to_ne_bytes();
            }
        }
    }
    let count = channels.len();
    vectorised(
        #[inline(always)]
        || match (complex, count) {
            (true, 2) => fixed::<2>(values, channels, at),
            (true, 4) => fixed::<4>(values, channels, at),
            _ => {
                let width = 1 + usize::from(complex);
                for (number, channel) in channels.iter_mut().enumerate() {
                    let frames = values.chunks_exact(count * width);
                    for (sample, frame) in channel[at..].iter_mut().zip(frames) {
                        let im = if complex { frame[2 * number + 1] } else { 0.0 };
                        *sample = Sample::new(frame[width * number], im);
                    }
                }
            }
        },
    );
}

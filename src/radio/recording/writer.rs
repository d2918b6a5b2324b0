//! Writes a recording, so that whatever has reached the disk can be opened.

use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::containers::{npy, wv};
use super::destination::{Destination, Wrapping};
use super::grants::GrantLog;
use super::pipe::{self, ByteSink};
use super::sidecar::Sidecar;
use super::{Gap, SampleFormat, WriterOptions};
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;
use crate::error::Result;
use crate::radio::{Faults, Provenance, SampleBlock, Sink};
use crate::text::output::{create, write_failed};

/// Samples converted at a time, over all channels.
const CHUNK_SAMPLES: usize = 1 << 15;

/// A recording being written, unpaced.
pub struct Writer {
    output: ByteSink,
    name: String,
    format: SampleFormat,
    channels: usize,
    stop: Arc<AtomicBool>,
    sample_rate: f64,
    wrapping: Wrapping,
    sidecar: Option<Sidecar>,
    levels: wv::WaveformLevels,
    /// Samples written on each channel.
    written: u64,
    next_index: Option<u64>,
    clamped: u64,
    frames: Vec<Sample>,
    bytes: Vec<u8>,
}

impl Writer {
    /// Starts the recording that [`Destination`] describes.
    pub fn create(path: &Path, options: WriterOptions) -> Result<Self> {
        let destination = Destination::of(path, &options)?;
        destination.check(options.force)?;
        let (data, format) = (&destination.data, destination.format);
        let (output, name) = open_output(data, options.force)?;
        // Written first, so that a recorder that is killed leaves a whole pair.
        let sidecar = (destination.metadata).map(|path| Sidecar::create(path, format, &options));
        let sidecar = sidecar.transpose().inspect_err(|_| {
            if data.is_file() {
                let _ = std::fs::remove_file(data);
            }
        })?;
        let unused =
            options.format.is_some_and(|given| given != format) || options.full_scale.is_some();
        if unused && matches!(destination.wrapping, Wrapping::Npy | Wrapping::Wv) {
            tracing::warn!(
                "{name} is written as {format}; --format has no effect on it, nor has --full-scale"
            );
        }
        let mut writer = Self {
            output,
            name,
            format,
            channels: options.channels,
            stop: options.stop,
            sample_rate: options.sample_rate,
            wrapping: destination.wrapping,
            sidecar,
            levels: wv::WaveformLevels::default(),
            written: 0,
            next_index: None,
            clamped: 0,
            frames: vec![Sample::ZERO; CHUNK_SAMPLES],
            bytes: vec![0; 2 * CHUNK_SAMPLES * format.value_bytes()],
        };
        let started = writer.output.write_all(&writer.header(), &writer.stop);
        started
            .and_then(|()| writer.seal())
            .map_err(|error| write_failed(&writer.name, &error))?;
        Ok(writer)
    }

    /// Says which radio the samples are from. SigMF keeps that, with the time of the first block.
    pub fn with_provenance(mut self, provenance: &Provenance) -> Self {
        if let Some(sidecar) = &mut self.sidecar {
            sidecar.set_provenance(provenance);
        }
        self
    }

    /// Where to put the link's grants, up to [`Sink::finish`]. Only SigMF has room for them.
    pub fn grants(&self) -> Option<GrantLog> {
        Some(self.sidecar.as_ref()?.grants.clone())
    }

    fn gap_before(&mut self, block: &SampleBlock) -> Option<Gap> {
        let expected = self.next_index.replace(block.index + block.len() as u64)?;
        (block.gap || block.index > expected).then(|| Gap {
            at: self.written,
            lost: block.index.saturating_sub(expected),
        })
    }

    fn write_chunk(
        &mut self,
        channels: &[Vec<Sample>],
        from: usize,
        count: usize,
    ) -> io::Result<()> {
        let frames = match channels {
            [only] => &only[from..from + count],
            _ => {
                let frames = &mut self.frames[..count * channels.len()];
                interleave(channels, from, frames);
                &*frames
            }
        };
        let bytes = if self.format.is_native() {
            bytemuck::cast_slice(frames)
        } else {
            let bytes = &mut self.bytes[..2 * frames.len() * self.format.value_bytes()];
            self.clamped += self.format.encode(frames, bytes);
            &*bytes
        };
        self.output.write_all(bytes, &self.stop)?;
        if self.wrapping == Wrapping::Wv {
            self.levels.add(bytes);
        }
        self.written += count as u64;
        Ok(())
    }

    /// What comes before the samples. Its length never changes.
    fn header(&self) -> Vec<u8> {
        match self.wrapping {
            Wrapping::Raw | Wrapping::Sigmf => Vec::new(),
            Wrapping::Npy => npy::header(self.format, self.channels, self.written),
            Wrapping::Wv => wv::header(self.sample_rate, self.written, &self.levels),
        }
    }

    fn frame_bytes(&self) -> u64 {
        (2 * self.channels * self.format.value_bytes()) as u64
    }

    /// Makes the file whole as it stands, so that a recorder may be killed at any time.
    fn seal(&self) -> io::Result<()> {
        let (header, file) = (self.header(), &self.output.file);
        file.write_all_at(&header, 0)?;
        if self.wrapping == Wrapping::Wv {
            // The next samples overwrite it.
            file.write_all_at(
                b"}",
                header.len() as u64 + self.written * self.frame_bytes(),
            )?;
        }
        Ok(())
    }

    /// Drops the part of a sample that a full disk left at the end.
    fn trim(&self) -> io::Result<()> {
        let length = match self.header().len() as u64 {
            0 => self.output.file.metadata()?.len() / self.frame_bytes() * self.frame_bytes(),
            header => header + self.written * self.frame_bytes(),
        };
        self.output.file.set_len(length)?;
        self.seal()
    }
}

impl Sink for Writer {
    fn paced(&self) -> bool {
        false
    }

    fn write(&mut self, block: &SampleBlock) -> Result<()> {
        if block.is_empty() {
            return Ok(());
        }
        let gap = self.gap_before(block);
        if let Some(sidecar) = &mut self.sidecar {
            sidecar.update(gap)?;
        }
        let step = CHUNK_SAMPLES / block.channels.len();
        for from in (0..block.len()).step_by(step) {
            if let Err(error) =
                self.write_chunk(&block.channels, from, step.min(block.len() - from))
            {
                // A pipe cannot be trimmed, and the first error is the one to report.
                let _ = self.trim();
                return Err(write_failed(&self.name, &error));
            }
        }
        self.seal()
            .map_err(|error| write_failed(&self.name, &error))
    }

    fn finish(&mut self) -> Result<()> {
        (self.sidecar.as_mut()).map_or(Ok(()), |sidecar| sidecar.finish(self.written))
    }

    fn faults(&self) -> Faults {
        Faults {
            underruns: Some(0),
            clamped_samples: self.clamped,
            ..Faults::default()
        }
    }
}

/// Fills `frames` with one sample of each channel in turn, from sample `from` on.
fn interleave(channels: &[Vec<Sample>], from: usize, frames: &mut [Sample]) {
    // With the count known, the compiler moves whole vectors.
    #[inline(always)]
    fn fixed<const N: usize>(channels: [&Vec<Sample>; N], from: usize, frames: &mut [Sample]) {
        let frames = bytemuck::cast_slice_mut::<_, [u8; 8]>(frames);
        let frames = frames.as_chunks_mut::<N>().0;
        let count = frames.len();
        let channels = channels.map(|all| bytemuck::cast_slice(&all[from..from + count]));
        for (at, frame) in frames.iter_mut().enumerate() {
            for (sample, channel) in frame.iter_mut().zip(channels) {
                *sample = u64::from_ne_bytes(channel[..count][at]).to_ne_bytes();
            }
        }
    }
    vectorised(
        #[inline(always)]
        || match channels {
            [a, b] => fixed([a, b], from, frames),
            [a, b, c, d] => fixed([a, b, c, d], from, frames),
            _ => {
                for (number, channel) in channels.iter().enumerate() {
                    let frames = frames.chunks_exact_mut(channels.len());
                    for (frame, &sample) in frames.zip(&channel[from..]) {
                        frame[number] = sample;
                    }
                }
            }
        },
    );
}

fn open_output(path: &Path, force: bool) -> Result<(ByteSink, String)> {
    let (file, name) = match path == "-" {
        true => (pipe::unbuffered(io::stdout()), "standard output".into()),
        false => (Ok(create(path, force)?), path.display().to_string()),
    };
    let output = file
        .and_then(ByteSink::new)
        .map_err(|error| write_failed(&name, &error))?;
    Ok((output, name))
}

//! Samples to read: a recording, which can be read again and again, or a stream, which cannot.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result, lock};
use crate::radio::recording::{self, RawOptions, StoredLink, Warnings};
use crate::radio::{Faults, InMemory, Read, Resampled, SampleBlock, Skipped, Source, StreamInfo};
use crate::stream::{GrantRow, Medium};
use crate::text::excerpt;

/// The most samples of a stream that are kept for a sweep's points, over all channels: 1 GB.
const MOST_KEPT: u64 = 1 << 27;
const BLOCK: usize = 1 << 14;

/// A signal's description, and the way to its samples. Clones share a stream.
#[derive(Clone)]
pub struct Input {
    /// For messages.
    pub name: String,
    pub medium: Medium,
    /// The link settings that it carries, if it is ours.
    pub link: Option<StoredLink>,
    /// The frequency at the centre of its samples, if it states one.
    pub frequency: Option<f64>,
    /// The grants that it holds, if its link had any.
    pub grants: Arc<[GrantRow]>,
    /// The seconds at its start that are left out.
    pub skip: f64,
    /// The rate at which it is given, if that is not its own.
    pub rate: Option<f64>,
    /// Opens the next stream, on a device that has one for each run of its transmitter.
    pub next: Option<Reopen>,
    own: StreamInfo,
    origin: Origin,
    unread: Arc<Mutex<Unread>>,
}

type Reopen = Arc<dyn Fn() -> Result<Box<dyn Source>> + Send + Sync>;

#[derive(Clone)]
enum Origin {
    File(PathBuf, RawOptions),
    Memory(InMemory),
    Stream,
}

/// The reader that gave the description, until a run takes it.
#[derive(Default)]
struct Unread {
    source: Option<Box<dyn Source>>,
    warnings: Option<Warnings>,
    /// What has been read of a stream ahead of its run, and what its device had lost by then.
    head: Arc<Vec<SampleBlock>>,
    faults: Faults,
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        (&self.name, self.path(), self.skip, self.rate).fmt(f)
    }
}

impl Input {
    fn new(name: &str, source: Box<dyn Source>, origin: Origin) -> Self {
        Self {
            name: excerpt(name),
            medium: Medium::Recording,
            link: None,
            frequency: None,
            grants: Arc::default(),
            skip: 0.0,
            rate: None,
            next: None,
            own: source.info(),
            origin,
            unread: Arc::new(Mutex::new(Unread {
                source: Some(source),
                ..Unread::default()
            })),
        }
    }

    /// A recording, or a pipe.
    pub fn recording(path: &Path, options: &RawOptions) -> Result<Self> {
        let reader = recording::open(path, options)?;
        let origin = match path == "-" || !path.is_file() && !path.is_dir() && path.exists() {
            true => Origin::Stream,
            false => Origin::File(path.into(), options.clone()),
        };
        let (name, warnings) = (path.display().to_string(), reader.warnings());
        let input = Self {
            link: reader.settings(),
            frequency: reader.frequency(),
            grants: reader.grants()?.into(),
            ..Self::new(&name, Box::new(reader), origin)
        };
        lock(&input.unread).warnings = Some(warnings);
        Ok(input)
    }

    pub fn in_memory(name: &str, samples: &InMemory, sample_rate: Option<f64>) -> Result<Self> {
        let source = Box::new(samples.source(sample_rate)?);
        Ok(Self::new(name, source, Origin::Memory(samples.clone())))
    }

    /// A device's samples as they come.
    pub fn live(
        name: &str,
        source: Box<dyn Source>,
        medium: Medium,
        link: Option<StoredLink>,
    ) -> Self {
        Self {
            medium,
            link,
            ..Self::new(name, source, Origin::Stream)
        }
    }

    pub fn info(&self) -> StreamInfo {
        StreamInfo {
            sample_rate: self.rate.or(self.own.sample_rate),
            ..self.own
        }
    }

    /// Its file, if it can be read from one again.
    pub fn path(&self) -> Option<&Path> {
        match &self.origin {
            Origin::File(path, _) => Some(path),
            _ => None,
        }
    }

    /// Whether it is a device, whose sender may wait for what we make of its samples.
    pub fn is_live(&self) -> bool {
        self.medium != Medium::Recording
    }

    /// Whether its samples are still to come, and can be read only once.
    pub fn is_stream(&self) -> bool {
        matches!(self.origin, Origin::Stream) && lock(&self.unread).source.is_some()
    }

    /// The samples from their start, and what is odd about them once they have been read.
    pub fn open(&self) -> Result<(Box<dyn Source>, Option<Warnings>)> {
        let mut unread = lock(&self.unread);
        let (mut first, warnings) = (unread.source.take(), unread.warnings.take());
        if let (None, Some(next)) = (&first, &self.next) {
            let info = first.insert(next()?).info();
            if (info.sample_rate, info.channels) != (self.own.sample_rate, self.own.channels) {
                let cause = "has changed its sample rate or its channels; give the transmitter one --sample-rate and one --rx-antennas";
                return Err(Error::Run(format!("{} {cause}", self.name)));
            }
        }
        let (source, warnings): (Box<dyn Source>, _) = match (first, &self.origin) {
            (rest, Origin::Stream) => (self.replay(&unread, rest), warnings),
            (Some(source), _) => (source, warnings),
            (None, Origin::Memory(samples)) => {
                (Box::new(samples.source(self.own.sample_rate)?), None)
            }
            (None, Origin::File(path, options)) => {
                let reader = recording::open(path, options)?;
                let warnings = reader.warnings();
                (Box::new(reader), Some(warnings))
            }
        };
        Ok((self.converted(source)?, warnings))
    }

    /// All of a recording, or the first `len` samples of a stream, which its run still gets.
    pub fn preview(&self, len: u64) -> Result<Box<dyn Source>> {
        match self.origin {
            Origin::Stream => {
                self.read_ahead(len)?;
                self.converted(self.replay(&lock(&self.unread), None))
            }
            _ => Ok(self.open()?.0),
        }
    }

    /// Lets a stream be read again, by keeping it: all of it, or the `len` samples that are needed.
    pub fn keep(&self, len: Option<u64>) -> Result<()> {
        if !self.is_stream() {
            return Ok(());
        }
        let most = MOST_KEPT / self.own.channels as u64;
        let len = len.map(|len| match self.own.sample_rate.zip(self.rate) {
            Some((own, given)) => (len as f64 * own / given) as u64 + BLOCK as u64,
            None => len,
        });
        self.read_ahead(len.unwrap_or(most).min(most))?;
        match lock(&self.unread).source.take() {
            Some(_) if len.is_none_or(|len| len > most) => Err(Error::Input(format!(
                "{} can be read only once, and has over the {most} samples that a sweep keeps; \
                 give a shorter --duration, or save it and sweep the file",
                self.name
            ))),
            _ => Ok(()),
        }
    }

    fn read_ahead(&self, len: u64) -> Result<()> {
        let unread = &mut *lock(&self.unread);
        let mut held: u64 = unread.head.iter().map(|block| block.len() as u64).sum();
        while let Some(source) = unread.source.as_mut().filter(|_| held < len) {
            let mut block = SampleBlock::new(self.own.channels, 0);
            let read = source.read(&mut block, BLOCK)?;
            unread.faults = source.faults();
            match read {
                Read::Samples => {
                    held += block.len() as u64;
                    Arc::make_mut(&mut unread.head).push(block);
                }
                Read::Waiting => {}
                Read::End => unread.source = None,
            }
        }
        Ok(())
    }

    fn replay(&self, unread: &Unread, rest: Option<Box<dyn Source>>) -> Box<dyn Source> {
        Box::new(Replay {
            head: unread.head.clone(),
            at: (0, 0),
            rest,
            info: self.own,
            faults: unread.faults,
        })
    }

    fn converted(&self, mut source: Box<dyn Source>) -> Result<Box<dyn Source>> {
        source = Skipped::after(source, self.skip);
        Ok(match self.own.sample_rate.zip(self.rate) {
            Some((own, given)) if own != given => Box::new(Resampled::new(source, given)?),
            _ => source,
        })
    }
}

/// The blocks that were read from a stream early, and then the rest of it.
struct Replay {
    head: Arc<Vec<SampleBlock>>,
    /// The next block, and the next sample in it.
    at: (usize, usize),
    rest: Option<Box<dyn Source>>,
    info: StreamInfo,
    faults: Faults,
}

impl Source for Replay {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        let (number, start) = self.at;
        let Some(kept) = self.head.get(number) else {
            return match &mut self.rest {
                Some(rest) => rest.read(block, most),
                None => Ok(Read::End),
            };
        };
        let end = kept.len().min(start + most);
        (block.index, block.gap) = (kept.index + start as u64, kept.gap && start == 0);
        for (channel, samples) in block.channels.iter_mut().zip(&kept.channels) {
            samples[start..end].clone_into(channel);
        }
        self.at = if end == kept.len() {
            (number + 1, 0)
        } else {
            (number, end)
        };
        Ok(Read::Samples)
    }

    fn backlog(&self) -> u64 {
        self.rest.as_ref().map_or(0, |rest| rest.backlog())
    }

    fn faults(&self) -> Faults {
        self.rest.as_ref().map_or(self.faults, |rest| rest.faults())
    }
}

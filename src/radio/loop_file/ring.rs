//! The file's layout, and the only code that touches its mapping.
//!
//! | Bytes | Contents |
//! |---|---|
//! | 0 | `LOWCLOOP`, then the version and the description's length as little-endian `u32`s |
//! | 128 | [`LoopHeader`] |
//! | 4096 | [`LoopDescription`], as JSON |
//! | next multiple of 4096 | one ring of samples for each channel |

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memmap2::MmapRaw;
use serde::{Deserialize, Serialize};

use crate::dsp::Sample;
use crate::error::Error;
use crate::radio::recording::{MOST_CHANNELS, StoredLink};
use crate::text::cause;

const MAGIC: &[u8; 8] = b"LOWCLOOP";
const VERSION: u32 = 1;
const SHARED_AT: usize = 128;
const PAGE: usize = 4096;
const LONGEST_DESCRIPTION: usize = 4 << 20;
/// The most bytes of samples in a loop file. A 32-bit process has room to map less.
pub const LARGEST_RING: u64 = if usize::BITS > 32 { 4 << 30 } else { 1 << 30 };

/// What stays the same through a run.
#[derive(Debug, Serialize, Deserialize)]
pub struct LoopDescription {
    pub run_id: u64,
    pub sample_rate: f64,
    pub channels: usize,
    /// Samples in each channel's ring.
    pub capacity: usize,
    /// The most samples that the writer adds before it moves its index.
    pub step: usize,
    pub paced: bool,
    pub settings: StoredLink,
}

impl LoopDescription {
    /// How far a reader may fall behind. On a clock, the writer's next step does not wait for it.
    pub fn safe_lag(&self) -> u64 {
        (self.capacity - if self.paced { self.step } else { 0 }) as u64
    }

    /// The length of the whole file, if the rings are within their limit.
    fn file_bytes(&self, samples_at: usize) -> Option<usize> {
        let samples = self.channels.checked_mul(self.capacity)?;
        let bytes = samples.checked_mul(size_of::<Sample>())?;
        samples_at
            .checked_add(bytes)
            .filter(|_| bytes as u64 <= LARGEST_RING)
    }
}

/// What one end tells the other, on cache lines of its own.
#[repr(C, align(128))]
pub struct End {
    /// Samples written, or read, so far.
    pub index: AtomicU64,
    pub heartbeat: AtomicU64,
    /// One of [`state`].
    pub state: AtomicU64,
    /// Counts the readers that have claimed the file, so that one can tell it was replaced.
    pub claim: AtomicU64,
}

pub mod state {
    /// No reader has begun to read.
    pub const ABSENT: u64 = 0;
    pub const RUNNING: u64 = 1;
    /// The writer has sent its last sample, or the reader has left.
    pub const ENDED: u64 = 2;
    /// The writer gave up without ending its stream.
    pub const FAILED: u64 = 3;
}

#[repr(C)]
struct LoopHeader {
    writer: End,
    reader: End,
}

/// The bounds of every access rest on these fields, so they are private and never change.
pub struct Ring {
    map: MmapRaw,
    samples_at: usize,
    description: LoopDescription,
}

/// What lies at a path.
pub enum Found {
    /// No file, or an empty one.
    Nothing,
    /// A loop file whose writer has gone.
    Stale,
    /// A loop file that its writer still holds locked.
    Live(File),
    Other,
}

pub fn inspect(path: &Path) -> io::Result<Found> {
    match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Found::Nothing),
        Err(error) => return Err(error),
        Ok(found) if !found.is_file() => return Ok(Found::Other),
        Ok(found) if found.len() == 0 => return Ok(Found::Nothing),
        Ok(_) => {}
    }
    let mut file = match File::options().read(true).write(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Found::Nothing),
        opened => opened?,
    };
    let mut magic = [0; 8];
    let is_ours = file.read_exact(&mut magic).is_ok() && magic == *MAGIC;
    Ok(match is_ours {
        false => Found::Other,
        true if is_held(&file) => Found::Live(file),
        true => Found::Stale,
    })
}

/// Whether a writer holds the file. The system drops its lock however it dies.
pub fn is_held(file: &File) -> bool {
    let free = file.try_lock_shared().is_ok();
    if free {
        let _ = file.unlock();
    }
    !free
}

impl Ring {
    /// Lays out a new, empty file.
    pub fn create(mut file: &File, description: LoopDescription) -> io::Result<Self> {
        let text = serde_json::to_vec(&description)?;
        let samples_at = (PAGE + text.len()).next_multiple_of(PAGE);
        let length = description
            .file_bytes(samples_at)
            .ok_or(io::ErrorKind::FileTooLarge)?;
        // Real zeros, not a hole: a full disk must fail here, not as a bus error in mid-run.
        let zeros = vec![0; 1 << 18];
        for at in (0..length).step_by(zeros.len()) {
            file.write_all(&zeros[..zeros.len().min(length - at)])?;
        }
        let numbers = [VERSION, text.len() as u32].map(u32::to_le_bytes);
        file.write_all_at(&[&MAGIC[..], numbers.as_flattened()].concat(), 0)?;
        file.write_all_at(&text, PAGE as u64)?;
        let ring = Self {
            map: MmapRaw::map_raw(file)?,
            samples_at,
            description,
        };
        // Takes the page faults now rather than on the clock; older kernels decline.
        #[cfg(target_os = "linux")]
        let _ = ring.map.advise(memmap2::Advice::PopulateWrite);
        Ok(ring)
    }

    /// Maps an existing file, trusting nothing in it.
    pub fn open(file: &File) -> io::Result<Self> {
        let (description, samples_at) = Self::describe(file)?;
        let map = MmapRaw::map_raw(file)?;
        let sound = (1..=MOST_CHANNELS).contains(&description.channels)
            && (1..=description.capacity / 2).contains(&description.step)
            && (1.0..=1e12).contains(&description.sample_rate)
            && description.file_bytes(samples_at) == Some(map.len());
        if !sound {
            return Err(damaged());
        }
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::PopulateRead);
        Ok(Self {
            map,
            samples_at,
            description,
        })
    }

    /// A file's description, and where its samples start.
    pub fn describe(file: &File) -> io::Result<(LoopDescription, usize)> {
        let mut head = [[0; 4]; 4];
        file.read_exact_at(head.as_flattened_mut(), 0)
            .map_err(|_| damaged())?;
        let [_, _, version, length] = head.map(u32::from_le_bytes);
        let length = length as usize;
        if version > VERSION {
            return Err(io::Error::other(format!(
                "it is of version {version}, from a newer lowcrest; this one reads version {VERSION}"
            )));
        }
        if length > LONGEST_DESCRIPTION {
            return Err(damaged());
        }
        let mut text = vec![0; length];
        file.read_exact_at(&mut text, PAGE as u64)
            .map_err(|_| damaged())?;
        let description = serde_json::from_slice(&text).map_err(|_| damaged())?;
        Ok((description, (PAGE + length).next_multiple_of(PAGE)))
    }

    pub fn description(&self) -> &LoopDescription {
        &self.description
    }

    pub fn writer(&self) -> &End {
        &self.header().writer
    }

    pub fn reader(&self) -> &End {
        &self.header().reader
    }

    fn header(&self) -> &LoopHeader {
        // SAFETY: the mapping is page-aligned, longer than a page, and lives as long as `self`.
        // `LoopHeader` is all atomics, so any bytes are valid and another process may change them.
        unsafe { &*self.map.as_ptr().add(SHARED_AT).cast() }
    }

    /// Stores `samples` on one channel from stream index `index` on.
    pub fn store(&self, channel: usize, index: u64, samples: &[Sample]) {
        let [first, wrapped] = self.spans(channel, index, samples.len());
        let (early, late) = samples.split_at(first.len());
        for (slots, samples) in [(first, early), (wrapped, late)] {
            for (slot, &sample) in slots.iter().zip(samples) {
                slot.store(bytemuck::cast(sample), Relaxed);
            }
        }
    }

    /// Loads one channel from stream index `index` on. The writer may overtake the copy, so the
    /// caller checks the write index afterwards.
    pub fn load(&self, channel: usize, index: u64, samples: &mut [Sample]) {
        let [first, wrapped] = self.spans(channel, index, samples.len());
        let (early, late) = samples.split_at_mut(first.len());
        for (slots, samples) in [(first, early), (wrapped, late)] {
            // Whole words, or the compiler would take each apart into I and Q.
            for (slot, sample) in slots.iter().zip(bytemuck::cast_slice_mut(samples)) {
                *sample = slot.load(Relaxed).to_ne_bytes();
            }
        }
    }

    /// The stretch up to the ring's end, and the one that wraps round.
    fn spans(&self, channel: usize, index: u64, count: usize) -> [&[AtomicU64]; 2] {
        let capacity = self.description.capacity;
        let ring = &self.slots()[channel * capacity..][..capacity];
        let (start, end) = ring.split_at((index % capacity as u64) as usize);
        let first = count.min(end.len());
        [&end[..first], &start[..count - first]]
    }

    /// Every channel's ring. A sample is one atomic word, since a writer may overtake its reader.
    fn slots(&self) -> &[AtomicU64] {
        let count = (self.map.len() - self.samples_at) / size_of::<AtomicU64>();
        // SAFETY: `samples_at` is a multiple of the page size, and `create` and `open` have made
        // sure that it lies inside the mapping, which lives as long as `self`. Any bytes are valid
        // atomics, and another process may change them.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().add(self.samples_at).cast(), count) }
    }
}

pub fn unusable(path: &Path, error: &io::Error) -> Error {
    let (name, cause) = (path.display(), cause(error));
    Error::Input(format!("cannot use the loop file {name}: {cause}"))
}

fn damaged() -> io::Error {
    io::Error::other("its header is damaged; delete it and start the transmitter again")
}

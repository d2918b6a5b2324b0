//! The transmitting end of a loop file.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, fence};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::heartbeat::{Heartbeat, LoopEnd, PATIENCE};
use super::ring::{self, Found, LARGEST_RING, LoopDescription, Ring, state, unusable};
use crate::dsp::Sample;
use crate::error::{Error, Result, check_range};
use crate::radio::recording::StoredLink;
use crate::radio::{Faults, SampleBlock, Sink};
use crate::text::output::{refuse_existing, temporary_beside, write_failed};

/// The default depth is the longest in this range that fits in `DEFAULT_BYTES`.
const DEFAULT_DEPTH_MS: (f64, f64) = (120.0, 200.0);
const DEFAULT_BYTES: f64 = 125e6;
/// Without a clock the ring only has to cover the ends' naps, and a short one stays in the cache.
const FAST_CAPACITY: usize = 1 << 19;
/// An underrun leaves one radio frame of silence, which keeps the subframe numbers in step.
const UNDERRUN_MS: usize = 10;
const NAP: Duration = Duration::from_micros(200);
/// While no reader has come.
const LONG_NAP: Duration = Duration::from_millis(5);
/// How long a paced run that no reader has joined stays on offer after its last sample.
const LINGER: Duration = Duration::from_secs(1);
/// What a receiver may leave unread: the end of a run, or the moment between two ends' Ctrl-C.
const UNREAD_MS: u64 = 50;

#[derive(Debug, Clone, Default)]
pub struct LoopOptions {
    /// In Hz.
    pub sample_rate: f64,
    pub channels: usize,
    pub settings: StoredLink,
    /// No clock, and no sample lost.
    pub fast: bool,
    /// How late either end may be. By default 200 ms, or down to 120 ms for the widest streams.
    pub depth_ms: Option<f64>,
    pub force: bool,
    /// The samples are worth nothing unless a receiver takes them, so its leaving ends a paced run.
    pub needs_reader: bool,
}

impl LoopOptions {
    fn checked_depth_ms(&self) -> Result<f64> {
        let bytes_per_ms = self.sample_rate / 1e3 * (self.channels * size_of::<Sample>()) as f64;
        let (least, most) = DEFAULT_DEPTH_MS;
        let depth = self
            .depth_ms
            .unwrap_or((DEFAULT_BYTES / bytes_per_ms).clamp(least, most));
        let deepest = (LARGEST_RING as f64 / bytes_per_ms - 8.0)
            .floor()
            .min(10_000.0);
        check_range("buffer", depth, 1.0, deepest)?;
        Ok(depth)
    }
}

pub struct Writer {
    pub(super) path: PathBuf,
    pub(super) ring: Arc<Ring>,
    /// Holds the lock that tells a live file from a stale one.
    _file: File,
    heartbeat: Heartbeat,
    stop: Arc<AtomicBool>,
    depth: Duration,
    /// When the clock last started, and the index that was due then.
    clock: Option<(Instant, u64)>,
    index: u64,
    underruns: u64,
    silence: Vec<Vec<Sample>>,
    needs_reader: bool,
    failed: bool,
}

impl Writer {
    /// Creates the file by rename, replacing a stale one. It is removed when the writer is dropped.
    pub fn create(path: &Path, options: LoopOptions, stop: Arc<AtomicBool>) -> Result<Self> {
        let depth_ms = options.checked_depth_ms()?;
        check_replaceable(path, options.force)?;
        let step = (options.sample_rate / 1e3).ceil() as usize;
        let description = LoopDescription {
            run_id: RandomState::new().hash_one(std::process::id()),
            sample_rate: options.sample_rate,
            channels: options.channels,
            capacity: match options.fast {
                true => FAST_CAPACITY.max(16 * step),
                // Room for the block being written, the one being read, and the reader's nap.
                false => (depth_ms.ceil() as usize + 4) * step,
            },
            step,
            paced: !options.fast,
            settings: options.settings,
        };
        let create = || -> io::Result<_> {
            let temporary = temporary_beside(path)?;
            temporary.as_file().lock()?;
            let ring = Arc::new(Ring::create(temporary.as_file(), description)?);
            ring.writer().state.store(state::RUNNING, Release);
            let heartbeat = Heartbeat::start(ring.clone(), LoopEnd::Writer)?;
            Ok((temporary.persist(path)?, ring, heartbeat))
        };
        let (file, ring, heartbeat) =
            create().map_err(|error| write_failed(path.display(), &error))?;
        Ok(Self {
            path: path.into(),
            ring,
            _file: file,
            heartbeat,
            stop,
            depth: Duration::from_secs_f64(depth_ms / 1e3),
            clock: None,
            index: 0,
            underruns: 0,
            silence: vec![vec![Sample::ZERO; step]; options.channels],
            needs_reader: options.needs_reader,
            failed: false,
        })
    }

    /// Adds `count` samples from `from` on, and publishes them.
    fn push(&mut self, channels: &[Vec<Sample>], from: usize, count: usize) {
        for (number, channel) in channels.iter().enumerate() {
            self.ring
                .store(number, self.index, &channel[from..from + count]);
        }
        self.index += count as u64;
        self.ring.writer().index.store(self.index, Release);
        // The next samples must not be seen before this index, or a torn read would pass.
        fence(Release);
    }

    /// Sleeps until the next sample is due, and returns how late it already is.
    fn wait_for_clock(&mut self) -> Duration {
        let now = Instant::now();
        let (start, first) = *self.clock.get_or_insert((now, self.index));
        let seconds = (self.index - first) as f64 / self.ring.description().sample_rate;
        let due = start + Duration::from_secs_f64(seconds);
        sleep(due.saturating_duration_since(now));
        due.elapsed()
    }

    fn keep_time(&mut self) {
        if self.wait_for_clock() <= self.depth {
            return;
        }
        self.underruns += 1;
        self.clock = None;
        let silence = std::mem::take(&mut self.silence);
        for _ in 0..UNDERRUN_MS {
            self.wait_for_clock();
            self.push(&silence, 0, self.ring.description().step);
        }
        self.silence = silence;
    }

    /// Waits until the reader is within `slack` samples. False if it leaves or we are stopped.
    fn wait_for_reader(&self, slack: u64) -> Result<bool> {
        let reader = self.ring.reader();
        while self.index.saturating_sub(reader.index.load(Acquire)) > slack {
            self.check_reader()?;
            let state = reader.state.load(Acquire);
            if state == state::ENDED || self.stop.load(Relaxed) {
                return Ok(false);
            }
            let is_absent = state == state::ABSENT;
            sleep(if is_absent { LONG_NAP } else { NAP });
        }
        Ok(true)
    }

    fn check_reader(&self) -> Result<()> {
        if self.heartbeat.peer_lost() {
            return Err(Error::Run(format!(
                "the receiver on the loop file {} has not responded for {PATIENCE:?}; it was killed or stopped",
                self.path.display()
            )));
        }
        Ok(())
    }

    fn reader_state(&self) -> u64 {
        self.ring.reader().state.load(Acquire)
    }

    fn is_abandoned(&self) -> bool {
        let read = self.ring.reader().index.load(Acquire);
        let spare = UNREAD_MS * self.ring.description().step as u64;
        self.reader_state() == state::ENDED && self.index.saturating_sub(read) > spare
    }

    fn send(&mut self, block: &SampleBlock) -> Result<()> {
        let LoopDescription { capacity, step, .. } = *self.ring.description();
        for from in (0..block.len()).step_by(step) {
            let count = step.min(block.len() - from);
            let goes_on = if self.paced() {
                self.check_reader()?;
                self.keep_time();
                !(self.needs_reader && self.is_abandoned())
            } else {
                self.wait_for_reader((capacity - count) as u64)?
            };
            if !goes_on {
                if self.stop.load(Relaxed) {
                    return Ok(());
                }
                let name = self.path.display();
                return Err(Error::Run(format!(
                    "the receiver left the loop file {name} before the end"
                )));
            }
            self.push(&block.channels, from, count);
        }
        Ok(())
    }
}

impl Sink for Writer {
    fn paced(&self) -> bool {
        self.ring.description().paced
    }

    fn has_reader(&mut self) -> bool {
        self.reader_state() == state::RUNNING
    }

    fn write(&mut self, block: &SampleBlock) -> Result<()> {
        self.send(block).inspect_err(|_| self.failed = true)
    }

    /// Marks the end, and stays until the reader has every sample.
    fn finish(&mut self) -> Result<()> {
        self.ring.writer().state.store(state::ENDED, Release);
        if self.failed {
            return Ok(());
        }
        let ended = Instant::now();
        while self.paced() && self.reader_state() == state::ABSENT {
            if ended.elapsed() > LINGER || self.stop.load(Relaxed) {
                return Ok(());
            }
            sleep(LONG_NAP);
        }
        self.wait_for_reader(0).map(drop)
    }

    fn faults(&self) -> Faults {
        Faults {
            underruns: Some(self.underruns),
            ..Faults::default()
        }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        let own = &self.ring.writer().state;
        let _ = own.compare_exchange(state::RUNNING, state::FAILED, Release, Relaxed);
        // A reader keeps its mapping. With `force` another writer may own the name by now.
        let found = File::open(&self.path).and_then(|file| Ring::describe(&file));
        if found.is_ok_and(|(found, _)| found.run_id == self.ring.description().run_id) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn check_replaceable(path: &Path, force: bool) -> Result<()> {
    let name = path.display();
    match ring::inspect(path).map_err(|error| unusable(path, &error))? {
        Found::Live(_) if !force => Err(Error::Input(format!(
            "another transmitter is using the loop file {name}; stop it, or choose another name"
        ))),
        Found::Other if !path.is_file() => Err(Error::Input(format!(
            "{name} is a folder, a pipe or a device; give the loop file a name of its own"
        ))),
        Found::Other if !force => Err(Error::Input(format!(
            "{name} already exists and is not a loop file; choose another name, or add --force to overwrite it"
        ))),
        _ => refuse_existing(path, true),
    }
}

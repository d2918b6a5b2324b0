//! Feeds a command the transmitter's samples, and takes its delay out of what it returns.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::command::{Coprocess, UserCommand};
use super::delay;
use super::misfit::Misfit;
use crate::dsp::{Sample, Stage};
use crate::error::{Error, Result, lock};
use crate::stream::figures::ThroughFigures;
use crate::text::cause;
use crate::watchdog::Watchdog;

/// The longest delay that is looked for, in blocks. After ten, the subframe numbers repeat.
const LONGEST_DELAY: usize = 8;
/// The most blocks that a command may hold, which bounds our memory: 20 s of signal.
const MOST_HELD: usize = 20_000;
/// What it may hold while somebody waits for its output: two blocks, or a buffer of usual size.
const PROMPT_BLOCKS: usize = 2;
const PROMPT_SAMPLES: usize = 1 << 14;
/// A delay further than this from a whole sample adds to the EVM.
const WHOLE_WITHIN: f64 = 0.05;

/// What a command has been given and has returned, as it stands.
#[derive(Clone, Default)]
pub struct ThroughCounts(Arc<Mutex<ThroughFigures>>);

impl ThroughCounts {
    pub fn get(&self) -> ThroughFigures {
        *lock(&self.0)
    }
}

/// A user's command as a stage. Each signal, from its first sample to a flush, has a process.
pub struct Through {
    command: UserCommand,
    sample_rate: f64,
    channels: usize,
    block_len: usize,
    process: Option<Coprocess>,
    /// The start of what was sent, until the delay has been looked for.
    first: Option<Vec<Vec<Sample>>>,
    misfit: Misfit,
    /// Interleaved samples that the command has yet to take, and those that it has returned.
    outgoing: Vec<u8>,
    incoming: Vec<u8>,
    returned_bytes: u64,
    /// Samples that have left this stage.
    given: u64,
    figures: ThroughFigures,
    counts: ThroughCounts,
    abort: Arc<AtomicBool>,
}

impl Through {
    /// `abort` ends any wait for the command.
    pub fn new(
        command: UserCommand,
        sample_rate: f64,
        (channels, block_len): (usize, usize),
        (counts, abort): (ThroughCounts, Arc<AtomicBool>),
    ) -> Self {
        Self {
            command,
            sample_rate,
            channels,
            block_len,
            process: None,
            first: None,
            misfit: Misfit::new(channels, block_len),
            outgoing: Vec::new(),
            incoming: Vec::new(),
            returned_bytes: 0,
            given: 0,
            figures: ThroughFigures::default(),
            counts,
            abort,
        }
    }

    fn start(&mut self) -> Result<()> {
        let process = Coprocess::start(&self.command.line, self.sample_rate, self.channels);
        let refuse = |error| failure(format!("cannot be started: {}", cause(&error)));
        self.process = Some(process.map_err(refuse)?);
        self.first = Some(vec![Vec::new(); self.channels]);
        (self.returned_bytes, self.given, self.figures) = Default::default();
        self.incoming.clear();
        self.misfit.restart();
        Ok(())
    }

    /// The bytes of one sample on every channel.
    fn frame(&self) -> usize {
        self.channels * size_of::<Sample>()
    }

    /// The samples that must come back before the delay is looked for.
    fn span(&self) -> usize {
        match self.command.is_awaited {
            true => 2 * self.block_len,
            false => (LONGEST_DELAY + 1) * self.block_len,
        }
    }

    /// The most samples that the command may hold before we wait for it.
    fn most_held(&self) -> usize {
        match self.command.is_awaited {
            true => PROMPT_SAMPLES.max(PROMPT_BLOCKS * self.block_len),
            false => usize::MAX,
        }
    }

    /// Moves bytes both ways until the command has taken all and holds no more than it may. After
    /// the `last` samples, or if it stops reading or writing, that goes on until it has ended.
    fn pump(&mut self, last: bool) -> Result<()> {
        let (frame, most_held) = (self.frame() as u64, self.most_held() as u64);
        let process = self.process.as_mut().expect("it has been started");
        let (mut stall, mut taken) = (Watchdog::default(), 0);
        while !self.abort.load(Ordering::Relaxed) {
            let read = process.read(&mut self.incoming);
            self.returned_bytes += read as u64;
            self.figures.returned_samples = self.returned_bytes / frame;
            let (sent, returned) = (self.figures.sent_samples, self.figures.returned_samples);
            if returned > sent + (2 * LONGEST_DELAY * self.block_len) as u64 {
                return Err(miscount(self.figures));
            }
            let written = process.write(&self.outgoing[taken..]);
            taken += written;
            let is_taken = taken == self.outgoing.len();
            // It may have ended on the very last sample, before its input did.
            let is_over = !process.gives_output() && returned < sent;
            if is_over || last && is_taken {
                process.close_input();
            }
            if !process.takes_input() {
                if !process.gives_output() && process.status().is_some() {
                    break;
                }
            } else if is_taken && read == 0 && sent.saturating_sub(returned) <= most_held {
                break;
            }
            if read + written > 0 {
                stall.reset();
            } else if stall.waited() > self.command.patience {
                let fix = match self.command.is_awaited {
                    true => format!("here it may hold back only {most_held}, so flush its output"),
                    false => "if it only needs longer, raise --idle-timeout".into(),
                };
                return Err(failure(format!(
                    "stalled for {} s, after it had returned {returned} of {sent} samples; {fix}",
                    self.command.patience.as_secs_f64()
                )));
            } else {
                process.wait(!is_taken);
            }
        }
        self.outgoing.clear();
        Ok(())
    }

    /// Appends the first `len` samples that have come back.
    fn peek(&self, len: usize, antennas: &mut [Vec<Sample>]) -> Result<()> {
        let start = antennas[0].len();
        for frame in self.incoming.chunks_exact(self.frame()).take(len) {
            for (samples, value) in antennas.iter_mut().zip(frame.as_chunks::<4>().0.chunks(2)) {
                let [re, im] = [value[0], value[1]].map(f32::from_le_bytes);
                samples.push(Sample::new(re, im));
            }
        }
        let mut returned = antennas.iter().flat_map(|samples| &samples[start..]);
        match returned.all(|x| x.is_finite()) {
            true => Ok(()),
            false => Err(failure(
                "returned a NaN or an infinity; it must write cf32_le",
            )),
        }
    }

    /// Takes the delay out, so that output sample n is input sample n.
    fn align(&mut self, first: &[Vec<Sample>]) -> Result<()> {
        let mut head = vec![Vec::new(); self.channels];
        self.peek(self.span(), &mut head)?;
        let found =
            (!first[0].is_empty() && !head[0].is_empty()).then(|| delay::find(first, &head));
        let Some(delay) = found.flatten() else {
            return Ok(());
        };
        if (delay - delay.round()).abs() > WHOLE_WITHIN && self.counts.get().delay_samples.is_none()
        {
            tracing::warn!(
                "the command of --through delays by about {delay:.1} samples; the fraction counts as EVM, so give a filter an odd length"
            );
        }
        let (whole, frame) = (delay.round() as i64, self.frame());
        let [dropped, added] = [whole, -whole].map(|samples| samples.max(0) as usize * frame);
        self.incoming
            .splice(..dropped.min(self.incoming.len()), vec![0; added]);
        self.figures.delay_samples = Some(whole);
        Ok(())
    }

    /// Exchanges samples with the command, and appends those that are ready.
    fn exchange(&mut self, antennas: &mut [Vec<Sample>], last: bool) -> Result<()> {
        let mut result = self.pump(last);
        let has_ended = self.process.as_ref().is_some_and(|own| !own.takes_input());
        let is_enough = has_ended || self.incoming.len() / self.frame() >= self.span();
        if let Some(first) = self.first.take_if(|_| is_enough && result.is_ok()) {
            result = self.align(&first);
        }
        *lock(&self.counts.0) = self.figures;
        result?;
        if has_ended {
            self.conclude(last)?;
        }
        let owed = (self.figures.sent_samples - self.given) as usize;
        if owed > MOST_HELD * self.block_len {
            return Err(failure(format!(
                "holds back more than {MOST_HELD} subframes; it must return samples as it goes"
            )));
        }
        if self.first.is_none() {
            let len = owed.min(self.incoming.len() / self.frame());
            self.peek(len, antennas)?;
            self.incoming.drain(..len * self.frame());
            if let Some(fault) = self.misfit.add_returned(self.given, antennas, len) {
                tracing::warn!("the command of --through {fault}");
            }
            self.given += len as u64;
        }
        Ok(())
    }

    /// Judges a command that has nothing more to give.
    fn conclude(&mut self, is_all_sent: bool) -> Result<()> {
        let (sent, returned) = (self.figures.sent_samples, self.figures.returned_samples);
        // A filter's tail is twice its delay long.
        let tail = 2 * self.figures.delay_samples.unwrap_or(0).max(0) as u64;
        let is_whole = (sent..=sent + tail).contains(&returned);
        match self.process.take().and_then(|mut process| process.status()) {
            None => Err(failure("was still running when the run was stopped")),
            Some(status) if !status.success() => Err(failure(format!("failed ({status})"))),
            Some(_) if !is_all_sent && returned <= sent => Err(failure(format!(
                "ended early: it returned only {returned} samples on each channel"
            ))),
            Some(_) if !is_whole || !is_all_sent => Err(miscount(self.figures)),
            Some(_) => Ok(()),
        }
    }
}

fn miscount(figures: ThroughFigures) -> Error {
    let (sent, returned) = (figures.sent_samples, figures.returned_samples);
    let fault = if returned < sent {
        "dropped samples or ended early"
    } else {
        "added or repeated samples"
    };
    failure(format!(
        "{fault}: it was given {sent} on each channel, and returned {returned}"
    ))
}

fn failure(what: impl std::fmt::Display) -> Error {
    Error::Run(format!("the command of --through {what}"))
}

impl Stage for Through {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        if self.process.is_none() {
            self.start()?;
        }
        let (frame, len) = (self.frame(), antennas[0].len());
        self.misfit.add_sent(self.figures.sent_samples, antennas);
        self.outgoing.resize(len * frame, 0);
        for (n, samples) in antennas.iter_mut().enumerate() {
            if let Some(first) = &mut self.first {
                let lacking = self.block_len - first[n].len();
                first[n].extend_from_slice(&samples[..len.min(lacking)]);
            }
            for (bytes, sample) in self.outgoing.chunks_exact_mut(frame).zip(samples.drain(..)) {
                let place = n * size_of::<Sample>();
                bytes[place..][..4].copy_from_slice(&sample.re.to_le_bytes());
                bytes[place + 4..][..4].copy_from_slice(&sample.im.to_le_bytes());
            }
        }
        self.figures.sent_samples += len as u64;
        self.exchange(antennas, false)
    }

    /// What a delay has kept in the command is lacking.
    fn flush(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        match self.process {
            Some(_) => self.exchange(antennas, true),
            None => Ok(()),
        }
    }

    fn latency(&self) -> usize {
        self.span() + self.most_held().min(MOST_HELD * self.block_len)
    }
}

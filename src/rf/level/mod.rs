//! Holds a live stream at one level while its signal is on.
//!
//! The follower looks half a millisecond ahead. Where a burst starts or the level steps, it changes
//! its gain just there. Within a steady signal the gain moves too slowly to cost EVM, and in idle
//! times it stays as the last signal left it.

mod squelch;
mod stretch;

use std::collections::VecDeque;

use crate::dsp::vector::{energy, vectorised};
use crate::dsp::{Sample, Stage};
use crate::error::Result;
use squelch::{Purpose, Squelch};
use stretch::{Stretch, steady_len};

/// The look-ahead holds this many cells, each about 8 µs long and within these lengths.
const CELLS: usize = 64;
const CELL_SECONDS: f64 = 0.5e-3 / CELLS as f64;
const CELL_LENS: [usize; 2] = [16, 1024];
/// The most cells that leave between two looks.
const HOP: usize = 8;
/// The cells that the level rests on (50 ms), and those that show a small rise sooner (4 ms).
const MEMORY: f64 = 6400.0;
const SHORT_MEMORY: f64 = 512.0;
/// The level is never taken as more than 0.5 dB under that short mean.
const MOST_LAG: f64 = 1.12;
/// The gain's change in a cell: 0.02 dB a millisecond, which costs 0.07% EVM in a subframe. Once it
/// is `TOO_HIGH` (0.25 dB), it falls twenty times as fast.
const SLEW: f64 = 1.8e-5;
const FAST_SLEW: f64 = 20.0 * SLEW;
const TOO_HIGH: f64 = 1.03;
/// The cells (1 s) after which a stream that may be a faint signal is warned of.
const PATIENCE: usize = 2000 * CELLS;

/// The signal since its last step.
#[derive(Clone, Copy)]
struct Level {
    mean: Stretch,
    recent_power: f64,
}

impl Level {
    /// Adds some `cells` of a `stretch`.
    fn add(&mut self, stretch: Stretch, cells: f64) {
        let mean = &mut self.mean;
        mean.cells = (mean.cells + cells).min(MEMORY);
        self.recent_power +=
            (stretch.power - self.recent_power) * cells / mean.cells.min(SHORT_MEMORY);
        mean.power += (stretch.power - mean.power) * cells / mean.cells;
        mean.power = mean.power.max(self.recent_power / MOST_LAG);
        mean.variance += (stretch.variance - mean.variance) * cells / mean.cells;
    }

    fn is_left_by(self, stretch: Stretch) -> bool {
        let Stretch {
            power, variance, ..
        } = self.mean;
        match stretch.power > power {
            // However much a signal varies, twice the energy of a whole look-ahead is a rise.
            true => {
                stretch.differs_from(power, variance)
                    || stretch.cells * (stretch.power / power - 1.0) > CELLS as f64
            }
            false => stretch.differs_from(power, variance.max(stretch.variance)),
        }
    }
}

/// One gain for all antennas, which brings the sum of their mean powers to a target.
pub struct LevelFollower {
    target: f64,
    cell_len: usize,
    squelch: Squelch,
    level: Option<Level>,
    gain: f64,
    /// From the cell before the look-ahead, over which a falling gain is ramped.
    held: Vec<Vec<Sample>>,
    cells: Vec<f64>,
    /// That cell is only the silence before the stream.
    is_starting: bool,
    /// Samples still to come before a stream that may be a faint signal is warned of, unless it has been.
    patience: Option<usize>,
}

impl LevelFollower {
    /// Until it finds a signal, its gain is 1.
    pub fn new(power: f64, sample_rate: Option<f64>, antennas: usize) -> Self {
        Self::with_purpose(Purpose::Sending(power), power, sample_rate, antennas)
    }

    /// For one antenna that is brought to a power of 1, and back again later. Anything over the
    /// power `loud` may be its signal.
    pub(super) fn normalising(loud: f64, sample_rate: Option<f64>) -> Self {
        Self::with_purpose(Purpose::Clipping(loud), 1.0, sample_rate, 1)
    }

    fn with_purpose(purpose: Purpose, target: f64, rate: Option<f64>, antennas: usize) -> Self {
        let cell_len = rate.map_or(CELLS, |rate| (rate * CELL_SECONDS) as usize);
        let cell_len = cell_len.clamp(CELL_LENS[0], CELL_LENS[1]);
        Self {
            target,
            cell_len,
            squelch: Squelch::new(purpose, CELLS / 2 * cell_len),
            level: None,
            gain: 1.0,
            held: vec![vec![Sample::ZERO; cell_len]; antennas],
            cells: Vec::with_capacity(1 + CELLS),
            is_starting: true,
            patience: Some(PATIENCE * cell_len),
        }
    }

    /// Until there is a signal, the level of anything that may be a faint one.
    fn doubtful_dbfs(&self) -> Option<f64> {
        self.squelch
            .doubtful_dbfs()
            .filter(|_| self.level.is_none())
    }

    /// The most samples that it holds back.
    pub(super) fn held(&self) -> usize {
        (1 + CELLS) * self.cell_len
    }

    /// Appends what is ready to each antenna's `output`, and each sample's gain to any `gains`.
    pub(super) fn follow(
        &mut self,
        input: &[&[Sample]],
        output: &mut [Vec<Sample>],
        gains: Option<&mut VecDeque<f32>>,
    ) {
        (self.held.iter_mut().zip(input)).for_each(|(held, input)| held.extend_from_slice(input));
        self.release(self.held[0].len(), output, gains);
    }

    /// The same for all that it holds. It then starts afresh, and says whether it found a signal.
    pub(super) fn finish(
        &mut self,
        output: &mut [Vec<Sample>],
        gains: Option<&mut VecDeque<f32>>,
    ) -> bool {
        let (len, padding) = (self.held[0].len(), self.held());
        (self.held.iter_mut()).for_each(|held| held.resize(len + padding, Sample::ZERO));
        self.release(len, output, gains);
        for held in &mut self.held {
            held.clear();
            held.resize(self.cell_len, Sample::ZERO);
        }
        self.cells.clear();
        self.squelch.reset();
        (self.gain, self.is_starting) = (1.0, true);
        self.level.take().is_some()
    }

    /// Gives out those of the first `most` held samples that it can look ahead of.
    fn release(
        &mut self,
        most: usize,
        output: &mut [Vec<Sample>],
        mut gains: Option<&mut VecDeque<f32>>,
    ) {
        let (len, mut start) = (self.cell_len, 0);
        while start + self.held() <= self.held[0].len() {
            for cell in self.cells.len()..=CELLS {
                let energies = (self.held.iter())
                    .map(|held| finite_energy(&held[start + cell * len..][..len]));
                self.cells.push(energies.sum::<f64>() / len as f64);
            }
            let steady = steady_len(&self.cells[1..]);
            let may_jump = self.judge(start + len, steady);
            for cell in 0..steady.min(HOP) {
                let (from, to) = (self.gain as f32, self.next_gain(may_jump, cell == 0) as f32);
                let slope = (to - from) / len as f32;
                let gain = |n: usize| to - slope * (len - 1 - n) as i32 as f32;
                let span = start.min(most)..(start + len).min(most);
                start += len;
                if std::mem::take(&mut self.is_starting) {
                    continue;
                }
                for (held, output) in self.held.iter().zip(&mut *output) {
                    output.extend(
                        held[span.clone()]
                            .iter()
                            .enumerate()
                            .map(|(n, x)| x * gain(n)),
                    );
                }
                gains
                    .iter_mut()
                    .for_each(|gains| gains.extend((0..span.len()).map(gain)));
            }
            self.cells.drain(..steady.min(HOP));
        }
        self.held
            .iter_mut()
            .for_each(|held| drop(held.drain(..start)));
    }

    /// Brings the level up to date with the `steady` cells from the sample at `start` on. Returns
    /// whether the gain may jump there, as it may at a step and between bursts.
    fn judge(&mut self, start: usize, steady: usize) -> bool {
        let Some(stretch) = Stretch::while_on(&self.cells[1..][..steady]) else {
            return true;
        };
        let is_step = self.level.is_none_or(|level| level.is_left_by(stretch));
        let known = self.level.map(|level| level.mean.power);
        // A short dip is the signal's own, or a gap.
        if is_step && known.is_some_and(|power| stretch.power < power) && steady < CELLS / 2 {
            return false;
        }
        let samples = (self.held.iter()).map(|held| &held[start..][..steady * self.cell_len]);
        if !self.squelch.opens(samples, stretch.power, (known, is_step)) {
            return is_step;
        }
        match &mut self.level {
            Some(level) if !is_step => {
                level.add(stretch, stretch.cells * HOP as f64 / CELLS as f64)
            }
            _ => {
                let (mean, recent_power) = (stretch, stretch.power);
                self.level = Some(Level { mean, recent_power });
            }
        }
        is_step
    }

    /// The gain at the end of the next cell. That before a step takes the lower of the two gains.
    fn next_gain(&mut self, may_jump: bool, is_before: bool) -> f64 {
        let wanted = (self.level).map_or(1.0, |level| (self.target / level.mean.power).sqrt());
        let fall = if self.gain > wanted * TOO_HIGH {
            FAST_SLEW
        } else {
            SLEW
        };
        self.gain = match may_jump {
            true if is_before && !self.is_starting => wanted.min(self.gain),
            true => wanted,
            false => wanted.clamp(self.gain * (1.0 - fall), self.gain * (1.0 + SLEW)),
        };
        self.gain
    }
}

fn warn_of_faint(dbfs: f64) {
    tracing::warn!(
        "the stream reaches about {dbfs:.0} dBFS, too faint to tell from a receiver's noise, so --backoff leaves its level alone; if it is a signal, raise it over -30 dBFS or play it from a file"
    );
}

/// The energy of those samples that are numbers.
pub(super) fn finite_energy(samples: &[Sample]) -> f64 {
    let power = |x: &Sample| f64::from(x.re).powi(2) + f64::from(x.im).powi(2);
    match vectorised(
        #[inline(always)]
        || energy(samples),
    ) {
        sum if sum.is_finite() => sum.into(),
        _ => samples.iter().filter(|x| x.is_finite()).map(power).sum(),
    }
}

impl Stage for LevelFollower {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        if let (Some(left), Some(dbfs)) = (self.patience, self.doubtful_dbfs()) {
            self.patience = left.checked_sub(antennas[0].len());
            if self.patience.is_none() {
                warn_of_faint(dbfs);
            }
        }
        (self.held.iter_mut().zip(&mut *antennas)).for_each(|(held, input)| held.append(input));
        self.follow(&[], antennas, None);
        Ok(())
    }

    fn flush(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        let doubt = self.doubtful_dbfs();
        match (self.finish(antennas, None), doubt, self.patience) {
            (true, ..) | (_, _, None) => {}
            (false, Some(dbfs), _) => warn_of_faint(dbfs),
            (false, None, _) => tracing::warn!(
                "the stream held nothing but what looks like noise or silence, so --backoff left its level alone"
            ),
        }
        Ok(())
    }

    fn latency(&self) -> usize {
        self.held()
    }
}

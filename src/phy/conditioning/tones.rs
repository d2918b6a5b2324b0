//! Cancels tones: spurs, narrow interferers, a DC offset and the transmitter's carrier leakage.
//!
//! Each tone is predicted and subtracted. What is left of it is fitted by least squares, and drives
//! an alpha-beta filter on its amplitude and frequency. The signal is noise to that fit, and the fit
//! takes some of it away, so the filter's gain falls for as long as the tone stays steady. A tone
//! that fades or wanders raises the gain again, and is followed within the block by a parabola.

use std::array::from_fn;
use std::f32::consts::TAU;

use super::tone_fit::{TERMS, ToneFit, ToneFitter};
use super::tone_log::{MOST_TONES, ToneLog};
use crate::dsp::vector::Buffer;
use crate::dsp::{Sample, phasor};
use crate::phy::numerology::{MAX_ANTENNAS, Numerology};

/// The least gain. It takes from the signal what a notch 10 Hz wide would.
const LEAST_GAIN: f32 = 1.0 / 64.0;
/// A term is real if its power exceeds the fit's variance by this in one block, or by the
/// second figure over the latest `MEMORY` blocks.
const SUDDEN_CHANGE: f32 = 10.0;
const LASTING_CHANGE: f32 = 2.5;
const MEMORY: f32 = 8.0;
/// Over this in the mean, the tone's frequency is no longer what it was.
const WANDERING: f32 = 6.0;
/// A new tone's power over the fit's variance. A short burst, which is no tone, gives 1 or 2.
const LEAST_NEW_POWER: f32 = 4.0;
/// Under this in the mean, cancelling a tone does more harm than good. Noise alone gives 1.1.
const LEAST_KEPT_POWER: f32 = 1.6;
/// One block cannot tell tones apart that are closer than this many bins, so one parabola follows them all.
const RESOLUTION: f64 = 0.7;
/// Two that are already followed become one only when they are this close. A new one as close to
/// 0 Hz is taken for DC, which has no frequency to follow, for as long as it stays steady.
const MERGED_HZ: f64 = 75.0;
/// A full table gives up its weakest tone for one this many times stronger.
const DISPLACES: f32 = 4.0;
/// The blocks that a frequency from the receiver's lock is worth.
const EXACT_AGE: u32 = 8;

#[derive(Default, Clone, Copy)]
struct TrackedTone {
    hz: f64,
    /// In turns, at the middle of the block.
    phase: f64,
    amplitudes: [Sample; MAX_ANTENNAS],
    is_dc: bool,
    /// Its place in the log.
    entry: usize,
    /// The blocks fitted so far, and those over which it counts as steady.
    age: u32,
    settled: f32,
    /// Running means: of its power, of that over the fit's variance, and of each term's likewise.
    power: f32,
    presence: f32,
    changes: [f32; TERMS],
}

impl TrackedTone {
    /// Learns from the `fit` of what its prediction left, and subtracts the correction.
    fn correct(
        &mut self,
        fitter: &ToneFitter,
        fit: &ToneFit,
        blocks: &mut [Buffer],
        log: &mut ToneLog,
    ) {
        let (gains, power) = self.update(fit, fitter.bin_hz);
        for (block, terms) in blocks.iter_mut().zip(&fit.terms) {
            fitter.subtract(&from_fn(|term| terms[term] * gains[term]), block);
        }
        log.record(self.entry, self.hz, power, fit.variance);
    }

    /// Gives the share of each term to subtract, and the tone's power in this block.
    fn update(&mut self, fit: &ToneFit, bin_hz: f64) -> ([f32; TERMS], f32) {
        self.age = self.age.saturating_add(1);
        let (mut predicted, mut power, mut turn) = (0.0, 0.0, Sample::ZERO);
        for (amplitude, terms) in self.amplitudes.iter().zip(&fit.terms) {
            predicted += amplitude.norm_sqr();
            power += (amplitude + terms[0]).norm_sqr();
            turn += amplitude.conj() * (amplitude + terms[0]);
        }
        let variance = fit.variance.max(1e-10 * power).max(1e-30);
        let share = MEMORY.min(self.age as f32).recip();
        self.power += share * (power - self.power);
        self.presence += share * ((power / variance).min(MEMORY) - self.presence);
        // Wiener gains, which stay at 0 until a term is plainly more than noise.
        let mut gains: [f32; TERMS] = from_fn(|term| {
            let (change, mean) = (fit.power(term) / variance, &mut self.changes[term]);
            if self.age > 2 {
                *mean += (change.min(MEMORY * SUDDEN_CHANGE) - *mean) / MEMORY;
            }
            (1.0 - SUDDEN_CHANGE / change)
                .max(1.0 - LASTING_CHANGE / *mean)
                .max(0.0)
        });
        // A tone that wanders starts to settle again. Chance must not move the frequency, which
        // takes hundreds of blocks to recover.
        self.settled += 1.0;
        if self.changes[0] > WANDERING {
            self.settled = self.settled.min(4.0 / (1.0 - WANDERING / self.changes[0]));
            self.is_dc = false;
        }
        // These gains make the filter a least-squares line through the blocks since, or for DC
        // their plain mean.
        let alpha = (4.0 / (self.settled + 2.0)).clamp(LEAST_GAIN, 1.0);
        let (settling, frequency_gain) = match self.is_dc {
            true => (self.settled.recip().max(LEAST_GAIN / 4.0), 0.0),
            false => (alpha, alpha * alpha / (2.0 - alpha)),
        };
        gains[0] = gains[0].max(settling);
        // The phase of a tone in a fade says little.
        let trust = (predicted / self.power.max(1e-30)).min(1.0);
        self.hz += f64::from(frequency_gain * trust * turn.arg() / TAU) * bin_hz;
        for (amplitude, terms) in self.amplitudes.iter_mut().zip(&fit.terms) {
            *amplitude += terms[0] * gains[0];
        }
        (gains, power - variance)
    }
}

/// A tone's frequency, and its value on each antenna at some sample.
#[derive(Default, Clone, Copy)]
pub struct CancelledTone {
    pub hz: f64,
    pub values: [Sample; MAX_ANTENNAS],
}

pub struct ToneCanceller {
    fitter: ToneFitter,
    /// The newest is fitted first, so that it takes its share from an older one close beside it.
    tones: Vec<TrackedTone>,
    pub log: ToneLog,
}

impl ToneCanceller {
    pub fn new(numerology: &Numerology) -> Self {
        Self {
            fitter: ToneFitter::new(numerology),
            tones: Vec::with_capacity(MOST_TONES),
            log: ToneLog::default(),
        }
    }

    pub fn is_engaged(&self) -> bool {
        !self.tones.is_empty()
    }

    /// Drops the tones, whose phases a gap in the samples has lost.
    pub fn forget(&mut self) {
        self.tones.clear();
    }

    /// Subtracts the tones from the next block of each antenna, as they are predicted to be.
    pub fn predict(&mut self, blocks: &mut [Buffer]) {
        for tone in &mut self.tones {
            tone.phase = (tone.phase + tone.hz / self.fitter.bin_hz).fract();
            self.fitter.tune(tone.hz, tone.phase);
            for (block, &amplitude) in blocks.iter_mut().zip(&tone.amplitudes) {
                self.fitter
                    .subtract(&[amplitude, Sample::ZERO, Sample::ZERO], block);
            }
        }
    }

    /// Learns from what the prediction left. With all of them gone, no tone leaks into another's fit.
    pub fn track(&mut self, blocks: &mut [Buffer]) {
        self.log.count_block();
        for tone in &mut self.tones {
            self.fitter.tune(tone.hz, tone.phase);
            let fit = self.fitter.fit(blocks);
            tone.correct(&self.fitter, &fit, blocks, &mut self.log);
        }
        for index in (0..self.tones.len()).rev() {
            let own = self.tones[index];
            let has_merged = |older: &TrackedTone| (older.hz - own.hz).abs() < MERGED_HZ;
            if own.presence < LEAST_KEPT_POWER || self.tones[index + 1..].iter().any(has_merged) {
                self.tones.remove(index);
            }
        }
    }

    /// Starts to cancel a tone, from this block on, if there is a new one at `hz`.
    pub fn add(&mut self, hz: f64, blocks: &mut [Buffer]) -> bool {
        if self
            .tones
            .iter()
            .any(|tone| (tone.hz - hz).abs() < RESOLUTION * self.fitter.bin_hz)
        {
            return false;
        }
        let is_dc = hz.abs() < MERGED_HZ;
        let mut tone = TrackedTone {
            hz: if is_dc { 0.0 } else { hz },
            is_dc,
            ..TrackedTone::default()
        };
        self.fitter.tune(tone.hz, tone.phase);
        let fit = self.fitter.fit(blocks);
        if fit.power(0) <= LEAST_NEW_POWER * fit.variance {
            return false;
        }
        if self.tones.len() == MOST_TONES {
            let power = |index: &usize| self.tones[*index].power;
            let weakest = (0..MOST_TONES).min_by(|a, b| power(a).total_cmp(&power(b)));
            match weakest.filter(|index| fit.power(0) > DISPLACES * power(index)) {
                Some(index) => _ = self.tones.remove(index),
                None => return false,
            }
        }
        tone.entry = self.free_entry(tone.hz);
        tone.correct(&self.fitter, &fit, blocks, &mut self.log);
        self.tones.insert(0, tone);
        true
    }

    /// Starts to follow a tone whose frequency is known, unless one is followed there already. It may
    /// lie close beside a DC offset.
    pub fn expect(&mut self, hz: f64) {
        let is_same = |tone: &TrackedTone| {
            let apart = (tone.hz - hz).abs();
            apart
                < if tone.hz.abs() < apart {
                    2.0 * MERGED_HZ
                } else {
                    RESOLUTION * self.fitter.bin_hz
                }
        };
        if self.tones.len() < MOST_TONES && !self.tones.iter().any(is_same) {
            let tone = TrackedTone {
                hz,
                entry: self.free_entry(hz),
                age: EXACT_AGE,
                settled: EXACT_AGE as f32,
                presence: LEAST_NEW_POWER,
                ..TrackedTone::default()
            };
            self.tones.insert(0, tone);
        }
    }

    fn free_entry(&mut self, hz: f64) -> usize {
        self.log.entry_for(hz, |entry| {
            self.tones.iter().any(|tone| tone.entry == entry)
        })
    }

    /// What was subtracted from the latest block, but for its slope and curvature.
    pub fn cancelled(&self) -> impl Iterator<Item = CancelledTone> {
        self.tones.iter().map(|tone| CancelledTone {
            hz: tone.hz,
            values: tone
                .amplitudes
                .map(|amplitude| amplitude * phasor(tone.phase)),
        })
    }
}

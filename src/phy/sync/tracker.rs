//! Follows a signal's timing and frequency from one subframe to the next.
//!
//! Timing is a first-order loop on the DMRS's mean delay. Frequency is a Kalman filter on the phase
//! of the prefixes' correlation, and on the channel's rotation from slot to slot.

use std::f32::consts::TAU;

use super::history::History;
use crate::dsp::vector::{C8, F8, LANES, vectorised};
use crate::dsp::{Sample, phasor};
use crate::phy::Link;
use crate::phy::estimate::{MICROSECOND, Pilots};
use crate::phy::front_end::{Alignment, Samples};
use crate::phy::numerology::Numerology;
use crate::phy::slot::SYMBOLS;

/// The share of each subframe's timing error that is believed: 50 ppm lags by 0.4 µs.
const TIMING_GAIN: f32 = 1.0 / 8.0;
/// The windows move only for more than this, so that jitter does not move them to and fro.
const TIMING_SLACK: f32 = 0.15 * MICROSECOND;
/// The mixer is retuned only for more than this, which the channel estimate absorbs.
const FREQUENCY_SLACK_HZ: f32 = 2.0;
/// In Hz: how far the oscillators wander in a subframe, and what fading adds to each measurement.
const WANDER_HZ: f32 = 2.0;
const PREFIX_FLOOR_HZ: f32 = 60.0;
const DMRS_FLOOR_HZ: f32 = 50.0;
/// The delay spread changes more slowly than the timing, and is measured less well.
const SPREAD_GAIN: f32 = TIMING_GAIN / 4.0;
/// The mean delay is held at mid-prefix, less this many delay spreads, but no earlier than this
/// share of the prefix, since some paths come before the mean.
const LEAD_SPREADS: f32 = 1.3;
const LEAST_LEAD: f32 = 0.22;
/// The subframes over which the slots' likeness is averaged, and what is assumed of it at first.
const TURN_MEMORY: f32 = 16.0;
const FIRST_TURN: f32 = 0.5;

pub struct Tracker {
    numerology: Numerology,
    taper: usize,
    antennas: usize,
    /// The next subframe to be measured.
    pub upcoming: Alignment,
    /// How far the carrier is believed to lie from `upcoming.hz`, and that belief's variance.
    offset: f32,
    variance: f32,
    /// Running means of the delay, the delay spread and the channel's turn between slots.
    delay: f32,
    spread: f32,
    turn: Sample,
}

impl Tracker {
    pub fn new(link: &Link, antennas: usize) -> Self {
        Self {
            numerology: *link.numerology(),
            taper: link.taper(),
            antennas,
            upcoming: Alignment::default(),
            offset: 0.0,
            variance: 0.0,
            delay: 0.0,
            spread: 0.0,
            turn: Sample::ZERO,
        }
    }

    /// Where the mean delay should lie. Echoes mostly come after it, so a wide spread moves it earlier.
    pub fn lead(&self, spread: f32) -> f32 {
        let room =
            (self.numerology.prefix_len(1) - self.taper) as f32 / self.numerology.fft_size as f32;
        (0.5 * room - LEAD_SPREADS * spread).max(LEAST_LEAD * room)
    }

    /// The delay that the next subframe should show.
    pub fn expected_delay(&self) -> f32 {
        self.delay
    }

    /// Corrects the alignment of a subframe just found, whose frequency has the given variance.
    pub fn refined(&self, pilots: &Pilots, variance: f32) -> Alignment {
        let late = pilots.statistics.delay - self.lead(pilots.statistics.spread);
        let mut refined = pilots
            .alignment
            .moved(&self.numerology, 0, self.samples(late));
        // One subframe cannot tell a turn from fast fading, so it counts for less than in tracking.
        let turn = pilots.change.turn;
        let rate = self.numerology.format.dmrs_rate_hz();
        let own = turn_variance(rate, turn.norm()) + (2.0 * DMRS_FLOOR_HZ).powi(2);
        refined.hz += f64::from(variance / (variance + own) * turn.arg() / TAU * rate);
        refined
    }

    pub fn lock(&mut self, upcoming: Alignment, spread: f32, variance: f32) {
        (self.upcoming, self.spread, self.delay) = (upcoming, spread, self.lead(spread));
        (self.offset, self.variance) = (0.0, variance + PREFIX_FLOOR_HZ.powi(2));
        self.turn = Sample::ONE * FIRST_TURN;
    }

    /// Learns from the subframe at `upcoming`, and moves on to the next. `foreign` is the power of
    /// other signals in the samples, over the allocation's.
    pub fn advance(&mut self, history: &History, pilots: &Pilots, foreign: f32) {
        let (statistics, mut slip) = (&pilots.statistics, 0);
        self.variance += WANDER_HZ.powi(2);
        if statistics.present {
            self.update_offset(history, pilots, foreign);
            self.delay += TIMING_GAIN * (statistics.delay - self.delay);
            self.spread += SPREAD_GAIN * (statistics.spread - self.spread);
            let late = self.delay - self.lead(self.spread);
            if late.abs() > TIMING_SLACK + 0.5 / self.numerology.fft_size as f32 {
                slip = self.samples(late);
                self.delay -= slip as f32 / self.numerology.fft_size as f32;
            }
        }
        self.upcoming = self.upcoming.moved(&self.numerology, 1, slip);
        if self.offset.abs() > FREQUENCY_SLACK_HZ {
            self.upcoming.hz += f64::from(std::mem::take(&mut self.offset));
        }
    }

    fn samples(&self, delay: f32) -> i64 {
        (delay * self.numerology.fft_size as f32).round() as i64
    }

    /// A Kalman step on two measurements. The prefix holds at any speed. The turn between the
    /// slots is finer, and ignores noise outside the allocation, but only while they stay alike.
    fn update_offset(&mut self, history: &History, pilots: &Pilots, foreign: f32) {
        let turn = pilots.change.turn;
        let rate = self.numerology.format.dmrs_rate_hz();
        self.turn += (turn - self.turn) / TURN_MEMORY;
        let from_dmrs = (
            turn.arg() / TAU * rate,
            turn_variance(rate, self.turn.norm().min(turn.norm())),
        );
        // The prefixes hold other signals too, which pull their phase by up to that share in radians.
        let (error, variance) = self.prefix_error(history, &pilots.alignment);
        let pull = foreign * self.numerology.spacing_hz() as f32 / TAU;
        for (error, variance) in [(error, variance + pull * pull), from_dmrs] {
            let gain = self.variance / (self.variance + variance);
            self.offset += gain * (error - self.offset);
            self.variance *= 1.0 - gain;
        }
    }

    /// The late part of the first prefix, which echoes and the taper spoil least: where it lies if
    /// the symbol's body is taken to start at `at.start`, and its length.
    pub fn clean_prefix(&self, at: &Alignment) -> (i64, usize) {
        let prefix = self.numerology.prefix_len(1);
        let len = 2 * prefix / 3;
        (
            at.start + self.samples(self.delay) - (len + prefix / 9) as i64,
            len,
        )
    }

    /// The frequency error that the prefixes show, and its variance.
    fn prefix_error(&self, history: &History, at: &Alignment) -> (f32, f32) {
        let (size, (first, clean)) = (self.numerology.fft_size, self.clean_prefix(at));
        let len = clean.next_multiple_of(LANES);
        let first = first - (len - clean) as i64;
        let (cross, energy) = vectorised(
            #[inline(always)]
            || {
                let (mut cross, mut energy) = (C8::ZERO, F8::ZERO);
                for antenna in 0..self.antennas {
                    let dc = C8::splat(at.dc[antenna]);
                    for symbol in 0..SYMBOLS {
                        let samples = history.get(
                            antenna,
                            first + self.numerology.body_start(symbol) as i64,
                            size + len,
                        );
                        for n in (0..len).step_by(LANES) {
                            let (copy, tail) = (
                                C8::load(&samples[n..]) - dc,
                                C8::load(&samples[n + size..]) - dc,
                            );
                            cross += copy.conj_mul(tail);
                            energy += copy.norm_sqr() + tail.norm_sqr();
                        }
                    }
                }
                (cross.sum(), energy.sum())
            },
        );
        let turned =
            cross * phasor(-at.hz / self.numerology.spacing_hz()) * self.numerology.prefix_sign();
        let variance = prefix_variance(
            &self.numerology,
            2.0 * cross.norm() / energy.max(1e-30),
            (self.antennas * SYMBOLS * len) as f32,
        );
        (
            turned.arg() / TAU * self.numerology.spacing_hz() as f32,
            variance + PREFIX_FLOOR_HZ.powi(2),
        )
    }
}

/// Of a frequency, in Hz², from prefixes of this coherence that hold so many independent samples.
pub fn prefix_variance(numerology: &Numerology, coherence: f32, samples: f32) -> f32 {
    let shared = (coherence * coherence).clamp(1e-6, 1.0);
    (1.0 - shared) / (2.0 * samples * shared) * (numerology.spacing_hz() as f32 / TAU).powi(2)
}

/// The same from the rotation between two DMRS of this coherence, whose distance is the inverse of `rate`.
fn turn_variance(rate: f32, coherence: f32) -> f32 {
    let shared = (coherence * coherence).clamp(1e-3, 1.0);
    DMRS_FLOOR_HZ.powi(2) + (1.0 - shared) / (shared * shared) * (rate / TAU / 2.0).powi(2)
}

//! Crest reduction of a live stream, of which nothing is known beforehand.
//!
//! A follower brings the signal to a power of 1, it is clipped there, and the follower's gain is
//! taken out again. So the clipping level follows bursts and steps to the sample.

use std::collections::VecDeque;

use super::band::Band;
use super::clipping_level::level_step_db;
use super::crest::{Clipping, ClippingStage};
use super::filter::Filter;
use super::level::LevelFollower;
use crate::dsp::Sample;

/// The first level is about that at which OFDM loses 6%.
const START_DB: f64 = 5.6;
/// A signal with few peaks takes the level no lower, since the next burst may have many.
const LOWEST_DB: f64 = 3.0;
const HIGHEST_DB: f64 = 20.0;
/// An antenna has at least this part of the power of all.
const LEAST_PART: f64 = 0.1;
/// The level and the make-up gain are corrected after this many samples of signal. The first
/// correction is whole, and later ones shrink to this share.
const BATCH: f64 = 16_384.0;
const LEAST_SHARE: f64 = 0.1;

/// How a live stream is clipped.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LiveClipping {
    /// Without one, the band that each block fills.
    pub band: Option<Band>,
    /// The mean power over all antennas, if an earlier stage holds the signal at one.
    pub power: Option<f64>,
    pub level: ClippingLevel,
    pub passes: usize,
    /// As [`Clipping::boosts`].
    pub boosts: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ClippingLevel {
    /// In dB over the mean power while the signal is on.
    Fixed(f64),
    /// Whichever costs this EVM, a ratio.
    Spending(f64),
}

impl ClippingLevel {
    /// The level that it starts at.
    pub fn first_db(self) -> f64 {
        match self {
            Self::Fixed(db) => db,
            Self::Spending(_) => START_DB,
        }
    }
}

/// Clips one antenna's stream, with no shift in time. It holds back about a millisecond.
pub struct LiveClippingStage {
    follower: LevelFollower,
    clipper: ClippingStage,
    budget: Option<f64>,
    normalised: [Vec<Sample>; 1],
    /// The follower's gain on each sample that the clipper holds.
    gains: VecDeque<f32>,
    batches: f64,
}

impl LiveClippingStage {
    pub fn new(live: &LiveClipping, sample_rate: Option<f64>) -> Self {
        let budget = match live.level {
            ClippingLevel::Fixed(_) => None,
            ClippingLevel::Spending(evm) => Some(evm),
        };
        let clipping = Clipping {
            band: live.band.unwrap_or(Band::WHOLE),
            power: 1.0,
            limit_db: live.level.first_db(),
            passes: live.passes,
            boosts: live.boosts,
            make_up: 1.0,
        };
        let follower = LevelFollower::normalising(
            live.power.map_or(f64::INFINITY, |all| all * LEAST_PART),
            sample_rate,
        );
        Self {
            // A block lasts about as long as the follower's look-ahead.
            clipper: ClippingStage::live(&clipping, live.band.is_none(), follower.held() * 9 / 8),
            follower,
            budget,
            normalised: [Vec::new()],
            gains: VecDeque::new(),
            batches: 0.0,
        }
    }

    fn clip(&mut self, output: &mut Vec<Sample>, is_last: bool) {
        let (start, mut at) = (output.len(), 0);
        // Block by block, so that each correction comes at the same place however the stream is cut.
        while at < self.normalised[0].len() {
            let end = self.normalised[0].len().min(at + self.clipper.room());
            self.clipper.process(&self.normalised[0][at..end], output);
            self.correct();
            at = end;
        }
        self.normalised[0].clear();
        if is_last {
            self.clipper.flush(output);
        }
        let gains = self.gains.drain(..output.len() - start);
        (output[start..].iter_mut().zip(gains)).for_each(|(y, gain)| *y /= gain);
    }

    fn correct(&mut self) {
        let Some(effect) = self.clipper.take_effect(BATCH) else {
            return;
        };
        self.batches += 1.0;
        let share = self.batches.recip().max(LEAST_SHARE);
        let Clipping {
            limit_db, make_up, ..
        } = *self.clipper.clipping();
        let stepped = |evm| {
            (limit_db + share * level_step_db(effect.evm(), evm)).clamp(LOWEST_DB, HIGHEST_DB)
        };
        let make_up = make_up + share as f32 * (effect.make_up() - make_up);
        self.clipper
            .set_level(self.budget.map_or(limit_db, stepped), make_up);
    }
}

impl Filter for LiveClippingStage {
    fn process(&mut self, input: &[Sample], output: &mut Vec<Sample>) {
        (self.follower).follow(&[input], &mut self.normalised, Some(&mut self.gains));
        self.clip(output, false);
    }

    /// Appends the samples held back, and starts afresh but for the level.
    fn flush(&mut self, output: &mut Vec<Sample>) {
        (self.follower).finish(&mut self.normalised, Some(&mut self.gains));
        self.clip(output, true);
    }

    fn latency(&self) -> usize {
        self.follower.held() + self.clipper.latency()
    }
}

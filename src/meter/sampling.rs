//! Picks the share of a long run that the costly figures rest on.
//!
//! The run is cut into groups of units, and one unit is drawn from each group. It is weighted by
//! the group's size, so every part of the run counts alike: stratified sampling, with the
//! Horvitz–Thompson estimator. The draws are seeded.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// A run of no more samples is measured whole.
pub const SHORT_RUN: usize = 1 << 19;
/// The largest group. A smaller share would save almost nothing.
const LARGEST_GROUP: f64 = 128.0;
const SEED: u64 = 1;

/// Says which units of a run, such as chunks or frames, are in the share.
#[derive(Debug, Clone)]
pub struct Sampling {
    random: Xoshiro256PlusPlus,
    short_run: u64,
    units: u64,
    /// The present group's size, its units that are left, and how many follow the drawn one.
    group: u32,
    left: u32,
    drawn: u32,
}

impl Sampling {
    /// For units of this many samples.
    pub fn new(unit_len: usize) -> Self {
        Self {
            random: Xoshiro256PlusPlus::seed_from_u64(SEED),
            short_run: SHORT_RUN.div_ceil(unit_len) as u64,
            units: 0,
            group: 1,
            left: 0,
            drawn: 0,
        }
    }

    /// Starts a new run.
    pub fn reset(&mut self) {
        self.random = Xoshiro256PlusPlus::seed_from_u64(SEED);
        (self.units, self.left) = (0, 0);
    }

    /// How many units the next one stands for, or 0 if it is not in the share.
    ///
    /// Groups grow with the run, so that at any length the estimate is as good as one from
    /// `needed` units, or from a short run's if those are more.
    #[inline(always)]
    pub fn draw(&mut self, needed: impl FnOnce() -> f64) -> u32 {
        if self.left == 0 {
            self.start_group(needed());
        }
        self.units += 1;
        self.left -= 1;
        if self.left == self.drawn {
            self.group
        } else {
            0
        }
    }

    fn start_group(&mut self, needed: f64) {
        // Over n units, groups of 1 + 2n/m add up to a variance of n²/m: that of m units' mean.
        let size = match self.units < self.short_run {
            true => 1.0,
            false => 1.0 + 2.0 * self.units as f64 / needed.max(self.short_run as f64),
        };
        self.group = size.min(LARGEST_GROUP) as u32;
        self.left = self.group;
        self.drawn = self.random.random_range(0..self.group);
    }
}

/// How much a quantity varies from unit to unit.
#[derive(Debug, Clone, Copy, Default)]
pub struct Scatter {
    weight: f64,
    whole: f64,
    sampled: f64,
    squares: f64,
}

impl Scatter {
    /// Adds a unit's value of the quantity, and the part of it that only the share knows.
    pub fn add(&mut self, weight: u32, whole: f64, sampled: f64) {
        let weight = f64::from(weight);
        self.weight += weight;
        self.whole += weight * whole;
        self.sampled += weight * sampled;
        self.squares += weight * sampled * sampled;
    }

    /// How many units bring the standard error down to this share of the quantity.
    pub fn units_for(&self, error: f64) -> f64 {
        let variance = self.squares * self.weight - self.sampled * self.sampled;
        match self.whole > 0.0 {
            true => variance / (error * self.whole).powi(2),
            false => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_run_is_whole_and_every_part_of_a_long_one_weighs_alike() {
        let mut share = Sampling::new(1024);
        let weights: Vec<u32> = (0..200_000).map(|_| share.draw(|| 0.0)).collect();
        assert!(weights[..512].iter().all(|&weight| weight == 1));
        for part in weights.chunks(10_000) {
            assert!(part.iter().sum::<u32>().abs_diff(10_000) < 256);
        }
        let drawn = weights.iter().filter(|&&weight| weight > 0).count();
        assert!((2000..3500).contains(&drawn), "{drawn}");
    }

    #[test]
    fn no_place_in_a_period_is_favoured() {
        let (mut share, mut sums) = (Sampling::new(1024), [0; 32]);
        for unit in 0..32 * 100_000 {
            sums[unit % 32] += share.draw(|| 0.0);
        }
        assert!(sums.iter().all(|sum| sum.abs_diff(100_000) < 15_000));
    }
}

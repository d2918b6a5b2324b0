//! Error counts, and the confidence intervals that follow from them.

use serde::{Deserialize, Serialize};

/// The normal quantile of a two-sided 95% interval.
const Z: f64 = 1.959_964;

/// Sums over transport blocks. They are integers, so their order does not matter.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub blocks: u64,
    /// Blocks whose CRC failed to the last, or whose payload was wrong.
    pub block_errors: u64,
    pub bit_errors: u64,
    /// The sum of the squares of each block's bit errors.
    bit_errors_squared: u64,
    /// Subframes on the air, with retransmissions.
    pub transmissions: u64,
    transmissions_squared: u64,
    /// Those of the blocks that arrived.
    useful_transmissions: u64,
    /// `None` while every block has drawn its own channel. The sums above then say it all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stretches: Option<Draws>,
}

/// The payload of some blocks, in any one unit.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sizes {
    pub sent: u64,
    pub arrived: u64,
    /// That of the link's largest block.
    pub full: u64,
}

/// Sums over independent draws of the channel, each of which may have met several blocks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Draws {
    count: u64,
    /// The [size](Sizes) of the largest block. It is 1 at a fixed MCS, where sizes count blocks.
    full: u64,
    /// Block errors in blocks; bit errors in the size sent; the size that arrived in transmissions.
    bler: Moments,
    ber: Moments,
    efficiency: Moments,
}

/// For a ratio Σx / Σy and its variance: the sums of x, y, x², xy and y².
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Moments([u64; 5]);

impl Moments {
    fn of(x: u64, y: u64) -> Self {
        Self([x, y, x * x, x * y, y * y])
    }

    fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|n| {
            self.0[n].saturating_add(other.0[n])
        }))
    }
}

/// A measured ratio with its 95% confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Counts {
    /// The counts of a single block.
    pub fn of_block(crc_ok: bool, bit_errors: u64, transmissions: u64) -> Self {
        let arrived = crc_ok && bit_errors == 0;
        Self {
            blocks: 1,
            block_errors: u64::from(!arrived),
            bit_errors,
            bit_errors_squared: bit_errors.pow(2),
            transmissions,
            transmissions_squared: transmissions.pow(2),
            useful_transmissions: u64::from(arrived) * transmissions,
            stretches: None,
        }
    }

    /// A live link's totals. It keeps no spread, so its failed blocks are taken to be alike, and its
    /// retransmissions to be spread as evenly as they can be.
    pub fn of_totals(blocks: u64, block_errors: u64, bit_errors: u64, transmissions: u64) -> Self {
        let (each, more) = (transmissions / blocks.max(1), transmissions % blocks.max(1));
        Self {
            blocks,
            block_errors,
            bit_errors,
            bit_errors_squared: (bit_errors / block_errors.max(1)).saturating_mul(bit_errors),
            transmissions,
            transmissions_squared: blocks * each * each + more * (2 * each + 1),
            useful_transmissions: (transmissions as f64
                * (1.0 - block_errors as f64 / blocks as f64))
                as u64,
            stretches: None,
        }
    }

    /// The same blocks, if all met one draw of the channel. They have `sizes` if the MCS varied.
    pub fn in_one_stretch(self, sizes: Option<Sizes>) -> Self {
        let sizes = sizes.unwrap_or(Sizes {
            sent: self.blocks,
            arrived: self.blocks - self.block_errors,
            full: 1,
        });
        let stretches = Some(Draws {
            count: 1,
            full: sizes.full,
            bler: Moments::of(self.block_errors, self.blocks),
            ber: Moments::of(self.bit_errors, sizes.sent),
            efficiency: Moments::of(sizes.arrived, self.transmissions),
        });
        Self { stretches, ..self }
    }

    fn draws(&self) -> Draws {
        let (blocks, errors, bits) = (self.blocks, self.block_errors, self.bit_errors);
        let arrived = blocks.saturating_sub(errors);
        self.stretches.unwrap_or(Draws {
            count: blocks,
            full: 1,
            bler: Moments([errors, blocks, errors, errors, blocks]),
            ber: Moments([bits, blocks, self.bit_errors_squared, bits, blocks]),
            efficiency: Moments([
                arrived,
                self.transmissions,
                arrived,
                self.useful_transmissions,
                self.transmissions_squared,
            ]),
        })
    }

    pub fn add(&mut self, other: &Self) {
        if self.stretches.or(other.stretches).is_some() {
            let (own, other) = (self.draws(), other.draws());
            self.stretches = Some(Draws {
                count: own.count.saturating_add(other.count),
                full: own.full.max(other.full),
                bler: own.bler.plus(other.bler),
                ber: own.ber.plus(other.ber),
                efficiency: own.efficiency.plus(other.efficiency),
            });
        }
        self.blocks += other.blocks;
        self.block_errors += other.block_errors;
        self.bit_errors += other.bit_errors;
        self.bit_errors_squared += other.bit_errors_squared;
        self.transmissions += other.transmissions;
        self.transmissions_squared += other.transmissions_squared;
        self.useful_transmissions += other.useful_transmissions;
    }

    /// Whether these could be the counts of `blocks` blocks of `bits` bits. A stretch counts its
    /// retransmissions among them.
    pub(super) fn could_be(&self, blocks: u64, bits: u64) -> bool {
        let within = |sum: u64, each: u64| sum <= blocks.saturating_mul(each);
        (self.blocks == blocks || self.blocks < blocks && self.stretches.is_some())
            && self.block_errors <= self.blocks
            && self.draws().full > 0
            && within(self.bit_errors, bits)
            && within(self.bit_errors_squared, bits.saturating_mul(bits))
            && self.transmissions >= blocks
            && self.useful_transmissions <= self.transmissions
            && within(self.transmissions.max(self.transmissions_squared), 1 << 16)
    }

    /// The payload bits sent on a link whose largest block has `tbs`.
    pub fn bits(&self, tbs: u64) -> u64 {
        let draws = self.draws();
        draws.ber.0[1].saturating_mul(tbs / draws.full)
    }

    /// The block error ratio. Where blocks are independent, its interval is Wilson's.
    pub fn bler(&self) -> Option<Estimate> {
        self.clustered(self.draws().bler, 1)
    }

    /// The bit error ratio on a link whose largest block has `tbs` bits.
    pub fn ber(&self, tbs: u64) -> Option<Estimate> {
        self.clustered(self.draws().ber, tbs / self.draws().full)
    }

    /// What arrived for each subframe on the air, as a share of the largest block.
    pub fn efficiency(&self) -> Option<Estimate> {
        self.clustered(self.draws().efficiency, self.draws().full)
    }

    /// A ratio of events to trials, of which each unit of y holds `scale`.
    ///
    /// A fade or a decoder failure spoils many trials at once. So the interval is Wilson's for
    /// Kish's effective sample size: as many independent trials as would give the same variance.
    fn clustered(&self, moments: Moments, scale: u64) -> Option<Estimate> {
        let [x, y, xx, xy, yy] = moments.0.map(|sum| sum as f64);
        let (trials, draws) = (y * scale as f64, self.draws().count.max(1) as f64);
        if trials == 0.0 {
            return None;
        }
        let (ratio, slope) = ((x / trials).min(1.0), x / y);
        let spread = xx - 2.0 * slope * xy + slope * slope * yy;
        let mut variance = spread / trials.powi(2) * draws / (draws - 1.0);
        if self.stretches.is_some() {
            // Stretches are few, so the normal quantile gives way to Student's, by its series.
            variance *= (1.0 + 1.21 / (draws - 1.0) + 1.44 / (draws - 1.0).powi(2)).powi(2);
        }
        // With no spread to go by, assume the worst: a draw's trials all fare alike.
        let effective = match variance.is_finite() && variance > 0.0 {
            true => (ratio * (1.0 - ratio) / variance).min(trials).max(draws),
            false => draws,
        };
        Some(wilson(ratio, effective))
    }
}

impl Estimate {
    pub fn times(self, factor: f64) -> Self {
        Self {
            value: self.value * factor,
            low: self.low * factor,
            high: self.high * factor,
        }
    }
}

fn wilson(ratio: f64, trials: f64) -> Estimate {
    let weight = Z * Z / trials;
    let centre = ratio + weight / 2.0;
    let reach = (weight * (ratio * (1.0 - ratio) + weight / 4.0)).sqrt();
    Estimate {
        value: ratio,
        low: ((centre - reach) / (1.0 + weight)).clamp(0.0, ratio),
        high: ((centre + reach) / (1.0 + weight)).clamp(ratio, 1.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::derive_seed;

    fn sum(blocks: impl Iterator<Item = Counts>) -> Counts {
        let mut counts = Counts::default();
        blocks.for_each(|block| counts.add(&block));
        counts
    }

    fn uniform(run: u64, block: u64) -> f64 {
        derive_seed(run, block) as f64 / 2f64.powi(64)
    }

    #[test]
    fn block_errors_get_the_published_wilson_intervals() {
        // Newcombe's examples, in "Two-sided confidence intervals for the single proportion".
        for (errors, blocks, low, high) in [(81, 263, 0.2553, 0.3662), (0, 20, 0.0, 0.1611)] {
            let counts = sum((0..blocks).map(|i| Counts::of_block(i >= errors, 0, 1)));
            let bler = counts.bler().unwrap();
            assert!((bler.low - low).abs() < 1e-4 && (bler.high - high).abs() < 1e-4);
        }
        let nothing = Counts::default();
        assert_eq!(
            [nothing.bler(), nothing.ber(8), nothing.efficiency()],
            [None; 3]
        );
    }

    #[test]
    fn intervals_cover_the_truth_when_errors_come_in_bursts() {
        // One block in 20 fails after 4 tries with 0 to 999 of 5000 bits wrong; others take 1 or 2.
        let (ber, efficiency) = (0.05 * 499.5 / 5000.0, 0.95 / (0.05 * 4.0 + 0.95 * 1.5));
        let block = |u: f64| match u < 0.05 {
            true => Counts::of_block(false, (u * 20_000.0) as u64, 4),
            false => Counts::of_block(true, 0, 1 + u64::from(u < 0.525)),
        };
        let runs: Vec<_> = (0..2000)
            .map(|run| sum((0..500).map(|i| block(uniform(run, i)))))
            .collect();
        let coverage = |estimate: fn(&Counts) -> Option<Estimate>, truth: f64| {
            let estimates = runs.iter().filter_map(estimate);
            estimates
                .filter(|e| e.low < truth && truth < e.high)
                .count() as f64
                / 2000.0
        };
        assert!((coverage(|c| c.ber(5000), ber) - 0.95).abs() < 0.02);
        assert!((coverage(Counts::efficiency, efficiency) - 0.95).abs() < 0.02);
    }

    #[test]
    fn intervals_cover_the_truth_when_a_fade_takes_a_whole_stretch() {
        // A fifth of the stretches lose half their 10 blocks, which are of half the full size.
        let stretch = |u: f64| {
            let (lost, size) = if u < 0.2 { (5, 50) } else { (0, 100) };
            let blocks = sum((0..10).map(|block| Counts::of_block(block >= lost, 0, 1)));
            let (sent, arrived) = (10 * size, (10 - lost) * size);
            blocks.in_one_stretch(Some(Sizes {
                sent,
                arrived,
                full: 100,
            }))
        };
        let runs: Vec<_> = (0..2000)
            .map(|run| sum((0..50).map(|i| stretch(uniform(run, i)))))
            .collect();
        for (estimate, truth) in [
            (Counts::bler as fn(&_) -> _, 0.1),
            (Counts::efficiency, 0.85),
        ] {
            let estimates = runs.iter().filter_map(estimate);
            let covered = estimates.filter(|e| e.low < truth && truth < e.high);
            assert!((covered.count() as f64 / 2000.0 - 0.95).abs() < 0.03);
        }
    }
}

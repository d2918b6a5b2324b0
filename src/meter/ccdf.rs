//! Histograms of power, and the complementary cumulative distributions read from them.

use super::class_table::{ClassTable, Rows};
use super::gate::{CLASSES, LOWEST_OCTAVE};
use crate::dsp::{from_db, to_db};

/// A bin is a float's exponent and the top of its mantissa, so at most 0.017 dB wide.
const MANTISSA_BITS: u32 = 8;
const SHIFT: u32 = 23 - MANTISSA_BITS;
const PER_OCTAVE: usize = 1 << MANTISSA_BITS;
/// Each class has bins from 36 dB under its level to 42 dB over, which leaves room for a DC offset.
const OCTAVES_UNDER: i32 = 12;
const BINS: usize = 26 * PER_OCTAVE;
/// A level with fewer values above it is not reported.
const LEAST_ABOVE: f64 = 10.0;

/// A histogram for each of the gate's classes.
pub(super) struct Histograms {
    pub counts: ClassTable<u64>,
    peaks: [f32; CLASSES],
}

#[inline(always)]
fn first_bin(class: usize) -> u32 {
    ((class as i32 + LOWEST_OCTAVE - OCTAVES_UNDER + 127) as u32) << MANTISSA_BITS
}

/// Floats that are not negative sort as their bits do.
#[inline(always)]
fn bin_of(power: f32, first: u32) -> u32 {
    (power.to_bits() >> SHIFT).clamp(first, first + BINS as u32 - 1) - first
}

impl Histograms {
    pub fn new() -> Self {
        Self {
            counts: ClassTable::new(BINS),
            peaks: [0.0; CLASSES],
        }
    }

    pub fn reset(&mut self) {
        self.counts.reset();
        self.peaks.fill(0.0);
    }

    #[inline(always)]
    pub fn add_one(&mut self, class: usize, power: f32) {
        self.add(class, power, 1);
        self.add_peak(class, power);
    }

    /// Counts a `power` so many times. It notes no peak.
    #[inline(always)]
    pub fn add(&mut self, class: usize, power: f32, count: u32) {
        let bin = bin_of(power, first_bin(class)) as usize;
        self.counts.sums[class * BINS + bin] += u64::from(count);
    }

    #[inline(always)]
    pub fn add_peak(&mut self, class: usize, power: f32) {
        self.peaks[class] = self.peaks[class].max(power);
        self.counts.used[class] = true;
    }

    /// Counts each of `powers` that is under `limit` as `weight` of them. It notes no peak.
    #[inline(always)]
    pub fn add_under(&mut self, class: usize, powers: &[f32], limit: f32, weight: u32) {
        let counts = &mut self.counts.sums[class * BINS..][..BINS];
        let first = first_bin(class);
        let mut bins = [0; 64];
        for powers in powers.chunks(bins.len()) {
            for (bin, &power) in bins.iter_mut().zip(powers) {
                *bin = if power < limit {
                    bin_of(power, first)
                } else {
                    u32::MAX
                };
            }
            for &bin in &bins[..powers.len()] {
                if let Some(count) = counts.get_mut(bin as usize) {
                    *count += u64::from(weight);
                }
            }
        }
        self.counts.used[class] = true;
    }

    /// A power that more than `count` values reach, or else 0. It allocates nothing.
    pub fn power_under(&self, count: u64) -> f32 {
        const STEP: usize = 4;
        let used = || self.counts.classes(0);
        let (Some(lowest), Some(highest)) = (used().min(), used().max()) else {
            return 0.0;
        };
        let peak_bins = self.peaks.iter().map(|peak| peak.to_bits() >> SHIFT);
        let top = peak_bins.fold(0, u32::max);
        let mut above = 0;
        for bin in (first_bin(lowest)..top + 1).step_by(STEP).rev() {
            // Only the classes from here down have bins this low.
            let last = highest.min(lowest + (bin - first_bin(lowest)) as usize / PER_OCTAVE);
            for class in (lowest..=last).rev() {
                let at = (bin - first_bin(class)) as usize;
                if at >= BINS {
                    break;
                }
                if self.counts.used[class] {
                    let row = &self.counts.sums[class * BINS..];
                    above += row[at..][..STEP].iter().sum::<u64>();
                }
            }
            if above > count {
                return f32::from_bits(bin << SHIFT);
            }
        }
        0.0
    }

    /// The distribution of the classes from `threshold` up since a `mark`, in dB over `mean`.
    pub fn ccdf(&self, threshold: usize, mean: f64, mark: &Rows<u64>) -> Ccdf {
        let used = || self.counts.classes(threshold);
        let (Some(lowest), Some(highest), true) = (used().min(), used().max(), mean > 0.0) else {
            return Ccdf::default();
        };
        let mut above = vec![0; (highest - lowest) * PER_OCTAVE + BINS + 1];
        for class in used() {
            let sums = &mut above[(class - lowest) * PER_OCTAVE..];
            for (sum, count) in sums.iter_mut().zip(self.counts.since(class, mark)) {
                *sum += count;
            }
        }
        for bin in (1..above.len()).rev() {
            above[bin - 1] += above[bin];
        }
        Ccdf {
            above,
            first_bin: first_bin(lowest),
            peak: f64::from(used().map(|class| self.peaks[class]).fold(0.0, f32::max)),
            mean,
        }
    }
}

/// The share of values above each level, with levels in dB over the mean power.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Ccdf {
    /// The values in each bin or a higher one. The last bin is empty.
    above: Vec<u64>,
    first_bin: u32,
    peak: f64,
    mean: f64,
}

impl Ccdf {
    /// The same out of exactly `count` values, where the bins of the bulk hold only estimates.
    pub(super) fn out_of(mut self, count: u64) -> Self {
        self.above
            .iter_mut()
            .for_each(|above| *above = count.min(*above));
        self.above.iter_mut().take(1).for_each(|all| *all = count);
        self
    }

    /// How many values were measured.
    pub fn count(&self) -> u64 {
        self.above.first().copied().unwrap_or(0)
    }

    /// The highest value.
    pub fn peak_db(&self) -> Option<f64> {
        (self.peak > 0.0).then(|| to_db(self.peak / self.mean))
    }

    /// The level that this share of the values exceed, if at least ten do.
    pub fn level_db(&self, share: f64) -> Option<f64> {
        let wanted = share * self.count() as f64;
        if wanted < LEAST_ABOVE - 1e-9 || share > 1.0 {
            return None;
        }
        let bin = self.above.partition_point(|&count| count as f64 >= wanted) - 1;
        let (from, past) = (self.above[bin] as f64, self.above[bin + 1] as f64);
        let (low, high) = self.bin_span(bin);
        let power = low + (high - low) * (from - wanted) / (from - past);
        Some(to_db(power / self.mean))
    }

    /// The share of the values above a level.
    pub fn share_above(&self, level_db: f64) -> f64 {
        let power = self.mean * from_db(level_db);
        if power >= self.peak {
            return 0.0;
        }
        let Some(bin) = ((power as f32).to_bits() >> SHIFT).checked_sub(self.first_bin) else {
            return 1.0;
        };
        let Some(&[from, past]) = self.above.get(bin as usize..bin as usize + 2) else {
            return 0.0;
        };
        let (low, high) = self.bin_span(bin as usize);
        let within = ((high - power) / (high - low)).clamp(0.0, 1.0);
        (past as f64 + (from - past) as f64 * within) / self.count() as f64
    }

    /// Points of (level in dB, share above it), from the mean up to the peak.
    pub fn curve(&self) -> Vec<(f64, f64)> {
        let Some(peak_db) = self.peak_db() else {
            return Vec::new();
        };
        let least = 1.0 / self.count() as f64;
        let levels = (0..).map(|step| f64::from(step) / 20.0);
        levels
            .take_while(|&db| db < peak_db)
            .map(|db| (db, self.share_above(db).max(least)))
            .chain([(peak_db, least)])
            .collect()
    }

    /// A bin's lowest and highest power.
    fn bin_span(&self, bin: usize) -> (f64, f64) {
        let edge = |bin: usize| f64::from(f32::from_bits((self.first_bin + bin as u32) << SHIFT));
        (edge(bin), edge(bin + 1).min(self.peak).max(edge(bin)))
    }
}

/// The share of complex Gaussian noise's samples above a level in dB over its mean.
pub fn gaussian_ccdf(level_db: f64) -> f64 {
    (-from_db(level_db)).exp()
}

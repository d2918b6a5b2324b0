//! The statistics of power at one point: its moments and its distribution.
//!
//! Every sample's power is summed, and every point in the tail of the distribution is counted.
//! The points in its bulk may come from a weighted share of the run.

use super::ccdf::{Ccdf, Histograms};
use super::class_table::Rows;
use super::gate::CLASSES;
use super::kernels::highest;
use super::report::finite_db;

/// The raw cubic metric of the W-CDMA reference signal, in dB (TS 25.101 §6.2.2).
const CUBIC_REFERENCE_DB: f64 = 1.52;
/// The slope of back-off against the raw cubic metric that is used for LTE.
const CUBIC_SLOPE: f64 = 1.56;

/// Sums of power. A point counts as its share of a sample.
#[derive(Debug, Clone, Copy, Default)]
pub struct Moments {
    /// Samples before interpolation, and their power.
    pub samples: u64,
    sampled_power: f64,
    /// The power of the share's samples, and that of its points.
    share_sampled: f64,
    share_interpolated: f64,
    cubed: f64,
}

impl Moments {
    /// With the `others` added, or taken away if the `sign` is −1.
    fn plus(self, sign: f64, others: &[Self]) -> Self {
        others.iter().fold(self, |a, b| Self {
            samples: (a.samples).saturating_add_signed(sign as i64 * b.samples as i64),
            sampled_power: a.sampled_power + sign * b.sampled_power,
            share_sampled: a.share_sampled + sign * b.share_sampled,
            share_interpolated: a.share_interpolated + sign * b.share_interpolated,
            cubed: a.cubed + sign * b.cubed,
        })
    }

    /// The mean of the interpolated powers, which the peaks are set against.
    pub fn mean(&self) -> f64 {
        match self.share_sampled > 0.0 {
            true => self.sampled_mean() * self.share_interpolated / self.share_sampled,
            false => self.sampled_mean(),
        }
    }

    /// The mean power of the samples themselves, which no filter has touched.
    pub fn sampled_mean(&self) -> f64 {
        self.sampled_power / self.samples.max(1) as f64
    }

    pub fn cubic_metric_db(&self) -> Option<f64> {
        let raw = finite_db(self.cubed / self.samples as f64 / self.mean().powi(3))?;
        Some((raw - CUBIC_REFERENCE_DB) / CUBIC_SLOPE)
    }
}

/// Moments and a histogram for each of the gate's classes.
pub struct LevelStatistics {
    /// Points for each sample.
    factor: usize,
    moments: [Moments; CLASSES],
    histograms: Histograms,
    /// The tail starts at this power.
    tail: f32,
}

impl LevelStatistics {
    /// It has no tail until one is placed.
    pub fn new(factor: usize) -> Self {
        Self {
            factor,
            moments: [Moments::default(); CLASSES],
            histograms: Histograms::new(),
            tail: f32::INFINITY,
        }
    }

    pub fn reset(&mut self) {
        self.moments.fill(Moments::default());
        self.histograms.reset();
        self.tail = f32::INFINITY;
    }

    pub fn tail(&self) -> f32 {
        self.tail
    }

    /// A power just under this share of all points so far, whatever the gate makes of them.
    pub fn power_under(&self, share: f64) -> f32 {
        let points = self.moments(0).samples * self.factor as u64;
        self.histograms.power_under((points as f64 * share) as u64)
    }

    /// Starts the tail there.
    pub fn place_tail(&mut self, share: f64) {
        self.tail = self.power_under(share);
    }

    /// Adds samples that have this `energy` in all. Every sample comes here.
    #[inline(always)]
    pub fn add_samples(&mut self, class: usize, samples: usize, energy: f64) {
        self.moments[class].samples += samples as u64;
        self.moments[class].sampled_power += energy;
    }

    /// Adds those of `powers` that are in the tail, and returns the highest of all.
    #[inline(always)]
    pub fn add_tail(&mut self, class: usize, powers: &[f32]) -> f32 {
        let (mut peak, mut cubed) = (0.0, 0.0);
        for &power in powers {
            peak = if power > peak { power } else { peak };
            // A branch here could not be predicted.
            let count = u32::from(power >= self.tail);
            self.histograms.add(class, power, count);
            cubed += f64::from(count) * f64::from(power).powi(3);
        }
        self.histograms.add_peak(class, peak);
        self.moments[class].cubed += cubed / self.factor as f64;
        peak
    }

    /// The same for many powers, of which few are in the tail.
    #[inline(always)]
    pub fn add_long_tail(&mut self, class: usize, powers: &[f32]) -> f32 {
        let peak = highest(powers);
        self.histograms.add_peak(class, peak);
        if peak >= self.tail {
            for powers in powers.chunks(32) {
                if highest(powers) >= self.tail {
                    self.add_tail(class, powers);
                }
            }
        }
        peak
    }

    /// Adds those points of some samples that are not in the tail, each `weight` times.
    ///
    /// Returns the sum of the cubes of the powers under `usual`.
    #[inline(always)]
    pub fn add_bulk(&mut self, class: usize, powers: &[f32], weight: u32, usual: f32) -> f64 {
        self.histograms.add_under(class, powers, self.tail, weight);
        let [sum, cubed, usual_cubed] = sums(powers, [self.tail, usual]);
        let samples = powers.chunks_exact(self.factor);
        let sampled: f64 = samples.map(|points| f64::from(points[0])).sum();
        let (moments, weight) = (&mut self.moments[class], f64::from(weight));
        moments.share_sampled += weight * sampled;
        moments.share_interpolated += weight * sum / self.factor as f64;
        moments.cubed += weight * cubed / self.factor as f64;
        usual_cubed
    }

    /// The sums over the classes from `threshold` up.
    pub fn moments(&self, threshold: usize) -> Moments {
        Moments::default().plus(1.0, &self.moments[threshold..])
    }

    pub fn ccdf(&self, threshold: usize) -> Ccdf {
        self.since(threshold, &LevelMark::default()).1
    }

    pub fn mark(&self) -> LevelMark {
        LevelMark {
            moments: self.moments.to_vec(),
            counts: self.histograms.counts.mark(),
        }
    }

    /// What the classes from `threshold` up have gained since a `mark`.
    pub fn since(&self, threshold: usize, mark: &LevelMark) -> (Moments, Ccdf) {
        let earlier = mark.moments.get(threshold..).unwrap_or_default();
        let moments = self.moments(threshold).plus(-1.0, earlier);
        let mean = moments.mean();
        let ccdf = self.histograms.ccdf(threshold, mean, &mark.counts);
        (moments, ccdf.out_of(moments.samples * self.factor as u64))
    }
}

/// The statistics at some time. The default is the start.
#[derive(Default)]
pub struct LevelMark {
    moments: Vec<Moments>,
    counts: Rows<u64>,
}

/// The sum of all `powers`, and of the cubes of those under each of two `limits`.
#[inline(always)]
fn sums(powers: &[f32], limits: [f32; 2]) -> [f64; 3] {
    const LANES: usize = 8;
    let (mut sums, limits) = ([[0.0; LANES]; 3], limits.map(f64::from));
    let (whole, rest) = powers.as_chunks::<LANES>();
    let mut last = [0.0; LANES];
    last[..rest.len()].copy_from_slice(rest);
    for part in [whole, &[last]] {
        for powers in part {
            for lane in 0..LANES {
                let power = f64::from(powers[lane]);
                let cube = power * power * power;
                sums[0][lane] += power;
                sums[1][lane] += if power < limits[0] { cube } else { 0.0 };
                sums[2][lane] += if power < limits[1] { cube } else { 0.0 };
            }
        }
    }
    // Without the barrier, these serial sums keep the loop from being vectorised.
    std::hint::black_box(sums).map(|lanes| lanes.iter().sum())
}

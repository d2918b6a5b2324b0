//! Counts a signal's bursts, and finds the one with the highest peak over its own mean.
//!
//! The gate's threshold is not known until the end, so this is done for every threshold at once.
//! The stretches above each level nest, and a stack holds those that are still open.

use super::gate::CLASSES;
use super::report::finite_db;

/// The stretches that passed the gate.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Bursts {
    /// A signal with no gaps is one.
    pub count: u64,
    /// Their share of the time.
    pub duty: f64,
    /// The highest of each one's peak over its own mean power.
    pub peak_db: Option<f64>,
}

/// Samples in a row.
#[derive(Debug, Clone, Copy, Default)]
pub struct Piece {
    /// The lowest and the highest of the gate's classes in it.
    lowest: usize,
    highest: usize,
    samples: usize,
    energy: f64,
    peak: f32,
}

impl Piece {
    pub fn new(class: usize, samples: usize, energy: f64, peak: f32) -> Self {
        Self {
            lowest: class,
            highest: class,
            samples,
            energy,
            peak,
        }
    }

    fn take_in(&mut self, other: &Self) {
        self.highest = self.highest.max(other.highest);
        self.samples += other.samples;
        self.energy += other.energy;
        self.peak = self.peak.max(other.peak);
    }
}

#[derive(Clone)]
pub struct BurstCounter {
    /// Each has a higher `lowest` than the one before, and lacks the samples of those after it.
    open: Vec<Piece>,
    /// For each threshold, the bursts that have ended and their highest peak over the mean.
    ended: [(u64, f64); CLASSES],
}

impl BurstCounter {
    pub fn new() -> Self {
        Self {
            open: Vec::with_capacity(CLASSES),
            ended: [(0, 0.0); CLASSES],
        }
    }

    /// Takes the samples that follow the last.
    pub fn add(&mut self, mut piece: Piece) {
        while let Some(top) = self.open.pop_if(|top| top.lowest >= piece.lowest) {
            let below = self.open.last_mut();
            let below = below.filter(|below| below.lowest >= piece.lowest);
            let under = below.as_ref().map_or(piece.lowest, |below| below.lowest);
            // Noise that only touches a threshold is no burst.
            for threshold in (under + 1..=top.lowest).filter(|&class| class < top.highest) {
                let (count, worst) = &mut self.ended[threshold];
                *count += 1;
                *worst = worst.max(f64::from(top.peak) * top.samples as f64 / top.energy);
            }
            below.unwrap_or(&mut piece).take_in(&top);
        }
        self.open.push(piece);
    }

    /// Those of the classes from `threshold` up, which take this share of the time.
    pub fn bursts(&self, threshold: usize, duty: f64) -> Option<Bursts> {
        let mut all = self.clone();
        all.add(Piece::default());
        let (count, worst) = all.ended[threshold.max(1)];
        (count > 0).then(|| Bursts {
            count,
            duty,
            peak_db: finite_db(worst),
        })
    }
}

//! Tells a floor of noise from a floor that is itself a signal.
//!
//! A receiver's noise is Gaussian and fills its band, so it is wider than any burst in it. One of
//! these may fail by itself: a filter narrows noise, and a spur or a coarse converter steadies its
//! envelope. A floor that fails two of the three is a signal.

use std::array::from_fn;
use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::dc::LEAST_LEVEL;
use crate::dsp::Sample;
use crate::dsp::precise::wide;
use crate::dsp::spectrum::{Window, WindowedFft};

/// Samples that are examined together.
pub const EXCERPT: usize = 128;
/// Each class has this many excerpts examined, and then one in `LATER_STRIDE`.
const FIRST_EXCERPTS: u64 = 64;
const LATER_STRIDE: u64 = 1024;
/// With fewer, noise could pass for a signal by chance.
const LEAST_EXCERPTS: f64 = 8.0;
/// The kurtosis of complex Gaussian noise is 2, and that of SC-FDMA 1.3 to 1.7.
const STEADY_KURTOSIS: f64 = 1.8;
/// A bin is occupied if it has this share of the mean density.
const OCCUPIED_DENSITY: f64 = 0.1;
/// A floor that occupies less of the band is not white. Wi-Fi occupies 0.83.
const WHITE_OCCUPANCY: f64 = 0.9;
/// Two readings of one signal's occupancy differ by less than this: a few bins.
const SAME_OCCUPANCY: f64 = 0.05;
/// What lies this far under an excerpt's DC is only rounding.
const ROUNDING: f32 = 1e-8;

/// Sums over excerpts, each scaled to the same power.
#[derive(Clone, Copy)]
struct Character {
    excerpts: f64,
    /// Of the share of the power that is DC.
    carrier: f64,
    /// Not scaled: of the mean, and of its square less the variance.
    mean: Complex64,
    excess: f64,
    /// The excerpts that hold more than DC, and their kurtosis and spectrum without it.
    varying: f64,
    kurtosis: f64,
    spectrum: [f64; EXCERPT],
}

impl Character {
    const EMPTY: Self = Self {
        excerpts: 0.0,
        carrier: 0.0,
        mean: Complex64::ZERO,
        excess: 0.0,
        varying: 0.0,
        kurtosis: 0.0,
        spectrum: [0.0; EXCERPT],
    };

    fn plus(self, other: &Self) -> Self {
        Self {
            excerpts: self.excerpts + other.excerpts,
            carrier: self.carrier + other.carrier,
            mean: self.mean + other.mean,
            excess: self.excess + other.excess,
            varying: self.varying + other.varying,
            kurtosis: self.kurtosis + other.kurtosis,
            spectrum: from_fn(|bin| self.spectrum[bin] + other.spectrum[bin]),
        }
    }

    /// Whether most of the power is constant, once a receiver's `offset` is taken out.
    fn is_carrier_about(&self, offset: Sample) -> bool {
        let offset = wide(&offset);
        let square = offset.norm_sqr() * f64::from(1.0 + LEAST_LEVEL);
        self.excess - 2.0 * (self.mean * offset.conj()).re + square * self.excerpts > 0.0
    }

    fn occupancy(&self) -> f64 {
        let least = OCCUPIED_DENSITY * self.spectrum.iter().sum::<f64>() / EXCERPT as f64;
        self.spectrum.iter().filter(|&&power| power > least).count() as f64 / EXCERPT as f64
    }
}

/// What the samples look like in each of the gate's classes.
pub struct Characters {
    offered: Vec<u64>,
    characters: Vec<Character>,
    fft: WindowedFft,
}

impl Characters {
    pub fn new(classes: usize) -> Self {
        Self {
            offered: vec![0; classes],
            characters: vec![Character::EMPTY; classes],
            fft: WindowedFft::new(Window::Hann, EXCERPT),
        }
    }

    /// Offers an excerpt, which is of use only if it keeps to one level.
    #[inline(always)]
    pub fn offer(
        &mut self,
        class: usize,
        excerpt: &[Sample; EXCERPT],
        is_steady: impl Fn() -> bool,
    ) {
        let offered = self.offered[class];
        if offered < FIRST_EXCERPTS || offered.is_multiple_of(LATER_STRIDE) {
            if !is_steady() {
                return;
            }
            self.examine(class, excerpt);
        }
        self.offered[class] += 1;
    }

    fn examine(&mut self, class: usize, excerpt: &[Sample; EXCERPT]) {
        let len = EXCERPT as f32;
        let dc = excerpt.iter().sum::<Sample>() / len;
        let variance = excerpt.iter().map(|x| (x - dc).norm_sqr()).sum::<f32>() / len;
        let power = variance + dc.norm_sqr();
        if !power.is_normal() {
            return;
        }
        let character = &mut self.characters[class];
        character.excerpts += 1.0;
        character.carrier += f64::from(dc.norm_sqr() / power);
        character.mean += wide(&dc);
        character.excess += f64::from(dc.norm_sqr()) - f64::from(variance);
        if variance <= ROUNDING * power {
            return;
        }
        let scale = variance.sqrt().recip();
        let values = excerpt.map(|x| (x - dc) * scale);
        let fourth_moment = values.iter().map(|x| x.norm_sqr().powi(2)).sum::<f32>() / len;
        character.varying += 1.0;
        character.kurtosis += f64::from(fourth_moment);
        let bins = self.fft.transform(&values);
        for (sum, bin) in character.spectrum.iter_mut().zip(bins) {
            *sum += f64::from(bin.norm_sqr());
        }
    }

    /// Whether the classes of a floor hold a signal, given those of the bursts over it and any `dc`.
    pub fn is_signal(
        &self,
        floor: RangeInclusive<usize>,
        bursts: RangeInclusive<usize>,
        dc: Sample,
    ) -> bool {
        let [floor, bursts] = [floor, bursts].map(|classes| {
            let characters = self.characters[classes].iter();
            characters.fold(Character::EMPTY, Character::plus)
        });
        // DC is a receiver's own leakage, unless the bursts are that carrier too.
        if floor.carrier > floor.excerpts / 2.0 && bursts.is_carrier_about(dc) {
            return true;
        }
        let signs = [
            floor.kurtosis < STEADY_KURTOSIS * floor.varying,
            floor.occupancy() < WHITE_OCCUPANCY,
            // Pulses too short to examine are wide.
            bursts.excerpts == 0.0 || floor.occupancy() < bursts.occupancy() + SAME_OCCUPANCY,
        ];
        floor.varying >= LEAST_EXCERPTS && signs.iter().filter(|&&sign| sign).count() >= 2
    }
}

//! Finds the predistorter that undoes an amplifier's model.
//!
//! Iterative learning control finds the drive that gives the wanted output, sample by sample. A
//! polynomial is then fitted from the wanted signal to that drive.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::GainCurve;
use super::amplifier::{Amplifier, FittedAmplifier, Memory};
use super::amplifying::AmplifierStage;
use super::band::{Band, loudest};
use super::basis::{Bound, Term};
use super::fit::FEWEST_SAMPLES;
use super::normal::{Gram, Problem, WEIGHTING_ORDER};
use super::polynomial::Polynomial;
use super::predistorter::{Predistorter, Predistorters};
use super::select::{Regression, Thoroughness};
use super::validity::Validity;
use crate::dsp::Sample;
use crate::dsp::precise::{energy, narrow, wide};

/// The wanted signal is limited to this share of the saturation amplitude: the rest would take a
/// drive without bound.
const MOST_OUTPUT: f32 = 0.97;
/// The drive's ceiling, in saturation amplitudes: 5.1 dB.
const MOST_DRIVE: f32 = 1.8;
/// A fitted model is trusted this far past the highest amplitude that it saw, 1.6 dB, so that each
/// round of learning reaches further than the last.
const EXPLORATION: f32 = 1.2;
/// What memory may add to the drive of a steady tone.
pub(super) const DRIVE_MARGIN: f32 = 1.1;
/// The share of the error that each step of the learning takes off.
const STEP: f32 = 0.8;
/// An error in the signal's own band counts this much less than one beside it, since the limits
/// on EVM are far looser than those on ACLR.
const IN_BAND_RELIEF: f64 = 30.0;
const RIDGE: f64 = 1e-5;
/// What a predistorter may cost, as `select` counts it, so that it runs in real time.
const REAL_TIME_BUDGET: f64 = 34.0;
/// The share of the training signal that must reach the limit, to pin the polynomials' ends.
const AT_LIMIT: f64 = 0.002;

/// More samples than this make a predistorter no better.
pub const TRAINING_SAMPLES: usize = 60_000;

impl FittedAmplifier {
    /// The highest drive for which it is trusted, unless it has seen the amplifier saturate.
    pub(super) fn reach(&self) -> Option<f32> {
        (!self.has_seen_saturation()).then(|| self.polynomial.bound().top * EXPLORATION)
    }
}

impl Predistorter {
    /// The predistorter with which `amplifier` gives signals like `wanted` a gain of 1, as far as
    /// it can. `None` if `wanted` is too short, or silent.
    pub fn undoing(
        amplifier: &Amplifier,
        sample_rate: Option<f64>,
        wanted: &[Sample],
        search: Thoroughness,
    ) -> Option<Self> {
        let band = Band::of(wanted).filter(|_| wanted.len() >= FEWEST_SAMPLES)?;
        let least_power = Validity::least_under(usual_power(wanted));
        let mut control = LearningControl::new(amplifier, sample_rate);
        let limit = control.limit;
        let mut wanted = reaching(limit, wanted);
        wanted.iter_mut().for_each(|x| *x = limited(*x, limit));
        let mut drive = wanted.clone();
        control.inverse.apply(&mut drive);
        // Near saturation the amplifier makes little of an error in its drive: on Rapp's curves,
        // about the cube of its gain there.
        let weight = |(x, u): (&Sample, &Sample)| (x.norm_sqr() / u.norm_sqr()).min(1.0).powf(1.5);
        let weights: Vec<f32> = wanted.iter().zip(&drive).map(weight).collect();
        let (steps, refits) = match search {
            Thoroughness::Quick => (4, 1),
            Thoroughness::Full => (8, 3),
        };
        control.improve(&mut drive, &wanted, steps);

        let scaled = |samples: &[Sample]| samples.iter().map(|x| x / limit).collect::<Vec<_>>();
        let (input, weighting) = (scaled(&wanted), weighting(band));
        let fit = |drive: &[Sample], terms: &[Term], budget: Option<f64>| {
            let problem = Problem {
                input: &input,
                target: &scaled(drive),
                bound: Bound::at(1.0),
                weights: Some(&weights),
                weighting: &weighting,
            };
            let equations = Gram::new(problem, terms);
            let regression = Regression::new(&equations, terms, RIDGE);
            let chosen = match budget {
                Some(budget) => regression.select(budget),
                None => (0..terms.len()).collect(),
            };
            regression.solve(&chosen).0
        };
        let mut terms = fit(&drive, &search.candidates(), Some(REAL_TIME_BUDGET));
        let chosen: Vec<Term> = terms.iter().map(|(term, _)| *term).collect();
        // Learning on from the polynomial's own drive lets it make up elsewhere for what it
        // cannot follow.
        for _ in 0..refits {
            drive = Polynomial::new(Bound::at(limit), terms).apply(&wanted);
            control.improve(&mut drive, &wanted, 2);
            terms = fit(&drive, &chosen, None);
        }
        terms.iter().all(|(_, c)| c.is_finite()).then(|| Self {
            polynomial: Polynomial::new(Bound::at(limit), terms),
            ceiling: control.ceiling,
            centre: band.centre,
            valid: Validity {
                width: band.width,
                least_power,
                reach: match amplifier.memory() {
                    Memory::Fitted(model) => model.reach(),
                    _ => None,
                },
            },
        })
    }
}

impl Predistorters {
    /// Those that undo a known `amplifier`, for signals like each antenna's `wanted` one.
    pub fn undoing(
        amplifier: &Amplifier,
        sample_rate: Option<f64>,
        wanted: &[Vec<Sample>],
    ) -> Self {
        let antenna = |(n, wanted): (usize, &Vec<Sample>)| {
            let wanted = loudest(wanted, TRAINING_SAMPLES);
            Predistorter::undoing(
                &amplifier.on(n),
                sample_rate,
                wanted,
                amplifier.thoroughness(),
            )
        };
        Self {
            sample_rate,
            radio: None,
            antennas: wanted.iter().enumerate().map(antenna).collect(),
        }
    }
}

/// Iterative learning control of one amplifier.
struct LearningControl {
    amplifier: AmplifierStage,
    /// What undoes the amplifier for a steady tone.
    inverse: GainCurve,
    curve: GainCurve,
    /// The highest amplitudes of the output and of the drive.
    limit: f32,
    ceiling: f32,
}

impl LearningControl {
    fn new(amplifier: &Amplifier, sample_rate: Option<f64>) -> Self {
        const STEPS: u16 = 2048;
        let saturation = amplifier.saturation_power().sqrt() as f32;
        let mut ceiling = MOST_DRIVE * saturation;
        if let Memory::Fitted(model) = amplifier.memory() {
            ceiling = ceiling.min(model.polynomial.bound().top * EXPLORATION * DRIVE_MARGIN);
        }
        let step = ceiling / DRIVE_MARGIN / f32::from(STEPS);
        let drives = (1..=STEPS).map(|n| step * f32::from(n));
        let mut outputs: Vec<_> = drives.clone().map(Sample::from).collect();
        amplifier.curve().apply(&mut outputs);
        // Each new highest output, and the gain that asks for it.
        let mut table: Vec<(f32, Sample)> = vec![(0.0, step / outputs[0])];
        for (drive, output) in drives.zip(outputs) {
            if output.norm() > table[table.len() - 1].0 {
                table.push((output.norm(), drive / output));
            }
        }
        let limit = table[table.len() - 1].0.min(MOST_OUTPUT * saturation);
        let inverse = GainCurve::new(amplifier.saturation_power(), |power| {
            let next = table.partition_point(|(output, _)| f64::from(*output) < power.sqrt());
            wide(&table[next.min(table.len() - 1)].1)
        });
        Self {
            amplifier: AmplifierStage::at_rate(amplifier, sample_rate),
            inverse,
            curve: amplifier.curve().clone(),
            limit,
            ceiling,
        }
    }

    /// Moves `drive` towards the one that gives `wanted`, and stops if a step does harm.
    fn improve(&mut self, drive: &mut Vec<Sample>, wanted: &[Sample], steps: usize) {
        let mut last: Option<(f64, Vec<Sample>)> = None;
        for _ in 0..steps {
            let mut errors = self.amplifier.apply(drive);
            errors.iter_mut().zip(wanted).for_each(|(y, x)| *y = x - *y);
            let error = energy(&errors);
            if let Some((_, better)) = last.take_if(|(before, _)| *before < error) {
                *drive = better;
                return;
            }
            last = Some((error, drive.clone()));
            let mut tones = drive.clone();
            self.curve.apply(&mut tones);
            for ((u, error), tone) in drive.iter_mut().zip(errors).zip(tones) {
                // The amplifier turns and shrinks a change about as it does the drive itself.
                let undo = Some(*u / tone).filter(|gain| gain.is_finite());
                *u = limited(
                    *u + error * undo.unwrap_or(Sample::ONE) * STEP,
                    self.ceiling,
                );
            }
        }
    }
}

/// The median of the mean powers of its stretches, which a louder one from [`reaching`] leaves alone.
fn usual_power(signal: &[Sample]) -> f64 {
    let mut energies: Vec<f64> = signal.chunks_exact(FEWEST_SAMPLES).map(energy).collect();
    energies.sort_by(f64::total_cmp);
    energies[(energies.len() - 1) / 2] / FEWEST_SAMPLES as f64
}

fn limited(x: Sample, limit: f32) -> Sample {
    x * (limit / x.norm_sqr().sqrt().max(limit))
}

/// `signal`, and if it seldom reaches `limit`, also a louder stretch of it that does. What is
/// learnt from that holds at every level.
pub fn reaching(limit: f32, signal: &[Sample]) -> Vec<Sample> {
    let level = |samples: &[Sample], share: f64| {
        let mut powers: Vec<f32> = samples.iter().map(Sample::norm_sqr).collect();
        let rank = ((1.0 - share) * (powers.len() - 1) as f64) as usize;
        powers.select_nth_unstable_by(rank, f32::total_cmp).1.sqrt()
    };
    let mut all = signal.to_vec();
    if level(signal, AT_LIMIT) < limit {
        let stretches = signal.chunks_exact((signal.len() / 4).max(1));
        let levels = stretches.map(|stretch| (level(stretch, 2.0 * AT_LIMIT), stretch));
        let loudest = levels
            .filter(|(level, _)| *level > 0.0)
            .max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((level, stretch)) = loudest {
            // A jump between the two would be far wider than the signal.
            const FADE: usize = 64;
            let fade =
                |n: usize| (PI / 2.0 * n.min(FADE) as f64 / FADE as f64).sin().powi(2) as f32;
            (all.iter_mut().rev().enumerate().take(FADE)).for_each(|(n, x)| *x *= fade(n));
            let louder = |(n, x): (usize, &Sample)| x * (limit / level * fade(n));
            all.extend(stretch.iter().enumerate().map(louder));
        }
    }
    all
}

/// The prediction-error filter of a spectrum that is `IN_BAND_RELIEF` times higher in `band`, and
/// so a filter that is as much lower there.
fn weighting(band: Band) -> Vec<Sample> {
    let correlation = |lag: f64| match lag == 0.0 {
        true => Complex64::from(1.0 + IN_BAND_RELIEF * band.width),
        false => {
            let sinc = (PI * band.width * lag).sin() / (PI * lag);
            Complex64::cis(TAU * band.centre * lag) * IN_BAND_RELIEF * sinc
        }
    };
    let order = WEIGHTING_ORDER;
    let matrix = DMatrix::from_fn(order, order, |i, j| correlation(i as f64 - j as f64));
    let next = DVector::from_fn(order, |i, _| -correlation(i as f64 + 1.0));
    let factor = matrix
        .cholesky()
        .expect("a spectrum with a floor is positive definite");
    factor.solve(&next).iter().copied().map(narrow).collect()
}

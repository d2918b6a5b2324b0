//! Fits a model to an amplifier's input and output.

use num_complex::Complex64;

use super::amplifier::{Amplifier, FittedAmplifier};
use super::band::Band;
use super::basis::{Bound, REACH, Term};
use super::normal::{Gram, Problem};
use super::polynomial::Polynomial;
use super::select::{Regression, Thoroughness};
use crate::dsp::precise::{energy, narrow, peak, wide};
use crate::dsp::{Sample, to_db};

/// Fewer samples than this leave too little to hold out.
pub const FEWEST_SAMPLES: usize = 2000;
/// The input fills only part of the sampled band, so the data say little about the rest. Without a
/// ridge the model's gain runs wild there, and it cannot be undone. The ridge follows the error,
/// which is what leads a fit astray, within these bounds.
const RIDGE: [f64; 2] = [1e-6, 3e-4];
/// Samples under this share of the mean power give the small-signal gain.
const SMALL_POWER: f64 = 0.35;
/// The slope at which the curve goes on is read from this share of the highest amplitude upwards.
const LAST_STRETCH: f64 = 0.85;

/// A model, and how well it fits.
#[derive(Debug, Clone)]
pub struct AmplifierFit {
    pub model: FittedAmplifier,
    /// The model's error over the output's power, on samples that the fit did not see.
    pub nmse_db: f64,
    /// The gain that was taken out of the model: that of small signals, or the mean one if it is more.
    pub gain: Complex64,
}

impl AmplifierFit {
    /// The amplifier's `output` with its gain taken out, as the model gives it.
    pub fn at_unit_gain(&self, output: &[Sample]) -> Vec<Sample> {
        let undo = narrow(self.gain).inv();
        output.iter().map(|y| y * undo).collect()
    }

    /// Whether its gain rises with the level up to the very top, as no amplifier's does for long.
    pub fn expands(&self) -> bool {
        let (top, gain) = (
            f64::from(self.model.polynomial.bound().top),
            self.model.tone_gain(),
        );
        let [small, high, highest] = [0.3, 0.6, 0.9].map(|share| gain(share * top).norm());
        highest > high && highest > small * 1.005
    }

    /// The signals must be lined up, and equally long. `None` if they are too short, or silent.
    pub fn new(input: &[Sample], output: &[Sample], search: Thoroughness) -> Option<Self> {
        let centre = Band::of(input)
            .filter(|_| input.len() >= FEWEST_SAMPLES)?
            .centre;
        let power = energy(input) / input.len() as f64;
        let mean = gain_under(f64::INFINITY, input, output);
        // A constant envelope has no small samples.
        let small = Some(gain_under(SMALL_POWER * power, input, output)).filter(|g| g.is_normal());
        let gain = small.map_or(mean, |small| small * (mean.norm() / small.norm()).max(1.0));

        // Both are brought to a peak near 1, which single precision needs.
        let top = peak(&input[REACH..input.len() - REACH]);
        let scale = Some(narrow(gain.inv() / f64::from(top))).filter(|s| s.is_finite())?;
        let problem = Problem {
            input: &input.iter().map(|x| x / top).collect::<Vec<_>>(),
            target: &output.iter().map(|y| y * scale).collect::<Vec<_>>(),
            bound: Bound::at(1.0),
            weights: None,
            weighting: &[],
        };
        let candidates = search.candidates();
        let equations = Gram::new(problem, &candidates);
        let all: Vec<usize> = (0..candidates.len()).collect();
        let (_, error) = Regression::new(&equations, &candidates, RIDGE[0]).solve(&all);
        let ridge = (2.0 * error).clamp(RIDGE[0], RIDGE[1]);
        let regression = Regression::new(&equations, &candidates, ridge);
        let (terms, error) = regression.solve(&regression.select(f64::INFINITY));

        let polynomial = Polynomial::new(Bound::at(top), terms);
        let tone = polynomial.tone_gain(centre);
        let level = |share: f64| share * tone(share * f64::from(top)).norm();
        let slope = (1.0 - level(LAST_STRETCH) / level(1.0)) / (1.0 - LAST_STRETCH);
        let polynomial = polynomial.bounded(Bound {
            slope: slope.clamp(0.0, 1.0) as f32,
            ..polynomial.bound()
        });
        (error.is_finite() && slope.is_finite()).then(|| Self {
            model: FittedAmplifier { polynomial, centre },
            nmse_db: to_db(error),
            gain,
        })
    }
}

impl Amplifier {
    /// The models of some antennas, if any has one.
    pub fn of_fits(fits: &[Option<AmplifierFit>], sample_rate: Option<f64>) -> Option<Self> {
        let models: Vec<_> = fits
            .iter()
            .map(|fit| Some(fit.as_ref()?.model.clone()))
            .collect();
        Self::of_models(&models, sample_rate)
    }
}

/// `input` through the linear filter that brings it closest to `output`, whose gain must be near 1.
/// At each end, where the filter lacks samples, it is `output` itself.
pub fn linear_part(input: &[Sample], output: &[Sample]) -> Option<Vec<Sample>> {
    /// A filter of 65 taps is known to within −30 dB of the error from this many samples.
    const ENOUGH: usize = 1 << 17;
    let top = peak(input);
    if input.len() < FEWEST_SAMPLES || !top.is_normal() {
        return None;
    }
    let delays = (1..=REACH as i32).flat_map(|delay| [delay, -delay]);
    let terms: Vec<Term> = [0].into_iter().chain(delays).map(Term::linear).collect();
    let scaled =
        |samples: &[Sample]| -> Vec<_> { samples.iter().take(ENOUGH).map(|x| x / top).collect() };
    let problem = Problem {
        input: &scaled(input),
        target: &scaled(output),
        bound: Bound::at(1.0),
        weights: None,
        weighting: &[],
    };
    let equations = Gram::new(problem, &terms);
    let regression = Regression::new(&equations, &terms, 0.0);
    let (taps, _) = regression.solve(&regression.select(f64::INFINITY));
    let mut filtered = Polynomial::new(Bound::at(top), taps).apply(input);
    for end in [0, input.len() - REACH] {
        filtered[end..][..REACH].copy_from_slice(&output[end..][..REACH]);
    }
    Some(filtered)
}

/// The least-squares gain over the samples whose input power is under `most`.
pub(super) fn gain_under(most: f64, input: &[Sample], output: &[Sample]) -> Complex64 {
    let (mut correlation, mut energy) = (Complex64::ZERO, 0.0);
    for (x, y) in input.iter().map(wide).zip(output.iter().map(wide)) {
        if x.norm_sqr() < most {
            correlation += y * x.conj();
            energy += x.norm_sqr();
        }
    }
    correlation / energy
}

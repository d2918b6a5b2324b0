//! Measures and corrects a receiver's IQ imbalance, blindly, by restoring circularity.
//!
//! Imbalance turns `s` into `x = s + b·s*`. Radio signals and noise are circular, E[s²] = 0, so
//! E[x²] / E[|x|²] = 2b / (1 + |b|²) gives `b`. One `b` serves the whole band.

use num_complex::Complex64;

use crate::dsp::Sample;
use crate::dsp::vector::{F8, LANES, vectorised};
use crate::phy::{Link, McsTable, Modulation, SYMBOLS, Standard};

/// A block is summed in this many parts, whose scatter gives the estimate's variance.
const PARTS: usize = 15;
/// The blocks that are averaged: 300 times less image is left than one block would leave.
const MEMORY: f64 = 256.0;
/// In variances. A circular signal passes for an image about once in a million tests.
const PROOF: f64 = 14.0;
/// Once it is engaged, the correction stays until the evidence has fallen to this share.
const RELEASE: f64 = 0.5;
/// A frame that is repeated has only ten blocks to average, and is no more circular than they are.
/// Counting this many keeps it under `PROOF` in all but one frame in 300.
const MOST_INDEPENDENT_BLOCKS: f64 = 24.0;
/// In variances, what no repeated frame reaches.
const REPEATED_FRAME: f64 = 3.0 * PROOF;
/// An image under −60 dB harms nothing.
const NEGLIGIBLE: f64 = 1e-6;
/// Over the mean image that comb pilots imitate, by enough for the worst of their patterns.
const PILOT_MARGIN: f64 = 3.0;
/// Over −8 dB it is no imbalance but a real signal, or a dead I or Q, which nothing can correct.
const MOST_CORRECTED: f64 = 0.16;
/// After so many blocks in a row this far under the mean, what came before was a glitch.
const QUIET_BLOCKS: u32 = 64;
const QUIET_SHARE: f64 = 1e-2;

/// For one antenna.
#[derive(Default, Clone, Copy)]
pub struct ImageCorrector {
    /// The least image that is believed.
    least: f64,
    /// Running sums of x², of |x|², of the first's variance, and of the squared block energies.
    square: Complex64,
    energy: f64,
    variance: f64,
    weights: f64,
    quiet: u32,
    /// `b`, if it is beyond chance.
    image: Option<Complex64>,
}

impl ImageCorrector {
    pub fn new(link: &Link) -> Self {
        // Comb pilots that mirror each other add the same products to Σx² in every symbol.
        let pilots = link.comb_pilots() as f64 / (link.subcarriers() as f64).powi(2);
        let (settings, numerology) = (link.settings(), link.numerology());
        let may_be_real =
            link.modulation() == Modulation::Pi2Bpsk || settings.mcs_table == McsTable::Pi2Bpsk;
        let own = match settings.standard {
            Standard::Nr if numerology.halves().iter().any(|half| half.is_empty()) => 0.0,
            // Real symbols may mirror each other about the carrier. An image does them little harm.
            Standard::Nr if may_be_real => f64::INFINITY,
            // The DMRS may be the same in every slot, and so may its products.
            Standard::Nr => {
                2.0 * (settings.dmrs_symbols as f64 / SYMBOLS as f64).powi(2)
                    / link.subcarriers() as f64
            }
            Standard::Lte => 0.0,
        };
        Self {
            least: NEGLIGIBLE.max(PILOT_MARGIN * (pilots + own)),
            ..Self::default()
        }
    }

    pub fn forget(&mut self) {
        *self = Self {
            least: self.least,
            ..Self::default()
        };
    }

    /// The image's power over the signal's, if it can be told from chance.
    pub fn ratio(&self) -> Option<f64> {
        self.image.map(|image| image.norm_sqr())
    }

    pub fn is_engaged(&self) -> bool {
        self.ratio().is_some_and(|ratio| ratio < MOST_CORRECTED)
    }

    /// Learns from a block, which must be free of DC and of strong tones.
    /// `most_fault` is the greatest image that the symbols' error leaves room for.
    pub fn measure(&mut self, block: &[Sample], most_fault: f32) {
        let (mut square, mut energy, mut scatter) = (Complex64::ZERO, 0.0, 0.0);
        for (own_square, own_energy) in block.chunks_exact(block.len() / PARTS).map(moments) {
            square += own_square;
            energy += own_energy;
            scatter += own_square.norm_sqr();
        }
        let is_quiet = energy * self.energy < QUIET_SHARE * self.weights;
        self.quiet = if is_quiet { self.quiet + 1 } else { 0 };
        if self.quiet == QUIET_BLOCKS {
            // The imbalance belongs to the radio, so it is corrected on while it is measured anew.
            *self = Self {
                image: self.image,
                least: self.least,
                ..Self::default()
            };
        }
        let keep = 1.0 - MEMORY.recip();
        let variance =
            (scatter - square.norm_sqr() / PARTS as f64) * PARTS as f64 / (PARTS - 1) as f64;
        self.square = keep * self.square + square;
        self.energy = keep * self.energy + energy;
        self.variance = keep * keep * self.variance + variance;
        self.weights = keep * keep * self.weights + energy * energy;
        if self.weights > 0.0 {
            self.judge(most_fault.into());
        }
    }

    fn judge(&mut self, most_fault: f64) {
        let blocks = self.energy * self.energy / self.weights;
        let variance = self.variance * (blocks / MOST_INDEPENDENT_BLOCKS).max(1.0);
        let proof = PROOF * if self.image.is_some() { RELEASE } else { 1.0 };
        let ratio = self.square / self.energy;
        let image = ratio / (1.0 + (1.0 - ratio.norm_sqr()).max(0.0).sqrt());
        let is_real = self.square.norm_sqr() > proof * variance && image.norm_sqr() > self.least;
        let may_be_own = self.image.is_none() && self.square.norm_sqr() < REPEATED_FRAME * variance;
        let is_own = may_be_own && image.norm_sqr() > most_fault;
        self.image = (is_real && !is_own).then_some(image);
    }

    /// Sets each `x` to `(x − b·x*) / (1 − |b|²)`, if there is an image.
    pub fn correct(&self, block: &mut [Sample]) {
        let Some(image) = self.image.filter(|_| self.is_engaged()) else {
            return;
        };
        let gain = (1.0 - image.norm_sqr()).recip();
        let own = [(1.0 - image.re) * gain, (1.0 + image.re) * gain];
        let own = F8(std::array::from_fn(|lane| own[lane % 2] as f32));
        let other = F8::splat((-image.im * gain) as f32);
        vectorised(
            #[inline(always)]
            || {
                for x in bytemuck::cast_slice_mut::<_, [f32; LANES]>(block) {
                    *x = (F8(*x) * own + F8(*x).swap_pairs() * other).0;
                }
            },
        );
    }
}

/// The sums of x² and of |x|².
fn moments(samples: &[Sample]) -> (Complex64, f64) {
    let (squares, products) = vectorised(
        #[inline(always)]
        || {
            let (mut squares, mut products) = (F8::ZERO, F8::ZERO);
            for &x in bytemuck::cast_slice::<_, [f32; LANES]>(samples) {
                squares += F8(x) * F8(x);
                products += F8(x) * F8(x).swap_pairs();
            }
            (std::hint::black_box(squares), products.sum())
        },
    );
    let [i, q] = [0, 1].map(|part| f64::from(squares.0[part..].iter().step_by(2).sum::<f32>()));
    (Complex64::new(i - q, f64::from(products)), i + q)
}

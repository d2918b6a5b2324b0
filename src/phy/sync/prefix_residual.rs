//! Compares each prefix with the tail that it copies, sample by sample.
//!
//! The signal cancels in the difference, whatever it carries. That uncovers a carrier leakage far
//! under the signal's own spectrum, and how far the oscillators' phase moved in one symbol.

use crate::dsp::{Sample, phasor};
use crate::phy::front_end::{Alignment, Samples};
use crate::phy::numerology::{MAX_ANTENNAS, Numerology};
use crate::phy::slot::SYMBOLS;

/// The samples read of each prefix. More would be little more independent in a narrow allocation.
const MOST_SAMPLES: usize = 24;
/// Under this carrier offset, the DC offset that is removed may be the leakage itself.
const LEAST_OFFSET_HZ: f64 = 150.0;

/// One subframe's estimates. Both are unbiased, so noise may make them negative.
pub struct PrefixResidual {
    /// The carrier's power, summed over the antennas. Only SC-FDMA's negated prefix shows it.
    pub leakage: f64,
    /// The mean squared change of phase over one FFT window, in rad².
    pub phase_change: f64,
}

/// Sums of a quantity `x` and a weight `w`.
#[derive(Default)]
struct WeightedSums {
    xx: f64,
    xw: f64,
    ww: f64,
}

impl WeightedSums {
    fn add(&mut self, x: f32, w: f32) {
        let (x, w) = (f64::from(x), f64::from(w));
        (self.xx, self.xw, self.ww) = (self.xx + x * x, self.xw + x * w, self.ww + w * w);
    }

    /// What is left of `x` once the best multiple of `w` is taken away.
    fn residual(&self) -> f64 {
        self.xx - self.xw * self.xw / self.ww
    }
}

impl PrefixResidual {
    /// `first` and `len` are the tracker's `clean_prefix`. `cancelled` gives the leakage that has
    /// been taken from a sample already.
    pub fn measure(
        samples: &impl Samples,
        numerology: &Numerology,
        at: &Alignment,
        antennas: usize,
        (first, len): (i64, usize),
        cancelled: impl Fn(i64) -> [Sample; MAX_ANTENNAS],
    ) -> Self {
        let (size, stride) = (numerology.fft_size, len.div_ceil(MOST_SAMPLES));
        let cycles = |samples: usize| at.hz * samples as f64 / numerology.sample_rate();
        let (turn, step) = (
            phasor(at.hz / numerology.spacing_hz()) * numerology.prefix_sign(),
            phasor(-cycles(stride)),
        );
        let carriers: [Sample; SYMBOLS] =
            std::array::from_fn(|symbol| phasor(-cycles(numerology.body_start(symbol))));
        let cancelled: [_; SYMBOLS] = std::array::from_fn(|symbol| {
            cancelled(first + (numerology.body_start(symbol) + size) as i64)
                .map(|x| x * carriers[symbol])
        });
        let (mut tangential, mut radial) = (WeightedSums::default(), WeightedSums::default());
        let (mut leakage, mut signal) = (0.0, 0.0);
        #[expect(clippy::needless_range_loop, reason = "it is the second index")]
        for antenna in 0..antennas {
            let dc = if at.hz.abs() > LEAST_OFFSET_HZ {
                at.dc[antenna]
            } else {
                Sample::ZERO
            };
            let (mut sum, mut squares) = (Sample::ZERO, 0.0);
            for (symbol, mut carrier) in carriers.into_iter().enumerate() {
                let start = first + numerology.body_start(symbol) as i64;
                let gone = cancelled[symbol][antenna];
                let (symbol, mut own) = (samples.get(antenna, start, size + len), Sample::ZERO);
                for n in (0..len).step_by(stride) {
                    let (copy, tail) = ((symbol[n] - dc) * turn, symbol[n + size] - dc);
                    own += (tail - copy) * carrier;
                    carrier *= step;
                    // Noise moves a sample along and across itself alike; phase noise only across.
                    let (cross, powers) = (copy.conj() * tail, [copy.norm_sqr(), tail.norm_sqr()]);
                    tangential.add(cross.im, 0.5 * (powers[1] + powers[0]));
                    radial.add(0.5 * (powers[1] - powers[0]), 0.5 * (powers[1] + powers[0]));
                    signal += f64::from(cross.re).powi(2) - f64::from(cross.im).powi(2);
                }
                own = own / (2 * len.div_ceil(stride)) as f32 + gone;
                (sum, squares) = (sum + own, squares + own.norm_sqr());
            }
            // Products of different symbols alone, in which the noise averages to nothing.
            leakage += f64::from(sum.norm_sqr() - squares) / (SYMBOLS * (SYMBOLS - 1)) as f64;
        }
        Self {
            leakage,
            phase_change: (tangential.residual() - radial.residual()) / signal.max(0.1 * radial.ww),
        }
    }
}

//! Filters across frequency that separate the transmit antennas and suppress noise.
//!
//! With T antennas the cyclic shifts make every T-th subcarrier see the same mix of channels,
//! and the T mixes are a unitary transform of the channels. So the joint Wiener solution is one
//! real interpolating filter on each comb, followed by the inverse transform.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::OnceLock;

use super::{MICROSECOND, cholesky};
use crate::dsp::vector::{C8, F8, LANES};
use crate::dsp::{from_db, to_db};
use crate::phy::Estimator;
use crate::phy::front_end::ROW_STEP;

/// The subcarriers that a filter reads. More would gain under 0.03 dB, even with no delay spread.
const WINDOW: usize = 72;
/// RMS delay spreads that have filters.
const SPREADS_US: [f32; 7] = [0.03, 0.08, 0.17, 0.33, 0.6, 1.1, 2.5];
/// Echoes lie within this of the mean delay: a little more than the prefix.
const REACH_US: f64 = 5.5;
const LOWEST_SNR_DB: f64 = -4.0;
const SNR_STEP_DB: f64 = 6.0;
const SNRS: usize = 9;

pub struct Filter {
    /// Indexed `[input][output]`, with zeros past the window's outputs.
    taps: Vec<f32>,
    window: usize,
    combs: usize,
    /// The noise power that passes.
    pub noise_gain: f32,
}

impl Filter {
    /// `weights(comb, output, taps)` gives one output's taps over that comb's subcarriers.
    fn new(window: usize, combs: usize, mut weights: impl FnMut(usize, usize, &mut [f64])) -> Self {
        let mut taps = vec![0.0; window * (window + ROW_STEP)];
        let mut column = vec![0.0; window / combs];
        for comb in 0..combs {
            for output in 0..window {
                weights(comb, output, &mut column);
                for (i, &tap) in column.iter().enumerate() {
                    taps[(comb + i * combs) * (window + ROW_STEP) + output] = tap as f32;
                }
            }
        }
        let noise_gain = taps.iter().map(|tap| tap * tap).sum::<f32>() / (window * combs) as f32;
        Self {
            taps,
            window,
            combs,
            noise_gain,
        }
    }

    /// `correlation[lag]` is the channel's, over subcarriers.
    fn wiener(correlation: &[f64], combs: usize, snr: f64) -> Self {
        let n = correlation.len() / combs;
        let entry = |i: usize| {
            correlation[(i / n).abs_diff(i % n) * combs]
                + if i / n == i % n { snr.recip() } else { 0.0 }
        };
        let mut system: Vec<f64> = (0..n * n).map(entry).collect();
        cholesky::factor(&mut system, n);
        Self::new(correlation.len(), combs, |comb, output, taps| {
            for (i, tap) in taps.iter_mut().enumerate() {
                *tap = correlation[output.abs_diff(comb + i * combs)];
            }
            cholesky::solve(&system, taps);
        })
    }

    fn linear(window: usize, combs: usize) -> Self {
        Self::new(window, combs, |comb, output, taps| {
            let place = (output as f64 - comb as f64) / combs as f64;
            let below = (place.max(0.0) as usize).min(taps.len() - 2);
            taps.fill(0.0);
            taps[below + 1] = place - below as f64;
            taps[below] = 1.0 - taps[below + 1];
        })
    }

    /// Interpolates one comb of the subcarriers `re`, `im` over the whole of `row`.
    #[inline(always)]
    pub fn process(&self, comb: usize, re: &[f32], im: &[f32], row: &mut [C8]) {
        let stride = self.window + ROW_STEP;
        for (block, out) in row.chunks_exact_mut(ROW_STEP / LANES).enumerate() {
            let first = block * ROW_STEP;
            let start = (first + ROW_STEP / 2)
                .saturating_sub(WINDOW / 2)
                .min(re.len() - self.window);
            let (re, im) = (&re[start..][..self.window], &im[start..][..self.window]);
            let [mut a, mut b, mut c] = [C8::ZERO; 3];
            let mut i = comb;
            while i < self.window {
                let x = C8 {
                    re: F8::splat(re[i]),
                    im: F8::splat(im[i]),
                };
                let taps = &self.taps[i * stride + first - start..][..ROW_STEP];
                a += x * F8::load(taps);
                b += x * F8::load(&taps[LANES..]);
                c += x * F8::load(&taps[2 * LANES..]);
                i += self.combs;
            }
            out.copy_from_slice(&[a, b, c]);
        }
    }
}

/// The filters for one allocation and number of transmit antennas.
pub enum Smoother {
    /// By delay spread, then SNR.
    Wiener(&'static [Filter]),
    Linear(Filter),
}

impl Smoother {
    pub fn new(estimator: Estimator, subcarriers: usize, antennas: usize) -> Self {
        static BANKS: [[OnceLock<Vec<Filter>>; 3]; WINDOW / 12] =
            [const { [const { OnceLock::new() }; 3] }; WINDOW / 12];
        let window = subcarriers.min(WINDOW);
        if estimator != Estimator::Wiener {
            return Self::Linear(Filter::linear(window, antennas));
        }
        let design = || {
            let for_spread = |&spread: &f32| {
                let correlation = correlation(f64::from(spread), window);
                let snr = |step: usize| from_db(LOWEST_SNR_DB + SNR_STEP_DB * step as f64);
                (0..SNRS).map(move |step| Filter::wiener(&correlation, antennas, snr(step)))
            };
            SPREADS_US.iter().flat_map(for_spread).collect()
        };
        Self::Wiener(BANKS[window / 12 - 1][antennas.ilog2() as usize].get_or_init(design))
    }

    pub fn filter(&self, spread: f32, snr: f32) -> &Filter {
        match self {
            Self::Linear(filter) => filter,
            Self::Wiener(bank) => {
                // Too wide a filter costs a little noise, and too narrow a one an error floor.
                let class = SPREADS_US
                    .partition_point(|&us| us * MICROSECOND < 0.9 * spread)
                    .min(SPREADS_US.len() - 1);
                let step = ((to_db(f64::from(snr)) - LOWEST_SNR_DB) / SNR_STEP_DB).ceil() as usize;
                &bank[class * SNRS + step.min(SNRS - 1)]
            }
        }
    }
}

/// Of a two-sided exponential delay profile, whose long tails allow for weak, late echoes.
fn correlation(spread_us: f64, lags: usize) -> Vec<f64> {
    let (decay, reach) = (SQRT_2 / spread_us, REACH_US);
    let integral = |lag: usize| {
        let w = TAU * lag as f64 * f64::from(MICROSECOND);
        let (sin, cos) = (w * reach).sin_cos();
        (decay - (-decay * reach).exp() * (decay * cos - w * sin)) / (decay * decay + w * w)
    };
    (0..lags).map(|lag| integral(lag) / integral(0)).collect()
}

//! Filters across frequency that separate the transmit antennas and suppress noise.
//!
//! With T antennas the cyclic shifts make every T-th subcarrier see the same mix of channels,
//! and the T mixes are a unitary transform of the channels. So the joint Wiener solution is one
//! real interpolating filter on each comb, followed by the inverse transform.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::OnceLock;

use super::{MICROSECOND, cholesky};
use crate::dsp::Sample;
use crate::dsp::vector::{C8, F8, LANES, Simd, with_lanes};
use crate::dsp::{from_db, to_db};
use crate::phy::Estimator;
use crate::phy::front_end::ROW_STEP;

/// The subcarriers that a filter reads; two thirds of them do for one comb. More would gain
/// under 0.05 dB, even with no delay spread.
const WINDOW: usize = 72;
/// RMS delay spreads that have filters.
const SPREADS_US: [f32; 7] = [0.03, 0.08, 0.17, 0.33, 0.6, 1.1, 2.5];
/// Echoes lie within this of the mean delay: a little more than the prefix.
const REACH_US: f64 = 5.5;
const LOWEST_SNR_DB: f64 = -4.0;
const SNR_STEP_DB: f64 = 6.0;
const SNRS: usize = 9;

pub struct Filter {
    /// The taps for a run of outputs, indexed `[its first resource block][comb][input]`.
    taps: Vec<[F8; ROW_STEP / LANES]>,
    window: usize,
    combs: usize,
    /// The noise power that passes.
    pub noise_gain: f32,
}

impl Filter {
    /// `weights(comb, taps)` gives the taps over that comb's subcarriers, indexed `[input][output]`.
    fn new(window: usize, combs: usize, mut weights: impl FnMut(usize, &mut [f64])) -> Self {
        let inputs = window / combs;
        let mut taps = vec![[F8::ZERO; ROW_STEP / LANES]; window / 12 * window];
        let (mut matrix, mut energy) = (vec![0.0; inputs * window], 0.0);
        for comb in 0..combs {
            weights(comb, &mut matrix);
            energy += matrix.iter().map(|tap| tap * tap).sum::<f64>();
            for block in 0..window / 12 {
                let runs = taps[(block * combs + comb) * inputs..].iter_mut();
                for (run, row) in runs.zip(matrix.chunks_exact(window)) {
                    let run: &mut [f32] = bytemuck::cast_slice_mut(run);
                    (run.iter_mut().zip(&row[12 * block..])).for_each(|(y, &x)| *y = x as f32);
                }
            }
        }
        let noise_gain = energy as f32 / (window * combs) as f32;
        Self {
            taps,
            window,
            combs,
            noise_gain,
        }
    }

    /// `correlation[lag]` is the channel's, over subcarriers.
    fn wiener(correlation: &[f64], combs: usize, snr: f64) -> Self {
        let system = cholesky::factor(
            correlation.len() / combs,
            |later, earlier| correlation[(later - earlier) * combs],
            snr.recip(),
        );
        let window = correlation.len();
        Self::new(window, combs, |comb, taps| {
            for (input, row) in taps.chunks_exact_mut(window).enumerate() {
                for (output, tap) in row.iter_mut().enumerate() {
                    *tap = correlation[output.abs_diff(comb + input * combs)];
                }
            }
            cholesky::solve(&system, taps, window);
        })
    }

    fn linear(window: usize, combs: usize) -> Self {
        Self::new(window, combs, |comb, taps| {
            taps.fill(0.0);
            for output in 0..window {
                let place = (output as f64 - comb as f64) / combs as f64;
                let below = (place.max(0.0) as usize).min(window / combs - 2);
                taps[(below + 1) * window + output] = place - below as f64;
                taps[below * window + output] = 1.0 - (place - below as f64);
            }
        })
    }

    /// Interpolates one comb, whose subcarriers are `re` and `im`, over the whole of `row`.
    pub fn process(&self, comb: usize, re: &[f32], im: &[f32], row: &mut [C8]) {
        with_lanes!(|simd| self.interpolate(simd, comb, re, im, row));
    }

    #[inline(always)]
    fn interpolate(&self, simd: impl Simd, comb: usize, re: &[f32], im: &[f32], row: &mut [C8]) {
        // There are 1, 2 or 4 combs, and a division for each block would be slow.
        let (inputs, shift) = (self.window / self.combs, self.combs.ilog2());
        for (block, out) in row.chunks_exact_mut(ROW_STEP / LANES).enumerate() {
            let first = block * ROW_STEP;
            let start = (first + ROW_STEP / 2).saturating_sub(self.window / 2) / 12 * 12;
            let start = start.min(re.len() * self.combs - self.window);
            let taps = &self.taps[((first - start) / 12 * self.combs + comb) * inputs..][..inputs];
            let [mut a, mut b, mut c] = [simd.zero(); 3];
            for ((taps, &re), &im) in taps
                .iter()
                .zip(&re[start >> shift..])
                .zip(&im[start >> shift..])
            {
                let x = simd.broadcast(Sample::new(re, im));
                a = x.scale_add(simd.reals(&taps[0].0), a);
                b = x.scale_add(simd.reals(&taps[1].0), b);
                c = x.scale_add(simd.reals(&taps[2].0), c);
            }
            out.copy_from_slice(&[a.lanes(), b.lanes(), c.lanes()]);
        }
    }
}

/// The filters for one allocation and period of the combs.
pub enum Smoother {
    /// By delay spread, then SNR.
    Wiener(&'static [Filter]),
    Linear(Filter),
}

impl Smoother {
    pub fn new(estimator: Estimator, subcarriers: usize, combs: usize) -> Self {
        static BANKS: [[OnceLock<Vec<Filter>>; 3]; WINDOW / 12] =
            [const { [const { OnceLock::new() }; 3] }; WINDOW / 12];
        let window = subcarriers.min(if combs == 1 { 2 * WINDOW / 3 } else { WINDOW });
        if estimator != Estimator::Wiener {
            return Self::Linear(Filter::linear(window, combs));
        }
        let design = || {
            let for_spread = |&spread: &f32| {
                let correlation = correlation(f64::from(spread), window);
                let snr = |step: usize| from_db(LOWEST_SNR_DB + SNR_STEP_DB * step as f64);
                (0..SNRS).map(move |step| Filter::wiener(&correlation, combs, snr(step)))
            };
            SPREADS_US.iter().flat_map(for_spread).collect()
        };
        Self::Wiener(BANKS[window / 12 - 1][combs.ilog2() as usize].get_or_init(design))
    }

    pub fn filter(&self, spread: f32, snr: f32) -> &Filter {
        match self {
            Self::Linear(filter) => filter,
            Self::Wiener(filters) => {
                // Too wide a filter costs a little noise, and too narrow a one an error floor.
                let class = SPREADS_US
                    .partition_point(|&us| us * MICROSECOND < 0.9 * spread)
                    .min(SPREADS_US.len() - 1);
                let step = ((to_db(f64::from(snr)) - LOWEST_SNR_DB) / SNR_STEP_DB).ceil() as usize;
                &filters[class * SNRS + step.min(SNRS - 1)]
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

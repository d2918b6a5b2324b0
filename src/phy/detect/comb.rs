//! Corrects each symbol's channel from the comb pilots of the super-block code.
//!
//! Even pilots see the sum of the two channels and odd pilots their difference. What the estimate
//! fails to predict of each is smoothed across frequency, and added as far as it exceeds the noise.

use std::array::from_fn;

use crate::dsp::vector::{Buffer, C8, F8, LANES, Reals, Simd, pack, tone, with_lanes};
use crate::phy::scheme::Mapping;

/// The half-width of the smoothing, in subcarriers: 400 kHz, within most channels' coherence.
const REACH: f32 = 26.0;

/// A pilot's subcarrier, and its weight on each of eight subcarriers.
type PilotTap = (usize, F8);

pub struct CombTracker {
    /// What the two antennas send on each pilot, with zeros between.
    sent: Vec<[C8; 2]>,
    /// For each eight subcarriers, the triangular window over the even pilots and over the odd.
    taps: Vec<[Vec<PilotTap>; 2]>,
    /// The noise energy that each parity's taps pass, over all subcarriers.
    noise_gains: [f32; 2],
    /// The response of the mean delay, which is taken out while smoothing.
    delay: f32,
    tone: Buffer,
    ramp: Vec<C8>,
    residuals: Vec<C8>,
    smoothed: Vec<[C8; 2]>,
}

/// The taps of one parity's `pilots` on the eight subcarriers from `first`.
fn window(pilots: &[usize], first: usize, subcarriers: usize) -> Vec<PilotTap> {
    let weights = |pilot: usize| {
        F8(from_fn(|lane| match first + lane {
            k if k < subcarriers => (1.0 - pilot.abs_diff(k) as f32 / REACH).max(0.0),
            _ => 0.0,
        }))
    };
    let near = || {
        pilots
            .iter()
            .map(|&k| (k, weights(k)))
            .filter(|tap| tap.1 != F8::ZERO)
    };
    let total = near()
        .fold(F8::ZERO, |total, tap| total + tap.1)
        .max(F8::splat(1.0));
    near().map(|(k, weights)| (k, weights / total)).collect()
}

impl CombTracker {
    /// `None` if the code has no pilots. Those in an `extension` are not used.
    pub fn new(mapping: &Mapping, extension: usize) -> Option<Self> {
        if mapping.pilots.is_empty() {
            return None;
        }
        let subcarriers = mapping.subcarriers + 2 * extension;
        let len = subcarriers.div_ceil(LANES);
        let (mut sent, mut parities) = (vec![[C8::ZERO; 2]; len], [Vec::new(), Vec::new()]);
        for (index, &(k, _)) in mapping.pilots.iter().enumerate() {
            let k = k + extension;
            parities[index % 2].push(k);
            for (antenna, sent) in sent[k / LANES].iter_mut().enumerate() {
                sent.set(k % LANES, mapping.pilot(index, antenna));
            }
        }
        let windows = |i: usize| from_fn(|odd| window(&parities[odd], i * LANES, subcarriers));
        let taps: Vec<[_; 2]> = (0..len).map(windows).collect();
        Some(Self {
            noise_gains: from_fn(|odd| {
                let all = taps.iter().flat_map(|taps| &taps[odd]);
                all.map(|&(_, weights)| (weights * weights).sum()).sum()
            }),
            sent,
            taps,
            delay: f32::NAN,
            tone: Buffer::new(len * LANES),
            ramp: vec![C8::ZERO; len],
            residuals: vec![C8::ZERO; len],
            smoothed: vec![[C8::ZERO; 2]; len],
        })
    }

    /// Corrects one receive antenna's two `paths`. `delay` is their mean delay.
    pub fn process(&mut self, received: &[C8], noise: f32, delay: f32, paths: &mut [C8]) {
        if self.delay != delay {
            self.delay = delay;
            tone(0.0, -f64::from(delay), &mut self.tone);
            pack(&self.tone, &mut self.ramp);
        }
        let (first, second) = paths.split_at_mut(received.len());
        with_lanes!(|simd| {
            for (i, (residual, [a, b])) in self.residuals.iter_mut().zip(&self.sent).enumerate() {
                let (a, b) = (simd.load(a), simd.load(b));
                let left = a.neg_mul_add(simd.load(&first[i]), simd.load(&received[i]));
                let left = b.neg_mul_add(simd.load(&second[i]), left);
                *residual = (a * simd.load(&self.ramp[i])).conj_mul(left).lanes();
            }
            let energies = self.smooth(simd);
            // A residual holds half the noise power. Doubling that keeps chance from adding error.
            let [even_trust, odd_trust]: [f32; 2] = from_fn(|odd| {
                (1.0 - noise * self.noise_gains[odd] / energies[odd].max(f32::MIN_POSITIVE))
                    .max(0.0)
            });
            let corrections = self.smoothed.iter().zip(&self.ramp);
            for ((first, second), ([even, odd], turn)) in
                first.iter_mut().zip(second.iter_mut()).zip(corrections)
            {
                let even = simd.load(even).scale(simd.splat(even_trust));
                let odd = simd.load(odd).scale(simd.splat(odd_trust));
                *first = (even + odd)
                    .mul_add(simd.load(turn), simd.load(first))
                    .lanes();
                *second = (even - odd)
                    .mul_add(simd.load(turn), simd.load(second))
                    .lanes();
            }
        });
    }

    /// Gives the energy of each parity's smoothed residual.
    #[inline(always)]
    fn smooth<S: Simd>(&mut self, simd: S) -> [f32; 2] {
        let (residuals, mut energies) = (&self.residuals[..], [simd.splat(0.0); 2]);
        for (smoothed, taps) in self.smoothed.iter_mut().zip(&self.taps) {
            for ((smoothed, taps), energy) in smoothed.iter_mut().zip(taps).zip(&mut energies) {
                let mut sum = simd.zero();
                for (k, weights) in taps {
                    let residual = residuals[k / LANES].get(k % LANES);
                    sum = simd
                        .broadcast(residual)
                        .scale_add(simd.reals(&weights.0), sum);
                }
                (*smoothed, *energy) = (sum.lanes(), sum.dot_add(sum, *energy));
            }
        }
        [energies[0].lanes().sum(), energies[1].lanes().sum()]
    }
}

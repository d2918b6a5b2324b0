//! Carries the channel across time, from the DMRS of a subframe and its neighbours.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use super::channel::{Channel, MOST_TERMS, weighted_sum};
use super::{Pilots, cholesky};
use crate::dsp::simd::vectorised;
use crate::dsp::vector::{C8, F8};
use crate::phy::numerology::{DMRS_SYMBOLS, SUBCARRIER_HZ, SYMBOLS};
use crate::phy::{Estimator, Link};

const SLOT_SYMBOLS: usize = SYMBOLS / 2;
/// The slots of three subframes; the third and fourth are the subframe's own.
const SLOTS: usize = 6;
const OWN: usize = 2;
/// Doppler frequencies in Hz that have filters, and the terms that follow each to about −38 dB.
const SPEEDS: [(f64, usize); 7] = [
    (15.0, 2),
    (50.0, 2),
    (110.0, 2),
    (200.0, 3),
    (350.0, 4),
    (600.0, 5),
    (850.0, MOST_TERMS),
];
/// A step into a neighbour this many times those within the slots on either side is a break.
const BREAK_RATIO: f32 = 5.0;

pub struct Interpolator {
    wiener: bool,
    subcarriers: usize,
    /// Jakes's correlation at each speed, by lag in symbols.
    correlations: [[f64; SLOTS * SLOT_SYMBOLS]; SPEEDS.len()],
    /// Orthonormal over a subframe's symbols.
    polynomials: [[f64; SYMBOLS]; MOST_TERMS],
}

/// The usable slots of three subframes.
struct Slots<'a> {
    rows: [&'a [C8]; SLOTS],
    used: std::ops::Range<usize>,
}

/// Symbols from the middle subframe's start to a slot's DMRS.
fn slot_time(slot: usize) -> isize {
    (slot as isize - OWN as isize) * SLOT_SYMBOLS as isize + DMRS_SYMBOLS[0] as isize
}

impl Interpolator {
    pub fn new(link: &Link, estimator: Estimator) -> Self {
        let mut polynomials = [[0.0; SYMBOLS]; MOST_TERMS];
        for degree in 0..MOST_TERMS {
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            let mut next: [f64; SYMBOLS] = from_fn(|l| (l as f64 - 6.5).powi(degree as i32));
            for lower in &polynomials[..degree] {
                let share = dot(lower, &next);
                next = from_fn(|l| next[l] - share * lower[l]);
            }
            polynomials[degree] = next.map(|x| x / dot(&next, &next).sqrt());
        }
        Self {
            wiener: estimator == Estimator::Wiener,
            subcarriers: link.subcarriers(),
            correlations: SPEEDS.map(|(hz, _)| {
                from_fn(|lag| libm::j0(TAU * hz * 1e-3 * lag as f64 / SYMBOLS as f64))
            }),
            polynomials,
        }
    }

    /// The neighbours must have the timing of `own`.
    pub fn process(
        &self,
        before: Option<&Pilots>,
        own: &Pilots,
        after: Option<&Pilots>,
        channel: &mut Channel,
    ) {
        let [before, after] =
            [before, after].map(|pilots| pilots.filter(|pilots| pilots.antennas == own.antennas));
        let subframes = [before.unwrap_or(own), own, after.unwrap_or(own)];
        let mut slots = Slots {
            rows: from_fn(|slot| subframes[slot / 2].slot(slot % 2)),
            used: if before.is_some() { 0 } else { OWN }..if after.is_some() {
                SLOTS
            } else {
                OWN + 2
            },
        };
        channel.antennas = own.antennas;
        (channel.signal, channel.noise) = (own.statistics.signal, own.statistics.noise);
        if !self.wiener {
            return linear(&slots, channel);
        }
        let step = self.drop_breaks(&mut slots, own.paths());
        let used = &subframes[slots.used.start / 2..slots.used.end / 2];
        let mean = |part: &dyn Fn(&Pilots) -> f32| {
            used.iter().map(|pilots| part(pilots)).sum::<f32>() / used.len() as f32
        };
        channel.noise = from_fn(|rx| mean(&|pilots| pilots.statistics.noise[rx]));
        let receive_antennas = (own.paths() / own.antennas) as f32;
        let signal =
            mean(&|pilots| pilots.statistics.signal.iter().sum::<f32>() / receive_antennas)
                .max(1e-30);
        let error = mean(&|pilots| pilots.error);
        let change = f64::from((0.5 * step - error).max(0.0) / signal);
        self.wiener(
            &slots,
            change,
            f64::from(error / signal).clamp(1e-6, 1e3),
            channel,
        );
    }

    /// Drops a neighbour across which the channel jumps. Gives the mean squared step between slots.
    fn drop_breaks(&self, slots: &mut Slots, paths: usize) -> f32 {
        let steps: [f32; SLOTS - 1] = from_fn(|slot| {
            let (rows, next) = (slots.rows[slot], slots.rows[slot + 1]);
            let sum = vectorised(
                #[inline(always)]
                || {
                    let mut sum = F8::ZERO;
                    for (&a, &b) in rows.iter().zip(next) {
                        sum += (a - b).norm_sqr();
                    }
                    sum.sum()
                },
            );
            sum / (paths * self.subcarriers) as f32
        });
        if steps[1] > BREAK_RATIO * steps[0].max(steps[OWN]) {
            slots.used.start = OWN;
        }
        if steps[3] > BREAK_RATIO * steps[4].max(steps[OWN]) {
            slots.used.end = OWN + 2;
        }
        steps[slots.used.start..slots.used.end - 1]
            .iter()
            .sum::<f32>()
            / (slots.used.len() - 1) as f32
    }

    /// `change` is one minus the correlation between slots, and `noise` is over the signal power.
    fn wiener(&self, slots: &Slots, change: f64, noise: f64, channel: &mut Channel) {
        let slower = |correlation: &[f64; SLOTS * SLOT_SYMBOLS]| {
            1.0 - correlation[SLOT_SYMBOLS] < 1.3 * change
        };
        let speed = self
            .correlations
            .partition_point(slower)
            .min(SPEEDS.len() - 1);
        let (correlation, (hz, terms), n) =
            (&self.correlations[speed], SPEEDS[speed], slots.used.len());
        let mut system = [0.0; SLOTS * SLOTS];
        for (i, entry) in system[..n * n].iter_mut().enumerate() {
            *entry = correlation[(i / n).abs_diff(i % n) * SLOT_SYMBOLS]
                + if i / n == i % n { noise } else { 0.0 };
        }
        cholesky::factor(&mut system, n);
        let mut shares = [[0.0; SLOTS]; MOST_TERMS];
        for symbol in 0..SYMBOLS {
            let cross: [f64; SLOTS] =
                from_fn(|slot| correlation[slot_time(slot).abs_diff(symbol as isize)]);
            let mut taps = cross;
            cholesky::solve(&system, &mut taps[slots.used.clone()]);
            channel.error[symbol] = (1.0
                - slots
                    .used
                    .clone()
                    .map(|slot| taps[slot] * cross[slot])
                    .sum::<f64>())
            .max(0.0) as f32;
            for (term, polynomial) in self.polynomials.iter().enumerate() {
                channel.weights[symbol][term] = polynomial[symbol] as f32;
                slots.used.clone().for_each(|slot| {
                    shares[term][slot] += (polynomial[symbol] * taps[slot]) as f32
                });
            }
        }
        channel.terms = terms;
        channel.leakage = ((PI * hz / SUBCARRIER_HZ).powi(2) / 6.0) as f32;
        for (term, shares) in shares.into_iter().enumerate().take(terms) {
            weighted_sum(slots.rows.into_iter().zip(shares), channel.term_mut(term));
        }
    }
}

/// Straight lines between the nearest DMRS, run on where a neighbour is missing.
fn linear(slots: &Slots, channel: &mut Channel) {
    let used = slots.used.start.max(OWN - 1)..slots.used.end.min(OWN + 3);
    (channel.terms, channel.error, channel.leakage) = (used.len(), [0.0; SYMBOLS], 0.0);
    for (term, slot) in used.clone().enumerate() {
        channel.term_mut(term).copy_from_slice(slots.rows[slot]);
    }
    for (symbol, weights) in channel.weights.iter_mut().enumerate() {
        let place = (symbol as isize - slot_time(used.start)) as f32 / SLOT_SYMBOLS as f32;
        let earlier = (place as usize).min(used.len() - 2);
        *weights = [0.0; SYMBOLS];
        weights[earlier + 1] = place - earlier as f32;
        weights[earlier] = 1.0 - weights[earlier + 1];
    }
}

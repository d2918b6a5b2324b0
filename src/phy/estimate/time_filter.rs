//! Wiener filters across time, for fading with a Jakes spectrum.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::{MICROSECOND, cholesky};
use crate::dsp::{from_db, to_db};
use crate::phy::slot::{MOST_DMRS_SYMBOLS, SYMBOLS};

/// The most DMRS symbols in three subframes.
pub const MOST_PILOTS: usize = 3 * MOST_DMRS_SYMBOLS;
/// The terms of a polynomial in time that follows the fastest fading.
pub const MOST_TERMS: usize = 5;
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
/// The subframes that a filter reads, of three.
const SPANS: [Range<usize>; 4] = [0..3, 0..2, 1..3, 1..2];
/// Noise over signal runs down from the highest in steps.
const HIGHEST_NOISE_DB: f64 = 6.0;
const NOISE_STEP_DB: f64 = 3.0;
const NOISES: usize = 22;

/// Symbols from the middle subframe's start to one of the DMRS symbols of three subframes.
pub fn pilot_time(dmrs: &[usize], pilot: usize) -> isize {
    ((pilot / dmrs.len() * SYMBOLS + dmrs[pilot % dmrs.len()]) as isize) - SYMBOLS as isize
}

/// Gives the channel as a polynomial over the subframe, which takes fewer rows than all the DMRS.
pub struct TimeFilter {
    pub terms: usize,
    /// Each term's share of each DMRS symbol.
    pub shares: [[f32; MOST_PILOTS]; MOST_TERMS],
    /// Each symbol's error, and the inter-carrier interference, over the signal power.
    pub error: [f32; SYMBOLS],
    pub leakage: f32,
}

pub struct TimeFilters {
    dmrs: &'static [usize],
    /// Orthonormal over a subframe's symbols.
    pub polynomials: [[f64; SYMBOLS]; MOST_TERMS],
    /// One minus the mean correlation from one DMRS to the next, by span and speed.
    changes: [[f32; SPEEDS.len()]; SPANS.len()],
    /// By speed, span and noise.
    filters: Vec<TimeFilter>,
}

impl TimeFilters {
    /// Those for DMRS in these symbols, which are designed once.
    pub fn shared(dmrs: &'static [usize]) -> Arc<Self> {
        static ALL: Mutex<Vec<Arc<TimeFilters>>> = Mutex::new(Vec::new());
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        let known = all.iter().find(|filters| filters.dmrs == dmrs).cloned();
        known.unwrap_or_else(|| {
            all.push(Arc::new(Self::new(dmrs)));
            Arc::clone(&all[all.len() - 1])
        })
    }

    fn new(dmrs: &'static [usize]) -> Self {
        let polynomials = polynomials();
        let correlations: [[f64; 3 * SYMBOLS]; _] = SPEEDS
            .map(|(hz, _)| from_fn(|lag| libm::j0(TAU * hz * 1e-3 * lag as f64 / SYMBOLS as f64)));
        let pilots = SPANS.map(|span| span.start * dmrs.len()..span.end * dmrs.len());
        let mut filters = Vec::new();
        for (speed, correlation) in SPEEDS.into_iter().zip(&correlations) {
            for used in &pilots {
                let noise = |step: usize| from_db(HIGHEST_NOISE_DB - NOISE_STEP_DB * step as f64);
                filters.extend((0..NOISES).map(|step| {
                    design(
                        speed,
                        correlation,
                        dmrs,
                        used.clone(),
                        noise(step),
                        &polynomials,
                    )
                }));
            }
        }
        let change = |used: &Range<usize>, correlation: &[f64]| {
            let gap = |pilot| pilot_time(dmrs, pilot).abs_diff(pilot_time(dmrs, pilot - 1));
            let steps = (used.start + 1..used.end).map(|pilot| 1.0 - correlation[gap(pilot)]);
            (steps.sum::<f64>() / (used.len() - 1).max(1) as f64) as f32
        };
        Self {
            dmrs,
            polynomials,
            changes: pilots.map(|used| from_fn(|speed| change(&used, &correlations[speed]))),
            filters,
        }
    }

    /// `change` is one minus the correlation from one DMRS to the next in the `subframes` that are
    /// used, and `noise` is over the signal power.
    pub fn get(&self, change: f32, subframes: &Range<usize>, noise: f32) -> &TimeFilter {
        /// Too fast a filter costs a little noise, and too slow a one an error floor.
        const MARGIN: f32 = 1.3;
        let span = SPANS.iter().position(|span| span == subframes);
        let span = span.expect("the middle subframe is always used");
        let is_enough = self.changes[span]
            .iter()
            .position(|&own| own >= MARGIN * change);
        let speed = is_enough.unwrap_or(SPEEDS.len() - 1);
        let step = ((HIGHEST_NOISE_DB - to_db(f64::from(noise))) / NOISE_STEP_DB).round() as usize;
        &self.filters[(speed * SPANS.len() + span) * NOISES + step.min(NOISES - 1)]
    }
}

/// `correlation` is by lag in symbols.
fn design(
    (hz, terms): (f64, usize),
    correlation: &[f64],
    dmrs: &[usize],
    used: Range<usize>,
    noise: f64,
    polynomials: &[[f64; SYMBOLS]; MOST_TERMS],
) -> TimeFilter {
    let times: Vec<isize> = used.clone().map(|pilot| pilot_time(dmrs, pilot)).collect();
    let between = |later: usize, earlier: usize| correlation[times[later].abs_diff(times[earlier])];
    let system = cholesky::factor(times.len(), between, noise);
    let spacing_hz = 1e6 * f64::from(MICROSECOND);
    let mut filter = TimeFilter {
        terms,
        shares: [[0.0; MOST_PILOTS]; MOST_TERMS],
        error: [0.0; SYMBOLS],
        leakage: ((PI * hz / spacing_hz).powi(2) / 6.0) as f32,
    };
    for symbol in 0..SYMBOLS {
        let cross = times
            .iter()
            .map(|time| correlation[time.abs_diff(symbol as isize)]);
        let mut taps: Vec<f64> = cross.clone().collect();
        cholesky::solve(&system, &mut taps, 1);
        let explained: f64 = taps.iter().zip(cross).map(|(tap, cross)| tap * cross).sum();
        filter.error[symbol] = (1.0 - explained).max(0.0) as f32;
        for (shares, polynomial) in filter.shares.iter_mut().zip(polynomials) {
            for (share, tap) in shares[used.clone()].iter_mut().zip(&taps) {
                *share += (polynomial[symbol] * tap) as f32;
            }
        }
    }
    filter
}

fn polynomials() -> [[f64; SYMBOLS]; MOST_TERMS] {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut polynomials = [[0.0; SYMBOLS]; MOST_TERMS];
    for degree in 0..MOST_TERMS {
        let mut next: [f64; SYMBOLS] = from_fn(|l| (l as f64 - 6.5).powi(degree as i32));
        for lower in &polynomials[..degree] {
            let share = dot(lower, &next);
            next = from_fn(|l| next[l] - share * lower[l]);
        }
        polynomials[degree] = next.map(|x| x / dot(&next, &next).sqrt());
    }
    polynomials
}

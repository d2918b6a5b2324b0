//! A subframe's channel estimate: a few rows for each path, which each symbol mixes.

use super::time_filter::MOST_TERMS;
use crate::dsp::vector::{C8, F8, LANES, Simd, vectorised, with_lanes};
use crate::phy::front_end::{ROW_STEP, row_len};
use crate::phy::numerology::MAX_ANTENNAS;
use crate::phy::slot::{MOST_DMRS_SYMBOLS, SYMBOLS};
use crate::phy::{Estimator, Link, ReceiverSettings};

pub struct Channel {
    /// Transmit antennas.
    pub antennas: usize,
    pub terms: usize,
    /// Each symbol's share of each term.
    pub weights: [[f32; SYMBOLS]; SYMBOLS],
    /// For each receive antenna.
    pub signal: [f32; MAX_ANTENNAS],
    pub noise: [f32; MAX_ANTENNAS],
    /// Each symbol's expected estimation error, over the signal power.
    pub error: [f32; SYMBOLS],
    /// The expected inter-carrier interference, over the signal power.
    pub leakage: f32,
    /// The mean delay, and the RMS spread about it.
    pub delay: f32,
    pub spread: f32,
    /// The DMRS symbols that it rests on.
    pub slots: usize,
    /// Indexed `[term][receive antenna][transmit antenna][lanes]`.
    rows: Vec<C8>,
    /// Of one transmit antenna's rows in a term.
    antenna_len: usize,
}

impl Channel {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let antenna_len = settings.antennas * row_len(link.subcarriers());
        let terms = Self::most_terms(settings.estimator);
        Self {
            antennas: link.ports(),
            terms: 0,
            weights: [[0.0; SYMBOLS]; SYMBOLS],
            signal: [0.0; MAX_ANTENNAS],
            noise: [1.0; MAX_ANTENNAS],
            error: [0.0; SYMBOLS],
            leakage: 0.0,
            delay: 0.0,
            spread: 0.0,
            slots: 0,
            rows: vec![C8::ZERO; terms * link.ports() * antenna_len],
            antenna_len,
        }
    }

    pub fn most_terms(estimator: Estimator) -> usize {
        match estimator {
            Estimator::Ideal => SYMBOLS,
            Estimator::Wiener => MOST_TERMS,
            // A subframe's own DMRS, and the nearest of each neighbour.
            _ => MOST_DMRS_SYMBOLS + 2,
        }
    }

    /// The terms in use.
    pub fn rows(&self) -> &[C8] {
        &self.rows[..self.terms * self.antennas * self.antenna_len]
    }

    pub fn term_mut(&mut self, term: usize) -> &mut [C8] {
        let len = self.antennas * self.antenna_len;
        &mut self.rows[term * len..][..len]
    }

    /// Adds a row to each path in every symbol. The first term must be the constant one.
    pub fn add(&mut self, rows: &[C8]) {
        let scale = F8::splat(self.weights[0][0].recip());
        self.term_mut(0)
            .iter_mut()
            .zip(rows)
            .for_each(|(y, &x)| *y += x * scale);
    }

    /// Multiplies each subcarrier of every path by its gain.
    pub fn scale(&mut self, gains: &[f32]) {
        let len = self.rows().len();
        scale_rows(&mut self.rows[..len], gains);
    }

    /// Every path's row in one symbol.
    pub fn at(&self, symbol: usize, out: &mut [C8]) {
        self.mix(&self.weights[symbol], out);
    }

    /// How much each path changes across a symbol's FFT window.
    pub fn slope(&self, symbol: usize, out: &mut [C8]) {
        let (before, after) = (symbol.saturating_sub(1), (symbol + 1).min(SYMBOLS - 1));
        let windows = (after - before) as f32 * 15.0 / SYMBOLS as f32;
        self.mix(
            &std::array::from_fn(|term| {
                (self.weights[after][term] - self.weights[before][term]) / windows
            }),
            out,
        );
    }

    fn mix(&self, weights: &[f32; SYMBOLS], out: &mut [C8]) {
        let terms = self.rows().chunks_exact(self.antennas * self.antenna_len);
        weighted_sum(terms.zip(weights.iter().copied()), out);
    }
}

/// Multiplies each subcarrier of some rows by its gain.
pub fn scale_rows(rows: &mut [C8], gains: &[f32]) {
    vectorised(
        #[inline(always)]
        || {
            for row in rows.chunks_exact_mut(gains.len() / LANES) {
                for (x, &gains) in row.iter_mut().zip(gains.as_chunks().0) {
                    *x = *x * F8(gains);
                }
            }
        },
    );
}

/// The parts are whole rows. Panics if there are more than a subframe has symbols.
pub fn weighted_sum<'a>(parts: impl Iterator<Item = (&'a [C8], f32)>, out: &mut [C8]) {
    const RUN: usize = ROW_STEP / LANES;
    // All parts at once: with four antennas, `out` is too large to stay in the cache.
    let (mut used, mut count) = ([(&[][..], 0.0); SYMBOLS], 0);
    for (part, weight) in parts.filter(|part| part.1 != 0.0) {
        used[count] = (part[..out.len()].as_chunks::<RUN>().0, weight);
        count += 1;
    }
    with_lanes!(
        |simd| for (i, run) in out.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
            let mut sums = [simd.zero(); RUN];
            for &(part, weight) in &used[..count] {
                for (sum, x) in sums.iter_mut().zip(&part[i]) {
                    *sum = simd.load(x).scale_add(simd.splat(weight), *sum);
                }
            }
            for (y, sum) in run.iter_mut().zip(sums) {
                *y = sum.lanes();
            }
        }
    );
}

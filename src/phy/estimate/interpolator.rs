//! Carries the channel across time, from the DMRS of a subframe and its neighbours.
//!
//! The mean squared step from one DMRS to the next measures the Doppler spread, and picks the Wiener
//! filter.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::channel::{Channel, weighted_sum};
use super::pilots::Pilots;
use super::time_filter::{MOST_PILOTS, TimeFilters, pilot_time};
use crate::dsp::vector::{C8, Reals, Simd, with_lanes};
use crate::phy::{Estimator, Link, SYMBOLS};

/// A step into a neighbour this many times those within the subframes on either side is a break.
const BREAK_RATIO: f32 = 5.0;

pub struct ChannelInterpolator {
    /// `None` for straight lines.
    filters: Option<Arc<TimeFilters>>,
    dmrs: &'static [usize],
    subcarriers: usize,
}

impl ChannelInterpolator {
    pub fn new(link: &Link, estimator: Estimator) -> Self {
        let dmrs = link.numerology().dmrs_symbols();
        Self {
            filters: (estimator == Estimator::Wiener).then(|| TimeFilters::shared(dmrs)),
            dmrs,
            subcarriers: link.subcarriers(),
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
        let (subframes, count) = (
            [before.unwrap_or(own), own, after.unwrap_or(own)],
            self.dmrs.len(),
        );
        let rows: [_; MOST_PILOTS] =
            from_fn(|pilot| subframes[pilot / count % 3].slot(pilot % count));
        let rows = &rows[..3 * count];
        let mut used = usize::from(before.is_none())..2 + usize::from(after.is_some());
        channel.antennas = own.antennas;
        (channel.delay, channel.spread) = (own.statistics.delay, own.statistics.spread);
        (channel.signal, channel.noise) = (own.statistics.signal, own.statistics.noise);
        let Some(filters) = &self.filters else {
            return self.linear(rows, used, channel);
        };
        let step = self.drop_breaks(rows, &mut used) / (own.paths() * self.subcarriers) as f32;
        channel.slots = used.len() * count;
        let mean = |part: &dyn Fn(&Pilots) -> f32| {
            let parts = subframes[used.clone()].iter().map(|pilots| part(pilots));
            parts.sum::<f32>() / used.len() as f32
        };
        channel.noise = from_fn(|rx| mean(&|pilots| pilots.statistics.noise[rx]));
        let receive_antennas = (own.paths() / own.antennas) as f32;
        let signal =
            mean(&|pilots| pilots.statistics.signal.iter().sum::<f32>() / receive_antennas)
                .max(1e-30);
        let error = mean(&|pilots| pilots.error);
        let filter = filters.get((0.5 * step - error) / signal, &used, error / signal);
        (channel.terms, channel.error, channel.leakage) =
            (filter.terms, filter.error, filter.leakage);
        for (term, polynomial) in filters.polynomials.iter().enumerate().take(filter.terms) {
            channel
                .weights
                .iter_mut()
                .zip(polynomial)
                .for_each(|(weights, &weight)| weights[term] = weight as f32);
            weighted_sum(
                rows.iter().copied().zip(filter.shares[term]),
                channel.term_mut(term),
            );
        }
    }

    /// Drops from the subframes `used` a neighbour across which the channel jumps. Gives the mean
    /// energy of the steps that are left.
    fn drop_breaks(&self, rows: &[&[C8]], used: &mut Range<usize>) -> f32 {
        let count = self.dmrs.len();
        let steps = match count {
            1 => steps::<2>(rows),
            2 => steps::<5>(rows),
            3 => steps::<8>(rows),
            _ => steps::<11>(rows),
        };
        let gap =
            |step: usize| (pilot_time(self.dmrs, step + 1) - pilot_time(self.dmrs, step)) as f32;
        let breaks = [count - 1, 2 * count - 1].map(|step| match count {
            // There are no steps within a subframe, and the other neighbour's is a rough guide.
            1 => used.len() == 3 && steps[step] > BREAK_RATIO.powi(2) * steps[1 - step],
            // Slow fading moves the channel in proportion to the time.
            _ => [step - 1, step + 1].into_iter().all(|beside| {
                steps[step]
                    > BREAK_RATIO * (gap(step) / gap(beside)).powi(2).max(1.0) * steps[beside]
            }),
        });
        *used = used.start.max(usize::from(breaks[0]))..used.end.min(3 - usize::from(breaks[1]));
        let left = &steps[used.start * count..used.end * count - 1];
        left.iter().sum::<f32>() / left.len().max(1) as f32
    }

    /// Straight lines between the nearest DMRS, run on where a neighbour is missing.
    fn linear(&self, rows: &[&[C8]], subframes: Range<usize>, channel: &mut Channel) {
        let count = self.dmrs.len();
        let used =
            (subframes.start * count).max(count - 1)..(subframes.end * count).min(2 * count + 1);
        (channel.terms, channel.error, channel.leakage) = (used.len(), [0.0; SYMBOLS], 0.0);
        for (term, row) in rows[used.clone()].iter().enumerate() {
            channel.term_mut(term).copy_from_slice(row);
        }
        let time = |term: usize| pilot_time(self.dmrs, used.start + term) as f32;
        for (symbol, weights) in channel.weights.iter_mut().enumerate() {
            let inner = 1..used.len().saturating_sub(1);
            let earlier = inner.filter(|&term| time(term) <= symbol as f32).count();
            *weights = [0.0; SYMBOLS];
            if used.len() > 1 {
                weights[earlier + 1] =
                    (symbol as f32 - time(earlier)) / (time(earlier + 1) - time(earlier));
            }
            weights[earlier] = 1.0 - weights[earlier + 1];
        }
    }
}

/// The energy of each of the `N` steps from one of the `rows` to the next.
fn steps<const N: usize>(rows: &[&[C8]]) -> [f32; MOST_PILOTS] {
    let later: [_; N] = from_fn(|step| &rows[step + 1][..rows[0].len()]);
    // One pass over all the rows, which with four antennas do not stay in the cache.
    let sums = with_lanes!(|simd| {
        let mut sums = [simd.splat(0.0); N];
        for (i, first) in rows[0].iter().enumerate() {
            let mut before = simd.load(first);
            for (sum, row) in sums.iter_mut().zip(later) {
                let now = simd.load(&row[i]);
                let step = now - std::mem::replace(&mut before, now);
                *sum = step.dot_add(step, *sum);
            }
        }
        sums.map(Reals::lanes)
    });
    from_fn(|step| sums.get(step).map_or(0.0, |sum| sum.sum()))
}

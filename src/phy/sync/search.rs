//! The second half of acquisition: ranks symbol positions, whole carrier offsets and subframe
//! numbers by how well the DMRS fits.
//!
//! Each symbol is correlated with the base sequence, as in a PRACH detector: the inverse FFT of their
//! product is a power delay profile, in which each cyclic shift has a window of its own.

use super::history::History;
use super::prefix::{PrefixFinder, Prefixes};
use crate::dsp::Sample;
use crate::dsp::fft::Transform;
use crate::dsp::vector::{Buffer, energy, sum, tone, vectorised};
use crate::phy::Link;
use crate::phy::dmrs::{Dmrs, Port};
use crate::phy::estimate::MICROSECOND;
use crate::phy::slot::{FFT_STEP, SYMBOLS};

/// One more than a subframe has, so that successive searches overlap.
const POSITIONS: usize = SYMBOLS + 1;
const SYMBOLS_READ: usize = POSITIONS + SYMBOLS - 1;
/// Whole subcarriers searched each way: with the fraction, ±67 kHz at 15 kHz.
const REACH: usize = 4;
const OFFSETS: usize = 2 * REACH + 1;
/// Subcarriers of DMRS that are scored; more would only take longer.
const MOST_SCORED: usize = 300;
/// Where the channel's energy may lie, from the timing of the prefixes.
const DELAYS: [f32; 2] = [-3.0 * MICROSECOND, 5.5 * MICROSECOND];
/// Each FFT window starts this far into its symbol, in the units of which a prefix has 9. That is
/// half a prefix before the end of an average one, which has 9.14.
const WINDOW_START: f64 = 5.07;
const WINDOW_LEAD: f32 = 4.5;
/// Each costs a decoding. Ties come from subframe numbers and offsets whose DMRS is alike.
const MOST_CANDIDATES: usize = 32;
/// A candidate needs this share of the best one's score. One that fits in a single slot has a half.
const LEAST_SHARE: f32 = 0.6;
/// The most that power missing at the allocation's edges costs, beside its share. It is limited
/// because a strong neighbour draws the power off centre too.
const EDGE_PENALTY: f32 = 0.3;
/// Half of that is reached when so many subcarriers' worth is missing.
const EDGE_SUBCARRIERS: f32 = 1.5;
/// The weight of the missing share itself.
const SHORTFALL_PENALTY: f32 = 0.5;

#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    /// The subframe's first sample.
    pub start: i64,
    pub number: usize,
    pub hz: f64,
    /// Of `hz`.
    pub variance: f32,
    score: f32,
}

pub struct DmrsSearch {
    link: Link,
    pub finder: PrefixFinder,
    dmrs: Dmrs,
    /// Each base sequence on the first port's subcarriers.
    bases: Vec<Vec<Sample>>,
    /// The subframe numbers that can be told apart.
    numbers: Vec<usize>,
    forward: Transform,
    inverse: Transform,
    window: Buffer,
    rotation: Buffer,
    /// Indexed `[symbol][receive antenna][bin]`, from `REACH` bins under the allocation.
    bins: Vec<Sample>,
    width: usize,
    impulse: Buffer,
    profile: Vec<f32>,
    /// For each symbol, offset and base sequence, the energy beyond chance at each cyclic shift.
    excess: Vec<[f32; 12]>,
    pub candidates: Vec<Candidate>,
}

impl DmrsSearch {
    pub fn new(link: &Link, antennas: usize) -> Self {
        let (finder, dmrs) = (PrefixFinder::new(link, antennas), Dmrs::new(link));
        let size = finder.narrow.fft_size;
        let width = link.subcarriers() + 1 + 2 * REACH;
        let delays = 3
            * (link.subcarriers().min(MOST_SCORED) * 5 / 12)
                .next_power_of_two()
                .max(32);
        let stride = link.numerology().format.dmrs_stride;
        let mut numbers = dmrs.twins();
        numbers.sort_unstable();
        numbers.dedup();
        Self {
            link: link.clone(),
            bases: (0..dmrs.bases.len())
                .map(|base| dmrs.reference((base, 0), stride))
                .collect(),
            forward: Transform::forward(size),
            inverse: Transform::inverse(delays),
            window: Buffer::new(size),
            rotation: Buffer::new(size),
            bins: vec![Sample::ZERO; SYMBOLS_READ * antennas * width],
            width,
            impulse: Buffer::new(delays),
            profile: vec![0.0; delays],
            excess: vec![[0.0; 12]; SYMBOLS_READ * OFFSETS * dmrs.bases.len()],
            candidates: Vec::with_capacity(POSITIONS * OFFSETS * numbers.len()),
            numbers,
            finder,
            dmrs,
        }
    }

    /// Lists the likeliest subframes that start within a subframe of `start`, best first.
    pub fn run(&mut self, history: &History, start: i64, dc: &[Sample]) {
        self.candidates.clear();
        let Some(prefixes) = self.finder.find(history, start, dc) else {
            return;
        };
        // The narrowed block's samples to a symbol, taking all prefixes as equal.
        let period = self.finder.narrow.subframe_len() as f64 / SYMBOLS as f64;
        let first = prefixes.start as f64 % period;
        self.transform(first, period, &prefixes);
        let dmrs = self.link.numerology().dmrs_symbols();
        for symbol in dmrs[0]..POSITIONS + dmrs[dmrs.len() - 1] {
            for offset in 0..OFFSETS {
                for base in 0..self.dmrs.bases.len() {
                    let index = self.excess_index(symbol, offset, base);
                    self.excess[index] = vectorised(
                        #[inline(always)]
                        || self.fit(symbol, offset, base),
                    );
                }
            }
        }
        let stretch = self.link.fft_size() as f64 / self.finder.narrow.fft_size as f64;
        self.rank(&prefixes, |position| {
            start + ((first + position as f64 * period) * stretch).round() as i64
        });
    }

    /// Where the signal does not mark a subframe's `number`, it counts from sample 0 to its `start`.
    fn numbered(&self, number: usize, start: i64) -> usize {
        if self.link.marks_subframe_number() {
            return number;
        }
        let len = self.link.subframe_len() as i64;
        (start + len / 2)
            .div_euclid(len)
            .rem_euclid(self.link.subframes_per_frame() as i64) as usize
    }

    fn excess_index(&self, symbol: usize, offset: usize, base: usize) -> usize {
        (symbol * OFFSETS + offset) * self.dmrs.bases.len() + base
    }

    fn rows(&self, symbol: usize) -> impl Iterator<Item = &[Sample]> {
        let len = self.finder.blocks.len() * self.width;
        self.bins[symbol * len..][..len].chunks_exact(self.width)
    }

    /// Each window starts half a prefix early.
    fn transform(&mut self, first: f64, period: f64, prefixes: &Prefixes) {
        let (narrow, size) = (self.finder.narrow, self.window.len());
        tone(
            0.0,
            -(narrow.shift() + f64::from(prefixes.offset)) / size as f64,
            &mut self.rotation,
        );
        let lowest = (narrow.bin(0) - self.finder.centre - REACH as isize).rem_euclid(size as isize)
            as usize;
        let antennas = self.finder.blocks.len();
        for (index, row) in self.bins.chunks_exact_mut(self.width).enumerate() {
            let start = (first
                + (index / antennas) as f64 * period
                + WINDOW_START * (size / FFT_STEP) as f64)
                .round() as usize;
            let samples = &self.finder.blocks[index % antennas][start..];
            for ((y, x), turn) in self
                .window
                .iter_mut()
                .zip(samples)
                .zip(self.rotation.iter())
            {
                *y = x * turn;
            }
            self.forward.process(&mut self.window);
            row.iter_mut()
                .zip(self.window[lowest..].iter().chain(self.window.iter()))
                .for_each(|(y, x)| *y = *x);
        }
    }

    /// The delay profile of the middle subcarriers, as the energy that each cyclic shift explains.
    #[inline(always)]
    fn fit(&mut self, symbol: usize, offset: usize, base: usize) -> [f32; 12] {
        let numerology = self.link.numerology();
        let skipped = numerology.subcarriers.saturating_sub(MOST_SCORED) / 2;
        let len = self.finder.blocks.len() * self.width;
        self.profile.fill(0.0);
        for row in self.bins[symbol * len..][..len].chunks_exact(self.width) {
            self.impulse.fill(Sample::ZERO);
            for half in numerology.halves() {
                let scored =
                    half.start.max(skipped)..half.end.min(numerology.subcarriers - skipped);
                if scored.is_empty() {
                    continue;
                }
                let received =
                    &row[offset + (numerology.bin(scored.start) - numerology.bin(0)) as usize..];
                let outputs = self.impulse[scored.start - skipped..].iter_mut();
                for ((y, x), sent) in outputs.zip(received).zip(&self.bases[base][scored]) {
                    *y = x * sent.conj();
                }
            }
            self.inverse.process(&mut self.impulse);
            self.profile
                .iter_mut()
                .zip(self.impulse.iter())
                .for_each(|(sum, x)| *sum += x.norm_sqr());
        }
        let delays = self.profile.len();
        let [first, last] = DELAYS.map(|delay| {
            ((delay + WINDOW_LEAD / FFT_STEP as f32) * delays as f32).round() as isize
        });
        let count = (last - first + 1) as usize;
        let chance = sum(&self.profile) * count as f32 / delays as f32;
        std::array::from_fn(|shift| {
            let from =
                (first - (shift * delays / 12) as isize).rem_euclid(delays as isize) as usize;
            self.profile[from..]
                .iter()
                .chain(&self.profile)
                .take(count)
                .sum::<f32>()
                - chance
        })
    }

    fn rank(&mut self, prefixes: &Prefixes, start_of: impl Fn(usize) -> i64) {
        let numerology = *self.link.numerology();
        let occupied =
            (numerology.bin(numerology.subcarriers - 1) - numerology.bin(0)) as usize + 1;
        let in_band: [[f32; OFFSETS]; SYMBOLS_READ] = vectorised(
            #[inline(always)]
            || {
                std::array::from_fn(|symbol| {
                    std::array::from_fn(|offset| {
                        self.rows(symbol)
                            .map(|row| energy(&row[offset..][..occupied]))
                            .sum()
                    })
                })
            },
        );
        for position in 0..POSITIONS {
            let power: [f32; OFFSETS] = std::array::from_fn(|offset| {
                in_band[position..][..SYMBOLS]
                    .iter()
                    .map(|symbol| symbol[offset])
                    .sum()
            });
            let most = power.into_iter().fold(f32::MIN_POSITIVE, f32::max);
            for (offset, power) in power.into_iter().enumerate() {
                // An offset can pass for a delay in the DMRS, but it moves the band's edges.
                let shortfall = 1.0 - power / most;
                let missing = shortfall * occupied as f32;
                let weight = 1.0
                    - SHORTFALL_PENALTY * shortfall
                    - EDGE_PENALTY * missing / (missing + EDGE_SUBCARRIERS);
                for &number in &self.numbers {
                    let ports = self.link.schemes()[self.link.scheme_index(number)].ports();
                    let explained = |(&symbol, &(base, shift)): (&usize, &(usize, usize))| {
                        // A port on the odd subcarriers looks like one that lies a subcarrier higher.
                        let within = |port: &&Port| offset + port.comb < OFFSETS;
                        let of_port = |port: &Port| {
                            let index =
                                self.excess_index(position + symbol, offset + port.comb, base);
                            self.excess[index][(shift + port.shift) % 12]
                        };
                        self.dmrs.ports[..ports]
                            .iter()
                            .filter(within)
                            .map(of_port)
                            .sum::<f32>()
                    };
                    let symbols = numerology
                        .dmrs_symbols()
                        .iter()
                        .zip(self.dmrs.of_subframe(number));
                    let explained: f32 = symbols.map(explained).sum();
                    let chance = ports as f32 * (DELAYS[1] - DELAYS[0]);
                    self.candidates.push(Candidate {
                        start: start_of(position),
                        number: self.numbered(number, start_of(position)),
                        hz: (offset as f64 - REACH as f64 + f64::from(prefixes.offset))
                            * numerology.spacing_hz(),
                        variance: prefixes.variance,
                        score: explained * weight / (1.0 - chance),
                    });
                }
            }
        }
        let best = self
            .candidates
            .iter()
            .map(|candidate| candidate.score)
            .fold(0.0, f32::max);
        self.candidates
            .retain(|candidate| candidate.score > LEAST_SHARE * best);
        self.candidates
            .sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
        self.candidates.truncate(MOST_CANDIDATES);
    }
}

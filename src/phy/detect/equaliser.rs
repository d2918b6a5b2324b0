//! The linear detectors. With a prior, the same steps are one round of the iterative detector.

use std::array::from_fn;
use std::ops::Range;

use super::comb::CombTracker;
use super::fold::Fold;
use super::interference::{Canceller, leakage_left};
use super::mirror;
use super::solver::Solver;
use super::span::{MOST_BRANCHES, SolverShape, Span};
use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, C8, LANES, tone, vectorised};
use crate::phy::estimate::Channel;
use crate::phy::front_end::row_len;
use crate::phy::mapper::ResourceGrid;
use crate::phy::spreader::Spreader;
use crate::phy::{Detector, Estimator, Link, ReceiverSettings, Waveform};

/// Keeps zero forcing finite where the channel vanishes.
const ZERO_FORCING_RIDGE: f32 = 1e-6;
const LEAST_GAIN: f32 = 1e-4;

/// Data symbols after the FFT.
pub struct Received<'a> {
    /// Indexed `[data symbol][receive antenna][lanes]`.
    pub rows: &'a [C8],
    pub channel: &'a Channel,
}

/// What is already believed of a subframe.
#[derive(Default, Clone, Copy)]
pub struct Prior<'a> {
    /// The symbols' means, each DFT's variance about them, and what the antennas send for them.
    pub symbols: Option<(&'a [Sample], &'a [f32], &'a ResourceGrid)>,
    /// What the antennas sent, and how many neighbours' leakage to remove on each side.
    pub leakage: Option<(&'a ResourceGrid, usize)>,
    /// The transmitter's own error that is left, over the signal power.
    pub distortion: f32,
}

/// Unbiased estimates of a subframe's QAM symbols.
pub struct Estimates {
    pub symbols: Buffer,
    /// The inverse of a symbol's error variance, once for each of its reals.
    pub precision: Vec<f32>,
}

/// The equaliser for one scheme of a link.
pub struct Equaliser {
    link: Link,
    scheme: usize,
    detector: Detector,
    receive_antennas: usize,
    row_len: usize,
    comb: Option<CombTracker>,
    canceller: Canceller,
    folded_rows: Fold,
    folded_terms: Fold,
    /// One for each mapping.
    solvers: Vec<Solver>,
    spreader: Spreader,
    /// Indexed `[symbol of the span][receive antenna][transmit antenna][lanes]`.
    paths: Vec<C8>,
    slopes: Vec<C8>,
    residual: Vec<C8>,
    /// The solution for each of a span's inputs, and its error variance.
    values: Buffer,
    errors: Vec<f32>,
}

impl Equaliser {
    pub fn new(link: &Link, scheme: usize, settings: &ReceiverSettings) -> Self {
        let layout = link.layout(scheme);
        let (main, numerology) = (layout.main(), link.numerology());
        let (row_len, folded_len) = (row_len(link.subcarriers()), row_len(main.subcarriers));
        let spreader = Spreader::new(link, scheme);
        let terms = Channel::most_terms(settings.estimator);
        let folded_rows = Fold::new(numerology, 1, main.symbols * settings.antennas);
        let shape = SolverShape {
            receive_antennas: settings.antennas * folded_rows.branches(),
            row_len: folded_len,
            dft_size: spreader.dft_size(),
            terms,
            spread: link.settings().waveform == Waveform::ScFdma && !spreader.is_real(),
        };
        let paths_len = settings.antennas * main.antennas() * row_len;
        Self {
            link: link.clone(),
            scheme,
            detector: settings.detector,
            receive_antennas: settings.antennas,
            row_len,
            comb: CombTracker::new(main, numerology.extension)
                .filter(|_| settings.estimator != Estimator::Ideal),
            canceller: Canceller::new(main.antennas(), row_len),
            folded_rows,
            folded_terms: Fold::new(numerology, main.antennas(), terms * settings.antennas),
            solvers: layout
                .mappings
                .iter()
                .map(|mapping| Solver::new(mapping, shape))
                .collect(),
            spreader,
            paths: vec![C8::ZERO; main.symbols * paths_len],
            slopes: vec![C8::ZERO; paths_len],
            residual: vec![C8::ZERO; main.symbols * settings.antennas * row_len],
            values: Buffer::new(main.symbols * folded_len * LANES),
            errors: vec![0.0; main.symbols * folded_len * LANES],
        }
    }

    pub fn estimates(&self) -> Estimates {
        let len = self.link.format(self.scheme).qam_symbols();
        Estimates {
            symbols: Buffer::new(len),
            precision: vec![0.0; 2 * len],
        }
    }

    /// Comb pilots and the papers' combiner give each symbol paths that are no mix of the terms.
    fn has_own_paths(&self) -> bool {
        self.comb.is_some() || self.detector == Detector::Mrc
    }

    /// Equalises a whole subframe.
    pub fn process(&mut self, received: &Received, prior: &Prior, out: &mut Estimates) {
        if !self.has_own_paths() {
            self.folded_terms.load(received.channel.rows());
            let terms = self.folded_terms.get(received.channel.rows());
            for solver in &mut self.solvers {
                solver.load(terms);
            }
        }
        for index in 0..self.link.layout(self.scheme).spans.len() {
            self.process_span(index, received, prior, out);
        }
    }

    /// Equalises one span of the layout.
    fn process_span(&mut self, index: usize, all: &Received, prior: &Prior, out: &mut Estimates) {
        let (layout, channel) = (self.link.layout(self.scheme), all.channel);
        let ((mapping, symbols), dfts) = (layout.spans[index].clone(), layout.main().dfts);
        let len = self.receive_antennas * self.row_len;
        let rows = &all.rows[symbols.start * len..symbols.end * len];
        let received = &Received { rows, channel };
        let cancels = prior.symbols.is_some() || prior.leakage.is_some();
        if self.has_own_paths() || cancels {
            self.find_paths(received, symbols.clone());
        }
        if self.detector == Detector::Mrc {
            self.hold_over_groups(mapping, channel.delay);
        }
        if cancels {
            self.cancel(received, prior, symbols.clone());
        }
        let ends = [symbols.start, symbols.end - 1]
            .map(|symbol| self.link.numerology().data_symbols()[symbol]);
        let blocks = [symbols.start * dfts, symbols.end * dfts - 1];
        let ridges = blocks.map(|block| match (self.detector, prior.symbols) {
            (Detector::Mrc | Detector::Zf, _) => ZERO_FORCING_RIDGE,
            (_, Some((_, variances, _))) => variances[block].recip(),
            (_, None) => 1.0,
        });
        let rows = if cancels { &self.residual } else { rows };
        self.folded_rows.load(rows);
        if self.has_own_paths() {
            self.folded_terms.load(&self.paths);
        }
        let branches = self.folded_rows.branches();
        let mut span = Span {
            rows: self.folded_rows.get(rows),
            terms: self.folded_terms.get(channel.rows()),
            shares: ends.map(|symbol| channel.weights[symbol]),
            weights: ends.map(|symbol| noise_weights(channel, prior, symbol, branches)),
            ridges,
        };
        if self.has_own_paths() {
            span.terms = self.folded_terms.get(&self.paths);
            span.shares = from_fn(|place| from_fn(|term| f32::from(term == place)));
            self.solvers[mapping].load(span.terms);
        }
        let sums = self.solvers[mapping].solve(&span, &mut self.values, &mut self.errors);
        for (place, symbol) in symbols.enumerate() {
            let own = place * dfts..(place + 1) * dfts;
            self.despread(place, &ridges[own.clone()], &sums[own], prior, symbol, out);
        }
    }

    fn find_paths(&mut self, received: &Received, symbols: Range<usize>) {
        let channel = received.channel;
        let rows = received
            .rows
            .chunks_exact(self.receive_antennas * self.row_len);
        let paths = self.paths.chunks_exact_mut(self.slopes.len());
        for ((symbol, rows), paths) in symbols.zip(rows).zip(paths) {
            channel.at(self.link.numerology().data_symbols()[symbol], paths);
            let Some(comb) = &mut self.comb else { continue };
            let antennas = rows
                .chunks_exact(self.row_len)
                .zip(paths.chunks_exact_mut(2 * self.row_len));
            for (rx, (row, paths)) in antennas.enumerate() {
                let noise = channel.noise[rx] + channel.signal[rx] * channel.leakage;
                comb.process(row, noise, channel.delay, paths);
            }
        }
    }

    /// The papers' combiner takes each group's channel from its first element. It assumes perfect
    /// timing, so the channel's mean `delay` is carried across.
    fn hold_over_groups(&mut self, mapping: usize, delay: f32) {
        let (numerology, len) = (self.link.numerology(), self.slopes.len());
        let (m, edge) = (numerology.spread_len(), numerology.extension);
        let ramp = &mut self.values[..m];
        tone(0.0, -f64::from(delay), ramp);
        for group in &self.link.layout(self.scheme).mappings[mapping].groups {
            for path in (0..len).step_by(self.row_len) {
                let place = |element: usize| {
                    let k = edge + element % m;
                    (element / m * len + path + k / LANES, k % LANES)
                };
                let (from, lane) = place(group.elements[0]);
                let held = self.paths[from].get(lane) * ramp[group.elements[0] % m].conj();
                for &element in &group.elements[1..] {
                    let (to, lane) = place(element);
                    self.paths[to].set(lane, held * ramp[element % m]);
                }
            }
        }
    }

    /// Leaves in `residual` what the prior does not explain of a span.
    fn cancel(&mut self, received: &Received, prior: &Prior, symbols: Range<usize>) {
        let &Received { rows, channel } = received;
        self.residual[..rows.len()].copy_from_slice(rows);
        let residuals = self.residual.chunks_exact_mut(rows.len() / symbols.len());
        let paths = self.paths.chunks_exact(self.slopes.len());
        for ((symbol, residual), paths) in symbols.zip(residuals).zip(paths) {
            if let Some((_, _, grid)) = prior.symbols {
                self.canceller.load(grid, symbol);
                self.canceller.subtract(paths, residual);
            }
            if let Some((grid, neighbours)) = prior.leakage {
                channel.slope(
                    self.link.numerology().data_symbols()[symbol],
                    &mut self.slopes,
                );
                self.canceller.load(grid, symbol);
                self.canceller
                    .subtract_leakage(&self.slopes, neighbours, residual);
            }
        }
    }

    /// Removes the bias from one symbol's solution, and undoes the spreading. Its DFTs had `ridges`,
    /// and left these `sums` of errors.
    fn despread(
        &mut self,
        place: usize,
        ridges: &[f32],
        sums: &[f32],
        prior: &Prior,
        symbol: usize,
        out: &mut Estimates,
    ) {
        let (size, scale) = (self.spreader.dft_size(), self.spreader.scale());
        let (dfts, len) = (ridges.len(), ridges.len() * size);
        let symbols = &mut out.symbols[symbol * len..][..len];
        let (precision, _) = out.precision[2 * symbol * len..][..2 * len].as_chunks_mut::<2>();
        let values = &mut self.values[place * len..][..len];
        // Combining the mirrors leaves only the error along the real axis, which is half of it.
        let mirrors = self.spreader.is_real() && size.is_multiple_of(2);
        let halves = if mirrors { 2.0 } else { 1.0 };
        let unbias = |error: f32, ridge: f32| {
            let gain = (1.0 - error * ridge).max(LEAST_GAIN);
            (
                scale / gain,
                [(halves * error / gain + prior.distortion).recip(); 2],
            )
        };
        let (mut gains, mut common) = ([1.0; 2], [[0.0; 2]; 2]);
        vectorised(
            #[inline(always)]
            || {
                if self.link.settings().waveform == Waveform::ScFdma {
                    // The inverse DFT shares every subcarrier's error among all the symbols.
                    for dft in 0..dfts {
                        let sum = match mirrors {
                            true => mirror::combine(
                                &mut values[dft * size..][..size],
                                &self.errors[place * len + dft * size..],
                                ridges[dft],
                            ),
                            false => sums[dft],
                        };
                        (gains[dft], common[dft]) = unbias(sum / size as f32, ridges[dft]);
                    }
                    let (pairs, odd) = precision.as_chunks_mut();
                    pairs.fill([common[0], common[dfts - 1]]);
                    odd.fill(common[0]);
                } else {
                    for (dft, values) in values.chunks_exact_mut(size).enumerate() {
                        let errors = &self.errors[place * len + dft * size..];
                        let precision = precision[dft..].iter_mut().step_by(dfts);
                        for ((x, &error), precision) in values.iter_mut().zip(errors).zip(precision)
                        {
                            let gain;
                            (gain, *precision) = unbias(error, ridges[dft]);
                            *x *= gain;
                        }
                    }
                }
                self.spreader.despread(values, gains, symbols);
                if let Some((means, _, _)) = prior.symbols {
                    symbols
                        .iter_mut()
                        .zip(&means[symbol * len..])
                        .for_each(|(y, mean)| *y += mean);
                }
            },
        );
    }
}

/// For each of the receive antennas' `branches`, the inverse of all that the channel estimate leaves
/// unexplained.
fn noise_weights(
    channel: &Channel,
    prior: &Prior,
    symbol: usize,
    branches: usize,
) -> [f32; MOST_BRANCHES] {
    let leakage = channel.leakage * leakage_left(prior.leakage.map_or(0, |leakage| leakage.1));
    let unknown = channel.error[symbol] + leakage;
    let mut weights = [0.0; MOST_BRANCHES];
    let antennas = channel.noise.iter().zip(channel.signal);
    for (weights, (noise, signal)) in weights.chunks_mut(branches).zip(antennas) {
        weights.fill((noise + signal * unknown).recip());
    }
    weights
}

//! From QAM symbols to each port's subcarriers: spreading, the diversity code, and the extension.

use std::ops::Range;

use super::scheme::Mapping;
use super::spreader::Spreader;
use super::{Link, Modulation, qam};
use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, F8, LANES, Reals, Simd, with_lanes};

/// One antenna's part of a mapping.
enum SymbolFeed {
    /// The inputs in order, times one gain.
    Plain(f32),
    Coded {
        /// Each element's input.
        sources: Vec<[u32; LANES / 2]>,
        /// What the input's own and other part add to each part of an element.
        gains: Vec<[F8; 2]>,
        pilots: Vec<(usize, Sample)>,
    },
}

impl SymbolFeed {
    fn new(mapping: &Mapping, antenna: usize, scale: f32) -> Self {
        // Each element's input, and what that's real and imaginary parts are multiplied by.
        let mut taps = vec![(0, [Sample::ZERO; 2]); mapping.symbols * mapping.subcarriers];
        for group in &mapping.groups {
            for (cell, &element) in group.cells[antenna].iter().zip(&group.elements) {
                let gain = cell.gain * scale;
                taps[element] = (
                    group.inputs[cell.input] as u32,
                    [gain, gain * Sample::I * cell.imaginary_sign()],
                );
            }
        }
        let gain = taps[0].1[0].re;
        if taps
            .iter()
            .zip(0..)
            .all(|(tap, k)| *tap == (k, [Sample::ONE * gain, Sample::I * gain]))
        {
            return Self::Plain(gain);
        }
        taps.resize(
            taps.len().next_multiple_of(LANES / 2),
            (0, [Sample::ZERO; 2]),
        );
        let pilots = mapping
            .pilots
            .iter()
            .enumerate()
            .map(|(i, &(k, _))| (k, mapping.pilot(i, antenna)));
        let gains = |taps: &[(u32, [Sample; 2]); LANES / 2]| {
            let own = taps.map(|(_, [real, imaginary])| [real.re, imaginary.im]);
            let other = taps.map(|(_, [real, imaginary])| [imaginary.re, real.im]);
            [own, other].map(|gains| F8::load(gains.as_flattened()))
        };
        Self::Coded {
            sources: taps
                .as_chunks()
                .0
                .iter()
                .map(|taps| taps.map(|tap| tap.0))
                .collect(),
            gains: taps.as_chunks().0.iter().map(gains).collect(),
            pilots: pilots.collect(),
        }
    }

    #[inline(always)]
    fn process(&self, simd: impl Simd, inputs: &[Sample], elements: &mut [Sample]) {
        match self {
            Self::Plain(gain) => elements
                .iter_mut()
                .zip(inputs)
                .for_each(|(y, x)| *y = x * gain),
            Self::Coded {
                sources,
                gains,
                pilots,
            } => {
                let (fours, _) = elements.as_chunks_mut::<{ LANES / 2 }>();
                for ((four, sources), [own, other]) in fours.iter_mut().zip(sources).zip(gains) {
                    let parts = simd.gather(inputs, sources);
                    let crossed = parts.swap_pairs() * simd.reals(&other.0);
                    *four = bytemuck::cast(parts.mul_add(simd.reals(&own.0), crossed).lanes());
                }
                pilots.iter().for_each(|&(k, pilot)| elements[k] = pilot);
            }
        }
    }
}

/// The data symbols of every port, at a power of 1 on each subcarrier over all ports.
pub struct ResourceGrid {
    elements: Buffer,
    subcarriers: usize,
    symbols: usize,
}

impl ResourceGrid {
    pub fn new(antennas: usize, symbols: usize, subcarriers: usize) -> Self {
        Self {
            elements: Buffer::new(antennas * symbols * subcarriers),
            subcarriers,
            symbols,
        }
    }

    fn range(&self, antenna: usize, symbols: Range<usize>) -> Range<usize> {
        let at = |symbol| (antenna * self.symbols + symbol) * self.subcarriers;
        at(symbols.start)..at(symbols.end)
    }

    pub fn symbol(&self, antenna: usize, symbol: usize) -> &[Sample] {
        &self.elements[self.range(antenna, symbol..symbol + 1)]
    }

    pub fn symbol_mut(&mut self, antenna: usize, symbol: usize) -> &mut [Sample] {
        let range = self.range(antenna, symbol..symbol + 1);
        &mut self.elements[range]
    }

    pub fn elements(&self) -> &[Sample] {
        &self.elements
    }

    pub fn elements_mut(&mut self) -> &mut [Sample] {
        &mut self.elements
    }
}

pub struct Mapper {
    spreader: Spreader,
    /// Indexed `[mapping][antenna]`.
    feeds: Vec<Vec<SymbolFeed>>,
    spans: Vec<(usize, Range<usize>)>,
    symbol_len: usize,
    subcarriers: usize,
    inputs: Buffer,
    /// The subcarriers at each edge that repeat others, and one port's span without them.
    extension: usize,
    unextended: Buffer,
}

impl Mapper {
    pub fn new(link: &Link, scheme: usize) -> Self {
        let (layout, spreader) = (link.layout(scheme), Spreader::new(link, scheme));
        let feeds = |mapping: &Mapping| {
            (0..mapping.antennas())
                .map(|antenna| SymbolFeed::new(mapping, antenna, spreader.scale()))
                .collect()
        };
        Self {
            feeds: layout.mappings.iter().map(feeds).collect(),
            spans: layout.spans.clone(),
            symbol_len: layout.symbol_len(),
            subcarriers: link.subcarriers(),
            extension: link.numerology().extension,
            unextended: Buffer::new(layout.main().symbols * link.subcarriers()),
            inputs: Buffer::new(layout.main().symbols * layout.symbol_len()),
            spreader,
        }
    }

    /// A grid of the size that this mapper fills.
    pub fn grid(&self) -> ResourceGrid {
        let symbols = self.spans.last().map_or(0, |span| span.1.end);
        ResourceGrid::new(self.feeds[0].len(), symbols, self.subcarriers)
    }

    pub fn map_labels(&mut self, modulation: Modulation, labels: &[u8], grid: &mut ResourceGrid) {
        self.process(
            &|range, symbols| qam::map(modulation, &labels[range], symbols),
            grid,
        );
    }

    pub fn map_symbols(&mut self, source: &[Sample], grid: &mut ResourceGrid) {
        self.process(
            &|range, symbols| symbols.copy_from_slice(&source[range]),
            grid,
        );
    }

    /// `fetch` gives a range of the subframe's QAM symbols.
    fn process(&mut self, fetch: &dyn Fn(Range<usize>, &mut [Sample]), grid: &mut ResourceGrid) {
        for (mapping, symbols) in &self.spans {
            let inputs = &mut self.inputs[..symbols.len() * self.symbol_len];
            fetch(
                symbols.start * self.symbol_len..symbols.end * self.symbol_len,
                inputs,
            );
            inputs
                .chunks_exact_mut(self.symbol_len)
                .for_each(|symbol| self.spreader.spread(symbol));
            for (antenna, feed) in self.feeds[*mapping].iter().enumerate() {
                let range = grid.range(antenna, symbols.clone());
                let elements = &mut grid.elements[range];
                // A resource block is a whole number of vectors.
                let out = match self.extension {
                    0 => &mut *elements,
                    _ => &mut self.unextended[..],
                };
                with_lanes!(|simd| feed.process(simd, inputs, out));
                if self.extension > 0 {
                    let symbols = self
                        .unextended
                        .chunks(self.subcarriers - 2 * self.extension);
                    for (symbol, out) in symbols.zip(elements.chunks_mut(self.subcarriers)) {
                        extend(symbol, out);
                    }
                }
            }
        }
    }
}

/// Puts `symbol` in the middle of `out`, and continues it cyclically to both edges.
pub fn extend(symbol: &[Sample], out: &mut [Sample]) {
    let (len, edge) = (symbol.len(), (out.len() - symbol.len()) / 2);
    out[..edge].copy_from_slice(&symbol[len - edge..]);
    out[edge..][..len].copy_from_slice(symbol);
    out[edge + len..].copy_from_slice(&symbol[..edge]);
}

//! The resource elements that a transmitter should have sent, for a meter to compare it with.
//!
//! The data come from hard decisions, as in TS 36.101 annex F, so nothing has to decode. A grid
//! here is one antenna's subframe, indexed `[symbol × subcarriers + subcarrier]`. It has the
//! antenna's cyclic delay and NR's phase compensation, but no shaping, which the standard counts as part of the equaliser.

use super::Link;
use super::dmrs::Dmrs;
use super::error_vector::subtract_decisions;
use super::mapper::{Mapper, ResourceGrid};
use super::slot::SYMBOLS;
use super::spreader::Spreader;
use crate::dsp::Sample;

/// What was measured of one antenna.
pub struct Observation {
    pub antenna: usize,
    /// A grid of each element times the conjugate of its gain.
    pub matched: Vec<Sample>,
    /// A grid of those gains' squares.
    pub weights: Vec<f32>,
}

pub struct Nominal {
    link: Link,
    dmrs: Dmrs,
    /// For each scheme.
    chains: Vec<(Mapper, Spreader)>,
}

impl Nominal {
    pub fn new(link: &Link) -> Self {
        let chain = |scheme: usize| (Mapper::new(link, scheme), Spreader::new(link, scheme));
        Self {
            link: link.clone(),
            dmrs: Dmrs::new(link),
            chains: (0..link.schemes().len()).map(chain).collect(),
        }
    }

    /// The frequency of each subcarrier of the whole carrier, allocated or not, in spacings.
    pub fn carrier(&self) -> Vec<f64> {
        let whole = self.link.numerology().whole_cell();
        let frequency = |k: usize| whole.bin(k) as f64 + whole.shift();
        (0..whole.subcarriers).map(frequency).collect()
    }

    /// Which of the code's subcarriers each allocated one carries. An extension repeats some.
    pub fn sources(&self) -> Vec<usize> {
        let source = |k: usize| self.link.numerology().source(k);
        (0..self.link.subcarriers()).map(source).collect()
    }

    /// Each antenna's port, and how its cyclic delay turns each subcarrier.
    fn antennas(&self, scheme: usize) -> Vec<(usize, Vec<Sample>)> {
        let precoder = self.link.precoder(scheme);
        let antenna = |antenna: usize| {
            let turns = precoder.response(antenna).into_iter().map(|x| x / x.norm());
            (precoder.port(antenna), turns.collect())
        };
        let count = self.link.schemes()[scheme].antennas();
        (0..count).map(antenna).collect()
    }

    /// A grid for each antenna that sends in subframe `number`, with only its DMRS.
    pub fn pilots(&self, number: usize) -> Vec<Vec<Sample>> {
        self.grids(number, None)
    }

    fn grids(&self, number: usize, data: Option<&ResourceGrid>) -> Vec<Vec<Sample>> {
        let grid = |(port, turns): (usize, Vec<Sample>)| {
            let mut grid = vec![Sample::ZERO; SYMBOLS * turns.len()];
            let mut fill = |symbol: usize, values: &[Sample]| {
                let phase = self.link.numerology().symbol_phase(number, symbol);
                let elements = grid[symbol * turns.len()..].iter_mut();
                for ((element, x), turn) in elements.zip(values).zip(&turns) {
                    *element = x * turn * phase;
                }
            };
            for (nth, &symbol) in self.link.numerology().dmrs_symbols().iter().enumerate() {
                fill(symbol, &self.dmrs.sequence(number, nth, port));
            }
            for (nth, &symbol) in self.link.numerology().data_symbols().iter().enumerate() {
                fill(symbol, data.map_or(&[], |data| data.symbol(port, nth)));
            }
            grid
        };
        let antennas = self.antennas(self.link.scheme_index(number));
        antennas.into_iter().map(grid).collect()
    }

    /// Each antenna's whole grid, with the data that lie nearest to the `observations`.
    pub fn decide(&mut self, number: usize, observations: &[Observation]) -> Vec<Vec<Sample>> {
        let scheme = self.link.scheme_index(number);
        let outputs = self.undo_code(number, observations);
        let (mapper, spreader) = &mut self.chains[scheme];
        let len = self.link.layout(scheme).symbol_len();
        let [mut symbols, mut errors] = [(); 2].map(|()| vec![Sample::ZERO; outputs.len()]);
        for (outputs, symbols) in outputs.chunks(len).zip(symbols.chunks_mut(len)) {
            spreader.despread(outputs, [spreader.scale(); 2], symbols);
        }
        subtract_decisions(self.link.modulation(), &symbols, &mut errors);
        symbols.iter_mut().zip(errors).for_each(|(x, e)| *x -= e);
        let mut data = mapper.grid();
        mapper.map_symbols(&symbols, &mut data);
        self.grids(number, Some(&data))
    }

    /// The DFTs' outputs, by maximum-ratio combining of every element that carries each.
    fn undo_code(&self, number: usize, observations: &[Observation]) -> Vec<Sample> {
        let scheme = self.link.scheme_index(number);
        let (layout, numerology) = (self.link.layout(scheme), self.link.numerology());
        let (symbols, len) = (numerology.data_symbols(), numerology.spread_len());
        let (antennas, sources) = (self.antennas(scheme), self.sources());
        let mut sums = vec![(Sample::ZERO, 0.0); symbols.len() * layout.symbol_len()];
        for seen in observations {
            let (port, turns) = &antennas[seen.antenna];
            let mut elements = vec![(Sample::ZERO, 0.0); symbols.len() * len];
            for (row, symbol) in elements.chunks_mut(len).zip(symbols) {
                let phase = numerology.symbol_phase(number, *symbol);
                for (k, (&source, turn)) in sources.iter().zip(turns).enumerate() {
                    row[source].0 += seen.matched[symbol * turns.len() + k] * (turn * phase).conj();
                    row[source].1 += seen.weights[symbol * turns.len() + k];
                }
            }
            for (mapping, span) in &layout.spans {
                for group in &layout.mappings[*mapping].groups {
                    for (cell, element) in group.cells[*port].iter().zip(&group.elements) {
                        let (matched, weight) = elements[span.start * len + element];
                        let mut value = matched * cell.gain.conj();
                        value.im *= cell.imaginary_sign();
                        let output = span.start * layout.symbol_len() + group.inputs[cell.input];
                        sums[output].0 += value;
                        sums[output].1 += weight * cell.gain.norm_sqr();
                    }
                }
            }
        }
        let mean = |(sum, weight): (Sample, f32)| sum / weight.max(f32::MIN_POSITIVE);
        sums.into_iter().map(mean).collect()
    }
}

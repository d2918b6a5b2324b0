//! What each antenna sends on each resource element.

use std::ops::{Neg, Range};

use crate::dsp::Sample;

/// What one antenna sends on one element: a gain times one of the group's inputs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cell {
    pub input: usize,
    pub conjugate: bool,
    pub gain: Sample,
}

impl Cell {
    pub const SILENT: Cell = Cell {
        input: 0,
        conjugate: false,
        gain: Sample::ZERO,
    };

    /// The papers' sₙ, counted from 1.
    pub const fn symbol(n: usize) -> Cell {
        Cell {
            input: n - 1,
            conjugate: false,
            gain: Sample::ONE,
        }
    }

    pub const fn conj(self) -> Cell {
        Cell {
            conjugate: true,
            ..self
        }
    }

    pub fn times(self, gain: Sample) -> Cell {
        Cell {
            gain: self.gain * gain,
            ..self
        }
    }

    pub fn is_active(&self) -> bool {
        self.gain != Sample::ZERO
    }

    /// What the input's imaginary part is multiplied by.
    pub fn imaginary_sign(&self) -> f32 {
        if self.conjugate { -1.0 } else { 1.0 }
    }
}

impl Neg for Cell {
    type Output = Cell;
    fn neg(self) -> Cell {
        self.times(-Sample::ONE)
    }
}

/// One code word: a few inputs, sent over a few elements and nowhere else.
#[derive(Debug, Clone)]
pub struct Group {
    /// Positions among the mapping's DFT outputs.
    pub inputs: Vec<usize>,
    /// Subcarrier k of the mapping's symbol s is element s·M + k.
    pub elements: Vec<usize>,
    /// Indexed `[antenna][element]`.
    pub cells: Vec<Vec<Cell>>,
}

impl Group {
    /// Scales the cells so that each element's power over all antennas is 1.
    pub fn new(inputs: Vec<usize>, elements: Vec<usize>, mut cells: Vec<Vec<Cell>>) -> Self {
        for element in 0..elements.len() {
            let power: f32 = cells.iter().map(|row| row[element].gain.norm_sqr()).sum();
            cells
                .iter_mut()
                .for_each(|row| row[element].gain /= power.sqrt());
        }
        Self {
            inputs,
            elements,
            cells,
        }
    }
}

/// A code laid over one data symbol, or over two.
#[derive(Debug, Clone)]
pub struct Mapping {
    pub symbols: usize,
    pub subcarriers: usize,
    /// DFTs in each symbol. QAM symbol q goes to DFT q mod `dfts`.
    pub dfts: usize,
    pub groups: Vec<Group>,
    /// A subcarrier, and what antenna 1 sends on it. Antenna 2 negates every other pilot.
    pub pilots: Vec<(usize, Sample)>,
}

impl Mapping {
    pub fn new(subcarriers: usize, groups: impl Iterator<Item = Group>) -> Self {
        Self {
            symbols: 1,
            subcarriers,
            dfts: 1,
            groups: groups.collect(),
            pilots: Vec::new(),
        }
    }

    /// `matrix` repeated over runs of adjacent subcarriers.
    pub fn adjacent(m: usize, matrix: &[Vec<Cell>]) -> Self {
        let (inputs, elements) = (input_count(matrix), matrix[0].len());
        let run = |group: usize, len: usize| (group * len..(group + 1) * len).collect();
        Self::new(
            m,
            (0..m / elements)
                .map(|g| Group::new(run(g, inputs), run(g, elements), matrix.to_vec())),
        )
    }

    /// A 2 × 2 `matrix` on each subcarrier of two symbols.
    pub fn over_time(m: usize, matrix: &[Vec<Cell>]) -> Self {
        let groups = (0..m).map(|k| Group::new(vec![k, m + k], vec![k, m + k], matrix.to_vec()));
        Self {
            symbols: 2,
            ..Self::new(m, groups)
        }
    }

    /// A 2 × 2 `matrix` on the pairs that keep an Alamouti code single-carrier.
    pub fn mirrored(m: usize, matrix: &[Vec<Cell>]) -> Self {
        Self::new(
            m,
            mirrored_pairs(m).map(|pair| Group::new(pair.to_vec(), pair.to_vec(), matrix.to_vec())),
        )
    }

    /// Whether one port sends each input as it is.
    pub fn is_plain(&self) -> bool {
        self.groups[0].cells == [[Cell::symbol(1)]]
    }

    /// The DMRS ports, which are the transmit antennas as a receiver sees them.
    pub fn antennas(&self) -> usize {
        self.groups[0].cells.len()
    }

    /// QAM symbols in each data symbol.
    pub fn symbol_len(&self) -> usize {
        self.groups
            .iter()
            .map(|group| group.inputs.len())
            .sum::<usize>()
            / self.symbols
    }

    /// What an antenna sends on pilot `index`.
    pub fn pilot(&self, index: usize, antenna: usize) -> Sample {
        self.pilots[index].1
            * if antenna == 1 && index % 2 == 1 {
                -1.0
            } else {
                1.0
            }
    }

    /// An antenna's share of the power.
    pub fn power(&self, antenna: usize) -> f32 {
        let cells = self
            .groups
            .iter()
            .flat_map(|group| &group.cells[antenna])
            .map(|cell| cell.gain);
        let energy: f32 = cells
            .chain(self.pilots.iter().map(|pilot| pilot.1))
            .map(|gain| gain.norm_sqr())
            .sum();
        energy / (self.symbols * self.subcarriers) as f32
    }
}

/// Even k with (p − 1 − k) mod `len`, where p is the largest even number up to half of `len`.
pub fn mirrored_pairs(len: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..len)
        .step_by(2)
        .map(move |k| [k, (len + len / 4 * 2 - 1 - k) % len])
}

pub fn input_count(matrix: &[Vec<Cell>]) -> usize {
    matrix
        .iter()
        .flatten()
        .map(|cell| cell.input + 1)
        .max()
        .unwrap_or(0)
}

/// A code laid over a subframe.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The code's own mapping, then that of an orphan symbol if there is one.
    pub mappings: Vec<Mapping>,
    /// Each mapping's index, with the data symbols that it covers.
    pub spans: Vec<(usize, Range<usize>)>,
}

impl Layout {
    pub fn new(main: Mapping, orphan: Mapping, data_symbols: usize) -> Self {
        let step = main.symbols;
        let mut spans: Vec<_> = (0..data_symbols / step)
            .map(|i| (0, i * step..(i + 1) * step))
            .collect();
        let mut mappings = vec![main];
        if !data_symbols.is_multiple_of(step) {
            spans.push((1, data_symbols - 1..data_symbols));
            mappings.push(orphan);
        }
        Self { mappings, spans }
    }

    pub fn main(&self) -> &Mapping {
        &self.mappings[0]
    }

    pub fn symbol_len(&self) -> usize {
        self.main().symbol_len()
    }
}

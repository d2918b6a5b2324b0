//! What a solver is given.

use crate::dsp::vector::C8;
use crate::phy::{MAX_ANTENNAS, SYMBOLS};

/// A spectrum extension gives each receive antenna two branches, which a solver takes for antennas.
pub const MOST_BRANCHES: usize = 2 * MAX_ANTENNAS;

/// The sizes of a solver's input.
#[derive(Clone, Copy)]
pub struct SolverShape {
    pub receive_antennas: usize,
    pub row_len: usize,
    pub dft_size: usize,
    /// The most terms that a channel has.
    pub terms: usize,
    /// Whether only the sum of the errors matters, as it does when an inverse DFT follows.
    pub spread: bool,
}

/// The one or two symbols that a code covers. Its arrays have an entry for each.
pub struct Span<'a> {
    /// Indexed `[symbol][receive antenna][lanes]`.
    pub rows: &'a [C8],
    /// The channel, indexed `[term][receive antenna][transmit antenna][lanes]`.
    pub terms: &'a [C8],
    /// The share of each term.
    pub shares: [[f32; SYMBOLS]; 2],
    /// The inverse of each receive antenna's noise.
    pub weights: [[f32; MOST_BRANCHES]; 2],
    /// One for each DFT of the span.
    pub ridges: [f32; 2],
}

/// The terms that count in a span, each with its share in `N` of the span's symbols.
pub struct Mix<const N: usize> {
    parts: [(usize, [f32; N]); SYMBOLS],
    len: usize,
}

impl<const N: usize> Mix<N> {
    pub fn new(span: &Span, symbols: [usize; N], term_len: usize) -> Self {
        let mut mix = Self {
            parts: [(0, [0.0; N]); SYMBOLS],
            len: 0,
        };
        for term in 0..span.terms.len() / term_len {
            mix.parts[mix.len] = (term, symbols.map(|symbol| span.shares[symbol][term]));
            mix.len += usize::from(mix.parts[mix.len].1 != [0.0; N]);
        }
        mix
    }

    #[inline(always)]
    pub fn parts(&self) -> &[(usize, [f32; N])] {
        &self.parts[..self.len]
    }
}

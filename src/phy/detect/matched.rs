//! Combines the receive antennas on each element, for the general solver.
//!
//! What remains is H*H and H*y over the transmit antennas, weighted by each antenna's noise.

use super::batch::lanes;
use super::hermitian::NormalEquations;
use super::span::{Mix, Span};
use crate::dsp::vector::{C8, F8, LANES, Reals, Simd, unrolled, with_lanes};
use crate::phy::scheme::{Group, Mapping};

pub struct Matched {
    /// Indexed `[symbol][entry][lanes]`: H*y, then the upper triangle of H*H.
    rows: Vec<C8>,
    antennas: usize,
    subcarriers: usize,
    row_len: usize,
}

/// Where eight groups find one value each.
#[derive(Clone, Copy)]
pub struct Places([u32; LANES]);

impl Matched {
    pub fn new(mapping: &Mapping, row_len: usize) -> Self {
        let mut matched = Self {
            rows: Vec::new(),
            antennas: mapping.antennas(),
            subcarriers: mapping.subcarriers,
            row_len,
        };
        matched.rows = vec![C8::ZERO; mapping.symbols * matched.entries() * row_len];
        matched
    }

    fn entries(&self) -> usize {
        self.gram_entry(0, self.antennas)
    }

    /// The entry of H*H for transmit antennas `a` ≤ `b`. Antenna a's entry of H*y is `a`.
    pub fn gram_entry(&self, a: usize, b: usize) -> usize {
        self.antennas + b * (b + 1) / 2 + a
    }

    /// `locate` gives each group's element and entry.
    pub fn places(&self, groups: &[Group], locate: impl Fn(&Group) -> (usize, usize)) -> Places {
        Places(lanes(groups, |group| {
            let (element, entry) = locate(group);
            let (symbol, k) = (element / self.subcarriers, element % self.subcarriers);
            (((symbol * self.entries() + entry) * self.row_len + k / LANES) * 2 * LANES + k % LANES)
                as u32
        }))
    }

    #[inline(always)]
    pub fn real(&self, places: &Places) -> F8 {
        F8::gather(bytemuck::cast_slice(&self.rows), &places.0)
    }

    #[inline(always)]
    pub fn complex(&self, places: &Places) -> C8 {
        let imaginary = &bytemuck::cast_slice(&self.rows)[LANES..];
        C8 {
            re: self.real(places),
            im: F8::gather(imaginary, &places.0),
        }
    }

    /// Combines so many receive antennas in one of the span's symbols.
    pub fn combine(&mut self, span: &Span, symbol: usize, receive_antennas: usize) {
        with_lanes!(|simd| match self.antennas {
            1 => self.combine_from::<_, 1>(simd, span, symbol, receive_antennas),
            2 => self.combine_from::<_, 2>(simd, span, symbol, receive_antennas),
            _ => self.combine_from::<_, 4>(simd, span, symbol, receive_antennas),
        });
    }

    #[inline(always)]
    fn combine_from<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        span: &Span,
        symbol: usize,
        antennas: usize,
    ) {
        assert_eq!(self.antennas, N);
        let (len, entries) = (self.row_len, self.entries());
        let mix = Mix::new(span, [symbol], antennas * N * len);
        let whitening = span.weights[symbol].map(f32::sqrt);
        for i in 0..len {
            let mut equations = NormalEquations::<S, N>::new(simd);
            for (rx, &whitening) in whitening[..antennas].iter().enumerate() {
                let mut gains = [simd.zero(); N];
                for &(term, [share]) in mix.parts() {
                    let (share, first) =
                        (simd.splat(share * whitening), (term * antennas + rx) * N);
                    unrolled!(tx in 0..N => {
                        gains[tx] = simd.load(&span.terms[(first + tx) * len + i]).scale_add(share, gains[tx]);
                    });
                }
                let received = simd.load(&span.rows[(symbol * antennas + rx) * len + i]);
                equations.add(gains, received.scale(simd.splat(whitening)));
            }
            let at = |entry: usize| (symbol * entries + entry) * len + i;
            unrolled!(b in 0..N => {
                let diagonal = self.gram_entry(b, b);
                self.rows[at(b)] = equations.outputs[b].lanes();
                self.rows[at(diagonal)].re = equations.diagonal[b].lanes();
                for a in 0..b {
                    self.rows[at(diagonal - b + a)] = equations.upper[a][b].lanes();
                }
            });
        }
    }
}

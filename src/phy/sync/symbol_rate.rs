//! Tells an extended prefix from a normal one, by the rate at which the prefixes recur.
//!
//! A sample's product with the one a window later has a mean only within a prefix, so it has a
//! spectral line at the symbol rate: 14 kHz with the normal prefix and 12 kHz with the extended one
//! (TS 36.211 table 5.6-1). Their slots are equally long, so the DMRS alone does not tell them apart.

use crate::dsp::{Sample, phasor};
use crate::phy::SYMBOLS;

const EXTENDED_SYMBOLS: usize = 12;
/// The products of two subframes are summed in this many parts, four to an FFT window.
const PARTS: usize = 120;
/// Each line's power is 1 in noise, and about 30 for a clean signal. A cumulative sum (CUSUM) of
/// their difference, less `DRIFT`, shows the extended prefix once it passes `PROOF`.
const DRIFT: f32 = 2.0;
const PROOF: f32 = 15.0;
const MOST_EVIDENCE: f32 = 60.0;

pub struct SymbolRateTest {
    /// For each part: the normal rate's phasor, and the extended one's.
    turns: [[Sample; 2]; PARTS],
    evidence: f32,
    was_certain: bool,
}

impl SymbolRateTest {
    pub fn new() -> Self {
        let turn =
            |part: usize, symbols: usize| phasor(-((2 * symbols * part) as f64) / PARTS as f64);
        Self {
            turns: std::array::from_fn(|part| {
                [SYMBOLS, EXTENDED_SYMBOLS].map(|symbols| turn(part, symbols))
            }),
            evidence: 0.0,
            was_certain: false,
        }
    }

    /// `products` covers two subframes.
    #[inline(always)]
    pub fn add(&mut self, products: &[Sample]) {
        let (mut lines, mut energy) = ([Sample::ZERO; 2], 1e-30);
        for (part, turns) in products
            .chunks_exact(products.len() / PARTS)
            .zip(&self.turns)
        {
            let mut sums = [Sample::ZERO; 4];
            for four in part.as_chunks::<4>().0 {
                sums = std::array::from_fn(|lane| sums[lane] + four[lane]);
            }
            let sum: Sample = sums.iter().sum();
            energy += f64::from(sum.re).powi(2) + f64::from(sum.im).powi(2);
            lines = [0, 1].map(|line| lines[line] + sum * turns[line]);
        }
        let [normal, extended] = lines.map(|line| (f64::from(line.norm()).powi(2) / energy) as f32);
        self.evidence = (self.evidence + extended - normal - DRIFT).clamp(0.0, MOST_EVIDENCE);
        self.was_certain |= self.evidence == MOST_EVIDENCE;
    }

    /// Whether the latest samples have the extended prefix.
    pub fn is_extended(&self) -> bool {
        self.evidence > PROOF
    }

    /// The same, or that earlier ones certainly had.
    pub fn was_extended(&self) -> bool {
        self.is_extended() || self.was_certain
    }
}

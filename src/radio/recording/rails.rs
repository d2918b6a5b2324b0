//! Notices a 12- or 14-bit converter that clips inside 16-bit words, far below their full scale.

use crate::dsp::vector::vectorised;

const WIDTHS: [u32; 2] = [12, 14];

#[derive(Debug, Clone, Copy)]
pub struct Rails {
    /// The narrowest converter that could have given every value so far.
    pub bits: u32,
    /// Samples with I or Q at its least or greatest value.
    pub samples: u64,
}

impl Rails {
    pub fn new() -> Self {
        Self {
            bits: WIDTHS[0],
            samples: 0,
        }
    }

    /// Looks at little-endian words, `values` to a sample. It costs nothing once they need 16 bits.
    pub fn watch(&mut self, bytes: &[u8], values: usize) {
        if !WIDTHS.contains(&self.bits) {
            return;
        }
        // This takes −2048 and +2047 to the same 2047.
        let size = |word: &[u8; 2]| {
            let value = i16::from_le_bytes(*word);
            value ^ (value >> 15)
        };
        let words = bytes.as_chunks().0;
        let largest = vectorised(
            #[inline(always)]
            || words.iter().fold(0, |most, word| most.max(size(word))),
        );
        let rail = |bits: u32| i16::MAX >> (16 - bits);
        if largest > rail(self.bits) {
            let wider = WIDTHS.into_iter().find(|&bits| largest <= rail(bits));
            (self.bits, self.samples) = (wider.unwrap_or(16), 0);
        }
        if largest == rail(self.bits) && self.bits < 16 {
            let at_rail = |sample: &&[[u8; 2]]| sample.iter().any(|word| size(word) == largest);
            self.samples += words.chunks(values).filter(at_rail).count() as u64;
        }
    }
}

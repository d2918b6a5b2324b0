//! The bit interleaver of TS 38.212 §5.4.2.2.
//!
//! A code block's bits are cut into as many rows as a QAM symbol has bits, and each column is a
//! symbol. So the systematic bits, which come first, get the best-protected places.

use std::ops::Range;

use crate::dsp::vector::vectorised;
use crate::fec::Format;
use crate::fec::bits::{self, BitWriter, CHUNK};
use crate::fec::interleaver::Interleaver;

pub struct BitInterleaver {
    /// Bits to a QAM symbol.
    width: usize,
    qam_symbols: usize,
    /// Each code block's QAM symbols.
    blocks: Vec<Range<usize>>,
}

impl BitInterleaver {
    pub fn new(format: &Format) -> Self {
        let width = format.bits_per_qam;
        let symbols = |bits: Range<usize>| bits.start / width..bits.end / width;
        Self {
            width,
            qam_symbols: format.qam_symbols(),
            blocks: format.sent_bits().map(symbols).collect(),
        }
    }

    /// Where each two rows lie in the planes, and in the codeword.
    fn row_pairs(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        self.blocks.iter().flat_map(move |block| {
            (0..self.width / 2).map(move |plane| {
                let in_planes = 2 * (plane * self.qam_symbols + block.start);
                let in_codeword = self.width * block.start + 2 * plane * block.len();
                let len = 2 * block.len();
                (in_planes..in_planes + len, in_codeword..in_codeword + len)
            })
        })
    }
}

/// [`bits::unpack`] of every byte.
static UNPACKED: [u64; 256] = {
    let (mut words, mut byte) = ([0; 256], 0);
    while byte < 256 {
        words[byte] = u64::from_le_bytes(bits::unpack(byte as u8));
        byte += 1;
    }
    words
};

impl Interleaver for BitInterleaver {
    fn to_labels(&self, codeword: &[u8], labels: &mut [u8]) {
        for block in &self.blocks {
            for (index, labels) in labels[block.clone()].chunks_mut(CHUNK).enumerate() {
                // Eight labels to a word.
                let mut words = [0u64; CHUNK / 8];
                for row in 0..self.width {
                    let at = self.width * block.start + row * block.len() + index * CHUNK;
                    for (word, byte) in words.iter_mut().zip(bits::read(codeword, at).to_be_bytes())
                    {
                        *word = *word << 1 | UNPACKED[usize::from(byte)];
                    }
                }
                labels.copy_from_slice(&words.map(u64::to_le_bytes).as_flattened()[..labels.len()]);
            }
        }
    }

    fn undo(&self, as_sent: &[u8], mut codeword: BitWriter) {
        for block in &self.blocks {
            for row in 0..self.width {
                for symbol in block.clone() {
                    codeword.push(bits::read(as_sent, symbol * self.width + row), 1);
                }
            }
        }
    }

    fn to_codeword(&self, planes: &[i16], codeword: &mut [i16]) {
        if self.width == 1 {
            return codeword[..planes.len()].copy_from_slice(planes);
        }
        for (from, to) in self.row_pairs() {
            let pairs: &[[i16; 2]] = planes[from].as_chunks().0;
            let (upper, lower) = codeword[to].split_at_mut(pairs.len());
            vectorised(
                #[inline(always)]
                || {
                    for ((upper, lower), pair) in upper.iter_mut().zip(lower).zip(pairs) {
                        [*upper, *lower] = *pair;
                    }
                },
            );
        }
    }

    fn to_planes(&self, codeword: &[i16], planes: &mut [i16]) {
        if self.width == 1 {
            return planes.copy_from_slice(&codeword[..planes.len()]);
        }
        for (to, from) in self.row_pairs() {
            let pairs: &mut [[i16; 2]] = planes[to].as_chunks_mut().0;
            let (upper, lower) = codeword[from].split_at(pairs.len());
            for ((&upper, &lower), pair) in upper.iter().zip(lower).zip(pairs) {
                *pair = [upper, lower];
            }
        }
    }
}

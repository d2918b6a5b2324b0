//! The PUSCH channel interleaver without control bits, TS 36.212 §5.2.2.8.
//!
//! The codeword's QAM symbols fill a matrix row by row, and each column is one data symbol.

use bytemuck::cast;

use super::Format;
use super::bits::{self, BitWriter};
use super::interleaver::Interleaver;
use crate::dsp::vector::{Reals, Simd, unrolled, vectorised, with_lanes};

fn interleave(format: &Format, codeword: &[u8], labels: &mut [u8]) {
    // A word holds one row's labels for four symbols, and each is then shifted out of many rows at once.
    const SYMBOLS: usize = 4;
    const ROWS: usize = 128;
    let (width, rows) = (format.bits_per_qam, format.symbol_len);
    let (row_bits, mask) = (format.symbols * width, !(u8::MAX << width));
    vectorised(
        #[inline(always)]
        || {
            let mut words = [0; ROWS];
            for (group, columns) in labels.chunks_mut(SYMBOLS * rows).enumerate() {
                for first_row in (0..rows).step_by(ROWS) {
                    let words = &mut words[..ROWS.min(rows - first_row).next_multiple_of(4)];
                    let start = first_row * row_bits + group * SYMBOLS * width;
                    // Four rows are whole bytes, so their words lie at the same four places.
                    let places: [usize; 4] = std::array::from_fn(|row| start % 8 + row * row_bits);
                    let fours = codeword[start / 8..]
                        .windows(places[3] / 8 + 8)
                        .step_by(row_bits / 2);
                    for (words, bytes) in words.as_chunks_mut().0.iter_mut().zip(fours) {
                        *words = places.map(|place| (bits::read(bytes, place) >> 32) as u32);
                    }
                    for (symbol, column) in columns.chunks_exact_mut(rows).enumerate() {
                        let shift = 32 - (symbol + 1) * width;
                        for (label, word) in column[first_row..].iter_mut().zip(&*words) {
                            *label = (word >> shift) as u8 & mask;
                        }
                    }
                }
            }
        },
    );
}

/// Where the bit at `position` in the codeword lies among the bits as sent.
pub fn sent_position(format: &Format, position: usize) -> usize {
    let (qam, bit) = (
        position / format.bits_per_qam,
        position % format.bits_per_qam,
    );
    (qam % format.symbols * format.symbol_len + qam / format.symbols) * format.bits_per_qam + bit
}

/// Two soft bits that stay together.
type Pair = [i16; 2];

pub struct ChannelInterleaver {
    format: Format,
    rows: usize,
    /// For each pair of a row, where its column starts in the planes.
    columns: Vec<usize>,
}

impl ChannelInterleaver {
    pub fn new(format: &Format) -> Self {
        let planes = format.bits_per_qam / 2;
        let start = |pair| pair % planes * format.qam_symbols() + pair / planes * format.symbol_len;
        Self {
            format: *format,
            rows: format.symbol_len,
            columns: (0..format.symbols * planes).map(start).collect(),
        }
    }
}

impl Interleaver for ChannelInterleaver {
    fn to_labels(&self, codeword: &[u8], labels: &mut [u8]) {
        interleave(&self.format, codeword, labels);
    }

    fn undo(&self, as_sent: &[u8], mut codeword: BitWriter) {
        let width = self.format.bits_per_qam;
        for row in 0..self.rows {
            for symbol in 0..self.format.symbols {
                codeword.push(
                    bits::read(as_sent, (symbol * self.rows + row) * width),
                    width,
                );
            }
        }
    }

    fn to_codeword(&self, planes: &[i16], codeword: &mut [i16]) {
        let (planes, codeword): (&[Pair], &mut [Pair]) =
            (planes.as_chunks().0, codeword.as_chunks_mut().0);
        if self.rows >= 8 && self.columns.len() >= 8 {
            return with_lanes!(|simd| self.transpose(simd, planes, codeword));
        }
        let rows = codeword.chunks_exact_mut(self.columns.len());
        for (row, pairs) in rows.take(self.rows).enumerate() {
            for (pair, column) in pairs.iter_mut().zip(&self.columns) {
                *pair = planes[column + row];
            }
        }
    }

    fn to_planes(&self, codeword: &[i16], planes: &mut [i16]) {
        let (planes, codeword): (&mut [Pair], &[Pair]) =
            (planes.as_chunks_mut().0, codeword.as_chunks().0);
        // A band of rows stays in the cache while each of its columns is written in one piece.
        const BAND: usize = 64;
        let width = self.columns.len();
        for (band, pairs) in codeword[..self.rows * width]
            .chunks(BAND * width)
            .enumerate()
        {
            for (index, column) in self.columns.iter().enumerate() {
                let rows = pairs.chunks_exact(width);
                for (pair, row) in planes[column + band * BAND..].iter_mut().zip(rows) {
                    *pair = row[index];
                }
            }
        }
    }
}

impl ChannelInterleaver {
    /// Transposes tiles of 8 × 8 pairs. The last tile each way overlaps the one before.
    #[inline(always)]
    fn transpose(&self, simd: impl Simd, planes: &[Pair], codeword: &mut [Pair]) {
        let width = self.columns.len();
        for row in (0..self.rows).step_by(8) {
            let row = row.min(self.rows - 8);
            for first in (0..width).step_by(8) {
                let first = first.min(width - 8);
                // A pair has the size of a real, and is only moved.
                let (columns, mut tile) = (&self.columns[first..][..8], [&[[[0; 2]; 4]; 2][..]; 8]);
                unrolled!(i in 0..8 => tile[i] = planes[columns[i] + row..][..8].as_chunks::<4>().0);
                unrolled!(half in 0..2 => {
                    let mut rows = [simd.splat(0.0); 4];
                    unrolled!(i in 0..4 => rows[i] = simd.join(cast(tile[i][half]), cast(tile[i + 4][half])));
                    let rows = Reals::transpose_halves(rows);
                    unrolled!(i in 0..4 => {
                        let pairs: [Pair; 8] = cast(rows[i].lanes());
                        codeword[(row + 4 * half + i) * width + first..][..8].copy_from_slice(&pairs);
                    });
                });
            }
        }
    }
}

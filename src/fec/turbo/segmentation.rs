//! Code block segmentation, TS 36.212 §5.1.2.

use std::ops::Range;

use super::{MAX_BLOCK_BITS, qpp};
use crate::fec::Format;
use crate::fec::crc::{CODE_BLOCK, CRC_BITS};

/// The number of code blocks, C.
pub fn block_count(payload_bytes: usize) -> usize {
    let bits = 8 * payload_bytes + CRC_BITS;
    if bits <= MAX_BLOCK_BITS {
        1
    } else {
        bits.div_ceil(MAX_BLOCK_BITS - CRC_BITS)
    }
}

/// What the tables of a code block depend on. Both are whole bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// K, counting filler and CRC.
    pub bits: usize,
    /// F: zeros at the start, which are not sent.
    pub filler_bits: usize,
}

/// One code block.
pub struct Segment {
    /// An index into [`Segmentation::shapes`].
    pub shape: usize,
    /// The bytes of the transport block that follow its filler.
    pub data: Range<usize>,
}

impl Segment {
    /// The block's bytes: its filler, its share of `transport_block`, and its CRC if it has one.
    pub fn block<'a>(&self, shape: Shape, transport_block: &[u8], room: &'a mut [u8]) -> &'a [u8] {
        let (block, filler) = (&mut room[..shape.bits / 8], shape.filler_bits / 8);
        block[..filler].fill(0);
        block[filler..][..self.data.len()].copy_from_slice(&transport_block[self.data.clone()]);
        if filler + self.data.len() < block.len() {
            CODE_BLOCK.seal(block);
        }
        block
    }
}

pub struct Segmentation {
    /// At most three: the first block's, K− and K+.
    pub shapes: Vec<Shape>,
    pub segments: Vec<Segment>,
}

impl Segmentation {
    pub fn new(format: &Format) -> Self {
        let count = block_count(format.payload_bytes);
        let check_bits = if count > 1 { CRC_BITS } else { 0 };
        let total = 8 * format.payload_bytes + CRC_BITS + count * check_bits;
        let larger = qpp::block_sizes()
            .find(|size| count * size >= total)
            .unwrap_or(MAX_BLOCK_BITS);
        let smaller = qpp::block_sizes().rfind(|&size| size < larger).unwrap_or(0);
        let spare = count * larger - total;
        let (smaller_count, filler_bits) = (spare / (larger - smaller), spare % (larger - smaller));

        let (mut shapes, mut segments) = (Vec::new(), Vec::new());
        let mut data = 0..0;
        for index in 0..count {
            let shape = Shape {
                bits: if index < smaller_count {
                    smaller
                } else {
                    larger
                },
                filler_bits: if index == 0 { filler_bits } else { 0 },
            };
            if shapes.last() != Some(&shape) {
                shapes.push(shape);
            }
            data = data.end..data.end + (shape.bits - shape.filler_bits - check_bits) / 8;
            segments.push(Segment {
                shape: shapes.len() - 1,
                data: data.clone(),
            });
        }
        Self { shapes, segments }
    }
}

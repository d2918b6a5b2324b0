//! Encodes a transport block with a convolutional code, or with none.

use super::mapping;
use super::trellis::{STATES, Trellis};
use crate::fec::Format;
use crate::fec::bits::{self, BitWriter};
use crate::fec::code::CodeEncoder;

pub struct Encoder {
    trellis: Option<Trellis>,
    sources: Vec<u32>,
    /// One bit to a byte.
    coded: Vec<u8>,
}

impl Encoder {
    pub fn new(format: &Format) -> Self {
        Self {
            trellis: Trellis::of(format.code),
            sources: mapping::sources(format),
            coded: vec![0; mapping::mother_bits(format)],
        }
    }
}

impl CodeEncoder for Encoder {
    fn encode(
        &mut self,
        _: usize,
        transport_block: &[u8],
        _: u8,
        _: usize,
        codeword: &mut BitWriter,
    ) {
        let mut sources = &self.sources[..];
        if let Some(trellis) = &self.trellis {
            let last = transport_block[transport_block.len() - 1];
            let mut register = if trellis.tail_biting {
                usize::from(last)
            } else {
                0
            };
            let steps = self.coded.as_chunks_mut().0.chunks_mut(8);
            // The extra byte's zeros are the tail, if the code has one.
            for (steps, &byte) in steps.zip(transport_block.iter().chain(&[0])) {
                register = register << 8 | usize::from(byte);
                for (step, outputs) in steps.iter_mut().enumerate() {
                    *outputs = trellis.outputs[(register >> (7 - step)) % (2 * STATES)];
                }
            }
        } else {
            for (eight, &byte) in self.coded.as_chunks_mut().0.iter_mut().zip(transport_block) {
                *eight = bits::unpack(byte);
            }
            // Only what follows the whole bytes needs the table.
            let whole = transport_block.len().min(sources.len() / 8);
            for &byte in &transport_block[..whole] {
                codeword.push(u64::from(byte) << 56, 8);
            }
            sources = &sources[8 * whole..];
        }
        for sources in sources.chunks(bits::CHUNK) {
            let word = sources.iter().fold(0, |word, &source| {
                word << 1 | u64::from(self.coded[source as usize])
            });
            codeword.push(word << (64 - sources.len()), sources.len());
        }
    }
}

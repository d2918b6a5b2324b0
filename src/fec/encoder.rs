//! From a payload to QAM labels.

use super::bits::{self, BitWriter};
use super::code::CodeEncoder;
use super::interleaver::{self, Interleaver};
use super::scrambling::Scrambler;
use super::{Code, Format, ldpc, turbo, unsegmented};

/// The coding chain of TS 36.212 §5.2.2 or TS 38.212 §6.2, and the scrambling that follows it.
pub struct Encoder {
    format: Format,
    code: Box<dyn CodeEncoder>,
    interleaver: Box<dyn Interleaver>,
    scrambler: Scrambler,
    transport_block: Vec<u8>,
    codeword: Vec<u8>,
}

impl Encoder {
    pub fn new(format: &Format) -> Self {
        let interleaver = interleaver::of(format);
        Self {
            format: *format,
            code: match format.code {
                Code::Turbo => Box::new(turbo::Encoder::new(format)),
                Code::Ldpc => Box::new(ldpc::Encoder::new(format)),
                _ => Box::new(unsegmented::Encoder::new(format)),
            },
            scrambler: Scrambler::new(format, &*interleaver),
            interleaver,
            transport_block: vec![0; format.transport_block_bytes()],
            codeword: bits::buffer(format.coded_bits()),
        }
    }

    /// Gives each QAM symbol's bits in time order, with b0 in the highest of its places.
    ///
    /// Only turbo and LDPC have redundancy versions, and LDPC ignores `subframe_number`. Panics
    /// unless the lengths are the format's and `rv` is under 4.
    pub fn encode(&mut self, payload: &[u8], subframe_number: usize, rv: u8, labels: &mut [u8]) {
        assert_eq!(labels.len(), self.format.qam_symbols());
        self.transport_block[..self.format.payload_bytes].copy_from_slice(payload);
        self.format.crc().seal(&mut self.transport_block);
        let mut codeword = BitWriter::new(&mut self.codeword);
        for (index, sent) in self.format.sent_bits().enumerate() {
            self.code
                .encode(index, &self.transport_block, rv, sent.len(), &mut codeword);
        }
        self.scrambler.scramble(subframe_number, &mut self.codeword);
        self.interleaver.to_labels(&self.codeword, labels);
    }
}

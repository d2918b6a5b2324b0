//! From soft bits to a payload.

use std::ops::Range;

use super::bits::{self, BitWriter};
use super::code::{CodeDecoder, DecoderOptions};
use super::combining::Received;
use super::interleaver::{self, Interleaver};
use super::scrambling::Scrambler;
use super::soft::{CERTAIN, Reception, SOFT_LIMIT, Soft, certain};
use super::soft_buffer::{SoftBuffer, padded_bits};
use super::{Code, Format, ldpc, turbo, unsegmented};

/// Where a code block lies in the codeword, and among a soft buffer's kept bits.
struct CodeBlock {
    index: usize,
    sent: Range<usize>,
    kept: Range<usize>,
}

impl CodeBlock {
    fn received<'a>(&self, latest: &'a Reception, kept: &'a [f32]) -> Received<'a> {
        Received {
            index: self.index,
            latest,
            sent: self.sent.clone(),
            kept: kept.get(self.kept.clone()).unwrap_or_default(),
        }
    }
}

/// Undoes [`Encoder`](super::Encoder), with HARQ combining and soft output.
pub struct Decoder {
    format: Format,
    code: Box<dyn CodeDecoder>,
    blocks: Vec<CodeBlock>,
    interleaver: Box<dyn Interleaver>,
    scrambler: Scrambler,
    buffer: SoftBuffer,
    subframe_number: usize,
    extrinsic: Vec<i16>,
    /// The bits sent of a code block that has passed.
    codeword: Vec<u8>,
}

impl Decoder {
    pub fn new(format: &Format, options: DecoderOptions) -> Self {
        let mut buffer = SoftBuffer::new([format]);
        buffer.start(format);
        buffer.clear();
        let interleaver = interleaver::of(format);
        let code: Box<dyn CodeDecoder> = match format.code {
            Code::Turbo => Box::new(turbo::Decoder::new(format, options)),
            Code::Ldpc => Box::new(ldpc::Decoder::new(format, options)),
            _ => Box::new(unsegmented::Decoder::new(format)),
        };
        let mut end = 0;
        let block = |(index, sent)| {
            let kept = end..end + code.mother_bits(index);
            end = kept.end;
            CodeBlock { index, sent, kept }
        };
        Self {
            format: *format,
            blocks: format.sent_bits().enumerate().map(block).collect(),
            code,
            scrambler: Scrambler::new(format, &*interleaver),
            interleaver,
            buffer,
            subframe_number: 0,
            extrinsic: vec![0; padded_bits(format)],
            codeword: bits::buffer(format.coded_bits()),
        }
    }

    /// Exchanges its own soft buffer with a HARQ process's, and copies no soft bits.
    ///
    /// Swap before [`decode`](Self::decode), and again after the last `retry` or `feedback`.
    pub fn swap_soft_buffer(&mut self, other: &mut SoftBuffer) {
        std::mem::swap(&mut self.buffer, other);
    }

    /// Whether the CRC passed. `payload` gets the best decisions either way.
    ///
    /// With `combine` this is a retransmission, and adds to any earlier ones of this format that
    /// the soft buffer holds. Panics unless the lengths are the format's and `rv` is under 4.
    pub fn decode(
        &mut self,
        soft: Soft,
        subframe_number: usize,
        rv: u8,
        combine: bool,
        payload: &mut [u8],
    ) -> bool {
        let buffer = &mut self.buffer;
        if combine && buffer.holds(&self.format) {
            buffer
                .kept
                .resize(self.blocks[self.blocks.len() - 1].kept.end, 0.0);
            for block in &self.blocks {
                let kept = &mut buffer.kept[block.kept.clone()];
                self.code
                    .accumulate(&block.received(&buffer.latest, &[]), kept);
            }
        } else {
            buffer.start(&self.format);
        }
        self.subframe_number = subframe_number;
        buffer.latest.rv = rv;
        self.retry(soft, payload)
    }

    /// Decodes again with better soft bits in place of the latest transmission's.
    ///
    /// Earlier transmissions still count, and code blocks that have passed are not redone.
    pub fn retry(&mut self, soft: Soft, payload: &mut [u8]) -> bool {
        assert_eq!(soft.bits.len(), self.format.coded_bits());
        let latest = &mut self.buffer.latest;
        self.interleaver.to_codeword(soft.bits, &mut latest.bits);
        self.scrambler
            .flip(self.subframe_number, &mut latest.bits, SOFT_LIMIT);
        latest.per_nat = soft.usable_per_nat();
        let passed = self.decode_blocks();
        payload.copy_from_slice(&self.buffer.decisions[..self.format.payload_bytes]);
        passed
    }

    /// Decodes the code blocks that have not passed. True if the transport block's CRC then does.
    fn decode_blocks(&mut self) -> bool {
        let buffer = &mut self.buffer;
        // If all have passed and the caller still asks, one of them may have passed by chance.
        let redo_all = buffer.passed.iter().all(|&passed| passed);
        for (block, passed) in self.blocks.iter().zip(&mut buffer.passed) {
            if redo_all || !*passed {
                let received = block.received(&buffer.latest, &buffer.kept);
                *passed = self.code.decode(&received, &mut buffer.decisions);
            }
        }
        self.format.crc().passes(&buffer.decisions)
    }

    /// The first of these `lengths`, in QAM symbols, of channel-quality bits in front of the data
    /// (TS 36.212 §5.2.2.7) with which the latest transmission passes its CRC.
    ///
    /// It is a diagnosis for a turbo-coded block that has failed, and empties the soft buffer.
    pub fn find_control_bits(&mut self, lengths: Range<usize>) -> Option<usize> {
        let (format, all) = (self.format, self.format.qam_symbols());
        self.extrinsic.copy_from_slice(&self.buffer.latest.bits);
        let found = (lengths.start..lengths.end.min(all)).find(|&control| {
            self.buffer.start(&format);
            let received = &self.extrinsic[format.bits_per_qam * control..];
            let data = Format {
                symbols: 1,
                symbol_len: all - control,
                ..format
            };
            let bits = &mut self.buffer.latest.bits;
            bits.fill(0);
            for (block, sent) in self.blocks.iter().zip(data.sent_bits()) {
                bits[block.sent.start..][..sent.len()].copy_from_slice(&received[sent]);
            }
            self.decode_blocks()
        });
        self.buffer.clear();
        found
    }

    /// The extrinsic value of every bit of the latest transmission, for turbo equalisation.
    ///
    /// Layout, scale and scrambling are those of its soft bits. A code block whose CRC passed
    /// gives ±2047, and [`Code::None`] gives zeros.
    pub fn feedback(&mut self, extrinsic: &mut [i16]) {
        assert_eq!(extrinsic.len(), self.format.coded_bits());
        let (buffer, rv) = (&self.buffer, self.buffer.latest.rv);
        for (block, &passed) in self.blocks.iter().zip(&buffer.passed) {
            if passed && let Some(encoder) = self.code.encoder() {
                let writer = &mut BitWriter::new(&mut self.codeword);
                encoder.encode(block.index, &buffer.decisions, rv, block.sent.len(), writer);
                certain(&self.codeword, &mut self.extrinsic[block.sent.clone()]);
            } else {
                let received = block.received(&buffer.latest, &buffer.kept);
                self.code.extrinsic(&received, &mut self.extrinsic);
            }
        }
        self.scrambler
            .flip(self.subframe_number, &mut self.extrinsic, CERTAIN);
        self.interleaver.to_planes(&self.extrinsic, extrinsic);
    }
}

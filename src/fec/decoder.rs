//! From soft bits to a payload.

use std::ops::Range;

use super::code::{CodeDecoder, DecoderOptions};
use super::interleaver::{self, Interleaver};
use super::scrambling::Scrambler;
use super::soft::{CERTAIN, SOFT_LIMIT, Soft};
use super::soft_buffer::{SoftBuffer, padded_bits};
use super::{Code, Format, ldpc, turbo, unsegmented};

/// Undoes [`Encoder`](super::Encoder), with HARQ combining and soft output.
pub struct Decoder {
    format: Format,
    code: Box<dyn CodeDecoder>,
    interleaver: Box<dyn Interleaver>,
    scrambler: Scrambler,
    buffer: SoftBuffer,
    subframe_number: usize,
    extrinsic: Vec<i16>,
}

impl Decoder {
    pub fn new(format: &Format, options: DecoderOptions) -> Self {
        let mut buffer = SoftBuffer::new([format]);
        buffer.start(format);
        buffer.clear();
        let interleaver = interleaver::of(format);
        Self {
            format: *format,
            code: match format.code {
                Code::Turbo => Box::new(turbo::Decoder::new(format, options)),
                Code::Ldpc => Box::new(ldpc::Decoder::new(format, options)),
                _ => Box::new(unsegmented::Decoder::new(format)),
            },
            scrambler: Scrambler::new(format, &*interleaver),
            interleaver,
            buffer,
            subframe_number: 0,
            extrinsic: vec![0; padded_bits(format)],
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
            self.code.keep(&buffer.latest, &mut buffer.block.kept);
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
        let SoftBuffer { latest, block, .. } = &mut self.buffer;
        self.interleaver.to_codeword(soft.bits, &mut latest.bits);
        self.scrambler
            .flip(self.subframe_number, &mut latest.bits, SOFT_LIMIT);
        latest.per_nat = soft.usable_per_nat();
        self.code.decode(latest, block);
        payload.copy_from_slice(&block.decisions[..self.format.payload_bytes]);
        self.format.crc().passes(&block.decisions)
    }

    /// The first of these `lengths`, in QAM symbols, of channel-quality bits in front of the data
    /// (TS 36.212 §5.2.2.7) with which the latest transmission passes its CRC.
    ///
    /// It is a diagnosis for a turbo-coded block that has failed, and empties the soft buffer.
    pub fn find_control_bits(&mut self, lengths: Range<usize>) -> Option<usize> {
        let (format, width) = (&self.format, self.format.bits_per_qam);
        let (all, blocks) = (
            format.qam_symbols(),
            turbo::block_count(format.payload_bytes),
        );
        let received = &mut self.extrinsic;
        received.copy_from_slice(&self.buffer.latest.bits);
        let found = (lengths.start..lengths.end.min(all)).find(|&control| {
            self.buffer.start(format);
            let SoftBuffer { latest, block, .. } = &mut self.buffer;
            latest.bits.fill(0);
            for index in 0..blocks {
                let sent = turbo::sent_bits(all - control, width, index, blocks);
                let place = turbo::sent_bits(all, width, index, blocks).start;
                latest.bits[place..][..sent.len()]
                    .copy_from_slice(&received[width * control..][sent]);
            }
            self.code.decode(latest, block);
            self.format.crc().passes(&block.decisions)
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
        self.code
            .extrinsic(&self.buffer.latest, &self.buffer.block, &mut self.extrinsic);
        self.scrambler
            .flip(self.subframe_number, &mut self.extrinsic, CERTAIN);
        self.interleaver.to_planes(&self.extrinsic, extrinsic);
    }
}

//! From soft bits to a payload.

use super::channel_interleaver::SoftInterleaver;
use super::crc::{CRC_BYTES, TRANSPORT_BLOCK};
use super::lanes::LANES;
use super::scrambling::Scrambler;
use super::soft::{CERTAIN, Reception, SOFT_LIMIT, Soft};
use super::{Code, Format, turbo, unsegmented};

/// Settings of the turbo decoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DecoderOptions {
    /// The most full iterations for a code block.
    pub iterations: usize,
    /// Log-MAP in place of scaled max-log-MAP: slower, and it relies on [`Soft::per_nat`].
    pub log_map: bool,
}

impl Default for DecoderOptions {
    fn default() -> Self {
        Self {
            iterations: 8,
            log_map: false,
        }
    }
}

/// The part of decoding that differs from code to code.
///
/// A bit that could equally be 0 or 1 must be decided as 1. The all-zero word passes every CRC,
/// so otherwise silence would decode.
pub(super) trait CodeDecoder: Send + Sync {
    /// Starts on a new transport block.
    fn forget(&mut self);
    /// Adds a transmission to those that later ones are combined with.
    fn keep(&mut self, reception: &Reception);
    /// Decides the transport block from `reception` and those kept.
    fn decode(&mut self, reception: &Reception, transport_block: &mut [u8]);
    /// What the last `decode` learnt of each bit of `reception` from all the others.
    fn extrinsic(&mut self, reception: &Reception, extrinsic: &mut [i16]);
}

/// Undoes [`Encoder`](super::Encoder), with HARQ combining and soft output.
pub struct Decoder {
    format: Format,
    code: Box<dyn CodeDecoder>,
    interleaver: SoftInterleaver,
    scrambler: Scrambler,
    /// The latest transmission. It joins the kept ones only when another is combined with it.
    latest: Reception,
    subframe_number: usize,
    transport_block: Vec<u8>,
    extrinsic: Vec<i16>,
}

impl Decoder {
    pub fn new(format: &Format, options: DecoderOptions) -> Self {
        let padded = format.coded_bits().next_multiple_of(LANES);
        Self {
            format: *format,
            code: match format.code {
                Code::Turbo => Box::new(turbo::Decoder::new(format, options)),
                _ => Box::new(unsegmented::Decoder::new(format)),
            },
            interleaver: SoftInterleaver::new(format),
            scrambler: Scrambler::new(format),
            latest: Reception {
                bits: vec![0; padded],
                per_nat: 1.0,
                rv: 0,
            },
            subframe_number: 0,
            transport_block: vec![0; format.payload_bytes + CRC_BYTES],
            extrinsic: vec![0; padded],
        }
    }

    /// Whether the CRC passed. `payload` gets the best decisions either way.
    ///
    /// With `combine` this is a retransmission, and adds to the earlier ones. Panics unless the
    /// lengths are the format's, `subframe_number` is under 10 and `rv` under 4.
    pub fn decode(
        &mut self,
        soft: Soft,
        subframe_number: usize,
        rv: u8,
        combine: bool,
        payload: &mut [u8],
    ) -> bool {
        if combine {
            self.code.keep(&self.latest);
        } else {
            self.code.forget();
        }
        self.subframe_number = subframe_number;
        self.latest.rv = rv;
        self.retry(soft, payload)
    }

    /// Decodes again with better soft bits in place of the latest transmission's.
    ///
    /// Earlier transmissions still count, and code blocks that have passed are not redone.
    pub fn retry(&mut self, soft: Soft, payload: &mut [u8]) -> bool {
        assert_eq!(soft.bits.len(), self.format.coded_bits());
        self.interleaver
            .to_codeword(soft.bits, &mut self.latest.bits);
        self.scrambler
            .flip(self.subframe_number, &mut self.latest.bits, SOFT_LIMIT);
        self.latest.per_nat = soft.usable_per_nat();
        self.code.decode(&self.latest, &mut self.transport_block);
        payload.copy_from_slice(&self.transport_block[..self.format.payload_bytes]);
        TRANSPORT_BLOCK.passes(&self.transport_block)
    }

    /// The extrinsic value of every bit of the latest transmission, for turbo equalisation.
    ///
    /// Layout, scale and scrambling are those of its soft bits. A code block whose CRC passed
    /// gives ±2047, and [`Code::None`] gives zeros.
    pub fn feedback(&mut self, extrinsic: &mut [i16]) {
        assert_eq!(extrinsic.len(), self.format.coded_bits());
        self.code.extrinsic(&self.latest, &mut self.extrinsic);
        self.scrambler
            .flip(self.subframe_number, &mut self.extrinsic, CERTAIN);
        self.interleaver.to_planes(&self.extrinsic, extrinsic);
    }
}

//! What a receiver remembers of a transport block between its transmissions.

use super::soft::Reception;
use super::{Code, Format, ldpc};
use crate::dsp::vector::SHORTS;

/// The soft buffer of one HARQ process. Any [`Decoder`](super::Decoder) can take it on loan.
pub struct SoftBuffer {
    /// The format that it is laid out for.
    format: Option<Format>,
    /// Whether `latest` is a transmission of the block in hand.
    in_use: bool,
    /// It joins the kept transmissions only when another is combined with it.
    pub(super) latest: Reception,
    /// Each coded bit in nats, summed over all but the latest; empty if that is the first.
    pub(super) kept: Vec<f32>,
    /// Whether each code block's CRC has passed.
    pub(super) passed: Vec<bool>,
    /// The payload and its CRC, as last decided.
    pub(super) decisions: Vec<u8>,
}

impl SoftBuffer {
    /// An empty buffer that serves any of `formats` without allocating again.
    pub fn new<'a>(formats: impl IntoIterator<Item = &'a Format>) -> Self {
        let formats: Vec<_> = formats.into_iter().collect();
        let most = |size: fn(&Format) -> usize| formats.iter().map(|f| size(f)).max().unwrap_or(0);
        Self {
            format: None,
            in_use: false,
            latest: Reception {
                bits: Vec::with_capacity(most(padded_bits)),
                per_nat: 1.0,
                rv: 0,
            },
            kept: Vec::with_capacity(most(most_mother_bits)),
            passed: Vec::with_capacity(most(Format::code_blocks)),
            decisions: Vec::with_capacity(most(Format::transport_block_bytes)),
        }
    }

    /// Forgets its block, so that the next transmission is combined with nothing.
    pub fn clear(&mut self) {
        self.in_use = false;
    }

    /// Whether it holds a transmission that one of this format can be combined with.
    pub(super) fn holds(&self, format: &Format) -> bool {
        self.in_use && self.format.as_ref() == Some(format)
    }

    /// Starts on a new transport block.
    pub(super) fn start(&mut self, format: &Format) {
        if self.format.replace(*format) != Some(*format) {
            // The padding must stay zero.
            self.latest.bits.clear();
            self.latest.bits.resize(padded_bits(format), 0);
            self.decisions.resize(format.transport_block_bytes(), 0);
        }
        self.in_use = true;
        self.kept.clear();
        self.passed.clear();
        self.passed.resize(format.code_blocks(), false);
    }
}

/// A codeword's soft bits, in whole vectors.
pub(super) fn padded_bits(format: &Format) -> usize {
    format.coded_bits().next_multiple_of(SHORTS)
}

/// A bound on the bits of any code before rate matching. None but LDPC has a rate under 1/3,
/// over 64 filler bits, or over 6 tail steps to a block.
fn most_mother_bits(format: &Format) -> usize {
    if format.code == Code::Ldpc {
        return ldpc::mother_bits(format);
    }
    let checked = 8 * format.payload_bytes + format.crc_bits();
    3 * (checked + 64 + 6 * format.code_blocks())
}

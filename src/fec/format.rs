//! The channel codes, and the sizes that fix how a transport block is coded.

use std::ops::Range;

use super::crc::{CODE_BLOCK, CRC_BITS, Crc, SHORT_TRANSPORT_BLOCK, TRANSPORT_BLOCK};
use super::ldpc::{self, BaseGraph};
use super::turbo;

/// A channel code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Code {
    /// LTE's turbo code, TS 36.212 §5.1.3.2.
    #[default]
    Turbo,
    /// LTE's tail-biting convolutional code of rate 1/3, TS 36.212 §5.1.3.1.
    TailBiting,
    /// The tail-biting code of rate 1/2 and the two-step interleaver of IEEE 802.16.
    Wimax,
    /// The 171/133 code, terminated, with a random interleaver.
    Convolutional,
    /// The payload and its CRC as they are.
    None,
    /// NR's LDPC code, TS 38.212 §6.2, with NR's interleaving and scrambling.
    Ldpc,
}

impl Code {
    /// Every code that an LTE subframe can carry.
    pub const ALL: [Self; 5] = [
        Self::Turbo,
        Self::TailBiting,
        Self::Wimax,
        Self::Convolutional,
        Self::None,
    ];

    /// The name that `--code` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Turbo => "turbo",
            Self::TailBiting => "tbcc",
            Self::Wimax => "wimax",
            Self::Convolutional => "conv",
            Self::None => "none",
            Self::Ldpc => "ldpc",
        }
    }
}

/// What both ends must agree on to code one subframe or slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub code: Code,
    pub payload_bytes: usize,
    /// Data symbols in a subframe: in LTE 12, or 11 with SRS.
    pub symbols: usize,
    /// QAM symbols in each data symbol.
    pub symbol_len: usize,
    /// 2, 4 or 6; with LDPC also 1 or 8.
    pub bits_per_qam: usize,
    pub rnti: u16,
    pub cell_id: u16,
    /// The MCS table's code rate times 2048, which picks LDPC's base graph. Other codes ignore it.
    pub target_rate: u16,
}

impl Format {
    /// QAM symbols in a subframe.
    pub fn qam_symbols(&self) -> usize {
        self.symbols * self.symbol_len
    }

    /// Bits sent in a subframe: G of TS 36.212.
    pub fn coded_bits(&self) -> usize {
        self.qam_symbols() * self.bits_per_qam
    }

    /// All the CRC bits that go with the payload: the transport block's and the code blocks'.
    pub fn crc_bits(&self) -> usize {
        all_crc_bits(self.crc(), self.code_blocks())
    }

    /// The check that ends the transport block.
    pub(super) fn crc(&self) -> &'static Crc {
        transport_crc(self.code, self.payload_bytes)
    }

    /// The payload and its CRC.
    pub(super) fn transport_block_bytes(&self) -> usize {
        self.payload_bytes + self.crc().bytes()
    }

    pub(super) fn code_blocks(&self) -> usize {
        code_blocks(self.code, BaseGraph::of(self), self.payload_bytes)
    }

    /// The check that ends each code block: its own, or the transport block's if it is alone.
    pub(super) fn block_crc(&self) -> &'static Crc {
        match self.code_blocks() {
            1 => self.crc(),
            _ => &CODE_BLOCK,
        }
    }

    /// Each code block's E bits of the codeword, TS 36.212 §5.1.4.1.2 and TS 38.212 §5.4.2.1.
    pub(super) fn sent_bits(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let (count, width) = (self.code_blocks(), self.bits_per_qam);
        let (each, spare) = (self.qam_symbols() / count, self.qam_symbols() % count);
        // The last blocks take one symbol more.
        let start =
            move |index: usize| width * (index * each + (index + spare).saturating_sub(count));
        (0..count).map(move |index| start(index)..start(index + 1))
    }
}

fn transport_crc(code: Code, payload_bytes: usize) -> &'static Crc {
    if code == Code::Ldpc && 8 * payload_bytes <= ldpc::MOST_SHORT_BITS {
        &SHORT_TRANSPORT_BLOCK
    } else {
        &TRANSPORT_BLOCK
    }
}

fn code_blocks(code: Code, graph: BaseGraph, payload_bytes: usize) -> usize {
    match code {
        Code::Turbo => turbo::block_count(payload_bytes),
        Code::Ldpc => graph.block_count(payload_bytes + transport_crc(code, payload_bytes).bytes()),
        _ => 1,
    }
}

fn all_crc_bits(transport: &Crc, blocks: usize) -> usize {
    8 * transport.bytes() + if blocks > 1 { blocks * CRC_BITS } else { 0 }
}

/// [`Format::crc_bits`] before the format is known. For LDPC it assumes base graph 1.
pub fn crc_bits(code: Code, payload_bytes: usize) -> usize {
    let blocks = code_blocks(code, BaseGraph::One, payload_bytes);
    all_crc_bits(transport_crc(code, payload_bytes), blocks)
}

/// The most whole bytes that, with their CRCs, stay within `rate`; 0 if none do.
pub fn most_payload_bytes(code: Code, coded_bits: usize, rate: f64) -> usize {
    // A rate such as 2/3 is rounded, which must not cost a byte that fits exactly.
    let room = (coded_bits as f64 * rate + 1e-6) as usize;
    (1..=room / 8)
        .rev()
        .find(|&bytes| 8 * bytes + crc_bits(code, bytes) <= room)
        .unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn code_blocks_add_their_own_crcs() {
        assert_eq!(crc_bits(Code::Turbo, 765), 24);
        assert_eq!(crc_bits(Code::Turbo, 766), 72);
        assert_eq!(crc_bits(Code::Turbo, 75376 / 8), 14 * 24);
        assert_eq!(crc_bits(Code::TailBiting, 9000), 24);
        assert_eq!(crc_bits(Code::Ldpc, 3824 / 8), 16);
        assert_eq!(crc_bits(Code::Ldpc, 8424 / 8), 24);
        assert_eq!(crc_bits(Code::Ldpc, 8432 / 8), 72);
    }

    #[test]
    fn a_rate_gives_the_most_bytes_that_fit() {
        assert_eq!(most_payload_bytes(Code::None, 288, 1.0), 33);
        assert_eq!(most_payload_bytes(Code::Turbo, 288, 1.0 / 3.0), 9);
        assert_eq!(most_payload_bytes(Code::Turbo, 14400, 2.0 / 3.0), 1191);
        // The 766th byte would need two more CRCs.
        assert_eq!(most_payload_bytes(Code::Turbo, 6192, 1.0), 765);
        assert_eq!(most_payload_bytes(Code::Wimax, 288, 0.1), 0);
    }
}

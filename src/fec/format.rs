//! The channel codes, and the sizes that fix how a transport block is coded.

use super::crc::CRC_BITS;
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
}

impl Code {
    /// Every code.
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
        }
    }
}

/// What both ends must agree on to code one subframe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub code: Code,
    pub payload_bytes: usize,
    /// Data symbols in a subframe: 12, or 11 with SRS.
    pub symbols: usize,
    /// QAM symbols in each data symbol.
    pub symbol_len: usize,
    /// 2, 4 or 6.
    pub bits_per_qam: usize,
    pub rnti: u16,
    pub cell_id: u16,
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
}

/// All the CRC bits that go with a payload: the transport block's and the code blocks'.
pub fn crc_bits(code: Code, payload_bytes: usize) -> usize {
    let blocks = match code {
        Code::Turbo => turbo::block_count(payload_bytes),
        _ => 1,
    };
    CRC_BITS * if blocks > 1 { blocks + 1 } else { 1 }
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

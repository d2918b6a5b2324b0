//! The checks of TS 36.212 §5.1.1 and TS 38.212 §5.1.

use crc::{Algorithm, CRC_24_LTE_A, CRC_24_LTE_B, Table};

/// The length of every check but NR's short one.
pub const CRC_BITS: usize = 24;

type Tables = crc::Crc<u32, Table<16>>;

/// gCRC24A, which ends a transport block.
pub static TRANSPORT_BLOCK: Crc = Crc::new(&CRC_24_LTE_A);
/// gCRC24B, which ends each code block when there are several.
pub static CODE_BLOCK: Crc = Crc::new(&CRC_24_LTE_B);
/// gCRC16, which ends a short transport block in NR.
pub static SHORT_TRANSPORT_BLOCK: Crc = Crc::new(&Algorithm {
    width: 16,
    poly: 0x1021,
    check: 0x31c3,
    ..CRC_24_LTE_A
});

/// A check that takes up the last bytes of a block.
pub struct Crc {
    tables: Tables,
    /// D¹²⁸ and D¹⁹² modulo the generator.
    #[cfg(target_arch = "x86_64")]
    shifts: [u64; 2],
}

impl Crc {
    const fn new(algorithm: &'static Algorithm<u32>) -> Self {
        let tables = Tables::new(algorithm);
        Self {
            #[cfg(target_arch = "x86_64")]
            shifts: [power(&tables, 128), power(&tables, 192)],
            tables,
        }
    }

    pub fn bytes(&self) -> usize {
        usize::from(self.tables.algorithm.width / 8)
    }

    /// Overwrites the end of `block` with the check of the rest.
    pub fn seal(&self, block: &mut [u8]) {
        let (data, check) = block.split_at_mut(block.len() - self.bytes());
        check.copy_from_slice(&self.remainder(data).to_be_bytes()[4 - self.bytes()..]);
    }

    pub fn passes(&self, block: &[u8]) -> bool {
        self.remainder(block) == 0
    }

    fn remainder(&self, bytes: &[u8]) -> u32 {
        #[cfg(target_arch = "x86_64")]
        if bytes.len() >= 128 && crate::dsp::vector::Native::detect().is_some() {
            // SAFETY: `detect` has found carry-less multiplication.
            return unsafe { self.folded_remainder(bytes) };
        }
        self.tables.checksum(bytes)
    }

    /// Folds the message down to 16 bytes with the same remainder, and leaves those to the tables.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,pclmulqdq")]
    fn folded_remainder(&self, bytes: &[u8]) -> u32 {
        use bytemuck::cast;
        use std::arch::x86_64::*;

        let shifts: __m128i = cast(self.shifts);
        let reversed = |vector| {
            _mm_shuffle_epi8(
                vector,
                _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15),
            )
        };
        // Leading zeros change nothing, since the register starts at zero.
        let (head, chunks) = bytes.as_rchunks::<16>();
        let mut first = [0; 16];
        first[16 - head.len()..].copy_from_slice(head);
        let mut folded = reversed(cast(first));
        for &chunk in chunks {
            let low = _mm_clmulepi64_si128::<0x00>(folded, shifts);
            let high = _mm_clmulepi64_si128::<0x11>(folded, shifts);
            folded = _mm_xor_si128(_mm_xor_si128(low, reversed(cast(chunk))), high);
        }
        self.tables.checksum(&cast::<_, [u8; 16]>(reversed(folded)))
    }
}

/// The check of a 1 and n zero bytes is D^(8n + its length) modulo the generator.
#[cfg(target_arch = "x86_64")]
const fn power(tables: &Tables, exponent: usize) -> u64 {
    let mut message = [0; 32];
    message[0] = 1;
    let zeros = (exponent - tables.algorithm.width as usize) / 8;
    tables.checksum(message.split_at(1 + zeros).0) as u64
}

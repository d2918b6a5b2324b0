//! The 24-bit checks of TS 36.212 §5.1.1.

use crc::{CRC_24_LTE_A, CRC_24_LTE_B, Table};

pub const CRC_BYTES: usize = 3;
pub const CRC_BITS: usize = 8 * CRC_BYTES;

/// gCRC24A, which ends a transport block.
pub static TRANSPORT_BLOCK: Crc = Crc(crc::Crc::<u32, Table<16>>::new(&CRC_24_LTE_A));
/// gCRC24B, which ends each code block when there are several.
pub static CODE_BLOCK: Crc = Crc(crc::Crc::<u32, Table<16>>::new(&CRC_24_LTE_B));

/// A check that takes up the last three bytes of a block.
pub struct Crc(crc::Crc<u32, Table<16>>);

impl Crc {
    /// Overwrites the end of `block` with the check of the rest.
    pub fn seal(&self, block: &mut [u8]) {
        let (data, check) = block.split_at_mut(block.len() - CRC_BYTES);
        check.copy_from_slice(&self.0.checksum(data).to_be_bytes()[1..]);
    }

    pub fn passes(&self, block: &[u8]) -> bool {
        self.0.checksum(block) == 0
    }
}

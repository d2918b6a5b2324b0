//! Carries packets over transport blocks too small to hold one.
//!
//! Each block starts with one byte: a 2-bit count of packets, then the fragment's 6-bit index.

use super::smallest_block;
use crate::error::{Error, Result};
use crate::phy::Link;

/// The size of a packet that is cut up. Its fragments hold a byte at least, so 6 bits count them.
pub const PACKET: usize = 64;
/// A link with any block under this size has its packets cut up.
const SMALLEST_WHOLE: usize = 16;

/// A packet being cut up or put together.
pub struct Fragments {
    pub packet: [u8; PACKET],
    /// Bytes of it sent or received.
    done: usize,
    /// The header of the next fragment.
    header: u8,
    /// The most blocks that a packet takes.
    pub blocks: u64,
}

impl Fragments {
    /// `None` if each of the link's blocks holds a packet.
    pub fn for_link(link: &Link) -> Result<Option<Self>> {
        match smallest_block(link) {
            ..2 => Err(Error::Input(
                "a transport block of one byte cannot carry packets; raise the code rate, or use --framing raw".into(),
            )),
            size @ ..SMALLEST_WHOLE => Ok(Some(Self {
                packet: [0; PACKET],
                done: PACKET,
                header: 0,
                blocks: PACKET.div_ceil(size - 1) as u64,
            })),
            _ => Ok(None),
        }
    }

    pub fn is_between_packets(&self) -> bool {
        self.done == PACKET
    }

    /// Fills `block` with the next fragment, starting on `packet` afresh if the last one is out.
    pub fn cut(&mut self, block: &mut [u8]) {
        if self.is_between_packets() {
            self.done = 0;
            self.header = (self.header.wrapping_sub(1) | 0x3f).wrapping_add(1);
        }
        let len = (block.len() - 1).min(PACKET - self.done);
        block.fill(0);
        block[0] = self.header;
        block[1..=len].copy_from_slice(&self.packet[self.done..][..len]);
        self.done += len;
        self.header = self.header.wrapping_add(1);
    }

    /// Adds a block, which `follows` the last with none lost. True once `packet` is whole.
    pub fn join(&mut self, block: &[u8], follows: bool) -> bool {
        let (header, body) = (block[0], &block[1..]);
        if header & 0x3f == 0 {
            self.done = 0;
        } else if !follows || header != self.header || self.is_between_packets() {
            self.done = PACKET;
            return false;
        }
        let len = body.len().min(PACKET - self.done);
        self.packet[self.done..][..len].copy_from_slice(&body[..len]);
        self.done += len;
        self.header = header.wrapping_add(1);
        self.is_between_packets()
    }
}

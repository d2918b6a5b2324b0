//! The layout of a packet, which fills one transport block.
//!
//! | Bytes | Hold |
//! |---|---|
//! | 1 | `0xC0` plus the format's version |
//! | 1 | flags: 1, the input has ended; 2, the sender stopped before it did |
//! | 4 | the offset in the input of this packet's first byte, modulo 2³² |
//! | 2 + n, repeated | a piece: two marks and a 14-bit length n, then its bytes |
//!
//! Numbers are big-endian. Zeros follow the last piece, and an idle packet has none.

const MAGIC: u8 = 0xC0;
const VERSION: u8 = 1;
pub const HEADER: usize = 6;
pub const PIECE_HEADER: usize = 2;
/// More than any transport block holds.
const LENGTH_MASK: u16 = 0x3fff;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Header {
    pub offset: u32,
    pub ended: bool,
    pub ended_early: bool,
}

/// Why a block is not a packet that we can read.
pub enum Unreadable {
    Foreign,
    Newer,
}

impl Header {
    pub fn write(self, packet: &mut [u8]) {
        packet[0] = MAGIC | VERSION;
        packet[1] = u8::from(self.ended) | u8::from(self.ended_early) << 1;
        packet[2..HEADER].copy_from_slice(&self.offset.to_be_bytes());
    }

    pub fn read(packet: &[u8]) -> Result<Self, Unreadable> {
        match *packet {
            [first, flags @ 0..4, a, b, c, d, ..] if first == MAGIC | VERSION => Ok(Self {
                offset: u32::from_be_bytes([a, b, c, d]),
                ended: flags & 1 != 0,
                ended_early: flags & 2 != 0,
            }),
            [first, ..] if first & 0xf0 == MAGIC && first > MAGIC | VERSION => {
                Err(Unreadable::Newer)
            }
            _ => Err(Unreadable::Foreign),
        }
    }
}

/// Part of a datagram. A piece of a file both starts and ends one.
#[derive(Debug, Clone, Copy, Default)]
pub struct Piece {
    pub len: usize,
    pub starts: bool,
    pub ends: bool,
}

impl Piece {
    pub fn header(self) -> [u8; PIECE_HEADER] {
        (u16::from(self.starts) << 15 | u16::from(self.ends) << 14 | self.len as u16).to_be_bytes()
    }
}

/// The pieces of a packet, up to the first that is empty or does not fit.
pub fn pieces(packet: &[u8]) -> impl Iterator<Item = (Piece, &[u8])> {
    let mut rest = &packet[HEADER..];
    std::iter::from_fn(move || {
        let (header, body) = rest.split_first_chunk()?;
        let header = u16::from_be_bytes(*header);
        let piece = Piece {
            len: (header & LENGTH_MASK).into(),
            starts: header & 1 << 15 != 0,
            ends: header & 1 << 14 != 0,
        };
        let bytes;
        (bytes, rest) = body.split_at_checked(piece.len)?;
        (piece.len > 0).then_some((piece, bytes))
    })
}

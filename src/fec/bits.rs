//! Bit strings packed into bytes, the first bit in the highest place.

use std::ops::Range;

/// The most bits that one access moves: a word, less a byte for the alignment.
pub const CHUNK: usize = 56;

/// Bytes that [`BitWriter::copy`] moves, however few bits it is asked for.
const COPY_BYTES: usize = 64;

/// A zeroed string of `bits`, with the spare room that [`read`] and [`BitWriter`] need at its end.
pub fn buffer(bits: usize) -> Vec<u8> {
    vec![0; bits.div_ceil(8) + COPY_BYTES]
}

/// At least [`CHUNK`] bits from position `at`, at the top of a word.
#[inline(always)]
pub fn read(bytes: &[u8], at: usize) -> u64 {
    let mut word = [0; 8];
    word.copy_from_slice(&bytes[at / 8..at / 8 + 8]);
    u64::from_be_bytes(word) << (at % 8)
}

/// The eight bits of a byte, one to a byte.
#[inline(always)]
pub const fn unpack(byte: u8) -> [u8; 8] {
    // The product's copies of the byte lie nine places apart, so each gives the next bit.
    ((byte as u64).wrapping_mul(0x8040_2010_0804_0201) >> 7 & 0x0101_0101_0101_0101).to_le_bytes()
}

/// The inverse of [`unpack`].
#[inline(always)]
pub fn pack(bits: [u8; 8]) -> u8 {
    (u64::from_le_bytes(bits).wrapping_mul(0x8040_2010_0804_0201) >> 56) as u8
}

/// Writes a string from its start. It overwrites the spare room beyond the last bit.
pub struct BitWriter<'a> {
    bytes: &'a mut [u8],
    len: usize,
    /// The unfinished byte, at the top.
    pending: u64,
}

impl<'a> BitWriter<'a> {
    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self {
            bytes,
            len: 0,
            pending: 0,
        }
    }

    /// Appends the top `count` bits of `word`, at most [`CHUNK`].
    #[inline(always)]
    pub fn push(&mut self, word: u64, count: usize) {
        let (byte, used) = (self.len / 8, self.len % 8);
        let joined = self.pending | (word & !(u64::MAX >> count)) >> used;
        self.bytes[byte..byte + 8].copy_from_slice(&joined.to_be_bytes());
        self.pending = joined << ((used + count) & !7);
        self.len += count;
    }

    /// Appends a range of the bits of `source`.
    #[inline(always)]
    pub fn extend(&mut self, source: &[u8], bits: Range<usize>) {
        for at in bits.clone().step_by(CHUNK) {
            self.push(read(source, at), CHUNK.min(bits.end - at));
        }
    }

    /// Appends up to 496 bits of `source` from position `at`, which is at least 8. There must be 65
    /// bytes to read from there.
    #[inline(always)]
    pub fn copy(&mut self, source: &[u8], at: usize, count: usize) {
        let (byte, used) = (self.len / 8, self.len % 8);
        let (source, shift) = (&source[(at - used) / 8..][..=COPY_BYTES], (at - used) % 8);
        let mut aligned = [0; COPY_BYTES];
        for (i, aligned) in aligned.iter_mut().enumerate() {
            *aligned = source[i] << shift | source[i + 1] >> 1 >> (7 - shift);
        }
        let out = &mut self.bytes[byte..][..COPY_BYTES];
        out.copy_from_slice(&aligned);
        out[0] = (self.pending >> 56) as u8 | aligned[0] & u8::MAX >> used;
        let end = used + count;
        self.pending = u64::from(out[end / 8] & !(u8::MAX >> (end % 8))) << 56;
        self.len += count;
    }
}

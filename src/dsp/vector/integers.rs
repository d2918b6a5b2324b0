//! What a kernel may do with small integers in registers. Every processor gives the same results.

/// The lanes of [`Shorts`].
pub const SHORTS: usize = 16;
/// The lanes of [`Bytes`].
pub const BYTES: usize = 32;

/// Sixteen 16-bit values. Sums, differences and magnitudes wrap.
pub trait Shorts: Copy {
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn abs(self) -> Self;
    /// −1 where `self` is the greater, and 0 elsewhere.
    fn exceeds(self, other: Self) -> Self;
    /// −1 where the two are equal, and 0 elsewhere.
    fn equals(self, other: Self) -> Self;
    /// The product with `factor` ÷ 2¹⁵, rounded. The factor must be over −2¹⁵.
    fn scale(self, factor: Self) -> Self;
    fn shuffle(self, shuffle: &ShortShuffle) -> Self;
    /// Interleaves the first four lanes of each half with those of `other`, and then the last four.
    fn zip_halves(self, other: Self) -> [Self; 2];
    fn lanes(self) -> [i16; SHORTS];
}

/// A reordering of [`Shorts`], as the control bytes of a byte shuffle. Bit 7 marks those that come
/// from the other half of the vector.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C, align(32))]
pub struct ShortShuffle(pub(super) [[u8; 2]; SHORTS]);

impl ShortShuffle {
    /// Lane i takes the value of lane `sources[i]`.
    pub fn new(sources: [usize; SHORTS]) -> Self {
        Self(std::array::from_fn(|lane| {
            let source = sources[lane];
            let byte = (2 * source + if source / 8 == lane / 8 { 0 } else { 0x80 }) as u8;
            [byte, byte + 1]
        }))
    }
}

/// Thirty-two 8-bit values. Methods named `unsigned` read them as 0 to 255.
pub trait Bytes: Copy {
    fn saturating_add(self, other: Self) -> Self;
    fn saturating_sub(self, other: Self) -> Self;
    fn unsigned_abs(self) -> Self;
    fn unsigned_min(self, other: Self) -> Self;
    fn unsigned_max(self, other: Self) -> Self;
    /// Stops at 255.
    fn unsigned_add(self, other: Self) -> Self;
    /// Stops at 0.
    fn unsigned_sub(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// Negated where `of` is negative.
    fn times_sign(self, of: Self) -> Self;
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self;
    /// The entry at each unsigned index, or the last if that lies beyond the table.
    fn look_up(self, table: &[i8; 16]) -> Self;
    /// A bit for each negative lane, the first lane in the highest place.
    fn negatives(self) -> u32;
    fn lanes(self) -> [i8; BYTES];
}

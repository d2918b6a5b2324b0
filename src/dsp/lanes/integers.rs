//! What a kernel may do with small integers in registers. Every processor gives the same results.

/// The lanes of [`Bytes`].
pub const BYTES: usize = 32;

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

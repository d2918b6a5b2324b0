//! Combines the copies of a code block's bits, whether repeated or retransmitted.

use std::ops::Range;

use super::soft::{CERTAIN, Reception, quantise};

/// Bits that rate matching keeps together: their place among a block's own, and in the codeword.
pub type Stretch = (Range<usize>, Range<usize>);

/// One code block's share of the transmissions so far.
pub struct Received<'a> {
    /// Which of the transport block's it is.
    pub index: usize,
    pub latest: &'a Reception,
    /// Its E bits of the codeword.
    pub sent: Range<usize>,
    /// The earlier ones, in nats before rate matching; empty if there were none.
    pub kept: &'a [f32],
}

impl Received<'_> {
    /// Its soft bits in the latest transmission.
    pub fn soft(&self) -> &[i16] {
        &self.latest.bits[self.sent.clone()]
    }

    /// Adds the latest transmission to the block's bits.
    #[inline(always)]
    pub fn accumulate(&self, stretches: impl Iterator<Item = Stretch>, nats: &mut [f32]) {
        let nats_per_count = self.latest.per_nat.recip();
        for (held, sent) in stretches {
            for (sum, &soft) in nats[held].iter_mut().zip(&self.latest.bits[sent]) {
                *sum += f32::from(soft) * nats_per_count;
            }
        }
    }

    /// Adds up every copy of each of the block's `len` bits.
    #[inline(always)]
    pub fn sum(&self, stretches: impl Iterator<Item = Stretch>, len: usize, nats: &mut Vec<f32>) {
        nats.clear();
        nats.extend_from_slice(self.kept);
        nats.resize(len, 0.0);
        self.accumulate(stretches, nats);
    }

    /// Gives the bits `sent` what the code has `found` of them, in counts of so many nats. Their other
    /// copies, which are in `sums`, are extrinsic to them as well.
    #[inline(always)]
    pub fn extrinsic(
        &self,
        sent: Range<usize>,
        (found, nats_per_count): (&[impl Copy + Into<f32>], f32),
        sums: &[f32],
        codeword: &mut [i16],
    ) {
        let per_nat = self.latest.per_nat;
        let bits = codeword[sent.clone()]
            .iter_mut()
            .zip(&self.latest.bits[sent]);
        for ((value, &own), (&found, sum)) in bits.zip(found.iter().zip(sums)) {
            let nats = Into::<f32>::into(found) * nats_per_count + sum;
            *value = quantise(nats * per_nat - f32::from(own), CERTAIN);
        }
    }
}

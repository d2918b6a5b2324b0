//! Undoes a spectrum extension. The repeated subcarriers fade on their own, so each receive antenna
//! becomes two branches for the solver to combine: the middle of the allocation, and its edges.

use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, C8, pack, unpack, vectorised};
use crate::phy::front_end::row_len;
use crate::phy::numerology::Numerology;

/// Folds rows of one kind: a span's subcarriers, or a channel's paths.
pub struct Fold {
    extension: usize,
    /// The rows of one receive antenna that lie together.
    run: usize,
    whole: Buffer,
    /// Each repeated subcarrier in the place of the one that it repeats, with zeros between.
    edges: Buffer,
    folded: Vec<C8>,
}

impl Fold {
    /// For at most so many `runs` of `run` rows.
    pub fn new(numerology: &Numerology, run: usize, runs: usize) -> Self {
        let rows = if numerology.extension > 0 {
            2 * run * runs
        } else {
            0
        };
        Self {
            extension: numerology.extension,
            run,
            whole: Buffer::new(numerology.subcarriers),
            edges: Buffer::new(numerology.spread_len()),
            folded: vec![C8::ZERO; rows * row_len(numerology.spread_len())],
        }
    }

    /// The branches for each receive antenna.
    pub fn branches(&self) -> usize {
        1 + usize::from(self.extension > 0)
    }

    /// Replaces each run of `rows` with a run for each branch, and keeps them for [`get`](Self::get).
    pub fn load(&mut self, rows: &[C8]) {
        let (edge, len) = (self.extension, self.edges.len());
        let (from, to) = (row_len(self.whole.len()), row_len(len));
        let runs = self.folded.chunks_exact_mut(2 * self.run * to);
        vectorised(
            #[inline(always)]
            || {
                for (rows, folded) in rows.chunks_exact(self.run * from).zip(runs) {
                    let (middles, edges) = folded.split_at_mut(self.run * to);
                    let branches = middles.chunks_exact_mut(to).zip(edges.chunks_exact_mut(to));
                    for (row, (middle, edges)) in rows.chunks_exact(from).zip(branches) {
                        unpack(row, &mut self.whole);
                        let whole: &[Sample] = &self.whole;
                        self.edges[..edge].copy_from_slice(&whole[edge + len..]);
                        self.edges[len - edge..].copy_from_slice(&whole[..edge]);
                        pack(&whole[edge..][..len], middle);
                        pack(&self.edges, edges);
                    }
                }
            },
        );
    }

    /// The `rows` that were loaded last, folded. Without an extension they are those rows themselves.
    pub fn get<'a>(&'a self, rows: &'a [C8]) -> &'a [C8] {
        if self.extension == 0 {
            return rows;
        }
        let count = 2 * rows.len() / row_len(self.whole.len());
        &self.folded[..count * row_len(self.edges.len())]
    }
}

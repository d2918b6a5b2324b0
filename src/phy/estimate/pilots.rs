//! The channel at a subframe's DMRS symbols.

use super::statistics::DmrsStatistics;
use crate::dsp::Sample;
use crate::dsp::vector::{C8, F8, LANES, vectorised};
use crate::phy::Link;
use crate::phy::front_end::{Alignment, row_len};

/// How the channel changed from the first DMRS to the last. With only one, it is all zeros.
#[derive(Debug, Clone, Copy, Default)]
pub struct SlotChange {
    /// Their correlation coefficient: its angle is the rotation, and its size is 1 if that is all.
    pub turn: Sample,
    /// The relative change of amplitude.
    pub growth: f32,
}

pub struct Pilots {
    pub alignment: Alignment,
    pub statistics: DmrsStatistics,
    /// Transmit antennas.
    pub antennas: usize,
    /// The noise power left on each path.
    pub error: f32,
    pub change: SlotChange,
    /// See [`whitening`](Self::whitening).
    pub(super) uneven: bool,
    pub(super) gains: Vec<f32>,
    /// The first sample of the windows that the rows are relative to.
    pub(super) timing: i64,
    /// For each DMRS symbol, indexed `[receive antenna][transmit antenna][lanes]`.
    slots: Vec<Vec<C8>>,
    row_len: usize,
    receive_antennas: usize,
}

impl Pilots {
    pub fn new(link: &Link, receive_antennas: usize) -> Self {
        let row_len = row_len(link.subcarriers());
        Self {
            alignment: Alignment::default(),
            statistics: DmrsStatistics::default(),
            antennas: link.ports(),
            error: 0.0,
            change: SlotChange::default(),
            uneven: false,
            gains: vec![1.0; row_len * LANES],
            timing: 0,
            slots: vec![
                vec![C8::ZERO; receive_antennas * link.ports() * row_len];
                link.numerology().dmrs_symbols().len()
            ],
            row_len,
            receive_antennas,
        }
    }

    pub fn paths(&self) -> usize {
        self.receive_antennas * self.antennas
    }

    /// The DMRS symbols in a subframe.
    pub fn symbols(&self) -> usize {
        self.slots.len()
    }

    /// Every path's row at one of them.
    pub fn slot(&self, slot: usize) -> &[C8] {
        &self.slots[slot][..self.paths() * self.row_len]
    }

    pub fn slot_mut(&mut self, slot: usize) -> &mut [C8] {
        let len = self.paths() * self.row_len;
        &mut self.slots[slot][..len]
    }

    /// If the noise is uneven, the gain for each subcarrier that makes it even.
    pub fn whitening(&self) -> Option<&[f32]> {
        self.uneven.then_some(&self.gains)
    }

    pub(super) fn measure_change(&mut self) {
        if self.symbols() == 1 {
            return;
        }
        self.change = vectorised(
            #[inline(always)]
            || {
                let (mut cross, mut first, mut second) = (C8::ZERO, F8::ZERO, F8::ZERO);
                for (&a, &b) in self.slot(0).iter().zip(self.slot(self.symbols() - 1)) {
                    cross += a.conj_mul(b);
                    first += a.norm_sqr();
                    second += b.norm_sqr();
                }
                let scale = (first + second).sum().max(1e-30).recip();
                SlotChange {
                    turn: cross.sum() * (2.0 * scale),
                    growth: (second - first).sum() * scale,
                }
            },
        );
    }
}

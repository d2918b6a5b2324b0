//! Convolutional codes of constraint length 7, and one step through their trellis.
//!
//! A state is the last six input bits, the newest lowest. Every generator taps both ends of the
//! register, so the four branches of a butterfly carry one word and its complement.

use crate::fec::Code;

pub const MEMORY: usize = 6;
pub const STATES: usize = 1 << MEMORY;
pub const BUTTERFLIES: usize = STATES / 2;
/// Coded bits are stored three to a step. A code of rate 1/2 never sends the third.
pub const OUTPUTS: usize = 3;
/// The metric of a state that no path may start from.
pub const EXCLUDED: i32 = i32::MIN / 2;

pub type StateMetrics = [i32; STATES];
/// The soft bits of one step.
pub type TrellisStep = [i16; OUTPUTS];

pub struct Trellis {
    /// Whether the encoder starts in its last state. If not, it starts and ends in state 0.
    pub tail_biting: bool,
    /// The coded bits for each content of the register: a state, then the input.
    pub outputs: [[u8; OUTPUTS]; 2 * STATES],
    /// −1 where an output of the branch from state j to 2j is a 1, and 0 elsewhere.
    ones: [[i32; BUTTERFLIES]; OUTPUTS],
}

impl Trellis {
    /// `None` for a code that is not convolutional.
    pub fn of(code: Code) -> Option<Self> {
        // The highest bit of a generator taps the input.
        let (generators, tail_biting): ([u8; OUTPUTS], _) = match code {
            Code::TailBiting => ([0o133, 0o171, 0o165], true),
            Code::Wimax => ([0o171, 0o133, 0], true),
            Code::Convolutional => ([0o171, 0o133, 0], false),
            Code::Turbo | Code::Ldpc | Code::None => return None,
        };
        let outputs: [_; 2 * STATES] = std::array::from_fn(|register| {
            generators
                .map(|taps| (taps.reverse_bits() >> 1 & register as u8).count_ones() as u8 & 1)
        });
        let ones = std::array::from_fn(|output| {
            std::array::from_fn(|j| -i32::from(outputs[2 * j][output]))
        });
        Some(Self {
            tail_biting,
            outputs,
            ones,
        })
    }

    /// All ones for the butterflies whose branch from j to 2j sends a 1 on `output`.
    #[inline(always)]
    pub fn ones(&self, output: usize) -> &[i32; BUTTERFLIES] {
        &self.ones[output]
    }

    /// Each butterfly's branch from j to 2j: the sum of the soft bits, negated where it sends a 1.
    #[inline(always)]
    pub fn branches(&self, soft: [i32; OUTPUTS]) -> [i32; BUTTERFLIES] {
        let mut branches = [soft[0].wrapping_add(soft[1]).wrapping_add(soft[2]); BUTTERFLIES];
        for (ones, soft) in self.ones.iter().zip(soft) {
            for (branch, ones) in branches.iter_mut().zip(ones) {
                *branch = branch.wrapping_sub(ones & soft << 1);
            }
        }
        branches
    }
}

/// The best metric into each state, one step later.
#[inline(always)]
pub fn advance(metrics: &StateMetrics, branches: &[i32; BUTTERFLIES]) -> StateMetrics {
    let mut next = [0; STATES];
    for (j, &branch) in branches.iter().enumerate() {
        let (low, high) = (metrics[j], metrics[j + BUTTERFLIES]);
        next[2 * j] = low.wrapping_add(branch).max(high.wrapping_sub(branch));
        next[2 * j + 1] = low.wrapping_sub(branch).max(high.wrapping_add(branch));
    }
    next
}

/// The metrics of an encoder known to be in state 0.
pub fn at_rest() -> StateMetrics {
    std::array::from_fn(|state| if state == 0 { 0 } else { EXCLUDED })
}

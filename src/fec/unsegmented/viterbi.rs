//! Soft Viterbi decoding, with the modified Wang–Bhargava rule for tail-biting codes.

use super::trellis::{self, EXCLUDED, MEMORY, STATES, StateMetrics, Trellis, TrellisStep};
use crate::dsp::vector::vectorised;
use crate::fec::bits::BitWriter;

/// Steps before the end of a tail-biting block that rate its starting states.
const WRAP_AROUND: usize = 32 * MEMORY;
const TAG: i32 = STATES as i32 - 1;

/// A metric's low six bits are a tag: the state that its path was in at the last checkpoint.
/// Checkpoints lie six steps apart, so the states at them spell out the path's input. Of two equal
/// paths the higher tag wins, and so the all-zero path never wins a tie.
pub struct Viterbi {
    /// For each checkpoint and state, the survivor's state at the checkpoint before.
    tags: Vec<[u8; STATES]>,
    path: Vec<u8>,
}

impl Viterbi {
    pub fn new(steps: usize) -> Self {
        let checkpoints = steps.div_ceil(MEMORY);
        Self {
            tags: vec![[0; STATES]; checkpoints],
            path: vec![0; checkpoints],
        }
    }

    /// Writes the input bit of each step.
    pub fn decode(&mut self, trellis: &Trellis, soft: &[TrellisStep], mut input: BitWriter) {
        let end = if trellis.tail_biting {
            self.best_qualified_end(trellis, soft)
        } else {
            trial(trellis, soft, trellis::at_rest(), &mut self.tags);
            0
        };
        let mut state = end as u8;
        for (visited, tags) in self.path.iter_mut().zip(&self.tags).rev() {
            *visited = state;
            state = tags[usize::from(state)];
        }
        for (&state, steps) in self.path.iter().zip(soft.rchunks(MEMORY).rev()) {
            input.push(u64::from(state) << (64 - steps.len()), steps.len());
        }
    }

    /// The rule of the paper on OFDM diversity and coding. A survivor is qualified if it ends in the
    /// state it started from. The first trial that has any returns the best of them. A trial that
    /// has none drops the half of the starting states that began the most survivors.
    ///
    /// The paper starts all states level. In a long block every survivor then shares a start that
    /// rests on as few as two coded bits, or on none once they are punctured. So here the states
    /// start with the metrics that the block's last steps give them.
    fn best_qualified_end(&mut self, trellis: &Trellis, soft: &[TrellisStep]) -> usize {
        let last_steps = &soft[soft.len().saturating_sub(WRAP_AROUND)..];
        let mut start = trial(trellis, last_steps, [0; STATES], &mut self.tags);
        let mut starters: [usize; STATES] = std::array::from_fn(|state| state);
        let mut count = STATES;
        loop {
            let end = trial(trellis, soft, start, &mut self.tags);
            let origins = self.origins();
            let qualified = (0..STATES).filter(|&state| usize::from(origins[state]) == state);
            if let Some(best) = qualified.max_by_key(|&state| end[state] - start[state]) {
                return best;
            }
            // A lone starting state begins every survivor, so one qualifies and the loop ends.
            let begun = |&state: &usize| {
                origins
                    .iter()
                    .filter(|&&origin| usize::from(origin) == state)
                    .count()
            };
            starters[..count].sort_unstable_by_key(begun);
            count /= 2;
            starters[count..]
                .iter()
                .for_each(|&state| start[state] = EXCLUDED);
        }
    }

    /// The state that each survivor started from.
    fn origins(&self) -> [u8; STATES] {
        let mut states = std::array::from_fn(|state| state as u8);
        let mut earlier = self.tags.iter().rev();
        for tags in earlier.by_ref() {
            states = states.map(|state| tags[usize::from(state)]);
            if states == [states[0]; STATES] {
                return [earlier.fold(states[0], |state, tags| tags[usize::from(state)]); STATES];
            }
        }
        states
    }
}

/// One pass through the trellis. Returns the final metrics, less a constant.
fn trial(
    trellis: &Trellis,
    soft: &[TrellisStep],
    start: StateMetrics,
    tags: &mut [[u8; STATES]],
) -> StateMetrics {
    vectorised(
        #[inline(always)]
        || {
            let mut metrics = start;
            for (steps, tags) in soft.rchunks(MEMORY).rev().zip(tags) {
                for (state, metric) in metrics.iter_mut().enumerate() {
                    *metric |= state as i32;
                }
                for step in steps {
                    let branches = trellis.branches(step.map(|soft| i32::from(soft) << MEMORY));
                    metrics = trellis::advance(&metrics, &branches);
                }
                let reference = metrics[0] & !TAG;
                for (metric, tag) in metrics.iter_mut().zip(tags) {
                    *tag = (*metric & TAG) as u8;
                    *metric = (*metric & !TAG).wrapping_sub(reference);
                }
            }
            metrics
        },
    )
}

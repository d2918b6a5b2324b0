//! Soft output for the convolutional codes: max-log forward–backward recursions in windows.

use super::trellis::{self, BUTTERFLIES, OUTPUTS, STATES, StateMetrics, Trellis, TrellisStep};
use crate::dsp::vector::vectorised;

/// Steps whose forward metrics are held at once. No metric can overflow within them.
const WINDOW: usize = 512;
/// Steps that a recursion takes to forget where it started.
const WARM_UP: usize = 96;

pub struct Bcjr {
    forward: Vec<StateMetrics>,
}

impl Bcjr {
    pub fn new() -> Self {
        Self {
            forward: vec![[0; STATES]; WINDOW],
        }
    }

    /// The extrinsic value of every coded bit, on the scale of `soft`.
    pub fn extrinsic(
        &mut self,
        trellis: &Trellis,
        soft: &[TrellisStep],
        extrinsic: &mut [[i32; OUTPUTS]],
    ) {
        vectorised(
            #[inline(always)]
            || self.run(trellis, soft, extrinsic),
        );
    }

    #[inline(always)]
    fn run(&mut self, trellis: &Trellis, soft: &[TrellisStep], extrinsic: &mut [[i32; OUTPUTS]]) {
        let steps = soft.len();
        let mut alpha = if trellis.tail_biting {
            [0; STATES]
        } else {
            at_rest()
        };
        if trellis.tail_biting {
            for step in &soft[steps.saturating_sub(WARM_UP)..] {
                alpha = trellis::advance(&alpha, &trellis.branches(step.map(i32::from)));
            }
        }
        for start in (0..steps).step_by(WINDOW) {
            let end = steps.min(start + WINDOW);
            let reference = alpha[0];
            alpha.iter_mut().for_each(|metric| *metric -= reference);
            for (held, step) in self.forward.iter_mut().zip(&soft[start..end]) {
                *held = alpha;
                alpha = trellis::advance(&alpha, &trellis.branches(step.map(i32::from)));
            }

            let (mut beta, from) = if trellis.tail_biting || end + WARM_UP < steps {
                ([0; STATES], end + WARM_UP)
            } else {
                (at_rest(), steps)
            };
            for step in (start..from).rev() {
                let soft = soft[step % steps].map(i32::from);
                let branches = trellis.branches(soft);
                if step < end {
                    let posterior =
                        posterior(trellis, &self.forward[step - start], &branches, &beta);
                    extrinsic[step] =
                        std::array::from_fn(|output| posterior[output] - soft[output]);
                }
                beta = retreat(&beta, &branches);
            }
        }
    }
}

/// Unlikely enough to exclude a state, while two such metrics can still be added.
fn at_rest() -> StateMetrics {
    trellis::at_rest().map(|metric| metric / 8)
}

/// The best metric out of each state, one step earlier.
#[inline(always)]
fn retreat(beta: &StateMetrics, branches: &[i32; BUTTERFLIES]) -> StateMetrics {
    let mut earlier = [0; STATES];
    for (j, &branch) in branches.iter().enumerate() {
        let (even, odd) = (beta[2 * j], beta[2 * j + 1]);
        earlier[j] = even.wrapping_add(branch).max(odd.wrapping_sub(branch));
        earlier[j + BUTTERFLIES] = even.wrapping_sub(branch).max(odd.wrapping_add(branch));
    }
    earlier
}

/// The soft value of each coded bit of a step, given the whole block.
#[inline(always)]
fn posterior(
    trellis: &Trellis,
    alpha: &StateMetrics,
    branches: &[i32; BUTTERFLIES],
    beta: &StateMetrics,
) -> [i32; OUTPUTS] {
    // The best path through each butterfly that carries its word, and the best with the complement.
    let (mut plain, mut inverted) = ([0; BUTTERFLIES], [0; BUTTERFLIES]);
    for (j, &branch) in branches.iter().enumerate() {
        let (low, high, even, odd) = (
            alpha[j],
            alpha[j + BUTTERFLIES],
            beta[2 * j],
            beta[2 * j + 1],
        );
        plain[j] = low
            .wrapping_add(even)
            .max(high.wrapping_add(odd))
            .wrapping_add(branch);
        inverted[j] = low
            .wrapping_add(odd)
            .max(high.wrapping_add(even))
            .wrapping_sub(branch);
    }
    let mut posterior = [0; OUTPUTS];
    for (output, posterior) in posterior.iter_mut().enumerate() {
        let (mut zero, mut one) = (i32::MIN, i32::MIN);
        for (j, ones) in trellis.ones(output).iter().enumerate() {
            let swap = (plain[j] ^ inverted[j]) & ones;
            (zero, one) = (zero.max(plain[j] ^ swap), one.max(inverted[j] ^ swap));
        }
        // A branch counts each soft bit with either sign, which doubles differences.
        *posterior = (zero - one) / 2;
    }
    posterior
}

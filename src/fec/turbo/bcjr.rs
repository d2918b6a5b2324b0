//! The forward–backward recursion of one constituent code, over all its windows at once.
//!
//! A window learns its first and last state metrics from its neighbours. It runs a warm-up through
//! their nearest steps, and starts that from where the previous iteration stood.
//!
//! Nothing saturates. One step adds at most G = 2·`SOFT_LIMIT` + `EXTRINSIC_LIMIT`, states differ by
//! at most 3G, and both recursions are normalised at every eighth step. So a forward metric, a
//! branch and a backward metric sum to at most 14G, which fits in 16 bits.

use super::windows::{LANES, Row};
use crate::dsp::vector::{Shorts, Simd};
use crate::fec::soft::SOFT_LIMIT;

pub const STATES: usize = 8;
pub const EXTRINSIC_LIMIT: i16 = 1279;
/// Log-MAP's soft bits have this many counts to a nat.
pub const LOG_MAP_SCALE: f32 = 16.0;

const LARGEST_BRANCH: i16 = 2 * SOFT_LIMIT + EXTRINSIC_LIMIT;
const NORMALISE_EVERY: usize = 8;
const _: () = assert!((6 + NORMALISE_EVERY as i32) * (LARGEST_BRANCH as i32) < 32_500);
/// The encoder starts in state 0.
const START: [i16; STATES] = {
    let mut metrics = [-3 * LARGEST_BRANCH; STATES];
    metrics[0] = 0;
    metrics
};

pub type Metrics = [Row; STATES];

/// The input and parity bit of the branch that shifts `fed` into `state`, whose newest bit is its
/// highest. The branch leads to state 4·`fed` + `state` ÷ 2.
const fn branch_bits(state: usize, fed: usize) -> (usize, usize) {
    (
        (fed ^ state >> 1 ^ state) & 1,
        (fed ^ state >> 2 ^ state) & 1,
    )
}

/// Where the next warm-ups start from.
#[derive(Clone, Copy, Default)]
pub struct Edges {
    forward: Metrics,
    backward: Metrics,
}

/// One constituent code's share of a block.
pub struct Constituent<'a> {
    /// Systematic soft bits plus the other code's extrinsic values.
    pub input: &'a [Row],
    pub parity: &'a [Row],
    /// x, z, x, z, x, z.
    pub tail: &'a [i16],
    pub windows: usize,
    /// Steps of warm-up. It passes through several windows if it is longer than one.
    pub warm_up: usize,
    pub edges: &'a mut Edges,
}

/// Decodes one constituent code into the extrinsic values of its input bits, and with `PARITY` of
/// its parity bits too. `forward` is scratch space. Each has an entry for every step.
#[inline(always)]
pub fn decode<S: Simd, const LOG_MAP: bool, const PARITY: bool>(
    simd: S,
    code: Constituent,
    forward: &mut [Metrics],
    found: &mut [Row],
    found_parity: &mut [Row],
) {
    let steps = code.input.len();
    let (input, parity) = (code.input, &code.parity[..steps]);
    let (forward, found) = (&mut forward[..steps], &mut found[..steps]);
    let span = code.warm_up.min(steps);
    let rounds = code.warm_up.div_ceil(steps).min(code.windows);

    let mut alpha = load(simd, &code.edges.forward);
    for _ in 0..rounds {
        alpha = normalised(alpha);
        for step in steps - span..steps {
            alpha = advance::<S, LOG_MAP>(
                simd,
                alpha,
                step,
                &Branches::new(simd, &input[step], &parity[step]),
            );
        }
        alpha = handed_on(simd, alpha);
    }
    alpha = normalised(alpha);
    for step in 0..steps {
        forward[step] = store(alpha);
        alpha = advance::<S, LOG_MAP>(
            simd,
            alpha,
            step,
            &Branches::new(simd, &input[step], &parity[step]),
        );
    }
    code.edges.forward = forward[steps - span];

    let end = end_metrics(code.tail);
    let mut beta = load(simd, &code.edges.backward);
    for _ in 0..rounds {
        beta = normalised(beta);
        for step in (0..span).rev() {
            beta = retreat::<S, LOG_MAP>(
                simd,
                beta,
                step,
                &Branches::new(simd, &input[step], &parity[step]),
            );
        }
        beta = handed_back(simd, beta, code.windows, end);
    }
    beta = normalised(beta);
    for part in [span..steps, 0..span] {
        code.edges.backward = store(beta);
        for step in part.rev() {
            let branches = Branches::new(simd, &input[step], &parity[step]);
            let [[p00, p01], [p10, p11]] = paths::<S, LOG_MAP>(simd, &forward[step], beta);
            found[step].0 =
                ratio::<S, LOG_MAP>(simd, [p00, p01], [p10, p11], branches.parity).lanes();
            if PARITY {
                found_parity[step].0 =
                    ratio::<S, LOG_MAP>(simd, [p00, p10], [p01, p11], branches.input).lanes();
            }
            beta = retreat::<S, LOG_MAP>(simd, beta, step, &branches);
        }
    }
}

/// A step's branch metrics. A 0 earns its soft bit and a 1 earns nothing, which saves additions.
struct Branches<V> {
    input: V,
    parity: V,
    both: V,
}

impl<V: Shorts> Branches<V> {
    #[inline(always)]
    fn new(simd: impl Simd<Shorts = V>, input: &Row, parity: &Row) -> Self {
        let (input, parity) = (simd.shorts(&input.0), simd.shorts(&parity.0));
        Self {
            input,
            parity,
            both: input.add(parity),
        }
    }

    #[inline(always)]
    fn extend(&self, metric: V, bits: (usize, usize)) -> V {
        match bits {
            (0, 0) => metric.add(self.both),
            (0, _) => metric.add(self.input),
            (_, 0) => metric.add(self.parity),
            _ => metric,
        }
    }
}

/// ln(eᵃ + eᵇ), or just the larger.
#[inline(always)]
fn either<S: Simd, const LOG_MAP: bool>(simd: S, a: S::Shorts, b: S::Shorts) -> S::Shorts {
    let larger = a.max(b);
    if !LOG_MAP {
        return larger;
    }
    // A parabola in |a − b| stays within 0.05 nat of ln(1 + e^−|a − b|).
    let nearness = simd
        .shorts(&[53; _])
        .sub(larger.sub(a.min(b)))
        .max(simd.shorts(&[0; _]));
    let times_16 = doubled(doubled(doubled(doubled(nearness))));
    larger.add(times_16.scale(doubled(doubled(doubled(nearness)))))
}

#[inline(always)]
fn doubled<V: Shorts>(value: V) -> V {
    value.add(value)
}

/// The forward metrics after a step.
#[inline(always)]
fn advance<S: Simd, const LOG_MAP: bool>(
    simd: S,
    alpha: [S::Shorts; STATES],
    step: usize,
    branches: &Branches<S::Shorts>,
) -> [S::Shorts; STATES] {
    let mut next = alpha;
    for half in 0..STATES / 2 {
        let (even, odd) = (2 * half, 2 * half + 1);
        for fed in 0..2 {
            next[4 * fed + half] = either::<S, LOG_MAP>(
                simd,
                branches.extend(alpha[even], branch_bits(even, fed)),
                branches.extend(alpha[odd], branch_bits(odd, fed)),
            );
        }
    }
    if step % NORMALISE_EVERY == NORMALISE_EVERY - 1 {
        normalised(next)
    } else {
        next
    }
}

/// The backward metrics before a step.
#[inline(always)]
fn retreat<S: Simd, const LOG_MAP: bool>(
    simd: S,
    beta: [S::Shorts; STATES],
    step: usize,
    branches: &Branches<S::Shorts>,
) -> [S::Shorts; STATES] {
    let mut earlier = beta;
    for (state, metric) in earlier.iter_mut().enumerate() {
        *metric = either::<S, LOG_MAP>(
            simd,
            branches.extend(beta[state / 2], branch_bits(state, 0)),
            branches.extend(beta[4 + state / 2], branch_bits(state, 1)),
        );
    }
    if step.is_multiple_of(NORMALISE_EVERY) {
        normalised(earlier)
    } else {
        earlier
    }
}

/// The likelihood of each input and parity bit of a step, from all the other steps.
#[inline(always)]
fn paths<S: Simd, const LOG_MAP: bool>(
    simd: S,
    alpha: &Metrics,
    beta: [S::Shorts; STATES],
) -> [[S::Shorts; 2]; 2] {
    let mut paths = [[beta[0]; 2]; 2];
    for half in 0..STATES / 2 {
        let (even, odd) = (
            simd.shorts(&alpha[2 * half].0),
            simd.shorts(&alpha[2 * half + 1].0),
        );
        for fed in 0..2 {
            // The odd state sends the same bits when it is fed the opposite.
            let (input, parity) = branch_bits(2 * half, fed);
            let both = either::<S, LOG_MAP>(
                simd,
                even.add(beta[4 * fed + half]),
                odd.add(beta[4 * (1 - fed) + half]),
            );
            paths[input][parity] = if half < 2 {
                both
            } else {
                either::<S, LOG_MAP>(simd, paths[input][parity], both)
            };
        }
    }
    paths
}

/// One bit's extrinsic value, from the paths on which it is 0 and 1. Each pair differs in the
/// step's other bit, whose soft value is `other`.
#[inline(always)]
fn ratio<S: Simd, const LOG_MAP: bool>(
    simd: S,
    zero: [S::Shorts; 2],
    one: [S::Shorts; 2],
    other: S::Shorts,
) -> S::Shorts {
    either::<S, LOG_MAP>(simd, zero[0].add(other), zero[1]).sub(either::<S, LOG_MAP>(
        simd,
        one[0].add(other),
        one[1],
    ))
}

/// The backward metrics at the end of the block: the tail leads each state to 0 by feeding zeros.
fn end_metrics(tail: &[i16]) -> [i16; STATES] {
    std::array::from_fn(|state| {
        let earned = |(step, soft): (usize, &[i16])| {
            let (input, parity) = branch_bits(state >> step, 0);
            soft[0] * (1 - input as i16) + soft[1] * (1 - parity as i16)
        };
        tail.chunks_exact(2).enumerate().map(earned).sum()
    })
}

/// Makes each window's last forward metrics the next one's first.
#[inline(always)]
fn handed_on<S: Simd>(simd: S, alpha: [S::Shorts; STATES]) -> [S::Shorts; STATES] {
    let mut rows = store(alpha);
    for (row, start) in rows.iter_mut().zip(START) {
        row.0.copy_within(..LANES - 1, 1);
        row.0[0] = start;
    }
    load(simd, &rows)
}

/// Makes each window's first backward metrics the previous one's last.
#[inline(always)]
fn handed_back<S: Simd>(
    simd: S,
    beta: [S::Shorts; STATES],
    windows: usize,
    end: [i16; STATES],
) -> [S::Shorts; STATES] {
    let mut rows = store(beta);
    for (row, end) in rows.iter_mut().zip(end) {
        row.0.copy_within(1.., 0);
        row.0[windows - 1] = end;
    }
    load(simd, &rows)
}

#[inline(always)]
fn normalised<V: Shorts>(mut metrics: [V; STATES]) -> [V; STATES] {
    let reference = metrics[0];
    for metric in &mut metrics {
        *metric = metric.sub(reference);
    }
    metrics
}

#[inline(always)]
fn load<S: Simd>(simd: S, rows: &Metrics) -> [S::Shorts; STATES] {
    let mut metrics = [simd.shorts(&[0; _]); STATES];
    for (metric, row) in metrics.iter_mut().zip(rows) {
        *metric = simd.shorts(&row.0);
    }
    metrics
}

#[inline(always)]
fn store<V: Shorts>(metrics: [V; STATES]) -> Metrics {
    let mut rows = Metrics::default();
    for (row, metric) in rows.iter_mut().zip(metrics) {
        row.0 = metric.lanes();
    }
    rows
}

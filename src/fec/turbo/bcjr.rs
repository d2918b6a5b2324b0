//! The forward–backward recursion of one constituent code, over all its windows at once.
//!
//! A window learns its first and last state metrics from its neighbours. It runs a warm-up through
//! their nearest steps, and starts that from where the previous iteration stood.
//!
//! Nothing saturates. One step adds at most G = 2·`SOFT_LIMIT` + `EXTRINSIC_LIMIT`, states differ by
//! at most 3G, and both recursions are normalised at every eighth step. So a forward metric, a
//! branch and a backward metric sum to at most 14G, which fits in 16 bits.

use crate::fec::lanes::{LANES, Lanes, Row};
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
pub fn decode<V: Lanes, const LOG_MAP: bool, const PARITY: bool>(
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

    let mut alpha = load::<V>(&code.edges.forward);
    for _ in 0..rounds {
        alpha = normalised(alpha);
        for step in steps - span..steps {
            alpha = advance::<V, LOG_MAP>(alpha, step, &Branches::new(&input[step], &parity[step]));
        }
        alpha = handed_on(alpha);
    }
    alpha = normalised(alpha);
    for step in 0..steps {
        forward[step] = store(alpha);
        alpha = advance::<V, LOG_MAP>(alpha, step, &Branches::new(&input[step], &parity[step]));
    }
    code.edges.forward = forward[steps - span];

    let end = end_metrics(code.tail);
    let mut beta = load::<V>(&code.edges.backward);
    for _ in 0..rounds {
        beta = normalised(beta);
        for step in (0..span).rev() {
            beta = retreat::<V, LOG_MAP>(beta, step, &Branches::new(&input[step], &parity[step]));
        }
        beta = handed_back(beta, code.windows, end);
    }
    beta = normalised(beta);
    for part in [span..steps, 0..span] {
        code.edges.backward = store(beta);
        for step in part.rev() {
            let branches = Branches::<V>::new(&input[step], &parity[step]);
            let [[p00, p01], [p10, p11]] = paths::<V, LOG_MAP>(&forward[step], beta);
            found[step] = ratio::<V, LOG_MAP>([p00, p01], [p10, p11], branches.parity).row();
            if PARITY {
                found_parity[step] =
                    ratio::<V, LOG_MAP>([p00, p10], [p01, p11], branches.input).row();
            }
            beta = retreat::<V, LOG_MAP>(beta, step, &branches);
        }
    }
}

/// A step's branch metrics. A 0 earns its soft bit and a 1 earns nothing, which saves additions.
struct Branches<V> {
    input: V,
    parity: V,
    both: V,
}

impl<V: Lanes> Branches<V> {
    #[inline(always)]
    fn new(input: &Row, parity: &Row) -> Self {
        let (input, parity) = (V::load(input), V::load(parity));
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
fn either<V: Lanes, const LOG_MAP: bool>(a: V, b: V) -> V {
    let larger = a.max(b);
    if !LOG_MAP {
        return larger;
    }
    // A parabola in |a − b| stays within 0.05 nat of ln(1 + e^−|a − b|).
    let nearness = V::splat(53).sub(larger.sub(a.min(b))).max(V::splat(0));
    let times_16 = doubled(doubled(doubled(doubled(nearness))));
    larger.add(times_16.scale(doubled(doubled(doubled(nearness)))))
}

#[inline(always)]
fn doubled<V: Lanes>(value: V) -> V {
    value.add(value)
}

/// The forward metrics after a step.
#[inline(always)]
fn advance<V: Lanes, const LOG_MAP: bool>(
    alpha: [V; STATES],
    step: usize,
    branches: &Branches<V>,
) -> [V; STATES] {
    let mut next = alpha;
    for half in 0..STATES / 2 {
        let (even, odd) = (2 * half, 2 * half + 1);
        for fed in 0..2 {
            next[4 * fed + half] = either::<V, LOG_MAP>(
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
fn retreat<V: Lanes, const LOG_MAP: bool>(
    beta: [V; STATES],
    step: usize,
    branches: &Branches<V>,
) -> [V; STATES] {
    let mut earlier = beta;
    for (state, metric) in earlier.iter_mut().enumerate() {
        *metric = either::<V, LOG_MAP>(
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
fn paths<V: Lanes, const LOG_MAP: bool>(alpha: &Metrics, beta: [V; STATES]) -> [[V; 2]; 2] {
    let mut paths = [[beta[0]; 2]; 2];
    for half in 0..STATES / 2 {
        let (even, odd) = (V::load(&alpha[2 * half]), V::load(&alpha[2 * half + 1]));
        for fed in 0..2 {
            // The odd state sends the same bits when it is fed the opposite.
            let (input, parity) = branch_bits(2 * half, fed);
            let both = either::<V, LOG_MAP>(
                even.add(beta[4 * fed + half]),
                odd.add(beta[4 * (1 - fed) + half]),
            );
            paths[input][parity] = if half < 2 {
                both
            } else {
                either::<V, LOG_MAP>(paths[input][parity], both)
            };
        }
    }
    paths
}

/// One bit's extrinsic value, from the paths on which it is 0 and 1. Each pair differs in the
/// step's other bit, whose soft value is `other`.
#[inline(always)]
fn ratio<V: Lanes, const LOG_MAP: bool>(zero: [V; 2], one: [V; 2], other: V) -> V {
    either::<V, LOG_MAP>(zero[0].add(other), zero[1])
        .sub(either::<V, LOG_MAP>(one[0].add(other), one[1]))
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
fn handed_on<V: Lanes>(alpha: [V; STATES]) -> [V; STATES] {
    let mut rows = store(alpha);
    for (row, start) in rows.iter_mut().zip(START) {
        row.0.copy_within(..LANES - 1, 1);
        row.0[0] = start;
    }
    load(&rows)
}

/// Makes each window's first backward metrics the previous one's last.
#[inline(always)]
fn handed_back<V: Lanes>(beta: [V; STATES], windows: usize, end: [i16; STATES]) -> [V; STATES] {
    let mut rows = store(beta);
    for (row, end) in rows.iter_mut().zip(end) {
        row.0.copy_within(1.., 0);
        row.0[windows - 1] = end;
    }
    load(&rows)
}

#[inline(always)]
fn normalised<V: Lanes>(mut metrics: [V; STATES]) -> [V; STATES] {
    let reference = metrics[0];
    for metric in &mut metrics {
        *metric = metric.sub(reference);
    }
    metrics
}

#[inline(always)]
fn load<V: Lanes>(rows: &Metrics) -> [V; STATES] {
    let mut metrics = [V::splat(0); STATES];
    for (metric, row) in metrics.iter_mut().zip(rows) {
        *metric = V::load(row);
    }
    metrics
}

#[inline(always)]
fn store<V: Lanes>(metrics: [V; STATES]) -> Metrics {
    let mut rows = Metrics::default();
    for (row, metric) in rows.iter_mut().zip(metrics) {
        *row = metric.row();
    }
    rows
}

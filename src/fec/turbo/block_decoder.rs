//! Iterates between the two constituent codes of one block.

use super::bcjr::{self, Constituent, EXTRINSIC_LIMIT, Edges, Metrics, Output};
use super::lanes::{Kernel, LANES, Lanes, Row, Shuffle, dispatch};
use super::windows::{Move, Windows};
use crate::fec::bits::{self, Writer};

/// Max-log overrates its extrinsic values, so they are scaled by 0.75. One count under it, no
/// product ends in a half, and rounding favours neither sign.
const MAX_LOG_SCALE: i16 = 24_575;
/// Any 16-bit slot is in bounds, which spares the checks.
pub const SLOTS: usize = 1 << 16;
/// Decisions to a 16-bit word.
const WORD: usize = 16;

/// How to decode a block.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub windows: &'a Windows,
    /// Trellis steps that a window spends in its neighbours.
    pub warm_up: usize,
    pub log_map: bool,
}

pub struct BlockDecoder {
    /// The block's soft bits, as [`Windows::slot`] lays them out.
    channel: Vec<Row>,
    /// What each code decodes next, in its own order.
    inputs: [Vec<Row>; 2],
    edges: [Edges; 2],
    forward: Vec<Metrics>,
    posterior: Vec<Row>,
    /// Sixteen steps' decisions to a row.
    decisions: Vec<Row>,
    bytes: Vec<u8>,
}

impl BlockDecoder {
    /// For windows of up to `steps`.
    pub fn new(steps: usize) -> Self {
        let rows = |count| vec![Row::default(); count];
        Self {
            channel: rows(SLOTS / LANES),
            inputs: [rows(steps), rows(steps)],
            edges: Default::default(),
            forward: vec![Metrics::default(); steps],
            posterior: rows(steps.next_multiple_of(WORD)),
            decisions: rows(steps.div_ceil(WORD)),
            bytes: bits::buffer(steps * LANES),
        }
    }

    /// The next block's soft bits, all erased, to be filled in within ±`SOFT_LIMIT`.
    pub fn erased(&mut self, windows: &Windows) -> &mut [i16; SLOTS] {
        self.channel[..windows.rows()].fill(Row::default());
        bytemuck::cast_slice_mut(&mut self.channel)
            .try_into()
            .expect("the size it was given")
    }

    /// Starts on the block just filled in, afresh or from its earlier [`progress`](Self::progress).
    pub fn start(&mut self, windows: &Windows, progress: Option<&[Row]>) {
        let steps = windows.steps;
        self.inputs[0][..steps].copy_from_slice(&progress.unwrap_or(&self.channel)[..steps]);
        self.edges = Default::default();
    }

    /// What the iterations so far have found, after a whole number of them.
    pub fn progress(&self) -> &[Row] {
        &self.inputs[0]
    }

    /// Decodes constituent code 0 or 1, and decides the block.
    pub fn half_iteration(&mut self, setup: Setup, code: usize) {
        self.run::<false>(setup, code, &mut []);
    }

    /// The latest decisions.
    pub fn block(&self, windows: &Windows) -> &[u8] {
        &self.bytes[..windows.count * windows.steps / 8]
    }

    /// Runs one more iteration for the extrinsic value of every bit but the tails, laid out as the
    /// soft bits are.
    pub fn extrinsic(&mut self, setup: Setup, extrinsic: &mut [Row]) {
        extrinsic[..setup.windows.rows()].fill(Row::default());
        for code in 0..2 {
            self.run::<true>(setup, code, extrinsic);
        }
    }

    fn run<const SOFT: bool>(&mut self, setup: Setup, code: usize, extrinsic: &mut [Row]) {
        let pass = Pass {
            decoder: self,
            setup,
            extrinsic,
        };
        match (code, setup.log_map) {
            (0, false) => dispatch(Half::<0, false, SOFT>(pass)),
            (0, true) => dispatch(Half::<0, true, SOFT>(pass)),
            (_, false) => dispatch(Half::<1, false, SOFT>(pass)),
            (_, true) => dispatch(Half::<1, true, SOFT>(pass)),
        }
    }

    #[inline(always)]
    fn decide<V: Lanes>(&mut self, windows: &Windows) {
        let decisions = &mut self.decisions[..windows.steps.div_ceil(WORD)];
        for (word, steps) in decisions
            .iter_mut()
            .zip(self.posterior.as_chunks::<WORD>().0)
        {
            let mut bits = V::splat(0);
            for posterior in steps {
                bits = bits.add(bits).sub(V::splat(1).exceeds(V::load(posterior)));
            }
            *word = bits.row();
        }
        let mut writer = Writer::new(&mut self.bytes);
        for lane in 0..windows.count.min(LANES) {
            let mut left = windows.steps;
            for words in decisions.chunks(bits::CHUNK / WORD) {
                let joined = words
                    .iter()
                    .fold(0, |all, word| all << WORD | u64::from(word.0[lane] as u16));
                let count = left.min(WORD * words.len());
                writer.push(joined << (64 - WORD * words.len()), count);
                left -= count;
            }
        }
    }
}

struct Pass<'a> {
    decoder: &'a mut BlockDecoder,
    setup: Setup<'a>,
    extrinsic: &'a mut [Row],
}

/// A half iteration, compiled apart for each code, each algorithm, and with `SOFT` output or not.
struct Half<'a, const CODE: usize, const LOG_MAP: bool, const SOFT: bool>(Pass<'a>);

impl<const CODE: usize, const LOG_MAP: bool, const SOFT: bool> Kernel
    for Half<'_, CODE, LOG_MAP, SOFT>
{
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Pass {
            decoder,
            setup,
            extrinsic,
        } = self.0;
        let (windows, steps) = (setup.windows, setup.windows.steps);
        let [first, second] = &mut decoder.inputs;
        let (own, other) = if CODE == 0 {
            (first, second)
        } else {
            (second, first)
        };
        let code = Constituent {
            input: &mut own[..steps],
            parity: &decoder.channel[(1 + CODE) * steps..],
            tail: &decoder.channel[3 * steps].0[6 * CODE..][..6],
            windows: windows.count,
            warm_up: setup.warm_up,
            edges: &mut decoder.edges[CODE],
        };
        let exchange = Exchange::<CODE, LOG_MAP, SOFT> {
            moves: &windows.moves[CODE][..steps],
            shuffles: &windows.shuffles,
            systematic: &decoder.channel[..steps],
            other: &mut other[..steps],
            posterior: &mut decoder.posterior[..steps],
            extrinsic,
        };
        bcjr::decode::<V, _, LOG_MAP>(code, &mut decoder.forward, exchange);
        if !SOFT {
            decoder.decide::<V>(windows);
        }
    }
}

/// Carries one code's results through the interleaver to the other.
struct Exchange<'a, const CODE: usize, const LOG_MAP: bool, const SOFT: bool> {
    moves: &'a [Move],
    shuffles: &'a [Shuffle],
    systematic: &'a [Row],
    other: &'a mut [Row],
    posterior: &'a mut [Row],
    extrinsic: &'a mut [Row],
}

impl<V: Lanes, const CODE: usize, const LOG_MAP: bool, const SOFT: bool> Output<V>
    for Exchange<'_, CODE, LOG_MAP, SOFT>
{
    const PARITY: bool = SOFT;

    #[inline(always)]
    fn put(&mut self, step: usize, input: &mut Row, found: V, parity: V) {
        let Move { row, shuffle } = self.moves[step];
        let (row, shuffle) = (usize::from(row), &self.shuffles[usize::from(shuffle)]);
        // Sums are formed in the first code's order, where the systematic bits are. Its input keeps
        // a copy of what the second code was given.
        let (place, found) = if CODE == 0 {
            (step, found)
        } else {
            (row, found.shuffle(shuffle))
        };
        let given = if CODE == 0 {
            input
        } else {
            &mut self.other[row]
        };
        let trusted = trusted::<V, LOG_MAP>(found);
        let passed_on = trusted.add(V::load(&self.systematic[place]));
        self.posterior[place] = found.add(V::load(given)).row();
        *given = passed_on.row();
        if CODE == 0 {
            self.other[row] = passed_on.shuffle(shuffle).row();
        }
        if SOFT {
            self.extrinsic[place] = trusted.add(V::load(&self.extrinsic[place])).row();
            self.extrinsic[(1 + CODE) * self.moves.len() + step] =
                self::trusted::<V, LOG_MAP>(parity).row();
        }
    }
}

#[inline(always)]
fn trusted<V: Lanes, const LOG_MAP: bool>(extrinsic: V) -> V {
    let scaled = if LOG_MAP {
        extrinsic
    } else {
        extrinsic.scale(V::splat(MAX_LOG_SCALE))
    };
    scaled
        .min(V::splat(EXTRINSIC_LIMIT))
        .max(V::splat(-EXTRINSIC_LIMIT))
}

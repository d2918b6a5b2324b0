//! Iterates between the two constituent codes of one block.

use super::STREAMS;
use super::bcjr::{self, Constituent, EXTRINSIC_LIMIT, Edges, Metrics};
use super::windows::{LANES, Row, TILE, Windows};
use crate::dsp::vector::{Shorts, Simd, vectorised, with_lanes};
use crate::fec::bits::{self, BitWriter};

/// Max-log overrates its extrinsic values, most of all at first. These are the shares of 2¹⁵ that
/// are trusted in each half iteration, 0.58 rising to 0.82; they halve the errors of a constant
/// 0.75. They are odd, so no product ends in a half and rounding favours neither sign.
const TRUST: [i16; 7] = [19_005, 20_479, 21_953, 23_429, 24_903, 26_377, 26_869];
/// The share for soft output, 0.75.
const OUTPUT_TRUST: i16 = 24_575;
/// Shorter blocks wander too much for a stall to mean anything.
const SHORTEST_TO_GIVE_UP: usize = 2048;
/// Decisions to a 16-bit word.
const WORD: usize = 16;

/// How to decode a block.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    windows: &'a Windows,
    /// Trellis steps that a window spends in its neighbours.
    warm_up: usize,
    log_map: bool,
}

impl<'a> Setup<'a> {
    /// The fewer parity bits were sent, the further a window must look to learn its state.
    pub fn new(windows: &'a Windows, sent_bits: usize, log_map: bool) -> Self {
        let bits = windows.count * windows.steps;
        let parity_bits = sent_bits.saturating_sub(bits * 15 / 16).max(1);
        Self {
            windows,
            warm_up: (12 * bits / parity_bits).clamp(24, 96),
            log_map,
        }
    }
}

pub struct BlockDecoder {
    /// The block's soft bits, as [`Windows::slot`] lays them out.
    channel: Vec<Row>,
    /// What each code decodes next, in its own order.
    inputs: [Vec<Row>; 2],
    edges: [Edges; 2],
    forward: Vec<Metrics>,
    /// The extrinsic values of the latest half iteration, in its code's order.
    found: Vec<Row>,
    /// Sixteen steps' decisions to a row.
    decisions: Vec<Row>,
    bytes: Vec<u8>,
}

impl BlockDecoder {
    /// For windows of up to `steps`.
    pub fn new(steps: usize) -> Self {
        let rows = |count| vec![Row::default(); count];
        Self {
            channel: rows(STREAMS * steps + 1 + TILE),
            inputs: [rows(steps), rows(steps)],
            edges: Default::default(),
            forward: vec![Metrics::default(); steps],
            found: rows(steps),
            decisions: rows(steps.div_ceil(WORD).next_multiple_of(bits::CHUNK / WORD)),
            bytes: bits::buffer(steps * LANES),
        }
    }

    /// Room for the next block's soft bits, to be filled in within ±`SOFT_LIMIT`.
    pub fn channel(&mut self) -> &mut [Row] {
        &mut self.channel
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

    /// Iterates until the decisions satisfy `passes`, which is asked after every half iteration.
    /// Stops early, and fails, if the block is far from decoding.
    pub fn iterate(
        &mut self,
        setup: Setup,
        iterations: usize,
        passes: impl Fn(&[u8]) -> bool,
    ) -> bool {
        let may_give_up = setup.windows.count * setup.windows.steps >= SHORTEST_TO_GIVE_UP;
        let mut first_confidence = 0.0;
        for iteration in 1..=iterations.max(1) {
            let mut confidence = 0.0;
            for half in 2 * iteration - 2..2 * iteration {
                self.half_iteration(setup, half);
                if passes(&self.bytes) {
                    return true;
                }
                confidence += self.confidence(setup.windows) as f32;
            }
            let needed = least_gain(iteration, iterations);
            if iteration == 1 {
                first_confidence = confidence;
            } else if may_give_up && confidence <= needed * first_confidence {
                break;
            }
        }
        false
    }

    /// Decodes one constituent code and decides the block. `half` counts from 0.
    pub fn half_iteration(&mut self, setup: Setup, half: usize) {
        self.run::<false>(setup, half % 2, TRUST[half.min(TRUST.len() - 1)], &mut []);
    }

    /// The summed magnitude of the latest half iteration's extrinsic values.
    fn confidence(&self, windows: &Windows) -> u32 {
        let found: &[i16] = bytemuck::cast_slice(&self.found[..windows.steps]);
        vectorised(
            #[inline(always)]
            || {
                found
                    .iter()
                    .map(|value| u32::from(value.unsigned_abs()))
                    .fold(0, u32::wrapping_add)
            },
        )
    }

    /// The latest decisions, with room to spare.
    pub fn block(&self) -> &[u8] {
        &self.bytes
    }

    /// Runs one more iteration for the extrinsic value of every bit but the tails, laid out as the
    /// soft bits are.
    pub fn extrinsic(&mut self, setup: Setup, extrinsic: &mut [Row]) {
        extrinsic[..setup.windows.rows()].fill(Row::default());
        for code in 0..2 {
            self.run::<true>(setup, code, OUTPUT_TRUST, extrinsic);
        }
    }

    fn run<const SOFT: bool>(
        &mut self,
        setup: Setup,
        code: usize,
        trust: i16,
        extrinsic: &mut [Row],
    ) {
        let pass = Pass {
            decoder: self,
            setup,
            trust,
            extrinsic,
        };
        match (code, setup.log_map) {
            (0, false) => Half::<0, false, SOFT>(pass).run(),
            (0, true) => Half::<0, true, SOFT>(pass).run(),
            (_, false) => Half::<1, false, SOFT>(pass).run(),
            (_, true) => Half::<1, true, SOFT>(pass).run(),
        }
    }

    /// Gathers each window's decisions into the block.
    #[inline(always)]
    fn pack(&mut self, windows: &Windows) {
        const WORDS: usize = bits::CHUNK / WORD;
        let groups = &self.decisions.as_chunks::<WORDS>().0[..windows.steps.div_ceil(WORDS * WORD)];
        let mut writer = BitWriter::new(&mut self.bytes);
        for lane in 0..windows.count.min(LANES) {
            for (index, words) in groups.iter().enumerate() {
                let joined = words.iter().fold(0, |all, word| {
                    (all | u64::from(word.0[lane] as u16)) << WORD
                });
                writer.push(
                    joined,
                    (WORDS * WORD).min(windows.steps - index * WORDS * WORD),
                );
            }
        }
    }
}

/// How far a block's confidence must have grown since the first iteration. Blocks that go on to
/// decode gain 14% or more in the second, and keep gaining. Asking for more iterations buys more
/// patience.
fn least_gain(iteration: usize, iterations: usize) -> f32 {
    let progress = iteration as f32 / iterations.max(8) as f32;
    1.0 + (0.32 * progress).min(0.24)
}

struct Pass<'a> {
    decoder: &'a mut BlockDecoder,
    setup: Setup<'a>,
    trust: i16,
    extrinsic: &'a mut [Row],
}

/// A half iteration, compiled apart for each code, each algorithm, and with `SOFT` output or not.
struct Half<'a, const CODE: usize, const LOG_MAP: bool, const SOFT: bool>(Pass<'a>);

impl<const CODE: usize, const LOG_MAP: bool, const SOFT: bool> Half<'_, CODE, LOG_MAP, SOFT> {
    fn run(mut self) {
        with_lanes!(|simd| {
            self.decode(simd);
            self.exchange(simd);
            self.0.decoder.pack(self.0.setup.windows);
        });
    }

    #[inline(always)]
    fn decode<S: Simd>(&mut self, simd: S) {
        let Pass {
            ref mut decoder,
            setup,
            trust,
            ref mut extrinsic,
        } = self.0;
        let (windows, steps) = (setup.windows, setup.windows.steps);
        let code = Constituent {
            input: &decoder.inputs[CODE][..steps],
            parity: &decoder.channel[(1 + CODE) * steps..],
            tail: &decoder.channel[3 * steps].0[6 * CODE..][..6],
            windows: windows.count,
            warm_up: setup.warm_up,
            edges: &mut decoder.edges[CODE],
        };
        let found_parity = if SOFT {
            &mut extrinsic[(1 + CODE) * steps..][..steps]
        } else {
            &mut []
        };
        bcjr::decode::<S, LOG_MAP, SOFT>(
            simd,
            code,
            &mut decoder.forward,
            &mut decoder.found,
            found_parity,
        );
        for row in found_parity {
            row.0 = trusted::<S, LOG_MAP>(simd, simd.shorts(&row.0), trust).lanes();
        }
    }

    /// Passes the extrinsic values on and takes the decisions, in the first code's order, where the
    /// systematic bits are. While the second code runs, the first one's input holds a copy of what
    /// the second was given.
    #[inline(always)]
    fn exchange<S: Simd>(&mut self, simd: S) {
        let Pass {
            ref mut decoder,
            setup,
            trust,
            ref mut extrinsic,
        } = self.0;
        let (windows, steps) = (setup.windows, setup.windows.steps);
        let [first, second] = &mut decoder.inputs;
        let (first, second) = (&mut first[..steps], &mut second[..steps]);
        let (systematic, found) = (&decoder.channel[..steps], &decoder.found[..steps]);
        let (moves, shuffles) = (&windows.moves[..steps], &windows.shuffles[..]);
        for (start, word) in (0..steps).step_by(WORD).zip(&mut decoder.decisions) {
            let mut decisions = simd.shorts(&[0; _]);
            for step in start..steps.min(start + WORD) {
                let row = usize::from(moves[step].row);
                let found = match CODE {
                    0 => simd.shorts(&found[step].0),
                    _ => simd
                        .shorts(&found[row].0)
                        .shuffle(&shuffles[usize::from(moves[step].back)]),
                };
                let is_one = simd
                    .shorts(&[1; _])
                    .exceeds(found.add(simd.shorts(&first[step].0)));
                decisions = decisions.add(decisions).sub(is_one);
                let trusted = trusted::<S, LOG_MAP>(simd, found, trust);
                let passed_on = trusted.add(simd.shorts(&systematic[step].0));
                first[step].0 = passed_on.lanes();
                if CODE == 0 {
                    second[row].0 = passed_on
                        .shuffle(&shuffles[usize::from(moves[step].onward)])
                        .lanes();
                }
                if SOFT {
                    extrinsic[step].0 = trusted.add(simd.shorts(&extrinsic[step].0)).lanes();
                }
            }
            for _ in steps..start + WORD {
                decisions = decisions.add(decisions);
            }
            word.0 = decisions.lanes();
        }
    }
}

#[inline(always)]
fn trusted<S: Simd, const LOG_MAP: bool>(simd: S, extrinsic: S::Shorts, trust: i16) -> S::Shorts {
    let scaled = if LOG_MAP {
        extrinsic
    } else {
        extrinsic.scale(simd.shorts(&[trust; _]))
    };
    scaled
        .min(simd.shorts(&[EXTRINSIC_LIMIT; _]))
        .max(simd.shorts(&[-EXTRINSIC_LIMIT; _]))
}

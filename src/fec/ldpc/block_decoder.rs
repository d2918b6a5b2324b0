//! Layered belief propagation over one code block, in 8 bits.
//!
//! A layer is one row of the base graph, whose Z checks are worked on side by side. Each check
//! combines its three least reliable inputs exactly and ignores the rest (λ-min, with λ = 3).

use super::graph::{CORE_ROWS, Edge, Graph, MOST_DEGREE, MOST_LIFTING, PUNCTURED_COLUMNS};
use crate::dsp::vector::{BYTES, Bytes, Simd, with_lanes};
use crate::fec::bits::{self, BitWriter};

/// The scale of the decoder's soft bits.
pub const COUNTS_PER_NAT: f32 = 6.0;
/// ln(1 + e⁻ˣ) on that scale.
const CORRECTION: [i8; 16] = [4, 4, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 0];
/// Well under a belief's limit, so that a full belief stays strong without any one message.
const MESSAGE_LIMIT: i8 = 47;
/// A block is given up after so many iterations in a row that satisfy hardly any more checks.
const MOST_STALLS: usize = 4;
/// Shorter blocks wander too much for a stall to mean anything.
const LEAST_LIFTING_TO_GIVE_UP: usize = 64;

#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct Vector([i8; BYTES]);

/// What checks tell their bits, but for each bit's own sign.
#[derive(Clone, Copy, Default)]
struct Replies {
    /// The sizes of the two weakest inputs, by which their bits are known.
    weakest: [Vector; 2],
    to_weakest: [Vector; 2],
    to_others: Vector,
}

/// Each bit's log-likelihood ratio from the channel and all its checks.
///
/// A column lies twice over, so that each rotation of it is one stretch.
#[repr(C, align(64))]
struct Beliefs([i8; 2 * MOST_LIFTING + REACH]);

/// No 16-bit place is out of bounds, which spares the loops over edges a test.
const REACH: usize = (1 << 16) + BYTES;

impl Beliefs {
    /// The vector `offset` bits on from `place`.
    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, place: u16, offset: usize) -> S::Bytes {
        simd.bytes(&self.0[offset..][..REACH][place.into()..].as_chunks().0[0])
    }

    #[inline(always)]
    fn store(&mut self, place: u16, offset: usize, values: impl Bytes) {
        self.0[offset..][..REACH][place.into()..][..BYTES].copy_from_slice(&values.lanes());
    }
}

pub struct BlockDecoder {
    lifting: usize,
    /// Vectors to a column.
    vectors: usize,
    beliefs: Box<Beliefs>,
    /// The rotation in which each column lies: that of the last edge to write it.
    rotations: Vec<usize>,
    /// Every row, in the order that converges soonest.
    schedule: Vec<usize>,
    /// Those of them that can tell anything about this block.
    layers: Vec<usize>,
    /// What each check last told each of its bits: by layer, then vector, then edge.
    messages: Vec<Vector>,
    replies: [Replies; MOST_LIFTING / BYTES],
    decisions: Vec<u8>,
}

impl BlockDecoder {
    pub fn new(graph: &Graph) -> Self {
        let vectors = graph.lifting.div_ceil(BYTES);
        // A check with two punctured bits is mute until another has found one of them.
        let mut schedule: Vec<_> = (0..graph.rows.len()).collect();
        schedule.sort_by_key(|&row| {
            let edges = &graph.rows[row];
            let punctured = edges.iter().filter(|edge| edge.column < PUNCTURED_COLUMNS);
            (punctured.count(), edges.len())
        });
        Self {
            lifting: graph.lifting,
            vectors,
            beliefs: Box::new(Beliefs([0; _])),
            rotations: vec![0; graph.base.columns()],
            layers: Vec::with_capacity(schedule.len()),
            schedule,
            messages: vec![
                Vector::default();
                vectors * graph.rows.iter().map(Vec::len).sum::<usize>()
            ],
            replies: Default::default(),
            decisions: bits::buffer(graph.systematic_bits()),
        }
    }

    /// Starts on a block. `channel` holds the soft bits of its first columns; the rest are unknown.
    pub fn start(&mut self, graph: &Graph, channel: &[i8]) {
        let (lifting, systematic) = (self.lifting, graph.base.systematic_columns());
        for (column, soft) in channel.chunks_exact(lifting).enumerate() {
            let place = usize::from(self.place(column));
            self.beliefs.0[place..][..lifting].copy_from_slice(soft);
            self.beliefs.0[place + lifting..][..lifting].copy_from_slice(soft);
        }
        self.rotations.fill(0);
        // A row outside the core is mute unless some of its own parity was received.
        let speaks = |row: &usize| {
            let parity = channel.chunks_exact(lifting).nth(systematic + row);
            *row < CORE_ROWS || parity.is_some_and(|soft| soft.iter().any(|&soft| soft != 0))
        };
        self.layers.clear();
        self.layers
            .extend(self.schedule.iter().copied().filter(speaks));
    }

    /// Iterates until the decisions satisfy the core's checks and `passes`. Stops early, and fails,
    /// if the block is far from decoding.
    pub fn decode(
        &mut self,
        graph: &Graph,
        iterations: usize,
        passes: impl Fn(&[u8]) -> bool,
    ) -> bool {
        let (mut fewest, mut stalls) = (u32::MAX, 0);
        for iteration in 0..iterations {
            let unmet = self.iterate(graph, iteration == 0);
            // Asking a 16-bit CRC after every iteration would let too many wrong blocks through.
            if self.is_nearly_a_codeword(graph) && passes(self.decide(graph)) {
                return true;
            }
            if unmet < fewest - fewest / 128 {
                (fewest, stalls) = (unmet, 0);
            } else {
                stalls += 1;
            }
            if self.lifting >= LEAST_LIFTING_TO_GIVE_UP && stalls == MOST_STALLS {
                break;
            }
        }
        self.decide(graph);
        false
    }

    /// Updates every layer once. Returns the number of checks that their inputs did not satisfy.
    pub fn iterate(&mut self, graph: &Graph, is_first: bool) -> u32 {
        let (mut first_message, mut unmet) = (0, 0);
        for index in 0..self.layers.len() {
            let edges = &graph.rows[self.layers[index]];
            unmet += match is_first {
                true => with_lanes!(|simd| self.update::<_, true>(simd, edges, first_message)),
                false => with_lanes!(|simd| self.update::<_, false>(simd, edges, first_message)),
            };
            first_message += edges.len() * self.vectors;
        }
        unmet
    }

    #[inline(always)]
    fn update<S: Simd, const FIRST: bool>(
        &mut self,
        simd: S,
        edges: &[Edge],
        first_message: usize,
    ) -> u32 {
        let (lifting, vectors, degree) = (self.lifting, self.vectors, edges.len());
        let (mut sources, mut targets) = ([0; MOST_DEGREE], [0; MOST_DEGREE]);
        for ((edge, source), target) in edges.iter().zip(&mut sources).zip(&mut targets) {
            (*source, *target) = (self.rotated(edge), self.place(edge.column));
            self.rotations[edge.column] = edge.shift;
        }
        let beliefs = &mut *self.beliefs;
        let messages = &mut self.messages[first_message..][..vectors * degree];
        let limit = simd.bytes(&[MESSAGE_LIMIT; _]);
        // One count stands in for the inputs that a larger check ignores.
        let ignored = simd.bytes(&[i8::from(degree > 4); _]);
        let mut unmet = 0;

        // Each message gives way to the check's input: the belief without that message.
        for vector in 0..vectors {
            let (mut least, mut signs) = ([simd.bytes(&[i8::MAX; _]); 3], simd.bytes(&[0; _]));
            for (message, &source) in messages[vector * degree..][..degree]
                .iter_mut()
                .zip(&sources)
            {
                let mut input = beliefs.load(simd, source, vector * BYTES);
                if !FIRST {
                    input = input.saturating_sub(simd.bytes(&message.0));
                }
                message.0 = input.lanes();
                signs = signs.xor(input);
                let mut size = input.unsigned_abs();
                for least in &mut least {
                    (*least, size) = (least.unsigned_min(size), least.unsigned_max(size));
                }
            }
            unmet += (signs.negatives() & lanes_in_use(lifting, vector)).count_ones();
            let [first, second, third] = least;
            let to_first = box_plus(second, third).unsigned_sub(ignored);
            let to_second = box_plus(first, third).unsigned_sub(ignored);
            let to_others = box_plus(first.unsigned_min(to_first), first.unsigned_max(to_first));
            self.replies[vector] = Replies {
                weakest: [Vector(first.lanes()), Vector(second.lanes())],
                to_weakest: [
                    reply(to_first, limit, signs),
                    reply(to_second, limit, signs),
                ],
                to_others: reply(to_others, limit, signs),
            };
        }

        // Backwards, since the last vector's spare lanes run into the column's second copy.
        for vector in (0..vectors).rev() {
            let replies = &self.replies[vector];
            let [first, second] = [
                simd.bytes(&replies.weakest[0].0),
                simd.bytes(&replies.weakest[1].0),
            ];
            let [to_first, to_second] = [
                simd.bytes(&replies.to_weakest[0].0),
                simd.bytes(&replies.to_weakest[1].0),
            ];
            let to_others = simd.bytes(&replies.to_others.0);
            for (message, &target) in messages[vector * degree..][..degree]
                .iter_mut()
                .zip(&targets)
            {
                let input = simd.bytes(&message.0);
                let size = input.unsigned_abs();
                let reply =
                    size.if_equal(first, to_first, size.if_equal(second, to_second, to_others));
                let belief = input.saturating_add(reply.times_sign(input));
                // Only what saturation let in may be taken out again.
                message.0 = belief.saturating_sub(input).lanes();
                beliefs.store(target, vector * BYTES, belief);
                beliefs.store(target, vector * BYTES + lifting, belief);
            }
        }
        unmet
    }

    /// Whether the core's checks are met, but for those that a few stray parity bits would fail.
    fn is_nearly_a_codeword(&self, graph: &Graph) -> bool {
        with_lanes!(|simd| {
            let mut unmet = 0;
            for edges in &graph.rows[..CORE_ROWS] {
                let mut signs = [simd.bytes(&[0; _]); MOST_LIFTING / BYTES];
                for edge in edges {
                    let source = self.rotated(edge);
                    for (vector, signs) in signs.iter_mut().enumerate() {
                        *signs = signs.xor(self.beliefs.load(simd, source, vector * BYTES));
                    }
                }
                for (vector, signs) in signs[..self.vectors].iter().enumerate() {
                    unmet += (signs.negatives() & lanes_in_use(self.lifting, vector)).count_ones();
                }
                if unmet as usize > self.lifting / 16 {
                    return false;
                }
            }
            true
        })
    }

    /// Decides the block's bits. An even belief gives a 1.
    pub fn decide(&mut self, graph: &Graph) -> &[u8] {
        let mut decisions = std::mem::take(&mut self.decisions);
        with_lanes!(|simd| {
            let (mut writer, one) = (BitWriter::new(&mut decisions), simd.bytes(&[1; _]));
            for column in 0..graph.block_bits.div_ceil(self.lifting) {
                let source = self.rotated(&Edge { column, shift: 0 });
                for at in (0..self.lifting).step_by(BYTES) {
                    let ones = self
                        .beliefs
                        .load(simd, source, at)
                        .saturating_sub(one)
                        .negatives();
                    writer.push(u64::from(ones) << 32, BYTES.min(self.lifting - at));
                }
            }
        });
        self.decisions = decisions;
        self.block(graph)
    }

    /// The latest decisions.
    pub fn block(&self, graph: &Graph) -> &[u8] {
        &self.decisions[..graph.block_bits / 8]
    }

    /// What the checks have added to the `channel` that it started on.
    pub fn extrinsic(&self, channel: &[i8], found: &mut [i8]) {
        let columns = channel
            .chunks_exact(self.lifting)
            .zip(found.chunks_exact_mut(self.lifting));
        for (column, (channel, found)) in columns.enumerate() {
            let beliefs = &self.beliefs.0[self.rotated(&Edge { column, shift: 0 }).into()..];
            for ((found, &belief), &soft) in found.iter_mut().zip(beliefs).zip(channel) {
                *found = belief.saturating_sub(soft);
            }
        }
    }

    #[inline(always)]
    fn place(&self, column: usize) -> u16 {
        (column * 2 * BYTES * self.vectors) as u16
    }

    /// Where the beliefs start that an edge's checks take.
    #[inline(always)]
    fn rotated(&self, edge: &Edge) -> u16 {
        let ahead = edge.shift.wrapping_sub(self.rotations[edge.column]);
        // The remainder modulo Z, with no branch to mispredict.
        self.place(edge.column) + ahead.min(ahead.wrapping_add(self.lifting)) as u16
    }
}

/// A mask for [`Bytes::negatives`] that drops the lanes beyond a column's end.
#[inline(always)]
fn lanes_in_use(lifting: usize, vector: usize) -> u32 {
    u32::MAX << ((vector + 1) * BYTES).saturating_sub(lifting)
}

#[inline(always)]
fn reply<B: Bytes>(size: B, limit: B, signs: B) -> Vector {
    Vector(size.unsigned_min(limit).times_sign(signs).lanes())
}

/// The reliability of the sum of two bits, from theirs.
#[inline(always)]
fn box_plus<B: Bytes>(smaller: B, larger: B) -> B {
    smaller
        .unsigned_add(larger.unsigned_add(smaller).look_up(&CORRECTION))
        .unsigned_sub(larger.unsigned_sub(smaller).look_up(&CORRECTION))
}

//! Decodes a transport block's code blocks in turn, combining repeated and retransmitted bits.

use std::ops::Range;

use super::Encoder;
use super::block_decoder::BlockDecoder;
use super::graph::{CORE_ROWS, Graph};
use super::quantiser::Quantiser;
use super::segmentation::Segmentation;
use crate::dsp::vector::vectorised;
use crate::fec::bits::{self, BitWriter};
use crate::fec::code::CodeDecoder;
use crate::fec::soft::{CERTAIN, Reception, certain, fitting_scale, quantise};
use crate::fec::soft_buffer::TransportBlockState;
use crate::fec::{DecoderOptions, Format};

/// One code block's share of the transmissions so far.
struct Received<'a> {
    latest: &'a Reception,
    sent: Range<usize>,
    /// The earlier ones, in nats by column; empty if there were none.
    kept: &'a [f32],
}

impl Received<'_> {
    /// Adds the latest transmission to the block's columns.
    #[inline(always)]
    fn accumulate(&self, graph: &Graph, nats: &mut [f32]) {
        let nats_per_count = self.latest.per_nat.recip();
        for (held, sent) in graph.runs(self.latest.rv, self.sent.clone()) {
            for (sum, &soft) in nats[held].iter_mut().zip(&self.latest.bits[sent]) {
                *sum += f32::from(soft) * nats_per_count;
            }
        }
    }

    /// Adds up every copy of each bit.
    #[inline(always)]
    fn sum(&self, graph: &Graph, nats: &mut Vec<f32>) {
        nats.clear();
        nats.extend_from_slice(self.kept);
        nats.resize(graph.bits(), 0.0);
        self.accumulate(graph, nats);
    }
}

/// Gathers a block's soft bits for the block decoder.
struct Loader {
    nats: Vec<f32>,
    counts: Vec<i16>,
    /// The columns, up to the last that was received.
    channel: Vec<i8>,
}

impl Loader {
    /// Returns the nats that a count of `channel` stands for.
    #[inline(always)]
    fn load(&mut self, graph: &Graph, received: &Received) -> f32 {
        let (latest, sent) = (received.latest, &received.sent);
        self.channel.clear();
        let nats_per_count = if received.kept.is_empty() && sent.len() <= graph.sendable_bits() {
            let quantiser =
                Quantiser::new(&latest.bits[sent.clone()], latest.per_nat, graph.block_bits);
            let core_end = graph.systematic_bits() + CORE_ROWS * graph.lifting;
            let runs = || graph.runs(latest.rv, sent.clone());
            let end = runs().fold(core_end, |end, (held, _)| end.max(held.end));
            self.channel.resize(end.next_multiple_of(graph.lifting), 0);
            for (held, sent) in runs() {
                quantiser.apply(&latest.bits[sent], &mut self.channel[held]);
            }
            quantiser.step() / latest.per_nat
        } else {
            received.sum(graph, &mut self.nats);
            let per_nat = fitting_scale(&self.nats);
            for (count, nats) in self.counts.iter_mut().zip(&self.nats) {
                *count = quantise(nats * per_nat, CERTAIN);
            }
            let quantiser = Quantiser::new(&self.counts, per_nat, graph.block_bits);
            self.channel.resize(graph.bits(), 0);
            quantiser.apply(&self.counts, &mut self.channel);
            quantiser.step() / per_nat
        };
        self.channel[graph.block_bits..graph.systematic_bits()].fill(i8::MAX);
        nats_per_count
    }
}

/// What the checks had learnt of a block's bits when its iterations failed.
#[derive(Clone)]
struct Progress {
    found: Vec<i8>,
    nats_per_count: f32,
}

pub struct Decoder {
    iterations: usize,
    segmentation: Segmentation,
    loader: Loader,
    block_decoder: BlockDecoder,
    progress: Vec<Progress>,
    encoder: Encoder,
    codeword: Vec<u8>,
}

impl Decoder {
    pub fn new(format: &Format, options: DecoderOptions) -> Self {
        let segmentation = Segmentation::new(format);
        let bits = segmentation.graph.bits();
        let progress = Progress {
            found: vec![0; bits],
            nats_per_count: 0.0,
        };
        Self {
            iterations: (5 * options.iterations.max(1)).div_ceil(2),
            loader: Loader {
                nats: Vec::with_capacity(bits),
                counts: vec![0; bits],
                channel: Vec::with_capacity(bits),
            },
            block_decoder: BlockDecoder::new(&segmentation.graph),
            progress: vec![progress; segmentation.segments.len()],
            encoder: Encoder::new(format),
            codeword: bits::buffer(format.coded_bits()),
            segmentation,
        }
    }

    fn received<'a>(&self, index: usize, latest: &'a Reception, kept: &'a [f32]) -> Received<'a> {
        let mut blocks = kept.chunks_exact(self.segmentation.graph.bits());
        Received {
            latest,
            sent: self.segmentation.segments[index].sent.clone(),
            kept: blocks.nth(index).unwrap_or_default(),
        }
    }
}

impl CodeDecoder for Decoder {
    fn keep(&self, reception: &Reception, kept: &mut Vec<f32>) {
        let graph = &self.segmentation.graph;
        kept.resize(self.segmentation.segments.len() * graph.bits(), 0.0);
        for (index, nats) in kept.chunks_exact_mut(graph.bits()).enumerate() {
            vectorised(
                #[inline(always)]
                || self.received(index, reception, &[]).accumulate(graph, nats),
            );
        }
    }

    fn decode(&mut self, reception: &Reception, state: &mut TransportBlockState) {
        // If all have passed and the caller still asks, one of them may have passed by chance.
        let redo_all = state.passed.iter().all(|&passed| passed);
        let Segmentation {
            graph,
            crc,
            segments,
        } = &self.segmentation;
        for (index, passed) in state.passed.iter_mut().enumerate() {
            if *passed && !redo_all {
                continue;
            }
            let received = self.received(index, reception, &state.kept);
            let nats_per_count = vectorised(
                #[inline(always)]
                || self.loader.load(graph, &received),
            );
            let (decoder, channel) = (&mut self.block_decoder, &self.loader.channel);
            decoder.start(graph, channel);
            *passed = decoder.decode(graph, self.iterations, |block| crc.passes(block));
            if !*passed {
                self.progress[index].nats_per_count = nats_per_count;
                decoder.extrinsic(channel, &mut self.progress[index].found);
            }
            let data = &mut state.decisions[segments[index].data.clone()];
            data.copy_from_slice(&decoder.block(graph)[..data.len()]);
        }
    }

    fn extrinsic(
        &mut self,
        reception: &Reception,
        state: &TransportBlockState,
        extrinsic: &mut [i16],
    ) {
        for (index, &passed) in state.passed.iter().enumerate() {
            let received = self.received(index, reception, &state.kept);
            if passed {
                let mut writer = BitWriter::new(&mut self.codeword);
                self.encoder
                    .encode_block(index, &state.decisions, reception.rv, &mut writer);
                certain(&self.codeword, &mut extrinsic[received.sent]);
                continue;
            }
            let (graph, progress) = (&self.segmentation.graph, &self.progress[index]);
            vectorised(
                #[inline(always)]
                || {
                    // A bit's other copies are extrinsic to it as well.
                    received.sum(graph, &mut self.loader.nats);
                    for (held, sent) in graph.runs(reception.rv, received.sent.clone()) {
                        let known = progress.found[held.clone()]
                            .iter()
                            .zip(&self.loader.nats[held]);
                        let bits = extrinsic[sent.clone()]
                            .iter_mut()
                            .zip(&reception.bits[sent]);
                        for ((value, &own), (&found, copies)) in bits.zip(known) {
                            let nats = f32::from(found) * progress.nats_per_count + copies;
                            *value = quantise(nats * reception.per_nat - f32::from(own), CERTAIN);
                        }
                    }
                },
            );
        }
    }
}

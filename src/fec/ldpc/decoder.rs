//! Decodes any of a transport block's code blocks.

use super::Encoder;
use super::block_decoder::BlockDecoder;
use super::graph::{CORE_ROWS, Graph};
use super::quantiser::Quantiser;
use crate::dsp::vector::vectorised;
use crate::fec::code::{CodeDecoder, CodeEncoder};
use crate::fec::combining::Received;
use crate::fec::crc::Crc;
use crate::fec::soft::{CERTAIN, fitting_scale, quantise};
use crate::fec::{DecoderOptions, Format};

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
        let runs = || graph.runs(latest.rv, sent.clone());
        self.channel.clear();
        let nats_per_count = if received.kept.is_empty() && sent.len() <= graph.sendable_bits() {
            let quantiser = Quantiser::new(received.soft(), latest.per_nat, graph.block_bits);
            let core_end = graph.systematic_bits() + CORE_ROWS * graph.lifting;
            let end = runs().fold(core_end, |end, (held, _)| end.max(held.end));
            self.channel.resize(end.next_multiple_of(graph.lifting), 0);
            for (held, sent) in runs() {
                quantiser.apply(&latest.bits[sent], &mut self.channel[held]);
            }
            quantiser.step() / latest.per_nat
        } else {
            received.sum(runs(), graph.bits(), &mut self.nats);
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
    crc: &'static Crc,
    loader: Loader,
    block_decoder: BlockDecoder,
    progress: Vec<Progress>,
    encoder: Encoder,
}

impl Decoder {
    pub fn new(format: &Format, options: DecoderOptions) -> Self {
        let encoder = Encoder::new(format);
        let bits = encoder.segmentation.graph.bits();
        let progress = Progress {
            found: vec![0; bits],
            nats_per_count: 0.0,
        };
        Self {
            iterations: (5 * options.iterations.max(1)).div_ceil(2),
            crc: format.block_crc(),
            loader: Loader {
                nats: Vec::with_capacity(bits),
                counts: vec![0; bits],
                channel: Vec::with_capacity(bits),
            },
            block_decoder: BlockDecoder::new(&encoder.segmentation.graph),
            progress: vec![progress; format.code_blocks()],
            encoder,
        }
    }
}

impl CodeDecoder for Decoder {
    fn mother_bits(&self, _: usize) -> usize {
        self.encoder.segmentation.graph.bits()
    }

    fn accumulate(&self, received: &Received, nats: &mut [f32]) {
        let graph = &self.encoder.segmentation.graph;
        vectorised(
            #[inline(always)]
            || received.accumulate(graph.runs(received.latest.rv, received.sent.clone()), nats),
        );
    }

    fn decode(&mut self, received: &Received, transport_block: &mut [u8]) -> bool {
        let (graph, index) = (&self.encoder.segmentation.graph, received.index);
        let nats_per_count = vectorised(
            #[inline(always)]
            || self.loader.load(graph, received),
        );
        let (decoder, channel) = (&mut self.block_decoder, &self.loader.channel);
        decoder.start(graph, channel);
        let passed = decoder.decode(graph, self.iterations, |block| self.crc.passes(block));
        if !passed {
            self.progress[index].nats_per_count = nats_per_count;
            decoder.extrinsic(channel, &mut self.progress[index].found);
        }
        let data = &mut transport_block[self.encoder.segmentation.data[index].clone()];
        data.copy_from_slice(&decoder.block(graph)[..data.len()]);
        passed
    }

    fn extrinsic(&mut self, received: &Received, codeword: &mut [i16]) {
        let (graph, nats) = (&self.encoder.segmentation.graph, &mut self.loader.nats);
        let progress = &self.progress[received.index];
        let runs = || graph.runs(received.latest.rv, received.sent.clone());
        vectorised(
            #[inline(always)]
            || {
                received.sum(runs(), graph.bits(), nats);
                for (held, sent) in runs() {
                    let found = (&progress.found[held.clone()], progress.nats_per_count);
                    received.extrinsic(sent, found, &nats[held], codeword);
                }
            },
        );
    }

    fn encoder(&mut self) -> Option<&mut dyn CodeEncoder> {
        Some(&mut self.encoder)
    }
}

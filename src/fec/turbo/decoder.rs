//! Decodes any of a transport block's code blocks.

use super::bcjr::LOG_MAP_SCALE;
use super::block_decoder::{BlockDecoder, Setup};
use super::block_encoder::EncoderPlan;
use super::deinterleaver::{BlockLayout, Deinterleaver};
use super::rate_matching::CircularBuffer;
use super::segmentation::Segment;
use super::windows::{Row, Windows};
use super::{Encoder, MAX_BLOCK_BITS, TAIL_BITS, clean};
use crate::dsp::vector::vectorised;
use crate::fec::bits::{self, BitWriter};
use crate::fec::code::{CodeDecoder, CodeEncoder};
use crate::fec::combining::{Received, Stretch};
use crate::fec::crc::Crc;
use crate::fec::soft::{SOFT_LIMIT, fitting_scale, quantise};
use crate::fec::{DecoderOptions, Format};

/// The tables for blocks of one shape.
struct Plan {
    buffer: CircularBuffer,
    windows: Windows,
    layout: BlockLayout,
    /// Where each bit of the circular buffer goes among the block's soft bits.
    slots: Vec<u16>,
}

impl Plan {
    fn new(EncoderPlan { buffer, .. }: &EncoderPlan) -> Self {
        let windows = Windows::new(buffer.shape.bits);
        let slot = |(stream, place)| windows.slot(stream, place);
        Self {
            buffer: buffer.clone(),
            layout: BlockLayout::new(buffer, &windows),
            slots: buffer.bits().map(slot).collect(),
            windows,
        }
    }

    fn laps(&self, received: &Received) -> impl Iterator<Item = Stretch> + use<> {
        self.buffer.laps(received.latest.rv, received.sent.clone())
    }
}

/// Gathers a block's soft bits for the block decoder.
struct Loader {
    log_map: bool,
    nats: Vec<f32>,
    counts: Vec<i16>,
    deinterleaver: Deinterleaver,
}

impl Loader {
    /// Returns the counts to a nat that it used.
    fn load(&mut self, plan: &Plan, received: &Received, channel: &mut [Row]) -> f32 {
        let (layout, buffer, soft) = (&plan.layout, &plan.buffer, received.soft());
        if received.kept.is_empty() && soft.len() <= buffer.len() && !self.log_map {
            let runs = buffer.sent_runs(received.latest.rv, soft.len());
            self.deinterleaver.process(layout, runs, soft, channel);
            return received.latest.per_nat;
        }
        let per_nat = vectorised(
            #[inline(always)]
            || {
                received.sum(plan.laps(received), buffer.len(), &mut self.nats);
                let per_nat = if self.log_map {
                    LOG_MAP_SCALE
                } else {
                    fitting_scale(&self.nats)
                };
                for (count, nats) in self.counts.iter_mut().zip(&self.nats) {
                    *count = quantise(nats * per_nat, SOFT_LIMIT);
                }
                per_nat
            },
        );
        self.deinterleaver
            .process(layout, buffer.runs(), &self.counts, channel);
        per_nat
    }
}

pub struct Decoder {
    options: DecoderOptions,
    crc: &'static Crc,
    encoder: Encoder,
    /// One for each shape.
    plans: Vec<Plan>,
    /// Where each block's iterations stood when they failed.
    progress: Vec<Vec<Row>>,
    /// The decisions of a block that needs no iteration, with room to spare.
    clean: Vec<u8>,
    loader: Loader,
    block_decoder: BlockDecoder,
    extrinsic: Vec<Row>,
}

impl Decoder {
    pub fn new(format: &Format, options: DecoderOptions) -> Self {
        let encoder = Encoder::new(format);
        let plans: Vec<_> = encoder.plans.iter().map(Plan::new).collect();
        let largest = |size: fn(&Plan) -> usize| plans.iter().map(size).max().unwrap_or(0);
        let progress = |segment: &Segment| vec![Row::default(); plans[segment.shape].windows.steps];
        let buffer_len = largest(|plan| plan.buffer.len());
        Self {
            options,
            crc: format.block_crc(),
            progress: encoder.segments.iter().map(progress).collect(),
            clean: bits::buffer(MAX_BLOCK_BITS + TAIL_BITS),
            loader: Loader {
                log_map: options.log_map,
                nats: Vec::with_capacity(buffer_len),
                counts: vec![0; buffer_len],
                deinterleaver: Deinterleaver::new(),
            },
            block_decoder: BlockDecoder::new(largest(|plan| plan.windows.steps)),
            extrinsic: vec![Row::default(); largest(|plan| plan.windows.rows())],
            encoder,
            plans,
        }
    }
}

impl CodeDecoder for Decoder {
    fn mother_bits(&self, index: usize) -> usize {
        self.plans[self.encoder.segments[index].shape].buffer.len()
    }

    fn accumulate(&self, received: &Received, nats: &mut [f32]) {
        let plan = &self.plans[self.encoder.segments[received.index].shape];
        vectorised(
            #[inline(always)]
            || received.accumulate(plan.laps(received), nats),
        );
    }

    fn decode(&mut self, received: &Received, transport_block: &mut [u8]) -> bool {
        let segment = &self.encoder.segments[received.index];
        let (plan, decoder) = (&self.plans[segment.shape], &mut self.block_decoder);
        let (latest, soft) = (received.latest, received.soft());
        let checked = plan.buffer.shape.filler_bits / 8..plan.buffer.shape.bits / 8;
        let passes = |bytes: &[u8]| self.crc.passes(&bytes[checked.clone()]);
        let clean = BitWriter::new(&mut self.clean);
        let mut passed = latest.rv == 0
            && clean::read(&plan.buffer, soft, latest.per_nat, clean)
            && passes(&self.clean);
        let mut bytes = &self.clean[..];
        if !passed {
            let setup = Setup::new(&plan.windows, soft.len(), self.options.log_map);
            self.loader.load(plan, received, decoder.channel());
            decoder.start(&plan.windows, None);
            passed = decoder.iterate(setup, self.options.iterations, passes);
            bytes = decoder.block();
        }
        if !passed {
            let progress = &decoder.progress()[..plan.windows.steps];
            self.progress[received.index].copy_from_slice(progress);
        }
        let data = &mut transport_block[segment.data.clone()];
        data.copy_from_slice(&bytes[checked][..data.len()]);
        passed
    }

    fn extrinsic(&mut self, received: &Received, codeword: &mut [i16]) {
        let plan = &self.plans[self.encoder.segments[received.index].shape];
        let setup = Setup::new(&plan.windows, received.sent.len(), self.options.log_map);
        let decoder = &mut self.block_decoder;
        let nats_per_count = self.loader.load(plan, received, decoder.channel()).recip();
        decoder.start(&plan.windows, Some(&self.progress[received.index]));
        decoder.extrinsic(setup, &mut self.extrinsic);

        let found: &[i16] = bytemuck::cast_slice(&self.extrinsic);
        let Loader { nats, counts, .. } = &mut self.loader;
        vectorised(
            #[inline(always)]
            || {
                received.sum(plan.laps(received), plan.buffer.len(), nats);
                for (held, sent) in plan.laps(received) {
                    // Gathering apart lets the arithmetic be vectorised.
                    for (count, &slot) in counts.iter_mut().zip(&plan.slots[held.clone()]) {
                        *count = found[usize::from(slot)];
                    }
                    received.extrinsic(sent, (&counts[..], nats_per_count), &nats[held], codeword);
                }
            },
        );
    }

    fn encoder(&mut self) -> Option<&mut dyn CodeEncoder> {
        Some(&mut self.encoder)
    }
}

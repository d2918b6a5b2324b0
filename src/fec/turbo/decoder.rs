//! Decodes a transport block's code blocks in turn, combining repeated and retransmitted bits.

use std::ops::Range;

use super::bcjr::LOG_MAP_SCALE;
use super::block_decoder::{BlockDecoder, Setup};
use super::block_encoder::{BlockEncoder, EncoderPlan};
use super::clean;
use super::deinterleaver::{BlockLayout, Deinterleaver};
use super::rate_matching::CircularBuffer;
use super::segmentation::{Segment, Segmentation, Shape};
use super::windows::{Row, Windows};
use super::{MAX_BLOCK_BITS, TAIL_BITS};
use crate::dsp::vector::vectorised;
use crate::fec::bits::{self, BitWriter};
use crate::fec::code::CodeDecoder;
use crate::fec::crc::{CODE_BLOCK, Crc, TRANSPORT_BLOCK};
use crate::fec::soft::{CERTAIN, Reception, SOFT_LIMIT, certain, fitting_scale, quantise};
use crate::fec::soft_buffer::TransportBlockState;
use crate::fec::{DecoderOptions, Format};

/// The tables for blocks of one shape.
struct Plan {
    encoder: EncoderPlan,
    windows: Windows,
    layout: BlockLayout,
    /// Where each bit of the circular buffer goes among the block's soft bits.
    slots: Vec<u16>,
}

impl Plan {
    fn new(shape: Shape) -> Self {
        let (encoder, windows) = (EncoderPlan::new(shape), Windows::new(shape.bits));
        let slots = encoder
            .buffer
            .bits()
            .map(|(stream, place)| windows.slot(stream, place))
            .collect();
        Self {
            layout: BlockLayout::new(shape, &encoder.buffer, &windows),
            encoder,
            windows,
            slots,
        }
    }

    fn buffer(&self) -> &CircularBuffer {
        &self.encoder.buffer
    }

    /// Adds the bits `sent` of a transmission to a circular buffer in nats.
    #[inline(always)]
    fn accumulate(&self, reception: &Reception, sent: &Range<usize>, nats: &mut [f32]) {
        let nats_per_count = reception.per_nat.recip();
        for (held, sent) in self.buffer().laps(reception.rv, sent.clone()) {
            for (sum, &soft) in nats[held].iter_mut().zip(&reception.bits[sent]) {
                *sum += f32::from(soft) * nats_per_count;
            }
        }
    }
}

/// One code block of the format.
struct CodeBlock {
    segment: Segment,
    /// Where its circular buffer lies among the kept bits.
    kept_at: Range<usize>,
    /// Where the iterations stood when they failed.
    progress: Vec<Row>,
}

impl CodeBlock {
    /// Its circular buffer of earlier transmissions; empty if there were none.
    fn kept<'a>(&self, kept: &'a [f32]) -> &'a [f32] {
        kept.get(self.kept_at.clone()).unwrap_or_default()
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
    fn load(
        &mut self,
        plan: &Plan,
        block: &CodeBlock,
        kept: &[f32],
        reception: &Reception,
        decoder: &mut BlockDecoder,
    ) -> f32 {
        let sent = &block.segment.sent;
        let layout = &plan.layout;
        if kept.is_empty() && sent.len() <= plan.slots.len() && !self.log_map {
            let runs = plan.buffer().sent_runs(reception.rv, sent.len());
            self.deinterleaver.process(
                layout,
                runs,
                &reception.bits[sent.clone()],
                decoder.channel(),
            );
            return reception.per_nat;
        }
        let per_nat = vectorised(
            #[inline(always)]
            || {
                self.sum(plan, block, kept, reception);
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
        self.deinterleaver.process(
            layout,
            plan.buffer().runs(),
            &self.counts,
            decoder.channel(),
        );
        per_nat
    }

    /// Adds up every copy of each bit of the circular buffer.
    #[inline(always)]
    fn sum(&mut self, plan: &Plan, block: &CodeBlock, kept: &[f32], reception: &Reception) {
        self.nats.clear();
        self.nats.extend_from_slice(block.kept(kept));
        self.nats.resize(plan.slots.len(), 0.0);
        plan.accumulate(reception, &block.segment.sent, &mut self.nats);
    }
}

pub struct Decoder {
    options: DecoderOptions,
    crc: &'static Crc,
    /// One for each shape.
    plans: Vec<Plan>,
    blocks: Vec<CodeBlock>,
    /// The decisions of a block that needs no iteration, with room to spare.
    clean: Vec<u8>,
    loader: Loader,
    block_decoder: BlockDecoder,
    block_encoder: BlockEncoder,
    codeword: Vec<u8>,
    extrinsic: Vec<Row>,
}

impl Decoder {
    pub fn new(format: &Format, options: DecoderOptions) -> Self {
        let segmentation = Segmentation::new(format);
        let crc = if segmentation.has_block_crcs() {
            &CODE_BLOCK
        } else {
            &TRANSPORT_BLOCK
        };
        let plans: Vec<_> = segmentation.shapes.into_iter().map(Plan::new).collect();
        let largest = |size: fn(&Plan) -> usize| plans.iter().map(size).max().unwrap_or(0);
        let mut kept_at = 0..0;
        let block = |segment: Segment| {
            let plan = &plans[segment.shape];
            kept_at = kept_at.end..kept_at.end + plan.slots.len();
            CodeBlock {
                segment,
                kept_at: kept_at.clone(),
                progress: vec![Row::default(); plan.windows.steps],
            }
        };
        let buffer_len = largest(|plan| plan.buffer().len());
        Self {
            options,
            crc,
            blocks: segmentation.segments.into_iter().map(block).collect(),
            clean: bits::buffer(MAX_BLOCK_BITS + TAIL_BITS),
            loader: Loader {
                log_map: options.log_map,
                nats: Vec::with_capacity(buffer_len),
                counts: vec![0; buffer_len],
                deinterleaver: Deinterleaver::new(),
            },
            block_decoder: BlockDecoder::new(largest(|plan| plan.windows.steps)),
            block_encoder: BlockEncoder::new(),
            codeword: bits::buffer(format.coded_bits()),
            extrinsic: vec![Row::default(); largest(|plan| plan.windows.rows())],
            plans,
        }
    }
}

impl CodeDecoder for Decoder {
    fn keep(&self, reception: &Reception, kept: &mut Vec<f32>) {
        kept.resize(self.blocks.last().map_or(0, |block| block.kept_at.end), 0.0);
        vectorised(
            #[inline(always)]
            || {
                for CodeBlock {
                    segment, kept_at, ..
                } in &self.blocks
                {
                    self.plans[segment.shape].accumulate(
                        reception,
                        &segment.sent,
                        &mut kept[kept_at.clone()],
                    );
                }
            },
        );
    }

    fn decode(&mut self, reception: &Reception, state: &mut TransportBlockState) {
        // If all have passed and the caller still asks, one of them may have passed by chance.
        let redo_all = state.passed.iter().all(|&passed| passed);
        let decoder = &mut self.block_decoder;
        for (block, passed) in self.blocks.iter_mut().zip(&mut state.passed) {
            if *passed && !redo_all {
                continue;
            }
            let plan = &self.plans[block.segment.shape];
            let checked = plan.encoder.shape.filler_bits / 8..plan.encoder.shape.bits / 8;
            let passes = |bytes: &[u8]| self.crc.passes(&bytes[checked.clone()]);
            let soft = &reception.bits[block.segment.sent.clone()];
            let clean = BitWriter::new(&mut self.clean);
            *passed = reception.rv == 0
                && clean::read(plan.buffer(), soft, reception.per_nat, clean)
                && passes(&self.clean);
            let mut bytes = &self.clean[..];
            if !*passed {
                let setup = Setup::new(&plan.windows, soft.len(), self.options.log_map);
                self.loader
                    .load(plan, block, &state.kept, reception, decoder);
                decoder.start(&plan.windows, None);
                *passed = decoder.iterate(setup, self.options.iterations, passes);
                bytes = decoder.block();
            }
            if !*passed {
                block
                    .progress
                    .copy_from_slice(&decoder.progress()[..plan.windows.steps]);
            }
            let data = &mut state.decisions[block.segment.data.clone()];
            data.copy_from_slice(&bytes[checked][..data.len()]);
        }
    }

    fn extrinsic(
        &mut self,
        reception: &Reception,
        state: &TransportBlockState,
        extrinsic: &mut [i16],
    ) {
        for (block, &passed) in self.blocks.iter().zip(&state.passed) {
            let (plan, sent) = (&self.plans[block.segment.shape], &block.segment.sent);
            if passed {
                let mut writer = BitWriter::new(&mut self.codeword);
                self.block_encoder.encode(
                    &plan.encoder,
                    block
                        .segment
                        .block(plan.encoder.shape, &state.decisions, &mut self.clean),
                    reception.rv,
                    sent.len(),
                    &mut writer,
                );
                certain(&self.codeword, &mut extrinsic[sent.clone()]);
                continue;
            }
            let per_nat =
                self.loader
                    .load(plan, block, &state.kept, reception, &mut self.block_decoder);
            self.block_decoder
                .start(&plan.windows, Some(&block.progress));
            self.block_decoder.extrinsic(
                Setup::new(
                    &plan.windows,
                    block.segment.sent.len(),
                    self.options.log_map,
                ),
                &mut self.extrinsic,
            );

            let found: &[i16] = bytemuck::cast_slice(&self.extrinsic);
            vectorised(
                #[inline(always)]
                || {
                    // A bit's other copies are extrinsic to it as well.
                    self.loader.sum(plan, block, &state.kept, reception);
                    let Loader { nats, counts, .. } = &mut self.loader;
                    for (held, sent) in plan.buffer().laps(reception.rv, sent.clone()) {
                        // Gathering apart lets the arithmetic be vectorised.
                        for (count, &slot) in counts.iter_mut().zip(&plan.slots[held.clone()]) {
                            *count = found[usize::from(slot)];
                        }
                        let known = counts.iter().zip(&nats[held]);
                        let bits = extrinsic[sent.clone()]
                            .iter_mut()
                            .zip(&reception.bits[sent]);
                        for ((value, &own), (&found, copies)) in bits.zip(known) {
                            let nats = f32::from(found) * per_nat.recip() + copies;
                            *value = quantise(nats * reception.per_nat - f32::from(own), CERTAIN);
                        }
                    }
                },
            );
        }
    }
}

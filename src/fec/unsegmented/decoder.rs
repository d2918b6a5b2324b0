//! Decodes a convolutional code, or none, combining repeated and retransmitted bits.

use super::bcjr::Bcjr;
use super::mapping;
use super::trellis::{OUTPUTS, Trellis, TrellisStep};
use super::viterbi::Viterbi;
use crate::fec::Format;
use crate::fec::bits::{self, BitWriter};
use crate::fec::code::CodeDecoder;
use crate::fec::combining::Received;
use crate::fec::soft::{CERTAIN, Reception, SOFT_LIMIT, fitting_scale, quantise};

pub struct Decoder {
    sources: Vec<u32>,
    /// Each coded bit in nats, from every transmission.
    nats: Vec<f32>,
    code: Option<Convolutional>,
}

struct Convolutional {
    trellis: Trellis,
    viterbi: Viterbi,
    bcjr: Bcjr,
    soft: Vec<TrellisStep>,
    /// Counts of `soft` to a nat.
    per_nat: f32,
    input: Vec<u8>,
    extrinsic: Vec<[i32; OUTPUTS]>,
}

impl Decoder {
    pub fn new(format: &Format) -> Self {
        let (trellis, steps) = (Trellis::of(format.code), mapping::steps(format));
        Self {
            sources: match trellis {
                Some(_) => mapping::sources(format),
                None => Vec::new(),
            },
            nats: vec![0.0; mapping::mother_bits(format)],
            code: trellis.map(|trellis| Convolutional {
                trellis,
                viterbi: Viterbi::new(steps),
                bcjr: Bcjr::new(),
                soft: vec![[0; OUTPUTS]; steps],
                per_nat: 1.0,
                input: bits::buffer(steps),
                extrinsic: vec![[0; OUTPUTS]; steps],
            }),
        }
    }
}

/// With no `sources`, the bits come in order and then repeat.
fn accumulate(sources: &[u32], reception: &Reception, nats: &mut [f32]) {
    let nats_per_count = reception.per_nat.recip();
    if sources.is_empty() {
        for lap in reception.bits.chunks(nats.len()) {
            for (nats, &soft) in nats.iter_mut().zip(lap) {
                *nats += f32::from(soft) * nats_per_count;
            }
        }
    }
    for (&source, &soft) in sources.iter().zip(&reception.bits) {
        nats[source as usize] += f32::from(soft) * nats_per_count;
    }
}

impl CodeDecoder for Decoder {
    fn mother_bits(&self, _: usize) -> usize {
        self.nats.len()
    }

    fn accumulate(&self, received: &Received, nats: &mut [f32]) {
        accumulate(&self.sources, received.latest, nats);
    }

    fn decode(&mut self, received: &Received, transport_block: &mut [u8]) -> bool {
        if received.kept.is_empty() {
            self.nats.fill(0.0);
        } else {
            self.nats.copy_from_slice(received.kept);
        }
        accumulate(&self.sources, received.latest, &mut self.nats);
        let Some(code) = &mut self.code else {
            for (byte, eight) in transport_block.iter_mut().zip(self.nats.as_chunks::<8>().0) {
                *byte = bits::pack(eight.map(|nats| u8::from(nats <= 0.0)));
            }
            return false;
        };
        code.per_nat = fitting_scale(&self.nats);
        for (soft, nats) in code.soft.as_flattened_mut().iter_mut().zip(&self.nats) {
            *soft = quantise(nats * code.per_nat, SOFT_LIMIT);
        }
        code.viterbi
            .decode(&code.trellis, &code.soft, BitWriter::new(&mut code.input));
        transport_block.copy_from_slice(&code.input[..transport_block.len()]);
        false
    }

    fn extrinsic(&mut self, received: &Received, extrinsic: &mut [i16]) {
        let reception = received.latest;
        let Some(code) = &mut self.code else {
            return extrinsic.fill(0);
        };
        code.bcjr
            .extrinsic(&code.trellis, &code.soft, &mut code.extrinsic);
        let (found, nats_per_count) = (code.extrinsic.as_flattened(), code.per_nat.recip());
        for ((value, &own), &source) in extrinsic.iter_mut().zip(&reception.bits).zip(&self.sources)
        {
            // A bit's other copies are extrinsic to it as well.
            let nats = found[source as usize] as f32 * nats_per_count + self.nats[source as usize];
            *value = quantise(nats * reception.per_nat - f32::from(own), CERTAIN);
        }
    }
}

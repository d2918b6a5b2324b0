//! An encoder and a decoder, joined by bits sent as ±1 through white noise.

use rand::RngExt;

use super::{Random, format, random_payload, seeded};
use crate::fec::{Code, Decoder, DecoderOptions, Encoder, Format, Soft};

/// Counts to a signal of 1.
const AMPLITUDE: f32 = 32.0;

/// The sent bits as ±1, in bit-pair planes.
pub fn signs(format: &Format, labels: &[u8]) -> Vec<i16> {
    let mut signs = vec![0; format.coded_bits()];
    for (q, label) in labels.iter().enumerate() {
        for b in 0..format.bits_per_qam {
            let bit = label >> (format.bits_per_qam - 1 - b) & 1;
            signs[b / 2 * 2 * labels.len() + format.bits_per_qam.min(2) * q + b % 2] =
                1 - 2 * i16::from(bit);
        }
    }
    signs
}

pub struct Received {
    pub bits: Vec<i16>,
    pub per_nat: f32,
}

impl Received {
    /// `snr_db` is Es/N0 for each coded bit.
    pub fn new(format: &Format, labels: &[u8], snr_db: f32, random: &mut Random) -> Self {
        let variance = 0.5 / 10f32.powf(snr_db / 10.0);
        let noisy = |sign: i16| {
            let radius = (-2.0 * variance * (1.0 - random.random::<f32>()).ln()).sqrt();
            let noise = radius * (std::f32::consts::TAU * random.random::<f32>()).cos();
            (AMPLITUDE * (f32::from(sign) + noise)).round() as i16
        };
        Self {
            bits: signs(format, labels).into_iter().map(noisy).collect(),
            per_nat: AMPLITUDE * variance / 2.0,
        }
    }

    pub fn soft(&self) -> Soft<'_> {
        Soft {
            bits: &self.bits,
            per_nat: self.per_nat,
        }
    }
}

/// Both ends of a link, on subframe 3.
pub struct Link {
    pub format: Format,
    encoder: Encoder,
    pub decoder: Decoder,
    random: Random,
    pub payload: Vec<u8>,
    pub labels: Vec<u8>,
    pub decided: Vec<u8>,
}

impl Link {
    pub fn new(format: Format) -> Self {
        Self::with(format, DecoderOptions::default().iterations, false)
    }

    pub fn with(format: Format, iterations: usize, log_map: bool) -> Self {
        let options = DecoderOptions {
            iterations,
            log_map,
        };
        let mut random = seeded(format.payload_bytes as u64);
        Self {
            format,
            encoder: Encoder::new(&format),
            decoder: Decoder::new(&format, options),
            payload: random_payload(&format, &mut random),
            random,
            labels: vec![0; format.qam_symbols()],
            decided: vec![0; format.payload_bytes],
        }
    }

    pub fn send(&mut self, rv: u8, snr_db: f32) -> Received {
        self.encoder.encode(&self.payload, 3, rv, &mut self.labels);
        Received::new(&self.format, &self.labels, snr_db, &mut self.random)
    }

    pub fn decode(&mut self, received: &Received, rv: u8, combine: bool) -> bool {
        let passed = self
            .decoder
            .decode(received.soft(), 3, rv, combine, &mut self.decided);
        assert!(
            !passed || self.decided == self.payload,
            "a wrong payload passed"
        );
        passed
    }

    pub fn carries(&mut self, rv: u8, snr_db: f32, combine: bool) -> bool {
        let received = self.send(rv, snr_db);
        self.decode(&received, rv, combine)
    }

    pub fn failures(&mut self, blocks: usize, snr_db: f32) -> usize {
        let fails = |_: &usize| {
            self.payload = random_payload(&self.format, &mut self.random);
            !self.carries(0, snr_db, false)
        };
        (0..blocks).filter(fails).count()
    }

    pub fn feedback(&mut self) -> Vec<i16> {
        let mut extrinsic = vec![77; self.format.coded_bits()];
        self.decoder.feedback(&mut extrinsic);
        extrinsic
    }

    /// The share of soft bits that do not have the sign last sent.
    pub fn error_rate(&self, soft: &[i16]) -> f32 {
        let signs = signs(&self.format, &self.labels);
        signs
            .iter()
            .zip(soft)
            .filter(|&(sign, soft)| sign * soft <= 0)
            .count() as f32
            / soft.len() as f32
    }
}

pub fn link(code: Code, payload_bytes: usize, symbol_len: usize, bits_per_qam: usize) -> Link {
    Link::new(format(code, payload_bytes, symbol_len, bits_per_qam))
}

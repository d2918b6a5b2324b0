//! From equalised symbols to a payload, and to a verdict on why there is none.

use super::detect::Estimates;
use super::diagnosis::Failure;
use super::subframe::Decoded;
use super::transport::REDUNDANCY_VERSIONS;
use super::{Link, Modulation, ReceiverSettings, Waveform, qam};
use crate::dsp::from_db;
use crate::fec::{Code, Decoder, DecoderOptions, Format, Soft};

/// The size of a typical soft bit: fine steps, with room for strong bits and for sums.
const TYPICAL_SOFT_BIT: f32 = 40.0;
const MOST_COUNTS_PER_NAT: f32 = 32.0;
/// In squared half-distances between points. An error over the first turns enough decisions that
/// the distance to the nearest point understates it. Symbols that are no part of the constellation
/// lie over the second from it.
const DECISIONS_FAIL: f32 = 0.4;
const OFF_THE_POINTS: f32 = 0.25;
/// Those must also have this many times the error that the DMRS foretells.
const MISFIT_RATIO: f32 = 2.5;
/// A block that fails this far over the SINR that it needs has not failed for noise, in dB.
const AMPLE_MARGIN_DB: f64 = 3.0;
/// The longest channel-quality report with its CRC, in bits, times the largest β offset
/// (TS 36.213 table 8.6.3-3). It takes as many QAM symbols as that much payload does.
const MOST_CONTROL_BITS: usize = 72 * 25 / 4;
/// One trial decodes about this many bits, with a block's overhead counted as the second figure.
const TRIAL_BITS: usize = 300_000;
const BLOCK_OVERHEAD_BITS: usize = 1000;

/// How a subframe relates to earlier transmissions of its block.
#[derive(Debug, Clone, Copy, Default)]
pub struct Harq {
    pub rv: u8,
    /// Add its soft bits to those of the subframes before.
    pub combine: bool,
}

/// From estimates to a payload.
pub struct SoftDecoder {
    pub decoder: Decoder,
    format: Format,
    any_rv: bool,
    ample_sinr: f32,
    /// The symbols whose SINRs are averaged. In SC-FDMA those of one data symbol are alike.
    samples: usize,
    /// The payload of a format that is only tried.
    discarded: Vec<u8>,
    modulation: Modulation,
    soft: Vec<i16>,
    per_nat: f32,
    /// With no code, every symbol gets this precision, so that no decision rounds to zero.
    uniform: Option<Vec<f32>>,
}

impl SoftDecoder {
    pub fn new(link: &Link, scheme: usize, settings: &ReceiverSettings) -> Self {
        let format = *link.format(scheme);
        let options = DecoderOptions {
            iterations: settings.iterations,
            log_map: settings.log_map,
        };
        let is_spread = link.settings().waveform == Waveform::ScFdma;
        Self {
            decoder: Decoder::new(&format, options),
            format,
            any_rv: settings.any_rv,
            ample_sinr: from_db(link.needed_sinr_db(scheme) + AMPLE_MARGIN_DB) as f32,
            samples: if is_spread {
                format.symbols
            } else {
                format.qam_symbols().min(61)
            },
            discarded: vec![0; format.payload_bytes],
            modulation: link.modulation(),
            soft: vec![0; format.coded_bits()],
            per_nat: 1.0,
            uniform: (format.code == Code::None).then(|| vec![1e3; 2 * format.qam_symbols()]),
        }
    }

    pub fn demap(&mut self, estimates: &Estimates) {
        let precision = self.uniform.as_ref().unwrap_or(&estimates.precision);
        // An odd stride visits both DFTs of a symbol that has two.
        let some = precision.iter().step_by(2 * ((precision.len() / 256) | 1));
        let mean = some.clone().sum::<f32>() / some.len() as f32;
        let nats = 4.0 * self.modulation.unit().powi(2) * mean;
        self.per_nat = (TYPICAL_SOFT_BIT / nats).min(MOST_COUNTS_PER_NAT);
        qam::soft_bits(
            self.modulation,
            &estimates.symbols,
            precision,
            self.per_nat,
            &mut self.soft,
        );
    }

    /// Decodes what was demapped last. True if the CRC passes.
    pub fn decode(&mut self, harq: Harq, decoded: &mut Decoded) -> bool {
        // The version asked for comes last too, so that a failure leaves its decisions.
        let others = versions_but(harq.rv);
        let guesses = [harq.rv].into_iter().chain(others).filter(|_| self.any_rv);
        let soft = Soft {
            bits: &self.soft,
            per_nat: self.per_nat,
        };
        decoded.crc_ok = guesses.chain([harq.rv]).any(|rv| {
            decoded.rv = rv;
            self.decoder
                .decode(soft, decoded.number, rv, harq.combine, &mut decoded.payload)
        });
        decoded.crc_ok
    }

    /// What the decoder has learnt of each bit from the others, and its counts to the natural-log unit.
    pub fn extrinsic(&mut self) -> (&[i16], f32) {
        self.decoder.feedback(&mut self.soft);
        (&self.soft, self.per_nat)
    }

    /// Decodes the same transmission again, from better estimates.
    pub fn retry(&mut self, estimates: &Estimates, decoded: &mut Decoded) -> bool {
        self.demap(estimates);
        let soft = Soft {
            bits: &self.soft,
            per_nat: self.per_nat,
        };
        decoded.crc_ok = self.decoder.retry(soft, &mut decoded.payload);
        decoded.crc_ok
    }

    /// Fills in the quality of the `estimates` that were decoded last, and why they failed.
    pub fn describe(&mut self, estimates: &Estimates, trial: Option<usize>, decoded: &mut Decoded) {
        let stride = (estimates.symbols.len() / decoded.constellation.len()).max(1);
        let (mut expected, mut count) = (0.0, 0.0);
        let places = (0..estimates.symbols.len()).step_by(stride);
        for (point, q) in decoded.constellation.iter_mut().zip(places) {
            *point = estimates.symbols[q];
            expected += estimates.precision[2 * q].recip().min(1.0);
            count += 1.0;
        }
        let (expected, unit) = (expected / count, self.modulation.unit().powi(2));
        let measured = qam::decision_error(self.modulation, &estimates.symbols).min(1.0);
        decoded.evm = if expected > DECISIONS_FAIL * unit {
            measured.max(expected)
        } else {
            measured
        };
        let foretold = effective_sinr(&estimates.precision, self.samples);
        // The DMRS misses what only the data suffers, such as clipping; the decisions' error has it.
        decoded.sinr = foretold.min(measured.recip());
        decoded.failure = if decoded.crc_ok {
            None
        } else if measured > (OFF_THE_POINTS * unit).max(MISFIT_RATIO * expected) {
            Some(Failure::Misfit)
        } else if decoded.sinr < self.ample_sinr {
            Some(Failure::Weak)
        } else {
            let found = trial.and_then(|trial| self.try_other_formats(trial, decoded));
            Some(found.unwrap_or(Failure::Clean))
        };
    }

    /// Looks for a format in which the block passes, only to name it. Each `trial` tries the next few
    /// lengths of control bits.
    fn try_other_formats(&mut self, trial: usize, decoded: &Decoded) -> Option<Failure> {
        let format = &self.format;
        if !matches!(format.code, Code::Turbo | Code::Ldpc) {
            return None;
        }
        let soft = Soft {
            bits: &self.soft,
            per_nat: self.per_nat,
        };
        let mut passes = |rv: u8| {
            self.decoder
                .decode(soft, decoded.number, rv, false, &mut self.discarded)
        };
        // The version asked for comes last, and is the one that the decoder keeps.
        let others = versions_but(decoded.rv).filter(|_| !self.any_rv);
        if let Some(rv) = others.chain([decoded.rv]).find(|&rv| passes(rv)) {
            return Some(Failure::OtherRv(rv));
        }
        if format.code != Code::Turbo {
            return None;
        }
        let (bits, symbols) = (8 * format.payload_bytes, format.qam_symbols());
        let longest = (MOST_CONTROL_BITS * symbols)
            .div_ceil(bits)
            .min(symbols / 2);
        let each = (TRIAL_BITS / (bits + BLOCK_OVERHEAD_BITS)).clamp(1, longest);
        let first = 1 + trial % longest.div_ceil(each) * each;
        let found = self
            .decoder
            .find_control_bits(first..(first + each).min(longest + 1));
        found.map(|_| Failure::ControlBits)
    }
}

fn versions_but(rv: u8) -> impl Iterator<Item = u8> {
    REDUNDANCY_VERSIONS
        .into_iter()
        .filter(move |&other| other != rv)
}

/// The SINR of a flat channel with the mean capacity of so many `samples` of the symbols.
fn effective_sinr(precision: &[f32], samples: usize) -> f32 {
    let stride = precision.len() / 2 / samples;
    let some = precision.iter().step_by(2 * stride).take(samples);
    (some.map(|sinr| sinr.ln_1p()).sum::<f32>() / samples as f32).exp_m1()
}

//! Prints the turbo decoder's frame error rate beside AFF3CT's, as Markdown: K = 6144, rate 1/3,
//! six iterations, white noise. It takes a few minutes.

pub mod common;

use common::coding::NoisySource;
use lowcrest::internals::{Code, Decoder, DecoderOptions, Format, Soft};

/// Eb/N0 in dB, and the rate that AFF3CT publishes for its 16-bit decoder.
const AFF3CT: [(f64, f64); 7] = [
    (0.4, 0.569),
    (0.5, 0.215),
    (0.6, 4.30e-2),
    (0.7, 4.63e-3),
    (0.8, 4.52e-4),
    (0.9, 9.86e-5),
    (1.0, 4.16e-5),
];
const ENOUGH_ERRORS: u32 = 300;
const MOST_BLOCKS: u32 = 200_000;

/// QPSK is two BPSK channels, and these symbols hold the 18,444 bits of one block exactly.
const FORMAT: Format = Format {
    code: Code::Turbo,
    payload_bytes: 765,
    symbols: 1,
    symbol_len: 9222,
    bits_per_qam: 2,
    rnti: 0,
    target_rate: 0,
    cell_id: 0,
};

/// Errors, and the blocks that it took to see them.
fn count_errors(eb_n0_db: f64) -> (u32, u32) {
    let snr_db = eb_n0_db + 10.0 * (6144.0 / FORMAT.qam_symbols() as f64).log10();
    let mut source = NoisySource::new(&FORMAT, snr_db);
    let mut decoder = Decoder::new(
        &FORMAT,
        DecoderOptions {
            iterations: 6,
            log_map: false,
        },
    );
    let (mut bits, mut payload) = (vec![0; FORMAT.coded_bits()], vec![0; FORMAT.payload_bytes]);
    let (per_nat, gain) = (source.per_nat(), 40.0 / source.unit());
    let (mut errors, mut blocks) = (0, 0);
    while errors < ENOUGH_ERRORS && blocks < MOST_BLOCKS {
        source.advance();
        for (pair, symbol) in bits.as_chunks_mut().0.iter_mut().zip(&source.symbols) {
            *pair =
                [symbol.re, symbol.im].map(|value| (gain * value + 0.5f32.copysign(value)) as i16);
        }
        let passed = decoder.decode(
            Soft {
                bits: &bits,
                per_nat,
            },
            0,
            0,
            false,
            &mut payload,
        );
        errors += u32::from(!passed || payload != source.payload);
        blocks += 1;
    }
    (errors, blocks)
}

fn main() {
    if !common::benchmarking() {
        return;
    }
    println!("| Eb/N0 (dB) | AFF3CT, 16 bits | lowcrest | Errors in blocks |\n|--:|--:|--:|--:|");
    for (eb_n0_db, theirs) in AFF3CT {
        let (errors, blocks) = count_errors(eb_n0_db);
        let ours = f64::from(errors) / f64::from(blocks);
        println!("| {eb_n0_db:.1} | {theirs:.1e} | {ours:.1e} | {errors} in {blocks} |");
    }
}

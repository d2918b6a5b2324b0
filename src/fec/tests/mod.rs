//! Tests of the whole coding chain.

mod decoding;
mod encoding;
mod harq;
mod ldpc;
mod ldpc_reference;
mod link;
mod reference;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Code, Encoder, Format};

type Random = Xoshiro256PlusPlus;

fn seeded(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

fn format(code: Code, payload_bytes: usize, symbol_len: usize, bits_per_qam: usize) -> Format {
    Format {
        code,
        payload_bytes,
        symbols: 12,
        symbol_len,
        bits_per_qam,
        rnti: 0xbeef,
        cell_id: 301,
        target_rate: 0,
    }
}

fn random_payload(format: &Format, random: &mut Random) -> Vec<u8> {
    (0..format.payload_bytes).map(|_| random.random()).collect()
}

fn encoded(format: &Format, payload: &[u8], subframe_number: usize, rv: u8) -> Vec<u8> {
    let mut encoder = Encoder::new(format);
    let mut labels = vec![0; format.qam_symbols()];
    // An earlier block must leave nothing behind.
    encoder.encode(&vec![0xff; payload.len()], 0, 0, &mut labels);
    encoder.encode(payload, subframe_number, rv, &mut labels);
    labels
}

//! The encoders against the standards' own wording.

use rand::RngExt;

use super::reference::{self, OCTAL_133, OCTAL_171};
use super::{encoded, format, random_payload, seeded};
use crate::dsp::vector::portable;
use crate::fec::turbo::qpp::PARAMETERS;
use crate::fec::{Code, Format, gold_sequence};
use crate::testing::shared;

#[test]
fn the_gold_sequence_follows_its_recursion() {
    for (c_init, len) in [(0, 1), (17, 333), (0x7fff_ffff, 4000), (0x1234_5678, 0)] {
        assert_eq!(gold_sequence(c_init, len), reference::gold(c_init, len));
    }
}

#[test]
fn the_reference_turbo_encoder_matches_another_implementation() {
    let Some(path) = shared("lte/captures/otp4lte_turbo_k5504.txt") else {
        return;
    };
    let text = std::fs::read_to_string(path).unwrap();
    let bits = |line: &str| {
        line.trim()
            .bytes()
            .map(|digit| Some(digit - b'0'))
            .collect()
    };
    let lines: Vec<Vec<_>> = text.lines().map(bits).collect();
    assert_eq!(reference::turbo_streams(&lines[0])[..], lines[1..]);
}

#[test]
fn the_interleaver_table_is_the_standards() {
    let Some(path) = shared("lte/tables/turbo_qpp.csv") else {
        return;
    };
    let text = std::fs::read_to_string(path).unwrap();
    let ours = PARAMETERS.map(|(size, f1, f2)| format!("{size},{f1},{f2}"));
    assert!(text.lines().skip(1).eq(ours));
}

fn assert_turbo_matches(format: &Format, seed: u64) {
    let mut random = seeded(seed);
    let payload = random_payload(format, &mut random);
    let (number, rv) = (random.random_range(0..10), random.random_range(0..4));
    let codeword = reference::turbo_codeword(format, &payload, rv);
    let expected = reference::interleaved_labels(format, &codeword, number);
    let ours = || encoded(format, &payload, number, rv);
    assert!(ours() == expected, "{format:?}, rv {rv}");
    assert!(portable(ours) == expected, "{format:?}, rv {rv}");
}

#[test]
fn turbo_is_bit_exact_at_every_block_size() {
    for (size, ..) in PARAMETERS {
        let size = usize::from(size);
        assert_turbo_matches(
            &format(Code::Turbo, size / 8 - 3, size / 16 + 1, 4),
            size as u64,
        );
    }
}

#[test]
fn turbo_is_bit_exact_with_filler_and_unequal_blocks() {
    let mut random = seeded(1);
    for seed in 0..120 {
        let most_bytes = [70, 900, 2400, 11_000][seed as usize % 4];
        let format = Format {
            target_rate: 0,
            code: Code::Turbo,
            payload_bytes: random.random_range(1..most_bytes),
            symbols: random.random_range(11..=12),
            symbol_len: random.random_range(1..=1200),
            bits_per_qam: 2 * random.random_range(1..=3),
            rnti: random.random(),
            cell_id: random.random_range(0..504),
        };
        assert_turbo_matches(&format, seed);
    }
}

#[test]
fn tbcc_is_bit_exact() {
    for (bytes, symbol_len) in [(2, 12), (5, 9), (177, 180), (700, 301)] {
        let format = format(Code::TailBiting, bytes, symbol_len, 2);
        let payload = random_payload(&format, &mut seeded(2));
        let codeword = reference::tail_biting_codeword(&format, &payload);
        let expected = reference::interleaved_labels(&format, &codeword, 7);
        assert_eq!(encoded(&format, &payload, 7, 0), expected);
    }
}

#[test]
fn wimax_has_the_puncturing_and_the_two_permutations_of_ieee_802_16() {
    let patterns: [(&[u8], &[u8]); 4] = [
        (&[1], &[1]),
        (&[1, 0], &[1, 1]),
        (&[1, 0, 1], &[1, 1, 0]),
        (&[1, 0, 1, 0, 1], &[1, 1, 0, 1, 0]),
    ];
    for (bits_per_qam, (keep_x, keep_y)) in [2, 4, 6]
        .into_iter()
        .flat_map(|bits| patterns.map(|p| (bits, p)))
    {
        let (n, s, period) = (180 * bits_per_qam, bits_per_qam / 2, keep_x.len());
        let format = format(
            Code::Wimax,
            12 * n * period / (period + 1) / 8 - 3,
            180,
            bits_per_qam,
        );
        let payload = random_payload(&format, &mut seeded(3));
        let input = reference::transport_block(&payload);
        let (x, y) = (
            reference::convolved(&input, OCTAL_171),
            reference::convolved(&input, OCTAL_133),
        );
        let pairs =
            (0..input.len()).flat_map(|i| [(keep_x[i % period], x[i]), (keep_y[i % period], y[i])]);

        let mut sent = vec![0; 12 * n];
        for (index, (_, bit)) in pairs.filter(|(keep, _)| *keep == 1).enumerate() {
            let k = index % n;
            let m = n / 18 * (k % 18) + k / 18;
            sent[index - k + s * (m / s) + (m + n - 18 * m / n) % s] = bit;
        }
        assert!(
            encoded(&format, &payload, 4, 0) == reference::labels(&format, &sent, 4),
            "{format:?}"
        );
    }
}

#[test]
fn conv_scatters_the_terminated_171_133_codeword() {
    // 1,440 bits hold the 720 steps of 86 bytes, their CRC and the tail, with four to spare.
    let format = format(Code::Convolutional, 86, 60, 2);
    let silent = encoded(&format, &[0; 86], 0, 0);
    for seed in 0..10 {
        let payload = random_payload(&format, &mut seeded(seed));
        let input = [reference::transport_block(&payload), vec![0; 6]].concat();
        let coded = [OCTAL_171, OCTAL_133]
            .map(|delays| reference::convolved(&input, delays))
            .concat();
        let weight: u32 = coded.iter().map(|&bit| u32::from(bit)).sum();
        let sent = encoded(&format, &payload, 0, 0);
        let sent_weight: u32 = sent
            .iter()
            .zip(&silent)
            .map(|(a, b)| (a ^ b).count_ones())
            .sum();
        assert!(
            (weight..=weight + 4).contains(&sent_weight),
            "{sent_weight} against {weight}"
        );
    }
}

#[test]
fn no_code_sends_the_payload_and_its_crc() {
    let format = format(Code::None, 69, 12, 4);
    let payload = random_payload(&format, &mut seeded(4));
    let expected = reference::interleaved_labels(&format, &reference::transport_block(&payload), 9);
    assert_eq!(encoded(&format, &payload, 9, 0), expected);
}

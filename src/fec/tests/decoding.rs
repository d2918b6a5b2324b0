//! The decoders' error correction, combining and soft output.

use rand::RngExt;

use super::link::{Link, Received, link, signs};
use super::{encoded, format, seeded};
use crate::dsp::vector::portable;
use crate::fec::turbo::qpp::PARAMETERS;
use crate::fec::{Code, Decoder, DecoderOptions, most_payload_bytes};

const CLEAN: f32 = 40.0;

fn every_code() -> impl Iterator<Item = Code> {
    Code::ALL.into_iter().chain([Code::Ldpc])
}

#[test]
fn turbo_corrects_errors_at_every_block_size() {
    for (size, ..) in PARAMETERS {
        let size = usize::from(size);
        let mut link = link(Code::Turbo, size / 8 - 3, size / 8, 2);
        // One bit in eight or nine arrives wrong.
        assert!(
            link.carries(0, if size < 256 { -1.0 } else { -2.0 }, false),
            "K = {size}"
        );
    }
}

#[test]
fn every_code_carries_any_size_at_any_rate() {
    let mut random = seeded(5);
    for round in 0..300 {
        let code = Code::ALL[round % 5];
        let mut format = format(
            code,
            0,
            random.random_range(3..[16, 100, 1201][round % 3]),
            2 * random.random_range(1..=3),
        );
        format.symbols = random.random_range(11..=12);
        let rate = if round % 4 == 0 {
            0.0
        } else {
            random.random_range(0.05..0.9)
        };
        format.payload_bytes = most_payload_bytes(code, format.coded_bits(), rate).max(2);
        let mut link = Link::with(format, 8, round % 2 == 0);
        assert!(link.carries(0, CLEAN, false), "{format:?}");
    }
}

#[test]
fn puncturing_leaves_the_convolutional_codes_decodable() {
    for code in [Code::TailBiting, Code::Wimax, Code::Convolutional] {
        for bytes in 87..=162 {
            assert_eq!(
                link(code, bytes, 60, 2).failures(2, 9.0),
                0,
                "{code:?}, {bytes} bytes"
            );
        }
    }
}

#[test]
fn too_few_bits_fail() {
    for code in every_code() {
        for (bytes, symbol_len) in [(11_000, 1), (2, 1), (800, 250)] {
            let mut link = link(code, bytes, symbol_len, 2);
            assert!(!link.carries(0, CLEAN, false), "{:?}", link.format);
            link.feedback();
        }
    }
}

#[test]
fn each_redundancy_version_decodes_alone_at_a_low_rate() {
    for (code, symbol_len) in [(Code::Turbo, 600), (Code::Ldpc, 900)] {
        let mut link = link(code, 1600, symbol_len, 6);
        assert!((0..4).all(|rv| link.carries(rv, 0.0, false)), "{code:?}");
    }
}

#[test]
fn silence_fails_but_a_payload_of_zeros_passes() {
    for code in every_code() {
        for (bytes, log_map) in [(2, false), (130, true), (1600, false)] {
            let mut link = Link::with(format(code, bytes, bytes + 10, 2), 8, log_map);
            link.payload.fill(0);
            let mut received = link.send(0, CLEAN);
            assert!(link.decode(&received, 0, false), "{:?}", link.format);
            // Too little is left to tell the payload from many others.
            received.bits[bytes..].fill(0);
            assert!(!link.decode(&received, 0, false), "{:?}", link.format);
            received.bits.fill(0);
            assert!(!link.decode(&received, 0, false), "{:?}", link.format);
        }
    }
}

#[test]
fn extreme_soft_bits_and_scales_decode() {
    for code in every_code() {
        for per_nat in [0.0, 1e-30, 16.0, f32::NAN] {
            let mut link = Link::with(format(code, 765, 700, 2), 8, per_nat < 1.0);
            link.send(0, CLEAN);
            let mut bits: Vec<_> = signs(&link.format, &link.labels)
                .iter()
                .map(|sign| sign * i16::MAX)
                .collect();
            if code != Code::None {
                bits.iter_mut().step_by(97).for_each(|soft| *soft = !*soft);
            }
            assert!(
                link.decode(&Received { bits, per_nat }, 0, false),
                "{code:?}, {per_nat}"
            );
        }
    }
}

#[test]
fn vector_and_portable_code_agree() {
    for code in every_code() {
        for (bytes, log_map) in [
            (2, false),
            (60, true),
            (131, false),
            (1000, false),
            (1000, true),
        ] {
            let outcome = || {
                let mut link = Link::with(format(code, bytes, bytes / 3 + 9, 4), 3, log_map);
                (
                    link.carries(0, -6.0, false),
                    link.carries(2, -4.0, true),
                    link.feedback(),
                    link.decided,
                )
            };
            assert!(outcome() == portable(outcome), "{code:?}, {bytes} bytes");
        }
    }
}

#[test]
fn harq_adds_up_transmissions_of_different_scales() {
    for (code, snr_db) in [
        (Code::Turbo, -5.0),
        (Code::Ldpc, -5.0),
        (Code::TailBiting, -1.5),
        (Code::Wimax, -2.0),
        (Code::None, 5.0),
    ] {
        let mut link = link(code, 1000, if code == Code::None { 168 } else { 300 }, 4);
        assert!(!link.carries(0, snr_db, false), "{code:?}");
        // Loud noise, which would swamp the rest if its scale were ignored.
        let mut noise = link.send(2, -25.0);
        noise.bits.iter_mut().for_each(|soft| *soft /= 2);
        noise.per_nat /= 2.0;
        assert!(!link.decode(&noise, 2, true), "{code:?}");
        let passed = [2, 3, 1].map(|rv| link.carries(rv, snr_db, true));
        assert!(passed[2], "{code:?}");
        assert!(
            !link.carries(0, snr_db, false),
            "{code:?} kept the last block's soft bits"
        );
    }
}

#[test]
fn a_retry_replaces_only_the_latest_transmission() {
    let mut link = link(Code::Turbo, 1000, 250, 4);
    assert!(!link.carries(0, -2.0, false));
    let good = link.send(2, -2.0);
    let inverted = Received {
        bits: good.bits.iter().map(|soft| -soft).collect(),
        ..good
    };
    assert!(!link.decode(&inverted, 2, true));
    assert!(link.decoder.retry(good.soft(), &mut link.decided));
    assert_eq!(link.decided, link.payload);
}

#[test]
fn feedback_improves_on_the_channel_without_echoing_it() {
    for (code, snr_db) in [
        (Code::Turbo, -1.5),
        (Code::Ldpc, -1.8),
        (Code::TailBiting, -1.5),
        (Code::Wimax, -1.5),
        (Code::Convolutional, -1.5),
    ] {
        let mut link = link(code, 897, 300, 4);
        let mut received = link.send(0, snr_db);
        // A bit that is quite wrong must not sway its own extrinsic value.
        let signs = signs(&link.format, &link.labels);
        let spoilt = (0..signs.len()).step_by(149);
        spoilt
            .clone()
            .for_each(|i| received.bits[i] = -60 * signs[i]);
        assert!(!link.decode(&received, 0, false), "{code:?}");

        let extrinsic = link.feedback();
        let sum: Vec<_> = extrinsic
            .iter()
            .zip(&received.bits)
            .map(|(a, b)| a + b)
            .collect();
        assert!(
            link.error_rate(&sum) < 0.85 * link.error_rate(&received.bits),
            "{code:?}"
        );
        let right = spoilt
            .clone()
            .filter(|&i| extrinsic[i] * signs[i] > 0)
            .count();
        assert!(2 * right > spoilt.count(), "{code:?}: {right}");
    }
}

#[test]
fn feedback_is_certain_of_the_blocks_that_passed() {
    let mut link = link(Code::Turbo, 1000, 700, 2);
    let mut received = link.send(0, 6.0);
    // The second block fills the upper half of each symbol.
    for symbol in received.bits.chunks_mut(1400) {
        symbol[700..].fill(0);
    }
    assert!(!link.decode(&received, 0, false));
    let signs = signs(&link.format, &link.labels);
    for (i, (extrinsic, sign)) in link.feedback().into_iter().zip(signs).enumerate() {
        assert!(
            if i % 1400 < 700 {
                extrinsic == 2047 * sign
            } else {
                extrinsic.abs() < 2047
            },
            "bit {i}"
        );
    }
}

#[test]
fn no_code_gives_hard_decisions_and_no_feedback() {
    let format = format(Code::None, 1797, 300, 4);
    let labels = encoded(&format, &[0; 1797], 0, 0);
    let received = Received::new(&format, &labels, 0.0, &mut seeded(6));
    let (mut decoder, mut decided) = (Decoder::new(&format, DecoderOptions::default()), [0; 1797]);
    assert!(!decoder.decode(received.soft(), 0, 0, false, &mut decided));
    let errors: u32 = decided.iter().map(|byte| byte.count_ones()).sum();
    // Q(√2) = 0.0786 of 14,376 bits, within three standard deviations.
    assert!((1033..1227).contains(&errors), "{errors}");
    let mut extrinsic = vec![1; format.coded_bits()];
    decoder.feedback(&mut extrinsic);
    assert!(extrinsic.iter().all(|&value| value == 0));
}

/// Es/N0 of a coded bit, from Eb/N0 at rate 1/3.
const THIRD_DB: f32 = -4.771;

#[test]
fn turbo_is_as_sensitive_as_aff3ct() {
    // AFF3CT's 16-bit decoder loses 4.3% of these blocks at 0.6 dB, and 21.5% at 0.5 dB.
    let mut link = Link::with(format(Code::Turbo, 765, 768, 2), 6, false);
    let failures = link.failures(300, 0.6 + THIRD_DB);
    assert!(failures < 25, "{failures} of 300");
}

#[test]
fn log_map_gains_on_max_log() {
    let format = format(Code::Turbo, 765, 768, 2);
    let [max_log, log_map] =
        [false, true].map(|log_map| Link::with(format, 8, log_map).failures(60, 0.35 + THIRD_DB));
    assert!(2 * log_map < max_log, "{log_map} against {max_log}");
}

#[test]
fn viterbi_is_under_the_union_bound() {
    // The 171/133 code has 11, 38 and 193 paths at distances 10, 12 and 14. At an Eb/N0 of 4 dB
    // they bound the error events at 4.3 in a million steps, so 3.1 in these blocks.
    for code in [Code::Wimax, Code::Convolutional] {
        let mut link = link(code, 87, 60, 2);
        assert!(link.failures(1000, 1.0) <= 8, "{code:?}");
        assert!(link.failures(100, -2.0) > 50, "{code:?}");
    }
}

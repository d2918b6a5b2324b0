//! Every code, estimator and detector on a streaming link.

use super::*;
use crate::dsp::vector::{energy, portable};
use crate::fec::Code;

fn with(detector: Detector, estimator: Estimator) -> ReceiverSettings {
    ReceiverSettings {
        detector,
        estimator,
        ..antennas(2)
    }
}

#[test]
fn every_code_decodes_with_every_detector_and_estimator() {
    for scheme in Scheme::built_in() {
        for (waveform, srs) in [(Waveform::ScFdma, true), (Waveform::Ofdm, false)] {
            let settings = LinkSettings {
                waveform,
                srs,
                ..settings(scheme.name(), 1.4, 12)
            };
            let burst = settings
                .burst(3)
                .through(&channel(Profile::Flat, 5.0, 40.0), 2, 1);
            for detector in Detector::ALL {
                for estimator in [Estimator::Wiener, Estimator::Ls] {
                    assert_eq!(
                        burst.lost(&with(detector, estimator)),
                        0,
                        "{} {waveform:?} {detector:?} {estimator:?}",
                        scheme.name()
                    );
                }
            }
        }
    }
}

#[test]
fn every_code_is_exact_in_a_selective_channel_without_noise() {
    for scheme in Scheme::built_in() {
        let settings = settings(scheme.name(), 5.0, 20).but(|s| s.cf = Some(Crest::Off));
        let burst = settings
            .burst(3)
            .through(&channel(Profile::Eva, 0.0, 70.0), 2, 2);
        let decoded = burst.receive(&antennas(2)).decoded;
        assert!(
            decoded.len() == 3
                && decoded
                    .iter()
                    .all(|decoded| decoded.crc_ok && decoded.evm < 4e-4),
            "{}: {}",
            scheme.name(),
            decoded[1].evm
        );
    }
}

#[test]
fn any_one_transmit_antenna_may_be_muted() {
    for scheme in Scheme::built_in()
        .into_iter()
        .filter(|scheme| scheme.ports() > 1)
    {
        for muted in 1..=scheme.antennas() {
            let settings = settings(scheme.name(), 1.4, 8).but(|s| s.mute = vec![muted]);
            let burst = settings
                .burst(3)
                .through(&channel(Profile::Epa, 5.0, 30.0), 2, 3);
            for estimator in [Estimator::Wiener, Estimator::Ls] {
                assert_eq!(
                    burst.lost(&with(Detector::Mmse, estimator)),
                    0,
                    "{} without {muted}",
                    scheme.name()
                );
            }
            let gains = burst.receive(&antennas(2)).decoded[1].path_gain[0];
            assert!(
                gains[muted - 1] < 0.01 * gains.iter().sum::<f32>(),
                "{gains:?}"
            );
        }
    }
}

#[test]
fn a_list_sends_each_scheme_in_turn() {
    let schemes = ["siso", "ortho-sfbc", "stbc"]
        .map(|name| Scheme::named(name).unwrap())
        .to_vec();
    let link = settings("siso", 3.0, 15)
        .but(|s| s.schemes = schemes)
        .link();
    let burst = Burst::new(&link, 1, 20).through(&channel(Profile::Eva, 30.0, 30.0), 2, 4);
    let mut tally = Tally::new(&link, false);
    burst
        .receive(&antennas(2))
        .decoded
        .iter()
        .for_each(|decoded| tally.add(decoded));
    assert_eq!(
        [0, 1, 2].map(|scheme| tally.of_scheme(scheme)),
        [(8, 8), (6, 6), (6, 6)]
    );
}

#[test]
fn a_user_code_that_is_no_plain_pair_decodes() {
    for rows in [
        "['s1', '-s2*'], ['s2', 's1*']",
        "['s1', 's1', '0'], ['0', 'js1', '0.5 s1*']",
        "['s1*']",
    ] {
        let schemes =
            vec![Scheme::from_toml(&format!("name = 'x'\nantennas = [{rows}]"), "x.toml").unwrap()];
        let settings = settings("siso", 1.4, 24).but(|s| s.schemes = schemes);
        assert_eq!(
            settings
                .burst(3)
                .through(&channel(Profile::Eva, 5.0, 40.0), 2, 5)
                .lost(&antennas(2)),
            0,
            "{rows}"
        );
    }
}

#[test]
fn the_measured_snr_is_the_true_one() {
    for (scheme, snr) in [("siso", 0.0), ("sfbc", 15.0), ("sfbc-fstd", 30.0)] {
        let burst = Burst::new(&link(scheme, 5.0, 2), 0, 20).through(&awgn(snr), 2, 6);
        let decoded = burst.receive(&antennas(2)).decoded;
        let total = |part: fn(&Decoded) -> [f32; 4]| {
            decoded.iter().flat_map(part).map(f64::from).sum::<f64>()
        };
        let measured = to_db(total(|decoded| decoded.signal) / total(|decoded| decoded.noise));
        assert!((measured - snr).abs() < 0.3, "{scheme}: {measured}");
    }
}

#[test]
fn a_noisy_or_dead_receive_antenna_does_no_harm() {
    let clean = Burst::new(&link("sfbc", 3.0, 20), 0, 8);
    let mut burst = clean.clone().through(&awgn(16.0), 2, 7);
    for bad in [
        clean.through(&awgn(0.0), 1, 8).samples.remove(0),
        vec![Sample::ZERO; burst.samples[0].len()],
    ] {
        burst.samples[1] = bad;
        assert_eq!(burst.lost(&antennas(2)), 0);
    }
}

#[test]
fn a_channel_that_jumps_between_subframes_is_not_smoothed_over() {
    let link = link("siso", 3.0, 24);
    let mut burst = Burst::new(&link, 0, 20);
    for (n, subframe) in burst.samples[0].chunks_mut(link.subframe_len()).enumerate() {
        subframe
            .iter_mut()
            .for_each(|x| *x *= crate::dsp::phasor(0.37 * (n * n) as f64));
    }
    assert_eq!(burst.through(&awgn(19.0), 1, 9).lost(&antennas(1)), 0);
}

#[test]
fn at_350_km_h_each_detector_improves_on_the_last() {
    let settings = settings("sfbc", 3.0, 15).but(|s| s.code = Code::None);
    let burst = settings
        .burst(60)
        .through(&channel(Profile::Eva, 810.0, 40.0), 2, 10);
    let evm = |detector| {
        burst
            .receive(&with(detector, Estimator::Wiener))
            .decoded
            .iter()
            .map(|decoded| decoded.evm)
            .sum::<f32>()
    };
    let [mmse, ici] = [Detector::Mmse, Detector::Ici].map(evm);
    assert!(ici < 0.9 * mmse, "{ici} against {mmse}");
    let lost = |detector| burst.lost(&with(detector, Estimator::Wiener));
    let [mmse, iterative] = [Detector::Mmse, Detector::Iterative].map(lost);
    assert!(iterative < mmse, "{iterative} against {mmse}");
}

#[test]
fn the_iterative_detector_removes_the_floor_of_clipped_64qam() {
    let settings = LinkSettings {
        code: Code::None,
        cf_passes: Some(3),
        ..settings("sfbc-cf", 5.0, 25)
    };
    let burst = settings.burst(10).through(&awgn(40.0), 2, 11);
    assert_eq!(burst.lost(&antennas(2)), 10);
    assert_eq!(burst.lost(&with(Detector::Iterative, Estimator::Wiener)), 0);
}

#[test]
fn with_feedback_the_single_carrier_comb_code_beats_sfbc_fstd() {
    let lost = |scheme: &str, detector: Detector| {
        let half_rate = LinkSettings {
            rb: Some(4),
            modulation: Some(Modulation::Qpsk),
            code_rate: Some(0.5),
            ..settings(scheme, 1.4, 0)
        };
        let burst = half_rate.burst(1000);
        burst
            .through(&channel(Profile::Tu6, 50.0, 2.0), 2, 13)
            .lost(&with(detector, Estimator::Wiener))
    };
    let (comb, fstd) = (
        lost("sc-fstd-comb", Detector::Iterative),
        lost("sfbc-fstd", Detector::Mmse),
    );
    assert!(
        comb < fstd && fstd < lost("sc-fstd-comb", Detector::Mmse),
        "{comb} against {fstd}"
    );
}

#[test]
fn any_redundancy_version_is_found() {
    for rv in 0..4 {
        let mut burst = settings("siso", 1.4, 2).but(|s| s.rv = rv).burst(2);
        burst.link = link("siso", 1.4, 2);
        let decoded = burst.receive(&antennas(1).but(|s| s.any_rv = true)).decoded;
        assert_eq!(
            decoded
                .iter()
                .map(|decoded| (decoded.crc_ok, decoded.rv))
                .collect::<Vec<_>>(),
            [(true, rv); 2]
        );
    }
}

#[test]
fn the_portable_kernels_give_the_same_decisions_and_differ_only_in_rounding() {
    for scheme in ["siso", "super-block", "sc-fstd-comb", "ortho-sfbc"] {
        let sent = || {
            settings(scheme, 1.4, 24)
                .but(|s| s.cf = Some(Crest::Tuned))
                .burst(8)
        };
        // They lack fused multiply-add. This is 100 dB under the signal.
        let (samples, twins) = (sent().samples.concat(), portable(sent).samples.concat());
        let errors: Vec<_> = samples.iter().zip(twins).map(|(x, y)| x - y).collect();
        assert!(energy(&errors) < 1e-10 * energy(&samples), "{scheme}");
        let air = channel(Profile::Etu, 300.0, 13.0).but(|s| s.cfo = 9e3);
        let burst = sent().through(&air, 2, 12);
        let delivered = || {
            burst
                .receive(&with(Detector::Iterative, Estimator::Wiener))
                .payloads()
        };
        assert_eq!(delivered(), portable(delivered), "{scheme}");
        // Rounds that fail feed back rounded soft bits, so only one pass can be compared closely.
        let received = || burst.receive(&with(Detector::Ici, Estimator::Wiener));
        let (fastest, twin) = (received(), portable(received));
        assert_eq!(fastest.payloads(), twin.payloads(), "{scheme}");
        assert_eq!((fastest.decoded.len(), twin.decoded.len()), (8, 8));
        for (a, b) in fastest.decoded.iter().zip(&twin.decoded) {
            assert_eq!((a.start, a.number), (b.start, b.number));
            assert!((a.cfo_hz - b.cfo_hz).abs() < 0.01, "{scheme}");
            assert!((a.evm / b.evm - 1.0).abs() < 1e-4, "{scheme}");
        }
    }
}

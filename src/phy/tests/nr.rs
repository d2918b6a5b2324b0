//! NR: against another implementation's vectors, against formulas, and on a link.

use serde_json::Value;

use super::*;
use crate::dsp::vector::energy;
use crate::dsp::{phasor, precise};
use crate::fec::gold_sequence;
use crate::testing::shared;

/// 10 MHz at 30 kHz, which has 24 resource blocks.
fn nr(scheme: &str, mcs: u8) -> LinkSettings {
    LinkSettings {
        schemes: vec![Scheme::named(scheme).unwrap()],
        bandwidth: 10.0,
        scs: 30,
        mcs,
        frequency: 3_500_015_000.0,
        ..LinkSettings::of(Standard::Nr)
    }
}

fn shaped_bpsk(scheme: &str) -> LinkSettings {
    LinkSettings {
        mcs_table: McsTable::Pi2Bpsk,
        shaping: 0.28,
        ..nr(scheme, 1)
    }
}

fn burst(settings: LinkSettings, first: usize, slots: usize) -> Burst {
    Burst::new(&settings.link(), first, slots)
}

/// Each vector, with the number of its first slot.
fn vectors() -> Vec<(Burst, usize)> {
    let Some(folder) = shared("nr/vectors") else {
        return Vec::new();
    };
    let read = |name: &str| std::fs::read(folder.join(name)).unwrap();
    let index: Vec<Value> = serde_json::from_slice(&read("index.json")).unwrap();
    assert_eq!(index.len(), 14);
    let vector = |entry: &Value| {
        let number = |key: &str| entry[key].as_f64().unwrap();
        let link = LinkSettings {
            bandwidth: number("bandwidth"),
            scs: number("scs") as u32,
            rb: Some(number("rb") as usize),
            rb_start: Some(number("rb_start") as usize),
            mcs_table: McsTable::ALL
                .into_iter()
                .find(|table| entry["mcs_table"] == table.name())
                .unwrap(),
            cell_id: number("cell_id") as u16,
            rnti: number("rnti") as u16,
            rv: number("rv") as u8,
            dmrs_symbols: number("dmrs_symbols") as usize,
            group_hopping: entry["group_hopping"] == true,
            sequence_hopping: entry["sequence_hopping"] == true,
            frequency: number("frequency"),
            ..nr("siso", number("mcs") as u8)
        }
        .link();
        assert_eq!(link.sample_rate(), number("sample_rate"));
        assert_eq!(8 * link.payload_bytes(0), number("tbs") as usize);
        let file = |suffix: &str| read(&format!("{}.{suffix}", entry["name"].as_str().unwrap()));
        let reals: Vec<f32> = file("sigmf-data")
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| f32::from_le_bytes(bytes))
            .collect();
        let burst = Burst {
            payloads: file("payload")
                .chunks(link.payload_bytes(0))
                .map(<[u8]>::to_vec)
                .collect(),
            samples: vec![bytemuck::cast_slice(&reals).to_vec()],
            link,
        };
        (burst, number("first_subframe") as usize)
    };
    index.iter().map(vector).collect()
}

#[test]
fn the_transmitter_matches_every_vector() {
    for (theirs, first) in vectors() {
        let (link, mut payloads) = (&theirs.link, theirs.payloads.iter());
        let fill = |payload: &mut [u8]| payload.copy_from_slice(payloads.next().unwrap());
        let ours = transmitted(link, first..first + theirs.payloads.len(), fill).remove(0);
        let theirs = &theirs.samples[0];
        assert_eq!(ours.len(), theirs.len());

        let gain = (precise::energy(theirs) / precise::energy(&ours)).sqrt() as f32;
        let error: Vec<_> = ours.iter().zip(theirs).map(|(a, b)| a * gain - b).collect();
        let error_db = to_db(precise::energy(&error) / precise::energy(theirs));
        assert!(error_db < -100.0, "{error_db} dB: {:?}", link.settings());
    }
}

#[test]
fn the_receiver_decodes_the_first_transmissions_blind() {
    for (burst, _) in vectors()
        .into_iter()
        .filter(|(burst, _)| burst.link.settings().rv == 0)
    {
        assert_eq!(burst.lost(&antennas(1)), 0, "{:?}", burst.link.settings());
        let impaired = awgn(36.0).but(|s| s.cfo = 1.7 * burst.link.spacing_hz());
        let late = burst.after_silence(1234).through(&impaired, 2, 1);
        assert_eq!(late.lost(&antennas(2)), 0, "{:?}", late.link.settings());
    }
}

#[test]
fn the_mcs_tables_are_the_standards() {
    let Some(folder) = shared("nr/tables") else {
        return;
    };
    for table in [McsTable::Qam64, McsTable::Qam256] {
        let text =
            std::fs::read_to_string(folder.join(format!("mcs_{}.csv", table.name()))).unwrap();
        for (mcs, line) in (0..).zip(text.lines().skip(1)) {
            let (modulation, rate) = crate::phy::nr::mcs_row(table, mcs);
            assert_eq!(
                format!("{mcs},{},{}", modulation.bits(), 1024.0 * rate),
                line
            );
        }
    }
}

#[test]
fn the_other_standards_settings_are_refused_with_the_nearest_valid_one() {
    type Change = fn(&mut LinkSettings);
    let of_lte: [(Change, &str); 5] = [
        (
            |s| s.scs = 30,
            "--scs 30: needs --standard nr; here the nearest valid value is 15",
        ),
        (|s| s.mcs_table = McsTable::Qam256, "value is 64qam"),
        (|s| s.dmrs_symbols = 3, "value is 2"),
        (|s| s.cell_id = 504, "value is 503"),
        (|s| s.bandwidth = 25.0, "value is 20"),
    ];
    let of_nr: [(Change, &str); 7] = [
        (|s| s.srs = true, "--srs true: needs --standard lte"),
        (|s| s.delta_ss = 4, "value is 0"),
        (|s| s.code = crate::fec::Code::Turbo, "value is ldpc"),
        (|s| s.bandwidth = 1.4, "value is 5"),
        (|s| (s.bandwidth, s.scs) = (100.0, 15), "value is 50"),
        (|s| s.mcs = 28, "value is 27"),
        (|s| s.sample_rate = Some(17.28e6), "multiple of 3.84M"),
    ];
    let (lte, nr) = (LinkSettings::default, || nr("siso", 5));
    for (valid, cases) in [(lte(), &of_lte[..]), (nr(), &of_nr)] {
        for &(change, message) in cases {
            let fault = Link::new(valid.clone().but(change))
                .unwrap_err()
                .to_string();
            assert!(fault.contains(message), "{fault}");
        }
    }
    let widest = nr().but(|s| s.bandwidth = 100.0).link();
    assert_eq!(
        (widest.rb(), widest.rb_start(), widest.fft_size()),
        (270, 1, 4096)
    );
    assert_eq!(
        (widest.subframe_seconds(), widest.subframes_per_frame()),
        (5e-4, 20)
    );
}

#[test]
fn four_antennas_send_dmrs_ports_0_to_3() {
    let sent = burst(nr("qo-sfbc", 5).but(|s| s.frequency = 0.0), 0, 1);
    let alone = burst(nr("siso", 5).but(|s| s.frequency = 0.0), 0, 1);
    let first = subcarriers(&alone.link, &alone.samples[0], 11);
    for (port, samples) in sent.samples.iter().enumerate() {
        for (k, x) in subcarriers(&sent.link, samples, 11).into_iter().enumerate() {
            let cover = if port % 2 == 1 && k / 2 % 2 == 1 {
                -0.5
            } else {
                0.5
            };
            let expected = first[k / 2 * 2] * cover * f32::from(k % 2 == port / 2);
            assert!((x - expected).norm() < 1e-4, "port {port}, subcarrier {k}");
        }
    }
}

#[test]
fn every_code_decodes_with_each_number_of_dmrs_symbols() {
    for (index, scheme) in Scheme::built_in().iter().enumerate() {
        for dmrs_symbols in 1..=4 {
            let settings = match (index + dmrs_symbols) % 4 {
                0 => shaped_bpsk(scheme.name()),
                1 => LinkSettings {
                    extension: 0.27,
                    shaping: 0.2,
                    ..nr(scheme.name(), 5)
                },
                _ => nr(scheme.name(), 12),
            };
            let heard = burst(settings.but(|s| s.dmrs_symbols = dmrs_symbols), 18, 4).through(
                &channel(Profile::Epa, 70.0, 28.0),
                2,
                1,
            );
            for (detector, estimator) in [
                (Detector::Mmse, Estimator::Wiener),
                (Detector::Ici, Estimator::Ls),
            ] {
                let receiver = ReceiverSettings {
                    detector,
                    estimator,
                    ..antennas(2)
                };
                assert_eq!(
                    heard.lost(&receiver),
                    0,
                    "{} {dmrs_symbols} {estimator:?}",
                    scheme.name()
                );
            }
        }
    }
}

#[test]
fn the_measured_snr_and_evm_are_the_channels() {
    for settings in [
        nr("siso", 5),
        nr("stbc", 5),
        nr("sfbc-fstd", 5),
        shaped_bpsk("siso"),
    ] {
        let heard = burst(settings, 0, 20).through(&awgn(15.0), 1, 2);
        let reception = heard.receive(&antennas(1));
        assert_eq!(reception.decoded.len(), 20);
        let db = |part: fn(&Decoded) -> f32| reception.mean_db(0, part);
        let (snr, evm) = (
            db(|slot| slot.signal[0]) - db(|slot| slot.noise[0]),
            db(|slot| slot.evm),
        );
        assert!(
            (snr - 15.0).abs() < 0.4 && (evm + 14.7).abs() < 0.5,
            "{snr} {evm}"
        );
        assert_eq!(reception.status.diagnosis.narrowband_share, 0.0);
    }
}

#[test]
fn a_long_clean_run_shows_no_fault() {
    for dmrs_symbols in 1..=4 {
        for frequency in [0.0, 3.5e9] {
            let settings = LinkSettings {
                dmrs_symbols,
                frequency,
                bandwidth: 5.0,
                ..nr("siso", 20)
            };
            let reception = burst(settings, 0, 400).receive(&antennas(1));
            // With one DMRS symbol, the first slots have only the prefixes to show the carrier offset.
            let worst = reception.decoded[10..]
                .iter()
                .map(|slot| slot.evm)
                .fold(0.0, f32::max);
            let faults = reception.status.impairments;
            assert!(
                worst < 1e-5 && faults.tones.is_empty(),
                "{dmrs_symbols}: {worst} {faults:?}"
            );
            assert_eq!((faults.image_db, reception.payloads().len()), (None, 400));
        }
    }
}

#[test]
fn the_slots_number_is_found_wherever_the_dmrs_shows_it() {
    let list = ["siso:off", "siso:tuned", "stbc"].map(|name| Scheme::named(name).unwrap());
    for settings in [
        nr("siso", 5).but(|s| s.sequence_hopping = true),
        LinkSettings {
            sequence_hopping: true,
            dmrs_symbols: 1,
            ..nr("siso", 5)
        },
        nr("siso", 5).but(|s| s.schemes = list.to_vec()),
    ] {
        for first in [3, 8, 14, 19] {
            let heard = burst(settings.clone(), first, 14).through(&awgn(8.0), 1, 3);
            let decoded = heard.receive(&antennas(1)).decoded;
            let passed: Vec<_> = decoded.iter().map(|slot| slot.crc_ok).collect();
            assert_eq!(passed, [true; 14], "from {first}: {settings:?}");
            assert_eq!(decoded[13].number, (first + 13) % 20);
        }
    }
}

#[test]
fn shaped_bpsk_has_the_low_papr_dmrs() {
    let sent = burst(
        LinkSettings {
            cell_id: 1007,
            frequency: 0.0,
            ..shaped_bpsk("siso")
        },
        19,
        1,
    );
    let found = subcarriers(&sent.link, &sent.samples[0], 11);
    let seed = ((1u64 << 17) * (14 * 19 + 11 + 1) * 2015 + 2014) % (1 << 31);
    let bits = gold_sequence(seed as u32, 144);
    for n in 0..144 {
        let term = |i: usize| {
            let turns = 0.125 + (i % 2) as f64 / 4.0 + f64::from(bits[i]) / 2.0;
            phasor(turns - (i * n) as f64 / 144.0)
        };
        let gain = sent.link.precoder(0).shaping[2 * n] * 2f32.sqrt() / 12.0;
        let expected = (0..144).map(term).sum::<Sample>() * gain;
        assert!((found[2 * n] - expected).norm() + found[2 * n + 1].norm() < 1e-3);
    }
}

#[test]
fn shaped_bpsk_peaks_at_most_2_3_db_over_its_mean() {
    for rb in [6, 24] {
        let settings = LinkSettings {
            rb: Some(rb),
            taper: 16,
            ..shaped_bpsk("siso")
        };
        let level = |settings| super::crest::level_db(&burst(settings, 0, 20).samples[0]);
        let ordinary = settings.clone().but(|s| s.low_papr_dmrs = Some(false));
        let (own, ordinary) = (level(settings), level(ordinary));
        assert!(own < 2.3 && ordinary > own + 0.3, "{rb}: {own} {ordinary}");
    }
}

// Each half of the band holds all of the data, so the equaliser loses little to a deep notch.
#[test]
fn bpsk_is_detected_as_real_symbols() {
    let loss_db = |settings: LinkSettings| {
        let sent = burst(settings.but(|s| s.shaping = 0.45), 0, 6);
        assert!((energy(&sent.samples[0]) / sent.samples[0].len() as f32 - 0.063).abs() < 0.002);
        let heard = sent.through(&awgn(15.0), 1, 4).receive(&antennas(1));
        15.0 + heard.mean_db(0, |slot| slot.evm)
    };
    let (bpsk, qpsk) = (loss_db(shaped_bpsk("siso")), loss_db(nr("siso", 1)));
    assert!(bpsk < 1.5 && qpsk > 6.0, "{bpsk} {qpsk}");
}

#[test]
fn the_iterative_detector_gains_with_bpsk_and_with_256qam() {
    let dense = nr("siso", 21).but(|s| s.mcs_table = McsTable::Qam256);
    let real = shaped_bpsk("siso").but(|s| s.code_rate = Some(0.8));
    for (settings, snr) in [(dense, 25.0), (real, 4.0)] {
        let heard = burst(settings, 0, 40).through(&channel(Profile::Eva, 300.0, snr), 2, 5);
        let heard = Burst {
            samples: heard.samples[..1].to_vec(),
            ..heard
        };
        let lost = |detector| heard.lost(&antennas(1).but(|s| s.detector = detector));
        let (linear, iterative) = (lost(Detector::Mmse), lost(Detector::Iterative));
        assert!(iterative < linear, "{snr} dB: {iterative} against {linear}");
    }
}

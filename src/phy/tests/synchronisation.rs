//! Acquisition, tracking and reacquisition.

use super::*;
use crate::fec::Code;

#[test]
fn one_subframe_is_enough_at_any_size_number_and_delay() {
    for (case, rb) in [1, 2, 3, 6, 25].into_iter().cycle().take(60).enumerate() {
        let scheme = ["siso", "sfbc-cf", "qo-sfbc"][case % 3];
        let settings = LinkSettings {
            rb: Some(rb),
            rb_start: Some(case % (26 - rb)),
            cell_id: 7 * case as u16,
            group_hopping: case % 4 == 0,
            srs: case % 7 == 0,
            ..settings(scheme, 5.0, (case % 21) as u8)
        };
        let burst = Burst::new(&settings.link(), case, 1).after_silence(case % 2 * 397 * case);
        let burst = burst.wired(1);
        assert_eq!(burst.lost(&antennas(1)), 0, "case {case}");
    }
}

#[test]
fn nothing_is_lost_to_a_carrier_offset_or_to_dc() {
    for scheme in ["siso", "sfbc-cf", "sc-fstd-comb"] {
        let sent = Burst::new(&link(scheme, 3.0, 15), 3, 12).after_silence(1234);
        for cfo in [
            -46_400.0, -15e3, -7500.0, 0.0, 7500.0, 15e3, 22_500.0, 46_400.0,
        ] {
            let air = ChannelSettings {
                cfo,
                dc: Some(-12.0),
                ..awgn(25.0)
            };
            let burst = sent.clone().through(&air, 2, 1);
            let reception = burst.receive(&antennas(2));
            assert_eq!(reception.payloads(), burst.payloads, "{scheme} at {cfo} Hz");
            let found = f64::from(reception.decoded[11].cfo_hz);
            assert!((found - cfo).abs() < 30.0, "{found}");
            assert_eq!(reception.status.acquisitions, 1);
        }
    }
}

#[test]
fn nothing_is_lost_while_the_clock_slips_by_several_prefixes() {
    let sent = Burst::new(&link("sfbc", 1.4, 24), 0, 500);
    for ppm in [-40.0, 40.0] {
        let air = ChannelSettings {
            ppm,
            cfo: 900.0 * ppm,
            ..awgn(25.0)
        };
        let burst = sent.clone().through(&air, 2, 2);
        assert_eq!(burst.lost(&antennas(2)), 0, "{ppm} ppm");
    }
}

#[test]
fn the_signal_is_found_again_after_zeros_or_a_cut() {
    for scheme in ["siso", "sfbc", "sfbc-fstd"] {
        let link = link(scheme, 3.0, 15);
        let (len, symbol) = (link.subframe_len(), link.fft_size());
        let short = [0, 7, symbol / 4, symbol / 2, len / 2];
        let long = [len, 3 * len + 777, 10 * len, 150 * len + 5];
        for (case, zeros) in short.into_iter().chain(long).enumerate() {
            let second = Burst::new(&link, 16 + case, 30).after_silence(zeros);
            let burst = Burst::new(&link, 0, 6).then(second).wired(1);
            let allowed = if zeros >= len { 0 } else { 15 };
            let lost = burst.lost(&antennas(1));
            assert!(lost <= allowed, "{scheme}, {zeros} zeros: {lost}");
        }
    }
}

#[test]
fn silence_counts_as_errors_only_between_subframes_and_outside_burst_mode() {
    let link = link("siso", 1.4, 5);
    let silence =
        |subframes: usize| Burst::new(&link, 0, 0).after_silence(subframes * link.subframe_len());
    let burst = silence(9)
        .then(Burst::new(&link, 0, 4))
        .then(silence(23))
        .then(Burst::new(&link, 5, 2))
        .then(silence(40));
    let reception = burst.through(&awgn(20.0), 1, 3).receive(&antennas(1));
    assert_eq!(reception.tally(&link, false), (29, 6));
    assert_eq!(reception.tally(&link, true), (6, 6));
}

#[test]
fn a_gap_of_known_length_keeps_the_lock_even_past_two_to_the_32() {
    let link = link("siso", 1.4, 20);
    let burst = Burst::new(&link, 0, 10).through(&awgn(30.0).but(|s| s.cfo = 1234.5), 1, 0);
    let mut receiver = Receiver::new(&link, &antennas(1)).unwrap();
    let mut tally = Tally::new(&link, false);
    let frames = 1 << 20;
    receiver.receive(&burst.samples, |decoded| tally.add(decoded));
    receiver.skip(frames * burst.samples[0].len() as u64);
    receiver.receive(&burst.samples, |decoded| tally.add(decoded));
    receiver.finish(|decoded| tally.add(decoded));
    assert_eq!((tally.subframes(), tally.crc_ok()), (10 * frames + 20, 20));
    assert_eq!(receiver.status().acquisitions, 1);
}

#[test]
fn noise_alone_gives_nothing() {
    for (scheme, rb) in [("siso", 1), ("qo-sfbc", 1), ("sfbc", 6)] {
        let link = settings(scheme, 1.4, 0).but(|s| s.rb = Some(rb)).link();
        let noise = Burst::new(&link, 0, 0).after_silence(600 * link.subframe_len());
        let reception = noise
            .through(&awgn(0.0).but(|s| s.dc = Some(-10.0)), 2, 4)
            .receive(&antennas(2));
        assert!(reception.decoded.is_empty(), "{scheme}");
        assert!(
            !reception.status.signal_seen && !reception.status.dmrs_seen,
            "{scheme}"
        );
    }
}

#[test]
fn the_size_of_reads_changes_nothing() {
    let link = link("sfbc-cf", 1.4, 15);
    let burst = Burst::new(&link, 0, 14)
        .then(Burst::new(&link, 7, 14).after_silence(5000))
        .after_silence(321);
    let air = ChannelSettings {
        cfo: 20e3,
        ppm: 30.0,
        ..channel(Profile::Eva, 70.0, 5.0)
    };
    let burst = burst.through(&air, 2, 5);
    let describe = |reception: Reception| format!("{reception:?}");
    let whole = burst.receive(&antennas(2));
    assert!(
        (5..28).contains(&whole.payloads().len()),
        "the link should be marginal, not {}",
        whole.payloads().len()
    );
    let whole = describe(whole);
    for len in [1, 254, 2040, 4096] {
        assert!(
            describe(burst.receive_in_reads(&antennas(2), || len)) == whole,
            "reads of {len}"
        );
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(6);
    assert!(
        describe(burst.receive_in_reads(&antennas(2), || 1 + random.next_u32() as usize % 9000))
            == whole
    );
}

#[test]
fn a_link_whose_crc_always_fails_is_still_locked_and_counted() {
    let link = settings("sfbc", 5.0, 15)
        .but(|s| s.code = Code::None)
        .link();
    let burst = Burst::new(&link, 4, 30).through(&awgn(11.0).but(|s| s.cfo = 17e3), 2, 7);
    let reception = burst.receive(&antennas(2));
    assert_eq!(reception.tally(&link, false), (30, 0));
    let pairs = reception
        .decoded
        .iter()
        .zip(&burst.payloads)
        .flat_map(|(decoded, sent)| decoded.payload.iter().zip(sent));
    let ber = pairs
        .map(|(a, b)| f64::from((a ^ b).count_ones()))
        .sum::<f64>()
        / (8 * burst.payloads.concat().len()) as f64;
    // 16QAM at 14 dB, with both receive antennas: ⅜ erfc √(SNR/10).
    let theory = 0.375 * libm::erfc((crate::dsp::from_db(14.01) / 10.0).sqrt());
    assert!(
        (0.95..1.15).contains(&(ber / theory)),
        "{ber} against {theory}"
    );
}

#[test]
fn another_cell_is_a_signal_without_dmrs() {
    let mut burst = siso(5.0, 10, 12).through(&awgn(20.0), 1, 8);
    burst.link = settings("siso", 5.0, 10).but(|s| s.cell_id = 11).link();
    let status = burst.receive(&antennas(1)).status;
    assert!(status.signal_seen && !status.dmrs_seen);
}

#[test]
fn a_proven_lock_is_kept_where_the_dmrs_is_too_weak_to_show() {
    let settings = settings("siso", 1.4, 0).but(|s| s.rb = Some(1));
    let burst = settings.burst(1000).through(&awgn(-1.0), 1, 9);
    let reception = burst.receive(&antennas(1));
    let (decoded, acquisitions) = (reception.payloads().len(), reception.status.acquisitions);
    assert!(
        decoded > 970 && acquisitions <= 2,
        "{decoded} after {acquisitions} acquisitions"
    );
}

#[test]
fn a_weak_fading_signal_is_found_at_once() {
    for (seed, rb) in [2, 6, 25].into_iter().cycle().take(18).enumerate() {
        let link = LinkSettings {
            rb: Some(rb),
            cell_id: 31 * seed as u16 % 504,
            ..settings("sfbc", 5.0, 2)
        }
        .link();
        let cfo = if seed % 2 == 0 { 46_400.0 } else { -46_400.0 };
        let burst = Burst::new(&link, seed, 12).after_silence(999 * seed);
        let air = channel(Profile::Etu, 70.0, 5.0).but(|s| s.cfo = cfo);
        let burst = burst.through(&air, 2, seed as u64);
        let lost = burst.lost(&antennas(2));
        assert!(lost <= 1, "seed {seed}: {lost}");
    }
}

#[test]
fn a_receiver_in_a_hurry_loses_no_block_wherever_the_signal_starts() {
    let link = link("siso", 1.4, 5);
    for quarters in 40..76 {
        let burst = Burst::new(&link, 0, 12).after_silence(quarters * link.subframe_len() / 4);
        let burst = burst.through(&awgn(30.0), 1, 1);
        let (mut receiver, mut passed) = (Receiver::new(&link, &antennas(1)).unwrap(), 0);
        receiver.hurry();
        receiver.receive(&burst.samples, |decoded| {
            passed += u32::from(decoded.crc_ok)
        });
        receiver.finish(|decoded| passed += u32::from(decoded.crc_ok));
        assert_eq!(passed, 12, "after {quarters} quarters of a subframe");
    }
}

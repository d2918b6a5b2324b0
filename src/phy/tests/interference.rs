//! What is measured of a dirty band, and the defences one by one.

use super::losses::{Fault, aligned_passes};
use super::*;
use crate::testing::allocations;

fn assert_near(found: Option<f64>, wanted: f64, tolerance: f64) {
    assert!(
        found.is_some_and(|found| (found - wanted).abs() < tolerance),
        "{found:?}, not {wanted}"
    );
}

#[test]
fn image_leakage_and_tones_are_measured() {
    for (bandwidth, level, cfo) in [
        (1.4, -12.0, 0.0),
        (1.4, -25.0, 2e3),
        (5.0, -25.0, -46e3),
        (5.0, -35.0, 700.0),
    ] {
        let burst = siso(bandwidth, 20, 200).with_tone(level, 0.0).shifted(cfo);
        let burst = burst
            .with_tone(-5.0, 311_111.0)
            .with_tone(-18.0, -123e3)
            .with_noise(25.0)
            .with_image(level - 3.0);
        let Reception { decoded, status } = burst.receive(&antennas(1));
        let found = status.impairments;
        println!("{found:?}");
        assert_near(found.image_db, level - 3.0, 1.5);
        assert_near(found.carrier_leakage_dbc, level, 1.5);
        for (hz, dbc) in [(311_111.0, -5.0), (-123e3, -18.0)] {
            let tone = found.tones.iter().find(|tone| (tone.hz - hz).abs() < 20.0);
            assert_near(tone.map(|tone| tone.dbc), dbc, 0.5);
        }
        // Any others are the images of those.
        let is_known = |hz: f64| {
            [311_111.0, 123e3, cfo.abs()]
                .iter()
                .any(|own| (hz.abs() - own).abs() < 50.0)
        };
        assert!(found.tones.iter().all(|tone| is_known(tone.hz)));
        assert_eq!(decoded.iter().filter(|decoded| decoded.crc_ok).count(), 200);
    }
}

#[test]
fn leakage_is_told_from_a_dc_offset_close_beside_it() {
    for cfo in [250.0, -500.0, 1200.0] {
        let burst = siso(1.4, 20, 300).with_tone(-12.0, 0.0).shifted(cfo);
        let reception = burst
            .with_tone(-5.0, 0.0)
            .with_noise(25.0)
            .receive(&antennas(1));
        let found = reception.status.impairments;
        println!("{cfo} {found:?}");
        assert_near(found.carrier_leakage_dbc, -12.0, 1.5);
        assert!(
            found.tones.is_empty() && reception.payloads().len() == 300,
            "{found:?}"
        );
    }
}

#[test]
fn weak_faults_do_not_limit_a_high_snr() {
    for bandwidth in [1.4, 5.0] {
        let sent = siso(bandwidth, 20, 200);
        let evm_db = |burst: Burst| burst.receive(&antennas(1)).mean_db(100, |own| own.evm);
        let clean = evm_db(sent.clone().with_noise(25.0));
        let leaky = evm_db(
            sent.clone()
                .with_tone(-25.0, 0.0)
                .shifted(2e3)
                .with_noise(25.0),
        );
        let mirrored = evm_db(sent.with_noise(25.0).with_image(-25.0));
        println!("{clean} {leaky} {mirrored}");
        assert!(
            leaky.max(mirrored) < clean + 0.3,
            "{leaky} and {mirrored} against {clean}"
        );
    }
}

#[test]
fn a_clean_signal_shows_no_fault() {
    let cases = [
        ("siso", 1.4, Profile::Awgn, 60.0),
        ("sc-sfbc", 1.4, Profile::Etu, 30.0),
        ("stbc", 5.0, Profile::Epa, 5.0),
        ("sfbc-cf", 3.0, Profile::Eva, 20.0),
        ("super-block", 1.4, Profile::Epa, 30.0),
    ];
    for (scheme, bandwidth, profile, snr) in cases {
        // A repeated frame has spectral lines of its own, and is not quite circular.
        let frame = Burst::new(&link(scheme, bandwidth, 10), 0, 10);
        let burst = (0..40).fold(frame.clone(), |burst, _| burst.then(frame.clone()));
        let doppler = if profile == Profile::Awgn { 0.0 } else { 70.0 };
        let status = burst
            .through(&channel(profile, doppler, snr), 2, 1)
            .receive(&antennas(2))
            .status;
        let (found, diagnosis) = (status.impairments, status.diagnosis);
        println!("{found:?} {diagnosis:?}");
        assert_eq!(
            [
                found.image_db,
                found.carrier_leakage_dbc,
                found.phase_noise_deg
            ],
            [None; 3],
            "{scheme}"
        );
        assert_eq!(
            [
                diagnosis.off_centre_hz,
                diagnosis.rate_ratio,
                diagnosis.neighbours_db
            ],
            [None; 3],
            "{scheme}"
        );
        assert!(found.tones.is_empty() && diagnosis.narrowband_share < 0.02 && !diagnosis.hopping);
        assert_eq!((diagnosis.timing_slips, diagnosis.silences), (0, 0));
    }
}

#[test]
fn comb_pilots_are_taken_for_neither_dc_nor_tones_nor_an_image() {
    for (span, comb_pilots) in [(1, 1), (3, 1), (4, 1), (2, 2), (5, 2)] {
        let settings = LinkSettings {
            span,
            comb_pilots,
            ..settings("super-block", 1.4, 20)
        };
        let burst = settings.burst(30).wired(2);
        let last = burst.receive(&antennas(2)).decoded.pop().unwrap();
        assert!(last.evm < 1e-4, "{} with a span of {span}", last.evm);
    }
}

#[test]
fn the_clock_and_the_delay_spread_are_measured() {
    // The spreads are those of TS 36.104 table B.2-1.
    for (profile, spread, ppm) in [
        (Profile::Epa, 0.045, 0.0),
        (Profile::Eva, 0.357, -8.0),
        (Profile::Etu, 0.991, 20.0),
    ] {
        let settings = channel(profile, 70.0, 25.0).but(|s| s.ppm = ppm);
        let burst = siso(5.0, 5, 300).through(&settings, 2, 1);
        let found = burst.receive(&antennas(2)).status.impairments;
        println!("{found:?}");
        assert_near(found.delay_spread_us, spread, 0.03 + 0.25 * spread);
        assert_near(found.clock_ppm, ppm, 0.5);
    }
}

#[test]
fn phase_noise_is_measured() {
    for (degrees, corner) in [(7.0, 2e3), (6.0, 10e3), (1.5, 2e3)] {
        let burst = siso(5.0, 10, 300).with_noise(25.0);
        let found = burst
            .with_phase_noise(degrees, corner)
            .receive(&antennas(1))
            .status
            .impairments;
        println!("{degrees} {corner}: {found:?}");
        assert_near(found.phase_noise_deg, degrees, 0.2 * degrees);
    }
}

#[test]
fn phase_noise_is_followed_within_the_subframe() {
    for scheme in ["siso", "sfbc"] {
        let link = link(scheme, 5.0, 27);
        let burst = Burst::new(&link, 0, 62).wired(1);
        let burst = burst.with_noise(24.0).with_phase_noise(7.0, 2e3);
        let plain = aligned_passes(&burst, AlignedReceiver::new(&link, &antennas(1)));
        let followed = burst.receive(&antennas(1)).payloads().len();
        println!("{scheme}: {plain} {followed}");
        assert!(
            60 - plain > 2 * (62 - followed),
            "{scheme}: {plain}, then {followed}"
        );
    }
}

#[test]
fn a_narrow_band_of_noise_costs_only_its_subcarriers() {
    for scheme in ["siso", "sfbc"] {
        let burst = Burst::new(&link(scheme, 5.0, 10), 0, 40).wired(1);
        let reception = burst
            .with_band(0.0, 700e3, 125e3)
            .with_noise(20.0)
            .receive(&antennas(1));
        println!(
            "{scheme}: {} {:?} {:?}",
            reception.payloads().len(),
            reception.decoded.last().map(|d| d.sinr),
            reception.status
        );
        assert!(reception.payloads().len() >= 38, "{scheme}");
        assert!(reception.status.diagnosis.narrowband_share > 0.9);
    }
}

#[test]
fn a_strong_terminal_nearby_does_not_pull_the_frequency() {
    let burst = Burst::new(&Fault::Terminal.link(5.0, 15), 0, 60)
        .with_terminal(10.0)
        .with_noise(25.0);
    let reception = burst.receive(&antennas(1));
    let last = &reception.decoded[59];
    assert!(
        last.cfo_hz.abs() < 20.0 && last.evm.sqrt() < 0.07,
        "{last:?}"
    );
    assert_near(reception.status.diagnosis.neighbours_db, 10.0, 1.0);
}

#[test]
fn faults_that_come_and_go_are_handled_alike_for_any_reads_and_with_no_allocation() {
    let link = Fault::AdjacentChannel.link(1.4, 15);
    let clean = |subframes| Burst::new(&link, 0, subframes);
    let dirty = clean(40)
        .with_tone(0.0, 100e3)
        .with_band(20.0, 1.4e6, 1.08e6);
    let burst = clean(40)
        .then(dirty)
        .then(clean(40))
        .after_silence(777)
        .shifted(-400e3);
    let burst = burst
        .with_phase_noise(4.0, 2e3)
        .with_noise(20.0)
        .with_image(-20.0);
    let settings = antennas(1).but(|s| s.offset = -400e3);
    let whole = burst.receive(&settings);
    assert!(whole.payloads().len() >= 114, "{}", whole.payloads().len());
    let describe = |reception: &Reception| format!("{reception:?}");
    for len in [97, 5760, 20_001] {
        assert!(
            describe(&burst.receive_in_reads(&settings, || len)) == describe(&whole),
            "reads of {len}"
        );
    }
    let mut receiver = Receiver::new(&link, &settings).unwrap();
    let receive = || {
        receiver.receive(&burst.samples, |_| {});
        receiver.finish(|_| {});
        receiver.status();
    };
    assert_eq!(allocations(receive), 0);
}

// With zeros for payload, the first frame has a mean like a DC offset's, and the others an image's.
#[test]
fn a_repeated_frame_is_not_taken_for_a_radios_fault() {
    for rnti in [8, 5, 9] {
        let link = settings("siso", 1.4, 28).but(|s| s.rnti = rnti).link();
        let mut played = Burst::new(&link, 0, 0);
        played.samples = transmitted(&link, 0..1000, |payload| payload.fill(0));
        let reception = played.receive(&antennas(1));
        let errors = reception.decoded.iter().map(|decoded| decoded.evm);
        let evm = (errors.sum::<f32>() / 1000.0).sqrt();
        assert!(
            evm < 1e-3 && reception.payloads().len() == 1000,
            "{rnti}: {evm}"
        );
        assert_eq!(reception.status.impairments.image_db, None);
    }
}

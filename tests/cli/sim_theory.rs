//! The simulator's error rates against closed forms, an independent model and TS 36.104.

use crate::common::{Scratch, number};
use serde_json::Value;

const UNCODED: &str = "sim --bandwidth 1.4 --code none --estimator ideal";

fn q(x: f64) -> f64 {
    libm::erfc(x / 2f64.sqrt()) / 2.0
}

fn points(arguments: &str) -> Vec<Value> {
    let report = Scratch::new().report(arguments);
    report["points"].as_array().unwrap().clone()
}

fn snr(point: &Value) -> f64 {
    10f64.powf(number(&point["snr_db"]) / 10.0)
}

/// The BER lies within 3.3 standard errors of `expected`, and those are under 12% of it.
#[track_caller]
fn assert_ber(point: &Value, expected: f64) {
    let standard_error = (number(&point["ber_ci_high"]) - number(&point["ber_ci_low"])) / 3.92;
    let allowed = 3.3 * standard_error;
    assert!(allowed < 0.12 * expected, "too few subframes: {point}");
    assert!(
        (number(&point["ber"]) - expected).abs() < allowed,
        "not {expected}: {point}"
    );
}

#[test]
fn ber_in_awgn_matches_the_closed_forms() {
    for point in points(&format!(
        "{UNCODED} --modulation qpsk --scheme siso,sfbc --waveform sc-fdma,ofdm --rx-antennas 1,2,4 --snr -3,1 --subframes 100"
    )) {
        assert_ber(
            &point,
            q((number(&point["settings"]["rx-antennas"]) * snr(&point)).sqrt()),
        );
    }
    for point in points(&format!(
        "{UNCODED} --modulation 16qam --scheme siso --rx-antennas 1 --snr 10,15 --subframes 100"
    )) {
        let d = (snr(&point) / 5.0).sqrt();
        assert_ber(&point, (3.0 * q(d) + 2.0 * q(3.0 * d) - q(5.0 * d)) / 4.0);
    }
}

/// QPSK on `order` Rayleigh branches, each of this mean Eb/N0 (Proakis, "Digital Communications").
fn rayleigh_ber(order: i32, eb_n0: f64) -> f64 {
    let p = (1.0 - (eb_n0 / (1.0 + eb_n0)).sqrt()) / 2.0;
    let choose = |k: i32| {
        (1..=k)
            .map(|i| f64::from(order - 1 + i) / f64::from(i))
            .product::<f64>()
    };
    p.powi(order)
        * (0..order)
            .map(|k| choose(k) * (1.0 - p).powi(k))
            .sum::<f64>()
}

#[test]
fn ber_in_flat_fading_matches_diversity_orders_1_2_4_and_8() {
    for (scheme, tx, rx, snr_db) in [
        ("siso", 1, 1, 8),
        ("siso", 1, 2, 4),
        ("stbc", 2, 1, 6),
        ("sfbc", 2, 2, 3),
        ("siso", 1, 4, 0),
        ("sc-sfbc", 2, 4, 1),
    ] {
        let point = &points(&format!(
            "{UNCODED} --modulation qpsk --rb 1 --channel flat --scheme {scheme} --rx-antennas {rx} --snr {snr_db} --subframes 4000"
        ))[0];
        assert_ber(point, rayleigh_ber(tx * rx, snr(point) / f64::from(2 * tx)));
    }
}

#[test]
fn the_snr_for_a_ber_of_1e_3_in_etu_agrees_with_an_independent_model() {
    let report = Scratch::new().report(
        "sim --modulation 16qam --code none --estimator ideal --channel etu --scheme sfbc,sc-sfbc,sfbc-cf --snr 14.5,17 --subframes 600",
    );
    for (curve, expected) in [15.2, 16.6, 15.4].into_iter().enumerate() {
        let snr = number(&report["curves"][curve]["snr_db_at"]["ber_1e-3"]);
        assert!((snr - expected).abs() < 0.3, "{curve}: {snr}");
    }
}

#[test]
fn harq_meets_the_requirements_of_ts_36_104() {
    for (channel, snr, share) in [
        ("epa --mcs 6", -4.1, 0.3),
        ("epa --mcs 6", 0.1, 0.7),
        ("epa --mcs 20", 10.6, 0.7),
        ("epa --mcs 28", 17.7, 0.7),
        ("eva --mcs 7 --rb 1", -2.7, 0.3),
        ("eva --mcs 7 --rb 1", 1.8, 0.7),
    ] {
        let point = &points(&format!(
            "sim --scheme siso --bandwidth 1.4 --doppler 5 --harq 4 --channel {channel} --snr {snr} --subframes 500"
        ))[0];
        let full = number(&point["tbs"]) / 1000.0;
        assert!(
            number(&point["throughput_mbps_ci_low"]) > share * full,
            "{channel}: {point}"
        );
    }
}

#[test]
fn retransmissions_are_combined_and_cost_air_time() {
    // Rate 3/4 16QAM needs 10 dB or so; two transmissions make it rate 3/8, which needs about 5.
    let points = points(
        "sim --scheme siso --bandwidth 1.4 --mcs 20 --rx-antennas 1 --snr 7.5 --harq 1,4 --subframes 40",
    );
    assert_eq!(number(&points[0]["bler"]), 1.0);
    assert_eq!(number(&points[1]["bler"]), 0.0);
    assert_eq!(points[1]["transmissions"], 80);
    assert_eq!(number(&points[1]["throughput_mbps"]), 2.6 / 2.0);
}

#[test]
fn impairments_reach_the_receiver() {
    let link = format!("{UNCODED} --modulation 64qam --scheme siso --snr 40 --subframes 20");
    for impairment in ["--cfo 0,100", "--ppm 0,300", "--pa none,rapp:p=3,sat=-11"] {
        let points = points(&format!("{link} {impairment}"));
        assert_eq!(points[0]["bit_errors"], 0, "{impairment}");
        assert!(number(&points[1]["ber"]) > 1e-3, "{impairment}");
    }
}

//! `coverage`: its points repeat, its gains are those of an independent model, and it is fair.

use serde_json::Value;

use crate::common::{Scratch, number};

/// The flags that give a point's signal.
fn flags_of(point: &Value) -> String {
    let settings = point["settings"]
        .as_object()
        .unwrap()
        .iter()
        .filter(|(_, value)| !value.is_null());
    let flag = |(key, value): (&String, &Value)| {
        format!(
            "--{key} {} ",
            value.as_str().map_or(value.to_string(), String::from)
        )
    };
    settings.map(flag).collect()
}

#[test]
fn a_point_repeats_at_its_drive_and_its_snr() {
    let (scratch, link) = (
        Scratch::new(),
        "--bandwidth 1.4 --mcs 4 --pa handset --scheme siso",
    );
    let report = scratch.report(&format!("coverage {link} --cf off,tuned --channel awgn"));
    let points = report["points"].as_array().unwrap();
    for point in points {
        let [backoff, snr, offset] =
            ["backoff_db", "sim_snr_db", "power_offset_db"].map(|key| number(&point[key]));
        let signal = format!("{link} {}", flags_of(point));
        let masked = |backoff| {
            scratch.run(&format!("papr {signal} --subframes 40 --mask lte-ue --power-offset {offset} --backoff {backoff} --json"))
        };
        let output = masked(backoff).expect(0).json()["antennas"][0]["amplifier_output"].clone();
        assert!((number(&output["mean_dbfs"]) + offset - number(&point["power_dbm"])).abs() < 0.05);
        assert!((number(&output["backoff_db"]) - number(&point["output_backoff_db"])).abs() < 0.05);
        masked(backoff - 0.5).expect(1).says(&[point["binding"]
            .as_str()
            .unwrap()
            .trim_start_matches("mask-")]);

        let around = scratch.report(&format!(
            "sim {signal} --backoff {backoff} --subframes 500 --snr {},{}",
            snr - 0.2,
            snr + 0.2
        ));
        assert!(
            number(&around["points"][0]["bler"]) > 0.1
                && number(&around["points"][1]["bler"]) < 0.1,
            "{around}"
        );
        assert!(
            (number(&point["snr_db"]) - snr - (number(&output["mean_dbfs"]) + backoff)).abs()
                < 0.05
        );
    }
    let [power, snr, net] =
        ["power_gain_db", "snr_gain_db", "net_gain_db"].map(|key| number(&points[1][key]));
    assert!(
        power > 0.5 && snr < 0.05 && (net - power - snr).abs() < 1e-9,
        "{power} {snr} {net}"
    );
    assert!(
        number(&points[1]["net_gain_interval_db"][1]) - net <= 0.2
            && points[0]["net_gain_db"] == 0.0
    );
}

#[test]
fn the_rating_the_class_and_the_second_amplifier_are_as_defined() {
    let report = Scratch::new().report("coverage --bandwidth 1.4 --scheme siso,cdd --channel none");
    let [one, two] = [0, 1].map(|n| &report["points"][n]);
    assert!(one["snr_db"].is_null() && one["net_gain_db"].is_null());
    // 22 dBm at 30 dB ACLR is 26.1 dBm of this model, whose output peaks at 29.02 dBm.
    assert!(
        (number(&one["power_dbm"]) + number(&one["output_backoff_db"]) - (29.02 - 4.1)).abs() < 0.4,
        "{one}"
    );
    for (point, class_dbm) in [(one, 23.0), (two, 26.0)] {
        assert!((number(&point["power_dbm"]) + number(&point["mpr_db"]) - class_dbm).abs() < 1e-9);
        let watts = 10f64.powf(number(&point["power_dbm"]) / 10.0) / 1e3;
        assert!(
            (watts / number(&point["supply_watts"]) - number(&point["efficiency"])).abs() < 1e-9
        );
        assert!((0.4..std::f64::consts::FRAC_PI_4).contains(&number(&point["efficiency"])));
    }
    assert!(
        (number(&two["amplifiers_gain_db"]) - 3.01).abs() < 0.01
            && (2.0..3.05).contains(&number(&two["power_gain_db"]))
    );
}

#[test]
fn every_point_carries_the_same_payload() {
    let report = Scratch::new().report(
        "coverage --bandwidth 1.4 --scheme siso,super-block --modulation qpsk,16qam --channel none",
    );
    let points = report["points"].as_array().unwrap();
    assert!(
        points.len() == 4
            && points
                .iter()
                .all(|point| point["link"]["tbs"] == points[0]["link"]["tbs"]),
        "{report}"
    );
}

#[test]
fn a_triangle_has_the_allocations_that_fit_and_resumes() {
    let (scratch, triangle) = (
        Scratch::new(),
        "coverage --bandwidth 1.4 --scheme siso --channel none --rb 3,6 --rb-start 0,3 --results r",
    );
    let report = scratch.report(triangle);
    let points = report["points"].as_array().unwrap();
    assert_eq!(points.len(), 3);
    assert!(points.iter().all(|point| {
        point["checks"]
            .as_array()
            .unwrap()
            .iter()
            .all(|check| check["pass"] == true)
    }));
    assert!(
        ["MPR", "Binding limit"]
            .iter()
            .all(|title| scratch.read_text("r/coverage.svg").contains(title))
    );
    assert_eq!(
        scratch
            .run(&format!("{triangle} --json"))
            .expect(0)
            .says(&["resuming from 100%"])
            .json()["points"],
        report["points"]
    );
}

#[test]
fn a_signal_that_breaks_the_mask_at_every_drive_gets_no_power() {
    let run = Scratch::new()
        .run("coverage --bandwidth 1.4 --scheme siso --mcs 28 --cf tuned --cf-limit 0 --json");
    let point = &run.expect(1).says(&["no point meets the limits"]).json()["points"][0];
    assert!(
        point["power_dbm"].is_null() && point["snr_db"].is_null() && point["binding"] == "mask-evm",
        "{point}"
    );
}

#[test]
fn under_nr_shaped_bpsk_gives_more_power_for_the_same_payload() {
    let report = Scratch::new().report(
        "coverage --standard nr --rb 6 --scheme siso --modulation qpsk,pi2bpsk --shaping 0,0.28 --channel none",
    );
    let points = report["points"].as_array().unwrap();
    let (plain, shaped) = (&points[0], &points[3]);
    assert_eq!(plain["link"]["tbs"], shaped["link"]["tbs"]);
    assert!(number(&shaped["power_gain_db"]) > 0.5, "{shaped}");
    assert_eq!(shaped["not_standard"], serde_json::json!([]));
}

#[test]
fn a_bler_limit_fails_where_no_snr_meets_it_and_needs_a_channel() {
    let (scratch, link) = (
        Scratch::new(),
        "coverage --bandwidth 1.4 --scheme siso --max-bler 0.01",
    );
    scratch
        .run(&format!(
            "{link} --mcs 28 --channel etu --doppler 2000 --subframes 40"
        ))
        .expect(1)
        .says(&["no SNR is enough"]);
    scratch
        .run(&format!("{link} --channel none"))
        .expect(2)
        .says(&["needs a channel"]);
}

#[test]
fn coverage_needs_an_amplifier() {
    Scratch::new()
        .run("coverage --pa none")
        .expect(2)
        .says(&["--pa handset"]);
}

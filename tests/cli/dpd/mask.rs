//! `--mask`: each test measures a fault of known size, and fails on it.

use super::*;

/// Two resource blocks of six, at the bottom of the cell, at six times its rate.
const UPLINK: &str =
    "--bandwidth 1.4 --scheme siso --mcs 2 --rb 2 --rb-start 0 --sample-rate 11.52M";

#[track_caller]
fn check<'a>(report: &'a Value, test: &str) -> &'a Value {
    let mut checks = report["checks"].as_array().unwrap().iter();
    checks
        .find(|check| check["name"] == format!("mask-{test}"))
        .unwrap()
}

#[test]
fn each_fault_is_measured_and_fails_its_test() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {UPLINK} --taper 6 --subframes 12 --device file:in.cf32"
    ));
    let clean = read(&scratch, "in.cf32");
    let rms = 10f32.powf(-12.0 / 20.0);
    let under = |db: f32| 10f32.powf(-db / 20.0);
    let tone = |n: usize, hz: f64| {
        Complex32::cis((std::f64::consts::TAU * (hz * n as f64 / 11.52e6).fract()) as f32)
    };
    let hiss = noise(clean.len(), rms, 1);
    type Fault<'a> = &'a dyn Fn(usize) -> Complex32;
    let faults: [(&str, f64, f64, Fault); 7] = [
        // The allocation holds 24/768 of white noise, and each slot's equaliser takes a seventh off.
        (
            "evm",
            120.0 * (24.0f64 / 768.0 * 6.0 / 7.0).sqrt(),
            3.0,
            &|n| clean[n] + hiss[n] * 1.2,
        ),
        ("carrier-leakage", -20.0, 0.2, &|n| {
            clean[n] + rms * under(20.0)
        }),
        ("in-band-emissions", -15.0, 0.7, &|n| {
            clean[n] + clean[n].conj() * under(15.0)
        }),
        // An echo of half the amplitude turns once in 384 kHz, so the gain runs from 0.5 to 1.5.
        ("flatness", 9.5, 1.0, &|n| {
            clean[n] + clean[n.saturating_sub(30)] * 0.5
        }),
        ("occupied-bandwidth", 2.04, 0.05, &|n| {
            clean[n] + tone(n, 1.5e6) * rms * under(17.0)
        }),
        ("spectrum-mask", 23.0 - 40.0, 0.2, &|n| {
            clean[n] + tone(n, -3.6e6) * rms * under(40.0)
        }),
        ("aclr", 25.0, 0.3, &|n| {
            clean[n] + tone(n, 1.4e6) * rms * under(25.0)
        }),
    ];
    let measure = format!("papr out.cf32 {UPLINK} --mask lte-ue --json");
    write(&scratch, "out.cf32", &clean[1234..]);
    let passed = scratch.run(&measure).expect(0).json();
    for (test, wanted, within, fault) in faults {
        assert_eq!(check(&passed, test)["pass"], true, "{test}");
        write(
            &scratch,
            "out.cf32",
            &(1234..clean.len()).map(fault).collect::<Vec<_>>(),
        );
        let report = scratch.run(&measure).expect(1).json();
        let found = check(&report, test);
        assert!(
            found["pass"] == false && number(&found["margin"]) < 0.0,
            "{found}"
        );
        near(number(&found["value"]), wanted, within);
    }
}

#[test]
fn what_applies_but_cannot_be_measured_fails() {
    let scratch = Scratch::new();
    scratch.report("tx --bandwidth 1.4 --scheme siso --subframes 4 --device file:in.cf32");
    let measure = "papr in.cf32 --sample-rate 1.92M --bandwidth 1.4 --mask lte-ue";
    let report = scratch.run(&format!("{measure} --json")).expect(1).json();
    assert_eq!(check(&report, "evm")["pass"], true);
    for (test, pass) in [("spectrum-mask", false), ("in-band-emissions", true)] {
        assert!(check(&report, test)["pass"] == pass && check(&report, test)["value"].is_null());
    }
    let foreign = scratch.run(&format!("{measure} --cell-id 9")).expect(1);
    foreign.says(&["evm: not met; it could not be measured", "11.09 MS/s"]);
    let other = "papr in.cf32 --sample-rate 1.92M --bandwidth 1 --mask lte-ue";
    scratch.run(other).expect(2).says(&["1.4, 3, 5"]);
}

#[test]
fn the_search_stops_where_the_mask_is_just_met_and_the_plot_shows_it() {
    let scratch = Scratch::new();
    let measure = "papr --bandwidth 1.4 --scheme siso --sample-rate 11.52M --taper 12 --subframes 4 --mask lte-ue";
    let report = scratch.report(&format!(
        "{measure} --pa rapp --find-backoff --plot mask.svg"
    ));
    let input_db = first(&report, "backoff/input_backoff_db");
    for (more_db, status) in [(0.1, 0), (-0.2, 1)] {
        let saturation = first(&report, "mean_dbfs") + input_db + more_db;
        scratch
            .run(&format!("{measure} --pa rapp:sat={saturation}"))
            .expect(status);
    }
    assert!(scratch.read_text("mask.svg").contains("mask of antenna 1"));
    // The power is the handset's 23 dBm, less 2 dB for wide 16QAM, unless it is given.
    let level = |flags: &str| {
        let run = scratch.run(&format!("{measure} --pa rapp:sat=-6 --json {flags}"));
        number(&check(&run.json(), "spectrum-mask")["value"])
    };
    near(level("") - level("--power-offset 25"), 8.1, 0.2);
}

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

/// The status and the report of a run that may fail.
fn judged(scratch: &Scratch, command: &str) -> (bool, Value) {
    let report = scratch.run(&format!("{command} --json")).json();
    let mut checks = report["checks"].as_array().unwrap().iter();
    (checks.all(|check| check["pass"] == true), report)
}

/// Sends `link`, and measures it with a `fault` on each sample, given its index.
fn with_fault(
    link: &str,
    flags: &str,
    fault: impl Fn(usize, &[Complex32]) -> Complex32,
) -> (bool, Value) {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {link} --taper 12 --subframes 10 --device file:in.cf32"
    ));
    let clean = read(&scratch, "in.cf32");
    let faulty = (0..clean.len()).map(|n| clean[n] + fault(n, &clean));
    write(&scratch, "out.cf32", &faulty.collect::<Vec<_>>());
    judged(
        &scratch,
        &format!("papr out.cf32 {link} --mask lte-ue {flags}"),
    )
}

/// The amplitude of this many dB over the signal's −12 dBFS.
fn dbc(db: f32) -> f32 {
    10f32.powf((db - 12.0) / 20.0)
}

#[test]
fn a_signal_too_noisy_to_decode_fails() {
    // Other data of the same allocation are noise that keeps to its band.
    let link = UPLINK.replace("--mcs 2", "--mcs 20");
    for (share, passes) in [(0.05, true), (0.2, false), (0.5, false), (3.0, false)] {
        let later = |n: usize, all: &[Complex32]| all[(n + 3 * 11_520 + 828) % all.len()] * share;
        let (passed, report) = with_fault(&link, "", later);
        assert_eq!(
            (passed, &check(&report, "evm")["pass"]),
            (passes, &passes.into()),
            "{report}"
        );
    }
}

#[test]
fn data_that_do_not_decode_are_measured_from_decisions() {
    let scratch = Scratch::new();
    let link = UPLINK.replace("--mcs 2", "--mcs 15");
    let uncoded = UPLINK.replace("--mcs 2", "--modulation 16qam --code none --rnti 9");
    scratch.report(&format!(
        "tx {uncoded} --taper 12 --subframes 6 --device file:in.cf32"
    ));
    let report = scratch.report(&format!("papr in.cf32 {link} --mask lte-ue"));
    for (test, most) in [("evm", 0.1), ("carrier-leakage", -60.0), ("flatness", 0.1)] {
        assert!(number(&check(&report, test)["value"]) < most, "{test}");
    }
}

#[test]
fn the_carrier_and_the_image_must_be_lower_under_a_gigahertz() {
    for (flags, passes) in [("--frequency 915M", false), ("--frequency 1.9G", true)] {
        let (passed, report) = with_fault(UPLINK, flags, |_, _| dbc(-26.5).into());
        assert!(passed == passes && check(&report, "carrier-leakage")["pass"] == passes);
        // The general limit adds little, this far from so narrow an allocation.
        let narrow = UPLINK.replace("--rb 2", "--rb 1");
        let (_, report) = with_fault(&narrow, flags, |n, all| all[n].conj() * dbc(12.0 - 25.8));
        assert_eq!(
            check(&report, "in-band-emissions")["pass"],
            passes,
            "{report}"
        );
    }
}

#[test]
fn leakage_in_two_slots_of_twenty_fails() {
    let (passed, report) = with_fault(UPLINK, "", |n, _| {
        (dbc(-15.0) * f32::from(n / 11_520 == 7)).into()
    });
    assert!(!passed);
    near(
        number(&check(&report, "carrier-leakage")["value"]),
        -15.0,
        0.1,
    );
}

#[test]
fn our_own_signal_is_judged_at_a_rate_that_spans_the_mask() {
    let scratch = Scratch::new();
    let measure = "papr --bandwidth 1.4 --scheme siso --subframes 20 --rb 1 --mask lte-ue";
    let (passed, report) = judged(&scratch, &format!("{measure} --rb-start 0 --taper 0"));
    assert!(
        !passed && number(&check(&report, "spectrum-mask")["margin"]) < -3.0,
        "{report}"
    );
    scratch.report(&format!("{measure} --rb-start 2 --taper 2us"));
}

#[test]
fn the_utra_neighbour_binds_before_the_one_of_its_own_kind() {
    let scratch = Scratch::new();
    let measure = "papr --bandwidth 5 --scheme siso --mcs 5 --taper 8 --subframes 6 --pa rapp:p=3";
    let found = scratch.report(&format!("{measure} --find-backoff --min-aclr 30.1"));
    let saturation = first(&found, "backoff/input_backoff_db") - 12.0;
    let at = |db: f64| {
        judged(
            &scratch,
            &format!("{measure},sat={} --mask lte-ue", saturation + db),
        )
    };
    let (passed, report) = at(0.05);
    assert!(
        !passed && check(&report, "aclr")["pass"] == true,
        "{report}"
    );
    near(number(&check(&report, "utra-aclr")["value"]), 31.2, 0.4);
    assert!(at(1.5).0);
}

#[test]
fn two_antennas_share_the_power_that_the_link_is_allowed() {
    let scratch = Scratch::new();
    let measure = "papr --bandwidth 5 --scheme stbc --mcs 15 --taper 8 --subframes 4 --mask lte-ue";
    let level = |flags: &str| {
        let report = scratch.report(&format!("{measure} {flags}"));
        number(&check(&report, "spectrum-mask")["value"])
    };
    // Together they send −12 dBFS, which is to be 23 dBm less 2 dB.
    near(level(""), level("--power-offset 33"), 0.1);
}

#[test]
fn a_search_on_a_recording_makes_every_test_and_reports_the_drive_that_it_found() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {UPLINK} --taper 12 --subframes 6 --device file:in.cf32"
    ));
    let measure = format!("papr in.cf32 {UPLINK} --mask lte-ue --pa rapp:p=2");
    let found = scratch.report(&format!("{measure} --find-backoff"));
    let checks = found["checks"].as_array().unwrap();
    assert!(checks.len() == 9 && checks.iter().all(|check| check["value"].is_number()));
    let saturation = first(&found, "mean_dbfs") + first(&found, "backoff/input_backoff_db");
    let (passed, report) = judged(&scratch, &format!("{measure},sat={}", saturation + 0.05));
    assert!(passed, "{report}");
    near(first(&found, "aclr_db"), first(&report, "aclr_db"), 0.2);
    near(
        first(&found, "evm_percent"),
        first(&report, "evm_percent"),
        0.2,
    );
    let (passed, report) = judged(&scratch, &format!("{measure},sat={}", saturation - 0.2));
    let binding = found["antennas"][0]["backoff"]["binding"].as_str().unwrap();
    assert!(!passed && check(&report, &binding.replace("mask-", ""))["pass"] == false);
}

#[test]
fn a_channel_off_the_centre_is_judged_where_it_lies() {
    let turn =
        |n: usize| Complex32::cis((std::f64::consts::TAU * (n as f64 / 16.0).fract()) as f32);
    let link = UPLINK.replace("11.52M", "15.36M");
    for (flags, passes) in [("--offset 960k", true), ("", false)] {
        let (passed, report) = with_fault(&link, flags, |n, all| all[n] * (turn(n) - 1.0));
        assert_eq!(passed, passes, "{report}");
    }
}

#[test]
fn nr_has_its_own_mask() {
    let scratch = Scratch::new();
    let measure =
        "papr --standard nr --bandwidth 5 --scheme siso --mcs 5 --taper 1us --subframes 4";
    let report = scratch.report(&format!("{measure} --mask nr-ue"));
    assert_eq!(check(&report, "carrier-leakage")["limit"], -28.0);
    let (passed, report) = judged(
        &scratch,
        &format!("{measure} --mask nr-ue --pa rapp:sat=-11"),
    );
    assert!(!passed && check(&report, "aclr")["pass"] == false);
    near(
        number(&check(&report, "aclr")["value"]),
        first(&report, "aclr_db"),
        0.1,
    );
    scratch
        .run(&format!("{measure} --mask lte-ue"))
        .expect(2)
        .says(&["nr-ue"]);
    scratch.run("papr --mask nr-ue").expect(2).says(&["lte-ue"]);
}

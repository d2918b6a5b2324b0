//! What a receiver and real traffic add to a recording: DC, bursts, transients and steps of level.

use num_complex::Complex32;
use serde_json::Value;

use crate::common::{Scratch, number, samples, shared};

const RATE: &str = "--sample-rate 30.72M";

/// A scratch folder with these bench captures, unless they are missing.
fn with(names: &[&str]) -> Option<Scratch> {
    let scratch = Scratch::new();
    for name in names {
        scratch.import(&shared(&format!("cases/bench/{name}.sc16"))?);
    }
    Some(scratch)
}

#[track_caller]
fn near(report: &Value, key: &str, wanted: f64, within: f64) {
    let value = number(report.pointer(&format!("/antennas/0/{key}")).unwrap());
    assert!(
        (value - wanted).abs() <= within,
        "{key} is {value}, not {wanted}"
    );
}

#[test]
fn dc_is_named_and_kept_out_of_the_gate_and_the_aclr() {
    let Some(scratch) = with(&["dc", "burst", "burst_dc"]) else {
        return;
    };
    let run = scratch
        .run(&format!("papr dc.sc16 {RATE} --json"))
        .expect(0);
    let report = run.says(&["DC offset 4.", "dB over the signal"]).json();
    near(&report, "dc_db", 4.6, 0.1);
    near(&report, "aclr_db", 33.1, 0.15);
    let [clean, offset] =
        ["burst", "burst_dc"].map(|name| scratch.report(&format!("papr {name}.sc16 {RATE}")));
    assert!(clean["antennas"][0]["dc_db"].is_null());
    for report in [&clean, &offset] {
        near(report, "active_fraction", 8192.0 / 32192.0, 1e-3);
        near(report, "bursts/count", 1.0, 0.0);
        near(
            report,
            "aclr_db",
            number(&clean["antennas"][0]["aclr_db"]),
            0.3,
        );
    }
}

#[test]
fn short_pulses_read_their_own_mean() {
    let Some(scratch) = with(&["short_pulses"]) else {
        return;
    };
    let report = scratch.report("papr short_pulses.sc16");
    near(&report, "mean_dbfs", -6.42, 0.02);
    near(&report, "bursts/count", 10.0, 0.0);
    assert!(report["antennas"][0]["dc_db"].is_null());
}

#[test]
fn a_transient_is_named_with_the_skip_that_leaves_it_out() {
    let Some(scratch) = with(&["startup"]) else {
        return;
    };
    let measure = format!("papr startup.sc16 {RATE}");
    scratch
        .run(&measure)
        .expect(0)
        .says(&["transient", "--skip 67us"]);
    let report = scratch.report(&format!("{measure} --skip 67us"));
    near(&report, "peak_db", 10.75, 0.05);
    assert!(report["antennas"][0]["startup_samples"].is_null());
    assert_eq!(report["source"]["samples"], 40_000 - 2058);
    scratch
        .run(&format!("{measure} --skip 1s"))
        .expect(1)
        .says(&["--skip"]);
    scratch
        .run("papr startup.sc16 --skip 1ms")
        .expect(2)
        .says(&["--sample-rate"]);
}

#[test]
fn an_offset_moves_the_channel_and_leaves_the_envelope() {
    let Some(scratch) = with(&["four_carriers"]) else {
        return;
    };
    let measure = "papr four_carriers.sc16 --sample-rate 61.44M --bandwidth 10";
    let report = scratch.report(&format!("{measure} --offset 15M"));
    near(&report, "peak_db", 6.21, 0.01);
    // The top carrier has another below it, and none above.
    near(&report, "aclr_lower_db", 0.0, 0.3);
    assert!(number(&report["antennas"][0]["aclr_upper_db"]) > 35.0);
}

#[test]
fn a_skipped_start_keeps_the_symbols_and_the_delay_in_place() {
    let scratch = Scratch::new();
    scratch.report("tx --bandwidth 1.4 --scheme siso --subframes 12 --device file:x.sigmf-meta");
    let dmrs = |flags: &str| scratch.report(&format!("papr x.sigmf-meta --symbols dmrs {flags}"));
    let level = number(&dmrs("")["antennas"][0]["sample_ccdf_db"]["1e-2"]);
    near(&dmrs("--skip 1.3ms"), "sample_ccdf_db/1e-2", level, 0.2);
    let compared = scratch.report("papr x.sigmf-meta --reference x.sigmf-meta --skip 1.3ms");
    near(&compared, "delay_samples", 0.0, 0.01);
    assert_eq!(
        scratch.report("rx x.sigmf-meta --skip 2ms")["rx"]["subframes"],
        10
    );
}

#[test]
fn the_log_gives_each_second_alone_and_a_step_of_level_is_named() {
    let scratch = Scratch::new();
    scratch.report("tx --bandwidth 1.4 --scheme siso --subframes 100 --device file:x.cf32");
    let second = samples(&scratch.read("x.cf32"));
    let at = |gain: f32| second.iter().map(move |x| x * gain);
    let stepped: Vec<Complex32> = at(0.5).chain(at(0.5)).chain(at(1.0)).collect();
    let parts = stepped.iter().flat_map(|x| [x.re, x.im]);
    scratch.write(
        "step.cf32",
        parts.flat_map(f32::to_le_bytes).collect::<Vec<_>>(),
    );
    let steady = scratch.report("papr x.cf32");
    assert!(steady["antennas"][0]["level_rise_db"].is_null());
    let level = number(&steady["antennas"][0]["sample_ccdf_db"]["1e-4"]);

    let run = scratch.run("papr step.cf32 --sample-rate 192k --log log.csv --json");
    let report = run.expect(0).says(&["change of level"]).json();
    near(&report, "level_rise_db", 3.0, 0.3);
    let log = scratch.read_text("log.csv");
    let last = |name: &str| -> f64 {
        let column = log
            .lines()
            .next()
            .unwrap()
            .split(',')
            .position(|cell| cell == name);
        let mut cells = log.lines().last().unwrap().split(',');
        cells.nth(column.unwrap()).unwrap().parse().unwrap()
    };
    assert!(
        (last("rx1_recent_ccdf_1e-4_db") - level).abs() < 0.1,
        "{log}"
    );
    assert!((last("rx1_recent_mean_dbfs") + 12.0).abs() < 0.1, "{log}");
    assert!(last("rx1_ccdf_1e-4_db") > level + 2.0, "{log}");
}

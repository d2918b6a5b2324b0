//! What the meter's figures rest on, in long runs and on a clock.

mod traffic;

use serde_json::Value;

use crate::common::{Scratch, number, samples};

/// The largest difference between two antennas' figures with these keys.
fn distance(a: &Value, b: &Value, keys: &[&str]) -> f64 {
    let apart = |key: &&str| number(a.pointer(key).unwrap()) - number(b.pointer(key).unwrap());
    keys.iter().map(apart).map(f64::abs).fold(0.0, f64::max)
}

fn shares(report: &Value) -> [f64; 2] {
    ["peak_fraction", "metered_fraction"].map(|key| number(&report["timing"][key]))
}

#[test]
fn a_long_run_takes_a_share_unless_it_is_judged() {
    let scratch = Scratch::new();
    let command = "tx --device file:/dev/null --format cf32 --scheme sfbc-cf --subframes 700";
    let free = scratch.report(command);
    let judged = scratch.report(&format!("{command} --max-papr 9 --min-aclr 30 --max-evm 9"));
    let [peak, metered] = shares(&free);
    assert!(peak == 1.0 && metered < 0.3, "{metered}");
    assert_eq!(shares(&judged), [1.0; 2]);

    let [free, judged] = [&free, &judged].map(|report| &report["tx"]["antennas"][1]);
    // The twin has seen too little to know its peak.
    assert!(free["unclipped"]["peak_db"].is_null() && judged["unclipped"]["peak_db"].is_number());
    let exact = [
        "/mean_dbfs",
        "/peak_db",
        "/sample_ccdf_db/1e-3",
        "/sample_ccdf_db/1e-6",
        "/symbol_ccdf_db/1e-1",
    ];
    assert!(distance(free, judged, &exact) < 1e-3);
    let bulk = [
        "/sample_ccdf_db/1e-1",
        "/sample_ccdf_db/1e-2",
        "/cubic_metric_db",
    ];
    assert!(distance(free, judged, &bulk) < 0.03);
    let rest = ["/aclr_db", "/evm_percent", "/unclipped/sample_ccdf_db/1e-3"];
    assert!(distance(free, judged, &rest) < 0.1);
}

#[test]
fn a_recording_reads_the_same_in_blocks_of_any_size() {
    let scratch = Scratch::new();
    scratch
        .run("tx --device file:x.cf32 --scheme siso --subframes 200")
        .expect(0);
    // A block is a millisecond, so the rate sets its size.
    let [a, b] = [2e6, 7.68e6].map(|rate| {
        let mut report = scratch.report(&format!("papr x.cf32 --sample-rate {rate}"));
        let band = &mut report["antennas"][0]["spectrum"]["band_hz"];
        assert_eq!(band.take(), rate / 32.0);
        report
    });
    assert!(shares(&a)[1] < 1.0);
    assert_eq!((shares(&a), &a["antennas"]), (shares(&b), &b["antennas"]));
}

/// The runs are shorter than the meter's queue, so a slow machine changes nothing.
#[test]
fn a_paced_run_misses_no_burst() {
    let scratch = Scratch::new();
    let link = "--bandwidth 20 --mcs 20 --subframes 60";
    let own = scratch.report(&format!("tx {link} --device loop:own"));
    assert_eq!(shares(&own)[0], 1.0);
    assert_eq!(own["tx"]["antennas"][1]["samples"], 60 * 30_720);

    scratch
        .run(&format!(
            "tx {link} --scheme siso --backoff 30 --device file:x.cf32"
        ))
        .expect(0);
    let mut signal = samples(&scratch.read("x.cf32"));
    let play = |name: &str| {
        // A recording waits for a receiver.
        let listener = scratch.start(&format!("papr --device loop:{name}.loop"));
        let sent = scratch.run(&format!(
            "tx --play {name} --sample-rate 30.72M --device loop:{name}.loop --max-papr 9 --json"
        ));
        listener.finish();
        sent
    };
    play("x.cf32").expect(0);
    signal[1_501_234..][..2 * 30_720]
        .iter_mut()
        .for_each(|x| *x *= 4.0);
    scratch.write("burst.cf32", bytemuck::cast_slice(&signal));
    let paced = play("burst.cf32").expect(1).json();
    assert_eq!(shares(&paced)[0], 1.0);
    assert!(number(&paced["checks"][0]["value"]) > 13.0);
    let whole = scratch.report("papr burst.cf32");
    let keys = ["/mean_dbfs", "/peak_db", "/sample_ccdf_db/1e-4"];
    assert!(distance(&paced["tx"]["antennas"][0], &whole["antennas"][0], &keys) < 1e-3);
}

#[test]
fn an_amplifier_has_figures_at_its_input_too() {
    let scratch = Scratch::new();
    let signal = "papr --scheme sfbc-cf --bandwidth 1.4 --taper 4 --subframes 30";
    let plain = &scratch.report(signal)["antennas"][1];
    let amplified = &scratch.report(&format!("{signal} --pa rapp:p=2,sat=-10"))["antennas"][1];
    let keys = ["/evm_percent", "/aclr_lower_db", "/aclr_upper_db"];
    assert!(distance(plain, &amplified["amplifier_input"], &keys) < 1e-9);
    assert!(
        keys.iter()
            .all(|key| distance(plain, amplified, &[key]) > 2.0)
    );
}

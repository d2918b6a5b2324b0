//! The transmit chain on recordings, and the amplifier in the meter.

use super::*;

/// OFDM at −20 dBFS in `in.sigmf-meta`, whose settings name a back-off and crest reduction.
fn with_recording() -> Scratch {
    let scratch = Scratch::new();
    let signal = "--bandwidth 1.4 --scheme siso --waveform ofdm --sample-rate 7.68M --taper 24";
    let record = "--backoff 20 --cf paper --cf-limit 15 --subframes 8 --device file:in.sigmf-meta";
    scratch.report(&format!("tx {signal} {record}"));
    scratch
}

#[test]
fn a_linear_amplifier_changes_nothing() {
    let scratch = Scratch::new();
    let own = "--scheme siso --bandwidth 1.4 --subframes 20";
    scratch.report(&format!(
        "tx {own} --sample-rate 5.76M --device file:in.sigmf-meta"
    ));
    for signal in [own, "in.sigmf-meta"] {
        let aclr = first(&scratch.report(&format!("papr {signal}")), "aclr_db");
        let linear = format!("papr {signal} --pa rapp:p=100,sat=20");
        let report = scratch.report(&format!("{linear} --find-backoff --max-evm 0.01"));
        for prefix in ["", "backoff/"] {
            assert!(first(&report, &format!("{prefix}evm_percent")) <= 0.01);
            near(first(&report, &format!("{prefix}aclr_db")), aclr, 0.05);
        }
        // No back-off can make the signal better than it is.
        let better = format!("{linear} --find-backoff --min-aclr {}", aclr + 0.5);
        scratch
            .run(&better)
            .expect(1)
            .says(&["the signal's own ACLR"]);
    }
}

#[test]
fn only_flags_clip_a_recording_or_change_its_level() {
    let scratch = with_recording();
    let original = read(&scratch, "in.sigmf-data");
    scratch.write("loud.toml", "backoff = 3\ncf = \"tuned\"\n");
    let play = "tx --play in.sigmf-meta --device file:out.cf32 --force";
    scratch.report(&format!("{play} --config loud.toml"));
    assert!(read(&scratch, "out.cf32") == original);
    near(
        first(
            &scratch.report("papr in.sigmf-meta --config loud.toml"),
            "mean_dbfs",
        ),
        -20.0,
        0.2,
    );

    let sent = scratch.report(&format!("{play} --backoff 9 --cf tuned"));
    let written = scratch
        .report("papr out.cf32 --sample-rate 7.68M --bandwidth 1.4 --reference in.sigmf-meta");
    assert_eq!(read(&scratch, "out.cf32").len(), original.len());
    near(first(&written, "mean_dbfs"), -9.0, 0.05);
    near(first(&written, "delay_samples"), 0.0, 0.01);
    near(first(&written, "evm_percent"), 6.1, 0.3);
    near(
        first(&sent["tx"], "evm_percent"),
        first(&written, "evm_percent"),
        0.1,
    );
    assert!(first(&written["reference"], "peak_db") > 9.0 && first(&written, "peak_db") < 6.8);
    near(
        first(&written, "aclr_db"),
        first(&written["reference"], "aclr_db"),
        0.5,
    );

    // A pipe has no second reading, so its level is followed to 0.1 dB. Raw samples have no rate.
    let mut piped = scratch.command("papr - --format cf32_le --backoff 9 --cf tuned --json");
    piped.stdin(std::fs::File::open(scratch.path("in.sigmf-data")).unwrap());
    let piped = crate::common::Running::start(&mut piped)
        .finish()
        .expect(0)
        .json();
    for figure in ["mean_dbfs", "peak_db"] {
        near(first(&piped, figure), first(&written, figure), 0.1);
    }
    assert_eq!(piped["source"]["samples"], original.len());
}

#[test]
fn a_recording_is_predistorted_and_heard_through_a_coupler() {
    let scratch = with_recording();
    let chain = "--backoff 7 --cf tuned --pa memory";
    let report = scratch.report(&format!("papr in.sigmf-meta {chain} --dpd off,auto"));
    let [plain, predistorted] = [0, 1].map(|n| first(&report["points"][n], "aclr_db"));
    assert!(
        plain < 35.0 && predistorted > 50.0,
        "{plain} {predistorted}"
    );

    let report = scratch.report(&format!(
        "papr --transmit --fast --play in.sigmf-meta {chain} --dpd auto"
    ));
    assert!(first(&report["monitor"], "aclr_db") > 50.0);
    near(first(&report["monitor"], "evm_percent"), 6.1, 0.5);
    near(first(&report["monitor"], "gain_db"), 0.0, 0.2);

    // A converter gets no more than full scale, however much the amplifier could use.
    let loud = "tx --play in.sigmf-meta --backoff 3 --dpd pa.json --device file:out.sc16";
    scratch.report(&format!("dpd --play in.sigmf-meta {chain} --save pa.json"));
    let report = scratch.report(loud);
    assert_eq!(report["tx"]["clamped_samples"], 0);
    near(
        number(&report["predistortion"][0]["ceiling_dbfs"]),
        0.0,
        0.01,
    );
}

#[test]
fn the_taper_that_tuned_clipping_brings_is_pointed_out() {
    let scratch = Scratch::new();
    let sweep = "papr --bandwidth 1.4 --scheme siso --subframes 2 --cf off,tuned";
    let text = |flags: &str| scratch.run(&format!("{sweep} {flags}")).expect(0).text();
    assert!(text("").contains("give them all --taper 2"));
    assert!(!text("--taper 2").contains("taper"));
}

#[test]
fn an_offset_signal_is_measured_about_its_own_centre() {
    let scratch = with_recording();
    let turn = |n: u32| Complex32::cis(std::f32::consts::TAU * (n % 8) as f32 / 8.0);
    let moved: Vec<_> = read(&scratch, "in.sigmf-data")
        .iter()
        .zip(0..)
        .map(|(x, n)| x * turn(n))
        .collect();
    write(&scratch, "moved.cf32", &moved);
    let report =
        scratch.report("papr moved.cf32 --sample-rate 7.68M --bandwidth 1.4 --offset 960k");
    near(
        first(&report, "aclr_db"),
        first(&scratch.report("papr in.sigmf-meta"), "aclr_db"),
        0.1,
    );
}

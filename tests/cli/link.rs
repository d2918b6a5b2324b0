//! Links that carry the test pattern: their reports, recordings and limits.

use serde_json::{Value, json};

use crate::common::{Scratch, number, random_bytes, samples};

/// The narrowest cell, which keeps the tests quick.
const SMALL: &str = "--bandwidth 1.4";
/// The bytes of one antenna's subframe in that cell.
const SUBFRAME_BYTES: usize = 1920 * 8;

fn without_timing(mut report: Value) -> Value {
    report.as_object_mut().unwrap().remove("timing").unwrap();
    report
}

#[test]
fn the_default_loopback_is_the_papers_set_up_and_shows_what_clipping_saves() {
    let scratch = Scratch::new();
    let report = scratch.report("loopback --fast --subframes 150");
    let link = &report["link"];
    assert_eq!(
        (&link["scheme"], &link["modulation"]),
        (&json!("sfbc-cf"), &json!("16qam"))
    );
    assert_eq!(
        [
            &link["rb"],
            &link["tbs"],
            &link["tx_antennas"],
            &link["rx_antennas"]
        ],
        [25, 7224, 2, 2]
    );
    assert_eq!(report["settings"]["channel"], "eva");
    assert_eq!(
        [&report["settings"]["doppler"], &report["settings"]["snr"]],
        [70.0, 25.0]
    );
    let rx = &report["rx"];
    assert_eq!(
        (&rx["state"], &rx["subframes"]),
        (&json!("ok"), &json!(150))
    );
    assert!(
        number(&rx["bler"]) < 0.01 && (number(&rx["snr_db"]) - 25.0).abs() < 1.5,
        "{rx}"
    );
    assert_eq!(report["timing"]["peak_fraction"], 1.0);
    // An independent model gives 7.45 dB for antenna 1, and 7.97 cut to 6.17 at 4.1% for antenna 2.
    let antennas = &report["tx"]["antennas"];
    for (antenna, expected) in [
        (&antennas[0], 7.45),
        (&antennas[1], 6.17),
        (&antennas[1]["unclipped"], 7.97),
    ] {
        assert!(
            (number(&antenna["sample_ccdf_db"]["1e-4"]) - expected).abs() < 0.15,
            "{antenna}"
        );
    }
    assert!((number(&antennas[1]["evm_percent"]) - 4.1).abs() < 0.2);
    assert!(scratch.files().is_empty());

    let text = scratch
        .run(&format!("loopback {SMALL} --fast --subframes 20"))
        .expect(0)
        .text();
    for word in ["BLER", "Mb/s", "EVM", "PAPR", "Saved"] {
        assert!(text.contains(word), "{text}");
    }
}

#[test]
fn reports_are_equal_across_runs_threads_and_read_sizes() {
    let scratch = Scratch::new();
    let report = |flags: &str| {
        without_timing(scratch.report(&format!(
            "loopback {SMALL} --fast --subframes 80 --channel etu --snr 7 --cfo -3k --ppm 8 --seed 5 {flags}"
        )))
    };
    let first = report("--threads 1");
    let (bler, ber) = (number(&first["rx"]["bler"]), number(&first["rx"]["ber"]));
    assert!(
        bler > 0.0 && bler < 1.0 && ber > 0.0 && ber < bler,
        "{}",
        first["rx"]
    );
    for flags in [
        "--threads 2",
        "--threads 7",
        "--read-size 1",
        "--read-size 254",
        "--read-size 2040",
        "--read-size random",
    ] {
        assert_eq!(report(flags), first, "{flags}");
    }
    assert_ne!(report("--seed 6")["rx"], first["rx"]);
}

#[test]
fn offsets_and_dc_lose_no_subframe() {
    let scratch = Scratch::new();
    for (flags, cfo) in [
        ("--cfo -46.4k --ppm -8", -46.4e3),
        ("--cfo 46.4k --ppm 8", 46.4e3),
        ("--dc -20", 0.0),
    ] {
        let report = scratch.report(&format!(
            "loopback {SMALL} --fast --subframes 50 --channel awgn {flags}"
        ));
        assert_eq!(report["rx"]["crc_ok"], 50, "{flags}");
        assert!(
            (number(&report["rx"]["cfo_hz"]) - cfo).abs() < 100.0,
            "{flags}"
        );
    }
}

#[test]
fn each_scheme_of_a_list_gets_its_own_figures() {
    let report = Scratch::new().report(
        "loopback --rb 6 --fast --subframes 40 --channel none --scheme siso,sfbc,super-block",
    );
    let schemes = report["schemes"].as_array().unwrap();
    for (scheme, (name, subframes, antennas)) in
        schemes
            .iter()
            .zip([("siso", 16, 1), ("sfbc", 12, 2), ("super-block", 12, 2)])
    {
        assert_eq!(scheme["scheme"], name);
        assert_eq!(
            [&scheme["tx"]["subframes"], &scheme["rx"]["crc_ok"]],
            [subframes; 2]
        );
        assert_eq!(scheme["tx"]["antennas"].as_array().unwrap().len(), antennas);
    }
    // The second antenna's gain counts only the subframes in which it sent.
    assert!(number(&report["rx"]["path_gain_db"][0][1]).abs() < 0.1);
    assert!(
        number(&schemes[2]["rx"]["throughput_mbps"]) < number(&schemes[1]["rx"]["throughput_mbps"])
    );
}

#[test]
fn limits_set_the_exit_status() {
    let scratch = Scratch::new();
    for (limit, pass) in [
        ("--max-bler 0", true),
        ("--max-papr 9", true),
        ("--max-papr 5@1e-3", false),
        ("--max-papr 20@1e-6", false),
        ("--max-evm 0.5", false),
        ("--min-aclr 20", true),
        ("--max-underruns 0", true),
    ] {
        let run = scratch.run(&format!(
            "loopback {SMALL} --fast --subframes 30 --channel awgn --json {limit}"
        ));
        assert_eq!(
            run.expect(i32::from(!pass)).json()["checks"][0]["pass"],
            pass,
            "{limit}"
        );
    }
}

#[test]
fn recordings_keep_their_channels_in_order_and_their_settings() {
    for (scheme, channels, muted) in [("sfbc", 2, 1), ("sfbc-fstd", 4, 3)] {
        let scratch = Scratch::new();
        scratch.report(&format!(
            "tx {SMALL} --scheme {scheme} --mcs 2 --cell-id 9 --mute {muted} --subframes 12 --device file:a.sigmf-meta"
        ));
        let report = scratch.report("rx --device file:a.sigmf-meta --record b.sigmf-meta");
        assert_eq!(
            [&report["rx"]["crc_ok"], &report["link"]["rx_antennas"]],
            [12, channels]
        );
        let copy = scratch.read("b.sigmf-data");
        assert!(
            copy == scratch.read("a.sigmf-data") && copy.len() == 12 * channels * SUBFRAME_BYTES
        );
        assert_eq!(
            scratch.read_json("b.sigmf-meta")["global"]["core:num_channels"],
            channels
        );
        for channel in 0..channels {
            let is_silent = samples(&copy)
                .iter()
                .skip(channel)
                .step_by(channels)
                .all(|x| x.norm() == 0.0);
            assert_eq!(is_silent, channel + 1 == muted);
        }
        scratch.report("tx --play b.sigmf-meta --device file:c.sigmf-meta");
        assert!(scratch.read("c.sigmf-data") == copy);
        assert_eq!(scratch.report("rx c.sigmf-meta")["rx"]["crc_ok"], 12);
    }
}

#[test]
fn lost_samples_are_block_errors_and_start_a_capture_segment() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {SMALL} --scheme siso --subframes 80 --device file:a.sigmf-meta"
    ));
    let mut data = scratch.read("a.sigmf-data");
    data.drain(30 * SUBFRAME_BYTES..37 * SUBFRAME_BYTES);
    scratch.write("a.sigmf-data", data);
    let mut meta = scratch.read_json("a.sigmf-meta");
    meta["captures"] = json!([{"core:sample_start": 0}, {"core:sample_start": 30 * 1920, "core:global_index": 37 * 1920}]);
    meta["annotations"] = json!([]);
    scratch.write("a.sigmf-meta", meta.to_string());

    let rx = &scratch.report("rx --device file:a.sigmf-meta --record b.sigmf-meta")["rx"];
    assert_eq!(rx["subframes"], 80);
    assert!((53.0..=73.0).contains(&number(&rx["crc_ok"])), "{rx}");
    assert_eq!(number(&rx["missing_blocks"]), 80.0 - number(&rx["crc_ok"]));
    let segment = &scratch.read_json("b.sigmf-meta")["captures"][1];
    assert_eq!(
        [&segment["core:sample_start"], &segment["core:global_index"]],
        [30 * 1920, 37 * 1920]
    );
}

#[test]
fn the_receiver_locks_again_after_zeros_and_can_time_out_in_them() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {SMALL} --scheme siso --subframes 30 --device file:a.cf32"
    ));
    let signal = scratch.read("a.cf32");
    let zeros = vec![0; 100 * SUBFRAME_BYTES + 777 * 8];
    scratch.write("b.cf32", [&signal[..], &zeros, &signal, &zeros].concat());
    let rx = |flags: &str| {
        scratch.report(&format!("rx {SMALL} --device file:b.cf32 {flags}"))["rx"].take()
    };
    let whole = rx("");
    assert!(
        number(&whole["crc_ok"]) >= 40.0 && whole["subframes"] == 160,
        "{whole}"
    );
    assert_eq!(rx("--bursts")["bler"], 0.0);
    assert_eq!(rx("--idle-timeout 50ms")["subframes"], 30);
    assert_eq!(rx("--subframes 7 --threads 3")["subframes"], 7);
}

#[test]
fn the_state_says_how_far_the_receiver_got() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {SMALL} --channel awgn --subframes 40 --device file:a.sigmf-meta"
    ));
    scratch.write("noise.cs8", random_bytes(40 * 1920 * 2, 1));
    scratch.write("zeros.cf32", vec![0; 40 * SUBFRAME_BYTES]);
    for (flags, state, advice) in [
        ("--device file:zeros.cf32", "no-signal", "--bandwidth"),
        ("--device file:noise.cs8", "no-signal", "--bandwidth"),
        (
            "--device file:a.sigmf-meta --cell-id 4",
            "signal-no-dmrs",
            "--cell-id",
        ),
        (
            "--device file:a.sigmf-meta --rnti 71",
            "locked-crc-failing",
            "--rnti",
        ),
    ] {
        let run = scratch.run(&format!("rx {SMALL} {flags} --report r.json --force"));
        let text = run.expect(1).says(&["nothing was decoded"]).text();
        assert!(text.contains(advice), "{text}");
        let rx = &scratch.read_json("r.json")["rx"];
        assert_eq!(
            (&rx["state"], &rx["crc_ok"]),
            (&json!(state), &json!(0)),
            "{flags}"
        );
    }
}

#[test]
fn path_gains_expose_an_antenna_that_diversity_hides() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "tx {SMALL} --channel awgn --mute 2 --subframes 20 --device file:a.sigmf-meta"
    ));
    let rx = &scratch.report("rx --device file:a.sigmf-meta")["rx"];
    assert_eq!(rx["crc_ok"], 20);
    for row in rx["path_gain_db"].as_array().unwrap() {
        assert!(number(&row[0]) > number(&row[1]) + 20.0, "{row}");
    }
    assert!(
        rx["advice"][0]
            .as_str()
            .unwrap()
            .contains("transmit antenna 2"),
        "{rx}"
    );
}

#[test]
fn the_log_has_a_row_for_each_second() {
    let scratch = Scratch::new();
    scratch.report(&format!("loopback {SMALL} --scheme siso --rb 2 --mcs 3 --channel none --oversample 1 --fast --duration 2 --log l.csv"));
    let mut log = csv::Reader::from_path(scratch.path("l.csv")).unwrap();
    let rows: Vec<std::collections::HashMap<String, String>> =
        log.deserialize().map(Result::unwrap).collect();
    let times: Vec<&str> = rows.iter().map(|row| row["time_s"].as_str()).collect();
    assert_eq!(times, ["1.000", "2.000"]);
    assert_eq!(
        (rows[1]["state"].as_str(), rows[1]["bler"].parse()),
        ("ok", Ok(0.0))
    );
}

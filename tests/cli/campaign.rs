//! Sweeps on a live link.

use std::fs::File;

use serde_json::json;

use crate::common::{Scratch, number, random_bytes, wait_until};

const LINK: &str = "loopback --bandwidth 1.4 --fast --channel awgn";

#[test]
fn each_point_is_the_run_that_its_settings_give_alone() {
    let scratch = Scratch::new();
    let link = format!("{LINK} --scheme siso,sfbc --subframes 40");
    let sweep = scratch.report(&format!("{link} --snr -20,3,20 --results r --plot p.svg"));
    let points = sweep["points"].as_array().unwrap();
    assert_eq!(
        (points.len(), &points[4]["settings"]),
        (6, &json!({ "scheme": "sfbc", "snr": 3.0 }))
    );
    let alone = scratch.report(&format!("{link} --snr 3"));
    assert_eq!(points[4]["rx"], alone["schemes"][1]["rx"]);
    assert_eq!(points[4]["bler"], alone["schemes"][1]["rx"]["bler"]);
    assert_eq!(
        [
            &points[0]["bler"],
            &points[2]["bler"],
            &points[2]["simulated_bler"]
        ],
        [1.0, 0.0, 0.0]
    );
    assert!(
        (number(&points[2]["measured_snr_db"]) - 20.0).abs() < 1.0
            && number(&points[2]["bler_ci_high"]) > 0.1
    );
    assert_eq!(scratch.read_text("r/results.csv").lines().count(), 7);
    assert!(
        ["p.svg", "r/bler-snr.svg"]
            .iter()
            .all(|name| scratch.read_text(name).contains("sfbc, simulated"))
    );

    // A finished campaign is judged again from its folder.
    let again = scratch.run(&format!(
        "{link} --snr -20,3,20 --results r --max-bler 0.5 --max-papr 12@1e-2"
    ));
    let text = again
        .expect(1)
        .says(&["resuming from 100%", "exceeded, with 1 (siso, SNR -20"])
        .text();
    assert!(text.contains("@1e-2: met"), "{text}");
    scratch
        .run(&format!("{link} --snr 3,4 --results r"))
        .expect(2)
        .says(&["other settings"]);
}

#[test]
fn an_interrupted_campaign_resumes_to_the_same_result() {
    let (broken, whole) = (Scratch::new(), Scratch::new());
    let sweep = format!(
        "{LINK} --scheme siso --rx-antennas 1 --snr 8 --mcs 0:2:16 --subframes 100 --threads 1 --log l.csv --results r"
    );
    // The second point cannot start until its log has a reader.
    broken.pipe("l-2.csv");
    let running = broken.start(&sweep);
    wait_until("a point", || {
        broken.path("r/state.json").exists()
            && !broken.read_json("r/state.json")["outcomes"]["0"].is_null()
    });
    running.signal("INT");
    // Opened both ways, a pipe waits for nobody.
    let log = broken.path("l-2.csv");
    let _reader = File::options().read(true).write(true).open(&log).unwrap();
    running.finish().expect(1).says(&["resume"]);
    std::fs::remove_file(log).unwrap();
    broken.run(&sweep).expect(0).says(&["resuming"]);
    whole.report(&sweep);
    assert_eq!(
        broken.read_text("r/results.json"),
        whole.read_text("r/results.json")
    );
}

#[test]
fn lists_that_had_a_meaning_keep_it_and_every_point_is_checked_first() {
    let scratch = Scratch::new();
    scratch.write("link.toml", "snr = '20,5'");
    let report = scratch.report(&format!("{LINK} --subframes 5 --scheme sfbc-fstd --mute 1,3 --cf paper --cf-on 3,4 --config link.toml"));
    assert!(report["points"].is_null() && report["settings"]["snr"] == 20.5);
    assert_eq!(
        scratch.report("config --frequency 915,5M")["settings"]["frequency"],
        915.5e6
    );
    for (flags, words) in [("--rb 6,7", "--rb 7"), ("--snr 1,2 --input -", "only once")] {
        scratch
            .run(&format!("{LINK} {flags} --results r"))
            .expect(2)
            .says(&[words]);
    }
    assert_eq!(scratch.files(), ["link.toml"]);
}

#[test]
fn a_point_that_loses_payload_fails_unless_a_bler_limit_excuses_it() {
    let scratch = Scratch::new();
    scratch.write("data", random_bytes(20_000, 1));
    let link = "loopback --bandwidth 1.4 --fast --scheme siso --input data";
    scratch.report(&format!("{link} --channel awgn --snr 25,30"));
    scratch
        .run(&format!("{link} --channel awgn --snr -20,30"))
        .expect(1)
        .says(&["SNR -20", "nothing was decoded"]);

    let lossy = format!("{link} --channel etu --doppler 300 --snr 8,9 --results r");
    for _ in ["run", "resumed"] {
        let run = scratch.run(&lossy).expect(1);
        run.says(&["SNR 8", "payload was lost"]);
    }
    scratch.report(&format!("{lossy} --max-bler 1"));

    for (folder, limit, status) in [("excused", "--max-bler 1", 0), ("failed", "", 1)] {
        for shard in [1, 2] {
            scratch.report(&format!(
                "{lossy} {limit} --results {folder} --shard {shard}/2"
            ));
        }
        let merged = scratch.run(&format!("loopback --merge --results {folder}"));
        merged.expect(status).says(&["payload was lost"]);
    }
}

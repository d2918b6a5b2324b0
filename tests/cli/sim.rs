//! Running the simulator: threads, shards, resuming, its files and its experiments.

use crate::common::{Scratch, number};
use serde_json::{Value, json};

const SWEEP: &str = "sim --bandwidth 1.4 --mcs 10 --scheme siso,sfbc --channel eva --doppler 70 --taper 2 --snr 0:4:8";
const FILES: [&str; 5] = [
    "results.json",
    "results.csv",
    "ber.svg",
    "bler.svg",
    "throughput.svg",
];

fn without_timing(mut report: Value) -> Value {
    report.as_object_mut().unwrap().remove("timing");
    report
}

#[track_caller]
fn assert_same_files(scratch: &Scratch, a: &str, b: &str) {
    for file in FILES {
        let [a, b] = [a, b].map(|folder| scratch.read_text(&format!("{folder}/{file}")));
        assert!(a == b, "{file} differs");
    }
}

#[test]
fn the_report_depends_on_the_seed_and_not_on_the_threads() {
    let scratch = Scratch::new();
    let report = |flags| {
        without_timing(scratch.report(&format!(
            "{SWEEP} --subframes 130 --min-errors 25 --harq 1,2 {flags}"
        )))
    };
    let one = report("--threads 1");
    assert_eq!(one, report("--threads 7"));
    assert_ne!(one["points"], report("--seed 2")["points"]);

    let points = one["points"].as_array().unwrap();
    assert_eq!(
        points[1]["settings"],
        json!({ "scheme": "siso", "snr": 4.0, "harq": 1 })
    );
    assert!(number(&points[0]["subframes"]) < 130.0);
    // With HARQ in fading, each of the 7 batches may take one more subframe to end its last block.
    let is_whole = |point: &Value| {
        let most = 130.0 + 7.0 * (number(&point["settings"]["harq"]) - 1.0);
        (130.0..=most).contains(&number(&point["transmissions"]))
    };
    assert!(
        points
            .iter()
            .all(|point| is_whole(point) || number(&point["block_errors"]) >= 25.0)
    );
}

#[test]
fn merged_shards_equal_the_unsharded_run() {
    for extent in ["--subframes 70", "--subframes 70 --min-errors 15"] {
        let scratch = Scratch::new();
        let whole = scratch.report(&format!("{SWEEP} {extent} --results whole"));
        for shard in [3, 1, 2] {
            scratch.run("sim --merge --results parts").expect(2);
            scratch
                .run(&format!(
                    "{SWEEP} {extent} --results parts --shard {shard}/3"
                ))
                .expect(0);
        }
        let merged = scratch.report("sim --merge --results parts");
        assert_eq!(without_timing(merged), without_timing(whole));
        assert_same_files(&scratch, "whole", "parts");
        scratch
            .run(&format!("{SWEEP} {extent} --merge --results parts"))
            .expect(0);
        scratch
            .run("sim --merge --results parts --mcs 11")
            .expect(2)
            .says(&["--mcs 11", "10"]);
    }
}

#[test]
fn a_merge_refuses_missing_foreign_damaged_and_newer_shards() {
    let scratch = Scratch::new();
    let shard = |flags| {
        scratch
            .run(&format!("{SWEEP} --subframes 1 --results r {flags}"))
            .expect(0)
    };
    let refuses = |words| scratch.run("sim --merge --results r").expect(2).says(words);
    shard("--shard 1/2");
    refuses(&["2/2 is missing"]);
    shard("--shard 2/2 --seed 9");
    refuses(&["different settings"]);
    shard("--shard 2/2 --force");
    let name = "r/shard-2-of-2.json";
    let good = scratch.read_text(name);
    scratch.write(name, good.replacen("\"version\":2", "\"version\":3", 1));
    refuses(&["shard-2-of-2.json", "newer"]);
    for damaged in [
        &good[..100],
        &good.replace("\"batches\":1", "\"batches\":7"),
    ] {
        scratch.write(name, damaged);
        refuses(&["shard-2-of-2.json", "damaged"]);
    }
}

#[cfg(unix)]
#[test]
fn an_interrupted_sweep_resumes_to_the_same_result() {
    let scratch = Scratch::new();
    let sweep =
        "sim --bandwidth 1.4 --code none --modulation qpsk --channel flat --snr 5,10 --threads 1";
    let batches = || match scratch.path("broken/state.json").exists() {
        true => number(&scratch.read_json("broken/state.json")["progress"][0]["batches"]),
        false => 0.0,
    };
    // This one cannot end before its signal, however late that comes.
    for words in [&["resume"][..], &["resuming", "resume"]] {
        let before = batches();
        let running = scratch.start(&format!("{sweep} --subframes 1e9 --results broken --json"));
        crate::common::wait_until("some progress", || batches() > before);
        running.signal("INT");
        let stopped = running.finish().expect(1).says(words).json();
        assert_eq!(stopped["complete"], false);
    }

    // Its counts become the start of a sweep that ends five batches later.
    let sweep = format!("{sweep} --subframes {}", 20.0 * (batches() + 5.0));
    scratch.run(&format!("{sweep} --results whole")).expect(0);
    let mut state = scratch.read_json("broken/state.json");
    state["sweep"] = scratch.read_json("whole/state.json")["sweep"].take();
    scratch.write("broken/state.json", state.to_string());
    scratch
        .run(&format!("{sweep} --results broken"))
        .expect(0)
        .says(&["resuming"]);
    assert_same_files(&scratch, "whole", "broken");
}

#[test]
fn results_are_not_overwritten_without_force() {
    let scratch = Scratch::new();
    let run = |flags: &str| scratch.run(&format!("{SWEEP} --subframes 2 --results r {flags}"));
    run("").expect(0);
    let csv = scratch.read_text("r/results.csv");
    assert_eq!(csv.lines().count(), 1 + 6);
    run("").expect(0);
    run("--seed 2").expect(2).says(&["--results r", "--force"]);
    scratch.write("r/results.csv", "mine");
    run("").expect(0).says(&["results.csv is kept", "--force"]);
    std::fs::remove_file(scratch.path("r/state.json")).unwrap();
    run("").expect(2).says(&["--force"]);
    assert_eq!(scratch.read_text("r/results.csv"), "mine");
    run("--force").expect(0);
    assert_eq!(scratch.read_text("r/results.csv"), csv);
}

#[test]
fn impossible_sweeps_are_refused_before_any_work() {
    let scratch = Scratch::new();
    for (flags, words) in [
        (
            "--snr 0:0.01:30 --doppler 0:1:2000",
            &["too large", "3001 of --snr"][..],
        ),
        ("--subframes 1e11", &["--subframes 1e11", "limit"]),
        ("--subframes 1e9", &["--subframes 1e9", "nearest"]),
        ("--rb 6,7", &["--rb 7"]),
        ("--shard 4/3", &["--shard 4/3", "3/3"]),
        ("--shard 2", &["K/N"]),
        (
            "--experiment clip-filter-fig",
            &["nearest is clip-filter-fig"],
        ),
        ("--quick", &["--experiment"]),
    ] {
        scratch
            .run(&format!("sim --results r {flags}"))
            .expect(2)
            .says(words);
    }
    scratch
        .run("sim --shard 1/2")
        .expect(2)
        .says(&["--results"]);
    assert!(scratch.files().is_empty());
}

const EXPERIMENT: &str = r#"title = "A <b> & c"
bandwidth = 1.4
snr = "0:5:10"
subframes = 50
[quick]
subframes = 3
[[case]]
channel = "epa"
[[case]]
channel = "etu"
doppler = 70
[[curve]]
scheme = "sfbc"
[[curve]]
scheme = "sfbc-cf"
cf-passes = [1, 2]
"#;

#[test]
fn an_experiment_crosses_cases_with_curves_and_yields_to_flags() {
    let scratch = Scratch::new();
    scratch.write("mine.toml", EXPERIMENT);
    let report = scratch.report("sim --experiment mine.toml --quick --plot figure.svg");
    assert_eq!(report["points"].as_array().unwrap().len(), 2 * 3 * 3);
    assert_eq!(report["points"][17]["subframes"], 3);
    assert_eq!(
        report["curves"][5]["label"],
        "sfbc-cf, cf-passes 2, etu, 70 Hz"
    );
    assert!(
        scratch
            .read_text("figure.svg")
            .contains("A &lt;b&gt; &amp; c")
    );

    let report = scratch.report(
        "sim --experiment mine.toml --quick --subframes 2 --channel flat --doppler 0 --snr 5",
    );
    assert_eq!(report["points"].as_array().unwrap().len(), 3);
    assert_eq!(report["points"][0]["subframes"], 2);
}

#[test]
fn a_bad_experiment_gets_its_line_key_and_cause() {
    let scratch = Scratch::new();
    for (good, bad, words) in [
        ("snr =", "snrr =", &["line 3", "snrr", "nearest is snr"][..]),
        (
            "\"etu\"",
            "\"etv\"",
            &["line 10", "channel", "nearest is etu"],
        ),
        ("doppler = 70", "rb = 7", &["line 11", "rb = 7"]),
        ("\"sfbc\"", "\"sfbk\"", &["line 13", "scheme", "sfbc"]),
        ("subframes = 3", "subframes = -3", &["line 6", "subframes"]),
        (
            "subframes = 50",
            "measure = \"fun\"",
            &["line 4", "measure", "bler"],
        ),
        ("subframes = 50", "version = 2", &["line 4", "newer"]),
        (
            "subframes = 50",
            "plot = \"x.svg\"",
            &["line 4", "plot", "command line"],
        ),
        (
            "doppler = 70",
            "title = \"late\"",
            &["line 11", "title", "top"],
        ),
        ("[1, 2]", "[1, 2", &["line 16"]),
    ] {
        scratch.write("bad.toml", EXPERIMENT.replacen(good, bad, 1));
        scratch
            .run("sim --experiment bad.toml")
            .expect(2)
            .says(&["bad.toml"])
            .says(words);
    }
}

#[test]
fn every_built_in_experiment_draws_its_figure() {
    let scratch = Scratch::new();
    let list = scratch.report("sim --experiment list");
    let experiments = list["experiments"].as_array().unwrap();
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/experiments")).unwrap();
    assert_eq!(experiments.len(), files.count());
    for experiment in experiments {
        let name = experiment["name"].as_str().unwrap();
        // Finding each signal's peaks would take most of the time.
        let fewer = match name {
            "which-scheme" => {
                "--scheme siso --cf off --dpd off --shaping 0 --extension 0 --bandwidth 1.4"
            }
            "super-block-fig4" | "super-block-fig5" => "--span 3",
            _ => "",
        };
        let report = scratch.report(&format!(
            "sim --experiment {name} --quick --subframes 1 --snr 0,30 {fewer} --plot {name}.svg"
        ));
        assert!(report["points"].as_array().unwrap().len() > 1, "{name}");
        let title = experiment["title"].as_str().unwrap();
        assert!(
            scratch.read_text(&format!("{name}.svg")).contains(title),
            "{name}"
        );
    }
}

#[test]
fn a_budgets_file_runs_as_coverage() {
    let scratch = Scratch::new();
    let file = "measure = 'budget'\naclr-masks = 30\npa = 'rapp:p=3'\nscheme = 'siso'\nwaveform = ['sc-fdma', 'ofdm']\nsnr = '2:2:8'";
    scratch.write("budget.toml", file);
    let run = scratch.run(
        "sim --experiment budget.toml --subframes 200 --channel awgn --mcs 15 --results r --json",
    );
    let report = run
        .expect(0)
        .says(&["aclr-masks has no effect", "snr has no effect"])
        .json();
    let [single, ofdm] = [0, 1].map(|point| number(&report["points"][point]["output_backoff_db"]));
    // An independent model's back-offs for 30 dB ACLR alone, which is only a part of the mask.
    assert!(
        (3.70 - 0.3..5.0).contains(&single) && ofdm > 5.05 - 0.3,
        "{single} {ofdm}"
    );
    assert!(number(&report["points"][1]["net_gain_db"]) < -0.8);
    assert_eq!(scratch.read_text("r/results.csv").lines().count(), 3);
}

#[test]
fn flags_that_change_an_experiment_show_in_its_title_and_coarse_steps_give_a_bracket() {
    let flags = "--subframes 20 --snr -10,30 --channel epa --scheme stbc";
    let run = Scratch::new().run(&format!("sim --experiment four-antenna-fig5 {flags}"));
    let text = run.expect(0).text();
    assert!(
        text.contains("changed to stbc, epa") && text.contains("-10 to 30") && !text.contains('~'),
        "{text}"
    );
}

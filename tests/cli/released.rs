//! What the release wrote, in `tests/released`, still opens, and none of its flags or keys has gone.

use std::path::Path;

use serde_json::Value;

use crate::common::Scratch;

fn released() -> Scratch {
    let scratch = Scratch::new();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released");
    folder
        .read_dir()
        .unwrap()
        .for_each(|entry| scratch.import(&entry.unwrap().path()));
    scratch
}

/// The paths at which `new` lacks a key of `old`, or holds another kind of value.
fn gone(old: &Value, new: &Value, path: &str) -> Vec<String> {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => (old.iter())
            .flat_map(|(key, value)| match new.get(key) {
                Some(other) => gone(value, other, &format!("{path}/{key}")),
                None => vec![format!("{path}/{key}")],
            })
            .collect(),
        (Value::Array(old), Value::Array(new)) if old.is_empty() || !new.is_empty() => old
            .iter()
            .zip(new)
            .flat_map(|(old, new)| gone(old, new, path))
            .collect(),
        (Value::Null, _) | (Value::Bool(_), Value::Bool(_)) => Vec::new(),
        (Value::Number(_), Value::Number(_)) | (Value::String(_), Value::String(_)) => Vec::new(),
        _ => vec![path.into()],
    }
}

#[test]
fn every_report_keeps_its_keys() {
    let scratch = released();
    for (file, arguments) in [
        (
            "tx",
            "tx --scheme sfbc --mcs 18 --cell-id 7 --input payload.txt --format ci8 --device file:new.sigmf-meta",
        ),
        (
            "loopback",
            "loopback --fast --subframes 20 --scheme siso,sfbc-cf --max-bler 0.1 --log new.csv",
        ),
        ("rx", "rx link.sigmf-meta --output /dev/null"),
        (
            "papr",
            "papr --subframes 20 --pa rapp:p=3 --find-backoff --max-evm 10",
        ),
        (
            "papr-file",
            "papr link.sigmf-meta --reference link.sigmf-meta",
        ),
        (
            "papr-sweep",
            "papr --transmit --fast --subframes 20 --scheme siso --rx-antennas 1 --snr 30 --backoff 12,13",
        ),
        ("schemes", "schemes --scheme siso --subframes 5"),
        (
            "sim",
            "sim --mcs 10 --scheme siso,sfbc --snr 0,8 --subframes 40",
        ),
    ] {
        let (old, arguments) = (
            scratch.read_json(&format!("{file}.json")),
            format!("{arguments} --bandwidth 1.4"),
        );
        assert_eq!(
            gone(&old, &scratch.report(&arguments), ""),
            [""; 0],
            "{file}"
        );
    }
    let columns = |file| {
        scratch
            .read_text(file)
            .lines()
            .next()
            .unwrap()
            .split(',')
            .map(String::from)
            .collect::<Vec<_>>()
    };
    assert!(
        columns("loopback.csv")
            .iter()
            .all(|name| columns("new.csv").contains(name))
    );
}

#[test]
fn every_command_keeps_its_flags() {
    let scratch = released();
    for line in scratch.read_text("flags.txt").lines() {
        let (command, flags) = line.split_once(' ').unwrap();
        let help = scratch.run(&format!("help {command}")).expect(0).text();
        for flag in flags.split(' ') {
            assert!(
                help.split_whitespace().any(|word| word == flag),
                "{command} {flag}"
            );
        }
    }
}

#[test]
fn its_recording_config_report_and_sweep_still_open() {
    let scratch = released();
    scratch.report("rx link.sigmf-meta --output copy");
    assert_eq!(scratch.read("copy"), scratch.read("payload.txt"));

    let report = scratch.report("loopback --config config.toml");
    assert!(report["link"]["scheme"] == "sc-sfbc" && report["rx"]["crc_ok"] == 12);
    scratch.report("schemes --bandwidth 1.4 --scheme siso --subframes 5 --baseline schemes.json");

    std::fs::remove_file(scratch.path("shard-2-of-3.json")).unwrap();
    // The release's half of a sweep resumes, and joins the half that is run now.
    let sim =
        "sim --bandwidth 1.4 --mcs 10 --scheme siso,sfbc --snr 0,8 --subframes 40 --results .";
    scratch
        .run(&format!("{sim} --shard 1/2"))
        .expect(0)
        .says(&["resuming from 100%"]);
    scratch.report(&format!("{sim} --shard 2/2"));
    let merged = scratch.report("sim --merge --results . --baseline sim.json");
    assert_eq!(
        merged["points"][3],
        scratch.read_json("sim.json")["points"][3]
    );
}

#[test]
fn its_campaign_and_amplified_shard_resume_and_its_budget_opens() {
    let scratch = released();
    let campaign = "loopback --bandwidth 1.4 --fast --channel awgn --scheme siso,sfbc --subframes 20 --snr 3,20 --results .";
    let resumed = scratch
        .run(&format!("{campaign} --json"))
        .expect(0)
        .says(&["resuming from 50%"])
        .json();
    assert_eq!(
        resumed["points"][2]["rx"],
        scratch.read_json("campaign.json")["points"][2]["figures"]["rx"]
    );
    assert_eq!(resumed["points"][3]["bler"], 0.0);

    let sim = "sim --bandwidth 1.4 --mcs 10 --scheme siso --pa rapp:p=3 --snr 0,8 --subframes 40";
    scratch
        .run(&format!("{sim} --results . --shard 2/3"))
        .expect(0)
        .says(&["resuming from 100%"]);

    let budget = Scratch::new();
    budget.write("state.json", scratch.read("budget-state.json"));
    let row = &budget.report("sim --merge --results .")["budget"][0];
    assert_eq!(
        row["backoff_db"],
        scratch.read_json("budget-state.json")["peaks"][0]["backoff_db"][0][1]
    );
    assert!(row["total_db"].is_number());
}

//! Every key of the table either has an effect on a run, or gets a warning.

use serde_json::Value;

use crate::common::{Finished, Scratch};

/// A value for each key that has no words to choose from, unlike any that a base run has.
#[rustfmt::skip]
const VALUES: &[(&str, &str)] = &[
    ("bandwidth", "3"), ("rb", "3"), ("rb-start", "1"), ("mcs", "9"), ("code-rate", "1/3"), ("cell-id", "5"), ("rnti", "9"),
    ("first-subframe", "3"), ("rv", "1"), ("dmrs-shift", "3"), ("delta-ss", "4"), ("scheme", "stbc"), ("scheme-file", "own-code.toml"),
    ("scs", "30"), ("dmrs-symbols", "3"), ("shaping", "0.2"), ("extension", "0.2"), ("span", "2"), ("comb-pilots", "2"), ("cf", "tuned"), ("cf-limit", "2"), ("cf-passes", "2"), ("cf-on", "1"), ("taper", "4"),
    ("backoff", "15"), ("mute", "1"), ("through", "false"), ("rx-antennas", "1"), ("detector", "mrc"), ("estimator", "ls"), ("iterations", "1"), ("offset", "100k"),
    ("channel", "etu"), ("doppler", "300"), ("snr", "3"), ("cfo", "900"), ("ppm", "200"), ("dc", "-20"), ("correlation", "high"),
    ("impair", "poor"), ("pa", "rapp:sat=-12"), ("dpd", "auto"), ("device-args", "a=b"), ("stream-args", "a=b"), ("frequency", "915M"),
    ("sample-rate", "3.84M"), ("tx-gain", "3"), ("rx-gain", "3"), ("tx-port", "A"), ("rx-port", "A"), ("clock-source", "a"),
    ("time-source", "a"), ("play", "in.sigmf-meta"), ("format", "ci8"), ("channels", "2"), ("full-scale", "2"),
    ("skip-bytes", "16"), ("skip", "1ms"), ("array", "x"), ("input", "own-code.toml"), ("framing", "raw"), ("oversample", "1"), ("gate", "-15"), ("symbols", "dmrs"),
    ("reference", "in.sigmf-meta"), ("power-offset", "30"), ("min-errors", "1"), ("harq", "2"), ("subframes", "2"),
    ("duration", "2ms"), ("seed", "7"), ("tolerance", "1"), ("max-bler", "1"), ("max-papr", "20@1e-2"), ("max-evm", "900"),
    ("min-aclr", "1"), ("max-underruns", "0"),
];

/// These change what is written or how fast, or name what else to run, and other tests cover them.
#[rustfmt::skip]
const ELSEWHERE: &[&str] = &[
    "config", "radio", "device", "experiment", "results", "shard", "record", "output", "report", "log", "ccdf", "plot", "dump",
    "am-table", "save", "baseline", "web", "feedback", "json", "quiet", "force", "fast", "threads", "buffer", "read-size",
    "lock-timeout", "idle-timeout", "on-subcarriers", "on-samples",
];

/// These act only on a harder signal than the base runs have, but are rightly not warned of.
#[rustfmt::skip]
const DORMANT: &[(&str, &str)] = &[
    ("loopback", "log-map min-errors"), ("rx", "mute iterations log-map min-errors shaping"),
    ("papr in", "code-rate sequence-hopping shaping"), ("sim", "taper min-errors"),
];

/// What a run found, and the samples that it wrote.
fn figures(scratch: &Scratch, run: &Finished) -> (Value, Option<Vec<u8>>) {
    let mut report: Value = serde_json::from_slice(&run.stdout).unwrap_or_default();
    report
        .as_object_mut()
        .map(|all| ["settings", "timing", "title"].map(|key| all.remove(key)));
    (report, std::fs::read(scratch.path("out.cf32")).ok())
}

#[test]
fn each_key_changes_the_report_or_gets_a_warning() {
    let scratch = Scratch::new();
    scratch.write(
        "own-code.toml",
        include_str!("../../examples/own-code.toml"),
    );
    scratch.report(
        "tx --bandwidth 1.4 --scheme sfbc --snr 12 --subframes 4 --device file:in.sigmf-meta",
    );
    let keys: Vec<Value> = serde_json::from_str(&lowcrest::key_table()).unwrap();
    let mut faults = Vec::new();
    for base in [
        "loopback --bandwidth 1.4 --scheme sfbc --subframes 4 --channel awgn --snr 4 --fast",
        "tx --bandwidth 1.4 --scheme sfbc --subframes 4 --device file:out.cf32 --force",
        "rx in.sigmf-meta",
        "papr --bandwidth 1.4 --scheme sfbc --subframes 4",
        "papr in.sigmf-meta",
        "sim --bandwidth 1.4 --scheme sfbc --subframes 4 --snr 2",
    ] {
        let plain = figures(&scratch, &scratch.run(&format!("{base} --json")));
        let command = base.split(' ').next().unwrap();
        for key in keys.iter().filter(|key| {
            key["commands"]
                .as_array()
                .unwrap()
                .contains(&command.into())
        }) {
            let name = key["name"].as_str().unwrap();
            let value = match (
                VALUES.iter().find(|(known, _)| *known == name),
                key["kind"].as_str(),
            ) {
                _ if ELSEWHERE.contains(&name) => continue,
                (Some((_, value)), _) => value,
                (_, Some("Switch")) => "",
                (_, Some("Word")) => key["words"]
                    .as_array()
                    .unwrap()
                    .last()
                    .unwrap()
                    .as_str()
                    .unwrap(),
                _ => panic!("--{name} needs a value in this test"),
            };
            let run = scratch.run(&format!("{base} --json --{name} {value}"));
            let is_warned = run.stderr.contains(&format!("--{name} has no effect"));
            let is_dormant = DORMANT.iter().any(|(start, keys)| {
                base.starts_with(start) && keys.split(' ').any(|key| key == name)
            });
            if is_warned != (figures(&scratch, &run) == plain) && (is_warned || !is_dormant) {
                faults.push(format!("{base} --{name} {value}: warned {is_warned}"));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_warning_gives_its_reason_and_covers_experiments_but_not_config_files() {
    let scratch = Scratch::new();
    let papr = "papr --bandwidth 1.4 --subframes 2";
    let run = scratch
        .run(&format!("{papr} --channel etu --snr 0 --max-evm 5"))
        .expect(0);
    run.says(&[
        "--channel has no effect without --transmit",
        "--snr has no effect",
    ]);
    scratch.write("shared.toml", "channel = 'etu'\ntx-gain = 3");
    assert!(
        !scratch
            .run(&format!("{papr} --config shared.toml"))
            .stderr
            .contains("no effect")
    );
    // One point of a sweep is enough.
    assert!(
        !scratch
            .run(&format!("{papr} --cf off,paper --cf-limit 3"))
            .stderr
            .contains("no effect")
    );

    scratch.write("e.toml", "bandwidth = 1.4\nsubframes = 1\nx = 'doppler'\nantenna = 2\naclr-masks = 30\n[[curve]]\nspan = 2");
    let run = scratch.run("sim --experiment e.toml").expect(0);
    run.says(&[
        "e.toml: x has no",
        "e.toml: antenna has no",
        "e.toml: aclr-masks has no",
        "e.toml: span has no",
    ]);
}

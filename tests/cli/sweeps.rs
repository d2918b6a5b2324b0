//! One sweep serves every command: lists, each point's files, resuming, shards and stopping.

use std::fs::File;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::common::{Running, Scratch, number};

const CELL: &str = "--bandwidth 1.4 --scheme siso";

fn each(report: &Value, pointer: &str) -> Vec<f64> {
    let points = report["points"].as_array().unwrap().iter();
    points
        .map(|point| number(point.pointer(pointer).unwrap_or(&Value::Null)))
        .collect()
}

#[test]
fn tx_rx_and_dpd_sweep_and_each_point_has_its_own_files() {
    let scratch = Scratch::new();
    let sent = scratch.report(&format!(
        "tx {CELL} --subframes 20 --backoff 9,15 --device file:x.sigmf-meta --log tx.csv"
    ));
    let means = each(&sent, "/tx/antennas/0/mean_dbfs");
    assert!(
        (means[0] + 9.0).abs() < 0.1 && (means[1] + 15.0).abs() < 0.1,
        "{means:?}"
    );
    assert!(
        (number(&scratch.report("papr x-2.sigmf-meta")["antennas"][0]["mean_dbfs"]) - means[1])
            .abs()
            < 0.01
    );

    let heard = scratch.report("rx x-1.sigmf-meta --rnti 70,71 --dump d.npz");
    assert_eq!(each(&heard, "/bler"), [0.0, 1.0]);
    let learnt = scratch.report(&format!("dpd {CELL} --sample-rate 7.68M --taper 8 --pa rapp:p=3 --backoff 12,14 --save p.json --subframes 10"));
    assert_eq!(
        each(&learnt, "/amplifier/after/antennas/0/aclr_db").len(),
        2
    );
    scratch.report(&format!(
        "loopback --fast {CELL} --subframes 10 --snr 20,30 --record r.cf32 --log l.csv"
    ));
    let numbered = [
        "d-#.npz",
        "l-#.csv",
        "p-#.json",
        "r-#.cf32",
        "tx-#.csv",
        "x-#.sigmf-data",
        "x-#.sigmf-meta",
    ];
    let mut names: Vec<_> = numbered
        .iter()
        .flat_map(|name| ["1", "2"].map(|number| name.replace('#', number)))
        .collect();
    names.sort();
    assert_eq!(scratch.files(), names);

    // No point runs if any would replace a file.
    scratch.write("again-2.csv", "mine");
    scratch
        .run(&format!(
            "papr {CELL} --subframes 5 --mcs 1,2 --log again.csv"
        ))
        .expect(2)
        .says(&["again-2.csv"]);
    assert!(scratch.read("again-2.csv") == b"mine" && !scratch.path("again-1.csv").exists());
}

#[test]
fn every_point_gets_all_of_a_pipe() {
    let scratch = Scratch::new();
    scratch.report(&format!("tx {CELL} --subframes 20 --device file:x.cf32"));
    let mut cat = Command::new("cat")
        .stdin(File::open(scratch.path("x.cf32")).unwrap())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut command =
        scratch.command("papr --play - --format cf32_le --sample-rate 1.92M --backoff 9,12 --json");
    let report = Running::start(command.stdin(cat.stdout.take().unwrap()))
        .finish()
        .expect(0)
        .json();
    assert!(cat.wait().unwrap().success());
    assert_eq!(each(&report, "/source/samples"), [38_400.0; 2]);
    let means = each(&report, "/antennas/0/mean_dbfs");
    assert!(
        (means[0] + 9.0).abs() < 0.02 && (means[1] + 12.0).abs() < 0.02,
        "{means:?}"
    );
}

#[test]
fn shards_of_any_sweep_merge_into_what_one_run_gives() {
    for (sweep, limit) in [
        (
            format!("papr {CELL} --subframes 10 --cf off,paper,tuned --cf-on all"),
            "--max-papr 5.5@1e-3",
        ),
        (
            format!("loopback --fast {CELL} --subframes 10 --channel awgn --snr -10,10,20"),
            "--max-bler 0.5",
        ),
        (
            format!("sim {CELL} --subframes 30 --snr 10,20 --cf off,tuned"),
            "--max-evm 1",
        ),
    ] {
        let (scratch, command) = (Scratch::new(), sweep.split(' ').next().unwrap());
        scratch
            .run(&format!("{sweep} {limit} --results whole"))
            .expect(1)
            .says(&["exceeded"]);
        for shard in ["1/2", "2/2"] {
            scratch.report(&format!("{sweep} {limit} --results parts --shard {shard}"));
        }
        scratch
            .run(&format!("{command} --merge --results parts"))
            .expect(1)
            .says(&["exceeded"]);
        assert_eq!(
            scratch.read_text("parts/results.json"),
            scratch.read_text("whole/results.json"),
            "{sweep}"
        );
        scratch
            .run(&format!("{sweep} --results whole"))
            .expect(0)
            .says(&["resuming from 100%"]);
    }
}

#[test]
fn a_stored_point_is_not_reused_once_its_command_or_its_recording_may_differ() {
    let scratch = Scratch::new();
    for sweep in [
        "loopback --fast --snr 20,25",
        "sim --snr 20,25",
        "papr --mcs 1,2",
    ] {
        let folder = sweep.split(' ').next().unwrap();
        let run = || {
            Running::start(
                scratch
                    .command(&format!("{sweep} {CELL} --subframes 3 --results {folder}"))
                    .args(["--through", "sh block.sh"]),
            )
            .finish()
        };
        scratch.write("block.sh", "cat");
        run().expect(0);
        run().expect(0);
        scratch.write("block.sh", "exit 1");
        run().expect(1).says(&["--through failed"]);
    }
    for (backoff, status) in [(12, 0), (12, 0), (13, 2)] {
        scratch.report(&format!(
            "tx {CELL} --subframes 5 --backoff {backoff} --device file:x.cf32 --force"
        ));
        scratch
            .run("papr x.cf32 --oversample 2,4 --results of-file")
            .expect(status);
    }
}

#[test]
fn a_live_point_ends_once_it_has_enough_errors() {
    let report = Scratch::new().report(&format!(
        "loopback --fast {CELL} --channel awgn --snr 0,1 --subframes 100000 --min-errors 20"
    ));
    assert!(
        each(&report, "/block_errors")
            .iter()
            .all(|&errors| errors >= 20.0)
    );
    assert!(
        each(&report, "/subframes")
            .iter()
            .all(|&subframes| subframes < 50_000.0)
    );
}

#[test]
fn a_lone_points_verdict_names_only_its_antenna() {
    Scratch::new()
        .run("sim --bandwidth 1.4 --subframes 20 --snr 5 --max-papr 2")
        .expect(1)
        .says(&[" (antenna "]);
}

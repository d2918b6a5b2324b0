//! Signals, full disks, closed pipes and dead peers.

use std::io::Read;
use std::process::Stdio;

use crate::common::{Running, Scratch, number, random_bytes, wait_until};

const ENDLESS: &str = "--bandwidth 1.4 --fast --duration 1h";

fn wait_for_bytes(scratch: &Scratch, name: &str, bytes: u64) {
    wait_until(name, || {
        scratch
            .path(name)
            .metadata()
            .is_ok_and(|file| file.len() >= bytes)
    });
}

#[test]
fn a_signal_ends_the_run_with_its_report_and_counts_that_add_up() {
    for signal in ["INT", "TERM"] {
        let scratch = Scratch::new();
        let link = scratch.start(&format!(
            "loopback {ENDLESS} --channel none --device loop:link --record r.cf32 --json"
        ));
        wait_for_bytes(&scratch, "r.cf32", 1 << 20);
        link.signal(signal);
        let report = link.finish().expect(0).json();
        assert_eq!(report["rx"]["crc_ok"], report["tx"]["subframes"]);
        assert_eq!(
            scratch.read("r.cf32").len() as f64,
            number(&report["tx"]["subframes"]) * 1920.0 * 16.0
        );
        assert_eq!(scratch.files(), ["r.cf32"]);
    }
}

#[test]
fn a_gate_or_a_file_that_a_signal_cuts_short_fails() {
    for (flags, cause) in [
        ("--subframes 1e8 --max-bler 0.5", "only part of it"),
        ("--input big", "before --input ended"),
    ] {
        let scratch = Scratch::new();
        std::fs::File::create(scratch.path("big"))
            .unwrap()
            .set_len(1 << 30)
            .unwrap();
        let link = scratch.start(&format!(
            "loopback --fast --bandwidth 1.4 --channel none --record r.cf32 --json {flags}"
        ));
        wait_for_bytes(&scratch, "r.cf32", 1 << 22);
        link.signal("TERM");
        assert_eq!(
            link.finish().expect(1).says(&[cause]).json()["interrupted"],
            true
        );
    }
}

#[test]
fn a_signal_ends_a_wait_for_input_or_for_a_peer() {
    let scratch = Scratch::new();
    for (arguments, file) in [
        ("tx --input - --device file:a.cf32", "a.cf32"),
        ("tx --input - --device loop:link", "link"),
    ] {
        let tx = Running::start(
            scratch
                .command(&format!("{arguments} --json"))
                .stdin(Stdio::piped()),
        );
        wait_for_bytes(&scratch, file, 0);
        tx.signal("TERM");
        assert_eq!(tx.finish().expect(0).json()["tx"]["payload_bytes"], 0);
    }
    assert_eq!(scratch.files(), ["a.cf32"]);
    let report = scratch.run("rx --device loop:link --lock-timeout 0.05 --json");
    assert_eq!(
        report.expect(1).says(&["no transmitter"]).json()["rx"]["state"],
        "no-signal"
    );
}

#[test]
fn a_signal_ends_a_wait_for_a_named_pipe() {
    let scratch = Scratch::new();
    scratch.pipe("pipe");
    let at_the_end = ["report", "ccdf"].map(|key| {
        let run = scratch.start(&format!("loopback {ENDLESS} --log {key}.csv --{key} pipe"));
        wait_for_bytes(&scratch, &format!("{key}.csv"), 1500);
        run.signal("TERM");
        run
    });
    let link = scratch.start(&format!("loopback {ENDLESS} --record r.cf32 --log pipe"));
    wait_for_bytes(&scratch, "r.cf32", 0);
    link.signal("INT");
    link.finish().expect(1).says(&["still being opened"]);
    for run in at_the_end {
        run.finish().expect(1).says(&["nothing was reading pipe"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_stops_the_run() {
    let scratch = Scratch::new();
    for arguments in [
        "tx --device file:/dev/full",
        "loopback --output /dev/full",
        "loopback --record /dev/full",
        "loopback --log /dev/full",
        "loopback --subframes 3 --report /dev/full",
    ] {
        scratch
            .run(&format!("{arguments} {ENDLESS}"))
            .expect(1)
            .says(&["/dev/full", "disk is full"]);
    }
}

#[test]
fn a_closed_pipe_stops_the_run() {
    let scratch = Scratch::new();
    for arguments in ["tx --device file:-", "loopback --output -"] {
        let mut run = scratch.start(&format!("{arguments} {ENDLESS}"));
        run.child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 100])
            .unwrap();
        run.finish()
            .expect(1)
            .says(&["standard output", "pipe was closed"]);
    }
    for arguments in ["config", "man", "loopback --fast --subframes 2 --json"] {
        let (_, closed) = std::io::pipe().unwrap();
        Running::start(scratch.command(arguments).stdout(closed))
            .finish()
            .expect(1);
    }
}

#[test]
fn a_killed_transmitter_fails_the_receiver_and_leaves_a_stale_file_that_is_replaced() {
    let scratch = Scratch::new();
    let tx = scratch.start(&format!(
        "tx {ENDLESS} --device loop:link --input /dev/zero"
    ));
    let rx = scratch.start("rx --device loop:link --output copy --json");
    wait_for_bytes(&scratch, "copy", 1);
    tx.signal("KILL");
    let report = rx.finish().expect(1).says(&["transmitter", "died"]).json();
    assert_eq!(
        number(&report["rx"]["payload"]["bytes"]),
        scratch.read("copy").len() as f64
    );
    scratch.report("loopback --bandwidth 1.4 --fast --subframes 5 --device loop:link");
    assert_eq!(scratch.files(), ["copy"]);
}

#[test]
fn an_interrupted_transfer_fails_at_both_ends() {
    let scratch = Scratch::new();
    scratch.write("file", random_bytes(20 << 20, 1));
    let tx = scratch.start("tx --bandwidth 1.4 --fast --device loop:link --input file");
    let rx = scratch.start("rx --device loop:link --output copy");
    wait_for_bytes(&scratch, "copy", 1);
    tx.signal("INT");
    tx.finish().expect(1).says(&["before --input ended"]);
    rx.finish().expect(1).says(&["no end marker"]);
    assert!(scratch.read("file").starts_with(&scratch.read("copy")));
}

#[test]
fn what_a_killed_recorder_wrote_still_decodes() {
    let scratch = Scratch::new();
    let link = scratch.start(&format!("loopback {ENDLESS} --record r.sigmf-meta"));
    wait_for_bytes(&scratch, "r.sigmf-data", 21 * 1920 * 16);
    link.signal("KILL");
    assert_eq!(link.finish().status, None);
    assert_eq!(
        scratch.report("rx --device file:r.sigmf-meta --subframes 20")["rx"]["crc_ok"],
        20
    );
}

#[test]
fn a_paced_transfer_fails_when_its_receiver_leaves() {
    let scratch = Scratch::new();
    let tx = scratch.start("tx --bandwidth 1.4 --device loop:link --input /dev/zero");
    scratch.run("rx --device loop:link --subframes 20");
    tx.finish().expect(1).says(&["the receiver left"]);
}

#[test]
fn a_run_that_ends_in_the_lead_in_fails() {
    let scratch = Scratch::new();
    scratch.write("file", random_bytes(1000, 1));
    let run =
        scratch.run("loopback --bandwidth 1.4 --fast --channel none --subframes 30 --input file");
    run.expect(1).says(&["none of --input was sent", "lead-in"]);
}

#[test]
fn a_sweep_that_is_stopped_fails() {
    let scratch = Scratch::new();
    let mut run = scratch.start("papr --subframes 1000000 --scheme siso,sfbc --json");
    // The first line of progress comes once the signals are caught.
    let stderr = run.child.stderr.as_mut().unwrap();
    stderr.read_exact(&mut [0; 9]).unwrap();
    run.signal("TERM");
    run.finish().expect(1).says(&["stopped early", "--results"]);
}

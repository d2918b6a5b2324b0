//! `--through`: a user's command in the transmit chain.

use serde_json::json;

use crate::common::{Finished, Running, Scratch, number};

const LINK: &str = "loopback --fast --bandwidth 1.4 --scheme sfbc --channel none --subframes 30";
/// The bytes of one sample on both antennas, and of one subframe.
const SAMPLE: usize = 16;
const SUBFRAME: usize = 1920 * SAMPLE;

fn through(scratch: &Scratch, command: &str, flags: &str) -> Finished {
    let mut lowcrest = scratch.command(&format!("{LINK} --json {flags}"));
    Running::start(lowcrest.args(["--through", command])).finish()
}

#[test]
fn a_command_that_changes_nothing_changes_no_figure() {
    let scratch = Scratch::new();
    let plain = scratch.report(LINK);
    // The second takes all its input before it gives any.
    for command in [
        "echo $LOWCREST_SAMPLE_RATE $LOWCREST_CHANNELS > told; cat",
        "cat > all; cat all",
    ] {
        let report = through(&scratch, command, "--max-evm 0.1 --max-bler 0")
            .expect(0)
            .json();
        assert_eq!(
            (&report["rx"], &report["tx"]["antennas"]),
            (&plain["rx"], &plain["tx"]["antennas"])
        );
    }
    assert_eq!(scratch.read_text("told"), "1920000 2\n");
    scratch.report("tx --bandwidth 1.4 --scheme sfbc --subframes 30 --device file:sent.cf32");
    assert!(scratch.read("all") == scratch.read("sent.cf32"));
}

#[test]
fn the_meter_reads_what_the_command_returns() {
    let scratch = Scratch::new();
    scratch.report("tx --bandwidth 1.4 --scheme sfbc --cf paper --subframes 30 --device file:clipped.cf32 --report tx.json");
    let report = through(&scratch, "cat > /dev/null; cat clipped.cf32", "--max-evm 1")
        .expect(1)
        .json();
    let direct = scratch.read_json("tx.json");
    for key in ["evm_percent", "peak_db"] {
        let [piped, direct] =
            [&report, &direct].map(|report| number(&report["tx"]["antennas"][1][key]));
        assert!(
            piped > 3.0 && (piped - direct).abs() < 1e-3,
            "{key}: {piped} and {direct}"
        );
    }
    let silence = "tr '\\000-\\377' '\\000'";
    through(&scratch, silence, "--max-papr 9")
        .expect(1)
        .says(&["could not be measured"]);
}

#[test]
fn a_delay_is_reported_and_taken_out() {
    let scratch = Scratch::new();
    for (samples, is_cut) in [(5, false), (5, true), (2500, false), (2500, true)] {
        let end = if is_cut {
            format!(" | head -c {}", 30 * SUBFRAME)
        } else {
            String::new()
        };
        let command = format!("(head -c {} /dev/zero; cat){end}", samples * SAMPLE);
        let report = through(&scratch, &command, "--max-bler 0 --max-evm 1")
            .expect(0)
            .json();
        assert_eq!(report["tx"]["through"]["delay_samples"], samples);
        assert_eq!(
            report["rx"]["crc_ok"],
            if samples > 1920 && is_cut { 28 } else { 30 }
        );
    }
}

#[test]
fn a_command_that_fails_stalls_drops_or_repeats_fails_the_run() {
    let scratch = Scratch::new();
    for (command, words) in [
        ("cat; exit 3", "exit status: 3"),
        ("no-such-program", "exit status: 127"),
        ("true", "returned"),
        ("head -c 100000", "ended early"),
        ("cat > /dev/null", "dropped samples"),
        ("tail -c +161", "dropped samples"),
        (
            "cat > all; head -c 160000 all; tail -c +159841 all",
            "added or repeated",
        ),
        ("cat /dev/zero", "added or repeated"),
        ("tr '\\000-\\377' '\\377'", "NaN"),
    ] {
        through(&scratch, command, "")
            .expect(1)
            .says(&["--through", words]);
    }
    for command in ["sleep 600", "cat; sleep 600"] {
        through(&scratch, command, "--idle-timeout 0.2")
            .expect(1)
            .says(&["--through stalled"]);
    }
}

#[test]
fn no_file_can_set_the_command() {
    let scratch = Scratch::new();
    let command = "touch ran; cat";
    scratch.write("set.toml", format!("through = '{command}'"));
    scratch.write("curve.toml", format!("[[curve]]\nthrough = '{command}'"));
    for arguments in [
        &format!("{LINK} --config set.toml"),
        &format!("{LINK} --radio set.toml"),
        "sim --experiment set.toml",
        "sim --experiment curve.toml",
    ] {
        scratch.run(arguments).expect(2).says(&["through"]);
    }
    let printed = scratch.run("config --through cat").expect(0).text();
    assert!(!printed.lines().any(|line| line.starts_with("through")));

    let plant = |file: &str, pointer: &str| {
        let mut json = scratch.read_json(file);
        json.pointer_mut(pointer).unwrap()["through"] = json!(command);
        scratch.write(file, json.to_string());
    };
    scratch.report(&format!("{LINK} --record a.sigmf-meta --report old.json"));
    plant("a.sigmf-meta", "/global/lowcrest:settings");
    plant("old.json", "/settings");
    let sim = "sim --bandwidth 1.4 --snr 9 --subframes 2 --results r";
    scratch.report(&format!("{sim} --shard 1/1"));
    plant("r/state.json", "/sweep/settings");
    for arguments in [
        "rx a.sigmf-meta",
        "tx --play a.sigmf-meta --device file:/dev/null",
        &format!("{LINK} --baseline old.json"),
        sim,
        "sim --merge --results r --force",
    ] {
        scratch.report(arguments);
    }
    assert!(!scratch.path("ran").exists());
}

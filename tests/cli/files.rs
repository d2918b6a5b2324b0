//! Nothing is lost: the files of a job, and bursts of datagrams.

use std::net::UdpSocket;

use crate::common::{Running, Scratch, number, wait_until};

const SHORT: &str = "--bandwidth 1.4 --subframes 3";

fn contents(scratch: &Scratch) -> Vec<Vec<u8>> {
    scratch
        .files()
        .iter()
        .map(|name| scratch.read(name))
        .collect()
}

#[test]
fn no_spelling_of_a_name_lets_a_job_overwrite_what_it_reads() {
    let scratch = Scratch::new();
    scratch.report(&format!("tx {SHORT} --device file:x.sigmf-meta"));
    scratch.write("pa.csv", "input_dbfs,output_dbfs\n-40,-40\n-10,-10\n0,-3\n");
    scratch.write("base.toml", "mcs = 3");
    scratch.write("top.toml", "config = 'base.toml'");
    std::os::unix::fs::symlink("x.sigmf-data", scratch.path("soft")).unwrap();
    std::fs::hard_link(scratch.path("x.sigmf-data"), scratch.path("hard")).unwrap();
    let before = contents(&scratch);
    for arguments in [
        "rx x.sigmf-meta --record x",
        "rx x --record ./x.sigmf-data",
        "rx x.sigmf-data --report x.sigmf-meta",
        "rx x --output soft",
        "rx x --log hard",
        "papr x --ccdf x.sigmf-data",
        "tx --play x.sigmf-meta --device file:x",
        "tx --device file:y --record y.sigmf-meta",
        "papr --pa table:pa.csv --ccdf pa.csv",
        "sim --results . --report state.json",
        "papr --config top.toml --report base.toml",
    ] {
        scratch
            .run(&format!("{arguments} --force"))
            .expect(2)
            .says(&["same file"]);
        assert!(contents(&scratch) == before, "{arguments}");
    }
}

#[test]
fn a_refused_command_touches_no_file() {
    let scratch = Scratch::new();
    scratch.report(&format!("tx {SHORT} --device file:x"));
    scratch.write("kept", "precious");
    let before = contents(&scratch);
    for (arguments, words) in [
        ("tx --device file:x --record absent/a", "absent"),
        ("tx --device file:x --log absent/a", "absent"),
        ("tx --device file:x --input absent", "absent"),
        (
            "tx --device file:x --record b.cf32 --format rf32_le",
            "Q part",
        ),
        ("rx x --output kept --record absent/a", "absent"),
        ("rx x --output kept --rx-antennas 4", "2 channels"),
        ("loopback --record x --output kept --web nonsense", "--web"),
        ("tx --device file:- --record -", "standard output"),
        ("rx x --output - --record /dev/stdout", "standard output"),
    ] {
        let run = scratch
            .run(&format!("{arguments} --force"))
            .expect(2)
            .says(&[words]);
        assert!(
            run.stdout.is_empty() && contents(&scratch) == before,
            "{arguments}"
        );
    }
}

#[test]
fn raw_samples_come_with_the_command_that_reads_them() {
    let scratch = Scratch::new();
    for device in ["a.sc16", "it's.cf32", "-"] {
        let flags = "--mcs 4 --cell-id 9 --group-hopping --scheme sfbc-fstd --sample-rate 3.84M";
        let run = scratch
            .run(&format!("tx {SHORT} {flags} --device file:{device}"))
            .expect(0);
        scratch.write("piped", &run.stdout);
        let (_, command) = run
            .stderr
            .lines()
            .find_map(|line| line.split_once("with: lowcrest"))
            .unwrap();
        let mut shell = std::process::Command::new("sh");
        shell.args([
            "-c",
            &format!("\"$0\" {command} --json < piped > rx.json"),
            env!("CARGO_BIN_EXE_lowcrest"),
        ]);
        Running::start(shell.current_dir(scratch.path("")))
            .finish()
            .expect(0);
        assert_eq!(scratch.read_json("rx.json")["rx"]["crc_ok"], 3, "{command}");
    }
}

#[test]
fn each_datagram_of_a_burst_is_delivered_or_counted_as_dropped() {
    let scratch = Scratch::new();
    let sender = UdpSocket::bind("127.0.0.1:0").unwrap();
    let free = UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let link = scratch.start(&format!(
        "loopback --scheme siso --rx-antennas 1 --mcs 28 --channel none --fast --input udp:{free} --output copy --idle-timeout 0.1 --log ready --json"
    ));
    wait_until("the link to listen", || scratch.path("ready").exists());
    // The whole burst must wait in the kernel's buffer.
    link.signal("STOP");
    (0..50).for_each(|_| drop(sender.send_to(&[7; 60_000], free)));
    link.signal("CONT");
    let run = link.finish();
    let dropped = number(&run.json()["tx"]["dropped_datagrams"]) as usize;
    assert_eq!(scratch.read("copy").len(), (50 - dropped) * 60_000);
    // Only root may pass the system's cap on the buffer.
    assert!(dropped == 0 || !rustix::process::geteuid().is_root());
    run.expect(i32::from(dropped > 0));
}

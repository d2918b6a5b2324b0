//! Retransmission and link adaptation on a live link.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;

use serde_json::Value;

use crate::common::{Scratch, number, random_bytes, wait_until};

const SISO: &str = "--bandwidth 1.4 --scheme siso --rx-antennas 1 --fast";
/// In this channel about a third of the first tries at MCS 15 fail.
const LOSSY: &str = "--channel eva --doppler 70 --snr 9";

fn free_port() -> u16 {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.local_addr().unwrap().port()
}

/// Binding the port to see whether it is taken could take it just as the receiver tries.
fn send_rubbish_once_it_listens(port: u16) {
    let stranger = UdpSocket::bind("127.0.0.1:0").unwrap();
    stranger.connect(("127.0.0.1", port)).unwrap();
    wait_until("the receiver to listen", || {
        stranger.send(b"rubbish").is_ok() && stranger.take_error().unwrap().is_none()
    });
}

#[test]
fn a_file_arrives_whole_where_first_tries_fail() {
    let scratch = Scratch::new();
    let file = random_bytes(60_000, 1);
    for (flags, len) in [
        ("--harq 4", 60_000),
        ("--harq 1", 60_000),
        ("--mcs auto --harq 2 --ppm -40", 60_000),
        ("--rb 1 --mcs auto --taper 2", 2000),
        ("--rb 1 --mcs 4 --harq 2", 300),
    ] {
        scratch.write("file", &file[..len]);
        let report = scratch.report(&format!(
            "loopback {SISO} {LOSSY} {flags} --input file --output copy --force"
        ));
        assert!(scratch.read("copy") == file[..len], "{flags}");
        let first_bler = number(&report["rx"]["harq"]["first_bler"]);
        assert!(
            first_bler
                > if flags.starts_with("--harq") {
                    0.25
                } else {
                    0.0
                },
            "{flags}: {first_bler}"
        );
    }
    let dead = format!(
        "loopback {SISO} --channel awgn --snr 0 --mcs 28 --harq 2 --input file --idle-timeout 0.3"
    );
    scratch
        .run(&dead)
        .expect(1)
        .says(&["could not be delivered within 0.3 s"]);
}

#[test]
fn two_processes_retransmit_and_their_recordings_decode_alone() {
    let scratch = Scratch::new();
    let (file, port) = (random_bytes(40_000, 2), free_port());
    scratch.write("file", &file);
    let rx = scratch.start(&format!(
        "rx --device loop:link --feedback {port} --output copy --record heard --log log.csv --json"
    ));
    send_rubbish_once_it_listens(port);
    scratch.report(&format!("tx {SISO} {LOSSY} --device loop:link --feedback {port} --mcs auto --harq 4 --input file --record sent --idle-timeout 300"));
    let live = rx.finish().expect(0).says(&["ignored a datagram"]).json();
    assert!(scratch.read("copy") == file && number(&live["rx"]["harq"]["retransmissions"]) > 0.0);
    assert!(
        scratch
            .read_text("log.csv")
            .contains(",mcs,retransmissions,")
    );
    for recording in ["heard", "sent"] {
        let replayed = scratch.report(&format!("rx {recording} --output copy --force --threads 3"));
        assert!(scratch.read("copy") == file);
        assert_eq!(replayed["rx"]["harq"], live["rx"]["harq"]);
    }
}

#[test]
fn a_peer_that_is_absent_or_starts_again_gives_a_message_and_no_hang() {
    let (scratch, port) = (Scratch::new(), free_port());
    let tx = format!("tx {SISO} --device loop:link --feedback {port} --harq 2 --input /dev/zero");
    scratch
        .run(&format!("{tx} --idle-timeout 0.3"))
        .expect(1)
        .says(&["no receiver answered"]);

    let rx = format!("rx --device loop:link --feedback {port} --subframes 30");
    let receiver = scratch.start(&rx);
    scratch.report(&format!("tx {SISO} --device loop:link --subframes 20"));
    receiver.finish().expect(1).says(&["no grants came"]);

    // A paced transmitter of the pattern goes on when its receiver leaves. Its ring outlasts a stall.
    let mut sender = scratch.start(&format!("tx --bandwidth 1.4 --scheme siso --device loop:link --feedback {port} --harq 2 --buffer 2000 --idle-timeout 300"));
    scratch.run(&rx).expect(0);
    // The second stays until it has been noticed, however long that takes.
    let second = scratch.start(&format!(
        "rx --device loop:link --feedback {port} --output again --framing raw"
    ));
    let mut said = BufReader::new(sender.child.stderr.as_mut().unwrap()).lines();
    assert!(said.any(|line| line.unwrap().contains("the receiver started again")));
    wait_until("a block", || {
        scratch
            .path("again")
            .metadata()
            .is_ok_and(|file| file.len() > 0)
    });
    drop((second, sender));

    for (arguments, words) in [
        ("tx --device loop:link --mcs auto", "--feedback"),
        ("papr --mcs auto", "only a link adapts"),
    ] {
        scratch.run(arguments).expect(2).says(&[words]);
    }
}

#[test]
fn an_adaptive_report_depends_on_neither_threads_nor_read_sizes() {
    let scratch = Scratch::new();
    let report = |flags: &str| -> Value {
        let mut report = scratch.report(&format!("loopback --bandwidth 1.4 --fast --subframes 300 --channel epa --doppler 20 --snr 8 --mcs auto --harq 4 {flags}"));
        report["timing"].take();
        report
    };
    let first = report("--threads 1");
    assert!(
        first["rx"]["harq"]["blocks_by_mcs"]
            .as_object()
            .unwrap()
            .len()
            > 5
    );
    // Each MCS's subframe is measured against its own reference.
    assert!(number(&first["tx"]["antennas"][1]["evm_percent"]) < 6.0);
    for flags in ["--threads 4", "--read-size random", "--read-size 5000"] {
        assert_eq!(report(flags), first, "{flags}");
    }
}

#[test]
fn adaptation_nears_the_best_fixed_mcs_and_harq_agrees_with_the_simulator() {
    let scratch = Scratch::new();
    let link = "--bandwidth 1.4 --scheme siso --rx-antennas 1 --channel awgn --snr 10 --harq 4";
    let fixed = scratch.report(&format!("sim {link} --mcs 17:21 --subframes 200"));
    let rates = fixed["points"]
        .as_array()
        .unwrap()
        .iter()
        .map(|point| number(&point["throughput_mbps"]));
    let rates: Vec<f64> = rates.collect();
    let live = |mcs: &str, subframes| {
        scratch.report(&format!(
            "loopback {link} --fast --mcs {mcs} --subframes {subframes}"
        ))["rx"]
            .take()
    };
    let adaptive = live("auto", 2000);
    assert!(
        number(&adaptive["throughput_mbps"]) > 0.9 * rates.iter().copied().fold(0.0, f64::max),
        "{adaptive}"
    );
    assert!((0.04..0.15).contains(&number(&adaptive["harq"]["first_bler"])));
    // Every first try at this MCS fails, and soft combining saves the second.
    let combined = live("21", 400);
    assert!(
        combined["bler"] == 0.0
            && (number(&combined["throughput_mbps"]) / rates[4] - 1.0).abs() < 0.06,
        "{combined}"
    );
}

#[test]
fn a_link_that_carries_nothing_fails_its_limit() {
    let scratch = Scratch::new();
    for snr in ["-20", "-1"] {
        let link = format!(
            "loopback {SISO} --channel awgn --snr {snr} --mcs 28 --harq 2 --subframes 100 --max-bler 0.5"
        );
        scratch.run(&link).expect(1).says(&["--max-bler"]);
    }
}

#[test]
fn blocks_that_an_underrun_takes_before_the_end_are_errors() {
    let scratch = Scratch::new();
    scratch.report(&format!(
        "loopback {SISO} --channel none --harq 4 --subframes 100 --record a.sigmf-meta"
    ));
    let (whole, subframe) = (scratch.read("a.sigmf-data"), 1920 * 8);
    assert_eq!(scratch.report("rx a --max-bler 0")["rx"]["crc_ok"], 100);
    for left in [20, 4] {
        // A frame of silence puts off the rest of the signal, and no beacon follows to say so.
        let (before, after) = whole.split_at(whole.len() - left * subframe);
        let late = [before, &vec![0; 10 * subframe], after].concat();
        scratch.write("a.sigmf-data", &late[..whole.len()]);
        let rx = scratch.run("rx a --max-bler 0 --json").expect(1).json()["rx"].take();
        assert_eq!(rx["crc_ok"], 100 - left, "{rx}");
        // The very last subframe of a stream proves nothing.
        assert!((99.0..=100.0).contains(&number(&rx["subframes"])), "{rx}");
    }
}

#[test]
fn the_simulator_carries_what_the_link_does_in_slow_fading() {
    let scratch = Scratch::new();
    let link =
        "--bandwidth 1.4 --scheme siso --rx-antennas 1 --channel epa --doppler 5 --snr 8 --harq 4";
    let simulated = scratch.report(&format!("sim {link} --subframes 12000"));
    let simulated = number(&simulated["points"][0]["throughput_mbps"]);
    // Twenty seconds hold too few fades: one seed's throughput strays by 5%.
    let live = [1, 2, 3].map(|seed| {
        let report = scratch.report(&format!(
            "loopback {link} --fast --subframes 20000 --seed {seed}"
        ));
        number(&report["rx"]["throughput_mbps"])
    });
    let ratio = 3.0 * simulated / live.iter().sum::<f64>();
    assert!((ratio - 1.0).abs() < 0.05, "{simulated} and {live:?}");
}

#[test]
fn the_simulator_adapts_as_a_settled_link_does_in_fast_fading() {
    let scratch = Scratch::new();
    let link = "--bandwidth 1.4 --scheme siso --rx-antennas 1 --channel etu --doppler 70 --snr 8 \
        --harq 4 --mcs auto --subframes 8000";
    let simulated = scratch.report(&format!("sim {link}"));
    let simulated = number(&simulated["points"][0]["throughput_mbps"]);
    let live = number(&scratch.report(&format!("loopback --fast {link}"))["rx"]["throughput_mbps"]);
    assert!(
        (simulated / live - 1.0).abs() < 0.05,
        "{simulated} and {live}"
    );
}

#[test]
fn a_short_adaptive_point_settles_briefly() {
    let scratch = Scratch::new();
    scratch.write("block.sh", "echo >> starts; cat");
    let sim = "sim --bandwidth 1.4 --scheme siso --snr 20 --mcs auto --subframes 5 --threads 2";
    let mut command = scratch.command(sim);
    let running = crate::common::Running::start(command.args(["--through", "sh block.sh"]));
    running.finish().expect(0);
    // Each of the 15 subframes may have its two neighbours made anew.
    let starts = scratch.read("starts").len();
    assert!((15..=60).contains(&starts), "{starts}");
}

#[test]
fn simulated_stretches_depend_on_neither_threads_nor_shards() {
    let scratch = Scratch::new();
    let sweep = "sim --bandwidth 1.4 --rb 2 --scheme siso --channel eva --doppler 5 --snr 3 --harq 3 --mcs 12,auto --subframes 530";
    let whole = scratch.report(&format!("{sweep} --threads 1"));
    for shard in [2, 1] {
        let part = format!("{sweep} --threads 3 --shard {shard}/2 --results parts");
        scratch.run(&part).expect(0);
    }
    let merged = scratch.report("sim --merge --results parts");
    assert_eq!(merged["points"], whole["points"]);
    let fixed = &whole["points"][0];
    assert!(number(&fixed["subframes"]) < 530.0 && number(&fixed["transmissions"]) >= 530.0);
}

#[test]
fn each_entry_of_a_list_retransmits_and_is_counted_by_itself() {
    let scratch = Scratch::new();
    let link = "loopback --fast --bandwidth 1.4 --rx-antennas 1 --channel awgn --snr 18 --harq 4";
    let list = "--scheme stbc:off,stbc:tuned,siso --cf-limit 0";
    let report = scratch.report(&format!(
        "{link} {list} --mcs 24 --subframes 600 --log log.csv"
    ));
    let [plain, clipped] = [0, 1].map(|entry| &report["schemes"][entry]["rx"]);
    assert!(
        plain["harq"]["first_bler"] == 0.0 && number(&clipped["harq"]["first_bler"]) > 0.5,
        "{report}"
    );
    assert!(
        clipped["bler"] == 0.0
            && number(&clipped["throughput_mbps"]) < 0.7 * number(&plain["throughput_mbps"])
    );

    let log = scratch.read_text("log.csv");
    let rows: Vec<Vec<&str>> = log.lines().map(|line| line.split(',').collect()).collect();
    let column = |name| -> Vec<&str> {
        let place = rows[0].iter().position(|&own| own == name).unwrap();
        rows[1..].iter().map(|row| row[place]).collect()
    };
    assert_eq!(column("scheme"), ["stbc:off", "stbc:tuned", "siso"]);
    for entry in 0..3 {
        let own = &report["schemes"][entry];
        let papr: f64 = column("tx1_ccdf_1e-4_db")[entry].parse().unwrap();
        assert!((papr - number(&own["tx"]["antennas"][0]["sample_ccdf_db"]["1e-4"])).abs() < 1e-3);
        assert_eq!(
            column("retransmissions")[entry],
            own["rx"]["harq"]["retransmissions"].to_string()
        );
    }

    let file = random_bytes(40_000, 3);
    scratch.write("file", &file);
    let adaptive = scratch.report(&format!(
        "{link} {list} --mcs auto --input file --output copy"
    ));
    assert!(scratch.read("copy") == file);
    let rate = |entry: usize| number(&adaptive["schemes"][entry]["rx"]["throughput_mbps"]);
    assert!(rate(1) < 0.9 * rate(0), "{adaptive}");
}

#[test]
fn a_users_command_may_stand_in_a_link_that_retransmits() {
    let scratch = Scratch::new();
    let file = random_bytes(20_000, 4);
    scratch.write("file", &file);
    let link = format!("loopback {SISO} {LOSSY} --harq 4 --input file --output copy --through cat");
    assert!(number(&scratch.report(&link)["rx"]["harq"]["retransmissions"]) > 0.0);
    assert!(scratch.read("copy") == file);
}

#[test]
fn two_processes_run_a_campaign_together() {
    let (scratch, port) = (Scratch::new(), free_port());
    let both = format!("--device loop:link --feedback {port} --mcs 10,20");
    let tx = format!("tx {SISO} {both} --channel awgn --harq 4 --subframes 120 --idle-timeout 300");
    let rx = scratch.start(&format!("rx {both} --snr 6,15 --max-bler 0 --json"));
    scratch.report(&format!("{tx} --snr 6,15"));
    let report = rx.finish().expect(0).json();
    let points = report["points"].as_array().unwrap();
    assert_eq!(points.len(), 4);
    for point in points {
        let [mcs, snr] = ["mcs", "snr"].map(|key| number(&point["settings"][key]));
        assert!(
            (number(&point["measured_snr_db"]) - snr).abs() < 0.5,
            "{point}"
        );
        assert_eq!(
            point["first_bler"],
            f64::from(mcs == 20.0 && snr == 6.0),
            "{point}"
        );
    }

    let rx = scratch.start(&format!("rx {both} --snr 7,15"));
    let _tx = scratch.start(&format!("{tx} --snr 6,15"));
    rx.finish().expect(2).says(&["same lists"]);
}

#[test]
fn a_link_of_half_milliseconds_retransmits_and_keeps_its_time() {
    let scratch = Scratch::new();
    let file = random_bytes(20_000, 5);
    scratch.write("file", &file);
    let link = "loopback --fast --standard nr --scs 30 --bandwidth 5 --scheme siso --rx-antennas 1 --harq 4 --first-subframe 7";
    let lossy = scratch.report(&format!(
        "{link} {LOSSY} --mcs auto --input file --output copy"
    ));
    assert!(scratch.read("copy") == file, "{lossy}");

    let clean = scratch.report(&format!(
        "{link} --channel none --subframes 200 --log log.csv"
    ));
    let mbps = number(&clean["link"]["tbs"]) / 500.0;
    assert!(
        (number(&clean["rx"]["throughput_mbps"]) / mbps - 1.0).abs() < 0.01,
        "{clean}"
    );
    assert!(
        scratch
            .read_text("log.csv")
            .lines()
            .nth(1)
            .unwrap()
            .starts_with("0.10")
    );
}

//! `zmq:` devices, and `tx --play DEVICE` between the two ends of someone else's stack.

use std::net::TcpListener;

use num_complex::Complex32;
use serde_json::Value;

use crate::common::{Scratch, number, random_bytes, samples, wait_until};
use crate::recordings::peer;

/// The samples of a subframe at 1.92 MS/s.
const SUBFRAME: usize = 1920;
const IPC: [&str; 2] = ["ipc://in", "ipc://out"];

/// One antenna of our own signal, at the level that srsRAN's example gain gives.
fn loud_signal(scratch: &Scratch, subframes: usize) -> Vec<Complex32> {
    let signal = "--bandwidth 1.4 --scheme siso --force";
    scratch.report(&format!(
        "tx {signal} --subframes {subframes} --device file:own.cf32"
    ));
    samples(&scratch.read("own.cf32"))
        .iter()
        .map(|x| x * 1e4)
        .collect()
}

/// What libzmq gets back from a relay while it stays 3 ms ahead at most, and the relay's report.
fn relay(
    scratch: &Scratch,
    sent: &[Complex32],
    [from, to]: [&str; 2],
    (flags, peer_flags): (&str, &str),
) -> Option<(Vec<Complex32>, Value)> {
    scratch.write("sent", bytemuck::cast_slice(sent));
    let subframes = sent.len() / from.split(',').count() / SUBFRAME;
    let run = scratch.start(&format!(
        "tx --play zmq:{from} --device zmq:{to} --sample-rate 1.92M --subframes {subframes} --json {flags}"
    ));
    let arguments = format!("sent returned {from} {to} {} {peer_flags}", 3 * SUBFRAME);
    let arguments: Vec<&str> = arguments.split_whitespace().collect();
    peer(scratch, "zmq", "zmq_peer.py", &arguments)?;
    let run = run.finish().expect(0);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    Some((samples(&scratch.read("returned")), run.json()))
}

fn power(samples: impl ExactSizeIterator<Item = Complex32>) -> f64 {
    let len = samples.len() as f64;
    samples.map(|x| f64::from(x.norm_sqr())).sum::<f64>() / len
}

#[test]
fn with_no_stages_every_bit_passes_through_a_restart_of_each_peer() {
    let scratch = Scratch::new();
    let sent = loud_signal(&scratch, 60);
    let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let tcp = free.map(|listener| format!("tcp://{}", listener.local_addr().unwrap()));
    for (urls, peer_flags) in [
        ([&*tcp[0], &*tcp[1]], "--restart"),
        (
            ["ipc://a,ipc://b", "ipc://c,ipc://d"],
            "--restart --count 500",
        ),
    ] {
        let Some((returned, report)) = relay(&scratch, &sent, urls, ("", peer_flags)) else {
            return;
        };
        assert!(bytemuck::cast_slice::<_, u8>(&returned) == scratch.read("sent"));
        let tx = &report["tx"];
        assert_eq!(
            [
                &tx["held_samples"],
                &tx["clamped_samples"],
                &tx["antennas"][0]["saturated"]
            ],
            [0; 3]
        );
        assert!((number(&tx["antennas"][0]["mean_dbfs"]) - 68.0).abs() < 0.1);
    }
}

#[test]
fn the_snr_is_that_of_the_bursts_and_the_noise_goes_on_between_them() {
    let scratch = Scratch::new();
    let mut sent = loud_signal(&scratch, 40);
    // One subframe in four is on.
    let gaps = sent
        .chunks_mut(4 * SUBFRAME)
        .map(|part| &mut part[SUBFRAME..]);
    gaps.for_each(|gap| gap.fill(Complex32::ZERO));
    let Some((returned, _)) = relay(&scratch, &sent, IPC, ("--snr 10 --seed 1", "")) else {
        return;
    };
    let signal = power(sent[..SUBFRAME].iter().copied());
    for subframe in [4, 7, 36, 39] {
        let span = subframe * SUBFRAME..(subframe + 1) * SUBFRAME;
        let snr_db = 10.0 * (signal / power(span.map(|n| returned[n] - sent[n]))).log10();
        assert!((snr_db - 10.0).abs() < 0.5, "{subframe}: {snr_db}");
    }
}

#[test]
fn stages_keep_the_count_and_the_back_off_sets_the_drive() {
    let scratch = Scratch::new();
    let sent = loud_signal(&scratch, 40);
    let amplifier = "--backoff 5 --pa rapp:p=2 --cf paper";
    let Some((returned, report)) = relay(&scratch, &sent, IPC, (amplifier, "")) else {
        return;
    };
    assert_eq!(returned.len(), sent.len());
    let tx = &report["tx"];
    assert!((1.0..3.0 * SUBFRAME as f64).contains(&number(&tx["held_samples"])));
    assert!(
        (number(&tx["antennas"][0]["mean_dbfs"]) + 5.0).abs() < 0.3,
        "{tx}"
    );
    // A shift of one sample would halve this likeness.
    let product: Complex32 = returned.iter().zip(&sent).map(|(y, x)| y * x.conj()).sum();
    let powers = power(returned.iter().copied()) * power(sent.iter().copied());
    assert!(f64::from(product.norm()) / sent.len() as f64 > 0.98 * powers.sqrt());

    let fading = format!("{amplifier} --channel eva --doppler 70 --snr 20");
    let (returned, _) = relay(&scratch, &sent, IPC, (&fading, "")).unwrap();
    assert_eq!(returned.len(), sent.len());
}

#[test]
fn a_file_crosses_a_relay_that_ends_once_its_peers_have_left() {
    let scratch = Scratch::new();
    let file = random_bytes(20_000, 1);
    scratch.write("file", &file);
    let link = "--bandwidth 1.4 --scheme sfbc";
    let sender = scratch.start(&format!(
        "tx {link} --input file --device zmq:ipc://a,ipc://b"
    ));
    let receiver = scratch.start(&format!("rx {link} --output copy --device zmq:ipc://c"));
    let relay = scratch.start(
        "tx --play zmq:ipc://a,ipc://b --device zmq:ipc://c --sample-rate 1.92M --snr 25 --json",
    );
    receiver.finish().expect(0);
    sender.finish().expect(0);
    assert!(scratch.read("copy") == file);
    relay.signal("INT");
    assert_eq!(
        relay.finish().expect(0).json()["tx"]["antennas"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[test]
fn every_command_takes_the_device() {
    let scratch = Scratch::new();
    let link = "--bandwidth 1.4 --scheme siso --subframes 20";
    let looped = scratch.report(&format!(
        "loopback {link} --device zmq:ipc://a --max-bler 0 --channel awgn"
    ));
    assert_eq!(looped["rx"]["crc_ok"], 20);

    let sender = scratch.start(&format!("tx {link} --device zmq:ipc://a --json"));
    let heard = scratch.report("papr --device zmq:ipc://a --sample-rate 1.92M --subframes 20");
    let sent = sender.finish().expect(0).json();
    assert_eq!(heard["source"]["samples"], 20 * SUBFRAME);
    let peaks = [&heard, &sent["tx"]].map(|report| number(&report["antennas"][0]["peak_db"]));
    assert!((peaks[0] - peaks[1]).abs() < 0.05, "{peaks:?}");

    // Another program's amplifier, between two addresses.
    let _amplifier = scratch.start(
        "tx --play zmq:ipc://a --device zmq:ipc://b --sample-rate 1.92M --pa rapp:p=2,sat=-10",
    );
    let coupled = scratch.report(&format!(
        "papr --transmit {link} --device zmq:ipc://a --device zmq:ipc://b"
    ));
    assert!(number(&coupled["monitor"]["antennas"][0]["evm_percent"]) > 3.0);
}

#[test]
fn a_loop_file_is_relayed_to_a_recording_with_its_settings() {
    let scratch = Scratch::new();
    let sender =
        scratch.start("tx --bandwidth 1.4 --mcs 9 --subframes 20 --fast --device loop:air");
    scratch.report("tx --play loop:air --device file:x.sigmf-meta");
    sender.finish().expect(0);
    assert_eq!(scratch.report("rx x.sigmf-meta")["rx"]["crc_ok"], 20);
}

#[test]
fn a_relay_fails_its_gate_and_ends_when_its_input_stays_away() {
    let scratch = Scratch::new();
    let relay = "tx --play zmq:ipc://a --device file:x.cf32 --force --sample-rate 1.92M --idle-timeout 0.1 --max-papr";
    for (limit, status) in [(12, 0), (3, 1)] {
        let run = scratch.start(&format!("{relay} {limit}@1e-2"));
        // One subframe is one message, so no pause can cut it.
        scratch.report("tx --bandwidth 20 --scheme siso --subframes 1 --device zmq:ipc://a");
        run.finish().expect(status);
        assert_eq!(scratch.read("x.cf32").len(), 8 * 30_720);
    }
}

#[test]
fn what_cannot_work_is_named() {
    let scratch = Scratch::new();
    for (arguments, words) in [
        (
            "tx --device zmq:ipc://a",
            "an address for each of the signal's 2 channels",
        ),
        ("tx --device zmq:udp://a:1", "no ZeroMQ address"),
        (
            "tx --device tcp://127.0.0.1:2000",
            "zmq:tcp://127.0.0.1:2000",
        ),
        (
            "tx --play zmq:ipc://a --device zmq:ipc://b",
            "--sample-rate",
        ),
        (
            "tx --play zmq:ipc://a --device zmq:ipc://a --sample-rate 1M",
            "its own output",
        ),
        (
            "tx --scheme siso --device zmq:ipc://absent/a",
            "cannot listen",
        ),
    ] {
        scratch.run(arguments).expect(2).says(&[words]);
    }
    let run = scratch.start("tx --scheme siso --device zmq:ipc://a");
    wait_until("the socket", || scratch.path("a").exists());
    let mut stranger = std::os::unix::net::UnixStream::connect(scratch.path("a")).unwrap();
    std::io::Write::write_all(&mut stranger, b"GET / HTTP/1.1").unwrap();
    run.finish().expect(1).says(&["does not speak ZeroMQ"]);
}

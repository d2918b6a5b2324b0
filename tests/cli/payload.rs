//! Users' bytes across a link: files, pipes and UDP.

use std::io::Write;
use std::net::UdpSocket;
use std::process::Stdio;
use std::time::Duration;

use crate::common::{Running, Scratch, number, random_bytes, wait_until};

#[test]
fn two_processes_carry_a_file_whichever_starts_first() {
    let scratch = Scratch::new();
    let file = random_bytes(300_000, 1);
    scratch.write("file", &file);
    let tx = "tx --device loop:link --input file --fast --mcs 22 --scheme sfbc --oversample 1";
    let rx = "rx --device loop:link --output copy --force";

    let sender = scratch.start(tx);
    wait_until("the loop file", || scratch.path("link").exists());
    scratch.run(rx).expect(0);
    sender.finish().expect(0);
    assert!(scratch.read("copy") == file);

    scratch.write("copy", "stale");
    let receiver = scratch.start(rx);
    scratch.run(tx).expect(0);
    receiver.finish().expect(0);
    assert!(scratch.read("copy") == file);
    assert_eq!(scratch.files(), ["copy", "file"]);
}

#[test]
fn output_equals_input_at_any_length_and_block_size() {
    let scratch = Scratch::new();
    // The blocks hold 217 bytes, 2 bytes, 9 bytes, and two different sizes in turn.
    for (link, lengths) in [
        ("", &[0, 1, 208, 209, 210, 418, 5000][..]),
        ("--rb 1 --mcs 0", &[0, 57, 120]),
        ("--rb 1 --mcs 5", &[300]),
        ("--scheme sfbc,super-block", &[5000]),
    ] {
        for &length in lengths {
            let file = random_bytes(length, 2);
            scratch.write("file", &file);
            scratch.report(&format!(
                "tx --bandwidth 1.4 {link} --input file --device file:a.sigmf-meta --force"
            ));
            scratch.report("rx --device file:a.sigmf-meta --output copy --force");
            assert!(scratch.read("copy") == file, "{link} {length}");
        }
        scratch.report(&format!("loopback --bandwidth 1.4 {link} --fast --channel awgn --input file --output copy --force"));
        assert!(scratch.read("copy") == scratch.read("file"), "{link}");
    }
}

#[test]
fn samples_and_payload_cross_pipes() {
    let scratch = Scratch::new();
    let file = random_bytes(20_000, 3);
    let link = "--bandwidth 1.4 --scheme sfbc --device file:-";
    let mut tx = Running::start(
        scratch
            .command(&format!("tx {link} --input -"))
            .stdin(Stdio::piped()),
    );
    let mut rx = scratch.command(&format!(
        "rx {link} --format cf32_le --channels 2 --output -"
    ));
    let rx = Running::start(rx.stdin(tx.child.stdout.take().unwrap()));
    tx.child.stdin.take().unwrap().write_all(&file).unwrap();
    assert!(rx.finish().expect(0).says(&["BLER"]).stdout == file);
    tx.finish().expect(0);
}

#[test]
fn lost_payload_is_reported_and_fails_the_run() {
    let scratch = Scratch::new();
    let file = random_bytes(40 * 209, 4);
    scratch.write("file", &file);
    scratch.report("tx --bandwidth 1.4 --scheme siso --input file --device file:a.sigmf-meta");
    let whole = scratch.read("a.sigmf-data");
    let subframe = whole.len() / 40;
    let rx = "rx --device file:a.sigmf-meta --output copy --force --json";

    let mut damaged = whole.clone();
    damaged[20 * subframe..21 * subframe].fill(0);
    scratch.write("a.sigmf-data", damaged);
    let report = scratch
        .run(rx)
        .expect(1)
        .says(&["209 at offset 4180"])
        .json();
    assert_eq!(report["rx"]["payload"]["lost_bytes"], 209);
    assert!(scratch.read("copy") == [&file[..20 * 209], &file[21 * 209..]].concat());
    scratch
        .run(&format!("{rx} --max-bler 0.1"))
        .expect(0)
        .says(&["payload was lost"]);

    // Only the packets can tell of a cut in a recording that does not state its length.
    let mut metadata = scratch.read_json("a.sigmf-meta");
    metadata["annotations"] = serde_json::json!([]);
    scratch.write("a.sigmf-meta", metadata.to_string());
    scratch.write("a.sigmf-data", &whole[..30 * subframe]);
    scratch.run(rx).expect(1).says(&["no end marker"]);
    scratch.write("a.sigmf-data", &whole[10 * subframe..]);
    scratch.run(rx).expect(1).says(&["2090 at offset 0"]);
}

#[test]
fn datagrams_keep_their_boundaries() {
    let scratch = Scratch::new();
    let far_end = UdpSocket::bind("127.0.0.1:0").unwrap();
    far_end
        .set_read_timeout(Some(Duration::from_secs(120)))
        .unwrap();
    let free = UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let link = scratch.start(&format!(
        "loopback --bandwidth 1.4 --channel none --fast --input udp:{free} --output udp:{} --log ready --json",
        far_end.local_addr().unwrap()
    ));
    wait_until("the link to listen", || scratch.path("ready").exists());
    let datagrams = [1, 1400, 209, 3, 9000, 50].map(|len| random_bytes(len, len as u64));
    for datagram in &datagrams {
        far_end.send_to(datagram, free).unwrap();
    }
    let mut buffer = [0; 10_000];
    for datagram in &datagrams {
        let len = far_end.recv(&mut buffer).unwrap();
        assert!(
            buffer[..len] == datagram[..],
            "{len} bytes for {}",
            datagram.len()
        );
    }
    link.signal("INT");
    let report = link.finish().expect(0).json();
    assert_eq!(number(&report["rx"]["payload"]["bytes"]), 10_663.0);
}

//! Our two ends against each other and against bare bytes. `tests/cli/relay.rs` has libzmq.

use std::io::Write;
use std::os::unix::net::UnixListener;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::*;
use crate::dsp::Sample;
use crate::error::Result;
use crate::radio::{Read, SampleBlock, Sink, Source};
use crate::testing::{damaged, property_config, ramp};

fn place(channels: usize) -> (tempfile::TempDir, Vec<Address>) {
    let folder = tempfile::tempdir().unwrap();
    let address = |n: usize| Address::Ipc(folder.path().join(n.to_string()));
    let addresses = (0..channels).map(address).collect();
    (folder, addresses)
}

fn sink(addresses: &[Address]) -> ZmqSink {
    ZmqSink::bind(&options(addresses), Arc::default(), Arc::default()).unwrap()
}

/// At 1000 samples a second, a payload's receiver may leave 50.
fn options(addresses: &[Address]) -> SinkOptions {
    SinkOptions {
        addresses: addresses.to_vec(),
        sample_rate: 1e3,
        ..SinkOptions::default()
    }
}

fn source(addresses: &[Address]) -> ZmqSource {
    ZmqSource::new(addresses, None, None).unwrap()
}

fn next(source: &mut ZmqSource) -> Result<SampleBlock> {
    let mut block = SampleBlock::default();
    // Only a hang takes a minute.
    for _ in 0..1200 {
        if source.read(&mut block, usize::MAX)? != Read::Waiting {
            return Ok(block);
        }
    }
    panic!("no samples came")
}

#[test]
fn a_single_sample_is_passed_on_at_once_and_a_long_stream_whole() {
    let (folder, addresses) = place(2);
    let mut sink = sink(&addresses);
    let mut source = source(&addresses).ending_with(&sink);
    sink.write(&ramp(0..1)).unwrap();
    assert_eq!(next(&mut source).unwrap().channels, ramp(0..1).channels);
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for from in (1..900_001).step_by(100_000) {
                sink.write(&ramp(from..from + 100_000)).unwrap();
            }
            sink.finish().unwrap();
        });
        let mut count = 1;
        while let block = next(&mut source).unwrap()
            && !block.is_empty()
        {
            let end = count + block.len() as u64;
            assert!(block.index == count && block.channels == ramp(count..end).channels);
            count = end;
        }
        assert_eq!(count, 900_001);
    });
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_receiver_that_left_with_more_of_one_channel_leaves_the_next_in_step() {
    let (_folder, addresses) = place(2);
    let mut sink = sink(&addresses);
    let mut first = source(&addresses);
    sink.write(&ramp(0..5)).unwrap();
    next(&mut first).unwrap();
    drop(first);
    let mut lopsided = source(&addresses[..1]);
    sink.write(&ramp(5..10)).unwrap();
    assert_eq!(
        next(&mut lopsided).unwrap().channels[0],
        ramp(5..10).channels[0]
    );
    drop(lopsided);
    sink.write(&ramp(10..20)).unwrap();
    assert_eq!(
        next(&mut source(&addresses)).unwrap().channels,
        ramp(10..20).channels
    );
}

#[test]
fn a_sender_that_left_with_more_of_one_channel_leaves_the_next_in_step() {
    let (_folder, addresses) = place(2);
    let mut source = source(&addresses);
    let first = [(0, 10), (1, 4)].map(|(channel, len)| {
        let (mut sink, mut block) = (sink(&addresses[channel..=channel]), ramp(0..len));
        block.channels = vec![block.channels.remove(channel)];
        sink.write(&block).unwrap();
        sink
    });
    assert_eq!(next(&mut source).unwrap().channels, ramp(0..4).channels);
    drop(first);
    let mut second = sink(&addresses);
    second.write(&ramp(20..30)).unwrap();
    let block = next(&mut source).unwrap();
    assert!(block.gap && block.index == 4 && block.channels == ramp(20..30).channels);
}

#[test]
fn a_peer_that_stays_away_stops_the_run_or_fails_a_payload() {
    for (needs_reader, untaken, is_fine) in [(false, 51, true), (true, 50, true), (true, 51, false)]
    {
        let ((_folder, addresses), stop) = (place(2), Arc::<AtomicBool>::default());
        let idle_timeout = (!needs_reader).then_some(Duration::from_millis(1));
        let options = SinkOptions {
            idle_timeout,
            needs_reader,
            ..options(&addresses)
        };
        let mut sink = ZmqSink::bind(&options, Arc::default(), stop.clone()).unwrap();
        sink.write(&ramp(0..1)).unwrap();
        next(&mut source(&addresses)).unwrap();
        sink.write(&ramp(0..untaken)).unwrap();
        assert_eq!(
            (sink.finish().is_ok(), stop.load(Relaxed)),
            (is_fine, !needs_reader)
        );
    }
}

#[test]
fn a_stale_address_is_taken_over_and_a_live_one_is_not() {
    let (folder, addresses) = place(1);
    drop(UnixListener::bind(folder.path().join("0")).unwrap());
    let _live = sink(&addresses);
    let second = ZmqSink::bind(&options(&addresses), Arc::default(), Arc::default());
    assert!(second.err().unwrap().to_string().contains("cannot listen"));
}

#[test]
fn an_address_is_on_loopback_unless_it_says_otherwise() {
    for (url, is_public) in [
        ("2000", false),
        (":2000", false),
        ("tcp://localhost:2000", false),
        ("tcp://[::1]:2000", false),
        ("tcp://*:2000", true),
    ] {
        let endpoint = Address::list(url).unwrap()[0].resolve().unwrap();
        assert_eq!(endpoint.is_public(), is_public, "{url}");
    }
    for urls in [
        "",
        "tcp://host",
        "0",
        "70000",
        "udp://a:1",
        "ipc://",
        "1,",
        "1,tcp://127.0.0.1:1",
    ] {
        assert!(Address::list(urls).is_err(), "{urls}");
    }
}

/// A REP socket's greeting and READY command, as RFC 23 gives them, and then `rest`.
fn conversation(rest: &[u8]) -> Vec<u8> {
    let greeting = [&b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x01NULL"[..], &[0; 48]].concat();
    [
        &greeting[..],
        b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03REP",
        rest,
    ]
    .concat()
}

/// What a source makes of a peer that sends `bytes`, and the samples that it counts as invalid.
fn hear(bytes: &[u8]) -> Result<(SampleBlock, u64)> {
    let (folder, addresses) = place(1);
    let listener = UnixListener::bind(folder.path().join("0")).unwrap();
    let (mut source, mut block) = (source(&addresses), SampleBlock::default());
    // It calls, and finds nothing yet.
    source.gather()?;
    let (mut peer, _) = listener.accept().unwrap();
    peer.write_all(bytes).unwrap();
    source.gather()?;
    if source.available() > 0 {
        source.read(&mut block, usize::MAX)?;
    }
    Ok((block, source.faults().invalid_samples))
}

#[test]
fn a_malformed_message_is_named() {
    for (bytes, words) in [
        (b"HTTP/1.1 400".to_vec(), "does not speak ZeroMQ"),
        (conversation(b"\x01\0\0\x03abc"), "Pass Tags"),
        (
            conversation(b"\x01\0\x02\0\0\0\0\x02\0\0\x08"),
            "the limit is 33554432",
        ),
        (
            conversation(b"\x01\0\x02\xff\xff\xff\xff\xff\xff\xff\xff"),
            "the limit is",
        ),
        (conversation(b"\x01\0\x01\0\0\0"), "not one frame"),
        (conversation(b"\0\x0812345678"), "not one frame"),
    ] {
        let error = hear(&bytes).unwrap_err().to_string();
        assert!(
            error.contains("the peer at zmq:ipc://") && error.contains(words),
            "{error}"
        );
    }
}

#[test]
fn a_nan_is_counted_and_read_as_zero() {
    let floats = [f32::NAN, 1.0, 1e30, -2.0];
    let reply = [b"\x01\0\0\x10", bytemuck::cast_slice::<_, u8>(&floats)].concat();
    let (block, invalid) = hear(&conversation(&reply)).unwrap();
    assert_eq!(block.channels[0], [Sample::ZERO, Sample::new(1e30, -2.0)]);
    assert_eq!(invalid, 1);
}

proptest::proptest! {
    #![proptest_config(property_config(300))]

    #[test]
    fn any_bytes_give_samples_or_an_error(bytes in damaged(conversation(b"\x01\0\0\x0812345678"))) {
        match hear(&bytes) {
            Ok((block, _)) => assert!(8 * block.len() <= bytes.len()),
            Err(error) => assert!(error.to_string().contains("the peer at")),
        }
    }
}

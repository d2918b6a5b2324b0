use std::fs;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;
use std::thread;
use std::time::Duration;

use super::ring::state;
use super::*;
use crate::dsp::Sample;
use crate::error::Result;
use crate::radio::{Read, SampleBlock, Sink, Source};
use crate::testing::{damaged, property_config, ramp};

fn place() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("air");
    (folder, path)
}

/// Two channels of 100 samples a millisecond. Without a depth there is no clock.
fn create(path: &Path, depth_ms: Option<f64>) -> Result<Writer> {
    let options = LoopOptions {
        sample_rate: 100e3,
        channels: 2,
        settings: [("mcs".into(), 7.into())].into_iter().collect(),
        fast: depth_ms.is_none(),
        depth_ms,
        ..LoopOptions::default()
    };
    Writer::create(path, options, Arc::default())
}

fn open(path: &Path) -> Result<Reader> {
    Reader::open(path, Some(Duration::from_secs(60)), Arc::default())
}

#[track_caller]
fn fails<T>(result: Result<T>, words: &str) {
    let message = result.err().expect("it fails").to_string();
    assert!(message.contains(words), "{message}");
}

/// Reads to the end, checking that the samples are the ramp, and counts them.
fn read_ramp(reader: &mut Reader) -> Result<u64> {
    let (mut block, mut count) = (SampleBlock::default(), 0);
    while reader.read(&mut block, 2040)? != Read::End {
        let next = count + block.len() as u64;
        assert!(
            block.is_empty()
                || (block.index == count && block.channels == ramp(count..next).channels)
        );
        count = next;
    }
    Ok(count)
}

#[test]
fn nothing_is_lost_whichever_end_starts_first() {
    // A fast run that wraps the ring, and runs that end before their reader has looked.
    for (depth_ms, samples) in [(None, 1_200_000), (None, 10), (Some(10_000.0), 300)] {
        for reader_first in [true, false] {
            let (folder, path) = place();
            let (path, receive) = (&path, || {
                let mut reader = open(&path).unwrap();
                assert_eq!(reader.settings().unwrap()["mcs"], 7);
                read_ramp(&mut reader)
            });
            thread::scope(|scope| {
                let early = reader_first.then(|| scope.spawn(receive));
                let mut writer = create(path, depth_ms).unwrap();
                let receiver = early.unwrap_or_else(|| scope.spawn(receive));
                writer.write(&ramp(0..samples)).unwrap();
                writer.finish().unwrap();
                // The file stays until then, however late the reader comes.
                assert_eq!(receiver.join().unwrap(), Ok(samples));
            });
            assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
        }
    }
}

#[test]
fn samples_never_come_before_their_time() {
    let (_folder, path) = place();
    let mut writer = create(&path, Some(10_000.0)).unwrap();
    let started = std::time::Instant::now();
    writer.write(&ramp(0..5100)).unwrap();
    assert!(started.elapsed() >= Duration::from_millis(50));
}

#[test]
fn a_late_writer_underruns_and_a_late_reader_overflows() {
    let (_folder, path) = place();
    let mut writer = create(&path, Some(20.0)).unwrap();
    let (mut reader, mut block) = (Reader::beside(&writer).unwrap(), SampleBlock::default());
    writer.write(&ramp(0..1)).unwrap();
    thread::sleep(Duration::from_millis(30));
    writer.write(&ramp(1..2)).unwrap();
    assert!(writer.faults().underruns >= Some(1));
    assert_eq!(reader.read(&mut block, 1001), Ok(Read::Samples));
    assert_eq!(
        block.channels[1][..],
        [&[Sample::new(0.0, 2.0)][..], &[Sample::ZERO; 1000]].concat()
    );

    writer.write(&ramp(0..3000)).unwrap();
    assert_eq!(reader.read(&mut block, 1000), Ok(Read::Waiting));
    writer.write(&ramp(0..1)).unwrap();
    assert_eq!(reader.read(&mut block, 1000), Ok(Read::Samples));
    let faults = reader.faults();
    assert!(block.gap && faults.overflows == Some(1) && faults.lost_samples > 3000);
    assert_eq!(block.index, 1001 + faults.lost_samples);
}

#[test]
fn only_a_stale_or_empty_file_is_replaced() {
    let (_folder, path) = place();
    let writer = create(&path, Some(1.0)).unwrap();
    fails(create(&path, None), "another transmitter");
    let stale = fs::read(&path).unwrap();
    drop(writer);
    for bytes in [&stale[..], b""] {
        fs::write(&path, bytes).unwrap();
        let opened = Reader::open(&path, Some(Duration::ZERO), Arc::default());
        fails(opened, "no transmitter");
        create(&path, None).unwrap();
    }
    fs::write(&path, "my thesis").unwrap();
    fails(create(&path, None), "--force");
    fails(open(&path), "not a loop file");
    assert_eq!(fs::read(&path).unwrap(), b"my thesis");
}

#[test]
fn a_second_reader_waits_its_turn() {
    let (_folder, path) = place();
    let mut writer = create(&path, None).unwrap();
    let mut first = open(&path).unwrap();
    assert!(!writer.has_reader());
    fails(open(&path), "another receiver");
    writer.write(&ramp(0..100)).unwrap();
    let mut block = SampleBlock::default();
    first.read(&mut block, 40).unwrap();
    assert!(writer.has_reader());
    drop(first);
    open(&path).unwrap().read(&mut block, 100).unwrap();
    assert_eq!(block.channels, ramp(40..100).channels);
    fails(writer.write(&ramp(0..1 << 20)), "receiver left");
}

#[test]
fn a_writer_that_dies_is_an_error_after_its_last_sample() {
    let (_folder, path) = place();
    let mut writer = create(&path, None).unwrap();
    let (mut reader, mut block) = (open(&path).unwrap(), SampleBlock::default());
    writer.write(&ramp(0..100)).unwrap();
    drop(writer);
    assert_eq!(reader.read(&mut block, 100), Ok(Read::Samples));
    fails(reader.read(&mut block, 100), "died");
}

#[test]
fn a_reader_without_a_heartbeat_times_out() {
    let (_folder, path) = place();
    let mut writer = create(&path, None).unwrap();
    writer.ring.reader().state.store(state::RUNNING, Release);
    fails(writer.write(&ramp(0..1 << 20)), "killed or stopped");
}

#[test]
fn indices_pass_two_to_the_32() {
    let (_folder, path) = place();
    let writer = create(&path, Some(10.0)).unwrap();
    let (mut reader, mut block) = (Reader::beside(&writer).unwrap(), SampleBlock::default());
    let (ring, far) = (&writer.ring, (1 << 32) - 50);
    ring.writer().index.store(far, Release);
    assert_eq!(reader.read(&mut block, 100), Ok(Read::Waiting));
    let sent = ramp(0..1000);
    ring.store(1, far, &sent.channels[1]);
    ring.writer().index.store(far + 1000, Release);
    assert_eq!(reader.read(&mut block, 1000), Ok(Read::Samples));
    assert_eq!((block.index, &block.channels[1]), (far, &sent.channels[1]));
}

#[test]
fn a_newer_version_is_refused() {
    let (_folder, path) = place();
    let _writer = create(&path, Some(1.0)).unwrap();
    let file = fs::File::options().write(true).open(&path).unwrap();
    file.write_all_at(&[2], 8).unwrap();
    fails(open(&path), "newer lowcrest");
}

proptest::proptest! {
    #![proptest_config(property_config(300))]

    #[test]
    fn any_description_gives_samples_or_an_error(
        text in damaged(
            br#"{"run_id":1,"sample_rate":1e5,"channels":2,"capacity":500,"step":100,"paced":true,"settings":{}}"#.to_vec()
        ),
        written in proptest::prop_oneof![0..2000u64, proptest::prelude::any::<u64>()],
    ) {
        let (_folder, path) = place();
        let writer = create(&path, Some(1.0)).unwrap();
        writer.ring.writer().index.store(written, Release);
        writer.ring.writer().state.store(state::ENDED, Release);
        let file = fs::File::options().write(true).open(&path).unwrap();
        file.write_all_at(&(text.len() as u32).to_le_bytes(), 12).unwrap();
        file.write_all_at(&text, 4096).unwrap();
        let mut block = SampleBlock::default();
        match open(&path).and_then(|mut reader| reader.read(&mut block, 1000)) {
            Ok(_) => assert!(block.len() <= 500),
            Err(error) => assert!(error.to_string().contains("damaged")),
        }
    }
}

//! A file that holds less than it states gives what it has, and then fails the run.

use super::any_bytes::SIGNAL_HOUND;
use super::arrays::{doubles, mat_of, npy_of};
use super::instruments::{iq_tar_of, siq_of};
use super::scattered::{gnu_radio_header, tdms};
use super::*;

#[test]
fn every_container_that_states_its_length_is_held_to_it() {
    let folder = Folder::new();
    let cut = |bytes: Vec<u8>, by: usize| bytes[..bytes.len() - by].to_vec();
    let npy = npy_of("'descr': '<c8', 'shape': (1920L,)", &[0; 64]);
    let mat = mat_of(&[doubles("x", &[0.5; 70], &[])]);
    let mat4 = [words([10, 6, 1, 1, 2]), b"Y\0".into(), floats([0.5; 12])].concat();
    let siq = siq_of("NumberFormat:IQ-Int16", COUNTS);
    let siq = String::from_utf8_lossy(&siq[..256]).replace("Samples:1", "Samples:2");
    let wv = [b"{TYPE:SMU-WV}{WAVEFORM-9:#", COUNTS].concat();
    let fields = "<Samples>3</Samples><Format>complex</Format><DataType>int16</DataType>";
    let segment = gnu_radio_header(6, 0.0);
    folder.file("detached.hdr", &segment);
    folder.file("spike.xml", SIGNAL_HOUND);
    for (name, bytes, samples, cause) in [
        ("x.wav", wav_of(1, 16, 400, &[0; 8]), 2, "392 bytes"),
        ("x.npy", npy, 8, "15296 bytes of samples are missing"),
        ("x.mat", cut(mat, 16), 68, "16 bytes"),
        ("x.mat", cut(mat4, 4), 5, "4 bytes"),
        ("x.siq", [siq.as_bytes(), COUNTS].concat(), 1, "4 bytes"),
        ("x.wv", wv, 1, "4 bytes"),
        ("x.iq.tar", iq_tar_of(fields, COUNTS), 1, "8 bytes"),
        ("spike.iq", COUNTS.into(), 1, "32 bytes"),
        ("x.tdms", cut(tdms(0), 1), 6, "last segment"),
        ("x.tdms", cut(tdms(0x40), 1), 6, "last segment"),
        ("x.cfile", [&segment, COUNTS].concat(), 2, "last segment"),
        ("detached", COUNTS.into(), 2, "2 bytes"),
    ] {
        let (mut reader, mut block) = (opened(&folder.file(name, bytes)), SampleBlock::default());
        assert_eq!(reader.read(&mut block, 99), Ok(Read::Samples), "{name}");
        assert_eq!(block.len(), samples, "{name}");
        if name == "x.tdms" {
            let wanted = eighths(&Vec::from_iter((1..=6).map(|n| (n, n + 10))));
            assert_eq!(block.channels, [wanted]);
        }
        let error = reader.read(&mut block, 99).unwrap_err();
        assert_eq!(error.exit_status(), 1, "{name}");
        assert_says(&error.to_string(), "is cut off");
        assert_says(&error.to_string(), cause);
    }
}

#[test]
fn a_pipe_is_held_to_its_length_unless_that_is_a_placeholder() {
    for (stated, is_cut) in [(4, false), (8, true), (0x7fff_f000, false)] {
        let (folder, (output, mut input)) = (Folder::new(), std::io::pipe().unwrap());
        std::os::unix::fs::symlink(path_of(&output), folder.path("x.wav")).unwrap();
        input.write_all(&wav_of(1, 16, stated, COUNTS)).unwrap();
        let mut reader = opened(&folder.path("x.wav"));
        drop(input);
        match drain(&mut reader, 99) {
            Ok(replay) => assert!(!is_cut && replay.channels == [[SAMPLE]]),
            Err(error) => assert!(is_cut && error.to_string().contains("cut off: 4 bytes")),
        }
    }
}

#[test]
fn a_tdms_writer_that_was_stopped_states_no_length() {
    let mut bytes = tdms(0);
    let last = bytes.windows(4).rposition(|tag| tag == b"TDSm").unwrap();
    bytes[last + 12..][..8].fill(0xff);
    let replay = Folder::new().replay("x.tdms", bytes);
    assert_eq!(replay.channels[0].len(), 7);
    assert_says(&replay.warnings, "cut off");
}

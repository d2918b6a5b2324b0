//! Files that would pass for something else.

use super::arrays::{doubles, mat_of, npy_of};
use super::instruments::iq_tar_of;
use super::*;

#[test]
fn counts_are_scaled_by_the_largest_in_the_whole_file() {
    let folder = Folder::new();
    // A long, quiet start would fit 12 bits.
    let values = || (0..40_000).map(|n| if n < 39_998 { 3.0 } else { -16384.0 });
    let pairs = || values().step_by(2);
    let text = String::from_iter(pairs().map(|value| format!("{value},{value}\n")));
    let wide = Vec::from_iter(values().flat_map(|value| (value as i64).to_le_bytes()));
    let array = npy_of("'descr': '<i8', 'shape': (20000, 2)", &wide);
    for (name, bytes) in [
        ("x.cf32", floats(values())),
        ("x.csv", text.into()),
        ("x.npy", array),
    ] {
        let replay = folder.replay(name, bytes);
        let wanted = pairs().map(|value| Sample::new(value, value) / 32768.0);
        assert!(replay.channels == [Vec::from_iter(wanted)], "{name}");
        assert_says(&replay.warnings, "16-bit counts");
    }
    let late_fraction = folder.replay("x.cf32", floats(values().chain([0.5, 0.5])));
    assert_eq!(
        (late_fraction.channels[0][0].re, &*late_fraction.warnings),
        (3.0, "")
    );
}

#[test]
fn a_wav_file_is_read_past_a_stale_length_but_its_tags_are_not() {
    let folder = Folder::new();
    let samples = COUNTS.repeat(10);
    let tag = [&b"TAG"[..], &[b' '; 125]].concat();
    for (stated, tail) in [
        (8, &b""[..]),
        (40, b"id3 \x03\0\0\0abc\0cue \0\0\0\0"),
        (40, &tag),
    ] {
        let replay = folder.replay("x.wav", wav_of(1, 16, stated, &[&samples, tail].concat()));
        assert_eq!(replay.channels, [[SAMPLE; 10]]);
        assert_eq!(replay.warnings.is_empty(), stated == 40);
    }
    // Past 4 GiB, the chunks after the samples show how often the length has wrapped.
    let path = folder.file("x.wav", wav_of(1, 16, 40, &samples));
    let file = fs::OpenOptions::new().append(true).open(&path).unwrap();
    file.set_len(file.metadata().unwrap().len() + (1 << 32))
        .unwrap();
    (&file).write_all(b"auxi\x04\0\0\0abcd").unwrap();
    let reader = opened(&path);
    assert_eq!(reader.remaining_samples(), Some(10 + (1 << 30)));
}

#[test]
fn i_and_q_in_two_arrays_are_one_signal() {
    let folder = Folder::new();
    for (i, q, array) in [
        ("Ichannel", "Qchannel", None),
        ("sigi", "sigq", None),
        ("realpart", "imagpart", None),
        ("adc_voltage2", "adc_voltage3", None),
        ("ch1", "ch2", None),
        ("a", "b", Some("a+b")),
    ] {
        let arrays = [doubles(q, &[-0.25; 70], &[]), doubles(i, &[0.5; 70], &[])];
        let path = folder.file("x.mat", mat_of(&arrays));
        let replay = picked(&path, array, SignalRole::Alone).unwrap();
        assert_eq!(replay.channels, [[SAMPLE; 70]], "{i}");
    }
}

#[test]
fn markers_and_times_are_no_samples_and_times_give_the_rate() {
    let folder = Folder::new();
    let i = |n: i32| (n % 7) as f32 / 8.0;
    let q = |n: i32| (n % 5) as f32 / -8.0;
    let table = |header: &[u8], row: &dyn Fn(i32) -> String| {
        let rows = String::from_iter((0..500).map(|n| row(n) + "\n"));
        folder.file("x.csv", [header, rows.as_bytes()].concat())
    };
    let wanted = [Vec::from_iter((0..500).map(|n| Sample::new(i(n), q(n))))];
    for header in [
        "",
        "Y1,SyncMarker1,SampleMarker1,Y2,SyncMarker2,SampleMarker2\n",
    ] {
        let path = table(header.as_bytes(), &|n| {
            format!("{},{},0,{},1,0", i(n), n % 2, q(n))
        });
        assert_eq!(replay(&path).channels, wanted);
    }
    for (header, unit) in [
        (&b""[..], 1.0),
        (b"t,a,b\n", 1.0),
        (b"Time (\xb5s),I,Q\n", 1e-6),
        (b"Time,I,Q\nns,V,V\n", 1e-9),
    ] {
        let time = |n: i32| f64::from(n - 9) / 30.72e6 / unit;
        let path = table(header, &|n| format!("{:.5e},{},{}", time(n), i(n), q(n)));
        assert_eq!(replay(&path).channels, wanted);
        assert_eq!(replay(&path).rate, Some(30.72e6));
    }
    let timed = replay(&table(b"", &|n| format!("{n}e-6,{}", i(n))));
    assert_eq!(timed.channels[0][3], Sample::from(i(3)));
    let uneven = table(b"time,I,Q\n", &|n| {
        format!("{}e-9,{},{}", n * n, i(n), q(n))
    });
    assert_says(&replay(&uneven).warnings, "not evenly spaced");
    assert_eq!(replay(&uneven).rate, None);
}

#[test]
fn the_python_writers_iq_tar_holds_one_channel_after_the_other() {
    let folder = Folder::new();
    for (writer, first) in [
        ("Python iq.tar Writer", [(1, 2), (3, 4)]),
        ("FSW", [(1, 2), (5, 6)]),
    ] {
        let fields = format!(
            "<Name>{writer}</Name><Samples>2</Samples><Format>complex</Format><DataType>int8</DataType>\
             <ScalingFactor>0.0078125</ScalingFactor><NumberOfChannels>2</NumberOfChannels>"
        );
        let path = folder.file("x.iq.tar", iq_tar_of(&fields, &[1, 2, 3, 4, 5, 6, 7, 8]));
        assert_eq!(replay(&path).channels[0], eighths(&first));
    }
}

#[test]
fn options_reach_a_reference_only_where_it_cannot_describe_itself() {
    let folder = Folder::new();
    let counts = |values: [i16; 2]| values.map(i16::to_le_bytes).concat();
    let measured = folder.file("out.bin", counts([0, 0]));
    for (name, bytes) in [
        ("in.cf32", floats([0.5, -0.25])),
        ("in.bin", counts([4096, -2048])),
        ("narrow.sc16", counts([4096, -2048])),
        ("wide.sc16", counts([16384, -8192])),
        ("in.cs8", vec![64, 0xe0]),
        ("in.wav", wav_of(1, 16, 4, &counts([16384, -8192]))),
        ("in.csv", "0.5,-0.25\n".into()),
        ("narrow.csv", "4096,-2048\n".into()),
        ("wide.csv", "16384,-8192\n".into()),
    ] {
        let path = folder.file(name, bytes);
        let options = RawOptions {
            format: SampleFormat::named("ci16"),
            full_scale: Some(8192.0),
            swap_iq: true,
            sample_rate: Some(1e6),
            role: SignalRole::Reference,
            measured: Some(measured.clone()),
            reference: Some(path.clone()),
            ..RawOptions::default()
        };
        let replay = replay_with(&path, &options).unwrap();
        assert_eq!(replay.channels, [[SAMPLE]], "{name}");
        assert_eq!(replay.rate, Some(if name == "in.wav" { 48e3 } else { 1e6 }));
    }
    // The weak output of one file counts as its input does.
    let path = folder.file("both.csv", "I_in,Q_in,I_out,Q_out\n16384,0,1024,0\n");
    let options = RawOptions {
        role: SignalRole::Measured,
        measured: Some(path.clone()),
        reference: Some(path.clone()),
        ..RawOptions::default()
    };
    assert_eq!(
        replay_with(&path, &options).unwrap().channels,
        [eighths(&[(4, 0)])]
    );
}

#[test]
fn a_recording_fails_at_its_end_against_its_checksum_or_its_annotations() {
    // FIPS 180-2's digest of "abc".
    let digest = "DDAF35A193617ABACC417349AE20413112E6FA4E89A97EA20A9EEEE64B55D39A\
                  2192992A274FC1A836BA3C23A3FEEBBD454D4423643CE80E2A9AC94FA54CA49F";
    let folder = Folder::new();
    for (sha512, annotated, data, fault) in [
        (digest, 9, "abc", None),
        (digest, 0, "ab", Some("core:sha512")),
        (digest, 0, "abd", Some("core:sha512")),
        ("", 3, "abcd", None),
        ("", 3, "ab", Some("annotations reach to 4")),
    ] {
        folder.file("x.sigmf-data", data);
        let metadata = json!({
            "global": { "core:datatype": "ri8", "core:sha512": sha512 },
            "annotations": [{ "core:sample_start": 1, "core:sample_count": annotated }],
        });
        let path = folder.file("x.sigmf-meta", metadata.to_string());
        let (mut reader, mut block) = (opened(&path), SampleBlock::default());
        assert_eq!(reader.read(&mut block, 99).unwrap(), Read::Samples);
        match (reader.read(&mut block, 99), fault) {
            (Err(error), Some(fault)) => assert_says(&error.to_string(), fault),
            (read, _) => assert!(matches!((read, fault), (Ok(Read::End), None)), "{data}"),
        }
    }
}

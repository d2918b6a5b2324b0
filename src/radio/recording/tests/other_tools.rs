use super::*;

#[test]
fn other_peoples_recordings_have_their_published_levels() {
    for (name, levels) in [
        ("otp4lte_harq_rv023.sc16", &[(-23.05, 12.42)][..]),
        ("opendpd_apa200_input.csv", &[(-10.05, 9.29)]),
        ("opendpd_apa200_output.csv", &[(-8.71, 8.32)]),
        ("sigmf_logo.sigmf-meta", &[(-15.69, 6.10), (-15.70, 6.50)]),
    ] {
        let Some(path) = shared(&format!("recordings/{name}")) else {
            return;
        };
        let channels = replay(&path).channels;
        assert_eq!(channels.len(), levels.len());
        for (samples, (mean_dbfs, peak_db)) in channels.iter().zip(levels) {
            let powers = samples.iter().map(|x| f64::from(x.norm_sqr()));
            let mean = powers.clone().sum::<f64>() / samples.len() as f64;
            assert!((to_db(mean) - mean_dbfs).abs() < 0.006, "{name}");
            assert!(
                (to_db(powers.fold(0.0, f64::max) / mean) - peak_db).abs() < 0.006,
                "{name}"
            );
        }
    }
}

#[test]
fn a_raw_format_comes_from_the_extension_or_the_user_never_a_guess() {
    let folder = Folder::new();
    let sample = |name, bytes: &[u8]| folder.replay(name, bytes).channels[0][0];
    assert_eq!(sample("x.SC16", COUNTS), SAMPLE);
    assert_eq!(sample("x.cs8", b"\x40\xe0"), SAMPLE);
    assert_eq!(sample("x.cfile", b"\0\0\0\x3f\0\0\x80\xbe"), SAMPLE);
    assert_eq!(
        sample("x.cu8", b"\xff\0"),
        Sample::new(127.5, -127.5) / 128.0
    );
    for name in ["x.dat", "x.bin", "x.iq", "x", "y.sigmf-data"] {
        folder.assert_refuses(name, [0; 16], "--format");
    }
    folder.assert_refuses("x.cf32", [], "holds no samples");

    let path = folder.file("x.bin", b"HHH\0\x04\0\xfe\0\0\xff\x07");
    let format = Some(SampleFormat::parse("SC16_Q11").unwrap());
    let options = RawOptions {
        format,
        channels: Some(2),
        skip_bytes: Some(3),
        swap_iq: true,
        ..RawOptions::default()
    };
    let top = 2047.0 / 2048.0;
    assert_eq!(
        replay_with(&path, &options).unwrap().channels,
        [[Sample::new(-0.25, 0.5)], [Sample::new(top, 0.0)]]
    );
    assert_eq!(open(&path, &options).unwrap().info().saturation, Some(top));
}

#[test]
fn nans_and_a_cut_sample_are_counted() {
    let values = [1.5, 0.0, f32::NAN, 1.0, 0.0, f32::INFINITY, 3e38, 0.0, 1.0];
    let replay = Folder::new().replay("x.cf32", floats(values));
    assert_eq!(replay.channels, [[1.5, 0.0, 0.0, 0.0].map(Sample::from)]);
    assert_says(&replay.warnings, "x.cf32: 3 samples with NaN");
    assert_says(&replay.warnings, "cut off; 4 trailing bytes");
}

#[test]
fn a_few_invalid_samples_are_a_warning_and_many_end_the_run() {
    let folder = Folder::new();
    let file = |length: usize, is_bad: fn(usize) -> bool| {
        floats((0..length).flat_map(|n| [if is_bad(n) { f32::NAN } else { 0.5 }, 0.0]))
    };
    let scattered = folder.replay("x.cf32", file(2000, |n| n % 50 == 0));
    assert_says(&scattered.warnings, "40 samples with NaN");
    let at_start = folder.replay("x.cf32", file(100_000, |n| n < 1000));
    assert_says(&at_start.warnings, "1000 samples with NaN");
    folder.assert_refuses("x.cf32", file(2000, |n| n % 10 == 0), "--format");
    // 16-bit samples, taken for floats.
    let counts: Vec<i16> = (0..4000)
        .map(|n| (200.0 * f64::from(n).sin()) as i16)
        .collect();
    folder.assert_refuses("x.cf32", bytemuck::cast_slice(&counts), "absurd values");
}

#[test]
fn a_narrow_converter_that_clips_is_noticed() {
    let folder = Folder::new();
    let warnings = |peak: f64, rail: i16, options: &RawOptions| {
        let clipped = |n: i32| ((peak * f64::from(n).sin()) as i16).clamp(-rail - 1, rail);
        let counts: Vec<i16> = (0..2000).flat_map(|n| [clipped(n), 0]).collect();
        let at_rails = counts
            .iter()
            .filter(|&&count| count == rail || count == -rail - 1)
            .count();
        let path = folder.file("x.sc16", bytemuck::cast_slice(&counts));
        (replay_with(&path, options).unwrap().warnings, at_rails)
    };
    let plain = RawOptions::default();
    for rail in [2047, 8191] {
        let (text, count) = warnings(1.1 * f64::from(rail), rail, &plain);
        assert_says(
            &text,
            &format!("{count} samples sit at -{} or +{rail}", rail + 1),
        );
    }
    assert_eq!(warnings(2000.0, 2047, &plain).0, "");
    assert_eq!(warnings(2049.0, 9999, &plain).0, "");
    let told = plain.but(|o| o.full_scale = Some(2048.0));
    assert_eq!(warnings(3000.0, 2047, &told).0, "");
}

#[test]
fn containers_that_we_do_not_read_are_refused_by_name_unless_bytes_are_skipped() {
    let folder = Folder::new();
    for (start, name) in [
        (&b"fLaC"[..], "FLAC"),
        (b"# Created by Octave 8", "-v7"),
        (b"\x1f\x8b\x08\x08\0\0\0\0\0\x03", "gzip"),
        (b"TDSh", "index"),
    ] {
        let bytes = [start, &[0; 64]].concat();
        let path = folder.file("x.cs8", &bytes);
        assert_says(&refusal(&path), name);
        let forced = RawOptions::default().but(|o| o.skip_bytes = Some(0));
        assert_eq!(
            replay_with(&path, &forced).unwrap().channels[0].len(),
            bytes.len() / 2
        );

        let (output, mut input) = std::io::pipe().unwrap();
        input.write_all(&bytes).unwrap();
        let piped = path_of(&output);
        let options = RawOptions::default().but(|o| o.format = SampleFormat::named("ci8"));
        let error = open(&piped, &options)
            .unwrap()
            .read(&mut SampleBlock::default(), 99);
        assert_says(
            &error.unwrap_err().to_string(),
            "a pipe must carry raw samples",
        );
    }
}

#[test]
fn a_name_may_give_the_format_and_the_rate() {
    let folder = Folder::new();
    let path = folder.file(
        "gqrx_20250101_120000_915000000_1920000_fc.raw",
        b"\0\0\0\x3f\0\0\x80\xbe",
    );
    assert_eq!(replay(&path).channels, [[SAMPLE]]);
    assert_says(&replay(&path).warnings, "1.92 MS/s is taken from its name");
    let wav = folder.file(
        "SDRSharp_20250101_120000Z_915000000Hz_IQ.wav",
        wav_of(1, 16, 4, &[0; 4]),
    );
    assert_eq!(
        (replay(&path).rate, replay(&wav).rate),
        (Some(1.92e6), Some(48e3))
    );
}

#[test]
fn a_pipe_may_split_a_sample_and_pause() {
    let (output, mut input) = std::io::pipe().unwrap();
    let path = path_of(&output);
    let options = RawOptions {
        format: SampleFormat::named("ci8"),
        channels: Some(2),
        ..RawOptions::default()
    };
    let (mut reader, mut block) = (open(&path, &options).unwrap(), SampleBlock::default());
    input.write_all(&[1, 2, 3]).unwrap();
    assert_eq!(reader.read(&mut block, 9), Ok(Read::Waiting));
    assert_eq!(reader.read(&mut block, 9), Ok(Read::Waiting));
    input.write_all(&[4, 5, 6, 7, 8]).unwrap();
    drop(input);
    let channels = drain(&mut reader, 9).unwrap().channels;
    assert_eq!(
        channels,
        [eighths(&[(1, 2), (5, 6)]), eighths(&[(3, 4), (7, 8)])]
    );
}

#[test]
fn wav_files_of_every_width_give_the_same_sample() {
    let folder = Folder::new();
    let mut long = wav_of(1, 16, u32::MAX, b"\0\x40\0\xe0LIST\0\0\0\0");
    let sizes = [0, 4, 1].map(u64::to_le_bytes).concat();
    long.splice(
        ..12,
        [&b"RF64\xff\xff\xff\xffWAVEds64\x18\0\0\0"[..], &sizes].concat(),
    );
    for bytes in [
        wav_of(1, 8, 2, b"\xc0\x60"),
        wav_of(1, 16, 4, b"\0\x40\0\xe0LIST\0\0\0\0"),
        wav_of(1, 16, 0, COUNTS),
        wav_of(1, 16, 0x7fff_f000, COUNTS),
        wav_of(1, 24, 6, b"\0\0\x40\0\0\xe0"),
        wav_of(1, 32, u32::MAX, b"\0\0\0\x40\0\0\0\xe0"),
        wav_of(3, 32, 8, b"\0\0\0\x3f\0\0\x80\xbe"),
        long,
    ] {
        let replay = folder.replay("x.wav", bytes);
        assert_eq!(replay.channels, [[SAMPLE]]);
        assert_eq!(replay.rate, Some(48e3));
    }
    folder.assert_refuses("x.wav", wav_of(7, 8, 2, &[0; 2]), "PCM");
}

#[test]
fn a_resampled_recording_keeps_its_timing_across_a_gap() {
    let indices = (0..3000).chain(5001..8000);
    let tone = |index: u64, rate: f64| phasor(3e6 * index as f64 / rate);
    let samples: Vec<Sample> = indices.map(|index| tone(index, 20e6)).collect();
    let global = json!({ "core:datatype": "cf32_le", "core:sample_rate": 20e6 });
    let captures = json!([{ "core:sample_start": 0 }, { "core:sample_start": 3000, "core:global_index": 5001 }]);
    let folder = Folder::new();
    let path = folder.sigmf("x", global, captures, bytemuck::cast_slice(&samples));
    let mut resampled = Resampled::new(Box::new(opened(&path)), 30.72e6).unwrap();
    let replay = drain(&mut resampled, 1000).unwrap();
    // 3000 and 5001 samples at 20 MS/s last as long as 4608 and 7681.5 at 30.72 MS/s.
    assert_eq!(replay.gaps, [(4608, 7682)]);
    assert_eq!(replay.channels[0].len(), 4608 + 12288 - 7682);
    for (at, index) in [(1000, 1000), (4608 + 1000, 7682 + 1000)] {
        assert!((replay.channels[0][at] - tone(index, 30.72e6)).norm() < 1e-3);
    }
}

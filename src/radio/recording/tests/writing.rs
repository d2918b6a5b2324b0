use super::*;

fn options(channels: usize) -> WriterOptions {
    WriterOptions {
        sample_rate: 1.92e6,
        channels,
        ..WriterOptions::default()
    }
}

/// Writes a block that starts at `index`.
fn write(writer: &mut Writer, channels: &[Vec<Sample>], index: u64, gap: bool) -> Result<()> {
    writer.write(&SampleBlock {
        channels: channels.to_vec(),
        index,
        gap,
        end: false,
    })
}

#[test]
fn channels_settings_and_gaps_survive() {
    let folder = Folder::new();
    let settings = json!({ "mcs": 7 }).as_object().cloned();
    let options = options(4).but(|o| o.settings = settings.clone());
    let mut writer = Writer::create(&folder.path("run.1"), options).unwrap();
    let ramp = |channel| {
        (0..10_000)
            .map(|n| Sample::new(channel as f32, n as f32))
            .collect()
    };
    let ramps: Vec<Vec<_>> = (0..4).map(ramp).collect();
    for (index, gap) in [
        (50, true),
        (10_050, false),
        (1 << 33, true),
        ((1 << 33) + 10_000, true),
    ] {
        write(&mut writer, &ramps, index, gap).unwrap();
    }
    // As after `kill -9`: nothing has been finished, yet every sample can be read.
    let path = folder.path("run.1.sigmf-meta");
    let whole: Vec<_> = ramps.iter().map(|ramp| ramp.repeat(4)).collect();
    assert!(replay(&path).channels == whole);
    writer.finish().unwrap();
    assert_eq!(
        replay(&path).gaps,
        [(20_000, (1 << 33) - 50), (30_000, (1 << 33) + 9950)]
    );
    let reader = opened(&path);
    assert_eq!(reader.settings(), settings);
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn integer_formats_round_and_clamp() {
    let folder = Folder::new();
    let samples = [vec![Sample::new(0.499_99, -0.25), Sample::new(1.5, -1.5)]];
    for (name, format, bytes) in [
        ("x.sc16", None, &b"\0\x40\0\xe0\xff\x7f\x01\x80"[..]),
        ("x.cs8", None, b"\x40\xe0\x7f\x81"),
        ("x.cu8", None, b"\xbf\x60\xff\0"),
        ("x.bin", Some("bladerf"), b"\0\x04\0\xfe\xff\x07\x01\xf8"),
        ("x", Some("ci16_be"), b"\x40\0\xe0\0\x7f\xff\x80\x01"),
    ] {
        let options =
            options(1).but(|o| o.format = format.map(|name| SampleFormat::parse(name).unwrap()));
        let mut writer = Writer::create(&folder.path(name), options).unwrap();
        write(&mut writer, &samples, 0, false).unwrap();
        assert_eq!(fs::read(folder.path(name)).unwrap(), bytes, "{name}");
        assert_eq!(writer.faults().clamped_samples, 1);
    }
}

#[test]
fn neither_file_of_a_pair_is_overwritten_without_force() {
    for existing in ["x.sigmf-meta", "x.sigmf-data"] {
        let folder = Folder::new();
        let (kept, path) = (folder.file(existing, "mine"), folder.path("x.sigmf-meta"));
        let error = Writer::create(&path, options(1)).err().unwrap().to_string();
        assert!(error.contains(existing) && error.contains("--force"));
        assert_eq!(fs::read(&kept).unwrap(), b"mine");
        assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
        let forced = options(1).but(|o| o.force = true);
        Writer::create(&path, forced).unwrap();
        assert_ne!(fs::read(&kept).unwrap(), b"mine");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_and_a_stalled_or_closed_pipe_are_run_errors() {
    let failure = |writer: &mut Writer| {
        let error = write(writer, &[vec![Sample::ONE; 1 << 18]], 0, false).unwrap_err();
        assert_eq!(error.exit_status(), 1);
        error.to_string()
    };
    let mut full = Writer::create(Path::new("/dev/full"), options(1)).unwrap();
    assert!(failure(&mut full).contains("disk is full"));

    let (output, input) = std::io::pipe().unwrap();
    let path = path_of(&input);
    let stop = std::sync::Arc::new(true.into());
    let mut piped = Writer::create(&path, WriterOptions { stop, ..options(1) }).unwrap();
    assert!(failure(&mut piped).contains("not reading"));
    drop(output);
    assert!(failure(&mut piped).contains("pipe was closed"));
}

#[test]
fn the_converter_gives_what_the_file_reads_back_as() {
    let wave = |n| phasor(f64::from(n) * 0.0137) * (n as f32 / 700.0);
    let samples: Vec<Sample> = (0..1000).map(wave).collect();
    for (name, full_scale) in [
        ("cf32", None),
        ("cf64", None),
        ("ci32", None),
        ("ci16", None),
        ("ci16_be", Some(1000.0)),
        ("sc16q11", None),
        ("cu16", None),
        ("ci8", None),
        ("cu8", None),
    ] {
        for channels in 1..=4 {
            let folder = Folder::new();
            let path = folder.path("x.sigmf-meta");
            let options = WriterOptions {
                format: SampleFormat::named(name),
                full_scale,
                ..options(channels)
            };
            let converter = Destination::of(&path, &options).unwrap().converter();
            let mut sent: Vec<Vec<Sample>> = (0..channels)
                .map(|channel| samples[channel..][..990].to_vec())
                .collect();
            let mut writer = Writer::create(&path, options).unwrap();
            write(&mut writer, &sent, 0, false).unwrap();
            let clamped: u64 = sent.iter_mut().map(|all| converter.apply(all)).sum();
            assert!(replay(&path).channels == sent, "{name}");
            assert_eq!(writer.faults().clamped_samples, clamped, "{name}");
            assert_eq!(clamped > 0, !name.starts_with("cf"), "{name}");
            assert_eq!(converter.apply(&mut sent[0]), 0, "{name}");
        }
    }
}

#[test]
fn every_spelling_of_a_pair_names_both_files() {
    let folder = Folder::new();
    let metadata = folder.sigmf("x", json!({ "core:datatype": "ci8" }), json!([]), &[0; 2]);
    let pair = [folder.path("x.sigmf-data"), metadata];
    for name in ["x", "x.sigmf-meta", "x.sigmf-data", "x.sigmf"] {
        let path = folder.path(name);
        assert_eq!(files_read(&path), pair, "{name}");
        assert!(pair.iter().all(|file| files_written(&path).contains(file)));
        let destination = Destination::of(&path, &options(1)).unwrap();
        assert!(destination.check(false).is_err() && destination.check(true).is_ok());
    }
    assert_eq!(fs::read(&pair[0]).unwrap(), [0; 2]);
    let global = json!({ "core:datatype": "ci8", "core:dataset": "raw.cs8" });
    folder.sigmf("y", global, json!([]), &[]);
    let collection = r#"{"collection": {"core:streams": [{"name": "x"}, {"name": "y"}]}}"#;
    let read = files_read(&folder.file("all.sigmf-collection", collection));
    assert!(read.len() == 5 && read.contains(&folder.path("raw.cs8")));
    assert_eq!(files_written(&folder.path("a.cs8")), [folder.path("a.cs8")]);
    assert!(files_read(Path::new("-")).is_empty() && files_written(Path::new("-")).is_empty());
}

#[test]
fn a_radios_recording_keeps_its_provenance_and_grants() {
    let folder = Folder::new();
    let path = folder.path("x.sigmf-meta");
    let provenance = crate::radio::Provenance {
        radios: vec![("B210".into(), Some("31A9".into())), ("N310".into(), None)],
        frequency: 915e6,
        rx_gain_db: vec![30.0, 31.5],
        ..Default::default()
    };
    let mut writer = Writer::create(&path, options(1))
        .unwrap()
        .with_provenance(&provenance);
    // More than the rest of `global` may hold.
    let grants: Vec<(u64, u8, bool)> = (0..150_000).map(|n| (n, 20, n % 2 == 0)).collect();
    let log = writer.grants().unwrap();
    assert!(grants.iter().all(|grant| log.push(grant)));
    write(&mut writer, &[vec![Sample::ONE]], 0, false).unwrap();
    let saved: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    assert_eq!(saved["global"]["core:hw"], "B210, serial 31A9; N310");
    assert_eq!(saved["global"]["lowcrest:rx_gain_db"], json!([30.0, 31.5]));
    assert_eq!(saved["captures"][0]["core:frequency"], 915e6);
    let date = saved["captures"][0]["core:datetime"].as_str().unwrap();
    let shape = date.replace(|c: char| c.is_ascii_digit(), "0");
    assert_eq!(shape, "0000-00-00T00:00:00.000000Z");
    writer.finish().unwrap();
    let reader = opened(&path);
    assert!(reader.grants::<(u64, u8, bool)>().unwrap() == grants);
    assert!(reader.grants::<String>().is_err());
}

#[test]
fn npy_and_wv_files_are_whole_after_every_block() {
    let folder = Folder::new();
    let samples = vec![Sample::new(0.5, 0.0), Sample::new(0.0, -0.25)];
    for (name, channels) in [("x.npy", 1), ("y.npy", 2), ("x.wv", 1)] {
        let path = folder.path(name);
        let mut writer = Writer::create(&path, options(channels)).unwrap();
        for blocks in 1..=3 {
            let block = vec![samples.clone(); channels];
            write(&mut writer, &block, 2 * blocks - 2, false).unwrap();
            let whole = vec![samples.repeat(blocks as usize); channels];
            assert_eq!(replay(&path).channels, whole);
        }
    }
    let wv = fs::read(folder.path("x.wv")).unwrap();
    let text = String::from_utf8_lossy(&wv);
    // The mean power is 5/32 of full scale and the peak 1/4, less 0.0003 dB for 32767.
    assert_says(
        &text,
        "{CLOCK:1920000}{SAMPLES:6}{LEVEL OFFS:8.061535,6.020335}",
    );
    assert!(wv[..512].ends_with(b" }{WAVEFORM-25:#") && wv[512 + 24..] == *b"}");
    let two = Destination::of(&folder.path("two.wv"), &options(2)).unwrap_err();
    assert_says(&two.to_string(), "one antenna");
}

use super::*;

#[test]
fn every_datatype_gives_the_same_values() {
    // +1/2 and −1/4 of full scale, most significant byte first. Unsigned types centre on a half.
    let stored: [(&str, &[u8], f32); 8] = [
        ("f32", b"\x3f\0\0\0\xbe\x80\0\0", 0.0),
        ("f64", b"\x3f\xe0\0\0\0\0\0\0\xbf\xd0\0\0\0\0\0\0", 0.0),
        ("i32", b"\x40\0\0\0\xe0\0\0\0", 0.0),
        ("u32", b"\xc0\0\0\0\x60\0\0\0", 0.0),
        ("i16", b"\x40\0\xe0\0", 0.0),
        ("u16", b"\xc0\0\x60\0", 0.5 / 32768.0),
        ("i8", b"\x40\xe0", 0.0),
        ("u8", b"\xc0\x60", 0.5 / 128.0),
    ];
    let folder = Folder::new();
    for (name, big, offset) in stored {
        let values = big.chunks(big.len() / 2);
        let little: Vec<u8> = values
            .flat_map(|value| value.iter().rev())
            .copied()
            .collect();
        let (a, b) = (0.5 + offset, -0.25 + offset);
        for (order, bytes) in [("_be", big), ("_le", &little), ("", &little)] {
            for (kind, samples) in [
                ("c", &[Sample::new(a, b)][..]),
                ("r", &[a.into(), b.into()]),
            ] {
                let global = json!({ "core:datatype": format!("{kind}{name}{order}") });
                let path = folder.sigmf("x", global, json!([]), &bytes.repeat(50));
                assert_eq!(
                    replay(&path).channels,
                    [samples.repeat(50)],
                    "{kind}{name}{order}"
                );
                assert_eq!(
                    vector::portable(|| replay(&path)).channels,
                    [samples.repeat(50)]
                );
            }
        }
    }
}

#[test]
fn segments_give_gaps_and_skip_their_headers() {
    let folder = Folder::new();
    folder.file(
        "capture.bin",
        b"HH\x01\x02\x03\x04HHH\x05\x06\x07\x08\x09\x0aTT",
    );
    let global = json!({
        "core:datatype": "ci8", "core:dataset": "capture.bin",
        "core:trailing_bytes": 2, "core:offset": 100,
    });
    let captures = json!([
        { "core:sample_start": 100, "core:global_index": 7000, "core:header_bytes": 2 },
        { "core:sample_start": 102, "core:global_index": 7002, "core:header_bytes": 3 },
        { "core:sample_start": 103, "core:global_index": 7003 + (1u64 << 33) },
        { "core:sample_start": 104, "core:global_index": 5 },
        { "core:sample_start": 900, "core:global_index": 9000, "core:header_bytes": 9 },
    ]);
    let replay = replay(&folder.sigmf("x", global, captures, b""));
    assert_eq!(
        replay.channels,
        [eighths(&[(1, 2), (3, 4), (5, 6), (7, 8), (9, 10)])]
    );
    assert_eq!(replay.gaps, [(3, 3 + (1 << 33)), (4, 4 + (1 << 33))]);
    assert_eq!(replay.warnings, "");
}

#[test]
fn old_and_hand_edited_metadata_is_read() {
    let folder = Folder::new();
    folder.file("x.sigmf-data", [1, 2, 3, 4]);
    let text = "\u{feff}{\"global\": {\"core:datatype\": \" CI8\", \"core:version\": \"0.0.2\",\r\n\
        \"core:sample_rate\": \"7,68 MS/s\", \"core:num_channels\": \"2\",\r\n\
        \"core:extensions\": {\"sdrangel\": \"optional\"}},\r\n\
        \"captures\": [{\"core:frequency\": \"915M\", \"core:length\": 1}]}";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    folder.file("x.sigmf-meta", utf16);
    for name in ["x", "x.sigmf-meta", "x.sigmf-data"] {
        let reader = opened(&folder.path(name));
        assert_eq!(reader.info().sample_rate, Some(7.68e6));
        assert_eq!(reader.frequency(), Some(915e6));
        assert_eq!(
            replay(&folder.path(name)).channels,
            [eighths(&[(1, 2)]), eighths(&[(3, 4)])]
        );
    }
}

#[test]
fn bad_metadata_names_the_file_the_key_and_the_cause() {
    let folder = Folder::new();
    let extension =
        |name, version| json!([{ "name": name, "version": version, "optional": false }]);
    for (key, value, message) in [
        ("core:datatype", json!("cf23_le"), "the nearest is cf32_le"),
        ("core:datatype", Value::Null, "core:datatype is missing"),
        ("core:num_channels", json!(4e9), "must be 1 to 32"),
        ("core:sample_rate", json!(-1), "core:sample_rate = -1"),
        ("core:version", json!("2.0.0"), "too new"),
        ("core:dataset", json!("../x.bin"), "with no path"),
        (
            "core:extensions",
            extension("beams", "1.0.0"),
            "requires the SigMF extension \"beams\"",
        ),
        (
            "core:extensions",
            extension("lowcrest", "2.0.0"),
            "newer lowcrest",
        ),
    ] {
        let mut global = json!({ "core:datatype": "ci8" });
        global[key] = value;
        let error = refusal(&folder.sigmf("x", global, json!([]), &[0; 8]));
        assert!(
            error.contains("x.sigmf-meta") && error.contains(message),
            "{error}"
        );
    }
    let many = format!("{{\"captures\": [{}0]}}", "0,".repeat(100_000));
    folder.assert_refuses("x.sigmf-meta", many, "limit is 100000 captures");
    folder.assert_refuses("x.sigmf-meta", "{\n\n\"global\" {", "line 3");
}

const METADATA: &[u8] = br#"{"global": {"core:datatype": "ci8", "core:sample_rate": 1e6}}"#;
const COLLECTION: &[u8] = br#"{"collection": {"core:streams": [{"name": "b"}, ["/old/a", "00"]]}}"#;

#[test]
fn a_collection_joins_its_recordings_as_channels() {
    let files: [(&str, &[u8]); 5] = [
        ("a.sigmf-meta", METADATA),
        ("a.sigmf-data", &[1, 2, 9, 9]),
        ("b.sigmf-meta", METADATA),
        ("b.sigmf-data", &[3, 4]),
        ("all.sigmf-collection", COLLECTION),
    ];
    let folder = Folder::new();
    let loose = files.map(|(name, bytes)| folder.file(name, bytes));
    for path in [&loose[4], &folder.file("all.sigmf", tar_of(&files))] {
        let replay = replay(path);
        assert_eq!(replay.channels, [eighths(&[(3, 4)]), eighths(&[(1, 2)])]);
        assert_says(&replay.warnings, "differ in length");
    }
    folder.sigmf(
        "b",
        json!({ "core:datatype": "ci8", "core:sample_rate": 2e6 }),
        json!([]),
        &[0; 2],
    );
    assert!(refusal(&loose[4]).contains("differ in sample rate"));
}

#[test]
fn an_archive_gives_its_first_recording_or_the_one_named() {
    let archive = tar_of(&[
        ("one/._a.sigmf-meta", b"shadow"),
        ("one/a.sigmf-data", &[1, 2]),
        ("one/a.sigmf-meta", METADATA),
        ("two/b.sigmf-meta", METADATA),
        ("two/b.sigmf-data", &[3; 2000]),
    ]);
    let folder = Folder::new();
    let path = folder.file("x.sigmf", &archive);
    assert_eq!(replay(&path).channels, [eighths(&[(1, 2)])]);
    assert_says(&replay(&path).warnings, "x.sigmf/two/b.sigmf-meta");
    assert_eq!(replay(&path.join("b")).channels, [eighths(&[(3, 3); 1000])]);
    folder.file("x.sigmf", &archive[..archive.len() - 2048]);
    assert!(refusal(&path.join("b")).contains("cut off"));
}

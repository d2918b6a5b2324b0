//! Files whose samples lie in pieces: HDF5, `.npz`, TDMS and GNU Radio's segments.

use super::arrays::npy_of;
use super::*;

/// Written by h5py as MATLAB would: the structure `capture` with `iq`, in compressed chunks, and
/// `Fs`; the text `note`; and the cell `runs`, with three rows of 16-bit I and Q.
pub const MATLAB_7_3: &[u8] = include_bytes!("matlab-7.3.mat");

pub fn npz_of(arrays: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in arrays {
        (archive.start_file(*name, zip::write::SimpleFileOptions::default())).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn npz() -> Vec<u8> {
    let signal = npy_of("'descr': '|i1', 'shape': (3, 2)", &[1, 2, 3, 4, 5, 6]);
    let rate = npy_of("'descr': '<f8', 'shape': ()", &2e6f64.to_le_bytes());
    let note = npy_of("'descr': '<U1', 'shape': ()", b"a\0\0\0");
    npz_of(&[("x.npy", signal), ("fs.npy", rate), ("note.npy", note)])
}

/// A segment of 8-bit channels, each with its number of values in a chunk. Without any it has no
/// metadata. `contents` has 0x20 for interleaved values and 0x40 for big-endian numbers.
fn tdms_segment(contents: u32, channels: &[(&str, u64)], values: &[u8]) -> Vec<u8> {
    let number = |value: u64, bytes: usize| match contents & 0x40 {
        0 => value.to_le_bytes()[..bytes].to_vec(),
        _ => value.to_be_bytes()[8 - bytes..].to_vec(),
    };
    let text = |text: &str| [number(text.len() as u64, 4), text.into()].concat();
    let mut metadata = Vec::new();
    for (name, count) in channels {
        // Its path; its index, of 20 bytes; and one property, a double.
        metadata.push(text(&format!("/'rf'/'{name}'")));
        metadata.extend([20, 1, 1].map(|word| number(word, 4)));
        metadata.extend([number(*count, 8), number(1, 4), text("wf_increment")]);
        metadata.extend([number(10, 4), number(5e-7f64.to_bits(), 8)]);
    }
    if !channels.is_empty() {
        metadata.insert(0, number(channels.len() as u64, 4));
    }
    let (metadata, listed) = (metadata.concat(), if channels.is_empty() { 0 } else { 6 });
    let lengths =
        [metadata.len() + values.len(), metadata.len()].map(|length| number(length as u64, 8));
    let contents = (contents | listed | 8).to_le_bytes();
    let lead_in = [b"TDSm", &contents[..], &number(4713, 4), &lengths.concat()].concat();
    [&lead_in, &metadata, values].concat()
}

/// I is 1 to 7 and Q is 11 to 17.
pub fn tdms(order: u32) -> Vec<u8> {
    [
        tdms_segment(order, &[("a/I", 1), ("a/Q", 1)], &[1, 11, 2, 12]),
        tdms_segment(order, &[], &[3, 13]),
        tdms_segment(order | 0x20, &[("a/Q", 2), ("a/I", 2)], &[14, 4, 15, 5]),
        tdms_segment(order, &[("a/I", 2), ("a/Q", 2)], &[6, 7, 16, 17]),
    ]
    .concat()
}

/// A header for complex bytes at 1 MS/s, as GNU Radio 3.10 serialises it.
pub fn gnu_radio_header(bytes: u64, seconds: f64) -> Vec<u8> {
    let long = |value: u64| [&[11], &value.to_be_bytes()[..]].concat();
    let double = |value: f64| [&[4], &value.to_be_bytes()[..]].concat();
    let pairs = [
        ("strt", long(150)),
        ("bytes", long(bytes)),
        (
            "rx_time",
            [vec![12, 0, 0, 0, 2], long(7), double(seconds)].concat(),
        ),
        ("cplx", vec![0]),
        ("type", vec![3, 0, 0, 0, 0]),
        ("size", vec![3, 0, 0, 0, 2]),
        ("rx_rate", double(1e6)),
        ("version", vec![3, 0, 0, 0, 0]),
    ];
    let pairs =
        pairs.map(|(key, value)| [&[9, 7, 2, 0, key.len() as u8], key.as_bytes(), &value].concat());
    [pairs.concat(), vec![6, 6]].concat()
}

#[test]
fn matlab_7_3_has_structures_cells_and_chunks() {
    let folder = Folder::new();
    let path = folder.file("x.mat", MATLAB_7_3);
    let wanted = Vec::from_iter((0..80).map(|n| (n, -32)));
    assert_eq!(replay(&path).channels, [eighths(&wanted)]);
    assert_says(&replay(&path).warnings, "picks from runs{1}, capture.iq");
    assert_eq!(replay(&path).rate, Some(2e6));
    let cell = picked(&path, Some("runs{1}"), SignalRole::Alone).unwrap();
    assert_eq!(cell.channels, [eighths(&[(64, 0), (0, -32), (32, 0)])]);
    folder.assert_refuses("x.mat", &MATLAB_7_3[..2000], "damaged");
}

#[test]
fn npz_gives_its_array_and_its_rate_and_is_checked() {
    let folder = Folder::new();
    let path = folder.file("x.npz", npz());
    assert_eq!(replay(&path).channels, [eighths(&[(1, 2), (3, 4), (5, 6)])]);
    assert_eq!(replay(&path).rate, Some(2e6));
    let mut changed = npz();
    let at = changed
        .windows(3)
        .position(|bytes| bytes == [4, 5, 6])
        .unwrap();
    changed[at] = 9;
    folder.assert_refuses("x.npz", changed, "checksum");
    let sheet = npz_of(&[("xl/workbook.xml", Vec::new())]);
    folder.assert_refuses("x.xlsx", sheet, "save a sheet as CSV");
}

#[test]
fn tdms_is_gathered_from_every_kind_of_segment() {
    let folder = Folder::new();
    let wanted = eighths(&Vec::from_iter((1..=7).map(|n| (n, n + 10))));
    for order in [0, 0x40] {
        let replay = folder.replay("x.tdms", tdms(order));
        assert_eq!(replay.channels, [&wanted[..]]);
        assert_eq!(replay.rate, Some(2e6));
    }
    folder.assert_refuses("x.tdms", tdms(0x80), "DAQmx");
}

#[test]
fn gnu_radios_headers_give_the_format_the_rate_and_the_gaps() {
    let folder = Folder::new();
    // Five samples are lost, and the recorder is killed in its last segment.
    let headers =
        [(4, 0.0), (2, 2e-6), (0, 8e-6)].map(|(bytes, time)| gnu_radio_header(bytes, time));
    let data: [&[u8]; 3] = [&[1, 2, 3, 4], &[5, 6], &[7, 8]];
    let inline = headers
        .iter()
        .zip(data)
        .flat_map(|(header, data)| [header, data]);
    folder.file("detached.hdr", headers.concat());
    for path in [
        folder.file("x.cfile", Vec::from_iter(inline).concat()),
        folder.file("detached", data.concat()),
    ] {
        let replay = replay(&path);
        assert_eq!(
            replay.channels,
            [eighths(&[(1, 2), (3, 4), (5, 6), (7, 8)])]
        );
        assert_eq!((replay.gaps, replay.rate), (vec![(3, 8)], Some(1e6)));
    }
}

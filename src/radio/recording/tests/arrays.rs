//! NumPy's and MATLAB's files. `tests/cli/recordings.rs` has those that NumPy and SciPy write.

use super::*;

pub fn npy_of(fields: &str, data: &[u8]) -> Vec<u8> {
    let text = format!("{{'fortran_order': False, {fields}}}\n");
    let length = [text.len() as u8, 0];
    [b"\x93NUMPY\x01\0", &length[..], text.as_bytes(), data].concat()
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&words([kind, data.len() as u32]), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

/// `flags` holds the class: 2 for a structure, 6 for double and 10 for int16.
pub fn matrix(name: &str, flags: u32, sizes: [u32; 2], contents: &[Vec<u8>]) -> Vec<u8> {
    let head = [
        element(6, &words([flags, 0])),
        element(5, &words(sizes)),
        element(1, name.as_bytes()),
    ];
    element(14, &[&head, contents].concat().concat())
}

pub fn doubles(name: &str, re: &[f64], im: &[f64]) -> Vec<u8> {
    let parts = [re, im].into_iter().filter(|part| !part.is_empty());
    let parts: Vec<_> = parts
        .map(|part| element(9, bytemuck::cast_slice(part)))
        .collect();
    let flags = if im.is_empty() { 6 } else { 0x806 };
    matrix(name, flags, [re.len() as u32, 1], &parts)
}

pub fn structure(name: &str, fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let names: String = fields
        .iter()
        .map(|(name, _)| format!("{name:\0<8}"))
        .collect();
    // The width of a name is a small element: its type and length share four bytes.
    let mut contents = vec![
        b"\x05\0\x04\0\x08\0\0\0".to_vec(),
        element(1, names.as_bytes()),
    ];
    contents.extend(fields.iter().map(|(_, value)| value.clone()));
    matrix(name, 2, [1, 1], &contents)
}

pub fn compressed(variable: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(variable).unwrap();
    let packed = encoder.finish().unwrap();
    [words([15, packed.len() as u32]), packed].concat()
}

pub fn mat_of(variables: &[Vec<u8>]) -> Vec<u8> {
    let header = format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file");
    [header.into(), variables.concat()].concat()
}

#[test]
fn a_double_may_be_stored_in_a_narrower_type_and_an_integer_is_a_count() {
    let parts = [element(2, &[200, 0]), element(3, b"\0\x40\xff\xff")];
    let folder = Folder::new();
    // The class says that integers are counts; of doubles, only their being whole tells.
    for (class, is_guess) in [(0x806, true), (0x80a, false)] {
        let replay = folder.replay("x.mat", mat_of(&[matrix("x", class, [1, 2], &parts)]));
        let wanted = [Sample::new(200.0, 16384.0), Sample::new(0.0, -1.0)];
        assert_eq!(replay.channels, [wanted.map(|x| x / 32768.0)]);
        assert_eq!(replay.warnings.contains("16-bit counts"), is_guess);
    }
}

#[test]
fn the_likely_array_is_picked_and_a_doubt_is_the_users_to_settle() {
    use SignalRole::*;
    let signal = |name, level| doubles(name, &[level; 70], &[0.5; 70]);
    let real = |name, level| doubles(name, &[level; 70], &[]);
    let capture = structure(
        "s",
        &[("iq", signal("", 1.0)), ("Fs", doubles("", &[2e6], &[]))],
    );
    let folder = Folder::new();
    let levels = |variables: &[Vec<u8>], array, role| {
        let replay = picked(&folder.file("x.mat", mat_of(variables)), array, role)?;
        let is_whole = |all: &Vec<Sample>| all.len() == 70 && all[69].im == 0.5;
        assert!(replay.channels.iter().all(is_whole));
        Result::Ok(Vec::from_iter(replay.channels.iter().map(|all| all[0].re)))
    };
    let amplifier = [signal("paOutput", 2.0), compressed(&signal("paInput", 1.0))];
    let unclear = [signal("a", 1.0), signal("b", 2.0)];
    let filter = doubles("h", &[9.0; 5], &[9.0; 5]);
    let clear = [real("t", 9.0), signal("z", 1.0), filter];
    let parted = [real("Q", 0.5), real("t", 9.0), real("I", 1.0)];
    let numbered = [signal("Y2_2", 2.0), signal("Y1_2", 1.0)];
    let other_rate = doubles("fs", &[1e6], &[]);
    let nested = [other_rate, compressed(&capture), signal("b", 2.0)];
    for (variables, array, role, wanted) in [
        (&clear[..], None, Alone, &[1.0][..]),
        (&parted, None, Alone, &[1.0]),
        (&numbered, None, Alone, &[1.0, 2.0]),
        (&amplifier, None, Measured, &[2.0]),
        (&amplifier, None, Reference, &[1.0]),
        (&unclear, Some("b,a"), Measured, &[2.0]),
        (&unclear, Some("b,a"), Reference, &[1.0]),
        (&unclear, Some("b"), Reference, &[2.0]),
        (&nested, Some("s.iq"), Alone, &[1.0]),
    ] {
        let found = levels(variables, array, role).unwrap();
        assert_eq!(found, wanted, "{array:?} {role:?}");
    }
    let inner = picked(&folder.path("x.mat"), Some("s.iq"), Alone);
    assert_eq!(inner.unwrap().rate, Some(2e6));
    folder.assert_refuses("x.mat", mat_of(&unclear), "I+Q: a, b");
}

#[test]
fn a_matrix_of_times_i_and_q_reads_as_a_table_does() {
    let folder = Folder::new();
    let wanted = Vec::from_iter((0..70u8).map(|n| Sample::new((n % 7).into(), 0.5) / 8.0));
    for (step, is_timed) in [(1.0 / 7.68e6, true), (0.0, false)] {
        let row = |(x, n): (&Sample, i32)| [step * f64::from(n), x.re.into(), x.im.into()];
        let rows = Vec::from_iter(wanted.iter().zip(-9..).map(row));
        let columns = Vec::from_iter((0..3).flat_map(|n| rows.iter().map(move |row| row[n])));
        let by_rows = bytemuck::cast_slice(&rows);
        let by_columns = [element(9, bytemuck::cast_slice(&columns))];
        for bytes in [
            npy_of("'descr': '<f8', 'shape': (70, 3)", by_rows),
            mat_of(&[compressed(&matrix("x", 6, [70, 3], &by_columns))]),
        ] {
            let replay = folder.replay("x.bin", bytes);
            if is_timed {
                assert_eq!(replay.channels, [&wanted[..]]);
                assert_eq!(replay.rate, Some(7.68e6));
            } else {
                assert_eq!((replay.channels.len(), replay.rate), (3, None));
                assert_says(&replay.warnings, "each row or column is read as a channel");
            }
        }
    }
}

#[test]
fn faulty_and_oversized_arrays_are_refused_with_their_cause() {
    let signal = doubles("x", &[0.5; 70], &[0.5; 70]);
    let mut unsound = compressed(&signal);
    unsound[200] ^= 1;
    let huge = compressed(&words([14, 3 << 30]));
    let array = |descr: &str, shape: &str| {
        npy_of(&format!("'descr': '{descr}', 'shape': {shape}"), &[0; 64])
    };
    let folder = Folder::new();
    for (name, bytes, cause) in [
        ("x.mat", mat_of(&[unsound]), "compressed data is damaged"),
        ("x.mat", mat_of(&[huge]), "expands past the limit"),
        ("x.mat", mat_of(&[signal[..400].to_vec()]), "cut off"),
        ("x.mat", mat_of(&[doubles("fs", &[1e6], &[])]), "no array"),
        ("x.mat", vec![1; 200], "does not start as a MATLAB file"),
        ("x.npy", array("|O", "(2,)"), "dtype is '|O'"),
        ("x.npy", array("<c8", "(0,)"), "empty"),
        ("x.npy", array("<c8", "(2, 2, 2)"), "3 axes"),
        ("x.npy", array("<c8", "(100, 1920)"), "100 channels"),
        ("x.npy", array("<c8", "(2, 1920)"), "cut off"),
        (
            "x.npy",
            array("<c8", "(4294967296, 4294967296)"),
            "plain array",
        ),
        ("x.npy", array("<c8", &"(".repeat(99)), "plain array"),
    ] {
        folder.assert_refuses(name, bytes, cause);
    }
}

//! NumPy's and MATLAB's files. `tests/cli/recordings.rs` has those that NumPy and SciPy write.

use super::*;

pub fn npy_of(fields: &str, data: &[u8]) -> Vec<u8> {
    let text = format!("{{'fortran_order': False, {fields}}}\n");
    [
        b"\x93NUMPY\x01\0",
        &[text.len() as u8, 0][..],
        text.as_bytes(),
        data,
    ]
    .concat()
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [
        &[kind, data.len() as u32].map(u32::to_le_bytes).concat(),
        data,
    ]
    .concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

/// `flags` holds the class: 2 for a structure, 6 for double and 10 for int16.
pub fn matrix(name: &str, flags: u32, sizes: [u32; 2], contents: &[Vec<u8>]) -> Vec<u8> {
    let head = [
        element(6, bytemuck::cast_slice(&[flags, 0])),
        element(5, bytemuck::cast_slice(&sizes)),
        element(1, name.as_bytes()),
    ];
    element(14, &[&head, contents].concat().concat())
}

pub fn doubles(name: &str, re: &[f64], im: &[f64]) -> Vec<u8> {
    let parts = [re, im].into_iter().filter(|part| !part.is_empty());
    let parts: Vec<_> = parts
        .map(|part| element(9, bytemuck::cast_slice(part)))
        .collect();
    matrix(
        name,
        if im.is_empty() { 6 } else { 0x806 },
        [re.len() as u32, 1],
        &parts,
    )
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
    [
        [15, packed.len() as u32].map(u32::to_le_bytes).concat(),
        packed,
    ]
    .concat()
}

pub fn mat_of(variables: &[Vec<u8>]) -> Vec<u8> {
    [
        format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into(),
        variables.concat(),
    ]
    .concat()
}

#[test]
fn a_double_may_be_stored_in_a_narrower_type_and_an_integer_is_a_count() {
    let parts = [element(2, &[200, 0]), element(3, b"\0\x40\xff\xff")];
    let folder = Folder::new();
    // The class says that integers are counts; of doubles, only their being whole tells.
    for (class, is_guess) in [(0x806, true), (0x80a, false)] {
        let replay = replay(&folder.file("x.mat", mat_of(&[matrix("x", class, [1, 2], &parts)])));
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
        assert!(
            replay
                .channels
                .iter()
                .all(|all| all.len() == 70 && all[69].im == 0.5)
        );
        Result::Ok(Vec::from_iter(replay.channels.iter().map(|all| all[0].re)))
    };
    let amplifier = [signal("paOutput", 2.0), compressed(&signal("paInput", 1.0))];
    let unclear = [signal("a", 1.0), signal("b", 2.0)];
    for (variables, array, role, wanted) in [
        (
            &[
                real("t", 9.0),
                signal("z", 1.0),
                doubles("h", &[9.0; 5], &[9.0; 5]),
            ][..],
            None,
            Alone,
            &[1.0][..],
        ),
        (
            &[real("Q", 0.5), real("t", 9.0), real("I", 1.0)],
            None,
            Alone,
            &[1.0],
        ),
        (
            &[signal("Y2_2", 2.0), signal("Y1_2", 1.0)],
            None,
            Alone,
            &[1.0, 2.0],
        ),
        (&amplifier, None, Measured, &[2.0]),
        (&amplifier, None, Reference, &[1.0]),
        (&unclear, Some("b,a"), Measured, &[2.0]),
        (&unclear, Some("b,a"), Reference, &[1.0]),
        (&unclear, Some("b"), Reference, &[2.0]),
        (
            &[
                doubles("fs", &[1e6], &[]),
                compressed(&capture),
                signal("b", 2.0),
            ],
            Some("s.iq"),
            Alone,
            &[1.0],
        ),
    ] {
        assert_eq!(
            levels(variables, array, role).unwrap(),
            wanted,
            "{array:?} {role:?}"
        );
    }
    let options = RawOptions {
        array: Some("s.iq".into()),
        ..RawOptions::default()
    };
    assert_eq!(
        open(&folder.path("x.mat"), &options)
            .unwrap()
            .info()
            .sample_rate,
        Some(2e6)
    );
    assert_says(
        &levels(&unclear, None, Alone).unwrap_err().to_string(),
        "I+Q: a, b",
    );
}

#[test]
fn faulty_and_oversized_arrays_are_refused_with_their_cause() {
    let signal = doubles("x", &[0.5; 70], &[0.5; 70]);
    let mut unsound = compressed(&signal);
    unsound[200] ^= 1;
    let huge = compressed(&[14, 3 << 30].map(u32::to_le_bytes).concat());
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
        assert_says(&refusal(&folder.file(name, bytes)), cause);
    }
    let cut = replay(&folder.file("x.npy", array("<c8", "(1920L,)")));
    assert_says(&cut.warnings, "15296 bytes of samples are missing");
}

//! Samples as text.

use super::*;

#[test]
fn csv_columns_are_found_by_heading_or_position() {
    let folder = Folder::new();
    let wanted = [SAMPLE, Sample::new(0.0, 0.125)];
    for text in [
        "0.5,-0.25\n0,0.125\n",
        "Q (V);I (V);marker\n-0,25;0,5;0\n0,125;0;1\n",
        ",real,imag\n0,0.5,-0.25\n1,0,0.125\n",
        "1e-6 0.5 -0.25\n2e-6 0 0.125\n",
        "1024, -512\n0, 256\n",
        "16384,-8192\n0,4096\n",
    ] {
        assert_eq!(folder.replay("x.csv", text).channels, [wanted], "{text}");
    }
    let two = folder.replay("x.csv", "1024, -512, 0, 256\n");
    assert_eq!(two.channels, wanted.map(|sample| [sample]));
    assert_says(&two.warnings, "--full-scale");
    folder.assert_refuses("x.csv", "I,Q\n1,\n2,\n", "heading \"q\"");
    folder.assert_refuses("x.csv", "mag,phase\n1,2\n", "polar");
    folder.assert_refuses("x.csv", "3,2,1\n1,2,3\n", "head them I and Q");
}

#[test]
fn an_amplifiers_input_and_output_are_picked_by_role_or_by_name() {
    use SignalRole::*;
    let folder = Folder::new();
    let (input, output) = (vec![Sample::new(0.1, 0.2)], vec![Sample::new(0.3, 0.4)]);
    for text in [
        "I_in,Q_in,I_out,Q_out\n0.1,0.2,0.3,0.4\n",
        "Iin,Iout,Qout,Qin\n0.1,0.3,0.4,0.2\n",
        "I_in,Q_in,I_out,Q_out\n(V),(V),[V],-\n0.1,0.2,0.3,0.4\n",
        "in,out\n(0.1+0.2j),(0.3+0.4j)\n",
    ] {
        let path = folder.file("x.csv", text);
        for (array, role, wanted) in [
            (None, Alone, &[&input, &output][..]),
            (None, Measured, &[&output]),
            (None, Reference, &[&input]),
            (None, Played, &[&input]),
            (Some("out"), Reference, &[&input]),
            (Some("out"), Played, &[&output]),
            (Some("IN,out"), Measured, &[&input]),
            (Some("in,2"), Reference, &[&output]),
            (Some("out+in"), Alone, &[&output, &input]),
        ] {
            let channels = picked(&path, array, role).unwrap().channels;
            assert_eq!(
                Vec::from_iter(&channels),
                wanted,
                "{text} {array:?} {role:?}"
            );
        }
        let error = picked(&path, Some("outt"), Alone).unwrap_err().to_string();
        assert_says(&error, "only in, out; the nearest is out");
    }
    let raw = picked(&folder.file("x.cs8", [1, 2]), Some("out"), Alone).unwrap();
    assert_says(&raw.warnings, "--array has no effect");
}

#[test]
fn a_header_gives_the_rate() {
    let folder = Folder::new();
    for header in [
        "InputZoom, TRUE\nXStart, 0\nXDelta, 1.302083333333e-07\nYUnit, V\nY\n",
        "# fs = 7.68 MHz\n# I,Q\n",
        "Sample rate,7680000\n",
    ] {
        let replay = folder.replay("x.csv", format!("{header}0.5,-0.25\n"));
        assert_eq!(replay.rate, Some(7.68e6), "{header}");
        assert_eq!(replay.channels, [[SAMPLE]]);
        assert_says(&replay.warnings, "7.68 MS/s is taken from");
        assert_eq!(replay.warnings.lines().count(), 1);
    }
    let path = folder.file("x.csv", "# fs: 1e6\n# XDelta: 2e-6\n0.5,0.5\n");
    assert_says(&replay(&path).warnings, "different sample rates");
    assert_eq!(replay(&path).rate, None);
}

#[test]
fn a_bad_first_row_gets_a_warning() {
    let folder = Folder::new();
    let rows = "0.1,-0.2\n".repeat(50);
    for (first, samples, warning) in [
        ("n/a,0.2", 50, "line 1 is skipped"),
        ("0.1x;0.2?", 50, "line 1 is skipped"),
        ("0,1", 50, "numbers the columns"),
        ("1920000,50", 50, "far more than any other"),
    ] {
        let replay = folder.replay("x.csv", format!("{first}\n{rows}"));
        assert_says(&replay.warnings, warning);
        assert_eq!(replay.channels[0].len(), samples);
    }
    for first in ["I,Q", "Run 7 of 12", "# 1,2", "0.2,0.3"] {
        assert_eq!(
            folder.replay("x.csv", format!("{first}\n{rows}")).warnings,
            ""
        );
    }
}

#[test]
fn one_long_line_holds_i_and_q_in_turn() {
    let folder = Folder::new();
    let value = |n: usize| (n % 997) as f32 / 1024.0;
    let wanted: Vec<Sample> = (0..9000)
        .map(|n| Sample::new(value(2 * n), value(2 * n + 1)))
        .collect();
    let cells: Vec<String> = (0..18_000)
        .map(|n| f64::from(value(n)).to_string())
        .collect();
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files: [Vec<u8>; 4] = [
        cells.join(",").into(),
        (cells.join(" ") + "\n").into(),
        cells.join(";").replace('.', ",").into(),
        utf16(format!("\u{feff}Title\r\n{}\r\n", cells.join(", "))),
    ];
    for bytes in files {
        assert!(folder.replay("x.txt", bytes).channels == [wanted.clone()]);
    }
    // Text is known by its content too.
    assert_says(
        &folder.replay("x.dat", cells[..99].join(",")).warnings,
        "cut off",
    );
    let two_rows = format!("{0}\n{0}\n", cells[..100].join(","));
    folder.assert_refuses("x.csv", two_rows, "a row of its own");
}

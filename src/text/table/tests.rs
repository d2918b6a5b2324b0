use super::*;

fn all(bytes: &[u8]) -> Result<Vec<Vec<f64>>> {
    let mut rows = Rows::new(bytes, "t.csv")?;
    let mut all = Vec::new();
    while let Some(row) = rows.next_row()? {
        all.push(row.to_vec());
    }
    Ok(all)
}

#[test]
fn every_dialect_gives_the_same_rows() {
    for text in [
        "1.125,-2\n3,4e-1",
        "\u{feff}I,Q\r\n1.125, -2\r\n\r\n,\r\n3, 0.4\r\n",
        "Run 7, bench 2\n\nI;Q;\n1,125;-2;\n3;0,4;\n",
        "sep=;\rI;Q\r1,125;\u{2212}2\rI;Q\r3;0,4",
        "# I Q\n  1.125   -2\n# note\n  3   0.4\n",
        "\"I\",\"Q\"\n\"1,1250\",\"-2\"\n\"3\",\"0,4\"\n",
        ",I,Q\n,1.125,-2\n,3,0.4\n",
        "I,,Q\n1.125,,-2\n3,,0.4\n",
        "1.125 dB\t-2°\n3 dB\t0.4°\n",
        " (1.125e+00-2.0e+00j)\n (3+4e-01j)\n",
        "1.125,-2\n3,0.4\n5",
        "I,Q\n1125 mV,-2 V\n3e6 uV,400 mV\n",
        "Rate,1e6\nI,Q,note\n1.125,-2,checked\n3,0.4\n",
    ] {
        let utf16 = format!("\u{feff}{}", text.trim_start_matches('\u{feff}'));
        let utf16: Vec<u8> = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            assert_eq!(all(bytes).unwrap(), [[1.125, -2.0], [3.0, 0.4]], "{text}");
        }
    }
}

#[test]
fn the_numbers_that_pandas_gives_columns_are_a_header() {
    assert_eq!(all(b",0,1\n0,0.5,-2\n").unwrap(), [[0.0, 0.5, -2.0]]);
}

#[test]
fn windows_1252_may_stand_in_headings_but_not_in_values() {
    let headed = b"25\xb0C run\nTime,Phase\n\xb5s,\xb0\n1,2\n";
    assert_eq!(all(headed).unwrap(), [[1.0, 2.0]]);
    assert_eq!(
        Rows::new(&headed[..], "t").unwrap().header()[1],
        "phase \u{fffd}"
    );
    for bytes in [
        &b"in,out,phase\n1,2,3\xb0\n"[..],
        b"I,Q\n1 \xb5V,2 \xb5V\n",
        b"1,2\n3,4\xb0\n",
        b"1\0,\x002\0\n\0",
        b"\x001\0,\x002\0\n",
    ] {
        let error = all(bytes).unwrap_err().to_string();
        assert!(error.contains("as UTF-8"), "{error}");
    }
}

#[test]
fn faults_name_their_line() {
    for (text, message) in [
        (
            "I,Q\r\n1,2\r\n3,x\r\n",
            "line 3: \"x\" in column 2 is not a number",
        ),
        ("I,Q\n1,x\n3,4\n", "line 2: \"x\" in column 2"),
        ("1,2\n3\n4,5\n", "line 2: has 1 values"),
        ("1,2\n,3\n", "line 2: column 1 is empty"),
        ("I,Q\n0,5,0,25\n", "line 2: has 4 values under 2 headings"),
        ("1,024\t5\n", "line 1: \"1,024\" in column 1 is ambiguous"),
        ("0,5;1.024\n", "is ambiguous"),
        (
            "Level\n0,128\n-0,0663\n",
            "line 3: \"0663\" in column 2 is ambiguous",
        ),
        ("I,Q\nn/a,2\n3,4\n", "line 2: \"n/a,2\" is not a row"),
        ("1,2\n#DIV/0!,2\n3,4\n", "line 2: \"#DIV/0!\""),
        (
            "I,Q\n,2\n3,4\n",
            "line 3: has a value in a column that is empty above",
        ),
        ("a,b,c\n1,,2\n3,4,5\n", "line 3: has a value in a column"),
        ("I,Q\n", "holds no rows"),
        (&"1".repeat(100_000), "over the limit"),
    ] {
        let error = all(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

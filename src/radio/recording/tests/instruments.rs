//! Files of Rohde & Schwarz, Tektronix and SDRangel.

use super::*;

pub fn iq_tar_of(fields: &str, data: &[u8]) -> Vec<u8> {
    let preview = "<float>-97</float>".repeat(100);
    let xml = format!(
        "<?xml version=\"1.0\"?><RS_IQ_TAR_FileFormat fileFormatVersion=\"1\">{fields}\
         <Clock unit=\"Hz\">3.2e+007</Clock><DataFilename>File.data</DataFilename>\
         <PreviewData>{preview}</PreviewData></RS_IQ_TAR_FileFormat>"
    );
    tar_of(&[
        ("File.xml", xml.as_bytes()),
        ("view.xslt", b""),
        ("File.data", data),
    ])
}

pub fn wv_of(tags: &str) -> Vec<u8> {
    let start = format!("{{TYPE: SMU-WV,0}} {tags}{{EMPTYTAG-4:#}}}}}}}}{{WAVEFORM-5: #");
    [start.as_bytes(), COUNTS, b"}{CLOCK:0.35e+08}"].concat()
}

pub fn siq_of(fields: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("RSASIQHT:256,1\r\nSampleRate:3500000.000\r\nNumberSamples:1\r\n{fields}\r\n");
    [format!("{header:256}").as_bytes(), data].concat()
}

pub fn sdriq_of(bits: u32, data: &[u8]) -> Vec<u8> {
    let header = words([1_920_000, 915_000_000, 0, 0, 0, bits, 0]);
    let mut sum = flate2::Crc::new();
    sum.update(&header);
    [&header[..], &sum.sum().to_le_bytes(), data].concat()
}

#[test]
fn each_is_known_by_its_content_and_gives_its_rate() {
    let volts = floats([0.25, -0.125]);
    let fields = |kind: &str, scale: f64| {
        format!(
            "<Samples>1</Samples><Format>complex</Format><DataType>{kind}</DataType><ScalingFactor unit=\"V\">{scale}</ScalingFactor>"
        )
    };
    let folder = Folder::new();
    for (bytes, rate) in [
        (iq_tar_of(&fields("float32", 2.0), &volts.repeat(2)), 32e6),
        (iq_tar_of(&fields("int16", 1.0 / 32768.0), COUNTS), 32e6),
        (wv_of("{COMMENT:a-1: #b}{MARKER LIST 1: 0:1;32:0}"), 35e6),
        (
            siq_of(
                "NumberFormat:IQ-Int16\r\nDataScale:6.103515625E-005",
                b"\0\x20\0\xf0??",
            ),
            3.5e6,
        ),
        (
            siq_of(
                "NumberFormat:IQ-Single\r\nDataEndian:Big",
                b"\x3f\0\0\0\xbe\x80\0\0",
            ),
            3.5e6,
        ),
        (sdriq_of(16, COUNTS), 1.92e6),
        (sdriq_of(24, b"\0\0\x40\0\0\0\xe0\xff"), 1.92e6),
    ] {
        for name in ["x.bin", "x.cf32"] {
            let replay = folder.replay(name, &bytes);
            assert_eq!(replay.channels, [[SAMPLE]]);
            assert_eq!((&*replay.warnings, replay.rate), ("", Some(rate)));
        }
    }
}

#[test]
fn an_iq_tar_may_be_polar_or_real_and_have_channels() {
    let data = floats([0.25, std::f32::consts::FRAC_PI_2, 0.125, 0.0]);
    let folder = Folder::new();
    let read = |format: &str| {
        let fields = format!(
            "<Format>{format}</Format><DataType>float32</DataType><ScalingFactor>2</ScalingFactor><NumberOfChannels>2</NumberOfChannels>"
        );
        folder
            .replay("x.iq.tar", iq_tar_of(&fields, &data))
            .channels
    };
    let polar = read("polar");
    assert!((polar[0][0] - Sample::new(0.0, 0.5)).norm() < 1e-6);
    assert_eq!(polar[1], [Sample::from(0.25)]);
    assert_eq!(read("real")[0], [0.5, 0.25].map(Sample::from));
}

#[test]
fn volts_saturate_where_the_counts_do_and_a_split_siq_is_one_recording() {
    let folder = Folder::new();
    let header = siq_of(
        "NumberFormat:IQ-Int16\r\nDataScale:0.001\r\nAcqStatus:0x00010001",
        b"",
    );
    let pair = [folder.file("x.siqh", header), folder.file("x.siqd", COUNTS)];
    for path in &pair {
        let saturation = opened(path).info().saturation;
        assert!((saturation.unwrap() - 32.767).abs() < 1e-4);
        assert_says(&replay(path).warnings, "over its range");
        assert_eq!(files_read(path), pair);
    }
}

#[test]
fn faulty_files_are_refused_with_their_cause() {
    let mut unsound = sdriq_of(16, COUNTS);
    unsound[0] ^= 1;
    let deep = format!("{}{}", "<a>".repeat(100_000), "</a>".repeat(100_000));
    let folder = Folder::new();
    for (name, bytes, cause) in [
        ("x.sdriq", unsound, "checksum"),
        ("x.wv", wv_of("{WWAVEFORM-2:#x}"), "encrypted"),
        ("x.wv", b"{TYPE:SMU-WV}{CLOCK:1e6}".to_vec(), "no WAVEFORM"),
        ("x.wv", b"{TYPE:SMU-DL}".to_vec(), "SMU-DL"),
        ("x.siq", siq_of("NumberFormat:IF-Int16", COUNTS), "IF-Int16"),
        ("x.siq", b"RSASIQHT:1024,2\r\n".to_vec(), "version 2"),
        (
            "x.iq.tar",
            iq_tar_of("<DataType>int64</DataType>", COUNTS),
            "DataType is int64",
        ),
        ("x.iq.tar", iq_tar_of(&deep, COUNTS), "not sound XML"),
        ("x.tar", tar_of(&[("a.cf32", COUNTS)]), "unpack it"),
    ] {
        folder.assert_refuses(name, bytes, cause);
    }
}

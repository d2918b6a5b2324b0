//! Any bytes given to a reader yield finite samples or an error.

use proptest::prelude::*;

use super::arrays::{compressed, doubles, mat_of, npy_of, structure};
use super::instruments::{iq_tar_of, sdriq_of, siq_of, wv_of};
use super::scattered::{self, MATLAB_7_3, gnu_radio_header};
use super::*;
use crate::testing::{damaged, property_config};

const METADATA: &[u8] = br#"{"global": {"core:datatype": "cf32_be", "core:version": "1.2.0",
  "core:num_channels": 2, "core:sample_rate": 1e6, "core:offset": 1, "core:trailing_bytes": 3,
  "lowcrest:full_scale": 0.5, "lowcrest:settings": {"mcs": 3},
  "core:extensions": [{"name": "lowcrest", "version": "1.0.0", "optional": true}]},
 "captures": [{"core:sample_start": 1, "core:header_bytes": 4, "core:frequency": 915e6},
  {"core:sample_start": 3, "core:global_index": 90, "core:header_bytes": 1, "core:length": 2},
  {"core:global_index": 95, "core:header_bytes": 2, "lowcrest:gap": true}],
 "annotations": [{"core:sample_start": 1, "core:sample_count": 2}]}"#;
const COLLECTION: &[u8] = br#"{"collection": {"core:streams": [{"name": "x"}, ["x", "0"]]}}"#;
const DATA: &[u8] = &[0x3f; 200];

fn check(name: &str, bytes: &[u8]) {
    let folder = Folder::new();
    folder.file("x.sigmf-meta", METADATA);
    folder.file("x.sigmf-data", DATA);
    folder.file("x.iq", DATA);
    let path = folder.file(name, bytes);
    match replay_with(&path, &RawOptions::default()).map(|replay| replay.channels.concat()) {
        Ok(samples) => assert!(samples.iter().all(|x| x.norm_sqr().is_finite())),
        Err(error) => assert_says(&error.to_string(), folder.path("").to_str().unwrap()),
    }
}

fn archive() -> Vec<u8> {
    tar_of(&[
        ("c.sigmf-collection", COLLECTION),
        ("x/x.sigmf-meta", METADATA),
        ("x/x.sigmf-data", DATA),
    ])
}

fn mat() -> Vec<u8> {
    let fields = [
        ("I", doubles("", &[0.5; 2], &[])),
        ("Q", doubles("", &[0.5; 2], &[])),
    ];
    let signal = doubles("out", &[0.5; 2], &[0.25; 2]);
    mat_of(&[
        structure("in", &fields),
        doubles("XDelta", &[1e-6], &[]),
        compressed(&signal),
    ])
}

fn mat4() -> Vec<u8> {
    [&words([10, 3, 2, 1, 2])[..], b"Y\0", &DATA[..48]].concat()
}

const IQ_TAR_FIELDS: &str = "<Samples>4</Samples><Format>polar</Format><DataType>float32</DataType>\
    <ScalingFactor>0.5</ScalingFactor><NumberOfChannels>2</NumberOfChannels>";

pub const SIGNAL_HOUND: &[u8] =
    b"<SignalHoundIQFile><SampleRate>5e6</SampleRate><SampleCount>9</SampleCount>\
    <DataType>Complex Short</DataType><IQFileName>C:\\x.iq</IQFileName></SignalHoundIQFile>";

fn gnu_radio() -> Vec<u8> {
    let (first, last) = (gnu_radio_header(4, 0.0), gnu_radio_header(0, 0.5));
    [&first, &DATA[..4], &last, &DATA[..8]].concat()
}

proptest! {
    #![proptest_config(property_config(300))]

    #[test]
    fn metadata(bytes in damaged(METADATA.to_vec())) {
        check("x.sigmf-meta", &bytes);
    }

    #[test]
    fn dataset(bytes in damaged(DATA.to_vec())) {
        check("x.sigmf-data", &bytes);
    }

    #[test]
    fn collection(bytes in damaged(COLLECTION.to_vec())) {
        check("x.sigmf-collection", &bytes);
    }

    #[test]
    fn tar(bytes in damaged(archive())) {
        check("x.sigmf", &bytes);
    }

    #[test]
    fn wav(bytes in damaged(wav_of(3, 32, 16, &DATA[..16]))) {
        check("x.wav", &bytes);
    }

    #[test]
    fn npy(bytes in damaged(npy_of("'descr': '<f4', 'shape': (2, 5, 2)", &DATA[..80]))) {
        check("x.npy", &bytes);
    }

    #[test]
    fn matlab(bytes in prop_oneof![damaged(mat()), damaged(mat4())]) {
        check("x.mat", &bytes);
    }

    #[test]
    fn matlab_inside_its_compression(bytes in damaged(mat()[128..].to_vec())) {
        check("x.mat", &mat_of(&[compressed(&bytes)]));
    }

    #[test]
    fn hdf5(bytes in damaged(MATLAB_7_3.to_vec())) {
        check("x.mat", &bytes);
    }

    #[test]
    fn npz(bytes in damaged(scattered::npz())) {
        check("x.npz", &bytes);
    }

    #[test]
    fn tdms(bytes in prop_oneof![damaged(scattered::tdms(0)), damaged(scattered::tdms(0x40))]) {
        check("x.tdms", &bytes);
    }

    #[test]
    fn file_meta_sink(bytes in damaged(gnu_radio())) {
        check("x.dat", &bytes);
    }

    #[test]
    fn signal_hound(bytes in damaged(SIGNAL_HOUND.to_vec())) {
        check("y.xml", &bytes);
    }

    #[test]
    fn iq_tar(bytes in damaged(iq_tar_of(IQ_TAR_FIELDS, DATA))) {
        check("x.iq.tar", &bytes);
    }

    #[test]
    fn iq_tar_description(bytes in damaged(IQ_TAR_FIELDS.into())) {
        check("x.iq.tar", &iq_tar_of(&String::from_utf8_lossy(&bytes), DATA));
    }

    #[test]
    fn wv(bytes in damaged(wv_of("{MWV_SEGMENT_COUNT:2}"))) {
        check("x.wv", &bytes);
    }

    #[test]
    fn siq(bytes in damaged(siq_of("NumberFormat:IQ-Int32\r\nDataScale:1E-9\r\nAcqStatus:0x0", &DATA[..8]))) {
        check("x.siq", &bytes);
    }

    #[test]
    fn sdriq(bytes in damaged(sdriq_of(24, &DATA[..16]))) {
        check("x.sdriq", &bytes);
    }

    #[test]
    fn csv_with_settings(bytes in damaged(b"XDelta, 1.3e-07\n# fs (MHz) = 7,68\nI_in,Q_in,I_out,Q_out\n0,1,2,3\n".to_vec())) {
        check("x.csv", &bytes);
    }

    #[test]
    fn csv_on_one_line(bytes in damaged("1,-2,".repeat(40).into())) {
        check("x.txt", &bytes);
    }

    #[test]
    fn csv(bytes in damaged(b"Title\r\nt,I,Q\n0,1.5,-2e-1\n1,\"3,5\",4 dB\n2,(1+2j)\n".to_vec())) {
        check("x.csv", &bytes);
    }
}

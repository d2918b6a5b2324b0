//! Any bytes given to a reader yield finite samples or an error.

use proptest::prelude::*;

use super::*;
use crate::testing::{damaged, property_config};

const METADATA: &[u8] = br#"{"global": {"core:datatype": "cf32_be", "core:version": "1.2.0",
  "core:num_channels": 2, "core:sample_rate": 1e6, "core:offset": 1, "core:trailing_bytes": 3,
  "lowcrest:full_scale": 0.5, "lowcrest:settings": {"mcs": 3},
  "core:extensions": [{"name": "lowcrest", "version": "1.0.0", "optional": true}]},
 "captures": [{"core:sample_start": 1, "core:header_bytes": 4, "core:frequency": 915e6},
  {"core:sample_start": 3, "core:global_index": 90, "core:header_bytes": 1, "core:length": 2},
  {"core:global_index": 95, "core:header_bytes": 2, "lowcrest:gap": true}]}"#;
const COLLECTION: &[u8] = br#"{"collection": {"core:streams": [{"name": "x"}, ["x", "0"]]}}"#;
const DATA: &[u8] = &[0x3f; 200];

fn check(name: &str, bytes: &[u8]) {
    let folder = Folder::new();
    folder.file("x.sigmf-meta", METADATA);
    folder.file("x.sigmf-data", DATA);
    match replay_with(&folder.file(name, bytes), &RawOptions::default()) {
        Ok(replay) => assert!(
            replay
                .channels
                .iter()
                .flatten()
                .all(|x| x.norm_sqr().is_finite())
        ),
        Err(error) => assert!(
            error
                .to_string()
                .contains(folder.path("").to_str().unwrap()),
            "{error}"
        ),
    }
}

fn archive() -> Vec<u8> {
    tar_of(&[
        ("c.sigmf-collection", COLLECTION),
        ("x/x.sigmf-meta", METADATA),
        ("x/x.sigmf-data", DATA),
    ])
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
    fn csv(bytes in damaged(b"Title\r\nt,I,Q\n0,1.5,-2e-1\n1,\"3,5\",4 dB\n2,(1+2j)\n".to_vec())) {
        check("x.csv", &bytes);
    }
}

//! The `soapy:` device, against the mock driver of `tests/mock` and the real drivers on `tests/rig`.

#[cfg(feature = "soapy")]
mod buffers;
#[cfg(feature = "soapy")]
mod cheap;
#[cfg(feature = "soapy")]
mod faults;
#[cfg(feature = "soapy")]
mod field_reports;
#[cfg(feature = "soapy")]
mod habits;
#[cfg(feature = "soapy")]
mod link;
#[cfg(feature = "soapy")]
pub mod mock;
#[cfg(feature = "soapy")]
mod real_drivers;
#[cfg(feature = "soapy")]
mod retuning;
#[cfg(feature = "soapy")]
pub mod rig;
#[cfg(feature = "soapy")]
mod set_up;

use crate::common::Scratch;

#[test]
fn every_build_has_the_profiles_and_none_sets_a_frequency() {
    for (profile, words) in [
        (
            "b210",
            ["driver=uhd,type=b200", "master_clock_rate=30.72e6"],
        ),
        ("b210-pair", ["driver=uhd,type=b200", "\"external\""]),
        ("bladerf2", ["driver=bladerf", "-23.75"]),
        ("hackrf", ["driver=hackrf", "siso"]),
        ("plutosdr", ["driver=plutosdr", "siso"]),
        ("rtlsdr", ["driver=rtlsdr", "bandwidth = 1.4"]),
        (
            "n310",
            ["driver=uhd,type=n3xx", "master_clock_rate=122.88e6"],
        ),
    ] {
        let scratch = Scratch::new();
        let config = scratch
            .run(&format!("config --radio {profile}"))
            .expect(0)
            .text();
        assert!(words.iter().all(|word| config.contains(word)), "{config}");
        assert!(!config.lines().any(|line| line.starts_with("frequency")));
    }
}

#[cfg(not(feature = "soapy"))]
#[test]
fn a_build_without_radios_says_how_to_get_them() {
    for command in ["devices", "tx --radio b210 --frequency 915M"] {
        Scratch::new()
            .run(command)
            .expect(2)
            .says(&["--features soapy"]);
    }
}

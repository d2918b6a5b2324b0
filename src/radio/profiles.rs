//! The radio profiles of `firmware-configs/`, built into the binary.

/// What `--radio` accepts besides a file.
pub const NAMES: [&str; 7] = [
    "b210",
    "b210-pair",
    "bladerf2",
    "hackrf",
    "n310",
    "plutosdr",
    "rtlsdr",
];

const TEXTS: [&str; NAMES.len()] = [
    include_str!("../../firmware-configs/b210.toml"),
    include_str!("../../firmware-configs/b210-pair.toml"),
    include_str!("../../firmware-configs/bladerf2.toml"),
    include_str!("../../firmware-configs/hackrf.toml"),
    include_str!("../../firmware-configs/n310.toml"),
    include_str!("../../firmware-configs/plutosdr.toml"),
    include_str!("../../firmware-configs/rtlsdr.toml"),
];

/// A profile's TOML, in the keys of a config file.
pub fn text(name: &str) -> Option<&'static str> {
    let position = NAMES.iter().position(|n| n.eq_ignore_ascii_case(name))?;
    Some(TEXTS[position])
}

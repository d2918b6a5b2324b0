//! The experiments that are built into the binary.

macro_rules! experiments {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../experiments/", $name, ".toml")))),*]
    };
}

pub const EXPERIMENTS: &[(&str, &str)] = experiments![
    "clip-filter-fig4",
    "clip-filter-fig5",
    "clip-filter-fig6",
    "clip-filter-fig7",
    "clip-filter-fig8",
    "clip-filter-fig9",
    "clip-filter-fig10",
    "clip-filter-fig11",
    "open-loop-fig2",
    "open-loop-fig3",
    "open-loop-fig4",
    "open-loop-fig5",
    "open-loop-fig6",
    "open-loop-fig7",
    "four-antenna-fig2",
    "four-antenna-fig3",
    "four-antenna-fig4",
    "four-antenna-fig5",
    "four-antenna-fig6",
    "four-antenna-fig7",
    "four-antenna-fig8",
    "super-block-fig3",
    "super-block-fig4",
    "super-block-fig5",
    "ofdm-fig4",
    "ofdm-fig5",
    "ofdm-fig6",
    "ofdm-fig7",
    "ofdm-fig8",
    "known-channel",
    "ts36104",
    "ts38104",
    "which-scheme",
];

pub fn names() -> impl Iterator<Item = &'static str> {
    EXPERIMENTS.iter().map(|(name, _)| *name)
}

pub fn text(name: &str) -> Option<&'static str> {
    Some(EXPERIMENTS.iter().find(|(known, _)| *known == name)?.1)
}

//! Settings with types. Each sets the key of the same name, so the ranges are those of its flag.

use super::Settings;
use crate::error::Result;

/// One value of a setting, or several, which sweep as a flag's list does.
#[derive(Debug, Clone)]
pub struct Values<T>(Vec<T>);

impl<T> From<T> for Values<T> {
    fn from(value: T) -> Self {
        Self(vec![value])
    }
}

impl<T, const N: usize> From<[T; N]> for Values<T> {
    fn from(values: [T; N]) -> Self {
        Self(values.into())
    }
}

impl<T> From<Vec<T>> for Values<T> {
    fn from(values: Vec<T>) -> Self {
        Self(values)
    }
}

/// Enums whose variants are the words of a key.
macro_rules! words {
    ($($name:ident for $key:literal { $($variant:ident $word:literal)* })*) => {
        $(
            #[doc = concat!("The values of `--", $key, "`.")]
            #[derive(Debug, Clone, Copy, PartialEq, Eq)]
            #[non_exhaustive]
            pub enum $name {
                $(#[doc = concat!("`", $word, "`")] $variant,)*
            }

            impl std::fmt::Display for $name {
                fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                    f.write_str(match self { $(Self::$variant => $word,)* })
                }
            }
        )*

        #[cfg(test)]
        const WORDS: &[(&str, &[&str])] = &[$(($key, &[$($word),*])),*];
    };
}

words! {
    Standard for "standard" { Lte "lte" Nr "nr" }
    McsTable for "mcs-table" { Qam64 "64qam" Pi2Bpsk "pi2bpsk" Qam256 "256qam" }
    Modulation for "modulation" {
        Pi2Bpsk "pi2bpsk" Qpsk "qpsk" Qam16 "16qam" Qam64 "64qam" Qam256 "256qam"
    }
    Crest for "cf" { Off "off" Paper "paper" Tuned "tuned" }
    Detector for "detector" { Mrc "mrc" Zf "zf" Mmse "mmse" Ici "ici" Iterative "iterative" }
    Estimator for "estimator" { Wiener "wiener" Ls "ls" Ideal "ideal" DmrsIdeal "dmrs-ideal" }
    Channel for "channel" {
        None "none" Awgn "awgn" Flat "flat" Epa "epa" Eva "eva" Etu "etu" Tu6 "tu6" PedA "ped-a"
        PedB "ped-b" VehA "veh-a" Sui3 "sui-3" ScmD "scm-d" TdlA "tdl-a" TdlB "tdl-b" TdlC "tdl-c"
    }
    Mask for "mask" { LteUe "lte-ue" NrUe "nr-ue" }
}

macro_rules! setters {
    ($($name:ident: $type:ty = $key:literal $unit:literal,)*) => {
        impl Settings {
            $(
                #[doc = concat!("`--", $key, "`", $unit, ".\n\n# Errors\nIf a value is out of its range.")]
                #[allow(clippy::extra_unused_lifetimes, reason = "only the keys that take text use it")]
                pub fn $name<'a>(mut self, values: impl Into<Values<$type>>) -> Result<Self> {
                    let texts: Vec<String> = values.into().0.iter().map(ToString::to_string).collect();
                    self.0.set_all($key, &texts).map(|()| self)
                }
            )*
        }

        #[cfg(test)]
        const KEYS: &[&str] = &[$($key),*];
    };
}

setters! {
    standard: Standard = "standard" "",
    scs: u32 = "scs" ", in kHz",
    mcs_table: McsTable = "mcs-table" "",
    dmrs_symbols: u8 = "dmrs-symbols" "",
    bandwidth: f64 = "bandwidth" ", in MHz",
    rb: u32 = "rb" "",
    rb_start: u32 = "rb-start" "",
    mcs: u8 = "mcs" "",
    modulation: Modulation = "modulation" "",
    code_rate: f64 = "code-rate" "",
    cell_id: u16 = "cell-id" "",
    rnti: u16 = "rnti" "",
    scheme: &'a str = "scheme" ", by its name, since users add their own",
    shaping: f64 = "shaping" "",
    extension: f64 = "extension" ", as a share",
    cf: Crest = "cf" "",
    cf_limit: f64 = "cf-limit" ", in dB",
    taper: u32 = "taper" ", in samples",
    backoff: f64 = "backoff" ", in dB",
    rx_antennas: u8 = "rx-antennas" "",
    detector: Detector = "detector" "",
    estimator: Estimator = "estimator" "",
    channel: Channel = "channel" "",
    doppler: f64 = "doppler" ", in Hz",
    snr: f64 = "snr" ", in dB",
    pa: &'a str = "pa" ", as a model such as `rapp:p=3`",
    frequency: f64 = "frequency" ", in Hz",
    sample_rate: f64 = "sample-rate" ", in Hz",
    tx_gain: f64 = "tx-gain" ", in dB",
    rx_gain: f64 = "rx-gain" ", in dB",
    harq: u8 = "harq" "",
    find_backoff: bool = "find-backoff" "",
    subframes: u64 = "subframes" "",
    duration: f64 = "duration" ", in seconds",
    fast: bool = "fast" "",
    seed: u64 = "seed" "",
    max_bler: f64 = "max-bler" "",
    max_papr: f64 = "max-papr" ", in dB at 1e-4",
    max_evm: f64 = "max-evm" ", in percent",
    min_aclr: f64 = "min-aclr" ", in dB",
    mask: Mask = "mask" "",
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::keys;

    #[test]
    fn the_types_follow_the_table_of_keys() {
        let find = |name: &str| keys().find(|key| key.name == name).unwrap();
        assert!(KEYS.iter().all(|&name| find(name).name == name));
        for (name, words) in WORDS {
            let (mut own, mut table) = (words.to_vec(), find(name).words());
            own.sort_unstable();
            table.sort_unstable();
            assert_eq!(own, table);
        }
    }
}

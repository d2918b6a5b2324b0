//! How samples are stored: SigMF's datatypes, and other tools' names for them.

use std::fmt;

use super::bytes::{big_endian, little_endian};
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;
use crate::error::{Error, Result};
use crate::radio::Converter;
use crate::radio::converter::all_within;
use crate::radio::device::ZEROED;
use crate::text::{fold, nearest};

/// No real signal is this large, and its powers would overflow.
const LARGEST_VALUE: f32 = 1e12;

/// The type of one I or Q value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Component {
    F32,
    F64,
    I64,
    I32,
    I24,
    I16,
    I8,
    U32,
    U16,
    U8,
}

const COMPONENTS: [(&str, Component); 8] = [
    ("f32", Component::F32),
    ("f64", Component::F64),
    ("i32", Component::I32),
    ("i16", Component::I16),
    ("i8", Component::I8),
    ("u32", Component::U32),
    ("u16", Component::U16),
    ("u8", Component::U8),
];

/// Other tools' names, which are also file extensions.
const ALIASES: [(&str, &str); 17] = [
    // GNU Radio, UHD and SoapySDR.
    ("cfile", "cf32"),
    ("fc32", "cf32"),
    ("complex64", "cf32"),
    ("fc64", "cf64"),
    ("sc32", "ci32"),
    ("cs32", "ci32"),
    ("sc16", "ci16"),
    ("cs16", "ci16"),
    ("sc8", "ci8"),
    ("cs8", "ci8"),
    // Universal Radio Hacker counts the bits of I and Q together.
    ("complex", "cf32"),
    ("complex16s", "ci8"),
    ("complex16u", "cu8"),
    ("complex32s", "ci16"),
    ("complex32u", "cu16"),
    // The PortaPack.
    ("c16", "ci16"),
    ("c8", "ci8"),
];

/// A sample format.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SampleFormat {
    pub(super) complex: bool,
    pub(super) component: Component,
    pub(super) big_endian: bool,
    /// The distance from `zero` that reads as 1.
    pub(super) full_scale: f32,
    /// The stored value that reads as 0.
    pub(super) zero: f32,
    /// The distance from `zero` at which the converter saturates, if the values are its counts.
    range: Option<f32>,
}

impl Default for SampleFormat {
    fn default() -> Self {
        Self::new(Component::F32)
    }
}

impl SampleFormat {
    /// The little-endian complex format of this component, at its natural scale.
    pub(super) fn new(component: Component) -> Self {
        let half_range = 2f32.powi(8 * component.bytes() as i32 - 1);
        let (full_scale, zero) = match component {
            // No converter has 64 bits; those are NumPy's plain integers.
            Component::F32 | Component::F64 | Component::I64 => (1.0, 0.0),
            Component::U32 | Component::U16 | Component::U8 => (half_range, half_range - 0.5),
            _ => (half_range, 0.0),
        };
        Self {
            complex: true,
            component,
            big_endian: false,
            full_scale,
            zero,
            range: (full_scale > 1.0).then_some(half_range),
        }
    }

    /// The format of real values of this component.
    pub(super) fn real(component: Component, big_endian: bool) -> Self {
        Self {
            complex: false,
            big_endian,
            ..Self::new(component)
        }
    }

    /// The same values, taken as I and Q in turn.
    pub(super) fn paired(self) -> Self {
        Self {
            complex: true,
            ..self
        }
    }

    /// Reads the value of `--format`.
    pub fn parse(name: &str) -> Result<Self> {
        Self::named(name).ok_or_else(|| Error::setting("format", name, Self::advice(name)))
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        let name = fold(name).replace('-', "");
        if name == "sc16q11" || name == "bladerf" {
            return Some(Self::new(Component::I16).scaled(Some(2048.0)));
        }
        let big_endian = name.ends_with("be");
        let bare = name.strip_suffix("le").or(name.strip_suffix("be"));
        let alias = |name: &str| ALIASES.iter().find(|(alias, _)| *alias == name);
        let bare = bare.unwrap_or(&name);
        let datatype = alias(&name).or(alias(bare)).map_or(bare, |found| found.1);
        let (kind, component) = datatype.split_at_checked(1)?;
        let (_, component) = COMPONENTS.iter().find(|(name, _)| *name == component)?;
        let complex = kind == "c";
        (complex || kind == "r").then(|| Self {
            complex,
            big_endian,
            ..Self::new(*component)
        })
    }

    /// What to say of a name that is not a format.
    pub(super) fn advice(name: &str) -> String {
        let common = [
            "cf32_le", "ci16_le", "ci8", "cu8", "cf64_le", "ci32_le", "sc16q11",
        ];
        let closest = nearest(name, common).unwrap_or(common[0]);
        format!(
            "is not a sample format; the nearest is {closest} (SigMF's datatypes, such as \
             cf32_le, ci16_le, ci8 and cu8, are valid, and sc16q11 for the bladeRF)"
        )
    }

    /// The same format with another full scale, if one is given.
    pub(super) fn scaled(self, full_scale: Option<f64>) -> Self {
        let Some(full_scale) = full_scale.map(|scale| scale as f32) else {
            return self;
        };
        // A smaller full scale means a narrower converter, as in 12 bits stored in 16. A tiny
        // one only asks for plain counts.
        let word = self.range.and(Self::new(self.component).range);
        let range = word.map(|word| {
            if full_scale < 8.0 {
                word
            } else {
                word.min(full_scale)
            }
        });
        Self {
            full_scale,
            range,
            ..self
        }
    }

    /// The same format for an instrument that gives the volts for one count. 1 V reads as 1.
    pub(super) fn in_volts(self, volts: f64) -> Self {
        Self {
            full_scale: volts.recip() as f32,
            ..self
        }
    }

    /// The same format for numbers that are no converter's counts, though stored as integers.
    pub(super) fn plain(self) -> Self {
        Self {
            full_scale: 1.0,
            zero: 0.0,
            range: None,
            ..self
        }
    }

    /// The same format for counts of another integer type.
    pub(super) fn counting_as(self, component: Component) -> Self {
        let Self {
            full_scale,
            zero,
            range,
            ..
        } = Self::new(component);
        Self {
            full_scale,
            zero,
            range,
            ..self
        }
    }

    /// Whether the full scale is the one that the SigMF datatype alone implies.
    pub(super) fn has_natural_scale(self) -> bool {
        self.full_scale == Self::new(self.component).full_scale
    }

    /// Bytes in one I or Q value.
    pub(super) fn value_bytes(self) -> usize {
        self.component.bytes()
    }

    /// Values in one sample of one channel.
    pub(super) fn values(self) -> usize {
        1 + usize::from(self.complex)
    }

    /// Bytes in one sample of one channel.
    pub(super) fn sample_bytes(self) -> u64 {
        (self.values() * self.value_bytes()) as u64
    }

    /// Whether the stored bytes are already this machine's `f32`s.
    pub(super) fn is_native(self) -> bool {
        self.component == Component::F32
            && self.big_endian == cfg!(target_endian = "big")
            && self.full_scale == 1.0
    }

    /// The largest I or Q value of an integer format.
    pub(super) fn saturation(self) -> Option<f32> {
        Some((self.range? - 1.0 + self.zero.fract()) * self.full_scale.recip())
    }

    /// Whether no stored value can be a NaN or absurd.
    pub(super) fn is_bounded(self) -> bool {
        let word = Self::new(self.component).range;
        word.is_some_and(|word| 2.0 * word / self.full_scale <= LARGEST_VALUE)
    }

    /// One stored value that is a setting, with all its digits. An integer is taken to be unsigned.
    pub(super) fn setting(self, bytes: &[u8]) -> f64 {
        let bits = match self.big_endian {
            true => big_endian(bytes),
            false => little_endian(bytes),
        };
        match self.component {
            Component::F64 => f64::from_bits(bits),
            Component::F32 => f32::from_bits(bits as u32).into(),
            _ => bits as f64,
        }
    }

    /// Turns stored values into numbers, full scale being 1.
    pub(super) fn decode(self, bytes: &[u8], values: &mut [f32]) {
        macro_rules! each {
            ($convert:expr) => {
                self.decode_with(bytes, values, $convert)
            };
        }
        match self.component {
            Component::F32 => each!(f32::from_le_bytes),
            Component::F64 => each!(|b| f64::from_le_bytes(b) as f32),
            Component::I64 => each!(|b| i64::from_le_bytes(b) as f32),
            Component::I32 => each!(|b| i32::from_le_bytes(b) as f32),
            Component::I24 => each!(|[a, b, c]| (i32::from_le_bytes([0, a, b, c]) >> 8) as f32),
            Component::I16 => each!(|b| i16::from_le_bytes(b).into()),
            Component::I8 => each!(|b| i8::from_le_bytes(b).into()),
            Component::U32 => each!(|b| u32::from_le_bytes(b) as f32),
            Component::U16 => each!(|b| u16::from_le_bytes(b).into()),
            Component::U8 => each!(|b| u8::from_le_bytes(b).into()),
        }
    }

    fn decode_with<const N: usize>(
        self,
        bytes: &[u8],
        values: &mut [f32],
        convert: impl Fn([u8; N]) -> f32,
    ) {
        let (zero, scale) = (self.zero, self.full_scale.recip());
        vectorised(
            #[inline(always)]
            move || {
                let pairs = values.iter_mut().zip(bytes.as_chunks::<N>().0);
                if self.big_endian {
                    for (value, &(mut stored)) in pairs {
                        stored.reverse();
                        *value = (convert(stored) - zero) * scale;
                    }
                } else {
                    for (value, &stored) in pairs {
                        *value = (convert(stored) - zero) * scale;
                    }
                }
            },
        );
    }

    /// What storing a sample does to it.
    pub(super) fn converter(self) -> Converter {
        let integer = |limit| Converter::new(limit, self.full_scale, self.zero);
        self.saturation().map_or(Converter::IDEAL, integer)
    }

    /// Stores samples, rounded and clamped for an integer format. Returns how many it clamped.
    pub(super) fn encode(self, samples: &[Sample], bytes: &mut [u8]) -> u64 {
        let (converter, scale) = (self.converter(), self.full_scale);
        let values = bytemuck::cast_slice(samples);
        macro_rules! each {
            ($convert:expr) => {
                self.encode_with(values, bytes, $convert)
            };
        }
        let wide = move |x| converter.code(x).round_ties_even();
        // The sum has no bits for a fraction, so its low bits are the rounded code. Unlike a cast,
        // which must saturate, this becomes vector code.
        let narrow = move |x| (converter.code(x) + 12_582_912.0).to_bits();
        match self.component {
            Component::F32 => each!(move |x| (x * scale).to_le_bytes()),
            Component::F64 => each!(move |x| f64::from(x * scale).to_le_bytes()),
            Component::I32 => each!(move |x| (wide(x) as i32).to_le_bytes()),
            Component::U32 => each!(move |x| (wide(x) as u32).to_le_bytes()),
            Component::I24 | Component::I64 => unreachable!("--format has no name for these"),
            Component::I16 | Component::U16 => each!(move |x| (narrow(x) as u16).to_le_bytes()),
            Component::I8 | Component::U8 => each!(move |x| [narrow(x) as u8]),
        }
        converter.count_clamped(samples)
    }

    fn encode_with<const N: usize>(
        self,
        values: &[f32],
        bytes: &mut [u8],
        convert: impl Fn(f32) -> [u8; N],
    ) {
        let stored = bytes.as_chunks_mut::<N>().0;
        // The kernels own what they use: the compiler would reload a borrowed value after every
        // store, and not vectorise.
        vectorised(
            #[inline(always)]
            move || {
                for (stored, &value) in stored.iter_mut().zip(values) {
                    *stored = convert(value);
                }
            },
        );
        if self.big_endian {
            bytes.chunks_exact_mut(N).for_each(<[u8]>::reverse);
        }
    }

    /// The value of `--format` for this format. Any other scale needs `--full-scale` too.
    pub(super) fn flag_value(self) -> String {
        match Some(self) == Self::named("sc16q11") {
            true => "sc16q11".into(),
            false => self.to_string(),
        }
    }
}

impl Component {
    fn bytes(self) -> usize {
        match self {
            Self::F64 | Self::I64 => 8,
            Self::F32 | Self::I32 | Self::U32 => 4,
            Self::I24 => 3,
            Self::I16 | Self::U16 => 2,
            Self::I8 | Self::U8 => 1,
        }
    }
}

/// The SigMF datatype.
impl fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let kind = if self.complex { "c" } else { "r" };
        let component = format!("{:?}", self.component).to_lowercase();
        let order = match (self.value_bytes(), self.big_endian) {
            (1, _) => "",
            (_, true) => "_be",
            (_, false) => "_le",
        };
        write!(f, "{kind}{component}{order}")
    }
}

/// Zeroes each sample that holds a NaN or an absurd value, and counts them.
pub(super) fn zero_invalid(samples: &mut [Sample]) -> u64 {
    if all_within(samples, LARGEST_VALUE) {
        return 0;
    }
    let valid = |value: f32| value.abs() <= LARGEST_VALUE;
    let invalid = samples.iter_mut().filter(|x| !(valid(x.re) && valid(x.im)));
    invalid
        .map(|sample| *sample = Sample::new(ZEROED, ZEROED))
        .fold(0, |count, ()| count + 1)
}

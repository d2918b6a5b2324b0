//! What a meter is told about its signal.

use super::Frame;
use crate::dsp::interpolate::{Interpolator, MOST_FACTOR};
use crate::phy::Standard;
use crate::rf::Amplifier;

/// The largest interpolation factor.
pub const MAX_OVERSAMPLE: usize = MOST_FACTOR;

/// How to measure one antenna.
#[derive(Debug, Clone)]
pub struct MeterSettings {
    /// The interpolation factor, from 1 to [`MAX_OVERSAMPLE`].
    pub oversample: usize,
    pub gate: Gate,
    /// The symbols that count towards levels and CCDFs. It needs a `frame`.
    pub symbols: Symbols,
    /// In Hz.
    pub sample_rate: Option<f64>,
    /// The channel for ACLR, which also needs the `sample_rate`.
    pub channel: Option<RfChannel>,
    /// How far its centre lies above 0 Hz. The samples stay where they are, since a shift would
    /// wrap their band around and change the peaks between them.
    pub offset_hz: f64,
    /// The samples are what a converter will be given, so nothing lies outside their band, and
    /// ACLR is known even where the neighbouring channel does.
    pub generated: bool,
    /// Where the symbols lie, for the symbol CCDF and EVM.
    pub frame: Option<Frame>,
    /// The I or Q value at which a sample counts as saturated.
    pub saturation: Option<f32>,
    /// The power in dBm of a signal at 0 dBFS.
    pub power_offset: Option<f64>,
    /// Levels are then those at its input; spectrum, ACLR and EVM are those at its output.
    pub amplifier: Option<Amplifier>,
    pub every_sample: EverySample,
}

impl Default for MeterSettings {
    fn default() -> Self {
        Self {
            oversample: 4,
            gate: Gate::Auto,
            symbols: Symbols::All,
            sample_rate: None,
            channel: None,
            offset_hz: 0.0,
            generated: false,
            frame: None,
            saturation: None,
            power_offset: None,
            amplifier: None,
            every_sample: EverySample::default(),
        }
    }
}

impl MeterSettings {
    /// The interpolator's. The short filter serves only a signal known to keep clear of the
    /// band's edges.
    pub(super) fn reach(&self) -> usize {
        let clear = |frame: &Frame| frame.occupancy() <= 0.8;
        match self.generated && self.frame.as_ref().is_some_and(clear) {
            true => Interpolator::SHORT,
            false => Interpolator::LONG,
        }
    }

    /// These settings for a stream that may run on a clock, and then has no time for every sample.
    pub fn paced(mut self, is_paced: bool) -> Self {
        if is_paced {
            self.every_sample = EverySample::default();
        }
        self
    }

    /// These settings for one antenna, counted from 0. Each may have an amplifier of its own.
    pub fn on(&self, antenna: usize) -> Self {
        Self {
            amplifier: self.amplifier.as_ref().map(|all| all.on(antenna)),
            ..self.clone()
        }
    }
}

/// The figures that must rest on every sample, however long the run. The others may come from a
/// share of it. The mean, the peaks, saturation and the rare levels never do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct EverySample {
    /// The bulk of the CCDF, and the cubic metric. Nothing is then screened.
    pub levels: bool,
    /// The spectrum and ACLR.
    pub spectrum: bool,
    /// EVM, and the unclipped twin. Whoever feeds the meter must then give every subframe its reference.
    pub evm: bool,
}

impl EverySample {
    pub const ALL: Self = Self {
        levels: true,
        spectrum: true,
        evm: true,
    };
}

/// Which stretches of a signal count as idle, and are left out.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Gate {
    /// Silence, and any separate floor of noise well under the signal.
    #[default]
    Auto,
    /// None.
    Off,
    /// Those under this level in dBFS.
    Level(f64),
}

/// Which symbols of a subframe are measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Symbols {
    #[default]
    All,
    Data,
    Dmrs,
}

/// A channel with a neighbour on each side.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RfChannel {
    /// From its centre to a neighbour's.
    pub spacing_hz: f64,
    /// The width of the rectangular filter on each.
    pub measure_hz: f64,
}

impl RfChannel {
    /// A channel of this width with its standard's filters.
    pub fn of_standard(standard: Standard, mhz: f64) -> Self {
        let nr = Self::of_nr(mhz).filter(|_| standard == Standard::Nr);
        nr.unwrap_or_else(|| Self::of_bandwidth(mhz))
    }

    /// One of NR's channels (TS 38.101-1 table 6.5.2.4.1-1).
    pub(super) fn of_nr(mhz: f64) -> Option<Self> {
        /// The bandwidth in MHz, and the filter's in kHz.
        #[rustfmt::skip]
        const FILTERS: [(u8, u32); 17] = [
            (3, 2715), (5, 4515), (7, 6315), (10, 9375), (15, 14_235), (20, 19_095), (25, 23_955),
            (30, 28_815), (35, 33_855), (40, 38_895), (45, 43_575), (50, 48_615), (60, 58_350),
            (70, 68_070), (80, 78_150), (90, 88_230), (100, 98_310),
        ];
        let (_, khz) = FILTERS.into_iter().find(|row| f64::from(row.0) == mhz)?;
        Some(Self {
            spacing_hz: mhz * 1e6,
            measure_hz: f64::from(khz) * 1e3,
        })
    }

    /// An LTE channel (TS 36.101 §6.6.2.3), or one of another width with the same 90% filter.
    pub fn of_bandwidth(mhz: f64) -> Self {
        Self {
            spacing_hz: mhz * 1e6,
            measure_hz: if mhz == 1.4 { 1.08e6 } else { mhz * 0.9e6 },
        }
    }
}

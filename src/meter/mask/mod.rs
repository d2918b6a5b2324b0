//! The tests that TS 36.101 §6.5 and §6.6, and TS 38.101-1 §6.4 and §6.5, set a handset's transmitter.
//!
//! [`Mask::judge`] needs only a stretch of what each antenna sends. A test that does not apply
//! passes, and one that applies but cannot be measured fails.

mod bins;
mod demodulation;
mod emissions;
mod limits;
mod modulation;
mod power;
mod slot;
#[cfg(test)]
mod tests;
mod timing;
mod verdict;

pub use power::PowerClass;
pub use timing::SubframeStart;
pub use verdict::{MaskReport, MaskTest, MaskVerdict};

use super::{Spectrum, turned};
use crate::dsp::{Sample, to_db};
use crate::error::{Error, Result};
use crate::phy::{Link, Standard};
use limits::ChannelLimits;

/// The tests for one channel.
#[derive(Debug, Clone, PartialEq)]
pub struct Mask {
    channel: ChannelLimits,
    /// The carrier's. Without it, the limits are those from 1 GHz up.
    pub frequency_hz: Option<f64>,
    /// The power in dBm of 0 dBFS. Without it, the antennas together count as the power class,
    /// less the reduction that the link is allowed.
    pub power_offset: Option<f64>,
    pub class: PowerClass,
    /// How far the channel lies above the centre of the samples.
    pub offset_hz: f64,
}

/// Samples from the last point before the air.
#[derive(Clone, Copy)]
pub struct Stretch<'a> {
    pub antennas: &'a [Vec<Sample>],
    /// In Hz. It need not be the link's.
    pub sample_rate: f64,
    /// The uplink that they should hold.
    pub link: Option<&'a Link>,
    /// Without it, the subframes are found by their DMRS.
    pub start: Option<SubframeStart>,
    /// Each antenna's spectrum over the whole run that the stretch is from, which must pass too.
    pub whole_run: Option<&'a [Spectrum]>,
}

impl Mask {
    pub const NAMES: [&str; 2] = ["lte-ue", "nr-ue"];

    /// The mask of one of [`NAMES`](Self::NAMES), for a channel of this bandwidth.
    pub fn named(name: &str, bandwidth_mhz: f64) -> Result<Self> {
        let channel = match name {
            "lte-ue" => ChannelLimits::lte(bandwidth_mhz),
            "nr-ue" => ChannelLimits::nr(bandwidth_mhz),
            _ => Err(format!("must be {}", Self::NAMES.join(" or "))),
        };
        Ok(Self {
            channel: channel.map_err(|problem| Error::setting("mask", name, problem))?,
            frequency_hz: None,
            power_offset: None,
            class: PowerClass::Three,
            offset_hz: 0.0,
        })
    }

    /// The name of a standard's mask.
    pub fn name_of(standard: Standard) -> &'static str {
        Self::NAMES[usize::from(standard == Standard::Nr)]
    }

    pub fn standard(&self) -> Standard {
        self.channel.standard
    }

    /// The sample rate in Hz that spans everything that the tests measure.
    pub fn least_sample_rate(&self) -> f64 {
        2.0 * self.channel.reach_hz()
    }

    /// The maximum power reduction: how far under its class a handset may send this link.
    pub fn allowed_mpr_db(&self, link: &Link) -> f64 {
        self.class.allowed_mpr_db(link)
    }

    /// Runs every test on every antenna.
    pub fn judge(&self, stretch: &Stretch) -> MaskVerdict {
        let centre = |samples: &Vec<_>| turned(samples, 0.0, -self.offset_hz / stretch.sample_rate);
        let centred: Option<Vec<_>> =
            (self.offset_hz != 0.0).then(|| stretch.antennas.iter().map(centre).collect());
        let stretch = &Stretch {
            antennas: centred.as_deref().unwrap_or(stretch.antennas),
            ..*stretch
        };
        let spectra = emissions::spectra(stretch);
        let powers: Vec<f64> = spectra.iter().map(Spectrum::power).collect();
        let total = powers.iter().sum();
        let offset = self.dbm_offset(total, stretch.link);
        let power_dbm = to_db(total) + offset;
        let slots = demodulation::slots(stretch, &self.channel);
        let mut emissions = emissions::tests(self, &spectra, stretch);
        let report = |n: usize| {
            let uplink = slots.as_ref().map(|(link, slots)| modulation::Uplink {
                link,
                slots: &slots[n],
                antenna_dbm: to_db(powers[n]) + offset,
                total_dbm: power_dbm,
            });
            let mut tests = modulation::tests(self, uplink.map_err(String::clone));
            tests.append(&mut emissions[n]);
            let is_silent = stretch.antennas[n].iter().all(|&x| x == Sample::ZERO);
            (!is_silent).then(|| MaskReport {
                tests,
                outline: emissions::outline(self, powers[n], offset),
            })
        };
        let mut antennas: Vec<_> = (0..spectra.len()).map(report).collect();
        if self.channel.joins_antennas() {
            modulation::join_evm(&mut antennas, &powers);
        }
        MaskVerdict {
            antennas,
            power_dbm,
        }
    }

    /// The emission mask as a line on one antenna's spectrum, in Hz and dBFS/Hz.
    pub fn outline(&self, spectrum: &Spectrum) -> Vec<(f64, f64)> {
        let power = spectrum.power();
        emissions::outline(self, power, self.dbm_offset(power, None))
    }

    /// The dBm of 0 dBFS, for antennas of this `power` in all.
    fn dbm_offset(&self, power: f64, link: Option<&Link>) -> f64 {
        let most_dbm = self.class.dbm() - link.map_or(0.0, |link| self.allowed_mpr_db(link));
        self.power_offset.unwrap_or(most_dbm - to_db(power))
    }
}

//! A power spectrum, and the leakage into the neighbouring channels.

use super::RfChannel;
use crate::dsp::to_db;

/// DC this many times (30 dB) over the rest is a carrier: the signal itself.
const CARRIER: f64 = 1e3;

/// Mean power against frequency. It is empty until 1024 samples in a row have been measured.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Spectrum {
    /// From the lowest frequency up, with 0 Hz in the middle.
    powers: Vec<f64>,
    bin_hz: f64,
    /// The channel's centre, from which frequencies are given.
    pub(super) centre_hz: f64,
    /// The part of the power that is a DC offset.
    pub(super) dc: f64,
}

impl Spectrum {
    /// From each bin's power, from the lowest frequency up.
    pub(super) fn new(powers: Vec<f64>, sample_rate: f64) -> Self {
        Self {
            bin_hz: sample_rate / powers.len() as f64,
            powers,
            ..Self::default()
        }
    }

    /// From a transform's bins, in its order, scaled to hold `power` in all.
    pub(super) fn from_bins(mut powers: Vec<f64>, power: f64, sample_rate: f64) -> Self {
        let (bins, scale) = (powers.len(), power / powers.iter().sum::<f64>());
        if !scale.is_normal() {
            return Self::default();
        }
        powers.iter_mut().for_each(|power| *power *= scale);
        powers.rotate_left(bins / 2);
        Self::new(powers, sample_rate)
    }

    /// That of several antennas together.
    pub(super) fn sum(spectra: &[Self]) -> Self {
        let mut measured = spectra
            .iter()
            .filter(|spectrum| !spectrum.powers.is_empty());
        let mut total = measured.next().cloned().unwrap_or_default();
        for other in measured {
            (total.powers.iter_mut().zip(&other.powers)).for_each(|(sum, power)| *sum += power);
        }
        total
    }

    /// The power in all, where full scale is 1.
    pub fn power(&self) -> f64 {
        self.powers.iter().sum()
    }

    pub(super) fn bin_hz(&self) -> f64 {
        self.bin_hz
    }

    /// How far from the channel's centre it reaches both ways.
    pub(super) fn edge_hz(&self) -> f64 {
        self.bin_hz * self.powers.len() as f64 / 2.0 - self.centre_hz.abs()
    }

    /// The DC offset's power over that of the rest.
    pub(super) fn dc_db(&self) -> Option<f64> {
        let rest = self.power() - self.dc;
        (self.dc > 0.0 && self.dc < CARRIER * rest).then(|| to_db(self.dc / rest))
    }

    /// Scales what lies below and above the channel, to add these shares of the whole power to
    /// its two neighbours.
    pub(super) fn add_leakage(&mut self, channel: RfChannel, shares: [f64; 2]) {
        let (total, middle) = (self.power(), self.powers.len() / 2);
        let inside = middle.min((channel.spacing_hz / 2.0 / self.bin_hz) as usize);
        let outside = [0..middle - inside, middle + inside..self.powers.len()];
        for ((side, share), bins) in [-1.0, 1.0].into_iter().zip(shares).zip(outside) {
            let leakage = self.band_power(side * channel.spacing_hz, channel.measure_hz);
            let scale = 1.0 + share * total / leakage;
            if scale > 0.0 && scale.is_finite() {
                self.powers[bins]
                    .iter_mut()
                    .for_each(|power| *power *= scale);
            }
        }
    }

    /// Points of (Hz, dBFS/Hz). An unknown sample rate counts as 1 Hz.
    pub fn curve(&self) -> Vec<(f64, f64)> {
        // Single precision leaves nothing but rounding this far down.
        let floor = self.power() * 1e-16;
        self.bins()
            .map(|(hz, power)| (hz, to_db(power.max(floor) / self.bin_hz)))
            .collect()
    }

    /// The channel's power over that of its lower and its upper neighbour, in dB, without any DC offset.
    ///
    /// With `empty_outside`, a neighbour may reach past the band, where there is no power.
    pub fn aclr_db(&self, channel: RfChannel, empty_outside: bool) -> Option<[f64; 2]> {
        if channel.spacing_hz + channel.measure_hz / 2.0 > self.edge_hz() && !empty_outside {
            return None;
        }
        let dc = self.dc_db().map_or(0.0, |_| self.dc);
        let power = |centre: f64| {
            let holds_dc = (centre + self.centre_hz).abs() < channel.measure_hz / 2.0;
            self.band_power(centre, channel.measure_hz) - dc * f64::from(holds_dc)
        };
        let ratios = [-1.0, 1.0].map(|side| to_db(power(0.0) / power(side * channel.spacing_hz)));
        ratios.iter().all(|db| db.is_finite()).then_some(ratios)
    }

    /// The power in a rectangular filter, where full scale is 1.
    pub fn band_power(&self, centre_hz: f64, width_hz: f64) -> f64 {
        let centre = (centre_hz + self.centre_hz) / self.bin_hz + (self.powers.len() / 2) as f64;
        let half = width_hz / self.bin_hz / 2.0;
        let share = |k: usize| (half - (k as f64 - centre).abs() + 0.5).clamp(0.0, 1.0);
        let end = self.powers.len().min((centre + half + 2.0) as usize);
        let bins = (centre - half) as usize..end;
        bins.map(|k| self.powers[k] * share(k)).sum()
    }

    /// Each bin's frequency in Hz and its power, from the lowest up.
    pub fn bins(&self) -> impl Iterator<Item = (f64, f64)> {
        let middle = (self.powers.len() / 2) as f64;
        let bins = self.powers.iter().enumerate();
        bins.map(move |(k, &power)| ((k as f64 - middle) * self.bin_hz - self.centre_hz, power))
    }
}

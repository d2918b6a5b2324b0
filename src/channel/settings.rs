//! What the emulator is asked to do, and to which signal.

use super::correlation::Correlation;
use super::impairments::{Emission, Impairments, Interferer};
use super::profile::Profile;
use crate::dsp::from_db;
use crate::error::{Error, Result, check_range};

pub(super) const SUBCARRIER_HZ: f64 = 15e3;
/// LTE's prefixes are whole samples at multiples of this rate.
const LTE_RATE_STEP: f64 = 1.92e6;

/// The impairments between the transmitter's samples and the receiver's. The default is none.
#[derive(Debug, Clone, Default)]
pub struct ChannelSettings {
    /// The propagation channel.
    pub profile: Profile,
    /// The largest Doppler shift in Hz. At 0 the fading stands still.
    pub doppler: f64,
    /// Es/N0 in dB for each receive antenna and occupied subcarrier. [`Profile::None`] ignores it.
    pub snr: Option<f64>,
    /// The carrier offset in Hz.
    pub cfo: f64,
    /// How much faster the receiver's sample clock runs, in parts per million.
    pub ppm: f64,
    /// The correlation between antennas.
    pub correlation: Correlation,
    /// A constant added at the receiver, in dBFS.
    pub dc: Option<f64>,
    /// The radios' other faults, and other people's signals.
    pub impairments: Impairments,
}

/// The signal that the channel carries.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signal {
    /// In Hz.
    pub sample_rate: f64,
    /// Transmit antennas.
    pub tx: usize,
    /// Receive antennas.
    pub rx: usize,
    /// The mean power while sending, summed over the transmit antennas.
    pub nominal_power: f64,
    /// The width of the occupied subcarriers.
    pub occupied_hz: f64,
}

impl Signal {
    /// One transmit antenna, kept apart from the others.
    pub fn one_antenna(&self) -> Self {
        Self {
            tx: 1,
            rx: 1,
            nominal_power: self.nominal_power / self.tx as f64,
            ..*self
        }
    }
}

impl Interferer {
    pub(super) fn width_hz(&self, signal: &Signal) -> f64 {
        match self.emission {
            Emission::Tone => 0.0,
            Emission::Terminal { rb } => (12 * rb) as f64 * SUBCARRIER_HZ,
            Emission::Adjacent { width_hz } => width_hz.unwrap_or(signal.occupied_hz),
        }
    }

    /// Refuses what would fold back into the band, at another frequency than the one asked for.
    fn check(&self, signal: &Signal) -> Result<()> {
        let (rate, needed) = (
            signal.sample_rate,
            2.0 * self.hz.abs() + self.width_hz(signal),
        );
        let is_terminal = matches!(self.emission, Emission::Terminal { .. });
        if needed <= rate && (!is_terminal || rate % LTE_RATE_STEP == 0.0) {
            return Ok(());
        }
        let enough = (needed.max(rate) / LTE_RATE_STEP).ceil() * LTE_RATE_STEP;
        let problem = format!(
            "does not fit a sample rate of {} MS/s; move it, or use --sample-rate {}M",
            rate / 1e6,
            enough / 1e6
        );
        Err(Error::setting("impair", format!("({self})"), problem))
    }
}

impl ChannelSettings {
    /// Whether each receive antenna gets just the sum of what was sent.
    pub fn is_transparent(&self) -> bool {
        !self.profile.fades() && self.noise_snr().is_none() && !self.changes_each_antenna()
    }

    /// Whether it has faults that apply even where no paths join the antennas.
    pub fn changes_each_antenna(&self) -> bool {
        self.cfo != 0.0
            || self.ppm != 0.0
            || self.dc.is_some()
            || self.impairments != Impairments::default()
    }

    /// All that it does, such as "eva at 5 Hz, SNR 25 dB, image -30 dB".
    pub fn describe(&self) -> Option<String> {
        let (name, doppler) = (self.profile.name(), self.doppler);
        let parts = [
            match self.profile {
                Profile::None => None,
                profile if profile.fades() && doppler != 0.0 => {
                    Some(format!("{name} at {doppler} Hz"))
                }
                _ => Some(name.into()),
            },
            self.noise_snr().map(|db| format!("SNR {db} dB")),
            (self.cfo != 0.0).then(|| format!("carrier offset {} Hz", self.cfo)),
            (self.ppm != 0.0).then(|| format!("clock offset {} ppm", self.ppm)),
            self.dc.map(|dbfs| format!("DC {dbfs} dBFS")),
        ];
        let parts = parts.into_iter().flatten();
        let parts: Vec<_> = parts.chain(self.impairments.phrases()).collect();
        (!parts.is_empty()).then(|| parts.join(", "))
    }

    fn noise_snr(&self) -> Option<f64> {
        self.snr.filter(|_| self.profile != Profile::None)
    }

    /// Refuses values that the emulator cannot produce for this signal.
    pub fn check(&self, signal: &Signal) -> Result<()> {
        check_range("doppler", self.doppler, 0.0, 10_000.0)?;
        check_range("snr", self.snr.unwrap_or(0.0), -100.0, 300.0)?;
        let nyquist = signal.sample_rate / 2.0;
        check_range("cfo", self.cfo, -nyquist, nyquist)?;
        check_range("ppm", self.ppm, -1000.0, 1000.0)?;
        check_range("dc", self.dc.unwrap_or(0.0), -200.0, 0.0)?;
        if let Correlation::Coefficient(rho) = self.correlation {
            check_range("correlation", rho, 0.0, 1.0)?;
        }
        for interferer in &self.impairments.interferers {
            interferer.check(signal)?;
        }
        check_range("rx-antennas", signal.rx, 1, 4)?;
        check_range("channels", signal.tx, 1, 4)
    }

    /// The noise power in each sample, which spreads over the whole sampled band.
    pub(super) fn noise_power(&self, signal: &Signal) -> f64 {
        self.noise_snr().map_or(0.0, |snr| {
            signal.nominal_power * signal.sample_rate / signal.occupied_hz / from_db(snr)
        })
    }
}

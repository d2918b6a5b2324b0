//! What the emulator is asked to do, and to which signal.

use super::{Amplifier, Correlation, Profile};
use crate::dsp::from_db;
use crate::error::{Result, check_range};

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
    /// The power amplifier of each transmit antenna.
    pub amplifier: Option<Amplifier>,
    /// A constant added at the receiver, in dBFS.
    pub dc: Option<f64>,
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

impl ChannelSettings {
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
        check_range("rx-antennas", signal.rx, 1, 4)?;
        check_range("channels", signal.tx, 1, 4)
    }

    /// The noise power in each sample, which spreads over the whole sampled band.
    pub(super) fn noise_power(&self, signal: &Signal) -> f64 {
        match self.snr {
            Some(snr) if self.profile != Profile::None => {
                signal.nominal_power * signal.sample_rate / signal.occupied_hz / from_db(snr)
            }
            _ => 0.0,
        }
    }
}

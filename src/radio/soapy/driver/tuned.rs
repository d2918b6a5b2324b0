//! Open radios with their present settings. All of this calls drivers, so it runs under a guard.

use std::time::Instant;

use soapysdr::Direction;

use super::set_up::wanted_gains;
use super::unit::RadioUnit;
use super::{gains, tune};
use crate::error::Result;
use crate::radio::control::{Provenance, SETTLING, Tuning};
use crate::radio::soapy::settings::{RadioSettings, check_frequency, check_gain_count};

#[derive(Clone)]
pub struct TunedRadios {
    pub units: Vec<RadioUnit>,
    pub settings: RadioSettings,
    pub provenance: Provenance,
    pub settled_at: Instant,
}

impl TunedRadios {
    pub fn new(units: Vec<RadioUnit>, settings: RadioSettings) -> Self {
        let identity = |unit: &RadioUnit| (unit.hardware.clone(), unit.serial.clone());
        Self {
            provenance: Provenance {
                radios: units.iter().map(identity).collect(),
                frequency: settings.frequency.unwrap_or_default(),
                ..Provenance::default()
            },
            units,
            settings,
            settled_at: Instant::now(),
        }
    }

    pub fn rx_gain_range(&self) -> Result<Option<[f64; 2]>> {
        let mut ranges = Vec::new();
        for unit in &self.units {
            for channel in 0..unit.rx.antennas.len() {
                ranges.push(gains::range(unit, Direction::Rx, channel)?);
            }
        }
        let overlap = |a: [f64; 2], b: [f64; 2]| [a[0].max(b[0]), a[1].min(b[1])];
        let range = ranges.into_iter().reduce(overlap);
        Ok(range.filter(|[low, high]| low < high))
    }

    pub fn check(&self, tuning: &Tuning) -> Result<()> {
        if let Some(hz) = tuning.frequency {
            check_frequency(hz)?;
            for unit in &self.units {
                tune::check_frequency(unit, hz)?;
            }
        }
        for (direction, key, wanted) in [
            (Direction::Tx, "tx-gain", &tuning.tx_gain),
            (Direction::Rx, "rx-gain", &tuning.rx_gain),
        ] {
            let antennas = self.units.iter().map(|u| u.share(direction).antennas.len());
            check_gain_count(key, wanted, antennas.sum())?;
            for unit in &self.units {
                gains::choose(unit, direction, wanted)?;
            }
        }
        Ok(())
    }

    pub fn retune(&mut self, tuning: &Tuning, is_streaming: bool) -> Result<()> {
        self.check(tuning)?;
        let new_frequency = tuning
            .frequency
            .filter(|&hz| hz != self.provenance.frequency);
        if let Some(hz) = new_frequency {
            // Neither frequency may get more power than it was given.
            for unit in self.units.iter().filter(|_| !tuning.tx_gain.is_empty()) {
                let old = gains::choose(unit, Direction::Tx, &self.settings.tx_gain)?;
                let new = gains::choose(unit, Direction::Tx, &tuning.tx_gain)?;
                let lower: Vec<f64> = old.iter().zip(new).map(|(a, b)| a.min(b)).collect();
                gains::set(unit, Direction::Tx, &lower)?;
            }
            (self.settings.frequency, self.provenance.frequency) = (Some(hz), hz);
            for unit in &self.units {
                tune::set_frequency(unit, hz)?;
                tune::verify(unit, &self.settings)?;
            }
        }
        for (wanted, kept) in [
            (&tuning.tx_gain, &mut self.settings.tx_gain),
            (&tuning.rx_gain, &mut self.settings.rx_gain),
        ] {
            if !wanted.is_empty() {
                kept.clone_from(wanted);
            }
        }
        self.set_gains(is_streaming)?;
        self.settled_at = Instant::now() + SETTLING;
        Ok(())
    }

    /// Sets every gain. Only radios that have their streams can be relied on to read them back.
    pub fn set_gains(&mut self, read_back: bool) -> Result<()> {
        for (direction, wanted) in wanted_gains(&self.settings) {
            let mut by_antenna = Vec::new();
            for unit in &self.units {
                let mut chosen = gains::choose(unit, direction, wanted)?;
                gains::set(unit, direction, &chosen)?;
                if read_back {
                    gains::read_back(unit, direction, &mut chosen)?;
                }
                by_antenna.extend(&chosen[..unit.share(direction).antennas.len()]);
            }
            match direction {
                Direction::Tx => self.provenance.tx_gain_db = by_antenna,
                Direction::Rx => self.provenance.rx_gain_db = by_antenna,
            }
        }
        Ok(())
    }
}

//! Checks gains against the radio's ranges, sets them, and reads them back.

use soapysdr::Direction;

use super::family::Family;
use super::unit::{RadioUnit, prefix};
use crate::error::{Error, Result};

/// Drivers round gains, and the ends of their ranges, to as much as 1 dB.
const ROUNDING_DB: f64 = 0.5;

/// A channel's lowest and highest gain in dB, which are equal if the driver gives no range.
pub fn range(unit: &RadioUnit, direction: Direction, channel: usize) -> Result<[f64; 2]> {
    let range = unit.device.gain_range(direction, channel);
    let range = unit.call("reading the gain range", range)?;
    Ok(rounded([range.minimum, range.maximum]))
}

/// To a hundredth of a dB, since libbladeRF scales its ranges in single precision.
pub fn rounded(range: [f64; 2]) -> [f64; 2] {
    range.map(|db| (db * 100.0).round() / 100.0)
}

/// The gain of each of a direction's channels, from the link's: none, one, or one for each antenna.
pub fn choose(unit: &RadioUnit, direction: Direction, gains: &[f64]) -> Result<Vec<f64>> {
    let share = unit.share(direction);
    let for_channel = |channel| {
        let [low, high] = range(unit, direction, channel)?;
        let antenna = share.antennas.clone().nth(channel);
        let Some(&gain) = antenna.and_then(|a| gains.get(a).or(gains.first())) else {
            return Ok(match direction {
                Direction::Tx => low,
                Direction::Rx => low.midpoint(high).round(),
            });
        };
        let nearest = if low < high {
            gain.clamp(low, high)
        } else {
            gain
        };
        if (nearest - gain).abs() <= ROUNDING_DB {
            return Ok(nearest);
        }
        let problem = format!(
            "out of range: {} has {low} to {high} dB; the nearest valid value is {nearest}",
            unit.name()
        );
        let key = format!("{}-gain", prefix(direction));
        Err(Error::setting(&key, gain, problem))
    };
    (0..share.channels).map(for_channel).collect()
}

/// Sets the gain of each of a direction's channels, with AGC off.
pub fn set(unit: &RadioUnit, direction: Direction, gains: &[f64]) -> Result<()> {
    let device = &unit.device;
    for (channel, &gain) in gains.iter().enumerate() {
        // A bladeRF starts with AGC on, whatever it reports.
        if direction == Direction::Rx
            && (unit.family == Family::BladeRf
                || device.has_gain_mode(direction, channel).unwrap_or(false))
        {
            let manual = device.set_gain_mode(direction, channel, false);
            unit.call("turning AGC off", manual)?;
        }
        let set = device.set_gain(direction, channel, gain);
        unit.call("setting the gain", set)?;
    }
    Ok(())
}

/// Corrects any of `gains` that did not take, and refuses a transmitter that is louder than asked.
/// A bladeRF's receive gain takes only once it has a stream.
pub fn read_back(unit: &RadioUnit, direction: Direction, gains: &mut [f64]) -> Result<()> {
    for (channel, gain) in gains.iter_mut().enumerate() {
        let actual = unit.call("reading the gain", unit.device.gain(direction, channel))?;
        if (actual - *gain).abs() <= 2.0 * ROUNDING_DB {
            continue;
        }
        let (side, number) = (prefix(direction), channel + 1);
        let problem = format!("{side} channel {number} has {actual} dB of gain, not {gain}");
        if direction == Direction::Tx && actual > *gain {
            return Err(unit.refuse(format_args!(
                "{problem}; to send with that, give it as --tx-gain"
            )));
        }
        tracing::warn!("{}: {problem}", unit.name());
        *gain = actual;
    }
    Ok(())
}

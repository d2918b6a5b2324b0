//! Sets each channel up and reads the settings back, since a setter may coerce or ignore a value.

use soapysdr::{Direction, Range};

use super::family::Family;
use super::unit::{DriverResult, RadioUnit, prefix};
use crate::error::{Error, Result};
use crate::radio::soapy::settings::RadioSettings;

/// The relative error of a sample rate that is only rounding.
const RATE_TOLERANCE: f64 = 1e-6;
/// A synthesiser's step, in Hz, with room to spare.
const FREQUENCY_TOLERANCE: f64 = 1e3;
/// A B210's own range, in Hz. UHD adds what its FPGA can shift, which lies outside our filters.
const B200_SYNTHESISER: [f64; 2] = [50e6, 6e9];

pub fn set_rate(unit: &RadioUnit, rate: f64) -> Result<()> {
    let doing = format!("setting the sample rate to {} MS/s", mega(rate));
    unit.set_each(&doing, |device, direction, channel| {
        device.set_sample_rate(direction, channel, rate)
    })
}

/// Makes the analogue filters as wide as the sampled band, so that they bend neither signal nor
/// spectrum.
pub fn set_filters(unit: &RadioUnit, rate: f64) -> Result<()> {
    // An N310 filters in its FPGA, and a new bandwidth restarts a whole daughterboard.
    if unit.family == Family::N3xx {
        return Ok(());
    }
    let doing = "setting the filter's bandwidth";
    unit.set_each(doing, |device, direction, channel| {
        match span(device.bandwidth_range(direction, channel)) {
            Some([low, high]) => device.set_bandwidth(direction, channel, rate.clamp(low, high)),
            None => Ok(()),
        }
    })
}

pub fn set_ports(unit: &RadioUnit, settings: &RadioSettings) -> Result<()> {
    for (direction, channel) in unit.channels() {
        let port = match direction {
            Direction::Tx => &settings.tx_port,
            Direction::Rx => &settings.rx_port,
        };
        if let Some(port) = port {
            let key = format!("{}-port", prefix(direction));
            let ports = unit.device.antennas(direction, channel).unwrap_or_default();
            let port = choose(unit, &key, port, &ports)?;
            let set = unit.device.set_antenna(direction, channel, port);
            unit.call("setting the port", set)?;
        }
    }
    Ok(())
}

/// A channel's lowest and highest frequency in Hz, rounded inwards to a whole kilohertz.
pub fn frequency_span(unit: &RadioUnit, direction: Direction, channel: usize) -> Option<[f64; 2]> {
    let [mut low, mut high] = span(unit.device.frequency_range(direction, channel))?;
    if unit.family == Family::B200 {
        (low, high) = (low.max(B200_SYNTHESISER[0]), high.min(B200_SYNTHESISER[1]));
    }
    let khz = |hz: f64| hz.round() / 1e3;
    Some([khz(low).ceil() * 1e3, khz(high).floor() * 1e3])
}

/// Refuses a frequency that any channel lacks.
pub fn check_frequency(unit: &RadioUnit, hz: f64) -> Result<()> {
    for (direction, channel) in unit.channels() {
        if let Some([low, high]) = frequency_span(unit, direction, channel)
            && !(low..=high).contains(&hz)
        {
            let problem = format!(
                "{} tunes from {} to {} MHz; the nearest valid value is {}M",
                unit.name(),
                mega(low),
                mega(high),
                mega(hz.max(low).min(high))
            );
            return Err(Error::setting("frequency", hz, problem));
        }
    }
    Ok(())
}

pub fn set_frequency(unit: &RadioUnit, hz: f64) -> Result<()> {
    check_frequency(unit, hz)?;
    // No `OFFSET` argument: it mistunes a bladeRF.
    unit.set_each("tuning", |device, direction, channel| {
        device.set_frequency(direction, channel, hz, ())
    })
}

/// Refuses a radio that changed the sample rate or the frequency.
pub fn verify(unit: &RadioUnit, settings: &RadioSettings) -> Result<()> {
    let (device, asked) = (&unit.device, settings.sample_rate);
    for (direction, channel) in unit.channels() {
        let rate = device.sample_rate(direction, channel);
        let rate = unit.call("reading the sample rate", rate)?;
        if (rate - asked).abs() > asked * RATE_TOLERANCE {
            return Err(unit.refuse(format_args!(
                "asked for a sample rate of {} MS/s, the radio chose {} MS/s. {}",
                mega(asked),
                mega(rate),
                rate_advice(unit.family, asked)
            )));
        }
        if let Some(asked) = settings.frequency {
            let tuned = device.frequency(direction, channel);
            let tuned = unit.call("reading the frequency", tuned)?;
            if (tuned - asked).abs() > FREQUENCY_TOLERANCE {
                return Err(unit.refuse(format_args!(
                    "asked for {} MHz, the radio tuned to {} MHz; choose another --frequency",
                    mega(asked),
                    mega(tuned)
                )));
            }
        }
    }
    Ok(())
}

fn rate_advice(family: Family, rate: f64) -> String {
    const N310_CLOCK: f64 = 122.88e6;
    match family {
        Family::N3xx if N310_CLOCK % rate == 0.0 => {
            "Open it with master_clock_rate=122.88e6, as --radio n310 does".into()
        }
        Family::N3xx => "Use --sample-rate 30.72M with master_clock_rate=122.88e6".into(),
        Family::B200 => "Open it with a master_clock_rate= that is a multiple of the sample rate, \
                         and at most 30.72e6 for two channels, as --radio b210 does"
            .into(),
        _ => "Choose a --sample-rate, a multiple of 1.92M, that it has".into(),
    }
}

/// The driver's spelling of `wanted`, or `wanted` itself if the driver lists nothing.
pub fn choose(unit: &RadioUnit, key: &str, wanted: &str, offered: &[String]) -> Result<String> {
    if let Some(name) = offered.iter().find(|n| n.eq_ignore_ascii_case(wanted)) {
        return Ok(name.clone());
    }
    if offered.is_empty() && !wanted.contains('\0') {
        return Ok(wanted.into());
    }
    let problem = format!("{} offers {}", unit.name(), offered.join(", "));
    Err(Error::setting(key, wanted.escape_debug(), problem))
}

/// The lowest and highest values of a driver's ranges, if it gives any.
pub fn span(ranges: DriverResult<Vec<Range>>) -> Option<[f64; 2]> {
    let ranges = ranges.ok()?;
    let low = ranges.iter().map(|r| r.minimum).reduce(f64::min)?;
    let high = ranges.iter().map(|r| r.maximum).reduce(f64::max)?;
    (low < high).then_some([low, high])
}

/// Hertz in millions, to the nearest hertz.
fn mega(hz: f64) -> f64 {
    hz.round() / 1e6
}

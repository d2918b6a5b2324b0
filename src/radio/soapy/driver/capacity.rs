//! Whether a radio and its connection can carry the link.

use super::buffers::SAMPLE_BYTES;
use super::family::Family;
use super::unit::RadioUnit;
use crate::error::{Error, Result};
use crate::radio::soapy::settings::{B210_CLOCK, RadioSettings};

use soapysdr::Direction;

/// The bytes a second that USB 2 carries at best, as UHD reckons it. Both directions share them.
const USB_2_BYTES: f64 = 53.248e6;
/// Samples a second, over a direction's channels, that USB 3 can be relied on to carry.
const USB_3_SAMPLES: f64 = 30.72e6;
/// The same for gigabit Ethernet, at four bytes a sample.
const GIGABIT_SAMPLES: f64 = 25e6;
/// The highest rates at which these radios lose no samples. Their drivers accept higher ones.
const RTLSDR_RATE: f64 = 2.4e6;
const HACKRF_RATE: f64 = 20e6;
/// Samples a second, over both directions, that a PlutoSDR's own processor can be relied on to move.
const PLUTO_SAMPLES: f64 = 4e6;

/// Refuses a link that cannot work on this radio.
pub fn check(unit: &RadioUnit, settings: &RadioSettings) -> Result<()> {
    let refuse = |problem: String| Err(Error::Input(format!("{}: {problem}", unit.name())));
    let is_duplex = unit.tx.channels > 0 && unit.rx.channels > 0;
    if is_duplex && unit.device.full_duplex(Direction::Tx, 0).ok() == Some(false) {
        return refuse(
            "it is half duplex, so it cannot hear its own signal. Run `tx` or `rx` on it, with \
             another radio at the other end"
                .into(),
        );
    }
    let fastest = match unit.family {
        Family::RtlSdr => RTLSDR_RATE,
        Family::HackRf => HACKRF_RATE,
        _ => f64::INFINITY,
    };
    if settings.sample_rate > fastest {
        return refuse(format!(
            "it loses samples above {} MS/s, and {} MS/s are needed. Use a lower --bandwidth or \
             --sample-rate",
            fastest / 1e6,
            settings.sample_rate / 1e6
        ));
    }
    let channels = unit.tx.channels + unit.rx.channels;
    let needed = settings.sample_rate * channels as f64 * wire_bytes(settings)?;
    if unit.is_on_usb_2 && needed > USB_2_BYTES {
        return refuse(format!(
            "it is connected by USB 2, which carries {:.0} MB/s in all, and {} transmit and {} \
             receive channels at {} MS/s need {:.0} MB/s. Use {}",
            USB_2_BYTES / 1e6,
            unit.tx.channels,
            unit.rx.channels,
            settings.sample_rate / 1e6,
            needed / 1e6,
            match unit.family {
                Family::Pluto => "a lower --bandwidth",
                _ => "a USB 3 port and cable, a lower --bandwidth or fewer antennas",
            }
        ));
    }
    if unit.family != Family::B200 || widest(unit) < 2 {
        return Ok(());
    }
    let clock = unit.device.get_master_clock_rate().unwrap_or(0.0);
    let fastest = clock.max(settings.sample_rate).round();
    if fastest > B210_CLOCK {
        return refuse(format!(
            "with two channels its sample rate and master_clock_rate are {} MHz at most, not {} MHz",
            B210_CLOCK / 1e6,
            fastest / 1e6
        ));
    }
    Ok(())
}

/// Says if the rate is more than the connection can be relied on to carry.
pub fn caution(unit: &RadioUnit, settings: &RadioSettings) -> Option<&'static str> {
    let throughput = settings.sample_rate * widest(unit) as f64;
    let both_ways = settings.sample_rate * unit.channels().count() as f64;
    Some(match unit.family {
        Family::B200 | Family::BladeRf if throughput > USB_3_SAMPLES => {
            "this rate may be more than USB 3 carries"
        }
        Family::N3xx if throughput > GIGABIT_SAMPLES => "this rate needs 10 Gb Ethernet",
        Family::Pluto if both_ways > PLUTO_SAMPLES => {
            "above 4 MS/s in all it may drop samples, and its driver does not say so"
        }
        _ => return None,
    })
}

/// The channels of the busier direction.
fn widest(unit: &RadioUnit) -> usize {
    unit.tx.channels.max(unit.rx.channels)
}

/// The bytes of a sample on the wire, which SoapyUHD and SoapyLMS7 let the user choose.
fn wire_bytes(settings: &RadioSettings) -> Result<f64> {
    let args = settings.own_stream_args()?;
    let format = args.get("WIRE").or(args.get("linkFormat"));
    Ok(match format.map(String::as_str) {
        Some("sc8") => 2.0,
        Some("sc12" | "CS12") => 3.0,
        _ => SAMPLE_BYTES as f64,
    })
}

//! The one order of settings that suits every driver. Each step may undo those after it.

use soapysdr::Direction;

use super::unit::RadioUnit;
use super::{capacity, gains, layout, reference, stream_plan, tune};
use crate::error::Result;
use crate::radio::soapy::settings::RadioSettings;

/// Everything short of creating streams, which powers a bladeRF's transmitter.
pub fn prepare(units: &mut Vec<RadioUnit>, settings: &RadioSettings) -> Result<()> {
    layout::share_antennas(units, settings)?;
    for unit in units.iter() {
        capacity::check(unit, settings)?;
    }
    // A new clock source restarts an N310's daughterboards.
    reference::select(units, settings)?;
    for unit in units.iter() {
        // Each step covers every channel before the next starts, since channels share a chip. A
        // rate resets an AD9361's filters, and a filter an AD9371's synthesisers and gains, while
        // UHD goes on reading back the old values from its cache.
        tune::set_rate(unit, settings.sample_rate)?;
        tune::set_filters(unit, settings.sample_rate)?;
        tune::set_ports(unit, settings)?;
        if let Some(hz) = settings.frequency {
            tune::set_frequency(unit, hz)?;
        }
        // Gain tables change with the band. A bladeRF's transmitter starts near full gain.
        for (direction, wanted) in wanted_gains(settings) {
            gains::set(unit, direction, &gains::choose(unit, direction, wanted)?)?;
        }
        tune::verify(unit, settings)?;
    }
    Ok(())
}

/// What may still go wrong on a radio that is prepared, which only streaming would show.
pub fn cautions(unit: &RadioUnit, settings: &RadioSettings) -> Result<Vec<String>> {
    let mut cautions = Vec::from_iter(capacity::caution(unit, settings).map(String::from));
    cautions.extend(stream_plan::cautions(unit, settings)?);
    Ok(cautions)
}

/// The gains that the user gave for each direction.
pub fn wanted_gains(settings: &RadioSettings) -> [(Direction, &[f64]); 2] {
    [
        (Direction::Tx, &settings.tx_gain),
        (Direction::Rx, &settings.rx_gain),
    ]
}

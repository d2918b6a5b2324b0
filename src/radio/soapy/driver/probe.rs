//! Describes radios and tries the link's settings on them, without streaming.

use soapysdr::Direction;

use super::family::is_b200;
use super::guard::Guard;
use super::unit::{RadioUnit, from_soapy};
use super::{find, gains, images, reference, set_up, tune};
use crate::error::{Error, Result};
use crate::radio::soapy::settings::{DeviceArgs, RadioSettings};
use crate::radio::soapy::survey::{Description, Side, Survey};

/// Surveys the named radios as one set; if none is named, each radio that can be found.
pub fn survey(settings: &RadioSettings) -> Result<Vec<Survey>> {
    settings.args()?;
    settings.own_stream_args()?;
    let guard = Guard::new();
    let (settings, shared) = (settings.clone(), guard.clone());
    guard.run(move || {
        if settings.devices.is_empty() {
            return survey_each(&settings, &shared);
        }
        let units = find::open_all(&settings, &shared)?;
        Ok(vec![try_link(units, &settings)])
    })
}

fn survey_each(settings: &RadioSettings, guard: &Guard) -> Result<Vec<Survey>> {
    let unopened = |error: Error| Survey {
        radios: Vec::new(),
        problem: Some(error.to_string()),
        cautions: Vec::new(),
    };
    let survey_one = |found: &DeviceArgs| {
        let mut args = found.clone();
        args.retain(|key, value| key != "label" && !value.is_empty());
        let unit = find::open_one(args, found, settings, guard);
        unit.map_or_else(unopened, |unit| try_link(vec![unit], settings))
    };
    let found = find::matching(&DeviceArgs::new())?;
    let mut surveys: Vec<Survey> = found.iter().map(survey_one).collect();
    // A B210 for which UHD has no firmware is not listed. Only trying to open it tells.
    if !found.iter().any(is_b200)
        && let Err(error) = find::open_one(find::b200_only(), &DeviceArgs::new(), settings, guard)
        && error.to_string().contains(images::MISSING_ADVICE)
    {
        surveys.push(unopened(error));
    }
    Ok(surveys)
}

fn try_link(mut units: Vec<RadioUnit>, settings: &RadioSettings) -> Survey {
    let radios = units.iter().map(describe).collect();
    let ready = set_up::prepare(&mut units, settings).and_then(|()| reference::align_times(&units));
    let of_unit = |unit| set_up::cautions(unit, settings).unwrap_or_default();
    let mut cautions: Vec<String> = units.iter().flat_map(of_unit).collect();
    cautions.dedup();
    Survey {
        radios,
        problem: ready.err().map(|error| error.to_string()),
        cautions,
    }
}

fn describe(unit: &RadioUnit) -> Description {
    let device = &unit.device;
    let side = |direction| Side {
        channels: device.num_channels(direction).unwrap_or(0),
        ports: device.antennas(direction, 0).unwrap_or_default(),
        frequency_hz: tune::frequency_span(unit, direction, 0),
        gain_db: tune::span(device.gain_range(direction, 0).map(|range| vec![range]))
            .map(gains::rounded),
    };
    Description {
        device: unit.name(),
        driver: device.driver_key().unwrap_or_default(),
        hardware: unit.hardware.clone(),
        info: device
            .hardware_info()
            .map(|info| from_soapy(&info))
            .unwrap_or_default(),
        clock_sources: device.list_clock_sources().unwrap_or_default(),
        time_sources: device.list_time_sources().unwrap_or_default(),
        tx: side(Direction::Tx),
        rx: side(Direction::Rx),
    }
}

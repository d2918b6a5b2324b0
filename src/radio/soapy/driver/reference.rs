//! Clock and time sources, and one time for several radios.

use std::time::Duration;

use super::family::Family;
use super::tune::choose;
use super::unit::RadioUnit;
use crate::error::{Error, Result};
use crate::radio::soapy::settings::RadioSettings;

const INTERNAL: &str = "internal";
const PPS: Option<&str> = Some("PPS");
const SECOND_NS: i64 = 1_000_000_000;
/// Radios on one pulse may latch it a tick or two apart.
const AGREEMENT_NS: u64 = 1_000;
/// Together long enough for a loop to lock, or for two pulses. Looks are counted, not timed, so
/// that a busy computer is not held against the radio.
const LOOKS: u32 = 250;
const LOOK_EVERY: Duration = Duration::from_millis(10);

/// Sets each radio's clock and time source. Joined radios default to external ones.
pub fn select(units: &[RadioUnit], settings: &RadioSettings) -> Result<()> {
    let joined = units.len() > 1;
    let clock = source("clock-source", &settings.clock_source, joined)?;
    let time = source("time-source", &settings.time_source, joined)?;
    for unit in units {
        let device = &unit.device;
        if joined && !unit.family.is_uhd() && !device.has_hardware_time(PPS).unwrap_or(false) {
            return Err(unit.refuse(
                "it has no PPS time, so it cannot be joined to another radio; \
                 for four channels use two B210s or one N310",
            ));
        }
        if let Some(clock) = clock {
            let mut offered = device.list_clock_sources().unwrap_or_default();
            if offered.is_empty() && unit.family == Family::BladeRf {
                // SoapyBladeRF 0.4.1 accepts any source and ignores it.
                offered.push(INTERNAL.into());
            }
            let name = choose(unit, "clock-source", clock, &offered)?;
            unit.call("setting the clock source", device.set_clock_source(name))?;
        }
        if let Some(time) = time {
            let offered = device.list_time_sources().unwrap_or_default();
            let name = choose(unit, "time-source", time, &offered)?;
            unit.call("setting the time source", device.set_time_source(name))?;
        }
    }
    if clock.is_some_and(|clock| !clock.eq_ignore_ascii_case(INTERNAL)) {
        units.iter().try_for_each(wait_for_lock)?;
    }
    Ok(())
}

fn source<'a>(key: &str, given: &'a Option<String>, joined: bool) -> Result<Option<&'a str>> {
    match given.as_deref() {
        None if joined => Ok(Some("external")),
        Some(name) if joined && name.eq_ignore_ascii_case(INTERNAL) => {
            let problem = "joined radios must share a 10 MHz reference and a PPS; use external, as --radio b210-pair does";
            Err(Error::setting(key, name, problem))
        }
        name => Ok(name),
    }
}

fn wait_for_lock(unit: &RadioUnit) -> Result<()> {
    const SENSOR: &str = "ref_locked";
    let sensors = unit.device.list_sensors().unwrap_or_default();
    let locked = || Ok(unit.call("reading ref_locked", unit.device.read_sensor(SENSOR))? == "true");
    if !sensors.iter().any(|sensor| sensor == SENSOR) || wait_until(locked)? {
        return Ok(());
    }
    Err(unit.refuse(
        "it has not locked to the 10 MHz reference (ref_locked is false). \
         Check the reference's cable and level, and remove any fitted GPSDO",
    ))
}

/// Sets one time on all radios at the same pulse, then checks that they agree.
pub fn align_times(units: &[RadioUnit]) -> Result<()> {
    let [first, _, ..] = units else {
        return Ok(());
    };
    // Just after a pulse there is a whole second to reach every radio before the next.
    let before = last_pulse(first)?;
    if !wait_until(|| Ok(last_pulse(first)? != before))? {
        return Err(no_pulse(first));
    }
    // Later than any radio's own time, so that reaching it shows that the pulse came.
    let latest = units
        .iter()
        .try_fold(0, |t, unit| last_pulse(unit).map(|p| p.max(t)))?;
    let common = (latest / SECOND_NS + 10).saturating_mul(SECOND_NS);
    for unit in units {
        unit.call(
            "setting the PPS time",
            unit.device.set_hardware_time(PPS, common),
        )?;
    }
    for unit in units {
        if !wait_until(|| Ok(last_pulse(unit)? >= common))? {
            return Err(no_pulse(unit));
        }
    }
    for unit in &units[1..] {
        // Asked again and again, since a pulse can fall between the two readings.
        let agree = || Ok(last_pulse(first)?.abs_diff(last_pulse(unit)?) <= AGREEMENT_NS);
        if !wait_until(agree)? {
            return Err(unit.refuse(
                "its time differs from the first radio's after both were set on a pulse. \
                 Feed every radio from the same PPS source and 10 MHz reference",
            ));
        }
    }
    Ok(())
}

fn last_pulse(unit: &RadioUnit) -> Result<i64> {
    unit.call("reading the PPS time", unit.device.get_hardware_time(PPS))
}

fn no_pulse(unit: &RadioUnit) -> Error {
    unit.refuse(
        "its PPS time stands still, so the radios cannot share one time reference. \
         Check the PPS cable and its level",
    )
}

/// Whether `done` came true in time.
fn wait_until(mut done: impl FnMut() -> Result<bool>) -> Result<bool> {
    for _ in 0..LOOKS {
        if done()? {
            return Ok(true);
        }
        std::thread::sleep(LOOK_EVERY);
    }
    Ok(false)
}

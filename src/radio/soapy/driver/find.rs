//! Finds the radios that the user named, and opens each with the arguments that its kind needs.

use soapysdr::Direction;

use super::buffers::{self, B200_OPENING_KEYS, Demand};
use super::family::is_b200;
use super::guard::Guard;
use super::unit::{RadioUnit, describe, device_name, from_soapy, to_soapy};
use super::{images, messages, usb};
use crate::error::{Error, Result};
use crate::radio::soapy::settings::{DeviceArgs, RadioSettings, b210_clock};

/// The radios that match `args`. With no `driver`, every installed module searches.
pub fn matching(args: &DeviceArgs) -> Result<Vec<DeviceArgs>> {
    messages::listen();
    let mut found = search(args)?;
    let allows = |(key, value): (&String, &String)| args.get(key).is_none_or(|own| own == value);
    // Without its firmware, UHD does not list a B210 at all.
    if b200_only().iter().all(allows)
        && !found.iter().any(is_b200)
        && let Some(folder) = images::overlooked_folder()
    {
        let mut again = args.clone();
        again.extend(b200_only());
        images::name_in(&folder, &mut again);
        for mut radio in search(&again)? {
            images::name_in(&folder, &mut radio);
            found.push(radio);
        }
    }
    Ok(found)
}

/// The arguments that match any B210 and nothing else.
pub fn b200_only() -> DeviceArgs {
    let items = [("driver", "uhd"), ("type", "b200")];
    items.map(|(key, value)| (key.into(), value.into())).into()
}

fn search(args: &DeviceArgs) -> Result<Vec<DeviceArgs>> {
    let found = soapysdr::enumerate(to_soapy(args)).map_err(|error| {
        Error::Run(format!("searching for radios failed: {}", describe(&error)))
    })?;
    Ok(found.iter().map(from_soapy).collect())
}

pub fn open_all(settings: &RadioSettings, guard: &Guard) -> Result<Vec<RadioUnit>> {
    let mut radios = settings.args()?;
    let found = identify(&mut radios)?;
    let open = |(args, found)| open_one(args, &found, settings, guard);
    radios.into_iter().zip(found).map(open).collect()
}

/// Opens the radio that the user calls `args`, and that a search described as `found`.
pub fn open_one(
    args: DeviceArgs,
    found: &DeviceArgs,
    settings: &RadioSettings,
    guard: &Guard,
) -> Result<RadioUnit> {
    // What a search on another host found does not say what this one's kernel allows.
    let is_remote = found.contains_key("remote");
    let memory = match is_remote {
        true => usb::USUAL_MEMORY,
        false => usb::transfer_memory(),
    };
    let usb_bytes = buffers::usb_share(memory, settings.devices.len());
    let mut opening = DeviceArgs::new();
    if is_b200(found) {
        opening = b200_args(settings, usb_bytes);
        let is_image = |(key, _): &(String, String)| key == "fw" || key == "fpga";
        opening.extend(found.clone().into_iter().filter(is_image));
    }
    if is_remote {
        // Over UDP, its default, SoapyRemote drops transmit samples and only prints a letter.
        opening.insert("prot".into(), "tcp".into());
    }
    opening.extend(args.clone());
    if is_b200(found) {
        let own = settings.own_stream_args()?.into_iter();
        opening.extend(own.filter(|(key, _)| B200_OPENING_KEYS.contains(&key.as_str())));
    }
    RadioUnit::open(args, opening, found, usb_bytes, guard)
}

/// A B210 takes its buffers as it is opened. It gets a fixed clock too: left to itself, UHD moves
/// the clock as each rate and stream is set, which undoes the filters that were set before.
fn b200_args(settings: &RadioSettings, usb_bytes: u64) -> DeviceArgs {
    let rx_channels = settings.rx_channels.count(2);
    let mut args = DeviceArgs::new();
    for (direction, used) in [
        (Direction::Tx, settings.tx_channels),
        (Direction::Rx, rx_channels),
    ] {
        // If one direction has two channels, so has the other.
        let channels = settings.tx_channels.max(rx_channels).min(2);
        let demand = Demand::new(settings, direction, channels, usb_bytes);
        args.extend((used > 0).then(|| buffers::b200_frames(&demand)));
    }
    let clock = b210_clock(settings.sample_rate);
    args.insert("master_clock_rate".into(), clock.to_string());
    args
}

/// What a search says of each radio; nothing if it is not there, in which case opening says why.
/// Each of several gets its own serial number, the lowest one free unless it has one. SoapySDR
/// would otherwise return the first radio twice.
fn identify(radios: &mut [DeviceArgs]) -> Result<Vec<DeviceArgs>> {
    if let [only] = radios {
        return Ok(vec![matching(only)?.into_iter().next().unwrap_or_default()]);
    }
    let mut order: Vec<usize> = (0..radios.len()).collect();
    order.sort_by_key(|&i| !radios[i].contains_key("serial"));
    let mut taken = vec![DeviceArgs::new(); radios.len()];
    for i in order {
        let mut found = matching(&radios[i])?;
        if found.is_empty() {
            continue;
        }
        found.sort_by(|a, b| a.get("serial").cmp(&b.get("serial")));
        let Some(free) = found.into_iter().find(|radio| !taken.contains(radio)) else {
            let problem = "this is the same radio as another --device; plug in both, and name \
                           each with its own serial=, as `lowcrest devices` lists them";
            return Err(Error::setting("device", device_name(&radios[i]), problem));
        };
        if let Some(serial) = free.get("serial") {
            radios[i].insert("serial".into(), serial.clone());
        }
        taken[i] = free;
    }
    Ok(taken)
}

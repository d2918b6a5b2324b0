//! The arguments with which a radio's stream is created, and what its driver will then hold.

use std::collections::BTreeSet;

use soapysdr::Direction;

use super::buffers::{self, Demand};
use super::family::Family;
use super::shortfall::Shortfall;
use super::unit::RadioUnit;
use super::usb::MEMORY_LIMIT_FILE;
use crate::error::Result;
use crate::radio::soapy::settings::{DeviceArgs, RadioSettings};

/// Stream arguments that UHD reads, but SoapyUHD may leave out of its list.
const UNLISTED_KEYS: [&str; 4] = [
    "underflow_policy",
    "fullscale",
    "recv_buff_size",
    "send_buff_size",
];

pub struct StreamPlan {
    pub args: DeviceArgs,
    /// The samples of each channel that the driver holds, if that is known.
    pub held: Option<u64>,
    paced: bool,
}

impl StreamPlan {
    pub fn new(unit: &RadioUnit, settings: &RadioSettings, direction: Direction) -> Result<Self> {
        let demand = demand(unit, settings, direction);
        let mut own = settings.own_stream_args()?;
        // An N310 takes this as a device argument too, and ours must not override the user's.
        if let Some((key, size)) = unit.args.get_key_value("recv_buff_size") {
            own.entry(key.clone()).or_insert_with(|| size.clone());
        }
        let args = buffers::stream_args(unit.family, &demand, &own);
        let sizes = match unit.family {
            Family::B200 => &unit.opening_args,
            _ => &args,
        };
        let held = buffers::held_samples(unit.family, &demand, sizes);
        Ok(Self {
            args,
            held,
            paced: !settings.fast,
        })
    }

    /// A watch for a driver that loses samples in silence, if all its buffers are known.
    pub fn shortfall(&self, unit: &RadioUnit, sample_rate: f64) -> Option<Shortfall> {
        let is_silent = matches!(unit.family, Family::BladeRf | Family::Pluto);
        let is_needed = is_silent && self.paced && !unit.is_remote;
        let held = self.held.filter(|_| is_needed)?;
        Some(Shortfall::new(held, sample_rate))
    }
}

/// Says where `--buffer` or `--stream-args` will not do what the user asked.
pub fn cautions(unit: &RadioUnit, settings: &RadioSettings) -> Result<Vec<String>> {
    let is_used = |direction: &Direction| unit.share(*direction).channels > 0;
    let directions = || [Direction::Tx, Direction::Rx].into_iter().filter(is_used);
    let mut cautions = Vec::new();
    if let Some(ms) = settings.buffer {
        let is_cut = directions().any(|d| demand(unit, settings, d).exceeds_usb_memory());
        match unit.family {
            Family::B200 | Family::BladeRf if is_cut => cautions.push(format!(
                "--buffer {ms} is more than the kernel lets USB transfers hold; for all of it, \
                 write a larger number to {MEMORY_LIMIT_FILE}"
            )),
            Family::Other => cautions.push(
                "--buffer does not size this driver's own buffers; set those with --stream-args"
                    .into(),
            ),
            _ => {}
        }
    }
    for key in settings.own_stream_args()?.keys() {
        let offered = offered_keys(unit);
        if !offered.is_empty() && !offered.contains(key) && !UNLISTED_KEYS.contains(&key.as_str()) {
            cautions.push(format!(
                "the driver may ignore --stream-args {key}; it lists {}",
                offered.join(", ")
            ));
        }
    }
    Ok(cautions)
}

/// The stream arguments that the driver says it takes.
fn offered_keys(unit: &RadioUnit) -> Vec<String> {
    // SoapyBladeRF 0.4.2 leaves one entry of its list unset, at which the `soapysdr` crate panics.
    if unit.family == Family::BladeRf {
        return ["buffers", "buflen", "meta", "transfers"]
            .map(String::from)
            .into();
    }
    let listed = |(direction, channel)| unit.device.stream_args_info(direction, channel);
    let lists = unit.channels().flat_map(listed).flatten();
    let keys: BTreeSet<String> = lists.map(|info| info.key).collect();
    keys.into_iter().collect()
}

fn demand(unit: &RadioUnit, settings: &RadioSettings, direction: Direction) -> Demand {
    Demand {
        direction,
        milliseconds: settings.buffer_ms(),
        sample_rate: settings.sample_rate,
        channels: unit.share(direction).channels as u64,
        usb_bytes: unit.usb_bytes,
    }
}

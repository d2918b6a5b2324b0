//! The arguments with which a radio's stream is created, and what its driver will then hold.

use std::collections::BTreeSet;

use soapysdr::{Args, Direction};

use super::buffers::{self, Demand};
use super::family::Family;
use super::shortfall::Shortfall;
use super::unit::{RadioUnit, to_soapy};
use super::usb::MEMORY_LIMIT_FILE;
use crate::error::Result;
use crate::radio::soapy::settings::RadioSettings;

/// Stream arguments that UHD reads, but SoapyUHD may leave out of its list.
const UNLISTED_KEYS: [&str; 4] = [
    "underflow_policy",
    "fullscale",
    "recv_buff_size",
    "send_buff_size",
];

pub struct StreamPlan {
    pub channels: Vec<usize>,
    pub args: Args,
    /// The samples of each channel that the driver holds, if that is known.
    pub held: Option<u64>,
    /// A watch for a driver that loses samples in silence, if all its buffers are known.
    pub shortfall: Option<Shortfall>,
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
        let is_silent = matches!(unit.family, Family::BladeRf | Family::Pluto);
        let watched = held.filter(|_| is_silent && !settings.fast && !unit.is_remote);
        Ok(Self {
            channels: (0..unit.share(direction).channels).collect(),
            args: to_soapy(&args),
            held,
            shortfall: watched.map(|held| Shortfall::new(held, settings.sample_rate.round())),
        })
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
    let channels = unit.share(direction).channels;
    Demand::new(settings, direction, channels, unit.usb_bytes)
}

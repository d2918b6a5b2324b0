//! Shares the link's antennas among the radios' channels.

use soapysdr::Direction;

use super::family::Family;
use super::unit::{ChannelShare, RadioUnit};
use crate::error::{Error, Result};
use crate::radio::soapy::settings::{RadioSettings, check_gain_count};

const OLD_BLADERF: &str = "on SoapyBladeRF 0.4.1 (two channels need 0.4.2)";

/// Fills the radios in order, and drops any that is left with nothing to do.
pub fn share_antennas(units: &mut Vec<RadioUnit>, settings: &RadioSettings) -> Result<()> {
    let tx_sizes = channel_counts(units, Direction::Tx)?;
    let rx_sizes = channel_counts(units, Direction::Rx)?;
    let (tx_total, rx_total) = (tx_sizes.iter().sum(), rx_sizes.iter().sum());
    let name = |unit: &RadioUnit| match unit.is_old_bladerf() {
        true => format!("{} {OLD_BLADERF}", unit.name()),
        false => unit.name(),
    };
    let names = || units.iter().map(name).collect::<Vec<_>>().join(" + ");

    if settings.tx_channels > 0 && tx_total == 0 {
        let problem = "only receives; use it with `rx` or `papr`";
        return Err(Error::Input(format!("{} {problem}", names())));
    }
    if settings.tx_channels > tx_total {
        return Err(Error::Input(format!(
            "the link needs {} transmit channels, but {} has {tx_total}. Choose a --scheme with \
             fewer antennas (`lowcrest schemes` lists them), or join a radio with a second --device",
            settings.tx_channels,
            names()
        )));
    }
    let most = [4, 2].into_iter().find(|&n| n <= rx_total).unwrap_or(1);
    let rx_antennas = settings.rx_channels.count(most);
    if rx_antennas > rx_total {
        if rx_total == 0 {
            return Err(Error::Input(format!("{} has no receive channels", names())));
        }
        let problem = format!(
            "{} has {rx_total} receive channels; the nearest valid value is {most}",
            names()
        );
        return Err(Error::setting("rx-antennas", rx_antennas, problem));
    }
    check_gain_count("rx-gain", &settings.rx_gain, rx_antennas)?;

    let shares = fill(&tx_sizes, settings.tx_channels).zip(fill(&rx_sizes, rx_antennas));
    for (unit, (mut tx, mut rx)) in units.iter_mut().zip(shares) {
        // A B210 cannot stream three channels in all. A bladeRF cannot have timestamps, which
        // one channel uses and two do not, in one direction only.
        if matches!(unit.family, Family::B200 | Family::BladeRf) && tx.channels + rx.channels == 3 {
            (tx.channels, rx.channels) = (2, 2);
        }
        (unit.tx, unit.rx) = (tx, rx);
    }
    units.retain(|unit| unit.channels().next().is_some());
    Ok(())
}

fn channel_counts(units: &[RadioUnit], direction: Direction) -> Result<Vec<usize>> {
    let count = |unit: &RadioUnit| match unit.is_old_bladerf() {
        true => Ok(1),
        false => unit.call("counting channels", unit.device.num_channels(direction)),
    };
    units.iter().map(count).collect()
}

fn fill(sizes: &[usize], antennas: usize) -> impl Iterator<Item = ChannelShare> {
    sizes.iter().scan(0, move |next, &size| {
        let first = *next;
        *next = antennas.min(first + size);
        Some(ChannelShare {
            antennas: first..*next,
            channels: *next - first,
        })
    })
}

//! Meters what a link sends or receives.

mod meters;
mod tap;

pub(super) use meters::{Metering, Parcel, Subject};
pub(super) use tap::MeterTap;

use crate::meter::{Frame, FrameSymbol, MeterSettings, RfChannel};
use crate::phy::{Link, SYMBOLS};

/// `flags`, with what is known about a signal that we make ourselves.
pub fn own_signal(flags: MeterSettings, link: &Link) -> MeterSettings {
    let symbol = |index| FrameSymbol {
        prefix_len: link.prefix_len(index),
        kind: link.symbol_kind(index),
    };
    let spacing_hz = link.sample_rate() / link.fft_size() as f64;
    let bin = |k| link.subcarrier_hz(k) / spacing_hz;
    MeterSettings {
        sample_rate: Some(link.sample_rate()),
        channel: Some(RfChannel::of_standard(
            link.settings().standard,
            link.settings().bandwidth,
        )),
        generated: true,
        saturation: Some(1.0),
        frame: Some(Frame {
            fft_size: link.fft_size(),
            symbols: (0..SYMBOLS).map(symbol).collect(),
            subcarriers: (0..link.subcarriers()).map(bin).collect(),
        }),
        ..flags
    }
}

//! Turns a buffer in milliseconds into each driver's own arguments.
//!
//! While the process is paused, only USB transfers that are already in flight move samples. So
//! the buffer is kept in flight, as far as the driver and the kernel allow.

use soapysdr::Direction;

use super::family::Family;
use crate::radio::soapy::settings::{DeviceArgs, RadioSettings};

/// A 16-bit I and Q.
pub const SAMPLE_BYTES: u64 = 4;

/// What a B210's USB frame holds of one channel, its size in bytes, and UHD's own number of them.
const B200_FRAME_SAMPLES: u64 = 2040;
const B200_FRAME_BYTES: u64 = 8176;
const B200_FRAMES: u64 = 16;
/// SoapyUHD lists these as stream arguments, but a B210 reads them only as it is opened.
pub const B200_OPENING_KEYS: [&str; 4] = [
    "num_recv_frames",
    "num_send_frames",
    "recv_frame_size",
    "send_frame_size",
];

/// SoapyBladeRF keeps at most 32 transfers in flight, each a multiple of 1024 samples.
const BLADERF_TRANSFERS: [u64; 2] = [4, 32];
const BLADERF_STEP: u64 = 1024;
const BLADERF_SHORTEST: u64 = 4096;
/// A transfer fails a second after it was submitted, so less than that may be in flight.
const BLADERF_MOST_IN_FLIGHT_MS: f64 = 500.0;
/// Samples arrive a transfer at a time, so a receiver's stay short: 60 kB, which is a subframe of
/// two channels at 7.68 MS/s, or a hundredth of the buffer where that is more.
const BLADERF_RX_TRANSFER: u64 = 15_360;
const BLADERF_RX_TRANSFERS_A_BUFFER: u64 = 100;

/// The samples in one of a HackRF's buffers, and the fewest buffers worth having.
pub const HACKRF_BUFFER_SAMPLES: u64 = 131_072;
const HACKRF_FEWEST: u64 = 4;
/// libhackrf holds this many more in flight, and cancels them when the stream stops.
const HACKRF_TRANSFERS: u64 = 4;

/// The samples in one of an RTL-SDR's buffers, and its driver's own number of them.
const RTLSDR_BUFFER_SAMPLES: u64 = 131_072;
const RTLSDR_BUFFERS: u64 = 15;

/// A PlutoSDR's kernel queues four buffers, and its driver holds one more. A transmitter's
/// length is fixed. A receiver's must fill well within libiio's timeout of a second.
const PLUTO_QUEUED: u64 = 4;
const PLUTO_TX_SAMPLES: u64 = 4096;
const PLUTO_LONGEST_MS: f64 = 125.0;

/// What one direction of one radio should hold.
#[derive(Debug, Clone, Copy)]
pub struct Demand {
    pub direction: Direction,
    pub milliseconds: f64,
    pub sample_rate: f64,
    pub channels: u64,
    /// This stream's share of the kernel's memory for USB transfers, in bytes.
    pub usb_bytes: u64,
}

impl Demand {
    pub fn new(
        link: &RadioSettings,
        direction: Direction,
        channels: usize,
        usb_bytes: u64,
    ) -> Self {
        Self {
            direction,
            milliseconds: link.buffer_ms(),
            sample_rate: link.sample_rate,
            channels: channels as u64,
            usb_bytes,
        }
    }

    /// On each channel.
    fn samples_in(&self, milliseconds: f64) -> u64 {
        (milliseconds * self.sample_rate / 1e3).ceil() as u64
    }

    fn samples(&self) -> u64 {
        self.samples_in(self.milliseconds)
    }

    /// Whether the kernel's limit keeps part of a B210's or a bladeRF's buffer out of flight.
    pub fn exceeds_usb_memory(&self) -> bool {
        self.samples() * self.channels * SAMPLE_BYTES > self.usb_bytes
    }

    /// The samples of each channel that a B210's frame carries on average. Writes end with their
    /// subframe, so the last frame of each is not full.
    fn b200_frame_fill(&self) -> u64 {
        let subframe = self.samples_in(1.0).max(1);
        match self.direction {
            Direction::Tx => subframe / subframe.div_ceil(B200_FRAME_SAMPLES),
            Direction::Rx => B200_FRAME_SAMPLES,
        }
    }
}

/// A stream's share of the kernel's memory for USB transfers. Each direction leaves room for the
/// other even when it is alone, since that may be another process. An eighth is left for the rest.
pub fn usb_share(memory: u64, radios: usize) -> u64 {
    memory / 16 * 7 / radios.max(1) as u64
}

fn b200_frames_key(direction: Direction) -> &'static str {
    match direction {
        Direction::Tx => "num_send_frames",
        Direction::Rx => "num_recv_frames",
    }
}

/// The device argument that sizes one direction of a B210. Both channels share its frames.
pub fn b200_frames(demand: &Demand) -> (String, String) {
    let frames = demand.samples().div_ceil(demand.b200_frame_fill()) * demand.channels;
    let frames = frames.min(demand.usb_bytes / B200_FRAME_BYTES);
    let key = b200_frames_key(demand.direction);
    (key.into(), frames.max(B200_FRAMES).to_string())
}

/// The stream arguments for `demand`, with the user's own laid over them.
pub fn stream_args(family: Family, demand: &Demand, own: &DeviceArgs) -> DeviceArgs {
    let sizes = match (family, demand.direction) {
        (Family::BladeRf, _) => bladerf_sizes(demand, own),
        // Each channel has a socket. What an N310's transmitter holds is fixed by its FPGA.
        (Family::N3xx, Direction::Rx) => vec![("recv_buff_size", demand.samples() * SAMPLE_BYTES)],
        (Family::HackRf, _) => {
            let buffers = demand.samples().div_ceil(HACKRF_BUFFER_SAMPLES);
            vec![("buffers", buffers.max(HACKRF_FEWEST))]
        }
        (Family::RtlSdr, _) => {
            let buffers = demand.samples().div_ceil(RTLSDR_BUFFER_SAMPLES);
            vec![("buffers", buffers.max(RTLSDR_BUFFERS))]
        }
        (Family::Pluto, Direction::Rx) => {
            let length = demand.samples().div_ceil(PLUTO_QUEUED);
            let length = length.min(demand.samples_in(PLUTO_LONGEST_MS));
            vec![("bufflen", length.next_multiple_of(PLUTO_TX_SAMPLES))]
        }
        (Family::Lime, _) => vec![("bufferLength", demand.samples())],
        _ => Vec::new(),
    };
    let sizes = sizes.into_iter();
    let mut args: DeviceArgs = sizes.map(|(key, n)| (key.into(), n.to_string())).collect();
    args.extend(own.clone());
    args
}

/// A bladeRF's channels share its buffers. Sizes that the user left out are fitted to the others.
fn bladerf_sizes(demand: &Demand, own: &DeviceArgs) -> Vec<(&'static str, u64)> {
    let [fewest, most] = BLADERF_TRANSFERS;
    let total = demand.samples() * demand.channels;
    let in_flight = total
        .min(demand.samples_in(BLADERF_MOST_IN_FLIGHT_MS) * demand.channels)
        .min(demand.usb_bytes / SAMPLE_BYTES);
    let longest = match demand.direction {
        Direction::Tx => u64::MAX,
        Direction::Rx => BLADERF_RX_TRANSFER.max(total / BLADERF_RX_TRANSFERS_A_BUFFER),
    };
    let length = (in_flight / most).min(longest) / BLADERF_STEP * BLADERF_STEP;
    let length = size(own, "buflen").unwrap_or(length.max(BLADERF_SHORTEST));
    let transfers = (in_flight / length).clamp(fewest, most);
    // libbladeRF refuses as many transfers as buffers.
    let transfers = size(own, "buffers").map_or(transfers, |buffers| transfers.min(buffers / 2));
    let transfers = size(own, "transfers").unwrap_or(transfers.max(1));
    let buffers = match demand.direction {
        Direction::Tx => total.div_ceil(length).max(transfers + 1),
        // After a pause all transfers end at once, and each needs a free buffer to go on with.
        Direction::Rx => transfers + total.div_ceil(length).max(transfers),
    };
    vec![
        ("buflen", length),
        ("transfers", transfers),
        ("buffers", buffers),
    ]
}

/// The samples of each channel that a driver holds, given its device and stream arguments.
pub fn held_samples(family: Family, demand: &Demand, args: &DeviceArgs) -> Option<u64> {
    Some(match family {
        Family::B200 => {
            let frames = size(args, b200_frames_key(demand.direction)).unwrap_or(B200_FRAMES);
            frames * demand.b200_frame_fill() / demand.channels
        }
        Family::BladeRf => size(args, "buffers")? * size(args, "buflen")? / demand.channels,
        Family::HackRf => (size(args, "buffers")? + HACKRF_TRANSFERS) * HACKRF_BUFFER_SAMPLES,
        Family::Pluto => {
            let length = match demand.direction {
                Direction::Tx => PLUTO_TX_SAMPLES,
                Direction::Rx => size(args, "bufflen")?,
            };
            (PLUTO_QUEUED + 1) * length
        }
        Family::Lime => size(args, "bufferLength")?,
        Family::N3xx | Family::RtlSdr | Family::Other => return None,
    })
}

fn size(args: &DeviceArgs, key: &str) -> Option<u64> {
    let size: u32 = args.get(key)?.parse().ok()?;
    (size > 0).then_some(size.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every LTE rate, one and two channels, both directions, and short and long buffers.
    fn demands() -> Vec<Demand> {
        let mut demands = Vec::new();
        for sample_rate in [1.92e6, 3.84e6, 7.68e6, 15.36e6, 23.04e6, 30.72e6] {
            for direction in [Direction::Tx, Direction::Rx] {
                for milliseconds in [1.0, 20.0, 100.0, 2000.0] {
                    demands.extend([1, 2].map(|channels| Demand {
                        direction,
                        milliseconds,
                        sample_rate,
                        channels,
                        usb_bytes: usb_share(16 << 20, 1),
                    }));
                }
            }
        }
        demands
    }

    #[test]
    fn a_b210_holds_the_buffer_on_each_channel_or_fills_its_share_of_the_kernels_memory() {
        for demand in demands() {
            let args = DeviceArgs::from([b200_frames(&demand)]);
            let frames = size(&args, b200_frames_key(demand.direction)).unwrap();
            let held = held_samples(Family::B200, &demand, &args).unwrap();
            assert!(frames * 8176 <= 7 << 20, "{demand:?}");
            let is_capped = (frames + 1) * 8176 > 7 << 20;
            assert!(held >= demand.samples() || is_capped, "{demand:?}");
            assert!(held < demand.samples() + 2040 || frames == 16, "{demand:?}");
        }
    }

    #[test]
    fn a_bladerfs_sizes_keep_libbladerfs_rules_and_hold_the_buffer() {
        for demand in demands() {
            let args = stream_args(Family::BladeRf, &demand, &DeviceArgs::new());
            let [length, transfers, buffers] =
                ["buflen", "transfers", "buffers"].map(|key| size(&args, key).unwrap());
            assert!(length % 1024 == 0 && transfers <= 32 && transfers < buffers);
            assert!(4 * length * transfers <= 7 << 20, "{demand:?}");
            let in_flight_ms =
                1e3 * (length * transfers / demand.channels) as f64 / demand.sample_rate;
            assert!(in_flight_ms <= 500.0, "{demand:?}");
            assert!(
                demand.milliseconds < 100.0 || in_flight_ms > 29.0,
                "{demand:?}: {in_flight_ms}"
            );
            assert!(held_samples(Family::BladeRf, &demand, &args) >= Some(demand.samples()));
        }
    }

    #[test]
    fn the_users_own_sizes_win_and_the_others_fit_them() {
        let own = DeviceArgs::from([("buffers".into(), "8".into())]);
        for demand in demands() {
            let args = stream_args(Family::BladeRf, &demand, &own);
            assert_eq!([&args["buffers"], &args["transfers"]], ["8", "4"]);
        }
    }
}

//! Finds the symbols of a recorded uplink, and what they should have been, by decoding it.

use crate::error::Result;
use crate::meter::{Frame, MeterSettings};
use crate::phy::{Link, MAX_ANTENNAS, Receiver, ReceiverSettings};
use crate::radio::{Read, SampleBlock, Source};
use crate::stream::own_signal;

/// Subframes in which a recording must decode for its symbols to be found.
const LOCK_SUBFRAMES: usize = 100;

/// The frame of a recorded uplink, and how far into a subframe it starts, found by decoding it.
pub fn symbol_timing(
    link: &Link,
    settings: ReceiverSettings,
    reader: &mut dyn Source,
) -> Result<Option<(Frame, u64)>> {
    let channels = reader.info().channels;
    let (mut receiver, antennas) = receiver_for(link, &settings, channels)?;
    let len = link.subframe_len();
    let mut block = SampleBlock::new(channels, len);
    let (mut start, mut first) = (None, None);
    for _ in 0..LOCK_SUBFRAMES {
        let mut note = |decoded: &crate::phy::Decoded| {
            start = start.or(decoded.crc_ok.then_some(decoded.start))
        };
        let has_more = reader.read(&mut block, len)? == Read::Samples && !block.gap;
        first = first.or(Some(block.index));
        match has_more {
            true => receiver.receive(&block.channels[..antennas], &mut note),
            false => receiver.finish(&mut note),
        }
        if start.is_some() || !has_more {
            break;
        }
    }
    let start = start.zip(first).map(|(start, first)| first + start);
    let offset = start.map(|start| (len - (start % len as u64) as usize) % len);
    // A transmitter's recording starts on a subframe, which the receiver finds only to a few samples.
    let offset = offset.map(|at| {
        if at.min(len - at) < link.prefix_len(1) / 2 {
            0
        } else {
            at as u64
        }
    });
    Ok(own_signal(MeterSettings::default(), link).frame.zip(offset))
}

/// A receiver for as many of the `channels` as one can take, and how many that is.
fn receiver_for(
    link: &Link,
    settings: &ReceiverSettings,
    channels: usize,
) -> Result<(Receiver, usize)> {
    let antennas = 1 << channels.min(MAX_ANTENNAS).ilog2();
    let settings = ReceiverSettings {
        antennas,
        ..settings.clone()
    };
    Ok((Receiver::new(link, &settings)?, antennas))
}

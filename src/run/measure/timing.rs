//! Finds the symbols of a recorded uplink, and what they should have been, by decoding it.

use crate::error::Result;
use crate::meter::{Frame, MeterSettings};
use crate::phy::{Decoded, Link, MAX_ANTENNAS, Receiver, ReceiverSettings};
use crate::radio::{Read, SampleBlock, Source};
use crate::stream::own_signal;

/// Subframes in which a recording must decode for its symbols to be found.
const LOCK_SUBFRAMES: usize = 100;

/// The frame of a recorded uplink, and how far into a subframe it starts, found by decoding it.
pub fn symbol_timing(
    link: &Link,
    mut settings: ReceiverSettings,
    reader: &mut dyn Source,
) -> Result<Option<(Frame, u64)>> {
    let channels = reader.info().channels;
    // As many of the channels as a receiver can take.
    let antennas = 1 << channels.min(MAX_ANTENNAS).ilog2();
    settings.antennas = antennas;
    let mut receiver = Receiver::new(link, &settings)?;
    let len = link.subframe_len();
    let mut block = SampleBlock::new(channels, len);
    let (mut start, mut first) = (None, None);
    for _ in 0..LOCK_SUBFRAMES {
        let mut note = |found: &Decoded| start = start.or(found.crc_ok.then_some(found.start));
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
    let is_start = |at: usize| at.min(len - at) < link.prefix_len(1) / 2;
    let offset = offset.map(|at| if is_start(at) { 0 } else { at as u64 });
    Ok(own_signal(MeterSettings::default(), link).frame.zip(offset))
}

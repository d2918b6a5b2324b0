//! Our own signal, measured as it is made.

use std::ops::Range;

use super::excerpt::Excerpt;
use super::locate::{envelope, place};
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::phy::{Link, SUBFRAMES_PER_FRAME, Transmitter};
use crate::radio::SampleBlock;
use crate::report::Antenna;
use crate::stream::{Meters, Pattern, RunControl, own_signal};

/// How far apart, in subframes, a radio's two counts of samples may be.
const REACH: u64 = 500;

/// A link that carries the test pattern, and how to measure it.
#[derive(Clone)]
pub struct OwnSignal {
    pub link: Link,
    pub meter: MeterSettings,
    pub first_subframe: u64,
    pub subframes: u64,
}

impl OwnSignal {
    /// Each antenna's levels and spectrum, measured on this thread.
    pub fn levels(&self, monitor: &RunControl) -> Result<Vec<Antenna>> {
        let meter = own_signal(self.meter.clone(), &self.link);
        let (mut meters, mut replica) = (
            Meters::new(&meter, self.link.tx_antennas(), 0),
            self.replica(),
        );
        for serial in 0..self.subframes {
            if monitor.is_stopping() {
                return Err(Error::Run(
                    "stopped while peaks were being measured, which keeps no progress".into(),
                ));
            }
            meters.add_samples(replica.subframe(serial));
        }
        Ok(Antenna::each(&meters.finish()))
    }

    /// Whole subframes from the start, with about `most` samples in all.
    pub fn excerpt(&self, most: usize) -> Excerpt {
        let subframes = (most / self.link.subframe_len()).max(1) as u64;
        let serials = 0..self.subframes.min(subframes);
        Excerpt {
            samples: self.replica().samples(serials.clone()),
            references: self.unclipped(serials),
            meter: own_signal(self.meter.clone(), &self.link),
        }
    }

    /// Each antenna's samples over a run of subframes, without crest reduction.
    pub fn unclipped(&self, serials: Range<u64>) -> Vec<Vec<Sample>> {
        let unclipped = Self {
            link: self.link.without_crest(),
            ..self.clone()
        };
        unclipped.replica().samples(serials)
    }

    /// The subframes about a coupler's `capture`, among the first `sent`.
    pub fn subframes_of(&self, capture: &SampleBlock, sent: u64) -> Range<u64> {
        let (len, mut replica) = (self.link.subframe_len() as u64, self.replica());
        let spanned = (capture.len() as u64).div_ceil(len);
        let around = |serial: u64, reach: u64| {
            serial.saturating_sub(reach)..sent.min(serial + spanned + reach + 1)
        };
        let searched = around(capture.index / len, REACH);
        let known: Vec<_> = searched
            .clone()
            .flat_map(|serial| envelope(replica.subframe(serial)))
            .collect();
        around(
            (searched.start * len).saturating_add_signed(place(capture, &known)) / len,
            1,
        )
    }

    pub fn replica(&self) -> Replica {
        let link = &self.link;
        Replica {
            link: link.clone(),
            first_subframe: self.first_subframe,
            transmitter: Transmitter::new(link),
            pattern: Pattern::new(link),
            payload: vec![0; link.max_payload_bytes()],
            block: SampleBlock::new(link.tx_antennas(), link.subframe_len()),
        }
    }
}

/// Makes any subframe of a run again.
pub struct Replica {
    link: Link,
    first_subframe: u64,
    transmitter: Transmitter,
    pattern: Pattern,
    payload: Vec<u8>,
    block: SampleBlock,
}

impl Replica {
    /// Each antenna's samples in the subframe that has `serial` others before it.
    pub fn subframe(&mut self, serial: u64) -> &[Vec<Sample>] {
        let number = ((self.first_subframe + serial) % SUBFRAMES_PER_FRAME as u64) as usize;
        let payload = &mut self.payload[..self.link.payload_bytes(number)];
        self.pattern.fill(serial, payload);
        self.transmitter
            .transmit(number, payload, &mut self.block.channels);
        &self.block.channels
    }

    /// Each antenna's samples over a run of subframes.
    pub fn samples(&mut self, serials: Range<u64>) -> Vec<Vec<Sample>> {
        self.transmitter.restart();
        let mut antennas = vec![Vec::new(); self.link.tx_antennas()];
        for serial in serials {
            for (all, subframe) in antennas.iter_mut().zip(self.subframe(serial)) {
                all.extend_from_slice(subframe);
            }
        }
        antennas
    }
}

//! Our own signal away from the stream: for a search, and as the reference for a coupler.

use std::ops::Range;

use super::excerpt::Excerpt;
use super::locate::{envelope, place};
use crate::dsp::{Sample, Stage};
use crate::error::Result;
use crate::meter::MeterSettings;
use crate::phy::{Link, Transmitter};
use crate::radio::SampleBlock;
use crate::scenario::{Scenario, Signal, Stages};
use crate::stream::Pattern;

/// How far apart, in subframes, a radio's two counts of samples may be.
const REACH: u64 = 500;

/// A link that carries the test pattern.
#[derive(Clone)]
pub struct OwnSignal {
    pub link: Link,
    pub first_subframe: u64,
}

impl OwnSignal {
    pub fn of(scenario: &Scenario) -> Option<Self> {
        let Some(Signal::Own {
            link,
            first_subframe,
            ..
        }) = &scenario.source
        else {
            return None;
        };
        Some(Self {
            link: link.clone(),
            first_subframe: *first_subframe as u64,
        })
    }

    /// The first `subframes`, through any user's stage on their subcarriers.
    pub fn excerpt(
        &self,
        subframes: u64,
        stages: &Stages,
        meter: &MeterSettings,
    ) -> Result<Excerpt> {
        let (mut replica, mut stage) = (self.replica(), stages.subcarrier_stage(&self.link));
        let mut samples = vec![Vec::new(); self.link.tx_antennas()];
        for serial in 0..subframes {
            let subframe =
                replica.subframe_through(serial, stage.as_mut().map(|stage| &mut **stage as _))?;
            (samples.iter_mut().zip(subframe))
                .for_each(|(all, subframe)| all.extend_from_slice(subframe));
        }
        Ok(Excerpt {
            samples,
            references: self.unclipped(0..subframes),
            meter: meter.clone(),
        })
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
        self.subframe_through(serial, None)
            .expect("only a stage can fail")
    }

    fn subframe_through(
        &mut self,
        serial: u64,
        stage: Option<&mut dyn Stage>,
    ) -> Result<&[Vec<Sample>]> {
        let number =
            ((self.first_subframe + serial) % self.link.subframes_per_frame() as u64) as usize;
        let payload = &mut self.payload[..self.link.payload_bytes(number)];
        self.pattern.fill(serial, payload);
        self.transmitter
            .transmit_through(stage, number, payload, &mut self.block.channels)?;
        Ok(&self.block.channels)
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

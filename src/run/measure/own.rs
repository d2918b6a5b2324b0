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
        let mut stage = stages.subcarrier_stage(&self.link);
        Ok(Excerpt {
            samples: self
                .samples_through(0..subframes, stage.as_mut().map(|own| &mut **own as _))?,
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
        unclipped.samples(serials)
    }

    /// The subframes about a coupler's `capture`, among the first `sent`.
    pub fn subframes_of(&self, capture: &SampleBlock, sent: u64) -> Range<u64> {
        let len = self.link.subframe_len() as u64;
        let spanned = (capture.len() as u64).div_ceil(len);
        let around = |serial: u64, reach: u64| {
            serial.saturating_sub(reach)..sent.min(serial + spanned + reach + 1)
        };
        let searched = around(capture.index / len, REACH);
        let mut known = Vec::new();
        let made = self.each_subframe(searched.clone(), None, |own| known.extend(envelope(own)));
        made.expect("only a stage can fail");
        let start = (searched.start * len).saturating_add_signed(place(capture, &known));
        around(start / len, 1)
    }

    /// Each antenna's samples over a run of subframes.
    pub fn samples(&self, serials: Range<u64>) -> Vec<Vec<Sample>> {
        (self.samples_through(serials, None)).expect("only a stage can fail")
    }

    fn samples_through(
        &self,
        serials: Range<u64>,
        stage: Option<&mut dyn Stage>,
    ) -> Result<Vec<Vec<Sample>>> {
        let mut antennas = vec![Vec::new(); self.link.tx_antennas()];
        self.each_subframe(serials, stage, |subframe| {
            for (all, samples) in antennas.iter_mut().zip(subframe) {
                all.extend_from_slice(samples);
            }
        })?;
        Ok(antennas)
    }

    /// Makes again the subframes that have these numbers of others before them.
    fn each_subframe(
        &self,
        serials: Range<u64>,
        mut stage: Option<&mut dyn Stage>,
        mut take: impl FnMut(&[Vec<Sample>]),
    ) -> Result<()> {
        let link = &self.link;
        let (mut transmitter, pattern) = (Transmitter::new(link), Pattern::new(link));
        let (mut payload, mut antennas) = (Vec::new(), vec![Vec::new(); link.tx_antennas()]);
        for serial in serials {
            let number = (self.first_subframe + serial) as usize % link.subframes_per_frame();
            payload.resize(link.payload_bytes(number), 0);
            pattern.fill(serial, &mut payload);
            let stage = stage.as_mut().map(|stage| &mut **stage as _);
            transmitter.transmit_through(stage, number, &payload, &mut antennas)?;
            take(&antennas);
        }
        Ok(())
    }
}

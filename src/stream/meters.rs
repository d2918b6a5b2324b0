//! One meter for each channel of a signal. Every job meters through this.

use crate::dsp::Sample;
use crate::meter::{Antenna, Meter, MeterSettings};
use crate::radio::SampleBlock;

pub struct Meters {
    pub(super) meters: Vec<Meter>,
    /// How far into a subframe the stream's first sample lies.
    frame_offset: u64,
    next_index: Option<u64>,
}

impl Meters {
    pub fn new(settings: &MeterSettings, channels: usize, frame_offset: u64) -> Self {
        Self {
            meters: (0..channels)
                .map(|antenna| Meter::new(&settings.on(antenna)))
                .collect(),
            frame_offset,
            next_index: None,
        }
    }

    /// Takes a stream's next block, which may follow a gap.
    pub fn add(&mut self, block: &SampleBlock) {
        let expected = self.next_index.replace(block.index + block.len() as u64);
        if block.gap || expected != Some(block.index) {
            let index = block.index + self.frame_offset;
            self.meters.iter_mut().for_each(|m| m.restart_at(index));
        }
        self.add_samples(&block.channels);
    }

    /// Takes the samples that follow the last.
    pub fn add_samples(&mut self, channels: &[Vec<Sample>]) {
        for (meter, samples) in self.meters.iter_mut().zip(channels) {
            meter.process(samples);
        }
    }

    /// Counts samples of the signal that the meters will never see.
    pub fn miss(&mut self, samples: u64) {
        self.meters.iter_mut().for_each(|meter| meter.miss(samples));
    }

    pub fn reset(&mut self) {
        self.meters.iter_mut().for_each(Meter::reset);
    }

    pub fn read(&mut self) -> Vec<Antenna> {
        self.meters.iter_mut().map(Antenna::of).collect()
    }

    /// The readings of the whole signal, with the samples that the meters held back.
    pub fn finish(&mut self) -> Vec<Antenna> {
        self.meters.iter_mut().for_each(Meter::finish);
        self.read()
    }
}

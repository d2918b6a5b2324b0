//! One meter for each channel of a signal. Every job meters through this.

use std::mem::replace;

use crate::dsp::Sample;
use crate::meter::{
    AmplifierCurves, AntennaReport, Curves, InputReport, Meter, MeterSettings, OutputReport,
};
use crate::radio::SampleBlock;

/// One antenna's meter, read.
#[derive(Debug, Clone, Default)]
pub struct Reading {
    pub report: AntennaReport,
    pub curves: Curves,
    /// The highest peak since the reading before, in dB over the mean.
    pub recent_peak_db: Option<f64>,
    pub recent: crate::meter::Recent,
    /// The same signal without crest reduction, if this antenna has any.
    pub unclipped: Option<(AntennaReport, Curves)>,
}

impl Reading {
    pub fn of(meter: &mut Meter) -> Self {
        let curves = meter.curves();
        Self {
            report: meter.report_on(&curves),
            curves,
            recent_peak_db: meter.take_recent_peak_db(),
            recent: meter.take_recent(),
            unclipped: None,
        }
    }

    /// Makes this the reading of an amplifier's input, whose `output` gives all but the levels.
    pub fn add_output(&mut self, output: Self, saturation_dbfs: f64) {
        self.recent.aclr_db = output.recent.aclr_db;
        let (report, after) = (&mut self.report, output.report);
        report.amplifier_input = Some(InputReport {
            evm_percent: replace(&mut report.evm_percent, after.evm_percent),
            aclr_db: replace(&mut report.aclr_db, after.aclr_db),
            aclr_lower_db: replace(&mut report.aclr_lower_db, after.aclr_lower_db),
            aclr_upper_db: replace(&mut report.aclr_upper_db, after.aclr_upper_db),
        });
        report.amplifier_output = after.mean_dbfs.map(|mean_dbfs| OutputReport {
            mean_dbfs,
            backoff_db: saturation_dbfs - mean_dbfs,
            peak_db: after.peak_db,
            sample_ccdf_db: after.sample_ccdf_db,
        });
        self.curves.amplifier = Some(AmplifierCurves {
            input_spectrum: replace(&mut self.curves.spectrum, output.curves.spectrum),
            output_sample: output.curves.sample,
            transfer: Vec::new(),
        });
    }
}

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

    pub fn read(&mut self) -> Vec<Reading> {
        self.meters.iter_mut().map(Reading::of).collect()
    }

    /// The readings of the whole signal, with the samples that the meters held back.
    pub fn finish(&mut self) -> Vec<Reading> {
        self.meters.iter_mut().for_each(Meter::finish);
        self.read()
    }
}

//! The synchroniser's samples: taken in as they come, and conditioned once they are wanted.
//!
//! Conditioning waits for the synchroniser, never the other way round. So what the synchroniser
//! tells the conditioner takes effect at the same sample, however the stream was cut into reads.

use super::history::History;
use super::survey::BandSurvey;
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;
use crate::phy::conditioning::Conditioner;
use crate::phy::numerology::MAX_ANTENNAS;
use crate::phy::{Link, ReceiverSettings};

pub struct SampleInput {
    subframe_len: usize,
    pub history: History,
    pub conditioner: Conditioner,
    pub survey: BandSurvey,
    /// No more samples will follow on from those in the history.
    pub has_ended: bool,
    /// The I or Q value that counts as clipped, and each antenna's samples that reached it.
    pub saturation: f32,
    pub clipped: [u64; MAX_ANTENNAS],
}

impl SampleInput {
    /// It holds so many `subframes` of conditioned samples.
    pub fn new(link: &Link, settings: &ReceiverSettings, subframes: usize) -> Self {
        Self {
            subframe_len: link.subframe_len(),
            // The conditioner may need the rest of a block.
            history: History::new(
                settings.antennas,
                (subframes + 1) * link.subframe_len(),
                2 * link.fft_size(),
            ),
            conditioner: Conditioner::new(link, settings),
            survey: BandSurvey::new(link, settings.antennas),
            has_ended: false,
            saturation: f32::INFINITY,
            clipped: [0; MAX_ANTENNAS],
        }
    }

    /// The next sample has this index, and follows on from none.
    pub fn restart(&mut self, index: i64) {
        self.history.restart(index);
        self.conditioner.restart(index);
        self.has_ended = false;
    }

    /// Takes as much of `channels[..][from..]` as leaves the sample `oldest` in place.
    pub fn push(&mut self, channels: &[impl AsRef<[Sample]>], from: usize, oldest: i64) -> usize {
        let taken = self.history.push(channels, from, oldest);
        if self.saturation.is_finite() {
            for (clipped, channel) in self.clipped.iter_mut().zip(channels) {
                *clipped += count_clipped(&channel.as_ref()[from..from + taken], self.saturation);
            }
        }
        taken
    }

    pub fn finish(&mut self) {
        self.history.close();
        self.has_ended = true;
    }

    /// Makes the samples before `until` ready to be read, or all that there will be. False if they
    /// have yet to come.
    pub fn prepare(&mut self, until: i64) -> bool {
        self.conditioner
            .prepare(&mut self.history, until, self.has_ended)
    }

    /// Measures the level and the DC offset of a subframe's length of ready samples.
    pub fn survey(&mut self, start: i64) {
        let removed = self
            .conditioner
            .removed()
            .power(start + self.subframe_len as i64 / 2);
        self.survey
            .measure(&self.history, start, removed, self.conditioner.most_fault());
    }
}

fn count_clipped(samples: &[Sample], level: f32) -> u64 {
    vectorised(
        #[inline(always)]
        || {
            // Clipping is rare, and a test of the reals alone is vectorised.
            let reals: &[f32] = bytemuck::cast_slice(samples);
            if !reals.iter().fold(false, |any, x| any | (x.abs() >= level)) {
                return 0;
            }
            samples
                .iter()
                .filter(|x| x.re.abs().max(x.im.abs()) >= level)
                .count() as u64
        },
    )
}

//! The whole receiver on one thread.

use super::{Decoded, Demodulator, Link, ReceiverSettings, Subframe, Synchroniser};
use crate::dsp::Sample;
use crate::error::Result;

pub struct Receiver {
    synchroniser: Synchroniser,
    demodulator: Demodulator,
    job: Subframe,
    index: u64,
}

impl Receiver {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Result<Self> {
        settings.check_streaming()?;
        settings.check_offset(link.sample_rate())?;
        Ok(Self {
            synchroniser: Synchroniser::new(link, settings),
            demodulator: Demodulator::new(link, settings),
            job: Subframe::new(link, settings),
            index: 0,
        })
    }

    /// Takes the next samples of each antenna, and reports the subframes that they complete.
    pub fn receive(&mut self, channels: &[impl AsRef<[Sample]>], mut report: impl FnMut(&Decoded)) {
        let mut done = 0;
        while done < channels[0].as_ref().len() {
            done += self
                .synchroniser
                .push(channels, done, self.index + done as u64);
            self.drain(&mut report);
        }
        self.index += done as u64;
    }

    /// Reports the subframes that were waiting for more samples.
    pub fn finish(&mut self, mut report: impl FnMut(&Decoded)) {
        self.synchroniser.finish();
        self.drain(&mut report);
    }

    /// Notes that `samples` were lost before the next ones.
    #[cfg(test)]
    pub fn skip(&mut self, samples: u64) {
        self.index += samples;
    }

    /// Searches as a paced receiver does while it is behind.
    #[cfg(test)]
    pub fn hurry(&mut self) {
        self.synchroniser.set_hurry(true);
    }

    #[cfg(test)]
    pub fn status(&self) -> super::SyncStatus {
        self.synchroniser.status()
    }

    fn drain(&mut self, report: &mut impl FnMut(&Decoded)) {
        while self.synchroniser.next(&mut self.job) {
            self.demodulator.demodulate(&mut self.job);
            self.synchroniser.acknowledge(self.job.decoded());
            report(self.job.decoded());
        }
    }
}

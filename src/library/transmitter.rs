//! Payloads in, samples out.

use super::Settings;
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::phy::{self, Link};

/// Turns transport blocks into subframes of 1 ms, one after another.
pub struct Transmitter {
    link: Link,
    transmitter: phy::Transmitter,
    number: usize,
    samples: Vec<Vec<Sample>>,
}

impl Transmitter {
    /// # Errors
    /// If the settings do not fit together.
    pub fn new(settings: &Settings) -> Result<Self> {
        settings.0.refuse_sweeps()?;
        let link = settings.0.link()?;
        Ok(Self {
            transmitter: phy::Transmitter::new(&link),
            number: settings.0.first_subframe(),
            samples: vec![vec![Sample::ZERO; link.subframe_len()]; link.tx_antennas()],
            link,
        })
    }

    /// In samples a second.
    pub fn sample_rate(&self) -> f64 {
        self.link.sample_rate()
    }

    /// The antennas, and the samples of each in a subframe.
    pub fn shape(&self) -> [usize; 2] {
        [self.link.tx_antennas(), self.link.subframe_len()]
    }

    /// The size of the next subframe's transport block.
    pub fn payload_bytes(&self) -> usize {
        self.link.payload_bytes(self.number)
    }

    /// The next subframe's samples, for each antenna. It allocates nothing.
    ///
    /// # Errors
    /// Unless `payload` has [`payload_bytes`](Self::payload_bytes) bytes.
    pub fn transmit(&mut self, payload: &[u8]) -> Result<&[Vec<Sample>]> {
        let number = self.advance(payload)?;
        self.transmitter
            .transmit(number, payload, &mut self.samples);
        Ok(&self.samples)
    }

    /// As [`transmit`](Self::transmit), into the caller's memory: one antenna after another.
    ///
    /// # Errors
    /// As `transmit`, and unless `samples` has room for just the [`shape`](Self::shape).
    pub fn transmit_into(&mut self, payload: &[u8], samples: &mut [Sample]) -> Result<()> {
        let ([antennas, length], given) = (self.shape(), samples.len());
        if given != antennas * length {
            return Err(Error::Input(format!(
                "there is room for {given} samples, and a subframe has {antennas} × {length}"
            )));
        }
        let number = self.advance(payload)?;
        self.transmitter
            .transmit_into(number, payload, samples.chunks_exact_mut(length));
        Ok(())
    }

    /// The number of the subframe that carries `payload`, if it fits.
    fn advance(&mut self, payload: &[u8]) -> Result<usize> {
        let (given, needed) = (payload.len(), self.payload_bytes());
        if given != needed {
            return Err(Error::Input(format!(
                "the payload has {given} bytes, and this subframe carries {needed}"
            )));
        }
        let next = (self.number + 1) % self.link.subframes_per_frame();
        Ok(std::mem::replace(&mut self.number, next))
    }
}

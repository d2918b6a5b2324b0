//! Samples in, payloads out.

use super::Settings;
use crate::dsp::{Sample, to_db};
use crate::error::{Error, Result};
use crate::phy::{self, Decoded};

/// One received subframe.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Block<'a> {
    /// The transport block, or `None` if its CRC failed.
    pub payload: Option<&'a [u8]>,
    /// The subframe's number in its frame, 0 to 9.
    pub subframe: usize,
    /// The index of its first sample among all that the receiver was given.
    pub start: u64,
    /// Es/N0 for each receive antenna and subcarrier.
    pub snr_db: f64,
}

/// Finds a link in a stream of samples and decodes it, on the caller's thread.
///
/// It needs neither the timing, the carrier offset nor the subframe number. It holds back a few
/// subframes, which [`finish`](Self::finish) releases.
pub struct Receiver {
    receiver: phy::Receiver,
    antennas: usize,
}

impl Receiver {
    /// A receiver with `rx-antennas` antennas, two by default.
    ///
    /// # Errors
    /// If the settings do not fit together.
    pub fn new(settings: &Settings) -> Result<Self> {
        settings.0.refuse_sweeps()?;
        let own = settings.0.receiver_settings()?;
        Ok(Self {
            receiver: phy::Receiver::new(&settings.0.link()?, &own)?,
            antennas: own.antennas,
        })
    }

    /// Takes each antenna's next samples, however many, and reports the subframes that they
    /// complete. It allocates nothing.
    ///
    /// # Errors
    /// Unless there is one run of samples for each antenna, and all have one length.
    pub fn receive(
        &mut self,
        antennas: &[impl AsRef<[Sample]>],
        mut report: impl FnMut(Block),
    ) -> Result<()> {
        let (given, needed) = (antennas.len(), self.antennas);
        if given != needed {
            return Err(Error::Input(format!(
                "samples of {given} antennas were given, and rx-antennas is {needed}"
            )));
        }
        let len = antennas[0].as_ref().len();
        if antennas.iter().any(|own| own.as_ref().len() != len) {
            let problem = "every antenna must give the same number of samples";
            return Err(Error::Input(problem.into()));
        }
        self.receiver.receive(antennas, |decoded| {
            block(decoded).into_iter().for_each(&mut report)
        });
        Ok(())
    }

    /// Reports the subframes that were held back. Samples given later count as a new burst.
    pub fn finish(&mut self, mut report: impl FnMut(Block)) {
        self.receiver
            .finish(|decoded| block(decoded).into_iter().for_each(&mut report));
    }
}

/// `None` where the receiver kept time through silence.
fn block(decoded: &Decoded) -> Option<Block<'_>> {
    let [signal, noise] =
        [decoded.signal, decoded.noise].map(|powers| f64::from(powers.iter().sum::<f32>()));
    (decoded.present || decoded.crc_ok).then(|| Block {
        payload: decoded.crc_ok.then_some(&decoded.payload),
        subframe: decoded.number,
        start: decoded.start,
        snr_db: to_db(signal / noise),
    })
}

//! One subframe on its way from the synchroniser to a demodulator, and what comes of it.

use super::estimate::{Channel, MICROSECOND, Pilots};
use super::front_end::{Alignment, Cutter, Samples, row_len};
use super::numerology::MAX_ANTENNAS;
use super::{Link, ReceiverSettings};
use crate::dsp::Sample;
use crate::dsp::simd::vectorised;
use crate::dsp::vector::{Buffer, sum_of_squares};

/// The outcome of one subframe. Arrays are by receive antenna, with zeros for those not there.
#[derive(Debug, Clone)]
pub struct Decoded {
    /// The index of its first sample.
    pub start: u64,
    pub number: usize,
    pub rv: u8,
    /// Its DMRS was seen.
    pub present: bool,
    pub crc_ok: bool,
    /// The best decisions, even if the CRC failed; zeros if there was nothing to decode.
    pub payload: Vec<u8>,
    /// Power on a subcarrier, 1 being the transmitter's nominal power.
    pub signal: [f32; MAX_ANTENNAS],
    pub noise: [f32; MAX_ANTENNAS],
    /// Each antenna's mean delay from that of all.
    pub delay_us: [f32; MAX_ANTENNAS],
    /// The mean squared error of the equalised symbols.
    pub evm: f32,
    /// How many its scheme uses.
    pub tx_antennas: usize,
    /// Power gain, indexed `[receive antenna][transmit antenna]`.
    pub path_gain: [[f32; MAX_ANTENNAS]; MAX_ANTENNAS],
    pub cfo_hz: f32,
    /// Some equalised symbols.
    pub constellation: [Sample; 64],
}

/// A job that is recycled, so that nothing is allocated for it.
pub struct Subframe {
    link: Link,
    pub(super) alignment: Alignment,
    /// Whether it is worth decoding; if not, `windows` is stale.
    pub(super) wanted: bool,
    /// Indexed `[data symbol][receive antenna][sample]`.
    pub(super) windows: Buffer,
    pub(super) channel: Channel,
    pub(super) decoded: Decoded,
    antennas: usize,
}

impl Subframe {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        Self {
            link: link.clone(),
            alignment: Alignment::default(),
            wanted: false,
            windows: Buffer::new(
                link.numerology().data_symbols().len() * settings.antennas * link.fft_size(),
            ),
            channel: Channel::new(link, settings),
            decoded: Decoded {
                start: 0,
                number: 0,
                rv: 0,
                present: false,
                crc_ok: false,
                payload: vec![0; link.max_payload_bytes()],
                signal: [0.0; MAX_ANTENNAS],
                noise: [0.0; MAX_ANTENNAS],
                delay_us: [0.0; MAX_ANTENNAS],
                evm: 0.0,
                tx_antennas: 0,
                path_gain: [[0.0; MAX_ANTENNAS]; MAX_ANTENNAS],
                cfo_hz: 0.0,
                constellation: [Sample::ZERO; 64],
            },
            antennas: settings.antennas,
        }
    }

    /// Complete once a demodulator has had the job.
    pub fn decoded(&self) -> &Decoded {
        &self.decoded
    }

    /// Takes in everything but the channel across time.
    pub(super) fn load(
        &mut self,
        samples: &impl Samples,
        pilots: &Pilots,
        wanted: bool,
        cutter: &mut Cutter,
    ) {
        (self.alignment, self.wanted) = (pilots.alignment, wanted);
        self.describe(pilots);
        let symbols = if wanted {
            self.link.numerology().data_symbols()
        } else {
            &[]
        };
        let windows = self.windows.chunks_exact_mut(self.link.fft_size());
        for (index, window) in windows.enumerate().take(symbols.len() * self.antennas) {
            cutter.cut(
                samples,
                &self.alignment,
                index % self.antennas,
                symbols[index / self.antennas],
                window,
            );
        }
    }

    fn describe(&mut self, pilots: &Pilots) {
        let (decoded, statistics) = (&mut self.decoded, &pilots.statistics);
        let lead = if statistics.present {
            statistics.delay * self.link.fft_size() as f32
        } else {
            0.0
        };
        decoded.start = (self.alignment.start + lead.round() as i64).max(0) as u64;
        (decoded.number, decoded.tx_antennas) = (self.alignment.number, pilots.antennas);
        decoded.cfo_hz = self.alignment.hz as f32;
        (decoded.present, decoded.crc_ok, decoded.evm) = (statistics.present, false, 0.0);
        (decoded.signal, decoded.noise) = (statistics.signal, statistics.noise);
        decoded.payload.clear();
        decoded
            .payload
            .resize(self.link.payload_bytes(decoded.number), 0);
        for (own, delay) in decoded
            .delay_us
            .iter_mut()
            .zip(&statistics.delays[..self.antennas])
        {
            *own = (delay - statistics.delay) / MICROSECOND;
        }
        decoded.path_gain = [[0.0; MAX_ANTENNAS]; MAX_ANTENNAS];
        let subcarriers = self.link.subcarriers();
        for slot in 0..2 {
            for (path, row) in pilots
                .slot(slot)
                .chunks_exact(row_len(subcarriers))
                .enumerate()
            {
                let energy = vectorised(
                    #[inline(always)]
                    || sum_of_squares(bytemuck::cast_slice(row)),
                );
                decoded.path_gain[path / pilots.antennas][path % pilots.antennas] +=
                    energy / (2 * subcarriers) as f32;
            }
        }
    }
}

//! One subframe on its way from the synchroniser to a demodulator, and what comes of it.

use super::diagnosis::Failure;
use super::estimate::{Channel, Pilots};
use super::front_end::{Alignment, Demultiplexer, Samples, row_len};
use super::numerology::MAX_ANTENNAS;
use super::{Link, Modulation, ReceiverSettings};
use crate::dsp::Sample;
use crate::dsp::vector::{C8, LANES, sum_of_squares, tone, unpack, vectorised};

/// The outcome of one subframe. Arrays are by receive antenna, with zeros for those not there.
#[derive(Debug, Clone)]
pub struct Decoded {
    /// The index of its first sample.
    pub start: u64,
    /// Its number in the frame. If the link does not mark that, it counts from sample 0.
    pub number: usize,
    pub rv: u8,
    /// Its DMRS was seen.
    pub present: bool,
    pub crc_ok: bool,
    /// It was left undecoded on purpose, so its CRC says nothing.
    pub skipped: bool,
    /// Why it failed, if it was demodulated.
    pub failure: Option<Failure>,
    /// Of the demodulator that had it.
    pub modulation: Modulation,
    /// The gaps in the samples before it.
    pub(super) run: u64,
    /// The best decisions, even if the CRC failed; zeros if there was nothing to decode.
    pub payload: Vec<u8>,
    /// Power on a subcarrier, 1 being the transmitter's nominal power.
    pub signal: [f32; MAX_ANTENNAS],
    pub noise: [f32; MAX_ANTENNAS],
    /// Each antenna's mean delay from that of all.
    pub delay_us: [f32; MAX_ANTENNAS],
    /// The mean squared error of the equalised symbols.
    pub evm: f32,
    /// The SINR after the equaliser, as a power ratio: that of a flat channel with the same
    /// capacity. 0 if the subframe was not demodulated.
    pub sinr: f32,
    /// How many of its scheme's antennas a receiver can tell apart: its ports.
    pub tx_antennas: usize,
    /// Power gain, indexed `[receive antenna][transmit antenna]`.
    pub path_gain: [[f32; MAX_ANTENNAS]; MAX_ANTENNAS],
    pub cfo_hz: f32,
    /// Some equalised symbols.
    pub constellation: [Sample; 64],
}

/// What an analyser wants of a subframe, beyond [`Decoded`].
pub(super) struct Detail {
    /// At the first DMRS, indexed `[receive antenna][transmit antenna][lanes]`.
    paths: Vec<C8>,
    first_dmrs: usize,
    /// Empty unless the subframe was demodulated.
    symbols: Vec<Sample>,
}

impl Detail {
    pub fn keep_channel(&mut self, channel: &Channel) {
        let len = channel.rows().len() / channel.terms;
        channel.at(self.first_dmrs, &mut self.paths[..len]);
    }

    pub fn keep_symbols(&mut self, symbols: &[Sample]) {
        self.symbols.clear();
        self.symbols.extend_from_slice(symbols);
    }
}

/// A job that is recycled, so that nothing is allocated for it.
pub struct Subframe {
    link: Link,
    pub(super) alignment: Alignment,
    /// Whether it is worth decoding; if not, `rows` is stale.
    pub(super) wanted: bool,
    /// Indexed `[data symbol][receive antenna][lanes]`.
    pub(super) rows: Vec<C8>,
    pub(super) channel: Channel,
    /// Empty, unless the noise is uneven: then the gain for each subcarrier that makes it even.
    pub(super) whitening: Vec<f32>,
    /// If its CRC fails, it is worth following the phase within it.
    pub(super) has_phase_noise: bool,
    /// If its CRC fails on clean symbols, other formats may be tried. This counts such chances.
    pub(super) trial: Option<usize>,
    pub(super) decoded: Decoded,
    pub(super) detail: Option<Detail>,
    antennas: usize,
}

impl Subframe {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let symbols = link.numerology().data_symbols().len();
        let elements = symbols * link.subcarriers();
        // Room for any MCS, since a grant may name another than the link's.
        let mut payload = Vec::with_capacity(elements * Modulation::Qam256.bits() / 8);
        payload.resize(link.max_payload_bytes(), 0);
        let paths = settings.antennas * link.ports();
        Self {
            link: link.clone(),
            alignment: Alignment::default(),
            wanted: false,
            rows: vec![C8::ZERO; symbols * settings.antennas * row_len(link.subcarriers())],
            channel: Channel::new(link, settings),
            whitening: Vec::with_capacity(row_len(link.subcarriers()) * LANES),
            has_phase_noise: false,
            trial: None,
            decoded: Decoded {
                start: 0,
                number: 0,
                rv: 0,
                present: false,
                crc_ok: false,
                skipped: false,
                failure: None,
                modulation: link.modulation(),
                run: 0,
                payload,
                signal: [0.0; MAX_ANTENNAS],
                noise: [0.0; MAX_ANTENNAS],
                delay_us: [0.0; MAX_ANTENNAS],
                evm: 0.0,
                sinr: 0.0,
                tx_antennas: 0,
                path_gain: [[0.0; MAX_ANTENNAS]; MAX_ANTENNAS],
                cfo_hz: 0.0,
                constellation: [Sample::ZERO; 64],
            },
            detail: settings.detail.then(|| Detail {
                paths: vec![C8::ZERO; paths * row_len(link.subcarriers())],
                first_dmrs: link.numerology().dmrs_symbols()[0],
                symbols: Vec::with_capacity(elements),
            }),
            antennas: settings.antennas,
        }
    }

    /// Complete once a demodulator has had the job.
    pub fn decoded(&self) -> &Decoded {
        &self.decoded
    }

    /// Leaves the subframe undecoded, in place of giving it to a demodulator.
    pub fn skip(&mut self) {
        (self.wanted, self.decoded.skipped) = (false, true);
    }

    /// The equalised QAM symbols at unit power, one data symbol after another. Empty unless
    /// [`ReceiverSettings::detail`] is set and the subframe was demodulated.
    pub fn symbols(&self) -> &[Sample] {
        self.detail.as_ref().map_or(&[], |detail| &detail.symbols)
    }

    /// One path's response on each subcarrier at the first DMRS. A plain cable has a gain of 1, and
    /// delays count from [`Decoded::start`]. Zeros if [`symbols`](Self::symbols) is empty, or if the
    /// subframe's scheme does not use antenna `tx`.
    pub fn channel(&self, rx: usize, tx: usize, out: &mut [Sample]) {
        let antennas = self.decoded.tx_antennas;
        let kept = self.detail.as_ref();
        let Some(detail) = kept.filter(|kept| !kept.symbols.is_empty() && tx < antennas) else {
            return out.fill(Sample::ZERO);
        };
        let (numerology, len) = (self.link.numerology(), row_len(self.link.subcarriers()));
        unpack(&detail.paths[(rx * antennas + tx) * len..][..len], out);
        // The FFT windows are placed early, which would otherwise read as a delay.
        let early = self.decoded.start as i64 - self.alignment.start;
        let step = early as f64 / numerology.fft_size as f64;
        let mut turns = [Sample::ZERO; 256];
        for half in numerology.halves() {
            let mut bin = numerology.bin(half.start) as f64 + numerology.shift();
            for run in out[half].chunks_mut(turns.len()) {
                tone(step * bin, step, &mut turns[..run.len()]);
                run.iter_mut().zip(&turns).for_each(|(h, turn)| *h *= turn);
                bin += run.len() as f64;
            }
        }
    }

    /// Takes in everything but the channel across time.
    pub(super) fn load(
        &mut self,
        samples: &dyn Samples,
        pilots: &Pilots,
        wanted: bool,
        demultiplexer: &mut Demultiplexer,
    ) {
        (self.alignment, self.wanted) = (pilots.alignment, wanted);
        self.describe(pilots);
        self.whitening.clear();
        self.whitening
            .extend_from_slice(pilots.whitening().unwrap_or_default());
        self.trial = None;
        if let Some(detail) = &mut self.detail {
            detail.symbols.clear();
        }
        let symbols = if wanted {
            self.link.numerology().data_symbols()
        } else {
            &[]
        };
        let rows = self.rows.chunks_exact_mut(row_len(self.link.subcarriers()));
        for (index, row) in rows.enumerate().take(symbols.len() * self.antennas) {
            let place = (index % self.antennas, symbols[index / self.antennas]);
            demultiplexer.process(samples, &self.alignment, place, row);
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
        (decoded.skipped, decoded.failure, decoded.sinr) = (false, None, 0.0);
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
            *own = self
                .link
                .numerology()
                .microseconds(delay - statistics.delay);
        }
        decoded.path_gain = [[0.0; MAX_ANTENNAS]; MAX_ANTENNAS];
        let subcarriers = self.link.subcarriers();
        for slot in 0..pilots.symbols() {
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
                    energy / (pilots.symbols() * subcarriers) as f32;
            }
        }
    }
}

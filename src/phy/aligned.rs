//! The receiver for the simulator, which knows where each subframe starts.

use std::ops::Range;

use super::conditioning::{Conditioner, SampleStore};
use super::estimate::{ChannelInterpolator, DmrsStatistics, PilotEstimator, Pilots};
use super::front_end::{Alignment, Demultiplexer, Samples, row_len};
use super::slot::SYMBOLS;
use super::subframe::Subframe;
use super::{Estimator, Link, ReceiverSettings};
use crate::dsp::Sample;
use crate::dsp::vector::{C8, energy, pack, vectorised};

/// The true channel, for the ideal estimators.
pub trait Truth {
    /// In each sample.
    fn noise_power(&self) -> f32;
    /// One path's response at the frequencies `hz`, at the time of a `sample` in the three subframes.
    fn response(&mut self, rx: usize, tx: usize, sample: f64, hz: &[f64], out: &mut [Sample]);
}

impl Samples for &[Vec<Sample>] {
    fn get(&self, antenna: usize, start: i64, len: usize) -> &[Sample] {
        &self[antenna][start as usize..][..len]
    }
}

pub struct AlignedReceiver {
    link: Link,
    settings: ReceiverSettings,
    /// With a copy of the three subframes for it to work on.
    conditioner: Option<(Box<Conditioner>, Vec<Vec<Sample>>)>,
    pilot_estimator: PilotEstimator,
    interpolator: ChannelInterpolator,
    /// Of the subframe before, the one wanted and the one after.
    pilots: [Pilots; 3],
    demultiplexer: Demultiplexer,
    job: Subframe,
    oracle: Oracle,
}

impl AlignedReceiver {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let demultiplexer = Demultiplexer::new(link);
        Self {
            link: link.clone(),
            settings: settings.clone(),
            conditioner: None,
            pilot_estimator: PilotEstimator::new(link, settings),
            interpolator: ChannelInterpolator::new(link, settings.estimator),
            pilots: [(); 3].map(|()| Pilots::new(link, settings.antennas)),
            job: Subframe::new(link, settings),
            oracle: Oracle::new(link, settings.antennas, demultiplexer.noise_gain()),
            demultiplexer,
        }
    }

    /// Turns on the streaming receiver's defences, which start anew for each subframe. They read all
    /// of the three subframes, which a simulation with no interference need not make.
    pub fn with_conditioning(mut self) -> Self {
        let copy = vec![vec![Sample::ZERO; 3 * self.link.subframe_len()]; self.settings.antennas];
        self.conditioner = Some((Box::new(Conditioner::new(&self.link, &self.settings)), copy));
        self.job.has_phase_noise = true;
        self
    }

    /// Whether the neighbouring subframes' DMRS must be sent.
    pub fn needs_neighbours(&self) -> bool {
        !self.settings.estimator.is_ideal()
    }

    /// The samples of the three subframes that are read.
    pub fn needed_spans(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let (len, numerology) = (self.link.subframe_len(), *self.link.numerology());
        let (own, neighbours) = match self.conditioner {
            Some(_) => (0..3 * len, 0),
            None => (
                len..2 * len,
                if self.needs_neighbours() { SYMBOLS } else { 0 },
            ),
        };
        let windows = |subframe: usize| {
            let start = move |&symbol: &usize| subframe * len + numerology.body_start(symbol);
            (numerology.dmrs_symbols().iter().map(start))
                .map(move |start| start..start + numerology.fft_size)
                .take(neighbours)
        };
        windows(0).chain(std::iter::once(own)).chain(windows(2))
    }

    /// Makes the middle one of three subframes ready for a demodulator. Panics if an ideal
    /// estimator has no `truth`.
    pub fn receive(
        &mut self,
        samples: &[Vec<Sample>],
        number: usize,
        truth: Option<&mut dyn Truth>,
    ) -> &mut Subframe {
        let samples = match &mut self.conditioner {
            None => samples,
            Some((conditioner, copy)) => {
                copy.iter_mut()
                    .zip(samples)
                    .for_each(|(copy, own)| copy.copy_from_slice(own));
                conditioner.reset();
                conditioner.prepare(copy, copy.end(), true);
                copy
            }
        };
        let own = Alignment {
            start: self.link.subframe_len() as i64,
            number,
            ..Alignment::default()
        };
        let alignments = [-1, 0, 1].map(|step| own.moved(self.link.numerology(), step, 0));
        let estimator = self.settings.estimator;
        let missing = "an ideal estimator needs the true channel";
        let mut truth = estimator.is_ideal().then(|| truth.expect(missing));
        for (index, (pilots, at)) in self.pilots.iter_mut().zip(&alignments).enumerate() {
            match &mut truth {
                None => self.pilot_estimator.measure(&samples, at, 0.0, pilots),
                Some(_) if estimator == Estimator::Ideal && index != 1 => {}
                Some(truth) => self.oracle.pilots(*truth, at, pilots),
            }
        }
        let [before, own, after] = &self.pilots;
        self.job.load(&samples, own, true, &mut self.demultiplexer);
        let channel = &mut self.job.channel;
        match truth.filter(|_| estimator == Estimator::Ideal) {
            Some(truth) => {
                (channel.antennas, channel.terms) = (own.antennas, SYMBOLS);
                (channel.signal, channel.noise) = (own.statistics.signal, own.statistics.noise);
                for symbol in 0..SYMBOLS {
                    channel.weights[symbol][symbol] = 1.0;
                    self.oracle.rows(
                        truth,
                        &own.alignment,
                        symbol,
                        own.antennas,
                        channel.term_mut(symbol),
                    );
                }
            }
            None => self
                .interpolator
                .process(Some(before), own, Some(after), channel),
        }
        &mut self.job
    }
}

/// Reads the true channel in the estimators' layout.
struct Oracle {
    link: Link,
    receive_antennas: usize,
    noise_gain: f32,
    hz: Vec<f64>,
    /// Indexed `[scheme][antenna][subcarrier]`.
    precoding: Vec<Vec<Vec<Sample>>>,
    /// From one antenna, and from all that share a port.
    response: Vec<Sample>,
    path: Vec<Sample>,
}

impl Oracle {
    fn new(link: &Link, receive_antennas: usize, noise_gain: f32) -> Self {
        let precoding = |scheme: usize| {
            let response = |antenna| link.precoder(scheme).response(antenna);
            (0..link.schemes()[scheme].antennas())
                .map(response)
                .collect()
        };
        let subcarriers = link.subcarriers();
        Self {
            link: link.clone(),
            receive_antennas,
            noise_gain,
            hz: (0..subcarriers).map(|k| link.subcarrier_hz(k)).collect(),
            precoding: (0..link.schemes().len()).map(precoding).collect(),
            response: vec![Sample::ZERO; subcarriers],
            path: vec![Sample::ZERO; subcarriers],
        }
    }

    /// Every path in the middle of a symbol's window. Gives each receive antenna's signal power.
    fn rows(
        &mut self,
        truth: &mut dyn Truth,
        at: &Alignment,
        symbol: usize,
        antennas: usize,
        rows: &mut [C8],
    ) -> [f32; 4] {
        let middle = at.start as f64
            + self.link.numerology().body_start(symbol) as f64
            + (self.link.fft_size() - 1) as f64 / 2.0;
        let (mut signal, scheme) = ([0.0; 4], self.link.scheme_index(at.number));
        for (path, row) in rows.chunks_exact_mut(row_len(self.hz.len())).enumerate() {
            let (rx, port) = (path / antennas, path % antennas);
            self.path.fill(Sample::ZERO);
            for (tx, gains) in self.precoding[scheme].iter().enumerate() {
                let is_muted = self.link.settings().mute.contains(&(tx + 1));
                if is_muted || self.link.precoder(scheme).port(tx) != port {
                    continue;
                }
                truth.response(rx, tx, middle, &self.hz, &mut self.response);
                for ((sum, h), gain) in self.path.iter_mut().zip(&self.response).zip(gains) {
                    *sum += h * gain;
                }
            }
            vectorised(
                #[inline(always)]
                || {
                    signal[rx] += energy(&self.path) / (antennas * self.hz.len()) as f32;
                    pack(&self.path, row);
                },
            );
        }
        signal
    }

    fn pilots(&mut self, truth: &mut dyn Truth, at: &Alignment, pilots: &mut Pilots) {
        let antennas = self.link.schemes()[self.link.scheme_index(at.number)].ports();
        (pilots.alignment, pilots.antennas) = (*at, antennas);
        pilots.statistics = DmrsStatistics::default();
        pilots.statistics.present = true;
        // With no noise at all the equaliser's weights would be infinite.
        pilots.statistics.noise[..self.receive_antennas]
            .fill((truth.noise_power() * self.noise_gain).max(1e-6));
        for (slot, &symbol) in self.link.numerology().dmrs_symbols().iter().enumerate() {
            pilots.statistics.signal =
                self.rows(truth, at, symbol, antennas, pilots.slot_mut(slot));
        }
    }
}

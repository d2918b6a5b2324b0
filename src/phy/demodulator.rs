//! From a synchronised subframe to its payload. It keeps nothing from one subframe to the next,
//! so any number can work side by side.

use super::detect::{Equaliser, Estimates, Feedback, Prior, Received};
use super::estimate::{Channel, Refiner, scale_rows};
use super::front_end::{Demultiplexer, row_len};

use super::phase_tracker::PhaseTracker;
use super::soft_decoder::{Harq, SoftDecoder};
use super::subframe::{Decoded, Subframe};
use super::{Detector, Estimator, Link, ReceiverSettings};
use crate::dsp::vector::C8;
use crate::fec::SoftBuffer;

/// Of the iterative detector, and of following phase noise. More gain under 0.1 dB.
const ROUNDS: usize = 6;
const PHASE_ROUNDS: usize = 3;
/// Inter-carrier interference under this share of the signal is not worth cancelling.
const NEGLIGIBLE_LEAKAGE: f32 = 2e-4;

/// The stages that differ between the schemes of a list.
struct RxChain {
    equaliser: Equaliser,
    estimates: Estimates,
    feedback: Option<Feedback>,
    refiner: Option<Refiner>,
    phase: PhaseTracker,
    decoder: SoftDecoder,
}

impl RxChain {
    /// True once the CRC passes.
    fn follow_phase(&mut self, rows: &mut [C8], channel: &Channel, decoded: &mut Decoded) -> bool {
        (0..PHASE_ROUNDS).any(|_| {
            self.phase
                .process(rows, channel, &self.estimates, self.decoder.extrinsic());
            let received = Received { rows, channel };
            self.equaliser
                .process(&received, &Prior::default(), &mut self.estimates);
            self.decoder.retry(&self.estimates, decoded)
        })
    }

    /// Turbo equalisation, until the CRC passes.
    fn iterate(&mut self, rows: &[C8], channel: &mut Channel, decoded: &mut Decoded) {
        let Some(feedback) = &mut self.feedback else {
            return;
        };
        // Only the Wiener estimator says how fast the channel moves; the others leave it at zero.
        let moving = channel.leakage == 0.0 || channel.leakage > NEGLIGIBLE_LEAKAGE;
        let mut refiner = self.refiner.as_mut().filter(|_| !moving);
        if let Some(refiner) = &mut refiner {
            refiner.reset(channel);
        }
        for _ in 0..ROUNDS {
            let (prior, sent, variance) =
                feedback.decisions(&self.estimates, self.decoder.extrinsic(), moving);
            if let Some(refiner) = &mut refiner {
                refiner.process(rows, sent, variance, channel);
            }
            self.equaliser
                .process(&Received { rows, channel }, &prior, &mut self.estimates);
            if self.decoder.retry(&self.estimates, decoded) {
                break;
            }
        }
    }
}

pub struct Demodulator {
    link: Link,
    settings: ReceiverSettings,
    hurry: bool,
    demultiplexer: Demultiplexer,
    /// Indexed `[data symbol][receive antenna][lanes]`.
    rows: Vec<C8>,
    chains: Vec<RxChain>,
}

impl Demodulator {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let feeds_back = matches!(settings.detector, Detector::Ici | Detector::Iterative);
        let refines =
            settings.detector == Detector::Iterative && settings.estimator == Estimator::Wiener;
        let chain = |scheme: usize| {
            let equaliser = Equaliser::new(link, scheme, settings);
            let estimates = equaliser.estimates();
            RxChain {
                equaliser,
                estimates,
                feedback: feeds_back.then(|| Feedback::new(link, scheme)),
                refiner: refines
                    .then(|| Refiner::new(link, link.schemes()[scheme].ports(), settings.antennas)),
                phase: PhaseTracker::new(link, scheme, settings.antennas),
                decoder: SoftDecoder::new(link, scheme, settings),
            }
        };
        let symbols = link.numerology().data_symbols().len();
        Self {
            link: link.clone(),
            settings: settings.clone(),
            hurry: false,
            demultiplexer: Demultiplexer::new(link),
            rows: vec![C8::ZERO; symbols * settings.antennas * row_len(link.subcarriers())],
            chains: (0..link.schemes().len()).map(chain).collect(),
        }
    }

    /// In a hurry, the iterative detector leaves a failed subframe as it is.
    pub fn set_hurry(&mut self, hurry: bool) {
        self.hurry = hurry;
    }

    pub fn demodulate(&mut self, job: &mut Subframe) {
        self.demodulate_as(
            job,
            Harq {
                rv: self.link.settings().rv,
                combine: false,
            },
        );
    }

    /// As [`demodulate_as`](Self::demodulate_as), combining in a HARQ process's own `buffer`.
    pub fn demodulate_into(&mut self, job: &mut Subframe, harq: Harq, buffer: &mut SoftBuffer) {
        if !harq.combine {
            // Even a first transmission that is not heard ends the block before it.
            buffer.clear();
        }
        let scheme = self.link.scheme_index(job.decoded.number);
        self.chains[scheme].decoder.decoder.swap_soft_buffer(buffer);
        self.demodulate_as(job, harq);
        self.chains[scheme].decoder.decoder.swap_soft_buffer(buffer);
    }

    /// The job may come from a synchroniser whose link differs from this one in its MCS alone.
    pub fn demodulate_as(&mut self, job: &mut Subframe, harq: Harq) {
        let number = job.decoded.number;
        job.decoded
            .payload
            .resize(self.link.payload_bytes(number), 0);
        job.decoded.modulation = self.link.modulation();
        if !job.wanted {
            return;
        }
        if let Some(detail) = &mut job.detail {
            detail.keep_channel(&job.channel);
        }
        let scheme = self.link.scheme_index(number);
        self.equalise(job, scheme);
        let (chain, decoded) = (&mut self.chains[scheme], &mut job.decoded);
        let received = Received {
            rows: &self.rows,
            channel: &job.channel,
        };
        let iterative = self.settings.detector == Detector::Iterative;

        if let Some(feedback) = chain.feedback.as_mut().filter(|_| !iterative) {
            chain.equaliser.process(
                &received,
                &feedback.linear(&chain.estimates),
                &mut chain.estimates,
            );
        }
        chain.decoder.demap(&chain.estimates);
        let mut passed = chain.decoder.decode(harq, decoded);
        if !passed && job.has_phase_noise && !self.hurry {
            passed = chain.follow_phase(&mut self.rows, &job.channel, decoded);
        }
        if !passed && iterative && !self.hurry {
            let distortion = self.link.crest(scheme).distortion;
            chain
                .estimates
                .precision
                .iter_mut()
                .for_each(|precision| *precision /= 1.0 + *precision * distortion);
            chain.iterate(&self.rows, &mut job.channel, decoded);
        }
        let trial = job.trial.filter(|_| !self.hurry && !harq.combine);
        chain.decoder.describe(&chain.estimates, trial, decoded);
        if let Some(detail) = &mut job.detail {
            detail.keep_symbols(&chain.estimates.symbols);
        }
    }

    /// Takes each span from its FFT to its estimates while it is in the cache.
    fn equalise(&mut self, job: &mut Subframe, scheme: usize) {
        let (chain, antennas) = (&mut self.chains[scheme], self.settings.antennas);
        let len = row_len(self.link.subcarriers());
        let mut windows = job.windows.chunks_exact_mut(self.link.fft_size());
        if !job.whitening.is_empty() {
            job.channel.scale(&job.whitening);
        }
        chain.equaliser.load(&job.channel);
        let keeps_rows = chain.feedback.is_some() || job.has_phase_noise;
        for (index, (_, symbols)) in self.link.layout(scheme).spans.iter().enumerate() {
            let first = if keeps_rows { symbols.start } else { 0 };
            let rows = &mut self.rows[first * antennas * len..][..symbols.len() * antennas * len];
            for (place, (row, window)) in rows.chunks_exact_mut(len).zip(&mut windows).enumerate() {
                let symbol =
                    self.link.numerology().data_symbols()[symbols.start + place / antennas];
                self.demultiplexer
                    .process(window, &job.alignment, symbol, row);
            }
            if !job.whitening.is_empty() {
                scale_rows(rows, &job.whitening);
            }
            let received = Received {
                rows,
                channel: &job.channel,
            };
            chain
                .equaliser
                .process_span(index, &received, &Prior::default(), &mut chain.estimates);
        }
    }
}

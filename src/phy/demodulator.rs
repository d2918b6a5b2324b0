//! From a synchronised subframe to its payload. It keeps nothing from one subframe to the next,
//! so any number can work side by side.

use super::detect::{Equaliser, Estimates, Feedback, Prior, Received};
use super::estimate::{Channel, Refiner, scale_rows};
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
    iterative: bool,
    hurry: bool,
    chains: Vec<RxChain>,
}

impl Demodulator {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let iterative = settings.detector == Detector::Iterative;
        let feeds_back = iterative || settings.detector == Detector::Ici;
        let refines = iterative && settings.estimator == Estimator::Wiener;
        let chain = |scheme: usize| {
            let equaliser = Equaliser::new(link, scheme, settings);
            RxChain {
                estimates: equaliser.estimates(),
                equaliser,
                feedback: feeds_back.then(|| Feedback::new(link, scheme)),
                refiner: refines
                    .then(|| Refiner::new(link, link.schemes()[scheme].ports(), settings.antennas)),
                phase: PhaseTracker::new(link, scheme, settings.antennas),
                decoder: SoftDecoder::new(link, scheme, settings),
            }
        };
        Self {
            link: link.clone(),
            iterative,
            hurry: false,
            chains: (0..link.schemes().len()).map(chain).collect(),
        }
    }

    /// In a hurry, the iterative detector leaves a failed subframe as it is.
    pub fn set_hurry(&mut self, hurry: bool) {
        self.hurry = hurry;
    }

    pub fn demodulate(&mut self, job: &mut Subframe) {
        let rv = self.link.settings().rv;
        self.demodulate_as(job, Harq { rv, combine: false });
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
        if !job.whitening.is_empty() {
            job.channel.scale(&job.whitening);
            scale_rows(&mut job.rows, &job.whitening);
        }
        let (chain, decoded) = (&mut self.chains[scheme], &mut job.decoded);
        let received = Received {
            rows: &job.rows,
            channel: &job.channel,
        };
        (chain.equaliser).process(&received, &Prior::default(), &mut chain.estimates);
        if let Some(feedback) = chain.feedback.as_mut().filter(|_| !self.iterative) {
            let prior = feedback.linear(&chain.estimates);
            (chain.equaliser).process(&received, &prior, &mut chain.estimates);
        }
        chain.decoder.demap(&chain.estimates);
        let mut passed = chain.decoder.decode(harq, decoded);
        if !passed && job.has_phase_noise && !self.hurry {
            passed = chain.follow_phase(&mut job.rows, &job.channel, decoded);
        }
        if !passed && self.iterative && !self.hurry {
            let distortion = self.link.crest(scheme).distortion;
            for precision in &mut chain.estimates.precision {
                *precision /= 1.0 + *precision * distortion;
            }
            chain.iterate(&job.rows, &mut job.channel, decoded);
        }
        let trial = job.trial.filter(|_| !self.hurry && !harq.combine);
        chain.decoder.describe(&chain.estimates, trial, decoded);
        if let Some(detail) = &mut job.detail {
            detail.keep_symbols(&chain.estimates.symbols);
        }
    }
}

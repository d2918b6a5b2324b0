//! Acquisition: tries the search's candidates until a CRC picks one.

use super::history::History;
use super::search::{Candidate, DmrsSearch};
use super::symbol_rate::SymbolRateTest;
use super::tracker::Tracker;
use crate::dsp::Sample;
use crate::phy::demodulator::Demodulator;
use crate::phy::estimate::{ChannelInterpolator, PilotEstimator, Pilots};
use crate::phy::front_end::{Alignment, Demultiplexer};
use crate::phy::numerology::MAX_ANTENNAS;
use crate::phy::subframe::Subframe;
use crate::phy::{Detector, Estimator, Link, ReceiverSettings};

/// DMRS this far beyond chance needs no second subframe to confirm it.
const SURE_SIGMAS: f32 = 9.0;
/// Chance gives a short sequence many sigmas, so it must also have this coherence: an SNR of 0 dB.
const SURE_COHERENCE: f32 = 0.5;
/// With no CRC to prove it, DMRS must have this coherence and this SNR, −7 dB. Another cell's
/// sequence correlates less than that with ours, but does so in every subframe.
const LEAST_COHERENCE: f32 = 0.2;
const LEAST_SNR: f32 = 0.2;
/// Under the right subframe number, the next subframe keeps at least this share of the coherence.
/// Under a wrong one whose first subframe fits, one slot at most usually does, which gives a half.
const FULL_SHARE: f32 = 0.75;
/// Two frequencies are one signal's if they lie within so many standard deviations, or within the
/// tracker's pull-in range, but never if they are over a quarter of a subcarrier apart.
const SAME_SIGMAS: f32 = 3.0;
const PULL_IN_HZ: f64 = 500.0;
const MOST_SAME_SHARE: f64 = 0.25;
/// The right candidate is nearly always among the first three.
const DECODES_IN_A_HURRY: usize = 3;

/// Where a subframe may lie: a candidate, refined at the full sample rate.
#[derive(Debug, Clone, Copy)]
pub struct Hypothesis {
    pub alignment: Alignment,
    pub spread: f32,
    /// Of the frequency.
    pub variance: f32,
}

/// The evidence for a hypothesis whose CRC failed, from the least up.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum DmrsSupport {
    None,
    /// Clear DMRS in its own subframe only.
    Alone,
    /// The next subframe fits in part, as it may under another subframe number.
    Partial,
    Full,
}

pub enum Acquired {
    Nothing,
    /// Nothing fits better than the lock that is held.
    Held,
    /// DMRS, but no CRC to prove the subframe number and the whole offset.
    Likely(Hypothesis),
    Proven(Hypothesis),
}

/// What the synchroniser knows as it asks for a search.
pub struct SearchRequest {
    /// Subframes that start within one subframe of this sample are looked for.
    pub start: i64,
    /// None may start before this.
    pub earliest: i64,
    pub dc: [Sample; MAX_ANTENNAS],
    /// The lock that is held, and whether it is trusted over candidates that fit no better.
    pub held: Option<(Alignment, bool)>,
    pub hurry: bool,
}

pub struct Acquisition {
    link: Link,
    search: DmrsSearch,
    estimator: PilotEstimator,
    interpolator: ChannelInterpolator,
    pilots: Pilots,
    demultiplexer: Demultiplexer,
    job: Subframe,
    demodulator: Demodulator,
}

impl Acquisition {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let settings = &ReceiverSettings {
            detector: Detector::Mmse,
            estimator: Estimator::Wiener,
            log_map: false,
            detail: false,
            ..settings.clone()
        };
        Self {
            link: link.clone(),
            search: DmrsSearch::new(link, settings.antennas),
            estimator: PilotEstimator::new(link, settings),
            interpolator: ChannelInterpolator::new(link, settings.estimator),
            pilots: Pilots::new(link, settings.antennas),
            demultiplexer: Demultiplexer::new(link),
            job: Subframe::new(link, settings),
            demodulator: Demodulator::new(link, settings),
        }
    }

    pub fn signal_seen(&self) -> bool {
        self.search.finder.signal_seen
    }

    pub fn symbol_rate(&self) -> &SymbolRateTest {
        &self.search.finder.symbol_rate
    }

    /// The history must reach three and a quarter subframes past `request.start`, unless it has ended.
    pub fn run(
        &mut self,
        history: &History,
        tracker: &Tracker,
        request: &SearchRequest,
    ) -> Acquired {
        self.search.run(history, request.start, &request.dc);
        let mut outcome = Acquired::Nothing;
        let (mut decodes, mut best) = (0, DmrsSupport::None);
        for index in 0..self.search.candidates.len() {
            let Some(hypothesis) =
                self.examine(history, tracker, request, self.search.candidates[index])
            else {
                continue;
            };
            if let Some((_, trusted)) = request
                .held
                .filter(|(held, _)| self.same_signal(held, &hypothesis))
            {
                let support = self.support(history, tracker, &hypothesis);
                if support > best || matches!(outcome, Acquired::Nothing) {
                    (outcome, best) = (Acquired::Held, support);
                }
                if trusted {
                    break;
                }
                continue;
            }
            if self.decodes(history) {
                // Tracking knows a weak signal better than one subframe can.
                let held = request.held.map(|(held, _)| {
                    held.nearest(self.link.numerology(), hypothesis.alignment.start)
                });
                let still_good = held.is_some_and(|held| {
                    held.start >= request.earliest
                        && self.measure(history, &held, tracker.expected_delay())
                        && self.decodes(history)
                });
                return if still_good {
                    Acquired::Held
                } else {
                    Acquired::Proven(hypothesis)
                };
            }
            let support = self.support(history, tracker, &hypothesis);
            if support > best {
                (outcome, best) = (Acquired::Likely(hypothesis), support);
            }
            decodes += 1;
            if request.hurry && decodes == DECODES_IN_A_HURRY {
                break;
            }
        }
        outcome
    }

    /// Leaves a subframe's channel in `pilots`, unless its samples are not all there.
    fn measure(&mut self, history: &History, at: &Alignment, delay: f32) -> bool {
        let is_there = holds(&self.link, history, at.start);
        if is_there {
            self.estimator.measure(history, at, delay, &mut self.pilots);
        }
        is_there
    }

    /// Whether the subframe whose channel is in `pilots` passes its CRC.
    fn decodes(&mut self, history: &History) -> bool {
        self.job
            .load(history, &self.pilots, true, &mut self.demultiplexer);
        self.interpolator
            .process(None, &self.pilots, None, &mut self.job.channel);
        self.demodulator.demodulate(&mut self.job);
        self.job.decoded.crc_ok
    }

    /// Refines a candidate at the full sample rate, and leaves its channel in `pilots`.
    fn examine(
        &mut self,
        history: &History,
        tracker: &Tracker,
        request: &SearchRequest,
        candidate: Candidate,
    ) -> Option<Hypothesis> {
        let lead = tracker.lead(0.0);
        let start = candidate.start - (lead * self.link.fft_size() as f32).round() as i64;
        let rough = Alignment {
            start,
            number: candidate.number,
            hz: candidate.hz,
            phase: 0.0,
            dc: request.dc,
        };
        let slack = self.link.prefix_len(0) as i64;
        if start + slack < request.earliest || !holds(&self.link, history, start - slack) {
            return None;
        }
        self.estimator
            .measure(history, &rough, lead, &mut self.pilots);
        let (alignment, spread) = (
            tracker.refined(&self.pilots, candidate.variance),
            self.pilots.statistics.spread,
        );
        let may_decode = alignment.start >= request.earliest
            && self.measure(history, &alignment, tracker.lead(spread))
            && self.pilots.statistics.may_decode();
        may_decode.then_some(Hypothesis {
            alignment,
            spread,
            variance: candidate.variance,
        })
    }

    /// How the hypothesis just examined holds up on the next subframe, which had no part in choosing it.
    fn support(
        &mut self,
        history: &History,
        tracker: &Tracker,
        hypothesis: &Hypothesis,
    ) -> DmrsSupport {
        let own = self.pilots.statistics;
        let [signal, noise] = own.totals();
        if own.coherence < LEAST_COHERENCE || signal < LEAST_SNR * noise {
            return DmrsSupport::None;
        }
        let goes_on = own.present && self.is_present(history, tracker, hypothesis, 1);
        match goes_on {
            true if self.pilots.statistics.coherence > FULL_SHARE * own.coherence => {
                DmrsSupport::Full
            }
            true => DmrsSupport::Partial,
            false if own.significance > SURE_SIGMAS && own.coherence > SURE_COHERENCE => {
                DmrsSupport::Alone
            }
            false => DmrsSupport::None,
        }
    }

    /// Whether there is DMRS some `subframes` from a hypothesis.
    pub fn is_present(
        &mut self,
        history: &History,
        tracker: &Tracker,
        hypothesis: &Hypothesis,
        subframes: i64,
    ) -> bool {
        let at = hypothesis
            .alignment
            .moved(self.link.numerology(), subframes, 0);
        self.measure(history, &at, tracker.lead(hypothesis.spread))
            && self.pilots.statistics.present
    }

    /// Whether tracking from `held` would reach the hypothesis, or that cannot tell itself apart.
    fn same_signal(&self, held: &Alignment, hypothesis: &Hypothesis) -> bool {
        let found = &hypothesis.alignment;
        let tolerance = f64::from(SAME_SIGMAS * hypothesis.variance.sqrt())
            .clamp(PULL_IN_HZ, MOST_SAME_SHARE * self.link.spacing_hz());
        held.keeps_time_with(found, &self.link) && (held.hz - found.hz).abs() < tolerance
    }
}

/// Whether a subframe's windows are all there, give or take part of a prefix.
pub fn holds(link: &Link, history: &History, start: i64) -> bool {
    start + link.subframe_len() as i64 <= history.end + link.prefix_len(1) as i64
}

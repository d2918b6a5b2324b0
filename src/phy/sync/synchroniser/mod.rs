//! Finds a signal in the stream, stays on it, and deals out its subframes.
//!
//! Every decision depends on sample indices alone, never on how the samples were cut into reads
//! or on when a worker finished.

mod locking;

use super::acquisition::{Acquisition, Hypothesis, holds};
use super::crc_history::CrcHistory;
use super::impairments::ImpairmentMeter;
use super::input::SampleInput;
use super::numbering::SlotNumbering;
use super::status::SyncStatus;
use super::symptoms::Symptoms;
use super::tracker::Tracker;
use crate::dsp::Sample;
use crate::phy::estimate::{ChannelInterpolator, PilotEstimator, Pilots};
use crate::phy::front_end::Demultiplexer;
use crate::phy::subframe::{Decoded, Subframe};
use crate::phy::{Link, ReceiverSettings};

/// Subframes that a new lock may go back: four in which to prove it, and two that were too weak to find.
const REWIND: i64 = 6;
/// Subframes without DMRS after which the lock is given up. A clock error of 20 ppm has by then
/// moved the signal by half a prefix.
const FLYWHEEL: u32 = 100;
const BEFORE: usize = 0;
const OWN: usize = 1;
const AFTER: usize = 2;

#[derive(Clone, Copy)]
enum SyncState {
    /// Searching from this sample.
    Searching(i64),
    /// The latest so many subframes had no DMRS, and the next may need a search.
    Locked(u32),
    /// The same, once the next has had any search that it needs.
    Checked(u32),
}

pub struct Synchroniser {
    link: Link,
    bursts: bool,
    hurry: bool,
    input: SampleInput,
    /// No subframe may start before this, since its samples may be gone.
    oldest: i64,
    /// Nor before this, since it might be delivered twice.
    delivered: i64,
    state: SyncState,
    acquisition: Acquisition,
    /// An unproven hypothesis, and the searches since there first was one.
    likely: Option<(Hypothesis, u32)>,
    acquisitions: u64,
    searches: u64,
    /// The gaps in the samples so far.
    run: u64,
    impairments: ImpairmentMeter,
    symptoms: Symptoms,
    crcs: CrcHistory,
    tracker: Tracker,
    numbering: SlotNumbering,
    estimator: PilotEstimator,
    interpolator: ChannelInterpolator,
    demultiplexer: Demultiplexer,
    /// The subframe to be dealt next, between its neighbours, and which have been measured.
    pilots: [Pilots; 3],
    measured: [bool; 3],
}

impl Synchroniser {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        let mut synchroniser = Self {
            link: link.clone(),
            bursts: settings.bursts,
            hurry: false,
            input: SampleInput::new(link, settings, REWIND as usize + 4),
            oldest: 0,
            delivered: 0,
            state: SyncState::Searching(0),
            acquisition: Acquisition::new(link, settings),
            likely: None,
            acquisitions: 0,
            searches: 0,
            run: 0,
            impairments: ImpairmentMeter::new(link, settings),
            symptoms: Symptoms::new(link, settings),
            crcs: CrcHistory::new(settings.granted),
            tracker: Tracker::new(link, settings.antennas),
            numbering: SlotNumbering::new(link),
            estimator: PilotEstimator::new(link, settings),
            interpolator: ChannelInterpolator::new(link, settings.estimator),
            demultiplexer: Demultiplexer::new(link),
            pilots: [(); 3].map(|()| Pilots::new(link, settings.antennas)),
            measured: [false; 3],
        };
        synchroniser.restart(0);
        synchroniser
    }

    /// In a hurry, searches skip ahead and try few candidates.
    pub fn set_hurry(&mut self, hurry: bool) {
        self.hurry = hurry;
    }

    /// The I or Q value that counts as clipped.
    pub fn set_saturation(&mut self, level: f32) {
        self.input.saturation = level;
    }

    pub fn status(&self) -> SyncStatus {
        let conditioner = &self.input.conditioner;
        SyncStatus {
            acquisitions: self.acquisitions,
            signal_seen: self.acquisition.signal_seen() || self.acquisitions > 0,
            dmrs_seen: self.acquisitions > 0 || self.likely.is_some(),
            levels: self.input.survey.levels(),
            clipped: self.input.clipped,
            impairments: self.impairments.figures(conditioner),
            diagnosis: self
                .symptoms
                .diagnosis(conditioner, self.acquisition.symbol_rate().was_extended()),
        }
    }

    /// Takes samples from `channels[..][from..]`, the first of which has this `index`, and says how
    /// many. Call [`next`](Self::next) until it gives nothing, then push the rest.
    pub fn push(&mut self, channels: &[impl AsRef<[Sample]>], from: usize, index: u64) -> usize {
        let index = (index % (1 << 62)) as i64;
        if self.input.has_ended {
            // The first sample may have any index, and that is no gap.
            if self.input.history.end > self.input.history.first {
                self.run += 1;
                self.symptoms.note_gap(index);
            }
            self.restart(index);
        } else if index != self.input.history.end {
            self.finish();
            return 0;
        }
        self.input.push(channels, from, self.oldest)
    }

    /// Marks the end of the samples, so that [`next`](Self::next) deals what is left.
    pub fn finish(&mut self) {
        self.input.finish();
    }

    /// Reports each job's outcome, in the order dealt.
    pub fn acknowledge(&mut self, decoded: &Decoded) {
        self.crcs.record(decoded);
        self.symptoms.acknowledge(decoded);
    }

    /// Fills `job` with the next subframe, unless that needs more samples. At most
    /// [`MAX_IN_FLIGHT`](super::MAX_IN_FLIGHT) jobs may be unacknowledged.
    pub fn next(&mut self, job: &mut Subframe) -> bool {
        loop {
            let progressed = match self.state {
                SyncState::Searching(start) => self.search_unlocked(start),
                _ if !self.measured[OWN] => self.measure(OWN) || self.settle(),
                SyncState::Locked(absent) => self.search_locked(absent),
                SyncState::Checked(absent) => {
                    let ready = self.measured[AFTER] || self.measure(AFTER) || self.input.has_ended;
                    if ready {
                        self.deal(job, absent);
                    }
                    return ready;
                }
            };
            if !progressed {
                return false;
            }
        }
    }

    fn len(&self) -> i64 {
        self.link.subframe_len() as i64
    }

    /// Starts again after a gap. A gap of known length leaves the timing good.
    fn restart(&mut self, index: i64) {
        let onwards = index >= self.input.history.end;
        self.input.restart(index);
        self.impairments.restart();
        (self.likely, self.measured) = (None, [false; 3]);
        self.oldest = index - self.link.fft_size() as i64 / 2;
        self.delivered = index - 2 * self.link.prefix_len(0) as i64;
        self.state = match self.state {
            SyncState::Locked(absent) | SyncState::Checked(absent) if onwards => {
                let subframes = (self.delivered - self.tracker.upcoming.start + self.len() - 1)
                    .div_euclid(self.len());
                self.tracker.upcoming =
                    self.tracker
                        .upcoming
                        .moved(self.link.numerology(), subframes.max(0), 0);
                SyncState::Locked(absent)
            }
            _ => SyncState::Searching(self.oldest),
        };
    }

    /// Measures the upcoming subframe, if its samples are there.
    fn measure(&mut self, which: usize) -> bool {
        let start = self.tracker.upcoming.start;
        // The prefixes are read a little past the windows.
        let end = start + self.len() + 2 * self.link.prefix_len(1) as i64;
        if !self.input.prepare(end) || !holds(&self.link, &self.input.history, start) {
            return false;
        }
        let steady = which == AFTER && self.pilots[OWN].statistics.present;
        let surveys = !(steady && self.input.survey.may_skip());
        if surveys {
            self.input.survey(start);
        }
        self.tracker.upcoming.dc = self.input.survey.dc;
        let pilots = &mut self.pilots[which];
        let (at, expected) = (self.tracker.upcoming, self.tracker.expected_delay());
        let mut measure = |number: usize| {
            let at = at.renumbered(self.link.numerology(), number);
            self.estimator
                .measure(&self.input.history, &at, expected, pilots);
            pilots.statistics
        };
        let number = self.numbering.choose(at.number, &mut measure);
        measure(number);
        self.tracker.upcoming = pilots.alignment;
        if surveys {
            self.input.survey.record(pilots.statistics.present);
        }
        let (history, conditioner) = (&self.input.history, &mut self.input.conditioner);
        if pilots.statistics.present {
            let copied = self.tracker.clean_prefix(&pilots.alignment);
            self.impairments.add(history, pilots, copied, conditioner);
        }
        self.tracker
            .advance(history, pilots, conditioner.foreign_share());
        self.measured[which] = true;
        true
    }

    fn deal(&mut self, job: &mut Subframe, absent: u32) {
        let own = &self.pilots[OWN];
        let (start, statistics) = (own.alignment.start, own.statistics);
        let wanted = statistics.may_decode();
        job.load(&self.input.history, own, wanted, &mut self.demultiplexer);
        job.decoded.run = self.run;
        job.has_phase_noise = self.impairments.has_phase_noise();
        if statistics.present {
            job.trial = self.symptoms.deal(own);
        }
        if wanted {
            let usable = [BEFORE, AFTER].map(|which| {
                self.measured[which] && self.pilots[which].statistics.present && !self.bursts
            });
            self.pilots
                .iter_mut()
                .for_each(|pilots| self.estimator.retime(pilots, start));
            let [before, own, after] = &self.pilots;
            self.interpolator.process(
                usable[0].then_some(before),
                own,
                usable[1].then_some(after),
                &mut job.channel,
            );
            self.delivered = start + self.len() / 2;
        }
        if statistics.present && absent == 0 && self.crcs.proven() && !self.crcs.is_failing() {
            self.likely = None;
        }
        self.crcs.deal();
        // Until the first CRCs are read, the DMRS stands for the data.
        let [signal, noise] = statistics.totals();
        let is_even = statistics.present && self.pilots[OWN].whitening().is_none();
        self.input
            .conditioner
            .note_error(self.crcs.error().or(is_even.then(|| noise / signal)));
        self.oldest = self.oldest.max(start + (1 - REWIND) * self.len());
        self.pilots.rotate_left(1);
        self.measured = [true, self.measured[AFTER], false];
        self.state = match if statistics.present { 0 } else { absent + 1 } {
            FLYWHEEL => SyncState::Searching(start + self.len() / 2),
            absent => SyncState::Locked(absent),
        };
    }
}

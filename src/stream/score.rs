//! Turns decoded subframes, in order, into the receiver's figures and payload.

use super::figures::{BlockCounts, PayloadFigures, RxFigures, RxState};
use super::grants::{Decoding, Follower};
use super::latency::{Delays, Latency};
use super::payload::{Collector, PatternChecker};
use crate::phy::{Decoded, FailureCounts, Link, MAX_SCHEMES, ReceiverSettings, SyncStatus, Tally};

/// The subframes of signal that make a "moment", for the live figures.
const MOMENT: u64 = 200;
/// Nothing decodes under this SNR in dB, so such a lock is on a chance likeness to our DMRS.
const FALSE_LOCK_DB: f64 = -12.0;

pub(super) struct Score {
    pub figures: RxFigures,
    /// On a link with grants, it does the counting.
    pub follower: Option<Follower>,
    /// Why blocks failed in the format of their grant. Any other subframe was only guessed at.
    granted_failures: FailureCounts,
    link: Link,
    tally: Tally,
    pattern: PatternChecker,
    collector: Option<Collector>,
    delays: Option<Delays>,
    /// The start of the last subframe that held a signal, and of the last whose CRC passed.
    last_heard: Option<u64>,
    last_good: Option<u64>,
    /// Whether the last subframe with a signal was good, and the silence between two such.
    was_good: bool,
    clean_silence: [u64; MAX_SCHEMES],
    bursts: bool,
    /// When this moment began, and the counts then.
    moment: (u64, BlockCounts),
}

impl Score {
    pub fn new(
        link: &Link,
        settings: &ReceiverSettings,
        collector: Option<Collector>,
        latency: Option<Latency>,
    ) -> Self {
        let mut figures = RxFigures::new(settings.antennas);
        for counts in figures.by_scheme.iter_mut().chain([&mut figures.counts]) {
            counts.subframe_s = link.subframe_seconds();
        }
        Self {
            figures,
            granted_failures: FailureCounts::default(),
            follower: None,
            link: link.clone(),
            tally: Tally::new(link, settings.bursts),
            pattern: PatternChecker::new(link),
            collector: collector.or_else(|| Collector::watching(link)),
            delays: latency.map(Delays::new),
            last_heard: None,
            last_good: None,
            was_good: false,
            clean_silence: Default::default(),
            bursts: settings.bursts,
            moment: Default::default(),
        }
    }

    /// Those that the time shows, and those that only the blocks' own numbers show.
    pub fn subframes(&self) -> u64 {
        if let Some(follower) = &self.follower {
            return follower.figures.subframes;
        }
        let paused: u64 = self.paused().iter().sum();
        let missing = self.payload().missing_packets;
        (self.tally.subframes() - paused + self.pattern.unnoticed)
            .max(self.tally.crc_ok() + missing)
    }

    /// A sender of bare blocks falls silent when its input does. An outage would not keep to whole
    /// subframes and spare the blocks on both sides, unless the device lost samples.
    fn paused(&self) -> [u64; MAX_SCHEMES] {
        let is_bare = self.payload().is_bare;
        let faults = self.figures.faults;
        let is_whole = faults.lost_samples == 0 && faults.overflows.unwrap_or(0) == 0;
        // The test pattern never pauses.
        let may_pause = is_bare && is_whole && self.pattern.missing_blocks().is_none();
        self.clean_silence
            .map(|count| if may_pause { count } else { 0 })
    }

    pub fn gaps(&self) -> Vec<(u64, u64)> {
        self.collector
            .as_ref()
            .map_or(Vec::new(), |own| own.gaps().into())
    }

    pub fn last_heard(&self) -> Option<u64> {
        self.last_heard
    }

    fn payload(&self) -> PayloadFigures {
        self.collector
            .as_ref()
            .map(Collector::figures)
            .unwrap_or_default()
    }

    pub fn payload_has_ended(&self) -> bool {
        self.payload().ended
    }

    pub fn add(&mut self, decoded: &Decoded) {
        let failed = self.failed_by_scheme();
        self.tally.add(decoded);
        if !decoded.present && !decoded.crc_ok {
            return;
        }
        if std::mem::replace(&mut self.was_good, decoded.crc_ok) && decoded.crc_ok {
            for (scheme, now) in self.failed_by_scheme().into_iter().enumerate() {
                self.clean_silence[scheme] += now - failed[scheme];
            }
        }
        self.last_heard = Some(decoded.start);
        let subframe_len = self.link.subframe_len() as f64;
        let subframes_since =
            |start: u64| (decoded.start.saturating_sub(start) as f64 / subframe_len).round() as u64;
        let since_good = self.last_good.map(subframes_since);
        let repeats = self.repeats();
        let errors = (self.pattern).check(&decoded.payload, decoded.crc_ok, since_good);
        if decoded.crc_ok
            && let Some(collector) = &mut self.collector
        {
            collector.accept(
                &decoded.payload,
                since_good == Some(1),
                self.pattern.is_matching(),
            );
        }
        let is_repeat = self.repeats() > repeats;
        let bits = 8 * decoded.payload.len() as u64;
        let scheme = &mut self.figures.by_scheme[self.link.scheme_index(decoded.number)];
        for counts in [&mut self.figures.counts, scheme] {
            counts.quality.add(decoded);
            counts.duplicates += u64::from(is_repeat);
            counts.good_bits += bits * u64::from(decoded.crc_ok && !is_repeat);
            counts.bits += errors.map_or(0, |_| bits);
            counts.bit_errors += errors.unwrap_or(0);
        }
        self.figures.constellation.add(decoded);
        if decoded.crc_ok {
            self.last_good = Some(decoded.start);
            if let Some(delays) = &mut self.delays {
                delays.add(&decoded.payload);
            }
        }
    }

    /// The same for a subframe with a grant, whose block may be delivered later or not at all.
    pub fn add_granted(&mut self, decoding: Decoding, decoded: &Decoded) {
        if (decoded.present || decoded.crc_ok) && !decoded.skipped {
            self.last_heard = Some(decoded.start);
            self.figures.counts.quality.add(decoded);
            self.figures.by_scheme[self.link.scheme_index(decoded.number)]
                .quality
                .add(decoded);
            if decoding.has_block() {
                self.granted_failures.add(decoded);
            }
            self.figures.constellation.add(decoded);
        }
        self.follow(|follower, deliver| follower.conclude(decoding, decoded, deliver));
    }

    /// Runs a step of the follower, and takes the blocks that it delivers.
    fn follow(&mut self, step: impl FnOnce(&mut Follower, &mut dyn FnMut(&[u8], bool))) {
        let Some(follower) = &mut self.follower else {
            return;
        };
        step(follower, &mut |block, follows| {
            let is_pattern = self.pattern.is_pattern(block);
            self.collector
                .iter_mut()
                .for_each(|own| own.accept(block, follows, is_pattern));
            self.delays.iter_mut().for_each(|delays| delays.add(block));
        });
        let each = self.figures.by_scheme.iter_mut().zip(&follower.by_scheme);
        for (counts, harq) in each.chain([(&mut self.figures.counts, &follower.figures)]) {
            (counts.subframes, counts.crc_ok) = (harq.blocks, harq.crc_ok);
            (counts.good_bits, counts.harq) = (harq.good_bits, Some(*harq));
            counts.extra_subframes = harq.subframes.saturating_sub(harq.blocks);
        }
    }

    fn failed_by_scheme(&self) -> [u64; MAX_SCHEMES] {
        let counts = std::array::from_fn(|scheme| self.tally.of_scheme(scheme));
        counts.map(|(subframes, crc_ok)| subframes - crc_ok)
    }

    fn repeats(&self) -> u64 {
        self.pattern.duplicates + self.payload().repeated_packets
    }

    /// Works out what is wanted only at the end, which came at sample `end`.
    pub fn finish(&mut self, end: u64) {
        self.follow(|follower, deliver| follower.finish(end, deliver));
        self.figures.latency = self.delays.as_ref().and_then(Delays::figures);
    }

    /// Brings the figures up to date.
    pub fn refresh(&mut self, status: &SyncStatus) {
        let (subframes, paused, found) = (self.subframes(), self.paused(), self.payload());
        let figures = &mut self.figures;
        if self.follower.is_none() {
            (figures.counts.subframes, figures.counts.crc_ok) = (subframes, self.tally.crc_ok());
            let schemes = &mut figures.by_scheme[..self.link.schemes().len()];
            for (scheme, counts) in schemes.iter_mut().enumerate() {
                (counts.subframes, counts.crc_ok) = self.tally.of_scheme(scheme);
                counts.subframes -= paused[scheme];
            }
        }
        figures.paused = paused.iter().sum();
        let last_heard = self.last_heard.filter(|_| !self.bursts);
        let end = last_heard.map(|start| start / self.link.subframe_len() as u64 + 1);
        figures.away = end.map_or(0, |end| figures.heard.saturating_sub(end));
        figures.missing_blocks = self.pattern.missing_blocks();
        if figures.missing_blocks.is_none() {
            for counts in figures.by_scheme.iter_mut().chain([&mut figures.counts]) {
                (counts.bits, counts.bit_errors) = (0, 0);
            }
        }
        let wanted = self.collector.as_ref().filter(|own| own.is_wanted());
        figures.payload = wanted.map(Collector::figures);
        figures.has_counter = found.packets > found.foreign_blocks
            || figures.missing_blocks.is_some()
            || self.follower.is_some();
        figures.acquisitions = status.acquisitions;
        (figures.levels, figures.clipped) = (status.levels, status.clipped);
        (figures.impairments, figures.diagnosis) = (status.impairments, status.diagnosis);
        if self.granted_failures != FailureCounts::default() {
            figures.diagnosis.failures = self.granted_failures;
        }
        let searching = match (status.dmrs_seen, status.signal_seen) {
            (true, _) => RxState::LockedCrcFailing,
            (_, true) => RxState::SignalNoDmrs,
            _ => RxState::NoSignal,
        };
        figures.state = state(&figures.counts).unwrap_or(searching);
        if figures.heard >= self.moment.0 + MOMENT || self.moment.0 == 0 {
            let recent = figures.counts.since(&self.moment.1);
            let away = self.last_heard.map_or(searching, |_| RxState::NoSignal);
            (figures.recent, figures.recent_state) =
                (recent.quality, state(&recent).unwrap_or(away));
            self.moment = (figures.heard, figures.counts);
        }
    }
}

/// `None` if no subframe held a signal. A link is well if half of its blocks were decoded.
fn state(counts: &BlockCounts) -> Option<RxState> {
    match counts.heard_blocks() {
        0 => None,
        _ if 2 * counts.crc_ok >= counts.subframes => Some(RxState::Ok),
        heard if 2 * counts.crc_ok >= heard => Some(RxState::Intermittent),
        _ if counts.crc_ok == 0 && counts.quality.snr_db() < Some(FALSE_LOCK_DB) => {
            Some(RxState::SignalNoDmrs)
        }
        _ => Some(RxState::LockedCrcFailing),
    }
}

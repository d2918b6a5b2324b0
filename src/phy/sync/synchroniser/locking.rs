//! When the synchroniser searches, and what it takes for a lock.
//!
//! A passed CRC proves a lock. DMRS alone makes one only likely, and may not displace a proven one.

use super::{OWN, REWIND, SyncState, Synchroniser};
use crate::phy::sync::acquisition::{Acquired, Hypothesis, SearchRequest, holds};
use crate::phy::{MAX_ANTENNAS, SYMBOLS, Standard};

/// Searches that must fail to prove a signal before it is taken on its DMRS alone. At 10% BLER, one
/// signal in 10,000 has to be.
const PATIENCE: u32 = 4;
/// In a hurry, one subframe in this many is searched. A lock can go back over all that were skipped.
const HURRIED_STRIDE: u32 = REWIND as u32;
/// While no CRC passes, the sample rate is checked after one search in this many.
const RATE_CHECK_STRIDE: u64 = 8;

impl Synchroniser {
    /// A search reads a subframe that starts within the next one, and the subframe after it.
    fn can_search(&mut self, start: i64) -> bool {
        self.input.prepare(start + 13 * self.len() / 4)
    }

    pub(super) fn search_unlocked(&mut self, start: i64) -> bool {
        if !self.can_search(start) {
            return false;
        }
        if !holds(&self.link, &self.input.history, start) {
            if self.input.survey.levels() == [0.0; MAX_ANTENNAS] {
                self.input.survey(start);
                self.input.survey.record(false);
            }
            self.input.conditioner.measure_rate();
            return self.settle();
        }
        self.input.survey(start);
        self.input.survey.record(false);
        if !self.search(start, None) {
            // A signal that may be ours is followed closely, even in a hurry.
            let skips = self.hurry && self.likely.is_none();
            let next = start + self.len() * if skips { HURRIED_STRIDE.into() } else { 1 };
            self.state = SyncState::Searching(next);
            self.oldest = self.oldest.max(next - REWIND * self.len());
        }
        true
    }

    /// Searches around the next subframe if its DMRS is missing, or if CRCs keep failing.
    pub(super) fn search_locked(&mut self, absent: u32) -> bool {
        let (own, present) = (
            self.pilots[OWN].alignment,
            self.pilots[OWN].statistics.present,
        );
        let start = self.oldest.max(own.start - self.len() / 2);
        // A signal that has come back may have another subframe number with the same DMRS.
        let steady = present && absent == 0;
        let missing = !steady && (!self.hurry || absent % HURRIED_STRIDE == 1);
        let wanted = missing || self.crcs.is_check_due();
        if wanted && !self.can_search(start) {
            return false;
        }
        self.state = SyncState::Checked(absent);
        if wanted {
            self.crcs.postpone_check();
            self.search(start, Some(steady));
        }
        true
    }

    /// `steady` says whether the lock that is held, if any, has kept its DMRS. True if it locks anew.
    fn search(&mut self, start: i64, steady: Option<bool>) -> bool {
        let trusted = steady == Some(true) && self.crcs.proven();
        let request = SearchRequest {
            start,
            earliest: self.oldest.max(self.delivered),
            dc: self.input.survey.dc,
            held: steady.map(|_| (self.pilots[OWN].alignment, trusted)),
            hurry: self.hurry,
        };
        self.input.conditioner.alert();
        self.searches += 1;
        if !self.crcs.proven()
            && (self.searches.is_multiple_of(RATE_CHECK_STRIDE)
                || self.searches == u64::from(PATIENCE))
        {
            self.input.conditioner.measure_rate();
        }
        let searches = self.likely.map_or(1, |(_, searches)| searches + 1);
        self.likely = match self
            .acquisition
            .run(&self.input.history, &self.tracker, &request)
        {
            Acquired::Proven(hypothesis) => return self.lock(hypothesis, true),
            Acquired::Held => None,
            // A weak spell must not trade a proven lock for a guess.
            _ if trusted => None,
            // Nor is a likeness to our DMRS a lock, in a signal that is known not to be ours.
            _ if self.acquisition.symbol_rate().is_extended() => None,
            _ if self.symptoms.is_misplaced(&self.input.conditioner) => None,
            Acquired::Likely(hypothesis) if self.may_displace(&hypothesis) => {
                Some((hypothesis, searches))
            }
            _ => self.likely.map(|(hypothesis, _)| (hypothesis, searches)),
        };
        searches >= PATIENCE && self.lock_on_likely()
    }

    /// At the end of the samples, an unproven hypothesis is the best that there will be.
    pub(super) fn settle(&mut self) -> bool {
        self.input.has_ended && self.lock_on_likely()
    }

    fn lock_on_likely(&mut self) -> bool {
        let likely = self.likely.take();
        likely.is_some_and(|(hypothesis, _)| self.lock(hypothesis, false))
    }

    fn has_proven_lock(&self) -> bool {
        self.crcs.proven() && !matches!(self.state, SyncState::Searching(_))
    }

    /// Goes back to where the signal began, as far as the history allows.
    fn lock(&mut self, hypothesis: Hypothesis, proven: bool) -> bool {
        let earliest = self.oldest.max(self.delivered);
        let least = (earliest - hypothesis.alignment.start + self.len() - 1).div_euclid(self.len());
        let mut first = least.max(0);
        while first > least
            && self.acquisition.is_present(
                &self.input.history,
                &self.tracker,
                &hypothesis,
                first - 1,
            )
        {
            first -= 1;
        }
        if proven && self.has_proven_lock() {
            self.symptoms
                .note_relock(&self.tracker.upcoming, &hypothesis.alignment);
        }
        self.impairments.restart();
        self.tracker.lock(
            hypothesis.alignment.moved(self.link.numerology(), first, 0),
            hypothesis.spread,
            hypothesis.variance,
        );
        self.crcs.restart(proven);
        self.numbering.restart();
        self.acquisitions += 1;
        (self.likely, self.measured) = (None, [false; 3]);
        self.state = SyncState::Checked(0);
        true
    }

    /// Whether an unproven hypothesis may replace a lock that a CRC has proven. Not if it could be the
    /// same signal: under another offset or number, or half of a burst's last subframe.
    fn may_displace(&self, hypothesis: &Hypothesis) -> bool {
        // LTE's DMRS recurs every half subframe. NR's is the same in each symbol unless it hops.
        let parts = match self.link.settings().standard {
            Standard::Lte => 2,
            Standard::Nr => SYMBOLS as i64,
        };
        let start = hypothesis.alignment.start;
        let (late, period) = ((start - self.tracker.upcoming.start) * parts, self.len());
        let apart = ((late + period / 2).rem_euclid(period) - period / 2) / parts;
        !self.has_proven_lock() || apart.abs() > self.link.fft_size() as i64 / 4
    }
}

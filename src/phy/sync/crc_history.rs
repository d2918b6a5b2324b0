//! What the CRCs say of the lock. Each is read a fixed number of subframes after its job was
//! dealt, so that the synchroniser acts the same however many workers there are.

use crate::phy::subframe::Decoded;

/// The most jobs that may be with the workers when another is dealt.
pub const MAX_IN_FLIGHT: usize = 8;
const LAG: u64 = MAX_IN_FLIGHT as u64 + 1;
const OUTCOMES_KEPT: usize = 2 * MAX_IN_FLIGHT;
/// Failures in a row after which the lock is checked. At 10% BLER, one run in 1,000 is so long.
const SUSPECT_RUN: u32 = 3;
/// The same with grants, where a fade fails every first transmission until the MCS has followed it.
const SUSPECT_GRANTED_RUN: u32 = 24;
/// The most subframes between checks of a lock that keeps failing.
const LONGEST_WAIT: u64 = 64;

#[derive(Clone, Copy, Default)]
struct Outcome {
    passed: bool,
    skipped: bool,
    evm: f32,
}

#[derive(Default)]
pub struct CrcHistory {
    dealt: u64,
    recorded: u64,
    /// Of the latest jobs recorded, by job number.
    outcomes: [Outcome; OUTCOMES_KEPT],
    /// The mean squared error of the one that was read last.
    error: Option<f32>,
    suspect_run: u32,
    /// The first job of the present lock.
    first: u64,
    proven: bool,
    failures: u32,
    /// The job before which no check is due, and the wait that led to it.
    quiet_until: u64,
    wait: u64,
}

impl CrcHistory {
    pub fn new(granted: bool) -> Self {
        Self {
            suspect_run: if granted {
                SUSPECT_GRANTED_RUN
            } else {
                SUSPECT_RUN
            },
            ..Self::default()
        }
    }

    pub fn record(&mut self, decoded: &Decoded) {
        self.outcomes[self.recorded as usize % OUTCOMES_KEPT] = Outcome {
            passed: decoded.crc_ok,
            skipped: decoded.skipped,
            evm: decoded.evm,
        };
        self.recorded += 1;
    }

    pub fn deal(&mut self) {
        self.dealt += 1;
        let Some(job) = self
            .dealt
            .checked_sub(LAG + 1)
            .filter(|&job| job >= self.first)
        else {
            return;
        };
        debug_assert!(
            job < self.recorded,
            "more than MAX_IN_FLIGHT jobs are unacknowledged"
        );
        let own = self.outcomes[job as usize % OUTCOMES_KEPT];
        self.error = Some(if own.passed { own.evm } else { f32::INFINITY });
        if own.passed {
            self.forget_failures(true);
        } else if !own.skipped {
            self.failures = self.failures.saturating_add(1);
        }
    }

    pub fn restart(&mut self, proven: bool) {
        (self.first, self.error) = (self.dealt, None);
        self.forget_failures(proven);
    }

    fn forget_failures(&mut self, proven: bool) {
        (self.proven, self.failures, self.quiet_until, self.wait) = (proven, 0, 0, 0);
    }

    /// The mean squared error of the symbols of the job that was read last, or infinity if it failed.
    pub fn error(&self) -> Option<f32> {
        self.error
    }

    /// Whether a CRC has passed under the present lock.
    pub fn proven(&self) -> bool {
        self.proven
    }

    pub fn is_failing(&self) -> bool {
        self.failures >= self.suspect_run
    }

    pub fn is_check_due(&self) -> bool {
        self.is_failing() && self.dealt >= self.quiet_until
    }

    /// Waits twice as long each time, since a link that is merely weak fails for ever.
    pub fn postpone_check(&mut self) {
        if self.is_check_due() {
            self.wait = (2 * self.wait).clamp(1, LONGEST_WAIT);
            self.quiet_until = self.dealt + self.wait;
        }
    }
}

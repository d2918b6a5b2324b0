//! Times a wait for a peer, without blaming it for the pauses of a busy or suspended machine.

use std::time::{Duration, Instant};

/// A thread that waits looks more often than this, unless it was itself held up.
const LONGEST_STEP: Duration = Duration::from_millis(200);

#[derive(Debug, Default)]
pub struct Watchdog {
    looked: Option<Instant>,
    waited: Duration,
}

impl Watchdog {
    /// The time that we have run since the first look, or the first after a reset.
    pub fn waited(&mut self) -> Duration {
        self.waited_at(Instant::now())
    }

    fn waited_at(&mut self, now: Instant) -> Duration {
        let before = self.looked.replace(now).unwrap_or(now);
        self.waited += (now - before).min(LONGEST_STEP);
        self.waited
    }

    pub fn reset(&mut self) {
        *self = Self::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_own_pause_counts_as_one_step() {
        let (mut watchdog, start) = (Watchdog::default(), Instant::now());
        let waited = [0, 50, 60_050, 60_100].map(|ms| {
            let now = start + Duration::from_millis(ms);
            watchdog.waited_at(now).as_millis()
        });
        assert_eq!(waited, [0, 50, 250, 300]);
    }
}

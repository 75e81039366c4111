//! Whether a device is there.

use std::time::{Duration, Instant};

const MISSES_UNTIL_OFFLINE: u32 = 2;
const FIRST_PROBE: Duration = Duration::from_secs(1);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(super) struct Availability {
    /// None until the port or the device has shown which.
    pub online: Option<bool>,
    /// Timeouts in a row.
    misses: u32,
    /// Set from the first of them on.
    pub probe_at: Option<Instant>,
}

impl Availability {
    /// Its frames then yield to its neighbours'.
    pub fn is_doubtful(&self) -> bool {
        self.misses > 0
    }

    pub fn is_silent(&self) -> bool {
        self.misses >= MISSES_UNTIL_OFFLINE
    }

    pub fn clear_misses(&mut self) {
        self.misses = 0;
        self.probe_at = None;
    }

    pub fn miss(&mut self, poll_interval: Option<Duration>, now: Instant) {
        self.misses = self.misses.saturating_add(1);
        self.put_off_probe(poll_interval, now);
    }

    pub fn put_off_probe(&mut self, poll_interval: Option<Duration>, now: Instant) {
        let backoff = |interval: Duration| match self.misses.checked_sub(MISSES_UNTIL_OFFLINE) {
            None => Duration::ZERO,
            Some(doublings) => {
                let longest = (interval * 4).min(LONGEST_BACKOFF).max(interval);
                (FIRST_PROBE.min(interval) * (1 << doublings.min(16))).min(longest)
            }
        };
        self.probe_at = poll_interval.map(|interval| now + backoff(interval));
    }
}

//! Whether a device is there, and when to try again what it left unanswered.

use std::time::{Duration, Instant};

const MISSES_UNTIL_OFFLINE: u32 = 2;
const FIRST_PROBE: Duration = Duration::from_secs(1);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);
const UNPOLLED_INTERVAL: Duration = Duration::from_secs(10);
const FIRST_RESTORE: Duration = Duration::from_secs(5);
const LONGEST_RESTORE_BACKOFF: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(super) struct Availability {
    /// None until the port or the device has shown which.
    pub online: Option<bool>,
    /// Timeouts in a row.
    misses: u32,
    /// When the first of them ended.
    missed_since: Option<Instant>,
    /// Set from the first of them on.
    pub probe_at: Option<Instant>,
    /// Whether it has been there since a restore last failed. While it is away, the probe's back-off is enough.
    has_answered: bool,
    failed_restores: u32,
    /// Until then its standing content isn't sent again, unless a sender waits for it.
    pub restore_at: Option<Instant>,
    pub last_reply: Option<Instant>,
    /// For a device that needn't confirm a frame, but has done so before: when a confirmation is overdue.
    pub unconfirmed_from: Option<Instant>,
}

impl Availability {
    /// Its frames then yield to its neighbours'.
    pub fn is_doubtful(&self) -> bool {
        self.misses > 0
    }

    pub fn is_silent(&self) -> bool {
        self.misses >= MISSES_UNTIL_OFFLINE
    }

    /// Since when it has been silent, unless its probe has yet to confirm that.
    pub fn absent_since(&self) -> Option<Instant> {
        self.missed_since.filter(|_| self.is_silent() && self.online == Some(false))
    }

    /// Whether it is offline, and due to be tried again.
    pub fn is_offline_and_due(&self, now: Instant) -> bool {
        self.absent_since().is_some() && self.probe_at.is_some_and(|time| time <= now)
    }

    pub fn clear_misses(&mut self) {
        (self.misses, self.missed_since) = (0, None);
        self.has_answered = true;
        self.probe_at = None;
    }

    /// Without polls, it is tried again as one that is seldom polled would be.
    pub fn miss(&mut self, poll_interval: Option<Duration>, now: Instant) {
        self.misses = self.misses.saturating_add(1);
        self.missed_since.get_or_insert(now);
        let interval = poll_interval.unwrap_or(UNPOLLED_INTERVAL);
        let longest = (interval * 4).min(LONGEST_BACKOFF).max(interval);
        let backoff = |doublings| doubled(FIRST_PROBE.min(interval), doublings).min(longest);
        self.probe_at = Some(now + self.misses.checked_sub(MISSES_UNTIL_OFFLINE).map_or(Duration::ZERO, backoff));
    }

    /// Keeps a probe that ends with neither a timeout nor a reply from running again at once.
    pub fn begin_probe(&mut self, poll_interval: Option<Duration>, now: Instant) {
        if self.is_doubtful() {
            self.probe_at = Some(now + poll_interval.unwrap_or(UNPOLLED_INTERVAL));
        }
    }

    /// A device that answers its probe but never some standing command would otherwise get both without end.
    pub fn fail_restore(&mut self, now: Instant) {
        if std::mem::take(&mut self.has_answered) {
            let wait = self.failed_restores.checked_sub(1).map(|doublings| doubled(FIRST_RESTORE, doublings));
            self.restore_at = wait.map(|wait| now + wait.min(LONGEST_RESTORE_BACKOFF));
            self.failed_restores = self.failed_restores.saturating_add(1);
        }
    }

    /// The device has all that it was owed.
    pub fn finish_restore(&mut self) {
        (self.failed_restores, self.restore_at) = (0, None);
    }
}

fn doubled(first: Duration, doublings: u32) -> Duration {
    first * (1 << doublings.min(16))
}

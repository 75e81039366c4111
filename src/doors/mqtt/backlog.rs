//! What the broker queued while we were away. MQTT doesn't say when a message was sent, so each is
//! taken to be as old as the outage.
//!
//! A note that we publish to ourselves joins the end of that queue. An ACL or a full queue can keep
//! it from coming back, so silence or time ends the backlog too.

use std::time::{Duration, Instant};

const SILENCE: Duration = Duration::from_secs(2);
/// Steady traffic leaves no silence, and must not count as old for ever.
const LONGEST: Duration = Duration::from_secs(30);

pub(super) struct Backlog {
    /// The payload of the note that ends it.
    pub marker: String,
    outage_ms: u64,
    connected_at: Instant,
    /// The broker's first answer since its last message. Until then a silence may be a slow link's.
    silent_since: Option<Instant>,
}

impl Backlog {
    pub fn new(outage_ms: u64, now: Instant) -> Self {
        Backlog { marker: fastrand::u64(..).to_string(), outage_ms, connected_at: now, silent_since: None }
    }

    /// Counts a message in, and returns how many milliseconds old it may be.
    pub fn take_message(&mut self, now: Instant) -> u64 {
        self.silent_since = None;
        self.outage_ms.saturating_add((now - self.connected_at).as_millis() as u64)
    }

    pub fn note_answer(&mut self, now: Instant) {
        self.silent_since.get_or_insert(now);
    }

    pub fn is_over(&self, now: Instant) -> bool {
        now >= self.connected_at + LONGEST || self.silent_since.is_some_and(|since| now >= since + SILENCE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(start: Instant, seconds: u64) -> Instant {
        start + Duration::from_secs(seconds)
    }

    #[test]
    fn silence_counts_only_once_the_broker_has_answered() {
        let start = Instant::now();
        let mut backlog = Backlog::new(90_000, start);
        backlog.note_answer(start);
        assert_eq!(backlog.take_message(after(start, 1)), 91_000);
        assert!(!backlog.is_over(after(start, 10)));
        backlog.note_answer(after(start, 10));
        assert!(!backlog.is_over(after(start, 11)) && backlog.is_over(after(start, 12)));
    }

    #[test]
    fn steady_traffic_is_not_old_for_ever() {
        let start = Instant::now();
        let mut backlog = Backlog::new(u64::MAX, start);
        let end = (1..100).find(|second| {
            backlog.take_message(after(start, *second));
            backlog.note_answer(after(start, *second));
            backlog.is_over(after(start, *second))
        });
        assert_eq!(end, Some(30));
    }
}

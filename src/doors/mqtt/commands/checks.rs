//! When to subscribe again, to see what the broker retains on command topics.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

/// Lets the command reach its wire first, and a burst share one check.
const DELAY: Duration = Duration::from_millis(100);
/// MQTT marks no end of a replay, so this much silence is taken for it.
const SILENCE: Duration = Duration::from_millis(500);
/// Each check has the broker send all retained commands again. This bounds what that costs.
const BYTES_PER_S: f64 = 4096.0;
const LONGEST_WAIT: Duration = Duration::from_secs(600);

pub(super) struct Checks {
    due: BTreeSet<String>,
    due_at: Instant,
    /// Somebody may be waiting for a retained command, so the cost doesn't count.
    is_urgent: bool,
    replay_ends_at: Instant,
    affordable_at: Instant,
}

impl Checks {
    pub fn new(now: Instant) -> Self {
        Checks { due: BTreeSet::new(), due_at: now, is_urgent: false, replay_ends_at: now, affordable_at: now }
    }

    pub fn want(&mut self, topic: &str, now: Instant) {
        if self.due.is_empty() {
            self.due_at = now + DELAY;
        }
        if !self.due.contains(topic) {
            self.due.insert(topic.into());
        }
    }

    pub fn want_urgently(&mut self, topics: impl IntoIterator<Item = String>) {
        self.due.extend(topics);
        self.is_urgent = !self.due.is_empty();
    }

    /// A replay is under way, and has brought so many bytes.
    pub fn note_replay(&mut self, bytes: usize, now: Instant) {
        self.replay_ends_at = now + SILENCE;
        let cost = Duration::from_secs_f64(bytes as f64 / BYTES_PER_S);
        self.affordable_at = (self.affordable_at.max(now) + cost).min(now + LONGEST_WAIT);
    }

    pub fn next_at(&self) -> Option<Instant> {
        let earliest = self.due_at.max(self.replay_ends_at);
        (!self.due.is_empty()).then(|| if self.is_urgent { earliest } else { earliest.max(self.affordable_at) })
    }

    /// Returns the topics to look at.
    pub fn begin(&mut self, now: Instant) -> BTreeSet<String> {
        self.note_replay(0, now);
        self.is_urgent = false;
        std::mem::take(&mut self.due)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_retained_command_puts_off_the_next_check_unless_that_is_urgent() {
        let start = Instant::now();
        let mut checks = Checks::new(start);
        assert_eq!(checks.next_at(), None);
        checks.want("text", start);
        assert_eq!(checks.next_at(), Some(start + Duration::from_millis(100)));
        checks.note_replay(40_960, start);
        assert_eq!(checks.next_at(), Some(start + Duration::from_secs(10)));
        checks.want_urgently(["power".into()]);
        assert_eq!(checks.next_at(), Some(start + Duration::from_millis(500)));
    }
}

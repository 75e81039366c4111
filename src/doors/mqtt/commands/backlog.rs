//! What the broker queued while we were away. MQTT doesn't say when a message was sent, so each is
//! taken to be as old as the outage.
//!
//! A note that we publish to ourselves joins the end of that queue. An ACL or a full queue can keep
//! it from coming back, so silence or time ends the backlog too. And a broker that hands out its
//! queue slowly lets the note overtake it, so what follows the note closely is old as well.

use std::time::Duration;

use tokio::time::Instant;

use crate::broker::client::Message;

const SILENCE: Duration = Duration::from_secs(2);
/// Steady traffic leaves no silence, and must not count as old for ever.
const LONGEST: Duration = Duration::from_secs(30);
/// A broker that has sent this many messages ahead of the note doesn't pace its queue.
const BURST: usize = 32;
/// After the note a gap ends the backlog. The longer one outlasts a pace of one message a second.
const GAP: [Duration; 2] = [Duration::from_millis(750), Duration::from_millis(1500)];
/// So many messages behind the note are unlikely to be there by chance.
const PACED_MESSAGES: usize = 3;
/// After the note the backlog lasts as long as the outage at most, but within these bounds.
const PACED: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(120)];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Arrival {
    /// At QoS 1, so it may come from the queue.
    Queued,
    /// A retained message at QoS 1. It fills the link too, but says nothing of the queue's pace.
    Replayed,
    /// Some brokers queue QoS 0 too, but most don't, so such a message is old without prolonging the backlog.
    Unacknowledged,
}

impl Arrival {
    pub fn of(message: &Message) -> Arrival {
        match (message.packet_id, message.is_replay) {
            (None, _) => Arrival::Unacknowledged,
            (_, true) => Arrival::Replayed,
            _ => Arrival::Queued,
        }
    }
}

pub(super) struct Backlog {
    /// The payload of the note.
    pub marker: String,
    outage_ms: u64,
    pub connected_at: Instant,
    /// The broker's first answer since its last message. Until then a silence may be a slow link's.
    silent_since: Option<Instant>,
    pub messages: usize,
    /// How many of those may have been queued, and came before and after the note.
    ahead: usize,
    behind: usize,
    /// The longest time before one of those after the note.
    pace: Duration,
    /// When the note came back, and when the last message came or else the note.
    marked: Option<(Instant, Instant)>,
}

impl Backlog {
    pub fn new(outage_ms: u64, now: Instant) -> Self {
        let marker = fastrand::u64(..).to_string();
        Backlog {
            marker,
            outage_ms,
            connected_at: now,
            silent_since: None,
            messages: 0,
            ahead: 0,
            behind: 0,
            pace: Duration::ZERO,
            marked: None,
        }
    }

    /// Counts a message in, and returns how many milliseconds old it may be.
    pub fn take_message(&mut self, arrival: Arrival, now: Instant) -> u64 {
        if arrival != Arrival::Unacknowledged {
            self.messages += 1;
            self.silent_since = None;
        }
        match &mut self.marked {
            _ if arrival != Arrival::Queued => {}
            Some((_, last)) => {
                self.pace = self.pace.max(now - std::mem::replace(last, now));
                self.behind += 1;
            }
            None => self.ahead += 1,
        }
        self.outage_ms.saturating_add((now - self.connected_at).as_millis() as u64)
    }

    pub fn take_note(&mut self, now: Instant) {
        self.marked.get_or_insert((now, now));
    }

    pub fn is_paced(&self) -> bool {
        self.behind >= PACED_MESSAGES
    }

    /// The more that came ahead of the note, the faster the broker's pace must be. And after a short outage
    /// little can have expired.
    fn gap(&self) -> Duration {
        match self.ahead {
            0 | 1 if self.is_paced() => (2 * self.pace).clamp(GAP[0], GAP[1]),
            0 | 1 => Duration::from_millis(self.outage_ms).clamp(GAP[0], GAP[1]),
            BURST.. => Duration::ZERO,
            _ => GAP[0],
        }
    }

    pub fn note_answer(&mut self, now: Instant) {
        self.silent_since.get_or_insert(now);
    }

    pub fn ends_at(&self) -> Instant {
        match self.marked {
            Some((at, last)) => {
                (last + self.gap()).min(at + Duration::from_millis(self.outage_ms).clamp(PACED[0], PACED[1]))
            }
            None => self.silent_since.iter().map(|since| *since + SILENCE).fold(self.connected_at + LONGEST, Ord::min),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(start: Instant, ms: u64) -> Instant {
        start + Duration::from_millis(ms)
    }

    /// How many messages count as old, of an endless stream with this gap.
    fn old_messages(mut backlog: Backlog, gap_ms: u64) -> usize {
        let start = backlog.connected_at;
        let is_old = |now: &Instant| {
            let is_old = *now < backlog.ends_at();
            backlog.take_message(Arrival::Queued, *now);
            backlog.note_answer(*now);
            is_old
        };
        (1..).map(|count| after(start, count * gap_ms)).take_while(is_old).count()
    }

    #[test]
    fn silence_counts_only_once_the_broker_has_answered() {
        let start = Instant::now();
        let mut backlog = Backlog::new(90_000, start);
        backlog.note_answer(start);
        assert_eq!(backlog.take_message(Arrival::Queued, after(start, 1000)), 91_000);
        assert_eq!(backlog.ends_at(), after(start, 30_000));
        backlog.note_answer(after(start, 10_000));
        assert_eq!(backlog.ends_at(), after(start, 12_000));
    }

    #[test]
    fn steady_traffic_is_not_old_for_ever() {
        assert_eq!(old_messages(Backlog::new(u64::MAX, Instant::now()), 1000), 29);
    }

    #[test]
    fn a_paced_queue_is_old_though_the_note_overtakes_it_but_a_burst_ends_with_the_note() {
        let old_after_note = |outage_ms, ahead, gap_ms| {
            let start = Instant::now();
            let mut backlog = Backlog::new(outage_ms, start);
            (0..ahead).for_each(|_| assert_eq!(backlog.take_message(Arrival::Queued, start), outage_ms));
            backlog.take_note(start);
            old_messages(backlog, gap_ms)
        };
        assert_eq!(old_after_note(u64::MAX, 1, 100), 1199);
        assert_eq!(old_after_note(2000, 0, 100), 99);
        assert_eq!(old_after_note(u64::MAX, 0, 1000), 119);
        assert_eq!(old_after_note(u64::MAX, 1, 1400), 85);
        assert_eq!(old_after_note(u64::MAX, 1, 1600), 0);
        assert_eq!(old_after_note(u64::MAX, 2, 800), 0);
        assert_eq!(old_after_note(u64::MAX, 32, 100), 0);
    }

    #[test]
    fn a_brisk_pace_shortens_the_gap() {
        let start = Instant::now();
        let mut backlog = Backlog::new(60_000, start);
        backlog.take_note(start);
        let ends = [100, 200, 300].map(|ms| {
            backlog.take_message(Arrival::Queued, after(start, ms));
            (backlog.ends_at() - start).as_millis()
        });
        assert_eq!(ends, [1600, 1700, 1050]);
    }

    #[test]
    fn retained_messages_ahead_of_the_note_are_no_sign_of_a_quick_queue() {
        let start = Instant::now();
        let mut backlog = Backlog::new(60_000, start);
        (0..40).for_each(|_| assert_eq!(backlog.take_message(Arrival::Replayed, start), 60_000));
        backlog.take_note(start);
        assert_eq!(old_messages(backlog, 1000), 59);
    }
}

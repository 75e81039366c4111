//! What waits for the broker, bounded however long that is away.

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;

use super::client::{Publication, WINDOW};

const MAX_WAITING: usize = 8192;
const MAX_WAITING_BYTES: usize = 8 * 1024 * 1024;
/// Above this the broker is made to wait, which leaves room for the results of what is queued.
const CROWDED: usize = 1024;
/// A publication during which this many connections have ended is taken for their cause.
const MAX_ATTEMPTS: u8 = 5;

/// What the sender wants back when the broker has its publication, or it is dropped.
pub(super) type Receipt = Option<u64>;

enum Item {
    /// Its payload is looked up when it is sent, so only the newest goes out.
    Retained(String),
    Message(Publication, Receipt),
}

struct Retained {
    payload: Bytes,
    is_waiting: bool,
    /// The broker hangs up on this payload, so it isn't sent again.
    is_given_up: bool,
}

#[derive(Default)]
pub(super) struct Outbox {
    retained: BTreeMap<String, Retained>,
    waiting: VecDeque<Item>,
    waiting_messages: usize,
    waiting_bytes: usize,
    in_flight: VecDeque<Item>,
    /// Connections that have ended with the oldest item unanswered.
    attempts: u8,
    /// So many were unanswered when a connection ended. They go one by one, so that the blame is sure.
    suspects: usize,
}

impl Outbox {
    /// An empty payload deletes the topic.
    pub fn retain(&mut self, topic: String, payload: Bytes) {
        let former = self.retained.get(&topic);
        if former.is_some_and(|former| former.payload == payload) {
            return;
        }
        if former.is_none_or(|former| !former.is_waiting) {
            self.waiting.push_back(Item::Retained(topic.clone()));
        }
        self.retained.insert(topic, Retained { payload, is_waiting: true, is_given_up: false });
    }

    /// Queues again every retained topic that passes the test.
    pub fn republish(&mut self, wanted: impl Fn(&str) -> bool) {
        for (topic, held) in self.retained.iter_mut().filter(|(topic, held)| !held.is_given_up && wanted(topic)) {
            if !std::mem::replace(&mut held.is_waiting, true) {
                self.waiting.push_back(Item::Retained(topic.clone()));
            }
        }
    }

    /// Returns the receipts of the oldest messages, if they had to make room.
    pub fn push(&mut self, publication: Publication, receipt: Receipt) -> Vec<Receipt> {
        self.count(&publication, true);
        self.waiting.push_back(Item::Message(publication, receipt));
        let mut dropped = Vec::new();
        while self.waiting_messages > MAX_WAITING || self.waiting_bytes > MAX_WAITING_BYTES {
            let oldest = self.waiting.iter().position(|item| matches!(item, Item::Message(..)));
            let Some(Item::Message(publication, receipt)) = oldest.and_then(|place| self.waiting.remove(place)) else {
                break;
            };
            self.count(&publication, false);
            dropped.push(receipt);
        }
        dropped
    }

    fn count(&mut self, publication: &Publication, is_added: bool) {
        let correlation = publication.correlation.as_ref().map_or(0, Bytes::len);
        let bytes = publication.topic.len() + publication.payload.len() + correlation;
        (self.waiting_messages, self.waiting_bytes) = match is_added {
            true => (self.waiting_messages + 1, self.waiting_bytes + bytes),
            false => (self.waiting_messages - 1, self.waiting_bytes - bytes),
        };
    }

    pub fn is_crowded(&self) -> bool {
        self.waiting_messages > CROWDED || self.waiting_bytes > MAX_WAITING_BYTES / 2
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.in_flight.is_empty()
    }

    /// The next publication, if the window has room for it.
    pub fn next(&mut self) -> Option<Publication> {
        if self.in_flight.len() >= if self.suspects > 0 { 1 } else { WINDOW } {
            return None;
        }
        let item = self.waiting.pop_front()?;
        let publication = match &item {
            Item::Message(publication, _) => {
                self.count(publication, false);
                publication.clone()
            }
            Item::Retained(topic) => {
                let payload = self.retained.get_mut(topic).map(|held| {
                    held.is_waiting = false;
                    held.payload.clone()
                });
                Publication::new(topic, payload.unwrap_or_default()).retained()
            }
        };
        self.in_flight.push_back(item);
        Some(publication)
    }

    /// The broker has answered the oldest publication. Returns its topic and receipt.
    pub fn answered(&mut self) -> Option<(String, Receipt)> {
        self.attempts = 0;
        self.suspects = self.suspects.saturating_sub(1);
        Some(match self.in_flight.pop_front()? {
            Item::Message(publication, receipt) => (publication.topic, receipt),
            Item::Retained(topic) => {
                let is_resent =
                    self.in_flight.iter().any(|item| matches!(item, Item::Retained(other) if *other == topic));
                if !is_resent
                    && self.retained.get(&topic).is_some_and(|held| held.payload.is_empty() && !held.is_waiting)
                {
                    self.retained.remove(&topic);
                }
                (topic, None)
            }
        })
    }

    /// The connection has ended: what is unanswered goes again. Returns what is given up, since a
    /// broker hangs up on a publication that it won't take.
    pub fn connection_lost(&mut self) -> Option<(String, Receipt)> {
        self.attempts = if self.in_flight.is_empty() { 0 } else { self.attempts + 1 };
        self.suspects = self.suspects.max(self.in_flight.len());
        let given_up = if self.attempts == MAX_ATTEMPTS { self.give_up() } else { None };
        while let Some(item) = self.in_flight.pop_back() {
            match &item {
                Item::Message(publication, _) => self.count(publication, true),
                Item::Retained(topic) => {
                    let held = self.retained.get_mut(topic);
                    if held.is_none_or(|held| std::mem::replace(&mut held.is_waiting, true)) {
                        continue;
                    }
                }
            }
            self.waiting.push_front(item);
        }
        given_up
    }

    fn give_up(&mut self) -> Option<(String, Receipt)> {
        if let Some(Item::Retained(topic)) = self.in_flight.front()
            && let Some(held) = self.retained.get_mut(topic)
        {
            held.is_given_up = !held.is_waiting;
        }
        self.answered()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drain(outbox: &mut Outbox) -> Vec<Bytes> {
        std::iter::from_fn(|| outbox.next().inspect(|_| drop(outbox.answered()))).map(|sent| sent.payload).collect()
    }

    #[test]
    fn only_the_newest_value_of_a_retained_topic_waits() {
        let mut outbox = Outbox::default();
        for value in ["1", "2", "3"] {
            outbox.retain("state".into(), value.into());
        }
        assert_eq!(drain(&mut outbox), ["3"]);
        outbox.retain("state".into(), "3".into());
        assert!(outbox.is_empty());
        outbox.republish(|_| true);
        assert_eq!(drain(&mut outbox), ["3"]);
    }

    #[test]
    fn the_oldest_messages_make_room() {
        let mut outbox = Outbox::default();
        let pushed = (0..MAX_WAITING as u64 + 2).flat_map(|n| outbox.push(Publication::new("t", "x"), Some(n)));
        assert_eq!(pushed.collect::<Vec<_>>(), [Some(0), Some(1)]);
    }

    /// One connection to a broker that hangs up on `poison`, before it has answered what came with it.
    fn connect(outbox: &mut Outbox, taken: &mut Vec<Bytes>) -> Option<(String, Receipt)> {
        outbox.republish(|_| true);
        while !outbox.is_empty() {
            let sent: Vec<_> = std::iter::from_fn(|| outbox.next()).map(|sent| sent.payload).collect();
            if sent.iter().any(|payload| payload == "poison") {
                return outbox.connection_lost();
            }
            sent.iter().for_each(|_| drop(outbox.answered()));
            taken.extend(sent);
        }
        None
    }

    #[test]
    fn only_the_publication_that_ends_connections_is_given_up() {
        let (mut outbox, mut taken) = (Outbox::default(), Vec::new());
        for (receipt, payload) in [(1, "before"), (2, "poison"), (3, "after")] {
            outbox.push(Publication::new("result", payload), Some(receipt));
        }
        let given_up: Vec<_> = (0..20).filter_map(|_| connect(&mut outbox, &mut taken)).collect();
        assert_eq!(given_up, [("result".into(), Some(2))]);
        assert_eq!(taken, ["before", "after"]);
    }

    #[test]
    fn a_retained_payload_that_ends_connections_waits_for_a_change() {
        let (mut outbox, mut taken) = (Outbox::default(), Vec::new());
        outbox.retain("state".into(), "poison".into());
        assert_eq!((0..20).filter_map(|_| connect(&mut outbox, &mut taken)).count(), 1);
        outbox.retain("state".into(), "fine".into());
        connect(&mut outbox, &mut taken);
        connect(&mut outbox, &mut taken);
        assert_eq!(taken, ["fine", "fine"]);
    }
}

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
        self.retained.insert(topic, Retained { payload, is_waiting: true });
    }

    /// Queues again every retained topic that passes the test.
    pub fn republish(&mut self, wanted: impl Fn(&str) -> bool) {
        for (topic, held) in self.retained.iter_mut().filter(|(topic, _)| wanted(topic)) {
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
        if self.in_flight.len() >= WINDOW {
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
        let given_up = if self.attempts == MAX_ATTEMPTS { self.answered() } else { None };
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

    #[test]
    fn what_is_unanswered_goes_again_in_order_until_it_is_blamed() {
        let mut outbox = Outbox::default();
        outbox.push(Publication::new("poison", "a"), Some(1));
        outbox.push(Publication::new("fine", "b"), Some(2));
        for attempt in 1..=MAX_ATTEMPTS {
            assert_eq!([outbox.next().unwrap().payload, outbox.next().unwrap().payload], ["a", "b"]);
            assert_eq!(outbox.connection_lost(), (attempt == MAX_ATTEMPTS).then(|| ("poison".into(), Some(1))));
        }
        assert_eq!(drain(&mut outbox), ["b"]);
    }
}

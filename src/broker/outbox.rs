//! What waits for the broker, bounded however long that is away.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use super::client::{Answer, Client, Publication};
use super::denials::{Denials, PROMPT};

/// How many publications may be unanswered.
const WINDOW: usize = 16;
const MAX_WAITING: usize = 8192;
const MAX_WAITING_BYTES: usize = 8 * 1024 * 1024;
/// Above this the broker is made to wait, which leaves room for the results of what is queued.
const CROWDED: usize = 1024;
/// How often a publication is sent while its answer is lost, or says that a quota is used up.
const MAX_TRIES: u8 = 8;
/// After such an answer all publishing rests for this long, and twice as long after each further one.
const FIRST_PAUSE: Duration = Duration::from_millis(250);

/// What the sender wants back when the broker has its publication, or it is dropped.
pub(super) type Receipt = Option<u64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Answered(Answer),
    /// The broker keeps hanging up on it, so its topic is given up.
    GivenUp,
    /// Its topic was given up before, or it had to make room.
    Dropped,
}

/// A publication that the outbox is done with.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Done {
    pub topic: String,
    pub receipt: Receipt,
    pub fate: Fate,
}

struct Item {
    /// A retained one gets its payload when it is sent, so only the newest goes out.
    publication: Publication,
    /// It stands for a topic in [`Outbox::retained`].
    is_state: bool,
    receipt: Receipt,
    tries: u8,
}

impl Item {
    fn state(topic: &str) -> Item {
        Item { publication: Publication::new(topic, Bytes::new()).retained(), is_state: true, receipt: None, tries: 0 }
    }

    fn bytes(&self) -> usize {
        let Publication { topic, payload, correlation, .. } = &self.publication;
        topic.len() + payload.len() + correlation.as_ref().map_or(0, Bytes::len)
    }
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
    in_flight: VecDeque<(u16, Instant, Item)>,
    pub paused_until: Option<Instant>,
    /// So many were unanswered when the broker hung up. They go one by one, so that the blame is sure.
    suspects: usize,
    pub denials: Denials,
    pub done: VecDeque<Done>,
}

impl Outbox {
    /// An empty payload deletes the topic.
    pub fn retain(&mut self, topic: String, payload: Bytes) {
        let former = self.retained.get(&topic);
        if former.is_some_and(|former| former.payload == payload) {
            return;
        }
        if former.is_none_or(|former| !former.is_waiting) {
            self.waiting.push_back(Item::state(&topic));
        }
        self.retained.insert(topic, Retained { payload, is_waiting: true });
    }

    /// Queues again every retained topic that passes the test.
    pub fn republish(&mut self, wanted: impl Fn(&str) -> bool) {
        for (topic, held) in self.retained.iter_mut().filter(|(topic, _)| wanted(topic)) {
            if !std::mem::replace(&mut held.is_waiting, true) {
                self.waiting.push_back(Item::state(topic));
            }
        }
    }

    /// The oldest messages make room if they must.
    pub fn push(&mut self, publication: Publication, receipt: Receipt) {
        let item = Item { publication, is_state: false, receipt, tries: 0 };
        self.count(&item, true);
        self.waiting.push_back(item);
        while (self.waiting_messages > MAX_WAITING || self.waiting_bytes > MAX_WAITING_BYTES)
            && let Some(oldest) = self.waiting.iter().position(|item| !item.is_state)
            && let Some(item) = self.waiting.remove(oldest)
        {
            self.count(&item, false);
            self.finish(item, Fate::Dropped);
        }
    }

    fn count(&mut self, item: &Item, is_added: bool) {
        (self.waiting_messages, self.waiting_bytes) = match is_added {
            _ if item.is_state => return,
            true => (self.waiting_messages + 1, self.waiting_bytes + item.bytes()),
            false => (self.waiting_messages - 1, self.waiting_bytes - item.bytes()),
        };
    }

    pub fn is_crowded(&self) -> bool {
        self.waiting_messages > CROWDED || self.waiting_bytes > MAX_WAITING_BYTES / 2
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.in_flight.is_empty()
    }

    pub fn unanswered(&self) -> usize {
        self.in_flight.len()
    }

    pub fn has_suspects(&self) -> bool {
        self.suspects > 0
    }

    /// Publishes what the window has room for.
    pub fn send(&mut self, client: &dyn Client, now: Instant) {
        self.paused_until.take_if(|end| *end <= now);
        while self.paused_until.is_none()
            && self.in_flight.len() < if self.has_suspects() { 1 } else { WINDOW }
            && let Some(mut item) = self.waiting.pop_front()
        {
            self.count(&item, false);
            if let Some(held) = self.retained.get_mut(&item.publication.topic).filter(|_| item.is_state) {
                held.is_waiting = false;
                item.publication.payload = held.payload.clone();
            }
            if self.denials.denies(&item.publication.topic, item.publication.payload.len(), now) {
                self.finish(item, Fate::Dropped);
            } else {
                self.in_flight.push_back((client.publish(item.publication.clone()), now, item));
            }
        }
    }

    pub fn handle_answer(&mut self, id: u16, answer: Answer, now: Instant) {
        let place = self.in_flight.iter().position(|(sent_as, ..)| *sent_as == id);
        let Some((_, _, mut item)) = place.and_then(|place| self.in_flight.remove(place)) else { return };
        self.denials.acquit(&item.publication.topic);
        item.tries += 1;
        if !matches!(answer, Answer::Busy | Answer::Lost) || item.tries == MAX_TRIES {
            return self.finish(item, Fate::Answered(answer));
        }
        if answer == Answer::Busy {
            self.paused_until = self.paused_until.max(Some(now + FIRST_PAUSE * (1 << (item.tries - 1))));
        }
        // Behind others that were turned away before it, so that their order holds.
        let place = self.waiting.iter().take_while(|other| other.tries > 0).count();
        self.requeue(place, item);
    }

    /// The connection has ended, and what is unanswered goes again. `is_hang_up` says that one of
    /// those may be the cause, and `is_alone` that no other kind of request was on its way.
    pub fn handle_loss(&mut self, is_hang_up: bool, is_alone: bool, now: Instant) {
        self.paused_until = None;
        if is_hang_up && !self.in_flight.is_empty() {
            // Where the broker is known to deny topics, more of those that wait are likely to be denied.
            let also = if self.denials.is_empty() { 0 } else { self.waiting.len().min(CROWDED) };
            self.suspects = self.suspects.max(self.in_flight.len() + also);
        }
        if let [(_, sent_at, Item { publication, .. })] = self.in_flight.make_contiguous()
            && is_hang_up
            && is_alone
            && now <= *sent_at + PROMPT
            && self.denials.strike(&publication.topic, publication.payload.len(), now)
            && let Some((_, _, item)) = self.in_flight.pop_front()
        {
            self.finish(item, Fate::GivenUp);
        }
        while let Some((_, _, item)) = self.in_flight.pop_back() {
            self.requeue(0, item);
        }
    }

    fn requeue(&mut self, place: usize, item: Item) {
        let held = self.retained.get_mut(&item.publication.topic);
        if !item.is_state || held.is_some_and(|held| !std::mem::replace(&mut held.is_waiting, true)) {
            self.count(&item, true);
            self.waiting.insert(place, item);
        }
    }

    fn finish(&mut self, Item { publication: Publication { topic, .. }, is_state, receipt, .. }: Item, fate: Fate) {
        self.suspects = self.suspects.saturating_sub(1);
        let is_deleted = self.retained.get(&topic).is_some_and(|held| held.payload.is_empty() && !held.is_waiting);
        if is_state && is_deleted && self.in_flight.iter().all(|(_, _, other)| other.publication.topic != topic) {
            self.retained.remove(&topic);
        }
        self.done.push_back(Done { topic, receipt, fate });
    }
}

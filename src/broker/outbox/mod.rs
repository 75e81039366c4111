//! What waits for the broker, bounded however long that is away.

mod item;
mod retained;

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use super::client::{Answer, Client, Publication};
use super::denials::{Denials, Finding, PROMPT};
pub(super) use item::{Done, Fate};
use item::{Item, Kind, Receipt};
use retained::RetainedTopics;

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

#[derive(Default)]
pub(super) struct Outbox {
    availability_topic: String,
    retained: RetainedTopics,
    waiting: VecDeque<Item>,
    waiting_messages: usize,
    waiting_bytes: usize,
    in_flight: VecDeque<(u16, Instant, Item)>,
    /// The broker may hang up on the one in flight, so nothing else may be sent.
    pub is_trying: bool,
    paused_until: Option<Instant>,
    pub denials: Denials,
    pub done: VecDeque<Done>,
}

impl Outbox {
    pub fn new(availability_topic: &str) -> Self {
        Outbox { availability_topic: availability_topic.into(), ..Outbox::default() }
    }

    /// An empty payload deletes the topic.
    pub fn retain(&mut self, topic: &str, payload: Bytes) {
        if self.retained.set(topic, payload) {
            self.waiting.push_back(Item::state(topic));
        }
    }

    /// Queues again every retained topic that passes the test.
    pub fn republish(&mut self, wanted: impl Fn(&str) -> bool) {
        let topics = self.retained.topics().filter(|topic| wanted(topic)).cloned().collect();
        self.queue_states(topics);
    }

    fn queue_states(&mut self, topics: Vec<String>) {
        let new = topics.iter().filter(|topic| self.retained.mark_waiting(topic));
        self.waiting.extend(new.map(|topic| Item::state(topic)));
    }

    /// The oldest messages make room if they must.
    pub fn push(&mut self, publication: Publication, receipt: Receipt) {
        self.insert(self.waiting.len(), Item { publication, kind: Kind::Message, receipt, tries: 0 });
        while (self.waiting_messages > MAX_WAITING || self.waiting_bytes > MAX_WAITING_BYTES)
            && let Some(oldest) = self.waiting.iter().position(|item| item.kind == Kind::Message)
            && let Some(item) = self.remove(oldest)
        {
            self.finish(item, Fate::Dropped, Instant::now());
        }
    }

    fn insert(&mut self, place: usize, item: Item) {
        if item.kind == Kind::Message {
            self.waiting_messages += 1;
            self.waiting_bytes += item.bytes();
        }
        self.waiting.insert(place, item);
    }

    fn remove(&mut self, place: usize) -> Option<Item> {
        let mut item = self.waiting.remove(place)?;
        match &mut item.kind {
            Kind::Message => {
                self.waiting_messages -= 1;
                self.waiting_bytes -= item.bytes();
            }
            Kind::State { sending } => {
                (item.publication.payload, *sending) = self.retained.take(&item.publication.topic)
            }
            Kind::Deletion | Kind::Probe => {}
        }
        Some(item)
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

    /// The topics that are given up, and the retained ones whose newest payload the broker lacks.
    pub fn unpublished(&self, now: Instant) -> impl Iterator<Item = &str> {
        let resting = self.denials.resting(now).map(|(topic, _)| topic);
        let missing = &self.retained.missing;
        resting.filter(|topic| !missing.contains_key(*topic)).chain(missing.keys().map(String::as_str))
    }

    /// The next time after `now` at which something changes by itself.
    pub fn next_timeout(&self, now: Instant) -> Option<Instant> {
        let retries = self.retained.missing.values().filter_map(|missing| missing.retry_at);
        let rests = self.denials.resting(now).map(|(_, until)| until);
        retries.chain(rests).chain(self.paused_until).filter(|at| *at > now).min()
    }

    /// Prepares for a new connection: all that is retained goes again, but for the availability.
    pub fn begin(&mut self, now: Instant) {
        let availability = self.availability_topic.clone();
        self.waiting.retain(|item| item.kind == Kind::Message || (item.is_state() && item.topic() != availability));
        self.retained.take(&availability);
        self.retained.missing.values_mut().for_each(|missing| missing.is_deleted = false);
        self.republish(|topic| topic != availability);
        self.paused_until = self.denials.pause(now).map(|pause| now + pause);
        let is_searching = self.denials.is_searching(now);
        if !is_searching && !self.denials.has_suspects() {
            return;
        }
        // Results go before the next hang-up, and then one suspect is tried until it is convicted or cleared.
        // But if the probe is a suspect too, something that the broker takes has yet to be found.
        let can_probe = self.denials.hang_ups(&availability) == 0;
        self.waiting.make_contiguous().sort_by_key(|item| match self.denials.hang_ups(item.topic()) {
            hang_ups if !can_probe => (hang_ups, item.is_state()),
            0 => (if item.is_state() { 2 } else { 0 }, false),
            _ => (1, false),
        });
        if is_searching && can_probe {
            // The will has just said the same.
            self.insert(0, Item::retained(Kind::Probe, &availability, "offline"));
        }
    }

    /// Publishes what the window has room for. `is_quiet` says that no other kind of request is on its way.
    pub fn send(&mut self, client: &dyn Client, is_quiet: bool, now: Instant) {
        self.paused_until.take_if(|end| *end <= now);
        let due = self.retained.take_due(now);
        self.queue_states(due);
        while self.paused_until.is_none()
            && !self.is_trying
            && self.in_flight.len() < WINDOW
            && let Some(next) = self.waiting.front()
        {
            let bytes = if next.is_state() { self.retained.size(next.topic()) } else { next.publication.payload.len() };
            let is_denied = self.rests_until(next, bytes, now).is_some();
            let is_doubtful = !is_denied && self.denials.is_doubtful(next.topic(), bytes, now);
            if is_doubtful && !(is_quiet && self.in_flight.is_empty()) {
                return;
            }
            let Some(item) = self.remove(0) else { return };
            self.is_trying = is_doubtful;
            match is_denied {
                true => self.finish(item, Fate::Dropped, now),
                false => self.in_flight.push_back((client.publish(item.publication.clone()), now, item)),
            }
        }
    }

    /// A message is never dropped on a guess, and the availability never held back on one.
    fn rests_until(&self, item: &Item, bytes: usize, now: Instant) -> Option<Instant> {
        match item.kind == Kind::Message || self.is_beside_availability(item.topic()) {
            true => self.denials.denied_until(item.topic(), bytes, now),
            false => self.denials.presumed_until(item.topic(), bytes, now),
        }
    }

    /// The agent's own topics lie side by side, but aren't of one kind.
    fn is_beside_availability(&self, topic: &str) -> bool {
        topic.strip_prefix(self.root()).is_some_and(|below| !below.contains('/'))
    }

    /// The start of all topics in the agent's tree.
    fn root(&self) -> &str {
        self.availability_topic.trim_end_matches(|c| c != '/')
    }

    pub fn handle_answer(&mut self, id: u16, answer: Answer, now: Instant) {
        let place = self.in_flight.iter().position(|(sent_as, ..)| *sent_as == id);
        let Some((_, _, mut item)) = place.and_then(|place| self.in_flight.remove(place)) else { return };
        self.is_trying = false;
        if answer != Answer::TooLarge {
            self.denials.handle_taken(item.topic(), item.publication.payload.len());
        }
        item.tries += 1;
        // A topic that has used up its tries before mustn't hold up the others again.
        let is_last_try = item.tries == MAX_TRIES || self.retained.missing.contains_key(item.topic());
        if !matches!(answer, Answer::Busy | Answer::Lost) || is_last_try {
            return self.finish(item, Fate::Answered(answer), now);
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
    pub fn handle_loss(&mut self, is_hang_up: bool, is_alone: bool, now: Instant) -> Finding {
        self.is_trying = false;
        let is_prompt = is_hang_up && self.in_flight.back().is_some_and(|(_, sent_at, _)| now <= *sent_at + PROMPT);
        let blamed = self.in_flight.iter().filter(|_| is_prompt);
        let blamed: Vec<_> = blamed.map(|(_, _, item)| (item.topic(), item.publication.payload.len())).collect();
        let finding = self.denials.handle_loss(&blamed, is_alone, now);
        while let Some((_, _, item)) = self.in_flight.pop_back() {
            match finding {
                Finding::GivenUp => self.finish(item, Fate::GivenUp, now),
                _ => self.requeue(0, item),
            }
        }
        finding
    }

    fn requeue(&mut self, place: usize, item: Item) {
        if item.kind == Kind::Message || (item.is_state() && self.retained.mark_waiting(item.topic())) {
            self.insert(place, item);
        } else if let Some(newer) =
            self.waiting.iter_mut().find(|other| other.is_state() && other.topic() == item.topic())
        {
            newer.tries = newer.tries.max(item.tries);
        }
    }

    fn finish(&mut self, item: Item, mut fate: Fate, now: Instant) {
        let is_accepted = fate == Fate::Answered(Answer::Accepted);
        let was_missing = self.retained.missing.contains_key(item.topic());
        match item.kind {
            Kind::State { sending } if self.retained.is_last(item.topic(), sending) => {
                self.finish_state(&item, fate, now)
            }
            Kind::Deletion if is_accepted => {
                self.retained.missing.get_mut(item.topic()).into_iter().for_each(|missing| missing.is_deleted = true);
            }
            _ => {}
        }
        if was_missing && !is_accepted && fate != Fate::GivenUp {
            fate = Fate::Dropped;
        }
        self.done.push_back(Done {
            is_state: item.is_state(),
            topic: item.publication.topic,
            receipt: item.receipt,
            fate,
        });
    }

    fn finish_state(&mut self, item: &Item, fate: Fate, now: Instant) {
        let (topic, bytes) = (item.topic(), item.publication.payload.len());
        let is_passing = matches!(fate, Fate::Answered(Answer::Busy | Answer::Lost));
        if fate == Fate::Answered(Answer::Accepted) || (bytes == 0 && !is_passing) {
            return self.retained.settle(topic);
        }
        let is_refused_again = fate == Fate::Answered(Answer::Refused) && self.retained.missing.contains_key(topic);
        // Home Assistant would take a deletion outside our tree for the end of a device.
        let may_delete = topic.starts_with(self.root()) && topic != self.availability_topic && !is_refused_again;
        let rests_until = self.rests_until(item, bytes, now);
        let missing = self.retained.mark_missing(topic, now);
        missing.retry_at = rests_until;
        if is_passing {
            missing.retry_later(now);
        }
        if may_delete && bytes > 0 && !missing.is_deleted {
            self.insert(0, Item::retained(Kind::Deletion, topic, ""));
        }
    }
}

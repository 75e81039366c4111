//! The topics that the session keeps retained, and which of them the broker lacks.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

/// The wait before the next try is half of the time since the first failure, within these bounds.
const RETRY: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(300)];

#[derive(Default)]
struct Held {
    payload: Bytes,
    /// The outbox has it in its queue.
    is_waiting: bool,
    /// How often it has been sent. Only the last of those decides what the broker holds.
    sendings: u64,
}

/// The broker lacks the topic's newest payload.
pub(super) struct Missing {
    since: Instant,
    /// Without one it waits for the next payload or connection.
    pub retry_at: Option<Instant>,
    /// The broker holds no older payload either.
    pub is_deleted: bool,
}

impl Missing {
    pub fn retry_later(&mut self, now: Instant) {
        self.retry_at = Some(now + ((now - self.since) / 2).clamp(RETRY[0], RETRY[1]));
    }
}

#[derive(Default)]
pub(super) struct RetainedTopics {
    held: BTreeMap<String, Held>,
    pub missing: BTreeMap<String, Missing>,
}

impl RetainedTopics {
    /// Tells whether the topic must be queued.
    pub fn set(&mut self, topic: &str, payload: Bytes) -> bool {
        if self.held.get(topic).is_some_and(|held| held.payload == payload) {
            return false;
        }
        self.held.entry(topic.into()).or_default().payload = payload;
        self.mark_waiting(topic)
    }

    /// Tells whether the topic must be queued.
    pub fn mark_waiting(&mut self, topic: &str) -> bool {
        self.held.get_mut(topic).is_some_and(|held| !std::mem::replace(&mut held.is_waiting, true))
    }

    pub fn topics(&self) -> impl Iterator<Item = &String> {
        self.held.keys()
    }

    pub fn size(&self, topic: &str) -> usize {
        self.held.get(topic).map_or(0, |held| held.payload.len())
    }

    /// The topic leaves the queue. Returns its payload, and the number of this sending.
    pub fn take(&mut self, topic: &str) -> (Bytes, u64) {
        let Some(held) = self.held.get_mut(topic) else { return Default::default() };
        (held.is_waiting, held.sendings) = (false, held.sendings + 1);
        (held.payload.clone(), held.sendings)
    }

    pub fn is_last(&self, topic: &str, sending: u64) -> bool {
        self.held.get(topic).is_some_and(|held| held.sendings == sending)
    }

    /// Nothing more is to be done for the last sending.
    pub fn settle(&mut self, topic: &str) {
        self.missing.remove(topic);
        if self.held.get(topic).is_some_and(|held| held.payload.is_empty() && !held.is_waiting) {
            self.held.remove(topic);
        }
    }

    pub fn mark_missing(&mut self, topic: &str, now: Instant) -> &mut Missing {
        self.missing.entry(topic.into()).or_insert(Missing { since: now, retry_at: None, is_deleted: false })
    }

    /// The missing topics whose next try has come.
    pub fn take_due(&mut self, now: Instant) -> Vec<String> {
        let due = |(topic, missing): (&String, &mut Missing)| {
            missing.retry_at.take_if(|at| *at <= now).map(|_| topic.clone())
        };
        self.missing.iter_mut().filter_map(due).collect()
    }
}

//! One publication in the outbox, and what became of it.

use bytes::Bytes;

use crate::broker::client::{Answer, Publication};

/// What the sender wants back when the broker has its publication, or it is dropped.
pub type Receipt = Option<u64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Message,
    /// A retained topic. It gets its payload when it is sent, so only the newest goes out.
    State {
        sending: u64,
    },
    /// Takes the place of a state that can't be published, since the old one would be untrue.
    Deletion,
    /// Shows whether the broker takes anything at all, before a suspect is tried.
    Probe,
}

pub struct Item {
    pub publication: Publication,
    pub kind: Kind,
    pub receipt: Receipt,
    pub tries: u8,
}

impl Item {
    pub fn retained(kind: Kind, topic: &str, payload: &'static str) -> Item {
        Item { publication: Publication::new(topic, payload).retained(), kind, receipt: None, tries: 0 }
    }

    pub fn state(topic: &str) -> Item {
        Item::retained(Kind::State { sending: 0 }, topic, "")
    }

    pub fn topic(&self) -> &str {
        &self.publication.topic
    }

    pub fn is_state(&self) -> bool {
        matches!(self.kind, Kind::State { .. })
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        let Publication { topic, payload, correlation, .. } = &self.publication;
        topic.len() + payload.len() + correlation.as_ref().map_or(0, Bytes::len)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Answered(Answer),
    /// The broker keeps hanging up on it, so its topic is given up.
    GivenUp,
    /// It had to make room, or its topic is already known to fail.
    Dropped,
}

/// A publication that the outbox is done with.
#[derive(Debug, PartialEq, Eq)]
pub struct Done {
    pub topic: String,
    pub is_state: bool,
    pub receipt: Receipt,
    pub fate: Fate,
}

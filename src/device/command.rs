//! A command on its way: raw from a door, checked, queued, running, and at last a result.

use std::time::{Duration, Instant};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::protocol::payload::Priority;
use crate::protocol::{CheckedCommand, Code, Error, SharedPayload};

pub use crate::screen::Ticket;

/// A command as a door hands it in, before any check.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RawCommand {
    pub device: String,
    pub command: String,
    pub payload: SharedPayload,
    pub history: History,
    pub respond_to: Option<RespondTo>,
}

impl RawCommand {
    /// A fresh command.
    pub fn new(device: &str, command: &str, payload: impl Into<Bytes>) -> Self {
        let payload = payload.into().into();
        RawCommand {
            device: device.into(),
            command: command.into(),
            payload,
            history: History::default(),
            respond_to: None,
        }
    }
}

/// Where an MQTT 5 request wants a copy of its result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RespondTo {
    pub topic: String,
    pub correlation: Option<Vec<u8>>,
}

/// What is known of a message's past.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    /// How long ago it may have been sent, at the most.
    pub age_ms: u64,
    /// What is left of an expiry that the broker has been counting down.
    pub expires_in_ms: Option<u64>,
    pub retained: Retained,
}

impl History {
    pub fn add_wait(&mut self, ms: u64) {
        self.age_ms = self.age_ms.saturating_add(ms);
        self.expires_in_ms = self.expires_in_ms.map(|left| left.saturating_sub(ms));
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Retained {
    #[default]
    No,
    /// A broker's replay of a message that may have been published while we were away.
    Perhaps,
    /// A broker's replay of a message that has reached us before.
    Again,
    /// A broker's replay of a message that is known not to have reached us.
    New,
}

/// A command that passed its checks, and waits for its turn.
pub(super) struct QueuedCommand {
    pub ticket: Ticket,
    pub checked: CheckedCommand,
    pub priority: Priority,
    pub deadline: Option<Instant>,
    /// The sender chose the deadline.
    pub has_own_deadline: bool,
    pub id: Option<String>,
    pub payload_bytes: usize,
    /// The memory that its payload takes, raw and parsed.
    pub weight: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Confirmed,
    Sent,
    Superseded,
    Rejected,
    Failed,
}

impl Status {
    pub const ALL: [Status; 5] =
        [Status::Confirmed, Status::Sent, Status::Superseded, Status::Rejected, Status::Failed];

    pub fn name(self) -> &'static str {
        match self {
            Status::Confirmed => "confirmed",
            Status::Sent => "sent",
            Status::Superseded => "superseded",
            Status::Rejected => "rejected",
            Status::Failed => "failed",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CommandResult {
    pub status: Status,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<Value>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
}

impl From<Status> for CommandResult {
    fn from(status: Status) -> Self {
        CommandResult { status, data: None, warnings: Vec::new(), error: None }
    }
}

/// For a command that has written nothing.
impl From<Error> for CommandResult {
    fn from(error: Error) -> Self {
        let status = if error.code.is_refusal() { Status::Rejected } else { Status::Failed };
        CommandResult { error: Some(error), ..status.into() }
    }
}

/// How long a one-shot or a query without `expires_s` may wait.
pub(super) const DEFAULT_EXPIRY: Duration = Duration::from_secs(60);

pub(super) fn expired() -> Error {
    Error::new(Code::Expired, "its time ran out before it could be sent")
}

//! A command on its way through a device, and how it ends.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::protocol::payload::Priority;
use crate::protocol::{Code, Error, Invocation};

/// Names one command until its result is out.
pub type Ticket = u64;

/// A command as it arrived.
pub struct Order<'a> {
    pub ticket: Ticket,
    pub command: &'a str,
    pub payload: &'a [u8],
    pub id: Option<&'a Value>,
    pub history: History,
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Retained {
    #[default]
    No,
    /// A broker's replay of a message that may have been published while we were away.
    Perhaps,
    /// A broker's replay of a message that has reached us before.
    Again,
}

/// A command that passed its checks.
pub(super) struct Request {
    pub ticket: Ticket,
    pub invocation: Invocation,
    pub priority: Priority,
    pub deadline: Option<Instant>,
    /// The sender chose the deadline.
    pub has_own_deadline: bool,
    pub id: Option<String>,
    pub payload_bytes: usize,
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
pub struct Verdict {
    pub status: Status,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<Value>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<Error>,
}

impl From<Status> for Verdict {
    fn from(status: Status) -> Self {
        Verdict { status, data: None, warnings: Vec::new(), error: None }
    }
}

/// For a command that has written nothing.
impl From<Error> for Verdict {
    fn from(error: Error) -> Self {
        let status = if error.code.is_refusal() { Status::Rejected } else { Status::Failed };
        Verdict { error: Some(error), ..status.into() }
    }
}

/// How long a one-shot or a query without `expires_s` may wait.
pub(super) const DEFAULT_EXPIRY: Duration = Duration::from_secs(60);

pub(super) fn expired() -> Error {
    Error::new(Code::Expired, "its time ran out before it could be sent")
}

//! What passes between the doors and the hub.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::device::{CommandResult, RespondTo, Ticket, Traffic};

/// A command's result, as users see it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Value>,
    pub device: String,
    pub command: String,
    #[serde(flatten)]
    pub result: CommandResult,
    pub elapsed_ms: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finished {
    pub report: Report,
    pub respond_to: Option<RespondTo>,
}

pub enum Event {
    /// Whichever door the command came through.
    Result(Ticket, Arc<Finished>),
    /// The whole of a state group that changed.
    State {
        device: String,
        group: &'static str,
        value: Value,
    },
    Availability {
        device: String,
        online: bool,
    },
    /// An exchange has ended.
    Traffic {
        device: String,
        traffic: Traffic,
    },
    /// The configuration was loaded again, and devices may have come, gone or changed.
    Reconfigured,
    /// Something in [`Health`](super::Health) has changed. At most once a second.
    Health,
}

//! What passes between the doors and the hub.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::device::{History, Ticket, Traffic, Verdict};

/// A command from a door.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Submission {
    pub device: String,
    pub command: String,
    #[serde(with = "as_base64")]
    pub payload: Vec<u8>,
    pub history: History,
    pub respond_to: Option<RespondTo>,
}

impl Submission {
    /// A fresh command.
    pub fn new(device: &str, command: &str, payload: impl Into<Vec<u8>>) -> Self {
        Submission { device: device.into(), command: command.into(), payload: payload.into(), ..Default::default() }
    }
}

/// Where an MQTT 5 request wants a copy of its result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RespondTo {
    pub topic: String,
    pub correlation: Option<Vec<u8>>,
}

/// A command's result, as users see it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Value>,
    pub device: String,
    pub command: String,
    #[serde(flatten)]
    pub verdict: Verdict,
    pub elapsed_ms: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finished {
    pub report: Report,
    pub respond_to: Option<RespondTo>,
}

pub enum Event {
    /// Whichever door the command came through.
    Result(Ticket, Box<Finished>),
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

mod as_base64 {
    use base64::prelude::{BASE64_STANDARD, Engine};
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
        BASE64_STANDARD.decode(String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

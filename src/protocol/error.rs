//! Why a command didn't succeed.

use serde::{Deserialize, Serialize};

/// The `error.code` of a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    /// The payload is not what any command takes: broken JSON, not UTF-8, too large or too deep.
    InvalidPayload,
    /// A parameter is unknown, missing or outside what the device allows.
    InvalidParameter,
    /// No device type has a command of this name.
    UnknownCommand,
    /// The agent has no device of this name.
    UnknownDevice,
    /// This device, or its line, can't do that.
    Unsupported,
    /// The text or file exceeds the device's limit.
    TooLong,
    /// The device's `allow` list lacks what the command needs.
    NotAllowed,
    /// A one-shot arrived as a retained message.
    Retained,
    /// The device's queue is full.
    QueueFull,
    /// The device has used up its flash writes for this hour.
    FlashBudget,
    /// The device didn't answer.
    Timeout,
    /// The device answered with an error, or with something that its manual doesn't describe.
    DeviceError,
    /// The device is switched off and acts on nothing until it is switched on.
    Standby,
    /// The port is not open.
    PortUnavailable,
    /// The command's time ran out before it could be sent.
    Expired,
    /// The agent stopped, and the command may or may not have run.
    Interrupted,
}

impl Code {
    /// As results spell it.
    pub fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().into()
    }

    /// Whether the fault lies in the command, rather than in the device or the way to it.
    pub fn is_refusal(self) -> bool {
        !matches!(self, Code::DeviceError | Code::Expired) && !self.is_outage()
    }

    /// Whether the same command would do its work once the device can be reached.
    pub fn is_outage(self) -> bool {
        matches!(self, Code::Timeout | Code::Standby | Code::PortUnavailable | Code::Interrupted)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub code: Code,
    pub message: String,
    /// The device's own error number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device_code: Option<u32>,
}

impl Error {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Error { code, message: message.into(), device_code: None }
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Error::new(Code::InvalidParameter, message)
    }

    pub fn unsupported(message: impl Into<String>) -> Self {
        Error::new(Code::Unsupported, message)
    }

    /// `what` has `length` of `unit`, where the device takes `limit`.
    pub fn too_long(what: &str, length: usize, limit: usize, unit: &str) -> Self {
        Error::new(Code::TooLong, format!("{what} has {length} {unit}; the limit is {limit}"))
    }

    /// For text, whose length on the wire isn't that of its payload.
    pub fn too_long_encoded(what: &str, bytes: usize, limit: usize) -> Self {
        Error::too_long(what, bytes, limit, "bytes in the display's encoding")
    }

    /// The device's refusal, by its number and what the manual says that means.
    pub fn device(number: u32, meaning: &str) -> Self {
        let message = format!("the device answered with error {number}: {meaning}");
        Error { device_code: Some(number), ..Error::new(Code::DeviceError, message) }
    }

    /// A frame that the manual doesn't describe.
    pub fn malformed(what: impl std::fmt::Display) -> Self {
        Error::new(Code::DeviceError, format!("malformed frame: {what}"))
    }
}

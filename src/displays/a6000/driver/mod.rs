//! The A6000 video-wall processor.

mod backup;
mod conversation;
mod frame;
mod import;
mod inputs;
mod layout;
mod modes;
mod picture;
mod properties;
mod resolution;
mod screens;
mod source;
mod status;
mod table;
#[cfg(test)]
mod tests;
mod values;
mod windows;
mod wire;

use std::time::Instant;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::protocol::{Cadence, Decoded, DeviceType, Driver, Entry, Error, Facts, Poll, Profile, Property};

pub static TYPE: DeviceType = DeviceType::of::<A6000>();

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The last byte of each frame sent: the constant 0x3A, or the XOR of the bytes before it.
    checksum: frame::Checksum,
    /// How much longer than the port's timeout the unit may take to acknowledge a switch, a mode or a resolution.
    #[schemars(range(max = 60_000))]
    switch_timeout_ms: u32,
    /// The windows' level at a `brightness` of 100.
    #[schemars(range(min = 1))]
    full_brightness: u8,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { checksum: frame::Checksum::default(), switch_timeout_ms: 3000, full_brightness: 255 }
    }
}

/// The driver doesn't remember the unit's status, since the front panel can change it at any time. Limits are checked
/// against a status that is read for the purpose.
#[derive(Clone)]
pub struct A6000 {
    settings: Settings,
    /// When a switch began that hasn't been waited for yet.
    switched_at: Option<Instant>,
}

impl Driver for A6000 {
    type Settings = Settings;

    const FACTS: Facts = Facts {
        name: "a6000",
        title: "A6000 video-wall processor",
        baud: Some(115_200),
        addresses: Some(1..=250),
        factory_address: 1,
        broadcast: None,
        replies: true,
        replies_only_alone: false,
        has_network: true,
        readable_when_off: false,
    };

    fn new(settings: Settings, _profile: &Profile) -> Result<Self, String> {
        Ok(A6000 { settings, switched_at: None })
    }

    fn commands() -> Vec<Entry> {
        table::commands()
    }

    fn decode(frame: &[u8]) -> Result<Decoded, Error> {
        table::decode(frame)
    }

    fn polls(&self) -> Vec<Poll> {
        vec![
            Poll { command: status::GET_STATUS, cadence: Cadence::Often },
            Poll { command: "get_picture", cadence: Cadence::Once },
        ]
    }

    fn properties(&self) -> Vec<Property> {
        properties::all()
    }

    fn for_trial(&self) -> Self {
        A6000 { switched_at: None, ..self.clone() }
    }
}

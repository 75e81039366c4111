//! The A6000 video-wall processor.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Decoded, DeviceType, Driver, Entry, Error, Facts, Profile};

pub static TYPE: DeviceType = DeviceType::of::<A6000>();

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Settings {}

#[derive(Clone)]
pub struct A6000 {
    settings: Settings,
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
    };

    fn new(settings: Settings, _profile: &Profile) -> Result<Self, String> {
        Ok(A6000 { settings })
    }

    fn commands() -> Vec<Entry> {
        Vec::new()
    }

    fn decode(_frame: &[u8]) -> Result<Decoded, Error> {
        Err(Error::malformed("no command has this code"))
    }
}

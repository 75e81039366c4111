//! The QL62 caption generator.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Decoded, DeviceType, Driver, Entry, Error, Facts, Profile};

pub static TYPE: DeviceType = DeviceType::of::<Ql62>();

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Settings {
    pub model: Option<String>,
}

#[derive(Clone)]
pub struct Ql62 {
    settings: Settings,
}

impl Driver for Ql62 {
    type Settings = Settings;

    const FACTS: Facts = Facts {
        name: "ql62",
        title: "QL62 caption generator",
        baud: Some(9600),
        addresses: Some(0..=0xFF),
        factory_address: 0,
        broadcast: Some(0xFF),
        replies: false,
        replies_only_alone: true,
    };

    fn new(settings: Settings, _profile: &Profile) -> Result<Self, String> {
        Ok(Ql62 { settings })
    }

    fn commands() -> Vec<Entry> {
        Vec::new()
    }

    fn decode(_frame: &[u8]) -> Result<Decoded, Error> {
        Err(Error::malformed("no command has this code"))
    }
}

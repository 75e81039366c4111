//! The EQ2013 LED sign controller.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Decoded, DeviceType, Driver, Entry, Error, Facts, Profile};

pub static TYPE: DeviceType = DeviceType::of::<Eq2013>();

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Settings {
    pub width: Option<u16>,
    pub height: Option<u16>,
}

#[derive(Clone)]
pub struct Eq2013 {
    settings: Settings,
}

impl Driver for Eq2013 {
    type Settings = Settings;

    const FACTS: Facts = Facts {
        name: "eq2013",
        title: "EQ2013 LED sign controller",
        baud: None,
        addresses: Some(0..=999),
        factory_address: 1,
        broadcast: None,
        replies: false,
        replies_only_alone: false,
    };

    fn new(settings: Settings, _profile: &Profile) -> Result<Self, String> {
        Ok(Eq2013 { settings })
    }

    fn commands() -> Vec<Entry> {
        Vec::new()
    }

    fn decode(_frame: &[u8]) -> Result<Decoded, Error> {
        Err(Error::malformed("no command has this code"))
    }
}

//! The QDM12864 LCD terminal.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Decoded, DeviceType, Driver, Entry, Error, Facts, Profile};

pub static TYPE: DeviceType = DeviceType::of::<Qdm12864>();

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Settings {}

#[derive(Clone)]
pub struct Qdm12864 {
    settings: Settings,
}

impl Driver for Qdm12864 {
    type Settings = Settings;

    const FACTS: Facts = Facts {
        name: "qdm12864",
        title: "QDM12864 LCD terminal",
        baud: Some(9600),
        addresses: None,
        factory_address: 0,
        broadcast: None,
        replies: false,
        replies_only_alone: false,
    };

    fn new(settings: Settings, _profile: &Profile) -> Result<Self, String> {
        Ok(Qdm12864 { settings })
    }

    fn commands() -> Vec<Entry> {
        Vec::new()
    }

    fn decode(_frame: &[u8]) -> Result<Decoded, Error> {
        Err(Error::malformed("no command has this code"))
    }
}

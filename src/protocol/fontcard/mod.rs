//! The font-card LED sign controller.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Decoded, DeviceType, Driver, Entry, Error, Facts, Profile};

pub static TYPE: DeviceType = DeviceType::of::<Fontcard>();

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Settings {
    pub width: Option<u16>,
    pub height: Option<u16>,
}

#[derive(Clone)]
pub struct Fontcard {
    settings: Settings,
}

impl Driver for Fontcard {
    type Settings = Settings;

    const FACTS: Facts = Facts {
        name: "fontcard",
        title: "font-card LED sign controller",
        baud: Some(115_200),
        addresses: Some(0x0101..=0xFFFF),
        factory_address: 0x0101,
        broadcast: Some(0xFFFF),
        replies: true,
        replies_only_alone: false,
    };

    fn new(settings: Settings, _profile: &Profile) -> Result<Self, String> {
        Ok(Fontcard { settings })
    }

    fn commands() -> Vec<Entry> {
        Vec::new()
    }

    fn decode(_frame: &[u8]) -> Result<Decoded, Error> {
        Err(Error::malformed("no command has this code"))
    }
}

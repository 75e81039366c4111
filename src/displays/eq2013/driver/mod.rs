//! The EQ2013 LED sign controller.

mod decode;
mod directives;
mod effect;
mod frame;
mod panel;
mod programs;
#[cfg(test)]
mod tests;
mod text;
mod zones;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::protocol::color::Palette;
use crate::protocol::standard::Clear;
use crate::protocol::{
    Appearance, Decoded, DeviceType, Driver, Entry, Error, Exchange, Facts, Nature, Profile, Property, PropertyKind,
};

pub static TYPE: DeviceType = DeviceType::of::<Eq2013>();

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The panel's width in dots.
    #[schemars(range(min = 1, max = 4096))]
    width: u16,
    /// The panel's height in dots.
    #[schemars(range(min = 1, max = 1024))]
    height: u16,
    /// How a line break is sent: as the byte 0x0A, as 0x0D 0x0A, or as a backslash and an `n`.
    line_break: frame::LineBreak,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { width: 64, height: 32, line_break: frame::LineBreak::Lf }
    }
}

#[derive(Clone)]
pub struct Eq2013 {
    settings: Settings,
    replies: bool,
    panel: panel::Panel,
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
        has_network: true,
        readable_when_off: false,
    };
    const COLORS: Option<Palette> = Some(directives::PALETTE);
    const SCROLLS: bool = true;

    fn new(settings: Settings, profile: &Profile) -> Result<Self, String> {
        Ok(Eq2013 { settings, replies: profile.replies, panel: Default::default() })
    }

    fn commands() -> Vec<Entry> {
        vec![
            Entry::of::<Self, text::Text>(),
            Entry::of::<Self, Clear>(),
            Entry::of::<Self, programs::SelectProgram>(),
            Entry::of::<Self, programs::NextProgram>(),
            Entry::of::<Self, programs::PreviousProgram>(),
            Entry::of::<Self, zones::CreateZone>(),
            Entry::of::<Self, text::FillZone>(),
            Entry::of::<Self, zones::SaveZone>(),
            Entry::of::<Self, zones::EraseZone>(),
            Entry::of::<Self, zones::DeleteZone>(),
            Entry::of::<Self, zones::DeleteAllZones>(),
            Entry::of::<Self, directives::Directives>(),
        ]
    }

    fn decode(frame: &[u8]) -> Result<Decoded, Error> {
        decode::frame(frame)
    }

    fn properties(&self) -> Vec<Property> {
        let number = PropertyKind::Number { range: Some((1, 99)), unit: None };
        vec![
            Property::new("program", "Program", number)
                .read("program", "/program")
                .write("select_program", "program")
                .everyday(),
            Property::new("next_program", "Next program", PropertyKind::Action).run("next_program"),
            Property::new("previous_program", "Previous program", PropertyKind::Action).run("previous_program"),
        ]
    }

    fn appearance(&self) -> Appearance {
        self.panel.appearance()
    }

    fn raw(&self, bytes: Vec<u8>) -> Result<Exchange, Error> {
        Ok(frame::exchange(bytes, Nature::Once, self.replies))
    }
}

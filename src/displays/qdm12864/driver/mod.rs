//! The QDM12864 LCD terminal.

mod backlight;
mod decode;
mod effects;
mod grid;
mod picture;
mod system;
#[cfg(test)]
mod tests;
mod text;

use std::cell::Cell;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::protocol::standard::{Brightness, Clear, Power};
use crate::protocol::{
    Appearance, Cadence, Command, Cx, Decoded, DeviceType, Driver, Entry, Error, Exchange, Facts, Nature, Outcome,
    Poll, Profile, Property, PropertyKind,
};
use picture::Picture;

pub static TYPE: DeviceType = DeviceType::of::<Qdm12864>();

const HEADER: u8 = 0xAA;
/// Only silence ends a frame.
const GAP: Duration = Duration::from_millis(10);

mod code {
    pub const HANDSHAKE: u8 = 0x00;
    pub const CLEAR: u8 = 0x52;
    pub const ASCII: u8 = 0x53;
    pub const CHINESE: u8 = 0x54;
    pub const CHARACTER: u8 = 0x55;
    pub const BACKLIGHT_OFF: u8 = 0x5E;
    pub const BACKLIGHT_ON: u8 = 0x5F;
    pub const FIRST_SHIFT: u8 = 0x60;
    pub const LAST_SHIFT: u8 = 0x67;
    pub const FADE_OUT: u8 = 0x6A;
    pub const FADE_IN: u8 = 0x6B;
    pub const BAUD: u8 = 0xE3;
    pub const MAKER_INFO: u8 = 0xE6;
    pub const BACKLIGHT_LEVEL: u8 = 0xEE;
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// How often everything is sent again, since a short loss of power can't be seen; 0 is never.
    #[schemars(range(max = 86400))]
    repaint_interval_s: u32,
    /// The silence after each frame, for a terminal that needs more than the manual's.
    #[schemars(range(min = 10, max = 1000))]
    pause_ms: u16,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { repaint_interval_s: 60, pause_ms: GAP.as_millis() as u16 }
    }
}

#[derive(Clone)]
pub struct Qdm12864 {
    settings: Settings,
    replies: bool,
    /// None until a command has set it.
    backlight: Cell<Option<backlight::Backlight>>,
    picture: Cell<Picture>,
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
        has_network: false,
        readable_when_off: true,
    };

    fn new(settings: Settings, profile: &Profile) -> Result<Self, String> {
        Ok(Qdm12864 {
            settings,
            replies: profile.replies,
            backlight: Cell::new(None),
            picture: Cell::new(Picture::UNKNOWN),
        })
    }

    fn commands() -> Vec<Entry> {
        vec![
            Entry::of::<Self, text::Text>(),
            Entry::of::<Self, Clear>(),
            Entry::of::<Self, Brightness>(),
            Entry::of::<Self, Power>(),
            Entry::of::<Self, text::WriteText>(),
            Entry::of::<Self, text::WriteCharacter>(),
            Entry::of::<Self, effects::Shift>(),
            Entry::of::<Self, effects::FadeOut>(),
            Entry::of::<Self, effects::FadeIn>(),
            Entry::of::<Self, effects::ShowMakerInfo>(),
            Entry::of::<Self, picture::Repaint>(),
            Entry::of::<Self, backlight::SetBacklight>(),
            Entry::of::<Self, system::Handshake>(),
            Entry::of::<Self, system::SetBaud>(),
        ]
    }

    fn decode(frame: &[u8]) -> Result<Decoded, Error> {
        decode::frame(frame)
    }

    fn polls(&self) -> Vec<Poll> {
        vec![Poll { command: "handshake", cadence: Cadence::Often }]
    }

    fn properties(&self) -> Vec<Property> {
        let made = Property::new("manufactured", "Manufactured", PropertyKind::Text).read("device", "/manufactured");
        self.replies.then(|| made.diagnostic()).into_iter().collect()
    }

    fn raw(&self, bytes: Vec<u8>) -> Result<Exchange, Error> {
        if self.replies && bytes == [HEADER, code::HANDSHAKE] {
            return Ok(self.paced(bytes, Nature::Read).reply(system::scan_reply));
        }
        // A repaint must not undo whatever this does.
        match bytes[..] {
            [HEADER, code::BACKLIGHT_OFF | code::BACKLIGHT_ON | code::BACKLIGHT_LEVEL, ..] => self.backlight.set(None),
            _ => self.picture.set(Picture::UNKNOWN),
        }
        Ok(self.paced(bytes, Nature::Once))
    }

    fn appearance(&self) -> Appearance {
        let Picture { grid, background, is_faded } = self.picture.get();
        Appearance { lines: (background.is_some() && !is_faded).then(|| grid.lines()), ..Appearance::default() }
    }

    fn repaint_interval(&self) -> Option<Duration> {
        let seconds = self.settings.repaint_interval_s;
        (seconds > 0).then(|| Duration::from_secs(seconds.into()))
    }

    fn repaint_command(&self) -> Option<&'static str> {
        Some(picture::Repaint::SPEC.name)
    }
}

impl Qdm12864 {
    fn paced(&self, bytes: Vec<u8>, nature: Nature) -> Exchange {
        let pause = Duration::from_millis(self.settings.pause_ms.into());
        Exchange { lead: GAP, ..Exchange::new(bytes, nature).pause(pause) }
    }
}

async fn send(cx: &Cx<Qdm12864>, code: u8, data: &[u8]) -> Outcome {
    let is_shift = (code::FIRST_SHIFT..=code::LAST_SHIFT).contains(&code);
    let nature = if is_shift { Nature::Once } else { Nature::Idempotent };
    let exchange = cx.driver().paced([&[HEADER, code], data].concat(), nature);
    cx.exchange(exchange).await?;
    Ok(None)
}

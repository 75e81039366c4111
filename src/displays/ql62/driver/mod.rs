//! The QL62 caption generator.

mod captions;
mod decode;
mod frame;
mod layout;
mod system;
#[cfg(test)]
mod tests;
mod view;

use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::protocol::standard::{Align, Brightness, Clear, Power, Reboot};
use crate::protocol::{
    Appearance, Cadence, Decoded, DeviceType, Driver, Entry, Error, Exchange, Facts, Poll, Profile, Property,
    PropertyKind,
};
use frame::BROADCAST;

pub static TYPE: DeviceType = DeviceType::of::<Ql62>();

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// It decides the pauses and the length of a still caption.
    model: Model,
    /// Whether ASCII is sent in its two-byte form, the only one that the manual mentions.
    ascii: Ascii,
    /// Extra 0x5A bytes before each frame, which wake a radio link.
    preamble: u8,
    /// Fills a third row with spaces, for a QL6232 that gives 17 or 18 characters only two rows.
    pad_rows: bool,
    /// Sends the standing content again at this interval; 0 means never.
    #[schemars(range(max = 86400))]
    repaint_interval_s: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
enum Model {
    #[default]
    Ql6232,
    Ql6248,
    Ql6264,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Ascii {
    #[default]
    Full,
    Half,
}

#[derive(Clone)]
pub struct Ql62 {
    settings: Settings,
    /// As configured, for `raw`. Commands ask their context, which follows a new address.
    profile: Profile,
    wanted: Wanted,
    known: Known,
}

/// What users have asked for. It outlives a restart of the unit.
#[derive(Clone, Default)]
struct Wanted {
    power_off: bool,
    still_hidden: bool,
    scrolling_hidden: bool,
    brightness_percent: Option<u8>,
    x: Option<u8>,
    still_layout: layout::StillLayout,
    scrolling_layout: layout::ScrollingLayout,
    /// The captions' bytes, once they have been set.
    still: Option<Vec<u8>>,
    scrolling: Option<Vec<u8>>,
    /// Whether the last `text` used the scrolling caption, rather than the still one.
    text_scrolls: bool,
    /// The alignment that a `text` has put in place of the layout's.
    text_align: Option<Align>,
    /// Set while the scrolling caption is a saved one that is too long to be sent again unsaved.
    long_caption: Option<LongCaption>,
    /// When a replay last wrote such a caption to flash.
    resaved_at: Option<Instant>,
}

/// How much of it the unit shows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LongCaption {
    Whole,
    Beginning,
}

/// What the agent knows for sure about the unit's state, and so needn't send again.
#[derive(Clone, Default)]
struct Known {
    still_gone: bool,
    scrolling_gone: bool,
    scrolling_on: bool,
    text_align: bool,
}

impl Driver for Ql62 {
    type Settings = Settings;

    const FACTS: Facts = Facts {
        name: "ql62",
        title: "QL62 caption generator",
        baud: Some(9600),
        addresses: Some(0..=0xFF),
        factory_address: 0,
        broadcast: Some(BROADCAST as u32),
        replies: false,
        replies_only_alone: true,
        has_network: false,
        readable_when_off: false,
    };
    const SCROLLS: bool = true;

    fn new(settings: Settings, profile: &Profile) -> Result<Self, String> {
        if profile.replies && profile.address == u32::from(BROADCAST) {
            return Err("replies must be false at address 0xFF, where every unit would answer at once".into());
        }
        Ok(Ql62 { settings, profile: profile.clone(), wanted: Wanted::default(), known: Known::default() })
    }

    fn commands() -> Vec<Entry> {
        vec![
            Entry::of::<Self, captions::Text>(),
            Entry::of::<Self, Clear>(),
            Entry::of::<Self, Brightness>(),
            Entry::of::<Self, Power>(),
            Entry::of::<Self, captions::SetStillCaption>(),
            Entry::of::<Self, captions::SetScrollingCaption>(),
            Entry::of::<Self, captions::UpdateGroup>(),
            Entry::of::<Self, layout::SwitchCaption>(),
            Entry::of::<Self, layout::StillLayout>(),
            Entry::of::<Self, layout::ScrollingLayout>(),
            Entry::of::<Self, layout::SetHorizontalOffset>(),
            Entry::of::<Self, system::SetStartupCaptions>(),
            Entry::of::<Self, system::GetModel>(),
            Entry::of::<Self, system::GetAddress>(),
            Entry::of::<Self, system::SetAddress>(),
            Entry::of::<Self, system::SetBaud>(),
            Entry::of::<Self, Reboot>(),
            Entry::of::<Self, system::FactoryReset>(),
        ]
    }

    fn decode(frame: &[u8]) -> Result<Decoded, Error> {
        decode::frame(frame)
    }

    fn polls(&self) -> Vec<Poll> {
        vec![Poll { command: "get_model", cadence: Cadence::Often }]
    }

    fn properties(&self) -> Vec<Property> {
        let model = Property::new("model", "Model", PropertyKind::Text).read("device", "/model").diagnostic();
        self.profile.replies.then_some(model).into_iter().collect()
    }

    fn raw(&self, bytes: Vec<u8>) -> Result<Exchange, Error> {
        self.checked_raw(bytes)
    }

    fn appearance(&self) -> Appearance {
        self.view()
    }

    fn forget(&mut self) {
        self.known = Known::default();
    }

    fn repaint_interval(&self) -> Option<Duration> {
        let resave = (self.wanted.long_caption == Some(LongCaption::Beginning)).then_some(captions::RESAVE_INTERVAL);
        let configured =
            Some(Duration::from_secs(self.settings.repaint_interval_s.into())).filter(|time| !time.is_zero());
        configured.into_iter().chain(resave).min()
    }
}

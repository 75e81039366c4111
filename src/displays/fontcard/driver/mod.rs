//! The font-card LED sign controller.

mod addressing;
mod background;
mod batch;
mod bitmap;
mod changes;
mod clock;
mod codec;
mod compose;
mod crc_check;
mod decode;
mod drawing;
mod effects;
mod events;
mod fields;
mod files;
mod frame;
mod held_file;
mod image_file;
mod inventory;
mod link;
mod lookup;
mod marker;
mod offline;
mod packets;
mod panel;
mod pens;
mod playing;
mod power;
mod programs;
mod request;
mod scroller;
mod settings;
mod source;
mod speech;
mod start_guard;
mod stored_program;
mod text;
mod upload;
mod zones;

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use jiff::civil::DateTime;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::frame::{BROADCAST, Frame};
use self::request::{Declared, Row};
use crate::charset::Charset;
use crate::protocol::color::Palette;
use crate::protocol::standard::Brightness;
use crate::protocol::{
    Appearance, Cadence, Cx, Decoded, DeviceType, Driver, Entry, Error, Exchange, Facts, Nature, Poll, Profile,
    Property, PropertyKind,
};

pub static TYPE: DeviceType = DeviceType::of::<Fontcard>();

/// A running command's view of its card.
type Card = Cx<Fontcard>;

static ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| {
    let chapters = [
        power::rows,
        settings::rows,
        clock::rows,
        drawing::rows,
        zones::rows,
        programs::rows,
        files::rows,
        events::rows,
        speech::rows,
        addressing::rows,
        panel::rows,
        packets::rows,
    ];
    chapters.into_iter().flat_map(|rows| rows()).collect()
});

const OUTPUTS: u8 = 8;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Settings {
    /// The screen's width in pixels; asked of the card when absent.
    #[schemars(range(min = 1))]
    pub width: Option<u16>,
    /// The screen's height in pixels; asked of the card when absent.
    #[schemars(range(min = 1))]
    pub height: Option<u16>,
    /// Whether requests carry a CRC, unless the card turns out not to take one.
    crc: bool,
    /// Whether to keep the card's clock at the host's local time.
    set_clock: bool,
    /// The card's code page; asked of the card when absent.
    #[schemars(extend("enum" = [437, 936, 950, null]))]
    locale: Option<u16>,
    /// Clears the screen before every still text, for a card that leaves parts of the old one.
    clear_before_text: bool,
    /// Draws the characters that the card's font lacks as points, rather than showing substitutes.
    draw_missing: bool,
    /// The height of the card's font in dots; asked of the card when absent.
    #[schemars(range(min = 1))]
    font_size: Option<u8>,
    /// What the card shows by itself when the agent is gone.
    offline: Option<offline::Offline>,
    /// Sends the standing content again at this interval; 0 means never.
    #[schemars(range(max = 86400))]
    repaint_interval_s: u32,
    /// How slowly `text` scrolls, unless it says so itself.
    slowness: u16,
    /// Whether polls read the brightness; false for a card that doesn't give back what was set.
    read_brightness: bool,
    /// The error number with which the card refuses a zone that exists.
    #[schemars(range(min = 1))]
    zone_exists_error: u16,
    /// Whether images are uploaded with a palette, rather than in 24 bits.
    image_palette: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            width: None,
            height: None,
            crc: true,
            set_clock: true,
            locale: None,
            clear_before_text: false,
            draw_missing: true,
            font_size: None,
            offline: None,
            repaint_interval_s: 0,
            slowness: effects::USUAL_SLOWNESS,
            read_brightness: true,
            zone_exists_error: frame::refusal::EXISTS as u16,
            image_palette: true,
        }
    }
}

#[derive(Clone, Default)]
pub struct Fontcard {
    settings: Settings,
    replies: bool,
    transaction: u16,
    crc: crc_check::Knowledge,
    standby: bool,
    /// When the card's standby was last set or seen.
    standby_seen: Option<Instant>,
    /// Whether the card was seen to answer in standby, so that silence is an outage then too.
    answers_in_standby: bool,
    silent: bool,
    /// Until when the card waits for the next packet of a transfer.
    transfer_until: Option<Instant>,
    doubts: lookup::Doubts,
    size: Option<settings::Size>,
    locale: Option<u16>,
    schedule: Option<power::Schedule>,
    /// Total and free bytes.
    flash: (Option<u32>, Option<u32>),
    /// The current brightness as last set or seen. A card that has lost it has restarted.
    brightness: Option<u16>,
    marker: marker::Marker,
    changes: changes::Changes,
    background: background::Background,
    offline: offline::Watch,
    pens: pens::Pens,
    playing: playing::Playing,
    /// What the last text drew, if it was composed of several frames and nothing has touched it since.
    composed: Option<Vec<compose::Item>>,
    composed_whole_at: Option<Instant>,
    /// This is the copy on which an arriving command is tried.
    is_trial: bool,
    scroller: scroller::Scroller,
    /// Where scrolling text was started and not yet ended, for a card that won't tell.
    scrolled_in: Option<u16>,
    /// The zones that commands made, which scrolling text leaves alone.
    users_zones: BTreeSet<u16>,
    saved_zones: BTreeSet<u16>,
    /// Whether the card is known to play no temporary program but the scrolling text.
    is_idle: bool,
    /// When `sync_clock` set the clock, unless it has been seen to be right since.
    clock_set: Option<Instant>,
    /// When each count that was given as a duration reaches zero, by its target.
    counts: BTreeMap<String, DateTime>,
}

impl Fontcard {
    fn charset(&self) -> Charset {
        match self.settings.locale.or(self.locale) {
            Some(437) => Charset::Ascii,
            Some(950) => Charset::Big5,
            _ => Charset::Gb2312,
        }
    }

    fn next_transaction(&mut self) -> u16 {
        self.transaction = self.transaction.wrapping_add(1);
        self.transaction
    }

    /// Whether the card leaves ordinary queries unanswered.
    fn is_mute(&self) -> bool {
        self.standby || self.silent
    }

    /// Something other than our own commands may have changed what plays.
    fn lose_screen(&mut self) {
        self.scroller = scroller::Scroller::Unknown;
        self.composed = None;
        self.pens.forget();
        self.is_idle = false;
    }
}

impl Driver for Fontcard {
    type Settings = Settings;

    const FACTS: Facts = Facts {
        name: "fontcard",
        title: "font-card LED sign controller",
        baud: Some(115_200),
        addresses: Some(0x0101..=0xFFFF),
        factory_address: 0x0101,
        broadcast: Some(BROADCAST as u32),
        replies: true,
        replies_only_alone: false,
        has_network: true,
        readable_when_off: false,
    };
    const COLORS: Option<Palette> = Some(Palette::BASIC);
    const SCROLLS: bool = true;

    fn new(settings: Settings, profile: &Profile) -> Result<Self, String> {
        if settings.width.is_some() != settings.height.is_some() {
            return Err("width and height go together: give both, or neither to have the card asked".into());
        }
        if !u16::try_from(profile.address).is_ok_and(|address| address == BROADCAST || is_card_address(address)) {
            return Err(format!("address {:#06X} is no card's: both bytes must be 0x01 to 0xFE", profile.address));
        }
        Ok(Fontcard { settings, replies: profile.replies, ..Fontcard::default() })
    }

    fn commands() -> Vec<Entry> {
        let mut commands = vec![
            Entry::of::<Self, text::Text>(),
            Entry::of::<Self, Brightness>(),
            Entry::of::<Self, power::GetStatus>(),
            Entry::of::<Self, clock::SyncClock>(),
            Entry::of::<Self, offline::SyncOffline>(),
            Entry::of::<Self, inventory::ListFonts>(),
            Entry::of::<Self, inventory::ListImages>(),
            Entry::of::<Self, inventory::ListBatches>(),
            Entry::of::<Self, inventory::ListZones>(),
            Entry::of::<Self, upload::UploadFont>(),
            Entry::of::<Self, upload::UploadImage>(),
            Entry::of::<Self, batch::UploadBatch>(),
            Entry::of::<Self, batch::DownloadBatch>(),
            Entry::of::<Self, upload::UploadFirmware>(),
        ];
        commands.extend(ROWS.iter().map(|row| (row.entry)()));
        // The reference then opens with what most users came for.
        let common = ["text", "clear", "brightness", "power", "reboot"];
        commands.sort_by_key(|entry| common.iter().position(|name| *name == entry.spec.name).unwrap_or(common.len()));
        commands
    }

    fn decode(frame: &[u8]) -> Result<Decoded, Error> {
        decode::frame(frame)
    }

    fn polls(&self) -> Vec<Poll> {
        let mut polls = vec![("get_status", Cadence::Often)];
        if !self.is_mute() {
            let facts = ["get_screen_size", "get_locale", "get_version", "get_flash_total", "get_power_schedule"];
            polls.extend(facts.map(|command| (command, Cadence::Once)));
            let is_doubted = self.doubts.holds(settings::GetFlashFree::CODES[0]);
            polls.push(("get_flash_free", if is_doubted { Cadence::Every(lookup::REST) } else { Cadence::Often }));
            let inventories = ["list_zones", "list_fonts", "get_font", "list_images", "list_batches", "sync_offline"];
            polls.extend(inventories.map(|command| (command, Cadence::Once)));
            polls.push(("get_panel", Cadence::Once));
            polls.extend(self.settings.set_clock.then_some(("sync_clock", Cadence::Every(clock::CHECK_INTERVAL))));
        }
        polls.into_iter().map(|(command, cadence)| Poll { command, cadence }).collect()
    }

    fn properties(&self) -> Vec<Property> {
        use PropertyKind::{Flag, Message, Number, Text};
        let bytes = || Number { range: None, unit: Some("B") };
        let percent = Number { range: Some((0, 100)), unit: Some("%") };
        let mut properties = vec![
            Property::new("flash_used", "Flash used", bytes()).read("storage", "/used_bytes").diagnostic(),
            Property::new("flash_free", "Flash free", bytes()).read("flash", "/free_bytes").diagnostic(),
            Property::new("flash_total", "Flash size", bytes()).read("flash", "/total_bytes").diagnostic(),
            Property::new("firmware", "Firmware", Text).read("system", "/firmware_version").diagnostic(),
            Property::new("speak", "Speak", Message).write("speak", "text"),
            Property::new("volume", "Volume", percent).read("speech", "/volume").write("set_volume", "percent"),
        ];
        if !self.replies {
            properties.retain(|property| property.write.is_some());
        }
        properties.extend((0..OUTPUTS).map(|output| {
            Property::new(format!("output_{output}"), format!("Output {output}"), Flag)
                .read("outputs", format!("/output_{output}"))
                .write_with("set_output", "on", json!({"output": output}))
        }));
        properties
    }

    fn raw(&self, bytes: Vec<u8>) -> Result<Exchange, Error> {
        const PATIENCE: Duration = Duration::from_millis(500);
        let matcher = Frame::parse(&bytes).ok().map(Frame::reply_matcher);
        let exchange = Exchange::new(bytes, Nature::Once);
        Ok(match matcher {
            Some(matcher) => exchange.perhaps_reply(PATIENCE, matcher),
            None => exchange,
        })
    }

    fn forget(&mut self) {
        self.lose_screen();
        self.clock_set = None;
    }

    fn appearance(&self) -> Appearance {
        let (zones, is_looping) = (self.playing.appearance(), self.background.keeps_drawing());
        Appearance { is_playing: zones.is_playing || is_looping, ..zones }
    }

    fn for_trial(&self) -> Self {
        let Fontcard { locale, replies, size, .. } = *self;
        let (settings, pens) = (self.settings.clone(), self.pens.clone());
        Fontcard { settings, locale, replies, size, pens, is_trial: true, ..Fontcard::default() }
    }

    fn longest_silence(&self) -> Option<Duration> {
        self.settings.offline.as_ref().map(|offline| Duration::from_secs(offline.after_s.into()))
    }

    fn repaint_interval(&self) -> Option<Duration> {
        let seconds = self.settings.repaint_interval_s;
        (seconds > 0 && !self.standby).then(|| Duration::from_secs(seconds.into()))
    }
}

/// Whether a card can have this address: a group and an id, each 1 to 254.
fn is_card_address(address: u16) -> bool {
    address.to_le_bytes().iter().all(|byte| (0x01..=0xFE).contains(byte))
}

//! The programs that play in zones.

use binrw::{BinRead, BinWrite, binrw};
use jiff::SignedDuration;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Card;
use super::codec::{Counted, check_length};
use super::drawing::MAX_TEXT_BYTES;
use super::effects::{Arrival, Blinking, ClockEntry, Departure, ImageEntry, ImageExit, TextEntry, TextExit};
use super::fields::{
    Encoding, LocalTime, Look, Placement, StoredImage, TimeWords, is_set, time_from_words, time_words,
};
use super::request::{Answer, Done, Hooks, requests};
use super::zones::{self, Save, Zone, Zones};
use crate::charset::Charset;
use crate::protocol::color::Color;
use crate::protocol::{Error, Purpose, Spec};

const MAX_QR_BYTES: usize = 128;
const DAY_S: u32 = 86_400;

/// The manual's sFORMAT.
pub type TimeFormat = Counted<256, 2>;

requests! {
    /// Plays text in a zone, as its program 0.
    #[brw(import(charset: Charset))]
    PlayText {
        #[brw(pad_after = 2)]
        pub zone: Zones,
        #[serde(default)]
        pub save: Save,
        #[serde(flatten)]
        #[brw(args(charset))]
        pub body: TextBody,
    } = 0x0310, Spec::standing("play_text") => Done, hooks;

    /// Plays an uploaded image in a zone.
    PlayImage {
        zone: Zone,
        #[serde(flatten)]
        slot: Slot,
        #[serde(flatten)]
        body: ImageBody,
    } = 0x0312, Spec::standing("play_image") => Done, hooks;

    /// Plays a QR code in a zone.
    PlayQrCode {
        zone: Zone,
        #[serde(flatten)]
        slot: Slot,
        #[serde(flatten)]
        body: QrBody,
    } = 0x0312, Spec::standing("play_qr_code") => Done, hooks;

    /// Plays hours and minutes in a zone, with a blinking colon.
    PlaySimpleClock {
        zone: Zones,
        #[serde(flatten)]
        slot: Slot,
        #[serde(flatten)]
        face: Face,
    } = 0x0316, Spec::standing("play_simple_clock").main("zone") => Done, hooks;

    /// Plays the date and time in a zone, in a format of your own.
    #[brw(import(charset: Charset))]
    PlayClock {
        zone: Zones,
        #[serde(flatten)]
        slot: Slot,
        #[serde(flatten)]
        #[brw(args(charset))]
        body: ClockBody,
    } = 0x0317, Spec::standing("play_clock").main("zone") => Done, hooks;

    /// Plays the date and time in a zone, with effects.
    #[brw(import(charset: Charset))]
    PlayAnimatedClock {
        zone: Zones,
        #[serde(flatten)]
        slot: Slot,
        #[serde(flatten)]
        #[brw(args(charset))]
        body: AnimatedClockBody,
    } = 0x0327, Spec::standing("play_animated_clock").main("zone") => Done, hooks;

    /// Plays the time left until a moment in a zone.
    #[brw(import(charset: Charset))]
    PlayCountdown {
        zone: Zone,
        #[serde(flatten)]
        slot: Slot,
        #[serde(flatten)]
        #[brw(args(charset))]
        body: CountBody,
    } = 0x0319, Spec::standing("play_countdown") => Done, hooks;

    /// Plays the time since a moment in a zone.
    #[brw(import(charset: Charset))]
    PlayCountUp {
        zone: Zone,
        #[serde(flatten)]
        slot: Slot,
        #[serde(flatten)]
        #[brw(args(charset))]
        body: CountBody,
    } = 0x031A, Spec::standing("play_count_up") => Done, hooks;
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Slot {
    /// Its number in the zone; lower numbers play first.
    #[schemars(range(max = 63))]
    #[brw(pad_before = 1)]
    program: u8,
    #[serde(flatten)]
    style: Style,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
#[br(map = |bits: u32| Style { save: is_set(bits, 1), erase: is_set(bits, 2), queue: is_set(bits, 3) })]
#[bw(map = |style: &Style| u32::from(style.save) << 1 | u32::from(style.erase) << 2 | u32::from(style.queue) << 3)]
pub struct Style {
    /// Keeps it in flash, if its zone is saved too.
    save: bool,
    /// Erases the zone when the program starts.
    erase: bool,
    /// A saved program waits for its turn, rather than starting at once.
    queue: bool,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(import(charset: Charset))]
pub struct TextBody {
    #[serde(flatten)]
    pub look: Look,
    #[serde(flatten)]
    #[brw(pad_after = 6)]
    pub arrival: Arrival<TextEntry>,
    #[serde(flatten)]
    pub departure: Departure<TextExit>,
    /// Up to 1200 bytes, of which a Chinese character takes two.
    #[brw(args(charset))]
    pub text: Counted<MAX_TEXT_BYTES>,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
struct Staging {
    #[serde(flatten)]
    placement: Placement,
    #[serde(flatten)]
    arrival: Arrival<ImageEntry>,
    #[serde(flatten)]
    blinking: Blinking,
    #[serde(flatten)]
    #[brw(pad_after = 2)]
    departure: Departure<ImageExit>,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct ImageBody {
    #[serde(flatten)]
    staging: Staging,
    #[serde(flatten)]
    image: StoredImage,
}

#[binrw]
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct QrBody {
    #[serde(flatten)]
    staging: Staging,
    // After type 2 and version 0.
    #[brw(magic = 2u32)]
    #[br(temp, assert(size <= 0xFFFF))]
    #[bw(calc = text.len() as u32)]
    size: u32,
    /// What the code says: up to 128 characters of ASCII.
    #[br(count = size, try_map = String::from_utf8)]
    #[bw(map = |text| text.as_bytes().to_vec())]
    text: String,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Face {
    #[serde(flatten)]
    look: Look,
    /// Added to the card's time, for another time zone.
    #[serde(default)]
    #[schemars(range(min = i32::MIN, max = i32::MAX))]
    offset_s: i32,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(import(charset: Charset))]
struct ClockFormat {
    /// Text with `%yyyy`, `%yy`, `%MM`, `%dd`, `%HH`, `%hh` (12 hours), `%mm`, `%ss`, `%w` (weekday), `%t` (AM or PM)
    /// and `%%`. A single letter drops the leading zero; `%W` and `%T` are Chinese.
    #[serde(default = "clock_format")]
    #[brw(args(charset))]
    format: TimeFormat,
}

fn clock_format() -> TimeFormat {
    Counted("%HH:%mm:%ss".into())
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(import(charset: Charset))]
pub struct ClockBody {
    #[serde(flatten)]
    face: Face,
    #[serde(flatten)]
    #[brw(args(charset))]
    wording: ClockFormat,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(import(charset: Charset))]
pub struct AnimatedClockBody {
    #[serde(flatten)]
    face: Face,
    #[serde(flatten)]
    arrival: Arrival<ClockEntry>,
    #[serde(flatten)]
    blinking: Blinking,
    #[serde(flatten)]
    departure: Departure<TextExit>,
    #[serde(flatten)]
    #[brw(args(charset))]
    wording: ClockFormat,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(import(charset: Charset))]
pub struct CountBody {
    #[serde(flatten)]
    face: Face,
    #[serde(flatten)]
    zero: Zero,
    /// Text with `%D` (days), `%h`, `%m` and `%s`, or the totals `%H`, `%M` and `%S`.
    #[serde(default = "count_format")]
    #[brw(args(charset))]
    format: TimeFormat,
}

fn count_format() -> TimeFormat {
    Counted("%H:%m:%s".into())
}

// The moment at which a count reads zero.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(try_map = Zero::from_fields)]
#[bw(map = |zero: &Zero| zero.to_fields())]
struct Zero {
    /// The moment, as a local date and time such as `2030-01-31T18:00:00`.
    #[serde(skip_serializing_if = "Option::is_none")]
    at: Option<LocalTime>,
    /// The moment, in seconds from now, in place of `at`. With neither, it is now.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(max = 864_000_000))]
    in_s: Option<u32>,
}

impl Zero {
    fn to_fields(self) -> (u32, TimeWords) {
        let seconds = self.in_s.unwrap_or(0);
        let span = [0, 0, 0, seconds / DAY_S, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60, 0];
        self.at.map_or((1, span.map(|part| part as u16)), |at| (0, time_words(at.0)))
    }

    fn from_fields((flags, words): (u32, TimeWords)) -> Result<Self, Error> {
        if !is_set(flags, 0) {
            return Ok(Zero { at: Some(LocalTime(time_from_words(words)?)), in_s: None });
        }
        let [_, _, _, days, hours, minutes, seconds, _] = words.map(u32::from);
        Ok(Zero {
            at: None,
            in_s: Some(days.saturating_mul(DAY_S).saturating_add(hours * 3600 + minutes * 60 + seconds)),
        })
    }

    fn check(self) -> Result<(), Error> {
        match self.at.is_some() && self.in_s.is_some() {
            true => Err(Error::invalid("give at or in_s, not both")),
            false => Ok(()),
        }
    }

    /// A count that is given as a duration would start over each time it is sent. So this notes the moment at which it
    /// reads zero, and a replay sends that moment instead.
    fn pin(&mut self, cx: &Card, target: String) {
        let mut card = cx.driver();
        if cx.purpose() == Purpose::Replay {
            if let Some(moment) = card.counts.get(&target).filter(|_| self.at.is_none()) {
                *self = Zero { at: Some(LocalTime(*moment)), in_s: None };
            }
            return;
        }
        let span = SignedDuration::from_secs(self.in_s.unwrap_or(0).into());
        match cx.local_time().filter(|_| card.settings.set_clock && cx.replies()) {
            Some(now) => card.counts.insert(target, now.saturating_add(span)),
            None => card.counts.remove(&target),
        };
    }
}

fn note_playing(cx: &Card, zones: Zones, saves: bool) {
    super::scroller::note_text_gone(cx, zones);
    if cx.driver().scroller.zone().is_some_and(|own| !zones.holds(own)) {
        super::scroller::warn_if_hiding(cx);
    }
    let mut card = cx.driver();
    card.is_idle = false;
    card.playing
        .select(zones)
        .for_each(|zone| *(if saves { &mut zone.has_saved } else { &mut zone.has_temporary }) = true);
    let is_temporary = |zone: &u16| card.users_zones.contains(zone) && !card.saved_zones.contains(zone);
    if let Some(zone) = zones.number().filter(|zone| saves && is_temporary(zone)) {
        cx.warn(format!("the card doesn't save the program, since zone {zone} is temporary"));
    }
    zones::note_change(cx);
}

/// The hooks of a program that has a `zone` and a `slot`, and then those given.
macro_rules! program_hooks {
    ($($name:ident),+ => $more:tt) => { $(program_hooks!(@one $name $more);)+ };
    (@one $name:ident { $($more:item)* }) => {
        impl Hooks for $name {
            fn sets(&self) -> String {
                Zones::from(self.zone).program_target(self.slot.program)
            }

            fn saves(&self) -> bool {
                self.slot.style.save
            }

            fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
                note_playing(cx, self.zone.into(), self.saves());
            }

            $($more)*
        }
    };
}

program_hooks!(PlayImage, PlaySimpleClock => {});

program_hooks!(PlayQrCode => {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        // A substitute would make the code say something else.
        match self.body.text.chars().find(|c| !c.is_ascii() || *c == '\0') {
            Some(c) => Err(Error::invalid(format!("a QR code on this card holds only ASCII, not {c:?}"))),
            None => check_length("the text", self.body.text.as_bytes(), MAX_QR_BYTES),
        }
    }
});

program_hooks!(PlayClock, PlayAnimatedClock => {
    fn wording(&self) -> Option<(&str, Option<Encoding>)> {
        Some((&self.body.wording.format.0, self.body.face.look.encoding))
    }

    fn color(&self) -> Option<Color> {
        self.body.face.look.color
    }
});

program_hooks!(PlayCountdown, PlayCountUp => {
    fn wording(&self) -> Option<(&str, Option<Encoding>)> {
        Some((&self.body.format.0, self.body.face.look.encoding))
    }

    fn color(&self) -> Option<Color> {
        self.body.face.look.color
    }

    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        self.body.zero.check()
    }

    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        let target = self.sets();
        self.body.zero.pin(cx, target);
        Ok(())
    }
});

impl Hooks for PlayText {
    fn sets(&self) -> String {
        self.zone.program_target(0)
    }

    fn saves(&self) -> bool {
        self.save.0
    }

    fn wording(&self) -> Option<(&str, Option<Encoding>)> {
        Some((&self.body.text.0, self.body.look.encoding))
    }

    fn color(&self) -> Option<Color> {
        self.body.look.color
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_playing(cx, self.zone, self.saves());
    }
}

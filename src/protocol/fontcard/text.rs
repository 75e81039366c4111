//! The standard `text`: one frame when it is still, a zone of its own when it scrolls.
//!
//! The requests here go out without their hooks, which would count the zone as a user's.

use schemars::JsonSchema;
use serde::Deserialize;

use super::codec::Counted;
use super::drawing::{BOXES, DrawText};
use super::effects::{Arrival, Departure, TextEntry, TextExit, USUAL_SLOWNESS};
use super::fields::{Area, Look, Seconds};
use super::frame::refusal::{EXISTS, NO_PROGRAM, NO_ZONE};
use super::link::{self, Packet};
use super::power::Clear;
use super::programs::{PlayText, TextBody};
use super::request::{Hooks, ask, compile, unless_refused};
use super::zones::{Choice, CreateZone, DeleteProgram, DeleteZone, GetZoneCount, Save, Shape, Zone, Zones, shape_of};
use super::{Card, Fontcard, settings};
use crate::charset::{self, Charset};
use crate::protocol::{Command, Effect, Error, Outcome, Purpose, Spec, standard};

/// The zones that take a text program on every card. Users start from 1, so we start from the other end.
const SCROLL_ZONES: [u16; 3] = [3, 2, 1];

/// Where scrolling text plays.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Scroller {
    #[default]
    Unknown,
    Absent,
    In(u16),
    /// In this zone, which may be somebody's saved one, since the card couldn't be asked.
    Borrowing(u16),
}

/// Shows text on the whole screen in place of the old, without writing flash.
#[derive(Deserialize, JsonSchema)]
pub struct Text {
    /// Up to 1200 bytes, of which a Chinese character takes two.
    text: String,
    #[serde(flatten)]
    look: Look,
    /// Moves the text through the screen from right to left, on one line.
    #[serde(default)]
    scroll: bool,
    /// The larger, the slower it scrolls.
    #[serde(default = "usual_slowness")]
    slowness: u16,
}

fn usual_slowness() -> u16 {
    USUAL_SLOWNESS
}

impl Text {
    pub fn scrolls(&self) -> bool {
        self.scroll && !self.is_blank()
    }

    /// The card takes no text of zero bytes.
    fn is_blank(&self) -> bool {
        charset::encode(&self.text, super::codec::text_rules(Charset::Gbk)).bytes.is_empty()
    }

    /// The frame that shows this text without scrolling.
    pub fn still(&self, cx: &Card, area: Area) -> Result<Packet, Error> {
        match self.is_blank() {
            true => compile(&Clear {}, cx),
            false => compile(&DrawText { area, look: self.look, text: Counted(self.text.clone()) }, cx),
        }
    }

    fn program(&self) -> PlayText {
        let body = TextBody {
            look: Look { single_line: true, ..self.look },
            arrival: Arrival { entry: TextEntry::MoveLeft, entry_slowness: self.slowness, hold_s: Seconds(0.0) },
            departure: Departure { exit: TextExit::MoveLeft, exit_slowness: self.slowness, times: None },
            text: Counted(self.text.replace("\r\n", " ").replace(['\r', '\n'], " ")),
        };
        PlayText { zone: Zones::ALL, save: Save(false), body }
    }

    async fn show_still(&self, cx: &Card, screen: Area) -> Result<(), Error> {
        let packet = self.still(cx, screen)?;
        stop_scrolling(cx).await?;
        let wants_clearing = cx.driver().settings.clear_before_text;
        if wants_clearing && !self.is_blank() {
            send(cx, Clear {}, &[]).await?;
        }
        link::send(cx, packet).await.map(drop)
    }

    async fn show_scrolling(&self, cx: &Card, screen: Area) -> Result<(), Error> {
        // Compiled before the zone is known, so that a text which is refused changes nothing.
        let mut program = compile(&self.program(), cx)?;
        // Made anew each time, the zone fits the screen and is there even if the card has restarted.
        stop_scrolling(cx).await?;
        let zone = free_zone(cx).await?;
        program.content[..2].copy_from_slice(&zone.to_le_bytes());
        // Without `replace`, no zone that we have overlooked can come to harm.
        let create = CreateZone { zone: Zone(zone), replace: false, shape: Shape { area: screen, save: Save(false) } };
        let is_sure = link::may_ask(cx);
        cx.driver().scroller = Scroller::Unknown;
        send(cx, Clear {}, &[]).await?;
        send(cx, create, if is_sure { &[] } else { &[EXISTS] }).await?;
        cx.driver().scroller = if is_sure { Scroller::In(zone) } else { Scroller::Borrowing(zone) };
        link::send(cx, program).await.map(drop)
    }
}

impl Command<Fontcard> for Text {
    const SPEC: Spec = standard::TEXT;

    fn target(&self) -> String {
        format!("{}/text", standard::SCREEN)
    }

    fn ends(&self) -> Vec<String> {
        vec![BOXES.into()]
    }

    async fn run(self, cx: Card) -> Outcome {
        settings::learn_locale_for(&cx, &self.text).await?;
        let screen = settings::screen(&cx).await?;
        // They would paint over a notice, and are sent again after it.
        if cx.purpose() == Purpose::Notice {
            stop_programs(&cx).await?;
        }
        match self.scrolls() {
            true => self.show_scrolling(&cx, screen).await?,
            false => self.show_still(&cx, screen).await?,
        }
        Ok(None)
    }
}

async fn send<R: Hooks>(cx: &Card, request: R, harmless: &[u32]) -> Result<(), Error> {
    unless_refused(harmless, link::send(cx, compile(&request, cx)?).await).map(drop)
}

fn candidates(cx: &Card) -> Vec<u16> {
    let card = cx.driver();
    SCROLL_ZONES.into_iter().filter(|zone| !card.users_zones.contains(zone)).collect()
}

/// Whether this is a zone as scrolling text makes it. The card keeps no mark that we could set.
pub fn is_scroll_zone(cx: &Card, zone: u16, shape: Shape) -> bool {
    let is_known = cx.driver().scroller == Scroller::In(zone);
    let fits = is_known || settings::known_screen(cx) == Some(shape.area);
    fits && !shape.save.0 && candidates(cx).contains(&zone)
}

async fn free_zone(cx: &Card) -> Result<u16, Error> {
    for zone in candidates(cx) {
        if !link::may_ask(cx) || shape_of(cx, zone).await?.is_none() {
            return Ok(zone);
        }
    }
    Err(Error::unsupported("scrolling text needs one of the zones 1 to 3, and all are in use; delete one"))
}

/// Spares the next `text` and `clear` their look-ups.
pub fn note_no_zones(cx: &Card) {
    let mut card = cx.driver();
    card.is_idle = true;
    if card.scroller == Scroller::Unknown {
        card.scroller = Scroller::Absent;
    }
}

/// Finds what an earlier run of the agent, or a job that broke off, has left.
async fn find_scroller(cx: &Card) -> Result<Scroller, Error> {
    if !link::may_ask(cx) {
        let zone = candidates(cx).first().copied().filter(|_| cx.purpose() != Purpose::Offline);
        return Ok(zone.map_or(Scroller::Absent, Scroller::Borrowing));
    }
    if ask(cx, GetZoneCount {}).await?.count == 0 {
        note_no_zones(cx);
        return Ok(Scroller::Absent);
    }
    settings::screen(cx).await?;
    for zone in candidates(cx) {
        if shape_of(cx, zone).await?.is_some_and(|shape| is_scroll_zone(cx, zone, shape)) {
            return Ok(Scroller::In(zone));
        }
    }
    Ok(Scroller::Absent)
}

pub async fn stop_scrolling(cx: &Card) -> Result<(), Error> {
    let known = cx.driver().scroller;
    let is_doubtful = known == Scroller::Unknown || (matches!(known, Scroller::Borrowing(_)) && link::may_ask(cx));
    let found = if is_doubtful { find_scroller(cx).await? } else { known };
    match (found, known) {
        (Scroller::In(zone), _) => send(cx, DeleteZone { zone: Zone(zone).into() }, &[NO_ZONE]).await?,
        (Scroller::Borrowing(zone), _) | (_, Scroller::Borrowing(zone)) => end_programs(cx, Zone(zone).into()).await?,
        _ => {}
    }
    cx.driver().scroller = Scroller::Absent;
    Ok(())
}

async fn end_programs(cx: &Card, zone: Zones) -> Result<(), Error> {
    send(cx, DeleteProgram { zone, choice: Choice::default() }, &[NO_ZONE, NO_PROGRAM]).await
}

/// Ends the temporary programs of all zones.
pub async fn stop_programs(cx: &Card) -> Result<(), Error> {
    let is_idle = cx.driver().is_idle;
    if !is_idle && cx.purpose() != Purpose::Offline {
        end_programs(cx, Zones::ALL).await?;
        cx.driver().is_idle = true;
    }
    Ok(())
}

/// A card that has lost the zone of its scrolling text has restarted.
pub async fn check_scrolling(cx: &Card) -> Result<(), Error> {
    let Scroller::In(zone) = cx.driver().scroller else { return Ok(()) };
    if shape_of(cx, zone).await?.is_none() && cx.driver().scroller == Scroller::In(zone) {
        cx.driver().lose_screen();
        cx.emit(Effect::Restore);
    }
    Ok(())
}

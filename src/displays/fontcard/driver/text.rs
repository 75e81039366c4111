//! The standard `text`: one frame when it is still, a zone of its own when it scrolls.
//!
//! The requests here go out without their hooks, which would count the zone as a user's.

use schemars::JsonSchema;
use serde::Deserialize;

use super::codec::Counted;
use super::drawing::{BOXES, DrawText};
use super::effects::{Arrival, Departure, TextEntry, TextExit};
use super::fields::{Area, Look, Seconds};
use super::frame::refusal::{EXISTS, NO_PROGRAM, NO_ZONE};
use super::link::{self, Packet};
use super::lookup::{Finding, is_lacking, look_up, unless_silent};
use super::power::Clear;
use super::programs::{PlayText, TextBody};
use super::request::{Hooks, compile, unless_refused};
use super::zones::{Choice, CreateZone, DeleteProgram, DeleteZone, GetZoneCount, Save, Shape, Zone, Zones, shape_of};
use super::{Card, Fontcard, settings};
use crate::charset::{self, Charset};
use crate::protocol::{Code, Command, Effect, Error, Outcome, Purpose, Spec, standard};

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
    /// The larger, the slower it scrolls. By default as the device's key `slowness` says, which is 3.
    slowness: Option<u16>,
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

    fn program(&self, cx: &Card) -> PlayText {
        let slowness = self.slowness.unwrap_or(cx.driver().settings.slowness);
        let body = TextBody {
            look: Look { single_line: true, ..self.look },
            arrival: Arrival { entry: TextEntry::MoveLeft, entry_slowness: slowness, hold_s: Seconds(0.0) },
            departure: Departure { exit: TextExit::MoveLeft, exit_slowness: slowness, times: None },
            text: Counted(self.text.replace("\r\n", " ").replace(['\r', '\n'], " ")),
        };
        PlayText { zone: Zones::ALL, save: Save(false), body }
    }

    async fn show_still(&self, cx: &Card, screen: Area) -> Result<(), Error> {
        let packet = self.still(cx, screen)?;
        // The text doesn't wait for look-ups, which seldom find anything and may go unanswered.
        if cx.driver().scroller == Scroller::Unknown && link::may_ask(cx) {
            self.draw(cx, packet.clone()).await?;
            if !stop_scrolling(cx).await? {
                return Ok(());
            }
        } else {
            stop_scrolling(cx).await?;
        }
        self.draw(cx, packet).await
    }

    async fn draw(&self, cx: &Card, packet: Packet) -> Result<(), Error> {
        let wants_clearing = cx.driver().settings.clear_before_text;
        if wants_clearing && !self.is_blank() {
            tidy(cx, Clear {}).await?;
        }
        link::send(cx, packet).await.map(drop)
    }

    async fn show_scrolling(&self, cx: &Card, screen: Area) -> Result<(), Error> {
        // Compiled before the zone is known, so that a text which is refused changes nothing.
        let mut program = compile(&self.program(cx), cx)?;
        // Made anew each time, the zone fits the screen and is there even if the card has restarted.
        stop_scrolling(cx).await?;
        let (zone, is_sure) = free_zone(cx).await?;
        program.content[..2].copy_from_slice(&zone.to_le_bytes());
        // Without `replace`, no zone that we have overlooked can come to harm.
        let create = CreateZone { zone: Zone(zone), replace: false, shape: Shape { area: screen, save: Save(false) } };
        cx.driver().scroller = Scroller::Unknown;
        tidy(cx, Clear {}).await?;
        // A zone that exists by now may be ours, if the reply to a first try was lost.
        let is_own = match unless_refused(&[EXISTS], send(cx, create).await) {
            Err(error) if is_lacking(&error) => {
                cx.warn("the text stands still, since the card makes no zones");
                return self.show_still(cx, screen).await;
            }
            created => created?.is_some() && is_sure,
        };
        cx.driver().scroller = if is_own { Scroller::In(zone) } else { Scroller::Borrowing(zone) };
        cx.driver().scrolled_in = Some(zone);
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

async fn send<R: Hooks>(cx: &Card, request: R) -> Result<(), Error> {
    link::send(cx, compile(&request, cx)?).await.map(drop)
}

/// Takes something old away. Whatever the card says to that, the new is still to be shown.
async fn tidy<R: Hooks>(cx: &Card, request: R) -> Result<(), Error> {
    match unless_refused(&[NO_ZONE, NO_PROGRAM], send(cx, request).await) {
        Err(error) if error.code == Code::DeviceError => {
            cx.warn(format!("something old may still show: at {}, {error}", R::DECLARATION.name));
            Ok(())
        }
        result => result.map(drop),
    }
}

fn candidates(cx: &Card) -> Vec<u16> {
    let card = cx.driver();
    SCROLL_ZONES.into_iter().filter(|zone| !card.users_zones.contains(zone)).collect()
}

/// Whether this is a zone as scrolling text makes it. The card keeps no mark that we could set.
pub fn is_scroll_zone(cx: &Card, zone: u16, shape: Shape, screen: Option<Area>) -> bool {
    let is_known = cx.driver().scroller == Scroller::In(zone);
    let fits = is_known || screen == Some(shape.area);
    fits && !shape.save.0 && candidates(cx).contains(&zone)
}

/// What the card says about a zone; its silence tells nothing.
async fn inspect(cx: &Card, zone: u16) -> Result<Finding<Shape>, Error> {
    Ok(unless_silent(shape_of(cx, zone).await.map(Some))?.unwrap_or(Finding::Unclear))
}

/// A zone to scroll in, and whether it is known to be free.
async fn free_zone(cx: &Card) -> Result<(u16, bool), Error> {
    for zone in candidates(cx) {
        match inspect(cx, zone).await? {
            Finding::Present(_) => {}
            Finding::Absent => return Ok((zone, true)),
            Finding::Unclear => return Ok((zone, false)),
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
    let remembered = cx.driver().scrolled_in.map_or(Scroller::Absent, Scroller::Borrowing);
    match look_up(cx, GetZoneCount {}).await {
        Ok(Some(zones)) if zones.count == 0 => {
            note_no_zones(cx);
            return Ok(Scroller::Absent);
        }
        Err(error) if error.code == Code::Timeout => return Ok(remembered),
        other => other?,
    };
    for zone in candidates(cx) {
        match inspect(cx, zone).await? {
            Finding::Present(shape) if is_scroll_zone(cx, zone, shape, Some(settings::screen(cx).await?)) => {
                return Ok(Scroller::In(zone));
            }
            Finding::Unclear => return Ok(remembered),
            _ => {}
        }
    }
    Ok(Scroller::Absent)
}

/// Tells whether there may have been any.
pub async fn stop_scrolling(cx: &Card) -> Result<bool, Error> {
    let known = cx.driver().scroller;
    let is_doubtful = known == Scroller::Unknown || (matches!(known, Scroller::Borrowing(_)) && link::may_ask(cx));
    let found = if is_doubtful { find_scroller(cx).await? } else { known };
    match (found, known) {
        (Scroller::In(zone), _) => tidy(cx, DeleteZone { zone: Zone(zone).into() }).await?,
        (Scroller::Borrowing(zone), _) | (_, Scroller::Borrowing(zone)) => end_programs(cx, Zone(zone).into()).await?,
        _ => {}
    }
    let mut card = cx.driver();
    (card.scroller, card.scrolled_in) = (Scroller::Absent, None);
    Ok(found != Scroller::Absent)
}

async fn end_programs(cx: &Card, zone: Zones) -> Result<(), Error> {
    tidy(cx, DeleteProgram { zone, choice: Choice::default() }).await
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
    if matches!(shape_of(cx, zone).await?, Finding::Absent) && cx.driver().scroller == Scroller::In(zone) {
        cx.driver().lose_screen();
        cx.emit(Effect::Restore);
    }
    Ok(())
}

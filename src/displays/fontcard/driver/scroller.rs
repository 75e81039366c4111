//! The zone in which text scrolls: making it, finding it again and taking it away.
//!
//! The requests here go out without their hooks, which would count the zone as a user's.

use super::fields::Area;
use super::frame::refusal::{EXISTS, NO_PROGRAM, NO_ZONE};
use super::link::{self, Packet};
use super::lookup::{Finding, is_lacking, look_up, unless_silent};
use super::power::Clear;
use super::request::{Hooks, compile, unless_refused};
use super::zones::{Choice, CreateZone, DeleteProgram, DeleteZone, GetZoneCount, Save, Shape, Zone, Zones, shape_of};
use super::{Card, settings, text};
use crate::protocol::{Code, Effect, Error, Purpose};

/// The zones that take a text program on every card. Users start from 1, so we start from the other end.
pub const SCROLL_ZONES: [u16; 3] = [3, 2, 1];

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

impl Scroller {
    pub fn zone(self) -> Option<u16> {
        if let Scroller::In(zone) | Scroller::Borrowing(zone) = self { Some(zone) } else { None }
    }
}

/// Plays a program in a zone that fills the screen, and returns false if the card has no zone for it. If all zones are
/// taken and the user `insists` on scrolling, that is an error instead.
pub async fn start(cx: &Card, mut program: Packet, screen: Area, insists: bool) -> Result<bool, Error> {
    // Made anew each time, the zone fits the screen and is there even if the card has restarted.
    stop_scrolling(cx).await?;
    let (zone, is_sure) = match free_zone(cx).await {
        Err(error) if error.code == Code::Unsupported && !insists => return Ok(false),
        found => found?,
    };
    program.content[..2].copy_from_slice(&zone.to_le_bytes());
    // Without `replace`, no zone that we have overlooked can come to harm.
    let create = CreateZone { zone: Zone(zone), replace: false, shape: Shape { area: screen, save: Save(false) } };
    cx.driver().scroller = Scroller::Unknown;
    cx.driver().composed = None;
    tidy(cx, Clear {}).await?;
    // A zone that exists by now may be ours, if the reply to a first try was lost.
    let is_own = match unless_refused(&[EXISTS], send(cx, create).await) {
        Err(error) if is_lacking(&error) => return Ok(false),
        created => created?.is_some() && is_sure,
    };
    cx.driver().scroller = if is_own { Scroller::In(zone) } else { Scroller::Borrowing(zone) };
    cx.driver().scrolled_in = Some(zone);
    link::send(cx, program).await.map(|_| true)
}

/// A user's command has taken the scrolling text off the card, if it concerns that zone.
pub fn note_text_gone(cx: &Card, zones: Zones) {
    let is_hit = cx.driver().scroller.zone().is_some_and(|zone| zones.holds(zone));
    if is_hit && cx.purpose() == Purpose::Command {
        cx.driver().playing.text_areas.clear();
        cx.emit(Effect::Ends(text::TARGET.into()));
    }
}

/// Warns a command that draws or plays something that the scrolling text may hide it.
pub fn warn_if_hiding(cx: &Card) {
    if cx.purpose() == Purpose::Command && cx.driver().scroller.zone().is_some() {
        cx.warn("the standing text scrolls in a zone that fills the screen, and may hide this; send clear, or a text that fits");
    }
}

pub async fn send<R: Hooks>(cx: &Card, request: R) -> Result<(), Error> {
    link::send(cx, compile(&request, cx)?).await.map(drop)
}

/// Sends a request that removes old content. If the card refuses, that is only a warning, since the new content must
/// still be shown.
pub async fn tidy<R: Hooks>(cx: &Card, request: R) -> Result<(), Error> {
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

/// Notes that the card has no zones, so that the next `text` or `clear` needn't ask it.
pub fn note_no_zones(cx: &Card) {
    let mut card = cx.driver();
    (card.is_idle, card.playing.is_listed) = (true, true);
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

/// Ends the scrolling text, and returns whether there may have been one.
pub async fn stop_scrolling(cx: &Card) -> Result<bool, Error> {
    let known = cx.driver().scroller;
    let is_doubtful = known == Scroller::Unknown || (matches!(known, Scroller::Borrowing(_)) && link::may_ask(cx));
    let found = if is_doubtful { find_scroller(cx).await? } else { known };
    match (found, known) {
        (Scroller::In(zone), _) => tidy(cx, DeleteZone { zone: Zone(zone).into() }).await?,
        (Scroller::Borrowing(zone), _) | (_, Scroller::Borrowing(zone)) => end_programs(cx, Zone(zone).into()).await?,
        _ => {}
    }
    // What users have played in that zone has gone with it.
    if let Scroller::In(zone) = found {
        Zones::from(Zone(zone)).targets().into_iter().for_each(|target| cx.emit(Effect::Ends(target)));
    }
    let mut card = cx.driver();
    (card.scroller, card.scrolled_in) = (Scroller::Absent, None);
    card.composed.take_if(|_| found != Scroller::Absent);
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
        let mut card = cx.driver();
        card.is_idle = true;
        card.playing.select(Zones::ALL).for_each(|zone| zone.has_temporary = false);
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

//! Makes a restart show on a card that runs at its default brightness.
//!
//! The card has no uptime, and its screen can't be read. But its current brightness is lost with its power, so the agent
//! keeps that one step of 990 away from the default. The eye can't see that, and replies and state leave it out.

use std::time::Instant;

use super::frame::BROADCAST;
use super::lookup::{REST, if_understood, is_worth_asking, look_up, unless_silent};
use super::power::{GetBrightness, GetDefaultBrightness, GetStatus, MAX_LEVEL, SetBrightness};
use super::request::compile;
use super::{Card, link, scroller};
use crate::protocol::{Command, Effect, Error, Purpose};

/// How often in a row the marker may vanish before we stop setting it. Otherwise a batch on the card that keeps setting
/// the default brightness would look like a restart at every poll.
const MOST_LOSSES: u8 = 3;

#[derive(Clone, Copy, Default)]
pub struct Marker {
    /// The brightness that the card starts with, and when a poll last asked for it.
    pub default: Option<u16>,
    asked_at: Option<Instant>,
    /// The level that the card has been given in place of its default.
    pub level: Option<u16>,
    /// How many times in a row the card had lost that level when it was next read.
    losses: u8,
    /// When the card last showed that it doesn't keep that level.
    failed_at: Option<Instant>,
}

impl Marker {
    fn give_up(&mut self, now: Instant) {
        (self.level, self.losses, self.failed_at) = (None, 0, Some(now));
    }
}

fn is_usable(cx: &Card) -> bool {
    let reads_brightness = cx.driver().settings.read_brightness;
    let has_failed = cx.driver().marker.failed_at.is_some_and(|then| cx.now() < then + REST);
    reads_brightness && !has_failed && cx.address() != u32::from(BROADCAST)
}

/// The default brightness, if the card is polled and runs at it. A default of 0 is left alone, or a dark sign would light.
fn unmarked_level(cx: &Card) -> Option<u16> {
    let (marker, current) = {
        let card = cx.driver();
        (card.marker, card.brightness)
    };
    let is_due = is_usable(cx) && marker.asked_at.is_some() && marker.level.is_none();
    marker.default.filter(|default| is_due && *default > 0 && current == Some(*default))
}

/// Has a follow-up job set the marker. A poll mustn't set it, since a `brightness` command can come between the poll's
/// frames and would be overwritten.
pub fn set_soon(cx: &Card) {
    if unmarked_level(cx).is_some() {
        cx.emit(Effect::FollowUp(GetStatus::SPEC.name));
    }
}

/// Keeps the marker in place. `get_status` calls this once it has read the brightness.
pub async fn keep(cx: &Card) -> Result<(), Error> {
    let Marker { default, asked_at, .. } = cx.driver().marker;
    let tells_brightness = cx.driver().brightness.is_some();
    match cx.purpose() {
        Purpose::Poll if tells_brightness && is_usable(cx) => {
            if asked_at.is_none_or(|then| default.is_none() && cx.now() >= then + REST) {
                cx.driver().marker.asked_at = Some(cx.now());
                look_up(cx, GetDefaultBrightness {}).await?;
            }
            set_soon(cx);
            Ok(())
        }
        Purpose::FollowUp => set(cx).await,
        _ => Ok(()),
    }
}

async fn set(cx: &Card) -> Result<(), Error> {
    let Some(default) = unmarked_level(cx) else { return Ok(()) };
    let level = if default < MAX_LEVEL { default + 1 } else { MAX_LEVEL - 1 };
    cx.driver().marker.level = Some(level);
    if_understood(scroller::send(cx, SetBrightness { level }).await)?;
    if read_level(cx).await? != Some(level) {
        cx.driver().marker.give_up(cx.now());
        if_understood(scroller::send(cx, SetBrightness { level: default }).await)?;
    }
    Ok(())
}

/// Reads the brightness as the card has it, marker included, without updating the driver's state.
async fn read_level(cx: &Card) -> Result<Option<u16>, Error> {
    if !is_worth_asking::<GetBrightness>(cx) {
        return Ok(None);
    }
    let answer = if_understood(link::send(cx, compile(&GetBrightness {}, cx)?).await)?.flatten();
    Ok(answer.and_then(|answer| answer.reply.first_chunk().copied()).map(u16::from_le_bytes))
}

/// The level to report for one that the card has told. A marker that has gone counts as a change of brightness.
pub fn unmarked(cx: &Card, told: u16) -> u16 {
    let card = &mut *cx.driver();
    let Some(level) = card.marker.level else { return told };
    if level == told {
        card.marker.losses = 0;
        return card.brightness.unwrap_or(told);
    }
    (card.changes.is_brightness_new, card.marker.level) = (true, None);
    card.marker.losses += 1;
    if card.marker.losses >= MOST_LOSSES {
        card.marker.give_up(cx.now());
    }
    told
}

/// Whether the card shows that it hasn't restarted since its brightness was last set or seen.
pub async fn has_kept_running(cx: &Card) -> Result<bool, Error> {
    let (marker, current) = {
        let card = cx.driver();
        (card.marker, card.brightness)
    };
    let expected = marker.level.or(current).filter(|level| marker.default.is_some_and(|default| default != *level));
    if expected.is_none() || !is_usable(cx) {
        return Ok(false);
    }
    let has_kept_running = unless_silent(read_level(cx).await)? == expected;
    if !has_kept_running {
        cx.emit(Effect::PollSoon(GetStatus::SPEC.name));
    }
    Ok(has_kept_running)
}

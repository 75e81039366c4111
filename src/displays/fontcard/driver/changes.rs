//! Tells a card that has restarted from one that has changed its own brightness or power.
//!
//! After a restart the agent's content and settings return. What the card's own events and batches set stays.

use std::time::Instant;

use jiff::SignedDuration;
use serde_json::json;

use super::Card;
use super::clock::GetClock;
use super::events::{GetStartEvent, GetTimerEvent, Timer};
use super::lookup::look_up;
use super::power::{GetDefaultBrightness, percent_of};
use crate::protocol::standard::DISPLAY;
use crate::protocol::{Effect, Error, Standard};

/// Allows for a batch that waits before it acts, and for a poll that was late.
const TIMER_LEEWAY: SignedDuration = SignedDuration::from_secs(90);

#[derive(Clone, Default)]
pub struct Changes {
    /// The card has told of another brightness than the one last set or seen.
    pub is_brightness_new: bool,
    /// A command has started a batch since the last check.
    pub has_run_batch: bool,
    checked_at: Option<Instant>,
    /// When a change of brightness was last put down to the card itself. The same timer event can't explain a later
    /// one.
    chosen_at: Option<Instant>,
}

/// Acts on the brightness that the card has just told.
pub async fn check_brightness(cx: &Card) -> Result<(), Error> {
    let chosen_at = cx.driver().changes.chosen_at;
    let now = Changes { checked_at: Some(cx.now()), chosen_at, ..Changes::default() };
    let changes = std::mem::replace(&mut cx.driver().changes, now);
    let Some(level) = cx.driver().brightness.filter(|_| changes.is_brightness_new) else { return Ok(()) };
    let unwatched = changes.checked_at.and_then(|then| (cx.now() - then).try_into().ok()).unwrap_or_default();
    let is_cards_choice = match changes.has_run_batch {
        true => Ok(true),
        false => is_cards_choice(cx, level, unwatched).await,
    };
    if is_cards_choice == Ok(true) {
        cx.emit(Effect::Ends(Standard::Brightness.name().into()));
        cx.driver().changes.chosen_at = Some(cx.now());
    } else {
        cx.driver().lose_screen();
        cx.emit(Effect::Restore);
    }
    cx.set_state(DISPLAY, json!({"brightness": percent_of(level)}));
    is_cards_choice.map(drop)
}

/// A card starts with its default brightness, unless its start event sets another.
async fn is_cards_choice(cx: &Card, level: u16, unwatched: SignedDuration) -> Result<bool, Error> {
    let is_default = look_up(cx, GetDefaultBrightness {}).await?.is_none_or(|default| default.level == level);
    let may_have_restarted = is_default || look_up(cx, GetStartEvent {}).await?.is_some_and(|event| event.enabled.0);
    let within = unwatched.saturating_add(TIMER_LEEWAY);
    // The timers are compared by the minute.
    let is_recent = |then: Instant| cx.now() - then < (within + SignedDuration::from_mins(1)).unsigned_abs();
    let is_explained = cx.driver().changes.chosen_at.is_some_and(is_recent);
    Ok(!may_have_restarted || (!is_explained && has_timer_run(cx, within).await?))
}

async fn has_timer_run(cx: &Card, within: SignedDuration) -> Result<bool, Error> {
    for timer in [Timer(1), Timer(2)] {
        // One without days switches itself off once it has run.
        let event =
            look_up(cx, GetTimerEvent { timer }).await?.filter(|event| event.enabled.0 || event.days.0.is_empty());
        let Some(event) = event else { continue };
        let Some(now) = look_up(cx, GetClock {}).await?.and_then(|clock| clock.time) else { return Ok(false) };
        let minutes = |hour: i64, minute: i64| 60 * hour + minute;
        let since =
            minutes(now.hour().into(), now.minute().into()) - minutes(event.at.hour.into(), event.at.minute.into());
        if since.rem_euclid(24 * 60) <= within.as_mins() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The card has gone into standby, or come out of it, without a command of ours.
pub fn note_power(cx: &Card, on: bool) {
    // A card without a schedule comes on by itself only when it restarts.
    if !on || cx.driver().schedule.as_ref().is_some_and(|schedule| schedule.enabled.0) {
        cx.emit(Effect::Ends(Standard::Power.name().into()));
    }
    cx.set_state(DISPLAY, json!({"power": on}));
}

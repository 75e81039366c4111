//! The text that the card shows by itself when the agent is gone: a batch file on its idle event.

use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::codec::Name;
use super::events::{GetIdleEvent, IdleEvent};
use super::frame::refusal::NO_EVENT;
use super::lookup::if_understood;
use super::request::{ask, unless_refused};
use super::scroller::SCROLL_ZONES;
use super::{Card, Fontcard, batch, link, settings};
use crate::protocol::color::Color;
use crate::protocol::{Command, Effect, Error, Outcome, Overflow, Purpose, Spec};

const BATCH: &str = "offline~";
/// A card that doesn't keep what it is sent must not be worn out.
const RETRY_AFTER: Duration = Duration::from_secs(3600);

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Offline {
    #[schemars(length(max = 256))]
    text: String,
    /// How long the card waits after the last frame.
    #[serde(default = "usual_wait")]
    #[schemars(range(min = 1, max = 86400))]
    pub after_s: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    color: Option<Color>,
}

fn usual_wait() -> u32 {
    60
}

#[derive(Clone, Default)]
pub struct Watch {
    answered_at: Option<Instant>,
    written_at: Option<Instant>,
}

/// The card has answered. After a long silence it has shown the offline text, which must make way.
pub fn note_answer(cx: &Card) {
    let Some(after_s) = cx.driver().settings.offline.as_ref().map(|offline| offline.after_s) else { return };
    let last = cx.driver().offline.answered_at.replace(cx.now());
    if last.is_none_or(|last| cx.now() >= last + Duration::from_secs(after_s.into())) {
        cx.driver().lose_screen();
        cx.emit(Effect::Covered);
    }
}

/// The batch deletes the zones that aren't saved, so it must change when one is.
pub fn note_saved_zone(cx: &Card) {
    if cx.driver().settings.offline.is_some() && cx.purpose() == Purpose::Command {
        cx.driver().offline.written_at = None;
        cx.emit(Effect::FollowUp(SyncOffline::SPEC.name));
    }
}

/// The commands of the offline batch. It deletes the zones in which text may scroll, since those would hide the offline
/// text. It draws the text before each deletion, because deleting a zone that isn't there may end the batch. It draws
/// it after each too, because a deletion that works wipes the screen.
fn commands(cx: &Card, offline: &Offline, overflow: Overflow) -> Value {
    let text =
        json!({"command": "text", "params": {"text": offline.text, "color": offline.color, "overflow": overflow}});
    let zones = SCROLL_ZONES.into_iter().filter(|zone| !cx.driver().saved_zones.contains(zone));
    let steps = zones.flat_map(|zone| [json!({"command": "delete_zone", "params": {"zone": zone}}), text.clone()]);
    std::iter::once(text.clone()).chain(steps).collect()
}

fn is_ours(event: &IdleEvent) -> bool {
    matches!(&event.batches.0[..], [Name(name)] if name == BATCH)
}

/// Makes the card's idle event match the config's `offline`. It writes flash only where they differ.
#[derive(Deserialize, JsonSchema)]
pub struct SyncOffline {}

impl Command<Fontcard> for SyncOffline {
    const SPEC: Spec = Spec::query("sync_offline");

    async fn run(self, cx: Card) -> Outcome {
        if link::skips_poll(&cx) {
            return Ok(None);
        }
        let wanted = cx.driver().settings.offline.clone();
        let event = unless_refused(&[NO_EVENT], ask(&cx, GetIdleEvent {}).await);
        let Some(wanted) = wanted else {
            if if_understood(event)?.flatten().is_some_and(|event| is_ours(&event)) && may_write(&cx) {
                write(&cx, "delete_idle_event", json!({})).await?;
            }
            return Ok(None);
        };
        let event = event?;
        if event.as_ref().is_some_and(|event| !is_ours(event)) {
            return Err(Error::invalid(
                "offline has no effect, since the card has an idle event of its own; delete_idle_event makes way for it",
            ));
        }
        if !cx.driver().playing.is_listed {
            cx.run("list_zones", json!({})).await?;
        }
        settings::learn_locale(&cx).await?;
        // A text that is cut still says more than a stale number, so it is installed all the same.
        let upload = |overflow| json!({"name": BATCH, "commands": commands(&cx, &wanted, overflow)});
        let whole = batch::compile_commands(&cx, upload(Overflow::Reject).into()).await;
        let outcome = whole.map(|_| None).map_err(|error| {
            let cause = error.message.trim_start_matches("commands[0]: ");
            Error::new(error.code, format!("the offline text is cut, since {cause}"))
        });
        let upload = upload(Overflow::Clip);
        let file = batch::compile_commands(&cx, upload.clone().into()).await?;
        let has_file = if_understood(batch::fetch(&cx, &Name(BATCH.into())).await)?.as_deref() == Some(&*file);
        let has_event = event.is_some_and(|event| event.enabled.0 && event.after_s == wanted.after_s);
        if (has_file && has_event) || !may_write(&cx) {
            return outcome;
        }
        if !has_file {
            write(&cx, "upload_batch", upload).await?;
        }
        if !has_event {
            write(&cx, "set_idle_event", json!({"after_s": wanted.after_s, "batches": [BATCH]})).await?;
            cx.run("enable_idle_event", json!({"on": true})).await?;
        }
        outcome
    }
}

/// Whether this job may write flash now. A poll may not, because a command could interrupt it and break the transfer
/// off. So a poll asks for a follow-up job, which writes instead.
fn may_write(cx: &Card) -> bool {
    if cx.driver().offline.written_at.is_some_and(|then| cx.now() < then + RETRY_AFTER) {
        return false;
    }
    if cx.purpose() == Purpose::Poll {
        cx.emit(Effect::FollowUp(SyncOffline::SPEC.name));
        return false;
    }
    cx.driver().offline.written_at = Some(cx.now());
    true
}

async fn write(cx: &Card, command: &str, params: Value) -> Outcome {
    cx.emit(Effect::FlashWrite);
    cx.run(command, params).await
}

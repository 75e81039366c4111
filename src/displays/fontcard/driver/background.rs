//! Batches that the card runs by itself, in loops and on its timers, and which may draw over the content.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::civil::DateTime;

use super::clock::GetClock;
use super::codec::Name;
use super::events::{GetTimerEvent, Timer, TimerEvent};
use super::files::{Channel, StopBatchLoop};
use super::lookup::look_up;
use super::{Card, batch, scroller};
use crate::protocol::{Effect, Error};

#[derive(Clone, Default)]
pub struct Background {
    /// By channel, the loops that draw, each with its end if it has one.
    loops: BTreeMap<u8, Option<Instant>>,
    /// The timer events that are switched on.
    timers: Vec<TimerEvent>,
    /// The card's clock when they were last checked.
    checked_at: Option<DateTime>,
}

impl Background {
    /// Whether a loop draws until it is stopped.
    pub fn keeps_drawing(&self) -> bool {
        self.loops.values().any(Option::is_none)
    }

    /// Forgets the loop on this channel, and returns whether it was one that draws.
    pub fn note_stop(&mut self, Channel(channel): Channel) -> bool {
        self.loops.remove(&channel).is_some()
    }
}

/// Takes account of a loop that is about to start. `step` is the time between two commands.
pub async fn note_loop(
    cx: &Card,
    channel: Channel,
    name: &Name,
    step: Duration,
    times: Option<u16>,
) -> Result<(), Error> {
    let outline = batch::outline(cx, name).await?;
    let end = times.map(|times| cx.now() + step * outline.commands * times.into());
    cx.driver().background.note_stop(channel);
    cx.driver().background.loops.extend(outline.draws.then_some((channel.0, end)));
    Ok(())
}

fn drawing_loops(cx: &Card) -> Vec<u8> {
    let loops = &mut cx.driver().background.loops;
    loops.retain(|_, end| end.is_none_or(|end| cx.now() < end));
    loops.keys().copied().collect()
}

/// Stops the loops that would draw over a notice or a page. An endless loop is sent again afterwards.
pub async fn stop_loops(cx: &Card) -> Result<(), Error> {
    for channel in drawing_loops(cx).into_iter().map(Channel) {
        scroller::tidy(cx, StopBatchLoop { channel }).await?;
        let mut card = cx.driver();
        card.background.note_stop(channel);
        card.lose_screen();
    }
    Ok(())
}

/// Warns if a batch loop may draw over the text that has just been shown.
pub fn warn_of_loops(cx: &Card) {
    for channel in drawing_loops(cx) {
        cx.driver().composed = None;
        cx.emit(Effect::Altered);
        cx.warn(format!(
            "the batch loop on channel {channel} draws too, and may hide this text; to end that, send stop_batch_loop"
        ));
    }
}

pub async fn learn_timers(cx: &Card, has_batches: bool) -> Result<(), Error> {
    let mut timers = Vec::new();
    for timer in [Timer(1), Timer(2)].into_iter().filter(|_| has_batches) {
        timers.extend(look_up(cx, GetTimerEvent { timer }).await?.filter(|event| event.enabled.0));
    }
    cx.driver().background.timers = timers;
    check_timers(cx).await
}

/// Finds out whether a timer event has drawn since the last poll.
pub async fn check_timers(cx: &Card) -> Result<(), Error> {
    let timers = cx.driver().background.timers.clone();
    let now = if timers.is_empty() { None } else { look_up(cx, GetClock {}).await?.and_then(|clock| clock.time) };
    let then = std::mem::replace(&mut cx.driver().background.checked_at, now);
    let Some((then, now)) = then.zip(now) else { return Ok(()) };
    for timer in timers.iter().filter(|timer| timer.is_due_between(then, now)) {
        // One without days switches itself off once it has run.
        if timer.days.0.is_empty() {
            cx.emit(Effect::PollSoon("list_batches"));
        }
        for name in &timer.batches.0 {
            if batch::outline(cx, name).await?.draws {
                cx.driver().lose_screen();
                cx.emit(Effect::Altered);
                super::zones::list_again(cx);
                return Ok(());
            }
        }
    }
    Ok(())
}

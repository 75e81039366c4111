//! The card's clock.

use std::time::Duration;

use binrw::{BinRead, BinWrite};
use jiff::SignedDuration;
use jiff::civil::DateTime;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::fields::{LocalTime, TimeWords, time_from_words, time_words};
use super::lookup::look_up;
use super::request::{Done, Hooks, requests, tell};
use super::{Card, Fontcard, link};
use crate::protocol::{Command, Error, Outcome, Purpose, Spec};

pub const CHECK_INTERVAL: Duration = Duration::from_secs(60);
/// How far the card's clock may be off. Setting it and reading it each lose a fraction of a second.
const MAX_DRIFT: SignedDuration = SignedDuration::from_secs(3);
/// A clock that doesn't hold, as without its battery or chip, must not be written every minute.
const RETRY_AFTER: Duration = Duration::from_secs(3600);

requests! {
    /// Reads the card's clock.
    GetClock {} = 0x0065, Spec::query("get_clock") => Reading;

    /// Sets the card's clock.
    SetClock {
        #[serde(flatten)]
        to: NewTime,
    } = 0x0066, Spec::one_shot("set_clock").main("time") => Done, hooks;
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
struct NewTime {
    /// A local date and time, such as `2030-01-31T18:00:00`; by default the host's.
    #[br(try_map = |words| time_from_words(words).map(|time| Some(LocalTime(time))))]
    #[bw(map = |time| time.map(|time| time_words(time.0)))]
    time: Option<LocalTime>,
}

#[derive(Serialize, BinRead)]
pub struct Reading {
    /// None where the clock holds no real date, as after its battery ran out.
    #[br(map = |words: TimeWords| time_from_words(words).ok())]
    pub time: Option<DateTime>,
}

impl Hooks for SetClock {
    fn complete(&mut self, cx: &Card) -> Result<(), Error> {
        if self.to.time.is_none() {
            let unknown = || Error::invalid("time is missing, and the host's own clock is not synchronised");
            self.to.time = Some(LocalTime(cx.local_time().ok_or_else(unknown)?));
        } else if cx.driver().settings.set_clock && cx.purpose() != Purpose::Offline {
            cx.warn("the agent keeps this clock at the host's time; set_clock = false in the config stops that");
        }
        Ok(())
    }
}

/// Sets the card's clock to the host's local time if it is more than 3 s off, and the host's own is synchronised.
#[derive(Deserialize, JsonSchema)]
pub struct SyncClock {}

impl Command<Fontcard> for SyncClock {
    const SPEC: Spec = Spec::one_shot("sync_clock");

    async fn run(self, cx: Card) -> Outcome {
        let is_useless = cx.local_time().is_none() || link::skips_poll(&cx);
        let on_card = if is_useless { None } else { look_up(&cx, GetClock {}).await?.and_then(|reading| reading.time) };
        let is_off = |now: &DateTime| on_card.is_none_or(|time| time.duration_until(*now).abs() > MAX_DRIFT);
        let due = cx.local_time().filter(|now| !is_useless && is_off(now));
        if due.is_none() && !is_useless {
            cx.driver().clock_set = None;
        }
        let is_futile = cx.driver().clock_set.is_some_and(|set| cx.now() < set + RETRY_AFTER);
        let due = due.filter(|_| !is_futile || cx.purpose() != Purpose::Poll);
        if let Some(now) = due {
            tell(&cx, SetClock { to: NewTime { time: Some(LocalTime(now)) } }).await?;
            cx.driver().clock_set = Some(cx.now());
        }
        Ok(Some(json!({"set": due.is_some(), "host_synchronized": cx.local_time().is_some()})))
    }
}

//! Events, on which the card runs batch files by itself.

use std::io::{Read, Seek, Write};

use binrw::{BinRead, BinResult, BinWrite, Endian};
use jiff::civil::{Date, DateTime, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::codec::{Name, carried, check_length, read_name};
use super::fields::{Days, Flag, TimeOfDay};
use super::frame::refusal;
use super::request::{Answer, Done, Hooks, requests};
use super::{Card, start_guard};
use crate::charset::Charset;
use crate::protocol::{Effect, Error, Spec};

requests! {
    /// Reads what the card runs when it starts or is switched on.
    GetStartEvent {} = 0x0400, Spec::query("get_start_event") => StartEvent, hooks;

    /// Has the card run batch files when it starts or is switched on.
    #[brw(import(charset: Charset))]
    SetStartEvent {
        #[brw(args(charset))]
        batches: Batches,
    } = 0x0401, Spec::one_shot("set_start_event").main("batches").flash() => Done, hooks;

    /// Switches the start event on or off.
    EnableStartEvent { on: Flag } = 0x0402, Spec::one_shot("enable_start_event").main("on").flash() => Done;

    /// Deletes the start event.
    DeleteStartEvent {} = 0x0403, Spec::one_shot("delete_start_event").flash() => Done;

    /// Reads what the card runs when it has received nothing for a while.
    GetIdleEvent {} = 0x0404, Spec::query("get_idle_event") => IdleEvent, hooks;

    /// Has the card run batch files when it has received nothing for a while, as when the agent is gone.
    #[brw(import(charset: Charset))]
    SetIdleEvent {
        #[schemars(range(max = u32::MAX))]
        after_s: u32,
        #[brw(args(charset))]
        batches: Batches,
    } = 0x0405, Spec::one_shot("set_idle_event").flash() => Done;

    /// Switches the idle event on or off.
    EnableIdleEvent { on: Flag } = 0x0406, Spec::one_shot("enable_idle_event").main("on").flash() => Done;

    /// Deletes the idle event.
    DeleteIdleEvent {} = 0x0407, Spec::one_shot("delete_idle_event").flash() => Done;

    /// Reads what the card runs at a time of day.
    GetTimerEvent {
        #[serde(default)]
        #[brw(ignore)]
        pub timer: Timer,
    } = 0x0410 | 0x0414, Spec::query("get_timer_event").main("timer") => TimerEvent, hooks;

    /// Has the card run batch files at a time of day.
    #[brw(import(charset: Charset))]
    SetTimerEvent {
        #[serde(default)]
        #[brw(ignore)]
        timer: Timer,
        /// With none, it runs only once.
        #[serde(default = "Days::all")]
        days: Days,
        at: TimeOfDay,
        #[brw(args(charset))]
        batches: Batches,
    } = 0x0411 | 0x0415, Spec::one_shot("set_timer_event").flash() => Done, hooks;

    /// Switches a timer event on or off.
    EnableTimerEvent {
        #[serde(default)]
        #[brw(ignore)]
        timer: Timer,
        on: Flag,
    } = 0x0412 | 0x0416, Spec::one_shot("enable_timer_event").main("on").flash() => Done, hooks;

    /// Deletes a timer event.
    DeleteTimerEvent {
        #[serde(default)]
        #[brw(ignore)]
        timer: Timer,
    } = 0x0413 | 0x0417, Spec::one_shot("delete_timer_event").main("timer").flash() => Done, hooks;
}

/// Which of the card's two timers.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
pub struct Timer(#[schemars(range(min = 1, max = 2))] pub u8);

impl Default for Timer {
    fn default() -> Self {
        Timer(1)
    }
}

/// The names of batch files, which run in this order.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Batches(#[schemars(length(min = 1, max = 128))] pub Vec<Name>);

impl BinRead for Batches {
    type Args<'a> = (Charset,);

    fn read_options<R: Read + Seek>(reader: &mut R, endian: Endian, charset: (Charset,)) -> BinResult<Self> {
        let list = read_name(reader, endian, charset)?;
        Ok(Batches(list.split('|').map(|name| Name(name.into())).collect()))
    }
}

impl BinWrite for Batches {
    type Args<'a> = (Charset,);

    fn write_options<W: Write + Seek>(&self, writer: &mut W, endian: Endian, (charset,): (Charset,)) -> BinResult<()> {
        let names: Result<Vec<_>, _> = self.0.iter().map(|name| name.to_bytes(charset)).collect();
        let list = names.map_err(carried)?.join(&b'|');
        check_length("the list of batches", &list, 255).map_err(carried)?;
        (list, 0u8).write_options(writer, endian, ())
    }
}

#[derive(Serialize, BinRead)]
#[br(import(charset: Charset))]
pub struct StartEvent {
    pub enabled: Flag,
    #[br(args(charset))]
    pub batches: Batches,
}

#[derive(Serialize, BinRead)]
#[br(import(charset: Charset))]
pub struct IdleEvent {
    pub enabled: Flag,
    pub after_s: u32,
    #[br(args(charset))]
    pub batches: Batches,
}

#[derive(Clone, Serialize, BinRead)]
#[br(import(charset: Charset))]
pub struct TimerEvent {
    pub enabled: Flag,
    pub days: Days,
    pub at: TimeOfDay,
    #[br(args(charset))]
    pub batches: Batches,
}

impl TimerEvent {
    pub fn is_due_between(&self, then: DateTime, now: DateTime) -> bool {
        let is_due = |date: Date| {
            let day = date.weekday().to_monday_zero_offset();
            let time = Time::new(self.at.hour as i8, self.at.minute as i8, 0, 0).map(|time| date.to_datetime(time));
            (self.days.0.is_empty() || self.days.bits() >> day & 1 == 1) && time.is_ok_and(|at| then < at && at <= now)
        };
        is_due(then.date()) || is_due(now.date())
    }
}

fn unset_event(number: u32) -> Option<Value> {
    (number == refusal::NO_EVENT).then(|| json!({"enabled": false, "batches": []}))
}

impl Hooks for GetStartEvent {
    fn data_of_refusal(&self, _: &Card, number: u32) -> Option<Value> {
        unset_event(number)
    }
}

impl Hooks for SetStartEvent {
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        start_guard::check_event(cx, &self.batches.0).await
    }
}

impl Hooks for GetIdleEvent {
    fn data_of_refusal(&self, _: &Card, number: u32) -> Option<Value> {
        unset_event(number)
    }
}

impl Hooks for GetTimerEvent {
    fn timer(&self) -> u8 {
        self.timer.0
    }

    fn data_of_refusal(&self, _: &Card, number: u32) -> Option<Value> {
        unset_event(number)
    }
}

macro_rules! timer_hooks {
    ($($name:ident),+) => { $(
        impl Hooks for $name {
            fn timer(&self) -> u8 {
                self.timer.0
            }

            /// Has the timer events read again, which the poll `list_batches` does along with its own work.
            fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
                cx.emit(Effect::PollSoon("list_batches"));
            }
        }
    )+ };
}

timer_hooks!(SetTimerEvent, EnableTimerEvent, DeleteTimerEvent);

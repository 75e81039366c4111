//! Brightness, standby, silent mode, restarts and resets, and the poll that follows them.

use std::time::Duration;

use binrw::{BinRead, BinWrite};
use jiff::civil::DateTime;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::fields::{Days, Flag, TimeOfDay};
use super::frame::{BROADCAST, refusal};
use super::lookup::{self, look_up};
use super::request::{Answer, Done, Hooks, ask, requests};
use super::{Card, Fontcard, background, changes, link, marker, scroller};
use crate::protocol::standard::{self, Brightness};
use crate::protocol::{Code, Command, Driver, Effect, Error, LineChange, Outcome, Parity, Purpose, Spec};

pub const MAX_LEVEL: u16 = 990;
/// The manual gives no figure for a restart.
const RESTART_TIME: Duration = Duration::from_secs(5);
/// Nor does it say whether the card restarts after an upgrade.
pub const UPGRADE_TIME: Duration = Duration::from_secs(10);
const SETTINGS_RESET_TIME: Duration = Duration::from_secs(7);
const FACTORY_RESET_TIME: Duration = Duration::from_secs(70);

requests! {
    /// Blanks the display, and ends temporary programs. Saved programs play on.
    Clear {} = 0x0200, standard::CLEAR => Done, hooks;

    /// Switches the card on, or to standby, in which it acts on nothing else.
    Power { on: Flag } = 0x007A, standard::POWER => Done, hooks;

    /// Restarts the card. Its standing content is sent again afterwards.
    Reboot {} = 0x007B, standard::REBOOT => Done, hooks;

    /// Reads the current brightness.
    GetBrightness {} = 0x0037, Spec::query("get_brightness") => Level, hooks;

    /// Sets the current brightness in the card's own steps.
    SetBrightness {
        #[schemars(range(max = MAX_LEVEL))]
        pub level: u16,
    } = 0x0038, Spec::standing("set_brightness").main("level") => Done, hooks;

    /// Reads the brightness that the card starts with.
    GetDefaultBrightness {} = 0x0035, Spec::query("get_default_brightness") => Level, hooks;

    /// Sets the brightness that the card starts with.
    SetDefaultBrightness {
        #[schemars(range(max = MAX_LEVEL))]
        level: u16,
    } = 0x0036, Spec::one_shot("set_default_brightness").main("level").flash() => Done, hooks;

    /// Reads whether the card is in silent mode.
    GetSilentMode {} = 0x0076, Spec::query("get_silent_mode") => Switch, hooks;

    /// Switches silent mode, in which the card carries commands out without answering.
    SetSilentMode { on: Flag } = 0x0077, Spec::one_shot("set_silent_mode").main("on").flash() => Done, hooks;

    /// Reads when the card switches itself on and off.
    GetPowerSchedule {} = 0x0078, Spec::query("get_power_schedule") => Schedule, hooks;

    /// Has the card switch itself on and off by its own clock.
    SetPowerSchedule {
        #[serde(flatten)]
        schedule: Schedule,
    } = 0x0079, Spec::one_shot("set_power_schedule").flash() => Done, hooks;

    /// Returns all settings to the factory's, the address and line too, in about 5 s. It may erase the fonts.
    ResetSettings {} = 0x0097, Spec::one_shot("reset_settings").flash().maintenance() => Done, hooks;

    /// Erases all settings and files, the fonts too, in about a minute.
    FactoryReset {} = 0x0098, Spec::one_shot("factory_reset").flash().maintenance() => Done, hooks;
}

#[derive(Serialize, BinRead)]
pub struct Level {
    pub level: u16,
    #[br(calc = percent_of(level))]
    percent: u8,
}

#[derive(Serialize, BinRead)]
pub struct Switch {
    on: Flag,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Schedule {
    #[serde(default = "enabled")]
    pub enabled: Flag,
    /// The days on which it applies; none means every day.
    #[serde(default)]
    days: Days,
    on_at: TimeOfDay,
    off_at: TimeOfDay,
}

fn enabled() -> Flag {
    Flag(true)
}

impl Schedule {
    /// Whether the last switch that was due at this time was one to standby.
    fn is_off_at(&self, time: DateTime) -> bool {
        // The card's clock may be a little ahead of ours, or behind.
        let leeway = jiff::SignedDuration::from_secs(30);
        self.enabled.0 && [-leeway, leeway].into_iter().any(|shift| self.last_switch_is_off(time.saturating_add(shift)))
    }

    fn last_switch_is_off(&self, time: DateTime) -> bool {
        let days = self.days.bits();
        let applies_today = days == 0 || days >> time.weekday().to_monday_zero_offset() & 1 == 1;
        let now = TimeOfDay::of(time);
        let last_today = [self.on_at, self.off_at].into_iter().filter(|at| applies_today && *at <= now).max();
        last_today.unwrap_or(self.on_at.max(self.off_at)) == self.off_at
    }
}

/// Whether the card's schedule has it in a standby in which it may say nothing.
pub fn is_due_off(cx: &Card) -> bool {
    let card = cx.driver();
    let schedule = card.schedule.as_ref().filter(|_| !card.answers_in_standby);
    schedule.is_some_and(|schedule| cx.local_time().is_some_and(|now| schedule.is_off_at(now)))
}

pub fn percent_of(level: u16) -> u8 {
    ((u32::from(level.min(MAX_LEVEL)) * 100 + u32::from(MAX_LEVEL) / 2) / u32::from(MAX_LEVEL)) as u8
}

impl From<Brightness> for SetBrightness {
    fn from(brightness: Brightness) -> Self {
        SetBrightness { level: ((u32::from(brightness.percent) * u32::from(MAX_LEVEL) + 50) / 100) as u16 }
    }
}

impl Command<Fontcard> for Brightness {
    const SPEC: Spec = standard::BRIGHTNESS;

    async fn run(self, cx: Card) -> Outcome {
        SetBrightness::from(self).run(cx).await
    }
}

fn note_brightness(cx: &Card, level: u16) {
    cx.driver().brightness = Some(level);
    cx.set_state("status", json!({"brightness_level": level, "brightness_percent": percent_of(level)}));
    cx.set_state(standard::CONTROLS, json!({"brightness": percent_of(level)}));
}

impl Hooks for SetBrightness {
    fn sets(&self) -> String {
        standard::BRIGHTNESS.name.into()
    }

    /// Reads the old brightness first. It may be the only sign that the card has restarted, and this command overwrites
    /// it.
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        let can_tell = cx.driver().settings.read_brightness && cx.driver().brightness.is_some() && !cx.driver().standby;
        if cx.purpose() == Purpose::Command && can_tell {
            look_up(cx, GetBrightness {}).await?;
            changes::check_brightness(cx).await?;
        }
        Ok(())
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_brightness(cx, self.level);
        cx.driver().marker.level = None;
        marker::set_soon(cx);
        cx.set_state(standard::DISPLAY, json!({"brightness": percent_of(self.level)}));
    }
}

impl Hooks for GetDefaultBrightness {
    fn after(&self, cx: &Card, answer: Option<&Answer<Level>>) {
        cx.driver().marker.default = answer.map(|answer| answer.reply.level);
    }
}

impl Hooks for GetBrightness {
    fn correct(&self, cx: &Card, reply: &mut Level) {
        let level = marker::unmarked(cx, reply.level);
        *reply = Level { level, percent: percent_of(level) };
    }

    fn after(&self, cx: &Card, answer: Option<&Answer<Level>>) {
        let Some(Answer { reply, .. }) = answer else { return };
        let known = cx.driver().brightness;
        cx.driver().changes.is_brightness_new |= known.is_some_and(|known| known != reply.level);
        note_brightness(cx, reply.level);
    }
}

impl Hooks for SetDefaultBrightness {
    /// The current brightness may follow it, which is then no sign of a restart.
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        let mut card = cx.driver();
        (card.brightness, card.marker.level, card.marker.default) = (None, None, Some(self.level));
    }
}

impl Hooks for Clear {
    fn sets(&self) -> String {
        standard::SCREEN.into()
    }

    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        scroller::stop_scrolling(cx).await?;
        scroller::stop_programs(cx).await
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        let mut card = cx.driver();
        (card.composed, card.playing.text_areas) = (None, Vec::new());
    }
}

impl Hooks for Power {
    /// A card that was left in standby before the agent started needn't answer this.
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        if !self.on.0 && cx.purpose() == Purpose::Replay {
            cx.driver().standby = true;
        }
        Ok(())
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        // The card may have been in a standby that we never saw, so assume that it was and has now left it. That sends
        // the content again. A replay skips this, or each replay would cause another.
        if self.on.0 && cx.purpose() == Purpose::Command {
            cx.driver().standby = true;
        }
        link::note_standby(cx, !self.on.0);
    }
}

pub fn note_restart(cx: &Card, deaf_for: Duration) {
    let mut card = cx.driver();
    card.lose_screen();
    (card.brightness, card.marker.level) = (None, None);
    card.doubts = lookup::Doubts::default();
    cx.emit(Effect::Restarts(deaf_for));
}

impl Hooks for Reboot {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_restart(cx, RESTART_TIME);
    }
}

fn note_reset(cx: &Card, deaf_for: Duration) {
    let (settings, transaction) = {
        let card = cx.driver();
        (card.settings.clone(), card.transaction)
    };
    *cx.driver() = Fontcard { settings, transaction, replies: cx.replies(), ..Fontcard::default() };
    let facts = Fontcard::FACTS;
    if ![facts.factory_address, BROADCAST.into()].contains(&cx.address()) {
        cx.emit(Effect::Address(facts.factory_address));
    }
    let change = LineChange { baud: facts.baud, parity: Some(Parity::None), stop_bits: Some(1) };
    cx.emit(Effect::Line { change, saved: true });
    cx.emit(Effect::Restarts(deaf_for));
}

impl Hooks for ResetSettings {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_reset(cx, SETTINGS_RESET_TIME);
    }
}

impl Hooks for FactoryReset {
    fn undoes(&self) -> Vec<String> {
        vec![String::new()]
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_reset(cx, FACTORY_RESET_TIME);
    }
}

fn note_silent_mode(cx: &Card, silent: bool) {
    let was = std::mem::replace(&mut cx.driver().silent, silent);
    cx.set_state("status", json!({"silent": silent}));
    if was && !silent {
        link::poll_all_soon(cx);
    }
}

impl Hooks for GetSilentMode {
    fn after(&self, cx: &Card, answer: Option<&Answer<Switch>>) {
        let Some(Answer { reply, .. }) = answer else { return };
        link::set_standby(cx, false);
        note_silent_mode(cx, reply.on.0);
    }
}

impl Hooks for SetSilentMode {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_silent_mode(cx, self.on.0);
    }
}

impl Hooks for GetPowerSchedule {
    fn after(&self, cx: &Card, answer: Option<&Answer<Schedule>>) {
        cx.driver().schedule = answer.map(|answer| answer.reply.clone());
    }

    fn data_of_refusal(&self, cx: &Card, number: u32) -> Option<Value> {
        (number == refusal::NO_POWER_SCHEDULE).then(|| {
            cx.driver().schedule = None;
            json!({"enabled": false})
        })
    }
}

impl Hooks for SetPowerSchedule {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        cx.driver().schedule = Some(self.schedule.clone());
    }
}

/// Reads whether the card is in standby or silent mode, and its brightness. This is the agent's probe.
#[derive(Deserialize, JsonSchema)]
pub struct GetStatus {}

impl Command<Fontcard> for GetStatus {
    const SPEC: Spec = Spec::query("get_status");

    async fn run(self, cx: Card) -> Outcome {
        if link::is_poll_in_transfer(&cx) {
            return Ok(None);
        }
        // Of all queries, this one is answered in silent mode and also tells of that mode.
        let silent = match ask(&cx, GetSilentMode {}).await {
            Ok(Switch { on }) => on.0,
            Err(error) if error.code == Code::Standby => return Ok(Some(json!({"standby": true}))),
            // Even an error shows that the card is there, and is neither in standby nor in silent mode.
            Err(error) if error.code == Code::DeviceError => {
                link::set_standby(&cx, false);
                note_silent_mode(&cx, false);
                false
            }
            Err(error) => return Err(error),
        };
        let mut status = json!({"standby": false, "silent": silent});
        if !silent {
            let reads_brightness = cx.driver().settings.read_brightness;
            if reads_brightness && let Some(Level { level, percent }) = look_up(&cx, GetBrightness {}).await? {
                (status["brightness_level"], status["brightness_percent"]) = (level.into(), percent.into());
            }
            changes::check_brightness(&cx).await?;
            scroller::check_scrolling(&cx).await?;
            background::check_timers(&cx).await?;
            marker::keep(&cx).await?;
        }
        Ok(Some(status))
    }
}

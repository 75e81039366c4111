//! Commands that run at times of day.

use std::collections::BTreeMap;
use std::time::Instant;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

use super::command::RawCommand;
use super::retained::checksum;
use crate::config;
use crate::protocol::calendar::is_among;
use crate::protocol::{CheckedCommand, Kind, Moment};
use crate::screen::Screen;

/// A one-shot whose time lies further back than this was missed.
const LATEST: SignedDuration = SignedDuration::from_secs(60);

/// By timer, the time for which it last ran. This is a stored format.
pub(super) type Runs = BTreeMap<String, Timestamp>;

struct Timer {
    /// Its name and a checksum of its keys, so that one which is changed counts as new.
    key: String,
    config: config::Timer,
    raw: RawCommand,
    /// None for a one-shot, and for a page with a lifetime.
    standing: Option<CheckedCommand>,
    /// It is new, and its last time must not replace content that a sender has set, perhaps since.
    skips_last_time: bool,
}

pub(super) struct Timers {
    list: Vec<Timer>,
    /// When the timers were last gone through, and when to look at the clock again.
    checked_at: Option<Timestamp>,
    next_look: Option<Instant>,
}

impl Timers {
    pub fn new(device: &str, config: &config::Device, runs: &mut Runs, screen: &Screen) -> Timers {
        let timer = |(name, timer): (&String, &config::Timer)| {
            let raw = RawCommand::new(device, &timer.command, timer.payload(name));
            let checked = config.kind.entry(&timer.command).and_then(|entry| raw.payload.parse(entry).ok());
            // What ends by itself would begin anew if it were caught up with.
            let lasts = |checked: &CheckedCommand| {
                checked.entry.spec.kind == Kind::Standing && checked.params["lifetime_s"].is_null()
            };
            let standing = checked.map(|(checked, _)| checked).filter(lasts);
            let keys = serde_json::to_vec(timer).unwrap_or_default();
            Timer {
                key: format!("{name}/{:08x}", checksum(name, &keys)),
                config: timer.clone(),
                raw,
                standing,
                skips_last_time: false,
            }
        };
        let mut list: Vec<_> = config.timers.iter().map(timer).collect();
        let own: Vec<_> = list.iter().filter_map(|timer| timer.standing.clone()).collect();
        let is_senders = |content: &&CheckedCommand| own.iter().all(|own| own.params != content.params);
        for (name, timer) in config.timers.keys().zip(&mut list) {
            let is_new = !runs.keys().any(|key| key.starts_with(&format!("{name}/")));
            let replaces = |content| timer.standing.as_ref().is_some_and(|command| command.replaces(content));
            timer.skips_last_time = is_new && screen.content().filter(is_senders).any(replaces);
        }
        runs.retain(|key, _| list.iter().any(|timer| timer.key == *key));
        Timers { list, checked_at: None, next_look: None }
    }

    pub fn next_timeout(&self) -> Option<Instant> {
        self.next_look
    }

    /// The commands that are due. It looks at the clock every second, so that it notices when that is set.
    pub fn poll(&mut self, moment: Moment, runs: &mut Runs) -> Vec<RawCommand> {
        if self.list.is_empty() || self.next_look.is_some_and(|time| moment.now < time) {
            return Vec::new();
        }
        self.next_look = Some(moment.next_second());
        let (now, minute) = (moment.clock.time, |time: Timestamp| time.as_second().div_euclid(60));
        if self.checked_at.is_some_and(|then| minute(then) == minute(now)) {
            return Vec::new();
        }
        let Some(zone) = (moment.clock.zone)() else { return Vec::new() };
        let checked_at = self.checked_at.replace(now);
        if runs.values().any(|run| run.duration_since(now) > LATEST) {
            // The clock has been set back, so what should stand now has to be found anew.
            runs.retain(|key, _| self.list.iter().any(|timer| timer.key == *key && timer.standing.is_none()));
        }
        let mut latest: Vec<_> =
            self.list.iter().filter_map(|timer| Some((last_time(&timer.config, now, &zone)?, timer))).collect();
        latest.sort_by_key(|(time, timer)| (*time, timer.config.at));
        let mut due = Vec::new();
        for (place, (time, timer)) in latest.iter().enumerate() {
            let is_due = match &timer.standing {
                Some(own) => {
                    !latest[place + 1..].iter().flat_map(|(_, later)| &later.standing).any(|later| later.replaces(own))
                }
                None => checked_at.is_some_and(|then| then < *time) && now.duration_since(*time) <= LATEST,
            };
            // A standing timer is noted even where a later one wins, so that it no longer counts as new.
            let is_fresh = (is_due || timer.standing.is_some()) && runs.insert(timer.key.clone(), *time) != Some(*time);
            if is_due && is_fresh && !(timer.skips_last_time && checked_at.is_none()) {
                due.push(timer.raw.clone());
            }
        }
        due
    }
}

/// When a timer was last due.
fn last_time(timer: &config::Timer, now: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
    let dates =
        zone.to_datetime(now).date().series((-1).day()).take(8).filter(|date| is_among(*date, timer.days.as_deref()));
    let times = dates.filter_map(|date| first_moment(date.at(timer.at.hour as i8, timer.at.minute as i8, 0, 0), zone));
    times.into_iter().find(|time| *time <= now)
}

/// A time that the clocks pass twice counts the first time, and one that they skip counts as they jump.
fn first_moment(local: DateTime, zone: &TimeZone) -> Option<Timestamp> {
    let time = zone.to_timestamp(local).ok()?;
    if zone.to_datetime(time) == local {
        return Some(time);
    }
    zone.preceding(time.checked_add(SignedDuration::from_secs(1)).ok()?).next().map(|jump| jump.timestamp())
}

//! The four events that run batch files: power-on, a quiet line, and two times of day.

use std::time::{Duration, Instant};

use super::Card;
use super::batches::{Name, read_name};
use super::clock::Alarm;
use super::fields::{Fault, Fields, Outcome, Refusal, longs};
use crate::charset::Charset;

pub const EVENT_NAMES: [&str; 4] = ["power_on", "idle", "timer_1", "timer_2"];

#[derive(Default)]
pub struct Events {
    /// In the order of [`EVENT_NAMES`].
    pub slots: [Option<Event>; 4],
    pub power_on_due: Option<Instant>,
    /// When the card last heard a frame. It is `None` once the idle event has fired.
    pub quiet_since: Option<Instant>,
}

#[derive(Clone)]
pub struct Event {
    pub is_enabled: bool,
    trigger: Trigger,
    pub batches: Vec<Name>,
}

#[derive(Clone, Copy)]
enum Trigger {
    PowerOn,
    Idle { seconds: u32 },
    Timer(Alarm),
}

impl Event {
    fn read(slot: usize, fields: &mut Fields, charset: Charset) -> Result<Event, Fault> {
        let trigger = match slot {
            0 => Trigger::PowerOn,
            1 => Trigger::Idle { seconds: fields.u32()? },
            _ => Trigger::Timer(Alarm::read(Alarm::read_week(fields)?, fields)?),
        };
        // The separator can also be the second byte of a character.
        let mut is_trail = false;
        let names = fields.terminated("BATS", 2..=256)?.split(|byte| {
            let is_separator = !is_trail && *byte == b'|';
            is_trail = !is_trail && !byte.is_ascii();
            is_separator
        });
        let batches = names.map(|name| read_name(&mut Fields::new(&[name, &[0]].concat()), charset));
        Ok(Event { is_enabled: true, trigger, batches: batches.collect::<Result<_, _>>()? })
    }

    fn bytes(&self) -> Vec<u8> {
        let trigger = match self.trigger {
            Trigger::PowerOn => Vec::new(),
            Trigger::Idle { seconds } => longs(&[seconds]),
            Trigger::Timer(alarm) => vec![alarm.week, alarm.hour, alarm.minute],
        };
        [vec![self.is_enabled.into()], trigger, self.batches.join(&b'|'), vec![0]].concat()
    }
}

impl Card {
    /// Each event has four codes in a row: get, set, switch and clear.
    pub(super) fn event_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        let slot = [0x0400, 0x0404, 0x0410, 0x0414].iter().position(|first| *first == code & !3);
        let slot = slot.ok_or_else(Fault::unknown_command)?;
        let charset = self.charset();
        let event = &mut self.events.slots[slot];
        match code & 3 {
            0 => return Ok(event.as_ref().ok_or(Refusal::EventNotConfigured)?.bytes()),
            1 => *event = Some(Event::read(slot, fields, charset)?),
            2 => event.as_mut().ok_or(Refusal::EventNotConfigured)?.is_enabled = fields.switch("ON")?,
            _ => *event = None,
        }
        // An event that is set now has missed the last power-on.
        self.events.power_on_due = None;
        self.wrote_flash()
    }

    pub(super) fn event_due(&self, slot: usize) -> Option<Instant> {
        match self.events.slots[slot].as_ref().filter(|event| event.is_enabled)?.trigger {
            Trigger::PowerOn => self.events.power_on_due,
            Trigger::Idle { seconds } => self.events.quiet_since?.checked_add(Duration::from_secs(seconds.into())),
            Trigger::Timer(alarm) => self.clock.next(alarm, self.now),
        }
    }

    pub(super) fn fire_event(&mut self, slot: usize) {
        let Some(event) = &mut self.events.slots[slot] else { return };
        let Event { trigger, batches, .. } = event.clone();
        match trigger {
            Trigger::PowerOn => {}
            Trigger::Idle { .. } => self.events.quiet_since = None,
            Trigger::Timer(alarm) => event.is_enabled = alarm.week != 0,
        }
        for name in batches {
            // By the manual, a missing batch doesn't stop the others.
            self.run_batch(&name).ok();
        }
        if matches!(trigger, Trigger::PowerOn) {
            // Its own batches can't set it off again, except by a restart, which takes time.
            self.events.power_on_due.take_if(|due| *due <= self.now);
        }
    }
}

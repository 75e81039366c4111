//! Lets a command into a device's queue, or says at once why not.

use std::time::{Duration, Instant};

use super::command::{DEFAULT_EXPIRY, History, QueuedCommand, RawCommand, Retained, Status, Ticket, expired};
use super::outcome::KEPT;
use super::{CommandResult, Device, DeviceEvent, Room};
use crate::displays::find_command;
use crate::protocol::{CheckedCommand, Code, Error, Job, Kind, Moment, Standard};
use crate::screen::Delivery;

impl Device {
    pub(super) fn submit(&mut self, ticket: Ticket, raw: &RawCommand, room: Room, moment: Moment) {
        if let Err(error) = self.check(ticket, raw, moment).and_then(|queued| self.admit(queued, raw, room, moment)) {
            self.finish(ticket, error);
        }
    }

    fn admit(&mut self, mut queued: QueuedCommand, raw: &RawCommand, room: Room, moment: Moment) -> Result<(), Error> {
        if self.is_stale_replay(raw, &queued.checked) {
            self.finish(queued.ticket, Status::Superseded);
        } else if queued.checked.is(Standard::Dismiss) {
            self.dismiss(&queued)?;
            self.publish_screen();
        } else if queued.checked.is(Standard::ListPages) && self.cut_off.is_some() {
            self.hand_to_screen(queued, moment)?;
        } else if let Some(error) = self.cut_off.clone() {
            self.fail_unsent(queued, error, moment);
            self.publish_screen();
        } else {
            if self.config.coalesce {
                for older in self.queue.take_replaced_by(&queued) {
                    queued.priority = queued.priority.max(older.priority);
                    self.finish(older.ticket, Status::Superseded);
                }
            }
            self.queue.check_room(&queued, room)?;
            self.queue.push(queued);
        }
        Ok(())
    }

    fn check(&mut self, ticket: Ticket, raw: &RawCommand, moment: Moment) -> Result<QueuedCommand, Error> {
        let entry = find_command(self.config.kind, &raw.command)?;
        let spec = entry.spec;
        if raw.history.retained != Retained::No && spec.kind == Kind::OneShot {
            let message = format!("{} would run at every reconnect; delete the retained message", spec.name);
            return Err(Error::new(Code::Retained, message));
        }
        if let Some(needed) = spec.needs.filter(|needed| !self.config.allow.contains(needed)) {
            let message = format!("{} needs allow = [\"{}\"] in [devices.{}]", spec.name, needed.name(), self.name);
            return Err(Error::new(Code::NotAllowed, message));
        }
        let (checked, options) = raw.payload.parse(entry)?;
        self.try_out(&checked, moment)?;
        self.check_flash(&checked, moment.now)?;
        Ok(QueuedCommand {
            ticket,
            checked,
            priority: options.priority,
            deadline: deadline(spec.kind, options.expires_s, raw.history, moment.now)?,
            has_own_deadline: options.expires_s.is_some() || raw.history.expires_in_ms.is_some(),
            id: raw.payload.id().map(|id| id.as_str().map_or_else(|| id.to_string(), str::to_owned)),
            payload_bytes: raw.payload.bytes().len(),
            weight: raw.payload.weight(),
        })
    }

    /// A command's faults and warnings, as far as they show without the device.
    pub(super) fn try_out(&self, checked: &CheckedCommand, moment: Moment) -> Result<Vec<String>, Error> {
        Job::try_out(&self.instance, &*self.screen.trial(checked)?, moment)
    }

    pub(super) fn check_flash(&mut self, checked: &CheckedCommand, now: Instant) -> Result<(), Error> {
        if checked.writes_flash { self.flash.check(now) } else { Ok(()) }
    }

    /// Whether a broker replays a standing command that something newer has followed, or whose
    /// flash write has been done.
    fn is_stale_replay(&mut self, raw: &RawCommand, replayed: &CheckedCommand) -> bool {
        if replayed.entry.spec.kind != Kind::Standing || !self.memory.seen.is_repeat(raw) {
            return false;
        }
        self.events.push_back(DeviceEvent::Remember);
        let running = self.command.iter().map(|running| &running.checked);
        let waiting = self.queue.iter().map(|queued| &queued.checked);
        self.screen.has_outlived(replayed, running.chain(waiting))
    }

    pub(super) fn fail_waiting(&mut self, error: &Error, moment: Moment) {
        for queued in self.queue.take_where(|_| true) {
            self.fail_unsent(queued, error.clone(), moment);
        }
        // A stop or a reload is short, so a notice that waits for its turn still gets it.
        let keep = error.code == Code::Interrupted;
        for ticket in self.screen.give_up_waiting(keep) {
            self.finish(
                ticket,
                CommandResult { warnings: Vec::from_iter(keep.then(|| KEPT.into())), ..error.clone().into() },
            );
        }
        self.finish_followers(&error.clone().into());
    }

    fn fail_unsent(&mut self, queued: QueuedCommand, error: Error, moment: Moment) {
        let warnings = self.owe(queued.checked, queued.has_own_deadline, Delivery::Due, moment);
        self.finish(queued.ticket, CommandResult { warnings, ..error.into() });
    }

    /// Keeps a standing command that couldn't be delivered for when it can, and returns the warnings
    /// that say so. A command with a deadline of its own must not be sent later.
    pub(super) fn owe(
        &mut self,
        checked: CheckedCommand,
        has_own_deadline: bool,
        delivery: Delivery,
        moment: Moment,
    ) -> Vec<String> {
        if checked.entry.spec.kind != Kind::Standing || checked.writes_flash || has_own_deadline {
            return Vec::new();
        }
        let loss = match self.screen.takes(&checked) {
            true if self.screen.accept(checked.clone(), moment).is_err() => return Vec::new(),
            true => None,
            false => self.screen.note(checked, delivery),
        };
        std::iter::once(KEPT.into()).chain(loss).collect()
    }
}

fn deadline(kind: Kind, expires_s: Option<f64>, history: History, now: Instant) -> Result<Option<Instant>, Error> {
    let age = Duration::from_millis(history.age_ms);
    let by_broker = history.expires_in_ms.map(Duration::from_millis);
    let by_payload = match (expires_s, kind) {
        // Nothing tells how long a broker has retained it.
        (Some(_), _) if history.retained != Retained::No && by_broker.is_none() => {
            return Err(Error::new(Code::Expired, "it is retained, and may be older than its expires_s"));
        }
        (Some(seconds), _) => Some(Duration::from_secs_f64(seconds).saturating_sub(age)),
        (None, Kind::OneShot) if by_broker.is_none() => Some(DEFAULT_EXPIRY.saturating_sub(age)),
        (None, Kind::Query) => Some(DEFAULT_EXPIRY),
        (None, _) => None,
    };
    match by_payload.into_iter().chain(by_broker).min() {
        Some(Duration::ZERO) if age.is_zero() => Err(expired()),
        Some(Duration::ZERO) => {
            let message = "it was sent while the agent was away, and may be older than its time limit";
            Err(Error::new(Code::Expired, message))
        }
        left => Ok(left.map(|left| now + left)),
    }
}

//! Lets a command into a device's queue, or says at once why not.

use std::time::{Duration, Instant};

use super::command::{DEFAULT_EXPIRY, History, QueuedCommand, RawCommand, Retained, Status, Ticket, expired};
use super::standing::Delivery;
use super::{Device, DeviceEvent};
use crate::displays::find_command;
use crate::protocol::{CheckedCommand, Code, Error, Job, Kind, Moment, payload};

impl Device {
    pub(super) fn submit(&mut self, ticket: Ticket, raw: &RawCommand, moment: Moment) {
        let mut queued = match self.check(ticket, raw, moment) {
            Ok(queued) => queued,
            Err(error) => return self.finish(ticket, error),
        };
        if self.is_stale_replay(raw, &queued.checked) {
            return self.finish(ticket, Status::Superseded);
        }
        if let Some(error) = self.cut_off.clone() {
            return self.fail_unsent(queued, error);
        }
        if self.config.coalesce {
            for older in self.queue.take_replaced_by(&queued) {
                queued.priority = queued.priority.max(older.priority);
                self.finish(older.ticket, Status::Superseded);
            }
        }
        match self.queue.check_room(queued.payload_bytes) {
            Ok(()) => self.queue.push(queued),
            Err(error) => self.finish(ticket, error),
        }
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
        let (checked, options) = payload::parse(entry, &raw.payload)?;
        Job::try_out(&self.instance, &checked, moment)?;
        self.check_flash(&checked, moment.now)?;
        Ok(QueuedCommand {
            ticket,
            checked,
            priority: options.priority,
            deadline: deadline(spec.kind, options.expires_s, raw.history, moment.now)?,
            has_own_deadline: options.expires_s.is_some() || raw.history.expires_in_ms.is_some(),
            id: payload::id(&raw.payload).map(|id| id.as_str().map_or_else(|| id.to_string(), str::to_owned)),
            payload_bytes: raw.payload.len(),
        })
    }

    pub(super) fn check_flash(&mut self, checked: &CheckedCommand, now: Instant) -> Result<(), Error> {
        if checked.writes_flash { self.flash.check(now) } else { Ok(()) }
    }

    /// Whether a broker replays a standing command that something newer has followed, or whose
    /// flash write has been done.
    fn is_stale_replay(&mut self, raw: &RawCommand, replayed: &CheckedCommand) -> bool {
        if replayed.target.is_none() || !self.memory.seen.is_repeat(raw) {
            return false;
        }
        self.events.push_back(DeviceEvent::Remember);
        let running = self.command.iter().map(|running| &running.checked);
        let waiting = self.queue.iter().map(|queued| &queued.checked);
        let others = self.standing.iter().chain(running).chain(waiting);
        let newest_rival = others.filter(|other| other.replaces(replayed) || replayed.replaces(other)).last();
        let differs = |rival: &CheckedCommand| (rival.name(), &rival.params) != (replayed.name(), &replayed.params);
        newest_rival.is_some_and(|rival| replayed.writes_flash || differs(rival))
    }

    pub(super) fn fail_waiting(&mut self, error: &Error) {
        for queued in self.queue.take_where(|_| true) {
            self.fail_unsent(queued, error.clone());
        }
        let notices = self.notices.take_where(|notice| notice.awaited);
        for ticket in notices.iter().map(|notice| notice.ticket).chain(std::mem::take(&mut self.dismissals)) {
            self.finish(ticket, error.clone());
        }
    }

    fn fail_unsent(&mut self, queued: QueuedCommand, error: Error) {
        let mut result = super::CommandResult::from(error);
        result.warnings.extend(self.owe(queued.checked, queued.has_own_deadline, Delivery::Due));
        self.finish(queued.ticket, result);
    }

    /// Keeps a standing command that couldn't be delivered for when it can, and returns the warning
    /// that says so. A command with a deadline of its own must not be sent later.
    pub(super) fn owe(
        &mut self,
        checked: CheckedCommand,
        has_own_deadline: bool,
        delivery: Delivery,
    ) -> Option<String> {
        if checked.target.is_none() || has_own_deadline || checked.writes_flash {
            return None;
        }
        self.standing.note(checked, delivery);
        self.events.push_back(DeviceEvent::Remember);
        Some("it is kept, and sent when the device can take it".into())
    }
}

fn deadline(kind: Kind, expires_s: Option<f64>, history: History, now: Instant) -> Result<Option<Instant>, Error> {
    let age = Duration::from_millis(history.age_ms);
    let by_broker = history.expires_in_ms.map(Duration::from_millis);
    let by_payload = match (expires_s, kind) {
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

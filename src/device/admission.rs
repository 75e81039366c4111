//! Lets a command into a device's queue, or says at once why not.

use std::time::{Duration, Instant};

use serde_json::Value;

use super::order::{DEFAULT_EXPIRY, History, Order, Request, Retained, Status, expired};
use super::standing::Delivery;
use super::{Device, DeviceEvent};
use crate::displays::find_command;
use crate::protocol::{Code, Error, Invocation, Job, Kind, Moment, payload};

impl Device {
    pub(super) fn submit(&mut self, order: &Order, moment: Moment) {
        let mut request = match self.check(order, moment) {
            Ok(request) => request,
            Err(error) => return self.finish(order.ticket, error),
        };
        if self.is_stale_replay(order, &request.invocation) {
            return self.finish(order.ticket, Status::Superseded);
        }
        if let Some(error) = self.cut_off.clone() {
            return self.fail_unsent(request, error);
        }
        if self.config.coalesce {
            for older in self.queue.take_replaced_by(&request) {
                request.priority = request.priority.max(older.priority);
                self.finish(older.ticket, Status::Superseded);
            }
        }
        match self.queue.check_room(request.payload_bytes) {
            Ok(()) => self.queue.push(request),
            Err(error) => self.finish(order.ticket, error),
        }
    }

    fn check(&mut self, order: &Order, moment: Moment) -> Result<Request, Error> {
        let entry = find_command(self.config.kind, order.command)?;
        let spec = entry.spec;
        if order.history.retained != Retained::No && spec.kind == Kind::OneShot {
            let message = format!("{} would run at every reconnect; delete the retained message", spec.name);
            return Err(Error::new(Code::Retained, message));
        }
        if let Some(needed) = spec.needs.filter(|needed| !self.config.allow.contains(needed)) {
            let message = format!("{} needs allow = [\"{}\"] in [devices.{}]", spec.name, needed.name(), self.name);
            return Err(Error::new(Code::NotAllowed, message));
        }
        let (invocation, options) = payload::parse(entry, order.payload)?;
        Job::try_out(&self.instance, &invocation, moment)?;
        self.check_flash(&invocation, moment.now)?;
        Ok(Request {
            ticket: order.ticket,
            invocation,
            priority: options.priority,
            deadline: deadline(spec.kind, options.expires_s, order.history, moment.now)?,
            has_own_deadline: options.expires_s.is_some() || order.history.expires_in_ms.is_some(),
            id: order.id.map(|id| id.as_str().map_or_else(|| Value::to_string(id), str::to_owned)),
            payload_bytes: order.payload.len(),
        })
    }

    pub(super) fn check_flash(&mut self, invocation: &Invocation, now: Instant) -> Result<(), Error> {
        if invocation.writes_flash { self.flash.check(now) } else { Ok(()) }
    }

    /// Whether a broker replays a standing command that something newer has followed, or whose
    /// flash write has been done.
    fn is_stale_replay(&mut self, order: &Order, replayed: &Invocation) -> bool {
        if replayed.target.is_none() {
            return false;
        }
        let retained = order.history.retained;
        let was_seen = self.memory.seen.note(order.command, order.payload, retained != Retained::No);
        if retained == Retained::No || (retained == Retained::Perhaps && !was_seen) {
            return false;
        }
        self.events.push_back(DeviceEvent::Remember);
        let running = self.command.iter().map(|task| &task.invocation);
        let waiting = self.queue.iter().map(|request| &request.invocation);
        let others = self.standing.iter().chain(running).chain(waiting);
        let newest_rival = others.filter(|other| other.replaces(replayed) || replayed.replaces(other)).last();
        let differs = |rival: &Invocation| (rival.name(), &rival.params) != (replayed.name(), &replayed.params);
        newest_rival.is_some_and(|rival| replayed.writes_flash || differs(rival))
    }

    pub(super) fn fail_waiting(&mut self, error: &Error) {
        for request in self.queue.take_where(|_| true) {
            self.fail_unsent(request, error.clone());
        }
        let notices = self.notices.take_where(|notice| notice.awaited);
        for ticket in notices.iter().map(|notice| notice.ticket).chain(std::mem::take(&mut self.dismissals)) {
            self.finish(ticket, error.clone());
        }
    }

    fn fail_unsent(&mut self, request: Request, error: Error) {
        let mut verdict = super::Verdict::from(error);
        verdict.warnings.extend(self.owe(request.invocation, request.has_own_deadline, Delivery::Due));
        self.finish(request.ticket, verdict);
    }

    /// Keeps a standing command that couldn't be delivered for when it can, and returns the warning
    /// that says so. A command with a deadline of its own must not be sent later.
    pub(super) fn owe(&mut self, invocation: Invocation, has_own_deadline: bool, delivery: Delivery) -> Option<String> {
        if invocation.target.is_none() || has_own_deadline || invocation.writes_flash {
            return None;
        }
        self.standing.note(invocation, delivery);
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

//! Commands on their way into their devices' queues. Most go straight in. One waits here while another thread parses
//! its large payload, while a group's other devices have their turns, or behind such a command of its device.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::{Hub, host_clock};
use crate::device::{Room, Ticket};
use crate::protocol::payload::MAX_BYTES;
use crate::protocol::{Code, Error, SharedPayload};
use crate::schema::{excerpt, nearest};

/// How long the commands of one message may be checked before the ports get a turn.
const SLICE: Duration = Duration::from_micros(500);
/// Beyond this many for a device, they are checked at once. A flood then slows its sender, and doesn't pile up. All
/// the pages and notices that a device holds can come in one burst.
const SHORT_BACKLOG: usize = 128;

#[derive(Default)]
pub(super) struct Intake {
    /// By device. Each list has a task, which removes it once it is empty.
    waiting: RefCell<BTreeMap<String, VecDeque<Ticket>>>,
}

impl Intake {
    fn first(&self, device: &str) -> Option<Ticket> {
        self.waiting.borrow().get(device)?.front().copied()
    }

    fn count(&self, device: &str) -> Option<usize> {
        self.waiting.borrow().get(device).map(VecDeque::len)
    }

    /// Takes it out, if it is the next of its device.
    fn take(&self, device: &str, ticket: Ticket) -> bool {
        self.first(device) == Some(ticket)
            && self.waiting.borrow_mut().get_mut(device).and_then(VecDeque::pop_front).is_some()
    }
}

impl Hub {
    /// `began` is when work on the command's message did.
    pub(super) fn admit(&self, ticket: Ticket, began: Instant) {
        let (ledger, intake) = (self.0.ledger.borrow(), &self.0.intake);
        let Some(raw) = ledger.get(ticket) else { return };
        let (backlog, is_large) = (intake.count(&raw.device), raw.payload.needs_preparing());
        if backlog.unwrap_or(0) == 0 && !is_large && began.elapsed() < SLICE {
            drop(ledger);
            return self.admit_now(ticket);
        }
        let (device, room) = (raw.device.clone(), ledger.room());
        drop(ledger);
        while intake.count(&device) >= Some(SHORT_BACKLOG)
            && let Some(first) = intake.first(&device).filter(|first| self.unprepared(*first).is_none())
        {
            self.admit_waiting(&device, first);
        }
        if room == Room::UsedUp && (is_large || intake.count(&device) >= Some(SHORT_BACKLOG)) {
            return self.finish(ticket, Room::refusal().into());
        }
        intake.waiting.borrow_mut().entry(device.clone()).or_default().push_back(ticket);
        if backlog.is_none() {
            tokio::task::spawn_local(self.clone().keep_admitting(device));
        }
    }

    async fn keep_admitting(self, device: String) {
        while let Some(ticket) = self.0.intake.first(&device) {
            if let Some(payload) = self.unprepared(ticket) {
                let entry = self.0.ledger.borrow().get(ticket).and_then(|raw| self.entry_of(raw));
                self.offload(move || payload.prepare(entry)).await;
            }
            self.await_turn().await;
            self.admit_waiting(&device, ticket);
            self.deliver();
        }
        self.0.intake.waiting.borrow_mut().remove(&device);
    }

    /// Before a stop. Standing commands still reach their devices, which keep them.
    pub(super) fn empty_intake(&self) {
        let waiting = self.0.intake.waiting.borrow().clone();
        for (device, ticket) in
            waiting.iter().flat_map(|(device, list)| list.iter().map(move |ticket| (device, *ticket)))
        {
            if self.unprepared(ticket).is_none_or(|payload| payload.bytes().len() <= MAX_BYTES) {
                self.admit_waiting(device, ticket);
            } else if self.0.intake.take(device, ticket) {
                self.finish(ticket, stopping().into());
            }
        }
    }

    fn unprepared(&self, ticket: Ticket) -> Option<SharedPayload> {
        Some(self.0.ledger.borrow().get(ticket)?.payload.clone()).filter(SharedPayload::needs_preparing)
    }

    fn admit_waiting(&self, device: &str, ticket: Ticket) {
        if self.0.intake.take(device, ticket) {
            self.0.ledger.borrow_mut().end_wait(ticket);
            self.admit_now(ticket);
        }
    }

    fn admit_now(&self, ticket: Ticket) {
        let ledger = self.0.ledger.borrow();
        let Some(raw) = ledger.get(ticket) else { return };
        let device = &raw.device;
        let port = self.0.devices.borrow().get(device).map(|view| self.port(&view.config.port));
        let Some(Some(port)) = port else {
            let error = if port.is_some() { stopping() } else { self.unknown_device(device) };
            drop(ledger);
            return self.finish(ticket, error.into());
        };
        port.bus.borrow_mut().submit(ticket, raw, ledger.room(), host_clock::moment());
        drop(ledger);
        self.0.ledger.borrow_mut().weigh(ticket);
        self.collect(&port);
        port.wake.notify_one();
        self.note_health_change();
    }

    fn unknown_device(&self, name: &str) -> Error {
        let devices = self.0.devices.borrow();
        let hint = nearest(name, devices.keys().map(String::as_str)).map(|near| format!("; did you mean {near}?"));
        let message = format!("agent {} has no device {}{}", self.agent_id(), excerpt(name), hint.unwrap_or_default());
        Error::new(Code::UnknownDevice, message)
    }
}

fn stopping() -> Error {
    Error::new(Code::Interrupted, "the agent is stopping")
}

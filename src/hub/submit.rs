//! From a door to a device's queue, and what the broker's door needs to lose nothing.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::oneshot;

use super::{Finished, Hub, RawCommand, Report, Retained, host_clock};
use crate::device::Ticket;
use crate::protocol::{Code, Entry, Error, Kind};

impl Hub {
    /// Takes a command. Its result comes as an [`Event`](super::Event), perhaps before this returns.
    pub fn submit(&self, raw: RawCommand) {
        self.submit_all(vec![raw]);
    }

    /// Takes the commands of one message, as for a group.
    pub fn submit_all(&self, commands: Vec<RawCommand>) {
        let began = Instant::now();
        commands.into_iter().for_each(|raw| self.admit(self.take_unjournalled(raw), began));
        self.deliver();
    }

    /// Takes a command at once, and yields its result. Dropping the future doesn't withdraw it.
    pub fn call(&self, raw: RawCommand) -> impl Future<Output = Option<Report>> + use<> {
        let (sender, receiver) = oneshot::channel();
        let ticket = self.take_unjournalled(raw);
        self.0.callers.borrow_mut().insert(ticket, sender);
        self.admit(ticket, Instant::now());
        self.deliver();
        async { receiver.await.ok() }
    }

    fn take_unjournalled(&self, raw: RawCommand) -> Ticket {
        if raw.history.retained == Retained::No && self.kind_of(&raw) == Some(Kind::Standing) {
            self.0.ledger.borrow_mut().overtake_doubts();
        }
        self.0.ledger.borrow_mut().take(raw, false)
    }

    /// Takes the commands of one message that a broker has entrusted to us, named by its packet id
    /// and checksum. Once this returns they survive a crash, and the message can be acknowledged.
    /// Each result is kept until [`mark_published`](Self::mark_published).
    pub fn submit_durably(&self, message: (u16, u32), is_redelivery: bool, commands: Vec<RawCommand>) {
        if is_redelivery && self.0.ledger.borrow().has_received(message) {
            return;
        }
        // Without the former process's journal, nothing tells how far it got with this message.
        let may_have_started = is_redelivery && self.0.ledger.borrow().connected.is_none();
        let began = Instant::now();
        for raw in commands {
            let ticket = self.0.ledger.borrow_mut().take(raw, true);
            self.take_up(ticket, may_have_started, began);
            self.0.ledger.borrow_mut().confirm_taken(ticket);
        }
        self.0.ledger.borrow_mut().mark_received(message);
        self.deliver();
    }

    /// Whether a command that has no result yet passes the test.
    pub fn has_open(&self, is_wanted: impl Fn(&RawCommand) -> bool) -> bool {
        self.0.ledger.borrow().has_open(is_wanted)
    }

    /// The checksums of messages whose acknowledgement may not have reached the broker, also before a restart.
    pub fn in_doubt(&self) -> Vec<u32> {
        self.0.ledger.borrow().doubts.checksums()
    }

    /// Whether a standing command that no broker will deliver again has followed this message in doubt.
    pub fn is_overtaken(&self, checksum: u32) -> bool {
        self.0.ledger.borrow().doubts.is_overtaken(checksum)
    }

    /// Journalled together with the message's commands, which must follow at once.
    pub fn mark_in_doubt(&self, checksum: u32) {
        self.0.ledger.borrow_mut().mark_in_doubt(checksum);
    }

    pub fn settle_doubt(&self, checksum: u32) {
        self.0.ledger.borrow_mut().settle_doubt(checksum);
        self.flush();
    }

    /// Journalled with the next flush; a crash before that only repeats the result.
    pub fn mark_published(&self, ticket: Ticket) {
        self.0.ledger.borrow_mut().mark_published(ticket);
    }

    /// Results that no broker has yet, also from before a restart.
    pub fn unpublished(&self) -> Vec<(Ticket, Arc<Finished>)> {
        self.0.ledger.borrow().unpublished().collect()
    }

    /// Notes that the broker is connected now.
    pub fn mark_connected(&self) {
        self.0.ledger.borrow_mut().mark_connected();
        self.flush();
    }

    /// How long ago the broker was last known to be connected, to this process or a former one.
    pub fn ms_since_connected(&self) -> Option<u64> {
        self.0.ledger.borrow().connected.map(|stamp| stamp.age_ms())
    }

    pub fn forget_broker_session(&self) {
        self.0.ledger.borrow_mut().forget_received();
    }

    /// Admits a command, unless it is a one-shot that a former process may have run.
    pub(super) fn take_up(&self, ticket: Ticket, may_have_started: bool, began: Instant) {
        if may_have_started && self.is_one_shot(ticket) {
            let raw = self.0.ledger.borrow().get(ticket).cloned().unwrap_or_default();
            let kept = self.with_device(&raw.device, |device| device.kept_notice(&raw, host_clock::moment()));
            let error = Error::new(Code::Interrupted, "the agent stopped while it ran; it may have reached the device");
            self.finish(ticket, kept.flatten().unwrap_or_else(|| error.into()));
        } else {
            self.admit(ticket, began);
        }
    }

    /// A command that is no longer known may have been one.
    pub(super) fn is_one_shot(&self, ticket: Ticket) -> bool {
        self.0.ledger.borrow().get(ticket).and_then(|raw| self.kind_of(raw)).is_none_or(|kind| kind == Kind::OneShot)
    }

    fn kind_of(&self, raw: &RawCommand) -> Option<Kind> {
        Some(self.entry_of(raw)?.spec.kind)
    }

    pub(super) fn entry_of(&self, raw: &RawCommand) -> Option<&'static Entry> {
        self.0.devices.borrow().get(&raw.device)?.config.kind.entry(&raw.command)
    }
}

//! What should stay true of a device, and which of it has to be sent again.

use super::memory::StandingRecord;
use crate::protocol::{DeviceType, Invocation, standard};

/// Beyond this many targets, the oldest is forgotten.
const MAX_TARGETS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delivery {
    Done,
    Due,
    /// The device is switched off; it is due when that ends.
    Parked,
}

struct Item {
    invocation: Invocation,
    delivery: Delivery,
}

/// Oldest first, which is the order of replay.
#[derive(Default)]
pub(super) struct Standing {
    items: Vec<Item>,
}

impl Standing {
    pub fn from_records(kind: &'static DeviceType, records: &[StandingRecord]) -> Self {
        let mut standing = Standing::default();
        for record in records {
            match kind.command(&record.command).and_then(|entry| entry.invoke(record.params.clone())) {
                Ok(invocation) => standing.note(invocation, Delivery::Due),
                Err(error) => tracing::warn!("the stored command {:?} is left out: {error}", record.command),
            }
        }
        standing
    }

    pub fn records(&self) -> Vec<StandingRecord> {
        let record = |item: &Invocation| StandingRecord { command: item.name().into(), params: item.params.clone() };
        self.iter().map(record).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Invocation> {
        self.items.iter().map(|item| &item.invocation)
    }

    /// Takes account of a command that ran, or that is owed to the device.
    pub fn note(&mut self, invocation: Invocation, delivery: Delivery) {
        self.items.retain(|item| !invocation.replaces(&item.invocation));
        if invocation.target.is_some() {
            if self.items.len() == MAX_TARGETS {
                self.items.remove(0);
            }
            let delivery = if is_replayable(&invocation) { delivery } else { Delivery::Done };
            self.items.push(Item { invocation, delivery });
        }
    }

    pub fn mark_due(&mut self, wanted: impl Fn(&Invocation, Delivery) -> bool) {
        for item in &mut self.items {
            if is_replayable(&item.invocation) && wanted(&item.invocation, item.delivery) {
                item.delivery = Delivery::Due;
            }
        }
    }

    pub fn set_delivery(&mut self, of: &Invocation, delivery: Delivery) {
        if let Some(item) = self.items.iter_mut().find(|item| item.invocation.target == of.target) {
            item.delivery = delivery;
        }
    }

    /// Power goes first, since a device in standby may take nothing else and say nothing to it.
    pub fn due(&self) -> impl Iterator<Item = &Invocation> {
        let due = self.items.iter().filter(|item| item.delivery == Delivery::Due).map(|item| &item.invocation);
        let is_power = |item: &&Invocation| item.name() == standard::POWER.name;
        due.clone().filter(is_power).chain(due.filter(move |item| !is_power(item)))
    }
}

/// A replay never writes flash.
pub(super) fn is_replayable(invocation: &Invocation) -> bool {
    !invocation.writes_flash || invocation.entry.spec.resend_unsaved
}

pub(super) fn for_replay(invocation: &Invocation) -> Invocation {
    let mut again = Invocation { writes_flash: false, ..invocation.clone() };
    if invocation.writes_flash {
        again.params["save"] = false.into();
    }
    again
}

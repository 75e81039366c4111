//! What should stay true of a device, and which of it has to be sent again.

use super::memory::StandingRecord;
use crate::protocol::{CheckedCommand, DeviceType, standard};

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
    checked: CheckedCommand,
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
            match kind.command(&record.command).and_then(|entry| entry.check(record.params.clone())) {
                Ok(checked) => standing.note(checked, Delivery::Due),
                Err(error) => tracing::warn!("the stored command {:?} is left out: {error}", record.command),
            }
        }
        standing
    }

    pub fn records(&self) -> Vec<StandingRecord> {
        let record =
            |item: &CheckedCommand| StandingRecord { command: item.name().into(), params: item.params.clone() };
        self.iter().map(record).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = &CheckedCommand> {
        self.items.iter().map(|item| &item.checked)
    }

    /// Takes account of a command that ran, or that is owed to the device.
    pub fn note(&mut self, checked: CheckedCommand, delivery: Delivery) {
        self.items.retain(|item| !checked.replaces(&item.checked));
        if checked.target.is_some() {
            if self.items.len() == MAX_TARGETS {
                self.items.remove(0);
            }
            let delivery = if is_replayable(&checked) { delivery } else { Delivery::Done };
            self.items.push(Item { checked, delivery });
        }
    }

    pub fn mark_due(&mut self, wanted: impl Fn(&CheckedCommand, Delivery) -> bool) {
        for item in &mut self.items {
            if is_replayable(&item.checked) && wanted(&item.checked, item.delivery) {
                item.delivery = Delivery::Due;
            }
        }
    }

    pub fn set_delivery(&mut self, of: &CheckedCommand, delivery: Delivery) {
        if let Some(item) = self.items.iter_mut().find(|item| item.checked.target == of.target) {
            item.delivery = delivery;
        }
    }

    /// Power goes first, since a device in standby may take nothing else and say nothing to it.
    pub fn due(&self) -> impl Iterator<Item = &CheckedCommand> {
        let due = self.items.iter().filter(|item| item.delivery == Delivery::Due).map(|item| &item.checked);
        let is_power = |item: &&CheckedCommand| item.name() == standard::POWER.name;
        due.clone().filter(is_power).chain(due.filter(move |item| !is_power(item)))
    }
}

/// A replay never writes flash.
pub(super) fn is_replayable(checked: &CheckedCommand) -> bool {
    !checked.writes_flash || checked.entry.spec.resend_unsaved
}

pub(super) fn for_replay(checked: &CheckedCommand) -> CheckedCommand {
    let mut again = CheckedCommand { writes_flash: false, ..checked.clone() };
    if checked.writes_flash {
        again.params["save"] = false.into();
    }
    again
}

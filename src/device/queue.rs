//! The commands that wait for one device.

use std::time::Instant;

use super::command::QueuedCommand;
use crate::protocol::{CheckedCommand, Code, Error, Kind, Standard, Touch};

const MAX_LENGTH: usize = 1000;
/// Notices have room of their own, so that an alarm gets past a flood.
const MAX_NOTIFIES: usize = 64;
const MAX_BYTES: usize = 8 * 1024 * 1024;
/// The memory that a waiting command takes besides its payload.
pub const COMMAND_BYTES: usize = 768;
/// The weight that a queue may always hold, so that a flood for one device can't shut another out.
const RESERVE: usize = 64 * 1024;

/// Whether the memory that all devices share for their waiting commands is used up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Room {
    Ample,
    UsedUp,
}

impl Room {
    pub fn refusal() -> Error {
        Error::new(Code::QueueFull, "the commands that wait have used up the agent's memory for them; send it later")
    }
}

/// In the order of sending: by priority, then by arrival.
#[derive(Default)]
pub(super) struct Queue {
    waiting: Vec<QueuedCommand>,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &QueuedCommand> + Clone {
        self.waiting.iter()
    }

    /// Removes the standing commands that a newer one makes pointless. Those ahead of a one-shot
    /// stay, since it may act on what they set up, unless the newer one overtakes them.
    pub fn take_replaced_by(&mut self, newer: &QueuedCommand) -> Vec<QueuedCommand> {
        if newer.checked.entry.spec.kind != Kind::Standing {
            return Vec::new();
        }
        let builds_on_others = |queued: &QueuedCommand| {
            let spec = queued.checked.entry.spec;
            queued.priority >= newer.priority && spec.kind == Kind::OneShot && !queued.checked.is(Standard::Notify)
        };
        let start = self.waiting.iter().rposition(builds_on_others).map_or(0, |place| place + 1);
        // What is only shown doesn't make up for what was to be saved.
        let newer = &newer.checked;
        let is_replaced = |older: &CheckedCommand| {
            older.entry.spec.kind == Kind::Standing
                && newer.replaces(older)
                && (newer.writes_flash || !older.writes_flash)
        };
        self.waiting.extract_if(start.., |queued| is_replaced(&queued.checked)).collect()
    }

    pub fn check_room(&self, new: &QueuedCommand, room: Room) -> Result<(), Error> {
        let full = |limit| Err(Error::new(Code::QueueFull, format!("the device's queue holds its limit of {limit}")));
        let is_notify = |queued: &&QueuedCommand| queued.checked.is(Standard::Notify);
        // Notices have a reserve of their own.
        let alike = self.iter().filter(|queued| is_notify(queued) == is_notify(&new)).chain([new]);
        if room == Room::UsedUp && alike.map(|queued| queued.weight + COMMAND_BYTES).sum::<usize>() > RESERVE {
            return Err(Room::refusal());
        }
        if is_notify(&new) && self.iter().filter(is_notify).count() < MAX_NOTIFIES {
            return Ok(());
        }
        if self.waiting.len() >= MAX_LENGTH {
            return full(format!("{MAX_LENGTH} commands"));
        }
        if self.iter().map(|queued| queued.payload_bytes).sum::<usize>() + new.payload_bytes > MAX_BYTES {
            return full(format!("{MAX_BYTES} bytes"));
        }
        Ok(())
    }

    pub fn push(&mut self, queued: QueuedCommand) {
        let place = self.waiting.partition_point(|waiting| waiting.priority >= queued.priority);
        self.waiting.insert(place, queued);
    }

    /// The next command, with its place. Those that are held are passed over, and so is what must not overtake them.
    pub fn next(&self, is_held: impl Fn(&QueuedCommand) -> bool) -> Option<(usize, &QueuedCommand)> {
        self.iter().enumerate().find(|(place, queued)| {
            let (own, ahead) = (&queued.checked, &self.waiting[..*place]);
            let depends = own.is_content() || own.entry.spec.touch == Touch::Prepares;
            !is_held(queued)
                && ahead.iter().all(|held| !depends && !held.checked.replaces(own) && !own.replaces(&held.checked))
        })
    }

    pub fn remove(&mut self, place: usize) -> QueuedCommand {
        self.waiting.remove(place)
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.iter().filter_map(|queued| queued.deadline).min()
    }

    pub fn take_where(&mut self, wanted: impl Fn(&QueuedCommand) -> bool) -> Vec<QueuedCommand> {
        self.waiting.extract_if(.., |queued| wanted(queued)).collect()
    }
}

//! The commands that wait for one device.

use std::time::Instant;

use super::command::QueuedCommand;
use crate::protocol::notice::{DISMISS, NOTIFY};
use crate::protocol::{CheckedCommand, Code, Error, Kind};

const MAX_LENGTH: usize = 1000;
const MAX_BYTES: usize = 8 * 1024 * 1024;

/// In the order of sending: by priority, then by arrival.
#[derive(Default)]
pub(super) struct Queue {
    waiting: Vec<QueuedCommand>,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &QueuedCommand> {
        self.waiting.iter()
    }

    /// Removes the standing commands that a newer one makes pointless. Those ahead of a one-shot
    /// stay, since it may act on what they set up, unless the newer one overtakes them.
    pub fn take_replaced_by(&mut self, newer: &QueuedCommand) -> Vec<QueuedCommand> {
        if newer.checked.target.is_none() {
            return Vec::new();
        }
        let builds_on_others = |queued: &QueuedCommand| {
            let spec = queued.checked.entry.spec;
            queued.priority >= newer.priority && spec.kind == Kind::OneShot && ![NOTIFY, DISMISS].contains(&spec.name)
        };
        let start = self.waiting.iter().rposition(builds_on_others).map_or(0, |place| place + 1);
        // What is only shown doesn't make up for what was to be saved.
        let newer = &newer.checked;
        let is_replaced = |older: &CheckedCommand| newer.replaces(older) && (newer.writes_flash || !older.writes_flash);
        self.waiting.extract_if(start.., |queued| is_replaced(&queued.checked)).collect()
    }

    pub fn check_room(&self, payload_bytes: usize) -> Result<(), Error> {
        let full = |limit| Err(Error::new(Code::QueueFull, format!("the device's queue holds its limit of {limit}")));
        if self.waiting.len() >= MAX_LENGTH {
            return full(format!("{MAX_LENGTH} commands"));
        }
        if self.iter().map(|queued| queued.payload_bytes).sum::<usize>() + payload_bytes > MAX_BYTES {
            return full(format!("{MAX_BYTES} bytes"));
        }
        Ok(())
    }

    pub fn push(&mut self, queued: QueuedCommand) {
        let place = self.waiting.partition_point(|waiting| waiting.priority >= queued.priority);
        self.waiting.insert(place, queued);
    }

    /// Where the next command stands. While a notice shows, what would replace it is passed over.
    pub fn next_place(&self, hold_content: bool) -> Option<usize> {
        self.iter().position(|queued| !(hold_content && queued.checked.is_content()))
    }

    pub fn pop(&mut self, hold_content: bool) -> Option<QueuedCommand> {
        Some(self.waiting.remove(self.next_place(hold_content)?))
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.iter().filter_map(|queued| queued.deadline).min()
    }

    pub fn take_where(&mut self, wanted: impl Fn(&QueuedCommand) -> bool) -> Vec<QueuedCommand> {
        self.waiting.extract_if(.., |queued| wanted(queued)).collect()
    }
}

//! The payloads of the commands that have no result yet. One that a group shares counts once.

use std::collections::BTreeMap;

use crate::device::{COMMAND_BYTES, Room};
use crate::protocol::SharedPayload;

/// For the waiting commands of all devices together.
const MAX_WEIGHT: usize = 24 * 1024 * 1024;

#[derive(Default)]
pub(super) struct Payloads {
    /// By identity.
    held: BTreeMap<usize, Held>,
    weight: usize,
}

#[derive(Default)]
struct Held {
    commands: usize,
    weight: usize,
    /// The number of its file beside the journal.
    file: Option<u64>,
}

impl Payloads {
    pub fn room(&self) -> Room {
        if self.weight > MAX_WEIGHT { Room::UsedUp } else { Room::Ample }
    }

    /// For each command that has it.
    pub fn hold(&mut self, payload: &SharedPayload) {
        self.held.entry(payload.identity()).or_default().commands += 1;
        self.weight += COMMAND_BYTES;
        self.weigh(payload);
    }

    /// It grows when it is parsed.
    pub fn weigh(&mut self, payload: &SharedPayload) {
        if let Some(held) = self.held.get_mut(&payload.identity()) {
            let former = std::mem::replace(&mut held.weight, payload.weight());
            self.weight = self.weight - former + held.weight;
        }
    }

    /// Returns its file once no command needs that.
    pub fn release(&mut self, payload: &SharedPayload) -> Option<u64> {
        let held = self.held.get_mut(&payload.identity())?;
        held.commands -= 1;
        self.weight -= COMMAND_BYTES;
        if held.commands > 0 {
            return None;
        }
        self.weight -= held.weight;
        self.held.remove(&payload.identity())?.file
    }

    pub fn file(&self, payload: &SharedPayload) -> Option<u64> {
        self.held.get(&payload.identity())?.file
    }

    pub fn set_file(&mut self, payload: &SharedPayload, number: u64) {
        self.held.get_mut(&payload.identity()).into_iter().for_each(|held| held.file = Some(number));
    }
}

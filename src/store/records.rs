//! What the journal's lines say, and what a new process makes of them.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Doubts, State};
use crate::device::{Memory, MemoryChange, Ticket};

/// Version 1 had no `changed`, no `note_part` and no payload files.
const VERSION: u32 = 2;

/// Milliseconds since the machine started, which no setting of the clock moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp(u64);

impl Stamp {
    pub fn now() -> Self {
        Stamp(Duration::try_from(clock_gettime(ClockId::Boottime)).unwrap_or_default().as_millis() as u64)
    }

    pub fn age_ms(self) -> u64 {
        Stamp::now().0.saturating_sub(self.0)
    }
}

/// `C` is a command and `R` its result, both as the hub keeps them.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record<C, R> {
    /// The first line.
    Journal {
        version: u32,
        boot: String,
    },
    Taken(Ticket, C),
    /// It may have reached the wire.
    Started(Ticket),
    Finished(Ticket, R),
    /// The broker has its result.
    Published(Ticket),
    /// A message by its packet id and checksum, which the broker may deliver again.
    Received(u16, u32),
    /// The checksum of a command whose acknowledgement may not have reached the broker.
    InDoubt(u32),
    /// That one can't come again.
    Settled(u32),
    /// A standing command that no broker will deliver again has followed all that are in doubt.
    Overtaken,
    /// The broker was still connected then.
    Connected(Stamp),
    Device(String, Arc<Memory>),
    /// How a device's memory differs from what the lines before have made of it.
    Changed(String, Box<MemoryChange>),
    Note(String, Arc<Value>),
    /// One key of a note, and its value unless it is removed.
    NotePart(String, String, Option<Value>),
    /// The process has let its last frames and their pauses run out.
    Stopped,
}

impl<C, R> Record<C, R> {
    pub(super) fn header() -> Self {
        Record::Journal { version: VERSION, boot: boot_id() }
    }
}

/// Where the former process had got to.
pub struct Recovered<C, R> {
    /// Each with whether it had started.
    pub unfinished: BTreeMap<Ticket, (C, bool)>,
    pub unpublished: BTreeMap<Ticket, R>,
    pub received: VecDeque<(u16, u32)>,
    pub doubts: Doubts,
    pub connected: Option<Stamp>,
    /// Whether the machine has kept running since, so that stamps can be compared.
    pub is_same_boot: bool,
    pub has_stopped: bool,
}

fn boot_id() -> String {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default().trim().into()
}

/// Also brings `state` up to date.
pub(super) fn recover<C, R>(content: &[u8], state: &mut State) -> Recovered<C, R>
where
    Record<C, R>: for<'de> Deserialize<'de>,
{
    let mut found = Recovered {
        unfinished: BTreeMap::new(),
        unpublished: BTreeMap::new(),
        received: VecDeque::new(),
        doubts: Doubts::default(),
        connected: None,
        is_same_boot: false,
        has_stopped: false,
    };
    // A change can be applied only if no line is missing before it.
    let mut followed = BTreeSet::new();
    // Nothing has relied on a write that didn't finish.
    let written = content.windows(2).rposition(|pair| pair == b"\n\n").unwrap_or(0);
    for line in content[..written].split(|byte| *byte == b'\n').filter(|line| !line.is_empty()) {
        match serde_json::from_slice(line) {
            Ok(Record::Journal { version: 1..=VERSION, boot }) => found.is_same_boot = boot == boot_id(),
            Ok(Record::Journal { version, .. }) => {
                tracing::warn!("the journal has format {version}, which this release doesn't know; it is ignored");
                break;
            }
            Ok(Record::Taken(ticket, command)) => drop(found.unfinished.insert(ticket, (command, false))),
            Ok(Record::Started(ticket)) => drop(found.unfinished.entry(ticket).and_modify(|entry| entry.1 = true)),
            Ok(Record::Finished(ticket, result)) => {
                found.unfinished.remove(&ticket);
                found.unpublished.insert(ticket, result);
            }
            Ok(Record::Published(ticket)) => drop(found.unpublished.remove(&ticket)),
            Ok(Record::Received(packet_id, checksum)) => found.received.push_back((packet_id, checksum)),
            Ok(Record::InDoubt(checksum)) => drop(found.doubts.add(checksum)),
            Ok(Record::Settled(checksum)) => drop(found.doubts.settle(checksum)),
            Ok(Record::Overtaken) => drop(found.doubts.overtake()),
            Ok(Record::Connected(stamp)) => found.connected = Some(stamp).filter(|_| found.is_same_boot),
            Ok(Record::Device(name, memory)) => {
                followed.insert(name.clone());
                state.devices.insert(name, memory);
            }
            Ok(Record::Changed(name, change)) => {
                let former = state.devices.get(&name).filter(|_| followed.contains(&name));
                match former.and_then(|former| former.changed(*change)) {
                    Some(memory) => drop(state.devices.insert(name, memory.into())),
                    None => drop(followed.remove(&name)),
                }
            }
            Ok(Record::NotePart(key, part, value)) => state.set_note_part(key, part, value),
            Ok(Record::Stopped) => found.has_stopped = true,
            Ok(Record::Note(key, value)) => drop(state.notes.insert(key, value)),
            Err(error) => {
                tracing::warn!("the journal has a damaged line ({error}), so its commands may all have started");
                found.unfinished.values_mut().for_each(|entry| entry.1 = true);
                followed.clear();
            }
        }
    }
    found
}

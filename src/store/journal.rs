//! The journal: a line of JSON for each step of each command, so that a crash loses none and repeats
//! none. It belongs on a tmpfs, and is never synced: it has to outlive the process, not the power.
//!
//! An empty line ends each write. A kill can cut a write short, and then none of its records count.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Doubts, State, create_private_dir, replace};
use crate::device::{Memory, Ticket};

const VERSION: u32 = 1;
/// How far it may grow beyond twice its live content before it is rewritten.
const SLACK_BYTES: usize = 512 * 1024;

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
    Device(String, Box<Memory>),
    Note(String, Value),
    /// The process has let its last frames and their pauses run out.
    Stopped,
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

pub struct Journal {
    /// None where the folder isn't ours to write.
    path: Option<PathBuf>,
    _lock: Option<File>,
    file: Option<File>,
    unwritten: Vec<u8>,
    room: usize,
    pub problem: Option<String>,
}

impl Journal {
    /// Reads the former process's journal, bringing `state` up to date from it. Nothing is
    /// recorded until [`rewrite`](Self::rewrite).
    pub fn open<C, R>(dir: &Path, state: &mut State) -> (Journal, Recovered<C, R>)
    where
        Record<C, R>: for<'de> Deserialize<'de>,
    {
        let mut journal =
            Journal { path: None, _lock: None, file: None, unwritten: Vec::new(), room: 0, problem: None };
        let mut content = Vec::new();
        match lock(dir) {
            Ok(lock) => {
                let path = dir.join("journal.jsonl");
                content = std::fs::read(&path).unwrap_or_default();
                (journal.path, journal._lock) = (Some(path), Some(lock));
            }
            Err(error) => journal.fail(format!("can't use {}: {error}", dir.display())),
        }
        (journal, recover(&content, state))
    }

    /// Takes effect at the next [`flush`](Self::flush).
    pub fn record<C: Serialize, R: Serialize>(&mut self, record: &Record<C, R>) {
        if self.file.is_some() {
            append(&mut self.unwritten, record);
        }
    }

    /// Writes what was recorded, so that a crash leaves all of it or none.
    pub fn flush(&mut self) {
        let Some(file) = self.file.as_mut().filter(|_| !self.unwritten.is_empty()) else { return };
        self.unwritten.push(b'\n');
        self.room = self.room.saturating_sub(self.unwritten.len());
        if let Err(error) = file.write_all(&self.unwritten) {
            self.fail(format!("can't write the journal: {error}"));
        }
        self.unwritten.clear();
        self.unwritten.shrink_to(8192);
    }

    pub fn is_overgrown(&self) -> bool {
        self.file.is_some() && self.room == 0
    }

    /// Starts the journal afresh with these records.
    pub fn rewrite<C: Serialize, R: Serialize>(&mut self, records: impl Iterator<Item = Record<C, R>>) {
        let Some(path) = &self.path else { return };
        let mut content = Vec::new();
        let header = Record::Journal { version: VERSION, boot: boot_id() };
        std::iter::once(header).chain(records).for_each(|record| append(&mut content, &record));
        content.push(b'\n');
        self.unwritten.clear();
        match replace(path, &content, false) {
            Ok(file) => (self.file, self.room, self.problem) = (Some(file), content.len() + SLACK_BYTES, None),
            Err(error) => self.fail(format!("can't write {}: {error}", path.display())),
        }
    }

    fn fail(&mut self, problem: String) {
        // A journal that has missed a start would have that one-shot run twice.
        self.file = None;
        self.path.iter().for_each(|path| drop(std::fs::remove_file(path)));
        if self.problem.is_none() {
            tracing::warn!("{problem}; the displays go on, but a crash would lose the commands under way");
        }
        self.problem = Some(problem);
    }
}

fn append(buffer: &mut Vec<u8>, record: &impl Serialize) {
    serde_json::to_writer(&mut *buffer, record).expect("records have only string keys, and memory takes any write");
    buffer.push(b'\n');
}

fn lock(dir: &Path) -> io::Result<File> {
    create_private_dir(dir)?;
    let folder = File::open(dir)?;
    // Whoever can write the journal can command the displays.
    let metadata = folder.metadata()?;
    if ![0, rustix::process::geteuid().as_raw()].contains(&metadata.uid()) || metadata.mode() & 0o002 != 0 {
        return Err(io::Error::other("other users can write to it; give runtime_dir a folder of its own"));
    }
    match rustix::fs::flock(&folder, rustix::fs::FlockOperation::NonBlockingLockExclusive) {
        Err(rustix::io::Errno::WOULDBLOCK) => Err(io::Error::other("another agent is using it")),
        locked => locked.map(|()| folder).map_err(Into::into),
    }
}

fn boot_id() -> String {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default().trim().into()
}

fn recover<C, R>(content: &[u8], state: &mut State) -> Recovered<C, R>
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
    // Nothing has relied on a write that didn't finish.
    let written = content.windows(2).rposition(|pair| pair == b"\n\n").unwrap_or(0);
    for line in content[..written].split(|byte| *byte == b'\n').filter(|line| !line.is_empty()) {
        match serde_json::from_slice(line) {
            Ok(Record::Journal { version: VERSION, boot }) => found.is_same_boot = boot == boot_id(),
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
            Ok(Record::Device(name, memory)) => drop(state.devices.insert(name, *memory)),
            Ok(Record::Stopped) => found.has_stopped = true,
            Ok(Record::Note(key, value)) => drop(state.notes.insert(key, value)),
            Err(error) => {
                tracing::warn!("the journal has a damaged line ({error}), so its commands may all have started");
                found.unfinished.values_mut().for_each(|entry| entry.1 = true);
            }
        }
    }
    found
}

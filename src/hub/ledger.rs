//! Every command from its arrival until its result is out, and the state that outlives the
//! process, mirrored in the journal.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::message::{Finished, Report};
use super::payloads::Payloads;
use crate::device::{CommandResult, Memory, RawCommand, Room, Ticket};
use crate::protocol::{Code, Error, SharedPayload};
use crate::schema::excerpt;
use crate::store::{self, Doubts, Draft, Journal, Stamp, State};

/// More than a broker leaves unacknowledged, even one that sends its whole queue at once.
const RECEIVED_KEPT: usize = 4096;
/// A larger payload gets a file of its own beside the journal.
const INLINE_BYTES: usize = 2048;

/// A command as the journal holds it.
#[derive(Serialize, Deserialize)]
pub(super) struct Taken {
    at: Stamp,
    #[serde(rename = "submission")]
    raw: RawCommand,
    /// Where this is set, `raw` has no payload.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    payload_file: Option<u64>,
}

pub(super) type Record = store::Record<Taken, Arc<Finished>>;

struct Open {
    raw: RawCommand,
    received: Instant,
    at: Stamp,
    has_started: bool,
    /// A broker counts on us for its result.
    is_durable: bool,
}

/// A command that the former process left without a result.
pub(super) struct Leftover {
    pub ticket: Ticket,
    pub has_started: bool,
}

pub(super) struct Ledger {
    pub state: State,
    /// `state` differs from the state file's, or may.
    pub is_unsaved: bool,
    /// The change must reach the disk soon, however lately that was written.
    pub is_urgent: bool,
    pub connected: Option<Stamp>,
    /// The process before this one was killed, and the machine has kept running.
    pub follows_crash: bool,
    next_ticket: Ticket,
    open: BTreeMap<Ticket, Open>,
    payloads: Payloads,
    unpublished: BTreeMap<Ticket, Arc<Finished>>,
    received: VecDeque<(u16, u32)>,
    pub doubts: Doubts,
    journal: Journal,
}

impl Ledger {
    pub fn open(runtime_dir: &Path, mut state: State) -> (Ledger, Vec<Leftover>) {
        let (journal, found) = Journal::open::<Taken, Arc<Finished>>(runtime_dir, &mut state);
        if !found.is_same_boot {
            let knows_time = super::host_clock::is_set();
            for memory in state.devices.values_mut().map(Arc::make_mut) {
                // The devices have most likely lost power with us.
                memory.followed.unsaved_line = None;
                if !knows_time {
                    memory.screen.drop_timed();
                }
            }
        }
        let last_ticket = found.unfinished.keys().chain(found.unpublished.keys()).max();
        let mut ledger = Ledger {
            state,
            is_unsaved: true,
            is_urgent: false,
            connected: found.connected,
            follows_crash: found.is_same_boot && !found.has_stopped,
            next_ticket: last_ticket.map_or(0, |last| last.wrapping_add(1)),
            open: BTreeMap::new(),
            payloads: Payloads::default(),
            unpublished: found.unpublished,
            received: VecDeque::new(),
            doubts: found.doubts,
            journal,
        };
        found.received.into_iter().for_each(|message| ledger.mark_received(message));
        let leftovers = ledger.reopen_commands(found.unfinished, found.is_same_boot);
        ledger.flush();
        ledger.rewrite();
        (ledger, leftovers)
    }

    fn reopen_commands(&mut self, unfinished: BTreeMap<Ticket, (Taken, bool)>, is_same_boot: bool) -> Vec<Leftover> {
        let (mut leftovers, mut files) = (Vec::new(), BTreeMap::<u64, Option<SharedPayload>>::new());
        for (ticket, (Taken { at, mut raw, payload_file }, has_started)) in unfinished {
            raw.history.add_wait(if is_same_boot { at.age_ms() } else { u64::MAX });
            let read = |number| self.journal.read_payload(number).ok().map(|bytes| Bytes::from(bytes).into());
            let from_file = payload_file.map(|number| files.entry(number).or_insert_with(|| read(number)).clone());
            let is_lost = matches!(from_file, Some(None));
            raw.payload = from_file.flatten().unwrap_or(raw.payload);
            let payload = raw.payload.clone();
            self.insert(ticket, raw, true).has_started = has_started;
            payload_file.into_iter().for_each(|number| self.payloads.set_file(&payload, number));
            if is_lost {
                let error = Error::new(Code::Interrupted, "the agent stopped, and the file with the payload is gone");
                self.finish(ticket, error.into());
            } else {
                leftovers.push(Leftover { ticket, has_started });
            }
        }
        let strays = self.journal.payloads().into_iter().filter(|number| !files.contains_key(number));
        strays.for_each(|number| self.journal.remove_payload(number));
        leftovers
    }

    pub fn take(&mut self, raw: RawCommand, is_durable: bool) -> Ticket {
        let ticket = self.next_ticket;
        self.next_ticket = ticket.wrapping_add(1);
        self.insert(ticket, raw, is_durable);
        ticket
    }

    fn insert(&mut self, ticket: Ticket, raw: RawCommand, is_durable: bool) -> &mut Open {
        self.payloads.hold(&raw.payload);
        let open = Open { raw, received: Instant::now(), at: Stamp::now(), has_started: false, is_durable };
        self.open.entry(ticket).or_insert(open)
    }

    pub fn get(&self, ticket: Ticket) -> Option<&RawCommand> {
        self.open.get(&ticket).map(|open| &open.raw)
    }

    pub fn room(&self) -> Room {
        self.payloads.room()
    }

    /// Takes account of a payload that has been parsed.
    pub fn weigh(&mut self, ticket: Ticket) {
        self.open.get(&ticket).into_iter().for_each(|open| self.payloads.weigh(&open.raw.payload));
    }

    /// The command is checked only now, and its wait counts against its time limit.
    pub fn end_wait(&mut self, ticket: Ticket) {
        self.weigh(ticket);
        if let Some(open) = self.open.get_mut(&ticket) {
            open.raw.history.add_wait(std::mem::replace(&mut open.at, Stamp::now()).age_ms());
        }
    }

    pub fn has_open(&self, is_wanted: impl Fn(&RawCommand) -> bool) -> bool {
        self.open.values().any(|open| is_wanted(&open.raw))
    }

    /// Journals a command that is still open after its checks. A rejected one needs only its result kept.
    pub fn confirm_taken(&mut self, ticket: Ticket) {
        if self.journal.is_open() {
            self.records_of(ticket).for_each(|record| self.journal.record(&record));
        }
    }

    /// All that the journal needs of an open command. The first of a group writes the payload's file.
    fn records_of(&mut self, ticket: Ticket) -> impl Iterator<Item = Record> + use<> {
        let records = self.open.get(&ticket).map(|Open { raw, at, has_started, .. }| {
            let (mut raw, payload) = (raw.clone(), &raw.payload);
            let wants_file = payload.bytes().len() > INLINE_BYTES && self.payloads.file(payload).is_none();
            if wants_file && self.journal.write_payload(ticket, payload.bytes()).is_ok() {
                self.payloads.set_file(payload, ticket);
            }
            let payload_file = self.payloads.file(payload).inspect(|_| raw.payload = SharedPayload::default());
            // A `dismiss` starts on arrival, and a start counts only after its command.
            [
                Some(Record::Taken(ticket, Taken { at: *at, raw, payload_file })),
                has_started.then_some(Record::Started(ticket)),
            ]
        });
        records.into_iter().flatten().flatten()
    }

    pub fn start(&mut self, ticket: Ticket) {
        if let Some(open) = self.open.get_mut(&ticket).filter(|open| open.is_durable) {
            open.has_started = true;
            self.journal.record(&Record::Started(ticket));
        }
    }

    pub fn finish(&mut self, ticket: Ticket, result: CommandResult) -> Option<Arc<Finished>> {
        let Open { raw, received, is_durable, .. } = self.open.remove(&ticket)?;
        let id = raw.payload.id().cloned();
        self.payloads.release(&raw.payload).into_iter().for_each(|file| self.journal.remove_payload(file));
        let RawCommand { device, command, respond_to, .. } = raw;
        let elapsed_ms = received.elapsed().as_millis() as u64;
        let report = Report { id, device, command: excerpt(&command), result, elapsed_ms };
        let finished = Arc::new(Finished { report, respond_to });
        if is_durable {
            self.journal.record(&Record::Finished(ticket, finished.clone()));
            self.unpublished.insert(ticket, finished.clone());
        }
        Some(finished)
    }

    pub fn unpublished(&self) -> impl Iterator<Item = (Ticket, Arc<Finished>)> {
        self.unpublished.iter().map(|(ticket, finished)| (*ticket, finished.clone()))
    }

    pub fn mark_published(&mut self, ticket: Ticket) {
        if self.unpublished.remove(&ticket).is_some() {
            self.journal.record(&Record::Published(ticket));
        }
    }

    /// Only the last use of a packet id can come again.
    pub fn has_received(&self, message: (u16, u32)) -> bool {
        self.received.iter().rfind(|(packet_id, _)| *packet_id == message.0) == Some(&message)
    }

    pub fn mark_received(&mut self, message: (u16, u32)) {
        self.received.drain(..self.received.len().saturating_sub(RECEIVED_KEPT - 1));
        self.received.push_back(message);
        self.journal.record(&Record::Received(message.0, message.1));
    }

    pub fn mark_in_doubt(&mut self, checksum: u32) {
        if self.doubts.add(checksum) {
            self.journal.record(&Record::InDoubt(checksum));
        }
    }

    pub fn settle_doubt(&mut self, checksum: u32) {
        if self.doubts.settle(checksum) {
            self.journal.record(&Record::Settled(checksum));
        }
    }

    pub fn overtake_doubts(&mut self) {
        if self.doubts.overtake() {
            self.journal.record(&Record::Overtaken);
        }
    }

    /// The broker has lost the session, so its packet ids start again.
    pub fn forget_received(&mut self) {
        self.received.clear();
        self.rewrite();
    }

    pub fn mark_connected(&mut self) {
        let now = Stamp::now();
        self.connected = Some(now);
        self.journal.record(&Record::Connected(now));
    }

    pub fn mark_stopped(&mut self) {
        self.journal.record(&Record::Stopped);
    }

    pub fn set_memory(&mut self, device: &str, memory: Memory) {
        let (former, memory) = (self.state.devices.get(device), Arc::new(memory));
        if former != Some(&memory) {
            self.is_urgent |= former.is_some_and(|former| former.screen.differs_in_alarms(&memory.screen));
            self.journal.record(&match former {
                Some(former) => Record::Changed(device.into(), memory.change_since(former).into()),
                None => Record::Device(device.into(), memory.clone()),
            });
            self.is_unsaved = true;
            self.state.devices.insert(device.into(), memory);
        }
    }

    /// Forgets all that is stored of the other devices.
    pub fn keep_devices(&mut self, is_kept: impl Fn(&str) -> bool) {
        let gone: Vec<_> = self.state.devices.keys().filter(|name| !is_kept(name)).cloned().collect();
        for (name, memory) in gone.iter().filter_map(|name| self.state.devices.remove_entry(name)) {
            tracing::info!("device {name} has left the configuration, and what was stored of it is deleted");
            if memory.followed != Default::default() {
                let changes = serde_json::json!(memory.followed);
                tracing::warn!("device {name} had its address or line changed; if it returns, configure {changes}");
            }
        }
        if !gone.is_empty() {
            self.is_unsaved = true;
            self.rewrite();
        }
    }

    pub fn set_note(&mut self, key: &str, value: Value) {
        let value = Arc::new(value);
        if self.state.notes.get(key) != Some(&value) {
            self.journal.record(&Record::Note(key.into(), value.clone()));
            self.is_unsaved = true;
            self.state.notes.insert(key.into(), value);
        }
    }

    pub fn set_note_part(&mut self, key: &str, part: String, value: Option<Value>) {
        if self.state.notes.get(key).and_then(|note| note.get(&part)) != value.as_ref() {
            self.journal.record(&Record::NotePart(key.into(), part.clone(), value.clone()));
            self.is_unsaved = true;
            self.state.set_note_part(key.into(), part, value);
        }
    }

    pub fn flush(&mut self) {
        self.journal.flush();
        if self.journal.has_outrun_compaction() {
            self.rewrite();
        }
    }

    pub fn problem(&self) -> Option<&String> {
        self.journal.problem.as_ref()
    }

    pub fn wants_compaction(&self) -> bool {
        self.journal.wants_compaction()
    }

    pub fn begin_compaction(&mut self) -> Option<impl FnOnce() -> Draft + use<>> {
        let records = self.wants_compaction().then(|| self.live_records())?;
        self.journal.begin_compaction(records)
    }

    pub fn end_compaction(&mut self, draft: Draft) {
        self.journal.end_compaction(draft);
    }

    pub fn rewrite(&mut self) {
        let records = self.live_records();
        self.journal.rewrite(records);
    }

    /// What a fresh journal needs to say the same as the old one.
    fn live_records(&mut self) -> Vec<Record> {
        let mut records = Vec::new();
        records.extend(self.state.devices.iter().map(|(name, memory)| Record::Device(name.clone(), memory.clone())));
        records.extend(self.state.notes.iter().map(|(key, value)| Record::Note(key.clone(), value.clone())));
        let durable: Vec<_> = self.open.iter().filter(|(_, open)| open.is_durable).map(|(ticket, _)| *ticket).collect();
        records.extend(durable.into_iter().flat_map(|ticket| self.records_of(ticket)));
        records.extend(self.unpublished().map(|(ticket, finished)| Record::Finished(ticket, finished)));
        records.extend(self.received.iter().map(|(packet_id, checksum)| Record::Received(*packet_id, *checksum)));
        records.extend(self.doubts.records().chain(self.connected.map(Record::Connected)));
        records
    }
}

//! Every command from its arrival until its result is out, and the state that outlives the
//! process, mirrored in the journal.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::message::{Finished, Report};
use crate::device::{CommandResult, Memory, RawCommand, Ticket};
use crate::protocol::payload;
use crate::schema::excerpt;
use crate::store::{self, Doubts, Journal, Stamp, State};

/// More than a broker leaves unacknowledged, even one that sends its whole queue at once.
const RECEIVED_KEPT: usize = 4096;

/// A command as the journal holds it.
#[derive(Serialize, Deserialize)]
pub(super) struct Taken<S> {
    at: Stamp,
    #[serde(rename = "submission")]
    raw: S,
}

type Record<'a> = store::Record<Taken<&'a RawCommand>, &'a Finished>;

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
    unpublished: BTreeMap<Ticket, Finished>,
    received: VecDeque<(u16, u32)>,
    pub doubts: Doubts,
    journal: Journal,
}

impl Ledger {
    pub fn open(runtime_dir: &Path, mut state: State) -> (Ledger, Vec<Leftover>) {
        let (journal, found) = Journal::open::<Taken<RawCommand>, Finished>(runtime_dir, &mut state);
        if !found.is_same_boot {
            // The devices have most likely lost power with us.
            state.devices.values_mut().for_each(|memory| memory.followed.unsaved_line = None);
            if !super::host_clock::is_set() {
                state.devices.values_mut().for_each(|memory| memory.screen.drop_timed());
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
            unpublished: found.unpublished,
            received: VecDeque::new(),
            doubts: found.doubts,
            journal,
        };
        found.received.into_iter().for_each(|message| ledger.mark_received(message));
        let mut leftovers = Vec::new();
        for (ticket, (Taken { at, mut raw }, has_started)) in found.unfinished {
            let waited = if found.is_same_boot { at.age_ms() } else { u64::MAX };
            let history = &mut raw.history;
            history.age_ms = history.age_ms.saturating_add(waited);
            history.expires_in_ms = history.expires_in_ms.map(|left| left.saturating_sub(waited));
            ledger.insert(ticket, raw, true).has_started = has_started;
            leftovers.push(Leftover { ticket, has_started });
        }
        ledger.rewrite();
        (ledger, leftovers)
    }

    pub fn take(&mut self, raw: RawCommand, is_durable: bool) -> Ticket {
        let ticket = self.next_ticket;
        self.next_ticket = ticket.wrapping_add(1);
        self.insert(ticket, raw, is_durable);
        ticket
    }

    fn insert(&mut self, ticket: Ticket, raw: RawCommand, is_durable: bool) -> &mut Open {
        let open = Open { raw, received: Instant::now(), at: Stamp::now(), has_started: false, is_durable };
        self.open.entry(ticket).or_insert(open)
    }

    pub fn get(&self, ticket: Ticket) -> Option<&RawCommand> {
        self.open.get(&ticket).map(|open| &open.raw)
    }

    pub fn has_open(&self, is_wanted: impl Fn(&RawCommand) -> bool) -> bool {
        self.open.values().any(|open| is_wanted(&open.raw))
    }

    /// Journals a command that is still open after its checks. A rejected one needs only its result kept.
    pub fn confirm_taken(&mut self, ticket: Ticket) {
        if let Some(open) = self.open.get(&ticket) {
            self.journal.record(&Record::Taken(ticket, Taken { at: open.at, raw: &open.raw }));
            // A `dismiss` starts on arrival, and a start counts only after its command.
            if open.has_started {
                self.journal.record(&Record::Started(ticket));
            }
        }
    }

    pub fn start(&mut self, ticket: Ticket) {
        if let Some(open) = self.open.get_mut(&ticket).filter(|open| open.is_durable) {
            open.has_started = true;
            self.journal.record(&Record::Started(ticket));
        }
    }

    pub fn finish(&mut self, ticket: Ticket, result: CommandResult) -> Option<Finished> {
        let Open { raw, received, is_durable, .. } = self.open.remove(&ticket)?;
        let id = payload::id(&raw.payload);
        let RawCommand { device, command, respond_to, .. } = raw;
        let elapsed_ms = received.elapsed().as_millis() as u64;
        let report = Report { id, device, command: excerpt(&command), result, elapsed_ms };
        let finished = Finished { report, respond_to };
        if is_durable {
            self.journal.record(&Record::Finished(ticket, &finished));
            self.unpublished.insert(ticket, finished.clone());
        }
        Some(finished)
    }

    pub fn unpublished(&self) -> impl Iterator<Item = (Ticket, Finished)> {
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
        let former = self.state.devices.get(device);
        if former != Some(&memory) {
            self.is_urgent |= former.is_some_and(|former| former.screen.differs_in_alarms(&memory.screen));
            self.journal.record(&Record::Device(device.into(), Box::new(memory.clone())));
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
        if self.state.notes.get(key) != Some(&value) {
            self.journal.record(&Record::Note(key.into(), value.clone()));
            self.is_unsaved = true;
            self.state.notes.insert(key.into(), value);
        }
    }

    pub fn flush(&mut self) {
        self.journal.flush();
        if self.journal.is_overgrown() {
            self.rewrite();
        }
    }

    pub fn problem(&self) -> Option<&String> {
        self.journal.problem.as_ref()
    }

    pub fn rewrite(&mut self) {
        let devices = self.state.devices.iter();
        let devices = devices.map(|(name, memory)| Record::Device(name.clone(), Box::new(memory.clone())));
        let notes = self.state.notes.iter().map(|(key, value)| Record::Note(key.clone(), value.clone()));
        let open = self.open.iter().filter(|(_, open)| open.is_durable).flat_map(|(ticket, open)| {
            let taken = Record::Taken(*ticket, Taken { at: open.at, raw: &open.raw });
            std::iter::once(taken).chain(open.has_started.then_some(Record::Started(*ticket)))
        });
        let results = self.unpublished.iter().map(|(ticket, finished)| Record::Finished(*ticket, finished));
        let received = self.received.iter().map(|(packet_id, checksum)| Record::Received(*packet_id, *checksum));
        let received = received.chain(self.doubts.records());
        let connected = self.connected.map(Record::Connected);
        self.journal.rewrite(devices.chain(notes).chain(open).chain(results).chain(received).chain(connected));
    }
}

//! The journal: a line of JSON for each step of each command, so that a crash loses none and repeats
//! none. It belongs on a tmpfs, and is never synced: it has to outlive the process, not the power.
//!
//! An empty line ends each write. A kill can cut a write short, and then none of its records count.
//! A large payload lies in a file of its own beside the journal, so that it is written only once.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::records::{Record, Recovered, recover};
use super::{State, create_private_dir, create_private_file};

const NAME: &str = "journal.jsonl";
const PAYLOAD_PREFIX: &str = "payload-";
/// How far it may grow beyond twice its live content before it is compacted.
const SLACK_BYTES: usize = 512 * 1024;
/// A compaction that falls further behind than this is given up.
const MAX_BEHIND_BYTES: usize = 2 * 1024 * 1024;

pub struct Journal {
    /// None where the folder isn't ours to write.
    dir: Option<PathBuf>,
    _lock: Option<File>,
    file: Option<File>,
    unwritten: Vec<u8>,
    /// Payload files that can go once the unwritten records are written.
    unused_payloads: Vec<u64>,
    room: usize,
    /// What has been written since the compaction that is under way began.
    behind: Option<Vec<u8>>,
    pub problem: Option<String>,
}

/// A fresh journal that has yet to take the old one's place.
pub struct Draft {
    path: PathBuf,
    written: io::Result<File>,
}

impl Journal {
    /// Reads the former process's journal, bringing `state` up to date from it. Nothing is
    /// recorded until [`rewrite`](Self::rewrite).
    pub fn open<C, R>(dir: &Path, state: &mut State) -> (Journal, Recovered<C, R>)
    where
        Record<C, R>: for<'de> Deserialize<'de>,
    {
        let mut journal = Journal {
            dir: None,
            _lock: None,
            file: None,
            unwritten: Vec::new(),
            unused_payloads: Vec::new(),
            room: 0,
            behind: None,
            problem: None,
        };
        let mut content = Vec::new();
        match lock(dir) {
            Ok(lock) => {
                content = fs::read(dir.join(NAME)).unwrap_or_default();
                (journal.dir, journal._lock) = (Some(dir.into()), Some(lock));
            }
            Err(error) => journal.fail(format!("can't use {}: {error}", dir.display())),
        }
        (journal, recover(&content, state))
    }

    pub fn is_open(&self) -> bool {
        self.file.is_some()
    }

    /// Takes effect at the next [`flush`](Self::flush).
    pub fn record<C: Serialize, R: Serialize>(&mut self, record: &Record<C, R>) {
        if self.is_open() {
            append(&mut self.unwritten, record).expect("records have only string keys, and memory takes any write");
        }
    }

    /// Writes what was recorded, so that a crash leaves all of it or none.
    pub fn flush(&mut self) {
        if let Some(file) = self.file.as_mut().filter(|_| !self.unwritten.is_empty()) {
            self.unwritten.push(b'\n');
            self.room = self.room.saturating_sub(self.unwritten.len());
            self.behind.iter_mut().for_each(|behind| behind.extend(&self.unwritten));
            if let Err(error) = file.write_all(&self.unwritten) {
                self.fail(format!("can't write the journal: {error}"));
            }
            self.unwritten.clear();
            self.unwritten.shrink_to(8192);
        }
        for number in std::mem::take(&mut self.unused_payloads) {
            drop(self.payload_path(number).and_then(fs::remove_file));
        }
    }

    pub fn wants_compaction(&self) -> bool {
        self.is_open() && self.room == 0 && self.behind.is_none()
    }

    /// Whether only a [`rewrite`](Self::rewrite) can still keep it within bounds.
    pub fn has_outrun_compaction(&self) -> bool {
        self.behind.as_ref().is_some_and(|behind| behind.len() > MAX_BEHIND_BYTES)
    }

    /// Returns the slow part of a rewrite, for another thread. The records must say all that has been recorded so far,
    /// and only one compaction may be under way.
    pub fn begin_compaction<C: Serialize, R: Serialize>(
        &mut self,
        records: Vec<Record<C, R>>,
    ) -> Option<impl FnOnce() -> Draft + use<C, R>> {
        self.flush();
        let path = self.dir.as_ref().filter(|_| self.is_open())?.join("journal.compacted");
        self.behind = Some(Vec::new());
        Some(move || Draft::write(path, records))
    }

    pub fn end_compaction(&mut self, draft: Draft) {
        self.flush();
        match self.behind.take() {
            Some(behind) => self.take_on(draft, &behind),
            // A rewrite or a failure has come between.
            None => drop(fs::remove_file(draft.path)),
        }
    }

    /// Starts the journal afresh with these records.
    pub fn rewrite<C: Serialize, R: Serialize>(&mut self, records: Vec<Record<C, R>>) {
        let Some(dir) = &self.dir else { return };
        let draft = Draft::write(dir.join("journal.new"), records);
        self.unwritten.clear();
        self.behind = None;
        self.take_on(draft, &[]);
    }

    fn take_on(&mut self, Draft { path: draft, written }: Draft, behind: &[u8]) {
        let path = draft.with_file_name(NAME);
        let complete = |mut file: File| {
            let live_bytes = file.stream_position()? as usize;
            file.write_all(behind)?;
            fs::rename(&draft, &path).map(|()| (file, live_bytes))
        };
        match written.and_then(complete) {
            Ok((file, live_bytes)) => {
                self.room = (live_bytes + SLACK_BYTES).saturating_sub(behind.len());
                (self.file, self.problem) = (Some(file), None);
            }
            Err(error) => {
                drop(fs::remove_file(draft));
                self.fail(format!("can't write {}: {error}", path.display()));
            }
        }
    }

    /// To be called before the record that names it.
    pub fn write_payload(&self, number: u64, payload: &[u8]) -> io::Result<()> {
        let path = self.payload_path(number)?;
        create_private_file(&path)?.write_all(payload).inspect_err(|_| drop(fs::remove_file(&path)))
    }

    pub fn read_payload(&self, number: u64) -> io::Result<Vec<u8>> {
        fs::read(self.payload_path(number)?)
    }

    /// Takes effect at the next [`flush`](Self::flush), after the records.
    pub fn remove_payload(&mut self, number: u64) {
        self.unused_payloads.push(number);
    }

    /// The numbers of the payload files that lie in the folder.
    pub fn payloads(&self) -> Vec<u64> {
        let files = self.dir.iter().flat_map(fs::read_dir).flatten().flatten();
        files.filter_map(|file| file.file_name().to_str()?.strip_prefix(PAYLOAD_PREFIX)?.parse().ok()).collect()
    }

    fn payload_path(&self, number: u64) -> io::Result<PathBuf> {
        Ok(self.dir.as_ref().ok_or(io::ErrorKind::NotFound)?.join(format!("{PAYLOAD_PREFIX}{number}")))
    }

    fn fail(&mut self, problem: String) {
        // A journal that has missed a start would have that one-shot run twice.
        (self.file, self.behind) = (None, None);
        self.dir.iter().for_each(|dir| drop(fs::remove_file(dir.join(NAME))));
        if self.problem.is_none() {
            tracing::warn!("{problem}; the displays go on, but a crash would lose the commands under way");
        }
        self.problem = Some(problem);
    }
}

impl Draft {
    fn write<C: Serialize, R: Serialize>(path: PathBuf, records: Vec<Record<C, R>>) -> Draft {
        let write = || {
            path.parent().map_or(Ok(()), create_private_dir)?;
            let mut file = BufWriter::new(create_private_file(&path)?);
            std::iter::once(Record::header()).chain(records).try_for_each(|record| append(&mut file, &record))?;
            file.write_all(b"\n")?;
            Ok(file.into_inner()?)
        };
        Draft { written: write(), path }
    }
}

fn append(output: &mut impl Write, record: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *output, record)?;
    output.write_all(b"\n")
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

#[cfg(test)]
mod tests {
    use super::*;

    type Plain = Record<String, String>;

    fn reopened(dir: &Path) -> (Journal, Vec<(u64, bool)>) {
        let (journal, found) = Journal::open::<String, String>(dir, &mut State::default());
        (journal, found.unfinished.into_iter().map(|(ticket, (_, has_started))| (ticket, has_started)).collect())
    }

    fn fresh(dir: &Path) -> Journal {
        let mut journal = reopened(dir).0;
        journal.rewrite(vec![Plain::Taken(1, "old".into())]);
        journal
    }

    /// What a crash would leave.
    fn left_in(dir: &Path) -> Vec<(u64, bool)> {
        let copy = tempfile::tempdir().unwrap();
        fs::copy(dir.join(NAME), copy.path().join(NAME)).unwrap();
        reopened(copy.path()).1
    }

    #[test]
    fn what_is_recorded_during_a_compaction_outlives_a_crash_at_each_step() {
        let dir = tempfile::tempdir().unwrap();
        let mut journal = fresh(dir.path());
        (0..40_000).for_each(|_| journal.record(&Plain::Published(0)));
        journal.flush();
        assert!(journal.wants_compaction());
        let write = journal.begin_compaction(vec![Plain::Taken(1, "old".into())]).unwrap();
        journal.record(&Plain::Started(1));
        journal.flush();
        let draft = write();
        assert_eq!(left_in(dir.path()), [(1, true)]);
        journal.record(&Plain::Taken(2, "new".into()));
        journal.end_compaction(draft);
        journal.record(&Plain::Started(2));
        journal.flush();
        assert_eq!(left_in(dir.path()), [(1, true), (2, true)]);
        assert!(fs::metadata(dir.path().join(NAME)).unwrap().len() < 200 && !journal.wants_compaction());
    }

    #[test]
    fn a_compaction_that_a_rewrite_has_overtaken_is_dropped() {
        let dir = tempfile::tempdir().unwrap();
        let mut journal = fresh(dir.path());
        let write = journal.begin_compaction(vec![Plain::Taken(1, "old".into())]).unwrap();
        journal.record(&Plain::Taken(9, "x".repeat(MAX_BEHIND_BYTES)));
        journal.flush();
        assert!(journal.has_outrun_compaction());
        journal.rewrite(vec![Plain::Taken(2, "new".into())]);
        journal.end_compaction(write());
        assert_eq!(left_in(dir.path()), [(2, false)]);
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_second_agent_gets_a_problem_and_leaves_the_first_ones_journal_alone() {
        let dir = tempfile::tempdir().unwrap();
        let _first = fresh(dir.path());
        let (mut second, found) = reopened(dir.path());
        second.rewrite(Vec::<Plain>::new());
        assert!(found.is_empty() && second.problem.unwrap().ends_with("another agent is using it"));
        assert_eq!(left_in(dir.path()), [(1, false)]);
    }
}

//! The notices of one display: which is on top, and for how much longer.

use std::time::{Duration, Instant};

use serde::Deserialize;

use super::Ticket;
use crate::protocol::notice::Notify;
use crate::protocol::payload::Priority;
use crate::protocol::{CheckedCommand, Code, Error};

const MAX_NOTICES: usize = 32;

pub struct Notice {
    /// Tells it from one of the same name that replaces it.
    pub(super) serial: u64,
    pub(super) command: CheckedCommand,
    pub(super) name: Option<String>,
    pub(super) priority: Priority,
    /// None: until dismissed.
    pub(super) remaining: Option<Duration>,
    /// Its clock runs only while it is on top.
    pub(super) running_since: Option<Instant>,
    /// It hasn't begun to show, and so hasn't been spoken.
    pub(super) is_new: bool,
    /// When it is given up if it hasn't shown. Waiting its turn doesn't make it stale, unless its sender says so.
    pub(super) expires_at: Option<Instant>,
    /// The sender that waits for it to show.
    pub sender: Option<Ticket>,
}

impl Notice {
    pub fn new(
        command: CheckedCommand,
        id: Option<String>,
        priority: Priority,
        expires_at: Option<Instant>,
        sender: Option<Ticket>,
    ) -> Result<Notice, Error> {
        let params = Notify::deserialize(&*command.params).map_err(|error| Error::invalid(error.to_string()))?;
        Ok(Notice {
            serial: 0,
            command,
            name: params.notice.or(id),
            priority,
            remaining: (params.duration_s > 0.0).then(|| Duration::from_secs_f64(params.duration_s)),
            running_since: None,
            is_new: true,
            expires_at,
            sender,
        })
    }

    /// The time that its sender gave it. Without one, it stays until it has been read.
    pub(super) fn own_duration(&self) -> Option<Duration> {
        self.command.params["duration_s"].as_f64().map(Duration::from_secs_f64)
    }

    fn ends_at(&self) -> Option<Instant> {
        Some(self.running_since? + self.remaining?)
    }

    fn unseen_expiry(&self) -> Option<Instant> {
        self.expires_at.filter(|_| self.is_new)
    }
}

/// In the order of showing: by priority, then by arrival.
#[derive(Default)]
pub(super) struct Notices {
    list: Vec<Notice>,
    count: u64,
}

impl Notices {
    pub fn iter(&self) -> impl Iterator<Item = &Notice> {
        self.list.iter()
    }

    pub fn top(&self) -> Option<&Notice> {
        self.list.first()
    }

    pub fn top_mut(&mut self) -> Option<&mut Notice> {
        self.list.first_mut()
    }

    /// Adds a notice, and returns the one of the same name that it replaces.
    pub fn add(&mut self, notice: Notice, now: Instant) -> Result<Option<Notice>, Error> {
        let namesake = self.list.iter().position(|other| notice.name.is_some() && other.name == notice.name);
        if namesake.is_none() && self.list.len() == MAX_NOTICES {
            return Err(Error::new(Code::QueueFull, format!("the device holds its limit of {MAX_NOTICES} notices")));
        }
        let replaced = namesake.map(|place| self.list.remove(place));
        let place = match (namesake, &replaced) {
            (Some(place), Some(old)) if old.priority == notice.priority => place,
            _ => self.list.partition_point(|other| other.priority >= notice.priority),
        };
        if let (0, Some(displaced)) = (place, self.list.first_mut()) {
            let shown = displaced.running_since.take().map(|since| now.saturating_duration_since(since));
            displaced.remaining = displaced.remaining.map(|left| left.saturating_sub(shown.unwrap_or_default()));
        }
        self.count += 1;
        self.list.insert(place, Notice { serial: self.count, ..notice });
        Ok(replaced)
    }

    /// Removes the notice of this name, or the top one.
    pub fn dismiss(&mut self, name: Option<&str>) -> Option<Notice> {
        let place = self.list.iter().position(|notice| name.is_none() || notice.name.as_deref() == name)?;
        Some(self.list.remove(place))
    }

    /// Starts the top notice's clock, and tells whether it stood still. One that nobody waits for uses up its time
    /// even while the device is away, so that it never appears long after.
    pub fn start_clock(&mut self, now: Instant) -> bool {
        let stopped = self.list.first_mut().filter(|top| top.sender.is_none() && top.running_since.is_none());
        stopped.map(|top| top.running_since = Some(now)).is_some()
    }

    pub fn times(&self) -> impl Iterator<Item = Instant> {
        self.list.iter().flat_map(|notice| [notice.ends_at(), notice.unseen_expiry()]).flatten()
    }

    pub fn take_ended(&mut self, now: Instant, is_top_read: bool) -> Vec<Notice> {
        let has_come = |time: Option<Instant>| time.is_some_and(|time| time <= now);
        self.take_where(|notice| {
            has_come(notice.unseen_expiry())
                || (has_come(notice.ends_at()) && (is_top_read || notice.own_duration().is_some()))
        })
    }

    pub fn take_where(&mut self, wanted: impl Fn(&Notice) -> bool) -> Vec<Notice> {
        self.list.extract_if(.., |notice| wanted(notice)).collect()
    }

    /// Leaves the notices, with nobody waiting for them.
    pub fn take_senders(&mut self) -> Vec<Ticket> {
        self.list.iter_mut().filter_map(|notice| notice.sender.take()).collect()
    }
}

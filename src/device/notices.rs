//! The notices of one display: which is on top, and for how much longer.

use std::time::{Duration, Instant};

use serde::Deserialize;

use super::command::{QueuedCommand, Ticket};
use crate::protocol::notice::Notify;
use crate::protocol::payload::Priority;
use crate::protocol::{CheckedCommand, Code, Error};

const MAX_NOTICES: usize = 32;

pub(super) struct Notice {
    pub ticket: Ticket,
    pub checked: CheckedCommand,
    name: Option<String>,
    priority: Priority,
    /// None: until dismissed.
    remaining: Option<Duration>,
    /// Its clock runs only while it is on top.
    running_since: Option<Instant>,
    pub needs_showing: bool,
    /// Its sender still waits for the result, since it hasn't shown yet.
    pub awaited: bool,
    deadline: Option<Instant>,
}

impl Notice {
    fn ends_at(&self) -> Option<Instant> {
        if self.awaited { self.deadline } else { Some(self.running_since? + self.remaining?) }
    }
}

/// In the order of showing: by priority, then by arrival.
#[derive(Default)]
pub(super) struct Notices {
    list: Vec<Notice>,
}

impl Notices {
    pub fn top(&self) -> Option<&Notice> {
        self.list.first()
    }

    pub fn is_active(&self) -> bool {
        !self.list.is_empty()
    }

    /// Adds a notice, and returns the one of the same name that it replaces.
    pub fn add(&mut self, queued: QueuedCommand, now: Instant) -> Result<Option<Notice>, Error> {
        let params = Notify::deserialize(&queued.checked.params).map_err(|e| Error::invalid(e.to_string()))?;
        let name = params.notice.or(queued.id);
        let namesake = self.list.iter().position(|other| name.is_some() && other.name == name);
        if namesake.is_none() && self.list.len() == MAX_NOTICES {
            return Err(Error::new(Code::QueueFull, format!("the device holds its limit of {MAX_NOTICES} notices")));
        }
        let replaced = namesake.map(|place| self.list.remove(place));
        let place = match (namesake, &replaced) {
            (Some(place), Some(old)) if old.priority == queued.priority => place,
            _ => self.list.partition_point(|other| other.priority >= queued.priority),
        };
        // Waiting its turn doesn't make a notice stale, unless its sender says so.
        let turn: Duration = self.list[..place].iter().filter_map(|ahead| ahead.remaining).sum();
        let deadline = queued.deadline.map(|time| if queued.has_own_deadline { time } else { time + turn });
        if let (0, Some(displaced)) = (place, self.list.first_mut()) {
            let shown = displaced.running_since.take().map(|since| now.saturating_duration_since(since));
            displaced.remaining = displaced.remaining.map(|left| left.saturating_sub(shown.unwrap_or_default()));
            displaced.needs_showing = true;
        }
        let notice = Notice {
            ticket: queued.ticket,
            checked: queued.checked,
            name,
            priority: queued.priority,
            remaining: (params.duration_s > 0.0).then(|| Duration::from_secs_f64(params.duration_s)),
            running_since: None,
            needs_showing: true,
            awaited: true,
            deadline,
        };
        self.list.insert(place, notice);
        Ok(replaced)
    }

    /// Removes the notice of this name, or the top one, and tells whether it was on top.
    pub fn dismiss(&mut self, name: Option<&str>) -> Option<(Notice, bool)> {
        let place = self.list.iter().position(|notice| name.is_none() || notice.name.as_deref() == name)?;
        Some((self.list.remove(place), place == 0))
    }

    /// Hands the top notice to a job. From here on its sender's result comes from that job.
    pub fn begin_showing(&mut self) -> Option<(Ticket, CheckedCommand, bool)> {
        let top = self.list.first_mut()?;
        top.needs_showing = false;
        Some((top.ticket, top.checked.clone(), std::mem::take(&mut top.awaited)))
    }

    /// Starts the top notice's clock, unless it runs. A notice that has shown once uses up its time
    /// even while the device is away, so that it never appears long after.
    pub fn start_clock(&mut self, now: Instant) {
        if let Some(top) = self.list.first_mut().filter(|top| !top.awaited) {
            top.running_since.get_or_insert(now);
        }
    }

    pub fn show_again(&mut self) {
        if let Some(top) = self.list.first_mut() {
            top.needs_showing = true;
        }
    }

    pub fn next_timeout(&self) -> Option<Instant> {
        self.list.iter().filter_map(Notice::ends_at).min()
    }

    pub fn take_ended(&mut self, now: Instant) -> Vec<Notice> {
        self.take_where(|notice| notice.ends_at().is_some_and(|end| end <= now))
    }

    pub fn take_where(&mut self, wanted: impl Fn(&Notice) -> bool) -> Vec<Notice> {
        self.list.extract_if(.., |notice| wanted(notice)).collect()
    }
}

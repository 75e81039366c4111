//! When each of a device's polls is due.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::protocol::{Cadence, Poll};

pub(super) struct Polls {
    interval: Duration,
    /// When each last began; one that is absent is due.
    began: BTreeMap<&'static str, Instant>,
    /// Asked for out of turn.
    wanted: Vec<&'static str>,
}

impl Polls {
    pub fn new(interval: Duration) -> Self {
        Polls { interval, began: BTreeMap::new(), wanted: Vec::new() }
    }

    pub fn make_all_due(&mut self) {
        self.began.clear();
    }

    pub fn make_due(&mut self, command: &str) {
        self.began.remove(command);
    }

    pub fn want(&mut self, command: &'static str) {
        if !self.wanted.contains(&command) {
            self.wanted.push(command);
        }
    }

    /// The poll that is due first, and when.
    pub fn next(&self, polls: &[Poll], now: Instant) -> Option<(&'static str, Instant)> {
        let scheduled = polls.iter().filter_map(|poll| {
            let due = match (self.began.get(poll.command), poll.cadence) {
                (None, _) => return Some((poll.command, None)),
                (Some(began), Cadence::Often) => *began + self.interval,
                (Some(began), Cadence::Every(period)) => *began + period.max(self.interval),
                (Some(_), Cadence::Once) => return None,
            };
            Some((poll.command, Some(due)))
        });
        let all = scheduled.chain(self.wanted.iter().map(|command| (*command, Some(now))));
        all.min_by_key(|(_, due)| *due).map(|(command, due)| (command, due.unwrap_or(now)))
    }

    pub fn begin(&mut self, command: &'static str, now: Instant) {
        self.wanted.retain(|wanted| *wanted != command);
        self.began.insert(command, now);
    }
}

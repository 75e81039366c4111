//! The commands that wait for one device.

use std::collections::VecDeque;
use std::time::Instant;

use super::order::Request;
use crate::protocol::{Code, Error, Invocation};

const MAX_LENGTH: usize = 1000;
const MAX_BYTES: usize = 8 * 1024 * 1024;

/// In the order of sending: by priority, then by arrival.
#[derive(Default)]
pub(super) struct Queue {
    waiting: VecDeque<Request>,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Request> {
        self.waiting.iter()
    }

    /// Removes the standing commands that a newer one makes pointless.
    pub fn take_replaced_by(&mut self, newer: &Invocation) -> Vec<Request> {
        let is_replaced = |older: &Invocation| {
            // What is only shown doesn't make up for what was to be saved.
            older.target.as_deref().is_some_and(|target| newer.replaces(target))
                && (newer.writes_flash || !older.writes_flash)
        };
        self.take_where(|request| newer.target.is_some() && is_replaced(&request.invocation))
    }

    pub fn check_room(&self, payload_bytes: usize) -> Result<(), Error> {
        let full = |limit| Err(Error::new(Code::QueueFull, format!("the device's queue holds its limit of {limit}")));
        if self.waiting.len() >= MAX_LENGTH {
            return full(format!("{MAX_LENGTH} commands"));
        }
        if self.iter().map(|request| request.payload_bytes).sum::<usize>() + payload_bytes > MAX_BYTES {
            return full(format!("{MAX_BYTES} bytes"));
        }
        Ok(())
    }

    pub fn push(&mut self, request: Request) {
        let place = self.waiting.partition_point(|waiting| waiting.priority >= request.priority);
        self.waiting.insert(place, request);
    }

    /// Where the next command stands. While a notice shows, what would replace it is passed over.
    pub fn next_place(&self, hold_content: bool) -> Option<usize> {
        self.iter().position(|request| !(hold_content && request.invocation.is_content()))
    }

    pub fn pop(&mut self, hold_content: bool) -> Option<Request> {
        self.waiting.remove(self.next_place(hold_content)?)
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.iter().filter_map(|request| request.deadline).min()
    }

    pub fn take_where(&mut self, wanted: impl Fn(&Request) -> bool) -> Vec<Request> {
        if !self.iter().any(&wanted) {
            return Vec::new();
        }
        let (taken, kept): (Vec<_>, Vec<_>) = self.waiting.drain(..).partition(wanted);
        self.waiting = kept.into();
        taken
    }
}

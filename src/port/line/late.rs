//! Replies that may still come for frames whose wait is over.
//!
//! Where all replies look alike, only counting tells whose one is. While any is owed, the next that
//! arrives is taken to be the oldest frame's, and so confirms no later frame.

use std::collections::{BTreeSet, VecDeque};
use std::time::Instant;

use crate::protocol::{Matcher, Scan};

/// Longer than any reply of this kind.
const MAX_BUFFERED: usize = 64;

#[derive(Default)]
pub(super) struct LateReplies {
    /// The address of each unanswered frame and the end of its chance, oldest first.
    owed: VecDeque<(u32, Instant)>,
    matcher: Option<Matcher>,
    buffer: Vec<u8>,
    /// The devices whose last reply was late. They are waited for in full.
    slow: BTreeSet<u32>,
    pub last_heard: Option<Instant>,
}

impl LateReplies {
    /// When the last reply that is owed can no longer come.
    pub fn owed_until(&self, now: Instant) -> Option<Instant> {
        self.owed.back().map(|(_, until)| *until).filter(|until| now < *until)
    }

    pub fn owe(&mut self, address: u32, matcher: Matcher, until: Instant, now: Instant) {
        self.owed.retain(|(_, until)| now < *until);
        self.owed.push_back((address, until));
        self.matcher = Some(matcher);
    }

    /// Counts the owed replies among these bytes, and yields the address that the last was owed by.
    pub fn hear(&mut self, bytes: &[u8], now: Instant) -> Option<u32> {
        self.owed.retain(|(_, until)| now < *until);
        let matcher = self.matcher.as_ref().filter(|_| !self.owed.is_empty())?;
        let mut payer = None;
        for byte in bytes {
            self.buffer.push(*byte);
            while !self.buffer.is_empty() {
                match matcher(&self.buffer) {
                    Scan::Partial if self.buffer.len() < MAX_BUFFERED => break,
                    Scan::Frame(_) => {
                        self.buffer.clear();
                        self.last_heard = Some(now);
                        payer = self.owed.pop_front().map(|(address, _)| address).or(payer);
                    }
                    _ => drop(self.buffer.remove(0)),
                }
            }
        }
        payer
    }

    pub fn is_slow(&self, address: u32) -> bool {
        self.slow.contains(&address)
    }

    pub fn set_slow(&mut self, address: u32, is_slow: bool) {
        match is_slow {
            true => self.slow.insert(address),
            false => self.slow.remove(&address),
        };
    }
}

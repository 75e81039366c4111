//! Whose frame goes next.

use std::time::{Duration, Instant};

/// How long commands can keep a poll waiting, at the least.
const PATIENCE: Duration = Duration::from_millis(250);
/// On a busy line, commands get this many times what the last background turn took. A dead
/// device's timeouts then cost its neighbours a fifth of the line at most.
const FOREGROUND_SHARE: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Commands for devices that answer.
    Foreground,
    /// Polls, and anything for a device that has stopped answering.
    Background,
}

/// The lanes in which a device has something to send.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Offer {
    pub foreground: bool,
    pub background: bool,
}

#[derive(Default)]
pub struct Turns {
    next_foreground: usize,
    next_background: usize,
    passed_over_since: Option<Instant>,
    background_began: Option<Instant>,
    background_took: Duration,
}

impl Turns {
    /// The turn has ended in a timeout. Other devices may be dead too, and each gets its first try before any retry or
    /// poll adds a timeout of its own.
    pub fn note_timeout(&mut self) {
        self.passed_over_since = None;
    }

    /// Chooses among the devices' offers, when the line is free.
    pub fn pick(&mut self, offers: &[Offer], now: Instant) -> Option<(usize, Lane)> {
        if let Some(began) = self.background_began.take() {
            self.background_took = now.saturating_duration_since(began);
        }
        let first_from = |start: usize, wanted: fn(&Offer) -> bool| {
            (0..offers.len()).map(|step| (start + step) % offers.len()).find(|index| wanted(&offers[*index]))
        };
        let foreground = first_from(self.next_foreground, |offer| offer.foreground);
        let background = first_from(self.next_background, |offer| offer.background);
        self.passed_over_since = background.map(|_| self.passed_over_since.unwrap_or(now));
        let patience = PATIENCE.max(self.background_took * FOREGROUND_SHARE);
        let is_overdue = self.passed_over_since.is_some_and(|since| now >= since + patience);
        match (foreground, background) {
            (Some(index), _) if !is_overdue => {
                self.next_foreground = index + 1;
                Some((index, Lane::Foreground))
            }
            (_, Some(index)) => {
                self.next_background = index + 1;
                self.passed_over_since = None;
                self.background_began = Some(now);
                Some((index, Lane::Background))
            }
            _ => None,
        }
    }
}

//! How far a passer-by has got with the text in front: which screenful shows, and whether all have.

use std::time::{Duration, Instant};

use crate::protocol::{Fit, Shown};

/// A notice's own time may hurry its screenfuls, but not past this.
pub(super) const SHORTEST_SCREEN: Duration = Duration::from_millis(1500);

#[derive(Default)]
pub(super) struct Reading {
    /// The screenful to send.
    pub screen: usize,
    /// What was last delivered.
    pub shown: Option<Shown>,
    /// When the screenful or the pass that is under way has been read.
    pub ends_at: Option<Instant>,
    pub is_complete: bool,
}

impl Reading {
    /// Takes account of a delivery. `within` is all the time that the text has.
    pub fn note(&mut self, shown: Shown, within: Option<Duration>, now: Instant) {
        match shown.fit {
            Fit::Scrolling => self.ends_at = Some(now + shown.reading_time),
            // The next screenful has become due while this one was on its way.
            Fit::Paged if shown.screen != self.screen % shown.screens => self.ends_at = Some(now),
            // A value that changes on a screenful doesn't hold the next one back.
            Fit::Paged => {
                let share = within.map_or(Duration::MAX, |all| (all / shown.screens as u32).max(SHORTEST_SCREEN));
                self.ends_at.get_or_insert(now + shown.reading_time.min(share));
            }
            Fit::AsTyped | Fit::Wrapped | Fit::Clipped => (self.ends_at, self.is_complete) = (None, true),
        }
        self.screen = shown.screen;
        self.shown = Some(shown);
    }

    /// Tells whether the next screenful is due.
    pub fn advance(&mut self, now: Instant) -> bool {
        let Some(shown) = &self.shown else { return false };
        if self.ends_at.take_if(|end| *end <= now).is_none() {
            return false;
        }
        self.screen = (shown.screen + 1) % shown.screens;
        self.is_complete |= self.screen == 0;
        shown.screens > 1
    }

    /// Whether a change now would restart a scrolling text before anybody could read it.
    pub fn is_passing(&self) -> bool {
        self.ends_at.is_some() && self.shown.as_ref().is_some_and(|shown| shown.fit == Fit::Scrolling)
    }
}

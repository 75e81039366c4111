//! Between the monotonic time that the agent runs on, and the wall-clock time that it stores.

use std::time::Instant;

use jiff::{SignedDuration, Timestamp};

use crate::protocol::Moment;

/// A difference beyond this means that the host's clock was set.
const STEP: SignedDuration = SignedDuration::from_secs(2);

/// One moment on both clocks. It is kept, so that the same instant is always stored as the same time.
#[derive(Clone, Copy)]
pub struct Epoch {
    instant: Instant,
    time: Timestamp,
}

impl Epoch {
    pub fn new(moment: Moment) -> Epoch {
        Epoch { instant: moment.now, time: moment.clock.time }
    }

    /// Tells whether the host's clock has been set since.
    pub fn follow(&mut self, moment: Moment) -> bool {
        let has_stepped = self.to_time(moment.now).duration_since(moment.clock.time).abs() > STEP;
        if has_stepped {
            *self = Epoch::new(moment);
        }
        has_stepped
    }

    pub fn to_time(self, instant: Instant) -> Timestamp {
        let later = self.time.checked_add(instant.saturating_duration_since(self.instant));
        later.and_then(|time| time.checked_sub(self.instant.saturating_duration_since(instant))).unwrap_or(self.time)
    }

    /// None for a time that has passed.
    pub fn to_future(self, time: Timestamp) -> Option<Instant> {
        self.instant.checked_add(time.duration_since(self.time).try_into().ok()?)
    }

    /// How long ago a stored time was. One that seems to lie ahead is taken to be now.
    pub fn age(self, time: Timestamp) -> std::time::Duration {
        self.time.duration_since(time).try_into().unwrap_or_default()
    }
}

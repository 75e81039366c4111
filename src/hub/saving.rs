//! When the state file is written. It lives on an SD card, which every write wears.

use std::time::Duration;

use tokio::time::Instant;

/// Lets the changes that come together, as at start, share one write.
const DELAY: Duration = Duration::from_secs(2);
const INTERVAL: Duration = Duration::from_secs(60);
/// Long enough for the command that caused a prompt write to be delivered, on most lines.
const PROMPT_DELAY: Duration = Duration::from_millis(200);
/// So many prompt writes may follow each other closely. After that there is one in each interval.
const PROMPT_BURST: u32 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    /// Within a minute.
    Routine,
    /// Within seconds, for what happens seldom: an alarm, or a new configuration.
    Soon,
    /// At once, for what a sender could cause all the time. These writes are rationed.
    Prompt,
}

#[derive(Default)]
pub(super) struct Schedule {
    changed_at: Option<Instant>,
    urgent_at: Option<Instant>,
    written_at: Option<Instant>,
    /// Each prompt write moves this on by an interval.
    ration_full_at: Option<Instant>,
}

impl Schedule {
    /// Tells whether the next write is now due sooner.
    pub fn note_change(&mut self, urgency: Urgency, now: Instant) -> bool {
        let former = self.next_at();
        self.changed_at.get_or_insert(now);
        let is_sooner = |delay| former.is_none_or(|former| now + delay < former);
        let ration_full_at = self.ration_full_at.map_or(now, |at| at.max(now)) + INTERVAL;
        match urgency {
            Urgency::Soon if self.urgent_at.is_none() => self.urgent_at = Some(now + DELAY),
            Urgency::Prompt if is_sooner(PROMPT_DELAY) && ration_full_at <= now + INTERVAL * PROMPT_BURST => {
                (self.urgent_at, self.ration_full_at) = (Some(now + PROMPT_DELAY), Some(ration_full_at));
            }
            _ => {}
        }
        self.next_at() != former
    }

    pub fn next_at(&self) -> Option<Instant> {
        let routine = (self.changed_at? + DELAY).max(self.written_at.map_or(self.changed_at?, |at| at + INTERVAL));
        Some(self.urgent_at.map_or(routine, |urgent| urgent.min(routine)))
    }

    /// The state as it is now is about to be written, if it differs from the file.
    pub fn begin(&mut self) {
        (self.changed_at, self.urgent_at) = (None, None);
    }

    pub fn note_write(&mut self, now: Instant) {
        self.written_at = Some(now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds at which an hour of changes, one each second, is written.
    fn writes(urgency: impl Fn(u64) -> Urgency) -> Vec<u128> {
        let (start, mut schedule, mut writes) = (Instant::now(), Schedule::default(), Vec::new());
        for second in 0..3600 {
            let now = start + Duration::from_secs(second);
            if let Some(at) = schedule.next_at().filter(|at| *at <= now) {
                schedule.begin();
                schedule.note_write(at);
                writes.push((at - start).as_millis());
            }
            schedule.note_change(urgency(second), now);
        }
        writes
    }

    #[test]
    fn a_stream_is_written_once_a_minute_and_what_is_urgent_cuts_that_short() {
        let urgency = |second| match second {
            70 => Urgency::Soon,
            80 | 81 => Urgency::Prompt,
            _ => Urgency::Routine,
        };
        assert_eq!(writes(urgency)[..6], [2000, 62_000, 72_000, 80_200, 81_200, 141_200]);
    }

    #[test]
    fn no_stream_of_prompt_changes_wears_the_card_or_holds_up_an_alarm() {
        let writes = writes(|second| if second == 1830 { Urgency::Soon } else { Urgency::Prompt });
        assert!((80..=140).contains(&writes.len()), "{}", writes.len());
        assert!(writes.contains(&1_832_000));
    }
}

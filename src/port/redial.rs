//! When to dial a TCP peer again that takes the call, but is of no use.

use std::time::Duration;

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A connection that ends sooner than this, with no reply on it, was turned away.
pub(super) const SHORT_LIFE: Duration = Duration::from_secs(3);
/// A busy serial server says so and hangs up at once, so a connection counts as open only after this.
const FIRST_TRIAL: Duration = Duration::from_millis(100);
const FIRST_SILENCE: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Redial {
    /// Connections in a row that were turned away, and how long the last one lived.
    turned_away: u32,
    last_life: Duration,
    /// Connections in a row on which no device answered.
    unanswered: u32,
}

fn doubled(first: Duration, times: u32, most: Duration) -> Duration {
    (first * (1 << times.min(16))).min(most)
}

impl Redial {
    /// How long a new connection must last before its devices count as reachable.
    pub fn trial(&self) -> Duration {
        match self.turned_away {
            0 => FIRST_TRIAL,
            _ => (2 * self.last_life + Duration::from_millis(500)).min(SHORT_LIFE),
        }
    }

    /// How long a connection is kept although all its devices are silent.
    pub fn patience(&self) -> Duration {
        doubled(FIRST_SILENCE, self.unanswered, LONGEST_SILENCE)
    }

    /// Takes account of a connection that has ended, at either side's wish.
    pub fn note_end(&mut self, life: Duration, was_answered: bool) {
        let is_turned_away = life < SHORT_LIFE && !was_answered;
        self.turned_away = if is_turned_away { self.turned_away.saturating_add(1) } else { 0 };
        self.unanswered = if was_answered { 0 } else { self.unanswered.saturating_add(u32::from(!is_turned_away)) };
        self.last_life = life;
    }

    /// Nobody took the call. The peer may be restarting, and is then to be found as soon as it is back.
    pub fn note_no_connection(&mut self) {
        *self = Redial::default();
    }

    /// The wait before the next call.
    pub fn pause(&self) -> Duration {
        doubled(FIRST_PAUSE, self.turned_away.saturating_sub(1), LONGEST_PAUSE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_peer_is_called_ten_times_in_three_minutes_and_seems_open_once_at_most() {
        for life in [0, 50, 400, 2500].map(Duration::from_millis) {
            let (mut redial, mut time) = (Redial::default(), Duration::ZERO);
            let (mut calls, mut opened) = (0, 0);
            while time < Duration::from_secs(180) {
                calls += 1;
                opened += u32::from(life > redial.trial());
                redial.note_end(life, false);
                time += life + redial.pause();
            }
            assert!(calls <= 10 && opened <= 1, "{life:?}: {calls} calls, {opened} opened");
            redial.note_end(Duration::from_millis(500), true);
            assert_eq!((redial.pause(), redial.trial()), (FIRST_PAUSE, FIRST_TRIAL));
        }
    }

    #[test]
    fn a_silent_peer_is_given_longer_each_time_until_a_device_answers() {
        let mut redial = Redial::default();
        let waits = [false, false, false, false, false, true].map(|was_answered| {
            redial.note_end(redial.patience(), was_answered);
            redial.patience().as_secs()
        });
        assert_eq!(waits, [10, 20, 40, 60, 60, 5]);
    }
}

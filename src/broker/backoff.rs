//! The wait before connecting again.

use std::time::Duration;

const FIRST: Duration = Duration::from_secs(1);
const LONGEST: Duration = Duration::from_secs(8);

#[derive(Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Random over most of its range, so that a fleet doesn't return to a restarted broker all at once.
    pub fn next_wait(&mut self) -> Duration {
        let ceiling = (FIRST * (1 << self.failures)).min(LONGEST);
        self.failures += u32::from(ceiling < LONGEST);
        ceiling.mul_f64(0.1 + 0.9 * fastrand::f64())
    }

    /// A connection has lasted, so the next outage is a new one.
    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

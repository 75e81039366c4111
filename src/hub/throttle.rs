//! Keeps a flood of bad commands from becoming a flood of log lines.

use std::cell::Cell;
use std::time::{Duration, Instant};

const WINDOW: Duration = Duration::from_secs(10);
const LINES_PER_WINDOW: u64 = 20;

#[derive(Default)]
pub struct Throttle {
    window_start: Cell<Option<Instant>>,
    asked: Cell<u64>,
}

impl Throttle {
    pub fn allows(&self) -> bool {
        if self.window_start.get().is_none_or(|start| start.elapsed() >= WINDOW) {
            self.window_start.set(Some(Instant::now()));
            let left_out = self.asked.take().saturating_sub(LINES_PER_WINDOW);
            if left_out > 0 {
                tracing::warn!("{left_out} more such warnings were left out");
            }
        }
        self.asked.set(self.asked.get() + 1);
        self.asked.get() <= LINES_PER_WINDOW
    }
}

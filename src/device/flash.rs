//! The guard against wearing out a device's flash.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::protocol::{Code, Error};
use crate::screen::Epoch;

const HOUR: Duration = Duration::from_secs(3600);

pub(super) struct FlashBudget {
    per_hour: usize,
    /// When each write of the last hour stops counting.
    last_hour: VecDeque<Instant>,
}

impl FlashBudget {
    pub fn new(per_hour: u32, stored: &[(Timestamp, u32)], epoch: Epoch, now: Instant) -> Self {
        let counting = stored.iter().map(|(time, count)| (now + HOUR.saturating_sub(epoch.age(*time)), *count));
        let writes = counting.rev().flat_map(|(until, count)| std::iter::repeat_n(until, count as usize));
        let mut last_hour: Vec<_> = writes.take(per_hour as usize).collect();
        last_hour.sort();
        FlashBudget { per_hour: per_hour as usize, last_hour: last_hour.into() }
    }

    /// By the minute, so that a large budget stays small on disk.
    pub fn store(&self, epoch: Epoch) -> Vec<(Timestamp, u32)> {
        let times: Vec<_> =
            self.last_hour.iter().filter_map(|until| epoch.to_time(*until).checked_sub(HOUR).ok()).collect();
        let minutes = times.chunk_by(|a, b| a.as_second() / 60 == b.as_second() / 60);
        minutes.map(|writes| (writes[writes.len() - 1], writes.len() as u32)).collect()
    }

    pub fn check(&mut self, now: Instant) -> Result<(), Error> {
        self.forget_old(now);
        if self.last_hour.len() < self.per_hour {
            return Ok(());
        }
        let next = match self.last_hour.front() {
            Some(oldest) => format!("the next is possible in {} s", (*oldest - now).as_secs() + 1),
            None => "none is allowed".into(),
        };
        let message = format!(
            "this writes the device's flash, which wears out after a limited number of writes and then \
             ruins the device; flash_writes_per_hour is {}, and {next}. Send what changes often without save",
            self.per_hour
        );
        Err(Error::new(Code::FlashBudget, message))
    }

    pub fn spend(&mut self, now: Instant) {
        self.forget_old(now);
        self.last_hour.push_back(now + HOUR);
    }

    fn forget_old(&mut self, now: Instant) {
        let old = self.last_hour.partition_point(|time| *time <= now);
        self.last_hour.drain(..old);
    }
}

//! The guard against wearing out a device's flash.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::protocol::{Code, Error};

const HOUR: Duration = Duration::from_secs(3600);

pub(super) struct FlashBudget {
    per_hour: usize,
    last_hour: VecDeque<Instant>,
}

impl FlashBudget {
    pub fn new(per_hour: u32) -> Self {
        FlashBudget { per_hour: per_hour as usize, last_hour: VecDeque::new() }
    }

    pub fn check(&mut self, now: Instant) -> Result<(), Error> {
        self.forget_old(now);
        if self.last_hour.len() < self.per_hour {
            return Ok(());
        }
        let next = match self.last_hour.front() {
            Some(oldest) => format!("the next is possible in {} s", (*oldest + HOUR - now).as_secs() + 1),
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
        self.last_hour.push_back(now);
    }

    fn forget_old(&mut self, now: Instant) {
        let old = self.last_hour.partition_point(|time| *time + HOUR <= now);
        self.last_hour.drain(..old);
    }
}

//! A timer for pauses. The runtime's own rounds up to whole milliseconds, which would cost a fast
//! line several percent of its frames.

use std::io;
use std::time::{Duration, Instant};

use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, timerfd_create, timerfd_settime};
use tokio::net::unix::pipe;

/// A timerfd. tokio's pipe is its safe way to wait until any descriptor is readable.
pub struct Timer(pipe::Receiver);

impl Timer {
    pub fn new() -> io::Result<Self> {
        let fd = timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC)?;
        Ok(Timer(pipe::Receiver::from_owned_fd_unchecked(fd)?))
    }

    /// Waits until then, or for ever. It may return early, so the caller reads the clock.
    pub async fn sleep_until(&self, deadline: Option<Instant>) -> io::Result<()> {
        let Some(deadline) = deadline else { return std::future::pending().await };
        // Zero would disarm the timer.
        let wait = deadline.saturating_duration_since(Instant::now()).max(Duration::from_nanos(1));
        let it_value = wait.try_into().map_err(io::Error::other)?;
        timerfd_settime(
            &self.0,
            TimerfdTimerFlags::empty(),
            &Itimerspec { it_interval: Default::default(), it_value },
        )?;
        self.0.readable().await?;
        // Setting the timer resets it, so only tokio's note of its readiness needs clearing.
        self.0.try_io(|| Err::<(), _>(io::ErrorKind::WouldBlock.into())).ok();
        Ok(())
    }
}

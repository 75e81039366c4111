//! The host's time, for the layers that read no clock.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crate::protocol::{Clock, Moment};

pub fn moment() -> Moment {
    Moment {
        now: Instant::now(),
        local_time: || is_synchronised().then(|| jiff::ZonedDateTime::now().datetime()),
        clock: Clock { time: jiff::Timestamp::now(), zone: || is_set().then(jiff::tz::TimeZone::system) },
    }
}

/// Whether the host's time can be believed. A PC has a clock with a battery. A Pi has none unless one is fitted.
pub(super) fn is_set() -> bool {
    let has_running_chip = || {
        let chip = std::fs::read_to_string("/sys/class/rtc/rtc0/since_epoch").ok()?.trim().parse::<i64>().ok()?;
        // The chip may keep local time.
        Some(chip.abs_diff(jiff::Timestamp::now().as_second()) < 24 * 3600)
    };
    // Once set, it runs on well enough, even if the network goes.
    static WAS_SET: AtomicBool = AtomicBool::new(cfg!(any(target_arch = "x86_64", target_arch = "x86")));
    let is_set = WAS_SET.load(Relaxed) || is_synchronised() || has_running_chip() == Some(true);
    WAS_SET.store(is_set, Relaxed);
    is_set
}

/// The test that `timedatectl` applies: the kernel's bound on the clock's error is under 16 s.
/// A Pi has no battery clock, so until then it believes the time of its last shutdown.
#[expect(unsafe_code, reason = "no crate that we use wraps adjtimex")]
fn is_synchronised() -> bool {
    const MAX_ERROR_US: libc::c_long = 16_000_000;
    // SAFETY: timex holds only integers, so all zeros is a value of it; with `modes` zero the
    // call only fills it in.
    let (status, clock) = unsafe {
        let mut clock: libc::timex = std::mem::zeroed();
        (libc::adjtimex(&mut clock), clock)
    };
    match status {
        // A sandbox that forbids setting the clock forbids this call too.
        -1 => std::path::Path::new("/run/systemd/timesync/synchronized").exists(),
        _ => clock.maxerror < MAX_ERROR_US,
    }
}

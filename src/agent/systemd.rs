//! Readiness, the status line and the watchdog. They go to systemd, and to a container's health file.

use std::time::Duration;

use sd_notify::NotifyState;
use tokio::time::{Instant, sleep_until};

use super::heartbeat::Heartbeat;
use crate::hub::{Health, Hub};

const STATUS_INTERVAL: Duration = Duration::from_secs(5);

pub(super) struct Supervisor {
    /// None when nobody listens.
    interval: Option<Duration>,
    reported_at: Instant,
    heartbeat: Heartbeat,
}

impl Supervisor {
    pub fn new() -> Self {
        let by_watchdog = sd_notify::watchdog_enabled().map_or(STATUS_INTERVAL, |limit| limit / 4);
        let heartbeat = Heartbeat::from_environment();
        let is_watched = heartbeat.is_wanted() || std::env::var_os("NOTIFY_SOCKET").is_some();
        let interval = is_watched.then(|| by_watchdog.min(STATUS_INTERVAL));
        Supervisor { interval, reported_at: Instant::now(), heartbeat }
    }

    pub fn ready(&self, health: &Health) {
        let status = status_line(health);
        notify(&[NotifyState::Ready, NotifyState::Status(&status)]);
        self.heartbeat.write(&status);
    }

    pub fn reloading(&self) {
        let now = NotifyState::monotonic_usec_now();
        notify(&std::iter::once(NotifyState::Reloading).chain(now).collect::<Vec<_>>());
    }

    pub fn stopping(&self) {
        notify(&[NotifyState::Stopping]);
        self.heartbeat.end();
    }

    pub async fn due(&self) {
        match self.interval {
            Some(interval) => sleep_until(self.reported_at + interval).await,
            None => std::future::pending().await,
        }
    }

    pub fn report(&mut self, hub: &Hub, is_moving: bool) {
        self.reported_at = Instant::now();
        let status = status_line(&hub.health());
        notify(&[NotifyState::Status(&status)]);
        if is_moving {
            notify(&[NotifyState::Watchdog]);
            self.heartbeat.write(&status);
        }
    }
}

fn notify(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("can't notify systemd: {error}");
    }
}

fn status_line(health: &Health) -> String {
    let online = health.devices.values().filter(|device| device.online == Some(true)).count();
    let open = health.ports.values().filter(|port| port.state == "open").count();
    format!(
        "broker {}, {open} of {} ports open, {online} of {} devices online{}{}",
        if health.mqtt.connected { "connected" } else { "not connected" },
        health.ports.len(),
        health.devices.len(),
        if health.config_error.is_some() { ", reload refused" } else { "" },
        if health.storage_error.is_some() { ", can't store its state" } else { "" },
    )
}

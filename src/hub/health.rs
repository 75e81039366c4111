//! The agent's counters, for `health` and `/metrics`.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;

use super::{Hub, Report};
use crate::device::{LinkState, Status, Traffic};
use crate::port::Ending;

#[derive(Clone, Debug, Serialize)]
pub struct Health {
    /// Whether every port is open, every device online, and no error stands below.
    pub ok: bool,
    pub uptime_s: u64,
    /// Why the last reload was refused.
    pub config_error: Option<String>,
    /// Why the state file or the journal can't be written.
    pub storage_error: Option<String>,
    pub mqtt: BrokerHealth,
    pub ports: BTreeMap<String, PortHealth>,
    pub devices: BTreeMap<String, DeviceHealth>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct BrokerHealth {
    pub connected: bool,
    pub reconnects: u64,
    /// Results that found the outbox full.
    pub dropped_results: u64,
    /// The filters that the broker refused on this connection.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub refused_subscriptions: Vec<String>,
    /// The first few topics that are given up, or whose newest retained payload the broker lacks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unpublished_topics: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct PortHealth {
    /// `opening`, `open` or `closed`.
    pub state: &'static str,
    pub error: Option<String>,
    pub reconnects: u64,
    pub frames: u64,
    /// The time that frames and their replies have taken on the wire.
    pub wire_s: f64,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct DeviceHealth {
    /// None until the device or its port has shown which.
    pub online: Option<bool>,
    pub queue_depth: usize,
    pub results: BTreeMap<Status, u64>,
    pub timeouts: u64,
    pub flash_writes: u64,
    /// Until a command is next delivered.
    pub last_error: Option<String>,
    /// What to change in the config to match the device.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub config_advice: Vec<String>,
    #[serde(skip)]
    pub latency: Latency,
}

/// From a command's arrival to its delivery.
#[derive(Clone, Debug, Default)]
pub struct Latency {
    /// How many took no longer than each of [`Latency::BOUNDS_MS`].
    pub within: [u64; Latency::BOUNDS_MS.len()],
    pub count: u64,
    pub sum: Duration,
}

impl Latency {
    pub const BOUNDS_MS: [u64; 9] = [5, 10, 25, 50, 100, 250, 1000, 5000, 30_000];
}

impl DeviceHealth {
    pub(super) fn count_result(&mut self, report: &Report) {
        *self.results.entry(report.result.status).or_default() += 1;
        if let Some(error) = &report.result.error {
            self.last_error = Some(format!("{}: {error}", report.command));
        }
        if matches!(report.result.status, Status::Confirmed | Status::Sent) {
            self.last_error = None;
            self.latency.count += 1;
            self.latency.sum += Duration::from_millis(report.elapsed_ms);
            for (count, bound) in self.latency.within.iter_mut().zip(Latency::BOUNDS_MS) {
                *count += u64::from(report.elapsed_ms <= bound);
            }
        }
    }

    pub(super) fn count_traffic(&mut self, traffic: &Traffic, port: &mut PortHealth) {
        self.timeouts += u64::from(traffic.ending == Ending::TimedOut);
        port.frames += 1;
        port.wire_s += traffic.wire_time.as_secs_f64();
    }
}

impl Hub {
    pub fn health(&self) -> Health {
        let (mut ports, mut devices) = (BTreeMap::new(), BTreeMap::new());
        let views = self.0.devices.borrow();
        for (name, port) in self.0.ports.borrow().iter() {
            let bus = port.bus.borrow();
            let (state, error) = match bus.link() {
                LinkState::Opening => ("opening", None),
                LinkState::Open => ("open", None),
                LinkState::Closed(why) => ("closed", Some(why.clone())),
            };
            let counted = port.health.borrow().clone();
            let wire_s = (counted.wire_s * 1e3).round() / 1e3;
            ports.insert(name.clone(), PortHealth { state, error, wire_s, ..counted });
            for (device, view) in bus.devices().iter().filter_map(|device| Some((device, views.get(&device.name)?))) {
                let mut health = DeviceHealth {
                    online: view.online,
                    queue_depth: device.queue_depth(),
                    flash_writes: device.flash_writes(),
                    config_advice: device.config_advice(),
                    ..view.counters.clone()
                };
                for status in Status::ALL {
                    health.results.entry(status).or_default();
                }
                devices.insert(device.name.clone(), health);
            }
        }
        let config_error = self.0.config_error.borrow().clone();
        let storage_error = self.0.save_error.borrow().clone().or_else(|| self.0.ledger.borrow().problem().cloned());
        let mqtt = self.0.broker.borrow().clone();
        Health {
            ok: ports.values().all(|port| port.state == "open")
                && devices.values().all(|device| device.online == Some(true))
                && config_error.is_none()
                && storage_error.is_none()
                && mqtt.refused_subscriptions.is_empty()
                && mqtt.unpublished_topics.is_empty(),
            uptime_s: self.0.started.elapsed().as_secs(),
            config_error,
            storage_error,
            mqtt,
            ports,
            devices,
        }
    }

    pub fn set_config_error(&self, error: Option<String>) {
        self.0.config_error.replace(error);
        self.note_health_change();
    }

    pub fn update_broker_health(&self, update: impl FnOnce(&mut BrokerHealth)) {
        update(&mut self.0.broker.borrow_mut());
        self.note_health_change();
    }
}

//! Sparkplug B 3.0: the agent is an edge node, and each display a device.

use std::time::Duration;

use crate::config;
use crate::hub::Hub;

pub struct Door {}

impl Door {
    pub fn open(_hub: &Hub, _mqtt: &config::Mqtt, _settings: &config::Sparkplug) -> Door {
        Door {}
    }

    pub async fn close(&self, _within: Duration) {}
}

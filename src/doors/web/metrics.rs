//! The agent's health in Prometheus' text format.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::hub::{Health, Latency};

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

pub fn exposition(health: &Health) -> String {
    let Health { devices, ports, mqtt, .. } = health;
    let mut out = Exposition::default();

    out.family("results_total", "counter", "Final results of commands.");
    for (device, counted) in devices {
        for (status, count) in &counted.results {
            out.sample("", &[("device", device), ("status", status.name())], count);
        }
    }
    out.family("queue_depth", "gauge", "Commands that wait for the device.");
    out.each("device", devices, |device| device.queue_depth);
    out.family("device_online", "gauge", "1 while the device is online.");
    out.each("device", devices, |device| u8::from(device.online == Some(true)));
    out.family("timeouts_total", "counter", "Frames that got no reply in time.");
    out.each("device", devices, |device| device.timeouts);
    out.family("flash_writes_total", "counter", "Commands that wrote to the device's flash.");
    out.each("device", devices, |device| device.flash_writes);
    out.family("command_seconds", "histogram", "From a command's arrival to its delivery.");
    devices.iter().for_each(|(name, device)| out.histogram(name, &device.latency));

    out.family("port_open", "gauge", "1 while the port is open.");
    out.each("port", ports, |port| u8::from(port.state == "open"));
    out.family("port_wire_seconds_total", "counter", "Time that frames and their replies took on the wire.");
    out.each("port", ports, |port| port.wire_s);
    out.family("port_frames_total", "counter", "Frames sent.");
    out.each("port", ports, |port| port.frames);
    out.family("port_reconnects_total", "counter", "Times that the port was opened again.");
    out.each("port", ports, |port| port.reconnects);

    out.family("broker_connected", "gauge", "1 while the broker is connected.");
    out.sample("", &[], u8::from(mqtt.connected));
    out.family("broker_reconnects_total", "counter", "Times that the broker was connected again.");
    out.sample("", &[], mqtt.reconnects);
    out.family("dropped_results_total", "counter", "Results that found the outbox full.");
    out.sample("", &[], mqtt.dropped_results);
    out.family("config_error", "gauge", "1 while the last reload stands refused.");
    out.sample("", &[], u8::from(health.config_error.is_some()));
    out.family("storage_error", "gauge", "1 while the state file or the journal can't be written.");
    out.sample("", &[], u8::from(health.storage_error.is_some()));
    out.family("build_info", "gauge", "Always 1.");
    out.sample("", &[("version", env!("CARGO_PKG_VERSION"))], 1);
    out.text
}

#[derive(Default)]
struct Exposition {
    text: String,
    /// The name of the family being written.
    family: String,
}

impl Exposition {
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        self.family = format!("display2mqtt_{name}");
        self.text += &format!("# HELP {0} {help}\n# TYPE {0} {kind}\n", self.family);
    }

    fn sample(&mut self, suffix: &str, labels: &[(&str, &str)], value: impl Display) {
        let escaped = |text: &str| text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
        let labels: Vec<_> = labels.iter().map(|(name, text)| format!("{name}=\"{}\"", escaped(text))).collect();
        let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
        self.text += &format!("{}{suffix}{labels} {value}\n", self.family);
    }

    fn each<T, V: Display>(&mut self, label: &str, items: &BTreeMap<String, T>, value: impl Fn(&T) -> V) {
        items.iter().for_each(|(name, item)| self.sample("", &[(label, name)], value(item)));
    }

    fn histogram(&mut self, device: &str, latency: &Latency) {
        let bounds = Latency::BOUNDS_MS.iter().map(|ms| (*ms as f64 / 1e3).to_string());
        for (bound, count) in bounds.zip(latency.within).chain([("+Inf".into(), latency.count)]) {
            self.sample("_bucket", &[("device", device), ("le", &bound)], count);
        }
        self.sample("_sum", &[("device", device)], latency.sum.as_secs_f64());
        self.sample("_count", &[("device", device)], latency.count);
    }
}

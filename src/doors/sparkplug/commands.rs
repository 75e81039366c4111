//! What hosts send: NCMD, DCMD and STATE.

use std::rc::Rc;
use std::time::Duration;

use serde_json::Value;

use super::link::Link;
use super::node::REBIRTH;
use super::payload::{MAX_COMMAND_BYTES, Metric, decode_command};
use super::{Edge, metrics, now, topics};
use crate::broker::client::Message;
use crate::hub::{DeviceView, RawCommand, Status};
use crate::protocol::Property;
use crate::schema::{excerpt, nearest};

/// Some values show only in the poll that follows their command. An echo of the old value waits this
/// long for it, so that the host's tag doesn't jump back and forth.
const POLL_GRACE: Duration = Duration::from_secs(2);

impl Edge {
    pub(super) fn receive(self: &Rc<Self>, message: &Message) {
        if message.payload_bytes() > MAX_COMMAND_BYTES {
            let reason = format!("it has {} bytes, and the limit is {MAX_COMMAND_BYTES}", message.payload_bytes());
            return self.ignore("a message", message, &reason);
        }
        // That is how a retained message is deleted.
        if message.payload.is_empty() {
            return;
        }
        let is_state = topics::host_state(&self.settings).is_some_and(|topic| topic == message.topic);
        let outcome = if is_state { self.host_state(&message.payload) } else { self.command(message) };
        if let Err(reason) = outcome {
            self.ignore("a message", message, &reason);
        }
    }

    fn ignore(&self, what: &str, message: &Message, reason: &str) {
        if self.log.allows() {
            tracing::warn!("Sparkplug: ignored {what} on {}: {reason}", excerpt(&message.topic));
        }
    }

    fn host_state(&self, payload: &[u8]) -> Result<(), String> {
        let is_online = self.primary_host.borrow_mut().hear(payload)?;
        self.with_link(|link| link.awaits_host = !is_online);
        if !is_online && self.is_born() {
            tracing::warn!("Sparkplug: the primary host is offline, so the edge node goes offline too");
            self.with_link(Link::leave);
        }
        Ok(())
    }

    fn command(self: &Rc<Self>, message: &Message) -> Result<(), String> {
        if message.is_replay {
            return Err("it is retained, and would run at every reconnect; delete it".into());
        }
        if !self.is_born() {
            return Err("the edge node is not online".into());
        }
        let metrics = decode_command(&message.payload)?;
        let device = topics::commanded_device(&self.settings, &message.topic);
        let device = device.map(|name| self.hub.device(name).ok_or("there is no such device")).transpose()?;
        for metric in &metrics {
            let outcome = match &device {
                Some(device) => self.write_device(device, metric),
                None => self.write_node(metric),
            };
            if let Err(reason) = outcome {
                self.ignore(&format!("the metric \"{}\"", excerpt(metric.name())), message, &reason);
            }
        }
        Ok(())
    }

    fn write_node(&self, metric: &Metric) -> Result<(), String> {
        if metric.name() != REBIRTH {
            return Err(format!("the edge node takes only {REBIRTH}"));
        }
        if metrics::written(metric) == Some(Value::Bool(true)) {
            self.give_birth();
        }
        Ok(())
    }

    /// Whatever comes of it, the metric's true value goes back to the host.
    fn write_device(self: &Rc<Self>, device: &DeviceView, metric: &Metric) -> Result<(), String> {
        let Some(property) = device.properties.iter().find(|property| property.key == metric.name()) else {
            let keys = device.properties.iter().map(|property| property.key.as_str());
            let hint = nearest(metric.name(), keys).map(|near| format!("; did you mean {near}?"));
            return Err(format!("the device has no such metric{}", hint.unwrap_or_default()));
        };
        let write = self.write_count.replace(self.write_count.get() + 1);
        self.with_node(|node| node.mark_written(&device.name, &property.key, write));
        let outcome = match (&property.write, metrics::written(metric)) {
            (Some(writer), Some(value)) if metrics::is_request(property, &value) => {
                let raw = RawCommand::new(&device.name, writer.command, writer.payload(value.clone()).to_string());
                self.submit(raw, property.clone(), value, write);
                return Ok(());
            }
            (Some(_), Some(_)) => Ok(()),
            (Some(_), None) => Err("its value must be a string, a boolean or a finite number".into()),
            (None, _) => Err("it is read-only".into()),
        };
        self.with_node(|node| node.echo(&device.name, &property.key, write, now()));
        outcome
    }

    fn submit(self: &Rc<Self>, raw: RawCommand, property: Property, written: Value, write: u64) {
        let (edge, device) = (self.clone(), raw.device.clone());
        let report = self.hub.call(raw);
        tokio::task::spawn_local(async move {
            let status = report.await.map(|report| report.result.status);
            let is_delivered = matches!(status, Some(Status::Confirmed | Status::Sent));
            if is_delivered && edge.state_differs(&device, &property, &written) {
                tokio::time::sleep(POLL_GRACE).await;
            }
            edge.with_node(|node| node.echo(&device, &property.key, write, now()));
        });
    }

    fn state_differs(&self, device: &str, property: &Property, written: &Value) -> bool {
        let (Some(view), Some(read)) = (self.hub.device(device), &property.read) else { return false };
        view.state.get(read.group).and_then(|group| group.pointer(&read.pointer)) != Some(written)
    }
}

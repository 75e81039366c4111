//! Brings the running ports and devices in line with a configuration, and stops them.

use std::rc::Rc;

use futures_util::future::join_all;

use super::port_task::{Loan, Port};
use super::{DeviceView, Event, Hub, host_clock};
use crate::config::{self, Config};
use crate::device::{Device, Memory};

impl Hub {
    /// Ports and devices whose configuration is the same keep their queues and carry on.
    pub async fn configure(&self, config: &Config) -> Result<(), String> {
        let is_kept = |port: &Port| config.ports.get(&port.name) == Some(&port.config);
        let closing: Vec<_> = self.0.ports.borrow().values().filter(|port| !is_kept(port)).cloned().collect();
        // The old task must let go of an endpoint before a new one can open it.
        join_all(closing.iter().map(|port| port.stop())).await;

        for view in self.devices() {
            let port_closes = closing.iter().any(|port| port.name == view.config.port);
            if port_closes || config.devices.get(&view.name) != Some(&view.config) {
                self.remove_device(&view, "the device's configuration changed");
                self.0.devices.borrow_mut().remove(&view.name);
            }
        }
        self.0.ledger.borrow_mut().keep_devices(|name| config.devices.contains_key(name));
        self.0.ports.borrow_mut().retain(|_, port| is_kept(port));
        for (name, port) in config.ports.iter().filter(|(name, _)| self.port(name).is_none()) {
            let port = Port::spawn(self, name, port).map_err(|error| format!("can't set up port {name}: {error}"))?;
            self.0.ports.borrow_mut().insert(name.clone(), port);
        }
        let new_devices = config.devices.iter().filter(|(name, _)| !self.0.devices.borrow().contains_key(*name));
        let added: Result<Vec<_>, _> = new_devices.map(|(name, device)| self.add_device(name, device)).collect();
        // The doors hear of a device before they hear from it.
        self.announce(Event::Reconfigured);
        added?.iter().for_each(|port| self.collect(port));
        self.note_health_change();
        self.deliver();
        Ok(())
    }

    /// Before a configuration that renames a device: what it remembers passes to the new name.
    pub fn pass_on_memory(&self, old_name: &str, new_name: &str) {
        if let Some(memory) = self.with_device(old_name, |device| device.memory()) {
            self.0.ledger.borrow_mut().set_memory(new_name, memory);
        }
    }

    /// Has a port let go of its endpoint until the loan is dropped. Meanwhile it counts as closed, so the standing
    /// commands of its devices are kept for them.
    pub fn lend_port(&self, name: &str) -> Option<Loan> {
        Some(self.port(name)?.lend())
    }

    fn add_device(&self, name: &str, config: &config::Device) -> Result<Rc<Port>, String> {
        let port = self.port(&config.port).ok_or_else(|| format!("device {name} has no port"))?;
        let memory =
            self.0.ledger.borrow().state.devices.get(name).map(|memory| Memory::clone(memory)).unwrap_or_default();
        let device = Device::new(name, config, &port.config, memory, host_clock::moment())?;
        for advice in device.config_advice() {
            tracing::warn!("device {name}: {advice}");
        }
        let view = DeviceView {
            name: name.into(),
            config: config.clone(),
            address: device.address(),
            properties: device.properties(host_clock::moment()).into(),
            online: None,
            state: Default::default(),
            counters: Default::default(),
        };
        self.0.devices.borrow_mut().insert(name.into(), view);
        self.0.ledger.borrow_mut().set_memory(name, device.memory());
        port.bus.borrow_mut().add(device, host_clock::moment());
        port.wake.notify_one();
        Ok(port)
    }

    /// What the device remembers is stored for its successor of the same name.
    fn remove_device(&self, view: &DeviceView, why: &str) {
        let Some(port) = self.port(&view.config.port) else { return };
        let device = port.bus.borrow_mut().remove(&view.name, why, host_clock::moment());
        if let Some(device) = device {
            self.0.ledger.borrow_mut().set_memory(&view.name, device.memory());
        }
        self.collect(&port);
    }

    /// Lets the frames on the wire finish, and settles every other command.
    pub async fn stop(&self) {
        self.0.is_stopping.set(true);
        let ports: Vec<_> = self.0.ports.borrow().values().cloned().collect();
        join_all(ports.iter().map(|port| port.stop())).await;
        self.empty_intake();
        for view in self.devices() {
            self.remove_device(&view, "the agent was stopped");
        }
        self.0.ports.borrow_mut().clear();
        self.0.ledger.borrow_mut().mark_stopped();
        self.deliver();
    }

    /// Whether every port's loop has run since this was last asked.
    pub fn ports_are_moving(&self) -> bool {
        self.0.ports.borrow().values().filter(|port| !port.has_moved()).count() == 0
    }
}

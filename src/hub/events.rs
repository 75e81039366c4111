//! From the buses' events to the ledger and the doors.

use std::rc::{Rc, Weak};

use super::port_task::Port;
use super::{DeviceView, Event, Hub, host_clock};
use crate::device::{BusEvent, CommandResult, DeviceEvent, Ticket};
use crate::protocol::Work;
use crate::schema::excerpt;

impl Hub {
    /// Takes in what a bus has to tell. [`deliver`](Self::deliver) passes it on.
    pub(super) fn collect(&self, port: &Rc<Port>) {
        let next = || port.bus.borrow_mut().poll_event();
        while let Some((device, event)) = next() {
            match event {
                BusEvent::Device(event) => self.handle(port, device, event),
                BusEvent::Traffic(traffic) => {
                    self.update_view(&device, |view| {
                        view.counters.count_traffic(&traffic, &mut port.health.borrow_mut())
                    });
                    self.announce(Event::Traffic { device, traffic });
                }
            }
        }
    }

    fn handle(&self, port: &Rc<Port>, device: String, event: DeviceEvent) {
        match event {
            DeviceEvent::Started(ticket) if self.is_one_shot(ticket) => self.0.ledger.borrow_mut().start(ticket),
            // Anything else may simply run again after a crash, so its frame waits for no journal.
            DeviceEvent::Started(_) => {}
            DeviceEvent::Finished(ticket, result) => self.finish(ticket, result),
            DeviceEvent::State(group, value) => self.set_state(device, group, value),
            DeviceEvent::Availability(online) => {
                self.update_view(&device, |view| view.online = Some(online));
                match online {
                    true => tracing::info!("device {device} is online"),
                    false => tracing::warn!("device {device} is offline"),
                }
                self.note_health_change();
                self.announce(Event::Availability { device, online });
            }
            DeviceEvent::Remember => {
                if let Some(found) = port.bus.borrow().device(&device) {
                    self.update_view(&device, |view| view.address = found.address());
                    self.0.ledger.borrow_mut().set_memory(&device, found.memory());
                }
            }
            DeviceEvent::Trouble(trouble) => {
                self.update_view(&device, |view| {
                    if view.counters.last_error.as_ref() != Some(&trouble) && self.0.error_log.allows() {
                        tracing::warn!("device {device}: {trouble}");
                    }
                    view.counters.last_error = Some(trouble);
                });
                self.note_health_change();
            }
            DeviceEvent::Timer(raw) => self.submit(raw),
            DeviceEvent::Work(number, work) => self.start_work(port.clone(), device, number, work),
        }
    }

    fn start_work(&self, port: Rc<Port>, device: String, number: u64, work: Work) {
        let hub = self.clone();
        tokio::task::spawn_local(async move {
            if let Some(product) = hub.offload(work).await {
                port.bus.borrow_mut().handle_product(&device, number, product, host_clock::moment());
                port.wake.notify_one();
            }
        });
    }

    pub(super) fn set_state(&self, device: String, group: &'static str, value: serde_json::Value) {
        self.update_view(&device, |view| drop(view.state.insert(group, value.clone())));
        self.announce(Event::State { device, group, value });
    }

    pub(super) fn finish(&self, ticket: Ticket, result: CommandResult) {
        let Some(finished) = self.0.ledger.borrow_mut().finish(ticket, result) else { return };
        let report = &finished.report;
        self.update_view(&report.device, |view| view.counters.count_result(report));
        let status = report.result.status.name();
        match &report.result.error {
            Some(error) if self.0.error_log.allows() => {
                tracing::warn!("device {}: {} {status}: {error}", excerpt(&report.device), report.command);
            }
            _ => tracing::debug!("device {}: {} {status}", excerpt(&report.device), report.command),
        }
        if let Some(caller) = self.0.callers.borrow_mut().remove(&ticket) {
            // A caller that has gone away wants no result.
            drop(caller.send(report.clone()));
        }
        self.note_health_change();
        self.announce(Event::Result(ticket, finished));
    }

    fn update_view(&self, device: &str, update: impl FnOnce(&mut DeviceView)) {
        self.0.devices.borrow_mut().get_mut(device).map(update);
    }

    pub(super) fn announce(&self, event: Event) {
        self.0.undelivered.borrow_mut().push_back(event);
    }

    /// Flushes the journal, and only then tells the doors: nothing is announced that a crash could undo.
    pub(super) fn deliver(&self) {
        self.flush();
        // A listener that calls the hub leaves its events to the loop that called it.
        if self.0.is_delivering.replace(true) {
            return;
        }
        let next = || self.0.undelivered.borrow_mut().pop_front();
        while let Some(event) = next() {
            let listeners: Vec<_> = self.0.listeners.borrow().iter().filter_map(Weak::upgrade).collect();
            listeners.iter().for_each(|listener| listener(&event));
        }
        self.0.is_delivering.set(false);
    }
}

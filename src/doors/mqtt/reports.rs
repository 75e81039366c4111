//! From the hub's events to their topics.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use serde_json::{Value, json};

use super::tree::Tree;
use super::twin::Twin;
use crate::broker::client::Publication;
use crate::broker::{Session, SessionEvent, Topics, Watcher};
use crate::hub::{Event, Finished, Hub, Listener, Ticket, calling};

pub(super) struct Reports {
    hub: Hub,
    session: Session,
    topics: Topics,
    tree: RefCell<Tree>,
    twin: RefCell<Twin>,
    has_been_connected: Cell<bool>,
    _held: (Listener, Watcher),
}

impl Reports {
    pub fn start(hub: &Hub, session: &Session, topics: &Topics) -> Rc<Self> {
        let reports = Rc::new_cyclic(|this: &Weak<Self>| {
            let listener = hub.listen(calling(this, Self::hub_event));
            let watcher = session.watch(calling(this, Self::session_event));
            Reports {
                hub: hub.clone(),
                session: session.clone(),
                topics: topics.clone(),
                tree: RefCell::new(Tree::load(hub, topics)),
                twin: RefCell::new(Twin::new(session, topics.health())),
                has_been_connected: Cell::new(false),
                _held: (listener, watcher),
            }
        });
        // After a reload, the former session may have left these set.
        hub.update_broker_health(|health| (health.connected, health.unpublished_topics) = Default::default());
        reports.describe_devices();
        for (ticket, finished) in hub.unpublished() {
            reports.result(ticket, &finished);
        }
        reports
    }

    fn hub_event(self: &Rc<Self>, event: &Event) {
        match event {
            Event::Result(ticket, finished) => self.result(*ticket, finished),
            Event::State { device, group, value } => self.state(device, group, value),
            Event::Availability { device, online } => self.availability(device, *online),
            Event::Reconfigured => self.describe_devices(),
            Event::Health => self.health(),
            Event::Traffic { .. } => {}
        }
    }

    fn session_event(self: &Rc<Self>, event: &SessionEvent) {
        match *event {
            SessionEvent::Published(ticket) => self.hub.mark_published(ticket),
            SessionEvent::Dropped(Some(ticket)) => {
                self.hub.mark_published(ticket);
                self.hub.update_broker_health(|health| health.dropped_results += 1);
            }
            SessionEvent::UnpublishedChanged => {
                self.hub.update_broker_health(|health| health.unpublished_topics = self.session.unpublished());
            }
            SessionEvent::Subscribed => {
                let is_again = self.has_been_connected.replace(true);
                self.hub.update_broker_health(|health| {
                    health.connected = true;
                    health.reconnects += u64::from(is_again);
                    health.refused_subscriptions = self.session.refused();
                });
                self.tree.borrow().remove_former(&self.session);
                self.health();
            }
            SessionEvent::Drained => {
                self.tree.borrow_mut().forget_former();
                self.twin.borrow_mut().stop_looking();
            }
            SessionEvent::Lost { is_hang_up } => {
                self.hub.update_broker_health(|health| health.connected = false);
                if is_hang_up {
                    self.twin.borrow_mut().handle_hang_up();
                }
            }
            SessionEvent::Connected { .. }
            | SessionEvent::Heard
            | SessionEvent::Acknowledged(_)
            | SessionEvent::Dropped(None) => {}
        }
    }

    fn result(&self, ticket: Ticket, finished: &Finished) {
        let payload = serde_json::to_vec(&finished.report).unwrap_or_default();
        let result = Publication::new(self.topics.result(&finished.report.device), payload);
        if let Some(respond_to) = &finished.respond_to {
            let correlation = respond_to.correlation.clone().map(Into::into);
            self.session.publish(Publication { topic: respond_to.topic.clone(), correlation, ..result.clone() }, None);
        }
        self.session.publish(result, Some(ticket));
    }

    fn state(&self, device: &str, group: &str, value: &Value) {
        self.session.retain(self.topics.state(device, group), value.to_string());
        self.tree.borrow_mut().add_state_group(device, group);
    }

    fn availability(&self, device: &str, online: bool) {
        self.session.retain(self.topics.device_availability(device), if online { "online" } else { "offline" });
    }

    fn health(&self) {
        let health = self.hub.health();
        // Each connection begins with a fresh one.
        if health.mqtt.connected {
            let payload = json!(health).to_string();
            self.twin.borrow().note_health(&payload);
            self.session.retain(self.topics.health(), payload);
        }
    }

    fn describe_devices(&self) {
        self.tree.borrow_mut().follow_config();
        let mut devices = serde_json::Map::new();
        for view in self.hub.devices() {
            let (config, facts) = (&view.config, &view.config.kind.facts);
            let address = facts.addresses.as_ref().map(|_| config.profile.address);
            let description =
                json!({"type": facts.name, "port": config.port, "address": address, "groups": config.groups});
            devices.insert(view.name.clone(), description);
            view.online.into_iter().for_each(|online| self.availability(&view.name, online));
            view.state.iter().for_each(|(group, value)| self.state(&view.name, group, value));
        }
        let info = json!({"id": self.hub.agent_id(), "version": env!("CARGO_PKG_VERSION"), "devices": devices});
        self.session.retain(self.topics.info(), info.to_string());
        if self.session.is_connected() {
            self.tree.borrow().remove_former(&self.session);
        }
    }
}

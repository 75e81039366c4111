//! Sparkplug B 3.0: the agent is an edge node, and each display a device.
//!
//! Sparkplug demands a clean session and a will of its own, so this door has its own connection.

mod commands;
mod link;
mod metrics;
mod node;
mod payload;
mod primary_host;
mod run;
#[cfg(test)]
mod tests;
mod topics;
mod trials;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;
use tokio::task::JoinHandle;

use super::{CLOSE_TIMEOUT, Door, Shared};
use crate::config::{self, Config};
use crate::hub::{Event, Hub, Listener, Throttle, calling};
use link::Link;
use node::Node;
use primary_host::PrimaryHost;

pub struct SparkplugDoor {
    edge: Rc<Edge>,
    task: Cell<Option<JoinHandle<()>>>,
    _listener: Listener,
}

/// What the connection's loop, the hub's events and the writes under way share.
struct Edge {
    hub: Hub,
    settings: config::Sparkplug,
    /// Set while connected.
    link: RefCell<Option<Link>>,
    primary_host: RefCell<PrimaryHost>,
    is_closing: Cell<bool>,
    write_count: Cell<u64>,
    log: Throttle,
}

impl Door for SparkplugDoor {
    fn open(shared: &mut Shared, config: &Config) -> anyhow::Result<Option<Self>> {
        let Some(settings) = &config.sparkplug else { return Ok(None) };
        let hub = &shared.hub;
        let edge = Rc::new(Edge {
            hub: hub.clone(),
            settings: settings.clone(),
            link: RefCell::new(None),
            primary_host: Default::default(),
            is_closing: Cell::new(false),
            write_count: Cell::new(0),
            log: Throttle::default(),
        });
        Ok(Some(SparkplugDoor {
            task: Cell::new(Some(tokio::task::spawn_local(edge.clone().run(config.mqtt.clone())))),
            _listener: hub.listen(calling(&Rc::downgrade(&edge), Edge::hub_event)),
            edge,
        }))
    }

    fn is_outdated(old: &Config, new: &Config) -> bool {
        old.mqtt != new.mqtt || old.sparkplug != new.sparkplug
    }

    /// Publishes NDEATH. Where that doesn't finish in time, the broker publishes it as the will.
    fn close(&mut self) -> LocalBoxFuture<'_, ()> {
        Box::pin(async {
            let Some(mut task) = self.task.take() else { return };
            self.edge.is_closing.set(true);
            self.edge.with_link(Link::leave);
            let is_connected = self.edge.link.borrow().is_some();
            if !is_connected || tokio::time::timeout(CLOSE_TIMEOUT, &mut task).await.is_err() {
                task.abort();
            }
        })
    }
}

impl Drop for SparkplugDoor {
    fn drop(&mut self) {
        self.task.take().iter().for_each(JoinHandle::abort);
    }
}

impl Edge {
    fn hub_event(self: &Rc<Self>, event: &Event) {
        match event {
            Event::State { device, .. } | Event::Availability { device, online: true } => {
                self.with_link(|link| self.observe(link, device));
            }
            Event::Availability { device, online: false } => self.with_node(|node| node.lose(device)),
            Event::Reconfigured => self.observe_all(),
            Event::Health
                if self.link.borrow_mut().as_mut().is_some_and(|link| std::mem::take(&mut link.has_left_out)) =>
            {
                self.observe_all();
            }
            Event::Result(..) | Event::Traffic { .. } | Event::Health => {}
        }
    }

    fn give_birth(&self) {
        self.with_link(Link::give_birth);
        self.observe_all();
    }

    fn observe_all(&self) {
        self.with_link(|link| {
            let configured = self.hub.devices().into_iter().map(|view| view.name);
            let known = link.node.as_ref().map(Node::device_names).unwrap_or_default();
            configured.chain(known).for_each(|name| self.observe(link, &name));
        });
    }

    fn observe(&self, link: &mut Link, name: &str) {
        let is_left_out = link.is_left_out(name);
        link.has_left_out |= is_left_out;
        let Some(node) = &mut link.node else { return };
        match self.hub.device(name).filter(|view| view.online == Some(true) && !is_left_out) {
            Some(view) => node.observe(name, &view.properties, &view.state, now()),
            None => node.lose(name),
        }
    }

    fn is_born(&self) -> bool {
        self.link.borrow().as_ref().is_some_and(|link| link.node.is_some())
    }

    /// Makes a change, if connected, and sends what follows from it. It may only read the hub.
    fn with_link(&self, change: impl FnOnce(&mut Link)) {
        if let Some(link) = self.link.borrow_mut().as_mut() {
            change(link);
            link.send_news();
        }
    }

    fn with_node(&self, change: impl FnOnce(&mut Node)) {
        self.with_link(|link| {
            if let Some(node) = &mut link.node {
                change(node);
            }
        });
    }
}

/// Milliseconds since 1970.
fn now() -> u64 {
    jiff::Timestamp::now().as_millisecond().try_into().unwrap_or(0)
}

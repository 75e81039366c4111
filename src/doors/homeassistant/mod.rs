//! Home Assistant's device-based discovery.
//!
//! Entities read the MQTT door's state topics and write its command topics, so no command passes here.

mod announced;
mod discovery;
mod entity;
mod icons;
mod light;
mod pictures;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::{Rc, Weak};

use super::{Door, Shared};
use crate::broker::client::{Message, Qos};
use crate::broker::{Session, SessionEvent, Subscription, Watcher};
use crate::config::Config;
use crate::hub::{Event, Hub, Listener, calling};
use crate::protocol::standard::CONTROLS;
use announced::Announced;
use discovery::Discovery;
use pictures::Pictures;

/// Home Assistant keeps this when its discovery prefix is changed.
const DEFAULT_BIRTH_TOPIC: &str = "homeassistant/status";

pub struct HomeAssistantDoor {
    _announcer: Rc<Announcer>,
}

impl Door for HomeAssistantDoor {
    /// It opens even when discovery is off, to withdraw what it announced before.
    fn open(shared: &mut Shared, config: &Config) -> anyhow::Result<Option<Self>> {
        let settings = config.homeassistant.as_ref();
        let (session, topics) = &shared.broker(&config.mqtt);
        let pictures = settings.and_then(|settings| settings.preview_interval).map(|pace| (shared.previews(), pace));
        let (hub, web) = (&shared.hub, config.web.as_ref());
        let announcer = Rc::new_cyclic(|this: &Weak<Announcer>| {
            let birth_topics: BTreeSet<_> = settings
                .iter()
                .flat_map(|settings| [format!("{}/status", settings.discovery_prefix), DEFAULT_BIRTH_TOPIC.into()])
                .collect();
            let subscribe = |topic: &String| session.subscribe(topic, Qos::AtMostOnce, calling(this, Announcer::birth));
            Announcer {
                hub: hub.clone(),
                session: session.clone(),
                discovery: settings.map(|settings| Discovery::new(settings, topics, hub.agent_id(), web)),
                pictures: pictures.map(|(previews, interval)| Pictures::new(session, topics, previews, interval)),
                announced: RefCell::new(Announced::load(hub)),
                in_color: RefCell::default(),
                _held: (
                    hub.listen(calling(this, Announcer::hub_event)),
                    session.watch(calling(this, Announcer::session_event)),
                    birth_topics.iter().map(subscribe).collect(),
                ),
            }
        });
        announcer.announce();
        Ok(Some(HomeAssistantDoor { _announcer: announcer }))
    }

    fn is_outdated(old: &Config, new: &Config) -> bool {
        old.mqtt != new.mqtt || old.homeassistant != new.homeassistant || old.web != new.web
    }
}

struct Announcer {
    hub: Hub,
    session: Session,
    discovery: Option<Discovery>,
    pictures: Option<Pictures>,
    announced: RefCell<Announced>,
    /// The devices that were announced with colours.
    in_color: RefCell<BTreeSet<String>>,
    _held: (Listener, Watcher, Vec<Subscription>),
}

impl Announcer {
    fn hub_event(self: &Rc<Self>, event: &Event) {
        match (event, &self.pictures) {
            (Event::Reconfigured, _) => self.announce(),
            (Event::State { device, group: CONTROLS, .. }, _) => self.follow_colors(device),
            (Event::Traffic { device, traffic }, Some(pictures)) if !traffic.is_poll => pictures.touch(device),
            (Event::Availability { device, .. }, Some(pictures)) => pictures.touch(device),
            _ => {}
        }
    }

    /// A card tells only in a poll whether its panel has colours.
    fn follow_colors(&self, device: &str) {
        let Some((discovery, view)) = self.discovery.as_ref().zip(self.hub.device(device)) else { return };
        let mut in_color = self.in_color.borrow_mut();
        let has_changed =
            if light::has_colors(&view) { in_color.insert(device.into()) } else { in_color.remove(device) };
        if has_changed {
            let (topic, payload) = self.announced.borrow_mut().update_one(discovery.device(&view), &self.hub);
            self.session.retain(topic, payload);
        }
    }

    fn session_event(self: &Rc<Self>, event: &SessionEvent) {
        if *event == SessionEvent::Subscribed {
            self.forget_withdrawn();
        }
    }

    fn birth(self: &Rc<Self>, message: &Message) {
        // A replay comes with a new connection, on which everything is published anyway.
        if message.payload == "online" && !message.is_replay {
            self.session.republish(|topic| self.announced.borrow().is_discovery(topic));
        }
    }

    fn announce(&self) {
        let devices = self.hub.devices();
        self.in_color
            .replace(devices.iter().filter(|view| light::has_colors(view)).map(|view| view.name.clone()).collect());
        let messages = self.discovery.as_ref().map(|discovery| discovery.messages(&devices));
        let pictures = self.pictures.as_ref().map(|pictures| pictures.follow(&devices));
        let retained = self.announced.borrow_mut().update(messages.unwrap_or_default(), pictures.unwrap_or_default());
        self.announced.borrow().save(&self.hub);
        retained.into_iter().for_each(|(topic, payload)| self.session.retain(topic, payload));
        if self.session.is_connected() {
            self.forget_withdrawn();
        }
    }

    /// Only once connected: until then a restart would lose the deletions that wait in the session.
    fn forget_withdrawn(&self) {
        self.announced.borrow_mut().forget_withdrawn();
        self.announced.borrow().save(&self.hub);
    }
}

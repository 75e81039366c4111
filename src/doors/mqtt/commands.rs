//! From messages on command topics to the hub, with what is known of each message's past.

use std::cell::{Cell, RefCell, RefMut};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::backlog::Backlog;
use crate::broker::addressee_and_command;
use crate::broker::client::{Message, Publication, Qos};
use crate::broker::{Session, SessionEvent, Subscription, Topics, Watcher};
use crate::device::checksum;
use crate::hub::{Event, History, Hub, Listener, RawCommand, RespondTo, Retained, Throttle, calling};
use crate::schema::excerpt;

/// How often the journal is told that the broker is still connected.
const MARK_INTERVAL: Duration = Duration::from_secs(5);
const MAX_NAME_BYTES: usize = 256;

pub(super) struct Commands {
    hub: Hub,
    session: Session,
    topics: Topics,
    is_resumed: Cell<bool>,
    backlog: RefCell<Option<Backlog>>,
    marked_at: Cell<Option<Instant>>,
    /// Each group's subscription and members.
    groups: RefCell<BTreeMap<String, (Subscription, Vec<String>)>>,
    log: Throttle,
    _held: ([Subscription; 2], Watcher, Listener),
}

impl Commands {
    pub fn start(hub: &Hub, session: &Session, topics: &Topics) -> Rc<Self> {
        let commands = Rc::new_cyclic(|this| {
            let subscriptions = [
                session.subscribe(&topics.command("+", "+"), Qos::AtLeastOnce, calling(this, Self::device_message)),
                session.subscribe(&topics.backlog(), Qos::AtLeastOnce, calling(this, Self::marker_message)),
            ];
            let watcher = session.watch(calling(this, Self::session_event));
            Commands {
                hub: hub.clone(),
                session: session.clone(),
                topics: topics.clone(),
                is_resumed: Cell::new(false),
                backlog: RefCell::new(None),
                marked_at: Cell::new(None),
                groups: Default::default(),
                log: Throttle::default(),
                _held: (subscriptions, watcher, hub.listen(calling(this, Self::hub_event))),
            }
        });
        session.require(topics.command("+", "+"));
        commands.follow_groups();
        commands
    }

    fn hub_event(self: &Rc<Self>, event: &Event) {
        if matches!(event, Event::Reconfigured) {
            self.follow_groups();
        }
    }

    fn follow_groups(self: &Rc<Self>) {
        let mut members: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for device in self.hub.devices() {
            for group in device.config.groups {
                members.entry(group).or_default().push(device.name.clone());
            }
        }
        let mut former = self.groups.take();
        let subscribed = members.into_iter().map(|(group, mut members)| {
            members.dedup();
            let subscription = former.remove(&group).map(|(subscription, _)| subscription).unwrap_or_else(|| {
                let callback = calling(&Rc::downgrade(self), Self::group_message);
                self.session.subscribe(&self.topics.group_command(&group, "+"), Qos::AtLeastOnce, callback)
            });
            (group, (subscription, members))
        });
        self.groups.replace(subscribed.collect());
    }

    fn session_event(self: &Rc<Self>, event: &SessionEvent) {
        let now = Instant::now();
        let is_mark_due = self.marked_at.get().is_none_or(|then| now >= then + MARK_INTERVAL);
        match *event {
            SessionEvent::Connected { is_resumed } => {
                self.is_resumed.set(is_resumed);
                let outage_ms = self.hub.ms_since_connected().unwrap_or(u64::MAX);
                self.backlog.replace(is_resumed.then(|| Backlog::new(outage_ms, now)));
                if !is_resumed {
                    self.hub.forget_broker_session();
                }
            }
            SessionEvent::Subscribed => {
                let marker = self.backlog.borrow_mut().as_mut().map(|backlog| {
                    backlog.note_answer(now);
                    backlog.marker.clone()
                });
                if let Some(marker) = marker {
                    self.session.publish(Publication::new(self.topics.backlog(), marker), None);
                }
            }
            SessionEvent::Published(_) => {
                self.backlog.borrow_mut().iter_mut().for_each(|backlog| backlog.note_answer(now))
            }
            // Until the backlog is through, a crash must leave the next process the old stamp.
            SessionEvent::Heard if is_mark_due && self.current_backlog(now).is_none() => {
                self.marked_at.set(Some(now));
                self.hub.mark_connected();
            }
            _ => {}
        }
    }

    fn current_backlog(&self, now: Instant) -> RefMut<'_, Option<Backlog>> {
        let mut backlog = self.backlog.borrow_mut();
        backlog.take_if(|backlog| backlog.is_over(now));
        backlog
    }

    fn marker_message(self: &Rc<Self>, message: &Message) {
        self.backlog.borrow_mut().take_if(|backlog| message.payload == backlog.marker);
    }

    fn device_message(self: &Rc<Self>, message: &Message) {
        let Some((device, command)) = addressee_and_command(&message.topic) else { return };
        // No device has such a name, and its result's topic might be too long to publish.
        if device.len() <= MAX_NAME_BYTES {
            self.submit(message, command, &[device.into()]);
        } else if self.log.allows() {
            tracing::warn!("a command for {} gets no result: the device's name is too long", excerpt(device));
        }
    }

    fn group_message(self: &Rc<Self>, message: &Message) {
        let Some((group, command)) = addressee_and_command(&message.topic) else { return };
        let members = self.groups.borrow().get(group).map(|(_, members)| members.clone());
        self.submit(message, command, &members.unwrap_or_default());
    }

    fn submit(&self, message: &Message, command: &str, devices: &[String]) {
        let (history, respond_to) = (self.history(message), self.respond_to(message));
        let commands = devices.iter().map(|device| RawCommand {
            history,
            respond_to: respond_to.clone(),
            ..RawCommand::new(device, command, &message.payload[..])
        });
        match message.packet_id {
            Some(packet_id) => {
                let name = (packet_id, checksum(&message.topic, &message.payload));
                self.hub.submit_durably(name, message.is_redelivery, commands.collect());
            }
            None => commands.for_each(|raw| self.hub.submit(raw)),
        }
    }

    fn history(&self, message: &Message) -> History {
        let now = Instant::now();
        // Brokers queue only what they must acknowledge.
        let mut backlog = self.current_backlog(now);
        let age_ms =
            backlog.as_mut().filter(|_| message.packet_id.is_some()).map_or(0, |backlog| backlog.take_message(now));
        let retained = match (message.is_replay, self.is_resumed.get() && message.packet_id.is_some()) {
            (false, _) => Retained::No,
            (true, true) => Retained::Again,
            (true, false) => Retained::Perhaps,
        };
        // The broker rounds down, and a message that it has delivered had not expired.
        let expires_in_ms = message.expires_in_s.map(|seconds| u64::from(seconds.max(1)) * 1000);
        History { age_ms, expires_in_ms, retained }
    }

    fn respond_to(&self, message: &Message) -> Option<RespondTo> {
        let topic = message.response_topic.as_ref()?;
        if !self.topics.may_respond_on(topic) {
            if self.log.allows() {
                tracing::warn!("{} can't be a response topic; the result goes only to its own", excerpt(topic));
            }
            return None;
        }
        Some(RespondTo { topic: topic.clone(), correlation: message.correlation.as_deref().map(<[u8]>::to_vec) })
    }
}

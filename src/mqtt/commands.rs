//! From messages on command topics to the hub, with what is known of each message's past.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::client::{Message, Publication, Qos};
use super::topics::addressee_and_command;
use super::{Session, SessionEvent, Subscription, Topics, Watcher};
use crate::device::checksum;
use crate::hub::{Event, History, Hub, Listener, RespondTo, Retained, Submission, calling};

/// How often the journal is told that the broker is still connected.
const MARK_INTERVAL: Duration = Duration::from_secs(5);
/// Ends the backlog where an ACL keeps our note to ourselves from coming back.
const BACKLOG_SILENCE: Duration = Duration::from_secs(2);
const MAX_NAME_BYTES: usize = 256;

/// What the broker queued while we were away. MQTT doesn't say when a message was sent, so each is
/// taken to be as old as the outage.
#[derive(Clone, Copy)]
struct Backlog {
    outage_ms: u64,
    connected_at: Instant,
    last_message_at: Instant,
    /// The payload of the note that ends it.
    marker: u64,
}

pub(super) struct Commands {
    hub: Hub,
    session: Session,
    topics: Topics,
    is_resumed: Cell<bool>,
    backlog: Cell<Option<Backlog>>,
    marked_at: Cell<Option<Instant>>,
    /// Each group's subscription and members.
    groups: RefCell<BTreeMap<String, (Subscription, Vec<String>)>>,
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
                backlog: Cell::new(None),
                marked_at: Cell::new(None),
                groups: Default::default(),
                _held: (subscriptions, watcher, hub.listen(calling(this, Self::hub_event))),
            }
        });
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
                let backlog = Backlog { outage_ms, connected_at: now, last_message_at: now, marker: fastrand::u64(..) };
                self.backlog.set(is_resumed.then_some(backlog));
                if !is_resumed {
                    self.hub.forget_broker_session();
                }
            }
            SessionEvent::Subscribed => {
                if let Some(backlog) = self.backlog.get() {
                    self.session.publish(Publication::new(self.topics.backlog(), backlog.marker.to_string()), None);
                }
            }
            // Until the backlog is through, a crash must leave the next process the old stamp.
            SessionEvent::Heard if is_mark_due && self.current_backlog(now).is_none() => {
                self.marked_at.set(Some(now));
                self.hub.mark_connected();
            }
            _ => {}
        }
    }

    fn current_backlog(&self, now: Instant) -> Option<Backlog> {
        let is_over =
            |backlog: &Backlog| self.session.is_connected() && now >= backlog.last_message_at + BACKLOG_SILENCE;
        self.backlog.set(self.backlog.get().filter(|backlog| !is_over(backlog)));
        self.backlog.get()
    }

    fn marker_message(self: &Rc<Self>, message: &Message) {
        self.backlog.set(self.backlog.get().filter(|backlog| message.payload != backlog.marker.to_string()));
    }

    fn device_message(self: &Rc<Self>, message: &Message) {
        let Some((device, command)) = addressee_and_command(&message.topic) else { return };
        // No device has such a name, and its result's topic might be too long to publish.
        if device.len() <= MAX_NAME_BYTES {
            self.submit(message, command, &[device.into()]);
        }
    }

    fn group_message(self: &Rc<Self>, message: &Message) {
        let Some((group, command)) = addressee_and_command(&message.topic) else { return };
        let members = self.groups.borrow().get(group).map(|(_, members)| members.clone());
        self.submit(message, command, &members.unwrap_or_default());
    }

    fn submit(&self, message: &Message, command: &str, devices: &[String]) {
        let (history, respond_to) = (self.history(message), self.respond_to(message));
        let submissions = devices.iter().map(|device| Submission {
            history,
            respond_to: respond_to.clone(),
            ..Submission::new(device, command, &message.payload[..])
        });
        match message.packet_id {
            Some(packet_id) => {
                let name = (packet_id, checksum(&message.topic, &message.payload));
                self.hub.submit_durably(name, message.is_redelivery, submissions.collect());
            }
            None => submissions.for_each(|submission| self.hub.submit(submission)),
        }
    }

    fn history(&self, message: &Message) -> History {
        let now = Instant::now();
        // Brokers queue only what they must acknowledge.
        let backlog = self.current_backlog(now).filter(|_| message.packet_id.is_some());
        if let Some(backlog) = backlog {
            self.backlog.set(Some(Backlog { last_message_at: now, ..backlog }));
        }
        let age = |backlog: Backlog| backlog.outage_ms.saturating_add((now - backlog.connected_at).as_millis() as u64);
        let retained = match (message.is_replay, self.is_resumed.get() && message.packet_id.is_some()) {
            (false, _) => Retained::No,
            (true, true) => Retained::Again,
            (true, false) => Retained::Perhaps,
        };
        // The broker rounds down, and a message that it has delivered had not expired.
        let expires_in_ms = message.expires_in_s.map(|seconds| u64::from(seconds.max(1)) * 1000);
        History { age_ms: backlog.map_or(0, age), expires_in_ms, retained }
    }

    /// A sender must not be able to use the agent's rights to command or impersonate a device.
    fn respond_to(&self, message: &Message) -> Option<RespondTo> {
        let topic = message.response_topic.as_ref()?;
        let is_valid = !topic.is_empty() && !topic.starts_with('$') && !topic.contains(['+', '#']);
        let is_ours = self.topics.is_shared(topic)
            && topic.split('/').rev().take(2).any(|level| ["cmd", "state", "result", "availability"].contains(&level));
        let correlation = message.correlation.as_deref().map(<[u8]>::to_vec);
        (is_valid && !is_ours).then(|| RespondTo { topic: topic.clone(), correlation })
    }
}

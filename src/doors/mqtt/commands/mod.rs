//! From messages on command topics to the hub, with what is known of each message's past.

mod backlog;
mod checks;
mod connection;
mod redelivery;
mod replays;
mod retained;
mod rivals;
mod wildcards;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use bytes::Bytes;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use super::tree::note;
use crate::broker::client::{Message, Qos};
use crate::broker::{CHECK_COMMAND, Session, Subscription, Topics, Watcher, addressee_and_command};
use crate::device::checksum;
use crate::hub::{Event, History, Hub, Listener, RawCommand, RespondTo, Throttle, calling};
use crate::protocol::{DeviceType, Kind, SharedPayload, payload};
use crate::schema::excerpt;
use backlog::Backlog;
use checks::Checks;
use connection::Wildcards;
use redelivery::Redeliveries;
use retained::RetainedCommands;
use rivals::Rivals;

const RETAINED_NOTE: &str = "mqtt.retained";
const MAX_NAME_BYTES: usize = 256;

pub(super) struct Commands {
    hub: Hub,
    session: Session,
    topics: Topics,
    own: Subscription,
    /// Each group's subscription and members.
    groups: RefCell<BTreeMap<String, (Subscription, Vec<String>)>>,
    /// Each device's type, and the topics of its standing commands.
    devices: RefCell<BTreeMap<String, (&'static DeviceType, BTreeSet<String>)>>,

    backlog: RefCell<Option<Backlog>>,
    redeliveries: RefCell<Redeliveries>,
    marked_at: Cell<Option<Instant>>,

    retained: RefCell<RetainedCommands>,
    rivals: RefCell<Rivals>,
    checks: RefCell<Checks>,
    /// The replays that come with a connection all get a result. Those of a check get one only if they are new.
    is_first_replay: Cell<bool>,
    /// Set for a first replay of which nothing is stored, as after an upgrade, with whether the session has lasted.
    unrecorded: Cell<Option<bool>>,
    wildcards: RefCell<Wildcards>,

    timer_changed: Rc<Notify>,
    timer: JoinHandle<()>,
    log: Throttle,
    _held: (Subscription, Watcher, Listener),
}

impl Drop for Commands {
    fn drop(&mut self) {
        self.timer.abort();
    }
}

impl Commands {
    pub fn start(hub: &Hub, session: &Session, topics: &Topics) -> Rc<Self> {
        let mut retained: RetainedCommands = note(hub, RETAINED_NOTE);
        if hub.ms_since_connected().is_none() {
            retained.forget_open();
        }
        let timer_changed = Rc::new(Notify::new());
        let commands = Rc::new_cyclic(|this| Commands {
            hub: hub.clone(),
            session: session.clone(),
            topics: topics.clone(),
            own: session.subscribe(&topics.command("+", "+"), Qos::AtLeastOnce, calling(this, Self::device_message)),
            groups: Default::default(),
            devices: Default::default(),
            backlog: RefCell::new(None),
            redeliveries: RefCell::new(Redeliveries::new(hub)),
            marked_at: Cell::new(None),
            retained: RefCell::new(retained),
            rivals: Default::default(),
            checks: RefCell::new(Checks::new(Instant::now())),
            is_first_replay: Cell::new(true),
            unrecorded: Cell::new(None),
            wildcards: RefCell::new(Wildcards::Unknown),
            timer: tokio::task::spawn_local(Self::keep_time(this.clone(), timer_changed.clone())),
            timer_changed,
            log: Throttle::default(),
            _held: (
                session.subscribe(&topics.backlog(), Qos::AtLeastOnce, calling(this, Self::marker_message)),
                session.watch(calling(this, Self::session_event)),
                hub.listen(calling(this, Self::hub_event)),
            ),
        });
        session.require(topics.command("+", "+"));
        commands.follow_devices();
        commands.follow_groups();
        commands
    }

    fn hub_event(self: &Rc<Self>, event: &Event) {
        match event {
            Event::Reconfigured => {
                self.follow_devices();
                self.follow_groups();
            }
            Event::Result(_, finished) => {
                let device = &finished.report.device;
                self.retained.borrow_mut().note_result(device, |topic, checksum| self.is_open(device, topic, checksum));
                self.save_retained();
            }
            _ => {}
        }
    }

    /// A device that is new on a topic gets what is retained there.
    fn follow_devices(&self) {
        let (former, mut devices) = (self.devices.take(), BTreeMap::new());
        for view in self.hub.devices() {
            let (kind, mut topics) = (view.config.kind, BTreeSet::new());
            for entry in kind.commands().iter().filter(|entry| entry.spec.kind == Kind::Standing) {
                topics.insert(self.topics.command(&view.name, entry.spec.name));
                topics.extend(view.config.groups.iter().map(|group| self.topics.group_command(group, entry.spec.name)));
            }
            if self.session.url().is_some() {
                let known = former.get(&view.name).filter(|(was, _)| *was == kind);
                let is_new = |topic: &&String| known.is_none_or(|(_, known)| !known.contains(*topic));
                self.checks.borrow_mut().want_urgently(topics.iter().filter(is_new).cloned());
            }
            devices.insert(view.name, (kind, topics));
        }
        self.retained.borrow_mut().keep(|name, topic| {
            let is_same_type = |kind| former.get(name).is_none_or(|(was, _)| was == kind);
            devices.get(name).is_some_and(|(kind, topics)| is_same_type(kind) && topics.contains(topic))
        });
        self.devices.replace(devices);
        self.save_retained();
        self.timer_changed.notify_one();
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

    fn device_message(self: &Rc<Self>, message: &Message) {
        let Some((device, command)) = addressee_and_command(&message.topic) else { return };
        if command == CHECK_COMMAND {
            return;
        }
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
        let (now, checksum) = (Instant::now(), checksum(&message.topic, &message.payload));
        let age_ms = self.age_ms(message, now);
        let kind_on = |device: &str| Some(self.devices.borrow().get(device)?.0.entry(command)?.spec.kind);
        let is_any = |kind| devices.iter().any(|device| kind_on(device) == Some(kind));
        let is_one_shot = is_any(Kind::OneShot);
        let packet_id = message.packet_id.filter(|_| !message.is_replay && (is_one_shot || is_any(Kind::Standing)));
        // Dropping a standing command that only looks like a redelivery would leave a wrong sign. So it runs again,
        // unless that would undo a newer one which won't come again after it.
        let is_repeat = packet_id.is_some_and(|id| self.redeliveries.borrow_mut().is_repeat(id, checksum))
            && (is_one_shot || self.hub.is_overtaken(checksum));
        // The broker rounds down, and a message that it has delivered had not expired.
        let expires_in_ms = message.expires_in_s.map(|seconds| u64::from(seconds.max(1)) * 1000);
        let respond_to = self.respond_to(message);
        let payload = match message.dropped_bytes {
            Some(size) => SharedPayload::dropped(size),
            // A small payload is copied, so that it doesn't keep the connection's whole buffer alive while it waits.
            None if message.payload.len() <= payload::MAX_BYTES => Bytes::copy_from_slice(&message.payload).into(),
            None => message.payload.clone().into(),
        };
        let commands = devices.iter().filter(|_| !is_repeat).filter_map(|device| {
            let retained = self.judge(message, checksum, device, kind_on(device))?;
            let retained = self.rank(message, device, command, retained);
            let history = History { age_ms, expires_in_ms, retained };
            let (payload, respond_to) = (payload.clone(), respond_to.clone());
            Some(RawCommand { device: device.clone(), command: command.into(), payload, history, respond_to })
        });
        let commands: Vec<_> = commands.collect();
        match message.packet_id {
            Some(packet_id) => self.hub.submit_durably((packet_id, checksum), message.is_redelivery, commands),
            None => self.hub.submit_all(commands),
        }

        // Noted only once the journal has the command, so that a crash can't make a new one look known.
        for device in devices.iter().filter(|device| kind_on(device) == Some(Kind::Standing)) {
            let mut retained = self.retained.borrow_mut();
            if message.is_replay {
                retained.note_replay(device, &message.topic, checksum, self.is_open(device, &message.topic, checksum));
            } else {
                retained.note_live(device, &message.topic, checksum);
                self.checks.borrow_mut().want(&message.topic, now);
            }
        }
        if message.is_replay {
            self.checks.borrow_mut().note_replay(message.topic.len() + message.payload_bytes(), now);
        }
        self.save_retained();
        self.timer_changed.notify_one();
    }

    fn respond_to(&self, message: &Message) -> Option<RespondTo> {
        let topic = message.response_topic.as_ref()?;
        if !self.topics.may_respond_on(topic) {
            if (!message.is_replay || self.is_first_replay.get()) && self.log.allows() {
                tracing::warn!("{} can't be a response topic; the result goes only to its own", excerpt(topic));
            }
            return None;
        }
        Some(RespondTo { topic: topic.clone(), correlation: message.correlation.as_deref().map(<[u8]>::to_vec) })
    }
}

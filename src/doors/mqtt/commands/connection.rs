//! The course of one connection, as the commands see it: the backlog, and then the checks of what is retained.

use std::collections::BTreeSet;
use std::rc::{Rc, Weak};
use std::time::Duration;

use serde_json::json;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};

use super::backlog::{Arrival, Backlog};
use super::{Commands, RETAINED_NOTE, wildcards};
use crate::broker::client::{Message, Publication};
use crate::broker::{SessionEvent, Subscription};

/// The broker that was last known to be connected.
const BROKER_NOTE: &str = "mqtt.broker";
/// How often the journal is told that the broker is still connected.
const MARK_INTERVAL: Duration = Duration::from_secs(5);
/// `online` waits for the end of the backlog, so that what is sent on seeing it is fresh. But no longer than this.
const LONGEST_HOLD: Duration = Duration::from_secs(3);

/// Whether the broker replays retained messages to a subscription with a wildcard.
pub(super) enum Wildcards {
    Unknown,
    /// It is taken to, unless this trial finds otherwise.
    Tried {
        _trial: Trial,
    },
    /// It doesn't, so each check subscribes to the topics themselves.
    Lacking,
}

pub(super) struct Trial(JoinHandle<()>);

impl Drop for Trial {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Commands {
    pub(super) fn session_event(self: &Rc<Self>, event: &SessionEvent) {
        let now = Instant::now();
        let is_mark_due = self.marked_at.get().is_none_or(|then| now >= then + MARK_INTERVAL);
        match *event {
            SessionEvent::Connected { is_resumed } => self.connected(is_resumed, now),
            SessionEvent::Subscribed => {
                self.checks.borrow_mut().note_replay(0, now);
                // Even an empty note says that from now on the retained commands are recorded.
                self.hub.set_note(RETAINED_NOTE, serde_json::json!(*self.retained.borrow()));
                let marker = self.backlog.borrow().as_ref().map(|backlog| backlog.marker.clone());
                if let Some(marker) = marker {
                    self.session.publish(Publication::new(self.topics.backlog(), marker), None);
                }
                self.note_answer(now);
            }
            SessionEvent::Acknowledged(packet_id) => {
                self.redeliveries.borrow_mut().handle_proof(packet_id);
                self.note_answer(now);
            }
            // Until the backlog is through, a crash must leave the next process the old stamp.
            SessionEvent::Heard if is_mark_due && self.backlog.borrow().is_none() => self.mark_connected(now),
            SessionEvent::Drained if matches!(*self.wildcards.borrow(), Wildcards::Unknown) => {
                let _trial = Trial(tokio::task::spawn_local(self.try_wildcards()));
                self.wildcards.replace(Wildcards::Tried { _trial });
            }
            SessionEvent::Lost { .. } => drop(self.backlog.take()),
            _ => {}
        }
    }

    fn connected(&self, is_resumed: bool, now: Instant) {
        let url = json!(self.session.url().map(|url| url.to_string()));
        let is_other_broker = self.hub.note(BROKER_NOTE).is_some_and(|last| last != url);
        if is_other_broker {
            self.wildcards.replace(Wildcards::Unknown);
        }
        // Nothing tells how long another broker has been queueing for us.
        let outage_ms = self.hub.ms_since_connected().filter(|_| !is_other_broker);
        self.backlog.replace(is_resumed.then(|| Backlog::new(outage_ms.unwrap_or(u64::MAX), now)));
        self.session.hold_online(is_resumed);
        self.redeliveries.borrow_mut().handle_connection();
        if !is_resumed {
            self.redeliveries.borrow_mut().expect_none();
            self.hub.forget_broker_session();
        }

        self.is_first_replay.set(true);
        self.unrecorded.set(self.hub.note(RETAINED_NOTE).is_none().then_some(is_resumed && outage_ms.is_some()));
        self.begin_round();
        self.checks.borrow_mut().begin(now);
        if matches!(*self.wildcards.borrow(), Wildcards::Lacking) {
            self.check_all();
        }
        self.timer_changed.notify_one();
    }

    fn begin_round(&self) {
        self.retained.borrow_mut().begin_round();
        self.rivals.take();
    }

    fn mark_connected(&self, now: Instant) {
        self.marked_at.set(Some(now));
        self.hub.set_note(BROKER_NOTE, json!(self.session.url().map(|url| url.to_string())));
        self.hub.mark_connected();
    }

    fn note_answer(&self, now: Instant) {
        if let Some(backlog) =
            self.backlog.borrow_mut().as_mut().filter(|_| self.session.is_connected() || !self.session.is_subscribing())
        {
            backlog.note_answer(now);
            self.timer_changed.notify_one();
        }
    }

    pub(super) fn marker_message(self: &Rc<Self>, message: &Message) {
        if let Some(backlog) = self.backlog.borrow_mut().as_mut().filter(|backlog| message.payload == backlog.marker) {
            backlog.take_note(Instant::now());
            self.timer_changed.notify_one();
        }
    }

    /// How old a message that arrives now may be.
    pub(super) fn age_ms(&self, message: &Message, now: Instant) -> u64 {
        self.end_backlog_if_due(now);
        self.backlog.borrow_mut().as_mut().map_or(0, |backlog| backlog.take_message(Arrival::of(message), now))
    }

    fn end_backlog_if_due(&self, now: Instant) {
        let Some(backlog) = self.backlog.borrow_mut().take_if(|backlog| backlog.ends_at() <= now) else { return };
        self.redeliveries.borrow_mut().expect_none();
        self.mark_connected(now);
        self.session.hold_online(false);
        if backlog.is_paced() {
            tracing::warn!(
                "the broker seems to hand out its queue slowly, so commands that came meanwhile were taken to be as old \
                 as the outage; only an MQTT 5 message expiry tells their true age"
            );
        }
        // A broker whose queue is full drops its replays too.
        if backlog.messages > 0 {
            self.check_all();
        }
    }

    fn check_all(&self) {
        let devices = self.devices.borrow();
        self.checks.borrow_mut().want_urgently(devices.values().flat_map(|(_, topics)| topics.iter().cloned()));
        self.timer_changed.notify_one();
    }

    pub(super) async fn keep_time(this: Weak<Self>, changed: Rc<Notify>) {
        while let Some(next) = this.upgrade().map(|commands| commands.handle_timeout(Instant::now())) {
            match next {
                Some(next) => drop(timeout_at(next, changed.notified()).await),
                None => changed.notified().await,
            }
        }
    }

    /// Does what is due, and returns when more is.
    fn handle_timeout(&self, now: Instant) -> Option<Instant> {
        self.end_backlog_if_due(now);
        let backlog = self.backlog.borrow().as_ref().map(|backlog| (backlog.connected_at, backlog.ends_at()));
        if let Some((connected_at, ends_at)) = backlog {
            if now < connected_at + LONGEST_HOLD {
                return Some(ends_at.min(connected_at + LONGEST_HOLD));
            }
            self.session.hold_online(false);
            return Some(ends_at);
        }
        if self.session.is_connected() && self.checks.borrow().next_at()? <= now {
            if self.session.is_subscribing() {
                self.checks.borrow_mut().note_replay(0, now);
            } else {
                let topics = self.checks.borrow_mut().begin(now);
                self.check(topics);
            }
        }
        self.checks.borrow().next_at().filter(|_| self.session.is_connected())
    }

    fn check(&self, topics: BTreeSet<String>) {
        self.is_first_replay.set(false);
        self.begin_round();
        if matches!(*self.wildcards.borrow(), Wildcards::Lacking) {
            return wildcards::fetch_retained(&self.session, &topics);
        }
        let groups = self.groups.borrow();
        let subscriptions = groups.values().map(|(subscription, _)| subscription).chain([&self.own]);
        subscriptions.filter(|one| topics.iter().any(|topic| one.covers(topic))).for_each(Subscription::renew);
    }

    fn try_wildcards(self: &Rc<Self>) -> impl Future<Output = ()> + use<> {
        let (this, session, topic) = (Rc::downgrade(self), self.session.clone(), self.topics.info());
        async move {
            let is_lacking = wildcards::lack_retained(&session, &topic).await;
            let Some(this) = this.upgrade().filter(|_| is_lacking) else { return };
            tracing::warn!(
                "the broker sends no retained message to a wildcard subscription, as RabbitMQ doesn't. The agent \
                 fetches retained commands one by one, but `fleet` and Home Assistant's discovery will miss what is \
                 retained"
            );
            for name in this.devices.borrow().keys().filter(|name| name.contains('.')) {
                tracing::error!(
                    "RabbitMQ reads a dot as a slash, so there no command reaches device {name}; rename it"
                );
            }
            this.wildcards.replace(Wildcards::Lacking);
            this.check_all();
        }
    }
}

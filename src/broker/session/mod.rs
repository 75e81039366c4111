//! The agent's lasting session with its broker. Subscriptions and retained topics are declared once,
//! and come back by themselves after any outage.

mod report;
mod run;
#[cfg(test)]
mod tests;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, VecDeque};
use std::rc::{Rc, Weak};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use super::client::{Client, Dialer, Message, Publication, Qos};
use super::outbox::Outbox;
use super::requests::Requests;
use crate::config::{self, BrokerUrl};
use crate::hub::Throttle;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionEvent {
    /// Before any message of this connection.
    Connected { is_resumed: bool },
    /// The subscriptions stand, and publishing is about to begin.
    Subscribed,
    /// The broker has sent something, so the connection stood at this moment.
    Heard,
    /// The broker has our acknowledgement of this packet id. These come in the order of the messages.
    Acknowledged(u16),
    Lost {
        /// The broker hung up without a reason.
        is_hang_up: bool,
    },
    /// The broker has the publication with this receipt.
    Published(u64),
    /// A publication had to be given up.
    Dropped(Option<u64>),
    /// The broker has answered every request so far.
    Drained,
    /// [`Session::unpublished`] has changed.
    UnpublishedChanged,
}

#[derive(Clone)]
pub struct Session(Rc<Shared>);

struct Shared {
    availability_topic: String,
    /// Set while connected.
    client: RefCell<Option<Rc<dyn Client>>>,
    /// That of the last connection.
    url: RefCell<Option<BrokerUrl>>,
    /// Publishing waits for this, so that `online` means subscribed.
    is_subscribed: Cell<bool>,
    is_online_held: Cell<bool>,
    requests: RefCell<Requests>,
    /// The filters that the broker has refused on this connection.
    refused: RefCell<BTreeSet<String>>,
    /// Without this filter the agent isn't `online`.
    required: RefCell<Option<String>>,
    subscriptions: RefCell<Vec<Weak<Handler>>>,
    watchers: RefCell<Vec<Weak<WatcherCallback>>>,
    outbox: RefCell<Outbox>,
    unpublished: RefCell<Vec<String>>,
    /// Acknowledgements held back while the outbox is crowded.
    owed: RefCell<VecDeque<u16>>,
    is_closing: Cell<bool>,
    /// Something has ended that the loop must tell of.
    has_news: Notify,
    drained: Notify,
    /// The loop has run since the watchdog last asked.
    has_moved: Cell<bool>,
    /// Until then it waits for a broker or for its next attempt, and can't be prodded.
    waits_until: Cell<Instant>,
    task: RefCell<Option<JoinHandle<()>>>,
    log: Throttle,
}

struct Handler {
    filter: String,
    qos: Qos,
    /// Its refusal is no fault.
    is_optional: bool,
    callback: Box<dyn Fn(&Message)>,
}

type WatcherCallback = dyn Fn(&SessionEvent);

/// Events come for as long as this is kept.
#[must_use]
pub struct Watcher {
    _callback: Rc<WatcherCallback>,
}

/// Unsubscribes when dropped, unless the session is closing: the broker then goes on queueing.
#[must_use]
pub struct Subscription {
    session: Session,
    handler: Rc<Handler>,
}

impl Subscription {
    /// Subscribes again, which has the broker replay what it retains there.
    pub fn renew(&self) {
        if !self.is_refused() {
            self.session.request(&self.handler.filter, Some(self.handler.qos));
        }
    }

    pub fn covers(&self, topic: &str) -> bool {
        super::filter::matches(&self.handler.filter, topic)
    }

    pub fn is_refused(&self) -> bool {
        self.session.0.refused.borrow().contains(&self.handler.filter)
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let filter = &self.handler.filter;
        let users = self.session.handlers().iter().filter(|other| other.filter == *filter).count();
        if users == 1 && !self.session.0.is_closing.get() && !self.session.0.refused.borrow_mut().remove(filter) {
            self.session.request(filter, None);
        }
    }
}

impl Session {
    /// Keeps `online` or `offline` on the given topic. Needs a `LocalSet`.
    pub fn start(settings: &config::Mqtt, availability_topic: String) -> Session {
        Session::start_with(Dialer::new(settings), availability_topic)
    }

    fn start_with(dialer: Dialer, availability_topic: String) -> Session {
        let session = Session(Rc::new(Shared {
            outbox: Outbox::new(&availability_topic).into(),
            availability_topic,
            client: RefCell::new(None),
            url: RefCell::new(None),
            is_subscribed: Cell::new(false),
            is_online_held: Cell::new(false),
            requests: Default::default(),
            refused: Default::default(),
            required: Default::default(),
            subscriptions: Default::default(),
            watchers: Default::default(),
            unpublished: Default::default(),
            owed: Default::default(),
            is_closing: Cell::new(false),
            has_news: Notify::new(),
            drained: Notify::new(),
            has_moved: Cell::new(true),
            waits_until: Cell::new(Instant::now()),
            task: RefCell::new(None),
            log: Throttle::default(),
        }));
        session.0.task.replace(Some(tokio::task::spawn_local(session.clone().run(dialer))));
        session
    }

    /// The callback may call the session and the hub. A QoS 1 message is acknowledged after it returns.
    pub fn subscribe(&self, filter: &str, qos: Qos, callback: impl Fn(&Message) + 'static) -> Subscription {
        self.add(Handler { filter: filter.into(), qos, is_optional: false, callback: Box::new(callback) })
    }

    /// For a subscription that the agent can do without. A refusal is neither logged nor part of `health`.
    pub fn try_subscribe(&self, filter: &str, qos: Qos, callback: impl Fn(&Message) + 'static) -> Subscription {
        self.add(Handler { filter: filter.into(), qos, is_optional: true, callback: Box::new(callback) })
    }

    fn add(&self, handler: Handler) -> Subscription {
        let handler = Rc::new(handler);
        self.0.subscriptions.borrow_mut().retain(|weak| weak.strong_count() > 0);
        self.0.subscriptions.borrow_mut().push(Rc::downgrade(&handler));
        self.request_subscription(&handler.filter);
        Subscription { session: self.clone(), handler }
    }

    /// Ends a subscription that the broker may have kept from an earlier run. Needs a connection.
    pub fn unsubscribe(&self, filter: &str) {
        if self.handlers().iter().all(|handler| handler.filter != filter) {
            self.request(filter, None);
        }
    }

    /// The agent stays `offline` on a connection where the broker refuses this filter.
    pub fn require(&self, filter: String) {
        self.0.required.replace(Some(filter));
    }

    /// While this is set, a new connection doesn't say `online` yet.
    pub fn hold_online(&self, is_held: bool) {
        if self.0.is_online_held.replace(is_held) && !is_held && self.is_connected() {
            self.announce();
            self.send_waiting();
        }
    }

    pub fn refused(&self) -> Vec<String> {
        self.0.refused.borrow().iter().filter(|filter| self.is_needed(filter)).cloned().collect()
    }

    /// The first few topics that are given up, or whose newest retained payload the broker lacks.
    pub fn unpublished(&self) -> Vec<String> {
        self.0.unpublished.borrow().clone()
    }

    pub fn watch(&self, callback: impl Fn(&SessionEvent) + 'static) -> Watcher {
        let callback: Rc<WatcherCallback> = Rc::new(callback);
        self.0.watchers.borrow_mut().retain(|weak| weak.strong_count() > 0);
        self.0.watchers.borrow_mut().push(Rc::downgrade(&callback));
        Watcher { _callback: callback }
    }

    /// Keeps a topic at this payload: it is published if it differs, and again on every connection.
    /// An empty payload deletes the topic.
    pub fn retain(&self, topic: String, payload: impl Into<Bytes>) {
        self.0.outbox.borrow_mut().retain(&topic, payload.into());
        self.send_waiting();
    }

    /// Publishes again the retained topics that pass the test.
    pub fn republish(&self, wanted: impl Fn(&str) -> bool) {
        self.0.outbox.borrow_mut().republish(wanted);
        self.send_waiting();
    }

    /// Publishes at QoS 1, now or when the broker is back. The topic must hold no wildcard. The
    /// receipt returns in a [`SessionEvent`].
    pub fn publish(&self, publication: Publication, receipt: Option<u64>) {
        self.0.outbox.borrow_mut().push(Publication { qos: Qos::AtLeastOnce, ..publication }, receipt);
        self.send_waiting();
        self.report_publications();
    }

    pub fn is_connected(&self) -> bool {
        self.0.is_subscribed.get()
    }

    /// Whether the broker has yet to answer a subscription.
    pub fn is_subscribing(&self) -> bool {
        !self.0.requests.borrow().is_empty()
    }

    /// The broker of the present or the last connection.
    pub fn url(&self) -> Option<BrokerUrl> {
        self.0.url.borrow().clone()
    }

    /// Whether the loop has run since this was last asked, which also prods it.
    pub fn is_moving(&self) -> bool {
        self.0.has_news.notify_one();
        self.0.has_moved.replace(false) || Instant::now() < self.0.waits_until.get()
    }

    /// Takes no further message; the broker keeps those at QoS 1 for the next session.
    pub fn stop_receiving(&self) {
        self.0.is_closing.set(true);
    }

    /// Publishes what waits and then `offline`, as far as that goes within the time.
    pub async fn close(&self, within: Duration) {
        self.stop_receiving();
        let Some(task) = self.0.task.take() else { return };
        let abort = task.abort_handle();
        let leave = async {
            self.retain(self.0.availability_topic.clone(), "offline");
            while !self.0.outbox.borrow().is_empty() {
                self.0.drained.notified().await;
            }
            self.0.client.borrow().iter().for_each(|client| client.disconnect());
            drop(task.await);
        };
        // Where this doesn't finish, the broker publishes the will.
        if !self.is_connected() || tokio::time::timeout(within, leave).await.is_err() {
            abort.abort();
        }
    }

    fn handlers(&self) -> Vec<Rc<Handler>> {
        self.0.subscriptions.borrow().iter().filter_map(Weak::upgrade).collect()
    }

    fn is_needed(&self, filter: &str) -> bool {
        self.handlers().iter().any(|handler| handler.filter == filter && !handler.is_optional)
    }

    fn tell(&self, event: SessionEvent) {
        let watchers: Vec<_> = self.0.watchers.borrow().iter().filter_map(Weak::upgrade).collect();
        watchers.iter().for_each(|watcher| watcher(&event));
    }

    /// A broker has one subscription for a filter, so that gets the highest QoS that any user wants.
    fn request_subscription(&self, filter: &str) {
        let is_durable = self.handlers().iter().any(|other| other.filter == filter && other.qos == Qos::AtLeastOnce);
        self.request(filter, Some(if is_durable { Qos::AtLeastOnce } else { Qos::AtMostOnce }));
    }

    fn request(&self, filter: &str, qos: Option<Qos>) {
        if self.0.client.borrow().is_some() {
            self.0.requests.borrow_mut().push(filter, qos);
            self.send_waiting();
        }
    }
}

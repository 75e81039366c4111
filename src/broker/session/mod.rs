//! The agent's lasting session with its broker. Subscriptions and retained topics are declared once,
//! and come back by themselves after any outage.

mod run;

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::sync::Notify;
use tokio::task::JoinHandle;

use super::client::{Client, Message, Publication, Qos};
use super::outbox::Outbox;
use crate::config;
use crate::hub::Throttle;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionEvent {
    /// Before any message of this connection.
    Connected {
        is_resumed: bool,
    },
    /// The subscriptions stand, and `online` is about to be published.
    Subscribed,
    /// The broker has sent something, so the connection stood at this moment.
    Heard,
    Lost,
    /// The broker has the publication with this receipt.
    Published(u64),
    /// A publication had to be given up.
    Dropped(Option<u64>),
    /// The broker has answered every publication so far.
    Drained,
}

#[derive(Clone)]
pub struct Session(Rc<Shared>);

struct Shared {
    settings: config::Mqtt,
    availability_topic: String,
    /// Set while connected.
    client: RefCell<Option<Rc<dyn Client>>>,
    /// Publishing waits for this, so that `online` means subscribed.
    is_subscribed: Cell<bool>,
    /// The filters that the broker has yet to answer.
    unanswered: RefCell<VecDeque<String>>,
    /// The filters that the broker refused while this connection was set up.
    refused: RefCell<Vec<String>>,
    /// Without this filter the agent isn't `online`.
    required: RefCell<Option<String>>,
    subscriptions: RefCell<Vec<Weak<Handler>>>,
    watchers: RefCell<Vec<Weak<WatcherCallback>>>,
    outbox: RefCell<Outbox>,
    /// Acknowledgements held back while the outbox is crowded.
    owed: RefCell<VecDeque<u16>>,
    is_closing: Cell<bool>,
    outbox_emptied: Notify,
    moved_at: Cell<Instant>,
    task: RefCell<Option<JoinHandle<()>>>,
    log: Throttle,
}

struct Handler {
    filter: String,
    qos: Qos,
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

impl Drop for Subscription {
    fn drop(&mut self) {
        let (shared, filter) = (&self.session.0, &self.handler.filter);
        let users = self.session.handlers().iter().filter(|other| other.filter == *filter).count();
        if let Some(client) = shared.client.borrow().as_ref().filter(|_| users == 1 && !shared.is_closing.get()) {
            client.unsubscribe(filter);
        }
    }
}

impl Session {
    /// Keeps `online` or `offline` on the given topic. Needs a `LocalSet`.
    pub fn start(settings: &config::Mqtt, availability_topic: String) -> Session {
        let session = Session(Rc::new(Shared {
            settings: settings.clone(),
            availability_topic,
            client: RefCell::new(None),
            is_subscribed: Cell::new(false),
            unanswered: Default::default(),
            refused: Default::default(),
            required: Default::default(),
            subscriptions: Default::default(),
            watchers: Default::default(),
            outbox: Default::default(),
            owed: Default::default(),
            is_closing: Cell::new(false),
            outbox_emptied: Notify::new(),
            moved_at: Cell::new(Instant::now()),
            task: RefCell::new(None),
            log: Throttle::default(),
        }));
        session.0.task.replace(Some(tokio::task::spawn_local(session.clone().run())));
        session
    }

    /// The callback may call the session and the hub. A QoS 1 message is acknowledged after it returns.
    pub fn subscribe(&self, filter: &str, qos: Qos, callback: impl Fn(&Message) + 'static) -> Subscription {
        let handler = Rc::new(Handler { filter: filter.into(), qos, callback: Box::new(callback) });
        self.0.subscriptions.borrow_mut().retain(|weak| weak.strong_count() > 0);
        self.0.subscriptions.borrow_mut().push(Rc::downgrade(&handler));
        self.send_subscription(&handler);
        Subscription { session: self.clone(), handler }
    }

    /// Ends a subscription that the broker may have kept from an earlier run. Needs a connection.
    pub fn unsubscribe(&self, filter: &str) {
        if self.handlers().iter().all(|handler| handler.filter != filter) {
            self.0.client.borrow().iter().for_each(|client| client.unsubscribe(filter));
        }
    }

    /// The agent stays `offline` on a connection where the broker refuses this filter.
    pub fn require(&self, filter: String) {
        self.0.required.replace(Some(filter));
    }

    pub fn refused(&self) -> Vec<String> {
        self.0.refused.borrow().clone()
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
        self.0.outbox.borrow_mut().retain(topic, payload.into());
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
        let dropped = self.0.outbox.borrow_mut().push(Publication { qos: Qos::AtLeastOnce, ..publication }, receipt);
        dropped.into_iter().for_each(|receipt| self.tell(SessionEvent::Dropped(receipt)));
        self.send_waiting();
    }

    pub fn is_connected(&self) -> bool {
        self.0.is_subscribed.get()
    }

    /// Whether the loop has run lately. Pings move it on a quiet connection, and attempts without one.
    pub fn is_moving(&self) -> bool {
        self.0.moved_at.get().elapsed() < 2 * self.0.settings.keep_alive + Duration::from_secs(40)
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
                self.0.outbox_emptied.notified().await;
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

    fn tell(&self, event: SessionEvent) {
        let watchers: Vec<_> = self.0.watchers.borrow().iter().filter_map(Weak::upgrade).collect();
        watchers.iter().for_each(|watcher| watcher(&event));
    }

    fn send_subscription(&self, handler: &Handler) {
        if let Some(client) = &*self.0.client.borrow() {
            client.subscribe(&handler.filter, handler.qos);
            self.0.unanswered.borrow_mut().push_back(handler.filter.clone());
        }
    }

    fn send_waiting(&self) {
        let Some(client) = &*self.0.client.borrow() else { return };
        let mut outbox = self.0.outbox.borrow_mut();
        // Holding back acknowledgements makes a flood wait at the broker, rather than in our memory.
        if !outbox.is_crowded() || !self.is_connected() {
            self.0.owed.borrow_mut().drain(..).for_each(|packet_id| client.acknowledge(packet_id));
        }
        while let Some(publication) = self.is_connected().then(|| outbox.next()).flatten() {
            client.publish(publication);
        }
    }
}

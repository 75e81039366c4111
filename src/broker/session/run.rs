//! The session's loop: connect, serve, say why it ended, wait, and again.

use std::time::{Duration, Instant};

use super::{Session, SessionEvent};
use crate::broker::client::{self, Connection, Fault, Incoming, Message, Options, Publication};
use crate::broker::{Backoff, filter};
use crate::schema::excerpt;

/// A connection that ends sooner than this is part of the same trouble as the one before.
const SETTLED: Duration = Duration::from_secs(20);

impl Session {
    pub(super) async fn run(self) {
        let settings = &self.0.settings;
        let broker = format!("{}:{}", settings.host, settings.port);
        let will = Publication::new(&self.0.availability_topic, "offline").retained();
        let options = Options { settings, client_id: &settings.client_id, persistent: true, will: Some(will) };
        let mut backoff = Backoff::default();
        let mut last_refusal = None;
        let mut hang_ups = 0;
        loop {
            self.0.moved_at.set(Instant::now());
            match client::connect(&options).await {
                Ok(connection) => {
                    tracing::info!("connected to the broker at {broker} with MQTT {}", connection.version);
                    let connected_at = Instant::now();
                    let Err(fault) = self.serve(connection).await else { return };
                    tracing::warn!("lost the broker at {broker}: {fault}");
                    if connected_at.elapsed() > SETTLED {
                        backoff.reset();
                    }
                    // Not every broker says why it hangs up, but one that is restarting refuses in between.
                    hang_ups = if matches!(fault, Fault::Closed(_)) { hang_ups + 1 } else { 0 };
                    if fault == Fault::TakenOver || (hang_ups > 1 && connected_at.elapsed() < SETTLED) {
                        tracing::error!(
                            "another agent seems to use the same id, and the two take the connection from each \
                             other (client id {}); give each its own [agent] id",
                            settings.client_id
                        );
                    }
                    last_refusal = None;
                    self.connection_lost();
                }
                Err(fault) => {
                    hang_ups = 0;
                    if last_refusal.as_ref() != Some(&fault) {
                        tracing::warn!("can't connect to the broker at {broker}, and keep trying: {fault}");
                    }
                    last_refusal = Some(fault);
                }
            }
            tokio::time::sleep(backoff.next_wait()).await;
        }
    }

    /// Runs until the connection fails, or we have left.
    async fn serve(&self, mut connection: Connection) -> Result<(), Fault> {
        self.tell(SessionEvent::Connected { is_resumed: connection.is_resumed });
        self.0.client.replace(Some(connection.client));
        self.handlers().iter().for_each(|handler| self.send_subscription(handler));
        loop {
            let incoming = connection.events.next_or_sent().await?;
            self.0.moved_at.set(Instant::now());
            // That we can write says nothing of the broker.
            let Some(incoming) = incoming else { continue };
            self.tell(SessionEvent::Heard);
            match incoming {
                Incoming::Message(message) => self.receive(&message).await,
                Incoming::Published { is_refused } => self.published(is_refused),
                Incoming::Subscribed { is_refused } => self.subscribed(is_refused),
                Incoming::Disconnected => return Ok(()),
                Incoming::Nothing => continue,
            }
            self.send_waiting();
        }
    }

    async fn receive(&self, message: &Message) {
        if self.0.is_closing.get() {
            return;
        }
        for handler in self.handlers().iter().filter(|handler| filter::matches(&handler.filter, &message.topic)) {
            (handler.callback)(message);
        }
        self.0.owed.borrow_mut().extend(message.packet_id);
        // The frame goes out before the acknowledgement does, and a flood delays no port.
        tokio::task::yield_now().await;
    }

    fn published(&self, is_refused: bool) {
        let Some((topic, receipt)) = self.0.outbox.borrow_mut().answered() else { return };
        if is_refused && self.0.log.allows() {
            tracing::warn!("the broker refused a publication on {}; check its ACL", excerpt(&topic));
        }
        receipt.into_iter().for_each(|receipt| self.tell(SessionEvent::Published(receipt)));
        if self.0.outbox.borrow().is_empty() {
            self.0.outbox_emptied.notify_one();
            self.tell(SessionEvent::Drained);
        }
    }

    fn subscribed(&self, is_refused: bool) {
        let Some(filter) = self.0.unanswered.borrow_mut().pop_front() else { return };
        if is_refused {
            tracing::error!(
                "the broker refused the subscription to {filter}, so nothing sent there arrives; check its ACL"
            );
        }
        if self.is_connected() {
            return;
        }
        self.0.refused.borrow_mut().extend(is_refused.then_some(filter));
        if self.0.unanswered.borrow().is_empty() {
            let is_deaf = self.0.required.borrow().iter().any(|filter| self.0.refused.borrow().contains(filter));
            self.tell(SessionEvent::Subscribed);
            let mut outbox = self.0.outbox.borrow_mut();
            // Even a resumed session doesn't prove that the broker kept what was retained.
            outbox.republish(|topic| topic != self.0.availability_topic);
            outbox.retain(self.0.availability_topic.clone(), if is_deaf { "offline" } else { "online" }.into());
            outbox.republish(|topic| topic == self.0.availability_topic);
            self.0.is_subscribed.set(true);
        }
    }

    fn connection_lost(&self) {
        self.0.client.take();
        self.0.is_subscribed.set(false);
        self.0.unanswered.borrow_mut().clear();
        self.0.refused.borrow_mut().clear();
        self.0.owed.borrow_mut().clear();
        let given_up = self.0.outbox.borrow_mut().connection_lost();
        if let Some((topic, receipt)) = given_up {
            tracing::warn!("the broker keeps hanging up on a publication on {}; it is dropped", excerpt(&topic));
            self.tell(SessionEvent::Dropped(receipt));
        }
        self.tell(SessionEvent::Lost);
    }
}

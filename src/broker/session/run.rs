//! The session's loop: connect, serve, say why it ended, wait, and again.

use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::{Session, SessionEvent};
use crate::broker::client::{Connection, Dialer, Fault, Identity, Incoming, Message, Publication};
use crate::broker::{Backoff, Denials, Finding, filter};

/// A connection that ends sooner than this is part of the same trouble as the one before.
const SETTLED: Duration = Duration::from_secs(20);
/// The name, the connection, TLS, the WebSocket and the log-in have 10 s each.
const LONGEST_ATTEMPT: Duration = Duration::from_secs(50);

impl Session {
    pub(super) async fn run(self, mut dialer: Dialer) {
        let will = Some(Publication::new(&self.0.availability_topic, "offline").retained());
        let identity = Identity { client_id: dialer.settings.client_id.clone(), is_persistent: true, will };
        let session = self.clone();
        dialer.on_attempt = Box::new(move || session.expect_wait(LONGEST_ATTEMPT));
        let mut backoff = Backoff::default();
        let (mut last_failures, mut last_limits) = (None, None);
        loop {
            match dialer.connect(&identity).await {
                Ok(connection) => {
                    let (broker, connected_at) = (connection.url.address(), Instant::now());
                    tracing::info!("connected to the broker at {broker} with MQTT {}", connection.version);
                    if last_limits.replace(connection.limits.clone()).as_ref() != Some(&connection.limits) {
                        connection.limits.consequences().iter().for_each(|what| tracing::warn!("{what}"));
                    }
                    let Err(fault) = dialer.until_preferred(&connection.url.clone(), self.serve(connection)).await
                    else {
                        return;
                    };
                    match fault {
                        Fault::Preferred(_) => tracing::info!("leaving the broker at {broker}: {fault}"),
                        _ => tracing::warn!("lost the broker at {broker}: {fault}"),
                    }
                    if fault == Fault::TakenOver {
                        tracing::error!(
                            "another agent seems to use the same id: the broker gave this connection to another \
                             client called {}; give each its own [agent] id",
                            identity.client_id
                        );
                    }
                    let has_got_on = self.handle_loss(matches!(fault, Fault::Closed(_)));
                    if has_got_on || connected_at.elapsed() > SETTLED {
                        backoff.reset();
                    }
                    last_failures = None;
                }
                Err(failures) => {
                    if last_failures.as_ref() != Some(&failures) {
                        tracing::warn!("{failures}; the agent keeps trying");
                    }
                    last_failures = Some(failures);
                }
            }
            let wait = backoff.next_wait();
            self.expect_wait(wait);
            sleep(wait).await;
        }
    }

    fn expect_wait(&self, longest: Duration) {
        self.0.has_moved.set(true);
        self.0.waits_until.set(Instant::now() + longest);
    }

    /// Runs until the connection fails, or we have left.
    async fn serve(&self, mut connection: Connection) -> Result<(), Fault> {
        if self.0.url.replace(Some(connection.url.clone())).as_ref() != Some(&connection.url) {
            self.0.outbox.borrow_mut().denials = Denials::default();
            self.0.requests.borrow_mut().denials = Denials::default();
        }
        self.tell(SessionEvent::Connected { is_resumed: connection.is_resumed });
        self.0.client.replace(Some(connection.client()));
        self.handlers().iter().for_each(|handler| self.request_subscription(&handler.filter));
        loop {
            let settled_at = Instant::now();
            self.expect_wait(Duration::ZERO);
            self.settle();
            let pauses = [self.0.outbox.borrow().next_timeout(settled_at), self.0.requests.borrow().paused_until];
            let resumes_at = pauses.into_iter().flatten().filter(|end| *end > settled_at).min();
            let incoming = tokio::select! {
                biased;
                incoming = connection.next() => incoming?,
                () = self.0.has_news.notified() => continue,
                () = async { sleep_until(resumes_at.unwrap_or_else(Instant::now)).await }, if resumes_at.is_some() => {
                    continue;
                }
            };
            let now = Instant::now();
            match incoming {
                // That we can write says nothing of the broker.
                Incoming::Flushed => continue,
                Incoming::Disconnected => return Ok(()),
                _ => self.tell(SessionEvent::Heard),
            }
            match incoming {
                Incoming::Message(message) => self.receive(message).await,
                Incoming::Published(id, answer) => self.0.outbox.borrow_mut().handle_answer(id, answer, now),
                Incoming::Subscribed(id, answer) => self.0.requests.borrow_mut().handle_answer(id, answer, now),
                Incoming::Acknowledged(id) => self.tell(SessionEvent::Acknowledged(id)),
                Incoming::Heard | Incoming::Flushed | Incoming::Disconnected => {}
            }
        }
    }

    async fn receive(&self, mut message: Message) {
        if self.0.is_closing.get() {
            return;
        }
        let handlers = self.handlers();
        filter::restore_dots(handlers.iter().map(|handler| handler.filter.as_str()), &mut message.topic);
        for handler in handlers.iter().filter(|handler| filter::matches(&handler.filter, &message.topic)) {
            (handler.callback)(&message);
        }
        drop(handlers);
        self.0.owed.borrow_mut().extend(message.packet_id);
        // The frame goes out before the acknowledgement does, and a flood delays no port.
        tokio::task::yield_now().await;
    }

    /// Sends what can be sent, and tells of what has ended.
    fn settle(&self) {
        self.send_waiting();
        let has_ended = self.report_subscriptions() | self.report_publications();
        self.report_unpublished(Instant::now());
        if !self.is_connected() && !self.is_subscribing() {
            self.tell(SessionEvent::Subscribed);
            // Even a resumed session doesn't prove that the broker kept what was retained.
            self.0.outbox.borrow_mut().begin(Instant::now());
            if !self.0.is_online_held.get() {
                self.announce();
            }
            self.0.is_subscribed.set(true);
            self.send_waiting();
        } else if has_ended && self.is_connected() && self.0.outbox.borrow().is_empty() {
            self.0.drained.notify_one();
            if !self.is_subscribing() {
                self.tell(SessionEvent::Drained);
            }
        }
    }

    pub(super) fn announce(&self) {
        let is_deaf = self.0.required.borrow().iter().any(|filter| self.0.refused.borrow().contains(filter));
        let state = if is_deaf || self.0.is_closing.get() { "offline" } else { "online" };
        let mut outbox = self.0.outbox.borrow_mut();
        outbox.retain(&self.0.availability_topic, state.into());
        outbox.republish(|topic| topic == self.0.availability_topic);
    }

    pub(super) fn send_waiting(&self) {
        let Some(client) = &*self.0.client.borrow() else { return };
        let (mut outbox, mut requests, now) =
            (self.0.outbox.borrow_mut(), self.0.requests.borrow_mut(), Instant::now());
        // Holding back acknowledgements makes a flood wait at the broker, rather than in our memory.
        if !outbox.is_crowded() || !self.is_connected() {
            self.0.owed.borrow_mut().drain(..).for_each(|packet_id| client.acknowledge(packet_id));
        }
        // While the cause of a hang-up is sought, the two kinds of request take turns.
        if !outbox.is_trying && (!requests.has_suspects() || outbox.unanswered() == 0) {
            requests.send(&**client, now);
        }
        if self.is_connected() && (!requests.has_suspects() || requests.unanswered() == 0) {
            outbox.send(&**client, requests.is_empty(), now);
        }
        if !outbox.done.is_empty() || !requests.done.is_empty() {
            self.0.has_news.notify_one();
        }
    }

    /// Tells whether the search for a denied topic has got on.
    fn handle_loss(&self, is_hang_up: bool) -> bool {
        self.0.client.take();
        self.0.is_subscribed.set(false);
        self.0.refused.borrow_mut().clear();
        self.0.owed.borrow_mut().clear();
        let findings = {
            let (mut outbox, mut requests) = (self.0.outbox.borrow_mut(), self.0.requests.borrow_mut());
            let (unanswered, now) = (outbox.unanswered() + requests.unanswered(), Instant::now());
            if unanswered == 0 {
                outbox.denials.acquit_all();
                requests.denials.acquit_all();
            }
            let of_publication = outbox.handle_loss(is_hang_up, unanswered == 1, now);
            if of_publication == Finding::TakesNothing {
                tracing::warn!(
                    "the broker hangs up on every publication, so no topic is to blame; they wait, and are tried less \
                     and less often. Check its log and its ACL"
                );
            }
            let (mut of_request, filter) = requests.handle_loss(is_hang_up, unanswered == 1, now);
            // Without this one a connection is of no use, so it is better to keep asking.
            if of_request == Finding::GivenUp && self.0.required.borrow().as_ref() == Some(&filter) {
                (of_request, requests.denials) = (Finding::TakesNothing, Denials::default());
            }
            if of_request == Finding::TakesNothing {
                tracing::error!(
                    "the broker keeps hanging up on the subscription to {filter}; check its log and its ACL"
                );
            } else if of_request == Finding::GivenUp {
                tracing::warn!("the broker keeps hanging up on the subscription to {filter}; it is given up");
            }
            [of_publication, of_request]
        };
        self.report_publications();
        self.tell(SessionEvent::Lost { is_hang_up });
        findings.iter().any(|finding| matches!(finding, Finding::Progress | Finding::GivenUp))
    }
}

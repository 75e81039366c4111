//! The edge node's loop: connect, serve, wait, and again.

use std::rc::Rc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};

use super::Edge;
use super::link::{Link, death_certificate};
use super::trials::Trials;
use crate::broker::client::{Connection, Dialer, Fault, Identity, Incoming, Version};
use crate::broker::{Backoff, Finding};
use crate::config;

/// The hub's note of the `bdSeq` of the last connection that the broker accepted.
const BD_SEQ_NOTE: &str = "sparkplug.bd_seq";
/// A connection that ends sooner than this is part of the same trouble as the one before.
const SETTLED: Duration = Duration::from_secs(20);

impl Edge {
    pub(super) async fn run(self: Rc<Self>, mqtt: config::Mqtt) {
        let client_id = format!("{}-sparkplug", mqtt.client_id);
        let noted = self.hub.note(BD_SEQ_NOTE).and_then(|note| serde_json::from_value::<u8>(note).ok());
        let mut bd_seq = noted.map_or(0, |last| last.wrapping_add(1));
        let mut dialer = Dialer::new(&mqtt);
        let mut backoff = Backoff::default();
        let mut last_refusal = None;
        let (mut trials, mut last_url) = (Trials::default(), None);
        loop {
            let will = Some(death_certificate(&self.settings, bd_seq));
            let identity = Identity { client_id: client_id.clone(), is_persistent: false, will };
            let refusal = match dialer.connect(&identity).await {
                Ok(connection) => {
                    // Noted only now, so that trying an absent broker writes nothing to the disk.
                    self.hub.set_note(BD_SEQ_NOTE, bd_seq.into());
                    let connected_at = Instant::now();
                    let url = connection.url.clone();
                    if last_url.replace(url.clone()).as_ref() != Some(&url) {
                        trials = Trials::default();
                    }
                    self.link.replace(Some(Link::subscribe(connection.client(), &self.settings, bd_seq, trials)));
                    let outcome = dialer.until_preferred(&url, self.serve(connection, bd_seq)).await;
                    let Some(link) = self.link.take().filter(|_| !self.is_closing.get()) else { return };
                    let unanswered = link.unanswered();
                    trials = link.trials;
                    let has_got_on = account_for(&outcome, &mut trials, unanswered);
                    if outcome.is_ok() || has_got_on || connected_at.elapsed() > SETTLED {
                        backoff.reset();
                    }
                    None
                }
                Err(failures) => Some(failures),
            };
            if let Some(failures) = refusal.as_ref().filter(|_| refusal != last_refusal) {
                tracing::warn!("Sparkplug: {failures}; it keeps trying as {client_id}");
            }
            // It counts CONNECT packets, and a broker out of reach has seen none.
            if refusal.as_ref().is_none_or(|failures| failures.0.iter().any(|(_, fault)| !fault.is_before_login())) {
                bd_seq = bd_seq.wrapping_add(1);
            }
            last_refusal = refusal;
            let pause = trials.pause(Instant::now()).filter(|_| last_refusal.is_none());
            sleep(backoff.next_wait().max(pause.unwrap_or_default())).await;
        }
    }

    /// Runs until the connection fails, or we have left.
    async fn serve(self: &Rc<Self>, mut connection: Connection, bd_seq: u8) -> Result<(), Fault> {
        if let Some(host) = &self.settings.primary_host {
            tracing::info!("Sparkplug: waiting for the primary host {host}");
        }
        loop {
            let due = self.link.borrow().as_ref().and_then(|link| link.trials.next_timeout());
            let incoming = match due {
                Some(due) => timeout_at(due, connection.next()).await.ok(),
                None => Some(connection.next().await),
            };
            let Some(incoming) = incoming else {
                self.with_link(|link| link.trials.advance(Instant::now()));
                continue;
            };
            match incoming? {
                Incoming::Message(mut message) => {
                    self.with_link(|link| link.accept(&mut message));
                    self.receive(&message);
                    // A flood must delay no port.
                    tokio::task::yield_now().await;
                }
                Incoming::Subscribed(id, answer) => self.with_link(|link| link.subscribed(id, answer)),
                Incoming::Flushed => self.with_link(Link::flushed),
                Incoming::Acknowledged(_) | Incoming::Heard => {}
                // Only NDEATH is answered. On MQTT 5, Sparkplug allows no DISCONNECT but one that keeps
                // the will. Hanging up has the same effect.
                Incoming::Published(..) if connection.version == Version::V5 => return Ok(()),
                Incoming::Published(..) => connection.client().disconnect(),
                Incoming::Disconnected => return Ok(()),
            }
            if self.link.borrow().as_ref().is_some_and(Link::is_birth_due) {
                let config::Sparkplug { group, node, .. } = &self.settings;
                tracing::info!("Sparkplug: edge node {group}/{node} is online, with bdSeq {bd_seq}");
                self.give_birth();
            }
        }
    }
}

/// Logs why a connection has ended, and tells whether the search for a denied topic has got on.
fn account_for(outcome: &Result<(), Fault>, trials: &mut Trials, unanswered: Vec<String>) -> bool {
    match outcome {
        Ok(()) => {}
        Err(fault @ Fault::Preferred(_)) => tracing::info!("Sparkplug: leaving the fallback: {fault}"),
        Err(fault) => tracing::warn!("Sparkplug: lost the broker: {fault}"),
    }
    let (finding, topics) = trials.handle_loss(matches!(outcome, Err(Fault::Closed(_))), unanswered, Instant::now());
    match finding {
        Finding::GivenUp => tracing::warn!(
            "Sparkplug: the broker keeps hanging up on {topics}; that topic is given up, and its device left out. Check \
             the broker's ACL"
        ),
        Finding::TakesNothing => tracing::error!(
            "Sparkplug: the broker keeps hanging up on {topics}, so the node can't be born; it tries less and less \
             often. Check the broker's log and its ACL"
        ),
        Finding::Nothing | Finding::Progress => {}
    }
    matches!(finding, Finding::Progress | Finding::GivenUp)
}

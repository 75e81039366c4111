//! A tool's short-lived connection to the broker, under a client id of its own.

use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, bail};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout, timeout_at};

use crate::broker::client::{Answer, Client, Connection, Dialer, Fault, Identity, Incoming, Message, Publication, Qos};
use crate::broker::{Topics, restore_dots};
use crate::config;

/// How long the broker may take to answer a subscription.
const ANSWER_LIMIT: Duration = Duration::from_secs(15);
/// MQTT marks no end of the retained messages, so this much silence is taken for it.
const RETAINED_SILENCE: Duration = Duration::from_millis(400);
const GOODBYE: Duration = Duration::from_millis(500);

pub struct Remote {
    client: Rc<dyn Client>,
    /// A task feeds this, so that the connection lives on while the caller is busy.
    incoming: mpsc::Receiver<Result<Incoming, Fault>>,
    prefix: String,
    filters: Vec<String>,
    /// `host:port`
    pub broker: String,
    /// The broker retains nothing, so it can't say which agents there are.
    pub lacks_retain: bool,
}

impl Remote {
    pub async fn connect(settings: &config::Mqtt) -> anyhow::Result<Remote> {
        Ok(Remote::over(Dialer::new(settings).connect(&Identity::visitor()).await?, settings))
    }

    pub fn over(mut connection: Connection, settings: &config::Mqtt) -> Remote {
        let (client, broker) = (connection.client(), connection.url.address());
        let lacks_retain = connection.limits.lacks_retain;
        let (sender, incoming) = mpsc::channel(64);
        tokio::task::spawn_local(async move {
            loop {
                let event = connection.next().await;
                let is_over = matches!(event, Ok(Incoming::Disconnected) | Err(_));
                if sender.send(event).await.is_err() || is_over {
                    break;
                }
            }
        });
        Remote { client, incoming, prefix: settings.prefix.clone(), filters: Vec::new(), broker, lacks_retain }
    }

    /// Returns once the subscriptions stand, having passed on what arrived meanwhile.
    pub async fn subscribe(&mut self, filters: &[String], mut receive: impl FnMut(Message)) -> anyhow::Result<()> {
        for filter in filters {
            // At QoS 0 no window of unacknowledged messages holds the retained ones back.
            self.client.subscribe(filter, Qos::AtMostOnce);
            self.filters.push(filter.clone());
            let deadline = Instant::now() + ANSWER_LIMIT;
            loop {
                let event = timeout_at(deadline, self.next_event()).await.context("the broker doesn't answer")?;
                match event.with_context(|| format!("can't subscribe to {filter}"))? {
                    Incoming::Subscribed(_, Answer::Accepted) => break,
                    Incoming::Subscribed(_, Answer::Lost) => {
                        bail!("the broker doesn't answer the subscription to {filter}")
                    }
                    Incoming::Subscribed(..) => {
                        bail!("the broker refused a subscription to {filter}; check its ACL")
                    }
                    Incoming::Message(message) => receive(message),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// Subscribes, and passes on at least all that is retained there.
    pub async fn read_retained(&mut self, filters: &[String], mut receive: impl FnMut(Message)) -> anyhow::Result<()> {
        // Most brokers answer a subscription only after the retained messages of the one before.
        let marker = Topics::new(&self.prefix, "+").watch();
        self.subscribe(&[filters, &[marker]].concat(), &mut receive).await?;
        let mut deadline = Instant::now() + RETAINED_SILENCE;
        while let Ok(message) = timeout_at(deadline, self.next_message()).await {
            let message = message?;
            if message.is_replay {
                deadline = Instant::now() + RETAINED_SILENCE;
            }
            receive(message);
        }
        Ok(())
    }

    /// A refusal comes as an error of [`next_message`](Self::next_message).
    pub fn publish(&self, topic: String, payload: Vec<u8>) {
        self.client.publish(Publication::new(topic, payload));
    }

    /// Cancel-safe.
    pub async fn next_message(&mut self) -> anyhow::Result<Message> {
        loop {
            match self.next_event().await? {
                Incoming::Message(message) => return Ok(message),
                Incoming::Published(_, Answer::Refused) => bail!("the broker refused the message; check its ACL"),
                Incoming::Published(_, Answer::Busy) => bail!("the broker refused the message: its quota is used up"),
                Incoming::Published(_, Answer::TooLarge) => bail!("the message is larger than the broker takes"),
                _ => {}
            }
        }
    }

    async fn next_event(&mut self) -> anyhow::Result<Incoming> {
        let event = self.incoming.recv().await.context("the connection to the broker is over")?;
        let mut event = event.with_context(|| format!("lost the broker at {}", self.broker))?;
        if let Incoming::Message(message) = &mut event {
            restore_dots(self.filters.iter().map(String::as_str), &mut message.topic);
        }
        Ok(event)
    }

    /// Disconnects properly, which keeps an error out of the broker's log.
    pub async fn leave(mut self) {
        self.client.disconnect();
        timeout(GOODBYE, async { while self.incoming.recv().await.is_some() {} }).await.ok();
    }
}

/// The levels of a topic after the prefix, from the agent's id on.
pub fn levels<'a>(prefix: &str, topic: &'a str) -> Vec<&'a str> {
    let below = topic.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('/'));
    below.map(|below| below.split('/').collect()).unwrap_or_default()
}

//! Follows an agent's traffic, results and availability.

use std::time::Duration;

use serde::Serialize;
use serde_json::Value;

use crate::broker::client::Message;
use crate::broker::{Backoff, Topics};
use crate::cli::fleet::survey;
use crate::cli::remote::{Remote, levels};
use crate::config::Config;

/// Well within the 30 s for which the agent publishes its traffic when asked.
const RENEWAL: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Traffic,
    Result,
    Availability,
}

/// One message of the agent.
#[derive(Serialize)]
pub struct Observation {
    pub event: Kind,
    /// None for the agent itself.
    pub device: Option<String>,
    pub payload: Value,
}

pub struct Watch {
    config: Config,
    topics: Topics,
    remote: Remote,
    /// What came while subscribing.
    early: std::vec::IntoIter<Message>,
    renewal: tokio::time::Interval,
}

impl Watch {
    pub async fn start(config: &Config) -> anyhow::Result<Watch> {
        let topics = Topics::new(&config.mqtt.prefix, &config.agent.id);
        let mut remote = Remote::connect(&config.mqtt).await?;
        let filters = [topics.availability(), topics.device_availability("+"), topics.traffic("+"), topics.result("+")];
        let mut early = Vec::new();
        remote.read_retained(&filters, |message| early.push(message)).await?;
        if !remote.lacks_retain && !early.iter().any(|message| message.topic == topics.availability()) {
            return Err(survey::unknown_agent(&mut remote, config).await);
        }
        let mut renewal = tokio::time::interval(RENEWAL);
        renewal.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        // Ask for the traffic before printing anything, so that a command sent on seeing the first line is caught.
        renewal.tick().await;
        remote.publish(topics.watch(), Vec::new());
        Ok(Watch { config: config.clone(), topics, remote, early: early.into_iter(), renewal })
    }

    /// After an error, [`resume`](Self::resume) carries on.
    pub async fn next(&mut self) -> anyhow::Result<Observation> {
        loop {
            let message = match self.early.next() {
                Some(message) => message,
                None => tokio::select! {
                    message = self.remote.next_message() => message?,
                    _ = self.renewal.tick() => {
                        self.remote.publish(self.topics.watch(), Vec::new());
                        continue;
                    }
                },
            };
            // An agent that has restarted has forgotten us.
            if message.topic == self.topics.availability() && !message.is_replay {
                self.renewal.reset_immediately();
            }
            if let Some(observation) = self.observation(&message) {
                return Ok(observation);
            }
        }
    }

    /// Returns once the broker and the agent's topics are back.
    pub async fn resume(&mut self) {
        let mut backoff = Backoff::default();
        *self = loop {
            tokio::time::sleep(backoff.next_wait()).await;
            if let Ok(watch) = Watch::start(&self.config).await {
                break watch;
            }
        };
    }

    fn observation(&self, message: &Message) -> Option<Observation> {
        let (event, device) = match levels(&self.config.mqtt.prefix, &message.topic)[..] {
            [_, "availability"] => (Kind::Availability, None),
            [_, device, "availability"] => (Kind::Availability, Some(device)),
            [_, device, "traffic"] => (Kind::Traffic, Some(device)),
            [_, device, "result"] => (Kind::Result, Some(device)),
            _ => return None,
        };
        let as_text = |_| String::from_utf8_lossy(&message.payload).into();
        let payload = serde_json::from_slice(&message.payload).unwrap_or_else(as_text);
        (!message.payload.is_empty()).then(|| Observation { event, device: device.map(Into::into), payload })
    }
}

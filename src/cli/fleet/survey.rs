//! All agents and devices, as the broker's retained topics describe them.

use std::collections::BTreeMap;

use anyhow::{anyhow, ensure};
use serde::Serialize;
use serde_json::Value;

use crate::broker::Topics;
use crate::broker::client::Message;
use crate::cli::remote::{Remote, levels};
use crate::config::{self, Config};
use crate::schema::excerpt;

#[derive(Serialize)]
pub struct Fleet {
    pub agents: BTreeMap<String, Agent>,
}

#[derive(Serialize)]
pub struct Agent {
    pub online: bool,
    pub version: Option<String>,
    pub uptime_s: Option<u64>,
    /// Why its configuration was not reloaded, or its state can't be stored.
    pub error: Option<String>,
    pub devices: BTreeMap<String, Device>,
}

#[derive(Serialize)]
pub struct Device {
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub online: bool,
    pub queue_depth: Option<u64>,
    /// Why its port is closed, or else its last error.
    pub error: Option<String>,
}

impl Fleet {
    pub async fn survey(settings: &config::Mqtt) -> anyhow::Result<Fleet> {
        let mut remote = Remote::connect(settings).await?;
        let all = Topics::new(&settings.prefix, "+");
        let filters = [all.availability(), all.info(), all.health(), all.device_availability("+")];
        let fleet = Fleet::read(&mut remote, &settings.prefix, &filters).await;
        remote.leave().await;
        fleet
    }

    async fn read(remote: &mut Remote, prefix: &str, filters: &[String]) -> anyhow::Result<Fleet> {
        ensure!(!remote.lacks_retain, "the broker at {} retains nothing, so it can't list the agents", remote.broker);
        let mut retained = BTreeMap::<String, Retained>::new();
        let note = |Message { topic, payload, .. }| {
            let levels = levels(prefix, &topic);
            let Some((id, below)) = levels.split_first() else { return };
            retained.entry(id.to_string()).or_default().note(below, &payload);
        };
        remote.read_retained(filters, note).await?;
        Ok(Fleet { agents: retained.into_iter().filter_map(|(id, topics)| Some((id, topics.agent()?))).collect() })
    }

    /// How many agents, and how many devices.
    pub fn offline(&self) -> (usize, usize) {
        let devices = self.agents.values().flat_map(|agent| agent.devices.values());
        (self.agents.values().filter(|agent| !agent.online).count(), devices.filter(|device| !device.online).count())
    }
}

/// The error for an agent that the broker has nothing of, which names those that it has.
pub async fn unknown_agent(remote: &mut Remote, config: &Config) -> anyhow::Error {
    const MOST_NAMED: usize = 10;
    let prefix = &config.mqtt.prefix;
    let others = Fleet::read(remote, prefix, &[Topics::new(prefix, "+").availability()]).await;
    let others = others.iter().flat_map(|fleet| fleet.agents.keys());
    let others: Vec<_> = others.take(MOST_NAMED).map(|id| excerpt(id)).collect();
    let advice = match others.is_empty() {
        true => "check that it runs, --prefix, and the broker's ACL".into(),
        false => format!("name one with --agent: {}", super::harmless(&others.join(", "))),
    };
    anyhow!("the broker at {} knows no agent {} under {prefix}/; {advice}", remote.broker, config.agent.id)
}

/// The topics of one agent.
#[derive(Default)]
struct Retained {
    online: Option<bool>,
    info: Value,
    health: Value,
    devices_online: BTreeMap<String, bool>,
}

impl Retained {
    fn note(&mut self, below: &[&str], payload: &[u8]) {
        let object = || serde_json::from_slice(payload).unwrap_or_default();
        match below {
            ["availability"] => self.online = (!payload.is_empty()).then_some(payload == b"online"),
            ["info"] => self.info = object(),
            ["health"] => self.health = object(),
            [device, "availability"] => drop(self.devices_online.insert(device.to_string(), payload == b"online")),
            _ => {}
        }
    }

    /// Deleting its `availability` takes an agent off the list.
    fn agent(&self) -> Option<Agent> {
        let online = self.online?;
        // What an offline agent last said of its health no longer holds.
        let health = if online { &self.health } else { &Value::Null };
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let describe = |(name, description): (&String, &Value)| {
            let port = &health["ports"][description["port"].as_str().unwrap_or_default()];
            let counters = &health["devices"][name];
            let device = Device {
                kind: text(&description["type"]),
                online: online && self.devices_online.get(name) == Some(&true),
                queue_depth: counters["queue_depth"].as_u64(),
                error: text(&port["error"]).or_else(|| text(&counters["last_error"])),
            };
            (name.clone(), device)
        };
        Some(Agent {
            online,
            version: text(&self.info["version"]),
            uptime_s: health["uptime_s"].as_u64(),
            error: text(&health["config_error"]).or_else(|| text(&health["storage_error"])),
            devices: self.info["devices"].as_object().into_iter().flatten().map(describe).collect(),
        })
    }
}

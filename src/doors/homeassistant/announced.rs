//! What the broker holds for Home Assistant, so that it can be withdrawn after a restart too.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::discovery::Message;
use crate::hub::Hub;

const NOTE: &str = "homeassistant.announced";

/// A stored format: new fields need defaults, and old ones keep their meaning.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Announced {
    /// By topic, the platform of every component that it has ever listed.
    discovery: BTreeMap<String, BTreeMap<String, String>>,
    pictures: BTreeSet<String>,
    /// Topics that are yet to be deleted.
    withdrawn: Vec<String>,
}

impl Announced {
    pub fn load(hub: &Hub) -> Self {
        hub.note(NOTE).and_then(|note| serde_json::from_value(note).ok()).unwrap_or_default()
    }

    pub fn save(&self, hub: &Hub) {
        hub.set_note(NOTE, json!(self));
    }

    pub fn is_discovery(&self, topic: &str) -> bool {
        self.discovery.contains_key(topic)
    }

    /// Takes all that should be announced now, and returns the topics and payloads to retain. The
    /// deletions come first, which frees entity ids for whatever takes their place.
    pub fn update(&mut self, messages: Vec<Message>, pictures: BTreeSet<String>) -> Vec<(String, String)> {
        let mut former = std::mem::take(&mut self.discovery);
        let mut retained = Vec::new();
        for Message { topic, payload } in messages {
            let mut platforms = former.remove(&topic).unwrap_or_default();
            retained.push((topic.clone(), complete(payload, &mut platforms)));
            self.discovery.insert(topic, platforms);
        }
        self.withdrawn.extend(former.into_keys().chain(std::mem::replace(&mut self.pictures, pictures)));
        self.withdrawn.retain(|topic| !self.discovery.contains_key(topic) && !self.pictures.contains(topic));
        self.withdrawn.iter().map(|topic| (topic.clone(), String::new())).chain(retained).collect()
    }

    /// Like [`update`](Self::update), for one device that has changed. It saves what needs saving.
    pub fn update_one(&mut self, Message { topic, payload }: Message, hub: &Hub) -> (String, String) {
        let platforms = self.discovery.entry(topic.clone()).or_default();
        let count = platforms.len();
        let payload = complete(payload, platforms);
        if platforms.len() > count {
            self.save(hub);
        }
        (topic, payload)
    }

    pub fn forget_withdrawn(&mut self) {
        self.withdrawn.clear();
    }
}

/// Adds a payload's components to those that its topic has ever listed, and lists them all in it.
fn complete(mut payload: Value, platforms: &mut BTreeMap<String, String>) -> String {
    for (id, component) in payload["components"].as_object().into_iter().flatten() {
        platforms.insert(id.clone(), component["platform"].as_str().unwrap_or_default().into());
    }
    // Home Assistant removes a component that is listed with its platform alone, but keeps
    // one that is left out. The entry stays for good, so that no outage can make it miss that.
    for (id, platform) in platforms {
        payload["components"][&**id]["platform"] = platform.as_str().into();
    }
    payload.to_string()
}

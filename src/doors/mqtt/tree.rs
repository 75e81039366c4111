//! What the agent has left on the broker: retained topics, and the subscriptions of its session. What
//! belongs to a former prefix, device or group is removed, even after a restart.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;

use crate::broker::{Session, Topics};
use crate::hub::{Hub, Urgency};

const STATE_GROUPS_NOTE: &str = "mqtt.state_groups";
const TREE_NOTE: &str = "mqtt.tree";
/// Any device may publish these, so they are deleted whether or not they are known to exist.
const COMMON_GROUPS: [&str; 3] = ["diagnostics", "display", "showing"];

/// A stored format: new fields need defaults, and old ones keep their meaning.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    prefix: String,
    agent_id: String,
    filters: BTreeSet<String>,
    /// These two stay until the broker has answered their removal.
    former_topics: BTreeSet<String>,
    former_filters: BTreeSet<String>,
}

pub(super) struct Tree {
    hub: Hub,
    topics: Topics,
    /// The state groups that each device has published.
    state_groups: BTreeMap<String, BTreeSet<String>>,
    stored: Stored,
}

impl Tree {
    pub fn load(hub: &Hub, topics: &Topics) -> Self {
        let (state_groups, stored) = (note(hub, STATE_GROUPS_NOTE), note(hub, TREE_NOTE));
        let mut tree = Tree { hub: hub.clone(), topics: topics.clone(), state_groups, stored };
        if tree.stored.agent_id != hub.agent_id() {
            // The state may be a copy, as on a cloned SD card, and the tree under the other id in use.
            tree.stored = Stored::default();
        } else if tree.stored.prefix != topics.prefix() {
            let former = Topics::new(&tree.stored.prefix, hub.agent_id());
            tree.stored.former_topics.extend([former.availability(), former.info(), former.health()]);
            // A power cut may have taken the note of a new device.
            for view in hub.devices() {
                tree.state_groups.entry(view.name).or_default();
            }
            for (device, groups) in std::mem::take(&mut tree.state_groups) {
                tree.stored.former_topics.extend(device_topics(&former, &device, &groups));
            }
        }
        (tree.stored.prefix, tree.stored.agent_id) = (topics.prefix().into(), hub.agent_id().into());
        tree
    }

    /// Takes account of the devices and groups as they are now.
    pub fn follow_config(&mut self) {
        let (topics, devices) = (&self.topics, self.hub.devices());
        let names: BTreeSet<_> = devices.iter().map(|view| &view.name).collect();
        let is_gone = |name: &String| !names.contains(name);
        for (device, groups) in self.state_groups.iter().filter(|(name, _)| is_gone(name)) {
            self.stored.former_topics.extend(device_topics(topics, device, groups));
        }
        self.state_groups.retain(|name, _| !is_gone(name));
        for view in &devices {
            self.state_groups.entry(view.name.clone()).or_default();
        }
        // What has come back into use must not be deleted.
        let in_use = devices.iter().map(|view| topics.device_availability(&view.name));
        for topic in in_use.chain([topics.availability(), topics.info(), topics.health()]) {
            self.stored.former_topics.remove(&topic);
        }

        let groups = devices.iter().flat_map(|view| &view.config.groups).map(|group| topics.group_command(group, "+"));
        let filters = groups.chain([topics.command("+", "+"), topics.backlog(), topics.watch()]).collect();
        let stored = &mut self.stored;
        stored.former_filters.extend(std::mem::replace(&mut stored.filters, filters));
        stored.former_filters.retain(|filter| !stored.filters.contains(filter));
        self.save();
        // What isn't on the disk at a power cut would stay on the broker for ever.
        self.hub.want_saved(Urgency::Soon);
    }

    pub fn add_state_group(&mut self, device: &str, group: &str) {
        if !self.state_groups.get(device).is_some_and(|groups| groups.contains(group)) {
            let groups = self.state_groups.entry(device.into()).or_default();
            groups.insert(group.into());
            self.hub.set_note_parts(STATE_GROUPS_NOTE, [(device.into(), Some(json!(groups)))]);
            if self.stored.former_topics.remove(&self.topics.state(device, group)) {
                self.save();
            }
            if !COMMON_GROUPS.contains(&group) {
                self.hub.want_saved(Urgency::Soon);
            }
        }
    }

    /// Needs a connection.
    pub fn remove_former(&self, session: &Session) {
        self.stored.former_filters.iter().for_each(|filter| session.unsubscribe(filter));
        self.stored.former_topics.iter().for_each(|topic| session.retain(topic.clone(), ""));
    }

    /// The broker has answered all that was published.
    pub fn forget_former(&mut self) {
        if !self.stored.former_topics.is_empty() || !self.stored.former_filters.is_empty() {
            (self.stored.former_topics, self.stored.former_filters) = Default::default();
            self.save();
        }
    }

    fn save(&self) {
        self.hub.set_note(STATE_GROUPS_NOTE, json!(self.state_groups));
        self.hub.set_note(TREE_NOTE, json!(self.stored));
    }
}

/// What the hub has stored under this key, or else the default.
pub(super) fn note<T: DeserializeOwned + Default>(hub: &Hub, key: &str) -> T {
    hub.note(key).and_then(|note| serde_json::from_value(note).ok()).unwrap_or_default()
}

fn device_topics(topics: &Topics, device: &str, groups: &BTreeSet<String>) -> Vec<String> {
    let groups = groups.iter().map(String::as_str).chain(COMMON_GROUPS);
    groups.map(|group| topics.state(device, group)).chain([topics.device_availability(device)]).collect()
}

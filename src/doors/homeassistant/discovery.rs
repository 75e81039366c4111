//! The discovery messages: one for the agent, and one for each of its devices.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value, json};

use super::{entity, light, pictures};
use crate::broker::Topics;
use crate::config;
use crate::hub::DeviceView;
use crate::protocol::Property;

const PRODUCT: &str = env!("CARGO_PKG_NAME");
const VERSION: &str = env!("CARGO_PKG_VERSION");

pub(super) struct Message {
    pub topic: String,
    pub payload: Value,
}

pub(super) struct Discovery {
    settings: config::HomeAssistant,
    topics: Topics,
    agent_name: String,
    agent_id: String,
    page_url: Option<String>,
}

impl Discovery {
    pub fn new(settings: &config::HomeAssistant, topics: &Topics, agent_name: &str, web: Option<&config::Web>) -> Self {
        Discovery {
            settings: settings.clone(),
            topics: topics.clone(),
            agent_name: agent_name.into(),
            // Two agents on one broker may differ only in their prefix.
            agent_id: join(&escape(topics.prefix()), agent_name),
            page_url: web.map(page_url),
        }
    }

    pub fn messages(&self, devices: &[DeviceView]) -> Vec<Message> {
        std::iter::once(self.agent()).chain(devices.iter().map(|view| self.device(view))).collect()
    }

    fn agent(&self) -> Message {
        let connected = json!({
            "platform": "binary_sensor",
            "name": "Connected",
            "device_class": "connectivity",
            "entity_category": "diagnostic",
            "state_topic": self.topics.availability(),
            "payload_on": "online",
            "payload_off": "offline",
        });
        let problem = json!({
            "platform": "binary_sensor",
            "name": "Problem",
            "device_class": "problem",
            "entity_category": "diagnostic",
            "state_topic": self.topics.health(),
            "value_template": "{{ 'OFF' if value_json is defined and value_json.ok else 'ON' }}",
            "availability": [{"topic": self.topics.availability()}],
        });
        let mut device = json!({"name": self.agent_name, "model": PRODUCT, "sw_version": VERSION});
        if let Some(url) = &self.page_url {
            device["configuration_url"] = url.as_str().into();
        }
        self.message(&self.agent_id, device, vec![("connected", connected), ("problem", problem)])
    }

    fn entities<'a>(&self, view: &'a DeviceView) -> Vec<(&'a str, Value)> {
        let (topics, name) = (&self.topics, &view.name);
        let light = light::entity(view, topics);
        // Where there is a light, it has the colours.
        let is_wanted = |property: &&Property| property.key != "color" || light.is_none();
        let of = |property: &'a Property| {
            let mut entity = entity::of(property, topics, name)?;
            if property.key == "showing" {
                // From `command_prefix`, a blueprint learns the topics of the display that its user has picked.
                let prefix = json!(topics.command(name, ""));
                let attributes = format!("dict(value_json | default({{}}, true), command_prefix={prefix}) | tojson");
                entity["json_attributes_topic"] = entity["state_topic"].clone();
                entity["json_attributes_template"] = ["{{ ", &attributes, " }}"].concat().into();
            }
            Some((property.key.as_str(), entity))
        };
        let mut entities: Vec<_> = view.properties.iter().filter(is_wanted).filter_map(of).collect();
        entities.extend(light.map(|light| ("light", light)));
        entities.extend(self.settings.preview_interval.map(|_| ("preview", pictures::entity(topics, name))));
        entities
    }

    pub fn device(&self, view: &DeviceView) -> Message {
        let (topics, name, entities) = (&self.topics, &view.name, self.entities(view));
        let facts = &view.config.kind.facts;
        let mut device =
            json!({"name": name, "model": facts.title, "model_id": facts.name, "via_device": self.agent_id});
        if let Some(url) = &self.page_url {
            device["configuration_url"] =
                format!("{url}#/displays/{}", utf8_percent_encode(name, NON_ALPHANUMERIC)).into();
        }
        let mut message = self.message(&join(&self.agent_id, name), device, entities);
        message.payload["availability"] =
            json!([{"topic": topics.availability()}, {"topic": topics.device_availability(name)}]);
        message.payload["availability_mode"] = "all".into();
        message
    }

    fn message(&self, id: &str, mut device: Value, entities: Vec<(&str, Value)>) -> Message {
        device["identifiers"] = json!([id]);
        let mut components = Map::new();
        for (key, mut entity) in entities {
            entity["unique_id"] = join(id, key).into();
            // With the platform in its name, a key that changes platform withdraws its old entity.
            components.insert(join(entity["platform"].as_str().unwrap_or_default(), key), entity);
        }
        let origin = json!({"name": PRODUCT, "sw_version": VERSION});
        Message {
            topic: format!("{}/device/{id}/config", self.settings.discovery_prefix),
            payload: json!({"device": device, "origin": origin, "components": components}),
        }
    }
}

/// A page that listens on every address is linked by a name, which outlasts a change of address.
fn page_url(web: &config::Web) -> String {
    let own_name = || {
        let name = rustix::system::uname().nodename().to_string_lossy().into_owned();
        if name.contains('.') { name } else { format!("{name}.local") }
    };
    web.url.clone().unwrap_or_else(|| match web.listen.ip().is_unspecified() {
        true => format!("http://{}:{}/", web.hosts.first().cloned().unwrap_or_else(own_name), web.listen.port()),
        false => format!("http://{}/", web.listen),
    })
}

/// The id of something that lies below another. No two paths of names give the same id.
fn join(parent_id: &str, name: &str) -> String {
    format!("{parent_id}--{}", escape(name))
}

/// Discovery topics take only letters, digits, `_` and `-`. Any other byte, and `-` itself, becomes
/// `-` and its hex code, which leaves `--` free to join names.
fn escape(name: &str) -> String {
    let escape_byte = |byte: u8| match byte.is_ascii_alphanumeric() || byte == b'_' {
        true => char::from(byte).to_string(),
        false => format!("-{byte:02x}"),
    };
    name.bytes().map(escape_byte).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn no_two_agents_or_devices_share_an_id() {
        let names = ["a", "A", "a_a", "a-a", "a a", "a--a", "a-", "-a", "-", "a-2da", "a.a", "北", "南"];
        let settings = config::HomeAssistant { discovery_prefix: "homeassistant".into(), preview_interval: None };
        let mut seen = BTreeSet::new();
        for prefix in names.into_iter().chain(["a/a", "a/-"]) {
            for agent in names {
                let agent_id = Discovery::new(&settings, &Topics::new(prefix, agent), agent, None).agent_id;
                for id in names.map(|device| join(&agent_id, device)).into_iter().chain([agent_id]) {
                    assert!(id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte)), "{id}");
                    assert!(seen.insert(id.clone()), "{id}");
                }
            }
        }
    }
}

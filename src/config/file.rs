//! The configuration as users write it. docs/configuration.md describes each key.

use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::MqttVersion;
use crate::protocol::calendar::Day;
use crate::protocol::{Overflow, Parity, Permission};

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct File {
    pub agent: Agent,
    pub mqtt: Mqtt,
    pub ports: BTreeMap<String, Port>,
    pub devices: BTreeMap<String, Device>,
    pub homeassistant: HomeAssistant,
    pub sparkplug: Sparkplug,
    pub web: Web,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct Agent {
    pub id: Option<String>,
    pub state_dir: Option<PathBuf>,
    pub runtime_dir: Option<PathBuf>,
    pub assets_dir: Option<PathBuf>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct Mqtt {
    pub url: Option<String>,
    #[schemars(length(max = 8))]
    pub fallback_urls: Option<Vec<String>>,
    pub prefix: Option<String>,
    #[schemars(length(min = 1, max = 256))]
    pub client_id: Option<String>,
    #[schemars(length(min = 1, max = 4096))]
    pub username: Option<String>,
    pub password: Option<String>,
    pub password_file: Option<PathBuf>,
    #[serde(default)]
    pub version: MqttVersion,
    #[schemars(range(min = 5))]
    pub keep_alive_s: Option<u16>,
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    pub server_name: Option<String>,
    #[schemars(with = "Option<Vec<String>>", extend("type" = ["array", "string"]))]
    pub alpn: Option<OneOrMany>,
    pub session_expiry_s: Option<u32>,
    #[schemars(range(min = 1, max = 100_000))]
    pub max_publish_per_s: Option<u32>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

// Required keys are optional to serde, so that the rest of their table is still checked.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["endpoint"]))]
pub struct Port {
    pub endpoint: Option<String>,
    #[schemars(range(min = 50, max = 4_000_000))]
    pub baud: Option<u32>,
    pub parity: Option<Parity>,
    #[schemars(extend("enum" = [1, 2]))]
    pub stop_bits: Option<u8>,
    #[schemars(range(max = 10_000))]
    pub margin_ms: Option<u64>,
    #[schemars(range(min = 1, max = 60_000))]
    pub timeout_ms: Option<u64>,
    pub echo: bool,
    pub rs485: bool,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("required" = ["type", "port"]))]
pub struct Device {
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub port: Option<String>,
    pub address: Option<i64>,
    /// The type's own keys.
    #[serde(flatten)]
    #[schemars(skip)]
    pub settings: Map<String, Value>,
    pub groups: Vec<String>,
    #[schemars(range(min = 0, max = 86_400))]
    pub poll_interval_s: Option<f64>,
    pub replies: Option<bool>,
    pub coalesce: Option<bool>,
    pub allow: Vec<Permission>,
    #[schemars(range(max = 1_000_000))]
    pub flash_writes_per_hour: Option<u32>,
    pub overflow: Option<Overflow>,
    #[schemars(length(max = 4096))]
    pub template: Option<String>,
    #[schemars(length(max = 64))]
    pub placeholder: Option<String>,
    pub style: Map<String, Value>,
    pub values: BTreeMap<String, Binding>,
    /// Their keys are those of the type's `set_page`.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub pages: Map<String, Value>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub timers: BTreeMap<String, Timer>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(extend("required" = ["at", "command"]))]
pub struct Timer {
    pub at: Option<String>,
    #[schemars(length(min = 1, max = 7))]
    pub days: Option<Vec<Day>>,
    pub command: Option<String>,
    pub params: Option<Value>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(extend("required" = ["topic"]))]
pub struct Binding {
    pub topic: Option<String>,
    #[schemars(range(min = 0.1, max = 31_536_000))]
    pub stale_after_s: Option<f64>,
    #[serde(default)]
    #[schemars(extend("items" = {"type": ["string", "number", "boolean"]}), length(max = 32))]
    pub missing: Vec<Value>,
    #[serde(default)]
    pub merge: bool,
    #[serde(default, rename = "match")]
    pub matching: Map<String, Value>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct HomeAssistant {
    pub enabled: Option<bool>,
    pub discovery_prefix: Option<String>,
    pub preview: Option<bool>,
    #[schemars(range(min = 0.1, max = 86_400))]
    pub preview_interval_s: Option<f64>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct Sparkplug {
    pub group: Option<String>,
    pub node: Option<String>,
    pub primary_host: Option<String>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Web {
    pub listen: Option<String>,
    pub token: Option<String>,
    pub token_file: Option<PathBuf>,
    pub hosts: Vec<String>,
    #[schemars(length(max = 1024))]
    pub url: Option<String>,
    pub admin: bool,
    pub ingress_from: Option<String>,
}

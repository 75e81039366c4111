//! The configuration as the agent uses it.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::protocol::calendar::{Day, TimeOfDay};
use crate::protocol::{DeviceType, Overflow, Parity, Permission, Profile};
use crate::screen::template::Template;
use crate::screen::{Scope, Screen};

#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub agent: Agent,
    pub mqtt: Mqtt,
    pub ports: BTreeMap<String, Port>,
    pub devices: BTreeMap<String, Device>,
    /// None when disabled.
    pub homeassistant: Option<HomeAssistant>,
    pub sparkplug: Option<Sparkplug>,
    pub web: Option<Web>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Agent {
    pub id: String,
    pub state_dir: PathBuf,
    /// For the journal, which is written at every command and so belongs on a tmpfs.
    pub runtime_dir: PathBuf,
    pub assets_dir: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Mqtt {
    pub url: BrokerUrl,
    pub fallback_urls: Vec<BrokerUrl>,
    /// For each URL that has TLS.
    pub tls: Tls,
    pub prefix: String,
    pub client_id: String,
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub version: MqttVersion,
    pub keep_alive: Duration,
    pub session_expiry_s: u32,
    pub max_publish_per_s: Option<u32>,
}

impl Mqtt {
    /// In the order in which they are tried.
    pub fn urls(&self) -> impl Iterator<Item = &BrokerUrl> {
        std::iter::once(&self.url).chain(&self.fallback_urls)
    }

    pub fn credentials(&self) -> Option<(&str, &str)> {
        Some((self.username.as_deref()?, self.password.as_ref().map_or("", Secret::expose)))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BrokerUrl {
    pub host: String,
    pub port: u16,
    pub is_tls: bool,
    pub websocket_path: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum MqttVersion {
    /// MQTT 5, or 3.1.1 with a broker that refuses it.
    #[default]
    #[serde(rename = "auto")]
    Auto,
    #[serde(rename = "5")]
    V5,
    #[serde(rename = "3.1.1")]
    V311,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tls {
    /// Replaces the system's trusted certificates.
    pub ca_file: Option<PathBuf>,
    /// The client's certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// Stands in for the host in the handshake and in the check of the certificate.
    pub server_name: Option<String>,
    pub alpn: Vec<String>,
}

/// Text that no log or output may show.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret {
    text: String,
    /// Where it was read from, which may be shown.
    pub(super) file: Option<PathBuf>,
}

impl Secret {
    /// What output shows in its place.
    pub(super) const HIDDEN: &str = "<hidden>";

    pub fn new(text: String) -> Self {
        Secret { text, file: None }
    }

    pub fn expose(&self) -> &str {
        &self.text
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(Secret::HIDDEN)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub endpoint: Endpoint,
    /// None on a network port with no serial line behind it, where a frame takes no time.
    pub line: Option<LineSettings>,
    /// The config gives no rate for the serial server that this port must lead to, so the factory's is taken.
    pub is_baud_assumed: bool,
    pub margin: Duration,
    pub timeout: Duration,
    /// The adapter returns our own bytes.
    pub echo: bool,
    /// The kernel switches the RS-485 driver with RTS.
    pub rs485: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Endpoint {
    Serial(PathBuf),
    /// `host:port`
    Tcp(String),
    /// `host:port`
    Udp(String),
    TcpListen(SocketAddr),
    Ether {
        interface: String,
        mac: [u8; 6],
    },
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Endpoint::Serial(path) => write!(f, "{}", path.display()),
            Endpoint::Tcp(peer) => write!(f, "tcp://{peer}"),
            Endpoint::Udp(peer) => write!(f, "udp://{peer}"),
            Endpoint::TcpListen(address) => write!(f, "tcp-listen://{address}"),
            Endpoint::Ether { interface, mac } => {
                write!(f, "ether://{interface}/{}", mac.map(|byte| format!("{byte:02x}")).join(":"))
            }
        }
    }
}

/// There are always eight data bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineSettings {
    pub baud: u32,
    pub parity: Parity,
    pub stop_bits: u8,
}

impl LineSettings {
    /// 8N1 at this rate.
    pub fn plain(baud: u32) -> Self {
        LineSettings { baud, parity: Parity::None, stop_bits: 1 }
    }

    /// How long these many bytes take on the wire, rounded up.
    pub fn wire_time(&self, bytes: usize) -> Duration {
        let bits_per_byte = 9 + u64::from(self.parity != Parity::None) + u64::from(self.stop_bits);
        Duration::from_nanos((bytes as u64 * bits_per_byte * 1_000_000_000).div_ceil(self.baud.max(1).into()))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub kind: &'static DeviceType,
    pub port: String,
    pub profile: Profile,
    /// The type's own keys, with their defaults.
    pub settings: Value,
    pub groups: Vec<String>,
    /// With `None`, the device isn't polled.
    pub poll_interval: Option<Duration>,
    pub coalesce: bool,
    pub allow: Vec<Permission>,
    pub flash_writes_per_hour: u32,
    pub overflow: Overflow,
    pub live: Option<Live>,
    /// Each as the parameters of `set_page`, in the order of their turns.
    pub pages: Vec<Value>,
    pub timers: BTreeMap<String, Timer>,
}

impl Device {
    pub fn value_names(&self) -> Vec<String> {
        self.live.iter().flat_map(|live| live.values.keys().cloned()).collect()
    }

    /// What the device's templates can read before any value has arrived.
    pub fn scope(&self) -> Scope {
        let placeholder = self.live.as_ref().map_or(Live::PLACEHOLDER, |live| &live.placeholder).into();
        Scope { names: self.value_names(), placeholder, ..Scope::default() }
    }

    /// For a tool that holds the port for a moment: the device is sent nothing but what the tool asks for.
    pub fn keep_quiet(&mut self) {
        (self.poll_interval, self.pages, self.timers) = (None, Vec::new(), BTreeMap::new());
        if let Some(keys) = self.settings.as_object_mut() {
            keys.shift_remove("offline");
        }
    }

    pub fn screen(&self) -> Screen {
        Screen::new(self.kind, self.overflow, &self.pages, self.scope())
    }
}

/// A command that runs at a time of day.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Timer {
    pub at: TimeOfDay,
    pub days: Option<Vec<Day>>,
    pub command: String,
    /// An object, or the command's main parameter.
    pub params: Option<Value>,
}

impl Timer {
    /// The command's payload. If it is an object without an `id`, it gets one that names the timer.
    pub fn payload(&self, name: &str) -> String {
        let mut params = self.params.clone().unwrap_or_else(|| serde_json::json!({}));
        if let Value::Object(fields) = &mut params {
            fields.entry("id").or_insert_with(|| format!("timer:{name}").into());
        }
        params.to_string()
    }
}

/// Values that arrive on other topics, and the standing text that is made of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Live {
    pub template: Option<String>,
    pub values: BTreeMap<String, Binding>,
    /// Stands in for a value that is missing or stale.
    pub placeholder: String,
    /// Further parameters of `text`, as an object.
    pub style: Value,
}

impl Live {
    pub const PLACEHOLDER: &str = "--";

    pub fn compile(&self) -> Result<Option<Template>, String> {
        let names: Vec<_> = self.values.keys().map(String::as_str).collect();
        self.template.as_ref().map(|source| Template::new(source, &names)).transpose()
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Binding {
    pub topic: String,
    pub stale_after: Option<Duration>,
    /// Further payloads that mean "no value".
    pub missing: Vec<Value>,
    /// Whether partial objects add up.
    pub merge: bool,
    /// The fields that a message must have to count.
    pub matching: serde_json::Map<String, Value>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct HomeAssistant {
    pub discovery_prefix: String,
    /// The least time between two pictures of the preview entity; None leaves the entity out.
    pub preview_interval: Option<Duration>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sparkplug {
    pub group: String,
    pub node: String,
    pub primary_host: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Web {
    pub listen: SocketAddr,
    pub token: Option<Secret>,
    /// Names besides its own addresses and host name under which the page may be asked for.
    pub hosts: Vec<String>,
    /// Where people reach the page, if not at its own address.
    pub url: Option<String>,
    /// Whether the page may scan ports and change the devices.
    pub admin: bool,
    /// A proxy that has logged its users in, and so needs no token.
    pub ingress_from: Option<IpAddr>,
}

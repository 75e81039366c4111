//! An agent with a broker and five simulated devices around it, all in this process.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Context;
use tempfile::TempDir;
use tokio::sync::mpsc;
use toml::{Table, toml};

use crate::agent::Agent;
use crate::config::{self, Config};
use crate::hub::{Hub, RawCommand};
use crate::simulator::{Observation, Server, SimulatedLine, Transport, Unit};

/// The agent and its devices have the names that the examples in the docs use.
pub const AGENT_ID: &str = "lobby";
pub const GROUP: &str = "signs";

const DISPLAYS: [Display; 5] = [
    Display { name: "entrance", kind: "fontcard", baud: 115_200, keys: include_str!("entrance.toml") },
    Display { name: "sign", kind: "eq2013", baud: 57600, keys: "width = 128\nheight = 32" },
    Display { name: "caption", kind: "ql62", baud: 9600, keys: "" },
    Display { name: "lcd", kind: "qdm12864", baud: 9600, keys: "replies = true" },
    Display { name: "wall", kind: "a6000", baud: 115_200, keys: "" },
];

const GREETING: &str = "Hello 你好";
const RESOLUTION: Duration = Duration::from_millis(20);
const START_LIMIT: Duration = Duration::from_secs(30);
const START_CHECK: Duration = Duration::from_millis(10);

struct Display {
    name: &'static str,
    kind: &'static str,
    baud: u32,
    keys: &'static str,
}

/// The text that a display reads after a change.
pub struct Reading {
    pub device: &'static str,
    pub text: String,
}

pub struct Demo {
    pub agent: Agent,
    pub config: Config,
    pub page: SocketAddr,
    pub readings: mpsc::Receiver<Reading>,
    /// The agent's state, which is removed when this is dropped.
    pub folder: TempDir,
}

impl Demo {
    /// Returns once commands can be published. Another port stands in for one that is taken.
    pub async fn start(mqtt_port: u16, web_port: u16) -> anyhow::Result<Demo> {
        let listener = listen(mqtt_port)?;
        let broker = listener.local_addr()?;
        super::broker::start(listener).context("the demo's broker doesn't start")?;
        let page = listen(web_port)?.local_addr()?;
        let folder = tempfile::Builder::new().prefix("display2mqtt-demo-").tempdir();
        let folder = folder.context("can't make a temporary folder")?;
        let transports = DISPLAYS.iter().map(|_| Transport::pty()).collect::<Result<Vec<_>, _>>();
        let transports = transports.context("can't open a pty")?;
        let config = configure(broker, page, folder.path(), &transports)?;

        let (sender, readings) = mpsc::channel(256);
        for (display, transport) in DISPLAYS.iter().zip(transports) {
            simulate(display.name, &config.devices[display.name], transport, sender.clone());
        }
        let agent = Agent::start(config.clone()).await?;
        greet(agent.hub());
        super::sensors::start(broker);
        wait_until(|| agent.hub().health().mqtt.connected).await.context("the agent can't reach the demo's broker")?;
        Ok(Demo { agent, config, page, readings, folder })
    }
}

fn listen(preferred_port: u16) -> anyhow::Result<TcpListener> {
    let listen = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    listen(preferred_port).or_else(|_| listen(0)).context("can't listen on 127.0.0.1")
}

async fn wait_until(is_ready: impl Fn() -> bool) -> Result<(), tokio::time::error::Elapsed> {
    let wait = async {
        while !is_ready() {
            tokio::time::sleep(START_CHECK).await;
        }
    };
    tokio::time::timeout(START_LIMIT, wait).await
}

fn configure(broker: SocketAddr, page: SocketAddr, folder: &Path, transports: &[Transport]) -> anyhow::Result<Config> {
    let (mut ports, mut devices) = (Table::new(), Table::new());
    for (&Display { name, kind, baud, keys }, transport) in DISPLAYS.iter().zip(transports) {
        let endpoint = transport.endpoint()?.to_string();
        // A simulator on a busy machine answers later than a device would.
        let port = toml! { endpoint = endpoint baud = baud timeout_ms = 3000 };
        let mut device = toml! { type = kind port = name };
        device.extend(keys.parse::<Table>()?);
        if crate::displays::find_type(kind).is_some_and(|kind| kind.entry("text").is_some()) {
            device.insert("groups".into(), vec![GROUP].into());
        }
        ports.insert(name.into(), port.into());
        devices.insert(name.into(), device.into());
    }
    let inside = |name| folder.join(name).display().to_string();
    let file = toml! {
        ports = ports
        devices = devices
        [agent]
        id = AGENT_ID
        state_dir = (inside("state"))
        runtime_dir = (inside("run"))
        [mqtt]
        url = (format!("mqtt://{broker}"))
        version = "3.1.1"
        [web]
        listen = (page.to_string())
    };
    Ok(config::from_toml(&file.to_string())?)
}

fn simulate(name: &'static str, device: &config::Device, transport: Transport, readings: mpsc::Sender<Reading>) {
    let line = SimulatedLine::new(vec![Unit::new(device, Instant::now())], None);
    let (_, power_events) = std::sync::mpsc::channel();
    let server = Server { line, transport, resolution: RESOLUTION, echo: false, paced: false, power_events };
    let mut shown = String::new();
    let observe = move |observation| {
        match observation {
            Observation::State { state, .. } if state["text"] != shown => {
                shown = state["text"].as_str().unwrap_or_default().into();
                readings.blocking_send(Reading { device: name, text: shown.clone() }).map_err(std::io::Error::other)?;
            }
            Observation::Violation { violation } => tracing::warn!("simulated device {name}: {violation}"),
            _ => {}
        }
        Ok(())
    };
    std::thread::spawn(move || server.run(observe));
}

fn greet(hub: &Hub) {
    for device in hub.devices().iter().filter(|device| device.config.kind.entry("text").is_some()) {
        hub.submit(RawCommand::new(&device.name, "text", GREETING));
    }
}

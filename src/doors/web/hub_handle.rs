//! Where the server's thread meets the hub's. The hub's side only copies; it serialises nothing.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::{broadcast, mpsc, oneshot};

use crate::config;
use crate::hub::{DeviceView, Event, Health, Hub, Listener, Loan, RawCommand, Report, Traffic, moment};
use crate::preview::KnownDevice;
use crate::protocol::{DeviceType, Property, PropertyKind};
use crate::screen::Screen;

/// How many items a browser may fall behind before it is dropped.
const NEWS_BACKLOG: usize = 512;

type Call = Box<dyn FnOnce(&Hub) + Send>;

pub struct HubHandle {
    calls: mpsc::Sender<Call>,
    news: broadcast::Sender<Arc<News>>,
}

/// What the hub's events become for another thread.
pub enum News {
    Agent(Agent),
    Health(Health),
    Result(Report),
    State { device: String, group: &'static str, value: Value },
    Availability { device: String, online: bool },
    Traffic { device: String, at: Timestamp, traffic: Traffic },
}

pub struct Agent {
    pub id: String,
    pub devices: Vec<Device>,
    pub health: Health,
}

pub struct Device {
    name: String,
    config: config::Device,
    address: u32,
    online: Option<bool>,
    state: BTreeMap<&'static str, Value>,
    /// The everyday ones.
    properties: Vec<Property>,
}

impl HubHandle {
    /// Needs the hub's `LocalSet`. News comes for as long as the listener is kept.
    pub fn open(hub: &Hub) -> (HubHandle, Listener) {
        let (calls, mut waiting) = mpsc::channel::<Call>(1);
        let served = hub.clone();
        tokio::task::spawn_local(async move {
            while let Some(call) = waiting.recv().await {
                call(&served);
                tokio::task::yield_now().await;
            }
        });
        let news = broadcast::Sender::new(NEWS_BACKLOG);
        let (browsers, watched) = (news.clone(), hub.clone());
        let listener = hub.listen(move |event| {
            if browsers.receiver_count() > 0
                && let Some(news) = News::of(&watched, event)
            {
                browsers.send(Arc::new(news)).ok();
            }
        });
        (HubHandle { calls, news }, listener)
    }

    /// Like all that asks the hub, it yields none once the agent is stopping.
    async fn ask<T: Send + 'static>(&self, question: impl FnOnce(&Hub) -> T + Send + 'static) -> Option<T> {
        let (sender, answer) = oneshot::channel();
        self.calls.send(Box::new(|hub| drop(sender.send(question(hub))))).await.ok()?;
        answer.await.ok()
    }

    pub async fn agent(&self) -> Option<Agent> {
        self.ask(Agent::of).await
    }

    pub async fn health(&self) -> Option<Health> {
        self.ask(Hub::health).await
    }

    pub async fn device(&self, name: &str) -> Option<Device> {
        let name = name.to_owned();
        self.ask(move |hub| hub.device(&name).map(Device::from)).await?
    }

    /// The device's pages, notices and style.
    pub async fn content(&self, name: &str) -> Option<Value> {
        let name = name.to_owned();
        self.ask(move |hub| hub.with_screen(&name, |screen| screen.summary(Instant::now()))).await?
    }

    /// `answers` are the device's, as the previews have overheard them.
    pub async fn known_device(&self, name: &str, answers: Vec<Vec<u8>>) -> Option<KnownDevice> {
        let name = name.to_owned();
        let known = move |hub: &Hub| {
            let (view, (scope, style)) = (hub.device(&name)?, hub.with_screen(&name, Screen::defaults)?);
            Some(KnownDevice { config: view.config, address: view.address, scope, style, answers, moment: moment() })
        };
        self.ask(known).await?
    }

    pub async fn lend_port(&self, name: &str) -> Option<Loan> {
        let name = name.to_owned();
        self.ask(move |hub| hub.lend_port(&name)).await?
    }

    /// Hands a command over, and yields what will yield its result.
    pub async fn call(&self, raw: RawCommand) -> Option<impl Future<Output = Option<Report>> + use<>> {
        self.ask(|hub| hub.call(raw)).await
    }

    /// The agent as it is, and all news from exactly then on.
    pub async fn subscribe(&self) -> Option<(Agent, broadcast::Receiver<Arc<News>>)> {
        let news = self.news.clone();
        self.ask(move |hub| (Agent::of(hub), news.subscribe())).await
    }
}

impl News {
    fn of(hub: &Hub, event: &Event) -> Option<News> {
        Some(match event {
            Event::Reconfigured => News::Agent(Agent::of(hub)),
            Event::Health => News::Health(hub.health()),
            Event::Result(_, finished) => News::Result(finished.report.clone()),
            Event::State { device, group, value } => {
                News::State { device: device.clone(), group, value: value.clone() }
            }
            Event::Availability { device, online } => News::Availability { device: device.clone(), online: *online },
            Event::Traffic { device, traffic } => {
                News::Traffic { device: device.clone(), at: Timestamp::now(), traffic: traffic.clone() }
            }
        })
    }
}

impl Agent {
    fn of(hub: &Hub) -> Agent {
        let devices = hub.devices().into_iter().map(Device::from).collect();
        Agent { id: hub.agent_id().into(), devices, health: hub.health() }
    }

    pub fn describe_devices(&self) -> Value {
        self.devices.iter().map(Device::describe).collect()
    }
}

impl From<DeviceView> for Device {
    fn from(DeviceView { name, config, address, online, state, properties, .. }: DeviceView) -> Self {
        let properties = properties.iter().filter(|property| property.is_everyday).cloned().collect();
        Device { name, config, address, online, state, properties }
    }
}

impl Device {
    pub fn kind(&self) -> &'static DeviceType {
        self.config.kind
    }

    pub fn describe(&self) -> Value {
        let facts = &self.kind().facts;
        json!({
            "name": self.name,
            "type": facts.name,
            "title": facts.title,
            "port": self.config.port,
            "address": facts.addresses.is_some().then_some(self.address),
            "groups": self.config.groups,
            "allow": Vec::from_iter(self.config.allow.iter().map(|permission| permission.name())),
            "online": self.online,
            "state": self.state,
            "commands": Vec::from_iter(self.kind().commands().iter().map(|entry| entry.spec.name)),
            "settings": self.config.settings,
            "values": self.config.value_names(),
            "controls": Value::Object(self.properties.iter().map(control).collect()),
        })
    }
}

/// A property under its key: what it can be, where its value stands, and the command that sets it.
fn control(property: &Property) -> (String, Value) {
    let mut control = json!({"label": property.label});
    match &property.kind {
        PropertyKind::Choice(options) => control["options"] = json!(options),
        PropertyKind::Number { range: Some(range), .. } => control["range"] = json!(range),
        _ => {}
    }
    if let Some(read) = &property.read {
        control["read"] = json!({"group": read.group, "pointer": read.pointer});
    }
    if let Some(write) = &property.write {
        control["write"] = json!({"command": write.command, "parameter": write.parameter, "fixed": write.fixed});
    }
    (property.key.clone(), control)
}

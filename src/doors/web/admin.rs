//! The routes of `admin = true`: what can be set up, scans, and edits of the page's own file.

use std::sync::Arc;

use hyper::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::{Semaphore, mpsc, oneshot, watch};
use tokio::task::spawn_blocking;

use super::answer::Refusal;
use super::hub_handle::HubHandle;
use super::scan;
use crate::config::{AdminFile, Config, Edit, EditError, Endpoint};
use crate::displays;
use crate::doors::EditRequest;

pub const MAX_BYTES: usize = 16 * 1024;

pub struct Admin {
    config: watch::Receiver<Config>,
    edits: mpsc::Sender<EditRequest>,
    scanner: Arc<Semaphore>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScanRequest {
    endpoint: String,
}

impl Admin {
    pub fn new(config: watch::Receiver<Config>, edits: mpsc::Sender<EditRequest>) -> Admin {
        Admin { config, edits, scanner: Semaphore::new(1).into() }
    }

    /// It is put together key by key, so that no secret of the configuration can get into it.
    pub async fn overview(&self) -> Result<Value, Refusal> {
        let config = self.config.borrow().clone();
        let overview = move || {
            let own = AdminFile::read(&AdminFile::path(&config.agent));
            let own = own.map_err(|problems| EditError::Failed(problems.to_string()))?;
            Ok(json!({"ports": ports(&config), "devices": devices(&config, &own), "types": types()}))
        };
        spawn_blocking(overview).await.map_err(|_| Refusal::stopping())?
    }

    pub async fn edit(&self, edit: Edit) -> Result<Value, Refusal> {
        let (sender, outcome) = oneshot::channel();
        self.edits.send((edit, sender)).await.map_err(|_| Refusal::stopping())?;
        outcome.await.map_err(|_| Refusal::stopping())??;
        self.overview().await
    }

    /// A scan runs to its end though the browser leaves, since it must put the devices back as they were.
    pub async fn scan(&self, request: ScanRequest, handle: &HubHandle) -> Result<Value, Refusal> {
        let config = self.config.borrow().clone();
        let (endpoint, name) = config.port_for_page(&request.endpoint)?;
        if matches!(endpoint, Endpoint::TcpListen(_)) {
            return Err(EditError::Invalid("a port that listens can't be scanned from the page".into()).into());
        }
        let busy = |_| Refusal::new(StatusCode::CONFLICT, "busy", "another scan is running");
        let turn = self.scanner.clone().try_acquire_owned().map_err(busy)?;
        let options = name.map(|name| scan::options_for(&config, name)).unwrap_or_default();
        let mut loan = match name {
            Some(name) => handle.lend_port(name).await,
            None => None,
        };
        if let Some(loan) = &mut loan {
            drop((&mut loan.released).await);
        }
        let scanning = spawn_blocking(move || {
            let found = scan::find_devices(&endpoint, options);
            drop((loan, turn));
            found
        });
        let found = scanning.await.map_err(|_| Refusal::stopping())?;
        found.map_err(|cause| Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, "scan_failed", cause))
    }
}

/// Those of the configuration, and then the host's other serial ports.
fn ports(config: &Config) -> Vec<Value> {
    let configured = config.ports.iter().map(|(name, port)| {
        let devices = config.devices.iter().filter(|(_, device)| device.port == *name).map(|(name, _)| name);
        // A scan of a port that listens would wait for a caller without end.
        let can_scan = !matches!(port.endpoint, Endpoint::TcpListen(_));
        json!({"endpoint": port.endpoint.to_string(), "devices": Vec::from_iter(devices), "can_scan": can_scan})
    });
    let is_free = |path: &String| matches!(config.port_for_page(path), Ok((_, None)));
    let free = scan::serial_ports().into_iter().filter(is_free);
    configured.chain(free.map(|path| json!({"endpoint": path, "devices": [], "can_scan": true}))).collect()
}

fn devices(config: &Config, own: &AdminFile) -> Vec<Value> {
    let describe = |(name, device): (&String, &crate::config::Device)| {
        let keys = own.devices.get(name).unwrap_or(&Value::Null);
        let values = device.live.iter().flat_map(|live| &live.values).map(|(value, binding)| {
            json!({"name": value, "topic": binding.topic, "is_own": keys["values"].get(value).is_some()})
        });
        json!({
            "name": name,
            "type": device.kind.facts.name,
            "endpoint": config.ports.get(&device.port).map(|port| port.endpoint.to_string()),
            "address": device.kind.facts.addresses.is_some().then_some(device.profile.address),
            "keys": keys.get("type").map(|_| keys),
            "values": Vec::from_iter(values),
        })
    };
    config.devices.iter().map(describe).collect()
}

fn types() -> Vec<Value> {
    let describe = |kind: &crate::protocol::DeviceType| {
        let facts = &kind.facts;
        json!({
            "name": facts.name,
            "title": facts.title,
            "baud": facts.baud,
            "address": facts.addresses.is_some().then_some(facts.factory_address),
            "shows_text": kind.entry("text").is_some(),
            "settings": (kind.settings_schema)(),
        })
    };
    displays::types().map(describe).collect()
}

impl From<EditError> for Refusal {
    fn from(error: EditError) -> Refusal {
        match error {
            EditError::Forbidden(why) => Refusal::new(StatusCode::FORBIDDEN, "not_allowed", why),
            EditError::Invalid(why) => Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid_config", why),
            EditError::Failed(why) => Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "not_applied", why),
        }
    }
}

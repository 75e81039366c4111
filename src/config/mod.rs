//! The configuration: checked, with every default filled in.
//!
//! `layers` merges the files and the environment, `shape` holds the result against the types in
//! `file`, and the rest turns those into a [`Config`]. Each step reports a fault and carries on,
//! so that the user sees all of them at once.

mod admin;
mod content;
mod devices;
mod edit;
mod effective;
mod endpoint;
mod file;
mod host;
mod layers;
mod names;
mod ports;
mod problems;
mod serial;
mod services;
mod shape;
mod source;
mod types;

#[cfg(test)]
mod tests;

use std::path::Path;

use crate::protocol::DeviceType;
use host::Host;
use layers::Layers;
use problems::Report;

pub use admin::AdminFile;
pub use edit::{Edit, EditError};
pub use problems::Problems;
pub use types::*;

/// Reads the page's file, then this one, then `conf.d/*.toml` beside it, then the `DISPLAY2MQTT_*` variables.
pub fn load(path: &Path) -> Result<Config, Problems> {
    load_on(path, &Host::current(path.parent().unwrap_or(path)))
}

fn load_on(path: &Path, host: &Host) -> Result<Config, Problems> {
    load_over(path, host, None)
}

/// `admin` stands in for the page's file.
fn load_over(path: &Path, host: &Host, admin: Option<AdminFile>) -> Result<Config, Problems> {
    let over = |mut layers: Layers| {
        layers.add_file(path);
        layers.add_folder(&path.with_file_name("conf.d"));
        layers.add_variables(&host.variables);
        layers
    };
    let empty = || Layers::new(&path.display().to_string());
    // Only the user's layers can say where the page's file is. Their faults are found again, all together, below.
    let (mut users, mut report): (file::File, Report) = over(empty()).merge(shape::of_file)?;
    let admin_path = AdminFile::path(&services::agent(std::mem::take(&mut users.agent), host, &mut report));
    let mut admin = admin.map_or_else(|| AdminFile::read(&admin_path), Ok)?;
    admin.drop_orphans(&users);
    let mut layers = empty();
    if !admin.is_empty() {
        layers.add_written(&admin_path.display().to_string(), admin.to_toml());
    }
    resolve(over(layers), host)
}

/// Reads this text alone. Paths in it start from the working directory.
pub fn from_toml(text: &str) -> Result<Config, Problems> {
    let mut layers = Layers::new("config");
    layers.add_toml("config", text.as_bytes());
    resolve(layers, &Host::current(Path::new("")))
}

/// A device on no port, from the `KEY=VALUE` pairs of `--set`.
pub fn device_from_keys(kind: &'static DeviceType, pairs: &[String]) -> Result<Device, Problems> {
    let mut layers = Layers::new("--set");
    pairs.iter().for_each(|pair| layers.add_pair(pair));
    let (keys, mut report) = layers.merge(|_| shape::of_lone_device(kind))?;
    let device = devices::resolve_one("", kind, keys, None, &mut report);
    report.finish(device)
}

fn resolve(layers: Layers, host: &Host) -> Result<Config, Problems> {
    let (file, mut report): (file::File, Report) = layers.merge(shape::of_file)?;
    let agent = services::agent(file.agent, host, &mut report);
    let mqtt = services::mqtt(file.mqtt, &agent, host, &mut report);
    let devices = devices::resolve(file.devices, &file.ports, &agent, &mut report);
    let ports = ports::resolve(file.ports, &devices, &mut report);
    let homeassistant = services::homeassistant(file.homeassistant, &mut report);
    let sparkplug = services::sparkplug(file.sparkplug, &agent, &mut report);
    let web = services::web(file.web, host, &mut report);
    report.finish(Config { agent, mqtt, ports, devices, homeassistant, sparkplug, web })
}

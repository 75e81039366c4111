//! Runs this program's `scan` in a process of its own, which keeps a minute of probing away from the agent's ports.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::config::{Config, Endpoint};

/// What it prints, or else its last words.
fn run(arguments: &[String]) -> Result<String, String> {
    // This path leads to the running program even after an upgrade has replaced its file.
    let mut scan = Command::new("/proc/self/exe");
    let output = scan.arg("scan").args(arguments).env_clear().stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("the scan can't be started: {error}"))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    // A blank line parts the error from the progress and the notes before it.
    let said = String::from_utf8_lossy(&output.stderr);
    Err(said.trim().rsplit("\n\n").next().unwrap_or_default().to_owned())
}

/// Each by the name that lasts. Blocks.
pub fn serial_ports() -> Vec<String> {
    let listed = run(&[]).unwrap_or_default();
    listed.lines().filter_map(|line| line.split_whitespace().next()).map(String::from).collect()
}

/// How to scan a port of the configuration.
pub fn options_for(config: &Config, name: &str) -> Vec<String> {
    let Some(port) = config.ports.get(name) else { return Vec::new() };
    // The devices of a port share their rate, and could misread a frame at another.
    let line = port.line.filter(|_| config.devices.values().any(|device| device.port == name));
    let timeout = format!("--timeout-ms={}", port.timeout.as_millis().clamp(30, 1000));
    let baud = line.map(|line| format!("--baud={}", line.baud));
    [Some(timeout), baud, port.rs485.then(|| "--rs485".into())].into_iter().flatten().collect()
}

/// The keys of the port and of each device on it. Blocks for up to a minute.
pub fn find_devices(endpoint: &Endpoint, mut arguments: Vec<String>) -> Result<Value, String> {
    arguments.push(endpoint.to_string());
    let tables: Value =
        toml::from_str(&run(&arguments)?).map_err(|error| format!("the scan's report can't be read: {error}"))?;
    let entries = |table: &str| tables[table].as_object().into_iter().flat_map(|entries| entries.values());
    let port = entries("ports").next().unwrap_or(&Value::Null);
    let without_port = |keys: &Value| {
        let mut keys = keys.clone();
        keys.as_object_mut().and_then(|keys| keys.shift_remove("port"));
        keys
    };
    Ok(json!({
        "port": {"endpoint": port["endpoint"], "baud": port["baud"], "echo": port["echo"] == true},
        "devices": Vec::from_iter(entries("devices").map(without_port)),
    }))
}

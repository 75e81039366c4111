//! A port that a tool opens by itself, without the agent.

use std::io::ErrorKind;

use crate::config;
use crate::port::link::{Link, Opener};

/// Opens a port that the agent must not have open.
pub async fn open_alone(port: &config::Port) -> anyhow::Result<Link> {
    Opener::new(port).open().await.map_err(|error| match error.kind() {
        ErrorKind::ResourceBusy | ErrorKind::AddrInUse => anyhow::anyhow!(
            "{error}\nIf the agent holds it, stop the agent first (sudo systemctl stop display2mqtt), \
             or go through the agent with `display2mqtt send`."
        ),
        _ => error.into(),
    })
}

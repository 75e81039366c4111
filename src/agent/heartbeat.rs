//! A file in place of systemd's watchdog, for a container's health check. The agent rewrites it while no loop is stuck.

use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::Context;

pub const VARIABLE: &str = "DISPLAY2MQTT_HEALTH_FILE";
/// As long as the packaged unit's watchdog waits.
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

pub(super) fn write(file: &Path, status: &str) {
    if let Err(error) = fs::write(file, status) {
        tracing::warn!("can't write {}, which {VARIABLE} names: {error}", file.display());
    }
}

/// The agent's status line, if it is recent.
pub fn read(file: &Path) -> anyhow::Result<String> {
    let written = file.metadata().and_then(|metadata| metadata.modified());
    let written = written.with_context(|| format!("no agent has written {}", file.display()))?;
    // The clock may have been set back since.
    let age = written.elapsed().unwrap_or_else(|ahead| ahead.duration());
    anyhow::ensure!(
        age <= LONGEST_SILENCE,
        "the agent is stuck or has ended: it last reported {} s ago",
        age.as_secs()
    );
    Ok(fs::read_to_string(file)?)
}

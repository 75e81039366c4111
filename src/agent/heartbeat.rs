//! A file in place of systemd's watchdog, for a container's health check. The agent rewrites it while no loop is stuck.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;

pub const VARIABLE: &str = "DISPLAY2MQTT_HEALTH_FILE";
/// As long as the packaged unit's watchdog waits.
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

/// The file of this process, if it has one.
pub struct Heartbeat(Option<PathBuf>);

impl Heartbeat {
    pub fn from_environment() -> Self {
        Heartbeat(std::env::var_os(VARIABLE).filter(|path| !path.is_empty()).map(PathBuf::from))
    }

    pub fn is_wanted(&self) -> bool {
        self.0.is_some()
    }

    pub fn write(&self, status: &str) {
        if let Some(file) = &self.0
            && let Err(error) = fs::write(file, status)
        {
            tracing::warn!("can't write {}, which {VARIABLE} names: {error}", file.display());
        }
    }

    /// A file that stays behind only makes the check fail later.
    pub fn end(&self) {
        self.0.iter().for_each(|file| drop(fs::remove_file(file)));
    }
}

/// The agent's status line, if it is recent.
pub fn read(file: &Path) -> anyhow::Result<String> {
    let written = file.metadata().and_then(|metadata| metadata.modified());
    let written = written.with_context(|| format!("no running agent has written {}", file.display()))?;
    // The clock may have been set back since.
    let age = written.elapsed().unwrap_or_else(|ahead| ahead.duration());
    anyhow::ensure!(
        age <= LONGEST_SILENCE,
        "the agent is stuck or has ended: it last reported {} s ago",
        age.as_secs()
    );
    Ok(fs::read_to_string(file)?)
}

//! Which broker and which agent a subcommand talks to.

use std::path::{Path, PathBuf};

use toml::toml;

use crate::config::{self, Config};

pub const DEFAULT_FILE: &str = "/etc/display2mqtt/config.toml";
/// A file with no keys, over which the environment still layers.
const NO_FILE: &str = "/dev/null";

#[derive(clap::Args)]
#[command(next_help_heading = "Finding the broker")]
pub struct Target {
    /// The agent's configuration [default: /etc/display2mqtt/config.toml, if it exists and --url is not given]
    #[arg(short, long, value_name = "FILE", env = "DISPLAY2MQTT_CONFIG")]
    pub config: Option<PathBuf>,
    /// The broker, such as mqtt://broker.local:1883
    #[arg(long)]
    url: Option<String>,
    /// The first levels of every topic [default: the configuration's, else display2mqtt]
    #[arg(long)]
    prefix: Option<String>,
}

impl Target {
    /// The configuration, with the flags laid over it.
    pub fn resolve(&self, agent_id: Option<&str>) -> anyhow::Result<Config> {
        // This host's password is not for whichever broker somebody names.
        let default = Some(Path::new(DEFAULT_FILE)).filter(|file| self.url.is_none() && !is_absent(file));
        let mut config = config::load(self.config.as_deref().or(default).unwrap_or(Path::new(NO_FILE)))?;
        if let Some(url) = self.url.as_deref() {
            config.mqtt.url = checked("--url", toml! { [mqtt] url = url })?.mqtt.url;
            config.mqtt.fallback_urls.clear();
        }
        if let Some(prefix) = self.prefix.as_deref() {
            config.mqtt.prefix = checked("--prefix", toml! { [mqtt] prefix = prefix })?.mqtt.prefix;
        }
        if let Some(id) = agent_id {
            config.agent.id = checked("--agent", toml! { [agent] id = id })?.agent.id;
        }
        Ok(config)
    }
}

fn is_absent(file: &Path) -> bool {
    file.try_exists().is_ok_and(|exists| !exists)
}

/// Checks a flag's value by the rules of the config key that it stands for.
fn checked(flag: &str, key: toml::Table) -> anyhow::Result<Config> {
    config::from_toml(&key.to_string()).map_err(|problems| {
        let problem = problems.to_string();
        anyhow::anyhow!("{flag}: {}", problem.split_once(": ").map_or(&*problem, |(_origin, complaint)| complaint))
    })
}

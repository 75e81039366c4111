//! The entry point of the Home Assistant add-on. It turns the add-on's options and the Supervisor's answers into
//! variables of the configuration, and becomes `run`.

mod supervisor;

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Context;
use serde::Deserialize;
use tracing::level_filters::LevelFilter;

use crate::agent::logging;
use crate::config::{self, AdminFile};
use supervisor::{Supervisor, TOKEN_VARIABLE};

const FIRST_CONFIG: &str = "\
# Further settings of display2mqtt, such as a display on the network. Restart the add-on after a change.
# The add-on's options and the page's Set-up need nothing here.
";

/// None has a default: the add-on's Dockerfile gives them all.
#[derive(clap::Args)]
pub struct Args {
    /// The folder that holds options.json, and keeps the state
    #[arg(long, value_name = "FOLDER")]
    data: PathBuf,
    /// The user's own configuration, which is made if it is missing
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The Supervisor's API
    #[arg(long, value_name = "HOST:PORT")]
    supervisor: String,
    /// The address from which the Supervisor asks for the page
    #[arg(long, value_name = "ADDRESS")]
    ingress_from: String,
    /// Where to serve the page
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: String,
}

/// As in the add-on's config.yaml. An option that is empty is not set.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Options {
    agent_id: String,
    mqtt_url: String,
    mqtt_username: String,
    mqtt_password: String,
    log_level: String,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    logging::init(LevelFilter::INFO);
    let data = std::path::absolute(&args.data)?;
    let mut options = read_options(&data.join("options.json"))?;
    let supervisor = Supervisor::new(&args.supervisor)?;
    if options.mqtt_url.is_empty() {
        let broker = supervisor.await_broker();
        options.mqtt_url = broker.url();
        if options.mqtt_username.is_empty() {
            (options.mqtt_username, options.mqtt_password) = (broker.username, broker.password);
        }
    }
    let link = supervisor.slug().map(|slug| format!("homeassistant://app/{slug}"));
    let link = link.inspect_err(|error| tracing::warn!("the devices' link to the page won't work: {error:#}"));

    // The journal is kept with the state, since the Supervisor makes a new container at every start.
    let (state_dir, runtime_dir) = (data.join("state"), data.join("run"));
    let agent = config::Agent { id: options.agent_id, state_dir, runtime_dir, assets_dir: None };
    adopt_admin_file(&agent).context("can't carry the displays over to the new agent_id")?;
    ensure_config(&args.config).with_context(|| format!("can't make {}", args.config.display()))?;

    let mut run = Command::new(std::env::current_exe()?);
    run.arg("run").arg("--config").arg(&args.config).env_remove(TOKEN_VARIABLE);
    run.env("DISPLAY2MQTT_AGENT__STATE_DIR", agent.state_dir).env("DISPLAY2MQTT_AGENT__RUNTIME_DIR", agent.runtime_dir);
    run.envs([
        ("DISPLAY2MQTT_LOG", options.log_level),
        ("DISPLAY2MQTT_AGENT__ID", agent.id),
        ("DISPLAY2MQTT_MQTT__URL", options.mqtt_url),
        ("DISPLAY2MQTT_MQTT__USERNAME", options.mqtt_username),
        ("DISPLAY2MQTT_MQTT__PASSWORD", options.mqtt_password),
        ("DISPLAY2MQTT_WEB__LISTEN", args.listen.clone()),
        ("DISPLAY2MQTT_WEB__INGRESS_FROM", args.ingress_from.clone()),
        ("DISPLAY2MQTT_WEB__URL", link.unwrap_or_default()),
        ("DISPLAY2MQTT_WEB__ADMIN", "true".into()),
    ]);
    Err(run.exec()).context("can't start the agent")
}

fn read_options(file: &Path) -> anyhow::Result<Options> {
    let read = || anyhow::Ok(serde_json::from_slice::<Options>(&fs::read(file)?)?);
    let mut options = read().with_context(|| format!("can't read the add-on's options in {}", file.display()))?;
    anyhow::ensure!(!options.agent_id.is_empty(), "the option agent_id is missing");
    options.mqtt_url = options.mqtt_url.trim().into();
    check_options(&options)?;
    Ok(options)
}

/// `run` would find the same faults, but name variables that the user has never seen.
fn check_options(options: &Options) -> anyhow::Result<()> {
    let keys = [
        ("agent.id", &options.agent_id),
        ("mqtt.url", &options.mqtt_url),
        ("mqtt.username", &options.mqtt_username),
        ("mqtt.password", &options.mqtt_password),
    ];
    let given = keys.iter().filter(|(_, value)| !value.is_empty());
    let text: String = given.map(|(key, value)| format!("{key} = {}\n", toml::Value::from(value.as_str()))).collect();
    let Err(problems) = config::from_toml(&text) else { return Ok(()) };
    let first = problems.to_string().lines().next().unwrap_or_default().replace("password_file", "password");
    let complaint = first.split_once(": ").map_or(&*first, |(_place, complaint)| complaint).to_owned();
    let complaint = keys.iter().fold(complaint, |text, (key, _)| text.replace(key, &key.replace('.', "_")));
    anyhow::bail!("the option {complaint}")
}

/// The page's file is named after the agent. The add-on is alone in its folder, so such a file is its own under any name.
fn adopt_admin_file(agent: &config::Agent) -> io::Result<()> {
    let own = AdminFile::path(agent);
    let mut files = agent.state_dir.read_dir().into_iter().flatten().flatten();
    let is_admin_file = |name: &str| name.starts_with("admin-") && name.ends_with(".toml");
    match files.find(|file| is_admin_file(&file.file_name().to_string_lossy())) {
        Some(former) if !own.exists() => fs::rename(former.path(), own),
        _ => Ok(()),
    }
}

fn ensure_config(file: &Path) -> io::Result<()> {
    match fs::File::create_new(file) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
        created => created?.write_all(FIRST_CONFIG.as_bytes()),
    }
}

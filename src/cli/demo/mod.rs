mod broker;
mod sensors;
mod site;

use tracing::level_filters::LevelFilter;

use super::say;
use super::terminal::harmless;
use crate::agent::{self, Signals, logging};
use crate::broker::Topics;
use site::{AGENT_ID, Demo, GROUP, Reading};

const USUAL_MQTT_PORT: u16 = 1883;

/// Each a device, a command and its payload.
const EXAMPLES: [(&str, &str, &str); 4] = [
    ("entrance", "text", "欢迎 21°C"),
    ("sign", "text", r#"{"text": "Gate 4", "color": "green"}"#),
    ("lcd", "notify", r#"{"text": "Door open", "duration_s": 5}"#),
    ("wall", "select_input", "hdmi3"),
];

#[derive(clap::Args)]
pub struct Args {
    /// The broker's port on 127.0.0.1; if it is taken or 0, any free one
    #[arg(long, value_name = "PORT", default_value_t = USUAL_MQTT_PORT)]
    mqtt_port: u16,
    /// The page's port on 127.0.0.1; if it is taken or 0, any free one
    #[arg(long, value_name = "PORT", default_value_t = 8484)]
    web_port: u16,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    logging::init(LevelFilter::WARN);
    agent::block_on(async {
        let signals = Signals::install()?;
        let demo = Demo::start(args.mqtt_port, args.web_port).await?;
        say(introduction(&demo))?;
        let Demo { agent, mut readings, folder: _removed_at_exit, .. } = demo;
        let mut serving = std::pin::pin!(agent.run(signals, None));
        loop {
            tokio::select! {
                () = &mut serving => return Ok(()),
                Some(Reading { device, text }) = readings.recv() => {
                    say(format!("{device:8} reads \"{}\"", harmless(&text)))?;
                }
            }
        }
    })
}

fn introduction(demo: &Demo) -> String {
    let mqtt = &demo.config.mqtt;
    let url = &mqtt.url;
    let mut lines = vec![format!("The agent {AGENT_ID} drives five simulated displays. Ctrl-C ends it.")];
    lines.push("The entrance rotates its text with pages that made-up sensors feed.\n".into());
    lines.extend(demo.config.devices.iter().map(|(name, device)| format!("  {name:8} {}", device.kind.facts.title)));
    lines.push(format!("\nPage:   http://{}/\nBroker: {url}", demo.page));

    lines.push("\nTry these in another terminal:\n".into());
    let program = quoted(&program());
    lines.extend(EXAMPLES.map(|(device, command, payload)| {
        format!("  {program} send --url {url} --agent {AGENT_ID} {device} {command} {}", quoted(payload))
    }));

    lines.push("\nOr with any MQTT client:\n".into());
    let topics = Topics::new(&mqtt.prefix, AGENT_ID);
    let broker = if url.port == USUAL_MQTT_PORT { String::new() } else { format!(" -h {} -p {}", url.host, url.port) };
    let publish = |topic, payload| format!("  mosquitto_pub{broker} -t {topic} -m {}", quoted(payload));
    lines.extend(EXAMPLES.map(|(device, command, payload)| publish(topics.command(device, command), payload)));
    lines.push(publish(topics.group_command(GROUP, "text"), "Welcome"));
    lines.join("\n") + "\n"
}

/// This program as it was started. A relative path is made whole, since the other terminal may be
/// in another folder.
fn program() -> String {
    let started_as = std::env::args_os().next().unwrap_or_default().to_string_lossy().into_owned();
    match std::path::absolute(&started_as) {
        Ok(path) if started_as.contains('/') => path.display().to_string(),
        _ => started_as,
    }
}

/// One word of a shell's command line.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

mod follow;

use serde_json::Value;

use super::say;
use super::target::Target;
use super::terminal::harmless;
use crate::agent;
use follow::{Kind, Observation, Watch};

#[derive(clap::Args)]
pub struct Args {
    /// Only these devices [default: all]
    #[arg(value_name = "DEVICE")]
    devices: Vec<String>,
    /// Show the agent's own polls too
    #[arg(long)]
    polls: bool,
    /// Show the bytes of each frame too
    #[arg(long)]
    hex: bool,
    /// Print each event as a line of JSON
    #[arg(long, conflicts_with = "hex")]
    json: bool,
    /// The agent's id [default: the configuration's, else the host name]
    #[arg(long, value_name = "ID")]
    agent: Option<String>,
    #[command(flatten)]
    target: Target,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let config = args.target.resolve(args.agent.as_deref())?;
    agent::block_on(async {
        let mut watch = Watch::start(&config).await?;
        loop {
            match watch.next().await {
                Ok(observation) => args.show(&observation, &config.agent.id)?,
                Err(error) => {
                    eprintln!("{error:#}; trying again");
                    watch.resume().await;
                }
            }
        }
    })
}

impl Args {
    fn show(&self, observation: &Observation, agent_id: &str) -> anyhow::Result<()> {
        let Observation { event, device, payload } = observation;
        if let Some(skipped) = payload["skipped"].as_u64() {
            eprintln!("the agent left out {skipped} frames, which came too fast");
        }
        let is_other = device.as_ref().is_some_and(|name| !self.devices.is_empty() && !self.devices.contains(name));
        if is_other || (payload["poll"] == true && !self.polls) {
            return Ok(());
        }
        if self.json {
            return Ok(say(harmless(&serde_json::to_string(observation)?))?);
        }
        let lines = match event {
            Kind::Traffic => self.exchange(payload),
            Kind::Result => vec![result(payload)],
            Kind::Availability => vec![format!("is {}", plain(payload))],
        };
        let time = jiff::ZonedDateTime::now().datetime().strftime("%H:%M:%S%.3f").to_string();
        let name = device.as_deref().unwrap_or(agent_id);
        Ok(lines.iter().try_for_each(|line| say(harmless(&format!("{time} {name:10} {line}"))))?)
    }

    fn exchange(&self, traffic: &Value) -> Vec<String> {
        let mut lines = Vec::new();
        for (arrow, frame) in [(">", &traffic["request"]), ("<", &traffic["reply"])] {
            let decoded = &frame["decoded"];
            if !decoded.is_null() {
                let parts = [&decoded["command"], &decoded["params"], &decoded["data"], &decoded["error"]["message"]];
                lines.push(format!("{arrow} {}", words(&parts)));
            }
            if !frame.is_null() && (self.hex || decoded.is_null()) {
                lines.push(format!("{arrow} {}", plain(&frame["hex"])));
            }
        }
        lines.extend((traffic["timed_out"] == true).then(|| "< no reply".into()));
        lines
    }
}

fn result(report: &Value) -> String {
    let parts = [&report["command"], &report["status"], &report["error"]["message"], &report["warnings"]];
    format!("= {} ({} ms)", words(&parts), report["elapsed_ms"])
}

fn words(parts: &[&Value]) -> String {
    parts.iter().filter(|part| !part.is_null()).map(|part| plain(part)).collect::<Vec<_>>().join(" ")
}

/// A string without its quotes, and anything else as JSON.
fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

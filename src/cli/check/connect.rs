//! `check --connect`: takes the agent's way to each broker, under a client id of its own.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use tokio::time::timeout;

use crate::broker::client::{Dialer, Fault, Identity};
use crate::broker::{CHECK_COMMAND, Topics};
use crate::cli::remote::Remote;
use crate::cli::say;
use crate::config::{self, BrokerUrl, Config};

const ECHO_LIMIT: Duration = Duration::from_secs(5);

pub async fn try_brokers(config: &Config) -> anyhow::Result<()> {
    let mut failed = Vec::new();
    for url in config.mqtt.urls() {
        let (steps, notes) = try_broker(config, url).await;
        // Errors in printing are ignored. A closed pipe counts as success in `main`, and would hide a failed step.
        say(url).ok();
        for (step, outcome) in &steps {
            match outcome {
                Ok(detail) => say(format!("  {step:13} ok{detail}")).ok(),
                Err(cause) => say(format!("  {step:13} FAILED: {cause}")).ok(),
            };
            failed.extend(outcome.as_ref().err().map(|cause| format!("the {step} step fails at {url}: {cause}")));
        }
        notes.iter().for_each(|note| drop(say(format!("  note: {note}"))));
    }
    ensure!(failed.is_empty(), "{}", failed.join("\n"));
    Ok(())
}

/// Each step with a detail or the cause of its failure.
type Steps = Vec<(&'static str, Result<String, String>)>;

/// The steps up to the first that fails, and what the broker says that it can't do.
async fn try_broker(config: &Config, url: &BrokerUrl) -> (Steps, Vec<String>) {
    let settings = config::Mqtt { url: url.clone(), fallback_urls: Vec::new(), ..config.mqtt.clone() };
    let outcome = Dialer::new(&settings).connect(&Identity::visitor()).await;
    let fault = outcome.as_ref().err().and_then(|failures| failures.0.first()).map(|(_, fault)| fault);
    let layers =
        [("name", true), ("connection", true), ("TLS", url.is_tls), ("WebSocket", url.websocket_path.is_some())];
    let passed = layers.into_iter().filter(|(_, is_used)| *is_used).map(|(step, _)| step);
    let passed = passed.take_while(|step| Some(*step) != fault.map(step_of));
    let mut steps: Steps = passed.map(|step| (step, Ok(String::new()))).collect();
    steps.extend(fault.map(|fault| (step_of(fault), Err(cause(fault)))));
    let Ok(connection) = outcome else { return (steps, Vec::new()) };

    steps.push(("log-in", Ok(format!(", with MQTT {}", connection.version))));
    let mut notes = connection.limits.consequences();
    notes.extend(connection.limits.max_packet_bytes.map(|bytes| format!("the broker takes packets of {bytes} bytes")));
    let (mut remote, topics) = (Remote::over(connection, &settings), Topics::new(&settings.prefix, &config.agent.id));
    let groups = config.devices.values().flat_map(|device| &device.groups);
    let groups: BTreeSet<_> = groups.map(|group| topics.group_command(group, "+")).collect();
    if !groups.is_empty() {
        notes.push("no message was sent to a group, so an ACL that silently denies those would go unseen".into());
    }
    let filters: Vec<_> = [topics.command("+", "+"), topics.backlog()].into_iter().chain(groups).collect();
    let plain = |outcome: anyhow::Result<()>| outcome.map(|()| String::new()).map_err(|error| format!("{error:#}"));
    steps.push(("subscription", plain(remote.subscribe(&filters, drop).await)));
    if steps.iter().all(|(_, outcome)| outcome.is_ok()) {
        steps.push(("publication", plain(echo(&mut remote, topics.backlog()).await)));
    }
    if steps.iter().all(|(_, outcome)| outcome.is_ok()) {
        steps.push(("commands", plain(echo_commands(&mut remote, &topics, config).await)));
    }
    remote.leave().await;
    (steps, notes)
}

fn step_of(fault: &Fault) -> &'static str {
    match fault {
        Fault::Name(_) => "name",
        Fault::Unreachable(_) => "connection",
        Fault::Tls(_) => "TLS",
        Fault::WebSocket(_) => "WebSocket",
        _ => "log-in",
    }
}

fn cause(fault: &Fault) -> String {
    match fault {
        Fault::Name(cause) => format!("{cause}; check the host in mqtt.url"),
        Fault::Unreachable(cause) => format!("{cause}; check that the broker runs, and listens on this port"),
        Fault::Tls(cause) | Fault::WebSocket(cause) => cause.clone(),
        Fault::Closed(_) | Fault::Silent => format!("{fault}; check whether this port needs TLS or WebSocket"),
        _ => fault.to_string(),
    }
}

/// Mosquitto grants a subscription that its ACL denies, so only a message shows whether commands arrive.
async fn echo_commands(remote: &mut Remote, topics: &Topics, config: &Config) -> anyhow::Result<()> {
    let any_name = config.devices.is_empty().then_some(CHECK_COMMAND);
    for device in config.devices.keys().map(String::as_str).chain(any_name) {
        let outcome = echo(remote, topics.command(device, CHECK_COMMAND)).await;
        outcome.map_err(|error| {
            anyhow!(
                "{error:#}. If this user may only read there, that is no fault; if it may not read, no command arrives"
            )
        })?;
    }
    Ok(())
}

/// A running agent ignores these messages.
async fn echo(remote: &mut Remote, topic: String) -> anyhow::Result<()> {
    let payload = format!("check-{}", fastrand::u64(..));
    remote.publish(topic.clone(), payload.clone().into());
    let comes_back = async {
        while remote.next_message().await?.payload != payload {}
        anyhow::Ok(())
    };
    let outcome = timeout(ECHO_LIMIT, comes_back).await.ok().context("it doesn't come back; check the broker's ACL");
    outcome.and_then(|outcome| outcome).with_context(|| format!("a message on {topic}"))
}

//! One command through the running agent.

use std::io::Read;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;
use tokio::time::{Instant, timeout_at};

use super::request::{Request, TRANSFER};
use crate::broker::Topics;
use crate::broker::client::Message;
use crate::cli::fleet::survey;
use crate::cli::remote::Remote;
use crate::config::Config;
use crate::displays::find_type;
use crate::hub::Report;
use crate::protocol::{Entry, payload};
use crate::schema::excerpt;

/// What fits a payload as base64, with room for the other parameters.
const LARGEST_FILE: usize = (payload::MAX_BULKY_BYTES - 1024) / 4 * 3;
/// How long an agent that the broker has nothing of may take to show itself.
const UNKNOWN_LIMIT: Duration = Duration::from_secs(2);

/// `progress` gets each `state/transfer`.
pub async fn send(config: &Config, request: &Request, progress: impl FnMut(&Value)) -> anyhow::Result<Report> {
    for name in [&request.device, &request.command] {
        let is_level = !name.is_empty() && name.len() <= 256 && !name.contains(['/', '+', '#']);
        ensure!(is_level && !name.contains(char::is_control), "\"{}\" can't be a level of a topic", excerpt(name));
    }
    let remote = Remote::connect(&config.mqtt).await?;
    let topics = Topics::new(&config.mqtt.prefix, &config.agent.id);
    let mut sender = Sender { remote, topics, config, request };
    let report = sender.run(progress).await;
    sender.remote.leave().await;
    report
}

struct Sender<'a> {
    remote: Remote,
    topics: Topics,
    config: &'a Config,
    request: &'a Request,
}

impl Sender<'_> {
    async fn run(&mut self, progress: impl FnMut(&Value)) -> anyhow::Result<Report> {
        let Request { device, command, file, .. } = self.request;
        let info = self.find_agent().await?;
        let kind = info["devices"][device]["type"].as_str().and_then(find_type);
        let kind =
            kind.or_else(|| self.config.devices.get(device).filter(|_| info.is_null()).map(|device| device.kind));
        let entry: Option<&'static Entry> = kind.and_then(|kind| kind.entry(command));
        self.request.check_file(entry)?;
        let payload = match self.request.fields(entry) {
            Err(error) => return Ok(self.request.refused(error)),
            Ok(None) => self.request.payload.clone(),
            Ok(Some(mut fields)) => {
                fields.set_unless_given("id", format!("send-{:012x}", fastrand::u64(..1 << 48)));
                if let Some(file) = file {
                    fields.set_unless_given("data", BASE64_STANDARD.encode(read_file(file)?));
                }
                fields.to_payload()
            }
        };
        let id = payload::id(&payload);
        self.remote.publish(self.topics.command(device, command), payload);
        self.await_result(id, entry.is_none_or(|entry| entry.spec.bulky), progress).await
    }

    /// Subscribes, makes sure that the agent is online, and yields its `info`, as far as the broker can tell.
    async fn find_agent(&mut self) -> anyhow::Result<Value> {
        let (topics, device) = (&self.topics, &self.request.device);
        let mut known = AgentReports::default();
        let filters = [topics.availability(), topics.info(), topics.state(device, TRANSFER), topics.result(device)];
        self.remote.subscribe(&filters, |message| known.note(topics, &message)).await?;
        if self.remote.lacks_retain {
            return Ok(Value::Null);
        }
        let deadline = Instant::now() + UNKNOWN_LIMIT;
        while known.is_online.is_none() || (known.is_online == Some(true) && known.info.is_null()) {
            let Ok(message) = timeout_at(deadline, self.remote.next_message()).await else { break };
            known.note(topics, &message?);
        }
        match known.is_online {
            Some(true) => Ok(known.info),
            Some(false) => bail!("agent {} is offline; nothing was sent", self.config.agent.id),
            None => Err(survey::unknown_agent(&mut self.remote, self.config).await),
        }
    }

    async fn await_result(
        &mut self,
        id: Option<Value>,
        may_upload: bool,
        mut progress: impl FnMut(&Value),
    ) -> anyhow::Result<Report> {
        let Request { device, command, timeout, .. } = self.request;
        let mut deadline = Instant::now() + *timeout;
        loop {
            let Ok(message) = timeout_at(deadline, self.remote.next_message()).await else {
                let doubt = match self.remote.lacks_retain {
                    true => format!(
                        ". The broker retains nothing, so it can't say whether agent {} runs",
                        self.config.agent.id
                    ),
                    false => String::new(),
                };
                bail!("no result within {} s; the command may still run{doubt}", timeout.as_secs_f64());
            };
            let Message { topic, payload, is_replay, .. } = message.context("the command's result is unknown")?;
            if is_replay {
                continue;
            }
            if topic == self.topics.result(device) {
                let is_ours = |report: &Report| report.id == id && report.command == excerpt(command);
                if let Some(report) = serde_json::from_slice(&payload).ok().filter(is_ours) {
                    return Ok(report);
                }
            } else if topic == self.topics.state(device, TRANSFER) {
                // An upload ahead of us in the queue is a reason to wait too.
                deadline = Instant::now() + *timeout;
                serde_json::from_slice(&payload).iter().filter(|_| may_upload).for_each(&mut progress);
            } else if topic == self.topics.availability() && payload == "offline" {
                bail!("agent {} went offline; the command may have run, or run when it is back", self.config.agent.id);
            }
        }
    }
}

/// What the agent's retained topics have said so far.
#[derive(Default)]
struct AgentReports {
    is_online: Option<bool>,
    info: Value,
}

impl AgentReports {
    fn note(&mut self, topics: &Topics, message: &Message) {
        if message.topic == topics.availability() {
            self.is_online = Some(message.payload == "online");
        } else if message.topic == topics.info() {
            self.info = serde_json::from_slice(&message.payload).unwrap_or_default();
        }
    }
}

fn read_file(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes));
    read.with_context(|| format!("can't read {}", path.display()))?;
    ensure!(
        bytes.len() <= LARGEST_FILE,
        "{} has more than the {LARGEST_FILE} bytes that fit a message; use --direct, or put it in the agent's \
         assets_dir and name it as \"file\"",
        path.display()
    );
    Ok(bytes)
}

mod direct;
mod request;
mod through_broker;

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::Value;

use super::encode::read_payload;
use super::target::{DEFAULT_FILE, Target};
use super::terminal::harmless;
use crate::agent;
use crate::hub::Status;
use request::Request;

#[derive(clap::Args)]
pub struct Args {
    /// The device's name in the configuration
    device: String,
    /// A command of that device, such as text
    command: String,
    /// As on the topic; - reads it from standard input [default: {}]
    #[arg(allow_negative_numbers = true)]
    payload: Option<OsString>,
    /// A file of this host, for an upload
    #[arg(long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// Open the device's port, with no agent and no broker
    #[arg(long, conflicts_with_all = ["url", "prefix", "agent"])]
    direct: bool,
    /// How long to wait for the result, or for an upload's next step
    #[arg(long, value_name = "SECONDS", default_value_t = 120, value_parser = clap::value_parser!(u64).range(1..=86400))]
    timeout_s: u64,
    /// The agent's id [default: the configuration's, else the host name]
    #[arg(long, value_name = "ID")]
    agent: Option<String>,
    #[command(flatten)]
    target: Target,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let request = Request {
        device: args.device.clone(),
        command: args.command.clone(),
        payload: read_payload(args.payload.as_ref())?,
        file: args.file.clone(),
        timeout: Duration::from_secs(args.timeout_s),
    };
    let mut progress = Progress::default();
    let report = agent::block_on(async {
        let show = |transfer: &Value| progress.show(transfer);
        match args.direct {
            true => {
                direct::send(args.target.config.as_deref().unwrap_or(Path::new(DEFAULT_FILE)), &request, show).await
            }
            false => through_broker::send(&args.target.resolve(args.agent.as_deref())?, &request, show).await,
        }
    });
    progress.end();
    let report = report?;
    // A closed pipe counts as success in `main`, so an error in printing is returned only if the command succeeded.
    let printed = super::say(harmless(&serde_json::to_string(&report)?));
    let status = report.result.status;
    match report.result.error {
        None if matches!(status, Status::Confirmed | Status::Sent) => Ok(printed?),
        None => anyhow::bail!("{}: a newer command took its place", status.name()),
        Some(error) => anyhow::bail!("{}: {}", status.name(), harmless(&error.message)),
    }
}

/// An upload's progress on standard error: one line that is redrawn, or in a log a line for each tenth.
#[derive(Default)]
struct Progress {
    last_tenth: Option<u64>,
}

impl Progress {
    fn show(&mut self, transfer: &Value) {
        let [percent, sent, total] =
            ["percent", "sent_bytes", "total_bytes"].map(|key| transfer[key].as_u64().unwrap_or_default());
        let name = harmless(transfer["name"].as_str().unwrap_or_default());
        let line = format!("{name}: {percent:3}% ({sent} of {total} bytes)");
        let is_new_tenth = self.last_tenth.replace(percent / 10) != Some(percent / 10);
        if std::io::stderr().is_terminal() {
            eprint!("\r{line}");
        } else if is_new_tenth {
            eprintln!("{line}");
        }
    }

    fn end(self) {
        if self.last_tenth.is_some() && std::io::stderr().is_terminal() {
            eprintln!();
        }
    }
}

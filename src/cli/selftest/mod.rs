//! Settles on one real device what its manual leaves open. Each type has a file of checks.

mod a6000;
mod eq2013;
mod fontcard;
mod qdm12864;
mod ql62;
mod questions;
mod report;
mod session;

use anyhow::{anyhow, bail};
use tokio::signal::unix::{SignalKind, signal};

use super::local_port::take_device;
use super::{ConfigFile, say};
use crate::{agent, config};
use questions::{Questions, Scripted};
use session::Session;

#[derive(clap::Args)]
#[command(
    after_help = "Stop the agent first. Questions go to standard error; the keys and the report to standard output."
)]
pub struct Args {
    /// The device's name in the configuration
    device: String,
    /// Also run the checks that write the device's flash. They delete what they write
    #[arg(long)]
    flash: bool,
    /// Answer a question in advance, by the name printed before it; may be repeated
    #[arg(long, value_name = "NAME=yes|no|skip")]
    answer: Vec<Scripted>,
    #[command(flatten)]
    file: ConfigFile,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let mut config = config::load(&args.file.config)?;
    let device = take_device(&mut config, &args.device)?;
    agent::block_on(async {
        let mut session =
            Session::open(&device, &config.ports[&device.port], Questions::new(&args.answer), args.flash).await?;
        let [mut interrupt, mut terminate, mut hang_up] =
            [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?, signal(SignalKind::hangup())?];
        let outcome = tokio::select! {
            outcome = run_checks(&mut session) => outcome,
            _ = interrupt.recv() => Err(anyhow!("interrupted")),
            _ = terminate.recv() => Err(anyhow!("terminated")),
            _ = hang_up.recv() => Err(anyhow!("the terminal was closed")),
        };
        let (report, outcome) = session.finish(outcome).await;
        say(report.to_toml(&args.device, &device, &config.ports[&device.port]))?;
        outcome
    })
}

async fn run_checks(session: &mut Session) -> anyhow::Result<()> {
    match session.kind().facts.name {
        "fontcard" => fontcard::run(session).await,
        "a6000" => a6000::run(session).await,
        "ql62" => ql62::run(session).await,
        "eq2013" => eq2013::run(session).await,
        "qdm12864" => qdm12864::run(session).await,
        other => bail!("type {other} has no self-test"),
    }
}

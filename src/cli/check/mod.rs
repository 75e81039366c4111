//! `check`: the configuration, and on request the way to the broker.

mod connect;

use crate::broker::client::tls;
use crate::{agent, config};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    file: super::ConfigFile,
    /// Try each broker step by step, instead of printing the configuration
    #[arg(long)]
    connect: bool,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let config = config::load(&args.file.config)?;
    if args.connect {
        return agent::block_on(connect::try_brokers(&config));
    }
    if config.mqtt.urls().any(|url| url.is_tls)
        && let Err(problem) = tls::client_config(&config.mqtt.tls)
    {
        eprintln!("warning: TLS can't work yet: {problem}");
    }
    Ok(super::say(config.effective().trim_end())?)
}

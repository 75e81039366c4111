use std::path::Path;

use tracing::level_filters::LevelFilter;

use crate::agent::{self, Agent, Signals, logging};
use crate::config;

pub fn run(file: &Path) -> anyhow::Result<()> {
    logging::init(LevelFilter::INFO);
    agent::block_on(async {
        let signals = Signals::install()?;
        let config = config::load(file)?;
        tracing::info!("display2mqtt {} starts as agent {}", env!("CARGO_PKG_VERSION"), config.agent.id);
        Agent::start(config).await?.run(signals, Some(file)).await;
        Ok(())
    })
}

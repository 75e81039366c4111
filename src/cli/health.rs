use std::path::PathBuf;

use super::say;
use crate::agent::heartbeat;

#[derive(clap::Args)]
pub struct Args {
    /// The file that the agent keeps fresh, which it does when it has this variable
    #[arg(long, value_name = "FILE", env = heartbeat::VARIABLE)]
    file: PathBuf,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    Ok(say(heartbeat::read(&args.file)?)?)
}

use std::path::Path;

use crate::config;

pub fn run(file: &Path) -> anyhow::Result<()> {
    Ok(super::say(config::load(file)?.effective().trim_end())?)
}

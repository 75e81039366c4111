//! What the agent keeps on disk. A disk that fails costs durability, never a display.

mod doubts;
mod journal;
mod owner;
mod state_file;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use doubts::Doubts;
pub use journal::{Journal, Record, Stamp};
pub use owner::StateFolder;
pub use state_file::StateFile;

use crate::device::Memory;

/// All that outlives the process, apart from commands under way.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    pub devices: BTreeMap<String, Memory>,
    /// What the doors want back after a restart, each under its own key.
    pub notes: BTreeMap<String, Value>,
}

fn create_private_dir(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Replaces a file so that a reader finds either the old or the new, whole.
fn replace(path: &Path, content: &[u8], survive_power_loss: bool) -> io::Result<File> {
    let folder = path.parent().unwrap_or(Path::new("."));
    create_private_dir(folder)?;
    let draft = with_suffix(path, ".new");
    let write = || {
        let mut file = File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
        file.write_all(content)?;
        if survive_power_loss {
            file.sync_all()?;
        }
        fs::rename(&draft, path)?;
        if survive_power_loss {
            File::open(folder)?.sync_all()?;
        }
        Ok(file)
    };
    write().inspect_err(|_| drop(fs::remove_file(&draft)))
}

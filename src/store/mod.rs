//! What the agent keeps on disk. A disk that fails costs durability, never a display.

mod doubts;
mod journal;
mod owner;
mod records;
mod state_file;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use doubts::Doubts;
pub use journal::{Draft, Journal};
pub use owner::StateFolder;
pub use records::{Record, Stamp};
pub use state_file::StateFile;

use crate::device::Memory;

/// All that outlives the process, apart from commands under way. Its parts are shared, so that a copy for
/// another thread to write is cheap.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    pub devices: BTreeMap<String, Arc<Memory>>,
    /// What the doors want back after a restart, each under its own key.
    pub notes: BTreeMap<String, Arc<Value>>,
}

impl State {
    /// Sets or removes one key of a note that is an object.
    pub fn set_note_part(&mut self, key: String, part: String, value: Option<Value>) {
        let note = self.notes.entry(key).or_default();
        if !note.is_object() {
            *note = Arc::new(Value::Object(Default::default()));
        }
        let Value::Object(parts) = Arc::make_mut(note) else { return };
        match value {
            Some(value) => parts.insert(part, value),
            None => parts.swap_remove(&part),
        };
    }
}

fn create_private_dir(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path)
}

fn create_private_file(path: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(true).mode(0o600).open(path)
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Replaces a file so that a reader finds either the old or the new, whole, even after a power cut.
fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    create_private_dir(folder)?;
    let draft = with_suffix(path, ".new");
    let write = || {
        let mut file = create_private_file(&draft)?;
        file.write_all(content)?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        File::open(folder)?.sync_all()
    };
    write().inspect_err(|_| drop(fs::remove_file(&draft)))
}

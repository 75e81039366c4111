//! The state file, which survives a power cut and so lives on the SD card.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{State, replace, with_suffix};

const VERSION: u32 = 1;
const MAX_BYTES: u64 = 64 * 1024 * 1024;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    state: T,
}

#[derive(Clone)]
pub struct StateFile {
    path: PathBuf,
}

impl StateFile {
    pub fn in_dir(state_dir: &Path) -> Self {
        StateFile { path: state_dir.join("state.json") }
    }

    /// What was stored. A file that can't be used is set aside, not overwritten.
    pub fn load(&self) -> State {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(&self.path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes));
        let problem = match read.map(|_| serde_json::from_slice::<Versioned<State>>(&bytes)) {
            Ok(Ok(Versioned { version: VERSION, state })) => return state,
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                return State::default();
            }
            Ok(Ok(Versioned { version, .. })) => format!("has format {version}, which this release doesn't know"),
            Ok(Err(error)) => format!("is damaged ({error})"),
            Err(error) => format!("can't be read ({error})"),
        };
        let aside = with_suffix(&self.path, ".damaged");
        let fate = match std::fs::rename(&self.path, &aside) {
            Ok(()) => format!("it is set aside as {}", aside.display()),
            Err(error) => format!("it can't be set aside ({error})"),
        };
        tracing::warn!("the state file {} {problem}; {fate}, and the agent goes on without it", self.path.display());
        State::default()
    }

    /// Blocks until the disk has it.
    pub fn save(&self, state: &State) -> Result<(), String> {
        let write = || replace(&self.path, &serde_json::to_vec(&Versioned { version: VERSION, state })?, true);
        write().map(drop).map_err(|error| format!("can't write {}: {error}", self.path.display()))
    }
}

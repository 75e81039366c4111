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
        let write = || replace(&self.path, &serde_json::to_vec(&Versioned { version: VERSION, state })?);
        write().map_err(|error| format!("can't write {}: {error}", self.path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_damaged_or_from_a_later_release_is_set_aside_whole() {
        for content in [r#"{"version": 1, "notes": {"a""#, r#"{"version": 99, "notes": {"a": 1}}"#, ""] {
            let dir = tempfile::tempdir().unwrap();
            std::fs::write(dir.path().join("state.json"), content).unwrap();
            let file = StateFile::in_dir(dir.path());
            assert_eq!(file.load(), State::default());
            file.save(&State::default()).unwrap();
            assert_eq!(std::fs::read_to_string(dir.path().join("state.json.damaged")).unwrap(), content);
        }
    }

    #[test]
    fn a_write_that_fails_names_the_file_and_leaves_the_old_one() {
        let (dir, mut state) = (tempfile::tempdir().unwrap(), State::default());
        let file = StateFile::in_dir(dir.path());
        state.set_note_part("note".into(), "part".into(), Some(1.into()));
        file.save(&state).unwrap();
        std::fs::create_dir(dir.path().join("state.json.new")).unwrap();
        assert!(file.save(&State::default()).unwrap_err().contains("state.json"));
        assert_eq!(file.load(), state);
    }
}

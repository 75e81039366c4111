//! Which agent a state folder belongs to. Agents on one host have the same `state_dir` by default, so
//! the first keeps its file there, and each further one gets a subfolder.

use std::fs::File;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{FlockOperation, flock};
use serde::{Deserialize, Serialize};

use super::create_private_dir;
use crate::config::Config;

const FILE: &str = "owner.json";

#[derive(PartialEq, Serialize, Deserialize)]
struct Owner {
    id: String,
    endpoints: Vec<String>,
}

impl Owner {
    fn of(config: &Config) -> Self {
        let endpoints = config.ports.values().map(|port| port.endpoint.to_string()).collect();
        Owner { id: config.agent.id.clone(), endpoints }
    }

    fn read(dir: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(dir.join(FILE)).ok()?).ok()
    }

    /// Two agents can't drive one port, so a port in common means that the agent was renamed.
    fn is_same(&self, other: &Owner) -> bool {
        self.id == other.id || self.endpoints.iter().any(|endpoint| other.endpoints.contains(endpoint))
    }
}

/// The folder of an agent's state file. No other agent can have it while this is kept.
pub struct StateFolder {
    pub path: PathBuf,
    _lock: Option<File>,
}

impl StateFolder {
    /// Where the state file of the agent with this id is, if it has one.
    pub fn find(state_dir: &Path, id: &str) -> PathBuf {
        Some(subfolder(state_dir, id)).filter(|own| own.is_dir()).unwrap_or_else(|| state_dir.into())
    }

    pub fn claim(config: &Config) -> Result<Self, String> {
        let (state_dir, us) = (&config.agent.state_dir, Owner::of(config));
        let (first, own) = (Self::find(state_dir, &us.id), subfolder(state_dir, &us.id));
        let owner = Owner::read(&first);
        let may_be_ours = owner.as_ref().is_none_or(|owner| owner.is_same(&us));
        let mut claimed = may_be_ours.then(|| Self::take(first, &us)).flatten();
        if claimed.is_none() && Owner::read(state_dir).is_some_and(|owner| owner.id != us.id) {
            tracing::info!("{} is another agent's, so the state is kept in {}", state_dir.display(), own.display());
            claimed = Self::take(own, &us);
        }
        claimed.ok_or_else(|| {
            format!(
                "another agent is running with the state folder {}; give each agent its own [agent] id or state_dir",
                state_dir.display()
            )
        })
    }

    /// None if a running agent has it. A disk that fails stops no agent, and is reported when the state is saved.
    fn take(path: PathBuf, us: &Owner) -> Option<Self> {
        let lock = open(&path).ok();
        if let Some(file) = &lock {
            if flock(file, FlockOperation::NonBlockingLockExclusive) == Err(rustix::io::Errno::WOULDBLOCK) {
                return None;
            }
            if Owner::read(&path).as_ref() != Some(us) {
                // Written in place, since a new file would not be the locked one.
                serde_json::to_vec(us).map(|owner| std::fs::write(path.join(FILE), owner)).ok();
            }
        }
        Some(StateFolder { path, _lock: lock })
    }
}

fn subfolder(state_dir: &Path, id: &str) -> PathBuf {
    state_dir.join(format!("agent-{id}"))
}

fn open(dir: &Path) -> io::Result<File> {
    create_private_dir(dir)?;
    File::options().write(true).create(true).truncate(false).mode(0o600).open(dir.join(FILE))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn claim(dir: &Path, id: &str, tty: &str) -> Result<StateFolder, String> {
        let port = format!("[ports.a]\nendpoint = '/dev/{tty}'\n[devices.a]\ntype = 'ql62'\nport = 'a'");
        let toml = format!("[agent]\nid = '{id}'\nstate_dir = '{}'\n{port}", dir.display());
        StateFolder::claim(&crate::config::from_toml(&toml).unwrap())
    }

    #[test]
    fn agents_stay_apart_in_whichever_order_they_start() {
        let dir = tempfile::tempdir().unwrap();
        let folder = |id, tty| claim(dir.path(), id, tty).unwrap().path;
        assert_eq!(folder("north", "one"), dir.path());
        assert_eq!(folder("south", "two"), dir.path().join("agent-south"));
        assert_eq!(folder("north", "three"), dir.path());
        assert_eq!(StateFolder::find(dir.path(), "south"), dir.path().join("agent-south"));
    }

    #[test]
    fn a_renamed_agent_keeps_its_folder() {
        let dir = tempfile::tempdir().unwrap();
        for id in ["raspberrypi", "lobby"] {
            assert_eq!(claim(dir.path(), id, "one").unwrap().path, dir.path());
        }
    }
}

//! What the configuration takes from the machine: its name, its folders, and files of secrets.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::Secret;

pub struct Host {
    pub name: String,
    /// The environment, without the variables that are empty.
    pub variables: BTreeMap<String, OsString>,
    /// Where relative paths start.
    pub folder: PathBuf,
}

impl Host {
    pub fn current(folder: &Path) -> Self {
        let set = std::env::vars_os().filter(|(_, value)| !value.is_empty());
        Host {
            name: rustix::system::uname().nodename().to_string_lossy().into_owned(),
            variables: set.map(|(name, value)| (name.to_string_lossy().into_owned(), value)).collect(),
            folder: std::env::current_dir().unwrap_or_default().join(folder),
        }
    }

    pub fn path(&self, path: &Path) -> PathBuf {
        self.folder.join(path).components().collect()
    }

    /// systemd separates several folders with colons.
    fn folder_in(&self, variable: &str) -> Option<PathBuf> {
        std::env::split_paths(self.variables.get(variable)?).next().filter(|path| path.is_absolute())
    }

    pub fn state_dir(&self) -> PathBuf {
        let xdg = self.folder_in("XDG_STATE_HOME").or_else(|| Some(self.folder_in("HOME")?.join(".local/state")));
        self.folder_in("STATE_DIRECTORY").unwrap_or_else(|| xdg.unwrap_or("/var/lib".into()).join("display2mqtt"))
    }

    /// The same after a restart, and different for each agent on the machine.
    pub fn runtime_dir(&self, id: &str, state_dir: &Path) -> PathBuf {
        self.folder_in("RUNTIME_DIRECTORY").unwrap_or_else(|| {
            let agent = format!("{id}/{}", state_dir.display());
            let digest = crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(agent.as_bytes());
            let name = format!("display2mqtt-{}-{digest:016x}", rustix::process::geteuid().as_raw());
            self.folder_in("XDG_RUNTIME_DIR").unwrap_or("/dev/shm".into()).join(name)
        })
    }

    /// The systemd credential of this name, if there is one.
    pub fn credential(&self, name: &Path) -> Option<PathBuf> {
        Some(self.folder_in("CREDENTIALS_DIRECTORY")?.join(name)).filter(|path| path.exists())
    }

    /// The full path and content of a credential, or else of a file.
    pub fn read_private(&self, name: &Path) -> Result<(PathBuf, Vec<u8>), String> {
        let path = self.credential(name).unwrap_or_else(|| self.path(name));
        let bytes = read(&path).map_err(|cause| format!("names {}, which can't be read: {cause}", path.display()))?;
        Ok((path, bytes))
    }

    pub fn read_secret(&self, name: &Path) -> Result<Secret, String> {
        let (path, bytes) = self.read_private(name)?;
        let (text, _, is_garbled) = encoding_rs::UTF_8.decode(&bytes);
        let text = text.trim_end_matches(['\r', '\n']);
        if is_garbled || text.is_empty() || text.contains('\n') {
            return Err(format!("names {}, which must hold one line of UTF-8 text", path.display()));
        }
        let mut secret = Secret::new(text.into());
        secret.file = Some(path);
        Ok(secret)
    }
}

/// A small file's content, or a message that says what is wrong and how to put it right.
pub fn read(path: &Path) -> Result<Vec<u8>, String> {
    const LARGEST: u64 = 4 << 20;
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(LARGEST + 1).read_to_end(&mut bytes));
    let length = read.map_err(|error: io::Error| match error.kind() {
        ErrorKind::NotFound => "there is no such file; check the path".into(),
        ErrorKind::PermissionDenied => "permission denied; let the agent's user read it".into(),
        ErrorKind::IsADirectory => "it is a folder; name a file".into(),
        _ => error.to_string(),
    })?;
    if length as u64 > LARGEST { Err("it is larger than 4 MiB; check the path".into()) } else { Ok(bytes) }
}

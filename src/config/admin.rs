//! The page's own file of ports, devices and values. It lies under the user's, so their keys always win.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use super::problems::Report;
use super::{Agent, EditError, Problems, host, source};

const HEADING: &str = "# The page of display2mqtt writes this file. The keys of your own configuration go over it.\n\n";

pub(super) type Keys = Map<String, Value>;

#[derive(Clone, Debug, Default)]
pub struct AdminFile {
    pub(super) ports: Keys,
    pub devices: Keys,
}

impl AdminFile {
    /// Agents may share a `state_dir`, so each has a file of its own.
    pub fn path(agent: &Agent) -> PathBuf {
        agent.state_dir.join(format!("admin-{}.toml", agent.id))
    }

    /// One that doesn't exist is empty.
    pub fn read(path: &Path) -> Result<AdminFile, Problems> {
        let name = path.display().to_string();
        let mut report = Report::new(&name);
        let bytes = if path.exists() { host::read(path) } else { Ok(Vec::new()) };
        let bytes = bytes.map_err(|cause| report.add_at(&name, format!("can't be read: {cause}"))).unwrap_or_default();
        let mut tables = source::parse(&name, &bytes, &mut report);
        let mut take = |table| match tables.shift_remove(table) {
            Some(Value::Object(entries)) if entries.values().all(Value::is_object) => entries,
            Some(_) => {
                report.add(table, "must hold only tables");
                Keys::new()
            }
            None => Keys::new(),
        };
        let file = AdminFile { ports: take("ports"), devices: take("devices") };
        tables.keys().for_each(|table| report.add(table, "can't be in the page's file; move it to your own"));
        for (device, _) in file.devices.iter().filter(|(_, keys)| keys.get("allow").is_some()) {
            report.add_at(&name, format!("devices.{device}.allow can't be in the page's file; move it to your own"));
        }
        report.finish(file)
    }

    pub fn is_empty(&self) -> bool {
        self.ports.is_empty() && self.devices.is_empty()
    }

    /// Drops the entries that only add keys to one of the user's ports or devices, if the user has since removed that.
    pub(super) fn drop_orphans(&mut self, users: &super::file::File) {
        self.ports.retain(|name, keys| keys.get("endpoint").is_some() || users.ports.contains_key(name));
        self.devices.retain(|name, keys| keys.get("type").is_some() || users.devices.contains_key(name));
    }

    pub(super) fn to_toml(&self) -> Result<String, toml::ser::Error> {
        Ok(HEADING.to_owned() + &toml::to_string(&json!({"ports": self.ports, "devices": self.devices}))?)
    }

    /// After a power cut the file is the old one or the new, whole.
    pub fn write(&self, path: &Path) -> Result<(), EditError> {
        let write = || {
            let folder = path.parent().unwrap_or(Path::new("."));
            std::fs::create_dir_all(folder)?;
            let mut draft = tempfile::NamedTempFile::new_in(folder)?;
            draft.write_all(self.to_toml().map_err(io::Error::other)?.as_bytes())?;
            draft.as_file().sync_all()?;
            draft.persist(path)?;
            std::fs::File::open(folder)?.sync_all()
        };
        let advice = "its folder must belong to the agent's user, and have room";
        write()
            .map_err(|error| EditError::Failed(format!("can't write {}: {}; {advice}", path.display(), error.kind())))
    }
}

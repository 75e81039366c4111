//! What the page may do to its file. An edit counts only if the whole configuration is sound with it.

use std::path::Path;

use serde::Deserialize;
use serde_json::{Value, json};

use super::admin::{AdminFile, Keys};
use super::host::Host;
use super::{Config, Endpoint, ports, serial};
use crate::schema::excerpt;

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "action", rename_all = "snake_case", deny_unknown_fields)]
pub enum Edit {
    /// `keys` are those of `[devices.<name>]`, without `port`.
    Add {
        device: String,
        port: PortChoice,
        keys: Keys,
    },
    /// A key that is null is removed.
    Change {
        device: String,
        keys: Keys,
    },
    Rename {
        device: String,
        to: String,
    },
    Remove {
        device: String,
    },
    /// `keys` are those of a value in the configuration.
    Bind {
        device: String,
        value: String,
        keys: Keys,
    },
    Unbind {
        device: String,
        value: String,
    },
}

/// For the log. An edit that was applied has only names that passed their checks.
impl std::fmt::Display for Edit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Edit::Add { device, .. } => write!(f, "added device {device}"),
            Edit::Change { device, .. } => write!(f, "changed device {device}"),
            Edit::Rename { device, to } => write!(f, "renamed device {device} to {to}"),
            Edit::Remove { device } => write!(f, "removed device {device}"),
            Edit::Bind { device, value, .. } => write!(f, "bound value {value} of device {device}"),
            Edit::Unbind { device, value } => write!(f, "removed value {value} of device {device}"),
        }
    }
}

/// A port that the configuration has, or a serial port to add to it.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PortChoice {
    endpoint: String,
    baud: Option<u32>,
    #[serde(default)]
    echo: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum EditError {
    /// The page may not do this, whatever else the edit holds.
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    Invalid(String),
    /// The edit is sound, but can't be stored or applied.
    #[error("{0}")]
    Failed(String),
}

impl AdminFile {
    /// This file after an edit, and the whole configuration with it. `main` is the user's file. Nothing is written.
    pub fn edited(&self, edit: &Edit, main: &Path, running: &Config) -> Result<(AdminFile, Config), EditError> {
        let mut file = self.clone();
        file.apply(edit.clone(), running)?;
        let host = Host::current(main.parent().unwrap_or(main));
        let own_origin = format!("{}:", AdminFile::path(&running.agent).display());
        let config = super::load_over(main, &host, Some(file.clone()))
            .map_err(|problems| EditError::Invalid(problems.without_origin(&own_origin)))?;
        check_outcome(edit, &config)?;
        Ok((file, config))
    }

    fn apply(&mut self, edit: Edit, running: &Config) -> Result<(), EditError> {
        match edit {
            Edit::Add { device, port, keys } => {
                check_free(&device, running)?;
                check_keys(&keys, &["port"])?;
                if !keys.contains_key("type") {
                    return Err(EditError::Invalid("type is missing from the keys".into()));
                }
                let port = self.port_for(&port, running)?;
                self.devices
                    .insert(device, Keys::from_iter(keys.into_iter().chain([("port".into(), port.into())])).into());
            }
            Edit::Change { device, keys } => {
                check_keys(&keys, &["port", "type"])?;
                let own = self.own_device(&device, running)?;
                own.extend(keys);
                own.retain(|_, value| !value.is_null());
            }
            Edit::Rename { device, to } => {
                check_free(&to, running)?;
                let keys = self.own_device(&device, running)?.clone();
                self.devices.shift_remove(&device);
                self.devices.insert(to, keys.into());
            }
            Edit::Remove { device } => {
                let port = self.own_device(&device, running)?.get("port").cloned().unwrap_or_default();
                self.devices.shift_remove(&device);
                let is_shared = running.devices.iter().any(|(name, other)| *name != device && port == other.port);
                self.ports.retain(|name, _| is_shared || port != *name);
            }
            Edit::Bind { device, value, keys } => {
                let is_bound =
                    running.devices.get(&device).ok_or_else(|| unknown(&device))?.value_names().contains(&value);
                let values = &mut self.devices.entry(device).or_insert(json!({}))["values"];
                if (is_bound && values.get(&value).is_none()) || !(values.is_null() || values.is_object()) {
                    return Err(users_own("value", &value));
                }
                values[value] = keys.into();
            }
            Edit::Unbind { device, value } => {
                let values = self.devices.get_mut(&device).and_then(|keys| keys.get_mut("values")?.as_object_mut());
                values.and_then(|values| values.shift_remove(&value)).ok_or_else(|| users_own("value", &value))?;
            }
        }
        Ok(())
    }

    fn own_device(&mut self, name: &str, running: &Config) -> Result<&mut Keys, EditError> {
        let own = self.devices.get_mut(name).and_then(Value::as_object_mut).filter(|keys| keys.contains_key("type"));
        own.ok_or_else(|| if running.devices.contains_key(name) { users_own("device", name) } else { unknown(name) })
    }

    /// The name of the chosen port, which is added unless the configuration has it.
    fn port_for(&mut self, choice: &PortChoice, running: &Config) -> Result<String, EditError> {
        let (endpoint, known) = running.port_for_page(&choice.endpoint)?;
        if let Some(name) = known.filter(|name| running.devices.values().any(|device| device.port == *name)) {
            return Ok(name.into());
        }
        let mut names = (1..).map(|number| format!("port{number}")).filter(|name| !running.ports.contains_key(name));
        let name = known.map(String::from).or_else(|| names.next()).unwrap_or_default();
        let mut keys = Keys::new();
        if known.is_none() || self.ports.get(&name).is_some_and(|own| own.get("endpoint").is_some()) {
            keys.insert("endpoint".into(), endpoint.to_string().into());
        }
        keys.extend(choice.baud.map(|baud| ("baud".into(), baud.into())));
        keys.extend(choice.echo.then(|| ("echo".into(), true.into())));
        self.ports.insert(name.clone(), keys.into());
        Ok(name)
    }
}

impl Config {
    /// An endpoint that the page may open, with the name of the port that has it already. Any other gets the same
    /// answer whether or not it exists, so that the page can't explore the host.
    pub fn port_for_page(&self, text: &str) -> Result<(Endpoint, Option<&str>), EditError> {
        let refusal = || {
            EditError::Forbidden(format!(
                "\"{}\" is no serial port; the page opens only those, and the ports of the configuration",
                excerpt(text)
            ))
        };
        let endpoint: Endpoint = text.parse().map_err(|_| refusal())?;
        match self.ports.iter().find(|(_, port)| ports::is_same(&port.endpoint, &endpoint)) {
            Some((name, port)) => Ok((port.endpoint.clone(), Some(name))),
            None if matches!(&endpoint, Endpoint::Serial(path) if serial::is_port(path)) => Ok((endpoint, None)),
            None => Err(refusal()),
        }
    }
}

fn check_free(name: &str, running: &Config) -> Result<(), EditError> {
    match running.devices.contains_key(name) {
        true => Err(EditError::Invalid(format!("there is already a device called {name}; choose another name"))),
        false => Ok(()),
    }
}

fn check_keys(keys: &Keys, fixed: &[&str]) -> Result<(), EditError> {
    if keys.contains_key("allow") {
        return Err(EditError::Forbidden("the page can't grant allow; set it in the configuration file".into()));
    }
    match fixed.iter().find(|key| keys.contains_key(**key)) {
        Some(key) => {
            Err(EditError::Invalid(format!("{key} can't be among the keys; it is chosen when a device is added")))
        }
        None => Ok(()),
    }
}

/// The checks of an edit that need the merged configuration, since the user's keys override the page's.
fn check_outcome(edit: &Edit, new: &Config) -> Result<(), EditError> {
    match edit {
        // Another address would hand what the user has allowed for one unit to another.
        Edit::Change { device, .. } if new.devices.get(device).is_some_and(|own| !own.allow.is_empty()) => {
            Err(EditError::Forbidden(format!(
                "device {device} has an allow list, so only the configuration file can change it"
            )))
        }
        Edit::Add { device, port: PortChoice { baud: Some(wanted), .. }, .. } => {
            let port = new.devices.get(device).and_then(|own| new.ports.get(&own.port));
            match port.and_then(|port| port.line).filter(|line| line.baud != *wanted) {
                Some(line) => {
                    Err(EditError::Invalid(format!("that port runs at {} baud, and not {wanted}", line.baud)))
                }
                None => check_allow(device, new),
            }
        }
        Edit::Add { device, .. } | Edit::Rename { to: device, .. } => check_allow(device, new),
        _ => Ok(()),
    }
}

/// The user's files may hold an `allow` for a name that no running device has yet.
fn check_allow(device: &str, new: &Config) -> Result<(), EditError> {
    match new.devices.get(device).filter(|own| !own.allow.is_empty()) {
        Some(_) => Err(users_own("device", device)),
        None => Ok(()),
    }
}

fn unknown(device: &str) -> EditError {
    EditError::Invalid(format!("the agent has no device {}", excerpt(device)))
}

fn users_own(what: &str, name: &str) -> EditError {
    EditError::Forbidden(format!(
        "{what} {} wasn't added by the page; change it in the configuration file",
        excerpt(name)
    ))
}

//! Drivers with their types erased, as the rest of the agent holds them.

use std::any::Any;
use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::OnceLock;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use super::color::Palette;
use super::{Appearance, Code, Decoded, Driver, Entry, Error, Facts, Poll, Property, Standard, notice, standard};
use crate::schema::{self, excerpt, nearest};

/// The keys that mean the same for every type, as far as drivers need them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Profile {
    pub address: u32,
    pub replies: bool,
    /// The folder from which files may be uploaded.
    pub assets_dir: Option<PathBuf>,
}

#[cfg(any(test, fuzzing))]
impl Profile {
    /// A device as it leaves the factory.
    pub fn factory(facts: &Facts) -> Self {
        Profile { address: facts.factory_address, replies: facts.replies, assets_dir: None }
    }
}

type Built = Result<Rc<dyn AnyDriver>, String>;

pub struct DeviceType {
    pub facts: Facts,
    pub colors: Option<Palette>,
    pub scrolls: bool,
    /// The JSON Schema of the type's own config keys.
    pub settings_schema: fn() -> Value,
    /// Those keys with their defaults filled in.
    pub complete_settings: fn(&Value) -> Result<Value, String>,
    pub decode: fn(&[u8]) -> Result<Decoded, Error>,
    build: fn(&Value, &Profile) -> Built,
    list_commands: fn() -> Vec<Entry>,
    commands: OnceLock<Vec<Entry>>,
}

fn settings<D: Driver>(keys: &Value) -> Result<D::Settings, String> {
    D::Settings::deserialize(keys).map_err(|error| error.to_string())
}

fn all_commands<D: Driver>() -> Vec<Entry> {
    let mut commands = D::commands();
    commands.extend(notice::commands::<D>(&commands));
    commands.extend(standard::commands::<D>());
    commands
}

impl DeviceType {
    pub const fn of<D: Driver>() -> Self {
        DeviceType {
            facts: D::FACTS,
            colors: D::COLORS,
            scrolls: D::SCROLLS,
            settings_schema: schema::of::<D::Settings>,
            complete_settings: |keys| serde_json::to_value(settings::<D>(keys)?).map_err(|error| error.to_string()),
            decode: D::decode,
            build: |keys, profile| Ok(Rc::new(RefCell::new(D::new(settings::<D>(keys)?, profile)?))),
            list_commands: all_commands::<D>,
            commands: OnceLock::new(),
        }
    }

    pub fn commands(&self) -> &[Entry] {
        self.commands.get_or_init(self.list_commands)
    }

    pub fn entry(&self, name: &str) -> Option<&Entry> {
        self.commands().iter().find(|entry| entry.spec.name == name)
    }

    /// Like [`entry`](Self::entry), with the error that a user should see.
    pub fn command(&self, name: &str) -> Result<&Entry, Error> {
        self.entry(name).ok_or_else(|| self.lacks(name, None))
    }

    /// The error for a command that this type doesn't have, though `other` may.
    pub fn lacks(&self, name: &str, other: Option<&DeviceType>) -> Error {
        let own = self.facts.name;
        if Standard::ALL.iter().any(|standard| standard.name() == name) {
            return Error::unsupported(format!("a device of type {own} can't do {name}"));
        }
        let closest = nearest(name, self.commands().iter().map(|entry| entry.spec.name));
        let advice = match closest {
            Some(closest) => format!("did you mean {closest}?"),
            None => format!("`display2mqtt commands {own}` lists them"),
        };
        let hint = other.map(|other| format!(" (type {} has)", other.facts.name)).unwrap_or_default();
        let message = format!("type {own} has no command {}{hint}; {advice}", excerpt(name));
        Error::new(Code::UnknownCommand, message)
    }

    /// A driver for one device. `settings` is an object of the type's own keys.
    pub fn instance(&'static self, settings: &Value, profile: Profile) -> Result<Instance, String> {
        let driver = (self.build)(settings, &profile)?;
        Ok(Instance { kind: self, driver, profile: Rc::new(RefCell::new(profile)) })
    }
}

impl std::fmt::Debug for DeviceType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.facts.name)
    }
}

impl PartialEq for DeviceType {
    fn eq(&self, other: &Self) -> bool {
        self.facts.name == other.facts.name
    }
}

/// The parts of [`Driver`] that the agent calls on a device of any type.
pub trait AnyDriver: Any {
    fn polls(&self) -> Vec<Poll>;
    fn properties(&self) -> Vec<Property>;
    fn forget(&self);
    fn longest_silence(&self) -> Option<Duration>;
    fn appearance(&self) -> Appearance;
    fn for_trial(&self) -> Rc<dyn AnyDriver>;
    fn repaint_interval(&self) -> Option<Duration>;
    fn repaint_command(&self) -> Option<&'static str>;
}

impl<D: Driver> AnyDriver for RefCell<D> {
    fn polls(&self) -> Vec<Poll> {
        self.borrow().polls()
    }

    fn properties(&self) -> Vec<Property> {
        self.borrow().properties()
    }

    fn forget(&self) {
        self.borrow_mut().forget();
    }

    fn appearance(&self) -> Appearance {
        self.borrow().appearance()
    }

    fn longest_silence(&self) -> Option<Duration> {
        self.borrow().longest_silence()
    }

    fn for_trial(&self) -> Rc<dyn AnyDriver> {
        Rc::new(RefCell::new(self.borrow().for_trial()))
    }

    fn repaint_interval(&self) -> Option<Duration> {
        self.borrow().repaint_interval()
    }

    fn repaint_command(&self) -> Option<&'static str> {
        self.borrow().repaint_command()
    }
}

/// A handle on one device's driver, shared with its running jobs.
#[derive(Clone)]
pub struct Instance {
    pub kind: &'static DeviceType,
    pub driver: Rc<dyn AnyDriver>,
    /// Its address follows a command that changes the device's.
    pub profile: Rc<RefCell<Profile>>,
}

impl Instance {
    /// A copy whose changes go nowhere.
    pub(super) fn for_trial(&self) -> Instance {
        let profile = Rc::new(RefCell::new(self.profile.borrow().clone()));
        Instance { kind: self.kind, driver: self.driver.for_trial(), profile }
    }

    /// All that Home Assistant and SCADA see of this device.
    pub fn properties(&self) -> Vec<Property> {
        let mut properties = standard::properties(self.kind);
        properties.extend(self.driver.properties());
        properties
    }
}

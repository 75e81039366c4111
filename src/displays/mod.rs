//! The device types. Each has a folder with all of its manual: the driver, and a model of the device.

pub mod a6000;
mod dry_run;
pub mod eq2013;
pub mod fontcard;
pub mod qdm12864;
pub mod ql62;
#[cfg(test)]
mod tests;

pub use dry_run::{DryRun, Run};

use crate::protocol::{DeviceType, Entry, Error};
use crate::sim::{Model, Setup};

/// A type's driver, and how to build its model.
type Registration = (&'static DeviceType, fn(&Setup) -> Box<dyn Model>);

static REGISTERED: &[&Registration] = &[
    &fontcard::REGISTRATION,
    &a6000::REGISTRATION,
    &ql62::REGISTRATION,
    &eq2013::REGISTRATION,
    &qdm12864::REGISTRATION,
];

pub fn types() -> impl Iterator<Item = &'static DeviceType> + Clone {
    REGISTERED.iter().map(|(kind, _)| *kind)
}

pub fn find_type(name: &str) -> Option<&'static DeviceType> {
    types().find(|kind| kind.facts.name == name)
}

/// Looks up a command that a user named. The error tells if another type has it.
pub fn find_command(kind: &'static DeviceType, name: &str) -> Result<&'static Entry, Error> {
    kind.entry(name).ok_or_else(|| kind.lacks(name, types().find(|other| other.entry(name).is_some())))
}

pub fn model(kind: &DeviceType, setup: &Setup) -> Box<dyn Model> {
    let (_, build) = REGISTERED.iter().find(|(known, _)| *known == kind).expect("types come from the same list");
    build(setup)
}

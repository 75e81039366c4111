//! What the hosts have yet to be told, from one birth on. No I/O, and the time is passed in.
//!
//! Messages are made only when the connection can take them, so a slow one gets the newest values
//! and nothing piles up.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use super::metrics::{self, State};
use super::payload::{DataType, Datum, Metric, Payload};
use super::topics::Verb;
use crate::protocol::Property;

pub const REBIRTH: &str = "Node Control/Rebirth";

pub struct Outgoing {
    pub verb: Verb,
    pub device: Option<String>,
    pub payload: Payload,
}

pub struct Node {
    bd_seq: u8,
    next_seq: u8,
    is_born: bool,
    /// Those that are online.
    devices: BTreeMap<String, Device>,
    deaths: BTreeSet<String>,
    /// Devices that may have news. They take turns, so that a busy one can't silence the others.
    turns: VecDeque<String>,
}

struct Device {
    properties: Rc<[Property]>,
    /// One for each property.
    tags: Vec<Tag>,
    is_born: bool,
}

#[derive(Default)]
struct Tag {
    value: Option<Datum>,
    /// When the value was taken, if the hosts have yet to hear of it.
    news_at: Option<u64>,
    /// The number of a host's newest write, until that has been answered.
    unanswered: Option<u64>,
}

impl Tag {
    fn tell(&mut self, now: u64) {
        self.news_at = Some(now);
        self.unanswered = None;
    }
}

/// The payload of NDEATH, which alone has no `seq`.
pub fn death(bd_seq: u8, now: u64) -> Payload {
    Payload { timestamp: Some(now), metrics: vec![bd_seq_metric(bd_seq, now)], seq: None }
}

fn bd_seq_metric(bd_seq: u8, now: u64) -> Metric {
    Metric::new("bdSeq", DataType::Int64, Some(Datum::Long(bd_seq.into())), now)
}

impl Node {
    pub fn new(bd_seq: u8) -> Self {
        Node {
            bd_seq,
            next_seq: 0,
            is_born: false,
            devices: BTreeMap::new(),
            deaths: BTreeSet::new(),
            turns: VecDeque::new(),
        }
    }

    /// Takes in a device that is online. With other properties than before, it dies and is born anew.
    pub fn observe(&mut self, name: &str, properties: &Rc<[Property]>, state: &State, now: u64) {
        if self.devices.get(name).is_some_and(|device| device.properties != *properties) {
            self.lose(name);
        }
        let device = self.devices.entry(name.into()).or_insert_with(|| Device {
            properties: properties.clone(),
            tags: properties.iter().map(|_| Tag::default()).collect(),
            is_born: false,
        });
        for (property, tag) in properties.iter().zip(&mut device.tags) {
            let value = metrics::read(property, state);
            if tag.value != value {
                tag.value = value;
                tag.tell(now);
            }
        }
        self.give_turn(name);
    }

    /// The device is offline, or gone.
    pub fn lose(&mut self, name: &str) {
        if self.devices.remove(name).is_some_and(|device| device.is_born) {
            self.deaths.insert(name.into());
        }
    }

    pub fn device_names(&self) -> Vec<String> {
        self.devices.keys().cloned().collect()
    }

    /// `write` numbers the write, so that the end of an earlier one doesn't answer it with the old value.
    pub fn mark_written(&mut self, device: &str, key: &str, write: u64) {
        if let Some(tag) = self.tag(device, key) {
            tag.unanswered = Some(write);
        }
    }

    /// Tells a written metric's value, unless a change has told it or another write has come since.
    pub fn echo(&mut self, device: &str, key: &str, write: u64, now: u64) {
        if let Some(tag) = self.tag(device, key).filter(|tag| tag.unanswered == Some(write)) {
            tag.tell(now);
            self.give_turn(device);
        }
    }

    pub fn next_message(&mut self, now: u64) -> Option<Outgoing> {
        let (verb, device, metrics) = self.next_news(now)?;
        let seq = self.next_seq;
        self.next_seq = seq.wrapping_add(1);
        Some(Outgoing { verb, device, payload: Payload { timestamp: Some(now), metrics, seq: Some(seq.into()) } })
    }

    fn next_news(&mut self, now: u64) -> Option<(Verb, Option<String>, Vec<Metric>)> {
        if !std::mem::replace(&mut self.is_born, true) {
            let version = Datum::String(env!("CARGO_PKG_VERSION").into());
            let metrics = vec![
                bd_seq_metric(self.bd_seq, now),
                Metric::new(REBIRTH, DataType::Boolean, Some(Datum::Boolean(false)), now),
                Metric::new("Properties/Version", DataType::String, Some(version), now),
            ];
            return Some((Verb::NodeBirth, None, metrics));
        }
        if let Some(name) = self.deaths.pop_first() {
            return Some((Verb::DeviceDeath, Some(name), Vec::new()));
        }
        while let Some(name) = self.turns.pop_front() {
            if let Some((verb, metrics)) = self.devices.get_mut(&name).and_then(|device| device.take_news(now)) {
                return Some((verb, Some(name), metrics));
            }
        }
        None
    }

    fn tag(&mut self, device: &str, key: &str) -> Option<&mut Tag> {
        let device = self.devices.get_mut(device)?;
        device.tags.get_mut(device.properties.iter().position(|property| property.key == key)?)
    }

    fn give_turn(&mut self, name: &str) {
        if !self.turns.iter().any(|waiting| waiting == name) {
            self.turns.push_back(name.into());
        }
    }
}

impl Device {
    fn take_news(&mut self, now: u64) -> Option<(Verb, Vec<Metric>)> {
        let is_birth = !std::mem::replace(&mut self.is_born, true);
        let mut news = Vec::new();
        for (property, tag) in self.properties.iter().zip(&mut self.tags) {
            let news_at = tag.news_at.take();
            if is_birth {
                let properties = Some(metrics::description(property));
                news.push(Metric { properties, ..metrics::metric(property, tag.value.clone(), now) });
            } else if let Some(then) = news_at {
                news.push(metrics::metric(property, tag.value.clone(), then));
            }
        }
        if is_birth { Some((Verb::DeviceBirth, news)) } else { (!news.is_empty()).then_some((Verb::DeviceData, news)) }
    }
}

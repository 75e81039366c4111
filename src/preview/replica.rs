//! The model that stands for one real device.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use serde_json::Value;

use super::{Caveats, labelled};
use crate::config;
use crate::displays;
use crate::protocol::{Decoded, DeviceType, Scan};
use crate::sim::{Model, Picture, Setup};

pub struct Replica {
    pub kind: &'static DeviceType,
    settings: Value,
    first_address: u32,
    pub is_offline: AtomicBool,
    pub has_missed_frames: AtomicBool,
    /// The device's last answer to each query, from which a fresh model learns what this one has.
    answers: Mutex<BTreeMap<&'static str, Vec<u8>>>,
    /// Only the preview's thread builds and locks it.
    model: Mutex<Option<Box<dyn Model>>>,
}

impl Replica {
    pub fn new(kind: &'static DeviceType, settings: Value, address: u32) -> Arc<Replica> {
        Arc::new(Replica {
            kind,
            settings,
            first_address: address,
            is_offline: false.into(),
            has_missed_frames: false.into(),
            answers: Mutex::default(),
            model: Mutex::new(None),
        })
    }

    pub fn suits(&self, device: &config::Device) -> bool {
        self.kind == device.kind && self.settings == device.settings
    }

    pub fn with_model<T>(&self, now: Instant, act: impl FnOnce(&mut dyn Model) -> T) -> T {
        let build =
            || displays::model(self.kind, &Setup { address: self.first_address, settings: &self.settings, now });
        act(self.model.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(build).as_mut())
    }

    pub fn answers(&self) -> Vec<Vec<u8>> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner).values().cloned().collect()
    }

    pub fn draw(&self) -> Picture {
        let now = Instant::now();
        let caveats = Caveats {
            is_offline: self.is_offline.load(Relaxed),
            has_missed_frames: self.has_missed_frames.load(Relaxed),
        };
        labelled(self.with_model(now, |model| model.render(now)), caveats)
    }
}

/// Bytes that left the wire, and what came back.
pub struct Delivery {
    pub kind: &'static DeviceType,
    pub frame: Vec<u8>,
    pub reply: Option<Vec<u8>>,
    pub at: Instant,
    /// Each with the address that it had then.
    pub hearers: Vec<(Arc<Replica>, u32)>,
}

impl Delivery {
    pub fn hand_over(&self) {
        let answer = match self.reply.as_ref().map(|reply| (reply, (self.kind.decode)(reply))) {
            Some((_, Ok(Decoded::Reply { error: Some(_), .. }))) => return,
            Some((reply, Ok(Decoded::Reply { command, address, .. }))) => Some((command, address, reply)),
            _ => None,
        };
        for (replica, address) in &self.hearers {
            if let Some((command, _, reply)) = answer.filter(|(_, sender, _)| *sender == Some(*address)) {
                replica.answers.lock().unwrap_or_else(PoisonError::into_inner).insert(command, reply.clone());
            }
            replica.with_model(self.at, |model| {
                model.assume_address(*address);
                if let Some(reply) = &self.reply {
                    model.overhear(reply, self.at);
                }
                self.feed(model);
            });
        }
    }

    /// The bytes of a `raw` command may be several frames, or none.
    fn feed(&self, model: &mut dyn Model) {
        let mut rest = &self.frame[..];
        while !rest.is_empty() {
            let taken = match model.cut(rest, true) {
                Scan::Frame(length) if (1..=rest.len()).contains(&length) => {
                    model.handle(&rest[..length], self.at);
                    length
                }
                _ => 1,
            };
            rest = &rest[taken..];
        }
    }
}

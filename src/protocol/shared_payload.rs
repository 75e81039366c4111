//! A payload that is held and parsed once, however many devices it is for.

use std::sync::{Arc, OnceLock};

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::payload::{self, Options};
use super::{CheckedCommand, Entry, Error, weight};

/// Parsing more than this is too slow for the ports' thread.
const LARGE_BYTES: usize = 16 * 1024;

type Parsed = Result<(CheckedCommand, Options), Error>;

/// Stored as base64.
#[derive(Clone, Default)]
pub struct SharedPayload(Arc<Inner>);

#[derive(Default)]
struct Inner {
    bytes: Bytes,
    /// The size of a payload that was too large to be kept.
    dropped_bytes: usize,
    id: OnceLock<Option<Value>>,
    /// As the first command that asked has read it, and the memory that this takes.
    parsed: OnceLock<(&'static Entry, Parsed, usize)>,
}

impl SharedPayload {
    /// Stands for a payload that is far above every limit, so that its command can be refused.
    pub fn dropped(size: usize) -> Self {
        SharedPayload(Arc::new(Inner { dropped_bytes: size, ..Inner::default() }))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The same for its clones, and for no other payload while it lives.
    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }

    pub fn id(&self) -> Option<&Value> {
        self.0.id.get_or_init(|| payload::id(self.bytes())).as_ref()
    }

    pub fn parse(&self, entry: &'static Entry) -> Parsed {
        let parse = || {
            payload::check_size(entry, self.0.dropped_bytes)?;
            payload::parse(entry, self.bytes())
        };
        let (first, parsed, _) = self.0.parsed.get_or_init(|| {
            let parsed = parse();
            let weight = if parsed.is_ok() { weight::of_text(self.bytes()) } else { 0 };
            (entry, parsed, weight)
        });
        // A group may have devices of several types.
        if std::ptr::eq(*first, entry) { parsed.clone() } else { parse() }
    }

    /// Whether another thread should [`prepare`](Self::prepare) it first.
    pub fn needs_preparing(&self) -> bool {
        self.bytes().len() > LARGE_BYTES && self.0.id.get().is_none()
    }

    /// Does the slow part of [`parse`](Self::parse) and [`id`](Self::id) in advance.
    pub fn prepare(&self, entry: Option<&'static Entry>) {
        drop(entry.map(|entry| self.parse(entry)));
        self.id();
    }

    /// The memory that it takes now, in bytes.
    pub fn weight(&self) -> usize {
        self.bytes().len() + self.0.parsed.get().map_or(0, |(.., weight)| *weight)
    }
}

impl From<Bytes> for SharedPayload {
    fn from(bytes: Bytes) -> Self {
        SharedPayload(Arc::new(Inner { bytes, ..Inner::default() }))
    }
}

impl PartialEq for SharedPayload {
    fn eq(&self, other: &Self) -> bool {
        self.bytes() == other.bytes()
    }
}

impl std::fmt::Debug for SharedPayload {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.bytes.fmt(f)
    }
}

impl Serialize for SharedPayload {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&BASE64_STANDARD.encode(self.bytes()))
    }
}

impl<'de> Deserialize<'de> for SharedPayload {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = BASE64_STANDARD.decode(String::deserialize(deserializer)?).map_err(serde::de::Error::custom)?;
        Ok(Bytes::from(bytes).into())
    }
}

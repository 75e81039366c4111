//! The payloads that templates read, parsed once.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use minijinja::Value;
use minijinja::value::{Serde, Tuple, ValueKind};

use super::{json, limits, scalar};

/// So that a publisher of ever new fields can't grow the agent.
const MOST_MERGED_BYTES: usize = 128 * 1024;

/// A device's current values by name. A name that is absent is stale or missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Values(Arc<BTreeMap<String, Payload>>);

impl Values {
    /// Whether a value has gone missing among the newer ones, or has come back.
    pub fn differs_in_gaps(&self, newer: &Values) -> bool {
        self.0.keys().chain(newer.0.keys()).any(|name| self.get(name).is_some() != newer.get(name).is_some())
    }

    pub(super) fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).map(|payload| &payload.value).filter(|value| !value.is_undefined())
    }

    pub(super) fn verbatim(&self, name: &str) -> Option<&Value> {
        self.0.get(name).map(|payload| &payload.verbatim)
    }
}

/// From pairs of a name and a payload, which may be its text.
impl<N: Into<String>, P: Into<Payload>> FromIterator<(N, P)> for Values {
    fn from_iter<I: IntoIterator<Item = (N, P)>>(pairs: I) -> Self {
        let pairs = pairs.into_iter().map(|(name, payload)| (name.into(), payload.into()));
        Values(Arc::new(pairs.filter(|(_, payload): &(_, Payload)| !payload.is_empty()).collect()))
    }
}

/// One message's content: JSON if it is that, missing if it is broken JSON, and else text. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Payload {
    /// What is missing is undefined.
    value: Value,
    /// With the words for "no value" still in it, for a template that asks for one by name.
    verbatim: Value,
    /// Of both. Each device compares its values again and again, which must not take longer for a large one.
    digest: u64,
}

impl From<&str> for Payload {
    fn from(text: &str) -> Self {
        // Files bring a byte order mark and a line break, and PLCs pad their strings with zeros.
        let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(['\0', '\r', '\n']);
        let start = || text.chars().filter(|c| !c.is_whitespace()).take(2).collect::<String>();
        let is_text = || !matches!(start().as_str(), "{\"" | "[{") && !text.is_empty();
        let verbatim = json::parse(text).or_else(|| is_text().then(|| text.into())).unwrap_or_default();
        Payload::new(map_scalars(verbatim.clone(), &scalar::unless_no_value), verbatim)
    }
}

impl Payload {
    fn new(value: Value, verbatim: Value) -> Self {
        let mut hasher = DefaultHasher::new();
        hash_as_shown(&value, &mut hasher);
        hash_as_shown(&verbatim, &mut hasher);
        Payload { value, verbatim, digest: hasher.finish() }
    }

    /// Whether it says nothing at all, not even that there is no value.
    pub fn is_empty(&self) -> bool {
        self.verbatim.is_undefined()
    }

    /// Makes it missing if it is one of these, and else each of its fields that is.
    pub fn without(self, missing: &[serde_json::Value]) -> Payload {
        let read =
            |one: &serde_json::Value| one.as_str().map_or_else(|| Serde(one).into(), |text| Payload::from(text).value);
        let missing: Vec<Value> = missing.iter().map(read).collect();
        let strip = |value: Value| {
            let is_same_word = |other: &Value| {
                value.as_str().zip(other.as_str()).is_some_and(|(own, other)| own.trim().eq_ignore_ascii_case(other))
            };
            if missing.iter().any(|other| is_alike(&value, other) || is_same_word(other)) {
                Value::UNDEFINED
            } else {
                value
            }
        };
        if missing.is_empty() {
            return self;
        }
        let stripped = Payload::new(map_scalars(strip(self.value.clone()), &strip), self.verbatim.clone());
        // The original is shared with other devices, and so takes no more memory.
        if stripped == self { self } else { stripped }
    }

    /// Whether it has all of these fields with these values. A nested table is matched the same way.
    pub fn matches(&self, pattern: &serde_json::Map<String, serde_json::Value>) -> bool {
        has_fields(&self.value, pattern)
    }

    /// This object over an older one, at every level. Anything but an object replaces what it meets.
    pub fn merged_over(self, older: &Payload) -> Payload {
        fn merge(newer: Value, older: &Value) -> Value {
            if newer.kind() != ValueKind::Map || older.kind() != ValueKind::Map {
                return newer;
            }
            let mut merged: BTreeMap<_, _> = fields(older).collect();
            for (name, field) in fields(&newer) {
                let field = merge(field, merged.get(&name).unwrap_or(&Value::UNDEFINED));
                merged.insert(name, field);
            }
            Value::from_pairs(merged)
        }
        let verbatim = merge(self.verbatim.clone(), &older.verbatim);
        match limits::weight(&verbatim, MOST_MERGED_BYTES) {
            Some(_) => Payload::new(merge(self.value, &older.value), verbatim),
            None => self,
        }
    }
}

fn has_fields(object: &Value, pattern: &serde_json::Map<String, serde_json::Value>) -> bool {
    pattern.iter().all(|(name, wanted)| match (object.get_attr(name), wanted.as_object()) {
        (Ok(field), Some(nested)) => has_fields(&field, nested),
        (Ok(field), None) => is_alike(&field, &Serde(wanted).into()),
        (Err(_), _) => false,
    })
}

impl PartialEq for Payload {
    fn eq(&self, other: &Self) -> bool {
        self.digest == other.digest
    }
}

/// To MiniJinja, `1`, `1.0` and `true` are all equal.
fn hash_as_shown(value: &Value, hasher: &mut DefaultHasher) {
    (value.kind() as u8, value.is_integer(), value.is_safe(), value.len()).hash(hasher);
    match value.kind() {
        ValueKind::Map => fields(value).for_each(|(name, field)| {
            hash_as_shown(&name, hasher);
            hash_as_shown(&field, hasher);
        }),
        ValueKind::Seq => items(value).for_each(|item| hash_as_shown(&item, hasher)),
        _ => value.to_string().hash(hasher),
    }
}

/// `42`, `42.0` and `"42"` are alike, but `0` and `false` are not.
fn is_alike(own: &Value, other: &Value) -> bool {
    own.is_number() == other.is_number() && own == other
        || scalar::number(own).is_some_and(|number| Some(number) == scalar::number(other))
}

pub(super) fn items(value: &Value) -> impl Iterator<Item = Value> + use<> {
    value.try_iter().into_iter().flatten()
}

pub(super) fn fields(object: &Value) -> impl Iterator<Item = (Value, Value)> {
    items(object).map(|name| (name.clone(), object.get_item(&name).unwrap_or_default()))
}

/// Whether it is missing, or a list or an object with something missing at any depth.
pub(super) fn has_gap(value: &Value) -> bool {
    match value.kind() {
        ValueKind::Map => fields(value).any(|(_, field)| has_gap(&field)),
        ValueKind::Seq | ValueKind::Iterable => items(value).any(|item| has_gap(&item)),
        _ => value.is_undefined(),
    }
}

/// A copy with a change to every number and text in it, at any depth.
pub(super) fn map_scalars(value: Value, change: &dyn Fn(Value) -> Value) -> Value {
    match value.kind() {
        ValueKind::Map => Value::from_pairs(fields(&value).map(|(name, field)| (name, map_scalars(field, change)))),
        _ if value.is_tuple() => {
            Tuple::from(Vec::from_iter(items(&value).map(|item| map_scalars(item, change)))).into()
        }
        ValueKind::Seq | ValueKind::Iterable => {
            items(&value).map(|item| map_scalars(item, change)).collect::<Vec<_>>().into()
        }
        _ => change(value),
    }
}

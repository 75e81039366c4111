//! From the bytes of a message to a checked command.

use std::sync::LazyLock;

use schemars::JsonSchema;
use serde::de::{Error as _, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

use super::{CheckedCommand, Code, Entry, Error, Kind, weight};
use crate::schema::{self, allows_type, excerpt};

pub const MAX_BYTES: usize = 64 * 1024;
/// For the commands that carry a file.
pub const MAX_BULKY_BYTES: usize = 2 * 1024 * 1024;
/// A larger payload is refused without even its `id` being read.
pub const MAX_READ_BYTES: usize = 4 * MAX_BULKY_BYTES;
/// In memory, once it is parsed.
const MAX_WEIGHT: usize = 8 * 1024 * 1024;
/// Far more than any command has parameters.
const MAX_KEYS: usize = 1024;
const MAX_DEPTH: usize = 16;
const MAX_ID_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Priority {
    Low,
    #[default]
    Normal,
    High,
}

/// What any payload may carry besides its `id` and the command's own parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Options {
    /// A higher priority goes first.
    pub priority: Priority,
    /// Fail rather than send later than this.
    #[schemars(range(min = 0, max = 31_536_000))]
    pub expires_s: Option<f64>,
    /// Reject text that would need a substitute character.
    pub strict: bool,
}

static OPTIONS_SCHEMA: LazyLock<Value> = LazyLock::new(schema::of::<Options>);

/// A command's schema with the keys that every payload may carry.
pub fn full_schema(entry: &Entry) -> Value {
    let mut schema = entry.schema().clone();
    schema["properties"]["id"] = json!({"type": ["string", "number"], "description": "Echoed in the result."});
    for (key, option) in OPTIONS_SCHEMA["properties"].as_object().into_iter().flatten() {
        if schema["properties"].get(key).is_none() {
            schema["properties"][key] = option.clone();
        }
    }
    schema
}

/// The payload's `id`, which is wanted even when the rest is rejected.
pub fn id(payload: &[u8]) -> Option<Value> {
    #[derive(Deserialize)]
    struct Identified<'a> {
        #[serde(borrow)]
        id: &'a RawValue,
    }
    let text = as_text(payload).ok().filter(|text| is_object(text) && text.len() <= MAX_READ_BYTES)?;
    let id = serde_json::from_str::<Identified>(text).ok()?.id.get();
    serde_json::from_str(id).ok().filter(|value: &Value| id.len() <= MAX_ID_BYTES && !value.is_null())
}

pub(super) fn check_size(entry: &Entry, bytes: usize) -> Result<(), Error> {
    let limit = if entry.spec.bulky { MAX_BULKY_BYTES } else { MAX_BYTES };
    let code = if entry.spec.main == Some("text") { Code::TooLong } else { Code::InvalidPayload };
    if bytes > limit { Err(Error { code, ..Error::too_long("the payload", bytes, limit, "bytes") }) } else { Ok(()) }
}

pub fn parse(entry: &'static Entry, payload: &[u8]) -> Result<(CheckedCommand, Options), Error> {
    check_size(entry, payload.len())?;
    let text = as_text(payload)?;
    if !is_object(text) {
        return Ok((entry.check(main_parameter(entry, text)?.into())?, Options::default()));
    }
    let mut params = object(entry, text)?;
    let options = take_options(entry, &mut params)?;
    if params.keys().any(|key| entry.schema()["properties"].get(key).is_none()) {
        // The name may be a misspelt option, which only the full schema can suggest.
        schema::validate(&full_schema(entry), &mut params.clone().into()).map_err(Error::invalid)?;
    }
    let checked = entry.check(params.into())?;
    Ok((CheckedCommand { strict: options.strict, ..checked }, options))
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidPayload, message)
}

fn is_object(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

/// Drops the byte-order mark and the last line break that come with a payload from a file.
fn as_text(payload: &[u8]) -> Result<&str, Error> {
    let is_utf16 = matches!(payload, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b'{', 0, ..] | [0, b'{', ..]);
    match std::str::from_utf8(payload) {
        _ if is_utf16 => Err(invalid("the payload is UTF-16; send it as UTF-8")),
        Ok(text) => Ok(text.trim_start_matches('\u{FEFF}').trim_end_matches(['\r', '\n'])),
        Err(error) => Err(invalid(format!(
            "the payload is not UTF-8 from byte {} on; send UTF-8, and the agent converts it for the device",
            error.valid_up_to()
        ))),
    }
}

/// An object's fields as they were typed, repeated ones included.
struct Fields<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Fields(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Fields<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
        let fields = std::iter::from_fn(|| map.next_entry().transpose()).take(MAX_KEYS + 1);
        match fields.collect::<Result<Vec<_>, _>>()? {
            fields if fields.len() > MAX_KEYS => Err(A::Error::custom(format!("it has more than {MAX_KEYS} keys"))),
            fields => Ok(Fields(fields)),
        }
    }
}

fn object(entry: &Entry, text: &str) -> Result<Map<String, Value>, Error> {
    let broken = |error: serde_json::Error| match error.is_data() {
        true => invalid(format!("the payload can't be used: {error}")),
        false => invalid(format!("the payload starts with {{ but is not valid JSON: {error}")),
    };
    let Fields(fields) = serde_json::from_str(text).map_err(broken)?;
    let (mut params, mut room) = (Map::new(), MAX_WEIGHT);
    for (key, raw) in fields {
        let value = match key.as_str() {
            "id" if raw.get().len() > MAX_ID_BYTES => {
                return Err(Error::invalid(format!("id must have at most {MAX_ID_BYTES} bytes")));
            }
            "id" => continue,
            _ => {
                let schema = &entry.schema()["properties"][&key];
                room = room_after(room, &key, schema, raw.get())?;
                parameter(schema, raw.get())?
            }
        };
        if params.contains_key(&key) {
            return Err(invalid(format!("the payload gives {} twice", excerpt(&key))));
        }
        params.insert(key, value);
    }
    Ok(params)
}

/// Refuses a parameter before it is built, if it is too deep or would take more memory than there is room for.
fn room_after(room: usize, key: &str, schema: &Value, json: &str) -> Result<usize, Error> {
    if weight::depth_of_text(json.as_bytes()) >= MAX_DEPTH {
        return Err(invalid(format!("the payload is nested more than {MAX_DEPTH} levels deep")));
    }
    room.checked_sub(weight::of_text(json.as_bytes())).ok_or_else(|| {
        let length = serde_json::from_str::<Vec<IgnoredAny>>(json).map_or(0, |items| items.len() as u64);
        match schema["maxItems"].as_u64().filter(|most| length > *most) {
            Some(most) => Error::invalid(format!("{key} must have at most {most} items, got {length}")),
            None => invalid(format!(
                "{} holds too many values, which would take over {MAX_WEIGHT} bytes of memory",
                excerpt(key)
            )),
        }
    })
}

/// Reads one JSON value. A number given for text stays as typed: `21.50` keeps its zero.
fn parameter(schema: &Value, json: &str) -> Result<Value, Error> {
    let is_number = json.starts_with(|c: char| c == '-' || c.is_ascii_digit());
    if is_number && is_text(schema) {
        return Ok(json.into());
    }
    serde_json::from_str(json)
        .map_err(|error| invalid(format!("the payload holds a value that can't be read: {error}")))
}

fn is_text(schema: &Value) -> bool {
    allows_type(schema, "string") && !allows_type(schema, "integer") && !allows_type(schema, "number")
}

fn main_parameter(entry: &Entry, text: &str) -> Result<Map<String, Value>, Error> {
    let name = entry.spec.name;
    if text.is_empty() && name != "text" {
        // Deleting a retained message delivers an empty payload, which must not reboot anything.
        return match entry.spec.kind == Kind::Query || name == "clear" {
            true => Ok(Map::new()),
            false => Err(invalid(format!("an empty payload doesn't run {name}; send at least {{}}"))),
        };
    }
    let main = entry.spec.main.ok_or_else(|| invalid(format!("{name} has no main parameter; send a JSON object")))?;
    let schema = &entry.schema()["properties"][main];
    let value = match is_text(schema) {
        true => serde_json::from_str::<String>(text).unwrap_or_else(|_| text.into()).into(),
        false if room_after(MAX_WEIGHT, main, schema, text).is_err() => text.into(),
        false => parameter(schema, text).unwrap_or_else(|_| text.into()),
    };
    Ok(Map::from_iter([(main.into(), value)]))
}

/// The `priority` of a page is its own parameter, and not its place in the queue.
fn take_options(entry: &Entry, params: &mut Map<String, Value>) -> Result<Options, Error> {
    let keys = OPTIONS_SCHEMA["properties"].as_object().into_iter().flat_map(Map::keys);
    let keys = keys.filter(|key| entry.schema()["properties"].get(key).is_none());
    let mut options = Value::Object(keys.filter_map(|key| params.shift_remove_entry(key)).collect());
    schema::validate(&OPTIONS_SCHEMA, &mut options).map_err(Error::invalid)?;
    Options::deserialize(options).map_err(|error| Error::invalid(error.to_string()))
}

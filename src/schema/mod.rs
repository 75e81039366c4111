//! JSON Schemas derived from our types, and the check of users' input against them.
//!
//! Commands and the configuration share this, so that both report every mistake at once, by its
//! path and with the nearest valid name. General validators offer neither that nor coercion.

mod check;
mod color;
mod describe;
mod suggest;

use schemars::generate::SchemaSettings;
use schemars::transform::{RecursiveTransform, Transform};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::Value;

pub use check::{Problem, Reading, check};
pub use color::parse_color;
pub use describe::{allows_type, describe};
pub use suggest::nearest;

/// A type's schema, self-contained, in which an object has only the properties it lists.
pub fn of<T: JsonSchema>() -> Value {
    generate(T::json_schema)
}

/// Not generic, since there are hundreds of such types.
#[inline(never)]
fn generate(describe: fn(&mut SchemaGenerator) -> Schema) -> Value {
    let settings = SchemaSettings::draft2020_12().with(|settings| settings.inline_subschemas = true);
    let mut close = RecursiveTransform(|schema: &mut Schema| {
        let is_object = schema.get("type").is_some_and(|_| allows_type(schema.as_value(), "object"));
        if is_object && schema.get("additionalProperties").is_none() {
            schema.insert("additionalProperties".into(), false.into());
        }
        #[cfg(test)]
        for keyword in schema.as_object().into_iter().flat_map(|object| object.keys()) {
            assert!(check::KEYWORDS.split(' ').any(|known| known == keyword), "the checker ignores {keyword}");
        }
        // Doc comments are wrapped for the source, not for the reader.
        if let Some(Value::String(text)) = schema.get_mut("description") {
            *text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        }
    });
    let mut schema = describe(&mut settings.into_generator());
    close.transform(&mut schema);
    schema.remove("title");
    schema.to_value()
}

/// Checks a payload leniently. The error names its first few problems in one line.
pub fn validate(schema: &Value, value: &mut Value) -> Result<(), String> {
    const MOST_NAMED: usize = 8;
    let named: Vec<_> =
        check(schema, value, "", Reading::Lenient).iter().take(MOST_NAMED).map(Problem::to_string).collect();
    if named.is_empty() { Ok(()) } else { Err(named.join("; ")) }
}

/// Enough of a user's text to recognise it in a message, on one line.
pub fn excerpt(text: &str) -> String {
    const LENGTH: usize = 64;
    let printable = |c: char| if c.is_control() { '\u{FFFD}' } else { c };
    let mut start: String = text.chars().take(LENGTH).map(printable).collect();
    if text.chars().nth(LENGTH).is_some() {
        start.push('…');
    }
    start
}

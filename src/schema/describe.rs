//! What a schema allows, in words.

use serde_json::Value;

use super::color;

pub(super) fn alternatives(schema: &Value) -> &[Value] {
    let list = schema.get("anyOf").or_else(|| schema.get("oneOf"));
    list.and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

pub(super) fn types(schema: &Value) -> impl Iterator<Item = &str> {
    let list = match schema.get("type") {
        Some(Value::Array(list)) => list.as_slice(),
        Some(one) => std::slice::from_ref(one),
        None => &[],
    };
    list.iter().filter_map(Value::as_str)
}

/// The only values allowed, where the schema lists them.
pub(super) fn choices(schema: &Value) -> Option<&[Value]> {
    let listed = schema.get("enum").and_then(Value::as_array).map(Vec::as_slice);
    listed.or_else(|| schema.get("const").map(std::slice::from_ref))
}

pub fn allows_type(schema: &Value, wanted: &str) -> bool {
    types(schema).any(|name| name == wanted) || alternatives(schema).iter().any(|other| allows_type(other, wanted))
}

/// Completes the sentence "… must be".
pub fn describe(schema: &Value) -> String {
    let mut options = Vec::new();
    collect(schema, &mut options);
    options.dedup();
    match options.split_last() {
        None => "anything".into(),
        Some((only, [])) => only.clone(),
        Some((last, rest)) => format!("{} or {last}", rest.join(", ")),
    }
}

fn collect(schema: &Value, options: &mut Vec<String>) {
    if color::is_color(schema) {
        return options.push(color::DESCRIPTION.into());
    }
    if let Some(choices) = choices(schema) {
        options.extend(choices.iter().filter(|choice| !choice.is_null()).map(Value::to_string));
        return;
    }
    for alternative in alternatives(schema) {
        collect(alternative, options);
    }
    options.extend(types(schema).filter_map(|name| match name {
        "boolean" => Some("true or false".into()),
        "integer" => Some(number(schema, "a whole number")),
        "number" => Some(number(schema, "a number")),
        "string" => Some("text".into()),
        "array" => Some("a list".into()),
        "object" => Some("an object".into()),
        _ => None,
    }));
}

fn number(schema: &Value, kind: &str) -> String {
    let bound = |key| schema.get(key).and_then(Value::as_f64);
    let range = match (bound("minimum"), bound("maximum")) {
        (Some(min), Some(max)) => format!("{min} to {max}"),
        (Some(min), None) => format!("{kind}, {min} or more"),
        (None, Some(max)) => format!("{kind}, {max} or less"),
        (None, None) => kind.into(),
    };
    match bound("multipleOf") {
        Some(2.0) => format!("{range} and even"),
        Some(step) => format!("{range} in steps of {step}"),
        None => range,
    }
}

//! Which keys exist, and what type each has.

use serde_json::{Map, Value, json};

use super::file;
use super::problems::{Report, key};
use crate::displays::{find_type, types};
use crate::protocol::{DeviceType, Standard, standard};
use crate::schema::{self, Reading, allows_type, describe, nearest};

/// No message may quote these. A URL may have a password in it.
const PRIVATE_KEYS: [&str; 4] = ["password", "token", "url", "fallback_urls"];

/// The schema of this configuration, in which each device has the keys of its type.
pub fn of_file(keys: &Value) -> Value {
    let mut schema = schema::of::<file::File>();
    let devices = &mut schema["properties"]["devices"];
    for (name, device) in entries(&keys["devices"]) {
        let kind = device["type"].as_str().and_then(find_type);
        // A type's schema is large, so its devices share it.
        let shared = kind.map_or("unknown", |kind| kind.facts.name);
        if devices["$defs"][shared].is_null() {
            devices["$defs"][shared] = of_device(kind);
        }
        devices["properties"][name] = json!({"$ref": shared});
    }
    schema
}

fn of_device(kind: Option<&DeviceType>) -> Value {
    let mut schema = schema::of::<file::Device>();
    schema["properties"]["type"] = json!({"enum": types().map(|kind| kind.facts.name).collect::<Vec<_>>()});
    let Some(kind) = kind else {
        // A missing or unknown type is a fault of its own. Until it is corrected, accept the keys of every type.
        for kind in types() {
            for (name, _) in entries(&(kind.settings_schema)()["properties"]) {
                schema["properties"][name] = true.into();
            }
        }
        return schema;
    };
    let own = (kind.settings_schema)();
    for (name, property) in entries(&own["properties"]) {
        schema["properties"][name] = property.clone();
    }
    schema["required"] = required(&schema).chain(required(&own)).collect();
    if let Some(text) = kind.entry(standard::TEXT.name) {
        schema["properties"]["style"] = without(text.schema().clone(), &["text"]);
    }
    if let Some(set_page) = kind.entry(Standard::SetPage.name()) {
        let page = without(set_page.schema().clone(), &["page", "lifetime_s", "position"]);
        schema["properties"]["pages"] = json!({"type": "object", "additionalProperties": page});
    }
    schema
}

/// The schema of a device that has no file around it.
pub fn of_lone_device(kind: &DeviceType) -> Value {
    without(of_device(Some(kind)), &["type", "port"])
}

fn without(mut schema: Value, names: &[&str]) -> Value {
    schema["required"] = required(&schema).filter(|name| !names.contains(name)).collect();
    if let Some(properties) = schema["properties"].as_object_mut() {
        properties.retain(|name, _| !names.contains(&name.as_str()));
    }
    schema
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn required(schema: &Value) -> impl Iterator<Item = &str> {
    schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str)
}

fn property<'a>(schema: &'a Value, name: &str) -> &'a Value {
    let own = schema["properties"].get(name).unwrap_or(&schema["additionalProperties"]);
    own["$ref"].as_str().map_or(own, |shared| &schema["$defs"][shared])
}

/// Reads bare text as the type that its key takes. So the password `007` stays text.
pub fn typed(schema: &Value, names: &[String], text: &str) -> Value {
    let schema = names.iter().fold(schema, |schema, name| property(schema, name));
    let is_list = allows_type(schema, "array");
    let as_toml = || serde_json::to_value(text.trim().parse::<toml::Value>().ok()?).ok();
    let mut value = match as_toml() {
        Some(list @ Value::Array(_)) if is_list => list,
        Some(table @ Value::Object(_)) if allows_type(schema, "object") => table,
        _ if is_list && !allows_type(schema, "string") && !text.starts_with('[') => {
            text.split(',').map(str::trim).filter(|item| !item.is_empty()).collect()
        }
        _ => text.into(),
    };
    // What this can't convert stays as it is, and is reported with the other keys.
    schema::check(schema, &mut value, "", Reading::Lenient);
    value
}

/// Reports and removes every key that doesn't fit. False if the value itself doesn't.
pub fn keep_fitting(schema: &Value, value: &mut Value, path: &str, report: &mut Report) -> bool {
    let is_table = schema["type"] == "object";
    if let (true, Value::Object(table)) = (is_table, &mut *value) {
        keep_fitting_keys(schema, table, path, report);
        return true;
    }
    let is_private = PRIVATE_KEYS.contains(&path.rsplit('.').next().unwrap_or(path));
    let problems = schema::check(schema, value, path, Reading::Exact);
    for problem in &problems {
        let complaint = match (&*value, problem.path == path) {
            _ if is_table => format!("must be a table; write [{path}] with its keys on the lines below"),
            _ if is_private && allows_type(schema, "array") => r#"must be a list of texts, as in ["…"]"#.into(),
            _ if is_private => "must be text; put it in quotes".into(),
            // These could have a secret inside.
            (Value::Object(_), true) => format!("must be {}, not a table", describe(schema)),
            (Value::String(_), true) if allows_type(schema, "array") => "must be a list; put it in [ ]".into(),
            _ => format!("{}{}", problem.complaint, quoting_hint(schema, value)),
        };
        report.reject(&problem.path, complaint);
    }
    problems.is_empty()
}

fn quoting_hint(schema: &Value, value: &Value) -> &'static str {
    let fits = |mut value: Value| schema::check(schema, &mut value, "", Reading::Exact).is_empty();
    let unquoted = |text: &str| serde_json::to_value(text.parse::<toml::Value>().ok()?).ok();
    match value {
        Value::String(text) if unquoted(text).is_some_and(fits) => "; remove the quotes",
        Value::Number(_) | Value::Bool(_) if fits(value.to_string().into()) => "; put it in quotes",
        _ => "",
    }
}

fn keep_fitting_keys(schema: &Value, table: &mut Map<String, Value>, path: &str, report: &mut Report) {
    let mut missing: Vec<_> = required(schema).filter(|name| !table.contains_key(*name)).collect();
    table.retain(|name, value| match property(schema, name) {
        Value::Bool(false) => {
            let meant = nearest(name, entries(&schema["properties"]).map(|(name, _)| name.as_str()));
            let advice = match (home_of(name), meant) {
                (Some(home), _) => format!("is unknown here; it belongs {home}"),
                (None, Some(meant)) => {
                    missing.retain(|name| *name != meant);
                    format!("is unknown; did you mean {meant}?")
                }
                (None, None) => {
                    let known: Vec<_> = entries(&schema["properties"]).map(|(name, _)| name.as_str()).collect();
                    format!("is unknown; remove it, or use one of {}", known.join(", "))
                }
            };
            report.add(&key(path, name), advice);
            false
        }
        own => keep_fitting(own, value, &key(path, name), report),
    });
    for name in missing {
        report.reject(&key(path, name), format!("is missing; add it as {}", describe(property(schema, name))));
    }
}

/// Says in which table a misplaced key belongs.
fn home_of(name: &str) -> Option<String> {
    let has_key = |schema: &Value| schema["properties"].get(name).is_some();
    let file = schema::of::<file::File>();
    let table = entries(&file["properties"]).find_map(|(table, schema)| {
        let named = || has_key(&schema["additionalProperties"]).then(|| format!("in [{table}.<name>]"));
        has_key(schema).then(|| format!("in [{table}]")).or_else(named)
    });
    let kinds = types().filter(|kind| has_key(&(kind.settings_schema)()));
    let kinds: Vec<_> = kinds.map(|kind| kind.facts.name).collect();
    table.or_else(|| (!kinds.is_empty()).then(|| format!("to a device of type {}", kinds.join(" or "))))
}

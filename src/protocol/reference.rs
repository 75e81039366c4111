//! The command reference of a device type, made from its declarations.

use serde_json::Value;

use super::{DeviceType, Entry, Kind, payload};
use crate::schema::describe;

/// An object of command name to JSON Schema. `x-` keys carry what JSON Schema has no word for.
pub fn schemas(kind: &DeviceType) -> Value {
    let annotated = |entry: &Entry| {
        let mut schema = payload::full_schema(entry);
        schema["x-kind"] = kind_name(entry).into();
        if let Some(main) = entry.spec.main {
            schema["x-main"] = main.into();
        }
        if let Some(permission) = entry.spec.needs {
            schema["x-allow"] = permission.name().into();
        }
        (entry.spec.name.to_owned(), schema)
    };
    Value::Object(kind.commands().iter().map(annotated).collect())
}

fn kind_name(entry: &Entry) -> &'static str {
    match entry.spec.kind {
        Kind::Query => "query",
        Kind::Standing => "standing",
        Kind::OneShot => "one-shot",
    }
}

pub fn markdown(kind: &DeviceType) -> String {
    let name = kind.facts.name;
    let mut page = format!(
        "# Commands of the {} (`{name}`)\n\n\
         This page is the output of `display2mqtt commands {name}`. A parameter in bold is the main one. Every\n\
         payload may also carry `id`, `priority`, `expires_s` and `strict`. Nested objects are shown one level\n\
         deep; `--json` prints the whole schemas.\n",
        kind.facts.title
    );
    for entry in kind.commands() {
        let schema = entry.schema();
        let mut traits = vec![kind_name(entry).to_owned()];
        traits.extend(entry.spec.flash.then(|| "writes flash".into()));
        traits.extend(entry.spec.needs.map(|needs| format!("needs `allow = [\"{}\"]`", needs.name())));
        let summary = schema["description"].as_str().unwrap_or_default();
        page += &format!("\n## {}\n\n{summary} *({})*\n", entry.spec.name, traits.join(", "));
        let mut rows = String::new();
        parameter_rows(schema, "", entry.spec.main, &mut rows);
        if !rows.is_empty() {
            page += &format!("\n| parameter | values | default | meaning |\n|---|---|---|---|\n{rows}");
        }
    }
    page
}

fn parameter_rows(schema: &Value, prefix: &str, main: Option<&str>, rows: &mut String) {
    for alternative in schema["anyOf"].as_array().into_iter().flatten() {
        parameter_rows(alternative, prefix, None, rows);
    }
    if let Some(items) = schema.get("items") {
        parameter_rows(items, &format!("{}[].", prefix.trim_end_matches('.')), None, rows);
    }
    for (key, own) in schema["properties"].as_object().into_iter().flatten() {
        if own["const"] == true {
            continue;
        }
        let is_required = schema["required"].as_array().is_some_and(|keys| keys.iter().any(|other| other == key));
        let default = match &own["default"] {
            _ if is_required => "required".into(),
            Value::Null | Value::Object(_) => String::new(),
            value => format!("`{value}`"),
        };
        let values = match own.get("items") {
            Some(items) if items["type"] != "object" => format!("a list, each {}", describe(items)),
            _ => describe(own),
        };
        let bold = if main == Some(key) { "**" } else { "" };
        let meaning = own["description"].as_str().unwrap_or_default().replace('|', "\\|");
        *rows += &format!("| {bold}`{prefix}{key}`{bold} | {values} | {default} | {meaning} |\n");
        // Deeper levels repeat themselves for pages; `--json` has them all.
        if prefix.is_empty() {
            parameter_rows(own, &format!("{key}."), None, rows);
        }
    }
}

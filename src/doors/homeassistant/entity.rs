//! From a device's property to a Home Assistant entity.

use serde_json::{Value, json};

use super::icons::icon;
use crate::broker::Topics;
use crate::protocol::PropertyKind::{Action, Choice, Flag, Message, Number, Text};
use crate::protocol::{Property, PropertyKind, Writer};

/// As JSON, the typed text can be neither a parameter nor broken, whatever it holds.
const TYPED_TEXT: &str = "{{ value | tojson }}";

/// None for a property that can be neither read nor written.
pub(super) fn of(property: &Property, topics: &Topics, device: &str) -> Option<Value> {
    let mut entity = match &property.write {
        Some(writer) => {
            let mut control = control(&property.kind, writer);
            control["command_topic"] = topics.command(device, writer.command).into();
            // Home Assistant accepts `qos` for a whole device, but doesn't pass it on to the entities.
            control["qos"] = 1.into();
            control
        }
        None => property.read.as_ref().and_then(|_| sensor(&property.kind))?,
    };
    entity["name"] = property.label.as_str().into();
    if let Some(reader) = &property.read
        && let Some(state) = state_of_v(property)
    {
        entity["state_topic"] = topics.state(device, reader.group).into();
        entity["value_template"] = value_template(&reader.pointer, &state).into();
    }
    if let Some(longest) = property.longest {
        entity["max"] = longest.into();
    }
    // The other classes bring an icon of their own.
    if entity["device_class"].as_str().is_none_or(|class| class == "enum") {
        entity["icon"] = icon(property).into();
    }
    entity["enabled_by_default"] = property.is_everyday.into();
    if let Number { unit: Some(unit), .. } = property.kind {
        entity["unit_of_measurement"] = unit.into();
    }
    if property.diagnostic {
        entity["entity_category"] = "diagnostic".into();
    }
    Some(entity)
}

/// A template that finds `v` in a state group, and makes this expression of it.
pub(super) fn value_template(pointer: &str, expression: &str) -> String {
    ["{% set v = ", &lookup(pointer), " %}{{ ", expression, " }}"].concat()
}

fn control(kind: &PropertyKind, writer: &Writer) -> Value {
    let payload = |value: Value| writer.payload(value).to_string();
    let template = |expression: &str| {
        let marker = Value::from("\0");
        payload(marker.clone()).replace(&marker.to_string(), expression)
    };
    match kind {
        Text => json!({"platform": "text", "command_template": template(TYPED_TEXT)}),
        Message => json!({"platform": "notify", "command_template": template(TYPED_TEXT)}),
        Choice(options) => json!({"platform": "select", "options": options, "command_template": template(TYPED_TEXT)}),
        Number { range, .. } => {
            let (min, max) = range.unwrap_or((i32::MIN.into(), i32::MAX.into()));
            let command = template("{{ value | round | int }}");
            let mut number = json!({"platform": "number", "min": min, "max": max, "command_template": command});
            // A slider suits a level, but not a duration, or the number of a program or a mode.
            number["mode"] = if matches!(kind, Number { unit: Some("%"), .. }) { "auto" } else { "box" }.into();
            number
        }
        Flag => json!({
            "platform": "switch",
            "payload_on": payload(true.into()),
            "payload_off": payload(false.into()),
            "state_on": "ON",
            "state_off": "OFF",
        }),
        Action => json!({"platform": "button", "payload_press": payload(Value::Null)}),
    }
}

fn sensor(kind: &PropertyKind) -> Option<Value> {
    Some(match kind {
        Text => json!({"platform": "sensor"}),
        Flag => json!({"platform": "binary_sensor"}),
        Choice(options) => json!({"platform": "sensor", "device_class": "enum", "options": options}),
        Number { unit: Some("B"), .. } => {
            json!({"platform": "sensor", "state_class": "measurement", "device_class": "data_size"})
        }
        Number { .. } => json!({"platform": "sensor", "state_class": "measurement"}),
        Message | Action => return None,
    })
}

/// The Jinja expression that makes a state of `v`. What the entity would log an error for becomes
/// `none`, which it shows as unknown.
fn state_of_v(property: &Property) -> Option<String> {
    // Home Assistant logs an error for a longer state.
    let longest = property.longest.unwrap_or(Property::LONGEST_TEXT);
    Some(match &property.kind {
        // A text entity has no payload for unknown, and would show the word None.
        Text if property.write.is_some() => format!("'' if v is none else (v | string)[:{longest}]"),
        Text => {
            format!("none if v is none else (v | string if v is string or v is number else v | join(' '))[:{longest}]")
        }
        Flag => "none if v is none else 'ON' if v else 'OFF'".into(),
        Number { range: Some((min, max)), .. } => format!("v if v is number and {min} <= v <= {max} else none"),
        Number { range: None, .. } => "v if v is number else none".into(),
        Choice(options) => format!("v if v in {} else none", json!(options)),
        Message | Action => return None,
    })
}

/// A JSON pointer as a Jinja expression. It gives `none` wherever the way ends early, also for the
/// empty payload that deletes a topic.
fn lookup(pointer: &str) -> String {
    let step = |parent: String, token: &str| {
        let key =
            token.parse::<usize>().map_or_else(|_| json!(token.replace("~1", "/").replace("~0", "~")), Value::from);
        format!("({parent} | default({{}}, true))[{key}]")
    };
    pointer.split('/').skip(1).fold("value_json".into(), step) + " | default(none)"
}

#[cfg(test)]
mod tests {
    use minijinja::value::Serde;
    use minijinja::{Environment, UndefinedBehavior};

    use super::*;

    fn entity(kind: PropertyKind, pointer: &str) -> Value {
        let property = Property::new("key", "Label", kind).read("group", pointer).write("set", "to");
        of(&property, &Topics::new("prefix", "agent"), "device").unwrap()
    }

    /// With MiniJinja standing in for Home Assistant's Jinja.
    fn state(entity: &Value, payload: Option<Value>) -> String {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::SemiStrict);
        let variables = payload.map_or(json!({}), |payload| json!({"value_json": payload}));
        environment.render_str(entity["value_template"].as_str().unwrap(), Serde(&variables)).unwrap()
    }

    #[test]
    fn a_value_is_found_by_its_pointer() {
        let flag = entity(Flag, "/a~1b/1/on");
        assert_eq!(state(&flag, Some(json!({"a/b": [{"on": true}, {"on": false}]}))), "OFF");
        assert_eq!(state(&entity(Number { range: Some((0, 9)), unit: None }, "/n"), Some(json!({"n": 0}))), "0");
    }

    #[test]
    fn what_is_missing_or_null_is_unknown() {
        let kinds = [(Flag, "None"), (Choice(vec!["x".into()]), "None"), (Text, "")];
        for (kind, unknown) in kinds.into_iter().chain([(Number { range: Some((1, 9)), unit: None }, "None")]) {
            let entity = entity(kind, "/a/b");
            for payload in [None, Some(json!({})), Some(json!({"a": null})), Some(json!({"a": {"b": null}}))] {
                assert_eq!(state(&entity, payload), unknown, "{entity}");
            }
        }
    }

    #[test]
    fn no_state_lies_outside_what_its_entity_takes() {
        let state = |kind, value: Value| state(&entity(kind, "/a"), Some(json!({"a": value})));
        assert_eq!(state(Number { range: Some((1, 9)), unit: None }, json!(10)), "None");
        assert_eq!(state(Choice(vec!["x".into()]), json!("y")), "None");
        assert_eq!(state(Text, json!("字".repeat(300))), "字".repeat(255));
    }

    #[test]
    fn a_text_is_held_to_its_devices_limit_and_lines_read_as_one() {
        let text = Property::new("key", "Label", Text).read("group", "/a");
        let entity = |property: &Property| of(property, &Topics::new("prefix", "agent"), "device").unwrap();
        assert_eq!(state(&entity(&text), Some(json!({"a": ["Gate 4", "open"]}))), "Gate 4 open");
        let limited = entity(&Property { longest: Some(4), ..text.write("set", "to") });
        assert_eq!((&limited["max"], &*state(&limited, Some(json!({"a": "Gate 4"})))), (&json!(4), "Gate"));
    }
}

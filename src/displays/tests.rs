//! What holds for every device type.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::find_command;
use crate::displays::DryRun;
use crate::displays::{find_type, types};
use crate::protocol::payload::{self, Options, Priority};
use crate::protocol::reference::markdown;
use crate::protocol::{Code, Effect, Error, Profile, from_hex};

fn parse(command: &str, payload: impl AsRef<[u8]>) -> Result<(Value, Options), Error> {
    let entry = find_command(find_type("fontcard").unwrap(), command)?;
    payload::parse(entry, payload.as_ref()).map(|(checked, options)| (Value::clone(&checked.params), options))
}

#[test]
fn anything_but_an_object_is_the_main_parameter() {
    for (command, payload, params) in [
        ("text", "Hello", json!({"text": "Hello"})),
        ("text", "21.50", json!({"text": "21.50"})),
        ("text", "007", json!({"text": "007"})),
        ("text", "true", json!({"text": "true"})),
        ("text", "[1, 2]", json!({"text": "[1, 2]"})),
        ("text", r#""{quoted}""#, json!({"text": "{quoted}"})),
        ("text", "\u{FEFF}from a file\r\n", json!({"text": "from a file"})),
        ("text", r#"{"text": 1.10}"#, json!({"text": "1.10"})),
        ("text", "", json!({"text": ""})),
        ("power", "ON", json!({"on": true})),
        ("power", "0", json!({"on": false})),
        ("brightness", " 50 ", json!({"percent": 50})),
        ("clear", "", json!({})),
        ("get_version", "", json!({})),
    ] {
        assert_eq!(parse(command, payload).unwrap().0, params, "{payload}");
    }
}

#[test]
fn options_and_the_id_are_no_parameters() {
    let payload = r#"{"id": 7, "text": "a", "priority": "high", "expires_s": 1.5, "strict": true}"#;
    let options = Options { priority: Priority::High, expires_s: Some(1.5), strict: true };
    assert_eq!(parse("text", payload).unwrap(), (json!({"text": "a"}), options));
    assert_eq!(payload::id(payload.as_bytes()), Some(json!(7)));
    assert_eq!(payload::id(br#"{"id": "kept", "percent": "nonsense"}"#), Some(json!("kept")));
}

#[test]
fn a_bad_payload_is_refused_with_its_cause() {
    let deep = format!(r#"{{"points": {}{}}}"#, "[".repeat(9999), "]".repeat(9999));
    for (command, payload, code, cause) in [
        ("text", &b"{oops"[..], Code::InvalidPayload, "not valid JSON"),
        ("text", b"\xBB\xB6\xD3\xAD", Code::InvalidPayload, "not UTF-8"),
        ("text", b"\xFF\xFEH\0i\0", Code::InvalidPayload, "UTF-16"),
        ("text", &[b'a'; 70_000], Code::TooLong, "the limit is 65536"),
        ("text", br#"{"text": "a", "priority": "urgent"}"#, Code::InvalidParameter, r#""low", "normal" or "high""#),
        ("text", br#"{"text": "a", "expire_s": 1}"#, Code::InvalidParameter, "did you mean expires_s?"),
        ("text", br#"{"message": "a"}"#, Code::InvalidParameter, "did you mean text?"),
        ("text", br#"{"text": "a", "banana": 1}"#, Code::InvalidParameter, "the known names are text, color"),
        ("text", br#"{"text": "a", "color": "gren"}"#, Code::InvalidParameter, "did you mean green?"),
        ("text", br#"{"text": "a", "color": [256, 0, 0]}"#, Code::InvalidParameter, "color must be a colour such"),
        ("banana", b"1", Code::UnknownCommand, "`display2mqtt commands fontcard` lists them"),
        ("set_power", b"1", Code::UnknownCommand, "did you mean power?"),
        ("text", br#"{"text": "a", "text": "b"}"#, Code::InvalidPayload, "text twice"),
        ("draw_points", deep.as_bytes(), Code::InvalidPayload, "16 levels"),
        ("reboot", b"", Code::InvalidPayload, "send at least {}"),
        ("reboot", b"now", Code::InvalidPayload, "no main parameter"),
        ("select_input", b"hdmi2", Code::UnknownCommand, "type a6000 has"),
    ] {
        let error = parse(command, payload).unwrap_err();
        assert!(error.code == code && error.message.contains(cause), "{error:?}");
    }
}

#[test]
fn every_colour_parameter_takes_every_spelling() {
    let send = |kind: &str, command: &str, params: &str, color: &Value| {
        let kind = find_type(kind).unwrap();
        let mut device = DryRun::new(kind, &json!({}), Profile::factory(&kind.facts)).unwrap();
        let run = device.ok(command, serde_json::from_str(&params.replace('@', &color.to_string())).unwrap());
        let warnings = run.effects.iter().filter(|effect| matches!(effect, Effect::Warning(_))).count();
        (run.frames(), warnings)
    };
    let text = r#"{"text": "a", "color": @}"#;
    for (kind, command, params) in [
        ("fontcard", "text", text),
        ("fontcard", "draw_text", r#"{"text": "a", "color": @, "width": 16, "height": 16}"#),
        ("fontcard", "set_text_color", "@"),
        ("fontcard", "set_default_brush_color", r#"{"color": @}"#),
        ("eq2013", "text", text),
        ("eq2013", "send_directives", r#"{"zone": 1, "spans": [{"text": "a", "color": @}]}"#),
    ] {
        let (yellow, warnings) = send(kind, command, params, &json!("yellow"));
        assert_eq!(warnings, 0);
        assert_ne!(yellow, send(kind, command, params, &json!("green")).0);
        for color in [json!("#FFFF00"), json!("#ff0"), json!("FFFF00"), json!([255, 255, 0]), json!("gold")] {
            assert_eq!(send(kind, command, params, &color), (yellow.clone(), 0), "{kind} {command} {color}");
        }
        assert_eq!(send(kind, command, params, &json!("orange")), (yellow, 1), "{kind} {command}");
    }
    for (kind, color, warnings) in
        [("ql62", json!("#FFF"), 0), ("ql62", json!("any"), 1), ("qdm12864", json!([1, 2, 3]), 1)]
    {
        assert_eq!(send(kind, "text", text, &color).1, warnings, "{kind} {color}");
    }
    for (name, shown) in [("magenta", "red"), ("blue", "green"), ("cyan", "green"), ("white", "yellow")] {
        assert_eq!(send("eq2013", "text", text, &json!(name)), (send("eq2013", "text", text, &json!(shown)).0, 1));
    }
}

#[test]
fn hex_is_read_as_people_paste_it() {
    for text in ["AA a5 08", "aaA508", "0xAA, 0xA5, 0x08", "AA:A5:08\n"] {
        assert_eq!(from_hex(text).unwrap(), [0xAA, 0xA5, 0x08]);
    }
    assert!(from_hex("AA 5").is_err() && from_hex("欢迎").is_err());
}

#[test]
fn every_property_and_poll_names_a_command_that_takes_it() {
    for kind in types() {
        let instance = kind.instance(&json!({}), Profile { replies: true, ..Profile::factory(&kind.facts) }).unwrap();
        for poll in instance.driver.polls() {
            assert!(kind.command(poll.command).unwrap().check(json!({})).is_ok(), "{kind:?} {poll:?}");
        }
        for writer in instance.properties().into_iter().filter_map(|property| property.write) {
            let properties = &kind.command(writer.command).unwrap().schema()["properties"];
            assert!(writer.parameter.is_none_or(|name| properties.get(name).is_some()), "{kind:?} {writer:?}");
        }
    }
}

#[test]
fn the_examples_on_each_devices_page_run_in_order() {
    for kind in types() {
        let page = format!("{}/docs/devices/{}.md", env!("CARGO_MANIFEST_DIR"), kind.facts.name);
        let page = std::fs::read_to_string(page).unwrap();
        let mut device = DryRun::new(kind, &json!({}), Profile::factory(&kind.facts)).unwrap();
        let examples = page.lines().filter(|line| line.starts_with("mosquitto_pub -t display2mqtt/lobby/"));
        let examples: Vec<_> = examples.filter_map(|line| line.split_once("/cmd/")?.1.split_once(" -m '")).collect();
        assert!(examples.len() > 3, "{kind:?}");
        for (command, payload) in examples {
            let run = device.run(command, payload.trim_end_matches('\'').as_bytes());
            assert_eq!((run.outcome.err(), run.violations), (None, vec![]), "{kind:?} {command} {payload}");
            // Long enough for any restart.
            device.moment.now += std::time::Duration::from_secs(90);
        }
    }
}

/// `UPDATE_DOCS=1 cargo test --lib reference` rewrites the pages.
#[test]
fn the_reference_pages_are_current() {
    for kind in types() {
        let path = format!("{}/docs/reference/{}.md", env!("CARGO_MANIFEST_DIR"), kind.facts.name);
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(&path, markdown(kind)).unwrap();
        }
        let current = std::fs::read_to_string(&path).unwrap_or_default() == markdown(kind);
        assert!(current, "{path} is out of date: run this test with UPDATE_DOCS=1");
    }
}

#[test]
fn every_declaration_is_complete() {
    for kind in types() {
        let mut names = HashSet::new();
        for entry in kind.commands() {
            let (name, schema) = (entry.spec.name, entry.schema());
            assert!(names.insert(name), "{kind:?} lists {name} twice");
            assert!(schema["description"].is_string(), "{kind:?} {name} has no doc comment");
            assert_eq!(schema["type"], "object", "{kind:?} {name}");
            let has = |key| schema["properties"].get(key).is_some();
            assert!(entry.spec.main.is_none_or(has), "{kind:?} {name} lacks its main parameter");
            for taken in ["id", "priority", "expires_s", "strict"] {
                assert!(
                    !has(taken) || (name, taken) == ("set_page", "priority"),
                    "{kind:?} {name} can't have a parameter called {taken}"
                );
            }
        }
    }
}

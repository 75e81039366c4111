//! Messages in the shapes that common firmware and bridges publish.

use serde_json::json;

use super::*;

fn is_missing(payload: Payload) -> bool {
    Values::from_iter([("n", payload)]).get("n").is_none()
}

#[test]
fn tasmota() {
    let sensor = r#"{"Time":"2025-03-01T10:15:00","DS18B20-1":{"Id":"01144A0CB2AA","Temperature":21.0},
        "AM2301":{"Temperature":null,"Humidity":nan},"ENERGY":{"Today":0.120,"Power":[45,0],"Factor":0.00},"TempUnit":"C"}"#;
    assert_shows(&[
        ("{{ n['DS18B20-1'].Temperature }}°{{ n.TempUnit }} {{ n.Time[11:16] }}", sensor, "21.0°C 10:15"),
        ("{{ n.AM2301.Temperature }} {{ n.AM2301.Humidity | int }}%", sensor, "-- --%"),
        ("{{ n.ENERGY.Today }} kWh {{ n.ENERGY.Power | sum }} W", sensor, "0.120 kWh 45 W"),
        ("{{ 'running' if n.POWER else 'stopped' }}", r#"{"POWER":"OFF"}"#, "stopped"),
    ]);
}

#[test]
fn esphome_and_home_assistants_statestream() {
    let (temperature, door) = ("{{ n | round }}°C", "{{ 'open' if n else 'shut' }}");
    assert_shows(&[
        (temperature, "21.60", "22°C"),
        (temperature, "\"-0.25\"", "0°C"),
        (temperature, "nan", "--°C"),
        (temperature, "None", "--°C"),
        (temperature, "unavailable", "--°C"),
        (door, "ON", "open"),
        (door, "off", "shut"),
        (door, "unknown", "--"),
        ("{{ n }}", "\"Living room\"", "Living room"),
    ]);
}

#[test]
fn zigbee2mqtt() {
    let state = r#"{"battery":null,"contact":false,"linkquality":87,"temperature":19.5,"update":{"state":"idle"}}"#;
    let template = "{{ 'shut' if n.contact else 'open' }} {{ n.temperature }} {{ n.battery }}% {{ n.update.state }}";
    assert_shows(&[(template, state, "open 19.5 --% idle")]);
}

fn show(template: &str, payload: Payload) -> String {
    Template::new(template, &NAMES).unwrap().render(&Values::from_iter([("n", payload)]), None, "--").unwrap()
}

#[test]
fn shellys_partial_objects_add_up() {
    let notice =
        |fields| format!(r#"{{"method":"NotifyStatus","params":{{"ts":1.25,"switch:0":{{"id":0,{fields}}}}}}}"#);
    let template = "{% set plug = n.params['switch:0'] %}{{ plug.apower }} W {{ plug.output }}";
    let mut state = Payload::from(notice(r#""apower":8.90"#).as_str());
    for (fields, shown) in [(r#""output":true"#, "8.90 W True"), (r#""apower":null"#, "-- W True")] {
        state = Payload::from(notice(fields).as_str()).merged_over(&state);
        assert_eq!(show(template, state.clone()), shown);
    }
    assert!(is_missing(Payload::from("unavailable").merged_over(&state)));
}

#[test]
fn merging_is_bounded() {
    let mut state = Payload::from("{}");
    for index in 0..100 {
        state = Payload::from(json!({index.to_string(): "x".repeat(10_000)}).to_string().as_str()).merged_over(&state);
        assert!(show("{{ n | length }}", state.clone()).parse::<u8>().unwrap() <= 13);
    }
}

#[test]
fn a_domoticz_message_is_matched_by_its_fields() {
    let message = Payload::from(r#"{"idx" : 42, "nvalue" : 0, "svalue1" : "7.50", "meta": {"room": "hall", "x": 1}}"#);
    let matches = |pattern: serde_json::Value| message.matches(pattern.as_object().unwrap());
    assert!(matches(json!({"idx": 42})) && matches(json!({"idx": "42", "meta": {"room": "hall"}})));
    for other in [json!({"idx": 4}), json!({"nvalue": false}), json!({"id": 42}), json!({"idx": {"a": 1}})] {
        assert!(!matches(other.clone()), "{other}");
    }
    assert_eq!(show("{{ n.svalue1 }} {{ n.svalue1 * 2 }}", message), "7.50 15.0");
}

#[test]
fn a_sensors_own_codes_for_no_value_can_be_named() {
    let missing = [json!("-1"), json!(-127), json!("Error"), json!(0)];
    for payload in ["-1", "\"-1\"", "-1.0", "-127.00", "ERROR"] {
        assert!(is_missing(Payload::from(payload).without(&missing)), "{payload}");
    }
    let fields = Payload::from(r#"{"a": -127, "b": [-1, -10], "c": false}"#).without(&missing);
    assert_eq!(show("{{ n.a }} {{ n.b[0] }} {{ n.b[1] }} {{ n.c }}", fields), "-- -- -10 False");
}

#[test]
fn values_are_equal_only_if_they_show_the_same() {
    let payloads =
        ["1", "1.0", "1.00", "true", "0.0", "-0.0", "[1]", "[1.0]", r#"{"a":1}"#, r#"{"b":1}"#, "[null]", ""];
    for (a, b) in payloads.iter().flat_map(|a| payloads.iter().map(move |b| (*a, *b))) {
        assert_eq!(Values::from_iter([("n", a)]) == Values::from_iter([("n", b)]), a == b, "{a} {b}");
    }
}

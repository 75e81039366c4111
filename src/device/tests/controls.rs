//! `state/controls`, and the commands that the page and Home Assistant build on.

use std::collections::BTreeSet;

use serde_json::json;

use super::TEXT_TYPES;
use super::notices::seconds;
use super::rig::{Rig, ms};
use crate::protocol::Code;

#[test]
fn brightness_and_power_are_as_polled_until_a_command_sets_them() {
    let mut rig = Rig::one("fontcard", "");
    rig.run(ms(1000));
    let controls = rig.state("controls");
    // The card leaves the factory at level 500 of 990.
    assert_eq!((&controls["brightness"], &controls["power"]), (&json!(51), &json!(true)));
    rig.deliver("brightness", 20);
    rig.deliver("power", false);
    let controls = rig.state("controls");
    assert_eq!((&controls["brightness"], &controls["power"]), (&json!(20), &json!(false)));

    let mut wall = Rig::one("a6000", "");
    wall.run(ms(1000));
    let level = wall.deliver("get_picture", "").data.unwrap()["multiwindow"]["brightness"]["channel_1"].clone();
    assert_eq!(wall.state("controls"), json!({"brightness": (level.as_f64().unwrap() / 2.55).round() as u8}));
    wall.deliver("set_window_brightness", json!({"channel_1": 9}));
    assert_eq!(wall.state("controls")["brightness"], json!(null));
}

#[test]
fn a_brightness_that_the_card_chose_returns_to_the_state_after_a_restart() {
    let mut rig = Rig::one("fontcard", "");
    rig.deliver("brightness", 100);
    rig.deliver("set_clock", "2030-01-01T21:59:30");
    for (timer, at, percent) in [(1, "22:00", 10), (2, "23:00", 30)] {
        let commands = json!([{"command": "brightness", "params": {"percent": percent}}]);
        rig.deliver("upload_batch", json!({"name": format!("dim{timer}"), "commands": commands}));
        rig.deliver("set_timer_event", json!({"timer": timer, "at": at, "batches": [format!("dim{timer}")]}));
    }
    rig.run(ms(120_000));
    // The second timer runs while the agent is away.
    for (downtime_s, percent) in [(0, 10), (3600, 30)] {
        // An agent that stops before its first poll must not lose it either.
        rig.restart();
        rig.restart_after(ms(1000 * downtime_s), true);
        rig.run(ms(5000));
        let states = ["display", "controls"].map(|group| rig.state(group)["brightness"].take());
        assert_eq!(states, [percent; 2]);
    }
}

#[test]
fn the_colour_and_the_scrolling_are_those_that_the_standing_text_has() {
    let mut rig = Rig::fast("eq2013", "");
    rig.deliver("set_style", json!({"color": "gold", "scroll": true}));
    let styled = json!({"color": "yellow", "rgb": [255, 255, 0], "scroll": true, "notice_duration_s": 10});
    assert_eq!(rig.state("controls"), styled);
    rig.deliver("text", json!({"text": "A", "color": "green", "scroll": false}));
    assert_eq!((&rig.state("controls")["color"], &rig.state("controls")["scroll"]), (&json!("green"), &json!(false)));
    rig.deliver("text", "B");
    assert_eq!(rig.state("controls"), styled);
}

#[test]
fn a_standing_text_with_a_clock_takes_the_style_too() {
    let mut rig = Rig::fast("fontcard", "");
    let lit_colors = |rig: &mut Rig| BTreeSet::from_iter((0..8).map(|x| rig.dot(x, 24)).filter(|dot| *dot != [0; 3]));
    let lines = json!([{"template": "{{ now.time }}"}, "HH"]);
    rig.deliver("set_page", json!({"page": "text", "lines": lines, "color": "red", "scroll": false}));
    assert_eq!((lit_colors(&mut rig), &rig.state("controls")["color"]), ([[255, 0, 0]].into(), &json!("red")));
    rig.deliver("set_style", json!({"color": "green"}));
    assert_eq!((lit_colors(&mut rig), &rig.state("controls")["color"]), ([[0, 255, 0]].into(), &json!("green")));
    rig.deliver("set_style", json!({"scroll": true}));
    rig.restart();
    rig.run(ms(2000));
    assert_eq!((&rig.state("showing")["fit"], &rig.state("controls")["scroll"]), (&json!("scrolling"), &json!(true)));

    rig.deliver("set_page", json!({"page": "other", "text": "A"}));
    rig.run_until(rig.now + ms(60_000), |rig| rig.state("showing")["name"] == "other");
    assert_eq!((&rig.state("showing")["name"], &rig.state("showing")["fit"]), (&json!("other"), &json!("as_typed")));
}

#[test]
fn a_style_that_the_standing_page_could_not_be_shown_in_is_refused() {
    let mut rig = Rig::fast("qdm12864", "");
    rig.deliver("set_page", json!({"page": "text", "text": "word ".repeat(30)}));
    assert_eq!(rig.command("set_style", json!({"overflow": "reject"})).error.unwrap().code, Code::TooLong);
}

#[test]
fn a_font_card_tells_the_colours_of_its_panel() {
    let mut rig = Rig::one("fontcard", "allow = ['maintenance']");
    rig.run(ms(1000));
    assert_eq!(rig.state("controls")["colors"].as_array().unwrap().len(), 7);
    let mut panel = rig.deliver("get_panel", "").data.unwrap();
    panel["colors"] = "dual".into();
    rig.deliver("set_panel", panel);
    assert_eq!(rig.state("controls")["colors"], json!(["red", "green", "yellow"]));
}

#[test]
fn the_notice_duration_outlasts_a_restart_and_gives_way_to_a_notices_own() {
    for kind in TEXT_TYPES {
        let mut rig = Rig::fast(kind, "");
        rig.deliver("text", "T");
        rig.deliver("set_style", json!({"notice_duration_s": 2}));
        rig.restart();
        rig.deliver("text", "U");
        rig.deliver("notify", "N");
        assert_eq!(seconds(&mut rig, 3), "NNU", "{kind}");
        rig.deliver("notify", json!({"text": "N", "duration_s": 1}));
        assert_eq!(seconds(&mut rig, 2), "NU", "{kind}");
    }
}

#[test]
fn a_position_moves_a_page_once() {
    let mut rig = Rig::fast("qdm12864", "");
    let order = |rig: &mut Rig| {
        let pages = rig.deliver("list_pages", "").data.unwrap()["pages"].take();
        pages.as_array().unwrap().iter().map(|page| page["page"].as_str().unwrap()).collect::<String>()
    };
    for (name, position, expected) in [
        ("a", None, "a"),
        ("b", Some(1), "ba"),
        ("c", None, "bac"),
        ("c", Some(1), "cba"),
        ("b", None, "cba"),
        ("c", Some(200), "bac"),
        ("a", Some(1), "abc"),
        ("c", Some(1), "cab"),
    ] {
        rig.deliver("set_page", json!({"page": name, "text": name, "position": position}));
        assert_eq!(order(&mut rig), expected);
    }
    rig.restart();
    assert_eq!(order(&mut rig), "cab");
}

#[test]
fn the_text_has_a_limit_only_where_the_device_would_refuse_more() {
    let longest = |keys: &str| {
        let rig = Rig::fast("qdm12864", keys);
        rig.bus.devices()[0].properties(rig.moment()).iter().find(|property| property.key == "text").unwrap().longest
    };
    // The terminal has 4 rows of 16 characters.
    assert_eq!((longest("overflow = 'reject'"), longest("")), (Some(64), None));
}

#[test]
fn a_colour_for_which_the_panel_has_no_led_gets_a_warning() {
    for (colors, unseen, seen) in [("mono", "green", "yellow"), ("dual", "navy", "cyan")] {
        let mut rig = Rig::fast("fontcard", "allow = ['maintenance']");
        let mut panel = rig.deliver("get_panel", "").data.unwrap();
        panel["colors"] = colors.into();
        rig.deliver("set_panel", panel);
        rig.restart();
        rig.run(ms(10_000));
        for (command, text) in [("text", "Free"), ("text", "€"), ("notify", "Fire")] {
            let mut warnings = |color| rig.deliver(command, json!({"text": text, "color": color})).warnings.join("; ");
            assert_eq!(warnings(seen), "", "{colors} {command} {text}");
            assert!(warnings(unseen).contains("may not be seen"), "{colors} {command} {text}");
        }
    }
}

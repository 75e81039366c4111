//! Sequences after which a sign must read what its senders meant.

use serde_json::{Value, json};

use super::rig::{Rig, ms};
use crate::device::{Device, History, Retained, Status};
use crate::protocol::Code;

fn card() -> Rig {
    Rig::fast("fontcard", "")
}

fn zone(number: u8, y: u8) -> Value {
    json!({"zone": number, "y": y, "width": 128, "height": 16})
}

fn short_notice(rig: &mut Rig) {
    rig.deliver("notify", json!({"text": "N", "duration_s": 1}));
    rig.run(ms(2000));
}

/// With a brightness that the card doesn't start with, by which its restart shows.
fn restart_card(rig: &mut Rig) {
    rig.set_power("sign", true);
    rig.run(ms(30_000));
}

#[test]
fn the_flash_budget_outlasts_a_restart_and_still_ends() {
    let mut rig = Rig::fast("ql62", "flash_writes_per_hour = 1");
    let saved = json!({"text": "kept", "save": true});
    rig.deliver("set_still_caption", &saved);
    rig.restart_after(ms(3_500_000), false);
    assert_eq!(rig.command("set_still_caption", &saved).error.unwrap().code, Code::FlashBudget);
    rig.restart_after(ms(101_000), true);
    rig.deliver("set_still_caption", &saved);
}

#[test]
fn commands_keep_their_order_under_a_notice() {
    for keys in ["", "coalesce = false"] {
        let mut rig = Rig::fast("fontcard", keys);
        rig.deliver("create_zone", zone(1, 0));
        rig.deliver("notify", json!({"text": "N", "duration_s": 1}));
        rig.submit("sign", "delete_zone", 1);
        rig.submit("sign", "create_zone", zone(1, 0));
        rig.submit("sign", "play_text", json!({"zone": 1, "text": "zone"}));
        rig.submit("sign", "set_brush_color", "green");
        rig.submit("sign", "fill_rectangle", json!({"y": 16, "width": 4, "height": 4}));
        rig.submit("sign", "set_brush_color", "red");
        rig.deliver("brightness", 10);
        assert_eq!(rig.shown(), "N");
        rig.run(ms(2000));
        assert_eq!((rig.shown(), rig.dot(0, 16)), (json!("zone"), [0, 255, 0]));
    }
}

#[test]
fn drawings_push_out_neither_settings_nor_zones_and_their_loss_is_reported() {
    let mut rig = card();
    rig.deliver("brightness", 100);
    rig.deliver("create_zone", zone(1, 0));
    rig.deliver("play_text", json!({"zone": 1, "text": "zone"}));
    let mut draw = |x: u32, y: u32, width: u32| {
        rig.deliver("draw_text", json!({"x": x, "y": y, "width": width, "height": 1, "text": " "})).warnings
    };
    // The next two cover the first between them, so it can go unnoticed.
    let places = [(0, 31, 2), (0, 31, 1), (1, 31, 1)].into_iter().chain((0..254).map(|n| (n % 128, 16 + n / 128, 1)));
    assert_eq!(places.flat_map(|(x, y, width)| draw(x, y, width)).count(), 0);
    assert!(draw(5, 30, 1)[0].contains("screen/box/0,31,1,1"));
    restart_card(&mut rig);
    assert_eq!((rig.shown(), rig.model("sign")["brightness"].take()), (json!("zone"), json!(990)));
}

#[test]
fn a_brightness_command_does_not_hide_a_restart() {
    for (command, value) in [("brightness", 70), ("set_brightness", 700)] {
        let mut rig = Rig::fast("fontcard", "poll_interval_s = 3600");
        rig.deliver("brightness", 40);
        rig.deliver("text", "back");
        rig.set_power("sign", true);
        rig.run(ms(6000));
        rig.deliver(command, value);
        rig.run(ms(1000));
        assert_eq!(rig.state("display")["brightness"], if value == 70 { 70 } else { 71 });
        assert_eq!(rig.shown(), "back");
        assert!(rig.model("sign")["brightness"].as_u64().unwrap() > 690);
    }
}

#[test]
fn a_notice_overtakes_a_long_restore() {
    let mut rig = Rig::one("fontcard", "");
    for x in 0..200 {
        rig.deliver("draw_text", json!({"x": x % 100, "y": x / 100, "width": 9, "height": 16, "text": "x"}));
    }
    rig.restart();
    rig.run(ms(1000));
    let frames = rig.sent.len();
    rig.deliver("notify", json!({"text": "Gas", "priority": "high"}));
    assert!(rig.sent.len() - frames <= 8, "{}", rig.sent.len() - frames);
    assert_eq!(rig.shown(), "Gas");
}

#[test]
fn scrolling_text_that_a_command_removes_stays_removed() {
    let removals = [
        ("delete_zone", json!({"zone": "all"})),
        ("delete_zone", json!({"zone": 3})),
        ("delete_program", json!({"zone": "all"})),
        ("create_zone", zone(3, 0)),
    ];
    for (command, params) in removals {
        let mut rig = card();
        let (text, retained) = (json!({"text": "moving", "scroll": true}), Retained::Perhaps);
        rig.deliver("text", &text);
        rig.deliver(command, params);
        assert_eq!((&rig.state("display")["text"], &rig.state("showing")["source"]), (&json!(""), &json!("nothing")));
        short_notice(&mut rig);
        rig.restart();
        let replay = rig.submit_with("sign", "text", &text, History { retained, ..History::default() });
        rig.run(ms(2000));
        assert_eq!((rig.shown(), rig.status(replay)), (json!(""), Some(Status::Superseded)), "{command}");
    }
}

#[test]
fn a_change_to_the_zone_of_scrolling_text_ends_with_that_text() {
    let mut rig = card();
    rig.deliver("text", json!({"text": "old", "scroll": true}));
    assert!(rig.deliver("change_zone", zone(3, 16)).warnings[0].contains("until the next text"));
    rig.deliver("text", json!({"text": "new", "scroll": true}));
    rig.restart();
    rig.run(ms(2000));
    assert_eq!((rig.shown(), rig.model("sign")["zones"][0]["height"].take()), (json!("new"), json!(32)));
    rig.deliver("text", "still");
    assert_eq!(rig.shown(), "still");
}

#[test]
fn text_returns_where_a_deleted_zone_has_wiped_it() {
    let mut rig = card();
    rig.deliver("text", "under");
    rig.deliver("create_zone", zone(1, 0));
    rig.deliver("play_text", json!({"zone": 1, "text": "over"}));
    assert_eq!(rig.state("showing"), json!({"source": "commands"}));
    rig.deliver("delete_zone", 1);
    rig.run(ms(1000));
    assert_eq!((rig.shown(), rig.state("showing")["lines"].take()), (json!("under"), json!(["under"])));
}

#[test]
fn text_returns_in_the_colour_that_it_had() {
    let (green, red) = ([0, 255, 0], [255, 0, 0]);
    let mut rig = card();
    rig.deliver("brightness", 100);
    let first = (rig.deliver("text", "一"), rig.dot(8, 7)).1;
    rig.deliver("set_text_color", "green");
    rig.deliver("draw_text", json!({"y": 16, "width": 16, "height": 16, "text": "一"}));
    rig.deliver("set_text_color", "red");
    for disturb in [short_notice, restart_card] {
        disturb(&mut rig);
        assert_eq!([rig.dot(8, 7), rig.dot(8, 23)], [first, green]);
    }
    rig.deliver("text", "一");
    assert_eq!((rig.dot(8, 7), first), (red, [255; 3]));
}

#[test]
fn the_state_follows_a_native_command_that_takes_the_place_of_the_text() {
    let cases = [
        ("eq2013", "fill_zone", json!({"zone": 1, "text": "New"}), "New"),
        ("eq2013", "delete_zone", json!({"zone": 1}), ""),
        ("ql62", "set_still_caption", json!({"text": "New"}), "New"),
        ("ql62", "update_group", json!({"group": 1, "text": "New"}), "New"),
        ("ql62", "switch_caption", json!({"caption": "still", "on": false}), ""),
        ("qdm12864", "write_text", json!({"row": 1, "column": 1, "text": "New"}), "New"),
        ("qdm12864", "write_character", json!({"row": 1, "column": 1, "character": "E"}), "Eld"),
    ];
    for (kind, command, params, reads) in cases {
        let mut rig = Rig::fast(kind, "");
        rig.deliver("text", "Old");
        rig.deliver(command, params);
        for disturb in [|_: &mut Rig| {}, short_notice, Rig::restart] {
            disturb(&mut rig);
            rig.run(ms(1000));
            assert_eq!(
                (rig.lines().concat(), &rig.state("display")["text"]),
                (reads.into(), &json!(reads)),
                "{command}"
            );
            assert_eq!(rig.state("showing")["lines"], json!(rig.lines()), "{command}");
        }
    }
}

#[test]
fn text_under_a_zone_that_plays_names_the_zone_and_the_remedy() {
    for keys in ["", "poll_interval_s = 0"] {
        let mut rig = Rig::fast("fontcard", keys);
        rig.deliver("create_zone", json!({"zone": 2, "width": 128, "height": 16, "save": true}));
        rig.deliver("play_text", json!({"zone": 2, "text": "saved", "save": true}));
        rig.restart();
        for command in ["text", "notify"] {
            let warnings = rig.deliver(command, "Hidden").warnings;
            assert!(warnings[0].starts_with("zone 2 plays a saved") && warnings[0].contains("delete_program"));
            assert_eq!(rig.state("showing"), json!({"source": "commands"}));
        }
        assert_eq!(rig.deliver("text", "\nBelow").warnings, [""; 0]);
    }
}

#[test]
fn what_the_cards_own_timer_sets_stays_even_if_that_is_its_default() {
    // The agent keeps a card one step off its default, to see it restart.
    for (level, kept, percent) in [(99, 99, 10), (500, 501, 51)] {
        let mut rig = card();
        rig.deliver("brightness", 100);
        rig.deliver("set_clock", "2030-01-01T21:59:30");
        rig.deliver(
            "upload_batch",
            json!({"name": "dim", "commands": [{"command": "set_brightness", "params": {"level": level}}]}),
        );
        rig.deliver("set_timer_event", json!({"at": "22:00", "batches": ["dim"]}));
        rig.run(ms(120_000));
        short_notice(&mut rig);
        assert_eq!(
            (&rig.model("sign")["brightness"], &rig.state("display")["brightness"]),
            (&json!(kept), &json!(percent))
        );
    }
}

#[test]
fn the_cards_power_schedule_wins_over_an_older_command() {
    let mut rig = card();
    rig.deliver("text", "day");
    rig.deliver("set_clock", "2030-01-01T06:58:00");
    rig.deliver("set_power_schedule", json!({"on_at": "07:00", "off_at": "08:00"}));
    rig.deliver("power", "off");
    rig.run(ms(300_000));
    assert_eq!((rig.shown(), rig.state("display")["power"].take()), (json!("day"), json!(true)));
}

#[test]
fn a_command_expires_during_the_rest_after_a_failed_upload() {
    let mut rig = card();
    rig.deliver("begin_image_upload", json!({"image": 1, "size_bytes": 100}));
    let asked = rig.now;
    let error = rig.command("text", json!({"text": "late", "expires_s": 1})).error.unwrap();
    assert_eq!((error.code, rig.now - asked), (Code::Expired, ms(1000)));
    rig.run(ms(10_000));
    assert_eq!(rig.shown(), "");
}

#[test]
fn a_retained_replay_with_a_time_limit_is_of_unknown_age() {
    let mut rig = card();
    let history = History { retained: Retained::Perhaps, ..History::default() };
    let ticket = rig.submit_with("sign", "text", json!({"text": "late", "expires_s": 1}), history);
    assert_eq!(rig.wait(ticket).error.unwrap().code, Code::Expired);
}

#[test]
fn a_style_restyles_the_text_and_is_the_default_of_later_ones() {
    let mut rig = card();
    rig.deliver("text", json!({"text": "一", "color": "red"}));
    rig.deliver("set_style", json!({"color": "green"}));
    assert_eq!(rig.dot(8, 7), [0, 255, 0]);
    rig.deliver("set_style", json!({"align": "right"}));
    rig.restart();
    rig.deliver("text", "一");
    assert_eq!(rig.dot(120, 7), [0, 255, 0]);
    rig.deliver("text", json!({"text": "一 and more than fits on this small sign", "color": "red"}));
    assert_eq!(rig.command("set_style", json!({"overflow": "reject"})).error.unwrap().code, Code::TooLong);
}

/// The fixture must open whole in every later release, so never edit it.
#[test]
fn stored_notices_pages_and_timers_open_whole() {
    let file: Value = serde_json::from_str(include_str!("../../../tests/fixtures/state-screen-v1.json")).unwrap();
    let rig = Rig::fast("fontcard", "timers.night = { at = '22:00', command = 'brightness', params = 20 }");
    let (stored, config) = (&file["devices"]["sign"], &rig.config);
    let memory = serde_json::from_value(stored.clone()).unwrap();
    let device = Device::new("sign", &config.devices["sign"], &config.ports["bus"], memory, rig.moment()).unwrap();
    let again = json!(device.memory());
    for (key, value) in stored.as_object().unwrap() {
        assert_eq!(&again[key], value, "{key}");
    }
}

#[test]
fn an_erased_text_leaves_the_state() {
    let mut rig = Rig::fast("eq2013", "");
    rig.deliver("text", "OPEN");
    rig.deliver("erase_zone", json!({"zone": 1}));
    rig.run(ms(1000));
    assert!(rig.lines().is_empty());
    assert_eq!(rig.state("display")["text"], "");
    assert_ne!(rig.state("showing")["source"], "text");
}

#[test]
fn a_caption_that_will_run_out_says_so() {
    let mut rig = Rig::fast("ql62", "");
    for passes in [0, 1] {
        rig.deliver("set_scrolling_layout", json!({"passes": passes}));
        let result = rig.deliver("text", json!({"text": "Gas", "scroll": true}));
        assert_eq!(format!("{result:?}").contains("leaves the picture"), passes == 1);
    }
}

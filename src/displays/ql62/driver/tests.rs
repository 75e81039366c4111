//! The driver against the model. Expected bytes are worked out from the manual's field tables.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Ql62, Settings, TYPE};
use crate::displays::DryRun;
use crate::protocol::{Code, Decoded, Driver, Effect, LineChange, Profile, Purpose, Scan, from_hex, to_hex};

const MODELS: [&str; 3] = ["QL6232", "QL6248", "QL6264"];

fn unit_at(address: u32, replies: bool, settings: Value) -> DryRun {
    DryRun::new(&TYPE, &settings, Profile { address, replies, assets_dir: None }).unwrap()
}

fn unit() -> DryRun {
    unit_at(0, false, json!({}))
}

fn offline(settings: Value) -> DryRun {
    DryRun { purpose: Purpose::Offline, ..unit_at(0, false, settings) }
}

/// Command, parameters, the frame from its code on, and the pause of each model in ms.
fn every_code() -> Vec<(&'static str, Value, &'static str, [u64; 3])> {
    let scrolling = json!({"passes": 40, "y": 545, "brightness_percent": 0, "background": "dark", "bar_height": 15,
        "speed": 15, "x": 3, "save": true});
    let still =
        json!({"y": 1, "background": "darkest", "four_rows": false, "align": "right", "row_gap": 32, "save": true});
    let group = "34 00 03 A1 A1 A1 A1 A1 A1 A1 A1 A1 A1 A1 A1 A3 B2 A3 B1";
    vec![
        ("get_model", json!({}), "10 01 02", [10; 3]),
        ("set_address", json!({"address": 254}), "11 00 FE", [30; 3]),
        ("get_address", json!({}), "12 00 00", [10; 3]),
        ("power", json!({"on": false}), "13 00 00", [30; 3]),
        ("power", json!({"on": true}), "13 00 01", [30; 3]),
        ("switch_caption", json!({"caption": "scrolling", "on": false}), "13 00 02", [30; 3]),
        ("switch_caption", json!({"caption": "still", "on": true}), "13 00 05", [30; 3]),
        ("set_startup_captions", json!({"still": true, "scrolling": false}), "14 00 02", [50; 3]),
        ("reboot", json!({}), "15 05 05", [10; 3]),
        ("factory_reset", json!({}), "16 06 06", [10; 3]),
        ("set_baud", json!({"baud": 1200}), "17 00 00", [50; 3]),
        ("set_baud", json!({"baud": 115200, "save": true}), "17 77 07", [50; 3]),
        ("set_scrolling_layout", json!({}), "20 00 00 19 00 32 01 02 05 08 2F", [10; 3]),
        ("set_scrolling_layout", scrolling, "21 00 00 16 02 21 03 01 0F 00 03", [50; 3]),
        ("set_still_layout", json!({}), "22 00 00 01 2C 00 01 02 08", [10; 3]),
        ("set_still_layout", still, "23 00 00 00 01 02 00 00 20", [50; 3]),
        ("brightness", json!({"percent": 100}), "24 00 00", [10; 3]),
        ("brightness", json!({"percent": 30}), "24 00 02", [10; 3]),
        ("set_horizontal_offset", json!({"x": 50}), "25 00 32", [10; 3]),
        ("text", json!({"text": "欢迎", "scroll": true}), "30 00 04 BB B6 D3 AD", [15, 35, 65]),
        ("set_scrolling_caption", json!({"text": "欢", "save": true}), "31 00 02 BB B6", [50, 70, 90]),
        ("text", json!({"text": "A 1"}), "32 00 06 A3 C1 A1 A1 A3 B1", [15; 3]),
        ("set_still_caption", json!({"text": "迎", "save": true}), "33 00 02 D3 AD", [50; 3]),
        ("update_group", json!({"group": 4, "text": "21", "align": "right"}), group, [5; 3]),
    ]
}

#[test]
fn every_command_has_the_manuals_bytes_and_each_models_pause() {
    for (command, params, frame, pauses) in every_code() {
        for (model, pause) in MODELS.into_iter().zip(pauses) {
            let mut unit = offline(json!({"model": model}));
            if command == "update_group" && model != "QL6232" {
                assert_eq!(unit.error(command, params.clone()).code, Code::Unsupported);
                continue;
            }
            let run = unit.ok(command, params.clone());
            assert_eq!(run.frames(), [format!("5A 5B 00 {frame}")], "{command}");
            assert_eq!(run.exchanges[0].pause, Duration::from_millis(pause), "{command} on a {model}");
            let demanded = unit.model.handle(&run.exchanges[0].bytes, unit.moment.now).pause;
            assert!(command == "set_address" || demanded == run.exchanges[0].pause, "{command} on a {model}");
        }
    }
}

fn assert_round_trip(frame: &[u8]) {
    let Ok(Decoded::Request { command, params, .. }) = Ql62::decode(frame) else { panic!("{}", to_hex(frame)) };
    assert_eq!(offline(json!({})).ok(command, params).frames(), [to_hex(frame)]);
}

#[test]
fn every_frame_decodes_and_encodes_back() {
    for (_, _, frame, _) in every_code() {
        assert_round_trip(&from_hex(&format!("5A 5B 00 {frame}")).unwrap());
    }
}

#[test]
fn random_captions_and_layouts_decode_and_encode_back() {
    let mut rng = fastrand::Rng::with_seed(62);
    let alphabet: Vec<char> = "aZ0 $~￥￣！欢迎°ä😀\n\t".chars().collect();
    for _ in 0..200 {
        let text: String = (0..rng.usize(..12)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
        let layout = json!({"passes": rng.u8(..=20), "y": rng.u16(..=545), "speed": rng.u8(..16), "x": rng.u8(..=50),
            "brightness_percent": rng.u8(..=100), "save": rng.bool()});
        let mut unit = unit();
        let mut exchanges = unit.ok("text", json!({"text": text, "scroll": rng.bool(), "align": "left"})).exchanges;
        exchanges.extend(unit.ok("set_scrolling_layout", layout).exchanges);
        exchanges.iter().for_each(|exchange| assert_round_trip(&exchange.bytes));
    }
}

#[test]
fn arbitrary_bytes_panic_neither_decoder_nor_model() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut unit = unit();
    for round in 0..20_000 {
        let mut bytes = vec![0x5A, 0x5B, 0, rng.u8(0x10..0x36)];
        bytes.truncate(if round % 8 == 0 { rng.usize(..4) } else { 4 });
        bytes.extend((0..rng.usize(1..20)).map(|_| if rng.bool() { rng.u8(..3) } else { rng.u8(..) }));
        if let Scan::Frame(length) = unit.model.cut(&bytes, rng.bool()) {
            unit.model.handle(&bytes[..length], unit.moment.now);
            unit.moment.now += Duration::from_secs(1);
        }
        if let Ok(Decoded::Request { command, .. }) = Ql62::decode(&bytes) {
            assert!(TYPE.entry(command).is_some());
        }
    }
    assert_eq!(unit.model.render(unit.moment.now).width(), 720);
}

#[test]
fn still_text_is_one_frame_once_the_scrolling_caption_is_known_to_be_gone() {
    let mut unit = unit();
    unit.ok("set_scrolling_caption", json!({"text": "old", "save": true}));
    unit.ok("text", json!("one"));
    assert_eq!(unit.ok("text", json!("2")).frames(), ["5A 5B 00 32 00 02 A3 B2"]);
    unit.model.power_cycle(unit.moment.now);
    assert_eq!(unit.state()["text"], "old");
    unit.instance.driver.forget();
    unit.ok("text", json!("three"));
    assert_eq!(unit.state()["text"], "three");
}

#[test]
fn text_leaves_nothing_of_the_other_caption_and_respects_power() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut unit = unit();
    let (mut on, mut text) = (true, String::new());
    for round in 0..300 {
        match rng.u8(..6) {
            0 => {
                on = rng.bool();
                unit.ok("power", json!({"on": on}));
            }
            1 => {
                text.clear();
                unit.ok("clear", json!({}));
            }
            2 => unit.instance.driver.forget(),
            _ => {
                text = format!("n{round}");
                unit.ok("text", json!({"text": text, "scroll": rng.bool()}));
            }
        }
        assert_eq!(unit.state()["text"], if on { text.as_str() } else { "" }, "round {round}");
    }
}

#[test]
fn each_model_takes_its_limit_and_no_more() {
    let limits = [(0, "QL6232", 32), (0, "QL6248", 54), (0, "QL6264", 39), (0xFF, "QL6248", 32)];
    for (address, model, still) in limits {
        let mut unit = unit_at(address, false, json!({"model": model}));
        let captions = [
            ("set_still_caption", false, still),
            ("set_scrolling_caption", false, 372),
            ("set_scrolling_caption", true, 2000),
        ];
        for (command, save, limit) in captions {
            let params = |length| {
                if save { json!({"text": "x".repeat(length), "save": true}) } else { json!("x".repeat(length)) }
            };
            unit.ok(command, params(limit));
            let error = unit.error(command, params(limit + 1));
            assert_eq!(error.message, format!("text has {} characters; the limit is {limit}", limit + 1));
        }
    }
}

#[test]
fn a_broadcast_waits_for_the_slowest_model_and_assumes_nothing() {
    let mut all = unit_at(0xFF, false, json!({}));
    let run = all.ok("set_scrolling_caption", json!("x"));
    assert_eq!(run.exchanges[0].pause, Duration::from_millis(65));
    assert_eq!(all.ok("text", json!("x")).frames(), all.ok("text", json!("x")).frames());
    assert!(matches!(all.ok("set_address", json!(7)).effects[..], [Effect::Warning(_)]));
    assert!(matches!(all.ok("set_baud", json!(19200)).effects[..], [Effect::Warning(_), Effect::Line { .. }]));
}

#[test]
fn the_preamble_and_half_width_ascii_follow_the_settings() {
    let run = offline(json!({"preamble": 2, "ascii": "half"})).ok("text", json!("Hi!"));
    assert_eq!(run.frames(), ["5A 5A 5A 5B 00 32 00 03 48 69 21"]);
}

#[test]
fn lines_get_rows_that_groups_update() {
    let mut unit = unit();
    unit.ok("text", json!("Speed\n0"));
    unit.ok("update_group", json!({"group": 2, "text": "88"}));
    assert_eq!(unit.state()["text"], "Speed   88");
}

#[test]
fn an_alignment_keeps_the_layout_and_ends_with_its_text() {
    let mut unit = unit();
    unit.ok("set_still_layout", json!({"y": 10, "align": "right"}));
    unit.ok("text", json!({"text": "a", "align": "left"}));
    assert_eq!(unit.state()["live"]["still_layout"]["position"], 1);
    assert_eq!(unit.ok("text", json!({"text": "b", "align": "left"})).frames().len(), 1);
    assert_eq!(unit.ok("text", json!("c")).frames()[0], "5A 5B 00 22 00 00 00 0A 00 01 00 08");
}

#[test]
fn a_scrolling_layout_keeps_the_brightness_and_ends_after_its_passes() {
    let mut unit = unit();
    unit.ok("brightness", json!(0));
    unit.ok("set_scrolling_layout", json!({"passes": 1}));
    unit.ok("text", json!({"text": "once", "scroll": true}));
    assert_eq!(unit.state()["live"]["scrolling_layout"]["dimness"], 3);
    unit.moment.now += Duration::from_secs(60);
    assert_eq!(unit.state()["text"], "");
    assert_eq!(unit.error("set_scrolling_layout", json!({"passes": 21})).code, Code::InvalidParameter);
}

#[test]
fn a_long_saved_caption_is_written_again_only_after_a_scrolling_notice() {
    let long = "x".repeat(400);
    for (scroll, flash_writes) in [(false, 1), (true, 2)] {
        let mut unit = unit();
        unit.ok("set_scrolling_caption", json!({"text": long, "save": true}));
        unit.ok("notify", json!({"text": "notice", "scroll": scroll}));
        unit.purpose = Purpose::Replay;
        unit.ok("text", json!(""));
        unit.ok("set_scrolling_caption", json!({"text": long, "save": false}));
        assert_eq!(unit.state()["text"], long);
        assert_eq!(unit.state()["flash_writes"], flash_writes);
    }
}

#[test]
fn reads_need_a_unit_that_is_alone() {
    for command in ["get_model", "get_address"] {
        assert_eq!(unit().error(command, json!({})).code, Code::Unsupported);
    }
    assert!(TYPE.instance(&json!({}), Profile { address: 0xFF, replies: true, assets_dir: None }).is_err());
    let mut alone = unit_at(9, true, json!({"model": "QL6248"}));
    let run = alone.ok("get_model", json!({}));
    assert_eq!(run.data(), json!({"model": "QL6248", "hardware_version": "A"}));
    assert_eq!(run.exchanges[0].matcher().unwrap()(&[0x00, 0x2A]), Scan::No);
    assert_eq!(alone.ok("get_address", json!({})).data(), json!({"address": 9}));
}

#[test]
fn raw_gets_round_neither_the_rule_on_reads_nor_the_pauses() {
    let raw = |replies, hex| {
        let driver = Ql62::new(Settings::default(), &Profile { address: 0, replies, assets_dir: None }).unwrap();
        driver.checked_raw(from_hex(hex).unwrap())
    };
    let refused = [
        "5A 5B 00 10 01 02",
        "5A 5A 5B 03 12 00 00",
        "5A 5B 00",
        "5B 00 10 01 02",
        "5A 5B 00 24 00 00 5A 5B 00 24 00 01",
        "5A 5B 00 32 00 06 5A 5B 00 10 01 02",
    ];
    for hex in refused {
        assert!(raw(false, hex).is_err(), "{hex}");
        let run = unit().run("raw", hex.as_bytes());
        assert!(run.outcome.is_err() && run.exchanges.is_empty(), "{hex}");
    }
    assert_eq!(raw(false, "DE AD").unwrap().pause, Duration::from_millis(90));
    assert!(raw(true, "5A 5B FF 12 00 00").is_err());
    assert!(raw(true, "5A 5B 00 12 00 00").unwrap().matcher().is_some());
    assert_eq!(raw(false, "5A 5B 01 31 00 02 BB B6").unwrap().pause, Duration::from_millis(90));
}

#[test]
fn the_agent_follows_a_new_address_and_rate_and_a_factory_reset() {
    let line = |baud, saved| Effect::Line { change: LineChange { baud: Some(baud), ..LineChange::default() }, saved };
    let mut unit = unit();
    assert_eq!(unit.ok("set_address", json!(5)).effects, [Effect::Address(5)]);
    assert_eq!(unit.ok("set_baud", json!(19200)).effects, [line(19200, false)]);
    unit.ok("set_still_caption", json!({"text": "kept", "save": true}));
    assert_eq!((unit.model.baud(), unit.state()["text"].clone()), (Some(19200), json!("kept")));
    let restarts = Effect::Restarts(Duration::from_secs(3));
    assert_eq!(unit.ok("factory_reset", json!({})).effects, [Effect::Address(0), line(9600, true), restarts]);
    let state = unit.state();
    assert_eq!((&state["text"], &state["address"], &state["reboots"]), (&json!(""), &json!(0), &json!(1)));
    assert_eq!(unit.error("set_baud", json!(300)).code, Code::InvalidParameter);
}

#[test]
fn the_model_objects_to_broken_rules_and_ignores_other_addresses() {
    let mut unit = unit();
    let mut hear = |hex| unit.model.handle(&from_hex(hex).unwrap(), unit.moment.now);
    for hex in ["5A 5B 00 24 00 04", "5A 5B FF 10 01 02", "5A 5B 00 32 00 04 BB B6", "5A 5B 00 32 00 02 41 42"] {
        assert_eq!(hear(hex).violations.len(), 1, "{hex}");
    }
    assert_eq!(hear("5A 5B 01 32 00 02 BB B6").pause, Duration::from_millis(15));
    assert_eq!(unit.state()["text"], "");
}

#[test]
fn the_preview_shows_a_caption_and_moves_only_a_scrolling_one() {
    let mut unit = unit();
    let bare = unit.model.render(unit.moment.now);
    for scroll in [false, true] {
        unit.ok("text", json!({"text": "欢迎", "scroll": scroll}));
        let first = unit.model.render(unit.moment.now);
        assert!(first != bare);
        assert_eq!(first != unit.model.render(unit.moment.now + Duration::from_secs(1)), scroll);
    }
    unit.ok("clear", json!({}));
    assert!(unit.model.render(unit.moment.now) == bare);
}

#[test]
fn half_width_text_never_holds_the_start_of_a_frame() {
    let mut unit = offline(json!({"ascii": "half"}));
    assert_eq!(unit.ok("text", json!("Z[ 3]")).frames(), ["5A 5B 00 32 00 07 5A A3 DB 20 33 A3 DD"]);
    for length in 88..=90 {
        let run = unit.ok("text", json!({"text": format!("{:x<length$}", "["), "scroll": true}));
        assert!(run.exchanges[0].bytes[1..].windows(2).all(|pair| pair != [0x5A, 0x5B]), "{length}");
    }
}

#[test]
fn a_long_line_runs_on_and_a_final_line_break_is_dropped() {
    let mut unit = offline(json!({}));
    let rows = format!("{}{} D3 AD{}", " BB B6".repeat(9), " A1 A1".repeat(7), " A1 A1".repeat(7));
    assert_eq!(unit.ok("text", json!("欢".repeat(9) + "\n迎")).frames(), [format!("5A 5B 00 32 00 30{rows}")]);
    assert_eq!(unit.ok("text", json!("欢\r\n")).frames(), ["5A 5B 00 32 00 02 BB B6"]);
    unit.ok("set_still_caption", json!("x".repeat(32) + "\n"));
    unit.ok("set_still_caption", json!("1\n2\n3\n4\n5"));
    assert_eq!(unit.state()["text"], "1 2 3 4 5");
}

#[test]
fn saving_an_empty_scrolling_caption_leaves_no_bar() {
    let mut unit = unit();
    let run = unit.ok("set_scrolling_caption", json!({"text": "", "save": true}));
    assert_eq!(run.frames()[..2], ["5A 5B 00 31 00 02 A1 A1", "5A 5B 00 13 00 02"]);
    assert_eq!(unit.state()["live"]["scrolling_on"], false);
}

#[test]
fn a_hidden_caption_is_content_that_a_new_text_replaces() {
    let invoke = |command, params| TYPE.entry(command).unwrap().check(params).unwrap();
    for caption in ["still", "scrolling"] {
        let hide = invoke("switch_caption", json!({"caption": caption, "on": false}));
        assert!(hide.is_content() && invoke("text", json!({"text": "a"})).replaces(&hide));
        assert!(!invoke("power", json!({"on": true})).replaces(&hide));
    }
    let mut unit = unit();
    unit.ok("clear", json!({}));
    unit.ok("switch_caption", json!({"caption": "still", "on": false}));
    assert_eq!(unit.ok("notify", json!("欢")).frames(), ["5A 5B 00 32 00 02 BB B6", "5A 5B 00 13 00 05"]);
    assert_eq!(unit.state()["text"], "欢");
}

#[test]
fn power_and_the_switch_of_a_caption_leave_each_other_alone() {
    let mut unit = unit();
    unit.ok("set_still_caption", json!("still"));
    unit.ok("set_scrolling_caption", json!("moving"));
    let steps = [
        ("switch_caption", json!({"caption": "still", "on": false}), "04", "moving"),
        ("power", json!(false), "00", ""),
        ("power", json!(true), "03", "moving"),
        ("power", json!(false), "00", ""),
        ("switch_caption", json!({"caption": "still", "on": true}), "04", ""),
        ("power", json!(true), "01", "still\nmoving"),
    ];
    for (command, params, switch, shown) in steps {
        assert_eq!(unit.ok(command, params).frames(), [format!("5A 5B 00 13 00 {switch}")]);
        assert_eq!(unit.state()["text"], shown);
    }
}

#[test]
fn scrolling_notices_cannot_wear_out_the_flash_under_a_long_caption() {
    let long = format!("x{}", "欢".repeat(400));
    let mut unit = unit_at(0, false, json!({"ascii": "half"}));
    unit.ok("set_scrolling_caption", json!({"text": long, "save": true}));
    unit.purpose = Purpose::Replay;
    for _ in 0..20 {
        unit.ok("text", json!({"text": "notice", "scroll": true}));
        unit.ok("set_scrolling_caption", json!(long));
    }
    assert_eq!(unit.state()["flash_writes"], 2);
    assert_eq!(unit.state()["text"], format!("x{}", "欢".repeat(371)));

    unit.moment.now += unit.instance.driver.repaint_interval().unwrap();
    unit.ok("set_scrolling_caption", json!(long));
    assert_eq!((unit.state()["text"].clone(), unit.state()["flash_writes"].clone()), (json!(long), json!(3)));
    assert_eq!(unit.instance.driver.repaint_interval(), None);
}

//! The driver against the model. Expected bytes are the manual's, or worked out from its table.

use std::time::Duration;

use serde_json::{Value, json};

use super::system::{read_reply, scan_reply};
use super::{Qdm12864, TYPE};
use crate::displays::DryRun;
use crate::protocol::{Code, Decoded, Driver, Profile, Purpose, Scan, from_hex, to_hex};

const PRINTED_TEXT: &str = "AA 54 01 01 32 30 30 38 B1 B1 BE A9 B0 C2 D4 CB A3 A1";

fn wired(replies: bool) -> DryRun {
    DryRun::new(&TYPE, &json!({}), Profile { replies, ..Profile::factory(&TYPE.facts) }).unwrap()
}

fn terminal() -> DryRun {
    wired(false)
}

fn offline() -> DryRun {
    DryRun { purpose: Purpose::Offline, ..terminal() }
}

fn assert_round_trip(frame: &[u8]) {
    let Ok(Decoded::Request { command, params, .. }) = Qdm12864::decode(frame) else { panic!("{}", to_hex(frame)) };
    assert_eq!(offline().ok(command, params).frames(), [to_hex(frame)]);
}

#[test]
fn every_command_has_the_manuals_bytes_and_decodes_back() {
    let region = json!({"direction": "up", "first_row": 2, "first_column": 2, "last_row": 4, "last_column": 6});
    let table = [
        ("handshake", json!({}), "AA 00"),
        ("write_text", json!({"row": 1, "column": 1, "text": "2008北京奥运！"}), PRINTED_TEXT),
        ("write_text", json!({"row": 4, "column": 7, "text": "abc"}), "AA 53 04 07 61 62 63"),
        ("write_text", json!({"row": 2, "column": 1, "text": "a北b"}), "AA 54 02 01 61 20 B1 B1 62 20"),
        ("write_character", json!({"row": 2, "column": 3, "character": "A"}), "AA 55 02 03 41 01"),
        ("write_character", json!({"row": 2, "column": 3, "character": 7, "half": "right"}), "AA 55 02 03 37 00"),
        ("clear", json!({}), "AA 52"),
        ("shift", region, "AA 66 02 02 04 06"),
        ("fade_out", json!({}), "AA 6A"),
        ("fade_in", json!({}), "AA 6B"),
        ("power", json!({"on": false}), "AA 5E"),
        ("power", json!({"on": true}), "AA 5F"),
        ("brightness", json!(0), "AA 5E"),
        ("brightness", json!(50), "AA EE 80"),
        ("set_backlight", json!(1), "AA EE 01"),
        ("set_baud", json!({"baud": 28800, "filler": 0x66A7}), "AA E3 55 AA 5A A5 02 66 A7 01 0F"),
        ("set_baud", json!(4800), "AA E3 55 AA 5A A5 07 00 00 00 07"),
        ("show_maker_info", json!({}), "AA E6"),
    ];
    for (command, params, frame) in table {
        let run = offline().ok(command, params);
        assert_eq!(run.frames(), [frame]);
        assert_eq!([run.exchanges[0].lead, run.exchanges[0].pause], [Duration::from_millis(10); 2]);
        assert_round_trip(&run.exchanges[0].bytes);
    }
}

#[test]
fn each_shift_has_its_code_and_moves_only_its_region() {
    let table = [
        ("left", true, "60", "bbccaa..\neeffdd..\nhhiigg.."),
        ("right", true, "61", "ccaabb..\nffddee..\niigghh.."),
        ("left", false, "62", "bbcc  ..\neeff  ..\nhhii  .."),
        ("right", false, "63", "  aabb..\n  ddee..\n  gghh.."),
        ("up", true, "64", "ddeeff..\ngghhii..\naabbcc.."),
        ("down", true, "65", "gghhii..\naabbcc..\nddeeff.."),
        ("up", false, "66", "ddeeff..\ngghhii..\n      .."),
        ("down", false, "67", "      ..\naabbcc..\nddeeff.."),
    ];
    for (direction, wrap, code, screen) in table {
        let mut terminal = terminal();
        terminal.ok("text", json!("aabbcc..\nddeeff..\ngghhii.."));
        let run = terminal.ok("shift", json!({"direction": direction, "wrap": wrap, "last_row": 3, "last_column": 3}));
        assert_eq!(run.frames(), [format!("AA {code} 01 01 03 03")]);
        assert_eq!(terminal.state()["text"], screen);
        assert_round_trip(&run.exchanges[0].bytes);
    }
}

#[test]
fn no_write_shows_without_the_rest_after_a_loss_of_power() {
    let label = json!({"row": 1, "column": 1, "text": "Level"});
    let writes = [
        ("write_text", json!({"row": 1, "column": 4, "text": "7"})),
        ("write_character", json!({"row": 1, "column": 4, "character": "7"})),
        ("text", json!("Level 7")),
    ];
    for (first, label) in [("text", json!("Level 1")), ("write_text", label)] {
        for (command, params) in writes.clone() {
            let mut terminal = terminal();
            terminal.ok(first, label.clone());
            terminal.model.power_cycle(terminal.moment.now);
            terminal.ok(command, params);
            assert_eq!(terminal.state()["text"], "Level 7", "{command} after {first}");
        }
    }
}

#[test]
fn a_write_leaves_what_others_wrote_and_goes_alone_where_repaints_are_off() {
    let at = |column: u8, text: &str| json!({"row": 1, "column": column, "text": text});
    let mut terminal = terminal();
    terminal.ok("raw", json!("AA 53 01 02 21 21"));
    terminal.ok("write_text", at(1, "ab"));
    terminal.ok("write_text", at(3, "cd"));
    assert_eq!(terminal.state()["text"], "ab!!cd");

    let mut terminal = DryRun::new(&TYPE, &json!({"repaint_interval_s": 0}), Profile::factory(&TYPE.facts)).unwrap();
    terminal.ok("text", json!("Level"));
    assert_eq!(terminal.ok("write_text", at(4, "7")).frames(), ["AA 53 01 04 37"]);
}

#[test]
fn text_is_aligned_and_never_cut() {
    let mut terminal = terminal();
    terminal.ok("text", json!({"text": "abc\n1北京x", "align": "right"}));
    assert_eq!(terminal.state()["text"], "             abc\n        1 北京x");
    terminal.ok("text", json!("x".repeat(64)));
    for text in ["x".repeat(65), "北".repeat(33), "1\n2\n3\n4\n5".into()] {
        assert_eq!(terminal.error("text", json!({"text": text, "overflow": "reject"})).code, Code::TooLong);
    }
    assert_eq!(terminal.error("write_text", json!({"row": 4, "column": 8, "text": "abc"})).code, Code::TooLong);
}

#[test]
fn whatever_came_before_a_text_shows_as_on_a_fresh_terminal() {
    let mut rng = fastrand::Rng::with_seed(12864);
    let alphabet: Vec<char> = "ab  1北京惟°ä".chars().collect();
    let mut used = terminal();
    for _ in 0..500 {
        let text: String = (0..rng.usize(1..16)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
        let (row, column) = (rng.u8(1..3), rng.u8(1..=8));
        let mut run = match rng.u8(..12) {
            0 => used.ok("write_text", json!({"row": row, "column": column, "text": text})),
            1 => used.ok("write_character", json!({"row": row, "column": column, "character": "x", "half": "right"})),
            2 => used.ok("shift", json!("down")),
            3 => used.ok("fade_out", json!({})),
            4 => used.ok("show_maker_info", json!({})),
            5 => used.ok("raw", json!("AA 53 04 01 21 21")),
            _ => used.ok("write_text", json!({"row": row, "column": column, "text": "z"})),
        };
        let text = json!({"text": text, "align": rng.choice(["left", "center", "right"])});
        let mut fresh = terminal();
        fresh.ok("text", text.clone());
        run.exchanges.extend(used.ok("text", text).exchanges);
        assert_eq!(used.state()["text"], fresh.state()["text"]);
        run.exchanges.iter().for_each(|exchange| assert_round_trip(&exchange.bytes));
    }
}

#[test]
fn a_repaint_brings_back_what_showed_after_any_writes_and_shifts() {
    let mut rng = fastrand::Rng::with_seed(60);
    let mut terminal = terminal();
    for _ in 0..1000 {
        let (row, column) = (rng.u8(1..=4), rng.u8(1..=7));
        let shift = json!({
            "direction": rng.choice(["left", "right", "up", "down"]), "wrap": rng.bool(),
            "first_row": row, "first_column": column, "last_row": rng.u8(row..=4), "last_column": rng.u8(column..=8),
        });
        match rng.u8(..12) {
            0 => terminal.ok("text", json!("abcdefghijklmnop\n一二三四五六七八\n0123456789\n北京 21")),
            1 => terminal.ok("write_text", json!({"row": row, "column": column, "text": rng.choice(["z", "a京"])})),
            2 => terminal.ok("write_character", json!({"row": row, "column": column, "character": "x"})),
            3 => terminal.ok("brightness", json!(rng.u8(1..=100))),
            _ => terminal.ok("shift", shift),
        };
        let before = terminal.state();
        terminal.model.power_cycle(terminal.moment.now);
        terminal.ok("repaint", json!({}));
        assert_eq!(terminal.state(), before);
    }
}

#[test]
fn a_repaint_undoes_no_one_shot() {
    let one_shots =
        [("fade_out", json!({})), ("show_maker_info", json!({})), ("raw", json!("AA 52")), ("raw", json!("AA 5E"))];
    for (command, params) in one_shots {
        let mut terminal = terminal();
        terminal.ok("text", json!("a"));
        terminal.ok("brightness", json!(20));
        terminal.ok(command, params);
        let before = terminal.state();
        terminal.ok("repaint", json!({}));
        assert_eq!(terminal.state(), before, "{command}");
    }
}

#[test]
fn brightness_and_power_leave_each_other_alone() {
    let mut terminal = terminal();
    terminal.ok("power", json!(false));
    terminal.ok("brightness", json!(20));
    assert_eq!(terminal.state()["backlight"]["on"], false);
    terminal.ok("power", json!(true));
    assert_eq!(terminal.state()["backlight"], json!({"on": true, "level": 51}));
    terminal.ok("brightness", json!(0));
    assert_eq!(terminal.ok("brightness", json!(100)).frames(), ["AA 5F", "AA EE FF"]);
}

#[test]
fn the_handshake_needs_three_wires_and_is_found_in_pieces() {
    assert_eq!(terminal().error("handshake", json!({})).code, Code::Unsupported);
    assert_eq!(wired(true).ok("handshake", json!({})).data(), json!({"manufactured": "2007-04"}));
    let reply = from_hex("AA 00 4F 4B 07 04 FF").unwrap();
    assert!((1..6).all(|length| scan_reply(&reply[..length]) == Scan::Partial));
    assert_eq!([scan_reply(&reply), scan_reply(&reply[1..])], [Scan::Frame(6), Scan::No]);
    assert!(matches!(Qdm12864::decode(&reply[..6]), Ok(Decoded::Reply { command: "handshake", .. })));
    for december in [0x12, 0x0C] {
        assert_eq!(read_reply(&[0xAA, 0, b'O', b'K', 9, december]).unwrap()["manufactured"], "2009-12");
    }
}

#[test]
fn a_new_rate_applies_after_a_power_cycle() {
    let mut terminal = terminal();
    terminal.ok("set_baud", json!(57600));
    assert_eq!(terminal.model.baud(), None);
    terminal.model.power_cycle(terminal.moment.now);
    assert_eq!(terminal.model.baud(), Some(57600));
}

#[test]
fn decoder_and_model_object_to_broken_frames() {
    let mut terminal = terminal();
    let misprinted = "AA E3 55 AA 5A A5 02 66 A7 01 0D";
    for hex in [misprinted, "AA EE 00", "AA 53 05 01 41", "AA 53 01 01", "AA 60 01 01 04 09", "AA E5", "52"] {
        let frame = from_hex(hex).unwrap();
        assert!(Qdm12864::decode(&frame).is_err(), "{hex}");
        assert_eq!(terminal.model.handle(&frame, terminal.moment.now).violations.len(), 1, "{hex}");
    }
    let astride = from_hex("AA 54 01 01 41 B1 B1 20").unwrap();
    assert_eq!(terminal.model.handle(&astride, terminal.moment.now).violations.len(), 1);
}

#[test]
fn the_model_splits_joined_frames_but_not_a_character() {
    let model = terminal().model;
    let joined = from_hex("AA 54 01 01 CE AA 41 42 AA 52").unwrap();
    assert_eq!(model.cut(&joined, false), Scan::Frame(8));
    assert_eq!([model.cut(&joined[..8], false), model.cut(&joined[..8], true)], [Scan::Partial, Scan::Frame(8)]);
    assert_eq!(model.cut(&joined[8..], false), Scan::Frame(2));
}

#[test]
fn arbitrary_bytes_panic_neither_decoder_nor_model() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut terminal = terminal();
    for _ in 0..20_000 {
        let mut bytes = vec![0xAA, if rng.bool() { rng.u8(0x52..0x6C) } else { rng.u8(..) }];
        bytes.truncate(rng.usize(1..20));
        bytes.extend((0..rng.usize(..12)).map(|_| if rng.bool() { rng.u8(..9) } else { rng.u8(..) }));
        let Scan::Frame(length) = terminal.model.cut(&bytes, true) else { panic!("silence ends any frame") };
        terminal.model.handle(&bytes[..length], terminal.moment.now);
        assert_eq!(scan_reply(&bytes) == Scan::Frame(6), bytes.len() >= 6 && read_reply(&bytes[..6]).is_some());
        if let Ok(Decoded::Request { params, .. }) = Qdm12864::decode(&bytes) {
            assert!(matches!(params, Value::Object(_)));
        }
    }
}

#[test]
fn the_preview_shows_text_until_it_has_faded() {
    let mut terminal = terminal();
    let blank = terminal.model.render(terminal.moment.now);
    terminal.ok("text", json!("北京"));
    assert!(terminal.model.render(terminal.moment.now) != blank);
    terminal.ok("fade_out", json!({}));
    assert!(terminal.model.render(terminal.moment.now + Duration::from_secs(2)) == blank);
}

#[test]
fn a_write_replaces_the_older_ones_that_it_covers_at_its_place() {
    let write = |column: u8, text: &str| {
        TYPE.entry("write_text").unwrap().check(json!({"row": 1, "column": column, "text": text})).unwrap()
    };
    let older = [write(1, "9"), write(1, "北"), write(1, "100"), write(2, "9")];
    assert_eq!(older.map(|older| write(1, "10").replaces(&older)), [true, true, false, false]);
}

//! The driver against the model. Expected frames are the manual's, or worked out from its directives.

use std::time::Duration;

use serde_json::{Value, json};

use super::frame::scan_reply;
use super::{Eq2013, TYPE};
use crate::charset::Charset;
use crate::displays::{DryRun, Run};
use crate::protocol::{Code, Decoded, Driver, Effect, Expect, Profile, Scan};
use crate::sim::Picture;

fn sign() -> DryRun {
    DryRun::new(&TYPE, &json!({}), Profile::factory(&TYPE.facts)).unwrap()
}

fn gb(text: &str) -> Vec<u8> {
    encoding_rs::GBK.encode(text).0.into()
}

fn sent(run: &Run) -> String {
    assert_eq!(run.exchanges.len(), 1);
    Charset::Gb2312.decode(&run.exchanges[0].bytes)
}

/// Yields the command that the frame decodes to.
fn round_trip(frame: &str) -> &'static str {
    let Ok(Decoded::Request { command, params, .. }) = Eq2013::decode(&gb(frame)) else { panic!("{frame}") };
    assert_eq!(sent(&sign().run(command, params.to_string().as_bytes())), frame);
    command
}

#[test]
fn every_command_has_the_manuals_bytes_and_decodes_back() {
    let spans =
        json!([{"text": "欢", "color": "red"}, {"text": "迎", "color": "green"}, {"text": "光临", "color": "yellow"}]);
    let long = json!({"delete_zone": 0, "zone": 1, "area": {"width": 64, "height": 32}, "effect": "scroll_left",
        "speed": 10, "hold_s": 1, "spans": spans});
    let fill = json!({"zone": 16, "text": "a\nb", "color": "green", "effect": "snow", "speed": 3, "hold_s": 999.9,
        "font_size": 24, "align": "right", "vertical_align": "top", "save": true});
    let table = [
        ("select_program", json!(1), "##0010001@"),
        ("select_program", json!(99), "##0010099@"),
        ("previous_program", json!({}), "##0010801@"),
        ("next_program", json!({}), "##0010802@"),
        ("send_directives", json!({"spans": spans}), "!#001%C1欢%C2迎%C3光临$$"),
        ("send_directives", long, "!#001%ZD00%ZI01%ZC0000000000640032%ZA49%ZS10%ZH0010%C1欢%C2迎%C3光临$$"),
        ("text", json!("Hi"), "!#001%ZD00%ZI01%ZC0000000000640032%ZA01%ZS10%ZH0020%F16%AH1%AV2%C1Hi$$"),
        (
            "text",
            json!({"spans": [{"text": "1"}, {"text": "2", "color": "red"}], "color": "yellow", "scroll": true}),
            "!#001%ZD00%ZI01%ZC0000000000640032%ZA49%ZS10%ZH0000%F16%AH1%AV2%C31%C12$$",
        ),
        (
            "create_zone",
            json!({"zone": 2, "x": 1, "y": 16, "width": 63, "height": 8}),
            "!#001%ZI02%ZC0001001600630008$$",
        ),
        ("fill_zone", fill, "!#001%ZI16%ZA06%ZS03%ZH9999%F24%AH3%AV1%C2a\nb%ZF1$$"),
        ("save_zone", json!(3), "!#001%ZI03%ZF1$$"),
        ("erase_zone", json!(3), "!#001%ZI03%ZF2$$"),
        ("delete_zone", json!(12), "!#001%ZD12$$"),
        ("delete_all_zones", json!({}), "!#001%ZD00$$"),
    ];
    for (command, params, frame) in table {
        assert_eq!(sent(&sign().ok(command, params)), frame);
        assert_eq!(round_trip(frame), command);
    }
}

#[test]
fn frames_that_no_everyday_command_sends_still_decode_and_encode_back() {
    assert_eq!(round_trip("!#001%ZI01%ZC0000000001280064$$"), "send_directives");
    assert_eq!(round_trip("!#001plain$$"), "send_directives");
    assert_eq!(round_trip("!#001%F16a%F32b$$"), "raw");
    assert_eq!(round_trip("!#001%ZA51$$"), "raw");
}

#[test]
fn all_51_effects_have_a_name_and_a_picture() {
    let names = TYPE.entry("text").unwrap().schema()["properties"]["effect"]["enum"].as_array().unwrap();
    let names: Vec<_> = names.iter().filter_map(Value::as_str).collect();
    assert_eq!(
        (names.len(), names[0], names[21], names[43], names[50]),
        (51, "random", "wipe_left", "blink", "scroll_up")
    );
    for (code, name) in names.into_iter().enumerate() {
        let mut sign = sign();
        let frame = sent(&sign.ok("text", json!({"text": "一", "effect": name})));
        assert!(frame.contains(&format!("%ZA{code:02}%")), "{name}");
        assert_eq!(round_trip(&frame), "text");
        assert!(!lit(&sign.model.render(sign.moment.now)).is_empty(), "{name}");
    }
}

#[test]
fn any_text_stays_text_and_decodes_back() {
    let mut rng = fastrand::Rng::with_seed(2013);
    let pieces = ["%ZF1", "$$", "!#001", "##0010002@", "%", "欢", "\n", "7", " ", "😀", "\0"];
    let mut sign = sign();
    for _ in 0..300 {
        let text: String = (0..rng.usize(..6)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        let params = json!({"text": text, "hold_s": f64::from(rng.u16(..10000)) / 10.0, "speed": rng.u8(1..100)});
        assert_eq!(round_trip(&sent(&sign.ok("text", params))), "text");
    }
    sign.ok("text", json!("5%ZF1 $$#"));
    assert_eq!(
        (sign.state()["text"].clone(), sign.state()["flash_writes"].clone()),
        (json!("5％ZF1\n＄＄＃"), json!(0))
    );
}

#[test]
fn zones_are_filled_apart_and_only_saved_ones_outlast_the_power() {
    let mut sign = sign();
    for zone in 1..=2 {
        sign.ok("create_zone", json!({"zone": zone, "y": 16 * (zone - 1), "width": 64, "height": 16}));
        sign.ok("fill_zone", json!({"zone": zone, "text": "old"}));
        sign.ok("fill_zone", json!({"zone": zone, "text": zone, "save": zone == 2}));
    }
    assert_eq!(sign.state()["text"], "1\n2");
    sign.ok("text", json!("all"));
    assert_eq!(sign.state()["text"], "all");
    sign.ok("clear", json!({}));
    assert_eq!(sign.state()["text"], "");
    sign.model.power_cycle(sign.moment.now);
    assert_eq!(sign.state()["text"], "2");
    sign.ok("erase_zone", json!(2));
    sign.model.power_cycle(sign.moment.now);
    assert_eq!(sign.state()["text"], "");
}

#[test]
fn only_the_current_page_can_be_read_but_all_of_a_scrolling_text() {
    let mut sign = sign();
    let mut lines_after = |frame: &[u8], seconds| {
        assert_eq!(sign.model.handle(frame, sign.moment.now).violations, [""; 0]);
        sign.moment.now += Duration::from_secs(seconds);
        sign.state()["lines"].take()
    };
    let paged = b"!#001%ZS00%ZH0020%1one\r\ntwo\nthree and more$$";
    assert_eq!(lines_after(paged, 0), json!(["one", "two"]));
    assert_eq!(lines_after(paged, 2), json!(["three an", "d more"]));
    assert_eq!(lines_after(paged, 1), json!(["one", "two"]));
    assert_eq!(lines_after(b"!#001%ZA49three and more$$", 1), json!(["three and more"]));
    assert_eq!(lines_after(b"!#001%ZI02%ZC0000000000640016over$$", 0), json!(["over"]));
    assert_eq!(lines_after(b"##0010002@", 0), json!([]));
}

#[test]
fn the_program_is_reported_only_while_it_is_known() {
    let state = |program: Value| [Effect::State { group: "program", values: json!({"program": program}) }];
    let mut sign = sign();
    assert_eq!(sign.ok("select_program", json!(5)).effects, state(json!(5)));
    assert_eq!(sign.ok("previous_program", json!({})).effects, state(Value::Null));
    assert_eq!(sign.state()["program"], 4);
    assert!(sign.ok("text", json!("a")).effects.contains(&state(Value::Null)[0]));
}

#[test]
fn bad_input_is_refused_and_a_missing_colour_is_a_warning() {
    let mut sign = sign();
    let refused = [
        ("text", json!({"color": "red"})),
        ("text", json!({"text": "a", "spans": [{"text": "b"}]})),
        ("text", json!({"text": "a", "font_size": 20})),
        ("create_zone", json!({"zone": 1, "x": 1, "width": 64, "height": 32})),
        ("delete_zone", json!(0)),
        ("save_zone", json!(17)),
        ("send_directives", json!({})),
    ];
    for (command, params) in refused {
        assert_eq!(sign.error(command, params).code, Code::InvalidParameter, "{command}");
    }
    assert_eq!(sign.error("text", json!("欢".repeat(513))).code, Code::TooLong);
    let effects = sign.ok("text", json!({"text": "a", "color": "white"})).effects;
    assert_eq!(effects[0], Effect::Warning("color \"white\" shown as \"yellow\"".into()));
}

#[test]
fn silence_is_a_timeout_only_with_replies() {
    for replies in [false, true] {
        let mut elsewhere = sign();
        elsewhere.instance = TYPE.instance(&json!({}), Profile { address: 2, replies, assets_dir: None }).unwrap();
        let run = elsewhere.run("text", b"a");
        assert_eq!(run.outcome.err().map(|error| error.code), replies.then_some(Code::Timeout));
        let waits = matches!(run.exchanges[0].expect, Expect::Perhaps(_, time) if time == Duration::from_millis(150));
        assert_eq!(waits, !replies);
        assert_eq!(elsewhere.state()["text"], "");
    }
}

#[test]
fn every_known_reply_is_found_but_no_echo_or_leftover() {
    for reply in [&b"##FOK$"[..], b"##FOK$$$", b"##KOK$$$"] {
        assert!((1..6).all(|length| scan_reply(&reply[..length]) == Scan::Partial));
        assert_eq!(scan_reply(&[reply, b"#"].concat()), Scan::Frame(reply.len()));
        assert!(matches!(Eq2013::decode(reply), Ok(Decoded::Reply { .. })));
    }
    for other in [&b"$$"[..], b"##0010001@", b"###FOK$"] {
        assert_eq!(scan_reply(other), Scan::No);
    }
}

#[test]
fn the_model_objects_to_broken_frames() {
    let mut sign = sign();
    for frame in ["##0010100@", "!#001%C4a$$", "!#001%ZS1$$", "!#001%Q$$", "!#001%ZC0000000000650032$$", "!#001a"] {
        let response = sign.model.handle(frame.as_bytes(), sign.moment.now);
        assert_eq!((response.violations.len(), response.reply.len()), (1, 0), "{frame}");
    }
}

#[test]
fn arbitrary_bytes_panic_neither_decoder_nor_model() {
    let mut rng = fastrand::Rng::with_seed(4);
    let pieces =
        ["%ZI", "%ZC", "%ZA", "%ZS", "%ZH", "%ZD", "%ZF", "%C", "%F", "%AH", "%AV", "01", "1", "32", "0008", "\n"];
    let mut sign = sign();
    for round in 0..20_000 {
        let mut bytes = rng.choice([&b"!#001"[..], b"!#001", b"##001", b"#"]).unwrap().to_vec();
        for _ in 0..rng.usize(..6) {
            bytes.extend(if rng.u8(..10) == 0 { vec![rng.u8(..)] } else { rng.choice(pieces).unwrap().into() });
        }
        bytes.extend(rng.choice([&b"$$"[..], b"$$", b"@", b""]).unwrap());
        if let Scan::Frame(length) = sign.model.cut(&bytes, true) {
            let response = sign.model.handle(&bytes[..length], sign.moment.now);
            assert!(response.reply.is_empty() || scan_reply(&response.reply) == Scan::Frame(8));
        }
        if let Ok(Decoded::Request { command, .. }) = Eq2013::decode(&bytes) {
            assert!(TYPE.entry(command).is_some());
        }
        if round % 1000 == 0 {
            sign.model.render(sign.moment.now + Duration::from_secs(round));
        }
    }
}

/// The dots of a 64 by 32 panel that shine.
fn lit(picture: &Picture) -> Vec<(i32, i32)> {
    let pitch = picture.width() as i32 / 64;
    let shines =
        |(x, y): &(i32, i32)| picture.get(x * pitch + pitch / 2, y * pitch + pitch / 2).unwrap().contains(&255);
    (0..32).flat_map(|y| (0..64).map(move |x| (x, y))).filter(shines).collect()
}

#[test]
fn the_preview_aligns_and_scrolls() {
    let mut sign = sign();
    sign.ok("text", json!({"text": "欢", "align": "right", "vertical_align": "bottom"}));
    let dots = lit(&sign.model.render(sign.moment.now));
    assert!(!dots.is_empty() && dots.iter().all(|(x, y)| *x >= 48 && *y >= 16));
    sign.ok("text", json!({"text": "  欢", "scroll": true}));
    let [before, after] = [0, 200].map(|ms| lit(&sign.model.render(sign.moment.now + Duration::from_millis(ms))));
    assert!(after[0].0 < before[0].0 && after.len() == before.len());
}

#[test]
fn an_empty_span_adds_nothing_unless_all_are_empty() {
    let frame = |texts: [&str; 3]| {
        let spans = texts.map(|text| json!({"text": text, "color": "green"}));
        sent(&sign().ok("send_directives", json!({"spans": spans})))
    };
    assert_eq!(frame(["1", "", "2"]), "!#001%C21%C22$$");
    assert_eq!(frame(["", "", ""]), "!#001%C2 $$");
}

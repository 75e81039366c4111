//! Losses of power that are over before a poll can miss the device.

use serde_json::json;

use super::rig::{Rig, ms};

const FIELDS: &str = "values.n.topic = 'n'\npages.a.lines = [[{ text = 'Tank' }, { template = '{{ n }}' }]]";

fn times_sent(rig: &Rig, command: &str) -> usize {
    rig.exchanges.iter().filter(|(_, own, _)| *own == command).count()
}

#[test]
fn a_new_value_never_shows_without_its_label() {
    let devices = [
        ("qdm12864", ""),
        ("fontcard", "poll_interval_s = 3600"),
        ("fontcard", "poll_interval_s = 0"),
        ("fontcard", "replies = false"),
        ("fontcard", "read_brightness = false"),
        ("eq2013", ""),
        ("ql62", ""),
    ];
    for (kind, keys) in devices {
        let mut rig = Rig::fast(kind, &format!("{keys}\n{FIELDS}"));
        for value in ["10", "11", "12", "13"] {
            if value == "12" {
                rig.set_power("sign", true);
            }
            rig.set_values(&[("n", value)]);
            rig.run(ms(2000));
            assert_eq!(rig.lines(), [format!("Tank {value}")], "{kind} with {keys}");
        }
    }
}

#[test]
fn a_terminal_gets_its_shifted_picture_and_its_backlight_back() {
    for keys in ["", "replies = true"] {
        let mut rig = Rig::one("qdm12864", keys);
        rig.deliver("brightness", 20);
        rig.deliver("text", "北京\n21");
        rig.deliver("write_text", json!({"row": 1, "column": 3, "text": "ok"}));
        rig.deliver("shift", json!({"direction": "left", "last_row": 1}));
        let (before, showing) = (rig.model("sign"), rig.state("showing"));
        assert_eq!(before["text"], "京ok\n21");
        rig.set_power("sign", true);
        rig.run(ms(61_000));
        assert_eq!((rig.model("sign"), rig.state("showing")), (before, showing));
    }
}

#[test]
fn a_terminals_state_follows_it_back_from_a_shift_and_a_notice() {
    for (written, rows) in [(None, "Level 10"), (Some("99"), "Level 99")] {
        let mut rig = Rig::one("qdm12864", "");
        rig.deliver("text", "Level 10");
        written.iter().for_each(|text| drop(rig.deliver("write_text", json!({"row": 1, "column": 4, "text": text}))));
        rig.deliver("shift", "left");
        rig.deliver("notify", json!({"text": "Door", "duration_s": 2}));
        rig.run(ms(3000));
        let told = (rig.state("display")["text"].take(), rig.state("showing")["lines"].take());
        assert_eq!((rig.shown(), told), (json!(rows), (json!(rows), json!([rows]))));
    }
}

#[test]
fn a_font_card_at_its_default_brightness_gets_its_still_text_back_by_the_next_poll() {
    for level in [None, Some(500)] {
        let mut rig = Rig::fast("fontcard", "poll_interval_s = 10");
        level.iter().for_each(|level| drop(rig.deliver("set_brightness", level)));
        rig.deliver("text", "Open");
        for _ in 0..5 {
            rig.exchanges.clear();
            rig.run(ms(30_000));
            assert_eq!(times_sent(&rig, "text"), 0);
            assert_eq!(rig.model("sign")["brightness"], 501);
            assert_eq!(rig.deliver("get_brightness", "{}").data.unwrap()["level"], 500);
            assert_eq!(rig.state("status")["brightness_level"], 500);
            rig.set_power("sign", true);
            rig.run(ms(11_000));
            assert_eq!(rig.shown(), "Open");
        }
        assert_eq!(rig.model("sign")["flash_writes"], 0);
    }
}

#[test]
fn a_font_card_that_does_not_keep_the_marked_brightness_is_left_in_peace() {
    let mut stale = Rig::fast("fontcard", "poll_interval_s = 10");
    assert!(stale.line.units[0].add_quirk("stale_brightness"));
    stale.restart();

    let mut resetting = Rig::fast("fontcard", "poll_interval_s = 10");
    let commands = json!([{"command": "set_brightness", "params": {"level": 500}}]);
    resetting.deliver("upload_batch", json!({"name": "on", "commands": commands}));
    resetting.deliver("set_start_event", json!({"batches": ["on"]}));
    resetting.deliver("enable_start_event", json!({"on": true}));
    resetting.deliver("power", "on");
    resetting.set_power("sign", true);

    for mut rig in [stale, resetting] {
        rig.deliver("text", "Open");
        rig.run(ms(60_000));
        rig.exchanges.clear();
        rig.run(ms(300_000));
        assert_eq!((times_sent(&rig, "text"), rig.shown()), (0, json!("Open")));
    }
}

//! The model's answers, and the driver on units that are slow or lack something.

use serde_json::json;

use super::*;
use crate::displays::DryRun;
use crate::displays::a6000::TYPE;
use crate::protocol::{Code, Effect, Profile, from_hex, to_hex};

fn wall(hardware: Hardware) -> DryRun {
    let fully_fitted = DryRun::new(&TYPE, &json!({}), Profile::factory(&TYPE.facts)).unwrap();
    DryRun { model: Box::new(Processor::new(1, hardware)), ..fully_fitted }
}

fn slow_wall(switch_ms: u64) -> DryRun {
    wall(Hardware { switch_time: Duration::from_millis(switch_ms), ..Hardware::default() })
}

/// With older firmware, and without input card D and output card B.
fn small_wall() -> DryRun {
    wall(Hardware { cards: 0x37, four_screens: false, fifty_hertz: false, ..Hardware::default() })
}

fn send(wall: &mut DryRun, hex: &str) -> Response {
    wall.model.handle(&from_hex(hex).unwrap(), wall.moment.now)
}

const SWITCH_TO_CVBS1: &str = "3A 01 04 01 00 01 0A 00 01 3A";

#[test]
fn it_answers_as_the_manual_says() {
    for (request, reply, violations) in [
        ("3A 01 04 01 00 11 0A 00 02 3A", "", 0),
        ("3A 01 04 01 00 91 0A 00 02 3A", "3A 01 04 01 00 91 0A 00 02 3A", 0),
        ("3A 02 04 01 00 91 0A 00 02 3A", "", 0),
        ("3A 01 04 01 00 11 09 00 3A", "3A 01 04 01 00 FF 09 04 3A", 1),
        ("3A 01 04 01 00 11 0A 00 02 00", "3A 01 04 01 00 FF 09 06 CE", 1),
        ("3A 01 04 01 00 11 0A 00 0D 3A", "3A 01 04 01 00 FF 09 0C 3A", 1),
        ("3A 01 04 01 00 12 0B 00 01 00 3A", "3A 01 04 01 00 FF 09 0C 3A", 1),
        ("3A 01 04 01 00 06 11 00 0001 0002 0002 0002 3A", "3A 01 04 01 00 FF 09 0C 3A", 1),
    ] {
        let response = send(&mut wall(Hardware::default()), request);
        assert_eq!((to_hex(&response.reply).as_str(), response.violations.len()), (reply, violations), "{request}");
    }
}

#[test]
fn read_06_has_74_bytes_and_the_length_byte_that_the_manual_prints() {
    let reply = send(&mut wall(Hardware::default()), "3A 01 04 01 00 FE 0A 06 00 3A").reply;
    assert_eq!((reply.len(), reply[6]), (74, 0x47));
}

#[test]
fn frames_are_cut_by_their_length() {
    let (model, frame) = (wall(Hardware::default()).model, from_hex(SWITCH_TO_CVBS1).unwrap());
    assert!((1..10).all(|length| model.cut(&frame[..length], false) == Scan::Partial));
    assert_eq!(model.cut(&frame.repeat(2), false), Scan::Frame(10));
    assert_eq!(model.cut(&frame[..9], true), Scan::Frame(9));
    assert_eq!(model.cut(&frame[1..], false), Scan::No);
}

#[test]
fn the_status_is_read_once_a_second_until_a_switch_is_over() {
    let mut wall = slow_wall(3500);
    let start = wall.moment.now;
    wall.ok("set_pip", json!({"card": "input_a", "on": true}));
    let frames = wall.ok("recall_mode", json!({"mode": 2})).frames();
    assert_eq!(frames[..4], ["3A 01 04 01 00 FE 0A 00 00 3A"; 4]);
    assert_eq!((frames.len(), wall.moment.now - start), (5, Duration::from_secs(4)));
    assert_eq!(wall.state()["text"], "M2: 1 hdmi2 | 3 sdi1 + cvbs1");
}

#[test]
fn a_write_that_finds_the_unit_busy_is_repeated() {
    let mut wall = slow_wall(1500);
    send(&mut wall, SWITCH_TO_CVBS1);
    let run = wall.run("recall_mode", b"1");
    assert_eq!((run.outcome, run.exchanges.len()), (Ok(None), 3));
    assert_eq!(wall.state()["mode"], 1);
}

#[test]
fn a_unit_that_stays_busy_holds_nothing_up_for_ever() {
    let mut wall = slow_wall(3_600_000);
    wall.ok("select_input", json!({"source": "dp1"}));
    assert_eq!(wall.error("wait_until_idle", json!({})).message, "the unit is still busy after 20 s");
    let run = wall.run("recall_mode", b"1");
    assert_eq!((run.outcome.unwrap_err().device_code, run.exchanges.len()), (Some(7), 6));
}

#[test]
fn what_the_status_denies_is_unsupported() {
    for (command, params) in [
        ("set_resolution", json!({"resolution": "1920x1080@50"})),
        ("set_resolution", json!({"resolution": "1920x1080@60", "multiwindow_refresh_hz": 50})),
        ("set_custom_resolution", json!({"refresh_hz": 50})),
        ("set_screen_size", json!({"screen": 2, "width": 100, "height": 100})),
    ] {
        assert_eq!(small_wall().error(command, params).code, Code::Unsupported, "{command}");
    }
}

#[test]
fn the_status_chooses_the_form_and_the_limit_of_a_screen_size() {
    let last_frame = |mut wall: DryRun| wall.ok("set_screen_size", json!({"width": 7680})).frames().pop().unwrap();
    assert_eq!(last_frame(small_wall()), "3A 01 04 01 00 A0 0C 1E 00 08 70 3A");
    assert_eq!(last_frame(wall(Hardware::default())), "3A 01 04 01 00 A0 0D 1E 00 08 70 00 3A");
    assert!(small_wall().error("set_screen_size", json!({"width": 7681})).message.contains("at most 7680"));
}

#[test]
fn a_restore_onto_a_smaller_unit_warns_of_what_it_leaves_out() {
    let document = serde_json::from_str(include_str!("../../../../tests/fixtures/a6000-backup-v1.json")).unwrap();
    let mut wall = small_wall();
    let effects = wall.ok("restore", document).effects;
    for part in ["50 Hz", "input_d"] {
        assert!(effects.iter().any(|effect| matches!(effect, Effect::Warning(text) if text.contains(part))), "{part}");
    }
    assert_eq!(wall.state()["text"], "M2: 1 hdmi5 | 3 hdmi1 | 4 sdi2 + hdmi4");
}

#[test]
fn it_takes_over_the_status_of_the_unit_that_it_follows() {
    let mut real = wall(Hardware { signals: 0x1E, ..Hardware::default() });
    real.ok("recall_mode", json!({"mode": 3}));
    real.ok("select_input", json!({"source": "dp2"}));
    real.ok("wait_until_idle", json!({}));
    let status = to_hex(&send(&mut real, "3A 01 04 01 00 FE 0A 00 00 3A").reply);
    let mut follower = wall(Hardware::default());
    assert_eq!(send(&mut follower, &status), Response::default());
    assert_eq!(follower.state()["text"], "M3: 1 hdmi2 (no signal) | 2 dp2 (no signal)");
    assert_eq!(follower.state(), real.state());
}

#[test]
fn the_picture_shows_windows_where_they_lie_with_their_signal_and_border() {
    let mut wall = wall(Hardware { signals: 0x3E, ..Hardware::default() });
    wall.ok("recall_mode", json!({"mode": 3}));
    wall.ok("set_border", json!({"window": 1, "on": true, "green": 0, "blue": 0}));
    let picture = wall.model.render(wall.moment.now);
    let spread = |x, y| picture.get(x, y).map(|[red, _, blue]| red.abs_diff(blue)).unwrap();
    assert_eq!(picture.get(240, 60), Some([0; 3]), "above the windows");
    assert_eq!(picture.get(1, 270), Some([255, 0, 0]), "the border");
    assert!(spread(40, 270) > 100 && spread(520, 270) < 20, "a window is coloured only while it has a signal");
}

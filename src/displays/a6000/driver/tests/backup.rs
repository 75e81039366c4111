use super::*;
use crate::displays::Run;
use crate::protocol::Effect;

const VERSION_1: &str = include_str!("../../../../../tests/fixtures/a6000-backup-v1.json");

/// A unit on which something of every kind differs from the factory's.
fn configured() -> DryRun {
    let mut wall = wall();
    for (command, params) in [
        ("select_input", json!({"source": "hdmi1"})),
        ("select_input", json!({"source": "dp2"})),
        ("select_pip_source", json!({"source": "hdmi4"})),
        ("set_pip", json!({"card": "input_b", "on": true})),
        ("set_pip_area", json!({"card": "input_b", "x": 100})),
        ("set_input_color", json!({"card": "input_a", "level": 70})),
        ("set_custom_resolution", json!({"width": 2160, "height": 1200, "refresh_hz": 50})),
        ("set_resolution", json!({"resolution": "custom"})),
        ("recall_mode", json!({"mode": 2})),
        ("set_windows", json!({"window_4": true})),
        ("set_window_inputs", json!({"window_1": "input_d"})),
        ("set_fade_time", json!({"fade_s": 1})),
        ("set_channel_layout", json!({"channel": 4, "output": area(100, 100, 640, 360)})),
        ("copy_mode", json!({"from": 2, "to": 15})),
        ("set_border", json!({"window": 3, "on": true, "blue": 0})),
        ("set_window_black_level", json!({"channel_2": 100})),
        ("set_output_brightness", json!({"card": "output_a", "all": 102})),
        ("set_output_brightness", json!({"card": "output_b", "all": 102})),
        ("recall_mode", json!({"mode": 12, "card": "output"})),
        ("set_screen_size", json!({"screen": 2, "width": 8000})),
        ("select_channel", json!({"card": "output_b", "channel": 3})),
        ("set_panel_area", area(5000, 0, 2160, 1200)),
        ("calculate_layout", json!({})),
        ("recall_mode", json!({"mode": 5, "card": "output"})),
        ("select_channel", json!({"channel": 2})),
    ] {
        wall.ok(command, params);
    }
    wall
}

fn settled_state(wall: &mut DryRun) -> Value {
    wall.ok("wait_until_idle", json!({}));
    wall.state()
}

fn warnings(run: Run) -> Vec<String> {
    let text = |effect| if let Effect::Warning(text) = effect { Some(text) } else { None };
    run.effects.into_iter().filter_map(text).collect()
}

#[test]
fn backup_factory_reset_and_restore_leave_the_unit_as_it_was() {
    let mut wall = configured();
    let (before, document) = (wall.state(), wall.ok("backup", json!({})).data());
    wall.ok("factory_reset", json!({}));
    assert_eq!(settled_state(&mut wall), super::wall().state());
    assert_eq!(warnings(wall.ok("restore", document)), [""; 0]);
    assert_eq!(settled_state(&mut wall), before);
}

#[test]
fn a_document_of_version_1_restores_with_or_without_replies() {
    for mut wall in [wall(), silent_wall()] {
        wall.ok("restore", serde_json::from_str(VERSION_1).unwrap());
        assert_eq!(settled_state(&mut wall), configured().state());
    }
}

#[test]
fn a_restore_undoes_later_changes_even_when_it_is_indented() {
    let document = serde_json::to_string_pretty(&wall().ok("backup", json!({})).data()).unwrap();
    let mut changed = configured();
    let run = changed.run("restore", document.replace("  ", "    ").as_bytes());
    assert_eq!((run.outcome, run.violations), (Ok(None), Vec::new()));
    assert_eq!(settled_state(&mut changed), wall().state());
}

#[test]
fn panels_that_no_longer_fit_their_screen_or_resolution_do_not_spoil_a_restore() {
    let mut source = wall();
    source.ok("set_panel_area", area(2000, 1000, 1000, 1000));
    source.ok("set_screen_size", json!({"width": 1000, "height": 1000}));
    source.ok("set_resolution", json!({"resolution": "1440x1440@60"}));
    let mut target = wall();
    assert_eq!(warnings(target.ok("restore", source.ok("backup", json!({})).data())), [""; 0]);
    assert_eq!(settled_state(&mut target), settled_state(&mut source));
}

#[test]
fn the_screens_of_a_mode_that_cannot_be_recalled_are_a_warning() {
    let mut source = configured();
    source.ok("copy_mode", json!({"card": "output", "from": 12, "to": 14}));
    let run = wall().ok("restore", source.ok("backup", json!({})).data());
    assert_eq!(warnings(run), ["not restored: the screens and panels of mode 14, which can't be recalled"]);
}

#[test]
fn a_damaged_document_writes_nothing() {
    for (pointer, value, cause) in [
        ("/format_version", json!(2), "format_version must be 1"),
        ("/modes/15/layout", json!({}), "modes[15].layout.multiwindow[0].input.x is missing"),
        ("/modes", json!([]), "exactly 16"),
        ("/status/mode", json!(13), "0 to 12"),
        ("/status/cards/input_a/source", json!("dp1"), "input_a has no source dp1"),
    ] {
        let mut document: Value = serde_json::from_str(VERSION_1).unwrap();
        *document.pointer_mut(pointer).unwrap() = value;
        let run = wall().run("restore", document.to_string().as_bytes());
        let message = run.outcome.unwrap_err().message;
        assert!(message.contains(cause) && run.exchanges.is_empty(), "{message}");
    }
}

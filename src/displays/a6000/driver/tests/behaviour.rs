use std::time::Duration;

use super::*;
use crate::protocol::{Answer, Code, Effect, Job, Nature, PropertyKind, Step};

fn published_status(effects: &[Effect]) -> Value {
    let status = effects.iter().rev().find_map(|effect| match effect {
        Effect::State { group: "status", values } => Some(values.clone()),
        _ => None,
    });
    status.expect("a status was published")
}

#[test]
fn a_switch_ends_at_its_acknowledgement_and_the_follow_up_publishes_the_new_source() {
    let mut wall = wall();
    let start = wall.moment.now;
    let run = wall.ok("select_input", json!({"source": "dp1"}));
    assert_eq!(run.frames(), ["3A 01 04 01 00 81 0A 02 07 3A"]);
    assert_eq!(run.effects, [Effect::FollowUp("wait_until_idle")]);
    assert_eq!(wall.state()["busy"], true);

    let status = published_status(&wall.ok("wait_until_idle", json!({})).effects);
    assert_eq!((&status["busy"], &status["cards"]["input_c"]["source"]), (&json!(false), &json!("dp1")));
    assert_eq!(wall.moment.now - start, Duration::from_secs(1));
    assert_eq!(wall.state()["text"], "M0: 1 dp1 | 2 hdmi5 | 3 sdi1 | 4 sdi2");
    assert_eq!(wall.ok("recall_mode", json!({"mode": 1})).exchanges.len(), 1);
}

#[test]
fn without_replies_the_write_after_a_switch_waits_a_fixed_time() {
    let mut wall = silent_wall();
    let start = wall.moment.now;
    wall.ok("adjust_vga", json!({"card": "input_a"}));
    let run = wall.ok("recall_mode", json!({"mode": 1}));
    assert_eq!((run.frames().len(), run.effects.len()), (1, 0));
    assert_eq!(wall.moment.now - start, Duration::from_secs(3));
}

#[test]
fn bad_input_is_found_on_arrival_even_during_a_switch() {
    let mut wall = wall();
    wall.ok("select_input", json!({"source": "dp1"}));
    let checked = TYPE.entry("select_input").unwrap().check(json!({"card": "input_a", "source": "dp1"})).unwrap();
    let error = Job::try_out(&wall.instance, &checked, wall.moment).unwrap_err();
    assert_eq!(error.message, "input_a has no source dp1; it has cvbs1, hdmi1, vga1, sdi1");
}

#[test]
fn every_limit_is_enforced_before_anything_is_written() {
    #[rustfmt::skip]
    let cases = [
        ("select_pip_source", json!({"source": "dp1"}), "has no PIP"),
        ("set_pip_area", json!({"card": "input_a", "y": 3}), "y must be even"),
        ("set_pip_area", json!({"card": "input_a", "x": 1282}), "x + width is 1922"),
        ("set_input_color", json!({"card": "input_a", "level": 101}), "0 to 100"),
        ("recall_mode", json!({"mode": 13}), "0 to 12"),
        ("copy_mode", json!({"from": 13, "to": 0}), "current mode"),
        ("set_window_inputs", json!({"window_3": "input_c"}), "can show input_a or input_b"),
        ("set_channel_layout", json!({"channel": 1, "mode": 13}), "only hold copies"),
        ("set_channel_layout", json!({"channel": 1, "input": {"width": 1920}}), "width 3840"),
        ("set_channel_layout", json!({"channel": 3, "input": {"y": 1}}), "y + height is 1081"),
        ("set_channel_layout", json!({"channel": 2, "output": {"x": 1921}}), "within 3840x2160"),
        ("set_channel_layout", json!({"channel": 5}), "1 to 4"),
        ("set_card_layout", json!({"card": "output_b", "channels": [{}, {}, {}, {"output": {"x": 1}}]}), "1920x1080"),
        ("set_layout", json!({"mode": 0, "output_a": [{}, {"input": {"x": 1921}}, {}, {}]}), "output_a channel 2"),
        ("set_border", json!({"window": 1, "size": 2}), "3 to 127"),
        ("set_window_color", json!({}), "at least one channel"),
        ("set_custom_resolution", json!({"width": 959}), "960 to 2160"),
        ("set_custom_resolution", json!({"width": 2136, "height": 1101}), "below 2475000, got 2475000"),
        ("set_custom_resolution", json!({"width": 2136, "height": 1326, "refresh_hz": 50}), "below 2970000, got 2970000"),
        ("set_custom_resolution", json!({"refresh_hz": 55}), "50 or 60"),
        ("set_screen_size", json!({"height": 8641}), "at most 8640"),
        ("set_panel_area", json!({"width": 1921}), "at most 1920x1080"),
        ("set_panel_area", json!({"y": 1081}), "y + height is 2161"),
        ("set_panel_areas", json!({"output_b": [{}, {"x": 1921}, {}, {}]}), "output_b channel 2"),
    ];
    for (command, params, cause) in cases {
        let run = wall().run(command, params.to_string().as_bytes());
        let error = run.outcome.expect_err(command);
        assert!(error.code == Code::InvalidParameter && error.message.contains(cause), "{command}: {error}");
        assert!(run.exchanges.iter().all(|exchange| exchange.nature == Nature::Read), "{command}");
    }
}

#[test]
fn a_write_of_one_value_changes_that_value_alone() {
    #[rustfmt::skip]
    let cases = [
        ("set_pip_area", json!({"card": "input_b", "y": 8}), "/inputs/input_b/sub/y", json!(8)),
        ("set_input_brightness", json!({"card": "input_a", "level": 8}), "/inputs/input_a/brightness", json!(8)),
        ("set_border", json!({"window": 2, "green": 8}), "/settings/borders/1/green", json!(8)),
        ("set_window_brightness", json!({"channel_3": 8}), "/settings/multiwindow/brightness/channel_3", json!(8)),
        ("set_output_color", json!({"card": "output_a", "channel_2": 8}), "/settings/output_a/color/channel_2", json!(8)),
        ("set_output_black_level", json!({"card": "output_b", "channel_4": {"blue": 8}}),
            "/settings/output_b/black_level/channel_4/blue", json!(8)),
        ("set_channel_layout", json!({"channel": 2, "output": {"y": 8}}), "/modes/2/layout/multiwindow/1/output/y", json!(8)),
        ("set_card_layout", json!({"card": "output_b", "channels": [{}, {}, {"input": {"x": 8}}, {}]}),
            "/modes/4/layout/output_b/2/input/x", json!(8)),
        ("set_layout", json!({"mode": 9, "output_a": [{"input": {"y": 8}}, {}, {}, {}]}),
            "/modes/9/layout/output_a/0/input/y", json!(8)),
        ("set_custom_resolution", json!({"height": 1000}), "/status/custom_resolution/height", json!(1000)),
        ("set_screen_size", json!({"screen": 2, "width": 8}), "/modes/4/screens/1/width", json!(8)),
        ("set_panel_area", json!({"height": 8}), "/modes/4/panels/output_b/1/height", json!(8)),
        ("set_panel_areas", json!({"output_a": [{"x": 8}, {}, {}, {}]}), "/modes/4/panels/output_a/0/x", json!(8)),
        ("import_inputs", json!({"input_b": {"color": 8}}), "/inputs/input_b/color", json!(8)),
    ];
    let mut wall = wall();
    wall.ok("recall_mode", json!({"mode": 2}));
    wall.ok("recall_mode", json!({"mode": 4, "card": "output"}));
    wall.ok("select_channel", json!({"card": "output_b", "channel": 2}));
    let mut expected = wall.ok("backup", json!({})).data();
    for (command, params, pointer, value) in cases {
        wall.ok(command, params);
        *expected.pointer_mut(pointer).unwrap() = value;
        assert_eq!(wall.ok("backup", json!({})).data(), expected, "{command}");
    }
}

#[test]
fn without_replies_a_partial_write_names_what_is_missing() {
    let error = silent_wall().error("set_windows", json!({"window_1": true}));
    assert_eq!(error.message, "window_2 is missing, and with replies = false it can't be looked up");
    assert_eq!(silent_wall().error("backup", json!({})).code, Code::Unsupported);
}

#[test]
fn windows_change_in_the_current_mode_and_a_copy_keeps_them() {
    let mut wall = wall();
    assert_eq!(
        wall.ok("set_windows", json!({"window_2": false})).effects.last(),
        Some(&Effect::PollSoon("get_status"))
    );
    wall.ok("set_window_inputs", json!({"window_4": "input_a"}));
    wall.ok("copy_mode", json!({"from": 0, "to": 13}));
    wall.ok("recall_mode", json!({"mode": 1}));
    assert_eq!(wall.state()["text"], "M1: 1 hdmi2");
    wall.ok("copy_mode", json!({"from": 13, "to": 7}));
    wall.ok("recall_mode", json!({"mode": 7}));
    assert_eq!(wall.state()["text"], "M7: 1 hdmi2 | 3 sdi1 | 4 sdi1");
}

#[test]
fn a_fade_hides_the_selected_window_and_keeps_the_fade_time() {
    let mut wall = wall();
    wall.ok("set_fade_time", json!({"fade_s": 2}));
    wall.ok("select_channel", json!({"channel": 3}));
    wall.ok("fade", json!({"direction": "out"}));
    assert_eq!(wall.state()["text"], "M0: 1 hdmi2 | 2 hdmi5 | 4 sdi2");
    assert_eq!(wall.ok("get_status", json!({})).data()["fade_s"], 2);
}

#[test]
fn a_port_is_laid_out_from_its_share_of_the_screen() {
    let mut wall = wall();
    wall.ok("set_screen_size", json!({"width": 1920, "height": 540}));
    wall.ok("select_channel", json!({"card": "output_a", "channel": 2}));
    wall.ok("set_panel_area", area(960, 0, 960, 540));
    wall.ok("calculate_layout", json!({}));
    let layout = wall.ok("get_channel_layout", json!({"card": "output_a", "channel": 2})).data();
    assert_eq!([&layout["input"], &layout["output"]], [&area(1920, 0, 1920, 2160), &area(0, 0, 960, 540)]);
}

#[test]
fn an_import_takes_effect_only_when_it_is_applied() {
    let mut wall = wall();
    let before = wall.state();
    wall.ok("import_settings", json!({"output_a": {"brightness": {"all": 9}}}));
    wall.ok("import_layout", json!({"mode": 0, "multiwindow": [{"output": {"x": 9}}, {}, {}, {}]}));
    assert_eq!(wall.state(), before);
    wall.ok("apply_import", json!({}));
    let after = wall.state();
    assert_eq!([&after["output_brightness"][0], &after["windows"][0]["area"]["x"]], [9, 9]);
}

#[test]
fn a_standing_command_replaces_only_what_it_sets() {
    let invoke = |command, params| TYPE.entry(command).unwrap().check(params).unwrap();
    let standing = [
        invoke("select_input", json!({"source": "sdi1"})),
        invoke("select_input", json!({"source": "sdi2"})),
        invoke("select_pip_source", json!({"source": "sdi1"})),
        invoke("set_pip", json!({"card": "input_a", "on": true})),
        invoke("set_input_color", json!({"card": "input_a", "level": 1})),
        invoke("set_input_brightness", json!({"card": "input_a", "level": 1})),
        invoke("recall_mode", json!({"mode": 1})),
        invoke("recall_mode", json!({"mode": 1, "card": "output"})),
        invoke("brightness", json!({"percent": 1})),
    ];
    let replaced_by = |newer: &crate::protocol::CheckedCommand| -> Vec<usize> {
        (0..standing.len()).filter(|older| newer.replaces(&standing[*older])).collect()
    };
    standing.iter().enumerate().for_each(|(index, newer)| assert_eq!(replaced_by(newer), [index]));
    assert_eq!(replaced_by(&invoke("select_input", json!({"source": "vga1"}))), [0]);
    assert_eq!(replaced_by(&invoke("import_inputs", json!({}))), [4, 5]);
    assert_eq!(replaced_by(&invoke("set_window_brightness", json!({"all": 1}))), [8]);
    assert_eq!(replaced_by(&invoke("set_output_brightness", json!({"card": "output_a", "all": 1}))), [0; 0]);
    assert_eq!(replaced_by(&invoke("factory_reset", json!({}))).len(), standing.len());
}

#[test]
fn every_property_has_state_and_reads_back_each_value_written_to_it() {
    let mut wall = wall();
    for property in wall.instance.driver.properties() {
        let pointer = property.read.unwrap().pointer;
        let read =
            |wall: &mut DryRun| published_status(&wall.ok("refresh", json!({})).effects).pointer(&pointer).cloned();
        assert!(read(&mut wall).is_some_and(|value| !value.is_null()), "{pointer}");
        let Some(writer) = property.write else { continue };
        let values = match property.kind {
            PropertyKind::Choice(names) => names.into_iter().map(Value::from).collect(),
            PropertyKind::Number { range: Some((least, most)), .. } => vec![json!(most), json!(least)],
            _ => vec![json!(false), json!(true)],
        };
        for value in values {
            wall.ok(writer.command, writer.payload(value.clone()));
            assert_eq!(read(&mut wall), Some(value), "{pointer}");
        }
    }
}

#[test]
fn brightness_keeps_the_balance_of_the_ports() {
    let mut wall = wall();
    wall.ok("set_output_brightness", json!({"card": "output_a", "channel_2": {"blue": 96}}));
    let balanced = wall.ok("get_picture", json!({})).data();
    for (percent, level) in [(0, 0), (100, 255)] {
        assert_eq!(wall.ok("brightness", json!(percent)).exchanges.len(), 1);
        let picture = wall.ok("get_picture", json!({})).data();
        assert_eq!([&picture["output_a"], &picture["output_b"]], [&balanced["output_a"], &balanced["output_b"]]);
        assert_eq!(picture["multiwindow"]["brightness"]["channel_4"], level);
    }
}

#[test]
fn a_unit_that_refuses_the_status_while_it_switches_is_waited_for() {
    let mut wall = wall();
    let checked = TYPE.entry("wait_until_idle").unwrap().check(json!({})).unwrap();
    let idle_at = wall.moment.now + Duration::from_secs(12);
    let (mut job, mut step) = Job::start(&wall.instance, &checked, Purpose::Poll, wall.moment);
    let outcome = loop {
        let answer = match step {
            Step::Exchange(_) if wall.moment.now < idle_at => {
                Answer::Exchanged(Ok(Some(bytes("3A 01 04 01 00 FF 09 07 3A"))))
            }
            Step::Exchange(read) => Answer::Exchanged(Ok(Some(wall.model.handle(&read.bytes, idle_at).reply))),
            Step::Sleep(duration) => {
                wall.moment.now += duration;
                Answer::Slept
            }
            Step::Work(_) => panic!("a wait has no work"),
            Step::Done(outcome) => break outcome,
        };
        step = job.resume(answer, wall.moment);
    };
    assert_eq!((outcome, wall.moment.now), (Ok(None), idle_at));
}

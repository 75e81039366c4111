//! Text that something else hides, darkens or erases.

use serde_json::json;

use super::rig::{Rig, ms};

fn gas_alarm(rig: &mut Rig) -> Vec<String> {
    rig.deliver("notify", json!({"text": "Gas", "priority": "high", "duration_s": 0})).warnings
}

fn with_batch(command: &str, params: serde_json::Value) -> Rig {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("text", "Base");
    rig.deliver("upload_batch", json!({"name": "b", "commands": [{"command": command, "params": params}]}));
    rig
}

#[test]
fn a_loop_that_draws_rests_under_a_notice_and_is_named_to_a_text() {
    let mut rig = with_batch("text", json!({"text": "Loop"}));
    rig.deliver("start_batch_loop", "b");
    assert!(rig.deliver("text", "New").warnings[0].contains("stop_batch_loop"));
    assert_eq!(rig.state("showing"), json!({"source": "commands"}));
    gas_alarm(&mut rig);
    for disturb in [|_: &mut Rig| {}, Rig::restart] {
        disturb(&mut rig);
        rig.run(ms(5000));
        assert_eq!((rig.shown(), rig.state("showing")["lines"].take()), (json!("Gas"), json!(["Gas"])));
    }
    rig.deliver("dismiss", "{}");
    rig.run(ms(5000));
    assert_eq!((rig.shown(), rig.state("showing")), (json!("Loop"), json!({"source": "commands"})));
    rig.deliver("stop_batch_loop", 0);
    assert_eq!(rig.deliver("text", "Last").warnings, [""; 0]);
    rig.restart();
    rig.run(ms(5000));
    assert_eq!((rig.shown(), rig.state("showing")["lines"].take()), (json!("Last"), json!(["Last"])));
}

#[test]
fn a_loop_that_draws_nothing_or_has_ended_is_left_alone() {
    let mut rig = with_batch("set_output", json!({"output": 0, "on": true}));
    rig.deliver("start_batch_loop", "b");
    assert_eq!(rig.deliver("text", "New").warnings, [""; 0]);
    gas_alarm(&mut rig);
    assert_eq!(rig.model("sign")["loops"], json!(["b"]));

    let mut rig = with_batch("text", json!({"text": "Loop"}));
    rig.deliver("start_batch_loop", json!({"name": "b", "times": 3}));
    rig.run(ms(4000));
    assert_eq!(rig.deliver("text", "New").warnings, [""; 0]);
    rig.restart();
    rig.run(ms(2000));
    assert_eq!(rig.shown(), "New");
}

#[test]
fn what_a_timer_event_draws_stays_over_text_but_not_over_a_notice() {
    for has_notice in [false, true] {
        let mut rig = with_batch("text", json!({"text": "Timer"}));
        rig.deliver("set_clock", "2030-01-01T21:59:30");
        rig.deliver("set_timer_event", json!({"at": "22:00", "batches": ["b"]}));
        rig.restart();
        if has_notice {
            gas_alarm(&mut rig);
        }
        rig.run(ms(60_000));
        let (reads, source) = if has_notice { ("Gas", "notice") } else { ("Timer", "commands") };
        assert_eq!((rig.shown(), rig.state("showing")["source"].take()), (json!(reads), json!(source)));
    }
}

#[test]
fn a_notice_is_not_black_and_a_text_that_is_dark_says_so() {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("set_text_color", "black");
    assert!(rig.deliver("text", "Base").warnings[0].contains("black"));
    assert_eq!(rig.state("showing")["lines"], json!([]));
    assert_eq!((gas_alarm(&mut rig), rig.shown()), (vec![], json!("Gas")));
    rig.deliver("dismiss", "{}");
    rig.deliver("brightness", 0);
    assert!(gas_alarm(&mut rig)[0].contains("brightness is 0"));
}

#[test]
fn erased_text_does_not_return() {
    let cases = [
        ("fontcard", "fill_rectangle", json!({"width": 128, "height": 32})),
        ("eq2013", "erase_zone", json!({"zone": 1})),
        ("eq2013", "send_directives", json!({"zone": 1, "spans": [{"text": " "}]})),
    ];
    for (kind, command, params) in cases {
        let mut rig = Rig::fast(kind, "");
        rig.deliver("text", "OPEN");
        if kind == "fontcard" {
            rig.deliver("draw_text", json!({"y": 16, "width": 32, "height": 16, "text": "Box"}));
        }
        rig.deliver(command, params);
        rig.deliver("notify", json!({"text": "N", "duration_s": 1}));
        rig.run(ms(3000));
        assert_eq!((rig.lines(), rig.state("display")["text"].take()), (vec![], json!("")), "{command}");
    }
}

#[test]
fn the_state_claims_no_rows_beside_a_zone_or_after_the_scrolling_one_has_moved() {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("text", json!({"text": "Moving", "scroll": true}));
    rig.deliver("change_zone", json!({"zone": 3, "x": 200, "width": 16, "height": 16}));
    assert_eq!(rig.state("showing"), json!({"source": "commands"}));
    rig.deliver("create_zone", json!({"zone": 1, "y": 16, "width": 128, "height": 16}));
    rig.deliver("play_text", json!({"zone": 1, "text": "Zone"}));
    rig.deliver("text", "Top");
    assert_eq!((rig.lines().len(), rig.state("showing")), (2, json!({"source": "commands"})));
}

#[test]
fn the_state_stops_naming_a_notice_as_soon_as_it_has_gone() {
    let mut rig = Rig::one("fontcard", "");
    for x in 0..100 {
        rig.deliver("draw_text", json!({"x": x, "width": 9, "height": 16, "text": "x"}));
    }
    gas_alarm(&mut rig);
    rig.deliver("dismiss", "{}");
    assert_eq!(rig.state("showing"), json!({"source": "commands"}));
}

#[test]
fn captions_keep_to_the_rows_that_are_in_the_picture() {
    let mut rig = Rig::fast("ql62", "overflow = 'page'");
    rig.deliver("text", "A\nB\nC\nD");
    rig.deliver("set_still_layout", json!({"y": 500}));
    rig.run(ms(1000));
    assert_eq!((rig.lines(), rig.state("showing")["lines"].take()), (vec!["A".into(), "B".into()], json!(["A", "B"])));
    assert!(rig.deliver("set_still_caption", "A\nB\nC\nD").warnings[0].ends_with(": C D"));
    assert_eq!(rig.state("showing")["lines"], json!(rig.lines()));
    rig.deliver("set_still_layout", json!({"y": 40}));
    assert!(rig.deliver("set_scrolling_caption", "Bar").warnings[0].ends_with(": A B"));
    assert_eq!(rig.state("showing")["lines"], json!(rig.lines()));
}

#[test]
fn the_state_claims_no_rows_of_a_caption_that_runs_out() {
    let mut rig = Rig::fast("ql62", "");
    rig.deliver("set_scrolling_layout", json!({"passes": 1}));
    rig.deliver("text", json!({"text": "Once", "scroll": true}));
    assert_eq!(rig.state("showing"), json!({"source": "commands"}));
}

#[test]
fn a_brightness_that_a_native_command_has_ended_leaves_the_state() {
    let mut rig = Rig::fast("a6000", "");
    rig.deliver("brightness", 40);
    rig.deliver("set_window_brightness", json!({"channel_1": 10}));
    assert_eq!(rig.state("display"), json!({}));
}

#[test]
fn an_offline_text_that_is_cut_is_reported() {
    let mut rig = Rig::fast("fontcard", "");
    rig.troubles = Some(Vec::new());
    let offline = json!({"text": "No data from the car park's counter at the moment"});
    rig.config.devices.get_mut("sign").unwrap().settings["offline"] = offline;
    rig.restart();
    rig.run(ms(5000));
    assert!(rig.troubles.as_ref().unwrap()[0].contains("the offline text is cut"));
    assert_eq!(rig.model("sign")["events"]["idle"]["enabled"], true);
}

#[test]
fn a_restart_just_after_a_timer_event_is_still_a_restart() {
    let mut rig = with_batch("brightness", json!({"percent": 10}));
    rig.deliver("brightness", 80);
    rig.deliver("set_clock", "2030-01-01T21:59:57");
    rig.deliver("set_timer_event", json!({"at": "22:00", "batches": ["b"]}));
    rig.run(ms(25_000));
    assert_eq!(rig.state("display")["brightness"], 10);
    rig.set_power("sign", true);
    rig.run(ms(30_000));
    assert_eq!((rig.shown(), rig.state("display")["brightness"].take()), (json!("Base"), json!(51)));
}

#[test]
fn scrolling_text_and_what_it_may_hide_warn_of_each_other() {
    let (mut rig, moving) = (Rig::fast("fontcard", ""), json!({"text": "Moving", "scroll": true}));
    rig.deliver("text", &moving);
    rig.deliver("create_zone", json!({"zone": 1, "y": 16, "width": 64, "height": 16}));
    assert!(rig.deliver("play_text", json!({"zone": 1, "text": "Zone"})).warnings[0].contains("may hide this"));
    assert!(rig.deliver("text", &moving).warnings[0].contains("may hide zone 1"));
    let drawing = json!({"x": 96, "y": 16, "width": 32, "height": 16, "text": "P2"});
    assert!(rig.deliver("draw_text", drawing).warnings[0].contains("may hide this"));
    rig.deliver("delete_zone", "all");
    rig.run(ms(1000));
    assert_eq!(rig.shown(), "P2");
}

#[test]
fn a_native_command_warns_of_what_it_cuts_or_stops() {
    let power = |width, wrap| json!({"width": width, "height": 32, "wrap": wrap, "text": "Power 12345 W"});
    let mut rig = Rig::fast("fontcard", "");
    for (params, is_cut) in
        [(power(104, false), false), (power(96, false), true), (power(56, true), false), (power(48, true), true)]
    {
        assert_eq!(rig.deliver("draw_text", &params).warnings.len(), usize::from(is_cut), "{params}");
    }
    let mut rig = Rig::fast("eq2013", "");
    rig.deliver("create_zone", json!({"zone": 1, "width": 32, "height": 16}));
    assert_eq!(rig.deliver("fill_zone", json!({"zone": 1, "text": "1234"})).warnings, [""; 0]);
    assert!(rig.deliver("fill_zone", json!({"zone": 1, "text": "12345"})).warnings[0].contains("inside a number"));
    assert!(
        rig.deliver("text", json!({"text": "Gate 4 is closed today", "effect": "blink"})).warnings[0]
            .contains("effect")
    );
    let mut rig = Rig::fast("qdm12864", "");
    rig.deliver("text", "a\nb\nc\nd\ne");
    assert!(rig.deliver("write_text", json!({"row": 1, "column": 1, "text": "x"})).warnings[0].contains("paging"));
    rig.deliver("brightness", 0);
    assert!(gas_alarm(&mut rig)[0].contains("brightness is 0"));
}

#[test]
fn a_caption_generator_that_is_repainted_gets_over_a_power_cut() {
    let mut rig = Rig::fast("ql62", "repaint_interval_s = 60");
    rig.deliver("text", "Cam 4");
    rig.set_power("sign", true);
    rig.run(ms(70_000));
    assert_eq!(rig.lines(), ["Cam 4"]);
}

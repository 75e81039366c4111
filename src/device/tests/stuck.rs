//! Devices that are slow, miss something or lose their power unseen.

use std::time::Duration;

use super::rig::{Rig, ms};
use crate::device::{LinkState, Status};

fn times_sent(rig: &Rig, command: &str) -> usize {
    rig.exchanges.iter().filter(|(_, own, _)| *own == command).count()
}

fn availability(rig: &Rig) -> Vec<bool> {
    rig.availability.iter().map(|(_, online)| *online).collect()
}

/// How long it takes until a TCP port would be dialled again, if that is within this many seconds.
fn time_until_stuck(rig: &mut Rig, limit_s: u64) -> Option<Duration> {
    let start = rig.now;
    rig.bus.watch_link_from(start);
    rig.run_until(start + ms(1000 * limit_s), |rig| rig.bus.is_stuck(rig.now));
    rig.bus.is_stuck(rig.now).then(|| rig.now - start)
}

#[test]
fn an_a6000_that_is_slow_to_acknowledge_gets_a_switch_once() {
    for (command, payload) in [("select_input", "hdmi3"), ("select_pip_source", "sdi1"), ("recall_mode", "2")] {
        let mut rig = Rig::one("a6000", "");
        assert!(rig.line.units[0].add_quirk("slow_ack"));
        assert_eq!(rig.command(command, payload).status, Status::Confirmed);
        rig.run(ms(46_000));
        assert_eq!((times_sent(&rig, command), availability(&rig)), (1, vec![true]), "{command}");
    }
}

#[test]
fn a_restore_that_keeps_failing_backs_off_and_gets_through_in_the_end() {
    let mut rig = Rig::one("a6000", "");
    rig.deliver("brightness", "40");
    rig.loses_reply = |frame| frame[5] == 0x91;
    assert_eq!(rig.command("recall_mode", "2").status, Status::Failed);
    rig.run(ms(300_000));
    rig.exchanges.clear();
    rig.run(ms(600_000));
    // Five rounds, each with a frame and its repetition.
    assert!((2..=10).contains(&times_sent(&rig, "recall_mode")), "{}", times_sent(&rig, "recall_mode"));
    assert_eq!(rig.command("brightness", "60").status, Status::Confirmed);

    rig.loses_reply = |_| false;
    rig.run(ms(130_000));
    rig.exchanges.clear();
    rig.run(ms(300_000));
    assert_eq!((times_sent(&rig, "recall_mode"), availability(&rig).pop()), (0, Some(true)));
}

#[test]
fn a_card_without_polls_is_tried_again_with_back_off() {
    for (command, payload, shown) in [("text", "kept", "kept"), ("get_version", "{}", "")] {
        let mut rig = Rig::one("fontcard", "poll_interval_s = 0");
        rig.deliver("get_locale", "{}");
        rig.set_power("sign", false);
        assert_eq!(rig.command(command, payload).status, Status::Failed);
        rig.run(ms(120_000));
        rig.exchanges.clear();
        rig.run(ms(150_000));
        assert!((4..=12).contains(&rig.exchanges.len()), "{:?}", rig.exchanges);
        rig.set_power("sign", true);
        rig.run(ms(35_000));
        assert_eq!((rig.shown(), availability(&rig)), (shown.into(), vec![true, false, true]));
        rig.exchanges.clear();
        rig.run(ms(300_000));
        assert_eq!(rig.exchanges, []);
    }
}

#[test]
fn a_polled_terminal_that_loses_power_between_two_polls_is_repainted() {
    let mut rig = Rig::one("qdm12864", "replies = true");
    rig.deliver("text", "Tank 2");
    rig.set_power("sign", true);
    assert_eq!(rig.shown(), "");
    rig.run(ms(61_000));
    assert_eq!((rig.shown(), availability(&rig)), ("Tank 2".into(), vec![true]));
}

#[test]
fn a_card_that_takes_no_crc_is_found_out_by_the_first_polls() {
    for quirk in ["ignores_crc", "refuses_crc"] {
        let mut rig = Rig::one("fontcard", "");
        assert!(rig.line.units[0].add_quirk(quirk));
        rig.restart();
        rig.run(ms(5000));
        assert_eq!(rig.state("status")["crc"], false, "{quirk}");
        assert_eq!((rig.command("text", "Open").status, rig.shown()), (Status::Confirmed, "Open".into()));
    }
}

#[test]
fn dialling_again_does_not_make_a_silent_device_seem_online() {
    let mut rig = Rig::one("fontcard", "poll_interval_s = 0");
    rig.set_power("sign", false);
    rig.command("text", "kept");
    assert!(time_until_stuck(&mut rig, 5).is_some());
    rig.set_link(LinkState::Opening);
    rig.set_link(LinkState::Open);
    rig.run(ms(20_000));
    assert_eq!(availability(&rig), [true, false]);
}

#[test]
fn a_device_that_loses_one_command_stays_online_and_keeps_its_link() {
    for keys in ["", "poll_interval_s = 0"] {
        let mut rig = Rig::one("a6000", keys);
        rig.loses_reply = |frame| frame[5] == 0x81;
        assert_eq!(rig.command("select_input", "hdmi3").status, Status::Failed);
        assert_eq!((time_until_stuck(&mut rig, 300), availability(&rig)), (None, vec![true]), "{keys}");
        rig.loses_reply = |_| true;
        assert!(time_until_stuck(&mut rig, 140).is_some());
        assert_eq!(availability(&rig), [true, false]);
    }
}

#[test]
fn an_eq2013_that_stops_confirming_gets_a_new_connection_and_its_text_again() {
    for texts in [1, 100] {
        let mut rig = Rig::fast("eq2013", "coalesce = false");
        assert_eq!(rig.command("text", "A").status, Status::Confirmed);
        rig.set_power("sign", false);
        (0..texts).for_each(|_| _ = rig.submit("sign", "text", "B"));
        assert!(time_until_stuck(&mut rig, 2).is_some_and(|time| time >= ms(1200)));
        rig.set_link(LinkState::Opening);
        rig.set_power("sign", true);
        rig.set_link(LinkState::Open);
        assert_eq!((time_until_stuck(&mut rig, 600), rig.shown()), (None, "B".into()));
    }
}

#[test]
fn an_eq2013_that_is_late_or_never_answers_keeps_its_connection() {
    let mut late = Rig::fast("eq2013", "");
    assert_eq!(late.command("text", "A").status, Status::Confirmed);
    assert!(late.line.units[0].add_quirk("slow_reply"));
    let mut mute = Rig::fast("eq2013", "");
    assert!(mute.line.units[0].add_quirk("no_reply"));
    for mut rig in [late, mute] {
        assert_eq!(rig.command("text", "B").status, Status::Sent);
        assert_eq!(time_until_stuck(&mut rig, 600), None);
    }
}

#[test]
fn a_live_neighbour_speaks_for_the_link_of_a_dead_card() {
    let mut rig = Rig::new("baud = 57600", &[("card", "fontcard", ""), ("sign", "eq2013", "")]);
    rig.deliver("text", "before");
    rig.set_power("card", false);
    assert_eq!(time_until_stuck(&mut rig, 25), None);
    assert!(rig.availability.contains(&("card".into(), false)));
    for _ in 0..3 {
        assert_eq!(rig.command("text", "live").status, Status::Confirmed);
        assert_eq!(time_until_stuck(&mut rig, 590), None);
    }
    // The peer may have stuck since, with nothing for the neighbour that would show it.
    assert!(time_until_stuck(&mut rig, 20).is_some());
}

#[test]
fn a_late_reply_speaks_for_the_link_too() {
    let mut rig = Rig::new("baud = 57600", &[("card", "fontcard", ""), ("sign", "eq2013", "")]);
    rig.set_power("card", false);
    rig.run(ms(20_000));
    rig.loses_reply = |_| true;
    rig.deliver("text", "slow");
    assert!(time_until_stuck(&mut rig, 1).is_some());
    rig.bus.handle_bytes(b"##FOK$$$", rig.moment());
    assert_eq!(time_until_stuck(&mut rig, 590), None);
}

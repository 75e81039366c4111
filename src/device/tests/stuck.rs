//! Devices that are slow, miss something or lose their power unseen.

use super::rig::{Rig, ms};
use crate::device::{LinkState, Status};

fn times_sent(rig: &Rig, command: &str) -> usize {
    rig.exchanges.iter().filter(|(_, own, _)| *own == command).count()
}

fn availability(rig: &Rig) -> Vec<bool> {
    rig.availability.iter().map(|(_, online)| *online).collect()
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
    rig.run_until(rig.now + ms(5000), |rig| rig.bus.are_all_silent());
    assert!(rig.bus.are_all_silent());
    rig.set_link(LinkState::Opening);
    rig.set_link(LinkState::Open);
    rig.run(ms(20_000));
    assert_eq!(availability(&rig), [true, false]);
}

use serde_json::json;

use super::rig::{Rig, ms};
use crate::device::{LinkState, Status};
use crate::protocol::Code;

fn availability(rig: &Rig) -> Vec<bool> {
    rig.availability.iter().map(|(_, online)| *online).collect()
}

#[test]
fn a_returning_device_gets_what_it_missed_and_state_follows_delivery() {
    let mut rig = Rig::one("fontcard", "");
    rig.deliver("text", "before");
    rig.deliver("brightness", 100);
    rig.set_power("sign", false);
    assert_eq!(rig.command("text", "meanwhile").error.unwrap().code, Code::Timeout);
    rig.command("text", json!({"text": "only now", "expires_s": 5}));
    rig.run(ms(60_000));
    assert_eq!(rig.state("display"), json!({"text": "before", "brightness": 100}));
    rig.set_power("sign", true);
    rig.run(ms(25_000));
    assert_eq!((rig.shown(), rig.model("sign")["brightness"].take()), (json!("meanwhile"), json!(990)));
    assert_eq!(rig.state("display")["text"], "meanwhile");
    assert_eq!(availability(&rig), [true, false, true]);
}

#[test]
fn a_device_that_never_answers_follows_its_port() {
    for kind in ["ql62", "qdm12864", "eq2013"] {
        let mut rig = Rig::one(kind, "");
        rig.set_link(LinkState::Closed("unplugged".into()));
        assert_eq!(rig.command("text", "owed").error.unwrap().code, Code::PortUnavailable);
        rig.run(ms(100_000));
        rig.set_link(LinkState::Open);
        rig.run(ms(1000));
        assert_eq!((rig.shown(), availability(&rig)), (json!("owed"), vec![true, false, true]), "{kind}");
    }
}

#[test]
fn a_device_with_nothing_to_ask_is_probed_with_its_content() {
    let mut rig = Rig::one("eq2013", "replies = true");
    rig.set_power("sign", false);
    assert_eq!(rig.command("text", "owed").status, Status::Failed);
    rig.run(ms(60_000));
    rig.set_power("sign", true);
    rig.run(ms(25_000));
    assert_eq!((rig.shown(), availability(&rig)), (json!("owed"), vec![true, false, true]));
}

#[test]
fn standing_content_outlives_the_agent_and_the_power() {
    for kind in ["fontcard", "ql62", "qdm12864", "eq2013"] {
        let mut rig = Rig::one(kind, "");
        rig.deliver("text", "欢迎");
        rig.run(ms(100));
        rig.set_power("sign", true);
        assert_eq!(rig.shown(), "", "{kind}");
        rig.restart();
        rig.run(ms(1000));
        assert_eq!(rig.shown(), "欢迎", "{kind}");
    }
}

#[test]
fn a_reboot_is_no_outage_and_the_content_returns() {
    for kind in ["fontcard", "ql62"] {
        let mut rig = Rig::one(kind, "");
        rig.deliver("text", "back");
        rig.deliver("reboot", "{}");
        rig.run(ms(10_000));
        assert_eq!((rig.shown(), rig.model("sign")["reboots"].take()), (json!("back"), json!(1)), "{kind}");
        assert_eq!(availability(&rig), [true], "{kind}");
    }
}

#[test]
fn the_long_silence_after_a_factory_reset_is_no_outage() {
    let mut rig = Rig::new("", &[("sign", "fontcard", "allow = ['maintenance']")]);
    rig.deliver("text", "wiped");
    rig.deliver("factory_reset", "{}");
    rig.run(ms(120_000));
    assert_eq!(
        (rig.shown(), rig.state("display")["text"].take(), availability(&rig)),
        (json!(""), json!(""), vec![true])
    );
}

#[test]
fn standby_and_silent_mode_are_no_outage_and_text_waits_for_power() {
    let mut rig = Rig::one("fontcard", "allow = ['maintenance']");
    rig.deliver("power", "off");
    assert_eq!(rig.command("text", "later").error.unwrap().code, Code::Standby);
    rig.run(ms(60_000));
    rig.restart();
    rig.run(ms(60_000));
    rig.deliver("power", "on");
    rig.run(ms(1000));
    assert_eq!(rig.shown(), "later");
    rig.deliver("set_silent_mode", "on");
    rig.run(ms(60_000));
    assert_eq!(rig.command("text", "unanswered").status, Status::Sent);
    assert_eq!((rig.shown(), availability(&rig).contains(&false)), (json!("unanswered"), false));
}

#[test]
fn a_new_address_and_rate_are_followed_until_the_config_has_caught_up() {
    let mut rig = Rig::new("", &[("sign", "fontcard", "allow = ['maintenance']")]);
    let moved = rig.deliver("set_address", 0x0203);
    assert!(moved.warnings[0].contains("set address = 515 in [devices.sign]"), "{moved:?}");
    let slowed = rig.deliver("set_serial", json!({"baud": 19200}));
    assert!(slowed.warnings.iter().any(|warning| warning.contains("set baud = 19200")), "{slowed:?}");
    rig.restart();
    assert_eq!(rig.command("text", "found").status, Status::Confirmed);

    rig.config.devices.get_mut("sign").unwrap().profile.address = 0x0203;
    rig.config.ports.get_mut("bus").unwrap().line.as_mut().unwrap().baud = 19200;
    rig.restart();
    assert_eq!(rig.bus.devices()[0].config_advice(), [""; 0]);
    assert_eq!(rig.command("text", "again").status, Status::Confirmed);
}

#[test]
fn a_mute_lcd_is_repainted_now_and_then_but_not_over_a_shift() {
    let mut rig = Rig::one("qdm12864", "");
    rig.deliver("text", "北京");
    rig.set_power("sign", true);
    rig.run(ms(61_000));
    assert_eq!(rig.shown(), "北京");
    rig.deliver("shift", json!({"direction": "left"}));
    rig.run(ms(200_000));
    assert_eq!(rig.shown(), "京");
}

#[test]
fn a_unit_leaves_nothing_of_a_broadcast_caption() {
    let mut rig = Rig::new("", &[("all", "ql62", "address = 0xFF"), ("sign", "ql62", "")]);
    rig.line.units[0].is_dead = true;
    rig.deliver("text", "own");
    let broadcast = rig.submit("all", "text", json!({"text": "everyone", "scroll": true}));
    rig.wait(broadcast);
    assert_eq!(rig.shown(), "everyone");
    rig.deliver("text", "own");
    assert_eq!(rig.shown(), "own");
}

#[test]
fn an_idle_port_without_polls_stays_silent_and_asleep() {
    let mut rig = Rig::new("", &[("sign", "fontcard", "poll_interval_s = 0")]);
    rig.run(ms(600_000));
    assert_eq!((rig.sent.len(), rig.bus.next_timeout(rig.now), availability(&rig)), (0, None, vec![true]));
    rig.deliver("refresh", "");
    assert_eq!(rig.state("flash"), json!({"total_bytes": 4194304, "free_bytes": 2473984}));
}

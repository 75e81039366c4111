//! Retained standing commands across power cuts, floods and reloads.

use std::time::Instant;

use rustix::process::Signal;
use serde_json::Value;

use super::VERSIONS;
use crate::support::faults::{ending, named};
use crate::support::relay::{Relay, SUBSCRIBE};
use crate::support::{Site, eventually};

const TOPICS: [&str; 2] = ["display2mqtt/lobby/sign/cmd/text", "display2mqtt/group/hall/cmd/text"];

/// Each version with a device's own topic, and with a group's.
fn each_case(test: impl Fn(&mut Site, &'static str) + Sync) {
    std::thread::scope(|scope| {
        for (version, topic) in VERSIONS.into_iter().flat_map(|version| TOPICS.map(|topic| (version, topic))) {
            let test = &test;
            scope.spawn(move || {
                test(&mut Site::builder().mqtt(version).patient_card().toml("groups = ['hall']").start(), topic)
            });
        }
    });
}

fn retain(site: &mut Site, topic: &str, text: &str) {
    let mark = site.client.mark();
    site.client.retain(topic, text);
    site.client.next(&Site::topic("sign/result"), mark, |result| ending(result) == "confirmed");
}

/// Restarts the agent once it knows what is retained, and returns the state file of that moment.
fn saved_state(site: &mut Site) -> Vec<u8> {
    eventually("a check of what is retained", || {
        let journal = std::fs::read_to_string(site.journal()).unwrap();
        journal.lines().rfind(|line| line.contains("mqtt.retained"))?.contains(r#""unchecked":[]"#).then_some(())
    });
    site.stop_agent();
    let state = std::fs::read(site.state_file()).unwrap();
    site.start_agent();
    state
}

/// The state file hasn't been written since it was `state`.
fn cut_power(site: &mut Site, state: &[u8]) {
    site.cut_power();
    std::fs::write(site.state_file(), state).unwrap();
}

#[track_caller]
fn ends_on(site: &mut Site, text: &str) {
    site.line("sign").shows(0, text);
    site.send("sign", "speak", "the end");
    site.line("sign").until_sent("the end");
    assert_eq!(site.line("sign").texts(0).last().unwrap(), text);
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_newest_retained_text_shows_after_a_power_cut_even_if_it_has_shown_before() {
    each_case(|site, topic| {
        retain(site, topic, "FULL");
        for newest in ["FREE", "FULL"] {
            let state = saved_state(site);
            retain(site, topic, newest);
            cut_power(site, &state);
            site.start_agent();
            ends_on(site, newest);
        }
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn after_a_power_cut_the_newest_retained_command_beats_those_on_other_topics() {
    let mut site = Site::builder().patient_card().toml("groups = ['hall']").start();
    site.until_saved("sign");
    // Without the disk, these would lose to the device's own text.
    for (own, topic, payload, shown) in
        [("One", TOPICS[1], "All", "All"), ("Two", &Site::topic("sign/cmd/clear"), "{}", "")]
    {
        let began = Instant::now();
        retain(&mut site, TOPICS[0], own);
        eventually("it to be on the disk", || {
            let state: Value = serde_json::from_slice(&std::fs::read(site.state_file()).ok()?).unwrap();
            let is_open = state["notes"]["mqtt.retained"]["sign"][TOPICS[0]]["is_open"] == true;
            (!is_open && state["devices"]["sign"]["display"]["text"] == own).then_some(())
        });
        assert!(began.elapsed().as_secs() < 30);
        retain(&mut site, topic, payload);
        site.cut_power();
        site.start_agent();
        site.deliver("sign", "speak", "the end");
        site.line("sign").until_sent("the end");
        site.line("sign").shows(0, shown);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn of_retained_commands_that_are_all_new_the_devices_own_text_counts() {
    let mut site = Site::builder().patient_card().toml("groups = ['hall']").prepare();
    for (topic, payload) in [(TOPICS[0], "Own"), (&Site::topic("sign/cmd/clear"), "{}"), (TOPICS[1], "All")] {
        site.client.retain(topic, payload);
    }
    site.start_agent();
    eventually("their results", || (site.results("sign").len() == 3).then_some(()));
    site.agent().logged("doesn't say which is newer");
    ends_on(&mut site, "Own");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_retained_text_that_a_full_queue_has_dropped_still_shows() {
    each_case(|site, topic| {
        retain(site, topic, "A");
        let state = saved_state(site);
        cut_power(site, &state);
        (0..1100).for_each(|count| site.client.publish(topic, count.to_string()));
        site.client.retain(topic, "B");
        site.start_agent();
        ends_on(site, "B");
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_retained_text_does_not_return_over_hundreds_of_live_ones() {
    each_case(|site, topic| {
        let flood = |site: &Site, last| {
            (0..300).for_each(|count| site.client.publish(topic, count.to_string()));
            site.client.publish(topic, last);
        };
        site.stop_agent();
        site.client.retain(topic, "Old");
        flood(site, "Queued");
        site.start_agent();
        ends_on(site, "Queued");

        retain(site, topic, "Older");
        flood(site, "Live");
        site.until("sign/state/display", |state| state["text"] == "Live");
        let state = saved_state(site);
        cut_power(site, &state);
        let mark = site.client.mark();
        site.start_agent();
        site.client.next(&Site::topic("sign/result"), mark, |result| result["status"] == "superseded");
        ends_on(site, "Live");
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_device_that_a_reload_adds_to_the_agent_or_a_group_gets_what_is_retained_and_no_other_does() {
    for version in VERSIONS {
        let builder = Site::builder().mqtt(version).patient_card().toml("groups = ['hall']");
        let mut site = builder.alone("joins", "ql62", "groups = []").alone("former", "ql62", "").prepare();
        let relay = Relay::to_broker(&site);
        site.client.retain(TOPICS[1], "Everybody");
        site.client.retain(&Site::topic("sign/cmd/speak"), named("refused").to_string());
        site.client.retain(&Site::topic("added/cmd/text"), "Waiting");
        site.start_agent();
        site.line("sign").shows(0, "Everybody");
        site.deliver("sign", "text", "Its own");
        site.deliver("joins", "text", "Before");

        site.edit_config(|config| {
            config.replace("groups = []", "groups = ['hall']").replace("devices.former", "devices.added")
        });
        site.agent().signal(Signal::HUP);
        site.line("joins").shows(0, "Everybody");
        site.line("former").shows(0, "Waiting");

        // The check that follows this command replays everything once more.
        let checks = || relay.from_agent.look(|all| all.iter().filter(|packet| packet[0] >> 4 == SUBSCRIBE).count());
        let before = checks();
        site.deliver("sign", "brightness", 50);
        eventually("a check", || (checks() > before).then_some(()));
        site.catch_up();
        let endings = |device| site.results(device).iter().map(ending).collect::<Vec<_>>();
        let mut of_sign = endings("sign");
        of_sign.sort();
        assert_eq!(of_sign, ["confirmed", "confirmed", "confirmed", "rejected retained"]);
        assert_eq!([endings("joins"), endings("added")], [["sent", "sent"], ["rejected unknown_device", "sent"]]);
    }
}

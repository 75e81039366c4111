//! Brokers that restart, go away, refuse or are old.

mod security;

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use crate::support::faults::{named, send_v5};
use crate::support::relay::{CONNECT, PUBLISH, Relay, SUBACK};
use crate::support::{Client, Process, Site, eventually};

#[test]
#[ignore = "needs Mosquitto"]
fn a_broker_that_lost_everything_gets_it_all_again_and_meanwhile_the_displays_go_on() {
    let mut site = Site::builder().alone("sign", "fontcard", "groups = ['hall']\npoll_interval_s = 0.2").start();
    site.deliver("sign", "text", "Welcome");
    site.until("sign/state/flash", |flash| flash["total_bytes"] == 4194304);
    site.deliver("sign", "notify", json!({"text": "Notice", "duration_s": 0.5}));
    site.broker.stop();
    site.agent().logged("lost the broker");
    let polls = site.line("sign").frames().len();
    site.line("sign").until_frames(|frames| frames.len() > polls + 3);
    site.line("sign").shows(0, "Welcome");
    site.line("sign").replace();
    site.line("sign").shows(0, "Welcome");

    site.broker.resume();
    Client::connect(site.broker.port).until(&Site::topic("availability"), |state| state == "online");
    site.client = Client::connect(site.broker.port);
    for topic in ["info", "health", "sign/availability", "sign/state/display", "sign/state/flash"].map(Site::topic) {
        site.client.received.wait(&topic, |all| all.iter().find(|m| m.topic == topic && m.retain).cloned());
    }
    site.until("health", |health| health["mqtt"]["reconnects"] == 1);
    site.deliver("sign", "text", "Back");
    site.client.publish("display2mqtt/group/hall/cmd/text", named("All").to_string());
    site.line("sign").shows(0, "All");
}

#[test]
#[ignore = "needs Mosquitto"]
fn results_wait_for_a_broker_that_takes_none_in_bounded_memory() {
    let mut site = Site::builder().patient_card().prepare();
    let relay = Relay::to_broker(&site);
    site.start_agent();
    relay.lose(|piece| piece.is_from_agent && piece.is_packet(PUBLISH));
    let correlation = "c".repeat(60_000);
    let response = ["-D", "publish", "response-topic", "answers", "-D", "publish", "correlation-data", &correlation];
    let many = ["-q", "0", "--repeat", "200"];
    send_v5("mosquitto_pub", &site, "nonsense", json!({}), &[&response[..], &many].concat());
    eventually("the broker to have all", || {
        (site.client.all(&Site::topic("sign/cmd/nonsense")).len() == 200).then_some(())
    });
    site.send("sign", "text", "end");
    site.line("sign").shows(0, "end");
    relay.cut();
    // 8 MiB hold 139 of them, and up to 8 more were on their way.
    let health = site.until("health", |health| health["mqtt"]["reconnects"] == 1);
    assert!((50..=65).contains(&health["mqtt"]["dropped_results"].as_u64().unwrap()), "{health}");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_broker_that_falls_silent_is_given_up_and_found_again() {
    let mut site = Site::builder().patient_card().mqtt("keep_alive_s = 5").prepare();
    let relay = Relay::to_broker(&site);
    site.start_agent();
    relay.lose(|_| true);
    site.agent().logged("the broker doesn't answer");
    relay.cut();
    site.until("health", |health| health["mqtt"]["reconnects"] == 1);
    site.until("availability", |state| state == "online");
    site.deliver("sign", "text", "Back");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_refused_subscription_is_logged_and_without_its_commands_the_agent_is_offline() {
    for (version, refusal) in [("5", 0x87), ("3.1.1", 0x80)] {
        // The agent asks for its commands first, and for its groups third.
        for (place, filter, availability) in [(0, "lobby/+/cmd/+", "offline"), (2, "group/hall/cmd/+", "online")] {
            let builder = Site::builder().mqtt(&format!("version = '{version}'"));
            let mut site = builder.alone("caption", "ql62", "groups = ['hall']").prepare();
            let (relay, answers) = (Relay::to_broker(&site), AtomicUsize::new(0));
            relay.set_rule(move |mut piece| {
                if piece.is_packet(SUBACK) && answers.fetch_add(1, Ordering::Relaxed) == place {
                    *piece.bytes.last_mut().unwrap() = refusal;
                }
                piece.pass_on();
            });
            site.spawn_agent();
            let filter = format!("display2mqtt/{filter}");
            site.agent().logged(&format!("refused the subscription to {filter}"));
            site.until("health", |health| {
                health["ok"] == false && health["mqtt"]["refused_subscriptions"][0] == filter
            });
            assert_eq!(site.until("availability", |_| true), availability);
        }
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_broker_that_speaks_only_the_old_protocol_is_found_out() {
    const UNACCEPTABLE_VERSION: &[u8] = &[0x20, 2, 0, 1];
    for refusal in [UNACCEPTABLE_VERSION, &[]] {
        let mut site = Site::builder().patient_card().prepare();
        let relay = Relay::to_broker(&site);
        relay.set_rule(move |piece| {
            if piece.is_packet(CONNECT) && piece.holds(b"MQTT\x05") {
                piece.send_back(refusal);
                piece.hang_up();
            } else {
                piece.pass_on();
            }
        });
        site.start_agent();
        site.agent().logged("with MQTT 3.1.1");
        site.deliver("sign", "text", "Old");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_second_agent_with_the_same_id_is_named_in_the_log() {
    let mut site = Site::builder().start();
    let mut command = site.agent_command();
    for (key, folder) in [("STATE_DIR", "twin-state"), ("RUNTIME_DIR", "twin-run")] {
        command.env(format!("DISPLAY2MQTT_AGENT__{key}"), site.dir.path().join(folder));
    }
    let twin = Process::spawn(&mut command);
    site.agent().logged("another agent seems to use the same id");
    twin.logged("another agent seems to use the same id");
}

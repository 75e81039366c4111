//! Every command gets its result, and no one-shot runs twice or late.

mod limits;
mod retained;
mod storage;

use serde_json::json;

use crate::support::faults::{QUIET_CARD, ending, named, send_v5};
use crate::support::relay::{PUBACK, PUBLISH, Relay};
use crate::support::{Client, Site, eventually};

const VERSIONS: [&str; 2] = ["version = '5'", "version = '3.1.1'"];

#[test]
#[ignore = "needs Mosquitto"]
fn after_a_kill_what_may_have_run_is_interrupted_and_the_rest_runs_once() {
    for version in VERSIONS {
        let mut site = Site::builder().patient_card().mqtt(version).start();
        site.switch_off("sign", "sign");
        site.send("sign", "speak", named("on the wire"));
        site.send("sign", "speak", named("in the queue"));
        site.send("sign", "text", named("standing"));
        site.catch_up();
        site.line("sign").until_sent("on the wire");
        site.kill_agent();
        site.send("sign", "speak", named("at the broker"));
        site.line("sign").replace();
        site.start_agent();

        assert_eq!(site.ending("sign", "on the wire"), "failed interrupted");
        for id in ["in the queue", "standing", "at the broker"] {
            assert_eq!(site.ending("sign", id), "confirmed");
        }
        let line = site.line("sign");
        line.until_sent("at the broker");
        line.shows(0, "standing");
        assert_eq!(["on the wire", "in the queue", "at the broker"].map(|text| line.times_sent(text)), [0, 1, 1]);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_notice_that_waits_its_turn_at_a_kill_is_said_to_be_kept_and_shows() {
    let mut site = Site::builder().patient_card().start();
    site.deliver("sign", "notify", json!({"text": "Alarm", "notice": "alarm", "duration_s": 0, "priority": "high"}));
    site.send("sign", "notify", json!({"id": "waits", "text": "Doorbell", "duration_s": 600}));
    site.deliver("sign", "speak", "behind it in the queue");
    site.kill_agent();
    site.start_agent();
    let result = site.result("sign", "waits");
    assert_eq!(ending(&result), "failed interrupted");
    assert_eq!(result["warnings"], json!(["it is kept, and sent when the device can take it"]));
    site.deliver("sign", "dismiss", "alarm");
    site.line("sign").shows(0, "Doorbell");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_result_that_the_broker_never_got_is_published_after_a_kill() {
    let mut site = Site::builder().patient_card().prepare();
    let relay = Relay::to_broker(&site);
    site.start_agent();
    relay.lose(|piece| piece.is_from_agent && piece.holds("/result"));
    site.send("sign", "speak", named("once"));
    relay.from_agent.wait("the result", |packets| packets.iter().find(|p| p.windows(4).any(|w| w == b"once")).cloned());
    site.kill_agent();
    assert_eq!(site.results("sign"), [""; 0]);
    relay.cut();
    site.start_agent();
    assert_eq!(site.ending("sign", "once"), "confirmed");
    site.line("sign").until_sent("once");
    assert_eq!(site.line("sign").times_sent("once"), 1);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_redelivery_is_recognised_but_a_user_who_repeats_means_it() {
    for version in VERSIONS {
        let mut site = Site::builder().patient_card().mqtt(version).prepare();
        let relay = Relay::to_broker(&site);
        site.start_agent();
        for (text, is_killed) in [("reconnect", false), ("restart", true)] {
            relay.lose(|piece| piece.is_from_agent && piece.is_packet(PUBACK));
            site.deliver("sign", "speak", named(text));
            site.break_connection(&relay, is_killed);
            assert_eq!(site.line("sign").times_sent(text), 1, "{text} with {version}");
        }
        site.deliver("sign", "speak", named("restart"));
        site.send("sign", "speak", named("end"));
        site.line("sign").until_sent("end");
        assert_eq!(site.line("sign").times_sent("restart"), 2);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_one_shot_that_comes_again_after_a_power_cut_is_interrupted() {
    let mut site = Site::builder().patient_card().prepare();
    let relay = Relay::to_broker(&site);
    site.start_agent();
    relay.lose(|piece| piece.is_from_agent);
    send_v5("mosquitto_pub", &site, "speak", named("once"), &["-D", "publish", "message-expiry-interval", "600"]);
    site.line("sign").until_sent("once");
    site.kill_agent();
    std::fs::remove_file(site.journal()).unwrap();
    relay.cut();
    site.start_agent();
    assert_eq!(site.ending("sign", "once"), "failed interrupted");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_broker_without_a_window_has_all_its_redeliveries_recognised() {
    let mut site = Site::builder().broker("max_inflight_messages 0").patient_card().mqtt(VERSIONS[1]).prepare();
    let relay = Relay::to_broker(&site);
    site.start_agent();
    relay.lose(|piece| piece.is_from_agent && piece.is_packet(PUBACK));
    site.deliver("sign", "speak", named("first"));
    (0..400).for_each(|count| site.send("nobody", "text", count));
    site.catch_up();
    relay.cut();
    site.send("sign", "speak", named("last"));
    site.line("sign").until_sent("last");
    assert_eq!(site.line("sign").times_sent("first"), 1);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_stalled_port_holds_no_acknowledgement_and_so_no_other_port() {
    let builder = Site::builder().broker("max_inflight_messages 2").mqtt(VERSIONS[1]);
    let mut site = builder.patient_card().alone("caption", "ql62", "").start();
    site.switch_off("sign", "sign");
    let before = site.results("sign").len();
    (0..30).for_each(|count| site.send("sign", "speak", count));
    site.deliver("caption", "text", "not held up");
    assert_eq!(site.results("sign").len(), before);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_command_expires_in_the_queue_by_its_own_limit_or_the_brokers() {
    let mut site = Site::builder().patient_card().start();
    site.switch_off("sign", "sign");
    site.send("sign", "speak", "holds the line");
    site.send("sign", "text", json!({"id": "own", "text": "too late", "expires_s": 0.2}));
    send_v5("mosquitto_pub", &site, "speak", named("by broker"), &["-D", "publish", "message-expiry-interval", "2"]);
    assert_eq!(site.ending("sign", "own"), "failed expired");
    assert_eq!(site.ending("sign", "by broker"), "failed expired");
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_old_announcement_never_plays_after_an_outage() {
    let a_long_outage: fn(&Site) = |site| {
        // The broker was last connected a millisecond after the machine started.
        let journal = std::fs::read_to_string(site.journal()).unwrap();
        std::fs::write(site.journal(), journal + "{\"connected\":1}\n\n").unwrap();
    };
    let a_reboot: fn(&Site) = |site| std::fs::remove_file(site.journal()).unwrap();
    for outage in [a_long_outage, a_reboot] {
        let mut site = Site::builder().patient_card().start();
        site.stop_agent();
        outage(&site);
        site.send("sign", "speak", named("stale"));
        site.send("sign", "text", named("standing"));
        send_v5("mosquitto_pub", &site, "speak", named("dated"), &["-D", "publish", "message-expiry-interval", "600"]);
        site.start_agent();
        site.send("sign", "speak", named("fresh"));
        let endings = ["stale", "standing", "dated", "fresh"].map(|id| site.ending("sign", id));
        assert_eq!(endings, ["failed expired", "confirmed", "confirmed", "confirmed"]);
        site.line("sign").until_sent("fresh");
        assert_eq!(site.line("sign").times_sent("stale"), 0);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn what_is_sent_after_an_outage_is_fresh_even_if_the_backlogs_end_goes_unmarked() {
    let mut site = Site::builder().patient_card().prepare();
    let relay = Relay::to_broker(&site);
    site.start_agent();
    site.stop_agent();
    std::fs::remove_file(site.journal()).unwrap();
    relay.lose(|piece| !piece.is_from_agent && piece.is_packet(PUBLISH) && piece.holds("/backlog"));
    site.start_agent();
    // The agent takes two seconds of silence for the end.
    std::thread::sleep(std::time::Duration::from_millis(2100));
    site.deliver("sign", "speak", "fresh");
}

#[test]
#[ignore = "needs Mosquitto"]
fn only_what_is_safe_to_repeat_is_retried() {
    for (command, times) in [("speak", 1), ("brightness", 2)] {
        let card = Site::builder().line("sign", "fontcard", "timeout_ms = 100");
        let mut site = card.device("sign", "fontcard", "sign", QUIET_CARD).prepare();
        site.line("sign").set_power(0, false);
        site.start_agent();
        assert_eq!(ending(&site.command("sign", command, 50)), "failed timeout");
        site.send("sign", "speak", "end");
        site.line("sign").until_sent("end");
        // A repetition has the same transaction id, unlike a probe or standing content that is sent again later.
        let frames = site.line("sign").frames();
        assert_eq!(frames.iter().filter(|frame| **frame == frames[0]).count(), times, "{command}");
        assert!(command != "speak" || site.line("sign").times_sent("50") == 1, "{frames:?}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_retained_one_shot_runs_only_if_it_arrives_live() {
    let mut site = Site::builder().patient_card().prepare();
    let topic = Site::topic("sign/cmd/speak");
    site.client.retain(&topic, named("left there").to_string());
    site.start_agent();
    assert_eq!(site.ending("sign", "left there"), "rejected retained");

    site.client.retain(&topic, named("live").to_string());
    assert_eq!(site.ending("sign", "live"), "confirmed");
    site.stop_agent();
    site.start_agent();
    site.until("sign/result", |result| result["id"] == "live" && ending(result) == "rejected retained");
    site.send("sign", "speak", "end");
    site.line("sign").until_sent("end");
    assert_eq!(["left there", "live"].map(|text| site.line("sign").times_sent(text)), [0, 1]);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_retained_text_is_applied_but_its_replay_overwrites_nothing_newer() {
    // At QoS 0 the broker queues nothing, and only the checksum tells a replay from news.
    for qos in [rumqttc::QoS::AtLeastOnce, rumqttc::QoS::AtMostOnce] {
        let mut site = Site::builder().patient_card().start();
        let retain = |client: &Client, text| {
            client.raw().publish(Site::topic("sign/cmd/text"), qos, true, named(text).to_string()).unwrap();
            client.until(&Site::topic("sign/cmd/text"), |payload| payload["id"] == text);
        };
        retain(&site.client, "retained");
        site.line("sign").shows(0, "retained");
        site.deliver("sign", "text", "newer");
        site.stop_agent();
        site.line("sign").replace();
        site.start_agent();
        site.until("sign/result", |result| result["id"] == "retained" && result["status"] == "superseded");
        site.line("sign").shows(0, "newer");
        assert_eq!(site.line("sign").times_sent("retained"), 0);

        site.stop_agent();
        retain(&site.client, "newest");
        site.start_agent();
        site.line("sign").shows(0, "newest");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_display_state_changes_only_on_delivery() {
    let mut site = Site::builder().alone("caption", "ql62", "").start();
    site.deliver("caption", "text", "shown");
    site.line("caption").unplug();
    site.until("caption/availability", |state| state == "offline");
    assert_eq!(ending(&site.command("caption", "text", "kept")), "failed port_unavailable");
    assert_eq!(site.command("caption", "text", "字".repeat(1201))["status"], "rejected");
    assert_eq!(site.client.all(&Site::topic("caption/state/display")), [json!({"text": "shown"})]);
    site.line("caption").plug_in();
    site.line("caption").shows(0, "kept");
    site.until("caption/state/display", |state| state["text"] == "kept");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_result_also_goes_to_the_response_topic_with_its_correlation_data() {
    let mut site = Site::builder().patient_card().start();
    let options = ["-e", "panel/7/answers", "-D", "publish", "correlation-data", "order-9", "-F", "%D %p", "-W", "60"];
    let asker = send_v5("mosquitto_rr", &site, "text", named("asked"), &options);
    let answer = asker.stdout.wait("the answer", |lines| lines.first().cloned());
    assert_eq!(answer, format!("order-9 {}", site.result("sign", "asked")));

    site.switch_off("sign", "sign");
    send_v5("mosquitto_pub", &site, "speak", named("cut off"), &["-D", "publish", "response-topic", "panel/8"]);
    site.line("sign").until_sent("cut off");
    site.kill_agent();
    site.start_agent();
    site.client.until("panel/8", |result| ending(result) == "failed interrupted");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_response_topic_cannot_command_impersonate_or_disconnect() {
    let site = Site::builder().patient_card().start();
    let deep = "a/".repeat(300);
    let topics =
        ["display2mqtt/gate/sign/cmd/text", "display2mqtt/gate/health", "spBv1.0/a/DCMD/b/c", "$SYS/x", "a/#", &deep];
    for topic in topics {
        send_v5("mosquitto_pub", &site, "text", named(&topic[..3]), &["-D", "publish", "response-topic", topic]);
        site.catch_up();
    }
    site.deliver("sign", "speak", "end");
    let agent = site.agent.as_ref().unwrap();
    eventually("the warnings", || (agent.times_logged("be a response topic") == topics.len()).then_some(()));
    assert!(topics.iter().all(|topic| site.client.all(topic).is_empty()));
    assert_eq!(site.client.all(&Site::topic("availability")), ["online"]);
}

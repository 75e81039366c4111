//! The promises of delivery on each broker, and brokers with limits or other ways in.

mod reach;
mod restricted;

use rumqttc::QoS;
use serde_json::json;

use crate::support::faults::named;
use crate::support::relay::Relay;
use crate::support::{Broker, Site, binary};

#[test]
#[ignore = "needs Mosquitto"]
fn the_promises_hold_on_mosquitto() {
    promises_hold(Broker::start("queue_qos0_messages true"), "5", true);
}

#[test]
#[ignore = "needs aedes"]
fn the_promises_hold_on_aedes() {
    promises_hold(Broker::aedes(&[]), "3.1.1", false);
}

#[test]
#[ignore = "needs RabbitMQ"]
fn the_promises_hold_on_rabbitmq() {
    let mut site = promises_hold(Broker::rabbitmq(), "3.1.1", true);
    site.agent().logged("no retained message to a wildcard");

    site.stop_agent();
    site.edit_config(|config| config.replace("id = 'lobby'", "id = 'pi.local'").replace("'hall'", "'hall.1'"));
    site.edit_config(|config| {
        config + "[devices.'no.2']\ntype = 'fontcard'\nport = 'sign'\naddress = 0x0109\nreplies = false"
    });
    site.edit_config(|config| config + "\n[sparkplug]\ngroup = 'plant'");
    site.spawn_agent();
    site.client.until("display2mqtt/pi/local/availability", |state| state == "online");
    let sent = binary().args(["send", "sign", "text", "Dotted", "--config"]).arg(site.config_path()).output().unwrap();
    assert!(sent.status.success(), "{sent:?}");
    site.client.publish("display2mqtt/group/hall.1/cmd/text", "All dotted");
    site.line("sign").shows(0, "All dotted");
    site.client.until("spBv1/0/plant/NBIRTH/pi/local", |_| true);
    site.client.publish("spBv1.0/plant/NCMD/pi.local", "no protobuf");
    site.agent().logged("on spBv1.0/plant/NCMD/pi.local");
    site.agent().logged("no command reaches device no.2");
}

/// One broker serves all the cases, since RabbitMQ is slow to start.
fn promises_hold(broker: Broker, version: &str, queues_qos_0: bool) -> Site {
    let mut site = Site::builder().patient_card().toml("groups = ['hall']").prepare_with(broker);
    let relay = Relay::to_broker(&site);
    retained_commands_apply_once(&mut site);
    site.agent().logged(&format!("with MQTT {version}"));
    a_one_shot_runs_once_unless_it_is_repeated(&mut site, &relay);
    a_redelivered_text_undoes_no_newer_one(&mut site, &relay);
    a_kill_loses_nothing(&mut site);
    nothing_stale_is_spoken(&mut site, queues_qos_0);
    site.edit_config(|config| config.replace(&format!("mqtt://127.0.0.1:{}", relay.port), &site.broker.url()));
    site.stop_agent();
    site.start_agent();
    let checked = binary().args(["check", "--connect", "--config"]).arg(site.config_path()).output().unwrap();
    assert!(checked.status.success(), "{checked:?}");
    site
}

fn retained_commands_apply_once(site: &mut Site) {
    site.client.retain("display2mqtt/group/hall/cmd/text", "Left there");
    site.client.retain(&Site::topic("sign/cmd/speak"), "Never");
    site.start_agent();
    site.line("sign").shows(0, "Left there");
    site.deliver("sign", "text", "Newer");
    site.stop_agent();
    site.client.retain(&Site::topic("sign/cmd/brightness"), "30");
    site.start_agent();
    site.until("sign/state/display", |state| state["brightness"] == 30);
    site.send("sign", "speak", "Settled");
    site.line("sign").until_sent("Settled");
    assert_eq!(["Left there", "Never"].map(|text| site.line("sign").times_sent(text)), [1, 0]);
}

fn a_one_shot_runs_once_unless_it_is_repeated(site: &mut Site, relay: &Relay) {
    for (text, is_killed) in [("reconnect", false), ("restart", true)] {
        relay.lose(|piece| piece.is_from_agent);
        site.send("sign", "speak", named(text));
        site.line("sign").until_sent(text);
        site.break_connection(relay, is_killed);
        site.result("sign", text);
        assert_eq!(site.line("sign").times_sent(text), 1, "{text}");
    }
    site.deliver("sign", "speak", named("again"));
    site.deliver("sign", "speak", named("again"));
    site.stop_agent();
    site.send("sign", "speak", named("again"));
    site.send("sign", "speak", named("end"));
    site.start_agent();
    site.line("sign").until_sent("end");
    assert_eq!(site.line("sign").times_sent("again"), 3);
}

fn a_redelivered_text_undoes_no_newer_one(site: &mut Site, relay: &Relay) {
    for (old, new, is_killed) in [("Open", "Closed", false), ("Free", "Full", true)] {
        relay.lose(|piece| piece.is_from_agent);
        site.send("sign", "text", old);
        site.line("sign").shows(0, old);
        site.client.raw().publish(Site::topic("sign/cmd/text"), QoS::AtMostOnce, false, new).unwrap();
        site.line("sign").shows(0, new);
        // The display may be ahead of the journal.
        site.send("sign", "speak", format!("after {}", new.len()));
        site.line("sign").until_sent(&format!("after {}", new.len()));
        site.break_connection(relay, is_killed);
        assert_eq!(site.line("sign").times_sent(old), 1);
        site.line("sign").shows(0, new);
    }
}

fn a_kill_loses_nothing(site: &mut Site) {
    site.switch_off("sign", "sign");
    for (command, id) in [("speak", "on the wire"), ("speak", "in the queue"), ("text", "standing")] {
        site.send("sign", command, named(id));
    }
    site.catch_up();
    site.line("sign").until_sent("on the wire");
    site.kill_agent();
    site.send("sign", "speak", named("at the broker"));
    site.line("sign").replace();
    site.start_agent();
    let endings = ["on the wire", "in the queue", "standing", "at the broker"].map(|id| site.ending("sign", id));
    assert_eq!(endings, ["failed interrupted", "confirmed", "confirmed", "confirmed"]);
    site.line("sign").shows(0, "standing");
}

fn nothing_stale_is_spoken(site: &mut Site, queues_qos_0: bool) {
    site.stop_agent();
    std::fs::remove_file(site.journal()).unwrap();
    let careless = json!({"id": "stale 0", "text": "stale 0"}).to_string();
    site.client.raw().publish(Site::topic("sign/cmd/speak"), QoS::AtMostOnce, false, careless).unwrap();
    site.send("sign", "speak", named("stale 1"));
    site.start_agent();
    site.send("sign", "speak", named("fresh"));
    assert_eq!(["stale 1", "fresh"].map(|id| site.ending("sign", id)), ["failed expired", "confirmed"]);
    if queues_qos_0 {
        assert_eq!(site.ending("sign", "stale 0"), "failed expired");
    }
    site.line("sign").until_sent("fresh");
    assert_eq!(site.line("sign").times_sent("stale"), 0);
}

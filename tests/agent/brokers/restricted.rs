//! Brokers that deny, limit or pace.

use std::time::Duration;

use crate::support::faults::named;
use crate::support::relay::{PUBLISH, Relay};
use crate::support::{Broker, Site, binary};

#[test]
#[ignore = "needs aedes"]
fn topics_on_which_the_broker_hangs_up_are_named_and_commands_work() {
    let broker = Broker::aedes(&["/backlog", "/health", "homeassistant/"]);
    let mut site = Site::builder().patient_card().prepare_with(broker);
    site.start_agent();
    site.deliver("sign", "speak", "Through");
    for topic in ["lobby/backlog", "lobby/health", "homeassistant/device/display2mqtt--lobby--sign/config"] {
        site.agent().logged(&format!("{topic}; that topic is given up"));
    }
    let connections = site.agent().times_logged("connected to the broker");
    for count in 0..3 {
        let mark = site.client.mark();
        site.command("sign", "brightness", 101 + count);
        site.client.next(&Site::topic("sign/state/diagnostics"), mark, |_| true);
    }
    assert_eq!(site.agent().times_logged("connected to the broker"), connections);
    assert_eq!(site.agent().times_logged("another agent"), 0);
}

#[test]
#[ignore = "needs aedes"]
fn a_denied_subtree_shows_in_health_and_sparkplug_goes_on_without_a_denied_device() {
    let builder = Site::builder().patient_card().alone("caption", "ql62", "").toml("[sparkplug]\ngroup = 'plant'");
    let mut site = builder.prepare_with(Broker::aedes(&["/state/", "DBIRTH/lobby/caption"]));
    site.start_agent();
    site.agent().logged("DBIRTH/lobby/caption; that topic is given up");
    site.client.until("spBv1.0/plant/DBIRTH/lobby/sign", |_| true);
    site.deliver("sign", "text", "Through");
    let showing = Site::topic("sign/state/showing");
    site.until("health", |health| {
        health["ok"] == false && health["mqtt"]["unpublished_topics"].to_string().contains(&showing)
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn what_the_broker_announces_is_obeyed_and_what_it_costs_is_named() {
    for (setting, warning) in [
        ("max_packet_size 1000", "sign/config can't be published"),
        ("retain_available false", "the broker retains nothing"),
        ("max_qos 0", "the broker has only QoS 0"),
        ("max_inflight_messages 1\nmax_keepalive 60", "connected to the broker"),
    ] {
        let mut site = Site::builder().broker(setting).mqtt("keep_alive_s = 600").patient_card().prepare();
        site.start_agent();
        site.agent().logged(warning);
        let (topic, payload) = (Site::topic("sign/cmd/text"), named("Limited").to_string());
        site.client.raw().publish(topic, rumqttc::QoS::AtMostOnce, false, payload).unwrap();
        assert_eq!(site.ending("sign", "Limited"), "confirmed");
        let tool =
            |arguments: &[&str]| binary().args(arguments).arg("--config").arg(site.config_path()).output().unwrap();
        let (sent, fleet) = (tool(&["send", "sign", "text", "Sent"]), tool(&["fleet"]));
        assert!(sent.status.success(), "{setting}: {sent:?}");
        let is_told = String::from_utf8_lossy(&fleet.stderr).contains("retains nothing");
        assert_eq!(is_told, setting.contains("retain"), "{fleet:?}");
        site.stop_agent();
        assert_eq!(site.agent().times_logged("lost the broker"), 0, "{setting}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_queue_that_is_handed_out_slowly_is_old_though_the_note_overtakes_it() {
    let mut site = Site::builder().patient_card().prepare();
    let relay = Relay::to_broker(&site);
    site.start_agent();
    site.stop_agent();
    std::fs::remove_file(site.journal()).unwrap();
    (0..15).for_each(|count| site.send("sign", "speak", named(&format!("stale {count}"))));
    let (queue, queued) = std::sync::mpsc::channel::<Box<dyn FnOnce() + Send>>();
    std::thread::spawn(move || {
        for pass_on in queued {
            std::thread::sleep(Duration::from_millis(100));
            pass_on();
        }
    });
    relay.set_rule(move |piece| match !piece.is_from_agent && piece.is_packet(PUBLISH) && piece.holds("stale") {
        true => queue.send(Box::new(piece.postponed())).unwrap(),
        false => piece.pass_on(),
    });
    site.start_agent();
    (0..15).for_each(|count| assert_eq!(site.ending("sign", &format!("stale {count}")), "failed expired"));
    site.agent().logged("hand out its queue slowly");
    site.deliver("sign", "speak", "fresh");
}

#[test]
#[ignore = "needs Mosquitto"]
fn repeated_hang_ups_are_not_blamed_on_another_agent() {
    let mut site = Site::builder().patient_card().prepare();
    let relay = Relay::to_broker(&site);
    site.start_agent();
    for count in 1..=3 {
        relay.cut();
        site.until("health", |health| health["mqtt"]["reconnects"] == count);
        site.deliver("sign", "text", count);
    }
    assert_eq!(site.agent().times_logged("another agent"), 0);
}

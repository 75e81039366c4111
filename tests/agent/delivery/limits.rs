//! Too large, too deep, too many and too fast.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use rumqttc::QoS;

use super::VERSIONS;
use crate::support::faults::{ending, named, setting};
use crate::support::{Client, Site, SiteBuilder};

#[test]
#[ignore = "needs Mosquitto"]
fn size_depth_and_queue_length_are_refused_while_the_line_is_busy() {
    let mut site = Site::builder().patient_card().start();
    site.switch_off("sign", "sign");
    site.send("sign", "speak", "holds the line");
    site.line("sign").until_sent("holds the line");
    let nested = |depth| format!(r#"{{"percent": {}{}}}"#, "[".repeat(depth), "]".repeat(depth));
    for (payload, limit) in [("1".repeat(65_537), "65536"), (nested(16), "16 levels"), (nested(30_000), "16 levels")] {
        let result = site.command("sign", "brightness", payload);
        assert_eq!(ending(&result), "rejected invalid_payload");
        assert!(result["error"]["message"].as_str().unwrap().contains(limit), "{result}");
    }
    let before = site.results("sign").len();
    (0..1000).for_each(|_| site.send("sign", "stop_speech", "{}"));
    assert_eq!(ending(&site.command("sign", "speak", "one too many")), "rejected queue_full");
    assert_eq!(site.results("sign").len(), before + 1);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_retained_message_of_megabytes_causes_no_reconnect() {
    for version in VERSIONS {
        let mut site = Site::builder().patient_card().mqtt(version).prepare();
        site.client = Client::connect_with(site.broker.port, &Site::topic("+/result"), |_| {});
        site.client.retain(&Site::topic("sign/cmd/text"), "x".repeat(8 << 20));
        site.spawn_agent();
        site.until("sign/result", |result| ending(result) == "rejected too_long");
        site.deliver("sign", "speak", "still here");
        assert_eq!(site.agent().times_logged("connected to the broker"), 1);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_huge_message_for_a_group_is_refused_for_each_device_and_never_held() {
    // An MQTT 5 broker keeps the second one to itself.
    for (version, size) in [("version = '5'", 30_000_000), ("version = '3.1.1'", 40_000_000)] {
        let names = Vec::from_iter((0..20).map(|number| format!("caption{number}")));
        let builder = Site::builder().mqtt(version).line("bus", "ql62", "");
        let with_device = |builder: SiteBuilder, (address, name): (usize, &String)| {
            builder.device(name, "ql62", "bus", &format!("address = {address}\ngroups = ['all']"))
        };
        let mut site = names.iter().enumerate().fold(builder, with_device).start();
        site.client = Client::connect_with(site.broker.port, &Site::topic("+/result"), |_| {});
        let before = site.agent().peak_kib();
        site.client.publish("display2mqtt/group/all/cmd/text", "x".repeat(size));
        for name in &names {
            let result = site.until(&format!("{name}/result"), |result| ending(result) == "rejected too_long");
            assert!(result["error"]["message"].as_str().unwrap().contains(&size.to_string()), "{result}");
        }
        assert!(site.agent().peak_kib() < before + 10_000, "{before} KiB became {}", site.agent().peak_kib());
        assert_eq!(site.agent().times_logged("connected to the broker"), 1);
    }
}

/// `DISPLAY2MQTT_TEST_FLOOD_S` sets its length. The rate that the agent kept up is printed.
#[test]
#[ignore = "needs Mosquitto"]
fn a_flood_ends_on_its_last_value_in_bounded_memory_with_no_pause_cut_short() {
    const PER_SECOND: u32 = 10_000;
    const MAX_GROWTH_KIB: u64 = 16 * 1024;
    let seconds = setting("DISPLAY2MQTT_TEST_FLOOD_S", 0.5);
    let total = (seconds * f64::from(PER_SECOND)) as u32;
    for qos in [QoS::AtMostOnce, QoS::AtLeastOnce] {
        // What the broker drops, the agent can't show.
        let mut site = Site::builder().broker("max_queued_messages 0").alone("caption", "ql62", "").start();
        site.client = Client::connect_with(site.broker.port, &Site::topic("caption/state/#"), |_| {});
        let (before, began) = (site.agent().heap_kib(), Instant::now());
        let (mut peak, mut writes) = (before, BTreeSet::new());
        let mut sample = |site: &mut Site| {
            peak = peak.max(site.agent().heap_kib());
            writes.extend(site.state_file().metadata().and_then(|file| file.modified()));
        };
        for count in 1..=total {
            // Every tenth is refused, which is logged.
            let payload = if count % 10 == 5 { "{broken".into() } else { named(&count.to_string()).to_string() };
            site.client.raw().publish(Site::topic("caption/cmd/text"), qos, false, payload).unwrap();
            if count % 100 == 0 {
                sample(&mut site);
                let due = began + Duration::from_secs(1) * count / PER_SECOND;
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
            }
        }
        let (mut shown, last) = (serde_json::Value::Null, total.to_string());
        while shown != last {
            shown = site.line("caption").until(0, |state| state["text"] != shown)["text"].clone();
            sample(&mut site);
        }
        let took = began.elapsed();
        site.until("caption/state/display", |state| state["text"] == shown);
        let is_whole = |health: &serde_json::Value| {
            let results = health["devices"]["caption"]["results"].as_object().into_iter().flat_map(|all| all.values());
            results.filter_map(|count| count.as_u64()).sum::<u64>() == u64::from(total)
        };
        let health = Client::connect_with(site.broker.port, &Site::topic("health"), |_| {})
            .until(&Site::topic("health"), is_whole);
        let dropped = &health["mqtt"]["dropped_results"];
        let (growth, lines) = (peak - before, site.agent().times_logged("") as u64);
        println!(
            "{qos:?}: {total} commands in {took:.1?}, {:.0} a second; {:.1?} of CPU, memory grew by {growth} KiB, \
             {dropped} results dropped, {lines} log lines, {} writes of the state file",
            f64::from(total) / took.as_secs_f64(),
            site.agent().cpu_time(),
            writes.len(),
        );
        assert!(growth < MAX_GROWTH_KIB);
        assert!(lines < 35 + 21 * took.as_secs().div_ceil(10));
        assert!(writes.len() as u64 <= 1 + took.as_secs() / 60);
    }
}

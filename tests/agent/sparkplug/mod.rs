//! The edge node, as a Sparkplug library that isn't ours sees it.

mod examples;
mod host;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{Site, SiteBuilder};
use host::Host;

const SPARKPLUG: &str = "[sparkplug]\ngroup = 'plant'";

/// Returns once the node is born.
fn start(site: SiteBuilder) -> (Site, Host) {
    let mut site = site.toml(SPARKPLUG).prepare();
    let mut host = Host::connect(&site);
    site.start_agent();
    assert_eq!(host.bd_seq("NBIRTH"), 0);
    (site, host)
}

fn one_sign() -> SiteBuilder {
    Site::builder().alone("sign", "fontcard", "")
}

#[test]
#[ignore = "needs Mosquitto and pysparkplug"]
fn every_display_is_born_with_typed_metrics_and_takes_writes() {
    let (mut site, mut host) = start(Site::builder().five_devices());
    assert_eq!(host.holds("sign", "flash_free", 2473984)["type"], "INT64");
    assert_eq!(host.holds("wall", "input_a_present", true)["type"], "BOOLEAN");
    for device in ["sign", "caption", "ticker", "lcd"] {
        host.holds(device, "clear", false);
        assert_eq!(host.write(device, json!(["text", "STRING", "{Hi}"])), "{Hi}");
        site.until(&format!("{device}/state/display"), |state| state["text"] == "{Hi}");
    }
    site.line("sign").shows(0, "{Hi}");
    let births = host.heard();
    let birth = births.iter().find(|message| message["verb"] == "DBIRTH" && message["device"] == "sign").unwrap();
    assert_eq!(
        birth["metrics"]["brightness"]["properties"],
        json!({"documentation": "Brightness", "readOnly": false, "engUnit": "%", "engLow": 0.0, "engHigh": 100.0})
    );
    assert_eq!(birth["metrics"]["flash_free"]["properties"]["readOnly"], true);
    assert_eq!(birth["metrics"]["volume"]["is_null"], true);

    for (device, metric, echo) in [
        ("sign", json!(["brightness", "UINT8", 40]), json!(40)),
        ("sign", json!(["brightness", "DOUBLE", 50.0]), json!(50)),
        ("sign", json!(["brightness", null, 60]), json!(60)),
        ("sign", json!(["color", "STRING", "green"]), json!("green")),
        ("ticker", json!(["scroll", "BOOLEAN", true]), json!(true)),
        ("sign", json!(["notice_duration_s", "INT32", 600]), json!(600)),
        ("sign", json!(["notify", "STRING", "Mind the gap"]), json!("")),
        ("ticker", json!(["clear", "BOOLEAN", true]), json!(false)),
        ("caption", json!(["power", "BOOLEAN", false]), json!(false)),
        ("wall", json!(["input_a_source", "STRING", "hdmi1"]), json!("hdmi1")),
        ("wall", json!(["mode", "INT32", 3]), json!(3)),
    ] {
        assert_eq!(host.write(device, metric.clone()), echo, "{metric}");
    }
    site.line("sign").shows(0, "Mind the gap");
    host.holds("sign", "showing", "Mind the gap");
    host.holds("sign", "showing_source", "notice");
    assert_eq!(host.write("sign", json!(["dismiss", "BOOLEAN", true])), false);
    host.holds("sign", "showing", "{Hi}");
    site.line("ticker").shows(0, "");
    site.deliver("lcd", "text", "by MQTT");
    host.holds("lcd", "text", "by MQTT");
    host.check_rules();
}

#[test]
#[ignore = "needs Mosquitto and pysparkplug"]
fn a_write_that_changes_nothing_is_answered_with_the_truth() {
    let (mut site, mut host) = start(one_sign());
    host.holds("sign", "flash_free", 2473984);
    for (datatype, value) in [
        ("INT64", json!(40)),
        ("INT64", json!(40)),
        ("INT64", Value::Null),
        ("STRING", json!("x")),
        ("INT8", json!(-1)),
    ] {
        assert_eq!(host.write("sign", json!(["brightness", datatype, value])), 40);
    }
    host.holds("sign", "last_error", "brightness: percent must be 0 to 100, got -1");
    assert_eq!(host.write("sign", json!(["flash_free", "INT64", 1])), 2473984);
    site.agent().logged("it is read-only");

    assert_eq!(host.write("sign", json!(["text", "STRING", "Open"])), "Open");
    assert_eq!(host.write("sign", json!(["clear", "BOOLEAN", false])), false);
    site.deliver("sign", "refresh", "");
    assert!(site.client.all(&Site::topic("sign/result")).iter().all(|result| result["command"] != "clear"));
    host.check_rules();
}

#[test]
#[ignore = "needs Mosquitto and pysparkplug"]
fn seq_wraps_and_starts_again_at_a_rebirth() {
    let (_site, mut host) = start(one_sign());
    host.next_of("DBIRTH", "sign");
    for count in 0..260 {
        assert_eq!(host.write("sign", json!(["text", "STRING", count.to_string()])), count.to_string());
    }
    assert!(host.heard().windows(2).any(|pair| pair[0]["seq"] == 255 && pair[1]["seq"] == 0));
    assert_eq!(host.count("NBIRTH"), 1);

    host.ask_for_rebirth(false);
    let birth = host.next("NBIRTH", |_| true);
    assert_eq!(birth["metrics"]["bdSeq"]["value"], 0);
    assert_eq!(birth["metrics"]["Node Control/Rebirth"]["value"], false);
    assert_eq!(host.next_of("DBIRTH", "sign")["metrics"]["text"]["value"], "259");
    host.check_rules();
}

#[test]
#[ignore = "needs Mosquitto and pysparkplug"]
fn bd_seq_pairs_each_death_with_its_birth_across_restarts_and_wraps() {
    for version in ["5", "3.1.1"] {
        let (mut site, mut host) = start(Site::builder().mqtt(&format!("version = '{version}'")));
        site.agent().kill();
        assert_eq!(host.bd_seq("NDEATH"), 0);
        site.start_agent();
        let birth = host.next("NBIRTH", |_| true);
        assert_eq!(birth["metrics"]["bdSeq"]["value"], 1);
        assert!(site.agent().terminate().success());
        let death = host.next("NDEATH", |_| true);
        assert_eq!(death["metrics"]["bdSeq"]["value"], 1);
        assert!(death["timestamp"].as_u64() > birth["timestamp"].as_u64(), "the will came, not an orderly death");

        // As after a reboot, with the last number before the wrap.
        std::fs::remove_dir_all(site.dir.path().join("run")).unwrap();
        let path = site.dir.path().join("state/state.json");
        let mut state: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
        assert_eq!(std::mem::replace(&mut state["notes"]["sparkplug.bd_seq"], json!(254)), 1);
        std::fs::write(path, state.to_string()).unwrap();
        site.start_agent();
        assert_eq!(host.bd_seq("NBIRTH"), 255);
        host.check_rules();

        site.broker.stop();
        site.agent().logged("Sparkplug: can't connect");
        site.broker.resume();
        site.agent().logged("is online, with bdSeq 0");
    }
}

#[test]
#[ignore = "needs Mosquitto and pysparkplug"]
fn devices_die_and_are_born_with_their_line_and_their_configuration() {
    let (mut site, mut host) = start(one_sign());
    host.next_of("DBIRTH", "sign");
    host.write("sign", json!(["text", "STRING", "Open"]));
    site.line("sign").unplug();
    host.next_of("DDEATH", "sign");
    site.line("sign").plug_in();
    assert_eq!(host.next_of("DBIRTH", "sign")["metrics"]["text"]["value"], "Open");

    site.edit_config(|config| config.replace("[devices.sign]", "[devices.door]"));
    site.agent().signal(Signal::HUP);
    host.next_of("DDEATH", "sign");
    host.next_of("DBIRTH", "door");
    assert_eq!(host.count("NBIRTH"), 1);
    host.check_rules();
}

#[test]
#[ignore = "needs Mosquitto and pysparkplug"]
fn the_node_lives_only_while_its_primary_host_does() {
    let mut site = one_sign().toml(&format!("{SPARKPLUG}\nprimary_host = 'scada'")).prepare();
    let mut host = Host::connect(&site);
    site.client.retain("spBv1.0/STATE/scada", "ONLINE");
    site.start_agent();
    site.agent().logged("it isn't Sparkplug 3.0's");
    host.state("other", true, 100);
    host.state("scada", false, 100);
    host.state("scada", true, 99);
    host.ask_for_rebirth(false);
    site.agent().logged("its timestamp 99 is older than 100");
    site.agent().logged("the edge node is not online");
    assert_eq!(host.count("NBIRTH"), 0);

    host.state("scada", true, 200);
    assert_eq!(host.bd_seq("NBIRTH"), 0);
    host.next_of("DBIRTH", "sign");
    host.state("scada", false, 150);
    assert_eq!(host.write("sign", json!(["text", "STRING", "Alive"])), "Alive");
    assert_eq!(host.count("NDEATH"), 0);

    host.state("scada", false, 200);
    assert_eq!(host.bd_seq("NDEATH"), 0);
    site.deliver("sign", "text", "Meanwhile");
    host.state("scada", true, 300);
    assert_eq!(host.bd_seq("NBIRTH"), 1);
    assert_eq!(host.next_of("DBIRTH", "sign")["metrics"]["text"]["value"], "Meanwhile");
    host.check_rules();
}

#[test]
#[ignore = "needs Mosquitto and pysparkplug"]
fn retained_and_malformed_commands_are_ignored_without_flooding_the_log() {
    const DCMD: &str = "spBv1.0/plant/DCMD/lobby/sign";
    let mut site = one_sign().toml(SPARKPLUG).prepare();
    let mut host = Host::connect(&site);
    host.ask_for_rebirth(true);
    host.command("DCMD/lobby/sign", json!([["text", "STRING", "Stale"]]), true);
    site.client.until(DCMD, |_| true);
    site.start_agent();
    host.next_of("DBIRTH", "sign");
    site.agent().logged("NCMD/lobby: it is retained");
    site.agent().logged("DCMD/lobby/sign: it is retained");

    host.command("DCMD/lobby/sign", json!([["txet", "STRING", "a"]]), false);
    site.agent().logged("did you mean text?");
    host.command("DCMD/lobby/nobody", json!([["text", "STRING", "a"]]), false);
    site.agent().logged("there is no such device");
    site.client.publish(DCMD, vec![0x12; 1 << 20]);
    site.agent().logged("it has 1048576 bytes");
    // More than the broker sends without an acknowledgement.
    (0..300).for_each(|_| site.client.publish(DCMD, [0xFF; 9]));
    assert_eq!(host.write("sign", json!(["text", "STRING", "Fresh"])), "Fresh");
    site.line("sign").shows(0, "Fresh");
    assert!(!site.line("sign").texts(0).contains(&"Stale".into()));
    site.agent().logged("it is no Sparkplug B payload");
    let lines = site.agent().stderr.look(|lines| lines.iter().filter(|line| line.contains("ignored")).count());
    assert!(lines < 150, "{lines}");
    assert_eq!((host.count("NBIRTH"), host.count("NDEATH")), (1, 0));
}

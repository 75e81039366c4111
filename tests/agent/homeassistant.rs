//! Discovery, as the broker sees it. tests/homeassistant/ tries it on Home Assistant itself.

use std::collections::BTreeSet;
use std::time::Instant;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{Client, Site, free_port};

const AGENT: &str = "homeassistant/device/display2mqtt--lobby/config";
const SIGN: &str = "homeassistant/device/display2mqtt--lobby--sign/config";
const PICTURE: &str = "display2mqtt/lobby/sign/preview";
const SIGN_TABLE: &str = "[devices.sign]\ntype = 'fontcard'\nport = 'sign'\n";

fn sign(keys: &str) -> Site {
    Site::builder().alone("sign", "fontcard", "").toml(&format!("[homeassistant]\n{keys}")).start()
}

fn announced(site: &Site, topic: &str) -> Value {
    site.client.until(topic, Value::is_object)
}

fn deleted(site: &Site, topic: &str) {
    site.client.until(topic, |payload| payload == "");
}

fn restart(site: &mut Site, from: &str, to: &str) {
    site.agent().terminate();
    site.edit_config(|config| config.replace(from, to));
    site.start_agent();
}

#[test]
#[ignore = "needs Mosquitto"]
fn every_device_is_announced_under_the_agent_with_what_it_can_do() {
    let web = format!("[web]\nlisten = '127.0.0.1:{}'\nurl = 'https://example.org/signs/'", free_port());
    let site = Site::builder().five_devices().toml("[homeassistant]\npreview = true").toml(&web).start();
    let agent = announced(&site, AGENT);
    let mut unique_ids = BTreeSet::new();
    for (device, has, lacks) in [
        ("sign", "light--light", "number--program"),
        ("wall", "select--input_a_source", "text--text"),
        ("caption", "switch--power", "notify--speak"),
        ("ticker", "select--color", "light--light"),
        ("lcd", "button--dismiss", "switch--scroll"),
    ] {
        let message = announced(&site, &SIGN.replace("sign", device));
        let components = message["components"].as_object().unwrap();
        assert!(components.contains_key(has) && !components.contains_key(lacks), "{message}");
        assert_eq!(message["device"]["via_device"], agent["device"]["identifiers"][0]);
        let topics = ["availability".into(), format!("{device}/availability")];
        assert_eq!(message["availability"], json!(topics.map(|topic| json!({"topic": Site::topic(&topic)}))));
        assert_eq!(message["availability_mode"], "all");
        assert_eq!(message["device"]["configuration_url"], format!("https://example.org/signs/#/displays/{device}"));
        let enabled = components.values().filter(|component| component["enabled_by_default"] != false);
        assert!(enabled.count() <= 12, "{message}");
        for component in components.values() {
            assert!(component["icon"].is_string() || component["device_class"].is_string(), "{component}");
            assert!(unique_ids.insert(component["unique_id"].as_str().unwrap().to_owned()), "{component}");
        }
    }
    assert!(unique_ids.contains("display2mqtt--lobby--sign--text"));
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_announced_topics_and_payloads_work_the_device() {
    let mut site = sign("");
    let components = announced(&site, SIGN)["components"].clone();
    let field = |component: &str, key: &str| components[component][key].as_str().unwrap().to_owned();
    let typed = r#"{"text": "x"}"#;
    let command = field("text--text", "command_template").replace("{{ value | tojson }}", &json!(typed).to_string());
    site.client.publish(&field("text--text", "command_topic"), command);
    site.client.until(&field("text--text", "state_topic"), |state| state["text"] == typed);
    site.client.publish(&field("switch--power", "command_topic"), field("switch--power", "payload_off"));
    site.line("sign").until(0, |state| state["power"] == false);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_panel_of_one_colour_loses_the_lights_colour_and_a_success_clears_the_last_error() {
    let site = Site::builder().alone("sign", "fontcard", "allow = ['maintenance']").start();
    assert!(announced(&site, SIGN)["components"]["light--light"]["rgb_command_topic"].is_string());
    site.command("sign", "brightness", 140);
    site.until("sign/state/diagnostics", |state| state["last_error"] != "");
    let mut panel = site.deliver("sign", "get_panel", "")["data"].take();
    site.until("sign/state/diagnostics", |state| state["last_error"] == "");

    panel["colors"] = "mono".into();
    site.deliver("sign", "set_panel", panel);
    site.client.until(SIGN, |message| message["components"]["light--light"]["rgb_command_topic"].is_null());
}

#[test]
#[ignore = "needs Mosquitto"]
fn discovery_is_retained_and_sent_again_at_birth() {
    let site = sign("discovery_prefix = 'ha'");
    let topic = SIGN.replace("homeassistant", "ha");
    let latecomer = Client::connect(site.broker.port);
    latecomer.received.wait("retained discovery", |all| all.iter().find(|m| m.topic == topic && m.retain).cloned());
    announced(&site, &topic);
    for birth_topic in ["ha/status", "homeassistant/status"] {
        let mark = site.client.mark();
        site.client.publish(birth_topic, "online");
        site.client.next(&topic, mark, Value::is_object);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_device_that_left_is_withdrawn_even_if_the_broker_was_away_at_the_next_start() {
    let mut site = Site::builder()
        .broker("persistence true")
        .alone("sign", "fontcard", "")
        .alone("lcd", "qdm12864", "")
        .toml("[homeassistant]\npreview = true")
        .start();
    site.client.until(PICTURE, |picture| picture != "");
    site.agent().terminate();
    site.broker.stop();
    site.edit_config(|config| config.replace(SIGN_TABLE, "").replace("tty-sign'", "tty-sign'\nbaud = 9600"));
    site.spawn_agent();
    site.agent().logged("can't connect");
    site.agent().terminate();
    site.broker.resume();
    site.start_agent();
    deleted(&site, SIGN);
    deleted(&site, PICTURE);
    announced(&site, &SIGN.replace("sign", "lcd"));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_new_prefix_or_switching_off_withdraws_everything() {
    let mut site = sign("discovery_prefix = 'old'");
    restart(&mut site, "discovery_prefix = 'old'", "enabled = true");
    for topic in [AGENT, SIGN] {
        deleted(&site, &topic.replace("homeassistant", "old"));
        announced(&site, topic);
    }
    restart(&mut site, "enabled = true", "enabled = false");
    deleted(&site, AGENT);
    deleted(&site, SIGN);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_reload_withdraws_vanished_entities_and_follows_a_new_name() {
    let mut site = sign("preview = true");
    site.client.until(PICTURE, |picture| picture != "");
    site.edit_config(|config| config.replace("preview = true", ""));
    site.agent().signal(Signal::HUP);
    site.client.until(SIGN, |message| message["components"]["image--preview"] == json!({"platform": "image"}));
    deleted(&site, PICTURE);

    site.edit_config(|config| config.replace("devices.sign", "devices.'北 1'"));
    site.agent().signal(Signal::HUP);
    deleted(&site, SIGN);
    assert_eq!(announced(&site, &SIGN.replace("sign", "-e5-8c-97-201"))["device"]["name"], "北 1");
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_notes_of_format_1_are_acted_on() {
    let mut site = Site::builder().alone("sign", "fontcard", "").prepare();
    let state_dir = site.dir.path().join("state");
    std::fs::create_dir(&state_dir).unwrap();
    std::fs::write(state_dir.join("state.json"), include_str!("../fixtures/state-notes-v1.json")).unwrap();
    site.start_agent();
    for topic in [SIGN.replace("sign", "gone"), PICTURE.replace("sign", "gone"), AGENT.replace("homeassistant", "old")]
    {
        deleted(&site, &topic);
    }
    assert_eq!(announced(&site, SIGN)["components"]["sensor--former"], json!({"platform": "sensor"}));
    assert_eq!(site.result("sign", "template")["command"], "text");
}

#[test]
#[ignore = "needs Mosquitto"]
fn pictures_follow_the_display_no_faster_than_their_interval() {
    let started = Instant::now();
    let mut site = sign("preview = true\npreview_interval_s = 1");
    let pictures = |site: &Site| site.client.all(PICTURE);
    let blank = site.client.until(PICTURE, |picture| picture.as_str().unwrap().contains("PNG"));
    for count in 0..30 {
        site.deliver("sign", "text", count);
    }
    site.client.until(PICTURE, |picture| *picture != blank);
    site.deliver("sign", "clear", "");
    site.client.until(PICTURE, |picture| *picture == blank);
    site.line("sign").unplug();
    site.client.until(PICTURE, |picture| *picture != blank);

    let pictures = pictures(&site);
    assert!(pictures.len() as u64 <= 1 + started.elapsed().as_secs(), "{} pictures", pictures.len());
    assert!(pictures.windows(2).all(|pair| pair[0] != pair[1]));
}

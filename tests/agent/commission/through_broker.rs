use std::process::Command;

use serde_json::{Value, json};

use super::picture;
use crate::cli::{Ran, run};
use crate::support::{Broker, Client, Process, Site, binary, free_port};

fn tool(site: &Site, arguments: &[&str]) -> Command {
    let mut command = binary();
    command.args(arguments).arg("--config").arg(site.config_path());
    command
}

fn send(site: &Site, arguments: &[&str]) -> Ran {
    Ran::of(tool(site, &["send"]).args(arguments))
}

#[track_caller]
fn printed(process: &Process, part: &str) -> String {
    process.stdout.wait(part, |lines| lines.iter().find(|line| line.contains(part)).cloned())
}

/// A broker on which an agent `lobby` seems to be online, and the client that plays it.
fn stand_in() -> (Broker, Client) {
    let broker = Broker::start("");
    let agent = Client::connect(broker.port);
    agent.retain(&Site::topic("info"), json!({"devices": {"sign": {"type": "fontcard"}}}).to_string());
    agent.retain(&Site::topic("availability"), "online");
    (broker, agent)
}

#[test]
#[ignore = "needs Mosquitto"]
fn send_prints_the_result_and_fails_with_it() {
    let mut site = Site::builder().alone("sign", "fontcard", "").start();
    assert_eq!(send(&site, &["sign", "text", "21.50"]).succeeded().json()["status"], "confirmed");
    site.line("sign").shows(0, "21.50");
    assert_eq!(send(&site, &["sign", "text", r#"{"text": "a", "id": 7}"#]).succeeded().json()["id"], 7);
    for (arguments, code, cause) in [
        (["sign", "brightness", "140"], "invalid_parameter", "0 to 100"),
        (["sign", "text", "{oops"], "invalid_payload", "not valid JSON"),
        (["sign", "raw", "AA"], "not_allowed", "allow"),
        (["sign", "txet", "Hi"], "unknown_command", "did you mean text?"),
        (["sing", "text", "Hi"], "unknown_device", "did you mean sign?"),
    ] {
        assert_eq!(send(&site, &arguments).failed(1, cause).json()["error"]["code"], code);
    }
    send(&site, &["+", "clear"]).failed(1, "can't be a level of a topic");
    send(&site, &["sign", "clear", "--agent", "loby"]).failed(1, "name one with --agent: lobby");

    let file = picture(site.dir.path());
    let upload =
        send(&site, &["sign", "upload_image", r#"{"image": 1}"#, "--file", file.to_str().unwrap()]).succeeded();
    assert!(upload.stderr.contains("image 1: 100%"), "{upload:?}");
    assert_eq!(site.client.all(&Site::topic("availability")), ["online"], "the agent kept its connection");

    send(&site, &["--direct", "sign", "clear"]).failed(1, "If the agent holds it");
    run(&["scan", &site.line("sign").endpoint]).failed(1, "If the agent holds it");

    site.agent().terminate();
    site.until("availability", |state| state == "offline");
    send(&site, &["sign", "clear"]).failed(1, "agent lobby is offline; nothing was sent");
}

#[test]
#[ignore = "needs Mosquitto"]
fn send_waits_for_its_own_result_but_not_for_ever() {
    let (broker, agent) = stand_in();
    let arguments = ["send", "--url", &broker.url(), "--agent", "lobby", "sign", "text", "Hi"].map(String::from);
    let mut sender = Process::spawn(binary().args(&arguments));
    let id = agent.next(&Site::topic("sign/cmd/text"), 0, |payload| payload["text"] == "Hi")["id"].clone();
    for (id, status) in [(json!("another"), "confirmed"), (Value::Null, "confirmed"), (id, "superseded")] {
        let result = json!({"id": id, "device": "sign", "command": "text", "status": status, "elapsed_ms": 1});
        agent.publish(&Site::topic("sign/result"), result.to_string());
    }
    printed(&sender, "superseded");
    assert_eq!(sender.wait().code(), Some(1));
    Ran::of(binary().args(&arguments).args(["--timeout-s", "1"])).failed(1, "no result within 1 s");
}

#[test]
#[ignore = "needs Mosquitto"]
fn credentials_come_from_the_environment() {
    let folder = tempfile::tempdir().unwrap();
    let passwords = folder.path().join("passwords");
    Ran::of(Command::new("mosquitto_passwd").args(["-c", "-b"]).arg(&passwords).args(["fitter", "007"])).succeeded();
    let broker = Broker::start(&format!("allow_anonymous false\npassword_file {}", passwords.display()));
    let fleet = |password| {
        let login = [("DISPLAY2MQTT_MQTT__USERNAME", "fitter"), ("DISPLAY2MQTT_MQTT__PASSWORD", password)];
        Ran::of(binary().args(["fleet", "--url", &broker.url()]).envs(login))
    };
    fleet("7").failed(1, "refused the username or password");
    fleet("007").failed(1, "knows no agent");
}

#[test]
fn a_broker_that_is_absent_or_misnamed_is_named() {
    let address = format!("127.0.0.1:{}", free_port());
    let url = format!("mqtt://{address}");
    run(&["watch", "--url", &url]).failed(1, &format!("can't connect to the broker at {address}"));
    run(&["fleet", "--url", &address]).failed(1, "--url: mqtt.url must start with mqtt://");
    run(&["watch", "--url", &url, "--agent", "a/b"]).failed(1, "--agent: ");
}

#[test]
#[ignore = "needs Mosquitto"]
fn traffic_is_published_only_for_a_watcher_who_also_outlasts_a_restart() {
    let mut site = Site::builder().alone("caption", "ql62", "").alone("sign", "fontcard", "").prepare();
    site.client.retain(&Site::topic("watch"), "left behind");
    site.start_agent();
    site.deliver("caption", "text", "unseen");
    site.deliver("sign", "refresh", "");
    assert!(site.client.received.look(|all| all.iter().all(|message| !message.topic.ends_with("/traffic"))));

    let mark = site.client.mark();
    let watch = Process::spawn(&mut tool(&site, &["watch", "--hex"]));
    let captions = Process::spawn(&mut tool(&site, &["watch", "caption", "--json"]));
    printed(&watch, "is online");
    printed(&captions, r#""payload":"online""#);
    site.client.next(&Site::topic("watch"), mark, |_| true);
    site.deliver("sign", "get_address", "");
    site.deliver("caption", "text", "欢迎");
    printed(&watch, r#"< get_address {"address":257}"#);
    printed(&watch, "> 5A 5B 00 32 00 04 BB B6 D3 AD");
    printed(&watch, "= text sent");
    let seen: Value = serde_json::from_str(&printed(&captions, "BB B6 D3 AD")).unwrap();
    assert_eq!(seen["payload"]["request"]["decoded"]["params"]["text"], "欢迎");
    assert!(captions.stdout.look(|lines| lines.iter().all(|line| !line.contains("get_address"))));
    drop(captions);

    site.broker.stop();
    watch.logged("trying again");
    site.agent().kill();
    site.broker.resume();
    site.spawn_agent();
    let traffic = |lines: &[String]| lines.iter().filter(|line| line.contains("< get_address")).count();
    crate::support::eventually("traffic after the restart", || {
        send(&site, &["sign", "get_address"]);
        (watch.stdout.look(traffic) > 1).then_some(())
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn fleet_fails_once_a_device_or_its_agent_is_offline() {
    let mut site = Site::builder().alone("caption", "ql62", "").alone("lcd", "qdm12864", "").start();
    site.until("health", |health| health["ok"] == true);
    let table = Ran::of(&mut tool(&site, &["fleet"])).succeeded().stdout;
    let rows: Vec<_> = table.lines().map(|row| row.split_whitespace().take(4).collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(rows[1..], ["lobby - online -", "lobby caption online ql62", "lobby lcd online qdm12864"]);

    site.line("lcd").unplug();
    site.until("health", |health| health["devices"]["lcd"]["online"] == false);
    let fleet = Ran::of(&mut tool(&site, &["fleet", "--json"])).failed(1, "0 of the agents, 1 of the devices").json();
    assert!(fleet["agents"]["lobby"]["devices"]["lcd"]["error"].as_str().unwrap().contains("tty-lcd"), "{fleet}");

    site.agent().kill();
    site.until("availability", |state| state == "offline");
    Ran::of(&mut tool(&site, &["fleet"])).failed(1, "1 of the agents, 2 of the devices");
    Ran::of(&mut tool(&site, &["fleet", "--prefix", "other"])).failed(1, "knows no agent under other/");
}

#[test]
#[ignore = "needs Mosquitto"]
fn what_the_broker_holds_stays_text_in_the_terminal() {
    let (broker, agent) = stand_in();
    let info = json!({"version": "1\u{9b}2J", "devices": {"a\u{1b}[2J\nb": {"type": 5}}});
    agent.retain(&Site::topic("info"), info.to_string());
    agent.retain(&Site::topic("health"), "[not an object");
    let table = run(&["fleet", "--url", &broker.url()]).failed(1, "offline").stdout;
    assert!(table.contains(r"a\u001b[2J\nb") && table.contains(r"1\u009b2J"), "{table:?}");
    let fleet = run(&["fleet", "--json", "--url", &broker.url()]);
    assert!(!fleet.stdout.contains('\u{9b}'));
    assert_eq!(fleet.json()["agents"]["lobby"]["version"], info["version"]);
}

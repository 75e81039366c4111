//! The commands of docs/scada.md and its ACL, with the real agent.

use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Client, Process, Site, binary};

const PAGE: &str = include_str!("../../../docs/scada.md");
const ACL: &str = include_str!("../../../docs/examples/mosquitto.acl");
const PASSWORD: &str = "secret";

/// The page's site behind its ACL, to which only the test's own anonymous reader is added.
fn guarded_site() -> (Site, TempDir) {
    let dir = tempfile::tempdir().unwrap();
    let (acl, passwords) = (dir.path().join("acl"), dir.path().join("passwd"));
    std::fs::write(&acl, format!("topic read #\n{ACL}")).unwrap();
    std::fs::write(&passwords, "").unwrap();
    for user in ACL.lines().filter_map(|line| line.strip_prefix("user ")) {
        let added = Command::new("mosquitto_passwd").arg("-b").arg(&passwords).args([user, PASSWORD]).output();
        assert!(added.unwrap().status.success());
    }
    let sparkplug = PAGE.split("```toml").nth(1).unwrap().split("```").next().unwrap();
    let site = Site::builder()
        .broker(&format!("acl_file {}\npassword_file {}", acl.display(), passwords.display()))
        .mqtt(&format!("username = 'lobby'\npassword = '{PASSWORD}'"))
        .alone("entrance", "fontcard", "groups = ['hall']\nallow = ['maintenance', 'raw']")
        .alone("wall", "a6000", "")
        .toml(sparkplug)
        .start();
    (site, dir)
}

fn log_in(site: &Site, user: &str) -> Client {
    Client::connect_with(site.broker.port, "#", |options| {
        options.set_credentials(user, PASSWORD);
    })
}

#[test]
#[ignore = "needs Mosquitto and its clients"]
fn the_pages_commands_work_for_an_operator() {
    let (mut site, _files) = guarded_site();
    let mut answers = Vec::new();
    for line in PAGE.lines().filter(|line| line.starts_with("mosquitto_") && line.contains("display2mqtt/")) {
        let mark = site.client.mark();
        let process = site.broker.run_client(&format!("{line} -u operator -P {PASSWORD}"));
        if let Some((device_topic, _)) = line.split(' ').find_map(|word| word.split_once("/cmd/")) {
            assert_eq!(site.client.next(&format!("{device_topic}/result"), mark, |_| true)["status"], "confirmed");
        }
        if !line.contains("mosquitto_pub") {
            answers.push(process.stdout.wait(line, |lines| serde_json::from_str::<Value>(lines.first()?).ok()));
        }
    }
    assert!(answers[0]["cards"].is_object() && answers[1]["command"] == "brightness", "{answers:?}");
    site.line("entrance").shows(0, "Line 1 running");

    let request = format!(
        "-h 127.0.0.1 -p {} -u operator -P {PASSWORD} -t display2mqtt/lobby/entrance/cmd/clear -n \
         -e replies/operator/2 -D publish correlation-data job-18 -F %D",
        site.broker.port
    );
    let requester = Process::spawn(Command::new("mosquitto_rr").args(request.split(' ')));
    assert_eq!(requester.stdout.wait("the correlation data", |lines| lines.first().cloned()), "job-18");
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_acl_keeps_operators_from_what_maintainers_may_do() {
    let (site, _files) = guarded_site();
    let (operator, maintainer) = (log_in(&site, "operator"), log_in(&site, "maintainer"));
    let results = Site::topic("entrance/result");
    let denied = ["entrance/cmd/factory_reset", "entrance/cmd/raw", "entrance/result", "watch", "backlog"];
    let others = ["display2mqtt/group/hall/cmd/reboot", "spBv1.0/plant/DCMD/lobby/entrance", "homeassistant/status"];
    for topic in denied.map(Site::topic).into_iter().chain(others.map(String::from)) {
        operator.publish(&topic, r#"{"id": "denied"}"#);
    }
    maintainer.publish(&Site::topic("entrance/result"), r#"{"id": "denied"}"#);
    operator.publish("display2mqtt/group/hall/cmd/text", r#"{"id": "shown", "text": "Open"}"#);
    assert_eq!(operator.next(&results, 0, |result| result["id"] == "shown")["status"], "confirmed");

    maintainer.publish(&Site::topic("watch"), "{}");
    maintainer.publish(&Site::topic("entrance/cmd/factory_reset"), r#"{"id": "reset"}"#);
    assert_eq!(maintainer.next(&results, 0, |result| result["id"] == "reset")["status"], "confirmed");
    site.client.until(&Site::topic("watch"), |_| true);
    site.result("entrance", "reset");
    operator.next(&results, 0, |result| result["id"] == "reset");
    assert!(site.client.received.look(|all| all.iter().all(|message| message.json()["id"] != "denied")));
    let is_private = |topic: &str| topic.contains("/cmd/") || topic.ends_with("/traffic");
    assert!(operator.received.look(|all| all.iter().all(|message| !is_private(&message.topic))));
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_acl_gives_the_agent_and_the_host_all_that_they_need() {
    let (mut site, _files) = guarded_site();
    let scada = log_in(&site, "scada");
    scada.retain("spBv1.0/STATE/scada", r#"{"online": true, "timestamp": 1}"#);
    scada.until("spBv1.0/plant/NBIRTH/lobby", |_| true);
    scada.until("spBv1.0/plant/DBIRTH/lobby/entrance", |_| true);
    // One metric, with the name "text" and the string value "Hi".
    scada.publish("spBv1.0/plant/DCMD/lobby/entrance", *b"\x12\x0A\x0A\x04text\x7A\x02Hi");
    site.line("entrance").shows(0, "Hi");
    scada.until("spBv1.0/plant/DDATA/lobby/entrance", |_| true);
    site.line("entrance").unplug();
    scada.until("spBv1.0/plant/DDEATH/lobby/entrance", |_| true);
    assert!(site.agent().terminate().success());
    scada.until("spBv1.0/plant/NDEATH/lobby", |_| true);
    assert!(site.agent().stderr.look(|lines| lines.iter().all(|line| !line.contains("check its ACL"))));

    site.start_agent();
    site.client.until(&Site::topic("backlog"), |_| true);
}

#[test]
fn an_operators_commands_exist_and_none_needs_a_permission() {
    let schemas = ["fontcard", "a6000", "ql62", "eq2013", "qdm12864"].map(|kind| {
        serde_json::from_slice::<Value>(&binary().args(["commands", kind, "--json"]).output().unwrap().stdout).unwrap()
    });
    let block = ACL.split("\nuser ").find(|block| block.starts_with("operator")).unwrap();
    let writable: Vec<_> = block.lines().filter_map(|line| line.strip_prefix("topic write ")).collect();
    assert!(!writable.is_empty());
    for topic in writable {
        let command = topic.strip_prefix("display2mqtt/+/+/cmd/").unwrap();
        let found: Vec<_> = schemas.iter().filter_map(|commands| commands.get(command)).collect();
        assert!(!found.is_empty() && found.iter().all(|schema| schema.get("x-allow").is_none()), "{command}");
    }
}

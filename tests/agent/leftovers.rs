//! What an agent leaves on the broker and the disk, and agents that share a host.

use std::collections::BTreeMap;

use rustix::process::Signal;

use crate::support::{Client, Process, Site, eventually};

/// The topics that a new subscriber is sent.
fn retained_topics(site: &Site) -> Vec<String> {
    let client = Client::connect(site.broker.port);
    client.publish("end", "end");
    client.until("end", |_| true);
    client.received.look(|all| all.iter().filter(|m| m.retain).map(|m| m.topic.clone()).collect())
}

fn change(site: &mut Site, is_reload: bool, edit: impl FnOnce(String) -> String) {
    site.edit_config(edit);
    if is_reload {
        site.agent().signal(Signal::HUP);
    } else {
        site.kill_agent();
        site.spawn_agent();
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_former_prefix_leaves_nothing_behind() {
    for is_reload in [true, false] {
        let builder = Site::builder().toml("[homeassistant]\npreview = true");
        let mut site = builder.alone("sign", "fontcard", "groups = ['hall']").start();
        site.deliver("sign", "text", "Welcome");
        site.until("sign/preview", |_| true);
        change(&mut site, is_reload, |config| config.replace("[mqtt]", "[mqtt]\nprefix = 'signs'"));
        site.client.until("signs/lobby/sign/state/display", |state| state["text"] == "Welcome");
        eventually("the old tree to go", || {
            let topics = retained_topics(&site);
            let is_announced = topics.iter().any(|topic| topic.starts_with("homeassistant/device/signs"));
            (is_announced && topics.iter().all(|topic| !topic.contains("display2mqtt"))).then_some(())
        });

        // The session has no subscription there any more, so nothing waits for a return to the old prefix.
        site.agent().terminate();
        site.send("sign", "text", "for nobody");
        site.client.publish("display2mqtt/group/hall/cmd/text", "for nobody");
        site.edit_config(|config| config.replace("prefix = 'signs'", ""));
        site.start_agent();
        site.deliver("sign", "text", "Back");
        assert_eq!(site.results("sign").len(), 2);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_power_cut_soon_after_a_reload_leaves_no_topic_of_a_new_device_behind() {
    let mut site = Site::builder().line("sign", "ql62", "").start();
    site.until_saved("mqtt.tree");
    let began = std::time::Instant::now();
    change(&mut site, true, |config| config + "[devices.added]\ntype = 'ql62'\nport = 'sign'");
    site.until_saved("added");
    assert!(began.elapsed().as_secs() < 30);
    site.deliver("added", "text", "Hello");
    site.until("added/state/display", |_| true);
    site.cut_power();
    site.edit_config(|config| config.replace("[mqtt]", "[mqtt]\nprefix = 'signs'").replace("added", "renamed"));
    site.spawn_agent();
    eventually("the old tree to go", || {
        retained_topics(&site).iter().all(|topic| !topic.contains("display2mqtt")).then_some(())
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_removed_device_leaves_nothing_behind() {
    for is_reload in [true, false] {
        let mut site = Site::builder().alone("sign", "fontcard", "").alone("caption", "ql62", "").start();
        site.deliver("sign", "text", "Stays");
        site.deliver("caption", "text", "Goes");
        site.until("caption/state/display", |state| state["text"] == "Goes");
        change(&mut site, is_reload, |config| config.replace("[devices.caption]", "[devices.other]"));
        eventually("its topics to go", || {
            retained_topics(&site).iter().all(|topic| !topic.contains("caption")).then_some(())
        });
        site.deliver("other", "text", "New");
        site.stop_agent();
        let state: serde_json::Value = serde_json::from_slice(&std::fs::read(site.state_file()).unwrap()).unwrap();
        assert_eq!(state["devices"].as_object().unwrap().keys().collect::<Vec<_>>(), ["other", "sign"]);
        assert!(state.to_string().contains("Stays") && !state.to_string().contains("Goes"), "{state}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn two_agents_with_default_folders_keep_their_state_apart() {
    let home = tempfile::tempdir().unwrap();
    let mut sites = BTreeMap::from(["north", "south"].map(|id| (id, Site::builder().patient_card().prepare())));
    let spawn = |site: &Site, id: &str| {
        let folders = ["XDG_STATE_HOME", "XDG_RUNTIME_DIR"].map(|name| (name, home.path()));
        let mut command = site.agent_command();
        command.env_remove("STATE_DIRECTORY").env_remove("RUNTIME_DIRECTORY");
        Process::spawn(command.envs(folders).env("DISPLAY2MQTT_AGENT__ID", id))
    };
    for (id, site) in &mut sites {
        site.edit_config(|config| config.lines().filter(|line| !line.contains("_dir")).collect::<Vec<_>>().join("\n"));
        site.agent = Some(spawn(site, id));
        site.client.until(&format!("display2mqtt/{id}/availability"), |state| state == "online");
        site.client.publish(&format!("display2mqtt/{id}/sign/cmd/text"), *id);
        site.client.until(&format!("display2mqtt/{id}/sign/state/display"), |state| state["text"] == *id);

        let mut twin = spawn(site, id);
        twin.logged("give each agent its own [agent] id or state_dir");
        assert!(!twin.wait().success());
    }
    sites.values_mut().for_each(|site| assert!(site.agent().terminate().success()));
    assert!(std::fs::read_to_string(home.path().join("display2mqtt/state.json")).unwrap().contains("north"));

    // After a power cut, which empties the journals, they start in the other order.
    for folder in std::fs::read_dir(home.path()).unwrap().flatten() {
        std::fs::remove_file(folder.path().join("journal.jsonl")).ok();
    }
    for (id, site) in sites.iter_mut().rev() {
        site.line("sign").replace();
        site.agent = Some(spawn(site, id));
        site.line("sign").shows(0, id);
    }
}

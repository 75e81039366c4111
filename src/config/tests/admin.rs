//! The page's file, and what the page may and may not do to it.

use serde_json::{Value, json};

use super::Site;
use crate::config::{AdminFile, Config, EditError};
use crate::simulator::Transport;

const AGENT: &str = "[agent]\nid = 'lobby'\nstate_dir = 'state'\n";
const OWN: &str = "[ports.bus]\nendpoint = '/dev/absent'\n[devices.door]\ntype = 'fontcard'\nport = 'bus'\n";

impl Site {
    fn edit(&self, edit: Value) -> Result<Config, EditError> {
        let running = self.config();
        let path = AdminFile::path(&running.agent);
        let edit = serde_json::from_value(edit).unwrap();
        let (file, config) = AdminFile::read(&path).unwrap().edited(&edit, &self.path("config.toml"), &running)?;
        file.write(&path)?;
        assert_eq!(self.config().devices, config.devices);
        Ok(config)
    }

    #[track_caller]
    fn forbids(&self, edit: Value) {
        assert!(matches!(self.edit(edit), Err(EditError::Forbidden(_))));
    }
}

fn add(device: &str, endpoint: &str, keys: Value) -> Value {
    json!({"action": "add", "device": device, "port": {"endpoint": endpoint}, "keys": keys})
}

fn second_card(device: &str) -> Value {
    add(device, "/dev/absent", json!({"type": "fontcard", "address": 0x0102}))
}

#[test]
fn a_device_is_added_changed_renamed_and_removed_with_its_port() {
    let (site, pty) = (Site::new(AGENT), Transport::pty().unwrap());
    let port = json!({"endpoint": pty.endpoint().unwrap().to_string(), "baud": 19_200});
    let config =
        site.edit(json!({"action": "add", "device": "大厅 \"1\"", "port": port, "keys": {"type": "qdm12864"}}));
    assert_eq!(config.unwrap().ports["port1"].line.unwrap().baud, 19_200);
    site.edit(json!({"action": "rename", "device": "大厅 \"1\"", "to": "hall"})).unwrap();
    let change = |groups: Value| json!({"action": "change", "device": "hall", "keys": {"groups": groups}});
    assert_eq!(site.edit(change(json!(["north"]))).unwrap().devices["hall"].groups, ["north"]);
    assert!(site.edit(change(Value::Null)).unwrap().devices["hall"].groups.is_empty());
    let config = site.edit(json!({"action": "remove", "device": "hall"})).unwrap();
    assert!(config.devices.is_empty() && config.ports.is_empty());
    assert_eq!(std::fs::read_to_string(site.path("config.toml")).unwrap(), AGENT);
}

#[test]
fn a_faulty_edit_is_named_and_leaves_no_file() {
    let site = Site::new(format!("{AGENT}{OWN}"));
    let mut at_another_rate = second_card("a");
    at_another_rate["port"]["baud"] = 9600.into();
    for (edit, complaint) in [
        (second_card("door"), "there is already a device called door"),
        (second_card("a/b"), "devices.a/b can't be a topic level"),
        (add("a", "/dev/absent", json!({"type": "fontcard"})), "give each its own"),
        (add("a", "/dev/absent", json!({"type": "fontcard", "adress": 258})), "devices.a.adress is unknown"),
        (add("a", "/dev/absent", json!({"type": "fontcard", "address": null})), "can't be stored"),
        (add("a", "/dev/absent", json!({"address": 258})), "type"),
        (at_another_rate, "runs at 115200 baud"),
        (json!({"action": "bind", "device": "door", "value": "a", "keys": {"topic": "#"}}), "without wildcards"),
        (json!({"action": "remove", "device": "nobody"}), "has no device nobody"),
    ] {
        let error = site.edit(edit).unwrap_err().to_string();
        assert!(error.contains(complaint) && !error.contains("admin-"), "{error}");
    }
    assert!(!site.path("state").exists());
}

#[test]
fn the_page_opens_only_serial_ports_and_those_of_the_configuration() {
    let site = Site::new(AGENT);
    let file = site.path("config.toml").display().to_string();
    let link = site.path("ttyUSB0");
    std::os::unix::fs::symlink(&file, &link).unwrap();
    for endpoint in [&file, link.to_str().unwrap(), "/dev/null", "/dev/ptmx", "/dev/absent", "tcp://127.0.0.1:9", "-h"]
    {
        site.forbids(add("a", endpoint, json!({"type": "fontcard"})));
    }
}

#[test]
fn the_page_can_neither_grant_nor_move_an_allow_nor_touch_what_the_user_wrote() {
    let site = Site::new(format!("{AGENT}{OWN}values.free = {{ topic = 'free' }}"));
    site.forbids(add("a", "/dev/absent", json!({"type": "fontcard", "address": 258, "allow": ["raw"]})));
    site.forbids(json!({"action": "remove", "device": "door"}));
    site.forbids(json!({"action": "rename", "device": "door", "to": "gate"}));
    site.forbids(json!({"action": "bind", "device": "door", "value": "free", "keys": {"topic": "other"}}));
    site.forbids(json!({"action": "unbind", "device": "door", "value": "free"}));
    site.edit(second_card("a")).unwrap();
    site.forbids(json!({"action": "change", "device": "a", "keys": {"allow": ["raw"]}}));

    let site = site.file("conf.d/allow.toml", "devices.a.allow = ['raw']");
    assert_eq!(site.config().devices["a"].allow.len(), 1);
    site.forbids(json!({"action": "change", "device": "a", "keys": {"address": 259}}));
}

#[test]
fn a_value_that_the_page_has_bound_goes_with_the_users_device() {
    let site = Site::new(format!("{AGENT}{OWN}"));
    let config =
        site.edit(json!({"action": "bind", "device": "door", "value": "free", "keys": {"topic": "garage/free"}}));
    assert_eq!(config.unwrap().devices["door"].value_names(), ["free"]);
    assert!(site.file("config.toml", AGENT).config().devices.is_empty());
}

#[test]
fn the_pages_file_holds_only_ports_and_devices_without_allow() {
    let stored = "[web]\nadmin = true\n[devices.a]\nallow = ['raw']";
    let problems = Site::new(AGENT).file("state/admin-lobby.toml", stored).problems();
    assert_eq!(problems.len(), 2);
    assert!(problems.iter().all(|problem| problem.contains("can't be in the page's file")), "{problems:?}");
}

#[test]
fn admin_needs_a_token_on_loopback_and_a_link_must_be_plain() {
    let problems = |keys: &str| Site::new(format!("[web]\nlisten = '127.0.0.1:8484'\n{keys}")).problems().concat();
    assert!(problems("admin = true").contains("web.admin needs one even on loopback"));
    for url in ["example.org", "javascript://a", "http://me:secret@example.org/", "http://example.org/#a"] {
        assert!(problems(&format!("url = '{url}'")).contains("web.url must be a plain address"), "{url}");
    }
}

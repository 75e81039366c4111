//! The Home Assistant add-on's entry point, against the mock of the Supervisor in tests/python/addon/.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::http::Browser;
use crate::support::{Broker, Client, Line, Process, binary, free_port};

const INGRESS: &str = "/api/hassio_ingress/Zm9v-YmFy";
const LOGGED_IN: &str = "Cookie: ingress_session=logged-in";
const PASSWORD: &str = "007 \"$x\\";

fn python(script: &str) -> Command {
    let mut command = Command::new(std::env::var("DISPLAY2MQTT_TEST_PYTHON").unwrap_or("python3".into()));
    command.arg("-B").arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/python/addon").join(script));
    command
}

struct Home {
    mock: Process,
    broker: Broker,
    /// Home Assistant's own site, and the Supervisor's API.
    front: Browser,
    /// The add-on's port, asked from an address that is not the Supervisor's.
    direct: Browser,
    dir: TempDir,
}

impl Home {
    /// Its broker lets in only `addons`, and isn't registered with the Supervisor yet.
    fn new() -> Home {
        let (dir, port, addon_port) = (tempfile::tempdir().unwrap(), free_port(), free_port());
        let users = dir.path().join("users");
        let made = Command::new("mosquitto_passwd").args(["-c", "-b"]).arg(&users).args(["addons", PASSWORD]).status();
        assert!(made.unwrap().success());
        let broker = Broker::start(&format!("allow_anonymous false\npassword_file {}", users.display()));
        let mock = Process::spawn(python("supervisor.py").args([port, addon_port].map(|port| port.to_string())));
        mock.logged("listening");
        Home { mock, broker, front: Browser { port }, direct: Browser { port: addon_port }, dir }
    }

    fn register_broker(&mut self) {
        let service =
            json!({"host": "127.0.0.1", "port": self.broker.port, "username": "addons", "password": PASSWORD});
        self.mock.tell(&service.to_string());
    }

    fn client(&self) -> Client {
        Client::connect_with(self.broker.port, "#", |options| {
            options.set_credentials("addons", PASSWORD);
        })
    }

    fn start_addon(&self, options: Value, token: &str) -> Process {
        std::fs::write(self.dir.path().join("options.json"), options.to_string()).unwrap();
        let [supervisor, listen] = [&self.front, &self.direct].map(|side| format!("127.0.0.1:{}", side.port));
        let mut command = binary();
        command.current_dir(&self.dir).env("SUPERVISOR_TOKEN", token).env("DISPLAY2MQTT_HEALTH_FILE", "health");
        command.args(["addon", "--data", ".", "--config", "config.toml", "--ingress-from", "127.0.0.2"]);
        Process::spawn(command.args(["--supervisor", &supervisor, "--listen", &listen]))
    }
}

#[test]
#[ignore = "needs Mosquitto, Chromium, Playwright and aiohttp"]
fn a_sign_is_added_in_the_panel_and_outlasts_a_new_agent_id() {
    let mut home = Home::new();
    let mut addon = home.start_addon(json!({"agent_id": "home"}), "supervisor-token");
    addon.logged("Service not enabled");
    assert!(binary().args(["health", "--file"]).arg(home.dir.path().join("health")).status().unwrap().success());
    home.register_broker();
    addon.logged("connected to the broker");
    let client = home.client();
    client.until("display2mqtt/home/availability", |state| state == "online");

    let mut line = Line::start(&format!("{}/tty", home.dir.path().display()), "fontcard");
    // A frame that is sent again on a busy machine is not this test's subject.
    line.tolerates_violations = true;
    let panel = format!("http://127.0.0.1:{}/app/local_display2mqtt", home.front.port);
    assert!(python("first_sign.py").args([&panel, &line.endpoint, "Gate 7"]).status().unwrap().success());
    line.shows(0, "Gate 7");
    client.received.wait("a device's link to the panel", |all| {
        let mut announcements = all.iter().filter(|message| message.topic.starts_with("homeassistant/"));
        announcements.any(|message| message.text().contains("\"homeassistant://app/local_display2mqtt\"")).then_some(())
    });
    assert!(addon.terminate().success());
    assert!(addon.stderr.look(|lines| !lines.iter().any(|line| line.contains("$x"))));

    let _renamed = home.start_addon(json!({"agent_id": "shop"}), "supervisor-token");
    client.until("display2mqtt/shop/entrance/state/showing", |showing| showing["lines"] == json!(["Gate 7"]));
}

#[test]
#[ignore = "needs Mosquitto and aiohttp"]
fn only_the_supervisor_reaches_the_page_and_the_options_can_name_a_broker() {
    let home = Home::new();
    let options = json!({"agent_id": "home", "mqtt_url": home.broker.url(), "mqtt_username": "addons", "mqtt_password": PASSWORD});
    let _addon = home.start_addon(options, "supervisor-token");
    home.client().until("display2mqtt/home/availability", |state| state == "online");

    let through_ingress = |headers: &[&str]| home.front.ask(&format!("GET {INGRESS}/api/admin"), headers, "").status;
    assert_eq!(through_ingress(&[LOGGED_IN, "Host: ha.example.org", "Origin: https://ha.example.org"]), 200);
    let behind_a_proxy = ["X-Forwarded-Host: ha.example.org", "Origin: https://ha.example.org"];
    assert_eq!(through_ingress(&[LOGGED_IN, behind_a_proxy[0], behind_a_proxy[1]]), 200);
    assert_eq!(through_ingress(&[LOGGED_IN, "Origin: https://other.example.org"]), 403);

    let like_ingress =
        [LOGGED_IN, "X-Forwarded-For: 127.0.0.2", "X-Remote-User-Id: 1", &format!("X-Ingress-Path: {INGRESS}")];
    for request in ["GET /", "GET /metrics", "GET /api/admin", "POST /api/admin/edit"] {
        let reply = home.direct.ask(request, &like_ingress, "");
        assert_eq!((reply.status, &reply.json()["error"]["code"]), (403, &json!("not_allowed")), "{request}");
    }
}

#[test]
#[ignore = "needs Mosquitto and aiohttp"]
fn the_log_names_what_keeps_the_addon_from_starting() {
    let home = Home::new();
    home.start_addon(json!({"agent_id": "home"}), "another-token").logged("401 Unauthorized");
    for (options, cause) in [
        (json!({}), "agent_id is missing"),
        (json!({"agent_id": 7}), "can't read the add-on's options"),
        (json!({"agent_id": "home", "mqtt_url": "http://127.0.0.1"}), "the option mqtt_url must"),
        (json!({"agent_id": "home", "mqtt_url": "mqtt://u:p@127.0.0.1"}), "mqtt_username and mqtt_password"),
        (json!({"agent_id": "home", "mqtt_password": PASSWORD}), "the option mqtt_username is missing"),
        (json!({"agent_id": "group"}), "the option agent_id"),
    ] {
        let mut addon = home.start_addon(options, "supervisor-token");
        addon.logged(cause);
        assert!(!addon.wait().success());
    }
}

mod admin;
mod faults;
mod loading;

use std::path::PathBuf;
use std::time::Duration;

use serde_json::Value;

use super::*;
use crate::displays::{find_type, types};
use crate::protocol::Parity;

const EVERY_KEY: &str = include_str!("../../../tests/fixtures/config/v1.toml");
const MANUAL: &str = include_str!("../../../docs/configuration.md");

/// A folder with a config.toml, on a machine of the test's making.
struct Site {
    folder: tempfile::TempDir,
    host: Host,
}

impl Site {
    fn new(config: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let host = Host { name: "pi".into(), variables: Default::default(), folder: folder.path().into() };
        Site { folder, host }.file("config.toml", config)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    fn variable(mut self, name: &str, value: impl Into<std::ffi::OsString>) -> Self {
        self.host.variables.insert(name.into(), value.into());
        self
    }

    fn config(&self) -> Config {
        load_on(&self.path("config.toml"), &self.host).unwrap_or_else(|problems| panic!("{problems}"))
    }

    fn problems(&self) -> Vec<String> {
        let problems = load_on(&self.path("config.toml"), &self.host).unwrap_err().to_string();
        problems.replace(&self.path("").display().to_string(), "").lines().map(String::from).collect()
    }
}

#[test]
fn the_example_loads_as_it_is_and_with_its_comments_switched_on() {
    let example = include_str!("../../../config.example.toml");
    assert!(Site::new(example).config().devices.is_empty());
    let lines =
        example.lines().map(|line| line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line));
    let config = Site::new(lines.collect::<Vec<_>>().join("\n")).file("mqtt-password", "x").config();
    assert_eq!(config.devices["entrance"].groups, ["hall"]);
}

#[test]
fn the_manual_lists_every_key() {
    fn keys(schema: &Value, found: &mut Vec<String>) {
        for (name, inner) in schema["properties"].as_object().into_iter().flatten() {
            found.push(name.clone());
            keys(inner, found);
            keys(&inner["additionalProperties"], found);
        }
    }
    let mut all = Vec::new();
    keys(&crate::schema::of::<file::File>(), &mut all);
    types().for_each(|kind| keys(&(kind.settings_schema)(), &mut all));
    assert!(all.len() > 50);
    all.retain(|key| !MANUAL.contains(&format!("`{key}`")) && !MANUAL.contains(&format!("## `[{key}")));
    assert!(all.is_empty(), "docs/configuration.md lacks {all:?}");
}

#[test]
fn the_examples_in_the_manual_load_and_so_does_their_effective_form() {
    let examples: Vec<_> = MANUAL.split("```toml").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    let configs: Vec<_> = examples.iter().map(|example| Site::new(example).config()).collect();
    assert!(configs.iter().any(|config| config.devices["entrance"].live.is_some()));
    for config in configs {
        assert_eq!(Site::new(config.effective()).config(), config);
    }
    let faulty = examples[0].trim_start().replace("port = \"bus1\"", "port = \"bus2\"\nadress = 0x0102");
    assert!(MANUAL.contains(&Site::new(faulty).problems().join("\n")));
}

#[test]
fn a_values_keys_reach_the_config_as_written_and_its_effective_form() {
    let example = include_str!("../../../docs/templates.md").split("```").nth(1).unwrap().trim_start_matches("toml");
    let more =
        "values.a = { topic = 't', merge = true, missing = [-127], match = { Idx = 42, 'a.b:0' = { c = 'D' } } }";
    let config = Site::new(format!("{example}{more}\nstyle.color = [255, 0, 0]")).config();
    let binding = &config.devices["entrance"].live.as_ref().unwrap().values["a"];
    let expected = serde_json::json!([true, [-127], {"Idx": 42, "a.b:0": {"c": "D"}}]);
    assert_eq!(serde_json::json!([binding.merge, binding.missing, binding.matching]), expected);
    assert_eq!(Site::new(config.effective()).config(), config);
}

#[test]
fn every_key_of_the_first_format_reaches_the_config() {
    let Config { agent, mqtt, ports, devices, homeassistant, sparkplug, web } = from_toml(EVERY_KEY).unwrap();
    assert_eq!((agent.id.as_str(), agent.runtime_dir.to_str()), ("lobby", Some("/run/display2mqtt")));
    assert_eq!((mqtt.url.host.as_str(), mqtt.url.port, mqtt.version), ("::1", 8883, MqttVersion::V311));
    assert_eq!((mqtt.password.unwrap().expose(), mqtt.keep_alive.as_secs()), ("hunter2", 15));
    let bus = Port {
        endpoint: Endpoint::Serial("/dev/serial/by-id/usb-example".into()),
        line: Some(LineSettings { baud: 57_600, parity: Parity::Even, stop_bits: 2 }),
        margin: Duration::from_millis(5),
        timeout: Duration::from_millis(800),
        echo: true,
        rs485: true,
        is_baud_assumed: false,
    };
    assert_eq!(ports["bus1"], bus);
    assert_eq!((ports["rack"].line, ports["desk"].line), (None, Some(LineSettings::plain(9600))));
    let entrance = &devices["entrance"];
    assert_eq!((entrance.profile.address, &entrance.profile.assets_dir), (0x0102, &Some("/srv/signs".into())));
    assert_eq!((entrance.poll_interval, devices["wall"].poll_interval), (Some(Duration::from_millis(500)), None));
    assert_eq!((entrance.coalesce, entrance.allow.len(), entrance.flash_writes_per_hour), (false, 2, 10));
    assert_eq!(entrance.groups, ["hall", "大厅"]);
    assert_eq!(entrance.settings["width"], 128);
    assert_eq!(homeassistant.unwrap().preview_interval, Some(Duration::from_secs(30)));
    assert_eq!(sparkplug.unwrap().primary_host.unwrap(), "scada");
    assert_eq!(web.unwrap().token.unwrap().expose(), "hunter3");
}

#[test]
fn the_effective_config_loads_again_without_its_secrets() {
    let mut config = from_toml(EVERY_KEY).unwrap();
    let effective = config.effective();
    assert!(!effective.contains("hunter") && !format!("{config:?}").contains("hunter"), "{effective}");
    let again = from_toml(&effective).unwrap();
    let token = again.web.clone().unwrap().token;
    assert!(!effective.contains(token.as_ref().unwrap().expose()), "the stand-in must not be a valid token");
    config.web.as_mut().unwrap().token = token;
    config.mqtt.password = again.mqtt.password.clone();
    assert_eq!(again, config);
}

#[test]
fn brokers_are_named_in_every_usual_spelling() {
    let keys = "url = 'tcp://a'\nfallback_urls = ['SSL://b', 'ws://c', 'wss://[::1]:8884/', 'ws://d:9001/ws']
        server_name = 'e'\nalpn = 'mqtt'\nsession_expiry_s = 60\nmax_publish_per_s = 100";
    let config = from_toml(&format!("[mqtt]\n{keys}")).unwrap();
    assert_eq!(
        config.mqtt.urls().map(ToString::to_string).collect::<Vec<_>>(),
        ["mqtt://a:1883", "mqtts://b:8883", "ws://c:80/mqtt", "wss://[::1]:8884/", "ws://d:9001/ws"]
    );
    assert_eq!(from_toml(&config.effective()).unwrap(), config);
}

#[test]
fn pairs_on_the_command_line_are_checked_like_a_file() {
    let device = |pairs: &[&str]| {
        device_from_keys(find_type("fontcard").unwrap(), &pairs.iter().map(ToString::to_string).collect::<Vec<_>>())
    };
    assert_eq!(device(&[]).unwrap().profile.address, 0x0101);
    let set = device(&["address=0xFFFF", "width=64", "height=16", "replies=false"]).unwrap();
    assert_eq!((set.profile.address, set.profile.replies, &set.settings["width"]), (0xFFFF, false, &64.into()));
    assert_eq!(device(&["widht=1"]).unwrap_err().to_string(), "--set: widht is unknown; did you mean width?");
    assert!(device(&["address=70000"]).unwrap_err().to_string().starts_with("--set: address must be"));
    assert!(device(&["width"]).unwrap_err().to_string().contains("KEY=VALUE"));
}

#[test]
fn endpoints_are_read_as_they_are_written() {
    for text in ["/dev/a", "tcp://a.b:7", "udp://[::1]:5", "tcp-listen://0.0.0.0:9", "ether://eth0/02:00:00:00:00:ab"] {
        assert_eq!(text.parse::<Endpoint>().unwrap().to_string(), text);
    }
    for text in
        ["", "COM3", "a:7", "tcp://a", "tcp://a:0", "udp://:5", "tcp://::1:5", "tcp-listen://a:9", "ether://e/02"]
    {
        assert!(text.parse::<Endpoint>().unwrap_err().starts_with("must be"), "{text}");
    }
}

//! Layers, encodings, secrets' files and the defaults that come from the machine.

use super::*;

const SIGN: &str =
    "[ports.a]\nendpoint = '/dev/a'\n[devices.Front-Door]\ntype = 'fontcard'\nport = 'a'\ngroups = ['x']\n";

#[test]
fn later_layers_win_key_by_key() {
    let config = Site::new(format!("{SIGN}[agent]\nid = 'main'\n[mqtt]\nprefix = 'main'"))
        .file("conf.d/20-b.toml", "agent.id = 'b'\ndevices.Front-Door.groups = ['y']")
        .file("conf.d/10-a.toml", "agent.id = 'a'\nmqtt.prefix = 'a'\nmqtt.url = 'mqtt://a'")
        .file("conf.d/.30.toml", "broken")
        .file("conf.d/30.toml.bak", "broken")
        .variable("DISPLAY2MQTT_MQTT__URL", "mqtt://variable:1")
        .variable("DISPLAY2MQTT_CONFIG", "x")
        .variable("DISPLAY2MQTT_LOG", "debug")
        .config();
    assert_eq!([config.agent.id, config.mqtt.prefix, config.mqtt.url.host], ["b", "a", "variable"]);
    assert_eq!(config.devices["Front-Door"].groups, ["y"]);
}

#[test]
fn a_variable_takes_the_type_and_the_spelling_of_its_key() {
    let config = Site::new(SIGN)
        .variable("DISPLAY2MQTT_MQTT__USERNAME", "true")
        .variable("DISPLAY2MQTT_MQTT__PASSWORD", "007")
        .variable("DISPLAY2MQTT_MQTT__VERSION", "5")
        .variable("DISPLAY2MQTT_DEVICES__FRONT_DOOR__ADDRESS", "0x0102")
        .variable("DISPLAY2MQTT_DEVICES__FRONT_DOOR__GROUPS", "hall, 1")
        .variable("DISPLAY2MQTT_DEVICES__NEW__TYPE", "fontcard")
        .variable("DISPLAY2MQTT_DEVICES__NEW__PORT", "a")
        .variable("DISPLAY2MQTT_DEVICES__NEW__WIDTH", "64")
        .variable("DISPLAY2MQTT_DEVICES__NEW__HEIGHT", "16")
        .variable("DISPLAY2MQTT_DEVICES__NEW__ALLOW", "['raw']")
        .config();
    assert_eq!((config.mqtt.password.unwrap().expose(), config.mqtt.version), ("007", MqttVersion::V5));
    let (door, new) = (&config.devices["Front-Door"], &config.devices["new"]);
    assert_eq!((door.profile.address, &new.settings["width"], new.allow.len()), (0x0102, &64.into(), 1));
    assert_eq!(door.groups, ["hall", "1"]);
}

#[test]
fn a_problem_names_the_layer_that_it_came_from() {
    let site = Site::new(format!("{SIGN}coalesce = true"))
        .file("conf.d/a.toml", "\n[devices.Front-Door]\ncoalesce = 1")
        .variable("DISPLAY2MQTT_PORTS__A__MARGIN_MS", "1.7");
    assert_eq!(
        site.problems(),
        [
            r#"DISPLAY2MQTT_PORTS__A__MARGIN_MS: ports.a.margin_ms must be 0 to 10000, got "1.7""#,
            "conf.d/a.toml:3: devices.Front-Door.coalesce must be true or false, got 1",
        ]
    );
    assert!(Site::new("").variable("DISPLAY2MQTT_MQTT_URL", "x").problems()[0].contains("two underscores"));
}

#[test]
fn files_saved_on_windows_load() {
    let text = "# 大厅\r\n[agent]\r\nid = \"大厅\"\r\n";
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for text in [text.to_owned(), format!("\u{FEFF}{text}")] {
        for bytes in [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into_bytes()] {
            assert_eq!(Site::new(bytes).config().agent.id, "大厅");
        }
    }
}

#[test]
fn gbk_passes_in_a_comment_and_is_refused_in_a_value() {
    let gbk = |text| Site::new(encoding_rs::GBK.encode(text).0);
    assert_eq!(gbk("# 大厅\nagent.id = 'a' # 入口").config().agent.id, "a");
    for text in ["agent.id = '大厅'", "[devices.大厅]"] {
        let problems = gbk(text).problems();
        assert!(
            problems[0].starts_with("config.toml:1: ") && problems[0].ends_with("save it as UTF-8"),
            "{problems:?}"
        );
    }
}

#[test]
fn a_password_comes_from_a_credential_before_a_file() {
    let password = |site: &Site| site.config().mqtt.password.map(|secret| secret.expose().to_owned());
    let with_credentials = |site: Site| {
        let folder = site.path("credentials");
        site.file("credentials/pw", "held\n")
            .file("credentials/mqtt-password", "usual")
            .variable("CREDENTIALS_DIRECTORY", folder)
    };
    let site = Site::new("[mqtt]\nusername = 'u'\npassword_file = 'pw'");
    assert!(site.problems()[0].contains("names pw, which can't be read: there is no such file"));
    let site = site.file("pw", "\u{FEFF} beside \r\n");
    assert_eq!(password(&site).unwrap(), " beside ");
    assert_eq!(from_toml(&site.config().effective()).unwrap(), site.config());
    assert_eq!(password(&with_credentials(site)).unwrap(), "held");
    assert_eq!(password(&with_credentials(Site::new("mqtt.username = 'u'"))).unwrap(), "usual");
    assert_eq!(password(&with_credentials(Site::new(""))), None);
}

#[test]
fn an_empty_file_takes_its_defaults_from_the_machine() {
    let mut site = Site::new("").variable("HOME", "/home/pi");
    site.host.name = "(my pi/1)".into();
    let Config { agent, mqtt, homeassistant, sparkplug, web, .. } = site.config();
    assert_eq!([agent.id, mqtt.client_id, mqtt.url.host], ["my-pi-1", "display2mqtt-my-pi-1", "localhost"]);
    assert_eq!(agent.state_dir, Path::new("/home/pi/.local/state/display2mqtt"));
    assert_eq!((homeassistant.unwrap().preview_interval, sparkplug, web), (None, None, None));

    let agent = site.variable("STATE_DIRECTORY", "/s:/t").variable("RUNTIME_DIRECTORY", "/r").config().agent;
    assert_eq!([agent.state_dir, agent.runtime_dir], ["/s", "/r"].map(PathBuf::from));
}

#[test]
fn each_agent_has_a_runtime_folder_of_its_own() {
    let folder = |keys: &str| Site::new(keys).config().agent.runtime_dir;
    assert!(folder("").starts_with("/dev/shm"));
    assert_eq!(folder(""), folder(""));
    assert_ne!(folder(""), folder("agent.id = 'b'"));
    assert_ne!(folder(""), folder("agent.state_dir = '/b'"));
}

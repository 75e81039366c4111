//! What is refused, and in which words.

use super::*;

/// Devices `d0`, `d1`… with these keys, on a serial port `p`.
fn bus(port: &str, devices: &[&str]) -> String {
    let table =
        |(index, keys): (usize, &&str)| format!("[devices.d{index}]\nport = 'p'\n{}\n", keys.replace("; ", "\n"));
    format!("[ports.p]\nendpoint = '/dev/p'\n{port}\n") + &devices.iter().enumerate().map(table).collect::<String>()
}

#[track_caller]
fn assert_only_fault(config: &str, fault: &str) {
    let problems = Site::new(config).problems();
    assert!(problems.len() == 1 && problems[0].contains(fault), "{config}\n{problems:#?}");
}

#[test]
fn all_faults_come_at_once_with_file_line_key_and_mend() {
    let config = r#"[mqtt]
keep_alive_s = "30"
[ports.bus1]
endpoint = "/dev/a"
margin_ms = 1.7
[devices."a/b"]
type = "fontcard"
port = "bus2"
adress = 0x0102
baud = 9600
[devices.c]
type = "fontcard"
"#;
    assert_eq!(
        Site::new(config).problems(),
        [
            r#"config.toml:2: mqtt.keep_alive_s must be 5 to 65535, got "30"; remove the quotes"#,
            "config.toml:5: ports.bus1.margin_ms must be 0 to 10000, got 1.7 (whole numbers only)",
            "config.toml:9: devices.a/b.adress is unknown; did you mean address?",
            "config.toml:10: devices.a/b.baud is unknown here; it belongs in [ports.<name>]",
            "config.toml:11: devices.c.port is missing; add it as text",
            "config.toml:6: devices.a/b can't be a topic level, since it contains '/'; use letters, digits, - and _",
            r#"config.toml:8: devices.a/b.port is "bus2", but no port has that name; did you mean bus1?"#,
        ]
    );
}

#[test]
fn a_fault_in_a_single_table_is_named_once() {
    for (config, fault) in [
        ("[mqqt]", "did you mean mqtt?"),
        ("agent.id = 'group'", "agent.id can't be called group"),
        ("agent.id = 7", "put it in quotes"),
        ("agent.id = 2024-01-01", "put it in quotes"),
        ("agent.id = “a”", "typographic quotes"),
        ("agent.state_dir = '~/a'", "written out in full"),
        ("[[devices]]\ntype = 'ql62'", "must be a table"),
        ("mqtt.prefix = 'a/'", "has a level that is empty"),
        ("mqtt.url = 'broker:1883'\nmqtt.ca_file = 'config.toml'", "must start with mqtt://"),
        ("mqtt.url = 'ws://a/mqtt?key=1'", "a plain path with no query"),
        ("mqtt.url = 'ssl://a'\nmqtt.fallback_urls = ['tcp://b']", "never falls back to plain text"),
        ("mqtt.fallback_urls = ['b']", "must start with mqtt://"),
        ("mqtt.alpn = 'mqtt'", "has no effect without TLS"),
        ("mqtt.url = 'wss://a'\nmqtt.alpn = ['']", "1 to 255 bytes"),
        ("mqtt.url = 'wss://a'\nmqtt.server_name = 'a:1'", "a host's name alone"),
        ("mqtt.max_publish_per_s = 0", "1 to 100000"),
        ("mqtt.version = 5", "put it in quotes"),
        ("mqtt.ca_file = 'config.toml'", "change mqtt.url to mqtts://"),
        ("mqtt.url = 'mqtts://a'\nmqtt.ca_file = 'ca.pem'", "no such file"),
        ("mqtt.url = 'mqtts://a'\nmqtt.cert_file = 'config.toml'", "mqtt.key_file is missing"),
        ("mqtt.password = 'x'", "mqtt.username is missing"),
        ("[mqtt]\nusername = 'u'\npassword = 'x'\npassword_file = 'y'", "both set"),
        ("sparkplug.group = 'a+'", "contains '+'"),
        ("homeassistant.preview_interval_s = inf", "finite"),
        ("web.listen = '0.0.0.0:8484'", "web.token is missing"),
        ("web.listen = '0.0.0.0:8484'\nweb.token = ''", "web.token must be"),
        ("web.listen = '8484'", "an IP address and a port"),
        ("ports.a.endpiont = '/dev/a'", "did you mean endpoint?"),
        ("ports.a = { endpoint = 'tcp://a:1', rs485 = true }", "only on a serial port"),
        ("ports.a = { endpoint = 'tcp://a:1', parity = 'odd' }", "ports.a.baud is missing"),
        ("ports.a.endpoint = 'tcp://a:1'\nports.b.endpoint = 'tcp://A:1'", "same port as ports.a"),
    ] {
        assert_only_fault(config, fault);
    }
}

#[test]
fn a_fault_in_the_devices_of_a_port_is_named_once() {
    let (card, sign) = ("type = 'fontcard'", "type = 'eq2013'; width = 64; height = 16");
    for (config, fault) in [
        (bus("", &["type = 'fontcart'; width = 1"]), r#"got "fontcart""#),
        (bus("", &[card]).replace("d0", "health"), "can't be called health"),
        (bus("", &[card, card]), "d1.address is 257 (0x101), like that of devices.d0 on ports.p"),
        (bus("", &[card, "type = 'fontcard'; address = -1"]), "for type fontcard, got -1"),
        (bus("", &[card, "type = 'fontcard'; address = 'x'"]), "d1.address must be"),
        (bus("", &[card, "type = 'fontcard'; address = 0xFFFF"]), "every unit answers the broadcast"),
        (bus("", &["type = 'qdm12864'; address = 1"]), "has no addresses; remove it"),
        (bus("", &["type = 'qdm12864'", "type = 'qdm12864'"]), "give each a port"),
        (bus("", &["type = 'qdm12864'; width = 1"]), "belongs to a device of type fontcard or eq2013"),
        (bus("", &["type = 'ql62'; replies = true", "type = 'qdm12864'"]), "can damage other units"),
        (bus("", &["type = 'fontcard'; width = 64"]), "config.toml:4: devices.d0: width and height"),
        (bus("", &["type = 'fontcard'; width = 64; height = 'tall'"]), "d0.height must be"),
        (bus("", &[sign]), "type eq2013 has no factory rate"),
        (bus("baud = 'fast'", &[sign]), "baud must be"),
        (bus("", &[card, "type = 'qdm12864'"]), "differ (qdm12864 9600, fontcard 115200)"),
        (bus("", &["type = 'fontcard'; groups = 'hall'"]), "must be a list"),
        (bus("", &["type = 'fontcard'; groups = ['a', '#']"]), "groups[1] can't be a topic level"),
        (bus("", &["type = 'fontcard'; poll_interval_s = 1e-9"]), "at least 0.01"),
    ] {
        assert_only_fault(&config, fault);
    }
}

#[test]
fn a_fault_in_live_values_is_named_once() {
    for (keys, fault) in [
        ("style.align = 'left'", "template is missing"),
        ("pages.a = { template = '{{ b }}' }", "pages.a.template is not valid"),
        ("pages.a = { text = 'x', colour = 'red' }", "did you mean color?"),
        ("pages.a = { duration_s = 5 }", "exactly one of text, template and lines"),
        ("pages.text.text = 'x'", "the name of the standing text"),
        ("timers.a = { at = '22:00', command = 'brightnes' }", "did you mean brightness?"),
        ("timers.a = { at = '22:00', command = 'brightness', params = 140 }", "0 to 100"),
        ("timers.a = { at = '22:00', command = 'factory_reset' }", "needs allow"),
        ("template = '{{ b }}'; values.a.topic = 't'", "b is unknown"),
        ("template = '{{ a }}'; values.a = 't'", "values.a must be a table"),
        ("template = '{{ a }}'; values.a.topic = 't/+'", "without wildcards"),
        ("template = 'x'; values.a-b.topic = 't'", "can't be used in a template"),
        ("template = 'x'; values.a = { topic = 't', missing = '-1' }", "missing must be a list"),
        ("template = 'x'; values.a = { topic = 't', missing = [[1]] }", "missing[0] must be text, a number or"),
        ("template = 'x'; values.a = { topic = 't', match = 42 }", "match must be a table"),
        ("template = '{{ a.DS18B20-1.t }}'; values.a.topic = 't'", "a['DS18B20-1'].t"),
        ("template = 'x'; style.colour = 'red'", "did you mean color?"),
        ("template = 'x'; style.align = 'up'", "style.align must be"),
    ] {
        assert_only_fault(&bus("", &[&format!("type = 'ql62'; {keys}")]), fault);
    }
    assert_only_fault(&bus("", &["type = 'a6000'; template = 'x'"]), "shows no text");
}

#[test]
fn one_serial_port_under_two_names_is_refused_plugged_in_or_not() {
    let site = Site::new("").file("by-id/other", "");
    std::os::unix::fs::symlink("../ttyUSB0", site.path("by-id/usb")).unwrap();
    let config =
        format!("ports.a.endpoint = {:?}\nports.b.endpoint = {:?}", site.path("ttyUSB0"), site.path("by-id/usb"));
    assert_only_fault(&config, "ports.b.endpoint is the same port as ports.a");
    let _plugged_in = site.file("ttyUSB0", "");
    assert_only_fault(&config, "ports.b.endpoint is the same port as ports.a");
}

#[test]
fn no_problem_shows_a_secret() {
    for config in [
        "mqtt.password = 31337",
        "mqtt.password = 31337313373133731337313373",
        "mqtt.password = x31337",
        "mqtt.password = \"31337",
        "mqtt.password = \"31337\\q\"",
        "mqtt.password = ['31337']",
        "mqtt.pasword = '31337'",
        "mqtt.url = 'mqtt://u:31337@a'",
        "mqtt.fallback_urls = ['mqtt://u:31337@a']",
        "mqtt.fallback_urls = 'mqtt://u:31337@a'",
        "mqtt.url = 'mqtt://a?password=31337'",
        "mqtt = 'mqtt://u:31337@a'",
        "mqtt.username = { password = '31337' }",
        "[[mqtt]]\npassword = '31337'",
        "web = { listen = '127.0.0.1:1', token = '31337 1' }",
        "ports.a.endpoint = 'tcp://u:31337@a:1'",
    ] {
        let problems = Site::new(config).problems().concat();
        assert!(problems.starts_with("config.toml:1: ") && !problems.contains("31337"), "{problems}");
    }
}

#[test]
fn no_damage_to_a_file_panics_or_goes_without_a_place() {
    let mut random = fastrand::Rng::with_seed(2);
    let values = ["-1", "1e300", "''", "[]", "{}", "[{}]", "true", "9223372036854775807", "'北/\u{FFFF}'", "[[", "0"];
    for _ in 0..300 {
        let mut lines: Vec<_> = EVERY_KEY.lines().map(String::from).collect();
        let index = random.usize(..lines.len());
        let key = lines[index].split_once('=').unwrap_or_default().0;
        lines[index] = format!("{key}= {}", random.choice(values).unwrap());
        match from_toml(&lines.join("\n")) {
            Ok(config) => drop(from_toml(&config.effective()).unwrap()),
            Err(problems) => {
                let has_line = |line: &str| line.split(':').nth(1).is_some_and(|number| number.parse::<u32>().is_ok());
                assert!(problems.to_string().lines().all(has_line), "{problems}");
            }
        }
    }
}

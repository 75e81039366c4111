//! From a topic to a wire and back.

use serde_json::json;

use crate::support::{Client, Line, Site, free_port};

#[test]
#[ignore = "needs Mosquitto"]
fn text_reaches_every_display_and_status_comes_back_retained() {
    let mut site = Site::builder().five_devices().start();
    for (device, status, shown) in [
        ("sign", "confirmed", "欢迎 21°C"),
        ("ticker", "confirmed", "欢迎 21°C"),
        ("caption", "sent", "欢迎 21°C"),
        ("lcd", "sent", "欢迎 21 °C"),
    ] {
        let result = site.command(device, "text", "欢迎 21°C");
        assert_eq!((&result["device"], &result["status"]), (&json!(device), &json!(status)), "{result}");
        site.line(device)
            .until(0, |state| state["text"].as_str().unwrap().replace([' ', '\n'], "") == shown.replace(' ', ""));
        site.until(&format!("{device}/state/display"), |state| state["text"] == "欢迎 21°C");
    }
    let caption = "5A 5B 00 32 00 0E BB B6 D3 AD A1 A1 A3 B2 A3 B1 A1 E3 A3 C3";
    assert!(site.line("caption").frames().iter().any(|frame| frame == caption));

    site.until("sign/state/flash", |flash| *flash == json!({"total_bytes": 4194304, "free_bytes": 2473984}));
    site.until("wall/state/status", |status| status["busy"] == false && status["cards"]["input_a"]["present"] == true);
    let latecomer = Client::connect(site.broker.port);
    for topic in ["availability", "info", "health", "wall/availability", "wall/state/status", "sign/state/flash"] {
        let topic = Site::topic(topic);
        latecomer
            .received
            .wait(&topic, |all| all.iter().find(|message| message.topic == topic && message.retain).cloned());
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn bad_input_is_rejected_with_its_cause_and_writes_nothing() {
    let mut site = Site::builder().alone("caption", "ql62", "").alone("wall", "a6000", "").start();
    let long = "字".repeat(33);
    for (device, command, payload, code, cause) in [
        ("caption", "text", r#"{"text": "oops"#, "invalid_payload", "not valid JSON"),
        ("caption", "text", r#"{"txet": "a"}"#, "invalid_parameter", "did you mean text?"),
        ("caption", "text", r#"{"text": "😀", "strict": true}"#, "invalid_parameter", "😀"),
        ("caption", "set_still_caption", &long, "too_long", "32"),
        ("caption", "brightness", "140", "invalid_parameter", "percent must be 0 to 100, got 140"),
        ("caption", "brightnes", "1", "unknown_command", "did you mean brightness?"),
        ("caption", "reboot", "", "invalid_payload", "send at least {}"),
        ("caption", "raw", "5A", "not_allowed", r#"allow = ["raw"]"#),
        ("caption", "factory_reset", "{}", "not_allowed", r#"allow = ["maintenance"]"#),
        ("captoin", "text", "a", "unknown_device", "did you mean caption?"),
        ("wall", "text", "a", "unsupported", "a6000"),
    ] {
        let result = site.command(device, command, payload);
        assert_eq!((&result["status"], &result["error"]["code"]), (&json!("rejected"), &json!(code)), "{result}");
        assert!(result["error"]["message"].as_str().unwrap().contains(cause), "{result}");
    }
    site.deliver("caption", "power", "OFF");
    assert_eq!(site.line("caption").until_frames(|frames| !frames.is_empty()), ["5A 5B 00 13 00 00"]);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_group_command_gets_a_result_from_each_member() {
    let site = Site::builder().five_devices().mqtt("version = '3.1.1'").start();
    site.client.publish("display2mqtt/group/hall/cmd/text", r#"{"id": "all", "text": "Hi 😀", "color": "red"}"#);
    assert_eq!(site.result("wall", "all")["error"]["code"], "unsupported");
    for device in ["sign", "caption", "ticker", "lcd"] {
        let result = site.result(device, "all");
        assert!(result["warnings"].as_array().unwrap().contains(&json!("😀 shown as ?")), "{result}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn types_share_a_port_without_a_pause_cut_short() {
    let mut site = Site::builder()
        .line("bus", "ql62 eq2013 fontcard", "baud = 9600\ntimeout_ms = 3000")
        .device("caption", "ql62", "bus", "coalesce = false")
        .device("ticker", "eq2013", "bus", "coalesce = false")
        .device("sign", "fontcard", "bus", "coalesce = false")
        .start();
    let devices = ["caption", "ticker", "sign"];
    for count in 1..=10 {
        devices.iter().for_each(|device| site.send(device, "text", count));
    }
    for (unit, _) in devices.iter().enumerate() {
        site.line("bus").shows(unit, "10");
        let counted: Vec<_> = site.line("bus").texts(unit).into_iter().filter(|text| !text.is_empty()).collect();
        assert_eq!(counted, ["1", "2", "3", "4", "5", "6", "7", "8", "9", "10"]);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn cards_are_reached_over_tcp_and_udp_and_can_dial_in() {
    for scheme in ["tcp", "udp", "tcp-listen"] {
        let endpoint = format!("{scheme}://127.0.0.1:{}", free_port());
        let port = format!("[ports.net]\nendpoint = '{endpoint}'\ntimeout_ms = 3000");
        let mut site = Site::builder().toml(&port).device("sign", "fontcard", "net", "").start();
        if scheme == "tcp-listen" {
            site.until("health", |health| health["ports"]["net"]["state"] == "closed");
        }
        let line = Line::start(&endpoint, "fontcard");
        site.until("sign/availability", |state| state == "online");
        assert_eq!(site.command("sign", "text", scheme)["status"], "confirmed");
        line.shows(0, scheme);
        assert!(site.agent().terminate().success());
    }
}

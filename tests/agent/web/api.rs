use rustix::process::Signal;
use serde_json::json;

use super::serve;
use crate::support::{Site, eventually};

#[test]
#[ignore = "needs Mosquitto"]
fn a_post_answers_with_the_result_and_a_status_that_suits_it() {
    let (mut site, browser) = serve(Site::builder().alone("sign", "fontcard", ""), "");
    let reply = browser.command("sign", "text", r#"{"id": "7", "text": "欢迎"}"#);
    assert_eq!((reply.status, &reply.json()["status"]), (200, &json!("confirmed")));
    assert_eq!(site.result("sign", "7"), reply.json());
    site.line("sign").shows(0, "欢迎");
    assert_eq!(browser.command("sign", "get_flash_total", "").json()["data"]["total_bytes"], 4194304);
    assert_eq!(browser.get("/api/devices").json()[0]["state"]["display"]["text"], "欢迎");
    assert_eq!(browser.get("/api/devices/%73ign").json()["address"], 0x0101);
    assert_eq!(browser.get("/api/devices/sign/commands").json()["raw"]["x-allow"], "raw");

    for (device, command, payload, status, code) in [
        ("sign", "text", "{oops", 400, "invalid_payload"),
        ("sign", "raw", "AA", 403, "not_allowed"),
        ("sign", "factory_reset", "{}", 403, "not_allowed"),
        ("sing", "text", "a", 404, "unknown_device"),
        ("sign", "txet", "a", 404, "unknown_command"),
        ("sign", "brightness", "140", 422, "invalid_parameter"),
        ("sign", "delete_zone", "9", 502, "device_error"),
    ] {
        let reply = browser.command(device, command, payload);
        assert_eq!((reply.status, &reply.json()["error"]["code"]), (status, &json!(code)), "{command}");
    }
    for path in ["/nothing", "/../Cargo.toml", "/api/devices/%ff", "/api/devices/sing/preview.png"] {
        assert_eq!(browser.get(path).status, 404, "{path}");
    }
    assert_eq!(browser.get("/api/devices/sign/cmd/clear").header("allow"), Some("POST"));

    site.line("sign").unplug();
    site.until("sign/availability", |state| state == "offline");
    assert_eq!(browser.command("sign", "reboot", "{}").status, 503);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_client_that_will_not_wait_gets_the_result_from_the_feed() {
    let (_site, browser) = serve(Site::builder().alone("lcd", "qdm12864", ""), "");
    let (mut events, _) = browser.follow();
    let text = |preference, payload| browser.ask("POST /api/devices/lcd/cmd/text", &[preference], payload);
    for preference in ["Prefer: wait=60", "Prefer: wait=soon", "Prefer: wait=18446744073709551615"] {
        assert_eq!(text(preference, "At once").status, 200, "{preference}");
    }
    browser.deliver("lcd", "notify", r#"{"text": "Drill", "duration_s": 0}"#);
    let reply = text("Prefer: respond-async, wait=1", r#"{"id": "late", "text": "Afterwards"}"#);
    assert_eq!((reply.status, &reply.json()["error"]["code"]), (202, &json!("pending")));
    browser.deliver("lcd", "dismiss", "{}");
    assert_eq!(events.until("result", |result| result["id"] == "late")["status"], "sent");
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_feed_tells_of_frames_state_results_and_reloads() {
    let (mut site, browser) = serve(Site::builder().alone("caption", "ql62", ""), "");
    let (mut events, agent) = browser.follow();
    assert_eq!((&agent["id"], &agent["devices"][0]["name"]), (&json!("lobby"), &json!("caption")));

    site.send("caption", "power", "OFF");
    let exchange = events.until("traffic", |_| true);
    assert_eq!(exchange["request"]["hex"], "5A 5B 00 13 00 00");
    assert_eq!(exchange["request"]["decoded"]["params"], json!({"on": false}));
    assert_eq!((&exchange["ending"], &exchange["poll"]), (&json!("sent"), &json!(false)));
    assert_eq!(events.until("state", |state| state["group"] == "display")["value"]["power"], false);
    assert_eq!(events.until("result", |_| true)["status"], "sent");
    site.send("caption", "power", "ON");
    // The manual demands 30 ms after a switch.
    assert!(events.until("traffic", |_| true)["pause_ms"].as_f64().unwrap() >= 30.0);

    site.edit_config(|config| config.replace("devices.caption", "devices.camera"));
    site.agent().signal(Signal::HUP);
    events.until("agent", |agent| agent["devices"][0]["name"] == "camera");
    assert_eq!(browser.get("/api/devices/camera/preview.png").status, 200);
    assert_eq!(browser.get("/api/devices/caption/preview.png").status, 404);
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_metrics_count_what_happened() {
    let (mut site, browser) = serve(Site::builder().alone("caption", "ql62", ""), "");
    browser.deliver("caption", "power", "ON");
    browser.deliver("caption", "set_still_caption", r#"{"text": "A", "save": true}"#);
    browser.command("caption", "brightness", "140");
    let frames = site.line("caption").until_frames(|frames| frames.iter().any(|frame| frame.contains("00 33"))).len();
    let metrics = browser.get("/metrics").text();
    for sample in [
        r#"results_total{device="caption",status="sent"} 2"#,
        r#"results_total{device="caption",status="rejected"} 1"#,
        r#"results_total{device="caption",status="failed"} 0"#,
        r#"queue_depth{device="caption"} 0"#,
        r#"device_online{device="caption"} 1"#,
        r#"timeouts_total{device="caption"} 0"#,
        r#"flash_writes_total{device="caption"} 1"#,
        r#"command_seconds_bucket{device="caption",le="30"} 2"#,
        r#"command_seconds_bucket{device="caption",le="+Inf"} 2"#,
        r#"command_seconds_count{device="caption"} 2"#,
        r#"port_open{port="caption"} 1"#,
        &format!(r#"port_frames_total{{port="caption"}} {frames}"#),
        r#"port_reconnects_total{port="caption"} 0"#,
        "broker_connected 1",
        "broker_reconnects_total 0",
        "dropped_results_total 0",
        "config_error 0",
        "storage_error 0",
        &format!(r#"build_info{{version="{}"}} 1"#, env!("CARGO_PKG_VERSION")),
    ] {
        assert!(metrics.contains(&format!("\ndisplay2mqtt_{sample}\n")), "{sample} is not in\n{metrics}");
    }
    assert!(metrics.contains("\ndisplay2mqtt_port_wire_seconds_total{port=\"caption\"} 0.0"), "{metrics}");

    site.line("caption").unplug();
    site.edit_config(|config| config + "\n[oops");
    site.agent().signal(Signal::HUP);
    let troubles = [r#"port_open{port="caption"} 0"#, r#"device_online{device="caption"} 0"#, "config_error 1\n"];
    eventually("the troubles to show", || {
        let metrics = browser.get("/metrics").text();
        troubles.iter().all(|sample| metrics.contains(&format!("\ndisplay2mqtt_{sample}"))).then_some(())
    });
}

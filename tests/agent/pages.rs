//! The recipes of docs/pages.md with the real binary. Timing is proved in `src/device/tests/`.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::cli::run;
use crate::support::Site;

const MANUAL: &str = include_str!("../../docs/pages.md");

fn recipe(heading: &str) -> &'static str {
    MANUAL.split(heading).nth(1).unwrap().split("```").nth(1).unwrap().trim_start_matches("toml")
}

/// A recipe's device on a simulated line of its own.
fn site(heading: &str, device: &str, simulated: &str, port_keys: &str) -> Site {
    let tables = &recipe(heading)[recipe(heading).find("[devices.").unwrap()..];
    let port = tables.lines().find(|line| line.starts_with("port =")).unwrap();
    let tables = tables.replacen(port, &format!("port = '{device}'"), 1);
    Site::builder().line(device, simulated, &format!("timeout_ms = 3000\n{port_keys}")).toml(&tables).start()
}

fn words(state: &Value) -> String {
    let lines = state["lines"].as_array().into_iter().flatten().filter_map(Value::as_str);
    lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

fn reads(site: &mut Site, device: &str, text: &str) {
    site.line(device).until(0, |state| words(state) == text);
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_car_park_counts_fills_up_and_leaves_no_number_behind() {
    let mut site = site("## A car park", "entrance", "fontcard", "");
    reads(&mut site, "entrance", "Harbour car park Free --");
    site.client.publish("garage/free", "0");
    reads(&mut site, "entrance", "FULL");
    site.until("entrance/state/showing", |showing| showing["source"] == "page" && showing["name"] == "full");
    site.client.publish("garage/free", "12");
    reads(&mut site, "entrance", "Open 6:00-23:00");
    reads(&mut site, "entrance", "Harbour car park Free 12");
    site.until("entrance/state/display", |display| display["brightness"].is_number());
    site.stop_agent();
    site.line("entrance").until(0, |state| !words(state).contains("12"));
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_production_line_shows_its_count_and_its_stop() {
    let mut site = site("## A production line", "line3", "eq2013:width=128,height=32", "baud = 57600");
    for (state, text) in [("running", "Count 412 Target 500"), ("stopped", "LINE STOPPED at 412")] {
        site.client.publish("line3/status", json!({"count": 412, "target": 500, "state": state}).to_string());
        reads(&mut site, "line3", text);
    }
    site.stop_agent();
    reads(&mut site, "line3", "Count -- Target --");
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_home_shows_a_clock_the_weather_and_the_doorbell() {
    let mut site = site("## A home", "hall", "qdm12864", "");
    site.client.publish("zigbee2mqtt/terrace", r#"{"temperature": -0.3, "battery": 97}"#);
    site.client.publish("homeassistant/weather/home/state", "rainy");
    // The LCD starts a wide character in an even column, which may leave a gap before the degree sign.
    let closed_up = |state: &Value| words(state).replace(" °", "°");
    let is_freezing = |state: &Value| closed_up(state).ends_with(" 0°C rainy");
    site.line("hall").until(0, |state| words(state).get(2..3) == Some(":") && is_freezing(state));
    site.client.publish("home/doorbell", "ON");
    reads(&mut site, "hall", "Somebody is at the door");
    site.stop_agent();
    site.line("hall").until(0, |state| closed_up(state) == "-- --°C rainy");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_templates_number_and_clock_become_the_placeholder_at_a_stop() {
    let keys = "template = '{{ n }} {{ now.year > 2000 }}'\nvalues.n = { topic = 'n', stale_after_s = 3600 }";
    let mut site = Site::builder().alone("sign", "fontcard", keys).start();
    site.client.publish("n", "12");
    site.line("sign").until(0, |state| words(state).eq_ignore_ascii_case("12 true"));
    site.stop_agent();
    reads(&mut site, "sign", "-- --");
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_alarm_and_a_sent_page_outlast_a_reload_a_crash_and_a_power_cut() {
    let mut site = Site::builder().alone("sign", "fontcard", "flash_writes_per_hour = 5").start();
    let commands = MANUAL.lines().filter_map(|line| line.split_once("/cmd/")?.1.split_once(" -m '"));
    let (command, payload) = commands.into_iter().next().unwrap();
    site.deliver("sign", command, payload.trim_end_matches('\''));
    site.deliver("sign", "notify", json!({"text": "Gas alarm", "notice": "gas", "duration_s": 0}));
    site.edit_config(|config| config.replace("hour = 5", "hour = 6"));
    site.agent().signal(Signal::HUP);
    site.agent().logged("reloaded");
    let has_alarm =
        |site: &Site| std::fs::read_to_string(site.state_file()).is_ok_and(|state| state.contains("Gas alarm"));
    crate::support::eventually("the alarm on disk", || has_alarm(&site).then_some(()));
    for is_power_cut in [false, true] {
        site.kill_agent();
        if is_power_cut {
            std::fs::remove_file(site.journal()).unwrap();
        }
        let frames = site.line("sign").frames().len();
        site.start_agent();
        site.line("sign").until_frames(|all| crate::support::faults::count_in(&all[frames..], "Gas alarm") > 0);
    }
    site.deliver("sign", "dismiss", "gas");
    reads(&mut site, "sign", "Lift out of order");
    crate::support::eventually("the alarm's end on disk", || (!has_alarm(&site)).then_some(()));
}

#[test]
fn check_names_the_line_of_a_pages_fault_and_preview_draws_the_pages() {
    let folder = tempfile::tempdir().unwrap();
    let (file, picture) = (folder.path().join("config.toml"), folder.path().join("pages.png"));
    let path = file.to_str().unwrap();
    for heading in ["## Timers", "## A home", "## A production line", "## A car park"] {
        std::fs::write(&file, recipe(heading).trim_start()).unwrap();
        run(&["check", "--config", path]).succeeded();
    }
    let preview = ["preview", "--config", path, "--value", "free=12", "-o", picture.to_str().unwrap()];
    assert_eq!(
        run(&preview).succeeded().stderr,
        "page spaces: Harbour car park | Free          12\npage hours: Open 6:00-23:00\npage full (doesn't hold now): FULL\n"
    );
    assert!(std::fs::read(&picture).unwrap().starts_with(b"\x89PNG"));

    std::fs::write(
        &file,
        recipe("## A car park").trim_start().replace("free == 0", "fre == 0").replace("22:00", "10 pm"),
    )
    .unwrap();
    let told = run(&["check", "--config", path]).stderr;
    assert!(told.contains("config.toml:26: devices.entrance.pages.full.when is not valid"), "{told}");
    assert!(told.contains("config.toml:29: devices.entrance.timers.night.at is not valid"), "{told}");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_device_that_a_reload_removes_is_left_with_the_placeholder() {
    for shows in ["template", "pages.p.template"] {
        let keys = format!("{shows} = 'Free {{{{ n }}}}'\nvalues.n = {{ topic = 'n', stale_after_s = 3600 }}");
        let mut site = Site::builder().alone("sign", "fontcard", &keys).start();
        site.client.publish("n", "12");
        reads(&mut site, "sign", "Free 12");
        site.edit_config(|config| {
            let without_keys = config.replace(&keys, "");
            without_keys.replace("[devices.sign]", "[devices.other]")
        });
        site.agent().signal(Signal::HUP);
        reads(&mut site, "sign", "Free --");
    }
}

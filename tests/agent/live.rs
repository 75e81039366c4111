//! Text made from values on other topics.

use std::time::Instant;

use rumqttc::QoS;
use rustix::process::Signal;

use crate::support::Site;

const PARKING: &str = "template = 'Free {{ spaces.free }} at {{ temp | round(1) }}'
values.spaces = { topic = 'garage/spaces', stale_after_s = 3600 }
values.temp = { topic = 'weather/temp' }";
const PLAIN: &str = "template = '<{{ n }}>'\nvalues.n = { topic = 'n' }";

fn sign(keys: &str) -> Site {
    Site::builder().alone("sign", "fontcard", keys).start()
}

/// Returns with the parking template showing both its values.
fn parking() -> Site {
    let mut site = sign(PARKING);
    site.client.retain("garage/spaces", r#"{"free": 12}"#);
    site.client.retain("weather/temp", "21.46");
    site.line("sign").shows(0, "Free 12 at 21.5");
    site
}

fn reload(site: &mut Site, from: &str, to: &str) {
    site.edit_config(|config| config.replace(from, to));
    site.agent().signal(Signal::HUP);
}

/// The results of the template's commands, once all that were submitted before this call are in.
fn template_results(site: &Site) -> usize {
    site.deliver("sign", "brightness", 50);
    site.client.all(&Site::topic("sign/result")).iter().filter(|result| result["id"] == "template").count()
}

#[test]
#[ignore = "needs Mosquitto"]
fn values_fill_the_template_and_only_a_new_text_is_sent() {
    let mut site = sign(PARKING);
    site.line("sign").shows(0, "Free -- at --");
    site.client.publish("weather/temp", "21.46");
    site.line("sign").shows(0, "Free -- at 21.5");
    site.client.publish("weather/temp", "21.47");
    site.client.publish("garage/spaces", r#"{"free": 12}"#);
    site.line("sign").shows(0, "Free 12 at 21.5");
    assert_eq!(template_results(&site), 3);
}

#[test]
#[ignore = "needs Mosquitto"]
fn failed_sensors_partial_objects_and_shared_topics_read_right() {
    let mut site = sign(
        r#"template = "{{ 'FREE' if n > 0 else 'FULL' }} {{ plug.w }} {{ wind.v }}"
style.color = '#0F0'
values.n = { topic = 'n', missing = ['-1'] }
values.plug = { topic = 'plug', merge = true }
values.wind = { topic = 'out', match = { idx = 42 } }"#,
    );
    site.line("sign").shows(0, "-- -- --");
    for (topic, payload, shown) in [
        ("plug", r#"{"w": 8.90}"#, "-- 8.90 --"),
        ("out", r#"{"idx": 42, "v": "7"}"#, "-- 8.90 7"),
        ("plug", r#"{"on": true}"#, "-- 8.90 7"),
        ("out", r#"{"idx": 1, "v": "3"}"#, "-- 8.90 7"),
        ("n", r#""0""#, "FULL 8.90 7"),
        ("n", "Unavailable", "-- 8.90 7"),
        ("n", "3", "FREE 8.90 7"),
        ("n", "-1", "-- 8.90 7"),
    ] {
        site.client.publish(topic, payload);
        site.line("sign").shows(0, shown);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_value_that_is_not_renewed_gives_way_to_the_placeholder() {
    let mut site = sign("template = '<{{ n }}>'\nplaceholder = '?'\nvalues.n = { topic = 'n', stale_after_s = 2 }");
    let published = Instant::now();
    site.client.publish("n", "21.50");
    site.client.next(&Site::topic("sign/state/display"), 0, |state| state["text"] == "<21.50>");
    site.until("sign/state/display", |state| state["text"] == "<?>");
    assert!(published.elapsed().as_secs() >= 2);
    site.line("sign").shows(0, "<?>");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_value_is_text_in_the_set_style_and_never_a_template_or_directive() {
    let mut site = Site::builder()
        .alone("sign", "eq2013", "template = '{{ n }}'\nvalues.n = { topic = 'n' }\nstyle.color = 'green'")
        .start();
    for value in ["{{ 1 + 1 }}", r#"x{"text": "x"#, r#"", "color": "red"#, "%F16%C2", "007"] {
        site.client.publish("n", value);
        let shown = site.line("sign").until(0, |state| {
            // The protocol has no escape for %, so the sign gets its wide form.
            state["text"].as_str().unwrap().replace('％', "%").replace([' ', '\n'], "") == value.replace(' ', "")
        });
        const GREEN: u16 = 2;
        assert!(shown["zones"].as_object().unwrap().values().any(|zone| zone["color"] == GREEN), "{shown}");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_value_that_cannot_be_shown_leaves_no_old_number() {
    let mut site = Site::builder().alone("sign", "ql62", PLAIN).start();
    let too_long_for = |length| "x".repeat(length).into_bytes();
    let (device, template, payload) = (too_long_for(2000), too_long_for(9000), too_long_for(40_000));
    for (value, shown) in [(device, "--"), (template, "--"), (payload, "<-->"), (vec![0xFF], "<-->"), (vec![], "<-->")]
    {
        site.client.publish("n", "7");
        site.line("sign").shows(0, "<7>");
        site.client.publish("n", value);
        site.line("sign").shows(0, shown);
    }
    site.agent().logged("longer than 8192 bytes");
    site.agent().logged("the value on n counts as missing: it has 40000 bytes");
}

#[test]
#[ignore = "needs Mosquitto"]
fn after_a_restart_neither_the_stored_text_nor_a_retained_value_of_unknown_age_is_shown() {
    let mut site = parking();
    site.agent().terminate();
    site.line("sign").unplug();
    site.line("sign").plug_in();
    site.start_agent();
    site.line("sign").shows(0, "Free -- at 21.5");
    let texts = site.line("sign").texts(0);
    assert!(texts.iter().all(|text| !text.contains("12")), "{texts:?}");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_reload_keeps_the_values_of_unchanged_bindings() {
    let mut site = parking();
    reload(&mut site, "Free", "Left");
    site.line("sign").shows(0, "Left 12 at 21.5");
    reload(&mut site, "weather/temp", "roof/temp");
    site.line("sign").shows(0, "Left 12 at --");
    site.client.publish("weather/temp", "1.0");
    site.client.publish("garage/spaces", r#"{"free": 11}"#);
    site.line("sign").shows(0, "Left 11 at --");
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_numbers_leave_the_sign_with_their_template() {
    let mut site = parking();
    site.agent().terminate();
    site.edit_config(|config| config.replace(PARKING, ""));
    site.start_agent();
    site.line("sign").shows(0, "");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_flood_of_values_makes_few_commands_and_ends_on_the_last() {
    for coalesce in [true, false] {
        let mut site = Site::builder()
            .broker("max_queued_messages 0")
            .alone("sign", "fontcard", &format!("{PLAIN}\ncoalesce = {coalesce}"))
            .start();
        let started = Instant::now();
        for count in 1..=3000 {
            site.client.raw().publish("n", QoS::AtMostOnce, false, count.to_string()).unwrap();
        }
        site.line("sign").shows(0, "<3000>");
        let commands = template_results(&site) as u128;
        assert!(commands <= 2 + started.elapsed().as_millis() / 200, "{commands} commands");
    }
}

use std::io::Write;

use rustix::process::Signal;

use super::http::Reply;
use super::serve;
use crate::support::{Site, SiteBuilder, eventually};

const TEXT: &str = "POST /api/devices/caption/cmd/text";

fn one_caption() -> SiteBuilder {
    Site::builder().alone("caption", "ql62", "")
}

#[test]
#[ignore = "needs Mosquitto"]
fn nothing_reaches_a_display_without_the_token_under_a_strange_name_or_from_another_site() {
    let (mut site, browser) = serve(one_caption(), "token = 's3cret'\nhosts = ['signs.example.org']");
    let token = "Authorization: Bearer s3cret";
    for (headers, status) in [
        (&[][..], 401),
        (&["Authorization: Bearer s3cre"], 401),
        (&[token, "Host: other.example.org"], 421),
        (&[token, "Origin: http://other.example.org"], 403),
        (&[token, "Origin: null"], 403),
        (&[token, "Sec-Fetch-Site: cross-site"], 403),
    ] {
        assert_eq!(browser.ask(TEXT, headers, "No").status, status, "{headers:?}");
    }
    for path in ["/metrics", "/api/devices", "/api/events", "/api/health", "/api/devices/caption/preview.png"] {
        assert_eq!(browser.get(path).status, 401, "{path}");
    }
    let page = browser.get("/");
    assert!(page.header("content-security-policy").unwrap().starts_with("default-src 'none'"));
    assert!(page.status == 200 && !page.text().contains("lobby"));

    let through_a_proxy = [token, "Host: signs.example.org", "Origin: https://signs.example.org"];
    assert_eq!(browser.ask(TEXT, &through_a_proxy, "Yes").status, 200);
    site.line("caption").shows(0, "Yes");
    assert!(!site.line("caption").texts(0).contains(&"No".into()));

    site.edit_config(|config| config.replace("s3cret", "n3wer"));
    site.agent().signal(Signal::HUP);
    site.agent().logged("the configuration is reloaded");
    assert_eq!(browser.ask(TEXT, &[token], "No").status, 401);
    assert_eq!(browser.ask(TEXT, &["Authorization: Bearer n3wer"], "Yes").status, 200);
}

#[test]
#[ignore = "needs Mosquitto"]
fn requests_that_are_too_large_or_too_slow_are_cut_off() {
    let (_site, browser) = serve(one_caption(), "");
    let (silent, bodiless) = (browser.connect(), browser.begin(TEXT, &["Content-Length: 5"]));

    assert_eq!(browser.ask("GET /", &[&format!("Cookie: {}", "a".repeat(20_000))], "").status, 431);
    assert_eq!(Reply::read(browser.begin(TEXT, &["Content-Length: 2097153"])).status, 413);
    let mut endless = browser.begin(TEXT, &["Transfer-Encoding: chunked"]);
    write!(endless, "200001\r\n{}", "a".repeat(0x200001)).unwrap();
    assert_eq!(Reply::read(endless).status, 413);

    assert_eq!(Reply::read(bodiless).status, 408);
    assert!(matches!(Reply::read(silent).status, 0 | 408));
    browser.deliver("caption", "text", "Still here");
}

#[test]
#[ignore = "needs Mosquitto"]
fn connections_and_feeds_are_limited_and_their_places_come_back() {
    let (site, browser) = serve(one_caption(), "");
    let feeds: Vec<_> = (0..16).map(|_| browser.follow()).collect();
    assert_eq!(browser.get("/api/events").json()["error"]["code"], "busy");
    // An idle connection lasts only so long, which a busy machine might take to open them all.
    let idle = eventually("a connection to be refused", || {
        let idle: Vec<_> = (16..64).map(|_| browser.connect()).collect();
        (browser.get("/").status == 0).then_some(idle)
    });
    site.deliver("caption", "text", "Unhindered");
    drop((feeds, idle));
    eventually("a place for a feed", || (browser.ask("HEAD /api/events", &[], "").status == 200).then_some(()));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_browser_that_stops_reading_is_dropped_and_delays_nothing() {
    const COMMANDS: usize = 2500;
    let (mut site, browser) = serve(one_caption(), "");
    let (stalled, _) = browser.follow();
    // Each is rejected at once, with a result of some 400 bytes.
    let payload = format!(r#"{{"id": "{}", "percent": 140}}"#, "x".repeat(250));
    (0..COMMANDS).for_each(|_| assert_eq!(browser.command("caption", "brightness", &payload).status, 422));
    browser.deliver("caption", "text", "On time");
    site.line("caption").shows(0, "On time");
    assert!(stalled.filter(|(name, _)| name == "result").take(COMMANDS).count() < COMMANDS);
}

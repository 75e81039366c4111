use image::RgbImage;
use rustix::process::Signal;

use super::http::Browser;
use super::serve;
use crate::support::{Site, binary};

fn pixels(png: &[u8]) -> RgbImage {
    image::load_from_memory(png).unwrap().into_rgb8()
}

fn live(browser: &Browser, device: &str) -> RgbImage {
    pixels(&browser.get(&format!("/api/devices/{device}/preview.png")).body)
}

/// What the `preview` subcommand draws.
fn drawn(arguments: &[&str]) -> RgbImage {
    let output = binary().arg("preview").args(arguments).args(["-o", "-"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    pixels(&output.stdout)
}

#[test]
fn the_subcommand_draws_a_command_or_says_why_not() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("sign.png");
    let run = |arguments: &[&str]| binary().arg("preview").args(arguments).arg("-o").arg(&file).output().unwrap();
    let refused = run(&["fontcard", "brightness", "140"]);
    assert!(String::from_utf8_lossy(&refused.stderr).contains("percent must be 0 to 100"));
    assert!(!refused.status.success() && !file.exists());

    assert!(run(&["fontcard", "text", r#"{"text": "Hi", "color": "red"}"#]).status.success());
    let picture = pixels(&std::fs::read(&file).unwrap());
    let red = picture.enumerate_pixels().filter(|(_, _, pixel)| pixel[0] > 128 && pixel[1] < 64);
    // Two characters of 8 LEDs, each 8 pixels wide.
    assert!((64..128).contains(&red.map(|(x, _, _)| x).max().unwrap()));

    let scrolling = |after| drawn(&["ql62", "text", r#"{"text": "Hi", "scroll": true}"#, "--after", after]);
    assert!(scrolling("2") != scrolling("3"));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_preview_shows_what_was_delivered_outlives_a_reload_and_is_marked_offline() {
    let (mut site, browser) = serve(Site::builder().five_devices(), "");
    for (device, kind) in [("sign", "fontcard"), ("caption", "ql62"), ("ticker", "eq2013"), ("lcd", "qdm12864")] {
        site.deliver(device, "text", "欢迎 21");
        assert!(live(&browser, device) == drawn(&[kind, "text", "欢迎 21"]), "{device}");
        assert!(live(&browser, device) != drawn(&[kind, "clear"]), "{device}");
    }
    let path = "GET /api/devices/lcd/preview.png";
    let known = format!("If-None-Match: {}", browser.ask(path, &[], "").header("etag").unwrap());
    site.edit_config(|config| config.replace("'hall'", "'foyer'"));
    site.agent().signal(Signal::HUP);
    site.agent().logged("the configuration is reloaded");
    site.deliver("lcd", "text", "欢迎 21");
    assert_eq!(browser.ask(path, &[&known], "").status, 304);

    site.line("lcd").unplug();
    site.until("lcd/availability", |state| state == "offline");
    let picture = live(&browser, "lcd");
    let [red, green, _] = picture.get_pixel(0, picture.height() - 1).0;
    assert!(red > 128 && green < 64);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_preview_follows_a_cards_own_size_and_its_new_address() {
    let site = Site::builder().line("bus", "fontcard:width=64,height=16", "timeout_ms = 3000");
    let (site, browser) = serve(site.device("sign", "fontcard", "bus", "allow = ['maintenance']"), "");
    let expected = |text| drawn(&["fontcard", "text", text, "--set", "width=64", "--set", "height=16"]);
    site.deliver("sign", "text", "One");
    assert!(live(&browser, "sign") == expected("One"));
    site.deliver("sign", "set_address", "0x0203");
    site.deliver("sign", "text", "Two");
    assert!(live(&browser, "sign") == expected("Two"));
}

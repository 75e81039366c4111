//! The page, its API, the previews and the metrics, against a running agent.

mod api;
mod guards;
mod http;
mod previews;

use std::process::Command;

use crate::support::{Site, SiteBuilder, free_port};
use http::Browser;

/// Starts an agent with these keys of `[web]` besides `listen`.
fn serve(site: SiteBuilder, keys: &str) -> (Site, Browser) {
    let port = free_port();
    (site.toml(&format!("[web]\nlisten = '127.0.0.1:{port}'\n{keys}")).start(), Browser { port })
}

/// `DISPLAY2MQTT_SCREENSHOTS=<folder>` keeps pictures of the page, of which the README's is one.
#[test]
#[ignore = "needs Mosquitto, Chromium and Playwright"]
fn the_page_works_in_a_browser() {
    let (mut site, browser) = serve(Site::builder().five_devices(), "token = 's3cret'");
    let python = std::env::var("DISPLAY2MQTT_TEST_PYTHON").unwrap_or("python3".into());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/browser.py");
    let address = format!("http://127.0.0.1:{}/", browser.port);
    let output = Command::new(python).args([script, &address, "s3cret"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(site.line("sign").texts(0).contains(&"<img src=x>".into()));
    assert!(site.line("ticker").texts(0).contains(&"Free 42".into()));
}

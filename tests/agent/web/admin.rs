//! The routes of `admin = true`. The rules of the edits themselves are tested beside the configuration.

use serde_json::{Value, json};

use super::http::{Browser, Reply};
use super::serve;
use crate::support::Site;

const TOKEN: &str = "Authorization: Bearer s3cret";

fn post(browser: &Browser, action: &str, body: Value) -> Reply {
    browser.ask(&format!("POST /api/admin/{action}"), &[TOKEN], &body.to_string())
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_port_in_use_is_scanned_and_what_is_added_outlasts_a_restart_and_admin_itself() {
    let builder = Site::builder().line("bus", "fontcard fontcard:address=0x0102", "timeout_ms = 3000");
    let builder = builder.mqtt("username = 'me'\npassword = 'hunter2'").device("first", "fontcard", "bus", "");
    let (mut site, browser) = serve(builder, "token = 's3cret'\nadmin = true");
    // A scan sends every type's questions.
    site.line("bus").tolerates_violations = true;
    let (users_file, endpoint) = (std::fs::read(site.config_path()).unwrap(), site.line("bus").endpoint.clone());
    assert_eq!(browser.get("/api/admin").status, 401);
    let overview = browser.ask("GET /api/admin", &[TOKEN], "").text();
    assert!(overview.contains(&endpoint) && !overview.contains("hunter2") && !overview.contains("s3cret"));
    assert_eq!(post(&browser, "scan", json!({"endpoint": site.config_path()})).status, 403);

    let found = std::thread::scope(|scope| {
        let scan = scope.spawn(|| post(&browser, "scan", json!({"endpoint": endpoint})).json());
        site.agent().logged("it is being scanned");
        assert_eq!(site.command("first", "text", "Meanwhile")["error"]["code"], "port_unavailable");
        scan.join().unwrap()
    });
    site.line("bus").shows(0, "Meanwhile");
    assert_eq!(found["devices"][1], json!({"type": "fontcard", "address": 0x0102}), "{found}");

    let add = json!({"action": "add", "device": "second", "port": found["port"], "keys": found["devices"][1]});
    assert_eq!(post(&browser, "edit", add.clone()).status, 200);
    assert_eq!(post(&browser, "edit", add).status, 422);
    site.deliver("second", "text", "Kept");
    assert_eq!(post(&browser, "edit", json!({"action": "rename", "device": "second", "to": "gate"})).status, 200);
    site.until("gate/state/display", |display| display["text"] == "Kept");
    assert_eq!(std::fs::read(site.config_path()).unwrap(), users_file);

    site.agent().terminate();
    site.edit_config(|config| config.replace("admin = true", ""));
    site.start_agent();
    assert_eq!(post(&browser, "edit", json!({"action": "remove", "device": "gate"})).status, 403);
    site.deliver("gate", "text", "Still here");
    site.line("bus").shows(1, "Still here");
}

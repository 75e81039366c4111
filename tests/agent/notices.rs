//! Notices through a real broker. Their timing is proved in `src/device/tests/notices.rs`.

use serde_json::json;

use crate::support::Site;

#[test]
#[ignore = "needs Mosquitto"]
fn a_notice_runs_out_by_itself_and_the_text_returns() {
    let mut site = Site::builder().alone("sign", "fontcard", "").start();
    site.deliver("sign", "text", "Open");
    site.deliver("sign", "notify", json!({"text": "Doorbell", "duration_s": 1}));
    site.line("sign").shows(0, "Doorbell");
    site.line("sign").shows(0, "Open");
    assert!(site.client.all(&Site::topic("sign/state/display")).iter().all(|state| state["text"] != "Doorbell"));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_text_sent_during_a_notice_shows_when_that_is_dismissed() {
    let mut site = Site::builder().alone("sign", "fontcard", "").start();
    site.deliver("sign", "notify", json!({"text": "Drill", "notice": "drill", "duration_s": 0}));
    site.send("sign", "text", json!({"text": "Closed", "id": "later"}));
    site.deliver("sign", "brightness", 50);
    assert!(site.client.all(&Site::topic("sign/result")).iter().all(|result| result["id"] != "later"));
    site.deliver("sign", "dismiss", "drill");
    assert_eq!(site.result("sign", "later")["status"], "confirmed");
    site.line("sign").shows(0, "Closed");
}

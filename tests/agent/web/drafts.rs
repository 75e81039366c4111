use serde_json::{Value, json};

use super::http::Browser;
use super::serve;
use crate::support::Site;

const DRAFT: &str = "POST /api/devices/sign/draft";

fn draft(browser: &Browser, commands: Value) -> Value {
    browser.ask(DRAFT, &[], &json!({"commands": commands}).to_string()).json()
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_draft_reads_as_the_real_sign_then_does_and_sends_nothing() {
    // Only the card knows that it is smaller than usual.
    let builder = Site::builder().line("bus", "fontcard:width=64,height=32", "timeout_ms = 3000");
    let (mut site, browser) = serve(builder.device("sign", "fontcard", "bus", "values.n = { topic = 'n' }"), "");
    site.client.retain("n", "7");
    site.deliver("sign", "set_page", json!({"page": "text", "template": "{{ n }}"}));
    site.line("bus").shows(0, "7");
    site.deliver("sign", "set_style", json!({"overflow": "clip"}));
    site.deliver("sign", "get_screen_size", "");

    let page = draft(&browser, json!([["set_page", {"page": "a", "template": "Gate {{ n }} is shut"}]]));
    assert_eq!((&page["fit"], &page["lines"]), (&json!("wrapped"), &json!(["Gate 7", "is shut"])));
    let long = json!({"text": "Gate 4 is shut until noon", "color": "orange"});
    let drawn = draft(&browser, json!([["text", long]]));
    assert_eq!(site.line("bus").texts(0).last().unwrap(), "7");
    assert_eq!(drawn["warnings"], site.deliver("sign", "text", &long)["warnings"]);
    assert_eq!(drawn["fit"], "clipped");
    site.line("bus").until(0, |state| state["lines"] == drawn["lines"]);

    for (commands, complaint) in [
        (json!([["text", {"text": "x", "color": "rde"}]]), "color"),
        (json!([["factory_reset", {}]]), "a draft can't hold factory_reset"),
        (json!([["upload_image", {"image": 1, "file": "logo.png"}]]), "assets_dir"),
        (json!(vec![json!(["clear", {}]); 4]), "1 to 3 commands"),
    ] {
        let answer = draft(&browser, commands);
        assert!(answer["error"]["message"].as_str().unwrap().contains(complaint), "{answer}");
    }
    assert_eq!(browser.ask(DRAFT, &[], "{").status, 400);
    assert_eq!(super::http::Reply::read(browser.begin(DRAFT, &["Content-Length: 600000"])).status, 413);
    assert_eq!(browser.ask("POST /api/devices/nobody/draft", &[], r#"{"commands": []}"#).status, 404);
}

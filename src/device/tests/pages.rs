//! Pages, as a passer-by reads them over time.

use serde_json::{Value, json};

use super::TEXT_TYPES;
use super::notices::seconds;
use super::rig::{Rig, ms};
use crate::device::{History, LinkState, Retained, Status};
use crate::protocol::Code;

const TWO: &str = "pages.a = { text = 'A', duration_s = 2 }\npages.b = { text = 'B', duration_s = 1 }";
const VALUE: &str = "values.n = { topic = 'n' }\n";

/// Just as the first page's turn begins.
fn started(kind: &str, keys: &str) -> Rig {
    let mut rig = Rig::fast(kind, keys);
    rig.restart();
    rig
}

fn page(name: &str, keys: Value) -> Value {
    let mut page = json!({"page": name, "text": name, "duration_s": 1});
    page.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    page
}

#[test]
fn pages_take_turns_without_results_or_flash_writes_and_pause_under_a_notice() {
    for kind in TEXT_TYPES {
        let mut rig = started(kind, TWO);
        assert_eq!(seconds(&mut rig, 4), "AABA", "{kind}");
        assert_eq!(rig.state("showing"), json!({"source": "page", "name": "a", "lines": ["A"], "fit": "as_typed"}));
        assert_eq!((rig.results.len(), rig.bus.devices()[0].flash_writes()), (0, 0));
        rig.deliver("notify", json!({"text": "N", "duration_s": 2}));
        assert_eq!(seconds(&mut rig, 5), "NNAAB", "{kind}");
    }
}

#[test]
fn a_single_page_is_not_redrawn() {
    let mut rig =
        Rig::fast("eq2013", &format!("{VALUE}pages.a = {{ template = '{{{{ n | int }}}}', duration_s = 1 }}"));
    rig.set_values(&[("n", "7.1")]);
    rig.run(ms(1000));
    let frames = rig.sent.len();
    rig.set_values(&[("n", "7.2")]);
    rig.run(ms(60_000));
    assert_eq!((rig.shown(), rig.sent.len()), (json!("7"), frames));
}

#[test]
fn the_highest_priority_that_holds_wins_and_a_missing_value_holds_nothing() {
    let full = "pages.full = { text = 'FULL', priority = 'high', when = 'n == 0' }";
    for kind in TEXT_TYPES {
        let mut rig = Rig::fast(kind, &format!("{VALUE}{full}\npages.idle = {{ text = 'idle', priority = 'low' }}"));
        assert_eq!(rig.shown(), "idle");
        rig.deliver("text", "text");
        for (value, shown) in [("0", "F"), ("unavailable", "t"), ("\"0\"", "F"), ("3", "t"), ("0", "F")] {
            rig.set_values(&[("n", value)]);
            assert_eq!(seconds(&mut rig, 1), shown, "{kind} {value}");
        }
        assert!(rig.deliver("text", "newer").warnings[0].contains("page full has a higher priority"));
        assert_eq!((rig.shown(), rig.state("display")["text"].take()), (json!("FULL"), json!("newer")));
        rig.set_values(&[]);
        assert_eq!((seconds(&mut rig, 1), rig.state("showing")["source"].take()), ("n".into(), json!("text")));
        rig.deliver("delete_page", "text");
        assert_eq!(rig.shown(), "idle");
    }
}

#[test]
fn sent_pages_outlast_a_restart_and_end_by_lifetime_deletion_or_clear() {
    for kind in TEXT_TYPES {
        let mut rig = Rig::fast(kind, "pages.c = { text = 'c', priority = 'low' }");
        rig.deliver("set_page", page("a", json!({})));
        rig.deliver("set_page", page("b", json!({"lifetime_s": 100})));
        assert_eq!(rig.shown(), "b");
        rig.restart_after(ms(50_000), false);
        assert_eq!(seconds(&mut rig, 3), "aba", "{kind}");
        let listed = rig.deliver("list_pages", "").data.unwrap();
        assert_eq!((&listed["count"], &listed["pages"][2]["ends_in_s"]), (&json!(3), &json!(46)), "{listed}");
        rig.restart_after(ms(50_000), true);
        assert_eq!(seconds(&mut rig, 3), "aaa", "{kind}");
        assert_eq!(rig.command("delete_page", "c").error.unwrap().code, Code::InvalidParameter);
        rig.deliver("clear", "");
        assert_eq!(rig.shown(), "c");
    }
}

#[test]
fn what_commands_have_drawn_waits_under_pages() {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("create_zone", json!({"zone": 1, "width": 64, "height": 16}));
    rig.deliver("play_text", json!({"zone": 1, "text": "zone"}));
    rig.deliver("set_page", page("page", json!({})));
    let drawing = json!({"y": 16, "width": 64, "height": 16, "text": "box"});
    assert!(rig.deliver("draw_text", drawing).warnings[0].contains("pages cover"));
    rig.deliver("fill_rectangle", json!({"width": 128, "height": 16}));
    rig.run(ms(500));
    assert_eq!(rig.lines(), ["page"]);
    rig.deliver("delete_page", "page");
    rig.run(ms(500));
    assert_eq!(rig.lines(), ["zone", "box"]);
}

#[test]
fn a_page_that_is_set_during_an_outage_is_kept_and_a_replay_does_not_bring_back_a_deleted_one() {
    let mut rig = Rig::fast("ql62", "");
    rig.set_link(LinkState::Closed("unplugged".into()));
    assert!(rig.command("set_page", page("a", json!({}))).warnings[0].contains("it is kept"));
    rig.set_link(LinkState::Open);
    assert_eq!(seconds(&mut rig, 1), "a");
    rig.deliver("delete_page", "a");
    let history = History { retained: Retained::Perhaps, ..History::default() };
    let replay = rig.submit_with("sign", "set_page", page("a", json!({})), history);
    assert_eq!((rig.wait(replay).status, seconds(&mut rig, 1)), (Status::Superseded, "-".into()));
}

#[test]
fn a_field_that_changes_leaves_its_neighbours_alone() {
    let lines = "pages.a.lines = ['Top', [{ text = 'Free' }, { template = '{{ n }}', align = 'right' }]]";
    for kind in TEXT_TYPES {
        let mut rig = Rig::fast(kind, &format!("poll_interval_s = 3600\n{VALUE}{lines}"));
        for value in ["100", "7"] {
            let frames = rig.sent.len();
            rig.set_values(&[("n", value)]);
            rig.run(ms(1000));
            assert_eq!(rig.lines().join(" ").split_whitespace().collect::<Vec<_>>(), ["Top", "Free", value], "{kind}");
            let row = rig.state("showing")["lines"][1].take();
            assert_eq!(row.as_str().unwrap().len(), if ["ql62", "eq2013"].contains(&kind) { 8 } else { 16 }, "{kind}");
            // A font card is first asked whether it has restarted.
            assert!(rig.sent.len() - frames <= if kind == "fontcard" { 3 } else { 2 }, "{kind}");
        }
    }
}

#[test]
fn a_page_stays_until_it_has_been_read_whole() {
    let long = "pages.a = { text = 'one two three four five six', overflow = 'page', duration_s = 1 }";
    let mut rig = started("eq2013", &format!("{long}\npages.b = {{ text = 'B', duration_s = 1 }}"));
    assert_eq!(seconds(&mut rig, 8), "ooofffBo");
}

#[test]
fn a_page_that_the_device_refuses_gives_way_to_the_placeholder() {
    let mut rig = Rig::fast("qdm12864", &format!("{VALUE}pages.a.template = 'No {{{{ n }}}}'"));
    rig.troubles = Some(Vec::new());
    for (value, shown) in [("12", "No 12"), ("12345678901234567", "--"), ("13", "No 13")] {
        rig.set_values(&[("n", value)]);
        rig.run(ms(1000));
        assert_eq!(rig.lines(), [shown]);
    }
    assert!(rig.troubles.unwrap()[0].contains("wider than a row"));
}

#[test]
fn a_clock_ticks_and_a_schedule_passes_midnight_in_local_time() {
    let night = "schedule = { days = ['fri'], from = '22:00', to = '06:00' }";
    let mut rig = Rig::fast("qdm12864", &format!("pages.a = {{ template = '{{{{ now.time }}}}', {night} }}"));
    // 2030-01-11 is a Friday, and the zone is an hour ahead of UTC.
    for (time, before, after) in [
        ("2030-01-11T20:59:55Z", "", "22:00"),
        ("2030-01-11T22:59:55Z", "23:59", "00:00"),
        ("2030-01-12T04:59:55Z", "05:59", ""),
        ("2030-01-12T20:59:55Z", "", ""),
    ] {
        rig.set_clock(time);
        let mut look = |wait| (rig.run(ms(wait)), rig.lines().concat()).1;
        assert_eq!([look(4900), look(200)], [before, after], "{time}");
    }
    rig.set_clock("2030-01-11T22:00:00Z");
    rig.zone = || None;
    assert_eq!(seconds(&mut rig, 3).pop(), Some('-'));
}

#[test]
fn rotation_gives_way_to_commands_on_a_slow_line() {
    let pages = format!(
        "pages.a = {{ text = '{0}', duration_s = 0.1 }}\npages.b = {{ text = 'b{0}', duration_s = 0.1 }}",
        "x ".repeat(7)
    );
    let mut rig = Rig::new("baud = 1200", &[("pager", "eq2013", &pages), ("sign", "ql62", "coalesce = false")]);
    rig.exchanges.clear();
    let last = (0..20).map(|_| rig.submit("sign", "brightness", 50)).last();
    rig.wait(last.unwrap());
    assert!(rig.exchanges.iter().filter(|(device, ..)| device == "pager").count() <= 2, "{:?}", rig.exchanges);
}

#[test]
fn pages_are_bounded_and_their_faults_are_named() {
    let mut rig = Rig::fast("qdm12864", VALUE);
    for (keys, cause) in [
        (json!({"template": "{{ n }}"}), "exactly one of text, template and lines"),
        (json!({"text": null, "lines": ["a", [{"template": "{{ other }}"}]]}), "lines[1][0].template is not valid"),
        (json!({"when": "n =="}), "when is not valid"),
        (json!({"schedule": {"from": "7 am"}}), "time of day"),
        (json!({"text": null, "lines": vec![vec![json!({"text": "a"}); 4]; 9]}), "the limit is 32"),
    ] {
        let error = rig.command("set_page", page("a", keys)).error.unwrap();
        assert!(error.message.contains(cause), "{error}");
    }
    (0..32).for_each(|count| drop(rig.deliver("set_page", page(&count.to_string(), json!({})))));
    assert_eq!(rig.command("set_page", page("more", json!({}))).error.unwrap().code, Code::QueueFull);
}

#[test]
fn the_card_shows_its_offline_text_without_an_agent_and_flash_is_written_once() {
    let offline = "offline = { text = 'No data', after_s = 20 }";
    for text in [None, Some(json!("12 free")), Some(json!({"text": "12 free", "scroll": true}))] {
        let mut rig = Rig::fast("fontcard", offline);
        text.iter().for_each(|text| drop(rig.deliver("text", text)));
        rig.run(ms(100_000));
        let (shown, writes) = (rig.shown(), rig.model("sign")["flash_writes"].take());
        assert_eq!(shown, if text.is_some() { "12 free" } else { "" });
        rig.now += ms(25_000);
        assert_eq!(rig.shown(), "No data");
        rig.restart_after(ms(0), false);
        rig.run(ms(5000));
        assert_eq!((rig.shown(), rig.model("sign")["flash_writes"].take()), (shown, writes));

        rig.config.devices.get_mut("sign").unwrap().settings["offline"] = Value::Null;
        rig.restart();
        rig.run(ms(5000));
        assert_eq!(rig.deliver("get_idle_event", "").data.unwrap()["batches"], json!([]));
    }
}

#[test]
fn an_idle_event_that_a_user_has_set_stays() {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("upload_batch", json!({"name": "mine", "commands": [{"command": "clear"}]}));
    rig.deliver("set_idle_event", json!({"after_s": 99, "batches": ["mine"]}));
    rig.config.devices.get_mut("sign").unwrap().settings["offline"] = json!({"text": "No data"});
    rig.troubles = Some(Vec::new());
    rig.restart();
    rig.run(ms(5000));
    assert_eq!(rig.deliver("get_idle_event", "").data.unwrap()["batches"], json!(["mine"]));
    assert!(rig.troubles.unwrap()[0].contains("delete_idle_event"));
}

#[test]
fn a_value_that_goes_stale_leaves_a_scrolling_page_within_the_pass() {
    let page = "pages.a.template = 'There are now exactly {{ n }} free spaces in the harbour car park today'";
    let mut rig = Rig::fast("fontcard", &format!("{VALUE}{page}"));
    rig.set_values(&[("n", "12")]);
    rig.run(ms(120_000));
    for (value, reads) in [(&[("n", "13")][..], "exactly 13 free"), (&[], "exactly -- free")] {
        rig.set_values(value);
        rig.run(ms(2000));
        assert!(rig.lines().concat().contains(reads), "{:?}", rig.lines());
    }
}

#[test]
fn a_page_whose_template_fails_says_so_to_its_sender() {
    let mut rig = Rig::fast("ql62", "");
    rig.troubles = Some(Vec::new());
    let page = json!({"page": "p", "template": "{% for n in range(9999) %}{% endfor %}"});
    assert!(rig.deliver("set_page", page).warnings[0].contains("gives no text"));
}

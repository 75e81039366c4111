use serde_json::{Value, json};

use super::TEXT_TYPES;
use super::rig::{Rig, ms};
use crate::device::{LinkState, Status};
use crate::protocol::Code;

fn notice(text: &str, seconds: u32, priority: &str) -> Value {
    json!({"id": text, "text": text, "duration_s": seconds, "priority": priority})
}

/// What shows half a second into each of the coming seconds.
pub fn seconds(rig: &mut Rig, count: usize) -> String {
    let look = |_| {
        rig.run(ms(500));
        let shown = rig.shown();
        rig.run(ms(500));
        shown.as_str().unwrap().chars().next().unwrap_or('-')
    };
    (0..count).map(look).collect()
}

#[test]
fn a_notice_covers_the_text_for_its_time_on_every_display() {
    for kind in ["fontcard", "ql62", "qdm12864", "eq2013"] {
        let mut rig = Rig::fast(kind, "");
        rig.deliver("notify", notice("A", 1, "normal"));
        assert_eq!(seconds(&mut rig, 2), "A-", "{kind}");
        rig.deliver("text", "standing");
        rig.deliver("notify", notice("B", 2, "normal"));
        assert_eq!(
            (seconds(&mut rig, 3), rig.state("display")["text"].take()),
            ("BBs".into(), json!("standing")),
            "{kind}"
        );
    }
}

#[test]
fn the_newest_text_that_arrived_meanwhile_follows_and_the_old_never_shows() {
    let mut rig = Rig::fast("ql62", "");
    rig.deliver("text", "old");
    rig.deliver("notify", notice("N", 2, "normal"));
    let tickets = [rig.submit("sign", "text", "newer"), rig.submit("sign", "text", "youngest")];
    rig.deliver("brightness", 10);
    let frames = rig.sent.len();
    assert_eq!(seconds(&mut rig, 3), "NNy");
    assert_eq!(tickets.map(|ticket| rig.status(ticket)), [Some(Status::Superseded), Some(Status::Sent)]);
    assert_eq!(rig.sent.len(), frames + 1);
}

#[test]
fn a_higher_notice_pre_empts_one_that_resumes_and_equals_wait_their_turn() {
    let mut rig = Rig::fast("fontcard", "");
    rig.submit("sign", "notify", notice("A", 3, "normal"));
    rig.submit("sign", "notify", notice("B", 1, "normal"));
    assert_eq!(seconds(&mut rig, 1), "A");
    rig.submit("sign", "notify", notice("L", 1, "low"));
    rig.submit("sign", "notify", notice("H", 2, "high"));
    assert_eq!(seconds(&mut rig, 7), "HHAABL-");
    assert!(rig.results.values().all(|(result, _)| result.status == Status::Confirmed));
}

#[test]
fn a_notice_is_replaced_by_its_namesake_and_dismissed_only_by_its_name() {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("text", "standing");
    rig.deliver("notify", json!({"text": "door open", "notice": "door", "duration_s": 0}));
    let waiting = rig.submit("sign", "notify", notice("W", 1, "normal"));
    rig.deliver("notify", json!({"text": "still open", "notice": "door", "duration_s": 0}));
    assert_eq!(rig.command("dismiss", "window").error.unwrap().code, Code::InvalidParameter);
    rig.deliver("dismiss", "W");
    rig.run(ms(3_600_000));
    assert_eq!((rig.shown(), rig.status(waiting)), (json!("still open"), Some(Status::Superseded)));
    rig.deliver("dismiss", "{}");
    assert_eq!(rig.shown(), "standing");
}

#[test]
fn a_one_shot_that_acts_on_the_screen_waits_for_the_notice_to_end() {
    let mut rig = Rig::fast("eq2013", "");
    rig.deliver("text", "standing");
    rig.deliver("notify", notice("N", 2, "normal"));
    let save = rig.submit("sign", "save_zone", 1);
    assert_eq!((seconds(&mut rig, 1), rig.status(save)), ("N".into(), None));
    assert_eq!(rig.wait(save).status, Status::Confirmed);
    rig.set_power("sign", true);
    assert_eq!(rig.shown(), "standing");
}

#[test]
fn notices_are_bounded() {
    let mut rig = Rig::fast("ql62", "");
    let last = (0..33).map(|count| rig.submit("sign", "notify", notice(&count.to_string(), 10, "normal"))).last();
    assert_eq!(rig.wait(last.unwrap()).error.unwrap().code, Code::QueueFull);
    rig.run(ms(400_000));
    assert_eq!(rig.results.values().filter(|(result, _)| result.status == Status::Sent).count(), 32);
}

#[test]
fn a_notice_is_spoken_once_and_a_zones_program_returns_after_it() {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("create_zone", json!({"zone": 1, "x": 0, "y": 0, "width": 64, "height": 16}));
    rig.deliver("play_text", json!({"zone": 1, "text": "zone"}));
    rig.deliver("notify", json!({"text": "Fire drill", "speak": true, "duration_s": 2}));
    assert_eq!(rig.shown(), "Fire drill");
    rig.deliver("notify", notice("H", 1, "high"));
    assert_eq!(seconds(&mut rig, 4), "HFFz");
    assert_eq!(rig.model("sign")["spoken"], json!(["Fire drill"]));
}

#[test]
fn a_timed_notice_is_gone_after_a_long_outage() {
    let mut rig = Rig::fast("ql62", "");
    rig.deliver("notify", notice("A", 5, "normal"));
    rig.deliver("notify", notice("H", 5, "high"));
    rig.set_link(LinkState::Closed("unplugged".into()));
    rig.run(ms(60_000));
    rig.set_link(LinkState::Open);
    assert_eq!(seconds(&mut rig, 1), "-");
}

#[test]
fn notices_outlast_a_stop_and_a_crash_in_their_order_and_are_spoken_once() {
    for (kind, is_orderly) in TEXT_TYPES.into_iter().flat_map(|kind| [(kind, true), (kind, false)]) {
        let mut rig = Rig::fast(kind, "");
        rig.deliver("text", "standing");
        rig.deliver("notify", json!({"text": "Gas", "notice": "gas", "duration_s": 0, "speak": true}));
        rig.submit("sign", "notify", notice("W", 2, "normal"));
        rig.run(ms(500));
        rig.set_power("sign", true);
        rig.restart_after(ms(3_600_000), is_orderly);
        assert_eq!(seconds(&mut rig, 2), "GG", "{kind}");
        assert_eq!(
            rig.state("showing"),
            json!({"source": "notice", "name": "gas", "lines": ["Gas"], "fit": "as_typed"})
        );
        assert!(rig.model("sign")["spoken"].as_array().is_none_or(|spoken| spoken.len() < 2));
        rig.deliver("dismiss", "gas");
        assert_eq!(seconds(&mut rig, 3), "WWs", "{kind}");
    }
}

#[test]
fn the_time_without_an_agent_counts_against_timed_notices() {
    for (downtime_s, shown) in [(1, "AABB-"), (4, "B----"), (6, "-----")] {
        let mut rig = Rig::fast("ql62", "");
        rig.deliver("notify", notice("A", 3, "normal"));
        rig.submit("sign", "notify", notice("B", 2, "normal"));
        rig.run(ms(50));
        rig.restart_after(ms(1000 * downtime_s), false);
        assert_eq!(seconds(&mut rig, 5), shown);
    }
}

#[test]
fn a_notice_waits_behind_another_for_as_long_as_its_sender_allows() {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("notify", notice("H", 0, "high"));
    let impatient = rig.submit("sign", "notify", json!({"text": "late", "expires_s": 30}));
    let patient = rig.submit("sign", "notify", notice("P", 1, "normal"));
    rig.run(ms(600_000));
    rig.deliver("dismiss", "H");
    assert_eq!(seconds(&mut rig, 2), "P-");
    assert_eq!(
        (rig.wait(impatient).error.unwrap().code, rig.status(patient)),
        (Code::Expired, Some(Status::Confirmed))
    );
}

#[test]
fn notify_and_dismiss_get_past_a_full_queue() {
    let mut rig = Rig::fast("fontcard", "coalesce = false");
    rig.deliver("notify", notice("N", 0, "normal"));
    for value in 0..1000 {
        rig.submit("sign", "text", value);
    }
    assert_eq!(rig.command("text", "more").error.unwrap().code, Code::QueueFull);
    rig.deliver("notify", notice("H", 0, "high"));
    rig.deliver("dismiss", "H");
    rig.deliver("dismiss", "N");
    rig.run(ms(60_000));
    assert_eq!(rig.shown(), "999");
}

#[test]
fn dismiss_ends_a_notice_that_is_still_queued_or_whose_port_is_down() {
    let mut rig = Rig::fast("ql62", "");
    let queued = rig.submit("sign", "notify", notice("Q", 0, "normal"));
    rig.deliver("dismiss", "Q");
    assert_eq!((rig.status(queued), seconds(&mut rig, 1)), (Some(Status::Superseded), "-".into()));

    rig.deliver("notify", notice("N", 0, "normal"));
    rig.set_link(LinkState::Closed("unplugged".into()));
    assert!(rig.command("dismiss", "N").warnings[0].contains("it is kept"));
    rig.set_link(LinkState::Open);
    assert_eq!(seconds(&mut rig, 1), "-");
}

#[test]
fn a_high_notice_wakes_the_display_for_its_time_and_others_say_that_they_were_not_seen() {
    for kind in ["fontcard", "ql62"] {
        let mut rig = Rig::fast(kind, "");
        rig.deliver("text", "standing");
        rig.deliver("power", "off");
        assert!(
            rig.command("notify", notice("N", 1, "normal")).warnings.iter().any(|w| w.contains("isn't seen")),
            "{kind}"
        );
        assert_eq!(seconds(&mut rig, 2), "--", "{kind}");
        assert_eq!(rig.deliver("notify", notice("H", 2, "high")).warnings, [""; 0], "{kind}");
        assert_eq!(rig.state("showing")["lines"], json!(["H"]), "{kind}");
        assert_eq!(seconds(&mut rig, 3), "HH-", "{kind}");
        assert_eq!(
            (&rig.state("showing")["source"], &rig.state("display")["power"]),
            (&json!("nothing"), &json!(false))
        );
        rig.deliver("power", "on");
        assert_eq!(seconds(&mut rig, 1), "s", "{kind}");
    }
}

#[test]
fn power_off_waits_for_the_end_of_a_high_notice() {
    let mut rig = Rig::fast("fontcard", "");
    rig.deliver("text", "standing");
    rig.deliver("notify", notice("H", 2, "high"));
    assert!(rig.deliver("power", "off").warnings[0].contains("stays on"));
    assert_eq!(seconds(&mut rig, 3), "HH-");
}

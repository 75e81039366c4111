use serde_json::json;

use super::rig::{Rig, ms};
use crate::device::{CommandResult, History, Retained, Status};
use crate::protocol::Code;

fn failure(result: CommandResult) -> (Status, Option<Code>) {
    (result.status, result.error.map(|error| error.code))
}

#[test]
fn devices_take_turns() {
    let captions = [("a", "ql62", "coalesce = false"), ("b", "ql62", "coalesce = false\naddress = 1")];
    let mut rig = Rig::new("", &captions);
    for device in ["a", "a", "a", "a", "b", "b"] {
        rig.submit(device, "brightness", 50);
    }
    rig.run(ms(1000));
    let turns: String = rig.exchanges.iter().map(|(device, ..)| device.as_str()).collect();
    assert_eq!(turns, "ababaa");
}

#[test]
fn a_higher_priority_goes_first_and_a_command_before_a_poll() {
    let mut rig = Rig::one("fontcard", "");
    rig.restart();
    rig.exchanges.clear();
    let tickets = ["low", "normal", "high"]
        .map(|priority| rig.submit("sign", "speak", json!({"text": "a", "priority": priority})));
    rig.wait(tickets[0]);
    assert_eq!(rig.started, [tickets[2], tickets[1], tickets[0]]);
    assert!(rig.exchanges.iter().all(|(_, _, is_poll)| !is_poll));
}

#[test]
fn a_standing_command_replaces_a_waiting_one_but_not_across_a_one_shot() {
    let mut rig = Rig::one("a6000", "");
    let first = rig.submit("sign", "recall_mode", 1);
    let second = rig.submit("sign", "recall_mode", 2);
    let edit = rig.submit("sign", "set_fade_time", 1);
    let third = rig.submit("sign", "recall_mode", 3);
    rig.wait(third);
    let statuses = [first, second, edit, third].map(|ticket| rig.status(ticket).unwrap());
    assert_eq!(statuses, [Status::Superseded, Status::Confirmed, Status::Confirmed, Status::Confirmed]);
}

#[test]
fn a_bad_command_replaces_nothing() {
    let mut rig = Rig::one("ql62", "");
    let good = rig.submit("sign", "text", "good");
    assert_eq!(failure(rig.command("text", "x".repeat(1201))), (Status::Rejected, Some(Code::TooLong)));
    assert_eq!(rig.wait(good).status, Status::Sent);
}

#[test]
fn the_queue_is_bounded() {
    let mut rig = Rig::one("ql62", "coalesce = false");
    let tickets: Vec<_> = (0..=1000).map(|value| rig.submit("sign", "text", value)).collect();
    assert_eq!(rig.results.len(), 1);
    assert_eq!(failure(rig.wait(tickets[1000])), (Status::Rejected, Some(Code::QueueFull)));
}

#[test]
fn a_command_fails_when_its_time_runs_out_in_the_queue() {
    let mut rig = Rig::one("ql62", "coalesce = false");
    for _ in 0..100 {
        rig.submit("sign", "text", "ahead");
    }
    let asked = rig.now;
    let result = rig.command("text", json!({"text": "late", "expires_s": 0.5}));
    assert_eq!((failure(result), rig.now - asked), ((Status::Failed, Some(Code::Expired)), ms(500)));
    rig.run(ms(10_000));
    assert_eq!(rig.shown(), "ahead");
}

#[test]
fn after_a_long_outage_a_one_shot_has_expired_and_standing_content_has_not() {
    let mut rig = Rig::one("fontcard", "");
    let old = History { age_ms: 61_000, ..History::default() };
    let speech = rig.submit_with("sign", "speak", "train in one minute", old);
    let counted = rig.submit_with("sign", "speak", "still good", History { expires_in_ms: Some(5000), ..old });
    let text = rig.submit_with("sign", "text", "open", old);
    assert_eq!(failure(rig.wait(speech)), (Status::Failed, Some(Code::Expired)));
    assert_eq!([rig.wait(counted).status, rig.wait(text).status], [Status::Confirmed; 2]);
    assert_eq!(rig.model("sign")["spoken"], json!(["still good"]));
}

#[test]
fn a_retained_replay_runs_no_one_shot_and_overwrites_nothing_newer() {
    let mut rig = Rig::one("fontcard", "");
    let replay = |rig: &mut Rig, command, payload| {
        let ticket =
            rig.submit_with("sign", command, payload, History { retained: Retained::Perhaps, ..History::default() });
        failure(rig.wait(ticket))
    };
    assert_eq!(replay(&mut rig, "reboot", "{}"), (Status::Rejected, Some(Code::Retained)));
    assert_eq!(replay(&mut rig, "text", "retained"), (Status::Confirmed, None));
    for value in 0..100 {
        rig.deliver("text", value);
    }
    rig.restart();
    assert_eq!(replay(&mut rig, "text", "retained"), (Status::Superseded, None));
    assert_eq!(replay(&mut rig, "text", "sent while away"), (Status::Confirmed, None));
    assert_eq!(rig.shown(), "sent while away");
}

#[test]
fn only_what_is_safe_to_repeat_is_tried_twice() {
    for (command, payload, frames) in [("brightness", "50", 2), ("speak", "hello", 1)] {
        let mut rig = Rig::one("fontcard", "poll_interval_s = 0");
        rig.set_power("sign", false);
        assert_eq!(failure(rig.command(command, payload)), (Status::Failed, Some(Code::Timeout)));
        let sent = |rig: &Rig| rig.exchanges.iter().filter(|(_, own, _)| *own == command).count();
        assert_eq!(sent(&rig), frames + 1, "{command}, and one probe without a CRC");
        rig.run(ms(60_000));
        assert_eq!(sent(&rig) > frames + 1, command == "brightness", "only what stands is tried again later");
    }
}

#[test]
fn flash_writes_are_counted_and_refused_past_the_hourly_budget() {
    let mut rig = Rig::one("ql62", "flash_writes_per_hour = 2");
    let saved = json!({"text": "kept", "save": true});
    rig.deliver("set_still_caption", &saved);
    rig.deliver("set_still_caption", &saved);
    let refusal = rig.command("set_still_caption", &saved);
    assert!(refusal.error.as_ref().unwrap().message.contains("wears out"));
    assert_eq!(failure(refusal), (Status::Rejected, Some(Code::FlashBudget)));
    rig.deliver("text", "unsaved");
    rig.run(ms(3_600_000));
    rig.deliver("set_still_caption", &saved);
    rig.restart();
    rig.run(ms(1000));
    assert_eq!(rig.bus.devices()[0].flash_writes(), 3);
}

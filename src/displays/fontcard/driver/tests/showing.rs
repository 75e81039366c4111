//! Text, scrolling, zones and the clock.

use jiff::civil::date;

use super::*;
use crate::protocol::{Code, to_hex};

fn zones(card: &mut DryRun) -> Vec<u64> {
    card.state()["zones"].as_array().unwrap().iter().map(|zone| zone["id"].as_u64().unwrap()).collect()
}

fn scroll(card: &mut DryRun, text: &str) -> Run {
    card.ok("text", json!({"text": text, "scroll": true}))
}

#[test]
fn still_text_is_one_frame_and_leaves_nothing_of_the_old() {
    let mut card = polled_card();
    for text in ["A longer text", "欢迎 21°C", "1"] {
        assert_eq!(codes(&card.ok("text", json!({"text": text}))), [0x0238]);
        assert_eq!(card.state()["text"], text);
    }
    assert_eq!(codes(&card.ok("text", json!({"text": ""}))), [0x0200]);
    assert_holds(&card.state(), &json!({"text": "", "flash_writes": 0}));
}

#[test]
fn the_screen_can_be_cleared_before_each_text() {
    let mut card = card_with(json!({"clear_before_text": true}));
    poll(&mut card);
    assert_eq!(codes(&card.ok("text", json!({"text": "A"}))), [0x0200, 0x0238]);
    let boxed = codes(&card.ok("draw_text", json!({"width": 64, "height": 16, "text": "9"})));
    assert!(boxed.contains(&0x021C) && boxed.ends_with(&[0x0238]), "{boxed:04X?}");
}

#[test]
fn text_fills_the_screen_that_the_card_reports() {
    let mut card = card_with(json!({"width": 64, "height": 16}));
    restart_agent(&mut card);
    let (_, content) = sent(&card.ok("text", json!({"text": "A"}))).remove(1);
    assert_eq!(to_hex(&content[..8]), "00 00 00 00 40 00 10 00");
}

#[test]
fn text_past_1200_bytes_is_too_long_and_changes_nothing() {
    let mut card = polled_card();
    scroll(&mut card, "old");
    for scrolls in [false, true] {
        let run = card.run("text", json!({"text": "啊".repeat(601), "scroll": scrolls}).to_string().as_bytes());
        assert!(run.exchanges.is_empty());
        let error = run.outcome.unwrap_err();
        assert_eq!(
            (error.code, &*error.message),
            (Code::TooLong, "the text has 1202 bytes in the display's encoding; the limit is 1200")
        );
    }
    scroll(&mut card, &"啊".repeat(600));
}

#[test]
fn a_missing_character_is_one_warning_or_under_strict_an_error() {
    let mut card = polled_card();
    for scrolls in [false, true] {
        let effects = card.ok("text", json!({"text": "😀", "scroll": scrolls})).effects;
        assert_eq!(Vec::from_iter(effects.into_iter().filter_map(Effect::into_warning)), ["😀 shown as ?"]);
    }
    assert_eq!(card.error("text", json!({"text": "😀", "strict": true})).code, Code::InvalidParameter);
}

#[test]
fn a_card_with_locale_950_gets_big5_for_text_and_speech() {
    let mut card = card_with(json!({"locale": 950}));
    for command in ["speak", "text"] {
        restart_agent(&mut card);
        let run = card.ok(command, json!({"text": "歡迎"}));
        let place = sent(&run).iter().position(|(_, content)| content.ends_with(&[0xC5, 0x77, 0xAA, 0xEF]));
        assert_round_trip(&run.exchanges[place.unwrap()].bytes);
    }
    assert_eq!(card.state()["text"], "歡迎");
}

#[test]
fn scrolling_text_cleans_up_after_itself() {
    let mut card = polled_card();
    scroll(&mut card, "one");
    scroll(&mut card, "two");
    assert_eq!(card.state()["zones"][0]["programs"][0]["content"], "two");
    assert_eq!(card.ok("list_zones", json!({})).data(), json!({"count": 0, "zones": []}));
    card.ok("text", json!({"text": "still"}));
    assert_holds(&card.state(), &json!({"text": "still", "zones": [], "flash_writes": 0}));
}

#[test]
fn a_scroll_zone_is_found_again_by_an_agent_that_forgot_it() {
    let forgettings: [fn(&mut DryRun); 2] = [restart_agent, |card| card.instance.driver.forget()];
    for forget in forgettings {
        for (command, params) in [("text", json!({"text": ""})), ("clear", json!({}))] {
            let mut card = polled_card();
            scroll(&mut card, "old");
            forget(&mut card);
            card.ok(command, params);
            assert_holds(&card.state(), &json!({"text": "", "zones": []}));
        }
    }
}

#[test]
fn scrolling_text_leaves_users_zones_alone() {
    let mut card = card();
    card.ok("create_zone", json!({"zone": 3, "width": 128, "height": 32, "save": true}));
    card.ok("play_text", json!({"zone": 3, "text": "kept", "save": true}));
    restart_agent(&mut card);
    card.ok("create_zone", json!({"zone": 2, "width": 128, "height": 32}));
    scroll(&mut card, "moving");
    assert_eq!(zones(&mut card), [1, 2, 3]);
    card.instance.driver.forget();
    card.ok("text", json!({"text": "still"}));
    assert_eq!((zones(&mut card), &card.state()["flash_writes"]), (vec![2, 3], &json!(2)));
    card.ok("create_zone", json!({"zone": 1, "width": 8, "height": 8}));
    assert!(card.error("text", json!({"text": "x", "scroll": true})).message.contains("all are in use"));
}

#[test]
fn without_replies_scrolling_text_still_spares_a_saved_zone() {
    let mut card = card();
    card.ok("create_zone", json!({"zone": 3, "width": 128, "height": 32, "save": true}));
    card.ok("play_text", json!({"zone": 3, "text": "kept", "save": true}));
    let before = card.state()["zones"].clone();
    card.instance.profile.borrow_mut().replies = false;
    restart_agent(&mut card);
    assert!(scroll(&mut card, "moving").exchanges.iter().all(|exchange| exchange.matcher().is_none()));
    assert_eq!(card.state()["zones"][0]["programs"][0]["content"], "moving");
    restart_agent(&mut card);
    card.ok("text", json!({"text": "still"}));
    assert_eq!(card.state()["zones"], before);
}

#[test]
fn a_notice_and_clear_end_temporary_programs_and_keep_their_zones() {
    let mut card = polled_card();
    card.ok("create_zone", json!({"zone": 1, "width": 128, "height": 32}));
    card.ok("play_text", json!({"zone": 1, "text": "menu"}));
    run_as(&mut card, Purpose::Cover, "text", json!({"text": "Fire drill"}));
    assert_eq!(card.state()["text"], "Fire drill");
    run_as(&mut card, Purpose::Replay, "play_text", json!({"zone": 1, "text": "menu"}));
    card.ok("clear", json!({}));
    assert_eq!((zones(&mut card), &card.state()["text"]), (vec![1], &json!("")));
}

#[test]
fn a_zone_ends_its_programs_and_text_ends_neither() {
    let invoke = |command, params| TYPE.command(command).unwrap().check(params).unwrap();
    let program = invoke("play_clock", json!({"zone": 1, "program": 2}));
    let zone = invoke("create_zone", json!({"zone": 1, "width": 8, "height": 8}));
    assert!(zone.replaces(&program) && invoke("clear", json!({})).replaces(&program));
    assert!(invoke("delete_program", json!({"zone": "all", "program": 2})).replaces(&program));
    assert!(!invoke("delete_program", json!({"zone": 1, "program": 3})).replaces(&program));
    assert!(!invoke("text", json!({"text": "A"})).replaces(&program));
    assert!(invoke("delete_zone", json!({"zone": "all"})).replaces(&zone));
}

#[test]
fn a_replayed_zone_is_made_again_unless_it_has_been_saved_since() {
    let mut card = card();
    let zone = json!({"zone": 1, "width": 64, "height": 16});
    run_as(&mut card, Purpose::Replay, "create_zone", zone.clone());
    let run = card.ok("play_text", json!({"zone": 1, "text": "A", "save": true}));
    assert!(matches!(&run.effects[0], Effect::Warning(warning) if warning.contains("zone 1 is temporary")));
    card.ok("change_zone", json!({"zone": 1, "width": 64, "height": 16, "save": true}));
    restart_agent(&mut card);
    run_as(&mut card, Purpose::Replay, "create_zone", zone);
    assert_eq!(card.state()["zones"][0]["saved"], true);
}

#[test]
fn the_inventory_lists_zones_with_their_programs() {
    let mut card = card();
    card.ok("create_zone", json!({"zone": 1, "width": 64, "height": 16, "save": true}));
    card.ok("play_text", json!({"zone": 1, "text": "kept", "save": true}));
    let run = card.ok("play_simple_clock", json!({"zone": 1, "program": 1}));
    assert!(run.effects.contains(&Effect::PollSoon("list_zones")));
    let zone = &group(&poll(&mut card), "zones")["zones"][0];
    assert_holds(zone, &json!({"zone": 1, "width": 64, "save": true}));
    assert_holds(&zone["programs"][0], &json!({"command": "play_text", "text": "kept", "save": true}));
    assert_holds(&zone["programs"][1], &json!({"command": "play_simple_clock", "program": 1, "save": false}));
}

#[test]
fn a_time_format_has_at_least_the_manuals_two_bytes() {
    for command in ["play_clock", "play_countdown"] {
        assert!(card().error(command, json!({"zone": 1, "format": "x"})).message.contains("at least 2 bytes"));
    }
}

#[test]
fn a_replayed_countdown_does_not_start_over() {
    let mut card = card();
    card.moment.local_time = || Some(date(2030, 1, 1).at(12, 0, 0, 0));
    poll(&mut card);
    card.ok("create_zone", json!({"zone": 1, "width": 128, "height": 32}));
    let countdown = json!({"zone": 1, "in_s": 100, "format": "%S"});
    card.ok("play_countdown", countdown.clone());
    wait(&mut card, 40);
    run_as(&mut card, Purpose::Replay, "play_countdown", countdown);
    assert_eq!(card.state()["text"], "60");
}

#[test]
fn the_clock_is_set_when_it_is_off_and_only_from_a_synchronised_host() {
    let mut card = card();
    assert!(card.ok("sync_clock", json!({})).exchanges.is_empty());
    card.moment.local_time = || Some(date(2030, 1, 1).at(12, 0, 0, 0));
    assert_eq!(codes(&card.ok("sync_clock", json!({}))), [0x0065, 0x0066]);
    assert_eq!(card.state()["clock"], "2030-01-01T12:00:00");
    wait(&mut card, 3);
    assert_eq!(codes(&card.ok("sync_clock", json!({}))), [0x0065]);
    wait(&mut card, 1);
    assert_eq!(codes(&card.ok("sync_clock", json!({}))), [0x0065, 0x0066]);
    let polls = card_with(json!({"set_clock": false})).instance.driver.polls();
    assert!(polls.iter().all(|poll| poll.command != "sync_clock"));
}

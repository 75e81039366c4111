//! Cards whose firmware differs from the manual.

use jiff::civil::date;

use super::modes::Altered;
use super::*;
use crate::protocol::{Cadence, Code, Expect, from_hex};

const LOOK_UPS: [u16; 13] =
    [0x001F, 0x0025, 0x0037, 0x0051, 0x0065, 0x006D, 0x0071, 0x0072, 0x0076, 0x0078, 0x0300, 0x0302, 0x0600];
/// Replies' contents: "unknown command", "wrong parameter", and success with no data.
const ODD_ANSWERS: [&[u8]; 3] = [&[31, 0], &[19, 0], &[0, 0]];

fn answering(card: DryRun, codes: &'static [u16], content: &'static [u8]) -> DryRun {
    Altered::around(card, move |request, reply| {
        if codes.contains(&request.code) {
            *reply = Frame { content, ..Frame::parse(reply).unwrap() }.to_bytes(true);
        }
    })
}

fn small_card() -> DryRun {
    card_with(json!({"width": 32, "height": 16}))
}

/// The manual's first example, for a screen of 32×16.
fn show_the_manuals_text(card: &mut DryRun) -> (Run, usize) {
    let run = card.run("text", "啊齄".as_bytes());
    let due = (0x0238, from_hex("00 00 00 00 20 00 10 00 00 00 00 00 04 00 B0 A1 F7 FE").unwrap());
    let count = sent(&run).into_iter().filter(|frame| *frame == due).count();
    (run, count)
}

#[test]
fn text_shows_whatever_the_card_answers_to_look_ups() {
    for content in ODD_ANSWERS {
        let mut card = answering(small_card(), &LOOK_UPS, content);
        assert_eq!(card.ok("get_status", json!({})).data(), json!({"standby": false, "silent": false}));
        let (run, count) = show_the_manuals_text(&mut card);
        assert_eq!((run.outcome, count), (Ok(None), 1));
        card.ok("text", json!({"text": "moving", "scroll": true}));
        assert_eq!(card.state()["zones"][0]["programs"][0]["content"], "moving");
        card.ok("text", json!({"text": "A"}));
        assert_eq!(card.state()["text"], "A");
    }
}

#[test]
fn scrolling_text_is_ended_after_an_outage_though_the_card_tells_nothing_of_zones() {
    let mut card = answering(small_card(), &LOOK_UPS, &[31, 0]);
    card.ok("text", json!({"text": "moving", "scroll": true}));
    card.instance.driver.forget();
    card.ok("text", json!({"text": "A"}));
    assert_eq!(card.state()["text"], "A");
}

#[test]
fn a_card_that_hides_its_size_gets_the_default_and_a_warning() {
    for content in ODD_ANSWERS {
        let mut card = answering(card(), &LOOK_UPS, content);
        let run = card.ok("text", json!({"text": "A"}));
        assert!(matches!(&run.effects[0], Effect::Warning(warning) if warning.contains("128×32")));
        card.ok("upload_batch", json!({"name": "a", "commands": [{"command": "clear"}]}));
        assert_holds(&card.state(), &json!({"text": "A", "batches": ["a"]}));
    }
}

#[test]
fn any_refusal_says_that_a_batch_or_a_zone_is_absent() {
    let mut card = answering(card(), &[0x0302, 0x0503], &[9, 0]);
    card.ok("upload_batch", json!({"name": "a", "commands": [{"command": "clear"}]}));
    card.ok("text", json!({"text": "moving", "scroll": true}));
    card.ok("text", json!({"text": "A"}));
    assert_holds(&card.state(), &json!({"text": "A", "batches": ["a"], "zones": []}));
}

#[test]
fn a_card_without_zones_shows_notices_and_scrolling_text_still() {
    let mut card = answering(card(), &[0x0300, 0x0302, 0x0303, 0x030F], &[31, 0]);
    run_as(&mut card, Purpose::Cover, "text", json!({"text": "Fire"}));
    assert_eq!(card.state()["text"], "Fire");
    assert!(codes(&card.ok("text", json!({"text": "A", "scroll": true}))).ends_with(&[0x0238]));
    card.ok("clear", json!({}));
}

#[test]
fn a_card_that_is_switched_off_is_still_sent_the_text() {
    let mut card = Altered::losing(small_card(), |_, _| true);
    // The second frame has no CRC, in case that is why the card is silent.
    assert_eq!(codes(&card.run("text", b"A")), [0x0238, 0x0001]);
    for _ in 0..2 {
        let (run, count) = show_the_manuals_text(&mut card);
        assert_eq!((codes(&run), count), (vec![0x0051, 0x0238], 1));
        assert_eq!(run.outcome.unwrap_err().code, Code::Timeout);
    }
}

#[test]
fn a_card_that_says_nothing_to_look_ups_shows_text_and_is_not_asked_again() {
    let mut card = Altered::losing(small_card(), |request, _| LOOK_UPS.contains(&request.code));
    let (run, count) = show_the_manuals_text(&mut card);
    assert_eq!((run.outcome, count), (Ok(None), 1));
    assert_eq!(codes(&show_the_manuals_text(&mut card).0), [0x0238]);
}

#[test]
fn a_poll_that_the_card_never_answers_is_an_outage_only_once() {
    let mut card = Altered::losing(card(), |request, _| request.code == 0x0071);
    card.purpose = Purpose::Poll;
    assert_eq!(card.error("get_flash_free", json!({})).code, Code::Timeout);
    card.instance.driver.forget();
    card.ok("get_status", json!({}));
    assert!(matches!(card.ok("get_flash_free", json!({})).exchanges[0].expect, Expect::Perhaps(..)));
    assert_eq!(card.instance.driver.polls().iter().filter(|poll| poll.cadence == Cadence::Often).count(), 1);
}

#[test]
fn the_probe_asks_once_more_for_a_brightness_that_went_unanswered() {
    let mut card = Altered::losing(card(), |request, _| request.code == 0x0037);
    card.purpose = Purpose::Poll;
    assert_eq!(card.error("get_status", json!({})).code, Code::Timeout);
    assert_eq!(codes(&card.ok("get_status", json!({}))), [0x0076, 0x0037]);
    assert_eq!(codes(&card.ok("get_status", json!({}))), [0x0076]);
}

#[test]
fn text_is_sent_again_once_a_poll_finds_another_charset() {
    let mut card = card_with(json!({"locale": 950}));
    restart_agent(&mut card);
    assert!(poll(&mut card).contains(&Effect::Restore));
    assert!(!poll(&mut card).contains(&Effect::Restore));
}

#[test]
fn scrolling_text_survives_a_repeated_create_zone() {
    let mut card = answering(polled_card(), &[0x0303], &[8, 0]);
    card.ok("text", json!({"text": "moving", "scroll": true}));
    card.ok("text", json!({"text": "still"}));
    assert_holds(&card.state(), &json!({"text": "still", "zones": []}));
}

#[test]
fn a_card_that_takes_no_crc_is_found_out_and_then_gets_none() {
    for quirk in ["ignores_crc", "refuses_crc"] {
        let mut card = small_card().with_quirk(quirk);
        let effects = card.ok("text", json!({"text": "A"})).effects;
        assert!(effects.iter().any(|effect| matches!(effect, Effect::Warning(text) if text.contains("crc = false"))));
        assert_eq!(card.state()["text"], "A");
        assert_eq!(codes(&card.ok("text", json!({"text": "B"}))), [0x0238]);
    }
}

#[test]
fn a_card_that_only_missed_a_frame_keeps_its_crc() {
    let mut card = Altered::losing(small_card(), |request, _| request.transaction == 1);
    assert_eq!(card.error("get_version", json!({})).code, Code::Timeout);
    assert_eq!(card.ok("get_version", json!({})).exchanges[0].bytes[3], 0x08);
}

#[test]
fn a_start_event_that_cannot_be_checked_gets_a_warning() {
    let mut card = answering(card(), &[0x0502], &[31, 0]);
    card.ok("upload_batch", json!({"name": "a", "commands": [{"command": "clear"}]}));
    let effects = card.ok("set_start_event", json!({"batches": ["a"]})).effects;
    assert!(matches!(&effects[0], Effect::Warning(text) if text.contains("can't be asked to check")), "{effects:?}");
}

#[test]
fn a_clock_that_does_not_hold_is_set_once_an_hour() {
    let mut card = answering(card(), &[0x0065], &[0; 18]);
    card.moment.local_time = || Some(date(2030, 1, 1).at(12, 0, 0, 0));
    let minutes = (0..120).filter(|_| {
        wait(&mut card, 60);
        codes(&run_as(&mut card, Purpose::Poll, "sync_clock", json!({}))).contains(&0x0066)
    });
    assert_eq!(minutes.collect::<Vec<_>>(), [0, 60]);
}

//! Polls, standby, silent mode, restarts and changes of address.

use std::time::Instant;

use jiff::civil::date;

use super::*;
use crate::protocol::{Cadence, Code, Exchange, Expect, LineChange, Parity, Scan};
use crate::sim::{Model, Picture, Response};

type Change = Box<dyn Fn(Frame, &mut Vec<u8>) + Send>;

/// A card whose replies differ from the model's.
pub struct Altered {
    card: Box<dyn Model>,
    change: Change,
}

impl Altered {
    /// `change` gets the request and the reply.
    pub fn around(dry_run: DryRun, change: impl Fn(Frame, &mut Vec<u8>) + Send + 'static) -> DryRun {
        DryRun { model: Box::new(Altered { card: dry_run.model, change: Box::new(change) }), ..dry_run }
    }

    pub fn losing(dry_run: DryRun, is_lost: fn(Frame, &[u8]) -> bool) -> DryRun {
        Altered::around(dry_run, move |request, reply| {
            if is_lost(request, reply) {
                reply.clear();
            }
        })
    }
}

impl Model for Altered {
    fn cut(&self, bytes: &[u8], silent: bool) -> Scan {
        self.card.cut(bytes, silent)
    }

    fn handle(&mut self, frame: &[u8], now: Instant) -> Response {
        let mut response = self.card.handle(frame, now);
        (self.change)(Frame::parse(frame).unwrap(), &mut response.reply);
        response
    }

    fn power_cycle(&mut self, now: Instant) {
        self.card.power_cycle(now);
    }

    fn state(&mut self, now: Instant) -> Value {
        self.card.state(now)
    }

    fn render(&mut self, now: Instant) -> Picture {
        self.card.render(now)
    }
}

/// The manual leaves open whether a card in standby answers. The model does; this one doesn't.
fn card_that_is_mute_in_standby() -> DryRun {
    Altered::losing(card(), |_, reply| reply.get(12) == Some(&30))
}

fn probe(card: &mut DryRun) -> Run {
    run_as(card, Purpose::Poll, "get_status", json!({}))
}

#[test]
fn the_polls_publish_state_for_every_readable_property() {
    let mut card = card();
    let mut effects = poll(&mut card);
    assert_eq!(group(&effects, "flash"), json!({"total_bytes": 4_194_304, "free_bytes": 2_473_984}));
    assert_eq!(group(&effects, "storage"), json!({"used_bytes": 1_720_320}));
    assert_eq!(group(&effects, "screen"), json!({"width": 128, "height": 32}));
    assert_holds(&group(&effects, "status"), &json!({"standby": false, "silent": false, "brightness_level": 500}));
    assert_holds(&group(&effects, "fonts")["fonts"][1], &json!({"font": 2, "height": 32}));
    for property in card.instance.driver.properties() {
        if let Some(writer) = &property.write {
            effects.extend(card.ok(writer.command, writer.payload(json!("1"))).effects);
        }
        if let Some(reader) = &property.read {
            assert!(group(&effects, reader.group).pointer(&reader.pointer).is_some(), "{}", property.key);
        }
    }
    assert_holds(&card.state(), &json!({"volume": 1, "outputs": vec![true; 8]}));
}

#[test]
fn a_steady_poll_is_three_frames() {
    let mut card = polled_card();
    let often = card.instance.driver.polls().into_iter().filter(|poll| poll.cadence == Cadence::Often);
    let frames: Vec<_> = often.flat_map(|poll| codes(&card.ok(poll.command, json!({})))).collect();
    assert_eq!(frames, [0x0076, 0x0037, 0x0071]);
}

#[test]
fn standby_is_no_outage_and_commands_fail_fast_until_power_on() {
    for mut card in [card(), card_that_is_mute_in_standby()] {
        card.ok("power", json!({"on": false}));
        card.ok("power", json!({"on": false}));
        assert_eq!(group(&poll(&mut card), "status"), json!({"standby": true}));
        let run = card.run("text", b"Hello");
        assert_eq!((run.exchanges.len(), run.outcome.unwrap_err().code), (0, Code::Standby));
        assert!(card.ok("power", json!({"on": true})).effects.contains(&Effect::Restore));
        let replay = run_as(&mut card, Purpose::Replay, "power", json!({"on": true}));
        assert!(!replay.effects.contains(&Effect::Restore), "a replay must not ask for another");
        card.ok("text", json!({"text": "Hello"}));
    }
}

#[test]
fn a_standby_from_before_the_agent_started_is_recognised() {
    let mut card = card();
    card.ok("power", json!({"on": false}));
    restart_agent(&mut card);
    assert_eq!(group(&poll(&mut card), "status"), json!({"standby": true}));
    restart_agent(&mut card);
    assert_eq!(card.error("brightness", json!({"percent": 5})).code, Code::Standby);
    assert!(card.ok("power", json!({"on": true})).effects.contains(&Effect::PollSoon("get_flash_total")));
}

#[test]
fn a_mute_card_is_taken_to_be_in_standby_once_power_off_is_replayed() {
    let mut card = card_that_is_mute_in_standby();
    card.ok("power", json!({"on": false}));
    restart_agent(&mut card);
    run_as(&mut card, Purpose::Replay, "power", json!({"on": false}));
    assert_eq!(probe(&mut card).data(), json!({"standby": true}));
}

#[test]
fn a_card_that_answers_in_standby_is_missed_when_it_stops() {
    let mut card = card();
    card.ok("power", json!({"on": false}));
    probe(&mut card);
    let mut card = Altered::losing(card, |_, _| true);
    assert_eq!(card.error("get_status", json!({})).code, Code::Timeout);
}

#[test]
fn the_cards_own_power_schedule_explains_its_silence() {
    let mut card = card_that_is_mute_in_standby();
    poll(&mut card);
    card.ok("set_clock", json!({"time": "2030-01-01T21:00:00"}));
    card.ok("set_power_schedule", json!({"on_at": "07:00", "off_at": "22:00"}));
    wait(&mut card, 2 * 3600);
    card.moment.local_time = || Some(date(2030, 1, 1).at(21, 0, 0, 0));
    assert_eq!(card.error("get_status", json!({})).code, Code::Timeout);
    card.moment.local_time = || Some(date(2030, 1, 1).at(23, 0, 0, 0));
    let run = card.run("text", b"Hello");
    assert!(matches!(run.exchanges[..], [Exchange { expect: Expect::Perhaps(..), .. }]), "a timeout is an outage");
    assert_eq!(run.outcome.unwrap_err().code, Code::Standby);
    assert_eq!(probe(&mut card).data(), json!({"standby": true}));
    wait(&mut card, 9 * 3600);
    assert!(probe(&mut card).effects.contains(&Effect::Restore));
}

#[test]
fn without_polls_a_card_that_woke_by_itself_takes_text_again() {
    for mut card in [card(), card_that_is_mute_in_standby()] {
        card.ok("power", json!({"on": false}));
        wait(&mut card, 60);
        assert_eq!(card.error("text", json!({"text": "early"})).code, Code::Standby);
        card.model.power_cycle(card.moment.now);
        wait(&mut card, 60);
        card.ok("text", json!({"text": "Hello"}));
        assert_eq!(card.state()["text"], "Hello");
    }
}

#[test]
fn silent_mode_is_no_outage_also_after_the_agent_restarts() {
    let mut card = card();
    card.ok("set_silent_mode", json!({"on": true}));
    restart_agent(&mut card);
    assert_holds(&group(&poll(&mut card), "status"), &json!({"silent": true}));
    card.ok("text", json!({"text": "欢迎"}));
    assert_eq!(card.state()["text"], "欢迎");
    assert_eq!(card.error("get_flash_free", json!({})).code, Code::Unsupported);
    assert_eq!(card.error("upload_firmware", json!({"data": "AQID"})).code, Code::Unsupported);
    card.ok("upload_batch", json!({"name": "a", "commands": [{"command": "clear"}]}));
    assert_eq!(card.state()["batches"], json!(["a"]));
    assert!(card.ok("set_silent_mode", json!({"on": false})).effects.contains(&Effect::PollSoon("list_fonts")));
    card.ok("get_flash_free", json!({}));
}

#[test]
fn a_power_cut_between_two_polls_is_noticed_once() {
    let traces = [("brightness", json!({"percent": 20})), ("text", json!({"text": "A", "scroll": true}))];
    for (command, params) in traces {
        let mut card = polled_card();
        card.ok(command, params);
        assert!(!probe(&mut card).effects.contains(&Effect::Restore));
        card.model.power_cycle(card.moment.now);
        assert!(probe(&mut card).effects.contains(&Effect::Restore), "{command}");
        assert!(!probe(&mut card).effects.contains(&Effect::Restore));
    }
}

#[test]
fn the_agent_follows_a_new_address_and_line_and_a_reset() {
    let mut card = card();
    assert!(card.ok("set_address", json!({"address": 0x0203})).effects.contains(&Effect::Address(0x0203)));
    let change = LineChange { baud: Some(9600), parity: Some(Parity::Even), stop_bits: Some(1) };
    let run = card.ok("set_serial", json!({"baud": 9600, "parity": "even"}));
    assert_eq!(run.effects, [Effect::Line { change, saved: true }]);
    let effects = card.ok("factory_reset", json!({})).effects;
    let [Effect::Address(0x0101), Effect::Line { change, .. }, Effect::Restarts(deaf_for)] = effects[..] else {
        panic!("{effects:?}")
    };
    assert_eq!(change.baud, Some(115_200));
    card.moment.now += deaf_for;
    assert_eq!(card.ok("get_address", json!({})).data(), json!({"address": 0x0101}));
}

#[test]
fn settings_that_fit_no_card_are_refused() {
    let profile = Profile::factory(&TYPE.facts);
    assert!(TYPE.instance(&json!({"width": 64}), profile.clone()).err().unwrap().contains("go together"));
    let error = TYPE.instance(&json!({}), Profile { address: 0x0200, ..profile }).err().unwrap();
    assert!(error.contains("0x01 to 0xFE"));
}

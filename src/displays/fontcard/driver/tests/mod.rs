mod arbitrary;
mod differing;
mod images;
mod manual;
mod modes;
mod showing;
mod uploads;

use std::time::Duration;

use serde_json::{Value, json};

use super::TYPE;
use super::frame::Frame;
use crate::displays::{DryRun, Run};
use crate::protocol::{Decoded, Effect, Profile, Purpose};

fn card_with(settings: Value) -> DryRun {
    DryRun::new(&TYPE, &settings, Profile::factory(&TYPE.facts)).unwrap()
}

fn card() -> DryRun {
    card_with(json!({}))
}

/// Runs every poll, as the agent does when a card appears.
fn poll(card: &mut DryRun) -> Vec<Effect> {
    let polls = card.instance.driver.polls();
    polls.iter().flat_map(|poll| run_as(card, Purpose::Poll, poll.command, json!({})).effects).collect()
}

fn polled_card() -> DryRun {
    let mut card = card();
    poll(&mut card);
    card
}

#[track_caller]
fn run_as(card: &mut DryRun, purpose: Purpose, command: &str, params: Value) -> Run {
    let usual = std::mem::replace(&mut card.purpose, purpose);
    let run = card.ok(command, params);
    card.purpose = usual;
    run
}

/// Runs a command as `encode` does.
fn run_offline(command: &str, params: &Value) -> Run {
    let mut card = card();
    card.purpose = Purpose::Offline;
    card.run(command, params.to_string().as_bytes())
}

/// The card stays as it is, and the driver knows nothing of it.
fn restart_agent(card: &mut DryRun) {
    let profile = card.instance.profile.borrow().clone();
    card.instance = TYPE.instance(&json!({}), profile).unwrap();
}

fn wait(card: &mut DryRun, seconds: u64) {
    card.moment.now += Duration::from_secs(seconds);
}

/// The code and content of each frame.
fn sent(run: &Run) -> Vec<(u16, Vec<u8>)> {
    let frames = run.exchanges.iter().map(|exchange| Frame::parse(&exchange.bytes).unwrap());
    frames.map(|frame| (frame.code, frame.content.to_vec())).collect()
}

fn codes(run: &Run) -> Vec<u16> {
    sent(run).into_iter().map(|(code, _)| code).collect()
}

/// A state group as these effects leave it.
fn group(effects: &[Effect], wanted: &str) -> Value {
    let mut state = serde_json::Map::new();
    for effect in effects {
        match effect {
            Effect::State { group, values } if *group == wanted => state.extend(values.as_object().unwrap().clone()),
            _ => {}
        }
    }
    state.into()
}

#[track_caller]
fn assert_holds(whole: &Value, part: &Value) {
    for (key, value) in part.as_object().unwrap() {
        assert_eq!(whole.get(key), Some(value), "{key} in {whole}");
    }
}

/// A request, decoded and then encoded as `encode` does it, must give its code and content again.
#[track_caller]
fn assert_round_trip(bytes: &[u8]) {
    let frame = Frame::parse(bytes).unwrap();
    let decoded = (TYPE.decode)(bytes);
    let Ok(Decoded::Request { command, params, .. }) = decoded else { panic!("{bytes:02X?} gave {decoded:?}") };
    let run = run_offline(command, &params);
    assert_eq!(sent(&run), [(frame.code, frame.content.to_vec())], "{command} {params}: {:?}", run.outcome);
}

//! The driver against a fully fitted model. Other units are tried in `model`.

mod backup;
mod behaviour;
mod frames;
mod random;

use serde_json::{Value, json};

use super::TYPE;
use crate::displays::DryRun;
use crate::protocol::{Decoded, Profile, Purpose, from_hex};

fn wall() -> DryRun {
    DryRun::new(&TYPE, &json!({}), Profile::factory(&TYPE.facts)).unwrap()
}

fn silent_wall() -> DryRun {
    DryRun::new(&TYPE, &json!({}), Profile { replies: false, ..Profile::factory(&TYPE.facts) }).unwrap()
}

fn bytes(hex: &str) -> Vec<u8> {
    from_hex(hex).unwrap()
}

/// Checks that a request, decoded and run offline, gives this one frame again with the acknowledge bit.
#[track_caller]
fn assert_round_trip(frame: &[u8]) {
    let Ok(Decoded::Request { command, params, .. }) = (TYPE.decode)(frame) else {
        panic!("{frame:02X?} is {:?}", (TYPE.decode)(frame));
    };
    let mut offline = DryRun { purpose: Purpose::Offline, ..wall() };
    let run = offline.run(command, params.to_string().as_bytes());
    assert_eq!(run.outcome.err(), None, "{command} {params}");
    let mut expected = frame.to_vec();
    expected[5] |= 0x80;
    let frames: Vec<_> = run.exchanges.into_iter().map(|exchange| exchange.bytes).collect();
    assert_eq!(frames, [expected], "{command} {params}");
}

fn area(x: u16, y: u16, width: u16, height: u16) -> Value {
    json!({"x": x, "width": width, "y": y, "height": height})
}

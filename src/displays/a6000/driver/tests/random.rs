//! Seeded property tests.

use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate::protocol::{Code, Kind, Permission, Scan};

/// A value that fits the schema, with numbers that are mostly small enough for the unit too.
fn sample(schema: &Value, rng: &mut Rng) -> Value {
    let pick = |list: &Value, rng: &mut Rng| list.as_array().and_then(|list| rng.choice(list)).cloned();
    if let Some(choice) = pick(&schema["enum"], rng) {
        return choice;
    }
    if let Some(alternative) = pick(&schema["anyOf"], rng) {
        return sample(&alternative, rng);
    }
    let bound = |key: &str| schema[key].as_u64().unwrap_or(0);
    match pick(&schema["type"], rng).as_ref().unwrap_or(&schema["type"]).as_str() {
        Some("boolean") => rng.bool().into(),
        Some("integer") if bound("maximum") > 255 => rng.choice([0, 2, 300, 1000, 1001, 65535]).into(),
        Some("integer") => rng.u64(bound("minimum")..=bound("maximum")).into(),
        Some("array") => (0..bound("maxItems")).map(|_| sample(&schema["items"], rng)).collect(),
        Some("object") => {
            let is_required = |key: &str| schema["required"].as_array().is_some_and(|keys| keys.contains(&key.into()));
            let fields = schema["properties"].as_object().unwrap().iter();
            let given: Vec<_> = fields.filter(|(key, _)| is_required(key) || rng.bool()).collect();
            given.into_iter().map(|(key, own)| (key, sample(own, rng))).collect()
        }
        _ => Value::Null,
    }
}

#[test]
fn whatever_the_driver_lets_through_the_model_takes_and_the_decoder_gives_back() {
    let mut rng = Rng::with_seed(6000);
    let entries = TYPE.commands().iter().filter(|entry| entry.spec.needs != Some(Permission::Raw) && !entry.spec.bulky);
    for entry in entries {
        let (mut wall, mut successes) = (wall(), 0);
        let wanted = if entry.spec.kind == Kind::Query { 2 } else { 10 };
        for _ in 0..5000 {
            let params = sample(entry.schema(), &mut rng);
            let run = wall.run(entry.spec.name, params.to_string().as_bytes());
            assert_eq!(run.violations, [""; 0], "{} {params}", entry.spec.name);
            match run.outcome {
                Ok(_) => successes += 1,
                Err(error) => assert_eq!(error.code, Code::InvalidParameter, "{error}"),
            }
            run.exchanges.last().inspect(|exchange| assert_round_trip(&exchange.bytes));
            if successes == wanted {
                break;
            }
        }
        assert_eq!(successes, wanted, "{}", entry.spec.name);
    }
}

/// A well-framed command with arbitrary content, sometimes damaged.
fn arbitrary_frame(rng: &mut Rng) -> Vec<u8> {
    let size =
        rng.choice([0, 1, 2, 2, 2, 3, 4, 5, 6, 7, 8, 9, 17, 18, 19, 21, 38, 64, 65, 66, 193, 194, 273, 275]).unwrap();
    let code = if rng.u8(..4) == 0 { 0xFE } else { rng.u8(..0x44) };
    let most = rng.choice([1, 3, 9, 255]).unwrap();
    let [high, low] = (size as u16 + 8).to_be_bytes();
    let mut frame = vec![0x3A, 0x01, 0x04, 0x01, high, code, low];
    frame.extend((0..size).map(|_| rng.u8(..=most)));
    frame.push(0x3A);
    match rng.u8(..10) {
        0 => frame.truncate(rng.usize(1..frame.len())),
        1 => frame[rng.usize(..8)] = rng.u8(..),
        _ => {}
    }
    frame
}

#[test]
fn arbitrary_bytes_upset_neither_decoder_nor_matcher_nor_model() {
    let mut rng = Rng::with_seed(6001);
    let mut wall = wall();
    let status_read = wall.ok("get_status", json!({})).exchanges.remove(0);
    let mut decoded = 0;
    for round in 0..30_000 {
        let frame = arbitrary_frame(&mut rng);
        decoded += usize::from((TYPE.decode)(&frame).is_ok());
        for scan in [status_read.matcher().unwrap()(&frame), wall.model.cut(&frame, rng.bool())] {
            assert!(!matches!(scan, Scan::Frame(length) if length > frame.len()));
        }
        wall.moment.now += Duration::from_secs(1);
        let reply = wall.model.handle(&frame, wall.moment.now).reply;
        assert!(reply.is_empty() || reply[5] == 0xFE || (TYPE.decode)(&reply).is_ok() || reply == frame);
        if round % 3000 == 0 {
            assert!(wall.state()["text"].is_string());
            assert_eq!(wall.model.render(wall.moment.now).width(), 960);
        }
    }
    assert!(decoded > 100, "only {decoded} frames got past the decoder's checks");
}

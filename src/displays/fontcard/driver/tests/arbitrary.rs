//! Seeded property tests.

use fastrand::Rng;

use super::super::ROWS;
use super::super::request::Answer;
use super::*;
use crate::protocol::{Code, Scan, from_hex};

fn pick<'a>(random: &mut Rng, list: &'a Value) -> Option<&'a Value> {
    list.as_array().map(|list| &list[random.usize(..list.len())])
}

/// A value that fits the schema, and that is likely to suit a parameter of this name.
fn sample(random: &mut Rng, name: &str, schema: &Value) -> Value {
    if let Some(value) =
        pick(random, &schema["enum"]).or_else(|| pick(random, &schema["examples"])).or(schema.get("const"))
    {
        return value.clone();
    }
    if let Some(alternative) = pick(random, &schema["anyOf"]).or_else(|| pick(random, &schema["oneOf"])) {
        return sample(random, name, alternative);
    }
    let bound = |key: &str| schema[key].as_f64().unwrap_or_default();
    let (min, max) = (bound("minimum"), bound("maximum"));
    match pick(random, &schema["type"]).unwrap_or(&schema["type"]).as_str().unwrap_or_default() {
        "boolean" => random.bool().into(),
        "integer" => [min as i64, max as i64, random.i64(min as i64..=max as i64)][random.usize(..3)].into(),
        "number" => (min + (random.f64() * (max - min) * 2.0).floor() / 2.0).into(),
        "string" => sample_text(random, name).into(),
        "array" => (0..random.usize(..4)).map(|_| sample(random, name, &schema["items"])).collect(),
        "object" => {
            let is_required =
                |key: &String| schema["required"].as_array().is_some_and(|keys| keys.contains(&json!(key)));
            let mut object = json!({});
            for (key, own) in schema["properties"].as_object().unwrap() {
                if is_required(key) || random.bool() {
                    object[key] = sample(random, key, own);
                }
            }
            object
        }
        _ => Value::Null,
    }
}

fn sample_text(random: &mut Rng, name: &str) -> String {
    let time = format!("{:02}:{:02}", random.u8(..24), random.u8(..60));
    match name {
        "uid" => format!("{:016X}", random.u64(..)),
        "data" => super::super::source::in_base64::encode(&random.u32(..).to_le_bytes()),
        "host" => format!("sign-{}.test", random.u8(..)),
        "ip" | "netmask" | "gateway" | "dns" | "second_dns" => std::net::Ipv4Addr::from(random.u32(..)).to_string(),
        "at" | "on_at" | "off_at" | "time" if random.bool() => time,
        "at" | "time" => format!("{}-02-28T{time}:59", random.u16(2000..2100)),
        _ => (0..random.usize(1..4))
            .map(|_| ["a", "ZU", " ", "%", "\n", "欢", "歡", "ä", "😀"][random.usize(..9)])
            .collect(),
    }
}

#[test]
fn whatever_a_command_sends_decodes_and_encodes_back() {
    let mut random = Rng::with_seed(1);
    for row in ROWS.iter() {
        let schema = TYPE.command(row.spec.name).unwrap().schema();
        let wanted = if schema["properties"] == json!({}) { 1 } else { 12 };
        let runs = (0..400).map(|_| run_offline(row.spec.name, &sample(&mut random, "", schema)));
        let frames: Vec<_> = runs.flat_map(|run| run.exchanges).take(wanted).collect();
        assert_eq!(frames.len(), wanted, "too few samples of {} were accepted", row.spec.name);
        frames.iter().for_each(|exchange| assert_round_trip(&exchange.bytes));
    }
}

#[test]
fn a_damaged_request_is_refused_or_decodes_to_exactly_itself() {
    let mut random = Rng::with_seed(2);
    let (mut accepted, mut refused) = (0, 0);
    for line in include_str!("../../../../../tests/fixtures/fontcard-requests.tsv").lines().skip(1) {
        let row: Vec<_> = line.split('\t').collect();
        let (code, sound) = (u16::from_str_radix(row[2], 16).unwrap(), from_hex(row[3]).unwrap());
        for _ in 0..sound.len() * 2 {
            let mut content = sound.clone();
            content[random.usize(..sound.len())] = [0, 1, 0xFF, random.u8(..)][random.usize(..4)];
            let bytes =
                Frame { destination: 0x0101, source: 0, transaction: 0, code, content: &content }.to_bytes(true);
            let Ok(Decoded::Request { command, params, .. }) = (TYPE.decode)(&bytes) else {
                refused += 1;
                continue;
            };
            // A command may still refuse what the card would, such as a slanted line.
            let frames = sent(&run_offline(command, &params));
            assert!(frames.is_empty() || frames == [(code, content)], "{command} {params}");
            accepted += frames.len();
        }
    }
    assert!(accepted > 500 && refused > 500, "{accepted} accepted, {refused} refused");
}

#[test]
fn arbitrary_bytes_never_panic_the_decoder_or_pass_for_a_reply() {
    let mut random = Rng::with_seed(3);
    for row in ROWS.iter() {
        for _ in 0..100 {
            let length = random.usize(..100);
            let content: Vec<u8> = (0..length).map(|_| [0, 0, 1, 2, 0xFF, random.u8(..)][random.usize(..6)]).collect();
            let frame = Frame { destination: 0x0101, source: 0, transaction: 7, code: row.codes[0], content: &content };
            let bytes = frame.to_bytes(random.bool());
            assert_eq!(Frame::parse(&bytes), Ok(frame));
            assert!(!matches!((TYPE.decode)(&bytes), Ok(Decoded::Reply { .. })));
            assert!((TYPE.decode)(&bytes[..random.usize(..bytes.len())]).is_err());
            if let Err(error) = (row.read_reply)(Answer { source: 0x0101, reply: &content }) {
                assert_eq!(error.code, Code::DeviceError);
            }
            let matcher = frame.reply_matcher();
            assert!((0..bytes.len()).all(|start| !matches!(matcher(&bytes[start..]), Scan::Frame(_))));
        }
    }
}

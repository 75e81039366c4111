//! What the fuzz targets call. Only they and the tests compile it.

use std::time::Instant;

use serde_json::json;

use crate::displays::DryRun;
use crate::displays::{find_type, types};
use crate::protocol::{Decoded, DeviceType, Profile, Scan, payload};
use crate::screen::template::{Condition, Payload, Template, Values};

fn fresh(kind: &'static DeviceType) -> DryRun {
    DryRun::new(kind, &json!({}), Profile { replies: true, ..Profile::factory(&kind.facts) }).unwrap()
}

/// Bytes from a line: into the decoder, the model, and each poll as its reply.
pub fn frame(kind: &str, bytes: &[u8]) {
    let kind = find_type(kind).unwrap();
    for bytes in [bytes.to_vec(), enclose(kind, bytes)].iter().filter(|bytes| !bytes.is_empty()) {
        let mut device = fresh(kind);
        if let Scan::Frame(length) = device.model.cut(bytes, true) {
            device.model.handle(&bytes[..length], Instant::now());
            device.model.state(Instant::now());
        }
        let again = match (kind.decode)(bytes) {
            Ok(Decoded::Request { command, params, .. }) => Some((command, params)),
            // The command that it answers gets it from the line too.
            Ok(Decoded::Reply { command, .. }) => Some((command, json!({}))),
            Err(_) => None,
        };
        let probe = device.instance.driver.polls().first().map(|poll| (poll.command, json!({})));
        for (command, params) in again.into_iter().chain(probe) {
            let run = device.run(command, params.to_string().as_bytes());
            for matcher in run.exchanges.iter().filter_map(|exchange| exchange.matcher()) {
                assert!(!matches!(matcher(bytes), Scan::Frame(length) if length > bytes.len()));
            }
        }
    }
}

/// Gives the bytes a sound length and checksum, which a fuzzer would seldom find.
fn enclose(kind: &DeviceType, content: &[u8]) -> Vec<u8> {
    match (kind.facts.name, content) {
        ("fontcard", [_, _, ..]) => {
            let length = (content.len() as u16).wrapping_add(6).to_le_bytes();
            [&[0xAA, 0xA5], &length[..], &[1, 1, 0, 0, 0, 0], content, &[0, 0, 0x5A, 0x55]].concat()
        }
        ("a6000", [command, rest @ ..]) => {
            let [high, low] = (rest.len() as u16).wrapping_add(8).to_be_bytes();
            [&[0x3A, 1, 4, 1, high, *command, low], rest, &[0x3A]].concat()
        }
        _ => Vec::new(),
    }
}

/// `TYPE COMMAND PAYLOAD`, as from a broker. What the agent sends for it must be whole frames.
pub fn payload(bytes: &[u8]) {
    let mut words = bytes.splitn(3, |byte| *byte == b' ');
    let mut word = || words.next().unwrap_or_default();
    let (kind, command, payload) = (word(), String::from_utf8_lossy(word()), word());
    let Some(kind) = types().find(|known| known.facts.name.as_bytes() == kind) else { return };
    payload::id(payload);
    let mut device = fresh(kind);
    for exchange in device.run(&command, payload).exchanges.iter().filter(|_| command != "raw") {
        assert_eq!(device.model.cut(&exchange.bytes, true), Scan::Frame(exchange.bytes.len()));
    }
}

/// A template or a condition on the first line, and on each further line a payload of its value `n`.
pub fn template(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let mut lines = text.lines();
    let source = lines.next().unwrap_or_default();
    let mut merged = Payload::from("");
    for line in lines {
        // Whatever is JSON to a strict parser has the same fields here.
        if let Ok(serde_json::Value::Object(mut fields)) = serde_json::from_str(line) {
            fields.retain(|_, field| field.is_i64());
            assert!(line.matches(['{', '[']).count() > 32 || Payload::from(line).matches(&fields));
        }
        merged = Payload::from(line).without(&[json!(-1)]).merged_over(&merged);
        assert_eq!(merged, merged.clone());
    }
    let (values, now) = (Values::from_iter([("n", merged)]), Some(jiff::civil::DateTime::MAX));
    if let Ok(template) = Template::new(source, &["n"]) {
        assert!(template.render(&values, now, "--").unwrap_or_default().len() <= 8192);
    }
    if let Ok(condition) = Condition::new(source, &["n"]) {
        condition.holds(&values, now);
    }
}

#[cfg(test)]
mod tests {
    /// Each file under `tests/fixtures/fuzz/<target>/` is a start for the fuzzer, or once made it fail.
    #[test]
    fn the_fuzzers_findings_stay_mended() {
        let targets = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/fuzz")).unwrap();
        let mut count = 0;
        for target in targets.map(Result::unwrap) {
            for input in std::fs::read_dir(target.path()).unwrap() {
                let bytes = std::fs::read(input.unwrap().path()).unwrap();
                match target.file_name().to_str().unwrap() {
                    "payload" => super::payload(&bytes),
                    "template" => super::template(&bytes),
                    kind => super::frame(kind, &bytes),
                }
                count += 1;
            }
        }
        assert!(count > 0);
    }
}

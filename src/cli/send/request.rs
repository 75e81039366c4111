//! A command from the command line, and the keys that `send` adds to its payload.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use crate::hub::Report;
use crate::protocol::{Entry, Error, payload};

/// The state group in which a device tells how far an upload is.
pub(super) const TRANSFER: &str = "transfer";
const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

pub struct Request {
    pub device: String,
    pub command: String,
    pub payload: Vec<u8>,
    /// A file of this host to upload.
    pub file: Option<PathBuf>,
    /// How long to wait for the result, or for an upload's next step.
    pub timeout: Duration,
}

impl Request {
    /// The payload as an object; None for a main parameter of a command that this release doesn't know.
    pub(super) fn fields(&self, entry: Option<&'static Entry>) -> Result<Option<Fields>, Error> {
        // Each value stays as it was typed: `21.50` keeps its zero.
        let text = self.payload.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.payload);
        if let Ok(fields) = serde_json::from_slice(text) {
            return Ok(Some(Fields(fields)));
        }
        let Some(entry) = entry else { return Ok(None) };
        let mut fields = Fields::default();
        let (checked, _) = payload::parse(entry, &self.payload)?;
        for (key, value) in checked.params.as_object().into_iter().flatten() {
            fields.set_unless_given(key, value.clone());
        }
        Ok(Some(fields))
    }

    pub(super) fn check_file(&self, entry: Option<&Entry>) -> anyhow::Result<()> {
        let Some(file) = &self.file else { return Ok(()) };
        let takes_file = |entry: &Entry| entry.spec.bulky && entry.schema()["properties"].get("file").is_some();
        ensure!(entry.is_none_or(takes_file), "--file is for uploads, and {} takes no file", self.command);
        ensure!(file.is_file(), "--file: {} is no file", file.display());
        let is_given = |fields: Fields| fields.has("data") || fields.has("file");
        let is_doubled = serde_json::from_slice(&self.payload).map(Fields).map_or(true, is_given);
        ensure!(!is_doubled, "with --file, the payload must be a JSON object without data and file");
        Ok(())
    }

    /// The result of a command that was not worth sending.
    pub(super) fn refused(&self, error: Error) -> Report {
        let (device, command) = (self.device.clone(), self.command.clone());
        Report { id: None, device, command, result: error.into(), elapsed_ms: 0 }
    }
}

#[derive(Default)]
pub(super) struct Fields(BTreeMap<String, Box<RawValue>>);

impl Fields {
    fn has(&self, key: &str) -> bool {
        self.0.get(key).is_some_and(|value| value.get() != "null")
    }

    pub fn set_unless_given(&mut self, key: &str, value: impl Into<Value>) {
        if !self.has(key) {
            self.0.extend(to_raw_value(&value.into()).map(|value| (key.into(), value)));
        }
    }

    pub fn to_payload(&self) -> Vec<u8> {
        serde_json::to_vec(&self.0).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::displays::find_type;

    fn with_id(command: &str, payload: &str) -> String {
        let (device, payload) = (String::new(), payload.into());
        let request = Request { device, command: command.into(), payload, file: None, timeout: Duration::ZERO };
        let mut fields = request.fields(find_type("ql62").unwrap().entry(command)).unwrap().unwrap();
        fields.set_unless_given("id", "ours");
        String::from_utf8(fields.to_payload()).unwrap()
    }

    #[test]
    fn a_main_parameter_keeps_its_meaning_beside_the_id() {
        assert_eq!(with_id("text", "21.50"), r#"{"id":"ours","text":"21.50"}"#);
        assert_eq!(with_id("text", r#""quoted""#), r#"{"id":"ours","text":"quoted"}"#);
        assert_eq!(with_id("text", ""), r#"{"id":"ours","text":""}"#);
        assert_eq!(with_id("brightness", "40"), r#"{"id":"ours","percent":40}"#);
        assert_eq!(with_id("power", "OFF"), r#"{"id":"ours","on":false}"#);
    }

    #[test]
    fn an_object_keeps_its_own_id_and_its_numbers_as_typed() {
        assert_eq!(with_id("text", "\u{FEFF}{\"text\": 21.50, \"id\": 7}\n"), r#"{"id":7,"text":21.50}"#);
        assert_eq!(with_id("clear", r#"{"id": null}"#), r#"{"id":"ours"}"#);
    }
}

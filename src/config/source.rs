//! One TOML file, as editors on any system save it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde_json::{Map, Value};
use toml::de::{DeTable, DeValue};

use super::problems::{Report, key};

const NOT_UTF8: &str = "the file is not UTF-8 (GBK, perhaps); save it as UTF-8";

/// The file's keys. Their lines, and whatever can't be read, go to the report.
pub fn parse(name: &str, bytes: &[u8], report: &mut Report) -> Map<String, Value> {
    let (text, is_garbled) = decode(bytes);
    let text = text.replace("\r\n", "\n");
    let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let mut source = Source { name, text: &text, line_ends, is_garbled, report };
    let (table, errors) = DeTable::parse_recoverable(&text);
    if errors.is_empty() {
        return source.table(table.get_ref(), "");
    }
    source.report_syntax(&errors);
    Map::new()
}

/// The text, and whether some bytes were no part of its encoding. In comments they do no harm.
fn decode(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    let without_bom: &Encoding = match bytes {
        [1..=0x7F, 0, ..] => UTF_16LE,
        [0, 1..=0x7F, ..] => UTF_16BE,
        _ => UTF_8,
    };
    let (text, _, is_garbled) = without_bom.decode(bytes);
    (text, is_garbled)
}

struct Source<'a> {
    name: &'a str,
    text: &'a str,
    line_ends: Vec<usize>,
    is_garbled: bool,
    report: &'a mut Report,
}

impl Source<'_> {
    fn line_index(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|end| *end < offset)
    }

    fn origin(&self, offset: usize) -> String {
        format!("{}:{}", self.name, self.line_index(offset) + 1)
    }

    /// Never quotes the line, which may hold a secret.
    fn report_syntax(&mut self, errors: &[toml::de::Error]) {
        const MOST_NAMED: usize = 20;
        let mut errors: Vec<_> = errors.iter().map(|error| (error.span().unwrap_or_default().start, error)).collect();
        errors.sort_by_key(|(offset, _)| self.line_index(*offset));
        errors.dedup_by_key(|(offset, _)| self.line_index(*offset));
        for (offset, error) in errors.into_iter().take(MOST_NAMED) {
            let line = self.text.lines().nth(self.line_index(offset)).unwrap_or_default();
            let code = line.split('#').next().unwrap_or_default();
            let advice = if self.is_garbled && !code.is_ascii() {
                NOT_UTF8
            } else if code.contains(['“', '”', '‘', '’', '＝', '，', '\u{A0}', '\u{3000}']) {
                "replace its typographic quotes, signs or spaces with plain ones"
            } else if code.contains('\\') {
                "put text with a backslash in 'single quotes'"
            } else if error.message().contains("duplicate") {
                "remove or rename one of the two"
            } else {
                "write key = \"text\", key = 123 or [table], with quotes around a name that isn't plain ASCII"
            };
            self.report.add_at(&self.origin(offset), format!("not valid TOML: {}; {advice}", error.message()));
        }
    }

    fn table(&mut self, table: &DeTable<'_>, path: &str) -> Map<String, Value> {
        let mut keys = Map::new();
        for (name, value) in table {
            let (path, origin) = (key(path, name.get_ref()), self.origin(name.span().start));
            if value.get_ref().is_table() {
                self.report.note_table(&path, &origin);
            } else {
                self.report.note_value(&path, &origin);
            }
            match self.text(name.get_ref()).and_then(|name| Ok((name, self.value(value.get_ref(), &path)?))) {
                Ok((name, value)) => drop(keys.insert(name, value)),
                Err(complaint) => self.report.add_at(&origin, format!("{path} {complaint}")),
            }
        }
        keys
    }

    fn value(&mut self, value: &DeValue<'_>, path: &str) -> Result<Value, String> {
        Ok(match value {
            DeValue::String(text) => self.text(text)?.into(),
            DeValue::Boolean(flag) => (*flag).into(),
            DeValue::Integer(number) => {
                let number = i64::from_str_radix(number.as_str(), number.radix());
                number.map_err(|_| "is too large a number; if it is text, put it in quotes")?.into()
            }
            DeValue::Float(number) => {
                let finite = number.as_str().parse().ok().and_then(serde_json::Number::from_f64);
                finite.ok_or("must be a finite number")?.into()
            }
            DeValue::Datetime(_) => return Err("is a date or time, which no key takes; put it in quotes".into()),
            DeValue::Array(items) => {
                items.iter().map(|item| self.value(item.get_ref(), path)).collect::<Result<_, _>>()?
            }
            DeValue::Table(table) => self.table(table, path).into(),
        })
    }

    /// In a garbled file even text that happens to be valid UTF-8 is likely not what was typed.
    fn text(&self, text: &str) -> Result<String, String> {
        if self.is_garbled && !text.is_ascii() { Err(format!("can't be read: {NOT_UTF8}")) } else { Ok(text.into()) }
    }
}

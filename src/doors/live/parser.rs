//! From a message's text to a binding's payload, once for all the devices that read it alike.

use std::cell::RefCell;
use std::rc::Rc;

use crate::config::Binding;
use crate::screen::template::Payload;

/// Its clones share what it remembers of the last message.
#[derive(Clone, Default)]
pub(super) struct Parser(Rc<RefCell<Option<Last>>>);

struct Last {
    text: String,
    parsed: Payload,
    readings: Vec<Reading>,
}

struct Reading {
    missing: Vec<serde_json::Value>,
    merged_over: Option<Payload>,
    payload: Payload,
}

impl Parser {
    /// `held` is what the binding has now. None if the message doesn't match.
    pub fn read(&self, text: &str, binding: &Binding, held: Option<&Payload>) -> Option<Payload> {
        let mut last = self.0.borrow_mut();
        last.take_if(|last| last.text != text);
        let last = last.get_or_insert_with(|| Last { text: text.into(), parsed: text.into(), readings: Vec::new() });
        if !last.parsed.matches(&binding.matching) {
            return None;
        }
        let older = held.filter(|_| binding.merge);
        let is_alike = |known: &&Reading| known.missing == binding.missing && known.merged_over.as_ref() == older;
        if let Some(known) = last.readings.iter().find(is_alike) {
            return Some(known.payload.clone());
        }
        let payload = older.into_iter().fold(last.parsed.clone().without(&binding.missing), Payload::merged_over);
        let (missing, merged_over) = (binding.missing.clone(), older.cloned());
        last.readings.push(Reading { missing, merged_over, payload: payload.clone() });
        Some(payload)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::screen::template::Template;

    #[test]
    fn a_message_is_read_once_for_each_way_of_reading_it() {
        let (parser, template) = (Parser::default(), Template::new("{{ v.x }} {{ v.y }}", &["v"]).unwrap());
        let (plain, merging) = (Binding::default(), Binding { merge: true, ..Binding::default() });
        let picky = Binding { missing: vec!["-1".into()], ..Binding::default() };
        let held = [r#"{"y": 2}"#, r#"{"y": 3}"#].map(Payload::from);
        let ways = [(&plain, 0, "-1 --"), (&picky, 0, "-- --"), (&merging, 0, "-1 2"), (&merging, 1, "-1 3")];
        for (binding, older, expected) in ways.repeat(3) {
            let payload = parser.read(r#"{"x": -1}"#, binding, Some(&held[older])).unwrap();
            assert_eq!(template.render(&[("v", payload)].into_iter().collect(), None, "--").unwrap(), expected);
        }
        assert_eq!(parser.0.borrow().as_ref().unwrap().readings.len(), ways.len());
    }
}

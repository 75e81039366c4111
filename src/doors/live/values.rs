//! The newest payload of each binding, and until when it may be shown. Time is passed in.

use std::collections::BTreeMap;
use std::time::Instant;

use super::parser::Parser;
use crate::broker::client::Message;
use crate::config::Binding;
use crate::screen::template::{Payload, Values};

pub(super) const MAX_PAYLOAD_BYTES: usize = 32 * 1024;

#[derive(Clone)]
struct Held {
    payload: Payload,
    stale_at: Option<Instant>,
}

impl Held {
    fn is_fresh(&self, now: Instant) -> bool {
        self.stale_at.is_none_or(|stale_at| now < stale_at)
    }
}

/// When a message was published.
#[derive(Clone, Copy)]
pub(super) enum Published {
    At(Instant),
    /// The broker has kept it, and MQTT doesn't say for how long.
    Earlier,
}

pub(super) struct ValueStore {
    parser: Parser,
    bindings: BTreeMap<String, Binding>,
    held: BTreeMap<String, Held>,
}

impl ValueStore {
    pub fn new(bindings: &BTreeMap<String, Binding>, parser: Parser) -> Self {
        ValueStore { parser, bindings: bindings.clone(), held: BTreeMap::new() }
    }

    /// Takes over the values whose bindings are the same, with their ages.
    pub fn inherit(&mut self, former: &ValueStore) {
        self.held = former.held.clone();
        self.held.retain(|name, _| self.bindings.get(name) == former.bindings.get(name));
    }

    /// Takes a message's payload, or none where it held no value. Tells whether that changes what
    /// can be shown.
    pub fn receive(&mut self, name: &str, payload: Option<&str>, published: Published) -> bool {
        let Some(binding) = self.bindings.get(name) else { return false };
        let held = self.held.get(name);
        // A new message must not revive the fields of a stale one.
        let is_current = |held: &&Held| !matches!(published, Published::At(time) if !held.is_fresh(time));
        let current = held.filter(is_current).map(|held| &held.payload);
        let Some(payload) = self.parser.read(payload.unwrap_or_default(), binding, current) else { return false };
        let payload = Some(payload).filter(|payload| !payload.is_empty());
        let is_same = held.map(|held| &held.payload) == payload.as_ref();
        let (payload, stale_at) = match (binding.stale_after, published) {
            (None, _) => (payload, None),
            (Some(limit), Published::At(time)) => (payload, time.checked_add(limit)),
            (Some(_), Published::Earlier) if is_same => return false,
            // It may be too old, and it casts doubt on the value that is held.
            (Some(_), Published::Earlier) => (None, None),
        };
        match payload {
            Some(payload) => self.held.insert(name.into(), Held { payload, stale_at }),
            None => self.held.remove(name),
        };
        !is_same
    }

    /// Forgets what is stale, and gives the rest.
    pub fn fresh(&mut self, now: Instant) -> Values {
        self.held.retain(|_, held| held.is_fresh(now));
        self.held.iter().map(|(name, held)| (name.clone(), held.payload.clone())).collect()
    }

    /// Forgets the values that have a time limit, and tells whether there were any.
    pub fn forget_perishable(&mut self) -> bool {
        let count = self.held.len();
        self.held.retain(|_, held| held.stale_at.is_none());
        self.held.len() < count
    }

    pub fn next_expiry(&self) -> Option<Instant> {
        self.held.values().filter_map(|held| held.stale_at).min()
    }
}

/// A payload's text, or none for an empty one, which deletes a retained value. The error says why
/// it can't be used.
pub(super) fn text_of(message: &Message) -> Result<Option<&str>, String> {
    if message.payload_bytes() > MAX_PAYLOAD_BYTES {
        return Err(format!("it has {} bytes, and a value can have {MAX_PAYLOAD_BYTES}", message.payload_bytes()));
    }
    let text = std::str::from_utf8(&message.payload).map_err(|_| "it is not UTF-8")?;
    Ok(Some(text).filter(|text| !text.is_empty()))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::screen::template::Template;

    const SECOND: Duration = Duration::from_secs(1);

    /// Each name with its `stale_after_s`.
    fn bound(limits: &[(&str, Option<u32>)]) -> ValueStore {
        let bind = |&(name, limit): &(&str, Option<u32>)| {
            (name.into(), Binding { stale_after: limit.map(|limit| limit * SECOND), ..Binding::default() })
        };
        ValueStore::new(&limits.iter().map(bind).collect(), Parser::default())
    }

    fn shown(template: &str, values: &mut ValueStore, now: Instant) -> String {
        Template::new(template, &["a", "b", "c"]).unwrap().render(&values.fresh(now), None, "").unwrap()
    }

    fn fresh(values: &mut ValueStore, now: Instant) -> String {
        shown("{{ a }}{{ b }}{{ c }}", values, now)
    }

    /// The value `a`, which goes stale after 10 s.
    fn bound_as(binding: Binding) -> ValueStore {
        ValueStore::new(
            &[("a".into(), Binding { stale_after: Some(10 * SECOND), ..binding })].into(),
            Parser::default(),
        )
    }

    #[test]
    fn a_word_for_no_value_ends_a_value() {
        let (mut values, start) =
            (bound_as(Binding { missing: vec!["-1".into()], ..Binding::default() }), Instant::now());
        for word in ["unavailable", "-1"] {
            assert!(values.receive("a", Some("5"), Published::At(start)));
            assert!(values.receive("a", Some(word), Published::At(start)));
            assert!(!values.fresh(start).differs_in_gaps(&Values::default()));
        }
    }

    #[test]
    fn partial_objects_add_up_but_revive_nothing_stale() {
        let (mut values, start) = (bound_as(Binding { merge: true, ..Binding::default() }), Instant::now());
        for (seconds, payload, expected) in
            [(0, r#"{"x": 1}"#, "1/"), (9, r#"{"y": 2}"#, "1/2"), (19, r#"{"y": 3}"#, "/3")]
        {
            let now = start + seconds * SECOND;
            assert!(values.receive("a", Some(payload), Published::At(now)));
            assert_eq!(shown("{{ a.x }}/{{ a.y }}", &mut values, now), expected);
        }
        assert!(!values.receive("a", Some(r#"{"y": 3}"#), Published::Earlier));
    }

    #[test]
    fn a_message_that_does_not_match_changes_neither_a_value_nor_its_age() {
        let matching = [("idx".to_owned(), 42.into())].into_iter().collect();
        let (mut values, start) = (bound_as(Binding { matching, ..Binding::default() }), Instant::now());
        assert!(values.receive("a", Some(r#"{"idx": 42, "v": 1}"#), Published::At(start)));
        for other in [Some(r#"{"idx": 7, "v": 2}"#), Some("42"), None] {
            assert!(!values.receive("a", other, Published::At(start + SECOND)));
            assert!(!values.receive("a", other, Published::Earlier));
        }
        assert_eq!(
            (shown("{{ a.v }}", &mut values, start), values.next_expiry()),
            ("1".into(), Some(start + 10 * SECOND))
        );
    }

    #[test]
    fn each_value_goes_stale_at_its_own_time() {
        let (mut values, start) = (bound(&[("a", Some(10)), ("b", Some(30)), ("c", None)]), Instant::now());
        for name in ["a", "b", "c"] {
            assert!(values.receive(name, Some(name), Published::At(start)));
        }
        for (seconds, before, after) in [(10, "abc", "bc"), (30, "bc", "c")] {
            let expiry = start + seconds * SECOND;
            assert_eq!(values.next_expiry(), Some(expiry));
            assert_eq!(fresh(&mut values, expiry - Duration::from_nanos(1)), before);
            assert_eq!(fresh(&mut values, expiry), after);
        }
        assert_eq!(values.next_expiry(), None);
    }

    #[test]
    fn a_repeated_value_changes_nothing_but_its_age() {
        let (mut values, start) = (bound(&[("a", Some(10))]), Instant::now());
        values.receive("a", Some("1"), Published::At(start));
        assert!(!values.receive("a", Some("1"), Published::At(start + 9 * SECOND)));
        assert_eq!(values.next_expiry(), Some(start + 19 * SECOND));
    }

    #[test]
    fn payloads_that_read_differently_are_a_change() {
        let mut values = bound(&[("a", None)]);
        let payloads = ["1", "1.0", "1.00", "true", "[1]", "[1, 2]", "[[1], 2]", "[[1, 2]]", "[12]", r#"{"x": 1}"#];
        for payload in payloads.into_iter().chain([r#"{"y": 1}"#, r#"{"y": "unknown"}"#, r#"{"y": null}"#]) {
            assert!(values.receive("a", Some(payload), Published::Earlier), "{payload}");
        }
        assert!(!values.receive("a", Some(r#"{ "y":null }"#), Published::Earlier));
    }

    #[test]
    fn a_replay_makes_no_value_fresh() {
        let (mut values, start) = (bound(&[("a", Some(10))]), Instant::now());
        values.receive("a", Some("1"), Published::Earlier);
        assert_eq!(fresh(&mut values, start), "");

        values.receive("a", Some("1"), Published::At(start));
        values.receive("a", Some("1"), Published::Earlier);
        assert_eq!(values.next_expiry(), Some(start + 10 * SECOND));

        assert!(values.receive("a", Some("2"), Published::Earlier));
        assert_eq!(fresh(&mut values, start), "");
    }

    #[test]
    fn a_value_without_a_limit_takes_a_replay_and_ends_with_an_empty_message() {
        let (mut values, start) = (bound(&[("a", None)]), Instant::now());
        values.receive("a", Some("1"), Published::Earlier);
        assert_eq!(fresh(&mut values, start + 1_000_000 * SECOND), "1");
        assert!(values.receive("a", None, Published::At(start)));
        assert_eq!(fresh(&mut values, start), "");
    }

    #[test]
    fn only_unchanged_bindings_inherit_and_their_values_get_no_younger() {
        let (mut former, start) = (bound(&[("a", Some(10)), ("b", Some(5)), ("c", None)]), Instant::now());
        for name in ["a", "b", "c"] {
            former.receive(name, Some(name), Published::At(start));
        }
        let mut values = bound(&[("a", Some(10)), ("b", Some(6))]);
        values.inherit(&former);
        assert_eq!((fresh(&mut values, start), values.next_expiry()), ("a".into(), Some(start + 10 * SECOND)));
    }

    #[test]
    fn a_payload_must_be_utf8_of_bounded_size() {
        let dropped = Message { dropped_bytes: Some(30_000_000), ..Message::default() };
        assert!(text_of(&dropped).unwrap_err().contains("30000000 bytes"));
        let text_of = |payload: &[u8]| {
            text_of(&Message { payload: payload.to_vec().into(), ..Message::default() }).map(|text| text.map(str::len))
        };
        assert_eq!(text_of(b""), Ok(None));
        assert!(text_of(b"\xB1\xB1").unwrap_err().contains("UTF-8"));
        assert!(text_of(&[b'1'; MAX_PAYLOAD_BYTES]).is_ok());
        assert!(text_of(&[b'1'; MAX_PAYLOAD_BYTES + 1]).unwrap_err().contains("32769 bytes"));
    }
}

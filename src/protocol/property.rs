//! A device's values and controls, described once for every door that lists them.

use serde_json::{Value, json};

#[derive(Clone, Debug, PartialEq)]
pub struct Property {
    /// In snake_case. Users' entity ids and tag names are made from it, so it never changes.
    pub key: String,
    pub label: String,
    pub kind: PropertyKind,
    pub read: Option<Reader>,
    pub write: Option<Writer>,
    /// It tells of the device's health rather than of what it shows.
    pub diagnostic: bool,
    /// Most users want it at hand. The others are offered on request.
    pub is_everyday: bool,
    /// The most characters that the device takes as a writable text, where that is under [`Property::LONGEST_TEXT`].
    pub longest: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PropertyKind {
    /// In the state it is a string, or a list of lines.
    Text,
    Flag,
    /// A whole number. A writable one has a range.
    Number {
        range: Option<(i64, i64)>,
        unit: Option<&'static str>,
    },
    /// One of these names.
    Choice(Vec<String>),
    /// Text that is sent, and has no state.
    Message,
    /// A command without a value.
    Action,
}

/// Where a property's value stands in the device's state.
#[derive(Clone, Debug, PartialEq)]
pub struct Reader {
    pub group: &'static str,
    /// A JSON pointer, such as `/cards/input_a/signal`.
    pub pointer: String,
}

/// The command that sets a property.
#[derive(Clone, Debug, PartialEq)]
pub struct Writer {
    pub command: &'static str,
    /// The parameter that takes the value; none for an action.
    pub parameter: Option<&'static str>,
    /// The other parameters, as an object.
    pub fixed: Value,
}

impl Property {
    /// Home Assistant takes no longer state.
    pub const LONGEST_TEXT: usize = 255;

    pub fn new(key: impl Into<String>, label: impl Into<String>, kind: PropertyKind) -> Self {
        let (key, label) = (key.into(), label.into());
        Property { key, label, kind, read: None, write: None, diagnostic: false, is_everyday: false, longest: None }
    }

    pub fn read(self, group: &'static str, pointer: impl Into<String>) -> Self {
        Property { read: Some(Reader { group, pointer: pointer.into() }), ..self }
    }

    pub fn write(self, command: &'static str, parameter: &'static str) -> Self {
        self.write_with(command, parameter, json!({}))
    }

    pub fn write_with(self, command: &'static str, parameter: &'static str, fixed: Value) -> Self {
        Property { write: Some(Writer { command, parameter: Some(parameter), fixed }), ..self }
    }

    pub fn run(self, command: &'static str) -> Self {
        Property { write: Some(Writer { command, parameter: None, fixed: json!({}) }), ..self }
    }

    pub fn diagnostic(self) -> Self {
        Property { diagnostic: true, ..self }
    }

    pub fn everyday(self) -> Self {
        Property { is_everyday: true, ..self }
    }
}

impl Writer {
    /// The command's payload for a new value, which stays a value whatever it holds.
    pub fn payload(&self, value: Value) -> Value {
        let mut payload = self.fixed.clone();
        if let Some(parameter) = self.parameter {
            payload[parameter] = value;
        }
        payload
    }
}

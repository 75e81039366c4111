//! What is wrong with a configuration, and where it was written.

use std::collections::HashMap;
use std::fmt::Display;

use crate::schema::excerpt;

/// Every fault found, one a line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.join("\n"))]
pub struct Problems(Vec<String>);

impl Problems {
    /// The problems as text, where those in this file have no file name and line. It is for a user who didn't write
    /// that file.
    pub(super) fn without_origin(&self, file: &str) -> String {
        let sentence = |line: &String| match line.strip_prefix(file).and_then(|rest| rest.split_once(' ')) {
            Some((_, sentence)) => sentence.to_owned(),
            None => line.clone(),
        };
        self.0.iter().map(sentence).collect::<Vec<_>>().join("\n")
    }
}

/// Collects problems by key, such as `devices.entrance.address`.
pub struct Report {
    /// The file and line, or the variable, that set each key.
    origins: HashMap<String, String>,
    /// The origin of what is set nowhere.
    main: String,
    faulty: Vec<String>,
    lines: Vec<String>,
}

impl Report {
    pub fn new(main: &str) -> Self {
        Report { origins: HashMap::new(), main: main.into(), faulty: Vec::new(), lines: Vec::new() }
    }

    /// A value comes from the last layer that sets it.
    pub fn note_value(&mut self, key: &str, origin: &str) {
        self.origins.insert(key.into(), origin.into());
    }

    /// A table comes from the first layer that has it.
    pub fn note_table(&mut self, key: &str, origin: &str) {
        self.origins.entry(key.into()).or_insert_with(|| origin.into());
    }

    /// The complaint reads on from the key. A key that was dropped as faulty gets no second one.
    pub fn add(&mut self, key: &str, complaint: impl Display) {
        if !self.is_faulty(key) {
            self.add_name(key, complaint);
        }
    }

    /// A complaint about a table's name, whatever is wrong inside the table.
    pub fn add_name(&mut self, table: &str, complaint: impl Display) {
        self.add_at(&self.origin(table), format!("{table} {complaint}"));
    }

    /// Like [`add`](Self::add), for a key that later checks must not build on.
    pub fn reject(&mut self, key: &str, complaint: impl Display) {
        self.add(key, complaint);
        self.faulty.push(key.into());
    }

    /// A sentence about a whole table.
    pub fn add_about(&mut self, table: &str, sentence: impl Display) {
        let subject = if table.is_empty() { String::new() } else { format!("{table}: ") };
        self.add_at(&self.origin(table), format!("{subject}{sentence}"));
    }

    pub fn add_at(&mut self, origin: &str, sentence: impl Display) {
        self.lines.push(format!("{origin}: {sentence}").replace(char::is_control, " "));
    }

    /// The value, or nothing once its complaint is noted.
    pub fn accept<T>(&mut self, key: &str, checked: Result<T, impl Display>) -> Option<T> {
        checked.map_err(|complaint| self.reject(key, complaint)).ok()
    }

    /// Whether the key, a table around it or anything in it was rejected.
    pub fn is_faulty(&self, key: &str) -> bool {
        self.faulty.iter().any(|faulty| is_within(key, faulty) || is_within(faulty, key))
    }

    pub fn problems(&self) -> Problems {
        Problems(self.lines.clone())
    }

    pub fn finish<T>(&self, value: T) -> Result<T, Problems> {
        if self.lines.is_empty() { Ok(value) } else { Err(self.problems()) }
    }

    fn origin(&self, key: &str) -> String {
        let mut outwards = std::iter::successors(Some(key), |key| key.rfind(['.', '[']).map(|end| &key[..end]));
        outwards.find_map(|key| self.origins.get(key)).unwrap_or(&self.main).clone()
    }
}

fn is_within(key: &str, table: &str) -> bool {
    key.strip_prefix(table).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

/// The key `name` of a table, with the name quoted where TOML needs that to find its end.
pub fn key(table: &str, name: &str) -> String {
    let is_plain = !name.is_empty() && !name.contains(['.', '[', ' ']);
    let name = if is_plain { excerpt(name) } else { format!("\"{}\"", excerpt(name)) };
    if table.is_empty() { name } else { format!("{table}.{name}") }
}

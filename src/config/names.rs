//! Names that become part of a topic. Each complaint reads on from the key.

const LONGEST_NAME: usize = 64;
const LONGEST_TOPIC: usize = 1024;

/// Wildcards, and what a broker drops the connection for.
fn is_barred(c: char) -> bool {
    let is_noncharacter = matches!(c, '\u{FDD0}'..='\u{FDEF}') || u32::from(c) & 0xFFFE == 0xFFFE;
    matches!(c, '+' | '#') || c.is_control() || is_noncharacter
}

fn level_fault(name: &str) -> Option<String> {
    if let Some(barred) = name.chars().find(|c| *c == '/' || is_barred(*c)) {
        return Some(format!("contains {barred:?}"));
    }
    let fault = match name {
        "" => "is empty",
        "." | ".." => "is only dots",
        _ if name.starts_with('$') => "starts with $",
        _ if name.trim() != name => "starts or ends with a space",
        _ if name.chars().count() > LONGEST_NAME => return Some(format!("has more than {LONGEST_NAME} characters")),
        _ => return None,
    };
    Some(fault.into())
}

/// One topic level that is none of the reserved ones.
pub fn level(name: &str, reserved: &[&str]) -> Result<(), String> {
    if reserved.contains(&name) {
        return Err(format!("can't be called {name}, which the topics use for something else; choose another name"));
    }
    match level_fault(name) {
        Some(fault) => Err(format!("can't be a topic level, since it {fault}; use letters, digits, - and _")),
        None => Ok(()),
    }
}

/// One or more levels that other topics start with.
pub fn prefix(prefix: &str) -> Result<(), String> {
    topic(prefix)?;
    match prefix.split('/').find_map(level_fault) {
        Some(fault) => Err(format!("has a level that {fault}; write it like site/displays")),
        None => Ok(()),
    }
}

/// One topic, without wildcards.
pub fn topic(topic: &str) -> Result<(), String> {
    match topic.chars().find(|c| is_barred(*c)) {
        Some(barred) => Err(format!("contains {barred:?}; name one topic, without wildcards")),
        None if topic.starts_with("$share/") => Err("can't be a shared subscription; name the topic itself".into()),
        None if !(1..=LONGEST_TOPIC).contains(&topic.len()) => Err(format!("must have 1 to {LONGEST_TOPIC} bytes")),
        None => Ok(()),
    }
}

/// The host name, with `-` for whatever a topic level had better not have.
pub fn from_host_name(host: &str) -> String {
    let plain = |c: char| if c.is_alphanumeric() || matches!(c, '_' | '.') { c } else { '-' };
    let name: String = host.chars().take(LONGEST_NAME).map(plain).collect();
    match name.trim_matches(['-', '.']) {
        "" => "localhost".into(),
        name => name.into(),
    }
}

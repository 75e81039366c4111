//! The tools for a terminal: what `demo`, `scan`, `send`, `watch` and `fleet` do.

#[cfg(feature = "demo")]
pub mod demo;
pub mod direct;
pub mod fleet;
mod remote;
pub mod request;
pub mod scan;
pub mod send;
pub mod target;
pub mod watch;

use std::io::ErrorKind;

use crate::config;
use crate::port::link::{Link, Opener};

/// Text from a broker or a device on one line, with nothing left that could drive a terminal or
/// reorder what it shows. The escapes are JSON's, so JSON on one line keeps its meaning.
pub fn harmless(text: &str) -> String {
    let reorders = |c| matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let escape = |c: char| match c {
        '\n' => "\\n".into(),
        _ if c.is_control() || reorders(c) => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

/// Opens a port that the agent must not have open.
async fn open_alone(port: &config::Port) -> anyhow::Result<Link> {
    Opener::new(port).open().await.map_err(|error| match error.kind() {
        ErrorKind::ResourceBusy | ErrorKind::AddrInUse => anyhow::anyhow!(
            "{error}\nIf the agent holds it, stop the agent first (sudo systemctl stop display2mqtt), \
             or go through the agent with `display2mqtt send`."
        ),
        _ => error.into(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelt_out() {
        assert_eq!(harmless("欢迎\n\x1b[2J\u{9b}\u{202E}"), r"欢迎\n\u001b[2J\u009b\u202e");
    }
}

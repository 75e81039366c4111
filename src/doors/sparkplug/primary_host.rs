//! Which of a primary host's STATE messages to believe.

use serde::Deserialize;

#[derive(Deserialize)]
struct State {
    online: bool,
    timestamp: u64,
}

/// It outlives a connection, so that a stale retained message is known for what it is.
#[derive(Default)]
pub struct PrimaryHost {
    newest_timestamp: u64,
}

impl PrimaryHost {
    /// Whether the host is online, or why the message doesn't count. A host's will has the timestamp
    /// of its birth, so an equal one counts, and an older one belongs to a former session.
    pub fn hear(&mut self, payload: &[u8]) -> Result<bool, String> {
        let State { online, timestamp } = serde_json::from_slice(payload)
            .map_err(|_| r#"it isn't Sparkplug 3.0's {"online": true or false, "timestamp": milliseconds}"#)?;
        if timestamp < self.newest_timestamp {
            return Err(format!("its timestamp {timestamp} is older than {}", self.newest_timestamp));
        }
        self.newest_timestamp = timestamp;
        Ok(online)
    }
}

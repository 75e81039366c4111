//! What a device keeps across restarts of the agent. This is a stored format: new fields need
//! defaults, and old ones keep their meaning.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::retained::Seen;
use crate::config::LineSettings;
use crate::protocol::LineChange;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    /// What is remembered of one type means nothing to another under the same name.
    #[serde(rename = "type")]
    pub kind: String,
    pub standing: Vec<StandingRecord>,
    /// `state/display`.
    pub display: Map<String, Value>,
    pub followed: Followed,
    pub flash_writes: u64,
    /// A notice may be on the screen.
    pub covered: bool,
    pub seen: Seen,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StandingRecord {
    pub command: String,
    pub params: Value,
}

/// Changes that commands made to a device, and that the config doesn't show yet. Each is dropped
/// once the config's value is no longer the one it stands in for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Followed {
    pub address: Option<Override<u32>>,
    pub line: Option<Override<LineChange>>,
    /// It lasts until the device loses power.
    pub unsaved_line: Option<Override<LineChange>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Override<T> {
    pub configured: T,
    pub actual: T,
}

impl Followed {
    pub fn drop_outdated(&mut self, address: u32, line: Option<LineSettings>) {
        self.address.take_if(|held| held.configured != address);
        for held in [&mut self.line, &mut self.unsaved_line] {
            held.take_if(|held| held.configured != as_change(line));
        }
    }

    pub fn follow_line(&mut self, configured: Option<LineSettings>, change: LineChange, saved: bool) {
        let actual = as_change(self.line_settings(configured).map(|line| apply(change, line)));
        let followed = Override { configured: as_change(configured), actual };
        self.unsaved_line = (!saved).then_some(followed);
        if saved {
            self.line = (followed.configured != actual).then_some(followed);
        }
    }

    pub fn line_settings(&self, configured: Option<LineSettings>) -> Option<LineSettings> {
        let change = self.unsaved_line.or(self.line).map(|held| held.actual).unwrap_or_default();
        configured.map(|line| apply(change, line))
    }
}

fn as_change(line: Option<LineSettings>) -> LineChange {
    let whole = |line: LineSettings| LineChange {
        baud: Some(line.baud),
        parity: Some(line.parity),
        stop_bits: Some(line.stop_bits),
    };
    line.map(whole).unwrap_or_default()
}

fn apply(change: LineChange, line: LineSettings) -> LineSettings {
    LineSettings {
        baud: change.baud.unwrap_or(line.baud),
        parity: change.parity.unwrap_or(line.parity),
        stop_bits: change.stop_bits.unwrap_or(line.stop_bits),
    }
}
